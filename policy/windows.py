"""Expectations over finite windows, undiscounted. There are two methods, and each model uses one.

Where age is all that matters, let c(t) be the expected amount within a new asset's first cycle and F the law
of the cycle's length. Then

    V(t) = c(t) + integral of V(t - u) dF(u).

The model tabulates V on a `renewal_grid`. An asset of any age needs only its own first cycle: `locate` and
`read` give the rest from wherever that cycle ends. A long-run rate times the window would be wrong for a
young fleet, which costs less than its long-run rate.

Where the state is too large for a grid, the model simulates paths and `simulated_totals` sums them.

Numba's cache does not see across files: after changing a compiled function here, delete the `*.nbi` files.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..models.arrays import Array, floats
from ..models.compiled import compiled

_POINTS_PER_CYCLE = 32  # the error falls as the square of the step, so it is about a thousandth
GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # the stride between SplitMix64's counters


class Totals(NamedTuple):
    """Expected amounts for one asset, undiscounted, shaped like the lengths of time asked for."""

    failures: Array
    replacements: Array
    cost: Array


class RenewalGrid(NamedTuple):
    """For each row of a table of V: its last point, its step, and the period with which V repeats."""

    points: Array
    step: Array
    period: Array


RenewalTable = tuple[Array, Array, RenewalGrid]
"""V by row, point, side of a jump (first before, last after) and measure; each row's long-run rates."""


@np.errstate(divide="ignore", invalid="ignore")
def renewal_grid(longest: Array, cycle: Array, jump: Array, cycles: int, least_points: int) -> RenewalGrid:
    """A grid that reaches the `longest` window, or else so many mean cycles, with a point at each `jump`."""
    horizon = np.minimum(np.where(longest > 0, longest, 1.0), cycles * cycle)
    points = np.maximum(np.ceil(_POINTS_PER_CYCLE * horizon / cycle), least_points).astype(np.int64)
    step = horizon / (points - 1)
    cells = np.floor(jump / step)
    aligned = (cells >= 1) & (cells <= points)
    step = np.where(aligned, jump / cells, step)
    return RenewalGrid(points, step, np.where(aligned, jump, step))


@compiled(inline="always")
def locate(time: float, points: int, step: float, period: float) -> tuple[int, float, float]:
    """Where to read V(`time`): the point before, the share of the way to the next, and the time skipped.

    Past the grid, whole periods are skipped, and accrue at the long-run rates.
    """
    skipped = np.ceil((time - step * points) / period) * period if time > step * points else 0.0
    place = (time - skipped) * (1 / step) + 1e-9  # a time that falls on a jump takes its later side
    point = min(max(int(place), 0), points - 1)
    return point, place - point, skipped


@compiled(inline="always")
def read(values: Array, rates: Array, row: int, measure: int, place: tuple[int, float, float]) -> float:
    """One measure of V at a place that `locate` gave."""
    point, share, skipped = place
    low, high = values[row, point, -1, measure], values[row, point + 1, 0, measure]
    return float(low + share * (high - low) + skipped * rates[row, measure])


def simulated_totals(
    simulate: Callable[[Array, Array], Array], groups: int, group: Array, lengths: Array
) -> Array:
    """Each measure, along a new first axis, over each of `lengths`. Assets of one `group` share their paths.

    `simulate(offsets, times)` finds group i's ascending times in `times[offsets[i]:offsets[i + 1]]`, and
    gives a row for each measure: the mean amount between each time and the one before.
    """
    group, times = np.broadcast_to(group, lengths.shape).ravel(), floats(lengths).ravel()
    order = np.lexsort((times, group))
    group, times, distinct = group[order], times[order], np.full(len(order), True)
    distinct[1:] = (group[1:] != group[:-1]) | (times[1:] != times[:-1])
    offsets, slot = np.searchsorted(group[distinct], np.arange(groups + 1)), np.empty_like(order)
    slot[order] = np.cumsum(distinct) - 1
    return _running_sums(simulate(offsets, times[distinct]), offsets)[:, slot.reshape(lengths.shape)]


@compiled()
def _running_sums(amounts: Array, offsets: Array) -> Array:
    for group in range(len(offsets) - 1):
        for slot in range(offsets[group] + 1, offsets[group + 1]):
            for measure in range(len(amounts)):
                amounts[measure, slot] += amounts[measure, slot - 1]
    return amounts


@compiled()
def scramble(state: np.uint64) -> np.uint64:
    """Random bits from a counter: the output function of Steele, Lea and Flood's SplitMix64."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def long_run_mean(amounts: Array) -> float:
    """The mean of amounts in equal steps of time, tapered to even out the rhythm of renewals."""
    return float(np.average(amounts, weights=np.hanning(len(amounts) + 2)[1:-1]))
