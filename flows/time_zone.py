"""The zone of a schedule. Prefect needs its name, which the machine does not always give."""

import os
import re
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

from ..warehouse.errors import InputError
from ..warehouse.text import quoted

_POSIX_RULE = r"(<[\w+-]{3,}>|[A-Za-z]{3,})[+-]?\d"  # the start of one, such as JST-9
_REMEDY = "Give --timezone a name such as Europe/Paris or UTC."


def _keeps_local_time(zone: ZoneInfo) -> bool:
    """In each hour of the coming year."""
    now = int(time.time())
    return all(
        datetime.fromtimestamp(moment, zone).timetuple()[:6] == time.localtime(moment)[:6]
        for moment in range(now, now + 366 * 86_400, 3600)
    )


def zone_named(name: str | None) -> ZoneInfo:
    """With no name, this machine's, as cron has it."""
    from tzlocal import get_localzone_name

    known, variable = available_timezones(), os.environ.get("TZ", "").removeprefix(":")
    if name and name not in known:
        raise InputError(f"{quoted(name)} is not a time zone. {_REMEDY}")
    if name or variable in known:
        return ZoneInfo(name or variable)
    # The system takes a TZ that it cannot read for UTC, which is seldom what was meant.
    if not variable or re.match(_POSIX_RULE, variable) or Path(variable).is_file():
        hours_west = -time.localtime().tm_gmtoff // 3600
        guesses = [f"Etc/GMT{hours_west:+}" if hours_west else "UTC"]
        with suppress(LookupError, ValueError, OSError):
            guesses.insert(0, get_localzone_name())
        for guess in guesses:
            if guess in known and _keeps_local_time(ZoneInfo(guess)):
                return ZoneInfo(guess)
    which = f"The zone in TZ, {quoted(variable)}," if variable else "This machine's zone"
    raise InputError(f"{which} has no name that Prefect knows. {_REMEDY}")
