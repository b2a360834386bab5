"""Dropping the results of old runs, and copying what is left into a file with no free space."""

import logging
import re
from pathlib import Path

import duckdb

from . import schema
from .schema import Connection, identifier, literal
from .text import printable

logger = logging.getLogger("hozen")

# A publish frees up to about this much by itself, and later runs fill free blocks before the file grows.
_ROUTINE_BYTES = 2**24
_FREE_SHARE = 1 / 3
_KINDS = ("schemas", "tables", "columns", "views", "indexes", "sequences", "types", "functions", "triggers")


def _result_tables(connection: Connection) -> list[tuple[str, str]]:
    """Each of our tables that begins with `computed_run` or `run_id`, and which of the two."""
    script = "".join(file.read_text("utf-8") for files in schema.migrations().values() for file in files)
    ours = set(re.findall(r"CREATE TABLE store\.(\w+)", script)) - {"runs"}
    keyed = connection.execute(
        "SELECT table_name, column_name FROM duckdb_columns() WHERE database_name = current_database() "
        "AND schema_name = 'store' AND column_index = 1 AND column_name IN ('computed_run', 'run_id')"
    ).fetchall()
    return [(table, key) for table, key in keyed if table in ours]


def drop_results(connection: Connection, keep: int) -> list[int]:
    """Of all but the latest `keep` runs, except what those reuse. Returns the runs newly pruned."""
    unpruned = "FROM store.runs ANTI JOIN store.pruned_runs ON run_id = pruned_run"
    runs = [run for (run,) in connection.execute(f"SELECT run_id {unpruned} ORDER BY 1").fetchall()][:-keep]
    if not runs:
        return []
    last = runs[-1]
    connection.begin()
    advice = ", ".join(connection.table("store.pruned_advice").columns)
    connection.execute(
        f"""DELETE FROM store.pruned_advice;
        INSERT INTO store.pruned_advice SELECT {advice} FROM history.recommendations WHERE run_id = {last};
        INSERT INTO store.pruned_runs SELECT run_id {unpruned} WHERE run_id <= {last}"""
    )
    unused = f"""computed_run <= {last} AND NOT EXISTS (
        FROM store.run_cohorts AS shown
        WHERE shown.run_id > {last} AND shown.cohort = t.cohort AND shown.computed_run = t.computed_run)"""
    for table, key in _result_tables(connection):
        dropped = unused if key == "computed_run" else f"run_id <= {last}"
        connection.execute(f"DELETE FROM store.{table} AS t WHERE {dropped}")
    connection.commit()
    return runs


def is_worth_compacting(connection: Connection) -> bool:
    connection.execute("CHECKPOINT")
    sizes = "SELECT block_size * free_blocks, block_size * total_blocks FROM pragma_database_size()"
    [(free, total)] = connection.execute(f"{sizes} WHERE database_name = current_database()").fetchall()
    return bool(free > max(_ROUTINE_BYTES, _FREE_SHARE * total))


def compact_into(connection: Connection, file: Path) -> bool:
    """DuckDB does not give freed space back, so the whole is copied. Returns whether the copy is whole."""
    [(name, threads)] = connection.execute("SELECT current_database(), current_setting('threads')").fetchall()
    counts = " UNION ALL ".join(
        f"SELECT '{kind}', count(*), count(comment) FROM duckdb_{kind}() WHERE database_name = $1"
        for kind in _KINDS
    )
    try:
        connection.execute(
            f"SET memory_limit = '{max(1000, 400 * threads)}MB';"  # else it keeps all that it copies
            f"ATTACH {literal(str(file))} AS compact (STORAGE_VERSION '{schema.STORAGE_VERSION}');"
            f"COPY FROM DATABASE {identifier(name)} TO compact; CHECKPOINT compact"
        )
        old, new = (set(connection.execute(counts, [each]).fetchall()) for each in (name, "compact"))
        if old == new:
            return True
        cause = f"DuckDB would not copy all of its {min(old - new)[0]}"
    except duckdb.Error as error:  # such as for a user's table with a foreign key to itself
        cause = printable(error)
    logger.warning("Warning: The file was not made smaller, but later runs will reuse its space. %s", cause)
    return False
