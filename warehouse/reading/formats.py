"""Tell a file's format from its bytes, since exports are often misnamed."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable

from ..errors import InputError
from ..options import ReadOptions
from ..text import printable
from .decoding import decode
from .delimited import read_delimited
from .layout import HeaderScore
from .limits import Room, check_size
from .table import Table
from .typed import read_json, read_parquet
from .workbooks import read_workbook

_STEP_BYTES = 2**24
_PACKED: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    rb"\xfd7zXZ\x00": lzma.LZMAFile,
    rb"BZh[1-9]1AY&SY": bz2.BZ2File,
}
_JSON_START = re.compile(rb'\s*(?:(?://|```)[^\n]*\s*)*+(?:\{\s*["}]|\[\s*(?:\{|\]\s*\Z|//))')


def read_tables(data: bytes, options: ReadOptions, score: HeaderScore) -> list[Table]:
    """The file's tables: one, or one a sheet."""
    room = Room(options.limits, len(data))
    data = _unpack(data, room)
    check_size(len(data), options.limits)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        tables = read_workbook(data, options, score, room)
    elif data.startswith(b"PAR1") and not data[4:5].isalnum():
        tables = [read_parquet(data, room)]
    else:
        decoded = decode(data, options.encoding)
        start = decoded.utf8[:4096]
        controls = len(re.findall(rb"[\x01-\x08\x0e-\x19]", start))
        if start.startswith(b"%PDF") or controls > 2 + len(start) / 50:
            raise InputError("it is not a table. Export it as CSV, a workbook, Parquet or JSON.")
        if re.match(rb"\s*<(?:\?xml|!doctype|html|table)", start, re.IGNORECASE):
            raise InputError("it holds HTML or XML. Open it in a spreadsheet, and save it as xlsx or CSV.")
        is_json = _JSON_START.match(start)
        tables = [read_json(decoded, room) if is_json else read_delimited(decoded, options, score)]
    if options.header and tables[0].sheet is None and tables[0].separator is None:
        raise InputError("its columns have names of their own. Give `header` only for text files and sheets.")
    return [table.without_blank_rows() for table in tables]


def _unpack(data: bytes, room: Room) -> bytes:
    """The contents of a gzip, xz or bzip2 file, or of a zip archive of one file."""
    try:
        for start, unpacking in _PACKED.items():
            if re.match(start, data):
                with unpacking(io.BytesIO(data)) as stream:
                    return _read_within(stream, room)
        if data.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                names = [name for name in archive.namelist() if not re.search(r"^__MACOSX/|/$", name)]
                if len(names) == 1:
                    with io.BufferedReader(archive.open(names[0])) as member:  # type: ignore[type-var]
                        return _read_within(member, room)
                if not {"[Content_Types].xml", "mimetype"} & set(names):
                    raise InputError("the archive holds several files. Unpack it, and name those to read.")
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"it is damaged or cut short ({printable(error)}). Export it again.") from error
    return data


def _read_within(stream: io.BufferedIOBase, room: Room) -> bytes:
    unpacked = io.BytesIO()
    while piece := stream.read(_STEP_BYTES):
        unpacked.write(piece)
        room.check_unzipped(unpacked.tell(), "unpack it first")
    return unpacked.getvalue()
