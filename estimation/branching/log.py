"""A cohort's failures as the branching likelihood reads them: instants if exact, steps of rounding if not.

A step is used only if it lies wholly inside its renewal cycle whichever way the times were rounded. Failures
in the steps at either end of a cycle can still leave faults uncured, but are not themselves accounted for.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from ...models.arrays import Array, floats
from ..groups import firsts, latest, total
from ..histories import Histories

_SLACK = 1e-3  # of a step: above the rounding error of a time, and far below a real offset


@dataclass(frozen=True)
class FollowupLog:
    """Rows in order of cycle and age: one for each instant or step with failures, and two empty ones.

    The first empty row closes the ages that are accounted for; the second is the end of the cycle.
    """

    step: float
    """The step of rounding, 0 for exact times."""
    start: Array
    opens: Array
    closes: Array
    """For each cycle, its first age, and the ages between which failures are accounted for."""
    cycle: Array
    age: Array
    """Where the row's step begins."""
    quiet: Array
    """The time without failures before that."""
    counted: Array
    main: Array
    followups: Array
    unknown: Array
    """How many of the row's failures are known to be main, known to be follow-ups, and not known."""
    parts: Array
    """The parts broken by those known to be main."""
    failures: pd.DataFrame
    """Indexed like `Histories.events`: row, count, parts, mark (NaN if none), known (mark or implied)."""
    orphans: int
    """Failures marked as follow-ups with nothing before them to follow, and so taken as main."""

    @cached_property
    def count(self) -> Array:
        return np.asarray(self.main + self.followups + self.unknown)

    @cached_property
    def labels(self) -> Array:
        """Failures accounted for, by mark (main, follow-up, none) and by parts (one, several)."""
        used = self.failures[self.counted[self.failures["row"].to_numpy()]]
        kind = 2 * np.nan_to_num(used["mark"].to_numpy(), nan=2).astype(int) + (used["parts"].to_numpy() > 1)
        return total(kind, floats(used["count"]), 6).reshape(3, 2)

    @property
    def spacing(self) -> float:
        """The mean time between failures."""
        return float(np.sum(self.closes - self.opens) / self.labels.sum())


def followup_log(histories: Histories, resolution: float | None = None) -> FollowupLog:
    """Read one cohort. With no `resolution`, it is the step to which the times look rounded."""
    events = histories.events
    events = events[(events["event"] == "failure") & (events["count"] > 0)]
    cycle, age = events["spell"].to_numpy(), floats(events["age"])
    count = np.maximum(np.rint(floats(events["count"])), 1)
    start, stop = floats(histories.spells["start"]), floats(histories.spells["stop"])
    step = float(histories.resolution[0]) if resolution is None else resolution
    fitted, apart = events["fitted"].to_numpy(), np.diff(age)[np.diff(cycle) == 0]
    in_steps = step > 0
    if not in_steps and np.any((~firsts(cycle, age) | (count > 1)) & fitted):
        # Ties have no density, so they are read as closer together than any other failures in the log.
        step = float(apart[apart > 0].min()) if apart.any() else 1e-6 * float(stop.max())
        in_steps = int(np.count_nonzero(apart)) > 2 and _whole(apart / step)
    if in_steps:
        age, counted, opens, closes = _in_steps(cycle, age, count, histories.spells, step)
    else:
        age, counted, opens, closes = np.maximum(age - step, start[cycle]), fitted, start, stop

    labels = events.reindex(columns=["followup", "parts"]).astype("Float64")
    mark, parts = labels.to_numpy(float, na_value=np.nan).T
    parts = np.where(mark == 1, 1.0, np.maximum(np.rint(np.nan_to_num(parts, nan=1.0)), 1))
    new = firsts(cycle, age, counted)
    cell = np.cumsum(new) - 1
    only_followups = total(cell, mark != 1, int(new.sum()))[cell] == 0
    orphan = firsts(cycle) & only_followups & (start[cycle] == 0) & counted
    mark = np.where(orphan, 0.0, mark)
    known = np.where(parts > 1, 0.0, mark)

    # Each cycle's rows: failures before it opens, those accounted for, the close, the rest, and its end.
    cycles = np.arange(len(start))
    stage = np.where(counted, 1, np.where(age <= opens[cycle], 0, 3))[new]
    stage = np.concatenate([stage, np.full(len(cycles), 2), np.full(len(cycles), 4)])
    of_cycle, begins = np.concatenate([cycle[new], cycles, cycles]), np.concatenate([age[new], closes, stop])
    order = np.lexsort((stage, of_cycle))
    stage, of_cycle, begins, row = stage[order], of_cycle[order], begins[order], np.argsort(order)[cell]
    since = np.where(firsts(of_cycle), 0.0, np.roll(begins + step * (stage != 2), 1))
    # Outside the ages accounted for, a mark must not be able to rule the model out.
    used = np.where(counted | (parts > 1), known, np.nan)

    failures = {"row": row, "count": count, "parts": parts, "mark": mark, "known": known}

    def tally(values: Array) -> Array:
        return total(row, count * values, len(stage)).astype(np.int64)

    return FollowupLog(
        step=step,
        start=start,
        opens=opens,
        closes=closes,
        cycle=of_cycle,
        age=np.maximum(begins, 0.0),
        quiet=np.maximum(begins - np.maximum(since, opens[of_cycle]), 0.0),
        counted=(stage == 1) | (stage == 2),
        main=tally(used == 0),
        followups=tally(used == 1),
        unknown=tally(np.isnan(used)),
        parts=tally(parts * (used == 0)),
        failures=pd.DataFrame(failures, events.index),
        orphans=int(count[orphan].sum()),
    )


def _whole(numbers: Array) -> bool:
    return bool(np.all(np.abs(numbers - np.rint(numbers)) < _SLACK))


def _in_steps(
    cycle: Array, age: Array, count: Array, cycles: pd.DataFrame, step: float
) -> tuple[Array, Array, Array, Array]:
    """Where each failure's step begins, whether it is used, and the ages that each cycle's steps cover."""
    start, stop, first = floats(cycles["start"]), floats(cycles["stop"]), latest(firsts(cycle))
    anchor = start.copy()
    if _whole((age - age[first]) / step):
        anchor[cycle] = age[first]
    place = np.rint((age - anchor[cycle]) / step)
    lowest = np.ceil((start - anchor) / step + 1 - _SLACK)
    highest = np.maximum(np.floor((stop - anchor) / step - 1 + _SLACK), lowest - 1)
    # The last step of a cycle shows the rounding, unless a renewal or a failure is what ends the cycle.
    telling = ~cycles["replaced"].to_numpy() & (np.abs((stop - anchor) / step - highest - 1) < _SLACK)
    ends_failing = np.bincount(cycle, age == stop[cycle], len(stop)) > 0
    telling &= (highest > lowest) & (np.sum(telling & ends_failing) < np.sum(telling[cycle[firsts(cycle)]]))
    tail = [float(count[telling[cycle] & (place - highest[cycle] == back)].sum()) for back in (-1, 0, 1)]
    early = _rounding(tail, bool(np.any(age == start[cycle])))
    counted = (place >= lowest[cycle]) & (place <= highest[cycle])
    opens, closes = anchor + step * (lowest - early), anchor + step * (highest + 1 - early)
    return anchor[cycle] + step * (place - early), counted, np.maximum(opens, 0.0), np.maximum(closes, 0.0)


def _rounding(tail: list[float], any_at_start: bool) -> float:
    """How much of a step comes before its logged time: 0 if rounded down, 1 if up, and else a half.

    `tail` has the failures in the cycles' last three steps; the last of them holds that share of a step.
    """
    shares = floats([0.5, 0.02] + [1.0] * (not any_at_start))
    scores = special.xlogy(tail[2], shares) - sum(tail) * np.log(2 + shares) + 6.0 * (shares == 0.5)
    return float(np.round(shares[np.argmax(scores)], 1))
