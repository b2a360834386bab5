"""Hands the accepted records to the fits."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import duckdb
import pandas as pd
import pyarrow as pa

from .schema import literal
from .scope import among

_LARGE = 2_000_000


@dataclass(frozen=True)
class Records:
    """Events and lives in one frame, by cohort, asset and time; and the jobs, by cohort and arrival.

    A life of length 0 is a part that was dead on arrival. `set_aside` holds what could be read of the lost
    records of these cohorts, and of those whose cohort is not known.
    """

    events: pd.DataFrame
    jobs: pd.DataFrame
    set_aside: pd.DataFrame = field(default_factory=pd.DataFrame)


def _json_value(column: str, header: str) -> str:
    return f"({column} ->> {literal('/' + header.replace('~', '~0').replace('/', '~1'))})"


def fetch(connection: duckdb.DuckDBPyConnection, cohorts: Sequence[str]) -> Records:
    reading = connection.execute("SELECT columns, covariates FROM store.reading").fetchall()
    present, covariates = map(json.loads, reading[0]) if reading else ([], {})
    optional = {name: f"{name}::DOUBLE" if name in ("renewed", "followup") else name for name in present}
    for name, is_number in covariates.items():
        optional[f"covariate:{name}"] = _json_value("covariates", name) + ("::DOUBLE" if is_number else "")
    names = ["cohort", "asset", "is_life", "time", "occurred_at", "event", "count"]
    places = {"load_id": "load_id", "line": "line::INTEGER"}
    places |= {"sheet": optional.pop("sheet")} if "sheet" in optional else {}
    for name in [name for name in optional if name.startswith("label:")]:
        places[name] = _json_value("labels", optional.pop(name).removeprefix("label:"))
    values = ", ".join([*names, *optional.values(), *places.values()])
    # Ties are broken by the rows' contents, so that the order of the file does not matter.
    ties = "".join(f", {number}" for number in range(len(names), len(names) + len(optional) + 1))
    connection.register("wanted", pa.table({"cohort": pa.array(list(cohorts), pa.string())}))
    chosen = "SEMI JOIN wanted USING (cohort) WHERE until_run IS NULL"
    numbers = connection.sql("FROM store.cohort_numbers SEMI JOIN wanted USING (cohort)").fetchall()
    events = connection.sql(
        f"SELECT {values} FROM store.events WHERE until_run IS NULL AND {among(n for _, n in numbers)} "
        f"ORDER BY cohort, asset, is_life, CASE WHEN NOT is_life THEN time END, turn{ties}"
    ).to_arrow_table()
    jobs = connection.sql(
        f"SELECT cohort, asset, arrival, service, arrived_at FROM store.jobs {chosen} "
        "ORDER BY cohort, arrival, asset, service"
    ).to_arrow_table()
    set_aside = connection.sql(
        "FROM store.set_aside WHERE cohort IS NULL OR cohort IN (FROM wanted) "
        "ORDER BY cohort, load_id, sheet, line"
    ).to_arrow_table()
    if len(events) > _LARGE:
        _release_buffers(connection)
    events = events.rename_columns([*names, *optional, *places])
    return Records(_frame(events), _frame(jobs), _frame(set_aside))


def _release_buffers(connection: duckdb.DuckDBPyConnection) -> None:
    """DuckDB would keep the table and its sort in memory all through the fit of a huge cohort."""
    with suppress(duckdb.OutOfMemoryException):  # some of it is in use, and must stay
        connection.execute("SET memory_limit = '300MB'")
    connection.execute("RESET memory_limit")


def _frame(table: pa.Table) -> pd.DataFrame:
    text = dict.fromkeys((pa.string(), pa.large_string()), pd.StringDtype("pyarrow"))
    frame = table.to_pandas(
        types_mapper=text.get, coerce_temporal_nanoseconds=True, split_blocks=True, self_destruct=True
    )
    pa.default_memory_pool().release_unused()
    return frame
