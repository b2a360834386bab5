"""Simulates lives along wear paths, reading by reading.

Each life reads its own stretch of one table of random numbers, so results move smoothly with the model.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import special

from ....models.arrays import Array, floats
from ....models.shock.paths import PathLaw, PathStates, WearPaths, mean_rise, rise_variance
from ....models.shock.process import SAME, ShockHabit

_TABLE = 2**17
_LONGEST = 50  # times the median life: one that lasts so long is taken to end there, by plan


class Lives(NamedTuple):
    length: Array
    """From the latest reading of the state that it began in."""
    failed: Array
    peak: Array
    """The highest reading that it survived."""
    possible: Array
    """Whether it could have been working in that state."""
    time_by_peak: Array
    """The discounted time that all the lives spent with their highest reading below each of some levels."""


def rule_at(threshold: float) -> ShockHabit:
    """Replace at the first reading of `threshold` or more."""
    return ShockHabit(at_once_from=floats([-np.inf, threshold]), at_once=floats([0.0, 1.0]))


def typical_life(model: WearPaths) -> float:
    law, failure, growth = model.law, model.failure, max(model.law.growth, 1e-9)
    worn = max((min(failure.level - failure.weakness, failure.cap) - law.start) / law.span, 0.1)
    life = law.time * (np.log1p(worn * np.expm1(growth)) / growth) ** (1 / law.power)
    return float(1 / (1 / life + failure.accident_rate))


def new_states(model: WearPaths, size: int, seed: int) -> PathStates:
    rng, law = np.random.default_rng([seed, 1]), model.law
    scores = special.ndtri((rng.permutation(size) + 0.5) / size)
    starts = law.start + law.start_spread * rng.normal(size=size)
    return PathStates(np.zeros(size), starts, np.zeros(size), np.exp(law.rate_spread * scores))


@lru_cache(2)
def _luck(seed: int) -> Array:
    """Two normal numbers and three uniform ones a row."""
    rng = np.random.default_rng([seed, 2])
    return np.hstack([rng.normal(size=(_TABLE, 2)), 1 - rng.random((_TABLE, 3))])


def simulate_lives(
    model: WearPaths,
    habit: ShockHabit,
    states: PathStates,
    seed: int,
    horizon: float = np.inf,
    levels: Array | None = None,
    discount_rate: float = 0.0,
) -> Lives:
    """Follow each state to a failure or a planned replacement, or stop some time after `horizon`."""
    rng, size = np.random.default_rng([seed, 3]), len(states.age)
    limits, accidents = model.failure.draw(rng, size)
    shares = np.append(0.0, np.cumsum(habit.age_chances))
    passed = shares[np.searchsorted(habit.ages, states.age * (1 - SAME))]
    place = np.searchsorted(shares[1:], passed + (1 - passed) * rng.random(size))
    planned = np.append(habit.ages, np.inf)[place] - states.age
    planned = np.minimum(planned, min(2 * horizon, _LONGEST * typical_life(model)))
    # A rounded reading reaches a level half a step before the true one does.
    bounds = [edges - model.resolution / 2 for edges in (habit.at_once_from, habit.later_from)]
    edges = np.unique(np.concatenate(bounds))
    at_once, later = (np.searchsorted(own, edges, "right") - 1 for own in bounds)
    waits = np.median(habit.waits, axis=1)[later]
    actions = np.stack([edges, habit.at_once[at_once], habit.later[later], waits])
    law = model.law._replace(
        reading_error=math.sqrt(max(model.law.reading_error**2 - model.resolution**2 / 12, 0.0))
    )
    starts = np.stack([*states, limits, accidents, planned, rng.integers(_TABLE, size=size)], axis=1)
    levels = np.zeros(0) if levels is None else levels - model.resolution / 2
    ends, times = _follow(
        law,
        model.gaps,
        model.monotone,
        model.fails_between,
        actions,
        starts,
        _luck(seed),
        levels,
        discount_rate,
    )
    return Lives(ends[0], ends[1] > 0, ends[2], limits > states.start + states.worn, np.cumsum(times)[:-1])


@njit(cache=True, nogil=True)
def _gamma(shape: float, normal: float, uniform: float) -> float:
    """With mean 1, by Wilson and Hilferty's cube, from a larger shape where that would be too rough."""
    larger = shape + 1 if shape < 4 else shape
    value = larger / shape * max(1 - 1 / (9 * larger) + normal / (3 * math.sqrt(larger)), 0.0) ** 3
    return float(value * uniform ** (1 / shape)) if shape < 4 else value


@njit(cache=True, nogil=True)
def _follow(
    law: PathLaw,
    gaps: Array,
    monotone: bool,
    fails_between: bool,
    actions: Array,
    starts: Array,
    luck: Array,
    levels: Array,
    discount_rate: float,
) -> tuple[Array, Array]:
    ends, times = np.zeros((3, len(starts))), np.zeros(len(levels) + 1)
    for life in range(len(starts)):
        age, start, worn, rate, limit, accident, planned, offset = starts[life]
        now, peak, place, row, failed = 0.0, -np.inf, 0, int(offset), False
        passed, stride = (rate * age / law.time) ** law.power, 1 + 2 * (life % 8)
        while not failed and now < planned:
            row = (row + stride) % _TABLE
            gap = gaps[int((1 - luck[row, 2]) * len(gaps))]
            exposure = (rate * (age + now + gap) / law.time) ** law.power
            rise = max(mean_rise(law, worn, exposure - passed)[0], 1e-12 * law.span)
            variance = max(rise_variance(law, rise, gap), 1e-12 * rise**2)
            if monotone:
                rise *= _gamma(rise**2 / variance, luck[row, 0], luck[row, 3])
            else:
                rise += math.sqrt(variance) * luck[row, 0]
            room, end = limit - start - worn, now + gap
            failed = rise >= room or accident <= end
            if failed and fails_between:
                end = min(accident, now + gap * max(room, 0.0) / max(rise, 1e-300) if rise >= room else end)
            if planned < end * (1 - 1e-9):
                # A failure that had come by then is found at the replacement.
                failed = accident <= planned or rise * (planned - now) / gap >= room
                end = planned
            elif not failed:
                reading = start + worn + rise + law.reading_error * luck[row, 1]
                band = len(actions[0]) - 1
                while actions[0, band] > reading:
                    band -= 1
                if luck[row, 4] <= actions[1, band]:
                    planned = end
                elif luck[row, 4] <= actions[1, band] + (1 - actions[1, band]) * actions[2, band]:
                    planned = min(planned, end + actions[3, band])
                peak = max(peak, reading)
            times[place] += (
                (math.exp(-discount_rate * now) - math.exp(-discount_rate * end)) / discount_rate
                if discount_rate
                else end - now
            )
            while place < len(levels) and levels[place] <= peak:
                place += 1
            now, worn, passed = end, worn + rise, exposure
        ends[:, life] = now, 1.0 * failed, peak
    return ends, times
