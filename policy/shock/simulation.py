"""The compiled loop that follows assets from shock to shock on a grid.

Each life draws on a random stream of its own, named by the seed, the path and the life's number. Paths under
two models or two rules therefore fall back into step at every renewal, and their difference has little noise.
"""

from typing import NamedTuple

import numpy as np

from ...models.arrays import Array, floats
from ...models.compiled import compiled
from ..windows import GOLDEN, scramble

_GUIDES = 512  # more than most laws have cells, and few enough to stay in the cache
_UNIT = 2.0**-32  # from 32 random bits to a share


class Urns(NamedTuple):
    """Discrete laws, a row each, with an index that makes a draw take about one comparison."""

    cumulative: Array
    guide: Array


def urns(chances: Array) -> Urns:
    cumulative = np.cumsum(chances, axis=1)
    cumulative /= cumulative[:, -1:]
    guide = [np.searchsorted(row, np.arange(_GUIDES) / _GUIDES, side="right") for row in cumulative]
    return Urns(floats(cumulative), np.array(guide, dtype=np.int64))


@compiled()
def _uniforms(counter: np.uint64) -> tuple[float, float]:
    """Two uniform numbers from the SplitMix64 hash."""
    bits = scramble(counter)
    return float(bits >> np.uint64(32)) * _UNIT, float(bits & np.uint64(0xFFFFFFFF)) * _UNIT


@compiled()
def _place(values: Array, value: float) -> int:
    """The first of these ascending values that is greater, or else the last."""
    place = 0
    while place < len(values) - 1 and values[place] <= value:
        place += 1
    return place


@compiled()
def simulate_paths(
    draws: tuple[Urns, Array, Urns, Array],
    fatality: tuple[Array, Array],
    by_damage: tuple[Array, Array, Array],
    by_clock: tuple[Array, Array, bool],
    first_only: bool,
    queries: tuple[Array, Array, Array],
    seed: int,
) -> Array:
    """Failures, the sum of the shocks' chances of being fatal, and planned replacements, between `times`.

    Start i has the ascending `times[offsets[i]:offsets[i + 1]]` and a row of `starts`: paths, stream, kind,
    level, time since the last shock, time on the clock, and the time until a planned replacement (below zero
    to draw it). With `first_only` nothing is renewed, and the second row is the chance of a first failure.
    """
    (gap_shares, gap_guide), gaps, (damage_shares, damage_guide), kinds = draws
    (risks, next_risks), (at_once, later, waits) = fatality, by_damage
    (ages, age_shares, by_calendar), (starts, offsets, times) = by_clock, queries
    counts = np.zeros((3, len(times)))
    top, depends = len(risks) - 1, len(damage_shares) > 1
    for start in range(len(starts)):
        paths, end = int(starts[start, 0]), offsets[start + 1]
        horizon = times[end - 1] * (1 + 1e-11)
        for path in range(paths):
            stream = np.uint64(seed * 7919 + int(starts[start, 1]) * 1_000_000_007 + path)
            life = stream * np.uint64(2**38 + 7)
            counter = life * GOLDEN
            kind, level, now = int(starts[start, 2]), int(starts[start, 3]), -starts[start, 4]
            slot, weight = offsets[start], 1.0 / paths
            first, second = _uniforms(counter)
            if kind < 0:
                kind = kinds[_place(damage_shares[0], first)]
            # What has not yet happened must lie beyond the time that has passed.
            place = _place(ages, starts[start, 5] * (1 + 1e-9))
            least = age_shares[place - 1] if place else 0.0
            place = max(place, _place(age_shares, least + second * (1 - least)))
            clock_due = max(ages[place] - starts[start, 5], 0.0)
            place = _place(gaps[kind], -now * (1 + 1e-9))
            least = min(gap_shares[kind, place - 1], 1 - 1e-9) if place else 0.0
            wait_due, chosen = starts[start, 6], _uniforms(counter + np.uint64(1))[0]
            if wait_due < 0:
                wait_due = np.inf
                if chosen < later[level]:
                    due = now + waits[kind % len(waits), level, int(chosen / later[level] * waits.shape[2])]
                    wait_due = due if due > 0 else np.inf
            while weight > 1e-14:
                counter += GOLDEN
                first, second = _uniforms(counter)
                first, least = least + first * (1 - least), 0.0
                place = gap_guide[kind, int(first * _GUIDES)]
                while gap_shares[kind, place] <= first:
                    place += 1
                now = max(now + gaps[kind, place], 0.0)
                while min(wait_due, clock_due) < min(now * (1 - 1e-11), horizon):
                    due = min(wait_due, clock_due)
                    while times[slot] * (1 + 1e-11) < due:
                        slot += 1
                    counts[2, slot] += weight
                    life += np.uint64(2**20)
                    counter = life * GOLDEN
                    first, chosen = _uniforms(counter)
                    level, wait_due = 0, np.inf
                    clock_due = due + ages[_place(age_shares, first)]
                    if chosen < later[0]:
                        wait_due = due + waits[0, 0, int(chosen / later[0] * waits.shape[2])]
                if now > horizon:
                    break
                while times[slot] * (1 + 1e-11) < now:
                    slot += 1
                row = place // 2 if depends else 0
                damage = damage_guide[row, int(second * _GUIDES)]
                while damage_shares[row, damage] <= second:
                    damage += 1
                counts[1, slot] += weight * next_risks[row, level]
                kind, level, wait_due = kinds[damage], min(level + damage, top), np.inf
                counter += GOLDEN
                fatal, chosen = _uniforms(counter)
                if first_only:
                    weight *= 1 - risks[level]
                elif fatal < risks[level]:
                    counts[0, slot] += weight
                    life += np.uint64(2**20)
                    counter, level = life * GOLDEN, 0
                    first, chosen = _uniforms(counter)
                    if not by_calendar:
                        clock_due = now + ages[_place(age_shares, first)]
                elif chosen < at_once[level]:
                    wait_due = now
                elif at_once[level] > 0:
                    chosen = (chosen - at_once[level]) / (1 - at_once[level])
                if wait_due > now and chosen < later[level]:
                    rank = int(chosen / later[level] * waits.shape[2])
                    wait_due = now + waits[kind % len(waits), level, rank]
    return counts
