"""A log of shocks or of wear readings as one timeline of gaps, damages and totals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...models.arrays import Array, floats
from ..groups import firsts, largest, lasts, latest, running_total, total
from ..histories import Histories
from ..likelihood import NoEstimateError

OPENING, SHOCK, FAILURE, PLANNED = range(4)
FEWEST_SHOCKS = 10


@dataclass(frozen=True, eq=False)
class ShockRecords:
    """`timeline` has a row for each window's opening, shock or reading, failure and planned replacement.

    window, time (since it opened), kind, event (a position in `histories.events`, or -1);
    gap, last_damage, damage: of a shock or failure; before, after: the totals around the row;
    guess: `after`, with a mean standing in for what is not known. What is not known is NaN.
    """

    histories: Histories
    timeline: pd.DataFrame
    is_wear: bool = False
    counts_shocks: bool = False
    """Whether the log has no damages, so that each shock counts as 1."""
    new_level: float = 0.0
    cautions: tuple[str, ...] = ()

    @cached_property
    def shocks(self) -> pd.DataFrame:
        return self.timeline[self.timeline["kind"].isin((SHOCK, FAILURE))]

    @cached_property
    def stretches(self) -> pd.DataFrame:
        """The time from each row of the timeline to the next, or to the end of its window.

        Columns: length, replaced (it ends in a planned replacement), failed, and as at its start: age,
        calendar (the time since the last planned replacement), since (the last shock), last_damage.
        """
        rows, windows = self.timeline, self.histories.windows
        window, time, kind = (rows[key].to_numpy() for key in ("window", "time", "kind"))
        closes, following = lasts(window), np.roll(kind, -1)
        origin = np.where(kind == OPENING, -windows["start"].to_numpy()[window], time)
        struck = latest(kind != PLANNED)
        return pd.DataFrame(
            {
                "length": np.where(closes, windows["length"].to_numpy()[window], np.roll(time, -1)) - time,
                "replaced": following == PLANNED,
                "failed": following == FAILURE,
                "age": time - origin[latest(kind != SHOCK)],
                "calendar": time - origin[latest((kind == OPENING) | (kind == PLANNED))],
                "since": time - time[struck],
                "last_damage": rows["damage"].to_numpy()[struck],
            }
        )

    @cached_property
    def today(self) -> pd.DataFrame:
        """For each window, as it closes: total, is_estimated, last_damage, age, calendar and since."""
        closes = lasts(self.timeline["window"].to_numpy())
        last = self.stretches[closes]
        clocks = {key: floats(last[key] + last["length"]) for key in ("age", "calendar", "since")}
        known = {"total": floats(self.timeline["guess"])[closes], "last_damage": floats(last["last_damage"])}
        return pd.DataFrame(known | clocks).assign(
            is_estimated=self.timeline["after"].isna().to_numpy()[closes]
        )

    def crossings(self, level: float) -> Array:
        """Marks the rows at which an asset that is still running is first seen at the failure level."""
        kind, beyond = self.timeline["kind"].to_numpy(), floats(self.timeline["after"]) >= level * (1 - 1e-9)
        first = running_total(np.cumsum(kind != SHOCK), floats(beyond)) == 1
        return np.asarray(beyond & first & (kind == SHOCK))

    def working(self, level: float) -> Array:
        """Marks the rows after which the asset has not yet been seen at the failure level."""
        beyond = floats(floats(self.timeline["after"]) >= level * (1 - 1e-9))
        return np.asarray(running_total(np.cumsum(self.timeline["kind"].to_numpy() != SHOCK), beyond) == 0)


def column(events: pd.DataFrame, name: str) -> Array:
    return floats(events[name]) if name in events else np.full(len(events), np.nan)


def with_openings(histories: Histories, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows in order of window, time and kind, after one for the opening of each window."""
    openings = pd.DataFrame(
        {"window": np.arange(len(histories.windows)), "time": 0.0, "kind": OPENING, "event": -1}
    )
    whole = pd.concat([openings, rows], ignore_index=True)
    return whole.take(np.lexsort((whole["kind"], whole["time"], whole["window"]))).reset_index(drop=True)


def shock_records(histories: Histories) -> ShockRecords:
    """The timeline of a log of shocks. Shocks logged at one instant are taken as one, with their sum."""
    events = histories.events
    word = events["event"].to_numpy()
    if not np.any(word == "shock"):
        raise NoEstimateError("The log has no `shock` rows and no `wear` readings, one of which it needs.")
    damage, cautions = column(events, "damage"), []
    if np.any(damage < 0):
        cautions.append(f"{np.sum(damage < 0):,} damages are below zero and were taken as not known.")
    damage = np.where(damage >= 0, damage, np.nan)
    counts_shocks = bool(np.isnan(damage[word == "shock"]).all())
    damage = floats(events["count"]) * (1.0 if counts_shocks else damage)
    struck = _merged(events, np.flatnonzero((word == "shock") | (word == "failure")), damage)
    planned = np.flatnonzero(word == "preventive")
    replaced = pd.DataFrame(
        {"window": events["window"].to_numpy()[planned], "time": floats(events["elapsed"])[planned]}
    )
    rows = with_openings(histories, pd.concat([struck, replaced.assign(kind=PLANNED, event=planned)]))
    lost = float(events["count"][word == "failure"].sum()) - np.sum(rows["kind"] == FAILURE)
    if lost > 0.02 * np.sum(word == "failure"):
        cautions.append(
            f"{lost:,.0f} failures share an instant with another of the same asset and were fitted as one, "
            "so costs are understated: log finer times."
        )
    _add_gaps(rows, histories)
    _add_totals(rows, histories)
    missing = (
        np.mean(np.isnan(floats(rows["damage"]))[rows["kind"] == SHOCK]) if SHOCK in rows["kind"].array else 0
    )
    if missing > 0.02:
        cautions.append(
            f"{missing:.0%} of shocks have no damage logged. What follows each, until the asset is renewed, "
            "says nothing about the chance of failure."
        )
    return ShockRecords(histories, rows, counts_shocks=counts_shocks, cautions=tuple(cautions))


def _merged(events: pd.DataFrame, positions: Array, damages: Array) -> pd.DataFrame:
    window, time = events["window"].to_numpy()[positions], floats(events["elapsed"])[positions]
    fatal, damage = events["event"].to_numpy()[positions] == "failure", damages[positions]
    heads = firsts(window, time)
    # Some logs give the fatal shock a row of its own, beside that of the failure.
    repeats = fatal & ~heads & (np.isnan(damage) | (damage == np.roll(damage, 1)))
    if repeats.sum() > 0.9 * fatal.sum():
        damage = np.where(repeats, 0.0, damage)
    group, size = np.cumsum(heads) - 1, int(heads.sum())
    return pd.DataFrame(
        {
            "window": window[heads],
            "time": time[heads],
            "kind": np.where(largest(group, floats(fatal), size) > 0, FAILURE, SHOCK),
            "event": positions[lasts(group)],
            "damage": total(group, damage, size),
        }
    )


def _add_gaps(rows: pd.DataFrame, histories: Histories) -> None:
    kind, time = rows["kind"].to_numpy(), floats(rows["time"])
    previous = np.roll(latest(kind != PLANNED), 1)
    struck, first = (kind == SHOCK) | (kind == FAILURE), kind[previous] == OPENING
    # Nobody saw a window's first gap begin. It is used only where gaps are scarce and the asset was new.
    scarce = np.sum(struck & ~first) < 5 * len(histories.windows)
    rows["whole_first_gap"] = scarce & (floats(histories.windows["start"])[rows["window"]] == 0)
    known = struck & (~first | (rows["whole_first_gap"].to_numpy() & (time > 0)))
    rows["gap"] = np.where(known, time - time[previous], np.nan)
    rows["last_damage"] = np.where(struck, floats(rows["damage"])[previous], np.nan)


def _add_totals(rows: pd.DataFrame, histories: Histories) -> None:
    kind, damage, window = rows["kind"].to_numpy(), floats(rows["damage"]), rows["window"].to_numpy()
    life, opens = np.cumsum(kind != SHOCK), kind == OPENING
    age = floats(histories.windows["start"])[window]
    # A log that opens with a shock may have opened in mid-life. Such lives are used only if needed.
    doubtful = opens & (np.roll(kind, -1) == SHOCK) & (np.roll(floats(rows["time"]), -1) == 0)
    if np.sum(np.roll(doubtful[latest(kind != SHOCK)], 1) & (kind == FAILURE)) > np.sum(kind == FAILURE) / 2:
        doubtful[:] = False
    unseen = opens & ((age > 0) | doubtful)
    rows["after"] = after = running_total(
        life, np.where(unseen, np.nan, np.where(kind == SHOCK, damage, 0.0))
    )
    rows["before"] = np.where(opens, np.nan, np.roll(after, 1))
    mean = float(np.nanmean(damage)) if np.isfinite(damage).any() else 0.0
    rate = mean * np.sum(np.isfinite(damage)) / max(float(histories.windows["length"].sum()), 1e-300)
    usual = float(np.nanmean(after[~opens])) if np.isfinite(after[~opens]).any() else 0.0
    added = np.where(kind == SHOCK, np.nan_to_num(damage, nan=mean), 0.0)
    rows["guess"] = running_total(life, np.where(opens, np.minimum(rate * age, usual), added))


def unfinished_gaps(records: ShockRecords) -> pd.DataFrame:
    """The gaps that were still running when their windows closed: since, and last_damage."""
    rows, today = records.timeline, records.today
    seen_to_begin = np.bincount(records.shocks["window"], minlength=len(today)) > 0
    seen_to_begin |= rows["whole_first_gap"].to_numpy()[rows["kind"] == OPENING]
    return today[seen_to_begin & (today["since"] > 0)]
