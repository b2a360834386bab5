"""Periodic replacement with minimal repair."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd

from ...estimation.groups import ratio, total
from ...estimation.histories import Histories
from ...estimation.nhpp.unfailing import NoFailures
from ...estimation.product_limit import planned_ages, reweighted
from ...models.arrays import Array, Numbers, floats
from ...models.lifetime.laws import Lifetime
from ...models.lifetime.modes import spending
from ...models.spending import Spending
from ...policy.nhpp import periodic_replacement_cycle, solve_periodic_replacement
from ...policy.practice import TRUSTED, ReplacementAges
from ...policy.renewal import minimal_repair_totals
from ...policy.windows import Totals
from ..by_age.owned import OwnedPolicy
from ..by_age.policy import Starts
from ..forecasts import gamma_bounds
from ..policy import Prices, Recorded
from ..recorded import recorded_periodic
from .costs import BY_AGE
from .fit import FittedNhpp

_NEXT_TO_NOTHING = 1e-9  # the search for an interval needs a price of failure above zero


def cycle_practice(histories: Histories, weights: Array | None = None) -> ReplacementAges:
    """The ages of planned renewal in a log where failures do not renew."""
    cycles = histories.spells.rename(columns={"start": "entry", "stop": "duration"})
    cycles = cycles if weights is None else reweighted(cycles, weights)
    return ReplacementAges(*planned_ages(cycles, histories.size))


class PeriodicPolicy(OwnedPolicy):
    fit: FittedNhpp
    idle = "repair on failure"

    @cached_property
    def dispersion(self) -> tuple[Numbers, Numbers]:
        """What is not known of an asset's own rate adds to the scatter of its counts."""
        rates, cohort = self.fit.asset_rates(self.model), self.histories.assets["cohort"].to_numpy()
        size = self.cohorts.size
        unknown = ratio(total(cohort, rates.ratio_variance, size), total(cohort, rates.ratio, size))
        usual = self.cohorts.forecast_period * self.histories.failure_counts / self.fit.exposure.time_at_risk
        return (1 + unknown * usual)[:, None], 0.0

    @property
    def price_keys(self) -> Sequence[str]:
        """Assets that have never failed need no price for it."""
        if isinstance(self.fit.laws, NoFailures) and np.isnan(self.cohorts.price("failure").value).any():
            return ["preventive"]
        return super().price_keys

    @property
    def costlier_cohorts(self) -> Array:
        marks = super().costlier_cohorts
        return marks if marks.any() else self.fit.repair_costs.moving

    @cached_property
    def prices(self) -> Prices:
        prices = {**super().prices, **self.fit.repair_costs.at(np.zeros((self.cohorts.size, 3)))}
        return {"failure": _NEXT_TO_NOTHING * prices["preventive"], **prices}

    @property
    def price_dimension(self) -> int:
        return super().price_dimension + self.fit.repair_costs.dimension

    def prices_at(self, direction: Array) -> Prices:
        return {
            **super().prices_at(direction),
            **self.fit.repair_costs.at(direction[:, super().price_dimension :]),
        }

    @cached_property
    def practice(self) -> ReplacementAges:
        return cycle_practice(self.histories)

    def with_practice(self, weights: Array) -> Self:
        return self._copy(practice=cycle_practice(self.histories, weights), horizon=self.horizon)

    def asset_rate_errors(self) -> Array | None:
        if not self.fit.frailty_variance.any():
            return None
        rates = self.fit.asset_rates(self.model)
        return floats(np.sqrt(rates.ratio_variance) / rates.ratio)

    @property
    def long_run_practice(self) -> ReplacementAges:
        return self.practice.closed_at(self.fit.exposure.oldest)

    @cached_property
    def present_ages(self) -> Array:
        return floats(self.histories.in_service["stop"])

    @cached_property
    def horizon(self) -> Array:
        cohort = self.fit.profiles.cohort
        return self.practice.take(cohort).horizon(self.fit.exposure.oldest[cohort], self.best.rule)

    def _priced_law(self, law: Lifetime, prices: Prices) -> tuple[Lifetime, Array, Array]:
        """An intensity, the cost of each of its events, and that of a replacement."""
        failure, planned = self._costs(prices)
        law = spending(self._with_prices(law, prices)) or law
        if BY_AGE not in prices:
            return law, failure, planned
        return Spending(law, prices[BY_AGE].take(self.fit.profiles.cohort)), failure, planned

    def own_rates(self, law: Lifetime, assets: Array) -> Array:
        if not self.fit.frailty_variance.any():
            return super().own_rates(law, assets)
        return floats(self.fit.asset_rates(law).ratio[assets])

    def _best_ages(self, law: Lifetime, prices: Prices) -> tuple[Numbers, bool | Array]:
        trusted = TRUSTED * floats(self.fit.reach)[self.fit.profiles.cohort]
        best = solve_periodic_replacement(
            *self._priced_law(law, prices), self.discount_rate, trusted, self.ownership(prices)
        )
        return best.interval, best.converged

    def cycles(self, law: Lifetime, prices: Prices, ages: Array, discount_rate: float) -> tuple[Array, Array]:
        law, failure, planned = self._priced_law(law, prices)
        cost, length = periodic_replacement_cycle(
            law, ages.T, failure, planned, discount_rate, self.ownership(prices)
        )
        return cost.T, length.T

    def recorded(self, thresholds: Array) -> Recorded | None:
        if self.fit.profiles.covariates:
            return None
        return recorded_periodic(
            self, thresholds, self.practice, partial(self._less_resale, self.prices["preventive"])
        )

    @property
    def _replaced_at(self) -> Array:
        return floats(self.histories.spells["stop"])

    def failure_spending(self, profile: Array, ages: Array) -> Array:
        law, failure, _ = self._priced_law(self.model, self.prices)
        return floats(failure[profile, None] * np.diff(law.take((profile, None)).cumulative_hazard(ages)))

    def _totals(
        self, law: Lifetime, prices: Prices, rule: Array | None, starts: Starts, lengths: Array
    ) -> Totals:
        own, (_, profile, start) = self.own_rates(law, starts.asset)[:, None], starts

        def accrued(rate: Lifetime) -> tuple[Array, Array]:
            def by(ages: Array, rows: Array) -> Array:
                return rate.take((rows, None)).cumulative_hazard(ages)

            amount, replacements = minimal_repair_totals(by, self._planned(rule), profile, start, lengths)
            return own * amount, replacements

        counts, spent = accrued(law), self._priced_law(law, prices)[0]
        totals = self._priced(prices, profile, counts, (counts if spent is law else accrued(spent))[0])
        if (owned := self.ownership(prices)) is None:
            return totals

        def running_by(ages: Array, rows: Array) -> Array:
            return owned.running.take((rows, None)).total(ages)

        running, resale = minimal_repair_totals(
            running_by, self._planned(rule), profile, start, lengths, owned
        )
        return totals._replace(cost=totals.cost + running - resale)

    def _window_totals(
        self, law: Lifetime, prices: Prices, rule: Array | None, rows: Array, profile: Array, lengths: Array
    ) -> Totals:
        assets, start = (self.histories.windows[key].to_numpy()[rows] for key in ("asset", "start"))
        starts = Starts(assets, profile, start)
        totals = self._totals(law, prices, rule, starts, lengths)
        if rule is None or not self.settings.resale_value:
            return totals
        # A window holds only a cycle or two, so a rule that leaves a younger fleet is credited for it.
        advised, present = (self._value_gained(prices, own, starts, lengths) for own in (rule, None))
        return totals._replace(cost=totals.cost - advised + present)

    def _value_gained(self, prices: Prices, rule: Array | None, starts: Starts, lengths: Array) -> Array:
        """The resale value at the end of each length of time, less that at its start."""
        new, planned = self.resale(0.0), self._planned(rule)

        def lost_by(ages: Array, rows: Array) -> Array:
            return floats(new - self.resale(ages))

        lost, bought = minimal_repair_totals(lost_by, planned, starts.profile, starts.age, lengths)
        sold = minimal_repair_totals(
            lost_by, planned, starts.profile, starts.age, lengths, self.ownership(prices)
        )[1]
        return floats(new * bought - sold - lost)

    def fit_tables(self) -> dict[str, pd.DataFrame]:
        return {"bad_actors": bad_actors(self.fit)} if self.fit.frailty_variance.any() else {}


def bad_actors(fit: FittedNhpp) -> pd.DataFrame:
    """Each asset's rate over the average. The interval also allows for the error of that average."""
    assets, rates, size = fit.histories.assets, fit.asset_rates(fit.model), fit.cohorts.size
    cohort = assets["cohort"].to_numpy()
    own_record = rates.variance * rates.expected / (1 + rates.variance * rates.expected)
    error = rates.variance / total(cohort, own_record, size)[cohort] * (own_record * rates.ratio) ** 2
    lower, upper = gamma_bounds(rates.ratio, rates.ratio_variance + error)
    counts = {"failures": rates.failures, "expected_failures": rates.expected}
    ratios = {"rate_ratio": rates.ratio, "lower": lower, "upper": upper}
    return pd.DataFrame({"cohort": cohort, "asset": assets["name"], **counts, **ratios})
