"""Periodic replacement when repairs can leave faults uncured (Uematsu and Narihisa).

With K(T) the expected cost of main failures and follow-ups by age T, and c the cost of a replacement,

    C(T) = (K(T) + c) / T.

C falls while K'(T) < C(T). With discounting at rate a, C is a times the discounted cost of all cycles, and
falls while K'(T) - a c < C(T). A rising rate of main failures makes K convex, so that the two cross at most
once. Nothing here assumes so: every crossing on a wide grid is refined, and the best is held against the
limit of never replacing.
"""

from dataclasses import dataclass

import numpy as np

from ..models.arrays import Array, Numbers, floats
from ..models.branching.process import BranchingProcess
from ..models.lifetime.laws import Gompertz, LogLinear
from .threshold_search import FORGOTTEN, least_cost_interval

_PER_DECADE = 8  # the cost is an average over the cycle, so its turns are broad
_Costs = tuple[float, float, float]  # of a main failure, a follow-up and a replacement


@dataclass(frozen=True)
class BranchingReplacement:
    """The best interval between replacements, infinite for never, and its costs per unit of time."""

    interval: float
    cost_rate: float
    """In the long run, undiscounted."""
    followup_cost_rate: float
    """The part of `cost_rate` that uncured faults cause."""
    discounted_cost: float | None
    """Of a new asset and all its successors, if there is a discount rate."""
    converged: bool


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def branching_cost_rate(
    process: BranchingProcess,
    interval: Numbers,
    failure_cost: float,
    followup_cost: float,
    preventive_cost: float,
    discount_rate: float = 0.0,
) -> Array:
    """The cost per unit of time at each interval, which may be infinite.

    With a discount rate it is the steady outlay that has the same discounted cost.
    """
    interval, costs = floats(interval), (failure_cost, followup_cost, preventive_cost)
    never, in_all = np.isinf(interval), failure_cost + followup_cost * process.followups.per_failure
    if not discount_rate:
        age = np.where(never, 0.0, interval)
        limit = in_all * float(process.intensity.limiting_hazard) if in_all else 0.0
        return np.where(never, limit, (_failure_costs(process, age, costs) + preventive_cost) / age)
    net_rate = discount_rate - _growth(process)
    age = np.minimum(interval, FORGOTTEN / net_rate) if net_rate > 0 else np.where(never, 0.0, interval)
    spent = _failure_costs(process, age, costs, discount_rate)
    planned = preventive_cost * np.exp(-discount_rate * interval)
    rate = discount_rate * (spent + planned) / -np.expm1(-discount_rate * interval)
    return np.where(np.isnan(rate) | (never & (net_rate <= 0)), np.inf, rate)


def solve_branching_replacement(
    process: BranchingProcess,
    failure_cost: float,
    followup_cost: float,
    preventive_cost: float,
    discount_rate: float = 0.0,
) -> BranchingReplacement:
    """The interval with the least cost of all. `failure_cost` is that of a main failure."""
    if not (0 < failure_cost < np.inf and 0 < preventive_cost < np.inf):
        raise ValueError("failure_cost and preventive_cost must be finite and above zero")
    if not (0 <= followup_cost < np.inf and 0 <= discount_rate < np.inf):
        raise ValueError("followup_cost and discount_rate must be finite, and zero or more")
    costs = (failure_cost, followup_cost, preventive_cost)

    def objective(interval: Numbers) -> Array:
        return branching_cost_rate(process, interval, *costs, discount_rate)

    @np.errstate(over="ignore", invalid="ignore")
    def slope(interval: Array) -> Array:
        before, after = (_failure_costs(process, interval * (1 + step), costs) for step in (-1e-5, 1e-5))
        marginal = (after - before) / (2e-5 * interval)
        return floats(marginal - discount_rate * preventive_cost - objective(interval))

    best, least, converged = np.inf, float(objective(np.inf)), True
    if least > 0:
        # Under a rate that grows without bound the one crossing is the minimum, however little it gains.
        unbounded = np.isinf(process.intensity.limiting_hazard)
        grid = _search_grid(process, costs, discount_rate)
        # The slope is a difference, and has about ten digits.
        interval, found = least_cost_interval(slope, objective, grid, unbounded, tolerance=1e-10)
        best, least = float(interval), float(objective(interval))
        converged = bool(found and np.isfinite(least))
    return BranchingReplacement(
        interval=best,
        cost_rate=float(branching_cost_rate(process, best, *costs)),
        followup_cost_rate=float(branching_cost_rate(process, best, 0.0, followup_cost, 0.0)),
        discounted_cost=least / discount_rate if discount_rate else None,
        converged=converged,
    )


def _failure_costs(process: BranchingProcess, age: Array, costs: _Costs, discount_rate: float = 0.0) -> Array:
    failure_cost, followup_cost, _ = costs
    cost = failure_cost * process.expected_main_failures(age, discount_rate)
    if followup_cost and process.followups.probability:
        cost = cost + followup_cost * process.expected_followups(age, discount_rate)
    return cost


def _growth(process: BranchingProcess) -> float:
    """The exponential rate at which the rate of failures grows in the end."""
    if isinstance(process.intensity, LogLinear):
        return max(float(process.intensity.growth), 0.0)
    return 1 / float(process.intensity.scale) if isinstance(process.intensity, Gompertz) else 0.0


def _search_grid(process: BranchingProcess, costs: _Costs, discount_rate: float) -> Array:
    """Intervals from where replacement is nearly all the cost to where it is a billionth of it."""
    intensity, (failure_cost, followup_cost, preventive_cost) = process.intensity, costs
    dearest = failure_cost + followup_cost * process.followups.per_failure
    shortest, longest = intensity.age_at(floats([1e-4 / dearest, 1e9 / failure_cost]) * preventive_cost)
    if discount_rate and not np.isinf(intensity.limiting_hazard):
        longest = min(longest, FORGOTTEN / discount_rate)
    if discount_rate:
        shortest = min(shortest, 1 / discount_rate)
    shortest = max(min(shortest, longest / 10), 1e-40 * longest)
    points = int(np.clip(_PER_DECADE * np.log10(longest / shortest), 24, 400))
    return np.geomspace(shortest, longest, points)
