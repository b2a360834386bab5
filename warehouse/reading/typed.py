"""Files whose cells have types: JSON, Parquet and data frames. All are turned into text."""

import io
import json
import math
import numbers
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..text import listed, printable
from .decoding import Decoded
from .limits import CELL_BYTES, Room, check_length
from .limits import check_size as check_size
from .table import Column, Table, check_width, tidy, whole

if TYPE_CHECKING:
    import pandas as pd


class _Numeral(str):
    """A JSON number as it was written, so that the asset 1.10 stays apart from 1.1."""


def spell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e18:
        return str(int(value))
    if isinstance(value, datetime) and value.tzinfo is None and value.time() == datetime.min.time():
        return value.date().isoformat()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return text if text.isascii() else re.sub("[\ud800-\udfff]", "\ufffd", text)


def typed_column(header: str, values: Sequence[object]) -> Column:
    native = np.array([isinstance(value, numbers.Real | Decimal | _Numeral) for value in values], dtype=bool)
    return Column(tidy(spell(header)), pa.array([spell(value) for value in values], pa.string()), native)


def read_parquet(data: bytes, room: Room) -> Table:
    import pyarrow.parquet as pq

    from .parquet_sizes import check_parquet

    try:
        file = pq.ParquetFile(pa.BufferReader(data), coerce_int96_timestamp_unit="us")
        check_width(file.metadata.num_columns, room.limits)
        check_parquet(data, file.metadata, room)
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is damaged ({printable(error)}). Export it again.") from error
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    columns = list(map(_arrow_column, table.column_names, map(whole, table.columns)))
    return Table(columns, np.arange(table.num_rows) + 1)


def _arrow_column(header: str, values: pa.Array) -> Column:
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    kind = values.type
    if pa.types.is_floating(kind):
        values = pc.if_else(pc.is_nan(values), None, values)
        if pc.all(pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 1e18))).as_py():
            values = values.cast(pa.int64(), safe=False)  # ids that a missing value turned into floats
    elif pa.types.is_timestamp(kind):
        values = values.cast(pa.timestamp("us", kind.tz and "UTC"), safe=False)
        if kind.tz is None and pc.all(pc.equal(pc.floor_temporal(values, unit="day"), values)).as_py():
            values = values.cast(pa.date32())
    elif pa.types.is_nested(kind) or pa.types.is_duration(kind) or re.search("binary|extension", str(kind)):
        return typed_column(header, values.to_pylist())
    is_number = pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind)
    return Column(tidy(header), pc.fill_null(values.cast(pa.string()), ""), np.full(len(values), is_number))


def frame_bytes(frame: "pd.DataFrame") -> bytes:
    """A data frame as Parquet, the form in which the ledger keeps it. A named index counts as a column."""
    import pyarrow.parquet as pq

    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    arrays = []
    for _, series in frame.items():
        try:
            array = pa.array(series, from_pandas=True)
        except (pa.ArrowException, OverflowError, UnicodeError):
            array = None
        # Mixed objects are spelt one by one: Arrow would give them all the first one's type or zone.
        if array is None or (series.dtype == object and not pa.types.is_string(array.type)):
            values = series.astype(object).where(series.notna(), None)
            array = pa.array([spell(value) for value in values], pa.string())
        arrays.append(array)
    sink = io.BytesIO()
    pq.write_table(pa.table(arrays, names=[str(name) for name in frame.columns]), sink)
    return sink.getvalue()


_JSON = json.JSONDecoder(parse_float=_Numeral, parse_int=_Numeral, parse_constant=_Numeral, strict=False)
_BETWEEN = re.compile(r"(?:[\s,]++|//[^\n]*+)*+")
_LONGEST_KEY = 1_000  # with the keys above it, which every one of its cells repeats


def read_json(decoded: Decoded, room: Room) -> Table:
    """JSON Lines, a list of objects, or an object with one such list. Nested keys are joined by dots."""
    text = decoded.utf8.decode().replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    text = re.sub(r"(?m)^```\w*$", "", text)  # as pasted from a chat or a wiki
    entries = []
    rows: list[Any] = []
    headers: dict[str, str] = {}
    try:
        for entry in _json_list(text) if text.startswith("[", _skip(text, 0)) else _json_objects(text, room):
            _check_record(f"record {len(rows) + 1}", entry[2], room)
            cells = _flatten(entry[1]) if isinstance(entry[1], dict) else ()
            rows.append({headers.setdefault(key, key): value for key, value in cells})  # one copy of each key
            entries.append(entry)
            check_width(len(headers), room.limits)
    except json.JSONDecodeError as error:
        remedy = "Export the file again."
        raise InputError(f"line {error.lineno} is not valid JSON ({error.msg}). {remedy}") from None
    except RecursionError:
        raise InputError("its JSON is nested too deeply to be a table.") from None
    lines = [line for line, _, _ in entries]
    if len(set(lines)) < len(lines):
        lines = list(range(1, len(lines) + 1))
    if not headers:
        raise InputError("the file is empty of records. Export it again, or leave it out.")
    room.check(CELL_BYTES * len(headers) * len(rows))
    parsed = zip(lines, rows, entries, strict=True)
    faults = {line: "not a JSON object" for line, row, entry in parsed if not row and entry[1] != {}}
    written = {line: entry[2] for line, entry in zip(lines, entries, strict=True)}
    columns = [typed_column(header, [row.get(header) for row in rows]) for header in headers]
    table = Table(columns, np.array(lines, dtype=np.int64), faults, written.__getitem__)
    return replace(table, encoding=decoded.encoding, ambiguity=decoded.ambiguity)


def _check_record(what: str, text: str, room: Room) -> None:
    if 4 * len(text) > room.limits.line_bytes:  # a character takes up to four bytes
        check_length(what, len(text.encode(errors="replace")), room.limits)


def _json_list(text: str) -> Iterator[tuple[int, Any, str]]:
    position, counted, line = _skip(text, 0) + 1, 0, 1
    while True:
        position = _skip(text, position)
        if text.startswith("]", position):
            if text[_skip(text, position + 1) :]:
                raise json.JSONDecodeError("more follows the list", text, position + 1)
            return
        value, end = _JSON.raw_decode(text, position)
        line, counted = line + text.count("\n", counted, position), position
        yield line, value, text[position:end]
        position = end


def _json_objects(text: str, room: Room) -> Iterator[tuple[int, Any, str]]:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line[_skip(line, 0) :]]
    if sum(line.startswith("{") for _, line in lines) > 1 and len(lines[0][1].strip()) > 2:
        for number, line in lines:
            _check_record(f"line {number}", line, room)
            try:
                yield number, _JSON.decode(re.sub(r",\s*(}?)$", r"\1", line.strip())), line
            except json.JSONDecodeError:
                yield number, None, line
        return
    documents, position = [], _skip(text, 0)
    while position < len(text):
        value, end = _JSON.raw_decode(text, position)
        documents.append(value)
        position = _skip(text, end)
    if len(documents) == 1 and isinstance(documents[0], dict):
        lists = {key: value for key, value in _flatten(documents[0]) if isinstance(value, list) and value}
        records = [key for key, value in lists.items() if isinstance(value[0], dict)]
        if len(records) > 1:
            raise InputError(f"it holds several lists ({listed(records)}). Save each as a file of its own.")
        if records:
            documents = lists[records[0]]
        elif len({len(value) for value in lists.values()}) == 1:  # a list for each column
            room.check(sum(len(key) * len(value) for key, value in lists.items()))
            documents = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    for number, value in enumerate(documents, 1):
        yield number, value, json.dumps(value, ensure_ascii=False)


def _skip(text: str, position: int) -> int:
    found = _BETWEEN.match(text, position)
    return found.end() if found else position


def _flatten(value: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, inner in value.items():
        if len(prefix) + len(key) > _LONGEST_KEY:
            raise InputError(f"a key is over {_LONGEST_KEY:,} characters long. Check that this is a table.")
        if isinstance(inner, dict):
            yield from _flatten(inner, f"{prefix}{key}.")
        else:
            yield prefix + key, inner
