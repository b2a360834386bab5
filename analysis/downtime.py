"""The price of time out of service, which every event bears on top of its own cost."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..estimation.groups import ratio, total
from ..estimation.histories import Histories
from ..models.arrays import Array, floats
from .cautions import Caution, Cautions, Concern
from .phrases import figure

_KINDS = {"failure": "failures", "preventive": "planned replacements", "reading": "services"}


@dataclass(frozen=True)
class Downtime:
    """An entry for each event. One with no downtime logged has the mean of its kind in its cohort."""

    logged: Array
    """What its logged downtime cost, or NaN."""
    cost: Array
    kind: Array
    """Its cohort's position times three, plus that of its kind; -1 for an event that is not charged."""
    price: Array
    """For each cohort."""

    @classmethod
    def of(cls, histories: Histories, price: Array) -> Self:
        events, size = histories.events, 3 * histories.size
        cohort, count = events["cohort"].to_numpy(), floats(events["count"])
        length, cost = (
            floats(events[key]) if key in events else count * np.nan for key in ("downtime", "cost")
        )
        kinds = [(events["event"] == word).to_numpy() for word in _KINDS]
        # A reading with no cost or downtime of its own is only a look at the meter.
        kinds[-1] = kinds[-1] & ((np.nan_to_num(cost) != 0) | ~np.isnan(length))
        kind = np.select(kinds, [3 * cohort + at for at in range(3)], -1)
        logged = np.where(kind >= 0, length * price[cohort], np.nan)
        known = ~np.isnan(logged)
        mean = ratio(total(kind[known], logged[known], size), total(kind[known], count[known], size), 0.0)
        return cls(logged, np.where(known, logged, np.append(mean, 0.0)[kind] * count), kind, price)

    def cautions(self) -> list[Cautions]:
        """For each cohort, what had to be assumed."""
        size, charged = 3 * len(self.price), self.kind >= 0
        every, blank, cost = (
            total(self.kind[charged], values[charged], size).reshape(-1, 3).tolist()
            for values in (charged, np.isnan(self.logged), self.cost)
        )
        return [
            _cautions(counts) * bool(price)
            for *counts, price in zip(every, blank, cost, self.price, strict=True)
        ]


def _cautions(counts: list[list[float]]) -> Cautions:
    if counts[0] == counts[1]:
        doubt = "No downtime is logged, so downtime_cost adds nothing."
        return [Caution(Concern.COSTS, doubt, "Map a column of an event log to downtime.")]
    doubts = filter(None, map(_assumed, _KINDS.values(), *counts))
    return [
        Caution(Concern.COSTS, doubt, "Log their downtime, or count it in their cost.", doubt)
        for doubt in doubts
    ]


def _assumed(kind: str, rows: float, blank: float, cost: float) -> str:
    if not rows:
        return f"The log has no {kind}, so their price includes no downtime." * (kind != "services")
    if blank == rows:
        return f"No downtime is logged for {kind}, so downtime_cost adds nothing to them."
    return (
        f"{blank:,.0f} of {rows:,.0f} {kind} have no downtime logged, and are charged the mean of the rest, "
        f"{figure(cost / rows)}."
    ) * (blank > 0)
