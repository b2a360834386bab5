"""Storing a run's results, and finding those that an earlier run has already computed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import duckdb

from .query import reading
from .report_data import Limits, Row, answer, views_in
from .schema import identifier

if TYPE_CHECKING:
    from pathlib import Path

    import pandas as pd


def cohort_states(connection: duckdb.DuckDBPyConnection) -> "pd.DataFrame":
    """Each cohort's records, and the result that the latest run showed for it.

    Columns: cohort, rows, digest, events (how many rows are not jobs), only_lives, fingerprint, computed_run
    and failures. A result for which any fit or the advice crashed has no fingerprint, so is tried again.
    Nor has one for which a check crashed, or found dates in the future, which may since have come.
    """
    return connection.sql(
        """
        SELECT cohort, rows, digest, coalesce(events, 0) AS events, coalesce(only_lives, false) AS only_lives,
            CASE WHEN failed.cohort IS NULL THEN fingerprint END AS fingerprint, computed_run,
            coalesce(failures, 0) AS failures
        FROM store.cohorts
        LEFT JOIN (
            SELECT cohort, count(*) AS events, bool_and(is_life) AS only_lives,
                sum(count) FILTER (event = 'failure') AS failures
            FROM store.events WHERE until_run IS NULL GROUP BY cohort
        ) USING (cohort)
        LEFT JOIN (
            FROM store.run_cohorts WHERE run_id = (SELECT max(run_id) FROM store.runs)
        ) USING (cohort)
        LEFT JOIN (
            SELECT cohort, computed_run FROM store.recommendations WHERE status = 'error'
            UNION SELECT cohort, computed_run FROM store.fits WHERE status = 'error'
            UNION SELECT cohort, computed_run FROM store.doubts WHERE kind IN ('future_date', 'check_failed')
        ) AS failed USING (cohort, computed_run)
        ORDER BY cohort
        """
    ).df()


def load_names(connection: duckdb.DuckDBPyConnection) -> dict[int, str]:
    """The file of each load in force, without its folder."""
    loads = "SELECT load_id, parse_filename(source_file) FROM store.loads WHERE until_run IS NULL"
    return dict(connection.execute(loads).fetchall())


def planned_actions(connection: duckdb.DuckDBPyConnection, shown: "pd.DataFrame") -> "pd.DataFrame":
    """Those of each cohort's `computed_run`, before any is funded."""
    connection.register("shown", shown)
    return connection.sql(
        "SELECT * EXCLUDE (computed_run) FROM store.planned_actions "
        "SEMI JOIN shown USING (cohort, computed_run)"
    ).df()


def store_results(
    connection: duckdb.DuckDBPyConnection, run_id: int, tables: Mapping[str, "pd.DataFrame"]
) -> None:
    """Append each frame to the table of its name. Numbers that are not finite become NULL."""
    import pyarrow as pa

    connection.begin()
    for name, frame in tables.items():
        rows, table = (
            pa.Table.from_pandas(frame, preserve_index=False, nthreads=1),
            f"store.{identifier(name)}",
        )
        values = []
        for given in rows.schema:
            column = identifier(given.name)
            finite = f"CASE WHEN isfinite({column}) THEN {column} END AS {column}"
            values.append(finite if pa.types.is_floating(given.type) else column)
        run_column = identifier(connection.table(table).columns[0])
        connection.register("new_results", rows)
        connection.execute(
            f"INSERT INTO {table} BY NAME "
            f"SELECT {int(run_id)} AS {run_column}, {', '.join(values)} FROM new_results"
        )
        connection.unregister("new_results")
    connection.commit()


@dataclass(frozen=True)
class Overview:
    """The latest run in brief."""

    cohorts: int
    advised: int
    avoidable_cost: float | None
    """By the models, whatever the verdicts. It is no saving to quote."""
    leading: list[dict[str, object]]
    """The first cohorts in the report's order: those to act on, by their saving, and then the rest."""
    warnings: list[tuple[str, str, int]]
    """For each kind: the first cohort, its message, and how many cohorts have that kind."""
    supported_saving: float | None
    verdicts: dict[str, int]
    """How many cohorts have each."""
    doubts: dict[str, int] = field(default_factory=dict)
    """How many `doubts` and `suspect_rows` there are, and the cohorts whose advice is `withheld` for them."""
    plan: Row | None = None
    """The row of `plan_summary`."""
    spares: Row | None = None
    """The `stock` in all, and how many `cohorts` have one."""


def overview(path: "Path", most: int = 12) -> Overview:
    with reading(path) as connection:
        ask = partial(answer, connection, limits=Limits(advised=most, unadvised=most))
        ask("ranked")
        [totals] = ask("totals")
        present = views_in(connection)
        return Overview(
            totals["cohorts"],
            totals["advised"],
            totals["avoidable_cost"],
            ask("listed")[:most],
            [(row["cohort"], row["message"], row["cohorts"]) for row in ask("assumptions")],
            totals["supported_saving"],
            {row["verdict"]: row["cohorts"] for row in ask("verdicts")},
            ask("doubt_counts")[0] if "doubts" in present else {},
            *(next(iter(ask(name)), None) if "spares" in present else None for name in ("plan", "stock")),
        )
