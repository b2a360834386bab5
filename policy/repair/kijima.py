"""Periodic replacement when each repair takes back a share of the age, as in Kijima's models.

With M(T) the expected failures of a new asset by age T, replacing every T costs

    C(T) = (failure cost x M(T) + preventive cost) / T.

M has no closed form. The distribution of the virtual age is stepped over a grid, a failure inside a step
being shared between the step's two ends so as to keep its mean time. That is exact for minimal repair and
second order otherwise. Grids of growing step are joined end to end, so early and late ages are both sharp.
With discounting, each cost and each moment of T is weighed by its discount factor.
"""

import weakref
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...models.arrays import Array, discounted_time, floats
from ...models.compiled import compiled
from ...models.repair import Kijima, RepairRule
from ..threshold_search import least_cost_interval
from ..windows import long_run_mean
from .hidden import step_shares

_STEPS = 384  # of a grid; the error falls as the square
_MOST_STEPS = 16 * _STEPS  # the work grows as the square
_GRIDS = 24  # each four times as long as the last, so 14 decades of age in all
_FORGOTTEN = 40  # a discount rate times an age past which no digit changes; each further grid is dear
_GRID_ERROR = 1e-2  # costs from two grids that differ by a greater share have not converged
_STEPPED: dict[int, dict[tuple[float, int], "FailureCurve"]] = {}  # by the model's id


@dataclass(frozen=True)
class KijimaReplacement:
    """The best interval, which is infinite if replacement never pays."""

    interval: float
    cost_rate: float
    """The long-run cost per unit of time, undiscounted."""
    objective: float
    """What was minimised: the cost rate, or the discounted cost times the discount rate."""
    converged: bool


@dataclass(frozen=True)
class FailureCurve:
    """The expected failures of a new asset by each age. Past the last age they accrue at `late_rate`."""

    ages: Array
    failures: Array
    late_rate: float
    limiting_rate: float

    def at(self, ages: ArrayLike) -> Array:
        beyond = np.maximum(floats(ages) - self.ages[-1], 0.0)
        return floats(np.interp(floats(ages), self.ages, self.failures) + self.late_rate * beyond)

    @np.errstate(divide="ignore", invalid="ignore")
    def objective(
        self, intervals: ArrayLike, failure_cost: float, preventive_cost: float, discount_rate: float = 0.0
    ) -> Array:
        """The cost rate of replacing at each interval, or the discounted cost times the discount rate."""
        cost, length = self.cycle(floats(intervals), failure_cost, preventive_cost, discount_rate)
        return np.where(np.isinf(length), failure_cost * self.limiting_rate, cost / length)

    def cycle(
        self, intervals: Array, failure_cost: float, preventive_cost: float, discount_rate: float
    ) -> tuple[Array, Array]:
        """The discounted cost and length of a cycle of each interval."""
        if not discount_rate:
            return failure_cost * self.at(intervals) + preventive_cost, intervals
        steps, factors = np.diff(self.ages), np.exp(-discount_rate * self.ages)
        added = factors[:-1] * discounted_time(steps, discount_rate) / steps * np.diff(self.failures)
        late = factors[-1] * discounted_time(np.maximum(intervals - self.ages[-1], 0.0), discount_rate)
        failures = np.interp(intervals, self.ages, np.append(0.0, np.cumsum(added))) + self.late_rate * late
        cost = failure_cost * failures + preventive_cost * np.exp(-discount_rate * intervals)
        return cost, discounted_time(intervals, discount_rate)


def failure_curve(model: Kijima, horizon: float, discount_rate: float = 0.0) -> FailureCurve:
    """A curve that reaches `horizon`; given infinity, as far as the cost of never replacing needs."""
    if horizon == np.inf and (discount_rate or not levels_off(model)):
        horizon = _FORGOTTEN / discount_rate if discount_rate else 0.0
    for curve in _curves(model):
        if curve.ages[-1] >= horizon:
            break
    return curve


def kijima_cost_rate(
    model: Kijima, rule: RepairRule, failure_cost: float, preventive_cost: float, discount_rate: float = 0.0
) -> float:
    """The cost rate of replacing at the rule's ages, or the discounted cost times the discount rate."""
    ages, chances = rule.replace_ages, rule.replace_chances
    curve = failure_curve(model, float(ages.max()), discount_rate)
    if not discount_rate and np.isinf(ages).any():
        return failure_cost * curve.limiting_rate
    costs, lengths = curve.cycle(ages, failure_cost, preventive_cost, discount_rate)
    return float(chances @ costs / (chances @ lengths))


def solve_kijima_replacement(
    model: Kijima, failure_cost: float, preventive_cost: float, discount_rate: float = 0.0
) -> KijimaReplacement:
    """The interval between planned replacements that costs least."""
    if not (0 <= failure_cost < np.inf and 0 < preventive_cost < np.inf and 0 <= discount_rate < np.inf):
        raise ValueError(
            "give a preventive cost above zero, and a failure cost and discount rate of 0 or more"
        )
    prices, wears = (failure_cost, preventive_cost), bool(model.lifetime.hazard_rises)
    for curve in _curves(model):
        costs = curve.objective(curve.ages[1:], *prices, discount_rate)
        best = int(np.argmin(costs))
        # A steep law makes waves of failures, so one trough is not enough to stop at.
        turned = curve.ages[best + 1] < curve.ages[-1] / 3 and costs[-1] > costs[best] * (1 + 1e-6)
        risen = curve.failures[-1] > 12 or costs[-1] > 1.5 * costs[best]
        if (turned and wears and risen) or discount_rate * curve.ages[-1] > _FORGOTTEN:
            break
    never = float(curve.objective(np.inf, *prices, discount_rate))
    if best == len(costs) - 1 or not ((turned and wears) or costs[best] < never * (1 - 1e-6)):
        rate = failure_cost * (curve if not discount_rate else failure_curve(model, np.inf)).limiting_rate
        # If the cost is still falling where the grids end, and is below never's, the minimum lies beyond.
        converged = np.isfinite(never) and costs[best] >= never * (1 - _GRID_ERROR)
        return KijimaReplacement(np.inf, rate if failure_cost else 0.0, never, bool(converged))
    # A grid of its own, which ends a little past the best interval.
    rough, rough_cost = curve.ages[best + 1], costs[best]
    step = min(1.25 * rough / _STEPS, _longest_step(model, rough))
    curve = _stepped_curve(model, step, min(int(np.ceil(1.25 * rough / step)), 2 * _MOST_STEPS))
    interval, least, found = _tabulated_minimum(step, curve.objective(curve.ages[1:], *prices, discount_rate))
    if not found:
        interval, least = float(rough), float(rough_cost)
    rate = float(curve.objective(interval, *prices)) if discount_rate else least
    agrees = abs(curve.objective(rough, *prices, discount_rate) / rough_cost - 1) < _GRID_ERROR
    return KijimaReplacement(interval, rate, least, found and bool(agrees))


def _tabulated_minimum(step: float, costs: Array) -> tuple[float, float, bool]:
    """Where costs at 1, 2, ... steps are least, that cost, and whether it is a minimum inside the table.

    Between points the cost is the parabola through the nearest three.
    """
    middles, rises = step * (np.arange(1, len(costs)) + 0.5), np.diff(costs)

    def cost(interval: Array) -> Array:
        point = np.clip(np.rint(interval / step - 1), 1, len(costs) - 2).astype(int)
        shift, before, after = interval / step - 1 - point, rises[point - 1], rises[point]
        parabola = costs[point] + shift * (before + after + shift * (after - before)) / 2
        return np.where(np.isinf(interval), np.inf, parabola)

    interval, found = least_cost_interval(lambda at: np.interp(at, middles, rises), cost, middles)
    return float(interval), float(cost(interval)), bool(found and np.isfinite(interval))


def levels_off(model: Kijima) -> bool:
    """Whether the virtual age stays bounded, so that failures settle to a steady rate."""
    return model.age_factor == 0 or (model.kijima_type == 2 and model.age_factor < 1)


def _longest_step(model: Kijima, horizon: float) -> float:
    """The coarsest grid that still resolves the virtual ages that assets have by `horizon`."""
    if levels_off(model):
        return min(float(model.lifetime.age_at(1 / (1 - model.age_factor))), 1e300) / 64
    return max(float(model.lifetime.age_at(1.0)) / 48, model.age_factor * horizon / 96)


def _curves(model: Kijima) -> Iterator[FailureCurve]:
    """Ever longer curves, each extending the one before, until the grid would be too long."""
    life = float(model.lifetime.age_at(1.0))
    horizon, curve = max(min(float(model.lifetime.age_at(1e-4)), life / 4), life * 1e-6), None
    for _ in range(_GRIDS):
        step = min(horizon / _STEPS, _longest_step(model, horizon))
        steps = min(round(horizon / step), _MOST_STEPS)
        longer = _stepped_curve(model, step, steps)
        if not np.isfinite(longer.failures[-1]):
            return
        if curve is not None:
            new = longer.ages > curve.ages[-1] + step / 2
            added = longer.failures[new] - longer.at(curve.ages[-1]) + curve.failures[-1]
            ages, failures = np.append(curve.ages, longer.ages[new]), np.append(curve.failures, added)
            longer = FailureCurve(ages, failures, longer.late_rate, longer.limiting_rate)
        yield (curve := longer)
        if steps == _MOST_STEPS:
            return
        horizon *= 4


def _stepped_curve(model: Kijima, step: float, steps: int) -> FailureCurve:
    """A model is costed under many rules and prices, so its curves are kept for as long as it is."""
    if id(model) not in _STEPPED:
        _STEPPED[id(model)] = {}
        weakref.finalize(model, _STEPPED.pop, id(model))
    if (step, steps) not in (known := _STEPPED[id(model)]):
        known[step, steps] = _step(model, step, steps)
    return known[step, steps]


@np.errstate(invalid="ignore", over="ignore")
def _step(model: Kijima, step: float, steps: int) -> FailureCurve:
    law, ages = model.lifetime, step * np.arange(steps + 3)
    shares = step_shares(np.diff(law.cumulative_hazard(ages)), float(law.restricted_mean(step)) / step)
    first_type = model.kijima_type == 1 and model.age_factor > 0
    uppers, nodes = np.modf(model.age_factor * np.arange(steps + 4))
    failures = _step_failures(np.vstack(shares), nodes.astype(np.int64), uppers, first_type, steps)
    late_rate = long_run_mean(failures[steps // 2 :]) / step
    limiting_rate = late_rate if levels_off(model) else float(law.limiting_hazard)
    if model.age_factor == 0:
        limiting_rate = float(1 / law.mean)
    return FailureCurve(ages[: steps + 1], np.append(0.0, np.cumsum(failures)), late_rate, limiting_rate)


@compiled(error_model="numpy")
def _step_failures(shares: Array, nodes: Array, uppers: Array, first_type: bool, steps: int) -> Array:
    """The expected failures in each step, from the chance of each virtual age on the grid.

    A repair takes each point's age to between its node and the next, which gets the share in `uppers`.
    """
    through, at_start, at_end = shares[0], shares[1], shares[2]
    mass, after, failures = np.zeros(steps + 4), np.zeros(steps + 4), np.zeros(steps)
    mass[0], low, high = 1.0, 0, 0
    for step in range(steps):
        if first_type:  # every failure in the step leaves the same virtual age
            node, upper = nodes[step], uppers[step]
            again = 0.0
            for cell in range(low, high + 1):
                again += mass[cell] * at_start[cell]
            below, above = through[node] + at_end[node], through[node + 1] + at_end[node + 1]
            again /= (1 - upper) * below + upper * above
            mass[node] += again * (1 - upper)
            mass[node + 1] += again * upper
            low, high = min(low, node), max(high, node + 1)
        cell, lowest = high, high
        while cell >= low:
            here = mass[cell]
            if not first_type:  # a repair never raises the age, so a downward sweep takes in repeat failures
                node, upper = nodes[cell], uppers[cell]
                stays = 1.0 if node == cell else upper if node + 1 == cell else 0.0
                here /= through[cell] + at_end[cell] + (1 - stays) * at_start[cell]
                mass[node] += here * at_start[cell] * (1 - upper)
                mass[node + 1] += here * at_start[cell] * upper
                low = min(low, node) if here > 1e-14 else low
            failures[step] += here * (at_start[cell] + at_end[cell])
            reached = step + 1 if first_type else cell + 1
            node, upper = nodes[reached], uppers[reached]
            after[node] += here * at_end[cell] * (1 - upper)
            after[node + 1] += here * at_end[cell] * upper
            after[cell + 1] += here * through[cell]
            lowest = min(lowest, node)
            cell -= 1
        top = min(max(high + 2, nodes[step + 1] + 1 if first_type else 0), steps + 3)
        for cell in range(min(lowest, nodes[low]), top + 1):
            mass[cell], after[cell] = after[cell], 0.0
        low, high = lowest, min(top, steps + 1)
        while low < high and mass[low] < 1e-14:
            mass[low], low = 0.0, low + 1
        while high > low and mass[high] < 1e-14:
            mass[high], high = 0.0, high - 1
    return failures
