"""Columns such as `installed`, which stand for `install`, `start` and `end` rows."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..text import counted
from .fields import Doubt, Fields, Values
from .layout import MILESTONES
from .table import Floats, Mask, is_in, mask


def without_event(fields: Fields, values: Values) -> Mask:
    """The rows that only say when an asset was in service, as in a table of one row an asset.

    Such a row has a milestone and no time. If it shows any sign of an event, its time is missing instead.
    """
    names = [name for name in MILESTONES if fields.has(name)]
    if not names or not fields.has("time") or not (quiet := fields.is_blank("time")).any():
        return np.zeros(fields.size, bool)
    quiet &= ~np.all([fields.is_blank(name) for name in names], axis=0)
    if fields.has("cost"):
        quiet &= fields.is_blank("cost") | is_in(fields.text("cost"), "0", "0.0", "0.00")
    if fields.has("event"):
        quiet &= ~is_in(values["event"], "failure", "preventive", "shock")
    unit = _units(fields)
    has_events = mask(pc.is_in(unit, unit.filter(~fields.is_blank("time"))))
    # With no event column, only an asset's having no other rows shows that nothing happened.
    return quiet if fields.has("event") else quiet & ~has_events


def _units(fields: Fields) -> pa.Array:
    keys = [fields.text(name) for name in ("cohort", "asset", "component")]
    return pc.binary_join_element_wise(*keys, "\x1f", null_handling="replace")


def _ended_by_failure(fields: Fields, values: Values, retired: Floats) -> Floats:
    """Where each asset has one row and most failures are its last day, a failure ends the life.

    Such a table could not show a second failure, so the time after the first is not known to be free of them.
    """
    if "event" not in values or "t" not in values:
        return retired
    failed = is_in(values["event"], "failure") & fields.good
    after = np.where(failed, retired - values["t"], np.nan)
    ends_life = 2 * (after == 0).sum() > failed.sum()
    if not (ends_life and (after > 0).any() and len(_units(fields).unique()) == fields.size):
        return retired
    message = "It was still seen after it failed, but its life was taken to end at the failure."
    fields.doubts += [
        Doubt(line, "seen_after_failure", message) for line in fields.table.lines[after > 0].tolist()
    ]
    fields.warn(
        f"the lives of {counted((after > 0).sum(), 'asset')} were taken to end at failure, though they "
        "were seen later."
    )
    return np.where(after > 0, values["t"], retired)


def milestone_rows(fields: Fields, values: Values, usable: Mask) -> list[pa.Table]:
    tables = []
    for name in filter(fields.has, MILESTONES):
        instants = fields.moments(name, required=False, among=usable)
        if fields.has("time"):
            fields.check_same_clock(name, fields.is_dated("time"))
        shared = {
            key: cells for key, cells in values.items() if re.match("asset|co(hort|mp|var)|l(ine|abel)", key)
        }
        at = _ended_by_failure(fields, values, instants.values) if name == "retired" else instants.values
        times = {"t": pa.array(at, from_pandas=True), "has_clock": instants.has_clock}
        rows = _of_assets_or_parts(pa.table(shared | times).filter(usable))
        rows = rows.filter(pc.is_valid(rows["t"]))
        keys = [key for key in ("asset", "cohort", "component", "t") if key in rows.column_names]
        firsts = rows.group_by(keys).aggregate([("line", "min")])["line_min"]
        rows = rows.filter(pc.is_in(rows["line"], firsts))
        rows = rows.append_column("event", pa.repeat(MILESTONES[name], len(rows)))
        tables.append(rows.append_column("dated", pa.repeat(fields.is_dated(name), len(rows))))
    return tables


def _of_assets_or_parts(rows: pa.Table) -> pa.Table:
    """A time that is the same on all of an asset's rows is the asset's own. Otherwise each is its part's."""
    if "component" not in rows.column_names:
        return rows
    counts = rows.group_by("asset").aggregate([("t", "count_distinct", pc.CountOptions("all"))])
    varied = counts.filter(pc.greater(counts["t_count_distinct"], 1))["asset"]
    parts = pc.if_else(pc.is_in(rows["asset"], varied), rows["component"], None)
    return rows.drop_columns("component").append_column("component", parts)
