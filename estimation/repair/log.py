"""One cohort's histories as a single sequence of steps, for models that follow each asset's age."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...models.arrays import Array, floats
from ..groups import firsts, latest
from ..histories import Histories
from ..likelihood import NoEstimateError

OPEN, FAILURE, CLOSE = range(3)
UNNAMED = "failure"
"""What a repair is called when the log gives it no action."""


@dataclass(frozen=True)
class RepairLog:
    """Each renewal cycle opens, has its failures, and closes. Every array has an entry for each such step."""

    histories: Histories
    """With ties spread out, so that likelihoods compare with those of other models."""
    step: Array
    age: Array
    """The time since the asset was installed or replaced."""
    cycle: Array
    fresh: Array
    """Marks an opening with no earlier record to carry over."""
    weight: Array
    event: Array
    """The position in `histories.events` of a failure, or of the replacement that closes a cycle; else -1."""

    @classmethod
    def of(cls, histories: Histories) -> Self:
        if histories.size != 1:
            raise ValueError("fit one cohort at a time: pick it out with histories.take([position])")
        histories = histories.untied
        cycles, failures, events = histories.spells, histories.failures, histories.events
        if not len(failures):
            raise NoEstimateError("Nothing has failed, so there are no repairs to learn from.")
        if histories.windows["is_life"].to_numpy()[failures["window"].to_numpy()].any():
            raise NoEstimateError(
                "A lifetime table does not show what follows a repair. Give an event log, or use "
                'model = "lifetime".'
            )
        every, closing = np.arange(len(cycles)), np.full(len(cycles), -1)
        planned = np.flatnonzero(events["event"] == "preventive")
        closing[events["spell"].to_numpy()[planned]] = planned
        cycle = np.concatenate([every, failures["spell"].to_numpy(), every])
        order = np.argsort(cycle, kind="stable")
        cycle = cycle[order]
        step = np.repeat([OPEN, FAILURE, CLOSE], [len(cycles), len(failures), len(cycles)])[order]
        age = floats(np.concatenate([cycles["start"], failures["age"], cycles["stop"]]))[order]
        fresh = (step == OPEN) & ~cycles["continues"].to_numpy()[cycle]
        event = np.concatenate([np.full(len(cycles), -1), failures.index, closing])[order]
        return cls(histories, step, age, cycle, fresh, floats(cycles["weight"])[cycle], event)

    @cached_property
    def failed(self) -> Array:
        return np.asarray(self.step == FAILURE)

    @cached_property
    def replaced(self) -> Array:
        return np.asarray((self.step == CLOSE) & (self.event >= 0))

    @cached_property
    def gap(self) -> Array:
        """The time since the step before. Nobody watched the gap before an opening."""
        return floats(self.age - np.where(self.fresh, 0.0, np.roll(self.age, 1)))

    @cached_property
    def watched(self) -> Array:
        return np.where(self.step == OPEN, 0.0, self.gap)

    @cached_property
    def unseen(self) -> Array:
        """Marks each opening after a time in which repairs would not have been logged."""
        return np.asarray((self.step == OPEN) & (self.gap > 0))

    @cached_property
    def repairs_followed(self) -> int:
        """How many repairs the asset was watched after."""
        return int(np.sum(self.failed & (np.roll(self.watched, -1) > 0)))

    @cached_property
    def mean_gap(self) -> float:
        return float(self.weight @ self.watched / self.failed.sum())

    @cached_property
    def age_range(self) -> tuple[float, float]:
        """Well below the shortest gap and above the greatest age: all that an effective age can be."""
        return min(float(self.gap[self.gap > 0].min()), self.mean_gap) / 50, 1.2 * float(self.age.max())

    @cached_property
    def today(self) -> Array:
        """The last step of each of `histories.in_service`."""
        return np.asarray(np.flatnonzero(self.step == CLOSE)[self.histories.in_service.index])

    def column(self, name: str) -> pd.Series:
        """A column of the log at each step, missing where the step is not an event."""
        events = self.histories.events
        values = events[name] if name in events else pd.Series(np.nan, events.index)
        return values.reindex(self.event).reset_index(drop=True)

    def since(self, restarts: Array) -> tuple[Array, Array]:
        """On reaching each step, the time since the last marked one, and whether all of it was watched.

        With no marked step before it, this is the age.
        """
        restarted = np.roll(restarts, 1) & ~self.fresh
        origin = latest(self.fresh | restarted)
        clock = self.age - np.where(restarted, np.roll(self.age, 1), 0.0)[origin]
        return floats(clock), np.asarray(~self.unseen[latest(self.fresh | restarted | self.unseen)])

    def sample(self, most: int) -> Array:
        """About `most` steps, from evenly spread assets. Long histories are cut short."""
        if len(self.step) <= 1.5 * most:
            return np.arange(len(self.step))
        history = np.cumsum(self.fresh) - 1
        early = np.arange(len(history)) - latest(firsts(history)) < most
        share = most / early.sum()
        chosen = np.flatnonzero(early & (history * 0.6180339887 % 1 < share))
        return chosen if self.failed[chosen].sum() >= most / 5 else np.arange(len(self.step))
