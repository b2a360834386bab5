"""The accepted records: storing what changed in a run, and handing them to the fits."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .pool import Pool
from .reading.table import whole
from .schema import literal, statement

OPTIONAL_COLUMNS = (
    *("entry", "failed_after", "action", "operator", "cost", "renewed", "followup", "parts", "damage"),
    *("wear", "delay", "downtime", "queue", "component", "mode", "meter", "read_at"),
)
_LARGE = 2_000_000
_REJECTED = "SELECT reason, raw, load_id, sheet, line FROM new_rejections"


@dataclass(frozen=True)
class Records:
    """Events and lives in one frame, by cohort, asset and time; and the jobs, by cohort and arrival.

    A life of length 0 is a part that was dead on arrival. `set_aside` holds what could be read of the lost
    records of these cohorts, and of those whose cohort is not known.
    """

    events: pd.DataFrame
    jobs: pd.DataFrame
    set_aside: pd.DataFrame = field(default_factory=pd.DataFrame)


def store(
    connection: duckdb.DuckDBPyConnection, pool: Pool, run_id: int, rejected: pa.Table, covariate_kinds: str
) -> int:
    """Make the stored rows equal the pool's, and return how many records are new."""
    objects = {"covariates": _json_object(pool.covariates), "labels": _json_object(pool.labels)}
    _cluster(connection, pool)
    pool.show(connection)
    connection.register("new_rejections", rejected)
    unit = repr(pool.microseconds_per_unit)
    added = _synchronise(connection, run_id, "events", statement("new_events").format(unit=unit, **objects))
    [(dead_on_arrival,)] = connection.execute(
        "SELECT count(*) FROM store.events WHERE from_run = ? AND is_life AND time = 0", [run_id]
    ).fetchall()
    added -= int(dead_on_arrival)  # they are counted among the rows set aside
    added += _synchronise(connection, run_id, "jobs", statement("new_jobs").format(unit=unit))
    _synchronise(connection, run_id, "rejected_rows", _REJECTED)
    _store_lost(connection, pool, rejected.filter(rejected["counts"]))
    connection.register("doubts", pa.concat_tables(pool.doubts))
    _synchronise(connection, run_id, "doubtful_values", statement("new_doubts"))
    connection.execute("DELETE FROM store.cohorts")
    connection.execute(statement("digests"), [covariate_kinds])
    return added


def _json_object(headers: Mapping[str, str]) -> str:
    """SQL for these columns of the pool, each under its header."""
    pairs = ", ".join(f"{literal(header)}, {column}" for column, header in headers.items())
    return f"json_object({pairs})" if headers else "NULL"


def _json_value(column: str, header: str) -> str:
    return f"({column} ->> {literal('/' + header.replace('~', '~0').replace('/', '~1'))})"


def _store_lost(connection: duckdb.DuckDBPyConnection, pool: Pool, lost: pa.Table) -> None:
    connection.execute("DELETE FROM store.set_aside")
    if not len(lost):
        return
    if not any("cohort" in source.fields for source in pool.sources):
        lost = lost.drop_columns("cohort").append_column("cohort", pc.fill_null(lost["cohort"], "all"))
    connection.register("lost", lost)
    key = "" if pool.options.match_case else "lower"
    connection.execute(statement("set_aside").format(key=key, unit=repr(pool.microseconds_per_unit)))


def _cluster(connection: duckdb.DuckDBPyConnection, pool: Pool) -> None:
    """Number the cohorts, new ones in order of name, and put each one's rows together."""
    cohorts = pc.dictionary_encode(pool.column("cohort"))
    connection.register("present", pa.table({"cohort": cohorts.dictionary}))
    connection.execute(statement("number_cohorts"))
    known = connection.sql("FROM store.cohort_numbers").to_arrow_table()
    numbers = whole(known["cohort_number"]).take(pc.index_in(cohorts.dictionary, known["cohort"]))
    pool.set("cohort_number", numbers.take(cohorts.indices))
    pool.sort_by("cohort_number")


def _synchronise(connection: duckdb.DuckDBPyConnection, run_id: int, table: str, select: str) -> int:
    """Close the stored rows that `select` lacks and add those that it brings. The rest are not copied."""
    connection.execute(f"CREATE OR REPLACE TEMPORARY VIEW incoming AS {select}")
    columns = connection.sql("FROM incoming").columns
    new = "incoming"
    if connection.execute(f"FROM store.{table} WHERE until_run IS NULL LIMIT 1").fetchall():

        def content(alias: str) -> str:
            return f"hash({', '.join(f'{alias}.{column}' for column in columns)})"

        connection.execute(
            f"UPDATE store.{table} SET until_run = {run_id} WHERE rowid IN ("
            f"SELECT s.rowid FROM (SELECT rowid, line, {content('o')} AS content FROM store.{table} AS o "
            f"WHERE until_run IS NULL) AS s ANTI JOIN (SELECT line, {content('i')} AS content FROM incoming "
            "AS i) USING (line, content))"
        )
        new = (
            f"incoming AS i ANTI JOIN (SELECT line, {content('o')} AS content FROM store.{table} AS o "
            f"WHERE until_run IS NULL) AS s ON s.line = i.line AND s.content = {content('i')}"
        )
    [(added,)] = connection.execute(
        f"INSERT INTO store.{table} BY NAME SELECT *, {run_id} AS from_run FROM {new}"
    ).fetchall()
    return int(added)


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
    [(lowest, highest)] = connection.execute(
        "SELECT coalesce(min(cohort_number), 0), coalesce(max(cohort_number), 0) "
        "FROM store.cohort_numbers SEMI JOIN wanted USING (cohort)"
    ).fetchall()
    events = connection.sql(
        f"SELECT {values} FROM store.events {chosen} AND cohort_number BETWEEN {lowest} AND {highest} "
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
