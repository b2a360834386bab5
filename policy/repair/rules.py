"""The headline number of a rule that uses one repair at each age, and that rule's neighbours."""

from dataclasses import replace

import numpy as np

from ...models.arrays import floats
from ...models.repair import BrownProschan, RepairRule
from .values import product

_OUT_OF_REACH = 1e-9  # a chance for each cycle; no fleet lives through a billion


def first_threshold(rule: RepairRule, cheapest: int) -> float:
    """The age at which the cheapest repair gives way to another, or to replacement."""
    return float(np.append(rule.switch_ages, rule.replace_age)[0]) if rule.chances[0, cheapest] else 0.0


def with_threshold(rule: RepairRule, cheapest: int, rival: int, age: float) -> RepairRule:
    """The rule with its first threshold moved to `age`, and later ones pushed along.

    A rule with no threshold is given a switch to `rival`, or a replacement if that is -1.
    """
    later = [int(kind) for kind in np.argmax(rule.chances, axis=1) if kind != cheapest]
    if not later and (rule.replaces or rival < 0):
        return replace(rule, replace_ages=floats([age]))
    others = rule.switch_ages[int(rule.chances[0, cheapest]) :]
    if age == 0:
        return rule
    switches, size = np.maximum(np.append(age, others), age), rule.chances.shape[1]
    repairs = [cheapest, *(later or [rival])]
    return RepairRule.in_turn(repairs, switches, size, max(rule.replace_age, age), rule.clock)


@np.errstate(invalid="ignore")
def within_reach(model: BrownProschan, rule: RepairRule) -> RepairRule:
    """A rule on the effective age, without the thresholds that no asset of any real fleet would reach."""
    ends = np.append(rule.switch_ages, rule.replace_age)
    hazards = np.diff(model.lifetime.cumulative_hazard(ends), prepend=0.0)
    reached = int(np.sum(np.cumsum(product(rule.chances @ model.renewing, hazards)) < -np.log(_OUT_OF_REACH)))
    if reached == len(ends):
        return rule
    switch_ages, chances = rule.switch_ages[:reached], rule.chances[: reached + 1]
    return replace(rule, switch_ages=switch_ages, chances=chances, replace_ages=np.full(1, np.inf))
