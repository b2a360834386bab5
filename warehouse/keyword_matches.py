"""What each keyword rule caught, and what none did.

`store.parsed_keywords` counts the texts of each cohort's records. `store.parsed_unused` holds those of the
rows that gave no record.
"""

import pyarrow as pa

from .per_file import all_keywords
from .pool import Pool
from .reading.keywords import ASSIGNED
from .schema import Connection, statement
from .scope import Scope

_ROWS = pa.schema(
    {"number": pa.int64(), "assigns": pa.string(), "rule": pa.int64(), "text": pa.string()}
    | {"cost": pa.float64(), "asset": pa.string(), "t": pa.float64()}
)
_TABLES = """
    CREATE OR REPLACE TABLE store.parsed_keywords (
        cohort VARCHAR, assigns VARCHAR, rule BIGINT, text VARCHAR, rows BIGINT, cost DOUBLE
    );
    CREATE OR REPLACE TABLE store.parsed_unused (
        number BIGINT, assigns VARCHAR, rule BIGINT, text VARCHAR, cost DOUBLE,
        asset VARCHAR, t DOUBLE, nth BIGINT
    )
"""


def store(connection: Connection, pool: Pool, scope: Scope, run_id: int, *, afresh: bool) -> None:
    connection.execute("UPDATE store.keyword_matches SET until_run = ? WHERE until_run IS NULL", [run_id])
    if not (rules := all_keywords(pool.options)):
        return
    if afresh:
        connection.execute(_TABLES)
    connection.register("sources", pool.facts)
    connection.execute("DELETE FROM store.parsed_unused WHERE number NOT IN (SELECT number FROM sources)")
    asked = [
        table.append_column("number", pa.repeat(source.number, len(table)))
        for source in pool.sources
        for table in source.rows.unused
    ]
    connection.register("asked", pa.concat_tables([*asked, _ROWS.empty_table()], promote_options="default"))
    connection.execute(statement("unused_keywords"))
    connection.execute(f"DELETE FROM store.parsed_keywords WHERE {scope.conditions()[1]}")
    for name in ASSIGNED:
        if pool.has(f"rule_{name}"):
            connection.register("caught", pool.ask("keyword_texts", name=name))
            connection.execute("INSERT INTO store.parsed_keywords FROM caught")
        pool.forget(f"text_{name}")
    if not any(source.rows.has_keywords for source in pool.sources):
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
    connection.register("rules", pa.Table.from_pylist(listed))
    connection.execute(statement("keyword_matches"), [run_id])
