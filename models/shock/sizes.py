"""Laws of the gap between shocks and of the damage that a shock does.

Each may depend on one given number: damage on the gap before it, or a gap on the damage before it.
Arguments broadcast against each other.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Array, Numbers, floats, limits
from ..lifetime.laws import Lifetime


@dataclass(frozen=True, kw_only=True, eq=False)
class SizeLaw(ABC):
    """The law of a quantity that is zero or more."""

    step: float = 0.0
    """If above zero, values are rounded to multiples of it."""

    @property
    @abstractmethod
    def depends(self) -> bool:
        """Whether the given number matters."""

    @abstractmethod
    def _tail(self, values: Array, given: Array) -> Array: ...

    @abstractmethod
    def _quantile(self, tail: Array, given: Array) -> Array: ...

    @limits
    def tail(self, values: Numbers, given: Numbers = 1.0) -> Array:
        """The chance of exceeding each value."""
        values = floats(values)
        if self.step:
            values = (np.floor(values / self.step + 1e-6) + 0.5) * self.step
        return np.where(values < 0, 1.0, self._tail(np.maximum(values, 0.0), floats(given)))

    @limits
    def quantile(self, tail: Numbers, given: Numbers = 1.0) -> Array:
        """The value that is exceeded with this chance."""
        values = self._quantile(floats(tail), floats(given))
        return floats(np.ceil(values / self.step - 0.5) * self.step + 0.0) if self.step else values

    def sample(self, rng: np.random.Generator, given: Array) -> Array:
        """One value for each given number."""
        return self.quantile(1 - rng.random(given.shape), given)


@dataclass(frozen=True, eq=False)
class ParametricSize(SizeLaw):
    """Zero with some chance, and otherwise drawn from a lifetime law.

    With x the given number over `typical`, values are stretched by x ** power * exp(slope * (x - 1)).
    `spread_effect` and `zero_effect` act on 2 (x - 1) / (x + 1): the first narrows the law around its
    median, the second adds to the log odds of zero.
    """

    law: Lifetime
    zero_chance: float = 0.0
    typical: float = 1.0
    power: float = 0.0
    slope: float = 0.0
    spread_effect: float = 0.0
    zero_effect: float = 0.0
    given_range: tuple[float, float] = (0.0, np.inf)
    """A given number outside this range counts as the nearer end."""

    def __post_init__(self) -> None:
        if not (0 <= self.zero_chance < 1 and self.typical > 0):
            raise ValueError("zero_chance must be at least 0 and below 1, and typical above 0")

    @property
    def depends(self) -> bool:
        return any((self.power, self.slope, self.spread_effect, self.zero_effect))

    def _effects(self, given: Array) -> tuple[Array, Array, Array]:
        """The stretch, the narrowing, and the chance of a value above zero."""
        x = np.maximum(np.clip(given, *self.given_range) / self.typical, 1e-6)
        bend = 2 * (x - 1) / (x + 1)
        positive = special.expit(-special.logit(self.zero_chance) - self.zero_effect * bend)
        return x**self.power * np.exp(self.slope * (x - 1)), np.exp(self.spread_effect * bend), positive

    def _narrowed(self, values: Array, exponent: Array) -> Array:
        if not self.spread_effect:
            return values
        median = self.law.age_at(np.log(2))
        return floats(median * (values / median) ** exponent)

    def _hazard(self, values: Numbers, stretch: Array, exponent: Array) -> Array:
        return self.law.cumulative_hazard(self._narrowed(values / stretch, exponent))

    def _tail(self, values: Array, given: Array) -> Array:
        stretch, exponent, positive = self._effects(given)
        least = self._hazard(self.step / 2, stretch, exponent) if self.step else 0.0
        return floats(positive * np.exp(np.minimum(least - self._hazard(values, stretch, exponent), 0.0)))

    def _quantile(self, tail: Array, given: Array) -> Array:
        stretch, exponent, positive = self._effects(given)
        least = self._hazard(self.step / 2, stretch, exponent) if self.step else 0.0
        ages = self.law.age_at(least + np.maximum(np.log(positive / tail), 1e-12))
        values = np.maximum(stretch * self._narrowed(ages, 1 / exponent), 0.75 * self.step)
        return np.where(tail > positive, 0.0, values)


@dataclass(frozen=True, eq=False)
class TabulatedSize(SizeLaw):
    """A histogram for each class of the given number.

    `chances[class]` holds the chance of zero, and then that of each bin between neighbouring `edges`.
    `bounds` separate the classes.
    """

    edges: Array
    chances: Array
    bounds: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of_whole_numbers(cls, pmf: ArrayLike, first: int, first_given: int = 0) -> Self:
        """A pmf that starts at `first` (0 or 1), or a row of one for each given number from `first_given`."""
        chances = np.atleast_2d(floats(pmf))
        if not (chances.size and np.all(chances >= 0) and np.allclose(chances.sum(axis=1), 1, atol=1e-3)):
            raise ValueError("each pmf must hold chances of zero or more that add up to 1")
        chances = np.pad(chances / chances.sum(axis=1, keepdims=True), ((0, 0), (first, 0)))
        bounds = first_given + 0.5 + np.arange(len(chances) - 1)
        return cls(0.5 + np.arange(chances.shape[1]), chances, bounds, step=1.0)

    @property
    def depends(self) -> bool:
        return len(self.bounds) > 0

    @property
    def _tails(self) -> Array:
        """The chance of exceeding each edge, in each class."""
        tails = np.zeros(self.chances.shape)
        tails[:, :-1] = np.cumsum(self.chances[:, :0:-1], axis=1)[:, ::-1]
        return np.where(np.cumsum(self.chances, axis=1) == 0, 1.0, np.minimum(tails, 1.0))

    def _tail(self, values: Array, given: Array) -> Array:
        row, tails = np.searchsorted(self.bounds, given), self._tails
        place = np.interp(values, self.edges, np.arange(len(self.edges)))
        below = np.minimum(place.astype(int), len(self.edges) - 2)
        return floats(tails[row, below] * (below + 1 - place) + tails[row, below + 1] * (place - below))

    def _quantile(self, tail: Array, given: Array) -> Array:
        tail, row = np.broadcast_arrays(np.maximum(tail, 1e-300), np.searchsorted(self.bounds, given))
        tails, values = self._tails, np.zeros(tail.shape)
        for index in np.unique(row):
            here = (row == index) & (tail <= tails[index, 0])
            own, wanted = tails[index], tail[here]
            above = np.searchsorted(-own, -wanted, side="right")
            share = np.clip((own[above - 1] - wanted) / (own[above - 1] - own[above]), 1e-6, 1 - 1e-6)
            values[here] = self.edges[above - 1] + share * np.diff(self.edges)[above - 1]
        return values


@dataclass(frozen=True, eq=False)
class WearIncrement(SizeLaw):
    """The rise of a gamma process over the given time. Over `interval` it has this shape and scale."""

    shape: float
    scale: float
    interval: float

    def __post_init__(self) -> None:
        if not min(self.shape, self.scale, self.interval) > 0:
            raise ValueError("the shape, scale and interval of wear must be above zero")

    @property
    def depends(self) -> bool:
        return True

    def _tail(self, values: Array, given: Array) -> Array:
        return floats(special.gammaincc(self.shape * given / self.interval, values / self.scale))

    def _quantile(self, tail: Array, given: Array) -> Array:
        return floats(self.scale * special.gammainccinv(self.shape * given / self.interval, tail))
