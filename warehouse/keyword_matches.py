"""What each keyword rule caught, and what none did."""

import numpy as np
import pyarrow as pa

from .pool import Pool
from .schema import Connection

_ROWS = pa.schema({"asset": pa.string(), "t": pa.float64(), "cost": pa.float64()})  # a table may lack these


def store(connection: Connection, pool: Pool, run_id: int) -> None:
    connection.execute("UPDATE store.keyword_matches SET until_run = ? WHERE until_run IS NULL", [run_id])
    rules = [rule for settings in (pool.options, *pool.options.files) for rule in settings.keywords]
    tables = []
    for number, source in enumerate(pool.sources):
        # Rules are numbered from 1 through the whole settings file, and -1, for none, becomes 0.
        numbers = np.array([*(rules.index(rule) + 1 for rule in source.options.keywords), 0])
        while source.rows.keyword_matches:
            table = source.rows.keyword_matches.pop()
            table = table.append_column("number", pa.array(numbers[table["rule"].to_numpy()]))
            tables.append(table.append_column("source", pa.repeat(number, len(table))))
    if not tables:
        return
    listed = [
        {
            "rule": number,
            "assigns": name,
            "value": value,
            "text_column": rule.column,
            "words": ", ".join(rule.words),
        }
        for number, rule in enumerate(rules, 1)
        for name, value in rule.assigns.items()
    ]
    pool.connection.register("rules", pa.Table.from_pylist(listed))
    pool.connection.register(
        "asked", pa.concat_tables([*tables, _ROWS.empty_table()], promote_options="default")
    )
    connection.register("caught", pool.ask("keyword_matches"))
    pool.connection.unregister("asked")
    connection.execute(
        "INSERT INTO store.keyword_matches BY NAME SELECT *, ? AS from_run FROM caught", [run_id]
    )
