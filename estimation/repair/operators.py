"""Which operator each asset was assigned to, and when.

The time up to an event belongs to the operator logged on it, and the time after an asset's last event to
the last one logged. An event with no operator takes that of the asset's event before, or else after.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...models.arrays import Array
from ..groups import firsts, lasts, running_total
from .log import OPEN, RepairLog


@dataclass(frozen=True)
class Operators:
    """Operators by position in `names`. The name None stands for assets that never have one."""

    names: list[str | None]
    of_event: Array
    of_step: Array
    assignments: pd.DataFrame
    """Unbroken parts of a window under one operator, in order: window, operator, and the time from the
    window's opening to the assignment's `end`, of which `length` is its own."""

    @classmethod
    def of(cls, log: RepairLog) -> Self:
        events, cycles = log.histories.events, log.histories.spells
        logged = events["operator"] if "operator" in events else pd.Series(None, events.index, dtype=object)
        codes, names = pd.factorize(logged, sort=True)
        owner = events["asset"].to_numpy()
        filled = pd.Series(codes).where(codes >= 0).groupby(owner).ffill().groupby(owner).bfill()
        of_event = filled.fillna(len(names)).to_numpy(int)

        asset = cycles["asset"].to_numpy()[log.cycle]
        before = np.searchsorted(events["spell"].to_numpy(), log.cycle, side="right") - 1
        following = np.minimum(before + 1, len(owner) - 1)
        nearest = np.where((before >= 0) & (owner[before] == asset), before, following)
        event = np.where(log.event >= 0, log.event, nearest)
        of_step = np.where(owner[event] == asset, of_event[event], len(names))

        steps = np.flatnonzero(log.step != OPEN)
        window, operator = cycles["window"].to_numpy()[log.cycle[steps]], of_step[steps]
        last = lasts(window, operator)
        window, end = window[last], running_total(window, log.watched[steps])[last]
        end[lasts(window)] = log.histories.windows["length"].to_numpy()
        length = end - np.where(firsts(window), 0.0, np.roll(end, 1))
        assignments = {"window": window, "operator": operator[last], "end": end, "length": length}
        unnamed = [None] * bool(np.any(of_step == len(names)))
        return cls([*map(str, names), *unnamed], of_event, of_step, pd.DataFrame(assignments))

    @property
    def logged(self) -> bool:
        return self.names != [None]

    def steps_of_each(self, steps: Array) -> list[Array]:
        """For each operator, the positions in `steps` that are its own."""
        owner = self.of_step[steps]
        order = np.argsort(owner, kind="stable")
        return np.split(order, np.searchsorted(owner[order], np.arange(1, len(self.names))))
