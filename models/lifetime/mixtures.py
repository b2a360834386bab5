"""Fleets of several populations, each with Weibull lives: two suppliers, early failures, a weak batch."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, product
from typing import ClassVar, Self

import numpy as np
from scipy import special

from ..arrays import Array, Numbers, floats
from .composed import LEVEL, SHAPE
from .laws import Lifetime, Weibull, limits, offered

_SHARE = (-14.0, 7.0)  # as log odds: a weak batch may be one in a million


@dataclass(frozen=True)
class _Populations(Lifetime):
    """Its parameters: each part's shape and scale, by rising scale, then the shares of all but the last."""

    @abstractmethod
    def _parts(self) -> list[tuple[Numbers, Weibull]]: ...

    @classmethod
    def from_coordinates(cls, coordinates: Array, unit: Numbers) -> Self:
        count = (len(coordinates) + 1) // 3
        shapes, scales = np.exp(coordinates[: 2 * count : 2]), unit * np.exp(coordinates[1 : 2 * count : 2])
        shares = special.softmax(np.concatenate([coordinates[2 * count :], 0 * shapes[:1]]), axis=0)
        order = np.argsort(scales, axis=0)
        shapes, scales, shares = (np.take_along_axis(values, order, 0) for values in (shapes, scales, shares))
        return cls(*(value for part in zip(shapes, scales, strict=True) for value in part), *shares[:-1])

    def stretched(self, factor: Numbers) -> Self:
        scales = {name: value * factor for name, value in self.parameters.items() if name.endswith("scale")}
        return replace(self, **scales)

    @limits
    def cumulative_hazard(self, age: Numbers) -> Array:
        parts = [(share, law.cumulative_hazard(age)) for share, law in self._parts()]
        failed = -sum(share * np.expm1(-hazard) for share, hazard in parts)
        surviving = reduce(np.logaddexp, (np.log(share) - hazard for share, hazard in parts))
        return np.where(failed < 0.5, -np.log1p(-failed), -surviving)

    @limits
    def log_hazard(self, age: Numbers) -> Array:
        """The parts' hazards, weighted by their shares of the survivors."""
        parts = self._parts()
        alive = floats(
            [np.log(share) - np.minimum(law.cumulative_hazard(age), 1e300) for share, law in parts]
        )
        alive -= alive.max(axis=0)
        terms = (weight + law.log_hazard(age) for weight, (_, law) in zip(alive, parts, strict=True))
        return floats(reduce(np.logaddexp, terms) - np.log(np.exp(alive).sum(axis=0)))

    def _restricted_mean(self, age: Array) -> Array:
        return floats(sum(share * law.restricted_mean(age) for share, law in self._parts()))


def _part_start(log_ages: Array, begin: float, end: float, shape: float) -> list[float]:
    """For a part that has the failures between two quantiles. A Weibull scale is its 63rd percentile."""
    return [math.log(shape), log_ages[round((begin + 0.63 * (end - begin)) * (len(log_ages) - 1))]]


@offered
@dataclass(frozen=True)
class Mixture(_Populations):
    """Survival early_share * S(early) + (1 - early_share) * S(late)."""

    early_shape: Numbers
    early_scale: Numbers
    late_shape: Numbers
    late_scale: Numbers
    early_share: Numbers
    family: ClassVar[str] = "mixture"
    shares: ClassVar[tuple[str, ...]] = ("early_share",)
    search_bounds = (SHAPE, LEVEL, SHAPE, LEVEL, _SHARE)

    def _parts(self) -> list[tuple[Numbers, Weibull]]:
        early, late = (
            Weibull.unchecked(self.early_shape, self.early_scale),
            Weibull.unchecked(self.late_shape, self.late_scale),
        )
        return [(self.early_share, early), (1 - self.early_share, late)]

    @classmethod
    def starting_points(cls, log_ages: Array, log_gap: float) -> list[Array]:
        """For an early part that fades or one that peaks, and a late one that may be mostly still running."""

        def starts(early_shapes: list[float], splits: list[float]) -> Array:
            rows = []
            for split, early_shape, late_shape, seen in product(splits, early_shapes, (1.2, 4), (1, 0.3)):
                early = _part_start(log_ages, 0, split, early_shape)
                shape, scale = _part_start(log_ages, split, 1, late_shape)
                odds = special.logit(split * seen)
                rows += [[*early, shape, late, odds] for late in (scale, max(scale, log_gap) + 0.3)]
            return floats(rows)

        return [starts([0.8], [0.05, 0.15, 0.4]), starts([2, 5], [0.1, 0.3]), starts([2, 5], [0.55, 0.85])]


@offered
@dataclass(frozen=True)
class MixtureOfThree(_Populations):
    early_shape: Numbers
    early_scale: Numbers
    middle_shape: Numbers
    middle_scale: Numbers
    late_shape: Numbers
    late_scale: Numbers
    early_share: Numbers
    middle_share: Numbers
    family: ClassVar[str] = "mixture_of_three"
    shares: ClassVar[tuple[str, ...]] = ("early_share", "middle_share")
    search_bounds = (*(SHAPE, LEVEL) * 3, _SHARE, _SHARE)

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.any(self.early_share + self.middle_share >= 1):
            raise ValueError(f"the shares of a {self.family} law must add up to less than 1")

    def _parts(self) -> list[tuple[Numbers, Weibull]]:
        return [
            (self.early_share, Weibull.unchecked(self.early_shape, self.early_scale)),
            (self.middle_share, Weibull.unchecked(self.middle_shape, self.middle_scale)),
            (1 - self.early_share - self.middle_share, Weibull.unchecked(self.late_shape, self.late_scale)),
        ]

    @classmethod
    def starting_points(cls, log_ages: Array, log_gap: float) -> list[Array]:
        def start(early_shape: float, first: float, second: float, seen: float) -> list[float]:
            spans = (0, first, early_shape), (first, second, 4), (second, 1, 4)
            odds = np.log(floats([first, second - first]) * seen / (1 - second * seen))
            return [*(value for span in spans for value in _part_start(log_ages, *span)), *odds]

        splits = list(combinations((0.1, 0.2, 0.35, 0.5, 0.65, 0.8), 2))
        return [floats([start(shape, *at, seen) for at in splits for seen in (1, 0.6)]) for shape in (0.8, 4)]


@offered
@dataclass(frozen=True)
class Defective(Lifetime):
    """A `weak_share` of the assets have Weibull lives, and the rest never fail. The mean life is infinite."""

    shape: Numbers
    scale: Numbers
    weak_share: Numbers
    family: ClassVar[str] = "defective"
    shares: ClassVar[tuple[str, ...]] = ("weak_share",)
    search_bounds = (SHAPE, LEVEL, _SHARE)

    @classmethod
    def from_coordinates(cls, coordinates: Array, unit: Numbers) -> Self:
        return cls(np.exp(coordinates[0]), unit * np.exp(coordinates[1]), special.expit(coordinates[2]))

    @classmethod
    def starting_points(cls, log_ages: Array, log_gap: float) -> list[Array]:
        shares = np.linspace(min(log_ages[-1] - log_gap, 0.0) - 1, 2, 6)
        return [floats(list(product(np.log([0.8, 1.5, 3]), log_ages[[32, 45]], shares)))]

    def _weak(self) -> Weibull:
        return Weibull.unchecked(self.shape, self.scale)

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
