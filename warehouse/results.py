"""Storing a run's results."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import duckdb

from .schema import identifier

if TYPE_CHECKING:
    import pandas as pd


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
