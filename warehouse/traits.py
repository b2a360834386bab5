"""What kinds of record each cohort has, which decides the settings that can apply to it."""

from typing import NamedTuple

import duckdb


class Traits(NamedTuple):
    only_lives: bool
    any_lives: bool
    has_damage: bool
    modes: list[str]


def cohort_traits(connection: duckdb.DuckDBPyConnection) -> dict[str, Traits]:
    rows = connection.execute(
        """
        SELECT cohort, bool_and(is_life), bool_or(is_life),
            bool_or(event = 'shock' OR wear IS NOT NULL),
            coalesce(list(DISTINCT mode ORDER BY mode) FILTER (mode IS NOT NULL), [])
        FROM store.events WHERE until_run IS NULL GROUP BY cohort ORDER BY cohort
        """
    ).fetchall()
    return {cohort: Traits(*traits) for cohort, *traits in rows}
