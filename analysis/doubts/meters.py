"""Meters that wrap, are reset or run backwards.

The records come sorted by their readings, which hides all three. The dates beside the readings show their
true order. With no dates the order of the file does, but only if it is otherwise in order of time.
Under `clock = "meter"` the reader must put the readings in order to use them, and notes its own doubts.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...estimation.groups import firsts, largest, lasts, running_total, total
from ...models.arrays import Array, floats
from ..phrases import figure
from .doubt import PLACE, Doubts, Scan, in_order
from .set_aside import restorable

_LIMITS = np.array([1e4, 2**15, 2**16, 1e5, 1e6, 2**20, 1e7, 2**24, 2**31, 2**32, np.inf])
_NEAR_LIMIT = 0.8  # of it, that some reading must reach for a wrap to be likelier than a reset
_ROUNDING = 0.01  # of a reading: a smaller fall comes of rounding, or of entering a job a few days late
_IN_ORDER = 1 / 3  # the most of a file's steps that may go backwards; in a shuffled one, half do
_FEWEST_STEPS = 10  # to show that a file is in order at all
_SLIPS = (
    3,
    0.02,
)  # the number, or else share, of single rows out of order beyond which that is just the file's way
_LISTED = 20  # assets in a sentence


def backward_readings(scan: Scan) -> Iterator[Doubts]:
    rows = _in_true_order(scan)
    if rows is None:
        return
    cohort, asset = (rows[key].to_numpy() for key in ("position", "number"))
    value = floats(rows["value"])
    wraps, resets, slips, limit = _classified(rows, scan.size)
    before = np.roll(value, 1)
    if not np.any(faulty := wraps | resets | slips):
        return
    messages = [
        f"the reading of {figure(own)} is out of order with those before and after it"
        if slip
        else f"the meter falls from {figure(last)} to {figure(own)}, "
        + (f"as if it wrapped at {figure(top)}" if wrap else "so it was reset or a reading is wrong")
        for own, last, top, slip, wrap in zip(
            *(column[faulty] for column in (value, before, limit, slips, wraps)), strict=True
        )
    ]
    named = rows.loc[faulty, [key for key in PLACE if key in rows]].assign(message=messages)
    mended = rows.assign(time=value + running_total(asset, np.select([wraps, resets], [limit, before])))
    wrapping, fitted = total(cohort, wraps, scan.size) > 0, ~scan.log.dated
    for kind, of_kind in (("meter_wraps", wrapping), ("meter_runs_backwards", ~wrapping)):
        for wanted, matters in ((of_kind & fitted, True), (of_kind & ~fitted, False)):
            if not len(own := named[wanted[cohort[faulty]]]):
                continue
            findings = _findings(scan, own)
            remedy = "Add what the meter had run to every later reading, or correct the reading."
            if not matters:
                yield Doubts(kind, findings, f"The fit uses the dates, not the meter. {remedy}", own)
                continue
            unread = scan.rows["cohort"].isin(list(findings)).to_numpy(bool, copy=True)
            unread[rows["row"][rows["row"] >= 0]] = False
            kept = mended[~slips & mended["cohort"].isin(list(findings))]
            others = in_order(kept.reindex(columns=scan.rows.columns), scan.rows[unread])
            yield Doubts(kind, findings, remedy, own, "With the readings unwrapped", others)


def _findings(scan: Scan, named: pd.DataFrame) -> dict[str, str]:
    findings = scan.findings(named)
    for cohort, assets in named.groupby("cohort")["asset"].unique().items():
        if len(assets) > 1:
            listed = ", ".join(assets[:_LISTED]) + " and others" * (len(assets) > _LISTED)
            findings[cohort] = (
                f"the readings of {len(assets):,} assets go backwards ({listed}): {findings[cohort]}"
            )
    return findings


def _in_true_order(scan: Scan) -> pd.DataFrame | None:
    """The readings of the cohorts in which any are out of order, with those that were set aside for it.

    Further columns: row (in the scan; -1 if set aside), position (of the cohort), number (of the asset),
    value, by_date, and follows (whether the row is known to come after the one before).
    """
    by_date = scan.log.dated
    value = np.where(by_date[scan.cohort], scan.column("meter"), scan.time)
    usable = ~np.isnan(value) & ~scan.is_life
    if "read_at" in scan.rows:  # the reader has seen to those
        usable &= scan.rows["read_at"].isna().to_numpy()
    if not usable.any() or "line" not in scan.rows:
        return None
    lost = restorable(scan)
    lost = lost[~by_date[lost["position"]]]
    key = np.where(by_date[scan.cohort], scan.time, _in_file(scan.rows))
    rows = slice(None) if usable.all() else np.flatnonzero(usable)
    onward = (
        np.diff(key[rows], prepend=0.0) * np.diff(value[rows], prepend=0.0) * ~firsts(scan.log.asset[rows])
    )
    forward, back = (total(scan.cohort[rows], marks, scan.size) for marks in (onward > 0, onward < 0))
    newest_first = ~by_date & (forward < _IN_ORDER * (forward + back))
    wanted = np.where(newest_first, forward, back) > 0
    wanted[lost["position"]] = True
    if not len(own := np.flatnonzero(usable & wanted[scan.cohort])):
        return None
    frame = scan.rows.take(own).assign(
        row=own, position=scan.cohort[own], number=scan.log.asset[own], value=value[own], key=key[own]
    )
    if len(lost):
        lost = lost.assign(row=-1, value=lost["time"], key=_in_file(lost))
        frame = pd.concat([frame, lost.dropna(axis=1, how="all")], ignore_index=True)
    cohort = frame["position"].to_numpy()
    frame = frame.assign(by_date=by_date[cohort])
    frame = frame.take(np.lexsort((frame["key"] * np.where(newest_first, -1, 1)[cohort], frame["number"])))
    files = [pd.factorize(frame[name])[0] for name in ("load_id", "sheet") if name in frame]
    follows = ~firsts(frame["number"].to_numpy()) & (frame["by_date"].to_numpy() | ~firsts(*files))
    return frame.assign(follows=follows).reset_index(drop=True)


def _in_file(rows: pd.DataFrame) -> Array:
    return floats(rows["line"]) + 2.0**32 * floats(rows["load_id"])


def _classified(rows: pd.DataFrame, size: int) -> tuple[Array, Array, Array, Array]:
    """Marks the first row after each wrap, after each reset, and single wrong readings; and the limits."""
    keys = ("position", "number", "value", "follows", "by_date", "row")
    cohort, asset, value, follows, by_date, row = (rows[key].to_numpy() for key in keys)
    before, followed = np.roll(value, 1), np.roll(follows, -1)
    falls = follows & (value < (1 - _ROUNDING) * before)
    if "occurred_at" in rows:  # a new unit has a new meter
        falls &= ~((rows["event"] == "install") & rows["occurred_at"].notna()).to_numpy()

    def count(marks: Array) -> Array:
        return floats(total(cohort, marks, size)[cohort])

    # A file may list one kind of event after another, or one part's failures after another's.
    ends = (rows["event"] == "end").to_numpy() | ((rows["event"] == "reading").to_numpy() & lasts(asset))
    new_kind = ~rows.duplicated(["number", "event"]).to_numpy() & ~ends
    steps, assets = count(follows), asset.max() + 1
    few = count(falls) <= np.maximum(_SLIPS[0], _SLIPS[1] * steps)
    falls &= by_date | (~new_kind & (count(falls) <= _IN_ORDER * steps) & (steps >= _FEWEST_STEPS))
    last, highest = (largest(asset, values, assets)[asset] for values in (value * ends, value))
    laps = by_date | (last < highest)

    top = largest(cohort, value, size)[cohort]
    limit = _LIMITS[np.searchsorted(_LIMITS, top, side="right")]
    longest = largest(cohort, np.where(follows, value - before, value), size)[cohort]
    low = falls & followed & (np.roll(value, -1) >= before)
    wraps = falls & ~low & laps & (top > _NEAR_LIMIT * limit) & (limit - before + value <= longest)
    # A reading that is too high is followed by those that it interrupted, or else stands alone.
    alone = (np.roll(row, 1) < 0) | (before == top)
    resumes = np.where(np.roll(follows, 1), value >= np.roll(value, 2), alone)
    wraps &= ~resumes | (count(wraps & ~resumes) > 0)
    high = falls & ~low & ~wraps & resumes
    # With neither a date nor an end to go by, a fall in most assets says more of the file than of the meters.
    resets = falls & ~low & ~wraps & ~high & laps
    resets &= by_date | (last > 0) | (3 * count(resets) <= count(firsts(asset)))
    return wraps, resets, (low | np.roll(high, -1)) & (by_date | few) & (row >= 0), limit
