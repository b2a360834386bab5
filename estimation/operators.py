"""Which operator each asset was assigned to, and when.

The time up to an event belongs to the operator logged on it, and the time after an asset's last event to
the last one logged. An event with no operator takes that of the asset's event before, or else after.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ..models.arrays import Array, floats
from .groups import firsts, lasts, running_total
from .histories import Histories


def operator_codes(events: pd.DataFrame) -> tuple[Array, list[str]]:
    """Each event's position among the sorted names, or one past the last if its asset never has one."""
    logged = events["operator"] if "operator" in events else pd.Series(None, events.index, dtype=object)
    codes, names = pd.factorize(logged, sort=True)
    owner = events["asset"].to_numpy()
    filled = pd.Series(codes).where(codes >= 0).groupby(owner).ffill().groupby(owner).bfill()
    return filled.fillna(len(names)).to_numpy(int), [*map(str, names)]


def nearest_event(events: pd.DataFrame, before: Array, asset: Array) -> Array:
    """The event at `before` if it is the asset's own, or else the next if that is; otherwise -1."""
    owner = events["asset"].to_numpy()
    event = np.where((before >= 0) & (owner[before] == asset), before, np.minimum(before + 1, len(owner) - 1))
    return np.where(owner[event] == asset, event, -1)


@dataclass(frozen=True)
class Assignments:
    """Unbroken parts of a window under one operator, in order, for any number of cohorts.

    An operator is a position in `names` and `cohort`. The name None stands for assets that never have one.
    """

    names: Array
    cohort: Array
    of_event: Array
    of_cycle: Array
    """Who had the asset half way through each of `histories.spells`."""
    window: Array
    operator: Array
    end: Array
    """The time since the window opened."""
    handed_at: Array
    """The asset's age when it was handed over; NaN for the first in a window."""

    @classmethod
    def of(cls, histories: Histories) -> Self:
        events, windows, cycles = histories.events, histories.windows, histories.spells
        (codes, names), every = operator_codes(events), np.arange(len(windows))
        before = np.searchsorted(events["window"].to_numpy(), every, side="right") - 1
        closing = np.append(codes, len(names))[nearest_event(events, before, windows["asset"].to_numpy())]
        window, kinds = np.append(events["window"], every), len(names) + 1
        keys, operator = np.unique(
            windows["cohort"].to_numpy()[window] * kinds + np.append(codes, closing), return_inverse=True
        )
        order = np.argsort(window, kind="stable")
        last = order[lasts(window[order], operator[order])]
        end = floats(np.append(events["elapsed"], windows["length"]))[last]

        within, length = cycles["window"].to_numpy(), floats(cycles["stop"] - cycles["start"])
        middle = np.minimum(running_total(within, length) - length / 2, floats(windows["length"])[within])
        holder = np.searchsorted(
            window[last] + 1j * end, within + 1j * middle
        )  # sorted by both parts in turn
        left_at = np.append(np.where(events["event"] == "preventive", 0.0, events["age"]), 0.0 * every)[last]
        handed_at = np.where(firsts(window[last]), np.nan, np.roll(left_at, 1))
        named = np.array([*names, None], dtype=object)[keys % kinds]
        of_event, held_by = operator[: len(events)], operator[last]
        return cls(named, keys // kinds, of_event, held_by[holder], window[last], held_by, end, handed_at)

    def shares(self, so_far: Array) -> Array:
        """Each assignment's own part of amounts that accrue from the opening of its window."""
        return floats(so_far - np.where(firsts(self.window), 0.0, np.roll(so_far, 1, axis=-1)))
