"""The M/M/1 queue at finite times, in closed form, under any load.

Let Z be arrivals less possible services by time t, and load = arrival rate / service rate. By reflection,

    P(queue > j | i at first) = P(Z > j - i) + load ** (j + 1) P(Z < -i - j - 1).

Powers of the load overflow in overload, so everything is written in r = min(load, 1 / load) and the random
walk Y, whichever of Z and -Z drifts upward. Its law has y(-n) = r ** n y(n), and two tails give the rest:

    above(n) = sum of y(n + m),    damped(n) = sum of r ** m y(n + m),    over m >= 0.

The work grows with the square root of the number of jobs, and stops growing once the queue has settled.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, floats
from ..compiled import compiled

_NEGLIGIBLE = 1e-15  # a chance that rounding loses beside 1
_MOST_TERMS = 1e8  # of Bessel's recurrence over all times, a limit on time


class TooLargeError(ValueError):
    """A problem has too many states to solve accurately. The message gives the remedy."""


class Transition(NamedTuple):
    """The law of the queue after one stretch of time, with lengths above a cap counted as the cap."""

    first: Array
    """For each length before, the least length after that `chances` covers."""
    chances: Array
    overflow: Array
    """The expected number of jobs above the cap."""


class TransientQueue:
    """The queue after each of `times` (rows), from each length up to `cap` (columns)."""

    def __init__(self, arrival_rate: float, service_rate: float, times: Array, cap: int) -> None:
        slow, fast = sorted((float(arrival_rate), float(service_rate)))
        self._overloaded, self._cap = arrival_rate > service_rate, cap
        times, size = floats(times), 2 * cap + 4
        drift, margin = (fast - slow) * times, 9 * np.sqrt((fast + slow) * times) + 25
        if np.sum(margin[drift - margin < size]) > _MOST_TERMS:
            raise TooLargeError(
                "The load is so close to 1, with so many jobs, that the queue cannot be followed. "
                "Count jobs in batches: divide both rates by the batch size, and price a lost batch."
            )
        self._above, self._damped, highest = _walk_tails(fast, slow, times, drift, margin, size)
        self._powers = (slow / fast) ** np.arange(size)
        # The chances that Y has reached n, and that it has reached -n, for n from 1.
        up = self._above[:, 1 : cap + 1] + slow / fast * self._damped[:, 2 : cap + 2]
        down = up * self._powers[1 : cap + 1]
        emptied = down if self._overloaded else up
        self.reached: Array = up if self._overloaded else down
        """The chance that a queue that began empty holds at least 1, 2, ... jobs."""
        from_empty = highest[:, :1] if self._overloaded else highest[:, 1:]
        self.mean = np.cumsum(np.hstack([from_empty, 1 - emptied]), axis=1)

    @property
    def busy(self) -> Array:
        return self._exceeds(slice(None), np.arange(self._cap + 1), np.zeros(1, dtype=int))

    def _walk_reaches(self, row: int | slice, level: Array) -> Array:
        """P(Z >= level)."""
        index = np.where(level > 0, level, 1 - level)
        rising, falling = self._above[row, index], self._powers[index] * self._damped[row, index]
        if self._overloaded:
            return np.where(level > 0, rising, 1 - falling)
        return np.where(level > 0, falling, 1 - rising)

    def _exceeds(self, row: int | slice, before: Array, after: Array) -> Array:
        if self._overloaded:
            reflected = self._powers[before + 1] * self._damped[row, before + after + 2]
        else:
            reflected = self._powers[after + 1] * self._above[row, before + after + 2]
        return floats(self._walk_reaches(row, after - before + 1) + reflected)

    def transition(self, row: int) -> Transition:
        """The transition over one of the times, as a band that leaves out only negligible chances."""
        cap = self._cap
        before, moves = np.arange(cap + 1), np.arange(-cap, cap + 1)
        reaches = self._walk_reaches(row, moves)
        least = -cap + max(int(np.sum(reaches > 1 - _NEGLIGIBLE)) - 1, 0)
        most = -cap + int(np.sum(reaches > _NEGLIGIBLE))
        last = np.clip(before + most, np.sum(self.reached[row] > _NEGLIGIBLE), cap)
        first = np.clip(before + least, 0, last)
        width = int(np.max(last - first)) + 1
        first = np.minimum(first, cap + 1 - width)
        exceeds = self._exceeds(row, before[:, None], first[:, None] + np.arange(width - 1))
        chances = np.maximum(-np.diff(exceeds, axis=1, prepend=1.0, append=0.0), 0.0)
        overflow = np.maximum(self.mean[row] - first - exceeds.sum(axis=1), 0.0)
        return Transition(first, np.ascontiguousarray(chances), np.where(last == cap, overflow, 0.0))


@compiled()
def _walk_tails(
    fast: float, slow: float, times: Array, drift: Array, margin: Array, size: int
) -> tuple[Array, Array, Array]:
    """Both tails of Y below `size`, and the expected highest points of Y and of -Y."""
    ratio = slow / fast
    above, damped = np.zeros((len(times), size)), np.zeros((len(times), size))
    highest = np.zeros((len(times), 2))
    for row in range(len(times)):
        low = int(min(max(drift[row] - margin[row], 0.0), size))
        for level in range(low):
            above[row, level] = 1.0
        if low == size:
            highest[row, 1] = slow / (fast - slow)
            highest[row, 0] = drift[row] + highest[row, 1]
            continue
        # Bessel's recurrence gives y(n) / y(n - 1) stably from the top down.
        count = int(drift[row] + margin[row]) - low
        law = np.zeros(count + 1)
        for place in range(count - 1, 0, -1):
            law[place] = fast * times[row] / (low + place + slow * times[row] * law[place + 1])
        law[0] = whole = 1.0
        for place in range(1, count):
            law[place] *= law[place - 1]
            whole += law[place]
        mirrored = 0.0
        for place in range(count - 1, 0, -1):
            mirrored = ratio * (mirrored + law[place])
        whole += mirrored * ratio ** float(low)
        tail, damped_tail, top, bottom = 0.0, 0.0, 0.0, 0.0
        for level in range(low + count - 1, -1, -1):
            chance = law[level - low] / whole if level >= low else 0.0
            tail += chance
            if level > 0:
                top += tail + ratio * damped_tail
                bottom = ratio * (bottom + tail + ratio * damped_tail)
            damped_tail = chance + ratio * damped_tail
            if level < size:
                above[row, level], damped[row, level] = tail, damped_tail
        highest[row, 0], highest[row, 1] = top, bottom
    return above, damped, highest
