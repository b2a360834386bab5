"""Query results as a table, CSV or JSON, and the views as files, with users' text kept as text."""

import codecs
import json
import math
import re
import shutil
import tempfile
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import date, time
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import Literal, TextIO

import duckdb

from .errors import InputError, WarehouseError
from .query import attach, reading
from .schema import Connection, identifier, literal
from .text import printable, quoted, suggestion

TABLE_ROWS = 1_000
_NUMBERS = (int, float, Decimal)
# What a spreadsheet would run as a formula. A signed number is harmless.
FORMULA = r"^[\t\r]|^[\s\x00-\x1f" + "\x85\xa0\u2028\u2029\u3000\ufeff]*[=+\\-@＝＋－＠]"
SIGNED_NUMBER = r"^[+-][0-9]*\.?[0-9]+$"
# What some reader takes for the end of a cell or of a row.
_NEEDS_QUOTES = r'[,;"\x00-\x1f' + "\x85\u2028\u2029]"
_PLAIN_TYPES = r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\(.*\)|BOOLEAN|DATE|TIME[A-Z_ ]*"

Row = tuple[object, ...]


def write_query(path: Path, sql: str, form: str, out: TextIO) -> None:
    """Run one read-only query, and write its rows to `out` as `table`, `csv` or `json`."""
    with reading(path) as connection:
        try:
            _check_reads_only(connection, sql)
            connection.execute(sql)
            names = [column[0] for column in connection.description]
            rows = chain.from_iterable(iter(lambda: connection.fetchmany(10_000), []))
            {"table": _write_table, "csv": _write_csv, "json": _write_json}[form](names, rows, out)
        except duckdb.Error as error:
            message = "\n".join(map(printable, str(error).splitlines()))
            hint = "`SHOW TABLES` lists the views, and `DESCRIBE events` the columns of one."
            raise InputError(f"{message}\n{hint}") from error


def _check_reads_only(connection: Connection, sql: str) -> None:
    kinds = [statement.type.name for statement in connection.extract_statements(sql)]
    # A PIVOT counts as MULTI, but so does a COPY of one; and EXPLAIN ANALYZE runs what it explains.
    may_write = re.search(r"\b(?:copy|analy[sz]e)\b", sql, re.IGNORECASE)
    if kinds != ["SELECT"] and (may_write or kinds not in (["EXPLAIN"], ["MULTI"])):
        raise InputError(
            "`hozen sql` runs one read-only query. To change the warehouse, open it in a DuckDB client; "
            "to write files, use `hozen export`."
        )


def _plain(value: object) -> object:
    """A value as JSON can hold it. JSON has no NaN or infinity, so those become null."""
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, dict):
        return {str(key): _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    return value if value is None or isinstance(value, str | int) else str(value)


def _write_json(names: Sequence[str], rows: Iterator[Row], out: TextIO) -> None:
    keys: list[str] = []
    for name in names:
        while name in keys:
            name += "_1"
        keys.append(name)
    opening = "["
    for row in rows:
        text = json.dumps(dict(zip(keys, map(_plain, row), strict=True)), ensure_ascii=False)
        out.write(f"{opening}\n  {text if text.isprintable() else json.dumps(json.loads(text))}")
        opening = ","
    out.write("[]\n" if opening == "[" else "\n]\n")


def _csv_cell(value: object, on_screen: bool = False) -> str:
    if isinstance(value, bool | list | tuple | dict):
        value = json.dumps(_plain(value), ensure_ascii=False)
    elif value is None or isinstance(value, _NUMBERS):
        return "" if value is None else str(value)
    text = str(value)
    if re.match(FORMULA, text) and not re.fullmatch(SIGNED_NUMBER, text):
        text = f"'{text}"
    text = printable(text) if on_screen else text
    return '"' + text.replace('"', '""') + '"' if re.search(_NEEDS_QUOTES, text) else text


def _write_csv(names: Sequence[str], rows: Iterator[Row], out: TextIO) -> None:
    on_screen = out.isatty()
    for row in chain([tuple(names)], rows):
        line = ",".join([_csv_cell(value, on_screen) for value in row])
        out.write(f"{line}\n" if line else '""\n')  # readers skip a blank line


def _width(text: str) -> int:
    spacing = (letter for letter in text if not unicodedata.combining(letter))
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in spacing)


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.2f}".removesuffix(".00") if 1e4 <= abs(value) < 1e15 else f"{value:.6g}"
    return "NULL" if value is None else str(value).lower() if isinstance(value, bool) else printable(value)


def _write_table(names: Sequence[str], rows: Iterator[Row], out: TextIO) -> None:
    first = list(islice(rows, TABLE_ROWS))
    cells = [[printable(name) for name in names], *([_shown(value) for value in row] for row in first)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    to_right = [any(type(row[index]) in _NUMBERS for row in first) for index in range(len(names))]
    cells.insert(1, ["-" * min(width, 60) for width in widths])
    for row in cells:
        padded = [
            " " * (width - _width(cell)) + cell if right else cell + " " * (width - _width(cell))
            for cell, width, right in zip(row, widths, to_right, strict=True)
        ]
        out.write("  ".join(padded).rstrip() + "\n")
    if next(rows, None) is not None:
        out.write(f"Only the first {TABLE_ROWS:,} rows are shown. --format csv gives them all.\n")


def check_views(connection: Connection, views: Sequence[str]) -> list[str]:
    """The names of all our views, having checked that these are among them."""
    ours = "FROM duckdb_views() WHERE database_name = 'hozen' AND schema_name = 'history'"
    names = connection.execute(f"SELECT view_name {ours}").fetchall()
    known = sorted(name for (name,) in names if name.isidentifier())
    for name in views:
        if name not in known:
            hint = suggestion(name, known)
            raise InputError(f"There is no view {quoted(name)}.{hint} Views: {', '.join(known)}.")
    return known


def export_views(
    path: Path, into: Path, form: Literal["parquet", "csv"], views: Sequence[str], *, history: bool
) -> list[Path]:
    """Write one file a view, all from the same run, and return their paths. No views named means all."""
    schema = "history" if history else "main"
    with attach(path) as connection:
        connection.execute("SET enable_progress_bar = false")
        known = check_views(connection, views)
        files = {name: f"{name}.{form}" for name in views or known}
        try:
            into.mkdir(parents=True, exist_ok=True)
            # Nothing is put in place until every file is whole.
            with tempfile.TemporaryDirectory(dir=into, prefix=".export-") as scratch:
                for view, file in files.items():
                    source, target = f"{schema}.{identifier(view)}", Path(scratch, file).resolve()
                    if form == "csv":
                        _export_csv(connection, source, target)
                    else:
                        connection.execute(f"COPY (FROM {source}) TO {literal(str(target))} (FORMAT parquet)")
                return [Path(scratch, file).replace(into / file) for file in files.values()]
        except (OSError, duckdb.IOException) as error:
            raise WarehouseError(f"Cannot export to {printable(into)}: {printable(error)}") from error


def _csv_column(name: str) -> str:
    """`_csv_cell` in SQL, but an empty text is quoted, to tell it from NULL."""
    text = f"{identifier(name)}::VARCHAR"
    is_formula = (
        f"regexp_matches({text}, {literal(FORMULA)}) AND NOT regexp_matches({text}, '{SIGNED_NUMBER}')"
    )
    safe = f"if({is_formula}, '''' || {text}, {text})"
    in_quotes = f"""'"' || replace({safe}, '"', '""') || '"'"""
    return f"if(regexp_matches({text}, {literal(f'^$|{_NEEDS_QUOTES}')}), {in_quotes}, {safe})"


def _export_csv(connection: Connection, view: str, file: Path) -> None:
    """With a byte-order mark, without which Excel misreads UTF-8, and with formulas disarmed."""
    relation = connection.sql(f"FROM {view}")
    columns = [
        identifier(name) if re.fullmatch(_PLAIN_TYPES, str(kind)) else _csv_column(name)
        for name, kind in zip(relation.columns, relation.types, strict=True)
    ]
    unmarked = file.with_suffix(".part")
    rows = f"SELECT {', '.join(columns)} FROM {view}"
    as_it_is = "FORMAT csv, HEADER false, QUOTE '', ESCAPE ''"
    connection.execute(f"COPY ({rows}) TO {literal(str(unmarked))} ({as_it_is})")
    with unmarked.open("rb") as source, file.open("wb") as target:
        target.write(codecs.BOM_UTF8 + f"{','.join(map(_csv_cell, relation.columns))}\n".encode())
        shutil.copyfileobj(source, target)
    unmarked.unlink()
