"""The cost of a repair by age, in those cohorts of a batch whose logged costs move with it."""

from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...estimation.histories import Histories
from ...estimation.nhpp.costs import CostFit, cost_moves, fit_cost_by_age
from ...models.arrays import Array, Numbers, floats
from ...models.spending import CostByAge
from ..cohorts import Price
from ..downtime import Downtime
from ..policy import Prices

BY_AGE = "failure_by_age"
"""The key in prices of a `CostByAge`, in multiples of the price of a failure."""


@dataclass(frozen=True)
class RepairCosts:
    """A price in the settings stands at every age, though the downtime that it is charged with may move."""

    histories: Histories
    price: Price
    multiple: Numbers = 1.0
    """Of that price, that each failure is expected to cost."""
    downtime: Downtime | None = None

    @cached_property
    def _bills(self) -> tuple[Array, Array, Array]:
        """Cohort, age and cost of each repair whose cost is logged."""
        failures = self.histories.failures
        cost = floats(
            failures["cost"] / failures["count"] if "cost" in failures else failures["age"] * np.nan
        )
        if self.downtime is not None:
            count, rows = floats(failures["count"]), failures.index
            given = np.where(self.price.logged, np.nan, self.price.value - self.price.downtime)
            given = given[failures["cohort"].to_numpy()]
            lost = np.where(np.isnan(given), self.downtime.cost[rows], self.downtime.logged[rows])
            cost = np.where(np.isnan(given), cost, given) + lost / count
        cost = cost / self.multiple
        known = np.isfinite(cost)
        return failures["cohort"].to_numpy()[known], floats(failures["age"])[known], cost[known]

    @cached_property
    def moving(self) -> Array:
        # By mode, a set price cannot be told from the mean downtime that it includes.
        may_move = self.price.logged | (self.downtime is not None and not np.ndim(self.multiple))
        return np.asarray(cost_moves(*self._bills, self.histories.size) & may_move)

    @cached_property
    def fits(self) -> dict[int, CostFit]:
        cohort, age, cost = self._bills
        fits = {
            at: fit_cost_by_age(age[cohort == at], cost[cohort == at]) for at in np.flatnonzero(self.moving)
        }
        return {int(at): fit for at, fit in fits.items() if fit.converged}

    @property
    def dimension(self) -> int:
        return 3 * bool(self.fits)

    def at(self, direction: Array) -> Prices:
        """The prices to change, for a direction in each cohort."""
        if not self.fits:
            return {}
        curves = np.ones((4, self.histories.size))
        for cohort, fit in self.fits.items():
            new, old, power, oldest = vars(fit.cost_at(direction[cohort])).values()
            curves[:, cohort] = new / self.price.value[cohort], old / self.price.value[cohort], power, oldest
        # The curve has the error of the mean cost in it already.
        return {BY_AGE: CostByAge(*curves)} | ({"failure": self.price.value} if self.moving.all() else {})

    def estimates(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"cohort": at, **asdict(one)} for at, fit in self.fits.items() for one in fit.estimates
        )
