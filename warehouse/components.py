"""Gives each part of an asset its own history, in the cohort `COHORT / COMPONENT`."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .notes import OTHER
from .pool import DETAILS, KINDS, SPLIT, Pool, positions
from .reading.layout import JOB_LOG, LIFETIME_TABLE
from .reading.table import is_in, mask, whole
from .schema import literal
from .windows import TURNS

_OF_THE_UNIT = ("operator", "meter", "entry")  # the details that hold for every part


def split(pool: Pool) -> None:
    """A row with no component is copied to every part, and each bears an equal share of its cost.

    A failure is not, since that would make it several: it goes to a part of its own.
    """
    if not pool.has("component"):
        return
    found = pool.ask("part_rows", other=literal(OTHER))
    rows, parts = positions(found), whole(found["component"])
    cohorts = pc.unique(pool.column("cohort").take(rows))
    is_split = mask(pc.is_in(pool.column("cohort"), cohorts)) & (
        pool.column("kind").to_numpy() != KINDS.index(JOB_LOG)
    )
    unnamed = is_split & mask(pc.is_null(pool.column("component")))
    for event in ("failure", "preventive"):
        pool.note(f"{event}_of_no_part", unnamed & is_in(pool.column("event"), event))
    unsplit = np.flatnonzero(~is_split)
    order = np.argsort(np.concatenate([rows, unsplit]), kind="stable")

    def spread(values: pa.Array) -> pa.Array:
        return pa.concat_arrays([values, pa.nulls(len(unsplit), values.type)]).take(order)

    pool.take(np.concatenate([rows, unsplit])[order])
    pool.set("component", parts := spread(parts))
    pool.set("shared", spread(whole(found["shared"]).cast(pa.float64())))
    copies = pc.fill_null(spread(whole(found["copies"])), 1).to_numpy()
    for name in filter(pool.has, SPLIT):
        pool.set(name, pool.floats(name) / copies)
    cohorts = pool.column("cohort")
    pool.set("whole_cohort", pc.if_else(pc.is_valid(parts), cohorts, None))
    pool.set("cohort", pc.coalesce(_cohort_of(cohorts, parts), cohorts))
    if pool.holds(LIFETIME_TABLE) and len(survivors := pool.ask("surviving_lives")):
        _add(pool, survivors)
        pool.note("survivor", positions(survivors))


def watch_whole_assets(pool: Pool) -> None:
    """A row about one part shows that the asset's other parts were in service too."""
    if pool.has("whole_cohort"):
        _add(pool, pool.ask("watched_parts"))


def _cohort_of(cohorts: pa.Array, parts: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(cohorts, parts, " / ")


def _add(pool: Pool, new: pa.Table) -> None:
    """Add rows with this `component`, `t` and `event`, each citing the line of the pool's `row`."""
    like = pool.table.take(positions(new))
    own = {name: new[name] for name in ("component", "t", "event")}
    own["cohort"] = _cohort_of(like["whole_cohort"], new["component"])
    if "turn" in like.column_names:
        own["turn"] = pc.index_in(new["event"], pa.array(TURNS))
    if "count" in like.column_names:  # of a life, it is a number of units
        own["count"] = pc.if_else(pc.equal(new["event"], "end"), like["count"], None)
    dropped = {*own, *DETAILS, "id", "shared"} - set(_OF_THE_UNIT)
    kept = {name: like[name] for name in like.column_names if name not in dropped}
    pool.table = pa.concat_tables([pool.table, pa.table(kept | own)], promote_options="default")
