"""Wear as a path for each life: a start and a rate of its own, a curve, scatter, and error in each reading.

A life with the rate r has at age t the exposure u = (r t / time)^power, and on average has worn

    x = span (exp(growth u) - 1) / (exp(growth) - 1)

above its start. So wear may be steady, speed up or slow down with age (`power`), or feed on itself
(`growth`). Starts are normal and rates lognormal. The life fails when its true wear reaches a level of its
own, or by accident.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import special

from ..arrays import Array, Numbers, floats


class PathLaw(NamedTuple):
    """Floats alone, so that compiled loops can take it."""

    start: float
    start_spread: float
    span: float
    time: float
    """In which the median life wears by `span`."""
    rate_spread: float
    """The standard deviation of the logarithm of a life's rate."""
    power: float
    growth: float
    scatter: float
    """The standard deviation of the wear over `time`, at a steady pace, as a share of `span`."""
    scatter_power: float
    """The variance of a rise goes as this power of the pace: 0 for Wiener wear, 1 or 2 for gamma wear."""
    reading_error: float

    @property
    def feedback(self) -> tuple[float, float]:
        """The growth, kept off zero, and the base: wear plus the base grows as exp(growth u)."""
        growth = max(self.growth, 1e-9)
        return growth, self.span / math.expm1(growth)

    def age_at(self, shares: Numbers) -> Array:
        """When the median life has worn by these shares of `span`."""
        growth, base = self.feedback
        return floats(self.time * (np.log1p(shares * self.span / base) / growth) ** (1 / self.power))


@njit(cache=True, nogil=True, inline="always")
def rise_variance(law: PathLaw, rise: float, gap: float) -> float:
    """About a mean rise that takes the time `gap`."""
    share = gap / law.time
    pace = max(rise / (law.span * share), 1e-9)
    return (law.scatter * law.span) ** 2 * share * math.exp(law.scatter_power * math.log(pace))


@dataclass(frozen=True)
class FailureLevel:
    """The true wear at which a life fails: normal, less an exponential weakness, and never above `cap`."""

    level: float = np.inf
    spread: float = 0.0
    weakness: float = 0.0
    accident_rate: float = 0.0
    """Of failures that have nothing to do with wear."""
    cap: float = np.inf

    def survival(self, wear: Array, error: Numbers) -> Array:
        """The chance that the level lies above a wear that is known to within a normal `error` above 0."""
        below_cap = floats(special.ndtr((self.cap - wear) / error))
        if np.isinf(self.level):
            return below_cap
        spread = np.hypot(self.spread, error)
        room, ratio = (self.level - wear) / spread, spread / np.maximum(self.weakness, 1e-4 * spread)
        # The chance that only the weakness brings the level below the wear, in a form that cannot overflow.
        excess = ratio - room
        scaled = special.erfcx(np.abs(excess) / np.sqrt(2)) * np.exp(-(room**2) / 2) / 2
        weak = np.where(excess > 0, scaled, np.exp(np.minimum(ratio * (ratio / 2 - room), 0.0)) - scaled)
        return floats(below_cap * np.clip(special.ndtr(room) - weak, 0.0, 1.0))

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Array, Array]:
        """Levels, and times to an accident."""
        levels = self.level + self.spread * rng.normal(size=size) - self.weakness * rng.exponential(size=size)
        return np.minimum(levels, self.cap), rng.exponential(size=size) / max(self.accident_rate, 1e-300)


@dataclass(frozen=True, eq=False)
class WearPaths:
    law: PathLaw
    failure: FailureLevel
    gaps: Array
    """Equally likely times from one reading to the next."""
    monotone: bool = True
    """Whether true wear only rises, by gamma steps. Otherwise its steps are normal."""
    fails_between: bool = False
    """Whether a failure is seen when it happens, rather than at the next reading."""
    resolution: float = 0.0
    """The step to which readings are rounded."""


class PathStates(NamedTuple):
    """Lives under way, as one draw each from what is known of them."""

    age: Array
    """At the latest reading."""
    start: Array
    worn: Array
    rate: Array
