"""Competing risks: several modes threaten every asset, and the first to strike is the failure."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import numpy as np

from ..arrays import Array, Numbers, floats
from ..quadrature import NODES, integrate
from ..roots import bracketed_root
from .laws import Lifetime, limits


@dataclass(frozen=True)
class Modes(Lifetime):
    """The hazard is the sum of the modes' own, each times its weight.

    With `prices`, a failure of each mode costs that multiple of the failure cost that a policy is given.

    >>> from hozen.models import Weibull
    >>> law = Modes((Weibull(0.67, 449.0), Weibull(4.3, 340.0)), (1.0, 1.0), prices=(0.5, 2.0))
    """

    parts: tuple[Lifetime, ...]
    weights: tuple[Numbers, ...]
    prices: tuple[Numbers, ...] = ()

    def __post_init__(self) -> None:
        """Its parts have checked themselves."""

    def take(self, index: Any) -> Self:
        weights, prices = (
            tuple(floats(value)[index] if np.ndim(value) else value for value in values)
            for values in (self.weights, self.prices)
        )
        return type(self)(tuple(part.take(index) for part in self.parts), weights, prices)

    def stretched(self, factor: Numbers) -> Self:
        return replace(self, parts=tuple(part.stretched(factor) for part in self.parts))

    def _sum(self, values: list[Array]) -> Array:
        """A mode of no weight adds nothing, even at infinite age."""
        terms = zip(self.weights, values, strict=True)
        return floats(sum(np.where(floats(weight) > 0, weight * value, 0.0) for weight, value in terms))

    @limits
    def cumulative_hazard(self, age: Numbers) -> Array:
        return self._sum([part.cumulative_hazard(age) for part in self.parts])

    @limits
    def log_hazard(self, age: Numbers) -> Array:
        terms = zip(self.weights, self.parts, strict=True)
        return floats(reduce(np.logaddexp, (np.log(weight) + part.log_hazard(age) for weight, part in terms)))

    @property
    @limits
    def limiting_hazard(self) -> Array:
        return self._sum([part.limiting_hazard for part in self.parts])

    @property
    def hazard_rises(self) -> Array:
        return np.asarray(reduce(np.logical_and, (part.hazard_rises for part in self.parts)))

    @limits
    def age_at(self, cumulative_hazard: Numbers) -> Array:
        """It lies between where any mode has its even share of that hazard, and where any has it all."""
        target = floats(cumulative_hazard)

        def first_to_reach(level: Array) -> Array:
            terms = zip(self.weights, self.parts, strict=True)
            ages = reduce(np.fmin, (part.age_at(level / weight) for weight, part in terms))
            return floats(np.log(np.clip(ages, 1e-290, 1e290)))

        def excess(log_age: Array) -> Array:
            return floats(np.clip(np.log(self.cumulative_hazard(np.exp(log_age)) / target), -1e3, 1e3))

        low, high = first_to_reach(target / len(self.parts)) - 1e-6, first_to_reach(target) + 1e-6
        log_age, found = bracketed_root(excess, low, high)
        return np.where(found, np.exp(log_age), np.where((excess(high) > 0) | (target == 0), 0.0, np.inf))


def stacked(laws: Sequence[Lifetime], size: int) -> Lifetime:
    """Laws of one kind, each for `size` cohorts, as one whose parameters have a row for each."""

    def rows(values: Iterable[Numbers]) -> Array:
        return floats([np.broadcast_to(value, size) for value in values])

    if modes := [law for law in laws if isinstance(law, Modes)]:
        parts = (stacked(own, size) for own in zip(*(law.parts for law in modes), strict=True))
        return Modes(tuple(parts), tuple(map(rows, zip(*(law.weights for law in modes), strict=True))))
    return laws[0].unchecked(*map(rows, zip(*(law.parameters.values() for law in laws), strict=True)))


def spending(law: Lifetime) -> Lifetime | None:
    """Where modes differ in price, the hazard with each failure counted at its own multiple."""
    if not isinstance(law, Modes) or not law.prices:
        return None
    return Modes(law.parts, tuple(np.multiply(*pair) for pair in zip(law.weights, law.prices, strict=True)))


@limits
def priced_failures(law: Lifetime, age: Numbers, failed: Array, discount_rate: float = 0.0) -> Array:
    """A life's chance of having `failed` by an age, discounted or not, with each mode counted at its price.

    That is the integral of spending times survival. Its price at birth is taken outside the integral,
    since a steeply falling hazard has some of its failures before the first node.
    """
    spent = spending(law)
    if spent is None:
        return failed
    upper = law.last_age_by(floats(age), discount_rate)
    at_birth = np.nan_to_num(spent.hazard(NODES[0] * upper) / law.hazard(NODES[0] * upper), nan=1.0)

    def excess(x: Array) -> Array:
        alive = np.exp(-law.cumulative_hazard(x) - discount_rate * x)
        return floats(np.nan_to_num((spent.hazard(x) - at_birth * law.hazard(x)) * alive))

    return floats(at_birth * failed + integrate(excess, upper))
