"""Wear as a path for each life: a start and a rate of its own, a curve, scatter, and error in each reading.

A life with the rate r has at age t the exposure u = (r t / time)^power. Its wear x above its start, in
spans, rises on average as in Paris' law of cracks:

    dx/du = c (1 + g x)^(1 / linearity)

where g makes the pace exp(growth) times as great at x = 1 as at 0, and c makes x = 1 at u = 1. So wear may be
steady, speed up or slow down with age (`power`), or feed on itself (`growth`). Starts are normal and rates
lognormal. A life fails when its true wear reaches a level of its own, or by accident.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array, Numbers, floats
from ..compiled import compiled

_MOST_SPANS = 30.0  # beyond which the pace grows no more, so that it stays finite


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
    linearity: float
    """1 where the pace is linear in the wear; near 0 where it is exponential."""
    scatter: float
    """The standard deviation of the wear over `time`, at a steady pace, as a share of `span`."""
    scatter_power: float
    """The variance of a rise goes as this power of the pace: 0 for Wiener wear, 1 or 2 for gamma wear."""
    reading_error: float
    longest_step: float
    """Of time, over which the pace may be taken as linear in the wear."""

    @property
    def feedback(self) -> tuple[float, float]:
        """c and g."""
        growth = max(self.growth, 1e-9)
        pace = special.exprel(growth * (self.linearity - 1)) / special.exprel(growth * self.linearity)
        return float(pace), math.expm1(growth * self.linearity)

    def exposure_at(self, worn: Numbers) -> tuple[Array, Array]:
        """u and dx/du on the mean path, at so many spans of wear."""
        pace, gain = self.feedback
        grown = np.log1p(gain * worn) / self.linearity
        exposure = grown * special.exprel(grown * (self.linearity - 1)) * self.linearity / (pace * gain)
        return floats(exposure), floats(pace * np.exp(grown))

    def age_at(self, worn: Numbers) -> Array:
        """When the median life has worn so many spans."""
        return floats(self.time * self.exposure_at(worn)[0] ** (1 / self.power))


@compiled(error_model="numpy", inline="always")
def mean_rise(
    law: PathLaw, feedback: tuple[float, float], worn: float, exposure: float, gap: float
) -> tuple[float, float]:
    """From a wear of 0 or more, over an exposure that takes the time `gap`; and its slope in `worn`."""
    steps, rise, stretch = min(math.ceil(gap / law.longest_step), 24), 0.0, 1.0
    for _ in range(steps):
        grown = 1 + feedback[1] * min((worn + rise) / law.span, _MOST_SPANS)
        pace, slope = (
            feedback[0] * math.exp(math.log(grown) / law.linearity),
            feedback[1] / (grown * law.linearity),
        )
        gain = math.expm1(min(slope * pace * exposure / steps, 5.0))
        rise, stretch = rise + law.span * gain / slope, stretch * (1 + gain)
    return rise, stretch - 1


@compiled(error_model="numpy", inline="always")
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
    by_reading: bool = False
    """Whether it is a reading at the cap, error and all, that counts as the failure."""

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
