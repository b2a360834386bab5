"""Expected failures and replacements over a finite time, and the long-run cost of a habit.

A habit may depend on age, which the state of the shock model does not hold, so these come from simulation
on the model's grid. Counting each shock's chance of being fatal, rather than its outcome, removes most of
the noise where failures are rare.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ...models.arrays import Array, floats
from ...models.shock.process import ShockHabit, ShockRule
from ..windows import simulated_totals
from .grid import ShockChain
from .replacement import choices, rule_cost
from .simulation import simulate_paths, urns

NEVER = ShockRule.at(np.inf)
Plan = ShockRule | ShockHabit


@dataclass(frozen=True, eq=False)
class ShockStates:
    """Assets at one moment. A last damage that is not known is NaN."""

    total: Array
    last_damage: Array
    since: Array
    """The time since the last shock."""
    clock: Array
    """The age, or for a habit by the calendar, the time since the last planned replacement."""

    @classmethod
    def new(cls, level: float) -> Self:
        return cls(floats([level]), floats([np.nan]), np.zeros(1), np.zeros(1))

    def take(self, rows: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def due_in(self, rule: ShockRule) -> Array:
        """The time until the rule replaces each asset if no shock comes; below zero if that is overdue."""
        soonest = ShockRule(rule.damages, rule.waits.min(axis=0, keepdims=True)).wait(self.total)
        known = np.isfinite(self.last_damage)
        waits = np.where(known, rule.wait(self.total, np.where(known, self.last_damage, 0.0)), soonest)
        return floats(waits - self.since)


def shock_totals(
    chain: ShockChain, plan: Plan, states: ShockStates, lengths: Array, shocks: float = 2e6, seed: int = 0
) -> tuple[Array, Array]:
    """The expected failures and planned replacements of each asset within each of its row of `lengths`.

    About so many `shocks` are simulated in all. Assets in one state share their paths.
    """
    failed, risked, replaced = _counts(chain, plan, states, lengths, shocks, seed, once=False)
    # Where most lives end in failure and there are many, the plain count is the steadier.
    ends = failed[:, -1].sum() + replaced[:, -1].sum()
    trust = failed[:, -1].sum() / max(ends, 1e-300) * -np.expm1(-failed[:, -1].mean()) if len(failed) else 0.0
    return trust * failed + (1 - trust) * risked, replaced


def first_failure(
    chain: ShockChain, states: ShockStates, lengths: Array, seed: int = 0, shocks: float = 3e6
) -> Array:
    """The chance that each asset fails within each of its row of `lengths`, if it is left alone."""
    return np.asarray(np.minimum(_counts(chain, NEVER, states, lengths, shocks, seed, once=True)[1], 1.0))


def _counts(
    chain: ShockChain, plan: Plan, states: ShockStates, lengths: Array, shocks: float, seed: int, once: bool
) -> Array:
    """The counts of `simulate_paths`. With `once`, no asset is followed past its first failure."""
    grid, model = chain.grid, chain.model
    if not lengths.size:
        return np.zeros((3, *lengths.shape))
    habit = plan if isinstance(plan, ShockHabit) else ShockHabit()
    levels = np.clip(np.rint((states.total - model.new_level) / grid.damage_step), 0, grid.levels - 1)
    last = np.clip(np.rint(np.nan_to_num(states.last_damage) / grid.damage_step), 0, len(grid.kinds) - 1)
    kinds = np.where(np.isnan(states.last_damage) & model.gaps.depends, -1, grid.kinds[last.astype(int)])
    due = np.maximum(states.due_in(plan), 0) if isinstance(plan, ShockRule) else np.full(len(levels), -1.0)
    # Paths are shared only among assets that are followed for about as long.
    reach = np.ceil(np.log2(np.maximum(lengths[:, -1] / lengths.max(initial=1e-300), 1e-6)))
    keys = np.column_stack([reach, kinds, levels, states.since, states.clock * habit.by_clock, due])
    keys, first, group, members = np.unique(
        keys, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    streams = np.zeros(len(keys)) if once else first

    def simulate(offsets: Array, times: Array) -> Array:
        work = 1 + times[offsets[1:] - 1] / chain.mean_gap
        paths = np.maximum(shocks * members / (members @ work), 64 if once else 2)
        # Powers of two, so that a slightly different model seldom changes the number of paths.
        starts = np.ascontiguousarray(np.column_stack([2 ** np.rint(np.log2(paths)), streams, keys[:, 1:]]))
        gaps = np.array(np.maximum.accumulate(chain.gaps.reshape(len(chain.gaps), -1), axis=1))
        gap_urns, damage_urns = urns(np.repeat(chain.cell_chances, 2, axis=1)), urns(chain.damages)
        return simulate_paths(
            (gap_urns, gaps, damage_urns, grid.kinds.astype(np.int64)),
            (np.array(chain.risks), np.ascontiguousarray(chain.damages @ chain.after_damage(chain.risks).T)),
            _tables(chain, plan),
            (np.array(habit.ages), np.append(np.cumsum(habit.age_chances)[:-1], 1.0), habit.by_calendar),
            once,
            (starts, offsets, times),
            seed % 2**31,
        )

    return simulated_totals(simulate, len(keys), group.reshape(-1, 1), lengths)


def _tables(chain: ShockChain, plan: Plan) -> tuple[Array, Array, Array]:
    """By level: the chance of replacing at once, else of setting a wait, and the equally likely waits."""
    grid = chain.grid
    if isinstance(plan, ShockRule):
        waits = np.append(np.inf, grid.times)[choices(chain, plan)]
        acts = floats(np.isfinite(waits).any(axis=0))
        return np.zeros(grid.levels), acts, np.array(waits[..., None], order="C")
    on_lattice = grid.damage_step <= chain.model.damages.step * (1 + 1e-6)
    points = chain.totals[:, None] + grid.damage_step * (0.0 if on_lattice else (np.arange(64) - 31.5) / 64)
    at_once = plan.at_once[np.searchsorted(plan.at_once_from, points, side="right") - 1]
    bands = np.searchsorted(plan.later_from, points, side="right") - 1
    # A level that straddles the start of the first band with waits takes that band's waits.
    band = np.where(plan.later[bands[:, 0]] > 0, bands[:, bands.shape[1] // 2], bands[:, -1])
    return at_once.mean(axis=1), plan.later[bands].mean(axis=1), np.array(plan.waits[band][None], order="C")


def habit_rates(
    chain: ShockChain, habit: ShockHabit, life: float, rate: float = 0.0, shocks: float = 2e6, seed: int = 0
) -> Array:
    """Failures and planned replacements per unit of time; or their discounted numbers times the `rate`.

    `life` is roughly the time between renewals. A habit by damage is simulated only for its difference from
    the nearest rule, whose rates are exact.
    """
    horizon = min(150 * life, 12 / rate) if rate else 150 * life
    times = np.linspace(0, horizon, 601)
    # A tapered window leaves out the start from new, and the ripple of replacements at a fixed age.
    window = np.sin(np.pi * np.maximum(np.linspace(-0.02, 1, 600), 0)) ** 2
    weights = window / window.sum() / times[1]
    if rate:
        weights = weights * np.exp(-rate * horizon) + rate * np.exp(-rate * (times[1:] - times[1] / 2))

    def simulated(plan: Plan) -> Array:
        new = ShockStates.new(chain.model.new_level)
        counts = np.vstack(shock_totals(chain, plan, new, times[None, 1:], shocks, seed))
        return floats(np.diff(counts, prepend=0) @ weights)

    if habit.by_clock:
        return simulated(habit)
    at_once, later, waits = _tables(chain, habit)
    usual = np.where(at_once >= 0.5, 0.0, np.where(later >= 0.5, waits[0, :, waits.shape[2] // 2], np.inf))
    nearest = ShockRule(chain.totals, usual[None])
    exact = floats([rule_cost(chain, nearest, *unit, rate) for unit in ((1.0, 0.0), (0.0, 1.0))])
    return np.maximum(exact + simulated(habit) - simulated(nearest), 0.0) if habit.by_damage else exact
