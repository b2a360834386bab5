"""The records of each source as they were parsed, kept so that no later run need parse them again.

The table `store.parsed_rows` has whatever columns the sources have, and these:
- `number`: that of the source that stored the row. A version that only adds rows inherits its predecessor's.
- `position`, among that source's records, and `sheet`.
- `origin`, `origin_line`: where an earlier version of the file first brought the row, if one did.
- `cohort_number`: of the cohort as written, or 0. Rows are stored together by it.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .reading.labels import MOST_ROWS, best_labels
from .reading.layout import LIFETIME_TABLE
from .reading.rows import column_for
from .schema import Connection, literal, statement
from .scope import Scope, number_cohorts
from .sources import LOAD_BITS, Source

_ALWAYS = {
    **dict.fromkeys(("number", "position", "origin", "origin_line", "line"), "int64"),
    "cohort_number": "int32",
    **dict.fromkeys(("sheet", "cohort", "asset", "event", "id"), "string"),
}
_ROW_GROUP = 122_880
_NO_RECORDS = pa.schema({"line": pa.int64(), "t": pa.float64()}).empty_table()
_RECORD = (
    "* EXCLUDE (number, position, sheet, cohort_number{more}) "
    "REPLACE (coalesce(origin, number) AS origin, coalesce(origin_line, line) AS origin_line)"
)


def in_row_groups(table: pa.Table) -> Iterator[pa.RecordBatch]:
    """DuckDB scans one batch on one thread, and writes twice one that is not the size of a row group."""
    for start in range(0, len(table), _ROW_GROUP):
        yield from table[start : start + _ROW_GROUP].combine_chunks().to_batches()


def stacked(sources: Sequence[Source]) -> pa.Table:
    """The records of sources that are at hand, with the position of each row's `source` among them."""
    tables = [
        source.rows.records.append_column(
            "source", pa.repeat(pa.scalar(at, pa.int32()), len(source.rows.records))
        )
        for at, source in enumerate(sources)
    ]
    return pa.concat_tables(tables, promote_options="default")


class Parsed:
    def __init__(self, connection: Connection, *, afresh: bool) -> None:
        self.connection, self.afresh = connection, afresh
        listing = (
            "SELECT column_name FROM duckdb_columns() WHERE database_name = current_database() "
            "AND schema_name = 'store' AND table_name = 'parsed_rows'"
        )
        self._columns = {name for (name,) in connection.execute(listing).fetchall()}
        self._obsolete: list[int] = []

    def fetch(self, source: Source) -> pa.Table:
        """Put its records at hand."""
        if source.rows.records is None and source.stored:
            source.rows.records = self._records(f"number IN ({', '.join(map(str, source.stored_as))})")
        return _NO_RECORDS if source.rows.records is None else source.rows.records

    def last_read(self, loads: Sequence[int], sheet: str | None) -> pa.Table | None:
        """What the previous reading, under whatever settings, found in these loads."""
        if not self._columns:
            return None
        wanted = f"number >> {LOAD_BITS} IN ({', '.join(map(str, loads))}) AND coalesce(sheet, '') = "
        return self._records(wanted + literal(sheet or ""))

    def _records(self, wanted: str) -> pa.Table:
        query = f"SELECT {_RECORD.format(more='')} FROM store.parsed_rows WHERE {wanted} ORDER BY position"
        return self.connection.sql(query).to_arrow_table()

    def replace(self, source: Source, records: pa.Table | None) -> None:
        self._obsolete += source.stored_as
        source.rows.records, source.stored_as, source.stored = records, [], 0

    def save(self, sources: Sequence[Source]) -> None:
        """Store the records at hand that are not stored yet, and show all as the view `parsed`."""
        tables = [pa.table({"cohort": pa.array([], pa.string())})]
        for source in sources:
            if (records := source.rows.records) is not None and len(records) > source.stored:
                new = records.append_column("position", pa.array(np.arange(len(records))))[source.stored :]
                for name, value in (("number", source.number), ("sheet", source.sheet)):
                    new = new if value is None else new.append_column(name, pa.repeat(value, len(new)))
                tables.append(new)
                source.stored_as, source.stored = sorted({*source.stored_as, source.number}), len(records)
        table = pa.concat_tables(tables, promote_options="default")
        at_hand = (source.rows.records for source in sources if source.rows.records is not None)
        self._make_columns(
            {column.name: str(column.type) for records in at_hand for column in records.schema}
        )
        if self._obsolete:
            obsolete = ", ".join(map(str, self._obsolete))
            self.connection.execute(f"DELETE FROM store.parsed_rows WHERE number IN ({obsolete})")
        numbers = pc.fill_null(number_cohorts(self.connection, table["cohort"]), 0)
        table = table.append_column("cohort_number", numbers)
        # As a stream, since a transaction keeps alive every table that it has seen.
        batches = pa.RecordBatchReader.from_batches(table.schema, in_row_groups(table))
        self.connection.register("new_rows", batches)
        order = "ORDER BY cohort_number" * bool((np.diff(numbers.to_numpy()) < 0).any())
        self.connection.execute(f"INSERT INTO store.parsed_rows BY NAME FROM new_rows {order}")
        self._show(sources)

    def _make_columns(self, types: dict[str, str]) -> None:
        if self.afresh:
            columns = ", ".join(f"{name} {kind}" for name, kind in (types | _ALWAYS).items())
            self.connection.execute(f"CREATE OR REPLACE TABLE store.parsed_rows ({columns})")
            self.connection.execute(
                "CREATE OR REPLACE TABLE store.parsed_homes (asset VARCHAR, realm VARCHAR, cohort VARCHAR)"
            )
        for name in () if self.afresh else sorted(types.keys() - self._columns):
            self.connection.execute(f"ALTER TABLE store.parsed_rows ADD COLUMN {name} {types[name]}")

    def _show(self, sources: Sequence[Source]) -> None:
        places = [(number, at, realm(one)) for at, one in enumerate(sources) for number in one.stored_as]
        schema = pa.schema({"number": pa.int64(), "source": pa.int32(), "realm": pa.string()})
        rows = [dict(zip(schema.names, place, strict=True)) for place in places]
        self.connection.register("holders", pa.Table.from_pylist(rows, schema))
        self.connection.execute(statement("parsed"))

    def within(self, scope: Scope) -> pa.Table:
        """As `stacked` would give the records of these cohorts."""
        record = _RECORD.format(more=", realm, home")
        query = f"SELECT {record} FROM parsed WHERE {scope.of_parsed()} ORDER BY source, position"
        return self.connection.sql(query).to_arrow_table()

    def best_labels(self, sources: Sequence[Source]) -> dict[str, str]:
        """The columns of labels that are worth carrying along, with their headers."""
        labels = {column_for("label", name): name for source in sources for name in source.rows.labels}
        if not labels or sum(source.stored for source in sources) > MOST_ROWS:
            return {}
        rows = self.connection.sql(f"SELECT {', '.join(labels)} FROM store.parsed_rows").to_arrow_table()
        return {name: labels[name] for name in best_labels({name: rows[name] for name in labels})}

    def unlogged(self, assets: pa.Array) -> list[str]:
        """Those of these assets that have no record."""
        self.connection.register("listed", pa.table({"asset": assets, "place": np.arange(len(assets))}))
        query = "FROM listed AS l ANTI JOIN store.parsed_rows AS p ON lower(p.asset) = lower(l.asset)"
        return [name for name, _ in self.connection.execute(f"{query} ORDER BY place").fetchall()]

    def cohorts(self, wanted: str) -> list[str]:
        """Those with a record that meets a condition."""
        query = f"SELECT DISTINCT home FROM parsed WHERE {wanted}"
        return [name for (name,) in self.connection.execute(query).fetchall()]


def realm(source: Source) -> str:
    """Within which an asset's name means one thing: all event logs, or one lifetime table."""
    return source.family if source.kind == LIFETIME_TABLE else ""
