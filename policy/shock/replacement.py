"""When to replace an asset that shocks wear down (Kawai and Koyanagi).

After each shock choose a wait: replace if no shock has come by then. Policy iteration solves the equations
of `equations` exactly, and assumes nothing about the policy's shape. If the values miss the optimality
equations by at most d, the objective is within d / (the least expected discounted gap) of the optimum.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...models.arrays import Array, floats
from ...models.shock.process import ShockModel, ShockRule
from .equations import Equations, equations
from .grid import MOST_LEVELS, ShockChain, ShockGrid, choose_grid, on_grid

SETTLED = 0.005
"""A grid is fine enough if halving its steps moves the threshold and the cost by less than this share."""


@dataclass(frozen=True, eq=False)
class ShockReplacement:
    """The best rule, its costs, and how far they can be trusted."""

    threshold: float
    """The least total damage at which replacement is ever planned; infinity for never."""
    rule: ShockRule
    cost_rate: float
    """The long-run cost per unit of time, undiscounted."""
    objective: float
    """The cost rate; with discounting, the discounted cost of a new asset times the discount rate."""
    values: Array
    """Shaped like `rule.waits`: discounted costs, or with no discounting, costs relative to a new asset."""
    error_bound: float
    """How far `objective` can be from the best on this grid."""
    converged: bool
    iterations: int
    broken_conditions: tuple[str, ...]
    """The papers' conditions for a wait that never rises with damage, as far as they fail."""
    grid: ShockGrid
    threshold_shift: float = 0.0
    cost_shift: float = 0.0
    """The shares by which the threshold and the objective move on a grid at least twice as fine."""

    @property
    def conditions_hold(self) -> bool:
        return not self.broken_conditions

    @property
    def grid_settled(self) -> bool:
        return max(self.threshold_shift, self.cost_shift) <= SETTLED


def solve_shock_replacement(
    model: ShockModel,
    failure_cost: float,
    preventive_cost: float,
    discount_rate: float = 0.0,
    *,
    time_step: float | None = None,
    damage_step: float | None = None,
    reach: float = 0.0,
) -> ShockReplacement:
    """The rule of least discounted cost, or with no discount rate, of least long-run cost.

    Steps that are not given are halved until the answer settles. Given steps are kept, and the threshold
    lies on them. The rule's table runs at least to the total `reach`.
    """
    if not (0 < failure_cost < np.inf and 0 < preventive_cost < np.inf and 0 <= discount_rate < np.inf):
        raise ValueError("give costs above zero and a discount rate of zero or more, all finite")
    if not all(step is None or 0 < step < np.inf for step in (time_step, damage_step)):
        raise ValueError("give steps above zero, or leave them out")

    def solved(fineness: int) -> ShockReplacement:
        chain = on_grid(model, choose_grid(model, time_step, damage_step, fineness, reach))
        on_steps = bool(damage_step) and fineness == 1
        return solve_chain(chain, failure_cost, preventive_cost, discount_rate, on_steps)

    best = solved(1)
    if model.levels:
        return best
    for fineness in (2, 4, 8, 16):
        finer = solved(fineness)
        moved = _shift(best.threshold - model.new_level, finer.threshold - model.new_level)
        best = replace(best, threshold_shift=moved, cost_shift=_shift(best.objective, finer.objective))
        too_fine = finer.grid.levels > MOST_LEVELS or finer.grid.levels * len(finer.grid.kinds) > 1e6
        if best.grid_settled or time_step or damage_step or too_fine or fineness == 16:
            break
        best = finer
    return best


def _shift(first: float, second: float) -> float:
    if first == second:
        return 0.0
    return 1.0 if np.isinf(max(first, second)) else abs(first - second) / max(abs(first), abs(second))


def solve_chain(
    chain: ShockChain, failure_cost: float, preventive_cost: float, rate: float, on_steps: bool = False
) -> ShockReplacement:
    """The best rule on one grid. Unless `on_steps`, the threshold is placed between the grid's points."""
    system, grid = equations(chain, failure_cost, preventive_cost, rate), chain.grid
    policy = np.zeros((len(grid.waits), grid.levels), dtype=np.intp)
    seen: set[int] = set()
    # Rounding can make equally good policies take turns, so any repeat ends the search.
    while (key := hash(policy.tobytes())) not in seen and len(seen) < 500:
        seen.add(key)
        values = system.evaluate(policy)
        policy = system.improve(values)
    objective = system.objective(values, policy)
    rounding = 4 * np.finfo(float).eps * (failure_cost + float(np.abs(values.unknowns).max()))
    shortest = float(system.lengths.min())
    error = (system.residual(values, policy) + rounding) / shortest
    relative = system.relative_values(values, policy)
    relative += values.rate / rate if rate else -float(chain.kind_chances @ relative[:, 0])

    totals, threshold = chain.totals, np.inf
    # No working asset has a total at which failure is certain.
    acts = np.flatnonzero(policy.any(axis=0) & (chain.risks < 1))
    if len(acts):
        first = acts[0]
        if not on_steps and grid.damage_step > chain.model.damages.step * (1 + 1e-6):
            totals[first] = _crossing(chain, system.margins(values), first)
        threshold = float(totals[first])
    rule = ShockRule(totals, np.append(np.inf, grid.times)[policy], grid.last_damages)
    undiscounted = equations(chain, failure_cost, preventive_cost, 0.0) if rate else system
    return ShockReplacement(
        threshold=threshold,
        rule=rule,
        cost_rate=_long_run(undiscounted, policy) if rate else objective,
        objective=objective,
        values=relative,
        error_bound=error,
        converged=bool(error <= 1e-6 * objective + 1e-9 * failure_cost / shortest),
        iterations=len(seen),
        broken_conditions=broken_conditions(chain),
        grid=grid,
    )


def _crossing(chain: ShockChain, margins: Array, first: int) -> float:
    """The total at which replacement starts to pay, between a grid point and the one before."""
    below, above = margins[first - 1 : first + 1]
    damage = chain.grid.damage_step * (first - min(above / (above - below), 1 - 1e-6))
    own = chain.model.damages.step
    return float(chain.model.new_level + (own * np.ceil(damage / own) if own else damage))


def _long_run(system: Equations, policy: Array) -> float:
    try:
        return max(system.evaluate(policy).rate, 0.0)
    except ValueError:  # in the end the asset is never again replaced, and never fails
        return 0.0


def choices(chain: ShockChain, rule: ShockRule) -> Array:
    """A rule as a policy of `Equations`. A wait is cut to the nearest time on the grid at or below it."""
    waits = rule.wait(chain.totals, chain.grid.last_damages[:, None])
    policy = np.where(np.isinf(waits), 0, np.searchsorted(chain.grid.times, waits * (1 + 1e-9), side="right"))
    policy[:, 0] = 0
    return policy


def rule_cost(
    chain: ShockChain, rule: ShockRule, failure_cost: float, preventive_cost: float, rate: float = 0.0
) -> float:
    """The long-run cost rate of a rule, or its discounted cost times the discount `rate`."""
    system, policy = equations(chain, failure_cost, preventive_cost, rate), choices(chain, rule)
    return system.objective(system.evaluate(policy), policy) if rate else _long_run(system, policy)


def moved_to(rule: ShockRule, threshold: float) -> ShockRule:
    """The rule made to start at another total. Below its own start it keeps its first waits, or none."""
    acts = np.atleast_1d(np.isfinite(rule.waits).any(axis=0))
    waits = np.zeros_like(rule.waits)
    if acts.any():
        waits = rule.waits[:, np.maximum(np.arange(len(acts)), acts.argmax())]
    return replace(rule, waits=np.where(rule.damages >= threshold, waits, np.inf))


def broken_conditions(chain: ShockChain) -> tuple[str, ...]:
    """Which conditions of the papers' Theorem 1 (Model I) or Theorem 2 (otherwise) fail on the grid."""
    slack, rises = 1e-9, np.diff(chain.risks, append=chain.risks[-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        hazards = -np.diff(np.log(chain.outlasts), axis=1) / np.diff(chain.grid.times)
    hazards = np.where(np.isnan(hazards), np.inf, hazards)
    # A hazard that is worked out from a vanishing tail is all rounding error.
    sound = (chain.outlasts[:, 1:] > 1e-12) | (chain.model.levels > 0)

    def never_falls(earlier: Array, later: Array, counts: Array) -> bool:
        return bool(np.all((later >= earlier * (1 - 1e-6) - slack / chain.mean_gap) | ~counts))

    by_time = never_falls(hazards[:, :-1], hazards[:, 1:], sound[:, 1:])
    by_damage = never_falls(hazards[:-1], hazards[1:], sound[1:] & sound[:-1])
    conditions = {
        "the chance of failure rises with damage": rises.min() >= -slack,
        "the hazard of a shock rises with the time since the last": by_time,
        "the hazard of a shock rises with the last damage": by_damage,
    }
    damages = chain.damages[chain.cell_chances[0] > 0] if len(chain.damages) > 1 else chain.damages
    if len(damages) > 1:
        conditions["the chance of failure is concave"] = np.all(np.diff(rises) <= slack)
        at_most = floats(np.cumsum(damages, axis=1))
        conditions["longer gaps bring less damage"] = np.diff(at_most, axis=0).min() >= -slack
    return tuple(name for name, holds in conditions.items() if not holds)
