"""The views as Parquet or CSV files."""

import codecs
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import duckdb

from .errors import InputError, WarehouseError
from .output import FORMULA, SIGNED_NUMBER
from .query import attach
from .schema import identifier, literal
from .text import printable, quoted, suggestion


def export_views(
    path: Path,
    into: Path,
    form: Literal["parquet", "csv"] = "parquet",
    views: Sequence[str] = (),
    *,
    history: bool = False,
) -> list[Path]:
    """Write one file a view, all from the same run, and return their paths. No views named means all."""
    schema = "history" if history else "main"
    with attach(path) as connection:
        connection.execute("SET enable_progress_bar = false")
        ours = (
            "SELECT view_name FROM duckdb_views() WHERE database_name = 'hozen' AND schema_name = 'history'"
        )
        known = sorted(name for (name,) in connection.execute(ours).fetchall() if name.isidentifier())
        for name in views:
            if name not in known:
                raise InputError(
                    f"There is no view {quoted(name)}.{suggestion(name, known)} Views: {', '.join(known)}."
                )
        names = {name: f"{name}.{form}" for name in views or known}
        try:
            into.mkdir(parents=True, exist_ok=True)
            # Nothing is put in place until every file is whole.
            with tempfile.TemporaryDirectory(dir=into, prefix=".export-") as scratch:
                for view, file in names.items():
                    write = _write_csv if form == "csv" else _write_parquet
                    write(connection, f"{schema}.{identifier(view)}", Path(scratch, file))
                return [Path(scratch, file).replace(into / file) for file in names.values()]
        except (OSError, duckdb.IOException) as error:
            raise WarehouseError(f"Cannot export to {printable(into)}: {printable(error)}") from error


def _write_parquet(connection: duckdb.DuckDBPyConnection, view: str, file: Path) -> None:
    connection.execute(f"COPY (FROM {view}) TO {literal(str(file.resolve()))} (FORMAT parquet)")


def _write_csv(connection: duckdb.DuckDBPyConnection, view: str, file: Path) -> None:
    """With a byte-order mark, without which Excel misreads UTF-8, and with formulas disarmed."""
    relation = connection.sql(f"FROM {view}")
    columns = [
        f"if(regexp_matches({name}, {literal(FORMULA)}) AND NOT regexp_matches({name}, "
        f"{literal(SIGNED_NUMBER)}), '''' || {name}, {name}) AS {name}"
        if str(kind) == "VARCHAR"
        else name
        for name, kind in zip(map(identifier, relation.columns), relation.types, strict=True)
    ]
    unmarked = file.with_suffix(".part").resolve()
    connection.execute(
        f"COPY (SELECT {', '.join(columns)} FROM {view}) TO {literal(str(unmarked))} (FORMAT csv)"
    )
    with unmarked.open("rb") as source, file.open("wb") as target:
        target.write(codecs.BOM_UTF8)
        shutil.copyfileobj(source, target)
    unmarked.unlink()
