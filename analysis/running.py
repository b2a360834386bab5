"""The running costs of a batch of cohorts: what their `reading` rows cost, per unit of time."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ..estimation.groups import ratio, total
from ..estimation.histories import Histories
from ..estimation.likelihood import Z95
from ..estimation.nhpp.running import Gaps, RunningFit, fit_running_cost, services
from ..models.arrays import Array, floats
from ..models.spending import CostByAge


@dataclass(frozen=True)
class RunningCosts:
    gaps: Gaps | None
    """None if no cohort has any."""
    rate: Array
    relative_error: Array
    moving: Array
    """The cohorts in which the rate moves with the time since a planned renewal."""

    @classmethod
    def of(cls, histories: Histories, cost: Array | None) -> Self:
        """`cost` is that of each event, NaN where none is logged."""
        size = histories.size
        if cost is None or not len((bills := services(histories, cost))[0]):
            return cls(None, np.zeros(size), np.zeros(size), np.full(size, False))
        gaps = Gaps.of(histories, *bills)
        return cls(gaps, *gaps.steady_rate(size))

    def steady(self) -> Self:
        return type(self)(self.gaps, self.rate, self.relative_error, np.full(len(self.rate), False))

    @cached_property
    def fits(self) -> dict[int, RunningFit]:
        fits = {}
        for at in np.flatnonzero(self.moving).tolist():
            assert self.gaps is not None
            own = self.gaps.take(slice(*np.searchsorted(self.gaps.cohort, [at, at + 1])))
            fits[at] = fit_running_cost(own, self.rate[at], self.relative_error[at])
        return {at: fit for at, fit in fits.items() if fit.maximum.converged}

    @property
    def dimension(self) -> int:
        return 3 if self.fits else int(self.relative_error.any())

    def at(self, direction: Array) -> CostByAge:
        """The curves on the boundary of the 95% region, for a direction in each cohort."""
        rate = self.rate * np.exp(Z95 * self.relative_error * direction[:, :1].sum(axis=1))
        curves = np.stack([rate, rate, np.ones(len(rate)), np.ones(len(rate))])
        for cohort, fit in self.fits.items():
            curves[:, cohort] = list(vars(fit.cost_at(direction[cohort])).values())
        return CostByAge(*curves)

    @property
    def typical_bill(self) -> Array:
        """The variance of a period's running costs over their mean, were bills to come at random."""
        if self.gaps is None:
            return np.zeros(len(self.rate))
        cohort, cost = self.gaps.cohort, self.gaps.cost
        return ratio(total(cohort, cost**2, len(self.rate)), total(cohort, cost, len(self.rate)), 0.0)

    def evidence(self, repair_rate: Array) -> Array:
        """The bills behind each curve, where they outweigh this rate of spending on repairs; else zero."""
        if self.gaps is None:
            return np.zeros(len(self.rate))
        bills = total(self.gaps.cohort, self.gaps.cost != 0, len(self.rate))
        return floats(bills * (self.moving & (self.rate > repair_rate)))

    def estimates(self) -> pd.DataFrame:
        rows = [{"cohort": at, **asdict(one)} for at, fit in self.fits.items() for one in fit.estimates]
        return pd.DataFrame(rows)
