"""The routine cost of running an asset, per unit of time, from the bills for its services.

The rate is a power curve of age, fitted by Poisson quasi-likelihood. Its errors are the sandwich's, from the
scatter between assets, so they hold where some assets are always dearer.

A bill on a schedule pays for the time since the one before, while one that comes at random pays for no time
in particular. Taking the first kind at its own age would make a steady cost seem to rise. So with v the
squared coefficient of variation of the gaps and w = 2v / (1 + v), a bill is spread over the last 1 - w of
its gap. An unfinished gap counts for w of its length, which makes the mean rate right for any renewal
process.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from ...models.arrays import Array, floats
from ...models.spending import CostByAge
from ..exposure import Exposure
from ..groups import firsts, lasts, latest, ratio, total
from ..histories import Histories
from ..likelihood import Estimate, Maximum, maximise
from .costs import BOUNDS

_FEWEST_BILLS = 6  # twice the curve's parameters
_FEWEST_ASSETS = 8  # the scatter of fewer says too little, so their bills are taken as independent
_FALSE_TRENDS = 0.005  # the share of steady costs that are taken to move, as for repairs
_MATERIAL = 0.01  # of the mean rate, for each standard deviation of age; fuel may dwarf the part that rises
_FORM = (
    0.03  # the error in each parameter that no number of bills removes, since no cost is quite a power law
)
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread most evenly between 0 and 1
_CELLS = 256  # of age, on which the likelihood is summed, so that a fit takes no longer on a large log


def services(histories: Histories, cost: Array) -> tuple[Array, Array, Array]:
    """The cycle, age and cost of each `reading` of an event log that cost something, given each event's cost.

    One at the instant of a planned renewal belongs to the old asset. One as a window opens is for time that
    was not observed.
    """
    events, cycles = histories.events, histories.spells
    rows = np.flatnonzero((events["event"] == "reading").to_numpy() & (np.nan_to_num(cost) != 0))
    cycle, age = events["spell"].to_numpy()[rows], floats(events["age"])[rows]
    renewed = (age == 0) & ~firsts(cycles["window"].to_numpy())[cycle]
    cycle = cycle - renewed
    age = np.where(renewed, floats(cycles["stop"])[cycle], age)
    logged = ~histories.windows["is_life"].to_numpy()[events["window"].to_numpy()[rows]]
    seen = logged & (age > floats(cycles["start"])[cycle])
    return cycle[seen], age[seen], cost[rows[seen]]


@dataclass(frozen=True)
class Gaps:
    """The stretches of age that end in a bill or with a cycle, in order of cohort."""

    cohort: Array
    cycle: Array
    unit: Array
    """Gaps with the same number are not independent."""
    start: Array
    stop: Array
    weight: Array
    covers: Array
    """The time before its stop over which the cost is spread."""
    cost: Array

    @classmethod
    def of(cls, histories: Histories, cycle: Array, age: Array, cost: Array) -> Self:
        cycles, size = histories.spells, histories.size
        every = np.arange(len(cycles))
        order = np.argsort(np.append(cycle, every), kind="stable")
        cycle, stop = np.append(cycle, every)[order], np.append(age, cycles["stop"])[order]
        heads = np.flatnonzero(firsts(cycle, stop))
        cost = np.add.reduceat(np.append(cost, np.zeros(len(every)))[order], heads)
        cycle, stop, opens = cycle[heads], stop[heads], firsts(cycle[heads])
        start = np.where(opens, floats(cycles["start"])[cycle], np.roll(stop, 1))
        cohort, asset = (cycles[key].to_numpy()[cycle] for key in ("cohort", "asset"))

        length, whole = stop - start, (cost != 0) & ~(opens & (start > 0))
        count, first, second = (total(cohort, whole * length**power, size) for power in range(3))
        scatter = np.where(count >= _FEWEST_BILLS, ratio(count * second, first**2, 2.0) - 1, 1.0).clip(0, 1)
        random = (2 * scatter / (1 + scatter))[cohort]
        # Bills in arrears explain one gap with none. Any longer without them was time that cost nothing.
        usual = ratio(second, first, 0.0)[cohort]
        weight = np.where(whole, 1.0, 1 - (1 - random) * np.minimum(ratio(usual, length, 1.0), 1.0))
        assets = np.bincount(cohort[firsts(asset)], minlength=size)
        unit = np.cumsum(firsts(asset) | (assets < _FEWEST_ASSETS)[cohort]) - 1
        gaps = cls(cohort, cycle, unit, start, stop, weight, (1 - random) * length, cost * weight)
        return gaps.take(length > 0)

    def take(self, rows: Array | slice) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def exposure(self, histories: Histories) -> Exposure:
        """The bills as failures that count as their cost, over the ages that the bills account for."""
        opens, closes, billed = firsts(self.cycle), lasts(self.cycle), self.cost != 0
        left_out = (1 - self.weight) * (self.stop - self.start)
        start, stop = (self.start + left_out * billed)[opens], (self.stop - left_out * ~billed)[closes]
        span, asset = np.cumsum(opens) - 1, histories.spells["asset"].to_numpy()[self.cycle]
        # Each asset's bills fall at another share of the time that they cover, or the curve would be a saw.
        share = (0.5 + _GOLDEN * (asset - asset[latest(firsts(self.cohort))])) % 1
        age = self.stop - np.minimum(self.covers, self.stop - start[span]) * share
        bills, spans = (
            (age[billed], self.cost[billed], self.cohort[billed]),
            (start, stop, np.ones(len(stop))),
        )
        return Exposure(*bills, *spans, self.cohort[opens], histories.size, None, asset[billed], asset[opens])

    def variance(self, terms: Array, size: int, parameters: int) -> tuple[Array, Array]:
        """Of each cohort's sum of residual terms, and its degrees of freedom."""
        heads = np.flatnonzero(firsts(self.unit))
        count = floats(np.bincount(self.cohort[heads], minlength=size))
        squares = total(self.cohort[heads], np.add.reduceat(terms, heads) ** 2, size)
        return squares * ratio(count, count - parameters, 1.0), np.maximum(count - parameters, 1)

    def steady_rate(self, size: int) -> tuple[Array, Array, Array]:
        """Each cohort's mean rate, its relative standard error, and whether it clearly moves with age."""
        cohort, length = self.cohort, self.stop - self.start
        time, middle = self.weight * length, self.start + length / 2
        exposure, spent = total(cohort, time, size), total(cohort, self.cost, size)
        rate, mean_age = ratio(spent, exposure, 0.0), ratio(total(cohort, time * middle, size), exposure, 0.0)
        error = np.sqrt(self.variance(self.cost - rate[cohort] * time, size, 1)[0])

        offset, paid_at = (
            middle - mean_age[cohort],
            self.cost * (self.stop - self.covers / 2 - mean_age[cohort]),
        )
        squares = time * (offset**2 + length**2 / 12)
        spread = total(cohort, squares, size)
        slope = ratio(total(cohort, paid_at, size), spread, 0.0)
        residuals = paid_at - rate[cohort] * time * offset - slope[cohort] * squares
        variance, freedom = self.variance(residuals, size, 2)
        clear = np.abs(slope * spread) > -special.stdtrit(freedom, _FALSE_TRENDS / 2) * np.sqrt(variance)
        material = np.abs(slope) * np.sqrt(ratio(spread, exposure, 0.0)) > _MATERIAL * rate
        enough = (total(cohort, self.cost != 0, size) >= _FEWEST_BILLS) & (rate > 0)
        return np.maximum(rate, 0.0), ratio(error, spent, 0.0), clear & material & enough


@dataclass(frozen=True)
class RunningFit:
    """One cohort's curve."""

    maximum: Maximum
    mean: float
    oldest: float
    widening: Array
    """Takes a direction in units of the sandwich's errors to one in units of the likelihood's."""

    def cost_at(self, direction: Array) -> CostByAge:
        new, old, power = np.exp(self.maximum.boundary(self.widening @ direction))
        return CostByAge(self.mean * new, self.mean * old, power, self.oldest)

    @cached_property
    def estimates(self) -> list[Estimate]:
        root = _root(self.maximum.covariance) @ self.widening
        robust = replace(self.maximum, information=np.linalg.pinv(root @ root.T, hermitian=True))
        units = {"running_cost_new": self.mean, "running_cost_oldest": self.mean, "running_cost_power": 1.0}
        return [robust.log_estimate(index, *named) for index, named in enumerate(units.items())]


def _root(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return floats(vectors * np.sqrt(np.maximum(values, 1e-12)) @ vectors.T)


def _on_grid(share: Array, amounts: Array) -> Array:
    """Each amount divided between the two nearest of the points from 0 to 1."""
    cell = np.minimum((share * _CELLS).astype(int), _CELLS - 1)
    beyond = share * _CELLS - cell
    return total(cell, amounts * (1 - beyond), _CELLS + 1) + total(cell + 1, amounts * beyond, _CELLS + 1)


def fit_running_cost(gaps: Gaps, mean: float, error: float) -> RunningFit:
    """For one cohort, given its mean rate and the relative error of that."""
    oldest, grid = float(gaps.stop.max()), np.linspace(0, 1, _CELLS + 1)
    start, stop = gaps.start / oldest, gaps.stop / oldest
    since = np.maximum(stop - np.maximum(gaps.covers / oldest, 1e-6), 0.0)
    # So scaled, the likelihood is about as sharp as the records are.
    scale = 1 / (gaps.cost.sum() * max(error, 1e-3) ** 2)
    cost, time = gaps.cost * scale / (stop - since), gaps.weight * mean * oldest * scale
    paid, watched = _on_grid(stop, cost) - _on_grid(since, cost), _on_grid(stop, time) - _on_grid(start, time)

    def integrals(point: Array) -> tuple[Array, Array]:
        """Of the rate's logarithm and of the rate, up to each point of the grid."""
        new, old, power = np.exp(point)
        rate = CostByAge(new, old, power, 1.0).at(grid[1:] - 0.5 / _CELLS)
        return np.append(0.0, np.cumsum(np.log(rate))) / _CELLS, np.append(0.0, np.cumsum(rate)) / _CELLS

    def quasi(point: Array) -> float:
        logs, rates = integrals(point)
        return float(paid @ logs - watched @ rates)

    def by_unit(point: Array) -> Array:
        logs, rates = integrals(point)
        terms = cost * (np.interp(stop, grid, logs) - np.interp(since, grid, logs))
        terms -= time * (np.interp(stop, grid, rates) - np.interp(start, grid, rates))
        return floats(np.add.reduceat(terms, np.flatnonzero(firsts(gaps.unit))))

    best = maximise(quasi, [np.zeros(3)], BOUNDS)
    scores = floats([by_unit(best.parameters + h) - by_unit(best.parameters - h) for h in 1e-4 * np.eye(3)])
    scores = _root(best.covariance) @ (scores - scores.mean(axis=1, keepdims=True)) / 2e-4
    units = scores.shape[1]
    # Student's t allows for a scatter that is itself estimated, from few units.
    few = (
        special.stdtrit(max(units - 3, 1), 0.975) / special.ndtri(0.975) * np.sqrt(units / max(units - 3, 1))
    )
    form = _FORM**2 * np.linalg.inv(best.covariance)
    return RunningFit(best, mean, oldest, _root(few**2 * scores @ scores.T + form))
