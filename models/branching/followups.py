"""What follows a repair that fails to cure a fault (Uematsu and Narihisa).

A main failure breaks W parts. With probability r a part's fault is not cured and causes N follow-up
failures, at independent gaps with law G. One part's expected follow-ups within a time u are

    H(u) = r * sum over k of P(N >= k) G*k(u),        G*k the k-fold convolution.

For geometric N (repeat probability P) and exponential gaps (rate mu) this is
r (1 - exp(-mu (1 - P) u)) / (1 - P). Otherwise convolution with G is a matrix on a grid of log times.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import scipy

from ..arrays import Array, Numbers, floats
from ..lifetime.laws import LIFETIME_FAMILIES, Exponential, Lifetime
from ..quadrature import NODES, WEIGHTS, integrate

_FAR = 30.0  # a cumulative hazard past which nothing is left to happen
_STENCIL = 6  # points of interpolation: degree five, as in the spline that reads the table


@dataclass(frozen=True)
class Followups:
    """The law of the follow-up failures that a main failure leaves behind.

    The number that an uncured fault causes is geometric, with `repeat_probability` the chance of another
    after each, unless `count_pmf` gives its law. `count_pmf` and `parts_pmf` start at 1.
    """

    probability: float
    """The chance that one part's fault is not cured."""
    gap: Lifetime
    repeat_probability: float = 0.0
    count_pmf: tuple[float, ...] | None = None
    parts_pmf: tuple[float, ...] = (1.0,)

    def __post_init__(self) -> None:
        if not 0 <= self.probability <= 1:
            raise ValueError("the probability of a follow-up must be from 0 to 1")
        if not 0 <= self.repeat_probability < 1:
            raise ValueError(
                "repeat_probability must be at least 0 and below 1, or follow-ups would never end"
            )
        if self.count_pmf is not None and self.repeat_probability:
            raise ValueError("give repeat_probability or count_pmf, not both")
        if self.gap.family not in LIFETIME_FAMILIES:
            raise ValueError(f"the gap needs one of these laws: {', '.join(LIFETIME_FAMILIES)}")
        for name in ("count_pmf", "parts_pmf"):
            if getattr(self, name) is not None:
                chances = floats(getattr(self, name))
                if chances.ndim != 1 or not (np.all(chances >= 0) and abs(chances.sum() - 1) < 1e-6):
                    raise ValueError(f"{name} must list the chances of 1, 2, ..., adding up to 1")
                object.__setattr__(self, name, tuple((chances / chances.sum()).tolist()))

    @property
    def memoryless(self) -> bool:
        """Whether the number of uncured faults is all that the future depends on."""
        return self.count_pmf is None and isinstance(self.gap, Exponential)

    @property
    def mean_parts(self) -> float:
        return _moments(self.parts_pmf)[0]

    @property
    def _count_moments(self) -> tuple[float, float]:
        if self.count_pmf is not None:
            return _moments(self.count_pmf)
        return 1 / (1 - self.repeat_probability), self.repeat_probability / (1 - self.repeat_probability) ** 2

    @property
    def mean_count(self) -> float:
        """The mean number of follow-ups of a fault that was not cured."""
        return self._count_moments[0]

    @property
    def per_failure(self) -> float:
        """The mean number of follow-ups of a main failure, if no replacement cuts them short."""
        return self.mean_parts * self.probability * self.mean_count

    @property
    def dispersion(self) -> float:
        """Variance over mean of the number of all failures in a period much longer than a cluster."""
        (parts, parts_variance), (count, count_variance) = _moments(self.parts_pmf), self._count_moments
        mean = self.probability * count
        variance = self.probability * (count_variance + count**2) - mean**2
        size = 1 + parts * mean
        return size + (parts * variance + parts_variance * mean**2) / size

    @cached_property
    def reach(self) -> float:
        """A time after which follow-ups are as good as certainly over."""
        longest = float(self.gap.age_at(_FAR))
        if self.memoryless:
            return longest * self.mean_count
        most = len(self.count_pmf) if self.count_pmf else _FAR * self.mean_count
        return 2 * (longest + most * float(self.gap.restricted_mean(longest)))

    def expected(self, time: Numbers, discount_rate: float = 0.0) -> Array:
        """One part's expected follow-ups within `time` of the main failure, each discounted to it."""
        if self.memoryless:
            rate = 1 / float(self.gap.mean)
            fading = rate * (1 - self.repeat_probability) + discount_rate
            return floats(self.probability * rate / fading * -np.expm1(-fading * floats(time)))
        return self.probability * _tabulate(self, discount_rate)(floats(time))

    def chance_within(self, since: Array, length: float) -> Array:
        """The chance of a follow-up in the next `length`, from a main failure that came `since` ago.

        A part's chance is its expected follow-ups in that time, less those that have a successor in it.
        """
        chance = self.expected(since + length) - self.expected(since)
        if (repeated := self._with_successor) is not None:
            before = repeated.expected(since)

            def succeeded(share: Array) -> Array:
                gap = np.minimum(self.gap.age_at(-np.log1p(-np.minimum(share, 1 - 1e-16))), length)
                return repeated.expected(since + length - gap) - before

            within = np.full((1,) * since.ndim, self.gap.failure_probability(length))
            chance = chance - integrate(succeeded, within)
        return floats(1 - np.polynomial.polynomial.polyval(1 - chance, (0.0, *self.parts_pmf)))

    @property
    def _with_successor(self) -> "Followups | None":
        """The same law without the last follow-up of each fault."""
        if self.count_pmf is None:
            return replace(self, probability=self.probability * self.repeat_probability)
        longer = floats(self.count_pmf[1:])
        if not longer.any():
            return None
        share = min(float(longer.sum()), 1.0)
        return replace(self, probability=self.probability * share, count_pmf=tuple(longer / share))

    def sample_counts(self, rng: np.random.Generator, size: int) -> Array:
        """The numbers of follow-ups of so many uncured faults."""
        if self.count_pmf is None:
            return rng.geometric(1 - self.repeat_probability, size)
        return 1 + rng.choice(len(self.count_pmf), size, p=self.count_pmf)


def _moments(pmf: tuple[float, ...]) -> tuple[float, float]:
    values = np.arange(1, len(pmf) + 1)
    mean = float(values @ floats(pmf))
    return mean, float((values - mean) ** 2 @ floats(pmf))


@lru_cache(maxsize=64)
def _tabulate(followups: Followups, discount_rate: float) -> Callable[[Array], Array]:
    """H / r as a function of time."""
    gap = followups.gap
    quartiles = gap.age_at(np.log([4 / 3, 4]))
    first = np.log(max(float(gap.age_at(1e-10)), 1e-40 * quartiles[1]))
    step = min(0.1, np.log(quartiles[1] / max(quartiles[0], 1e-300)) / 10)
    span = np.log(followups.reach) - first
    grid = first + np.linspace(0, span, int(np.clip(span / step, 120, 600)))
    convolution = _convolution(gap, grid, discount_rate)
    one_gap = convolution.sum(axis=1)
    if followups.count_pmf is None:
        values = np.linalg.solve(np.eye(len(grid)) - followups.repeat_probability * convolution, one_gap)
    else:
        values = np.zeros(len(grid))
        for at_least in np.cumsum(followups.count_pmf[::-1]):
            values = at_least * one_gap + convolution @ values
    spline = scipy.interpolate.make_interp_spline(grid, values, k=5)

    def expected(time: Array) -> Array:
        place = np.log(np.clip(time, np.exp(grid[0]), np.exp(grid[-1])))
        return np.where(time > 0, np.maximum(spline(place), 0.0), 0.0)

    return expected


def _convolution(gap: Lifetime, grid: Array, discount_rate: float) -> Array:
    """The matrix that takes f, on an even grid of log times, to the integral of f(u - v) dG(v), discounted.

    Integrating over the gap's quantiles keeps it exact however long u is beside a gap.
    """
    size, times = len(grid), np.exp(grid)[:, None]
    within = gap.failure_probability(times)
    hazards = -np.log1p(-np.minimum(within * NODES, 1 - 1e-16))
    knots = np.linspace(np.log(1e-12), np.log(40.0), 400)
    log_ages = np.log(np.maximum(gap.age_at(np.exp(knots)), 1e-300))
    quantile = scipy.interpolate.make_interp_spline(knots, log_ages, k=3)
    gaps = np.minimum(np.exp(quantile(np.log(np.maximum(hazards, 1e-12)))), times)
    weights = within * WEIGHTS * np.exp(-discount_rate * gaps)
    place = (np.log(np.maximum(times - gaps, times[0])) - grid[0]) / (grid[1] - grid[0])
    left = np.clip(place.astype(int) - _STENCIL // 2 + 1, 0, size - _STENCIL)
    offsets = [place - left - node for node in range(_STENCIL)]
    cells, matrix = np.arange(size)[:, None] * size + left, np.zeros(size * size)
    for node in range(_STENCIL):
        lagrange = weights / np.prod([node - other for other in range(_STENCIL) if other != node])
        for other in set(range(_STENCIL)) - {node}:
            lagrange *= offsets[other]
        matrix += np.bincount((cells + node).ravel(), lagrange.ravel(), size * size)
    return matrix.reshape(size, size)
