"""Laws made of Weibull parts, for what fleets do and no textbook family follows.

`Mixture`    two populations, such as two suppliers, or early failures and then wear
`Competing`  two causes that threaten every asset: the bathtub, or accidents and wear
`Delayed`    nothing fails before an onset
`Defective`  only a share of the assets, a weak batch, can fail at all
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import ClassVar, Self

import numpy as np
from scipy import special

from ..arrays import Array, Numbers, floats
from .laws import Lifetime, Weibull, limits, offered

_SHAPE = (-2.3, 3.4)  # 0.1 to 30: a steeper part is a spike on a few failures that happen to lie close
_LEVEL = (-30.0, 30.0)
_SHARE = (-14.0, 7.0)  # as log odds: a weak batch may be one in a million


def _ordered(key: Array, first: list[Array], second: list[Array]) -> list[Array]:
    """Two parts' parameters, swapped where `key` is negative, so that each part keeps its name."""
    return [np.where(key < 0, *pair)[()] for pair in zip([*second, *first], [*first, *second], strict=True)]


@dataclass(frozen=True)
class _TwoParts(Lifetime):
    early_shape: Numbers
    early_scale: Numbers
    late_shape: Numbers
    late_scale: Numbers

    def _parts(self) -> tuple[Weibull, Weibull]:
        return Weibull(self.early_shape, self.early_scale), Weibull(self.late_shape, self.late_scale)

    def stretched(self, factor: Numbers) -> Self:
        return replace(self, early_scale=self.early_scale * factor, late_scale=self.late_scale * factor)


@offered
@dataclass(frozen=True)
class Mixture(_TwoParts):
    """Survival early_share * S(early) + (1 - early_share) * S(late). The early part has the lesser scale."""

    early_share: Numbers
    family: ClassVar[str] = "mixture"
    shares: ClassVar[tuple[str, ...]] = ("early_share",)
    search_bounds = (_SHAPE, _LEVEL, _SHAPE, _LEVEL, _SHARE)

    @classmethod
    def from_coordinates(cls, coordinates: Array, unit: float) -> Self:
        order, values = coordinates[3] - coordinates[1], np.exp(coordinates)
        parts = _ordered(order, [values[0], unit * values[1]], [values[2], unit * values[3]])
        return cls(*parts, special.expit(np.where(order < 0, -coordinates[4], coordinates[4])))

    @classmethod
    def starting_points(cls, log_ages: Array, log_gap: float) -> list[Array]:
        """The failures are split at several quantiles, for an early part that fades or one that peaks."""

        def starts(early_shapes: list[float], splits: list[float]) -> Array:
            rows = []
            for split, early_shape, late_shape, seen in product(splits, early_shapes, (1.2, 4), (1, 0.3)):
                early, late = np.quantile(log_ages, [0.63 * split, split + 0.63 * (1 - split)])
                rows += [
                    [np.log(early_shape), early, np.log(late_shape), scale, special.logit(split * seen)]
                    for scale in (late, max(late, log_gap) + 0.3)
                ]
            return floats(rows)

        return [starts([0.8], [0.05, 0.15, 0.4]), starts([2, 5], [0.1, 0.3]), starts([2, 5], [0.55, 0.85])]

    def _weighted(self, early: Array, late: Array) -> Array:
        return floats(np.logaddexp(np.log(self.early_share) + early, np.log1p(-self.early_share) + late))

    @limits
    def cumulative_hazard(self, age: Numbers) -> Array:
        early, late = (part.cumulative_hazard(age) for part in self._parts())
        failed = -self.early_share * np.expm1(-early) - (1 - self.early_share) * np.expm1(-late)
        return np.where(failed < 0.5, -np.log1p(-failed), -self._weighted(-early, -late))

    @limits
    def log_hazard(self, age: Numbers) -> Array:
        early, late = self._parts()
        # The log odds that a survivor is of the early part.
        odds = special.logit(self.early_share) + late.cumulative_hazard(age) - early.cumulative_hazard(age)
        own = early.log_hazard(age) + special.log_expit(odds), late.log_hazard(age) + special.log_expit(-odds)
        return floats(np.logaddexp(*own))

    def _restricted_mean(self, age: Array) -> Array:
        early, late = (part.restricted_mean(age) for part in self._parts())
        return floats(self.early_share * early + (1 - self.early_share) * late)


@offered
@dataclass(frozen=True)
class Competing(_TwoParts):
    """The sum of two Weibull hazards. The early part has the lesser shape."""

    family: ClassVar[str] = "competing"
    search_bounds = (_SHAPE, _LEVEL, _SHAPE, _LEVEL)
    anchor = "oldest"

    @classmethod
    def from_coordinates(cls, coordinates: Array, unit: float) -> Self:
        """For each part, the logarithms of its shape and of its cumulative hazard at one unit."""
        first, second = (
            [np.exp(shape), unit * np.exp(np.clip(-level / np.exp(shape), -400, 400))]
            for shape, level in (coordinates[:2], coordinates[2:])
        )
        return cls(*_ordered(coordinates[2] - coordinates[0], first, second))

    @classmethod
    def starting_points(cls, log_ages: Array, log_gap: float) -> list[Array]:
        levels = floats([-2.5, -1.2, 0.0, 1.5]) - log_gap
        return [
            floats(list(product(np.log(early), levels[:3], np.log(late), levels)))
            for early, late in (([0.4, 0.8], [1.5, 3]), ([0.8, 1.5], [5, 10]))
        ]

    def cumulative_hazard(self, age: Numbers) -> Array:
        return floats(np.add(*(part.cumulative_hazard(age) for part in self._parts())))

    @limits
    def log_hazard(self, age: Numbers) -> Array:
        return floats(np.logaddexp(*(part.log_hazard(age) for part in self._parts())))

    @property
    def limiting_hazard(self) -> Array:
        return floats(np.add(*(part.limiting_hazard for part in self._parts())))

    @property
    def hazard_rises(self) -> Array:
        return np.asarray(np.minimum(self.early_shape, self.late_shape) >= 1)


@offered
@dataclass(frozen=True)
class Delayed(Lifetime):
    """The three-parameter Weibull law: cumulative hazard ((age - onset) / scale) ** shape after the onset."""

    shape: Numbers
    scale: Numbers
    onset: Numbers
    family: ClassVar[str] = "delayed"
    # Below a shape of 1 the likelihood has no maximum, but grows as the onset nears the first failure.
    search_bounds = ((0.0, _SHAPE[1]), _LEVEL, (0.01, 9.0))
    may_rest_on_bound = True
    anchor = "youngest"

    @classmethod
    def from_coordinates(cls, coordinates: Array, unit: float) -> Self:
        shape, scale = np.exp(coordinates[:2])
        return cls(shape, unit * scale, -unit * np.expm1(-coordinates[2]))

    @classmethod
    def starting_points(cls, log_ages: Array, log_gap: float) -> list[Array]:
        scales = np.linspace(np.median(log_ages) - 3, max(log_gap, log_ages[-1]), 8)
        return [floats(list(product(np.log([1.1, 1.6, 2.5]), scales, [0.7, 2, 4])))]

    def _after(self) -> Weibull:
        return Weibull(self.shape, self.scale)

    def cumulative_hazard(self, age: Numbers) -> Array:
        return self._after().cumulative_hazard(np.maximum(age - self.onset, 0.0))

    def log_hazard(self, age: Numbers) -> Array:
        return np.where(
            age > self.onset, self._after().log_hazard(np.maximum(age - self.onset, 0.0)), -np.inf
        )

    def age_at(self, cumulative_hazard: Numbers) -> Array:
        return floats(self.onset + self._after().age_at(cumulative_hazard))

    def stretched(self, factor: Numbers) -> Self:
        return replace(self, scale=self.scale * factor, onset=self.onset * factor)

    @property
    def limiting_hazard(self) -> Array:
        return self._after().limiting_hazard

    @property
    def hazard_rises(self) -> Array:
        return self._after().hazard_rises

    def _integrated_survival(self, age: Array, discount_rate: float) -> Array:
        before = np.minimum(age, self.onset)
        after = self._after().restricted_mean(np.maximum(age - self.onset, 0.0), discount_rate)
        return floats(
            before * special.exprel(-discount_rate * before) + np.exp(-discount_rate * before) * after
        )


@offered
@dataclass(frozen=True)
class Defective(Lifetime):
    """A `weak_share` of the assets have Weibull lives, and the rest never fail. The mean life is infinite."""

    shape: Numbers
    scale: Numbers
    weak_share: Numbers
    family: ClassVar[str] = "defective"
    shares: ClassVar[tuple[str, ...]] = ("weak_share",)
    search_bounds = (_SHAPE, _LEVEL, _SHARE)

    @classmethod
    def from_coordinates(cls, coordinates: Array, unit: float) -> Self:
        return cls(np.exp(coordinates[0]), unit * np.exp(coordinates[1]), special.expit(coordinates[2]))

    @classmethod
    def starting_points(cls, log_ages: Array, log_gap: float) -> list[Array]:
        shares = np.linspace(min(log_ages[-1] - log_gap, 0.0) - 1, 2, 6)
        return [floats(list(product(np.log([0.8, 1.5, 3]), np.quantile(log_ages, [0.63, 0.9]), shares)))]

    def _weak(self) -> Weibull:
        return Weibull(self.shape, self.scale)

    def cumulative_hazard(self, age: Numbers) -> Array:
        return floats(-np.log1p(-self.weak_share * self._weak().failure_probability(age)))

    @limits
    def log_hazard(self, age: Numbers) -> Array:
        density = np.nan_to_num(self._weak().log_density(age), nan=-np.inf, neginf=-np.inf)
        return floats(np.log(self.weak_share) + density + self.cumulative_hazard(age))

    @limits
    def age_at(self, cumulative_hazard: Numbers) -> Array:
        failed = np.minimum(-np.expm1(-floats(cumulative_hazard)) / self.weak_share, 1.0)
        return self._weak().age_at(-np.log1p(-failed))

    def stretched(self, factor: Numbers) -> Self:
        return replace(self, scale=self.scale * factor)

    @property
    def limiting_hazard(self) -> Array:
        return np.zeros(np.shape(self.shape + self.scale + self.weak_share))

    def _restricted_mean(self, age: Array) -> Array:
        return floats(self.weak_share * self._weak().restricted_mean(age) + (1 - self.weak_share) * age)
