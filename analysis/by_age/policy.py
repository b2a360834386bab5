"""Replacement at one age, for each profile of many cohorts."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
import pandas as pd

from ...models.arrays import Array, Numbers, floats
from ...models.lifetime.laws import Lifetime
from ...policy.practice import ReplacementAges
from ...policy.windows import Totals
from ..policy import Policy, Prices, Solution, priced, replacement_due
from .fit import FittedByAge

_CURVE = 2.0 ** (np.array([-12, -9, -7, *range(-5, 6), 7, 9, 12]) / 5)
"""Multiples of the best age: close together near it, where the near-best range is read off."""


class ByAgePolicy(Policy[FittedByAge, Lifetime, Array]):
    @cached_property
    @abstractmethod
    def practice(self) -> ReplacementAges:
        """The ages at which the log's assets were replaced by plan, for each cohort."""

    @property
    def long_run_practice(self) -> ReplacementAges:
        return self.practice

    @cached_property
    @abstractmethod
    def horizon(self) -> Array:
        """For each profile, the age up to which "never" is costed in a long-run rate."""

    @cached_property
    @abstractmethod
    def present_ages(self) -> Array:
        """The effective age of each asset in service."""

    @abstractmethod
    def _best_ages(self, law: Lifetime, prices: Prices) -> tuple[Numbers, bool | Array]:
        """For each profile, the best age and whether the search for it converged."""

    @abstractmethod
    def _cycles(
        self, law: Lifetime, prices: Prices, ages: Array, discount_rate: float
    ) -> tuple[Array, Array]:
        """The cost and the length of a cycle, for a row of ages for each profile."""

    @abstractmethod
    def _totals(
        self, law: Lifetime, prices: Prices, rule: Array | None, assets: Array, start: Array, lengths: Array
    ) -> Totals:
        """For some of `histories.assets`, each from its starting age."""

    def _costs(self, prices: Prices, profile: Array | slice = slice(None)) -> tuple[Array, Array]:
        """The failure and planned costs of these profiles."""
        cohort = self.fit.profiles.cohort[profile]
        return prices["failure"][cohort], prices["preventive"][cohort]

    def _priced(self, prices: Prices, profile: Array, failures: Array, replacements: Array) -> Totals:
        return priced(failures, replacements, *self._costs(prices, profile[:, None]))

    def _own_rates(self, law: Lifetime, assets: Array) -> Array:
        """The rate of some of `histories.assets`, over that of an average one."""
        return np.ones(len(assets))

    def _planned(self, rule: Array | None) -> ReplacementAges:
        return self.practice.take(self.fit.profiles.cohort) if rule is None else ReplacementAges.at(rule)

    def solve(self, model: Lifetime, prices: Prices) -> Solution[Array]:
        ages, converged = map(floats, self._best_ages(model, prices))
        return Solution(ages[: self.cohorts.size], ages, self.fit.profiles.pooled(1 - converged) == 0)

    def cost_rate(
        self, model: Lifetime, prices: Prices, rule: Array | None, discount_rate: float = 0.0
    ) -> Array:
        profiles = self.fit.profiles
        planned = self.long_run_practice.take(profiles.cohort) if rule is None else ReplacementAges.at(rule)
        planned = planned if discount_rate else planned.ending_by(self.horizon)
        cost, length = self._cycles(model, prices, planned.ages, discount_rate)
        return profiles.pooled(planned.mean(cost) / planned.mean(length))

    def cost_curve(self) -> tuple[Array, Array]:
        """With covariates, every asset's threshold moves in proportion. For never, it ends at the horizon."""
        best, profiles = self.best.rule, self.fit.profiles
        middle = np.minimum(self.fit.exposure.oldest[profiles.cohort], self.horizon / _CURVE[-1])
        ages = np.where(np.isfinite(best), best, middle)[:, None] * _CURVE
        cost, length = self._cycles(self.model, self.prices, ages, self.discount_rate)
        return ages[: self.cohorts.size], profiles.pooled(cost / length)

    def present_threshold(self) -> Array:
        return self.practice.median

    @property
    def practice_varies(self) -> Array:
        return self.practice.varies

    def asset_thresholds(self) -> Array:
        return floats(self.best.rule[self.fit.profiles.of_asset])

    @cached_property
    def _serving(self) -> Array:
        return np.asarray(self.histories.in_service["asset"])

    def forecast(
        self, model: Lifetime, prices: Prices, rule: Array | None, rows: Array, lengths: Array
    ) -> Totals:
        return self._totals(model, prices, rule, self._serving[rows], self.present_ages[rows], lengths)

    def next_actions(self, horizon: Numbers) -> pd.DataFrame:
        profile, age = self.fit.profiles.of_asset[self._serving], self.present_ages
        law, later = self.model.take(profile), age + floats(horizon)[self.fit.profiles.cohort[profile]]
        hazard = law.cumulative_hazard(later) - law.cumulative_hazard(age)
        risk = -np.expm1(-hazard * self._own_rates(self.model, self._serving))
        return replacement_due(age, self.best.rule[profile], risk, self.idle)
