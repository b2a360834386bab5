"""The rows of one table that are set aside, and which of them were never records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..text import header_key
from .fields import Fields
from .layout import PSEUDO
from .table import Integers, Mask, Table, is_in, map_distinct, mask, matches

COUNT_OF_ZERO = "count is 0, so the row stands for nothing"
DEAD_ON_ARRIVAL = "a life of zero length that failed: it is not fitted, but counts as dead on arrival"

_RAW_CHARACTERS = 2_000
_TOTAL = (
    r"(?i)^[\s[:punct:]]*(?:(?:grand |sub-? ?|report )?totals?(?: general| général)?|sum|overall result"
    r"|(?:gesamt|zwischen)?summe|gesamt|gesamtergebnis|totale|totaal|somme|suma"
    r"|合計|小計|総計|合计|总计)"
)
_ONLY_TOTAL = _TOTAL + r"[\s[:punct:]]*$"


@dataclass(frozen=True)
class Rejection:
    line: int
    reason: str
    counts: bool = True  # towards the share that stops a run; a total row is no lost record
    id: str | None = None
    # As much as could be read:
    cohort: str | None = None
    asset: str | None = None
    component: str | None = None
    event: str | None = None
    t: float | None = None
    dated: bool | None = None
    is_damaged: bool = False  # its cells may be in the wrong columns
    raw: str = ""


def with_raw(rejection: Rejection, written: str) -> Rejection:
    return replace(rejection, raw=written[:_RAW_CHARACTERS].encode(errors="replace").decode())


def legible(records: pa.Table, positions: Sequence[int] | Integers) -> list[dict[str, Any]]:
    """What a `Rejection` keeps of each of these rows."""
    names = {"line", "id", "cohort", "asset", "component", "event", "t", "dated"} & set(records.column_names)
    names |= {"whole_cohort", "shared"} & set(records.column_names)
    rows: list[dict[str, Any]] = records.select(list(names)).take(pa.array(positions, pa.int64())).to_pylist()
    for row in rows:  # as it was before its cohort was split into parts
        row["cohort"] = row.pop("whole_cohort", None) or row.get("cohort")
        row["component"] = row.get("component") if row.pop("shared", None) is None else None
    return rows


def reject_totals(fields: Fields) -> Mask:
    """Reject the rows labelled `Total` whose sums would pass for records, but not an asset of that name."""
    totals = np.zeros(fields.size, bool)
    if fields.size < 2:
        return totals
    # The label of a last row is its first filled cell, and is found nowhere else in that column.
    label = next((column.cells for column in fields.table.columns if column.cells[-1].as_py().strip()), None)
    if label is not None and matches(label[-1:], _ONLY_TOTAL).any():
        totals[-1] = mask(pc.equal(label, label[-1])).sum() == 1
    if fields.has("asset") and "event" in fields.options.constants and not fields.has("event"):
        totals |= matches(fields.column("asset").cells, _ONLY_TOTAL)
    fields.reject(totals, "a total row")
    return totals


def dead_on_arrival(lives: pa.Table) -> list[Rejection]:
    """The lives that failed at age 0. They are listed as set aside, yet stay among the records."""
    dead = lives.filter(pc.equal(lives["t"], 0))
    ids = dead["id"].to_pylist() if "id" in dead.column_names else [None] * len(dead)
    return [
        Rejection(line, DEAD_ON_ARRIVAL, counts=False, id=row_id)
        for line, row_id in zip(dead["line"].to_pylist(), ids, strict=True)
    ]


def list_rejections(fields: Fields, totals: Mask, records: pa.Table) -> list[Rejection]:
    """Tell the rows that were never records (totals, comments, repeated headers) from those that are lost."""
    positions = np.array(sorted(fields.reasons), dtype=np.int64)
    if not len(positions):
        return []
    table: Table = fields.table.take(positions)
    first = pc.coalesce(*(column.text() for column in table.columns if column.header not in PSEUDO), "")
    is_total = totals[positions] | matches(first, _TOTAL + r"(?:\W|$)")
    is_comment = matches(first, r"^#(?:\s|#|$)")
    used = [table.columns[index] for index in sorted(fields.layout.used)]
    headers = [header_key(header) for header in table.headers if header]
    keys = [map_distinct(pc.fill_null(column.text(), ""), header_key) for column in used]
    is_header = np.sum([is_in(key, *headers) for key in keys], axis=0) >= max(2, len(used) / 2)
    for key, column in zip(keys, used, strict=True):
        moved = is_header & is_in(key, *headers) & mask(pc.not_equal(key, header_key(column.header)))
        if moved.any():
            raise InputError(
                f"line {table.lines[moved][0]} begins a second table, with its columns in another order. "
                "Save each table as a file of its own."
            )
    kinds = np.select([is_total, is_header, is_comment], ["a total row", "the header again", "a comment"], "")
    return [
        Rejection(
            reason=kind or fields.reasons[position],
            counts=not kind and fields.reasons[position] != COUNT_OF_ZERO,
            is_damaged=row["line"] in table.faults,
            **row,
        )
        for position, kind, row in zip(
            positions.tolist(), kinds.tolist(), legible(records, positions), strict=True
        )
    ]
