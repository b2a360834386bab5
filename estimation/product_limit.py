"""Estimates that assume no model: Kaplan-Meier, the mean cumulative function, and replacement habits.

They work on all cohorts at once. The tests hold them against lifelines.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from ..models.arrays import Array
from .display.curves import Curve
from .exposure import Exposure
from .groups import firsts, lasts, order_within, ranks, ratio, running_total, total
from .likelihood import Z95


@dataclass(frozen=True)
class RiskSets:
    """Each distinct age of a cohort at which something happened, in order."""

    cohort: Array
    age: Array
    amount: Array
    at_risk: Array
    time_at_risk: Array
    """The cohort's total up to that age."""

    @classmethod
    def of(cls, exposure: Exposure) -> Self:
        late = exposure.start > 0
        cohort = np.concatenate([exposure.failure_cohort, exposure.cohort, exposure.cohort[late]])
        age = np.concatenate([exposure.failure_age, exposure.stop, exposure.start[late]])
        change = np.concatenate(
            [np.zeros(len(exposure.failure_age)), -exposure.weight, exposure.weight[late]]
        )
        amount = np.append(exposure.failure_count, np.zeros(len(age) - len(exposure.failure_age)))
        order = order_within(cohort, age, keep_ties=False)
        cohort, age, change = cohort[order], age[order], change[order]
        heads = np.flatnonzero(firsts(cohort, age))
        if not len(heads):
            return cls(cohort, age, amount, change, change)
        # At one age, failures come before anyone leaves or enters.
        changes = np.stack([change, change * age], axis=1)
        amount = np.add.reduceat(amount[order], heads)
        heads, amount = heads[amount != 0], amount[amount != 0]
        moved, left = (running_total(cohort, changes) - changes)[heads].T
        cohort, age = cohort[heads], age[heads]
        at_risk = total(exposure.cohort[~late], exposure.weight[~late], exposure.size)[cohort] + moved
        return cls(cohort, age, amount, at_risk, at_risk * age - left)

    def last_by(self, cohort: Array, age: Array) -> Array:
        """The position of the cohort's last entry at or before each age, or -1 if it has none."""
        keys = self.cohort + 1j * self.age  # complex numbers sort by one part and then by the other
        found = np.searchsorted(keys, cohort + 1j * age, side="right") - 1
        return np.where(np.append(self.cohort, -1)[found] == cohort, found, -1)


def kaplan_meier(exposure: Exposure) -> pd.DataFrame:
    """Survival just after each failure age, with Greenwood's 95% interval on the log-log scale."""
    cohort, age, failed, at_risk, _ = vars(RiskSets.of(exposure)).values()
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.minimum(failed / at_risk, 1.0)
        hazard = running_total(cohort, np.minimum(-np.log1p(-share), 1e3))
        spread = np.exp(Z95 * np.sqrt(running_total(cohort, ratio(share, at_risk - failed, 0.0))) / hazard)
    return Curve(
        {
            "cohort": cohort,
            "age": age,
            "at_risk": at_risk,
            "survival": np.exp(-hazard),
            "lower": np.exp(-hazard * spread),
            "upper": np.exp(-hazard / spread),
        }
    )


def _covering(first: Array, last: Array, size: int, values: Array) -> Array:
    """At each of `size` positions, the sum of the values whose range from `first` up to `last` covers it."""
    return np.cumsum(total(first, values, size + 1) - total(last, values, size + 1))[:size]


def turnbull(exposure: Exposure, iterations: int = 500) -> pd.DataFrame:
    """Survival when some failure ages are known only within an interval, by Turnbull's self-consistency.

    Each such failure is shared among the failure ages in its interval, and the shares are counted as
    Kaplan-Meier would count them until nothing moves. Unlike lifelines' version, it allows late entry.
    """
    assert exposure.failed_after is not None
    curves = []
    for cohort in np.unique(exposure.failure_cohort):
        failing, watched = exposure.failure_cohort == cohort, exposure.cohort == cohort
        ages, last = np.unique(exposure.failure_age[failing], return_inverse=True)
        after, count, size = exposure.failed_after[failing], exposure.failure_count[failing], len(ages)
        vague = ~np.isnan(after)
        first, shared = np.searchsorted(ages, after[vague], "right"), count[vague]
        enter, leave = (
            np.searchsorted(ages, age[watched], "right") for age in (exposure.start, exposure.stop)
        )
        weight = exposure.weight[watched]
        seen = _covering(enter, leave, size, weight)
        exact, last = total(last[~vague], count[~vague], size), last[vague] + 1
        survival = np.linspace(1, 0.5, size + 1)
        for _ in range(iterations):
            share = shared / np.maximum(survival[first] - survival[last], 1e-300)
            spread = partial(_covering, first, last, size)
            failed = exact - np.diff(survival) * spread(share)
            at_risk = seen + survival[:-1] * spread(share) - spread(share * survival[last])
            before, survival = (
                survival,
                np.cumprod(np.append(1.0, 1 - ratio(failed, at_risk, 0.0).clip(0, 1))),
            )
            if np.abs(survival - before).max() < 1e-7:
                break
        curves.append(
            pd.DataFrame({"cohort": cohort, "age": ages, "at_risk": at_risk, "survival": survival[1:]})
        )
    return pd.concat(curves, ignore_index=True)


def mean_cumulative(exposure: Exposure) -> pd.DataFrame:
    """Nelson's mean cumulative function of `failure_count`, which may be a cost, at each failure age."""
    cohort, age, amount, at_risk, _ = vars(RiskSets.of(exposure)).values()
    mean = running_total(cohort, ratio(amount, at_risk, 0.0))
    return Curve({"cohort": cohort, "age": age, "at_risk": at_risk, "mean": mean})


def planned_ages(lives: pd.DataFrame, size: int, most: int = 32) -> tuple[Array, Array]:
    """The ages at which replacement was planned in each cohort, and the chance of each.

    `lives` has the columns cohort, entry, duration, weight and replaced. This is Kaplan-Meier with planned
    renewals as the event, so a life that failed first counts only as planned to last longer. What it
    leaves over goes to the last column, at an infinite age. More than `most` ages are pooled into that
    many slices of equal chance.
    """
    replaced = (lives["replaced"] & (lives["duration"] > lives["entry"])).to_numpy()
    if not replaced.any():
        return np.full((size, 1), np.inf), np.ones((size, 1))
    # Ages that are differences of readings carry rounding error, which must not break ties. A life whose
    # record stops at the very age when others were replaced does not show that it would have been spared.
    duration = _to_ten_digits(lives["duration"].to_numpy()) * np.where(replaced, 1, 1 - 1e-8)
    entry = np.minimum(lives["entry"], duration * (1 - 1e-8))
    curve = kaplan_meier(
        Exposure.from_lives(
            duration, replaced, entry=entry, count=lives["weight"], cohort=lives["cohort"], size=size
        )
    )
    cohort, age, survival = (curve[key].to_numpy() for key in ("cohort", "age", "survival"))
    chance = np.where(firsts(cohort), 1.0, np.roll(survival, 1)) - survival
    never = np.ones(size)
    never[cohort[lasts(cohort)]] = survival[lasts(cohort)]
    pooled = np.minimum(most * (1 - survival - chance / 2) / (1 - never[cohort]), most - 1).astype(int)
    part = np.where(np.bincount(cohort)[cohort] <= most, ranks(cohort), pooled)
    new = firsts(cohort, part)
    atom, owner = np.cumsum(new) - 1, cohort[new]
    mass = total(atom, chance, len(owner))
    column = ranks(owner)
    ages, chances = np.full((size, column.max() + 2), np.inf), np.zeros((size, column.max() + 2))
    ages[owner, column] = ratio(total(atom, chance * age, len(owner)), mass, np.inf)
    chances[owner, column], chances[:, -1] = mass, never
    return ages, chances


def reweighted(lives: pd.DataFrame, factors: Array) -> pd.DataFrame:
    """Lives with a factor on each one's weight, less those for which it is zero."""
    return lives.assign(weight=lives["weight"] * factors)[factors > 0]


def _to_ten_digits(values: Array) -> Array:
    fraction, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.round(fraction, 10), exponent))
