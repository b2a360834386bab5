"""Expected failures, replacements and cost over finite windows, under any repair rule or habit.

Three clocks, operators who take turns and uncertain starting ages make too large a state for a grid, so
these are averages over simulated paths. Assets that start alike share their paths.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...models.arrays import Array
from ...models.repair import CLOCKS, BrownProschan, Kijima, RepairRule
from ..windows import long_run_mean, simulated_totals
from .hidden import overhaul_rule_rate
from .simulation import life_table, simulate_paths
from .values import cost_vector, rate_and_cycle

SIMULATED_EVENTS = 300_000  # the noise of a rate is about one over the root of this, 0.2%


@dataclass(frozen=True)
class Starts:
    """Groups of assets that start alike and have the same operators in turn."""

    effective: Array
    """For each group, a row of equally likely effective ages."""
    overhaul: Array
    """The time since the last overhaul; NaN to take the effective age for it."""
    total: Array
    paths: Array
    first_assignment: Array
    """Where each group's operator assignments begin, and one more entry where the last group's end."""
    assignment_end: Array
    assignment_rule: Array

    @classmethod
    def under_one_rule(
        cls, effective: Array, overhaul: Array, total: Array, paths: Array, rule: Array | int = 0
    ) -> "Starts":
        size = len(total)
        assignments = np.arange(size + 1), np.full(size, np.inf), np.full(size, rule)
        return cls(effective, overhaul, total, paths, *assignments)

    @classmethod
    def new(cls, paths: Array) -> "Starts":
        """A new asset under each rule in turn."""
        zeros = np.zeros(len(paths))
        return cls.under_one_rule(zeros[:, None], zeros, zeros, paths, np.arange(len(paths)))


def window_totals(
    model: BrownProschan | Kijima,
    rules: Sequence[RepairRule],
    costs: Array,
    preventive_cost: float,
    starts: Starts,
    group: Array,
    lengths: Array,
    seed: int = 0,
) -> Array:
    """Failures, replacements and cost, in rows, for an asset of each `group` over its length of time.

    The rules must share their clocks. An asset past every age of planned replacement is replaced at once.
    """
    switch_ages = _padded([rule.switch_ages for rule in rules], np.inf)
    chances = _padded([rule.chances for rule in rules], 0.0)
    replace_ages = _padded([rule.replace_ages for rule in rules], np.inf)
    replace_chances = _padded([rule.replace_chances for rule in rules], 0.0)
    if isinstance(model, Kijima):
        kijima, renewing = (model.kijima_type, float(model.age_factor)), np.zeros(1)
    else:
        kijima, renewing = (0, 1.0), model.renewing
    ages = starts.effective, starts.overhaul, starts.total
    groups = starts.paths, starts.first_assignment, starts.assignment_rule

    def simulate(offsets: Array, times: Array) -> Array:
        return simulate_paths(
            life_table(model.lifetime),
            kijima,
            (renewing, np.array(costs, dtype=float), float(preventive_cost)),
            (switch_ages, np.cumsum(chances, axis=2), replace_ages, np.cumsum(replace_chances, axis=1)),
            (CLOCKS.index(rules[0].clock), CLOCKS.index(rules[0].replace_clock), int(rules[0].overhaul)),
            tuple(np.array(each, dtype=float, order="C") for each in ages),
            tuple(np.array(each, dtype=np.int64) for each in groups),
            (np.array(starts.assignment_end, dtype=float), offsets, times),
            np.random.SeedSequence(seed).generate_state(1, np.uint64)[0],
        )

    return simulated_totals(simulate, len(starts.total), group, lengths)


def repair_cost_rate(
    model: BrownProschan,
    rule: RepairRule,
    repair_costs: Mapping[str, float],
    preventive_cost: float | None = None,
    seed: int = 0,
    events: int = SIMULATED_EVENTS,
) -> float:
    """The long-run cost per unit of time of any rule or habit.

    It is computed for rules on the effective age and for those that `solve_hidden_repair_choice` gives.
    Other habits are simulated for about so many `events`.
    """
    costs = cost_vector(model, repair_costs)
    if rule.chances.shape[1] != len(costs) or rule.chances[:, np.isinf(costs)].any():
        raise ValueError("the rule needs a column for each repair of the model, and a cost for each it uses")
    if rule.replaces and preventive_cost is None:
        raise ValueError("the rule plans replacements, so give a preventive cost")
    rule, cap = _in_the_long_run(rule), preventive_cost or 0.0
    clocks = {rule.clock} if len(rule.switch_ages) else set()
    clocks |= {rule.replace_clock} if rule.replaces else set()
    rate, length = rate_and_cycle(model, rule, costs, cap)
    if clocks <= {"effective"} or (not model.renewing[rule.chances.any(axis=0)].any() and not rule.replaces):
        return rate
    certain = np.all(rule.chances.max(axis=1) == 1) and len(rule.replace_ages) == 1
    if certain and clocks == {"overhaul"} and rule.overhaul >= 0:
        overhauls = list(rule.chances[:, rule.overhaul])
        if overhauls in ([1], [0, 1]):
            return overhaul_rule_rate(model, rule, costs, cap)
    if certain and len(rule.chances) == 1 and (rule.overhaul < 0 or clocks == {"total"}):
        return overhaul_rule_rate(model, replace(rule, overhaul=-1), costs, cap)
    if not np.isfinite(length):
        return rate
    ages = np.concatenate([rule.switch_ages, rule.replace_ages[np.isfinite(rule.replace_ages)]])
    times = max(length, float(np.median(ages))) * np.linspace(20, 200, 19)
    failures = rate_and_cycle(model, rule, np.ones(len(costs)), 1.0)[0] * times[-1]
    starts = Starts.new(np.array([int(np.clip(events / failures, 2, 2000))]))
    prices = np.where(np.isinf(costs), 0, costs)
    spent = window_totals(model, [rule], prices, cap, starts, np.zeros(19, int), times, seed)
    return long_run_mean(np.diff(spent[2]) / np.diff(times))


def _in_the_long_run(rule: RepairRule) -> RepairRule:
    """The rule without the parts that an asset leaves behind for good once a clock stops restarting."""
    endless = bool(rule.replace_chances[np.isinf(rule.replace_ages)].any())

    if not rule.chances[:, rule.overhaul].any():
        rule = replace(rule, overhaul=-1)

    def runs_on(clock: str) -> bool:
        stops = rule.overhaul < 0 or not rule.chances[-1, rule.overhaul]
        return endless and (clock == "total" or (clock == "overhaul" and stops))

    if runs_on(rule.replace_clock):
        rule = replace(rule, replace_ages=np.full(1, np.inf), replace_chances=np.ones(1))
    if runs_on(rule.clock) and not rule.replaces:
        rule = replace(rule, switch_ages=np.zeros(0), chances=rule.chances[-1:])
    return rule


def _padded(arrays: list[Array], fill: float) -> Array:
    table = np.full((len(arrays), max(map(len, arrays)) + 1, *arrays[0].shape[1:]), fill)
    for row, array in zip(table, arrays, strict=True):
        row[: len(array)] = array
    return table
