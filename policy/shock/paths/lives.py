"""Simulates lives along wear paths, reading by reading.

Each life reads its own stretch of one table of random numbers, so results move smoothly with the model.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ....models.arrays import Array, floats
from ....models.compiled import compiled
from ....models.shock.paths import PathLaw, PathStates, WearPaths, mean_rise, rise_variance
from ....models.shock.process import SAME, ShockHabit

_TABLE = 2**16
_LONGEST = 50  # times the median life: one that lasts so long is taken to end there, by plan


class Lives(NamedTuple):
    length: Array
    """From the latest reading of the state that it began in."""
    failed: Array
    possible: Array
    """Whether it could have been working in that state."""


class Highs(NamedTuple):
    """The readings that were survived and were their lives' highest so far, in order."""

    life: Array
    time: Array
    reading: Array


def rule_at(threshold: float) -> ShockHabit:
    """Replace at the first reading of `threshold` or more."""
    return ShockHabit(at_once_from=floats([-np.inf, threshold]), at_once=floats([0.0, 1.0]))


def typical_life(model: WearPaths) -> float:
    law, failure = model.law, model.failure
    worn = max((min(failure.level - failure.weakness, failure.cap) - law.start) / law.span, 0.1)
    return float(1 / (1 / law.age_at(worn) + failure.accident_rate))


def new_states(model: WearPaths, size: int, seed: int) -> PathStates:
    rng, law = np.random.default_rng([seed, 1]), model.law
    scores = special.ndtri((rng.permutation(size) + 0.5) / size)
    starts = law.start + law.start_spread * rng.normal(size=size)
    return PathStates(np.zeros(size), starts, np.zeros(size), np.exp(law.rate_spread * scores))


@lru_cache(2)
def _luck(seed: int) -> Array:
    """Two normal numbers and three uniform ones a row."""
    rng = np.random.default_rng([seed, 2])
    evenly = rng.permuted(np.tile((np.arange(_TABLE) + 0.5) / _TABLE, (5, 1)), axis=1).T
    return np.ascontiguousarray(np.hstack([special.ndtri(evenly[:, :2]), evenly[:, 2:]]))


def simulate_lives(
    model: WearPaths,
    habit: ShockHabit,
    states: PathStates,
    seed: int,
    horizon: float = np.inf,
    alike: int = 1,
) -> tuple[Lives, Highs]:
    """Follow each state to a failure or a planned replacement, or else up to `horizon`.

    The states come in `alike` blocks, which share their luck.
    """
    rng, size = np.random.default_rng([seed, 3]), len(states.age) // alike
    luck = [
        *model.failure.draw(rng, size),
        rng.random(size),
        rng.integers(_TABLE, size=size),
        np.arange(size),
    ]
    limits, accidents, chances, offsets, turns = np.tile(luck, alike)
    shares = np.append(0.0, np.cumsum(habit.age_chances))
    passed = shares[np.searchsorted(habit.ages, states.age * (1 - SAME))]
    place = np.searchsorted(shares[1:], passed + (1 - passed) * chances)
    planned = np.append(habit.ages, np.inf)[place] - states.age
    planned = np.minimum(planned, min(horizon, _LONGEST * typical_life(model)))
    # A rounded reading reaches a level half a step before the true one does.
    limits -= model.failure.by_reading * model.resolution / 2
    bounds = [edges - model.resolution / 2 for edges in (habit.at_once_from, habit.later_from)]
    edges = np.unique(np.concatenate(bounds))
    at_once, later = (np.searchsorted(own, edges, "right") - 1 for own in bounds)
    waits = np.median(habit.waits, axis=1)[later]
    actions = np.stack([edges, habit.at_once[at_once], habit.later[later], waits])
    law = model.law._replace(
        reading_error=math.sqrt(max(model.law.reading_error**2 - model.resolution**2 / 12, 0.0))
    )
    starts = np.stack([*states, limits, accidents, planned, offsets, 1 + 2 * (turns % 8)], axis=1)
    process = law, law.feedback, model.gaps, model.monotone, model.fails_between, model.failure.by_reading
    lengths, failed, highs = _follow(*process, actions, starts, _luck(seed))
    lives = Lives(lengths, failed, model.failure.by_reading | (limits > states.start + states.worn))
    return lives, Highs(highs[:, 0].astype(int), highs[:, 1], highs[:, 2] + model.resolution / 2)


@compiled(error_model="numpy")
def _gamma(shape: float, normal: float, uniform: float) -> float:
    """With mean 1, by Wilson and Hilferty's cube, from a larger shape where that would be too rough."""
    larger = shape + 1 if shape < 4 else shape
    value = larger / shape * max(1 - 1 / (9 * larger) + normal / (3 * math.sqrt(larger)), 0.0) ** 3
    return float(value * uniform ** (1 / shape)) if shape < 4 else value


@compiled(error_model="numpy")
def _follow(
    law: PathLaw,
    feedback: tuple[float, float],
    gaps: Array,
    monotone: bool,
    fails_between: bool,
    by_reading: bool,
    actions: Array,
    starts: Array,
    luck: Array,
) -> tuple[Array, Array, Array]:
    lengths, failures, highs = np.zeros(len(starts)), np.zeros(len(starts), np.bool_), [(0.0, 0.0, 0.0)][:0]
    for life in range(len(starts)):
        age, start, worn, rate, limit, accident, planned, offset, stride = starts[life]
        now, peak, row, failed = 0.0, -np.inf, int(offset), False
        passed = (rate * age / law.time) ** law.power
        while not failed and now < planned:
            row = (row + int(stride)) % _TABLE
            gap = gaps[int(luck[row, 2] * len(gaps))]
            exposure = (rate * (age + now + gap) / law.time) ** law.power
            rise = max(mean_rise(law, feedback, max(worn, 0.0), exposure - passed, gap)[0], 1e-12 * law.span)
            variance = max(rise_variance(law, rise, gap), 1e-12 * rise**2)
            if monotone:
                rise *= _gamma(rise**2 / variance, luck[row, 0], luck[row, 3])
            else:
                rise += math.sqrt(variance) * luck[row, 0]
            error = law.reading_error * luck[row, 1]
            room, end = limit - start - worn - by_reading * error, now + gap
            failed = rise >= room or accident <= end
            if failed and fails_between:
                end = min(accident, now + gap * max(room, 0.0) / max(rise, 1e-300) if rise >= room else end)
            if planned < end * (1 - 1e-9):
                # A failure that had come by then is found at the replacement.
                failed = accident <= planned or rise * (planned - now) / gap >= room
                end = planned
            elif not failed:
                reading = start + worn + rise + error
                band = len(actions[0]) - 1
                while actions[0, band] > reading:
                    band -= 1
                if luck[row, 4] <= actions[1, band]:
                    planned = end
                elif luck[row, 4] <= actions[1, band] + (1 - actions[1, band]) * actions[2, band]:
                    planned = min(planned, end + actions[3, band])
                if reading > peak:
                    peak = reading
                    highs.append((1.0 * life, end, reading))
            now, worn, passed = end, worn + rise, exposure
        lengths[life], failures[life] = now, failed
    return lengths, failures, np.array(highs).reshape(-1, 3)
