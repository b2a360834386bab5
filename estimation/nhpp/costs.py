"""Whether, and how, the cost of a repair moves with the asset's age.

The mean is fitted by gamma quasi-likelihood, which assumes only that the scatter is in proportion to it. So
costs of zero do no harm.
"""

from dataclasses import dataclass

import numpy as np

from ...models.arrays import Array, floats
from ...models.spending import CostByAge
from ..groups import ratio, total
from ..likelihood import Estimate, LikelihoodFit, Maximum, maximise

_FEWEST = 30  # costs are skewed, and with fewer the statistic is far from normal
_CLEAR = 2.8  # standard errors: a steady cost is taken to move in one cohort in 200
_MATERIAL = 0.05  # of the mean cost, for each standard deviation of age; less moves no threshold
BOUNDS = [(-5.0, 5.0), (-5.0, 8.0), (np.log(0.3), np.log(6.0))]
"""The costs new and old over the mean, and the power: from a quick early rise to a late one."""


def cost_moves(cohort: Array, age: Array, cost: Array, size: int) -> Array:
    """For each cohort, a test of slope scaled by its own terms, so that no few large bills decide it."""
    count = floats(np.bincount(cohort, minlength=size))
    mean_age, mean_cost = (ratio(total(cohort, values, size), count, 0.0) for values in (age, cost))
    offset = age - mean_age[cohort]
    terms = offset * (cost - mean_cost[cohort])
    slope, scatter, spread = (total(cohort, values, size) for values in (terms, terms**2, offset**2))
    material = np.abs(slope) > _MATERIAL * mean_cost * np.sqrt(spread * count)
    return np.asarray((count >= _FEWEST) & (mean_cost > 0) & (slope**2 > _CLEAR**2 * scatter) & material)


@dataclass(frozen=True)
class CostFit(LikelihoodFit):
    maximum: Maximum
    mean: float
    oldest: float

    def cost_at(self, direction: Array) -> CostByAge:
        """The curve on the boundary of the 95% region, as in `Maximum.boundary`."""
        new, old, power = np.exp(self.maximum.boundary(direction))
        return CostByAge(self.mean * new, self.mean * old, power, self.oldest)

    @property
    def estimates(self) -> list[Estimate]:
        units = {"repair_cost_new": self.mean, "repair_cost_oldest": self.mean, "repair_cost_power": 1.0}
        return [self.maximum.log_estimate(index, *named) for index, named in enumerate(units.items())]


def fit_cost_by_age(age: Array, cost: Array) -> CostFit:
    mean, oldest = float(cost.mean()), float(age.max())

    def expected(point: Array) -> Array:
        return mean * CostByAge(*np.exp(point), oldest).at(age)  # type: ignore[call-arg]

    def fitted(start: Array, scatter: float) -> Maximum:
        def quasi(point: Array) -> float:
            return -float(np.sum(cost / (means := expected(point)) + np.log(means / mean))) / scatter

        return maximise(quasi, [start], BOUNDS)

    first = fitted(np.zeros(3), 1.0).parameters
    scatter = max(float(np.mean((cost / expected(first) - 1) ** 2)), 1e-3)  # a tariff may have none at all
    return CostFit(fitted(first, scatter), mean, oldest)
