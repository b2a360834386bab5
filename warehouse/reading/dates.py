"""Dates and timestamps in their usual spellings, as microseconds since 1970 in UTC."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import datetime
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..text import quoted
from .numbers import parse_numbers, settles
from .table import Column, Floats, Mask, map_distinct, map_where, mask, matches

DAY = 86_400e6
# What pandas can hold. Dates beyond, such as 0001-01-01 and 9999-12-31, are how systems write "no date".
_EARLIEST, _LATEST = np.array(["1678-01-01", "2262-01-01"], "datetime64[us]").astype(np.int64)
# So are the first days of SQL Server's and spreadsheets' calendars, except among other dates of their time.
_PLACEHOLDERS = np.array([["1753-01-01", "1753-01-02"], ["1899-12-29", "1900-03-01"]], "datetime64[us]")
_OF_THEIR_TIME = 15 * 365 * DAY
LATER_IN_1904 = 1_462  # days by which a day number is later, in a workbook that counts from 1904
_COUNTS = {"excel": (DAY, -25_569 * DAY), "unix": (1e6, 0.0), "unix_ms": (1e3, 0.0)}  # unit, origin
_PATTERNS = {"dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y", "ymd": "%y/%m/%d"}

_ISO_DAY = r"\d{4}-\d\d-\d\d"
_STAMP = (
    r"^(?P<a>\d{1,4})(?P<mark>[-/.]) ?(?P<b>\d{1,2})[-/.] ?(?P<c>\d{1,4})\.?"
    r"(?:(?:T|,? +)(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"
    r"(?: ?(?P<half>[AP])M)? ?(?P<zone>Z|UTC|GMT)?"
    r"(?:(?P<sign>[+-])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?)?$"
)
_MONTH_NAMES = (
    "jan january januar jän janv janvier ene enero janeiro",
    "feb february februar févr février febrero fev fevereiro",
    "mar march mär märz mrz mars marzo março",
    "apr april avr avril abr abril",
    "may mai mayo maio",
    "jun june juni juin junio junho",
    "jul july juli juil juillet julio julho",
    "aug august août ago agosto",
    "sep sept september septembre septiembre set setembro",
    "oct october okt oktober octobre octubre out outubro",
    "nov november novembre noviembre novembro",
    "dec december dez dezember déc décembre dic diciembre dezembro",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_NOT_DATE = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? | ?\([月火水木金土日]\)|\[[a-z_/]+\]$")
_RUN_TOGETHER = re.compile(r"((?:1[7-9]|20)\d\d)(\d\d)(\d\d)(?:\.0+|[t ]?(\d\d):?(\d\d):?(\d\d)?(\D.*)?)?")
_COMPACT = r"^(?:1[89]\d|20[0-6])\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:\d{4}|\d{6}|\.0)?$"
_WORD = r"(?P<month>[^\W\d_]+)\.?"
_NAMED_DAYS = (
    rf"(?P<year>\d{{4}})[-/ ]{_WORD}[-/ ](?P<day>\d\d?)",
    rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?:de )?{_WORD},?[-/ ]?(?:de )?(?P<year>\d{{4}}|\d\d)",
    rf"{_WORD}[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ](?P<year>\d{{4}}|\d\d)",
)
_NAMED = [re.compile(day + r"(?:(?:,| at|:)? ?(?P<rest>(?<=\D)\d.*))?") for day in _NAMED_DAYS]


@dataclass(frozen=True)
class Instants:
    values: Floats  # NaN where the cell is no date
    has_clock: Mask
    warnings: tuple[str, ...] = ()


def _respell(cell: str) -> str:
    """Turn month names, Japanese dates and run-together digits into a form that `_STAMP` takes."""
    text = " ".join(unicodedata.normalize("NFKC", cell).casefold().split()).removeprefix("'")
    text = _NOT_DATE.sub("", text)
    text = re.sub(r"(\d+)[年년] ?(\d+)[月월] ?(\d+)[日일] ?", r"\1-\2-\3 ", text).replace("\u2212", "-")
    text = re.sub(r"(\d+)時(\d+)分", r"\1:\2", re.sub(r"\b([ap])\.m\.", r"\1m", text)).strip()
    if found := _RUN_TOGETHER.fullmatch(text):
        year, month, day, hour, minute, second, rest = found.groups()
        clock = f" {hour}:{minute}:{second or '00'}{rest or ''}" if hour else ""
        text = f"{year}-{month}-{day}{clock}"
    for pattern in _NAMED:
        if (found := pattern.fullmatch(text)) and found["month"] in _MONTHS:
            year = int(found["year"])
            year += 0 if len(found["year"]) == 4 else 2000 if year < 69 else 1900
            text = f"{year:04}-{_MONTHS[found['month']]}-{found['day']} {found['rest'] or ''}".strip()
    return text.upper()


def _by_pattern(cell: str, pattern: str) -> str:
    try:
        moment = datetime.strptime(cell, pattern)
    except ValueError:
        return cell
    return moment.isoformat() if re.search("%[HI]", pattern) else moment.date().isoformat()


def _stated_order(date_format: str | None) -> str | None:
    found = re.match(r"%([dmYy])[-/.]%([dm])[-/.]%([dmYy])", date_format or "")
    order = "".join(found.groups()).lower() if found else None
    return order if order in _PATTERNS else None


def looks_like_dates(column: Column, date_format: str | None) -> bool:
    """Whether a column of times holds dates rather than meter readings, by a sample spread through it."""
    sample = column.take(np.arange(0, len(column.cells), max(1, len(column.cells) // 500)))
    text = sample.text().drop_null()
    if date_format in _COUNTS:
        return True
    if date_format and "%" in date_format:
        text = map_distinct(text, lambda cell: _by_pattern(cell, date_format))
    numeric = matches(text, r"^[+-]?[\d, ]*\.?\d*(?:[eE][+-]?\d+)?$|^\d{1,3}(?:\.\d{3})+(?:,\d*)?$")
    is_short = numeric & ~matches(text, r"\d{8}|\..*\.")  # no respelling makes a date of these
    stamps = matches(map_where(text, ~is_short, _respell), _STAMP)
    if (stamps & ~numeric).sum() >= max(1, (numeric & ~stamps).sum()):
        return True
    # Digits run together, as in 20230807, are dates if nearly all of them are valid ones.
    compact = matches(text, _COMPACT)
    return date_format != "none" and bool(compact.any() and compact.sum() >= 0.9 * numeric.sum())


def parse_dates(column: Column, date_format: str | None = None, timezone: str | None = None) -> Instants:
    """Read a column of dates. Year-first dates and month names are read whatever `date_format` says."""
    text = column.text()
    local, has_clock, offset = _parse_iso(text, date_format) or _parse_any(text, column.header, date_format)
    if date_format in _COUNTS:
        unit, origin = _COUNTS[date_format]
        origin += LATER_IN_1904 * DAY if date_format == "excel" and column.from_1904 else 0.0
        counts = parse_numbers(column).values
        counted = np.isnan(local) & ((counts > 0) | (counts < -1)) & (np.abs(counts) < 1e15)  # -1 is "none"
        # A spreadsheet's fraction of a day is seldom written finer than the second.
        step = 1e6 if date_format == "excel" else 1.0
        local[counted] = np.round(counts[counted] * unit / step) * step + origin
        has_clock = has_clock | (counted & (local % DAY != 0))
        offset[counted] = np.nan if date_format == "excel" else 0.0
    _drop_placeholders(local)
    zoned, naive = ~np.isnan(offset) & ~np.isnan(local), np.isnan(offset) & ~np.isnan(local)
    values = np.where(zoned, local - offset, local)
    if timezone is not None:
        values[naive], warnings = _from_zone(local[naive], timezone, column.header)
        return Instants(values, has_clock, warnings)
    if (naive & has_clock).any() and (offset[zoned] != 0).any():
        raise InputError(
            f"column {quoted(column.header)} has times with an offset ({quoted(text.filter(zoned)[0])}) and "
            f'without ({quoted(text.filter(naive & has_clock)[0])}). Set timezone, such as "Europe/Berlin".'
        )
    return Instants(values, has_clock)


def _drop_placeholders(local: Floats) -> None:
    local[(local < _EARLIEST) | (local >= _LATEST)] = np.nan
    for first, last in _PLACEHOLDERS.astype(np.int64):
        doubtful = (local >= first) & (local < last)
        if doubtful.any() and not (np.abs(local[~doubtful] - first) < _OF_THEIR_TIME).any():
            local[doubtful] = np.nan


def shown_format(column: Column) -> str | None:
    """The `date_format` that a column of dates such as 25/01/2024 shows, if it shows just one."""
    text = column.text().drop_null()
    text = text.filter(matches(text, r"^\d\d?[-/]\d\d?[-/]\d\d"))
    days = {pattern: _parse_any(text, column.header, pattern)[0] for pattern in _PATTERNS.values()}
    fitting = [pattern for pattern in days if not np.isnan(days[pattern]).any()]
    return fitting[0] if len(fitting) == 1 else None


def _parse_iso(text: pa.Array, date_format: str | None) -> tuple[Floats, Mask, Floats] | None:
    """The quick way, for a column that is all ISO 8601."""
    if date_format is not None and "%" in date_format and _stated_order(date_format) is None:
        return None
    clock = r"[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?"
    for zone, pattern in ((None, f"^{_ISO_DAY}(?:{clock})?$"), ("UTC", f"^{_ISO_DAY}{clock}(?:Z|\\+00:00)$")):
        begins_so = pc.all(pc.match_substring_regex(text[:100], pattern)).as_py()
        if begins_so and matches(text, pattern).sum() == len(text) - text.null_count:
            try:
                stamps = text.cast(pa.timestamp("us", zone)).cast(pa.int64()).cast(pa.float64(), safe=False)
            except pa.ArrowInvalid:
                return None
            has_clock = mask(pc.greater(pc.binary_length(text), 10))
            offset = np.full(len(text), 0.0 if zone else np.nan)
            return np.array(stamps.to_numpy(zero_copy_only=False)), has_clock, offset
    return None


def _parse_any(text: pa.Array, header: str, date_format: str | None) -> tuple[Floats, Mask, Floats]:
    """The time on the wall clock, whether the cell gave a time of day, and its offset from UTC if any."""
    encoded = pc.dictionary_encode(text)
    cells = pa.concat_arrays([encoded.dictionary, pa.array([""])])
    places = pc.fill_null(encoded.indices, len(cells) - 1).to_numpy()
    stated = _stated_order(date_format)
    spelt = cells
    if date_format and "%" in date_format:
        rest = ~matches(cells, _STAMP) if stated else np.ones(len(cells), bool)
        spelt = map_where(cells, rest, lambda cell: _by_pattern(cell, date_format))
    spelt = map_where(spelt, ~matches(spelt, _STAMP), _respell)
    parts = pc.extract_regex(spelt, _STAMP)

    def part(name: str) -> pa.Array:
        return pc.fill_null(pc.struct_field(parts, name), "")

    def number(name: str, default: float = np.nan) -> Floats:
        digits = pc.replace_substring(part(name), ",", ".")
        values = pc.if_else(pc.equal(digits, ""), None, digits).cast(pa.float64())
        return np.array(pc.fill_null(values, default).to_numpy())

    a, b, c = number("a"), number("b"), number("c")
    first, last = (pc.binary_length(part(name)).to_numpy() for name in "ac")
    readings = {
        "dmy": np.where((first <= 2) & (last % 2 == 0), _days(_year(c, last), b, a), np.nan),
        "mdy": np.where((first <= 2) & (last % 2 == 0), _days(_year(c, last), a, b), np.nan),
        "ymd": np.where((first == 2) & (last <= 2), _days(_year(a, first), b, c), np.nan),
    }
    dotted = mask(pc.equal(part("mark"), "."))[(first > 0) & (first < 4)]
    order = stated or _shown_order(readings, cells, header, all_dotted=bool(dotted.all()))
    days = np.where((first == 4) & (last <= 2), _days(a, b, c), readings[order])

    hour, minute, second = number("hour", 0), number("minute", 0), number("second", 0)
    morning, evening = (mask(pc.equal(part("half"), half)) for half in "AP")
    valid = (minute < 60) & (second < 61) & ((hour < 24) | ((hour == 24) & (minute + second == 0)))
    valid &= ~((morning | evening) & (hour > 12))
    hour = np.where(morning | evening, hour % 12 + 12 * evening, hour)
    local = np.where(valid, days * DAY + np.round(((hour * 60 + minute) * 60 + second) * 1e6), np.nan)
    offset = (number("zone_hour") * 60 + number("zone_minute", 0)) * 60e6
    offset = np.where(mask(pc.equal(part("sign"), "-")), -offset, offset)
    offset[np.isnan(offset) & mask(pc.not_equal(part("zone"), ""))] = 0.0
    local[np.abs(offset) > 15 * 3600e6] = np.nan
    return local[places], mask(pc.not_equal(part("hour"), ""))[places], offset[places]


def _year(year: Floats, digits: Floats) -> Floats:
    return np.where(digits == 2, year + np.where(year < 69, 2000, 1900), year)


def _days(year: Floats, month: Floats, day: Floats) -> Floats:
    """Days since 1970, or NaN where the calendar has no such date."""
    valid = (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    steps = np.arange(2).astype("timedelta64[M]")
    start, end = ((months + step).astype("datetime64[D]").astype(np.int64) for step in steps)
    return np.where(valid & (day <= end - start), start + day - 1, np.nan)


def _shown_order(readings: dict[str, Floats], cells: pa.Array, header: str, *, all_dotted: bool) -> str:
    """The order of day, month and year that the column itself shows."""
    valid = {order: ~np.isnan(days) for order, days in readings.items()}
    best = max(valid, key=lambda order: valid[order].sum())
    if all_dotted and best == "dmy":  # nobody writes 01.02.2024 for the second of January
        return best
    for other in valid:
        only_best, only_other = (valid[best] & ~valid[other]), (valid[other] & ~valid[best])
        differing = valid[best] & valid[other] & (readings[best] != readings[other])
        if other == best or settles(int(only_best.sum()), int(only_other.sum())):
            continue
        if only_other.any():
            examples = f"both {quoted(cells.filter(only_best)[0])} and {quoted(cells.filter(only_other)[0])}"
        elif differing.any():
            examples = f"dates such as {quoted(cells.filter(differing)[0])} that can be read in two ways"
        else:
            continue
        raise InputError(
            f"column {quoted(header)} has {examples}. "
            f'Set date_format = "{_PATTERNS[best]}" or date_format = "{_PATTERNS[other]}".'
        )
    return best


def _from_zone(local: Floats, timezone: str, header: str) -> tuple[Floats, tuple[str, ...]]:
    import pandas as pd

    wall = pd.DatetimeIndex(local.astype(np.int64).astype("datetime64[us]")).as_unit("ns")
    localised = partial(wall.tz_localize, timezone, nonexistent="shift_forward")
    earlier, later = (localised(ambiguous=np.full(len(wall), dst)).asi8 // 1000 for dst in (True, False))
    twice = int((earlier != later).sum())
    warning = (
        f"{twice} of the times in {quoted(header)} came twice as the clocks went back. The first was taken."
    )
    return np.minimum(earlier, later).astype(np.float64), (warning,) if twice else ()


def local_days(instants: Floats, timezone: str | None) -> Floats:
    """The calendar day of each instant, as days since 1970."""
    import pandas as pd

    if timezone is not None:
        utc = pd.DatetimeIndex(instants.astype(np.int64).astype("datetime64[us]"), tz="UTC")
        instants = utc.tz_convert(timezone).tz_localize(None).as_unit("us").asi8.astype(np.float64)
    return np.floor(instants / DAY)
