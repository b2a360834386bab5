"""Rows that could not be read, and whether the advice would differ had they been."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...estimation.groups import firsts, largest, lasts, ranks, total
from ...models.arrays import Array, floats
from .doubt import Doubts, Scan, in_order, place

_ENOUGH = 0.02  # of a cohort's failures or assets: fewer lost rows hardly move a rate


def _lost(scan: Scan) -> pd.DataFrame:
    """The rows set aside, with the cohort's position and the asset's number, which is -1 for a new one."""
    lost = scan.chunk.set_aside
    if not len(lost):
        empty = pd.DataFrame({"position": [], "number": []}, dtype=int)
        return empty.assign(event="", time=np.nan, is_life=False)
    assets = pd.MultiIndex.from_frame(scan.rows[["cohort", "asset"]].take(scan.log.first).astype(object))
    lost = lost.assign(
        position=pd.Index(scan.names).get_indexer(lost["cohort"].astype(object)),
        number=assets.get_indexer(pd.MultiIndex.from_frame(lost[["cohort", "asset"]].astype(object))),
    )
    # What came before observation began, or befell an asset that is missing whole, leaves no hole.
    starts = np.flatnonzero(scan.is_event("start") | (scan.is_event("install") & scan.opens))
    starts = starts[scan.opens[starts] | (scan.opens & scan.is_event("install"))[starts - 1]]
    opened = largest(scan.log.asset[starts], scan.time[starts], len(scan.log.first))
    absent = lost[["asset", "event", "occurred_at"]].notna().all(axis=1)
    outside = np.where(lost["number"] >= 0, lost["time"] < opened[lost["number"]], absent)
    lost = lost[(lost["position"] >= 0) & ~outside]
    return lost.assign(is_life=(scan.count(~scan.is_life) == 0)[lost["position"]], count=1.0)


def restorable(scan: Scan) -> pd.DataFrame:
    """The lost events of a log whose asset, time and kind were all read."""
    lost = _lost(scan)
    known = lost["event"].isin(["failure", "preventive", "shock"]) & (lost["time"] > 0)
    return lost[known & (lost["number"] >= 0) & ~lost["is_life"]]


def rows_set_aside(scan: Scan) -> Iterator[Doubts]:
    """Each is put back with what was read of it, and otherwise made like the cohort's other rows."""
    if not len(lost := _lost(scan)):
        return
    ends = (lost["event"].isin(["end"]) & ~lost["is_life"]).to_numpy()
    events = ~ends & (lost["is_life"] | lost["event"].isin(["failure", "preventive"]) | lost["event"].isna())
    cohort = lost["position"].to_numpy()
    failures = scan.count(scan.is_event("failure") * scan.column("count"))
    enough = total(cohort, events.to_numpy(), scan.size) >= _ENOUGH * failures
    enough |= total(cohort, ends, scan.size) >= _ENOUGH * np.bincount(scan.log.cohort)
    if not len(lost := lost[(ends | events) & enough[cohort]]):
        return
    counts = np.bincount(lost["position"])
    findings = {
        row["cohort"]: (f"{count:,} rows were set aside, the first" if count > 1 else "a row was set aside")
        + f" at {place(row, scan.chunk.files)} ({row['reason']})"
        for row in lost.drop_duplicates("cohort").to_dict("records")
        for count in [counts[row["position"]]]
    }
    remedy = "See rejected_rows, and correct the rows or the settings."
    supposing = "With what was set aside put back, and like the other rows where it cannot be read"
    yield Doubts(
        "rows_set_aside", findings, remedy, supposing=supposing, rows=_put_back(scan, lost, failures)
    )


def _put_back(scan: Scan, lost: pd.DataFrame, failures: Array) -> pd.DataFrame:
    kept = np.isin(scan.cohort, lost["position"])
    cohort, is_life, number = (lost[key].to_numpy() for key in ("position", "is_life", "number"))
    # An unknown word is taken for what would matter most: in a table of lives, the rarer outcome.
    survived = is_life & (2 * failures > scan.count(scan.column("count")))[cohort]
    event = np.where(lost["event"].isna(), np.where(survived, "end", "failure"), lost["event"].astype(object))
    like, time, ends = _like(scan, cohort, event), floats(lost["time"]), ~is_life & (event == "end")
    # In a log, an event of unknown time goes halfway between a like one and the row before.
    earlier = np.where(scan.opens[like], 0.0, scan.time[like - 1])
    supposed = np.where(is_life | ends, scan.time[like], (earlier + scan.time[like]) / 2)
    own = ~is_life & (number >= 0) & ((time > 0) | ends)
    time = np.where((time > 0) & (own | is_life | ends), time, supposed)
    # A known asset ends on the day that a like one does, but not before its own last row.
    same_day = (scan.moment[like] - scan.log.born[number]) / scan.log.unit
    closing = np.fmax(np.where(np.isnan(same_day), time, same_day), scan.time[scan.log.last[number]])
    time = np.where(own & ends, closing, time)
    like = np.where(own, scan.log.first[number], like)
    added = scan.log.end_rows(scan.rows.take(like), time, scan.log.born[scan.log.asset[like]])
    # A survivor whose only row was lost is an asset of its own.
    names = np.where(
        ends & ~own, "(set aside " + np.arange(len(like)).astype(str).astype(object) + ")", added["asset"]
    )
    added = added.assign(event=event, is_life=is_life, asset=pd.array(names, added["asset"].dtype))
    if "mode" in scan.rows:
        added["mode"] = scan.rows["mode"].take(like).where(event == "failure").array
    added = added[is_life | (time > 0)].drop(columns="retired")
    return _ending_last(in_order(scan.rows[kept], added))


def _like(scan: Scan, cohort: Array, event: Array) -> Array:
    """For each lost row, one of its cohort's rows, spread evenly over the ages of those of its kind."""
    like = np.zeros(len(cohort), dtype=int)
    for word in np.unique(event):
        own, same = np.flatnonzero(event == word), scan.is_event(word)
        rows = np.flatnonzero(same | (scan.count(same) == 0)[scan.cohort])
        rows = rows[np.isin(scan.cohort[rows], cohort[own])]
        rows = rows[np.lexsort((scan.time[rows], scan.cohort[rows]))]
        own = own[np.argsort(cohort[own], kind="stable")]
        begin, end = np.searchsorted(scan.cohort[rows], [cohort[own], cohort[own] + 1])
        share = (ranks(cohort[own]) + 0.5) / np.bincount(cohort[own])[cohort[own]]
        like[own] = rows[(begin + share * (end - begin)).astype(int)]
    return like


def _ending_last(rows: pd.DataFrame) -> pd.DataFrame:
    """An asset's `end` gives way to events that were put back after it."""
    asset = np.cumsum(firsts(pd.factorize(rows["cohort"])[0], pd.factorize(rows["asset"])[0])) - 1
    resumed = np.roll(rows["event"].isin(["start", "install"]).to_numpy(), -1)
    return rows[~((rows["event"] == "end").to_numpy() & ~rows["is_life"] & ~lasts(asset) & ~resumed)]
