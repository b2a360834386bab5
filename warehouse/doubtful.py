"""The doubts that came up as each file was read, put to the records that remain."""

import pyarrow as pa

from .pool import Pool, positions

_SCHEMA = pa.schema({"source": pa.int32(), "line": pa.int64(), "kind": pa.string(), "message": pa.string()})


def doubts_of(pool: Pool) -> pa.Table:
    numbered = enumerate(pool.sources)
    rows = [vars(doubt) | {"source": number} for number, source in numbered for doubt in source.rows.doubts]
    return pa.Table.from_pylist(rows, schema=_SCHEMA)


def place(pool: Pool) -> None:
    """A doubt about a row that an overlap or a correction has removed goes with it."""
    if len(doubts := doubts_of(pool)):
        pool.connection.register("doubts", doubts)
        found = pool.ask("doubtful_rows")
        pool.doubt(positions(found), found["kind"].to_pylist(), found["message"].to_pylist())
