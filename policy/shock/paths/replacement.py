"""The cost of replacing at the first reading of a level or more, and the best such level.

With a planned and b on failure, F the chance of failing first and D the mean life, the cost rate is
(a (1 - F) + b F) / D. With a discount rate r, F and D are discounted, and 1 - F becomes 1 - r D - F.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from ....models.arrays import Array, Numbers, floats
from ....models.shock.paths import WearPaths
from ....models.shock.process import ShockHabit
from .lives import Highs, Lives, new_states, simulate_lives, typical_life

_READINGS = 5e5  # to simulate for one model: costs then err by about 0.3%
_KEPT_LIVES = 4000  # for costs over windows
_LEVELS = 3000
_WORTHWHILE = 0.003  # a smaller saving on running to failure is within that error


def enough_lives(model: WearPaths) -> int:
    return int(np.clip(_READINGS * model.gaps.mean() / typical_life(model), 3000, 20_000))


def candidate_levels(model: WearPaths) -> Array:
    """From a new asset's reading to one that hardly any life survives to show."""
    law, failure, step = model.law, model.failure, model.resolution
    top = min(failure.level + 3 * failure.spread, failure.cap) + 3 * law.reading_error
    top = min(top + 0.1 * (top - law.start), law.start + 20 * law.span)
    if not step or (top - law.start) / step > _LEVELS:
        step = 10.0 ** np.ceil(np.log10((top - law.start) / _LEVELS))
    return floats(np.round(step * np.arange(np.floor(law.start / step) + 1, top / step + 1), 12))


def _rate(failures: Numbers, time: Numbers, costs: tuple[float, float], discount_rate: float) -> Array:
    return floats((costs[1] * (1 - discount_rate * time) + (costs[0] - costs[1]) * failures) / time)


def lives_rate(lives: Lives, costs: tuple[float, float], discount_rate: float = 0.0) -> float:
    factors = np.exp(-discount_rate * lives.length)
    time = (1 - factors.mean()) / discount_rate if discount_rate else lives.length.mean()
    return float(_rate(np.mean(lives.failed * factors), time, costs, discount_rate))


@dataclass(frozen=True, eq=False)
class LevelCosts:
    """F and D for each level, from lives that were left to fail."""

    levels: Array
    failures: Array
    times: Array
    discount_rate: float
    lives: Lives
    highs: Highs
    """Of the first few thousand lives."""

    def replaced_at(self, threshold: float) -> Lives:
        """Those lives, had they been replaced at this level."""
        length, failed, possible = (part[:_KEPT_LIVES].copy() for part in self.lives)
        rows = np.flatnonzero(self.highs.reading >= threshold)[::-1]
        length[self.highs.life[rows]], failed[self.highs.life[rows]] = self.highs.time[rows], False
        return Lives(length, failed, possible)

    def rates(self, costs: tuple[float, float]) -> Array:
        """Smoothed over the distance in which cost climbs 10% from its least, to steady the minimum."""
        rates = _rate(self.failures, self.times, costs, self.discount_rate)
        best = int(np.argmin(rates))
        reach = min(int(np.argmax(rates[best:] > 1.1 * rates[best])), (len(rates) - 1) // 2)
        if reach < 3:
            return rates
        return floats(np.exp(signal.savgol_filter(np.log(rates), 2 * reach + 1, 3)))

    def rate(self, threshold: float, costs: tuple[float, float]) -> float:
        if threshold > self.levels[-1]:
            return lives_rate(self.lives, costs, self.discount_rate)
        return float(np.interp(threshold, self.levels, self.rates(costs)))

    def best(self, costs: tuple[float, float]) -> float:
        """Infinity where running to failure does as well."""
        rates = self.rates(costs)
        pays = costs[0] > costs[1] and rates.min() < (1 - _WORTHWHILE) * self.rate(np.inf, costs)
        return float(self.levels[np.argmin(rates)]) if pays else np.inf


def level_costs(model: WearPaths, size: int, seed: int, discount_rate: float = 0.0) -> LevelCosts:
    levels = candidate_levels(model)
    lives, highs = simulate_lives(model, ShockHabit(), new_states(model, size, seed), seed)

    def discounted(times: Array) -> Array:
        return floats(-np.expm1(-discount_rate * times) / discount_rate) if discount_rate else times

    # From each high to the next, a life runs on under every level above that high.
    above = np.searchsorted(levels, highs.reading, "right")
    is_last = np.diff(highs.life, append=-1) != 0
    until = np.where(is_last, lives.length[highs.life], np.roll(highs.time, -1))
    times = np.bincount(above, discounted(until) - discounted(highs.time), len(levels) + 1)
    times[0] += discounted(lives.length).sum() - times.sum()
    unsafe = np.zeros(size, int)
    unsafe[highs.life[is_last]] = above[is_last]
    failures = np.bincount(unsafe, lives.failed * np.exp(-discount_rate * lives.length), len(levels) + 1)
    kept = Highs(*(part[highs.life < _KEPT_LIVES] for part in highs))
    return LevelCosts(
        levels, np.cumsum(failures)[:-1] / size, np.cumsum(times)[:-1] / size, discount_rate, lives, kept
    )


def best_age(lives: Lives, costs: tuple[float, float]) -> tuple[float, float]:
    """For lives left to fail: the best age at which to replace with no readings, and its cost rate."""
    ages = np.sort(lives.length)
    failed = np.arange(len(ages)) / len(ages)
    rates = _rate(failed, (np.cumsum(ages) - ages) / len(ages) + ages * (1 - failed), costs, 0.0)
    return float(ages[np.argmin(rates)]), float(rates.min())
