"""What kinds of record each cohort has, which decides the settings that can apply to it."""

import json
from typing import NamedTuple

import duckdb


class Traits(NamedTuple):
    only_lives: bool
    any_lives: bool
    has_damage: bool
    modes: list[str]


def cohort_traits(connection: duckdb.DuckDBPyConnection) -> dict[str, Traits]:
    rows = connection.execute(
        "SELECT cohort, lives = events, lives > 0, has_damage, modes FROM store.cohorts "
        "WHERE events > 0 ORDER BY 1"
    ).fetchall()
    return {row[0]: Traits(row[1], row[2], row[3], json.loads(row[4]) if row[4] else []) for row in rows}
