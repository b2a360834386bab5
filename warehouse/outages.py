"""Rows that together are one event: the two ends of an outage, overlapping outages, one day's orders."""

from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter

import numpy as np
import pyarrow as pa

from .pool import Pool, anywhere, positions
from .reading.dates import local_days
from .reading.table import Integers, is_in, mask
from .sources import Source


def are_timed(sources: Sequence[Source]) -> bool:
    """Whether any log says when its outages ended."""
    return anywhere(sources, "back") or any("restored" in source.rows.events for source in sources)


def pair_outages(pool: Pool) -> None:
    """Give each outage its downtime, and merge those of one asset that overlap or touch."""
    if not are_timed(pool.sources):
        return
    leaders: dict[int, int] = {}  # row: the row that it becomes part of
    ends: dict[int, float] = {}
    strays, still_down, merged = [], [], []
    rows = zip(*pool.ask("outage_rows").to_pydict().values(), strict=True)
    for _, history in groupby(rows, itemgetter(0)):
        outages: list[tuple[int, float, str]] = []
        pending: list[int] = []
        for _, row, t, event, back in history:
            if event != "restored":
                outages.append((row, t, event))
                if back is None:
                    pending.append(row)
                else:
                    ends[row] = back
            elif pending:  # the latest, so that one missing row cannot swallow all the failures after it
                leaders[row] = pending.pop()
                ends[leaders[row]] = t
            else:
                strays.append(row)
        unclosed = set(pending)
        still_down += [row for row, _, event in outages if event == "failure" and row in unclosed]
        current: dict[str, int] = {}
        for row, t, event in outages:
            if row in ends and event in current and t <= ends[current[event]]:
                leaders[row] = current[event]
                merged.append(row)
                ends[current[event]] = max(ends[current[event]], ends.pop(row))
            elif row in ends:
                current[event] = row
    pool.note("still_down", still_down)
    pool.note("merged_outage", merged)
    members = {row: leaders.get(leader, leader) for row, leader in leaders.items()}
    members |= {leader: leader for leader in members.values()}
    absorbed = _merge(pool, np.array(list(members), np.int64), np.array(list(members.values()), np.int64))
    first = np.array(list(ends), np.int64)
    unit = np.where(mask(pool.column("dated"))[first], pool.microseconds_per_unit, 1.0)
    length = (np.array(list(ends.values())) - pool.floats("t")[first]) / unit
    pool.update("downtime", first, np.maximum(length - np.nan_to_num(pool.floats("delay")[first]), 0.0))
    pool.reject(strays, ["the asset is restored, but no outage had begun"] * len(strays))
    pool.drop([*absorbed.tolist(), *strays])


def merge_same_day(pool: Pool) -> None:
    """With meter readings, a day is one reading."""
    days, dated = pool.floats("t"), mask(pool.column("dated"))
    zones = np.array([source.options.timezone or "" for source in pool.sources])
    for zone in set(zones.tolist()):
        rows = dated & (zones == zone)[pool.column("source").to_numpy()]
        days[rows] = local_days(days[rows], zone or None)
    pool.set("day", days)
    groups = pool.ask("same_day")
    pool.drop(_merge(pool, positions(groups), positions(groups, "leader")))


def join_repairs(pool: Pool) -> None:
    """A replacement at the instant of a failure is its repair: one event, with the logged costs of both.

    Where most of a cohort's failures are repaired so, each is marked `renewed`, and the models find that
    failures renew. Elsewhere the replacement stays with a count of 0, which renews under every model.
    """
    if not is_in(pool.column("event"), "preventive").any() or not len(pairs := pool.ask("repairs")):
        return
    repairs, failures, is_usual = positions(pairs), positions(pairs, "failure"), mask(pairs["is_usual"])
    _merge(pool, np.concatenate([failures, repairs]), np.concatenate([failures, failures]))
    if is_usual.any():
        pool.update("renewed", failures[is_usual], np.ones(is_usual.sum(), bool))
    _clear(pool, repairs)
    pool.update("count", repairs, np.zeros(len(repairs)))
    pool.note("repair", repairs)
    pool.drop(repairs[is_usual])


def _clear(pool: Pool, rows: Integers) -> None:
    for name in filter(pool.has, ("cost", "damage", "wear", "queue", "delay", "downtime")):
        pool.update(name, rows, np.full(len(rows), np.nan))


def _merge(pool: Pool, rows: Integers, leaders: Integers) -> Integers:
    """Give each leader the details of its whole group, and return the other rows."""
    pool.connection.register("members", pa.table({"row": rows, "leader": leaders}))
    merged = pool.ask("merged")
    for name in merged.column_names[1:]:
        if pool.has(name):
            pool.update(name, positions(merged), merged[name])
    return np.asarray(rows[rows != leaders])
