"""What the previous reading knew of its sources and cohorts, beside their parsed records."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from .ledger import Load
from .names import Spellings
from .notes import Note
from .options import ReadOptions
from .per_file import readings
from .reading.rows import Rows
from .reading.set_aside import Rejection
from .schema import Connection
from .sources import LOAD_BITS, Source

_NOT_KEPT = {"load", "options", "raw", "records", "unused"}


@dataclass
class Memory:
    """Empty where the ledger must be read afresh."""

    sources: list[Source] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    spellings: Spellings = field(default_factory=dict)
    conventions: str = ""  # see `touched.conventions`


def recall(connection: Connection, basis: str, ledger: Sequence[Load], options: ReadOptions) -> Memory:
    """`basis` is a digest of all that decides how an earlier load is read."""
    if not connection.execute("FROM store.reading WHERE starts_with(fingerprint, ?)", [basis]).fetchall():
        return Memory()
    [(text,)] = connection.execute("FROM store.parsed_memory").fetchall()
    kept, loads = json.loads(text), {load.load_id: load for load in ledger}
    sources = [_source(each, loads[each["number"] >> LOAD_BITS], options) for each in kept["sources"]]
    notes = [
        Note(**each | {"rejection": each["rejection"] and Rejection(**each["rejection"])})
        for each in kept["notes"]
    ]
    return Memory(**kept | {"sources": sources, "notes": notes})


def _source(kept: dict[str, Any], load: Load, options: ReadOptions) -> Source:
    rows = Rows(None, **kept.pop("rows"))
    rows.rejections = [Rejection(**each) for each in vars(rows)["rejections"]]
    rows.unknown_words = Counter(rows.unknown_words)
    own = options if kept["is_register"] else readings(options, *load.paths)[kept["reading"]]
    return Source(load, own, rows, None, **kept)


def remember(connection: Connection, memory: Memory) -> None:
    def plain(value: object) -> dict[str, object]:
        left_out = _NOT_KEPT if isinstance(value, Source | Rows) else ()
        return {name: each for name, each in vars(value).items() if name not in left_out}

    # A new table, since one that is emptied keeps its old text.
    text = json.dumps(memory, default=plain)
    connection.execute("CREATE OR REPLACE TABLE store.parsed_memory AS SELECT ? AS memory", [text])
