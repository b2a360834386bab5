"""The operator of each step of a repair log, by the rules of `estimation.operators`."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...models.arrays import Array
from ..groups import firsts, lasts, running_total
from ..operators import nearest_event, operator_codes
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
        of_event, names = operator_codes(events)
        before = np.searchsorted(events["spell"].to_numpy(), log.cycle, side="right") - 1
        nearest = nearest_event(events, before, cycles["asset"].to_numpy()[log.cycle])
        of_step = np.append(of_event, len(names))[np.where(log.event >= 0, log.event, nearest)]

        steps = np.flatnonzero(log.step != OPEN)
        window, operator = cycles["window"].to_numpy()[log.cycle[steps]], of_step[steps]
        last = lasts(window, operator)
        window, end = window[last], running_total(window, log.watched[steps])[last]
        end[lasts(window)] = log.histories.windows["length"].to_numpy()
        length = end - np.where(firsts(window), 0.0, np.roll(end, 1))
        assignments = {"window": window, "operator": operator[last], "end": end, "length": length}
        unnamed = [None] * bool(np.any(of_step == len(names)))
        return cls([*names, *unnamed], of_event, of_step, pd.DataFrame(assignments))

    @property
    def logged(self) -> bool:
        return self.names != [None]

    def steps_of_each(self, steps: Array) -> list[Array]:
        """For each operator, the positions in `steps` that are its own."""
        owner = self.of_step[steps]
        order = np.argsort(owner, kind="stable")
        return np.split(order, np.searchsorted(owner[order], np.arange(1, len(self.names))))
