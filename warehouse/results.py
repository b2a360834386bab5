"""Storing a run's results, and finding those that an earlier run has already computed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import duckdb

from .query import reading
from .schema import identifier

if TYPE_CHECKING:
    from pathlib import Path

    import pandas as pd


def cohort_states(connection: duckdb.DuckDBPyConnection) -> "pd.DataFrame":
    """Each cohort's records, and the result that the latest run showed for it.

    Columns: cohort, rows, digest, events (how many rows are not jobs), only_lives, fingerprint and
    computed_run. A result for which any fit or the advice crashed has no fingerprint, so is tried again.
    """
    return connection.sql(
        """
        SELECT cohort, rows, digest, coalesce(events, 0) AS events, coalesce(only_lives, false) AS only_lives,
            CASE WHEN failed.cohort IS NULL THEN fingerprint END AS fingerprint, computed_run
        FROM store.cohorts
        LEFT JOIN (
            SELECT cohort, count(*) AS events, bool_and(is_life) AS only_lives
            FROM store.events WHERE until_run IS NULL GROUP BY cohort
        ) USING (cohort)
        LEFT JOIN (
            FROM store.run_cohorts WHERE run_id = (SELECT max(run_id) FROM store.runs)
        ) USING (cohort)
        LEFT JOIN (
            SELECT cohort, computed_run FROM store.recommendations WHERE status = 'error'
            UNION SELECT cohort, computed_run FROM store.fits WHERE status = 'error'
        ) AS failed USING (cohort, computed_run)
        ORDER BY cohort
        """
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
        for field in rows.schema:
            column = identifier(field.name)
            finite = f"CASE WHEN isfinite({column}) THEN {column} END AS {column}"
            values.append(finite if pa.types.is_floating(field.type) else column)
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
    leading: list[dict[str, object]]
    """The cohorts with the most avoidable cost, then those with no advice."""
    warnings: list[tuple[str, str, int]]
    """For each kind: the first cohort, its message, and how many cohorts have that kind."""


def overview(path: "Path", most: int = 12) -> Overview:
    with reading(path) as connection:
        both = (
            "recommendations LEFT JOIN "
            "(SELECT * EXCLUDE (cost_rate, current_cost_rate) FROM cost_comparison) USING (cohort)"
        )
        [(cohorts, advised, avoidable)] = connection.execute(
            f"SELECT count(*), count(*) FILTER (status = 'ok'), "
            f"sum(avoidable_cost) FILTER (cost_unit = 'money') FROM {both}"
        ).fetchall()
        leading = connection.execute(
            f"FROM {both} ORDER BY avoidable_cost DESC NULLS LAST, cohort LIMIT ?", [most]
        )
        names = [column[0] for column in leading.description]
        rows = [dict(zip(names, row, strict=True)) for row in leading.fetchall()]
        warnings = connection.execute(
            "SELECT min(cohort), arg_min(message, cohort), count(*) FROM warnings GROUP BY kind ORDER BY kind"
        ).fetchall()
    return Overview(cohorts, advised, avoidable, rows, warnings)
