"""Query results as a table, CSV or JSON, and the views as files, with users' text kept as text."""

import codecs
import csv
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
FORMULA = r"^[\t\r]|^\s*[=+\-@＝＋－＠]"
SIGNED_NUMBER = r"^[+-][0-9]*\.?[0-9]+$"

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


def _write_csv(names: Sequence[str], rows: Iterator[Row], out: TextIO) -> None:
    on_screen = out.isatty()

    def cell(value: object) -> object:
        if isinstance(value, bool | list | dict):
            value = json.dumps(_plain(value), ensure_ascii=False)
        if not isinstance(value, str):
            return value
        is_formula = re.match(FORMULA, value) and not re.fullmatch(SIGNED_NUMBER, value)
        text = f"'{value}" if is_formula else value
        return printable(text) if on_screen else text

    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(cell, names))
    writer.writerows(map(cell, row) for row in rows)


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


def export_views(
    path: Path, into: Path, form: Literal["parquet", "csv"], views: Sequence[str], *, history: bool
) -> list[Path]:
    """Write one file a view, all from the same run, and return their paths. No views named means all."""
    schema = "history" if history else "main"
    with attach(path) as connection:
        connection.execute("SET enable_progress_bar = false")
        ours = "FROM duckdb_views() WHERE database_name = 'hozen' AND schema_name = 'history'"
        names = connection.execute(f"SELECT view_name {ours}").fetchall()
        known = sorted(name for (name,) in names if name.isidentifier())
        for name in views:
            if name not in known:
                hint = suggestion(name, known)
                raise InputError(f"There is no view {quoted(name)}.{hint} Views: {', '.join(known)}.")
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


def _export_csv(connection: Connection, view: str, file: Path) -> None:
    """With a byte-order mark, without which Excel misreads UTF-8, and with formulas disarmed."""
    relation = connection.sql(f"FROM {view}")
    columns = [
        f"if(regexp_matches({name}, {literal(FORMULA)}) AND NOT regexp_matches({name}, "
        f"{literal(SIGNED_NUMBER)}), '''' || {name}, {name}) AS {name}"
        if str(kind) == "VARCHAR"
        else name
        for name, kind in zip(map(identifier, relation.columns), relation.types, strict=True)
    ]
    unmarked = file.with_suffix(".part")
    rows = f"SELECT {', '.join(columns)} FROM {view}"
    connection.execute(f"COPY ({rows}) TO {literal(str(unmarked))} (FORMAT csv)")
    with unmarked.open("rb") as source, file.open("wb") as target:
        target.write(codecs.BOM_UTF8)
        shutil.copyfileobj(source, target)
    unmarked.unlink()
