"""Hazards made of parts, for what fleets do and no textbook family follows. They serve as intensities too.

`Competing`  two causes that threaten every asset: the bathtub, or accidents and wear
`Delayed`    nothing fails before an onset
`Step`       the hazard moves to a higher level at some age
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import ClassVar, Self

import numpy as np
from scipy import special

from ..arrays import Array, Numbers, floats
from ..quadrature import integrate
from .laws import Lifetime, Weibull, limits, offered

SHAPE = (-2.3, 3.4)  # 0.1 to 30: a steeper part is a spike on a few failures that happen to lie close
LEVEL = (-30.0, 30.0)


def _weibull_at(coordinates: Array, unit: Numbers) -> tuple[Array, Array]:
    """Shape and scale, given the cumulative hazard at one unit. A low shape leaves the scale too vague."""
    shape = np.exp(coordinates[0])
    return shape, unit * np.exp(np.clip(-coordinates[1] / shape, -400, 400))


@offered
@dataclass(frozen=True)
class Competing(Lifetime):
    """The sum of two Weibull hazards. The early part has the lesser shape."""

    early_shape: Numbers
    early_scale: Numbers
    late_shape: Numbers
    late_scale: Numbers
    family: ClassVar[str] = "competing"
    search_bounds = (SHAPE, LEVEL, SHAPE, LEVEL)
    anchor = "oldest"

    @classmethod
    def from_coordinates(cls, coordinates: Array, unit: Numbers) -> Self:
        ordered = np.where(coordinates[0] <= coordinates[2], coordinates, np.roll(coordinates, 2, axis=0))
        return cls(*_weibull_at(ordered[:2], unit), *_weibull_at(ordered[2:], unit))

    @classmethod
    def starting_points(cls, log_ages: Array, log_gap: float) -> list[Array]:
        levels = floats([-2.5, -1.2, 0.0, 1.5]) - log_gap
        return [
            floats(list(product(np.log(early), levels[:3], np.log(late), levels)))
            for early, late in (([0.4, 0.8], [1.5, 3]), ([0.8, 1.5], [5, 10]))
        ]

    def _parts(self) -> tuple[Weibull, Weibull]:
        return Weibull.unchecked(self.early_shape, self.early_scale), Weibull.unchecked(
            self.late_shape, self.late_scale
        )

    def stretched(self, factor: Numbers) -> Self:
        return replace(self, early_scale=self.early_scale * factor, late_scale=self.late_scale * factor)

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
    search_bounds = ((0.0, SHAPE[1]), LEVEL, (0.01, 9.0))
    real_bounds = (0, 2)
    anchor = "youngest"

    @classmethod
    def from_coordinates(cls, coordinates: Array, unit: Numbers) -> Self:
        shape, scale = np.exp(coordinates[:2])
        return cls(shape, unit * scale, -unit * np.expm1(-coordinates[2]))

    @classmethod
    def starting_points(cls, log_ages: Array, log_gap: float) -> list[Array]:
        scales = np.linspace(np.median(log_ages) - 3, max(log_gap, log_ages[-1]), 8)
        return [floats(list(product(np.log([1.1, 1.6, 2.5]), scales, [0.7, 2, 4])))]

    def _after(self) -> Weibull:
        return Weibull.unchecked(self.shape, self.scale)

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
class Step(Lifetime):
    """A Weibull hazard, plus a rate `rise` that sets in along a logistic curve of `width` about `onset`."""

    early_shape: Numbers
    early_scale: Numbers
    rise: Numbers
    onset: Numbers
    width: Numbers
    family: ClassVar[str] = "step"
    # A step within 0.4% of its age is as sudden as records can show, and narrower ones fit jaggedly.
    search_bounds = (SHAPE, LEVEL, LEVEL, (-12.0, 0.0), (-5.5, 0.0))
    real_bounds = (4,)
    extra_parameters = (
        2  # a change point can sit beside any chance cluster, and gains as much as three others
    )
    anchor = "oldest"

    @classmethod
    def from_coordinates(cls, coordinates: Array, unit: Numbers) -> Self:
        rise, onset, width = np.exp(coordinates[2:])
        return cls(*_weibull_at(coordinates[:2], unit), rise / unit, unit * onset, unit * onset * width)

    @classmethod
    def starting_points(cls, log_ages: Array, log_gap: float) -> list[Array]:
        early, rises = floats([-2.0, -0.8]) - log_gap, floats([0.0, 1.0, 2.0]) - log_gap
        return [floats(list(product([0.0], early, rises, log_ages[2:-5:3], [-3.0])))]

    def _early(self) -> Weibull:
        return Weibull.unchecked(self.early_shape, self.early_scale)

    @limits
    def cumulative_hazard(self, age: Numbers) -> Array:
        since, before = (age - self.onset) / self.width, -self.onset / self.width
        # The second form keeps its digits at ages far below the width.
        near = np.log1p(special.expit(before) * np.expm1(age / self.width))
        risen = np.where(since > 0, np.logaddexp(0, since) - np.logaddexp(0, before), near)
        return floats(self._early().cumulative_hazard(age) + self.rise * self.width * risen)

    def log_hazard(self, age: Numbers) -> Array:
        risen = np.log(self.rise) + special.log_expit((age - self.onset) / self.width)
        return floats(np.logaddexp(self._early().log_hazard(age), risen))

    def stretched(self, factor: Numbers) -> Self:
        ages = {name: getattr(self, name) * factor for name in ("early_scale", "onset", "width")}
        return replace(self, rise=self.rise / factor, **ages)

    @property
    def limiting_hazard(self) -> Array:
        return floats(self._early().limiting_hazard + self.rise)

    def _integrated_survival(self, age: Array, discount_rate: float) -> Array:
        """In two pieces, since quadrature would lose digits across a sudden step."""
        before = np.minimum(age, self.onset)
        rest = np.maximum(np.minimum(age, self._last_age) - before, 0.0)
        after = integrate(lambda x: self.survival(before + x) * np.exp(-discount_rate * (before + x)), rest)
        return floats(super()._integrated_survival(before, discount_rate) + after)
