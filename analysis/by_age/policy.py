"""Replacement at one age, for each profile of many cohorts."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...estimation.groups import total
from ...estimation.lifetime.regression import Regression
from ...models.arrays import Array, Numbers, floats
from ...models.lifetime.laws import Lifetime
from ...models.lifetime.modes import Modes, stacked
from ...policy.practice import ReplacementAges
from ...policy.windows import Totals
from ..policy import Policy, Prices, Solution, priced, replacement_due
from ..uncertainty import Region
from .fit import FittedByAge
from .mode_costs import BY_MODE, ModeCosts

OWNED = "ownership"
"""The key in prices of an `Ownership`, where there are resale values or running costs."""
_CURVE = 2.0 ** (np.array([-12, -9, -7, *range(-5, 6), 7, 9, 12]) / 5)
"""Multiples of the best age: close together near it, where the near-best range is read off."""
_AT_ONCE = 1000  # laws to solve in one call: with more, its overhead no longer counts, and its memory does


class Starts(NamedTuple):
    """Some of `histories.assets`, each with a profile and an age."""

    asset: Array
    profile: Array
    age: Array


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
    def cycles(self, law: Lifetime, prices: Prices, ages: Array, discount_rate: float) -> tuple[Array, Array]:
        """The cost and the length of a cycle, for a row of ages for each profile."""

    @abstractmethod
    def _totals(
        self, law: Lifetime, prices: Prices, rule: Array | None, starts: Starts, lengths: Array
    ) -> Totals: ...

    @abstractmethod
    def _window_totals(
        self, law: Lifetime, prices: Prices, rule: Array | None, rows: Array, profile: Array, lengths: Array
    ) -> Totals:
        """As `expected_totals`, with each window at one profile throughout."""

    @cached_property
    def mode_costs(self) -> ModeCosts:
        return ModeCosts(self.fit, self.unit_costs.get("failure", self.unit_costs["preventive"]).value)

    @cached_property
    def prices(self) -> Prices:
        return {
            **super().prices,
            **self.mode_costs.at(np.zeros((self.cohorts.size, self.mode_costs.dimension))),
        }

    @cached_property
    def _averaged_prices(self) -> list[str]:
        """The errors of the modes' prices make up that of a failure's."""
        return [key for key in super()._averaged_prices if key != "failure" or not self.mode_costs.differ]

    @property
    def price_dimension(self) -> int:
        return super().price_dimension + self.mode_costs.dimension

    def prices_at(self, direction: Array) -> Prices:
        own = direction[:, super().price_dimension :][:, : self.mode_costs.dimension]
        return {**super().prices_at(direction), **self.mode_costs.at(own)}

    def _with_prices(self, law: Lifetime, prices: Prices) -> Lifetime:
        """The law with each mode's multiple of the price of a failure, where those differ."""
        if BY_MODE not in prices or not isinstance(law, Modes):
            return law
        return replace(law, prices=tuple(prices[BY_MODE][:, self.fit.profiles.cohort]))

    @cached_property
    def mode_columns(self) -> Mapping[str, Array]:
        if "mode" not in self.histories.events:
            return {}
        # Only an intensity that is never cut short has no long-run rate to divide.
        endless = np.isinf(self.horizon) & (self.fit.curve == "failures")
        oldest = self.fit.exposure.oldest[self.fit.profiles.cohort]
        bounded = self._copy(horizon=np.where(endless, oldest, self.horizon))

        def rates(changes: Prices) -> Array:
            prices = {**self.prices, "preventive": np.zeros(self.cohorts.size), **changes}
            prices.pop(OWNED, None)
            return floats([bounded.cost_rate(self.model, prices, rule) for rule in (None, self.best.rule)])

        return self.mode_costs.columns(rates)

    def _costs(self, prices: Prices, profile: Array | slice = slice(None)) -> tuple[Array, Array]:
        """The failure and planned costs of these profiles."""
        cohort = self.fit.profiles.cohort[profile]
        return prices["failure"][cohort], prices["preventive"][cohort]

    def _priced(self, prices: Prices, profile: Array, counts: Sequence[Array], charged: Array) -> Totals:
        """`charged` is the failures again, each counted at its multiple of the price of a failure."""
        cost = priced(charged, counts[1], *self._costs(prices, profile[:, None])).cost
        return Totals(counts[0], counts[1], cost)

    def own_rates(self, law: Lifetime, assets: Array) -> Array:
        """The rate of some of `histories.assets`, over that of an average one."""
        return np.ones(len(assets))

    def _planned(self, rule: Array | None) -> ReplacementAges:
        return self.practice.take(self.fit.profiles.cohort) if rule is None else ReplacementAges.at(rule)

    def solve(self, model: Lifetime, prices: Prices) -> Solution[Array]:
        ages, converged = map(floats, self._best_ages(model, prices))
        return Solution(ages[: self.cohorts.size], ages, self.fit.profiles.pooled(1 - converged) == 0)

    def solve_each(self, models: Sequence[Lifetime], prices: Prices) -> list[Solution[Array]]:
        profiles = self.fit.profiles
        if len(models) < 2 or len(models) * len(profiles.cohort) > _AT_ONCE:
            return super().solve_each(models, prices)
        ages, converged = self._best_ages(stacked(models, len(profiles.cohort)), prices)
        return [
            Solution(own[: self.cohorts.size], own, profiles.pooled(1 - found) == 0)
            for own, found in zip(floats(ages), floats(converged), strict=True)
        ]

    def cost_rate(
        self, model: Lifetime, prices: Prices, rule: Array | None, discount_rate: float = 0.0
    ) -> Array:
        profiles = self.fit.profiles
        planned = self.long_run_practice.take(profiles.cohort) if rule is None else ReplacementAges.at(rule)
        planned = planned if discount_rate else planned.ending_by(self.horizon)
        cost, length = self.cycles(model, prices, planned.ages, discount_rate)
        return profiles.pooled(planned.mean(cost) / planned.mean(length))

    def cost_curve(self) -> tuple[Array, Array]:
        """With covariates, every asset's threshold moves in proportion. For never, it ends at the horizon."""
        best, profiles = self.best.rule, self.fit.profiles
        middle = np.minimum(self.fit.exposure.oldest[profiles.cohort], self.horizon / _CURVE[-1])
        ages = np.where(np.isfinite(best), best, middle)[:, None] * _CURVE
        cost, length = self.cycles(self.model, self.prices, ages, self.discount_rate)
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
        """Each asset's later lives are taken to have the covariates of its present one."""
        assets = self._serving[rows]
        starts = Starts(assets, self.fit.profiles.of_asset[assets], self.present_ages[rows])
        return self._totals(model, prices, rule, starts, lengths)

    def expected_totals(
        self, model: Lifetime, prices: Prices, rule: Array | None, rows: Array, lengths: Array
    ) -> Totals:
        """A window whose lives differ in their covariates counts at each, by its share of the time."""
        if not self.fit.profiles.covariates:
            cohort = self.histories.windows["cohort"].to_numpy()[rows]
            return self._window_totals(model, prices, rule, rows, cohort, lengths)
        place, profile, share = self.fit.profiles.within(rows)
        totals = self._window_totals(model, prices, rule, rows[place], profile, lengths[place])
        return Totals(*(total(place, part * share[:, None], len(rows)) for part in totals))

    @cached_property
    def levels(self) -> pd.DataFrame:
        """The threshold at each level of each covariate, with its interval. Empty without covariates."""
        levels = self.fit.profiles.levels
        if not len(levels):
            return levels
        rows, region = slice(1, len(levels) + 1), Region(self)
        best = self.best.rule[rows]
        on_axes = floats([solution.rule[rows] for solution in region.solved(region.axis_points)])
        shifts = np.nan_to_num(np.log(on_axes / best), nan=0.0, posinf=np.inf, neginf=0.0)
        down, up = (
            np.linalg.norm(np.maximum(sign * shifts, 0).reshape(-1, 2, len(best)).max(1), axis=0)
            for sign in (-1, 1)
        )
        lower = np.where(np.isinf(best), on_axes.min(axis=0), best / np.exp(down))
        fits = [part for part in self.fit.parts if isinstance(part, Regression)]
        names = "effect[" + levels["covariate"] + "=" + levels["level"] + "]"
        bound = names.isin([one.parameter for fit in fits for one in fit.bounds]).to_numpy()
        ends = {"threshold_lower": lower, "threshold_upper": np.where(bound, np.inf, best * np.exp(up))}
        used = [name for fit in fits for name in fit.used]
        return levels.assign(threshold=best, **ends, is_bound=bound)[levels["covariate"].isin(used)]

    def rule_tables(self) -> Mapping[str, pd.DataFrame]:
        return {"covariate_levels": self.levels} if len(self.levels) else {}

    def next_actions(self, horizon: Numbers) -> pd.DataFrame:
        profile, age = self.fit.profiles.of_asset[self._serving], self.present_ages
        law, later = self.model.take(profile), age + floats(horizon)[self.fit.profiles.cohort[profile]]
        hazard = law.cumulative_hazard(later) - law.cumulative_hazard(age)
        risk = -np.expm1(-hazard * self.own_rates(self.model, self._serving))
        return replacement_due(age, self.best.rule[profile], risk, self.idle)
