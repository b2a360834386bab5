"""How a log's assets were replaced by plan: never, by damage, by age, by the calendar, or a mixture.

A replacement at a shock is put down to the total damage, by isotonic regression. One between shocks is put
down to whichever of three clocks predicts such replacements best: age, the time since the last planned
replacement, or the wait since the last shock at that total damage. The last can mimic the long-run cost of
any practice, because it takes each action as often in each state.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import optimize

from ...models.arrays import Array, floats
from ...models.shock.process import ShockHabit
from ..groups import firsts, lasts
from ..product_limit import planned_ages
from .records import OPENING, PLANNED, SHOCK, ShockRecords

_WAITS = 32
"""The quantiles that stand for the law of a wait: one for each 3% of replacements."""


def fit_shock_habit(
    records: ShockRecords, failure_level: float = np.inf, cycles: Array | None = None
) -> ShockHabit:
    """What is done once an asset has passed `failure_level` is a repair, and no part of the habit.

    `cycles` marks those of `histories.spells` to go by, if not all.
    """
    rows = records.stretches.assign(kind=records.timeline["kind"], total=records.timeline["after"])
    rows = rows[records.working(failure_level) & (cycles is None or cycles[_cycle_numbers(records)])]
    if not rows["replaced"].any():
        return ShockHabit()
    blur = 0.01 * float(rows["length"].sum()) / len(rows)
    at_once = (rows["replaced"] & (rows["length"] == 0) & (rows["kind"] == SHOCK)).to_numpy()
    later = (rows["replaced"] & (rows["length"] > 0)).to_numpy()

    clock, timed = "", np.full(len(rows), False)
    if later.any():
        scores = {name: _score(*_lives(rows, name, later), blur) for name in ("age", "calendar")}
        clock = max(scores, key=lambda name: scores[name])
        if np.isfinite(floats(rows["total"])[later]).all() and _wait_score(rows, later, blur) > scores[clock]:
            clock = ""
    # On a coarse clock, a replacement that falls due by age can share its instant with a shock.
    for name in [clock] if clock else ["age", "calendar"]:
        due = _always_due(rows, name)
        if clock or due.sum() > rows["replaced"].sum() / 2:
            clock, timed = name, later | (at_once & due)
            break
    habit = _at_once(rows, at_once, at_once & timed)
    if clock and later.any() and habit.at_once.max() < 0.5:
        habit, timed = ShockHabit(), later | at_once
    if clock:
        entry, duration, replaced = _lives(rows, clock, timed)
        ages, chances = _planned(entry, duration, replaced)
        return replace(habit, ages=ages, age_chances=chances, by_calendar=clock == "calendar")
    return _with_waits(habit, rows[~at_once], later[~at_once]) if later.any() else habit


def _cycle_numbers(records: ShockRecords) -> Array:
    """The renewal cycle that follows each row of the timeline."""
    window, kind, event = (records.timeline[key].to_numpy() for key in ("window", "kind", "event"))
    opening = np.searchsorted(records.histories.spells["window"].to_numpy(), window)
    following = records.histories.events["spell"].to_numpy()[event] + (kind == PLANNED)
    return np.asarray(np.where(event < 0, opening, following))


def _planned(entry: Array, duration: Array, replaced: Array) -> tuple[Array, Array]:
    lives = pd.DataFrame(
        {"cohort": 0, "entry": entry, "duration": duration, "weight": 1.0, "replaced": replaced}
    )
    ages, chances = planned_ages(lives, 1)
    return ages[0][chances[0] > 1e-12], chances[0][chances[0] > 1e-12]


def _life_numbers(rows: pd.DataFrame, clock: str) -> Array:
    kind = rows["kind"].to_numpy()
    return np.cumsum(kind != SHOCK if clock == "age" else (kind == OPENING) | (kind == PLANNED))


def _lives(rows: pd.DataFrame, clock: str, replaced: Array) -> tuple[Array, Array, Array]:
    """On one clock: where each life was first and last seen, and whether it ended in a marked replacement."""
    life, start = _life_numbers(rows, clock), floats(rows[clock])
    return start[firsts(life)], (start + floats(rows["length"]))[lasts(life)], replaced[lasts(life)]


def _always_due(rows: pd.DataFrame, clock: str) -> Array:
    """Marks replacements at a time on the clock that hardly any life outlasts."""
    _, ends, replaced = _lives(rows, clock, rows["replaced"].to_numpy())
    times = floats(rows[clock] + rows["length"])
    planned, ends = np.sort(ends[replaced]), np.sort(ends)
    low, high = times * (1 - 1e-6), times * (1 + 1e-6)
    there = np.searchsorted(planned, high) - np.searchsorted(planned, low)
    beyond = len(ends) - np.searchsorted(ends, high)
    return np.asarray(rows["replaced"].to_numpy() & (there >= np.maximum(3, 9 * beyond)))


def _score(entry: Array, leave: Array, replaced: Array, blur: float) -> float:
    """The penalised log-likelihood of a hazard that is constant between quantiles of the replacements."""
    times = leave[replaced]
    if not len(times):
        return 0.0
    edges = np.quantile(times, np.linspace(0, 1, min(len(times) // 10, 8) + 2))
    edges = np.append(edges[0] - blur, edges[1:][np.diff(edges[1:], append=np.inf) > blur])
    counts = np.bincount(np.searchsorted(edges[1:-1], times), minlength=len(edges) - 1)
    exposure = np.diff([np.sum(np.clip(edge, entry, leave) - entry) for edge in edges])
    rates = np.maximum(counts, 1) / np.maximum(exposure, np.maximum(counts, 1) * blur)
    return float(counts @ (np.log(rates) - 1) - (1 + np.log(len(times) + 1)) * len(edges))


def _bands(rows: pd.DataFrame, replaced: Array) -> tuple[Array, Array]:
    """Bands of total damage with about equal numbers of replacements, and the band of each row, or -1."""
    totals = floats(rows["total"])
    shares = np.linspace(0, 1, min(replaced.sum() // 20, 23) + 2)[:-1]
    starts = np.unique(np.quantile(totals[replaced], shares, method="lower"))
    bounds = np.append(-np.inf, starts - 1e-9 * np.abs(starts))
    return bounds, np.where(np.isnan(totals), -1, np.searchsorted(bounds, totals, side="right") - 1)


def _wait_score(rows: pd.DataFrame, replaced: Array, blur: float) -> float:
    (bounds, band), lengths = _bands(rows, replaced), floats(rows["length"])
    own = (band == index for index in range(len(bounds)))
    return sum(_score(0 * lengths[here], lengths[here], replaced[here], blur) for here in own)


def _with_waits(habit: ShockHabit, rows: pd.DataFrame, replaced: Array) -> ShockHabit:
    (bounds, band), lengths = _bands(rows, replaced), floats(rows["length"])
    later, waits = np.zeros(len(bounds)), np.full((len(bounds), _WAITS), np.inf)
    for index in np.unique(band[replaced]):
        here = band == index
        # A shock at the end of a wait comes first, so it hides whether a replacement was due then.
        seen = np.where(replaced[here], lengths[here], lengths[here] * (1 - 1e-6))
        times, chances = _planned(0 * seen, seen, replaced[here])
        shares = np.cumsum(chances[np.isfinite(times)])
        later[index] = shares[-1]
        waits[index] = times[np.searchsorted(shares, shares[-1] * (np.arange(_WAITS) + 0.5) / _WAITS)]
    return replace(habit, later_from=bounds, later=later, waits=waits)


def _at_once(rows: pd.DataFrame, replaced: Array, timed: Array) -> ShockHabit:
    # A shock that ends a window shows nothing of what would have followed.
    tried = ((rows["kind"] == SHOCK) & rows["total"].notna()).to_numpy() & ~timed
    tried &= replaced | (rows["length"] > 0).to_numpy()
    if not replaced[tried].any():
        return ShockHabit()
    totals, place, sizes = np.unique(floats(rows["total"])[tried], return_inverse=True, return_counts=True)
    fit = optimize.isotonic_regression(np.bincount(place, replaced[tried]) / sizes, weights=sizes)
    heads = np.flatnonzero(firsts(fit.x))
    starts = np.append(-np.inf, (totals[heads[1:]] + totals[heads[1:] - 1]) / 2)
    return ShockHabit(at_once_from=starts, at_once=fit.x[heads])
