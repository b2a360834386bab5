"""A log of cumulative wear readings as a timeline: where lives begin, and what a new asset reads."""

import numpy as np
import pandas as pd

from ...models.arrays import Array, floats
from ..groups import firsts, lasts, latest
from ..histories import Histories
from .records import FAILURE, OPENING, PLANNED, SHOCK, ShockRecords, column, with_openings


def reads_wear(histories: Histories) -> bool:
    """Wear readings are used unless the log has shocks with damages."""
    events = histories.events
    has_damages = np.isfinite(column(events, "damage")[events["event"] == "shock"]).any()
    return bool(histories.has("wear")[0] and not has_damages)


def wear_records(histories: Histories, failure_level: float) -> ShockRecords:
    """The timeline of a log of readings. Its column `scheduled` marks gaps from one reading to the next."""
    events = histories.events
    word, wear = events["event"].to_numpy(), column(events, "wear")
    everything = pd.DataFrame(
        {
            "window": events["window"],
            "time": events["elapsed"],
            "event": np.arange(len(events)),
            "after": wear,
        }
    )
    readings = everything[np.isfinite(wear)]
    renewals = everything.assign(kind=np.where(word == "failure", FAILURE, PLANNED), after=np.nan)
    renewals = renewals[(word == "failure") | (word == "preventive")].drop_duplicates(
        ["window", "time", "kind"]
    )
    starts, new_level, cautions = _starting_readings(histories, readings, renewals, failure_level)

    keys = ["window", "time"]
    later = readings[~starts].drop_duplicates(keys, keep="last").assign(kind=SHOCK)
    rows = with_openings(histories, pd.concat([later, renewals]))
    window, time, kind = (rows[key].to_numpy() for key in ("window", "time", "kind"))
    first_levels = rows[keys].merge(readings[starts].drop_duplicates(keys, keep="last"), how="left")["after"]
    after = np.where(kind == SHOCK, rows["after"], np.where(lasts(window, time), first_levels, np.nan))
    rows["is_read"] = np.isfinite(after) | ~firsts(window, time)
    rows["after"] = np.where(np.isnan(after) & (kind >= FAILURE), new_level, after)
    rows["seen"] = np.where(kind == SHOCK, after, np.nan)
    # A reading taken at a failure belongs to it.
    fatal = (kind == SHOCK) & (np.roll(kind, -1) == FAILURE) & ~lasts(window, time)
    rows.loc[np.roll(fatal, 1), "seen"] = after[fatal]
    rows = rows[~fatal].reset_index(drop=True)

    kind, time, source = rows["kind"].to_numpy(), floats(rows["time"]), rows["event"].to_numpy()
    struck = (kind == SHOCK) | (kind == FAILURE)
    rows["before"] = before = np.where(kind == OPENING, np.nan, np.roll(floats(rows["after"]), 1))
    damage = floats(rows["seen"]) - before
    resets = _resets(damage, before - new_level)
    if resets.any():
        cautions.append(
            f"Wear falls by more than half, and by more than its scatter allows, {resets.sum():,} times "
            "with no replacement logged. Those falls were left out: log each as `preventive` or `failure`."
        )
    rows["damage"], rows["last_damage"] = np.where(resets, np.nan, damage), np.nan
    rows["gap"] = gap = np.where(struck & (time > np.roll(time, 1)), time - np.roll(time, 1), np.nan)
    rows["scheduled"] = np.isfinite(gap) & np.roll(rows["is_read"], 1) & (word[source] == "reading")
    rows["guess"] = _guesses(rows, histories, new_level)
    return ShockRecords(histories, rows, is_wear=True, new_level=new_level, cautions=tuple(cautions))


def _starting_readings(
    histories: Histories, readings: pd.DataFrame, renewals: pd.DataFrame, failure_level: float
) -> tuple[Array, float, list[str]]:
    """Which readings open a window or are of a renewed asset, and what a new asset reads."""
    window, time, wear = (readings[key].to_numpy() for key in ("window", "time", "after"))
    age = floats(histories.windows["start"])[window] + time
    opening = firsts(window) & (age == 0)
    if opening.any():
        levels = wear[opening]
    else:
        onward = ~firsts(window) & (wear >= np.roll(wear, 1))
        rate = np.sum((wear - np.roll(wear, 1))[onward]) / max(
            np.sum((time - np.roll(time, 1))[onward]), 1e-300
        )
        young = firsts(window) & (age <= np.median(age[firsts(window)]))
        levels = np.median(wear[young] - rate * age[young], keepdims=True)
        levels *= levels > 2 * rate * np.median(age[young])
    span = min(failure_level, float(wear.max())) - float(levels.min())
    scattered = np.ptp(np.quantile(levels, [0.25, 0.75])) > 0.15 * span
    new_level = float(levels.min() if scattered else np.median(levels))

    # A reading at a renewal may be the old asset's last or the new one's first: take the nearer.
    instants = pd.MultiIndex.from_arrays([window, time])
    at_renewal = instants.isin(pd.MultiIndex.from_frame(renewals[["window", "time"]]))
    previous = np.where(firsts(window), new_level, np.roll(wear, 1))[latest(firsts(window, time))]
    renewed = at_renewal & (wear - new_level <= np.maximum(previous - new_level, 0) / 2)
    cautions = []
    if renewed.sum() >= (1 if scattered else 3):
        new_level = float(np.median(wear[renewed]))
    elif scattered:
        cautions.append(
            f"First readings differ widely, so a new asset was taken to read the least, {new_level:g}. "
            "Log a reading after a replacement to settle it."
        )
    return renewed | ((time == 0) & ~at_renewal), new_level, cautions


def _resets(rises: Array, worn: Array) -> Array:
    known = rises[np.isfinite(rises)]
    if not len(known):
        return np.full(len(rises), False)
    scatter = 1.5 * np.median(np.abs(known - np.median(known)))
    return np.asarray((rises < -worn / 2) & (rises < -5 * scatter) & (np.median(known) >= 0))


def _guesses(rows: pd.DataFrame, histories: Histories, new_level: float) -> Array:
    """A window that opens with no reading starts new, or else as its first reading suggests."""
    after, known = floats(rows["after"]), np.isfinite(floats(rows["damage"] * rows["gap"]))
    rate = rows["damage"][known].sum() / max(rows["gap"][known].sum(), 1e-300)
    earlier = np.where(
        np.roll(rows["kind"], -1) == SHOCK, np.roll(after - rate * rows["time"], -1), new_level
    )
    is_new = floats(histories.windows["start"])[rows["window"]] == 0
    return np.where(np.isfinite(after), after, np.where(is_new, new_level, np.fmax(earlier, new_level)))


def reading_gaps(records: ShockRecords) -> Array:
    """The times from one reading to the next. If nearly all are the same, all are taken to be."""
    rows = records.timeline
    measured = np.isfinite(floats(rows["damage"] * rows["gap"]))
    gaps = floats(rows["gap"])[rows["scheduled"] if rows["scheduled"].any() else measured]
    usual = np.quantile(gaps, 0.5, method="lower")
    return np.full(len(gaps), usual) if np.mean(np.abs(gaps / usual - 1) < 1e-3) > 0.9 else gaps
