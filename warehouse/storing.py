"""Brings the stored records of the cohorts in scope into line with the pool."""

from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from . import contents
from .ledger import Load
from .options import ReadOptions
from .per_file import file_name, options_for
from .pool import Pool
from .reading.layout import MILESTONES
from .schema import Connection, literal, statement
from .scope import UNNAMED, Scope, number_cohorts
from .sources import LOAD_BITS

OPTIONAL_COLUMNS = (
    *("entry", "failed_after", "action", "operator", "cost", "renewed", "followup", "parts", "damage"),
    *("wear", "delay", "downtime", "queue", "component", "mode", "meter", "read_at"),
)
_NO_CONTENT = ("load_id", "sheet", "line", "labels")
_MODES = "to_json(list(DISTINCT mode ORDER BY mode) FILTER (mode IS NOT NULL))"


def store_records(
    connection: Connection,
    pool: Pool,
    scope: Scope,
    run_id: int,
    labels: Mapping[str, str],
    loads: Sequence[Load],
) -> int:
    """Returns how many lines gave a new record. `labels` head the pool's columns to carry along."""
    doubts = pa.concat_tables(pool.doubts)
    pool.set("cohort_number", number_cohorts(connection, pool.column("cohort")))
    if len(doubts):
        number_cohorts(connection, doubts["cohort"])  # only a cohort with a number can be in scope
    pool.sort_by("cohort_number")
    pool.show(connection)
    connection.register("labels", _file_labels(connection, loads, pool.options))
    connection.register("doubts", doubts)
    parts = {"covariates": _json_object(pool.covariates), "labels": _json_object(labels)}
    parts |= {"unit": repr(pool.microseconds_per_unit), "load_bits": str(LOAD_BITS)}
    for view in ("new_events", "new_jobs", "new_doubts"):
        connection.execute(f"CREATE OR REPLACE TEMPORARY VIEW {view} AS {statement(view).format(**parts)}")
    by_number, by_name = scope.conditions()
    shares_lines = pool.has("whole_cohort") or any(set(one.fields) & set(MILESTONES) for one in pool.sources)
    added = _renew(connection, run_id, "events", by_number, shares_lines)
    added += _renew(connection, run_id, "jobs", by_name, shares_lines=False)
    _synchronise(connection, run_id, "doubtful_values", "new_doubts", by_name)
    connection.execute(f"DELETE FROM store.cohorts WHERE {by_name}")
    bits = (
        f"if(count({name}) > 0, {1 << at}, 0)" for at, name in enumerate(OPTIONAL_COLUMNS) if pool.has(name)
    )
    summary = {"filled": " + ".join(["0", *bits]), "modes": _MODES if pool.has("mode") else "NULL"}
    connection.execute(statement("cohort_summaries").format(**summary))
    return added


def store_rejected(connection: Connection, pool: Pool, run_id: int, rejected: pa.Table) -> None:
    """Of all cohorts, once their records are stored."""
    connection.register("new_rejections", rejected.select(["reason", "raw", "load_id", "sheet", "line"]))
    _synchronise(connection, run_id, "rejected_rows", "new_rejections", "true")
    connection.execute("DELETE FROM store.set_aside")
    if not len(lost := rejected.filter(rejected["counts"])):
        return
    if not any("cohort" in source.fields for source in pool.sources):
        lost = lost.drop_columns("cohort").append_column("cohort", pc.fill_null(lost["cohort"], UNNAMED))
    connection.register("lost", lost)
    key = "" if pool.options.match_case else "lower"
    connection.execute(statement("set_aside").format(key=key, unit=repr(pool.microseconds_per_unit)))


def filled_columns(connection: Connection) -> list[str] | None:
    """The optional columns that some record has, or None if there is no record."""
    [(cohorts, filled)] = connection.sql("SELECT count(*), bit_or(filled) FROM store.cohorts").fetchall()
    return [name for at, name in enumerate(OPTIONAL_COLUMNS) if (filled or 0) >> at & 1] if cohorts else None


def _json_object(headers: Mapping[str, str]) -> str:
    """SQL for these columns of the pool, each under its header."""
    pairs = ", ".join(f"{literal(header)}, {column}" for column, header in headers.items())
    return f"json_object({pairs})" if headers else "NULL"


def _file_labels(connection: Connection, loads: Sequence[Load], options: ReadOptions) -> pa.Table:
    """A short name for each load, to label the lives that name no asset. No two give a line the same."""
    appended, names, rows = contents.appended(connection), set(), []
    previous: dict[str | None, tuple[str, str]] = {}  # by location: the digest, and the version
    for load in loads:
        name, (base, version) = file_name(load.source_file), previous.get(load.location, ("", ""))
        if (base, load.sha256) not in appended or options_for(options, *load.paths).rewritten != "replace":
            version = f"#{load.load_id}" if name in names else ""
        names.add(name)
        previous[load.location] = load.sha256, version
        rows.append({"load_id": load.load_id, "file": name, "version": version})
    return pa.Table.from_pylist(
        rows, pa.schema({"load_id": pa.int32(), "file": pa.string(), "version": pa.string()})
    )


def _renew(connection: Connection, run_id: int, table: str, wanted: str, shares_lines: bool) -> int:
    """Synchronise events or jobs, and count the lines that gave a new one."""
    closed, added = _synchronise(connection, run_id, table, f"new_{table}", wanted)
    if not added:
        return 0
    rows = f"FROM store.{table} WHERE {wanted}"
    tests = [f"from_run = {run_id}"]
    if table == "events":  # lives that were dead on arrival are counted among the rows set aside
        tests.append("NOT (is_life AND time = 0)")
    if closed:  # a record that only has another place or label is not new
        columns = [name for name in connection.sql(f"FROM new_{table}").columns if name not in _NO_CONTENT]
        content = f"hash({', '.join(columns)})"
        tests.append(f"{content} NOT IN (SELECT {content} {rows} AND until_run = {run_id})")
    lines = "DISTINCT (load_id, sheet, line)" if shares_lines else "*"
    [(added,)] = connection.execute(f"SELECT count({lines}) {rows} AND {' AND '.join(tests)}").fetchall()
    return int(added)


def _synchronise(connection: Connection, run_id: int, table: str, new: str, wanted: str) -> tuple[int, int]:
    """Close the wanted rows that the view `new` lacks, add those that it brings, and count both."""
    current, closed = f"FROM store.{table} WHERE until_run IS NULL AND {wanted}", 0
    if connection.execute(f"SELECT 1 {current} LIMIT 1").fetchall():
        content = f"hash({', '.join(connection.sql(f'FROM {new}').columns)})"
        [(closed,)] = connection.execute(
            f"UPDATE store.{table} SET until_run = {run_id} WHERE {wanted} AND rowid IN ("
            f"SELECT rowid FROM (SELECT rowid, line, {content} AS content {current}) "
            f"ANTI JOIN (SELECT line, {content} AS content FROM {new}) USING (line, content))"
        ).fetchall()
        new = (
            f"{new} ANTI JOIN (SELECT line AS old_line, {content} AS content {current}) "
            f"ON old_line = line AND content = {content}"
        )
    [(added,)] = connection.execute(
        f"INSERT INTO store.{table} BY NAME SELECT *, {run_id} AS from_run FROM {new}"
    ).fetchall()
    return closed, added
