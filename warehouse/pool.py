"""The records of the cohorts in scope in one Arrow table, which SQL inspects as the view `pool`."""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .notes import Note
from .options import ReadOptions, seconds_per_unit
from .parsed import in_row_groups, realm
from .per_file import all_covariates
from .reading.layout import EVENT_LOG, JOB_LOG, LIFETIME_TABLE
from .reading.rows import column_for
from .reading.set_aside import Rejection, legible
from .reading.table import Floats, Integers, Mask, whole
from .schema import Connection, statement
from .scope import UNNAMED
from .sources import Source

KINDS = (EVENT_LOG, LIFETIME_TABLE, JOB_LOG)  # the view shows them as 'event', 'life' and 'job'
DETAILS = {
    **dict.fromkeys(("action", "operator", "component", "mode"), pa.string()),
    **dict.fromkeys(("renewed", "followup"), pa.bool_()),
    **dict.fromkeys(("cost", "count", "entry", "failed_after", "parts", "damage", "wear"), pa.float64()),
    **dict.fromkeys(("delay", "downtime", "queue", "back", "service", "meter"), pa.float64()),
}
SPLIT = ("cost", "queue")  # amounts of which each part bears a share
_COLUMNS = DETAILS | {
    **dict.fromkeys(("cohort", "asset", "event", "id"), pa.string()),
    "whole_cohort": pa.string(),  # of a part: the cohort of its asset
    "shared": pa.float64(),  # a number common to the copies of a row that applies to all parts
    "read_at": pa.float64(),  # the date, where `t` is the meter reading beside it
    **dict.fromkeys(("dated", "has_clock"), pa.bool_()),
    "t": pa.float64(),
    "doubts": pa.string(),
    **dict.fromkeys(("origin", "origin_line"), pa.int64()),  # see parsed.py
    "print": pa.uint64(),  # a hash of what makes two rows the same record
    "turn": pa.int32(),
    "place": pa.int32(),  # where the record stands in the latest export that holds it
}

_DOUBTS = pa.schema(
    dict.fromkeys(("cohort", "asset", "kind", "message"), pa.string())
    | {"source": pa.int32(), "origin": pa.int64(), "line": pa.int64()}
)


class Pool:
    """Rows stay in the order in which they were loaded, and `row` is a row's present position.

    `first_source` and `last_source` are the earliest and latest source that hold the record.
    A column that no source has takes no memory, and shows in SQL as NULL.
    """

    def __init__(
        self, connection: Connection, sources: Sequence[Source], options: ReadOptions, table: pa.Table
    ) -> None:
        self.connection, self.sources, self.options, self.table = connection, sources, options, table
        self.notes: list[Note] = []
        self.doubts = [_DOUBTS.empty_table()]
        self.covariates = {column_for("covariate", name): name for name in all_covariates(options)}
        self._types = _COLUMNS | dict.fromkeys(self.covariates, pa.string())
        self.facts = _facts(sources)
        self.set(
            "kind", pa.array([KINDS.index(one.kind) for one in sources], pa.int8()).take(table["source"])
        )
        if self.has("origin"):  # a version that was replaced is no source
            self.set(
                "first_source",
                pc.coalesce(pc.index_in(table["origin"], self.facts["number"]), table["source"]),
            )

    def __len__(self) -> int:
        return len(self.table)

    @property
    def microseconds_per_unit(self) -> float:
        return 1e6 * (seconds_per_unit(self.options.time_unit) or 1.0)

    def has(self, name: str) -> bool:
        return name in self.table.column_names and self.table[name].null_count < len(self)

    def holds(self, kind: str) -> bool:
        return any(source.kind == kind for source in self.sources)

    def column(self, name: str) -> pa.Array:
        if name in self.table.column_names:
            return whole(self.table[name])
        return self.column("source") if name.endswith("_source") else pa.nulls(len(self), self._types[name])

    def floats(self, name: str) -> Floats:
        return np.array(self.column(name).to_numpy(zero_copy_only=False), dtype=np.float64)

    def set(self, name: str, values: Any) -> None:
        values = pa.array(values, from_pandas=True) if isinstance(values, np.ndarray) else values
        self.forget(name)
        self.table = self.table.append_column(name, values)

    def forget(self, name: str) -> None:
        self.table = self.table.select([other for other in self.table.column_names if other != name])

    def update(self, name: str, rows: Integers, values: Any) -> None:
        column = self.column(name)
        places = np.arange(len(self))
        places[rows] = len(self) + np.arange(len(rows))
        new = pa.array(values, from_pandas=True) if isinstance(values, np.ndarray | list) else whole(values)
        self.set(name, pa.concat_arrays([column, new.cast(column.type)]).take(places))

    def drop(self, rows: Integers | Mask | Sequence[int]) -> None:
        kept = np.ones(len(self), bool)
        kept[rows if isinstance(rows, np.ndarray) else list(rows)] = False
        if not kept.all():
            self._rebuild(lambda column: column.filter(kept))

    def take(self, rows: Integers) -> None:
        self._rebuild(lambda column: column.take(rows))

    def sort_by(self, name: str) -> None:
        """For storing only: the rows lose the order in which they were loaded."""
        keys = self.column(name).to_numpy()
        if (np.diff(keys) < 0).any():
            self.take(np.argsort(keys, kind="stable"))

    def _rebuild(self, change: Callable[[pa.ChunkedArray], pa.ChunkedArray]) -> None:
        """A column at a time, so that the table is never in memory twice."""
        self.connection.unregister("pool_rows")
        columns = dict(zip(self.table.column_names, self.table.columns, strict=True))
        self.table = pa.table({})
        self.table = pa.table({name: change(columns.pop(name)) for name in list(columns)})

    def reject(self, rows: Sequence[int], reasons: Sequence[str], *, counts: bool = True) -> None:
        """Note these rows as set aside. The caller drops them, since that moves the others."""
        if self.has("shared"):
            is_lost = self._withdraw_copies(np.array(rows, np.int64))
            rows, reasons = list(compress(rows, is_lost)), list(compress(reasons, is_lost))
        wanted = pa.array(rows, pa.int64())
        sources, cohorts = (self.column(name).take(wanted).to_pylist() for name in ("source", "cohort"))
        for source, cohort, row, reason in zip(
            sources, cohorts, legible(self.table, rows), reasons, strict=True
        ):
            row |= {"id": None}  # a later row with its id has already had its say
            rejection, number = Rejection(reason=reason, counts=counts, **row), self.sources[source].number
            self.notes.append(Note("set_aside", cohort or UNNAMED, source=number, rejection=rejection))

    def note(self, kind: str, rows: Integers | Mask | Sequence[int], example: str = "", by: str = "") -> None:
        """Count these rows by cohort, with the least of the column `example`, and if need be `by` another.

        By `source`, a note has the first line too.
        """
        rows = np.flatnonzero(rows) if np.asarray(rows).dtype == bool else np.asarray(rows, np.int64)
        if not len(rows):
            return
        keys = ["cohort", by] if by else ["cohort"]
        table = pa.table({name: self.column(name).take(rows) for name in {*keys, example or "line", "line"}})
        least = [(name, "min") for name in {example or "line", "line"}]
        for group in table.group_by(keys).aggregate([([], "count_all"), *least]).to_pylist():
            place = (self.sources[group["source"]].number, group["line_min"]) if by == "source" else (None, 0)
            self.notes.append(
                Note(kind, group["cohort"], group["count_all"], group.get(f"{example}_min"), *place)
            )

    def _withdraw_copies(self, rows: Integers) -> Mask:
        """Which rows leave no copy in another part. Copies that remain take over the others' costs."""
        shared = self.floats("shared")
        related = np.flatnonzero(np.isin(shared, shared[rows]))
        remaining = np.setdiff1d(related, rows)
        for name in filter(self.has, SPLIT):
            _, group = np.unique(shared[related], return_inverse=True)
            stays, amounts = np.isin(related, remaining), self.floats(name)[related]
            each = np.bincount(group, amounts) / np.maximum(np.bincount(group, stays), 1)
            self.update(name, related, np.where(stays, each[group], 0.0))
        return ~np.isin(shared[rows], shared[remaining])

    def doubt(self, rows: Integers, kind: str | Sequence[str], messages: Sequence[str]) -> None:
        """Note what is doubtful about rows that stay."""
        places = {name: self.column(name).take(rows) for name in ("cohort", "asset", "source", "origin")}
        places["line"] = pc.coalesce(*(self.column(name).take(rows) for name in ("origin_line", "line")))
        kinds = [kind] * len(rows) if isinstance(kind, str) else kind
        texts = {"kind": pa.array(kinds, pa.string()), "message": pa.array(messages, pa.string())}
        self.doubts.append(pa.table(places | texts, schema=_DOUBTS))

    def show(self, connection: Connection) -> None:
        """Make the views `pool` and `sources` show the rows as they are now."""
        connection.register("sources", self.facts)
        table = self.table.append_column("row", pa.array(np.arange(len(self))))
        connection.register("pool_rows", pa.Table.from_batches(list(in_row_groups(table)), table.schema))
        pa.default_memory_pool().release_unused()  # for DuckDB, which has its own allocator
        absent = {name: f"NULL::{kind}" for name, kind in self._types.items()}  # DuckDB knows Arrow's names
        absent |= {"first_source": "source", "last_source": "source"}
        added = "".join(f", {absent[name]} AS {name}" for name in absent if name not in table.column_names)
        connection.execute(
            "CREATE OR REPLACE TEMPORARY VIEW pool AS SELECT * REPLACE "
            f"(CASE kind WHEN 0 THEN 'event' WHEN 1 THEN 'life' ELSE 'job' END AS kind){added} FROM pool_rows"
        )

    def ask(self, name: str, /, **parts: object) -> pa.Table:
        """Run one of `queries/records/`. The parts are our own SQL or numbers, never users' text."""
        self.show(self.connection)
        return self.connection.sql(statement(name).format(**parts)).to_arrow_table()


def positions(answer: pa.Table, name: str = "row") -> Integers:
    return np.asarray(answer[name].to_numpy(), dtype=np.int64)


def anywhere(sources: Sequence[Source], name: str) -> bool:
    """Whether the column has a value in any cohort, in scope or not."""
    return any(name in source.rows.filled for source in sources)


def _facts(sources: Sequence[Source]) -> pa.Table:
    """The view `sources`."""
    first: dict[str, int] = {}
    families = [first.setdefault(source.family, at) for at, source in enumerate(sources)]
    return pa.table(
        {
            "source": pa.array(range(len(sources)), pa.int32()),
            "number": [source.number for source in sources],
            "load_id": pa.array([source.load.load_id for source in sources], pa.int32()),
            "sheet": pa.array([source.sheet for source in sources], pa.string()),
            "sheet_label": [f"[{source.sheet}]" if source.sheet else "" for source in sources],
            "realm": [realm(source) for source in sources],
            "scope": [
                -1 if one.options.overlapping else own for one, own in zip(sources, families, strict=True)
            ],
            "merges_days": [source.options.merge_same_day for source in sources],
            "constant_event": [
                "" if "event" in one.fields else one.options.constants.get("event", "") for one in sources
            ],
            "family": families,
            "width": [len(source.fields) for source in sources],
            "has_ids": ["id" in source.fields for source in sources],
            "is_register": [source.is_register for source in sources],
        }
    )
