"""What a run must know of each cohort to tell whether an earlier result still stands."""

from typing import TYPE_CHECKING

import duckdb

if TYPE_CHECKING:
    import pandas as pd


def cohort_states(connection: duckdb.DuckDBPyConnection) -> "pd.DataFrame":
    """Each cohort's records, and the result that the latest run showed for it.

    Columns: cohort, rows, digest, events (how many rows are not jobs), only_lives, fingerprint, computed_run
    and failures. A result for which any fit or the advice crashed has no fingerprint, so is tried again.
    Nor has one for which a check crashed, or found dates in the future, which may since have come.
    """
    return connection.sql(
        """
        SELECT cohort, rows, digest, events, events > 0 AND lives = events AS only_lives,
            CASE WHEN failed.cohort IS NULL THEN fingerprint END AS fingerprint, computed_run, failures
        FROM store.cohorts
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
