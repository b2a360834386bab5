"""A workbook is first opened in a process of its own, whose memory is capped.

A few bytes can repeat a text, a cell or a row without end, in another way in each of xlsx, xlsb, xls and ods.
Calamine spells it all out, and ends the process when memory runs out.
"""

import io
import json
import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress

from ..text import header_key

_OWN_BYTES = 2**26  # for Python and calamine themselves
_TOO_LARGE = 3


def is_wanted(sheet: str, wanted: Sequence[str]) -> bool:
    return not wanted or header_key(sheet) in map(header_key, wanted)


def fits_in(memory: int, data: bytes, wanted: Sequence[str]) -> bool:
    """A workbook that fails in any other way is left for the reader to explain."""
    command = [sys.executable, "-P", "-m", __name__, json.dumps([memory + _OWN_BYTES, list(wanted)])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    return subprocess.run(command, input=data, env=environment, capture_output=True).returncode in (0, 1)


def _open(memory: int, wanted: Sequence[str]) -> None:
    from python_calamine import CalamineWorkbook

    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError, OSError, OverflowError):  # a lower cap is in force already
            resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        for name in workbook.sheet_names:
            if is_wanted(name, wanted):
                workbook.get_sheet_by_name(name)
    except BaseException as error:
        if isinstance(error, MemoryError) or "capacity overflow" in str(error):
            sys.exit(_TOO_LARGE)
        raise


if __name__ == "__main__":
    _open(*json.loads(sys.argv[1]))
