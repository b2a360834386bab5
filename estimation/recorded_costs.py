"""What replacing at each age would have cost, from the records alone, for all cohorts at once.

Where a failure renews, Kaplan-Meier gives a cycle's cost and length. Where it does not, the mean cumulative
cost does, whatever a repair may do to the asset. A discount rate acts as a further hazard that costs nothing.

Errors are kept as independent parts along a middle axis, whose squares add up to the variance. So a
difference between two ages gets its own error, which is far less than that of either.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..models.arrays import Array, floats
from .exposure import Exposure
from .groups import firsts, lasts, ranks, ratio, running_total, total
from .product_limit import RiskSets

_GROUPS = 32  # of assets, whose scatter gives the error to within an eighth
_FEWEST_ASSETS = 8  # the scatter of fewer says too little, so their events are taken as independent


@dataclass(frozen=True)
class Cycles:
    """The mean cost and length of a cycle under each of a cohort's rules: (cohort, rule)."""

    cost: Array
    length: Array
    cost_errors: Array
    length_errors: Array
    """Both (cohort, part, rule)."""

    def rates(self) -> tuple[Array, Array]:
        """The cost per unit of time, and its errors."""
        rate = ratio(self.cost, self.length)
        return rate, ratio(self.cost_errors - rate[:, None] * self.length_errors, self.length[:, None])

    def plus(self, other: "Cycles") -> "Cycles":
        """With the costs of other cycles of the same lengths, whose errors are independent."""
        errors = (
            np.hstack([self.cost_errors, other.cost_errors]),
            np.hstack([self.length_errors, other.length_errors]),
        )
        return Cycles(self.cost + other.cost, self.length, *errors)

    def running_at(self, rate: Array) -> "Cycles":
        """With a steady cost per unit of time besides, for each cohort."""
        cost = self.cost + rate[:, None] * self.length
        return replace(
            self, cost=cost, cost_errors=self.cost_errors + rate[:, None, None] * self.length_errors
        )

    def pooling(self, chances: Array) -> "Cycles":
        """With the last rules made one, which draws among them with these chances."""
        kept = self.cost.shape[1] - chances.shape[1]

        def pooled(values: Array) -> Array:
            mean = np.einsum("c...k,ck->c...", values[..., kept:], chances)
            return np.concatenate([values[..., :kept], mean[..., None]], axis=-1)

        return Cycles(*map(pooled, vars(self).values()))


def _clock(age: Array, discount_rate: float) -> Array:
    """Discounted time."""
    return floats(age * special.exprel(-discount_rate * age))


def _sums_by(sets: RiskSets, terms: Array, cohort: Array, age: Array) -> Array:
    """The sums of terms over the cohort's entries up to each age."""
    sums = running_total(sets.cohort, terms)
    return floats(np.append(sums, np.zeros((1, *sums.shape[1:])), axis=0)[sets.last_by(cohort, age)])


def _half_a_failure(price: Array, exposure: Exposure, rules: int) -> Array:
    """An error of its own for each rule, since a stretch in which nothing happened to fail shows none."""
    cycles = total(exposure.cohort, exposure.weight, exposure.size)
    return floats((price / cycles[:, None])[:, None] * np.sqrt(0.5) * np.eye(rules))


def renewal_cycles(
    lives: Exposure,
    ages: Array,
    failure_cost: Array,
    preventive_cost: Array,
    discount_rate: float = 0.0,
    surcharge: Array | None = None,
) -> Cycles:
    """Replacing at each of `ages`, a row for each cohort, or on failure. The errors are Greenwood's.

    `preventive_cost` has a row for each cohort: one price, or one for each age. `surcharge` is what each
    failure costs beyond `failure_cost`, by its mode. It is summed as Aalen and Johansen's estimate sums the
    failures of one mode.
    """
    sets, cohort, edges = RiskSets.of(lives), np.arange(lives.size)[:, None], np.sort(ages, axis=1)
    share = np.minimum(sets.amount / sets.at_risk, 1.0)
    # If all at risk fail and yet others come to be watched later, survival did not really fall to zero.
    share = np.where((share == 1) & ~lasts(sets.cohort), 0.5, share)
    survival = np.exp(running_total(sets.cohort, np.log(np.maximum(1 - share, 1e-300))))
    before = np.where(firsts(sets.cohort), 1.0, np.roll(survival, 1))
    lost, clock = before - survival, _clock(sets.age, discount_rate)
    served_then = running_total(sets.cohort, lost * clock) + survival * clock
    variance = ratio(share, sets.at_risk * (1 - share), 0.0)
    terms = np.stack([lost, lost * clock, variance, variance * served_then], axis=1)

    # Whatever fails at the very age of replacement is counted as failing first.
    failed, served = np.moveaxis(_sums_by(sets, terms[:, :2], cohort, ages), -1, 0)
    length = served + (1 - failed) * _clock(ages, discount_rate)
    reaching = (1 - failed) * np.exp(-discount_rate * ages)
    failure, planned = failure_cost[:, None], preventive_cost.reshape(lives.size, -1)
    cost = planned * reaching + failure * (1 - reaching - discount_rate * length)

    # The parts are the stretches between the ages, each of which moves every later one.
    variance, served = np.moveaxis(
        np.diff(_sums_by(sets, terms[:, 2:], cohort, edges), axis=1, prepend=0.0), -1, 0
    )
    moves = np.sqrt(np.maximum(variance, 0.0))[:, :, None] * (edges[:, :, None] <= ages[:, None])
    shorter = moves * (length[:, None] - ratio(served, variance, 0.0)[:, :, None])
    dearer = moves * ((failure - planned) * reaching)[:, None] + discount_rate * failure[:, None] * shorter
    unseen = _half_a_failure(failure - planned, lives, ages.shape[1])
    if surcharge is not None:
        at = sets.last_by(lives.failure_cohort, lives.failure_age)
        own = surcharge * np.exp(-discount_rate * lives.failure_age)
        mean = total(at, lives.failure_count * own, len(lost)) / sets.amount
        among_ties = (
            total(at, lives.failure_count * (own - mean[at]) ** 2, len(lost)) * (lost / sets.amount) ** 2
        )
        # One more failure at an age costs its own surcharge, and forestalls a share of all later ones.
        by_then = running_total(sets.cohort, lost * mean) + survival * mean
        moments = np.stack([terms[:, 2] * by_then, terms[:, 2] * by_then**2 + among_ties], axis=1)
        first, second = np.moveaxis(
            np.diff(_sums_by(sets, moments, cohort, edges), axis=1, prepend=0.0), -1, 0
        )
        extra, middle = _sums_by(sets, lost * mean, cohort, ages), ratio(first, variance, 0.0)
        cost, dearer = cost + extra, dearer + moves * (middle[:, :, None] - extra[:, None])
        mix = np.sqrt(np.maximum(second - first * middle, 0.0))[:, :, None] * (
            edges[:, :, None] <= ages[:, None]
        )
        unseen = np.hstack([unseen, mix])
    return Cycles(cost, length, np.hstack([dearer, unseen]), np.hstack([-shorter, 0 * unseen]))


def repair_cycles(costs: Exposure, ages: Array, preventive_cost: Array, discount_rate: float = 0.0) -> Cycles:
    """Replacing at each of `ages` and at no other time. `costs` has each repair's cost for its count.

    The errors are those of Lawless and Nadeau, "Some simple robust methods for the analysis of recurrent
    events", which hold where assets differ or failures come in clusters.
    """
    costs = replace(costs, failure_count=costs.failure_count * np.exp(-discount_rate * costs.failure_age))
    assert costs.asset is not None and costs.failure_asset is not None
    sets, (size, width), edges = RiskSets.of(costs), ages.shape, np.sort(ages, axis=1)
    cohort, owner, steps = np.arange(size)[:, None], costs.failure_cohort, sets.amount / sets.at_risk
    cost = _sums_by(sets, steps, cohort, ages) + preventive_cost.reshape(size, -1) * np.exp(
        -discount_rate * ages
    )

    own = costs.failure_count / np.append(sets.at_risk, np.inf)[sets.last_by(owner, costs.failure_age)]
    stretch = np.searchsorted((cohort + 1j * edges).ravel(), owner + 1j * costs.failure_age) - owner * width
    rank = np.sum(edges[:, None] < ages[:, :, None], axis=2)[:, None]

    def by_part(part: Array, values: Array, parts: int) -> Array:
        cells = total((owner * parts + part) * (width + 1) + stretch, values, size * parts * (width + 1))
        return np.take_along_axis(cells.reshape(size, parts, -1).cumsum(axis=2), rank, axis=2)

    watched = np.flatnonzero((costs.weight > 0) & (costs.stop > costs.start))
    spans, heads = costs.cohort[watched], firsts(costs.asset[watched])
    group = np.zeros(costs.asset.max() + 1, dtype=int)
    group[costs.asset[watched][heads]] = ranks(spans[heads]) % _GROUPS
    due, by_age = np.zeros((len(watched), width)), _sums_by(sets, steps / sets.at_risk, cohort, ages)[spans]
    for sign, ends in ((1, costs.stop[watched]), (-1, costs.start[watched])):
        by_end = _sums_by(sets, steps / sets.at_risk, spans, ends)
        due += sign * np.where(ends[:, None] < ages[spans], by_end[:, None], by_age)
    expected = total(spans * _GROUPS + group[costs.asset[watched]], due, size * _GROUPS)
    robust = by_part(group[costs.failure_asset], own, _GROUPS) - expected.reshape(size, _GROUPS, width)
    independent = np.sqrt(by_part(np.minimum(stretch, width - 1), own**2, width))

    assets = np.bincount(spans[heads], minlength=size).clip(max=_GROUPS)[:, None, None]
    enough = assets >= _FEWEST_ASSETS
    errors = np.hstack([robust * enough * np.sqrt(ratio(assets, assets - 1, 0.0)), independent * ~enough])
    mean = ratio(costs.failures, floats(np.bincount(owner, minlength=size)), 0.0)
    errors = np.hstack([errors, _half_a_failure(mean[:, None], costs, width)])
    return Cycles(cost, _clock(ages, discount_rate), errors, np.zeros_like(errors))
