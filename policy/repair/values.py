"""What a rule on the effective age costs under the Brown-Proschan model.

Over a span of ages from a to b in which repairs cost c and renew with chance p, an asset

    gets through unrenewed with chance  exp(-p (H(b) - H(a))),
    costs                               c (1 - that chance) / p,  or c (H(b) - H(a)) at p = 0,
    and stays for                       the integral from a to b of exp(-p (H(x) - H(a))).

The long-run rate g is the cost of a cycle between renewals over its length. The relative value w(x) is the
cost up to the next renewal from age x, less g times the time that it takes.
"""

from collections.abc import Mapping

import numpy as np

from ...models.arrays import Array, Numbers, floats, limits
from ...models.lifetime.laws import Lifetime
from ...models.quadrature import integrate
from ...models.repair import BrownProschan, RepairRule

_FAR = 100.0  # a value of p H(a) past which differences of ages would lose digits


def cost_vector(model: BrownProschan, repair_costs: Mapping[str, float]) -> Array:
    """Costs in the model's order of repairs, infinite for a repair that has none and so is not on offer."""
    if not repair_costs or not set(repair_costs) <= set(model.repairs):
        raise ValueError(f"give costs for one or more of the model's repairs: {', '.join(model.repairs)}")
    if not all(0 <= cost < np.inf for cost in repair_costs.values()):
        raise ValueError("each repair cost must be a finite number, zero or more")
    return floats([repair_costs.get(name, np.inf) for name in model.repairs])


@limits
def product(chance: Numbers, amount: Numbers) -> Array:
    """A product in which what cannot happen adds nothing, even if it is infinite."""
    return np.where(floats(chance) > 0, floats(chance) * amount, 0.0)


@limits
def span(law: Lifetime, start: Numbers, stop: Numbers, renewing: Numbers) -> tuple[Array, Array, Array]:
    """The chance of getting through a span of ages unrenewed, and the failures and time expected in it."""
    start, stop, renewing = np.broadcast_arrays(floats(start), floats(stop), floats(renewing))
    begun = law.cumulative_hazard(start)
    real = (stop > start) & np.isfinite(begun)
    hazard = np.where(real, law.cumulative_hazard(stop) - begun, 0.0)
    depth = product(renewing, hazard)
    through, renews = np.exp(-depth), depth > 0
    failures = np.where(renews, -np.expm1(-depth) / renewing, hazard)
    time = np.array(product(through * real, stop - start))
    chance, before, first = renewing[renews], begun[renews], start[renews]
    far = chance * before > _FAR

    def stay(exponent: Array) -> Array:
        # The variable is p (H(x) - H(a)): by parts for young assets, and by substitution far in the tail.
        ages = law.age_at(before + exponent / chance)
        lengths = ages - first
        if far.any():
            lengths[:, far] = 1 / (chance[far] * law.hazard(ages[:, far]))
        return floats(lengths * np.exp(-exponent))

    if renews.any():
        upper = np.minimum(depth[renews], 45.0 if law.limiting_hazard > 0 else 650.0)
        time[renews] = np.where(far, 0.0, time[renews]) + integrate(stay, upper)
    return through, failures, time


@limits
def cycle(
    law: Lifetime, ends: Array, renewing: Array, costs: Array, replaced: Array, preventive_cost: float
) -> tuple[Array, Array]:
    """The long-run rate and the mean cycle, for spans along the last axis that stop at `ends`.

    `replaced` is the chance that replacement is planned at each end.
    """
    starts = np.concatenate([np.zeros_like(ends[..., :1]), ends[..., :-1]], axis=-1)
    through, failures, time = span(law, starts, ends, renewing)
    unplanned = np.cumsum(replaced[::-1])[::-1]
    unrenewed = np.cumprod(np.concatenate([np.ones_like(through[..., :1]), through], axis=-1), axis=-1)
    reached = unplanned * unrenewed[..., :-1]
    planned = product(replaced * unrenewed[..., 1:] * np.isfinite(ends), preventive_cost)
    length = product(reached, time).sum(axis=-1)
    cost = (product(reached, product(failures, costs)) + planned).sum(axis=-1)
    # An asset that may never be renewed ends up at the limit of the hazard.
    stuck = product(np.where(np.isinf(time) & (reached > 0), costs, 0.0).sum(axis=-1), law.limiting_hazard)
    return np.where(np.isinf(length), stuck, cost / length), length


def rate_and_cycle(
    model: BrownProschan, rule: RepairRule, costs: Array, preventive_cost: float
) -> tuple[float, float]:
    """The long-run rate and the mean time between renewals, reading every age of the rule as effective."""
    ends = np.union1d(rule.switch_ages, rule.replace_ages)
    chances = rule.chances[np.searchsorted(rule.switch_ages, ends)]
    replaced = np.bincount(np.searchsorted(ends, rule.replace_ages), rule.replace_chances, len(ends))
    renewing, prices = chances @ model.renewing, product(chances, costs).sum(axis=1)
    rate, length = cycle(model.lifetime, ends, renewing, prices, replaced, preventive_cost)
    return float(rate), float(length)


@limits
def relative_values(
    model: BrownProschan, rule: RepairRule, costs: Array, preventive_cost: float, rate: float, ages: Array
) -> Array:
    """The relative value at each age, under a rule that plans replacement at one age or never."""
    edges = np.concatenate([[0.0], rule.switch_ages, [rule.replace_age]])
    value = np.full(np.shape(ages), preventive_cost if rule.replaces else 0.0)
    for index, chances in reversed(list(enumerate(rule.chances))):
        start, stop = np.maximum(ages, edges[index]), edges[index + 1]
        through, failures, time = span(model.lifetime, start, stop, chances @ model.renewing)
        value = product(chances, costs).sum() * failures - rate * time + product(through, value)
    return value
