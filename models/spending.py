"""Repairs whose cost moves with the asset's age, and what they add up to under a Poisson process."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from .arrays import Array, Numbers, discounted_time, floats
from .lifetime.laws import Lifetime, limits

_FURTHEST = 4.0  # times the oldest age seen: a rising cost is carried no further
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(24)  # the integrand is smooth: six digits on a power law
_BLOCK = 30_000  # values of the integrand at a time: many for each call, yet few enough to stay in cache


@dataclass(frozen=True)
class CostByAge:
    """The mean cost of a repair, or a rate of cost: new + (old - new) * (age / oldest) ** power.

    A falling cost stays at `old` after the oldest age seen. Parameters may be arrays.
    """

    new: Numbers
    old: Numbers
    power: Numbers
    oldest: Numbers

    @property
    def steady_from(self) -> Array:
        return floats(self.oldest * np.where(self.old > self.new, _FURTHEST, 1.0))

    def at(self, age: Numbers) -> Array:
        worn = (np.minimum(age, self.steady_from) / self.oldest) ** self.power
        return floats(self.new + (self.old - self.new) * worn)

    def total(self, age: Numbers, discount_rate: float = 0.0) -> Array:
        """The integral of a rate from age zero, discounted if a rate is given."""
        moving, order = np.minimum(age, self.steady_from), self.power + 1
        if discount_rate:
            worn = special.gamma(order) * special.gammainc(order, discount_rate * moving)
            worn = worn / (discount_rate * self.oldest) ** self.power / discount_rate
        else:
            worn = moving * (moving / self.oldest) ** self.power / order
        so_far = discounted_time(moving, discount_rate)
        later = self.at(moving) * (discounted_time(age, discount_rate) - so_far)
        return floats(self.new * so_far + (self.old - self.new) * worn + later)

    def take(self, index: Any) -> Self:
        return type(self)(*(floats(value)[index] for value in vars(self).values()))


@dataclass(frozen=True)
class Spending(Lifetime):
    """The rate of spending on repairs, as an intensity, so that any policy for failures can take it."""

    failures: Lifetime
    cost: CostByAge

    def __post_init__(self) -> None:
        """Its parts have checked themselves."""

    def take(self, index: Any) -> Self:
        return type(self)(self.failures.take(index), self.cost.take(index))

    def stretched(self, factor: Numbers) -> Self:
        return type(self)(
            self.failures.stretched(factor), replace(self.cost, oldest=self.cost.oldest * factor)
        )

    @limits
    def cumulative_hazard(self, age: Numbers) -> Array:
        cost, failures = self.cost, self.failures
        so_far = failures.cumulative_hazard(moving := np.minimum(age, cost.steady_from))
        extra, at_once = np.zeros(so_far.shape), max(_BLOCK // max(so_far.size, 1), 1)
        for first in range(0, len(_POINTS), at_once):
            shares, weights = (
                values[first : first + at_once].reshape(-1, *[1] * so_far.ndim)
                for values in ((_POINTS + 1) / 2, _WEIGHTS / 2)
            )
            ages = moving * shares
            extra += np.sum(weights * (cost.at(ages) - cost.new) * failures.hazard(ages), axis=0)
        later = cost.at(moving) * (failures.cumulative_hazard(age) - so_far)
        return floats(cost.new * so_far + np.where(moving > 0, moving * extra, 0.0) + later)

    @cached_property
    def _ages_at(self) -> dict[float, Array]:
        return {}

    def age_at(self, cumulative_hazard: Numbers) -> Array:
        """Each takes a search, and every discounted cost asks for the same one."""
        if not isinstance(cumulative_hazard, float):
            return super().age_at(cumulative_hazard)
        if cumulative_hazard not in self._ages_at:
            self._ages_at[cumulative_hazard] = super().age_at(cumulative_hazard)
        return self._ages_at[cumulative_hazard]

    def log_hazard(self, age: Numbers) -> Array:
        return floats(np.log(self.cost.at(age)) + self.failures.log_hazard(age))

    @property
    def limiting_hazard(self) -> Array:
        return floats(self.cost.at(np.inf) * self.failures.limiting_hazard)

    @property
    def hazard_rises(self) -> Array:
        return np.asarray(self.failures.hazard_rises & (self.cost.old >= self.cost.new))
