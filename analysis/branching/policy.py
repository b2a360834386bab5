"""Periodic replacement where some failures are follow-ups."""

from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...models.arrays import Array, Numbers, floats
from ...models.branching.process import BranchingProcess
from ...policy.branching import branching_cost_rate, solve_branching_replacement
from ...policy.practice import ReplacementAges
from ...policy.renewal import minimal_repair_totals
from ...policy.windows import Totals
from ..cohorts import charged_as
from ..nhpp.policy import cycle_practice
from ..policy import Policy, Prices, Recorded, Solution, priced, replacement_due
from ..recorded import recorded_periodic
from .fit import FittedBranching

_CURVE = 2.0 ** (np.r_[-15, -12, -9:10, 12, 15] / 6)
"""Multiples of the best interval: close together near it, where the near-best range is read off."""


class BranchingPolicy(Policy[FittedBranching, BranchingProcess, float]):
    idle = "repair on failure"

    @property
    def dispersion(self) -> tuple[Numbers, Numbers]:
        return self.model.followups.dispersion, 1.0

    @cached_property
    def priced_apart(self) -> bool:
        return bool(np.isfinite(self.cohorts.price("followup").value[0]))

    @property
    def price_keys(self) -> list[str]:
        return ["main_failure", "followup", "preventive"] if self.priced_apart else ["failure", "preventive"]

    @cached_property
    def _followups(self) -> Array:
        """The expected number of follow-ups in each of `histories.events`."""
        events = self.histories.events
        return floats(
            self.fit.estimate.followup_probabilities.reindex(events.index, fill_value=0.0) * events["count"]
        )

    @cached_property
    def _hidden_share(self) -> float:
        """The share of follow-ups among the failures whose logged costs give the price of a main one."""
        events = self.histories.events
        if self.settings.failure_cost is not None or "cost" not in events:
            return 0.0
        priced = charged_as(events, "main_failure") & events["cost"].notna().to_numpy()
        return float(self._followups[priced].sum() / max(events["count"][priced].sum(), 1))

    def costs(self, prices: Prices) -> tuple[float, float, float]:
        """Of a main failure, a follow-up and a replacement."""
        if not self.priced_apart:
            return prices["failure"], prices["failure"], prices["preventive"]
        mean, followup, hidden = prices["main_failure"], prices["followup"], self._hidden_share
        main = (mean - hidden * followup) / (1 - hidden) if hidden < 1 and mean > hidden * followup else mean
        return main, followup, prices["preventive"]

    def event_prices(self) -> Array:
        (main, followup, preventive), events = self.costs(self.invoiced_prices), self.histories.events
        unit = np.select([events["event"] == "failure", events["event"] == "preventive"], [main, preventive])
        return floats(unit * (events["count"] - self._followups) + followup * self._followups)

    def solve(self, model: BranchingProcess, prices: Prices) -> Solution[float]:
        best = solve_branching_replacement(model, *self.costs(prices), self.discount_rate)
        return Solution(best.interval, best.interval, best.converged)

    @cached_property
    def _practice(self) -> ReplacementAges:
        return cycle_practice(self.histories)

    def with_practice(self, weights: Array) -> Self:
        return self._copy(_practice=cycle_practice(self.histories, weights), _horizon=self._horizon)

    @property
    def practice_varies(self) -> Array:
        return self._practice.varies

    @cached_property
    def _horizon(self) -> Array:
        return self._practice.horizon(floats(self.fit.reach), floats([self.best.rule]))

    def cost_rate(
        self, model: BranchingProcess, prices: Prices, rule: float | None, discount_rate: float = 0.0
    ) -> float:
        planned = self._planned(rule).closed_at(floats(self.fit.reach))
        if not discount_rate:
            planned = planned.ending_by(self._horizon)
        ages, chances = planned.ages[planned.chances > 0], planned.chances[planned.chances > 0]
        rates = branching_cost_rate(model, ages, *self.costs(prices), discount_rate)
        lengths = -np.expm1(-discount_rate * ages) if discount_rate else ages
        return float(rates[0] if len(ages) == 1 else np.average(rates, weights=chances * lengths))

    def cost_curve(self) -> tuple[Array, Array]:
        intervals = _CURVE * (
            self.best.rule if self.best.rule < np.inf else self.histories.exposure.oldest[0]
        )
        return intervals, branching_cost_rate(
            self.model, intervals, *self.costs(self.prices), self.discount_rate
        )

    def recorded(self, thresholds: Array) -> Recorded:
        return recorded_periodic(self, thresholds, self._practice)

    def present_threshold(self) -> float:
        return float(self._practice.median[0])

    @cached_property
    def logged_followups(self) -> tuple[float, float, float]:
        """The expected number among the failures logged, their share, and their rate on one asset."""
        number = float(self._followups[self.histories.failures.index].sum())
        return (
            number,
            number / self.histories.failure_counts[0],
            number / self.histories.exposure.time_at_risk[0],
        )

    def _planned(self, rule: float | None) -> ReplacementAges:
        return self._practice if rule is None else ReplacementAges.at(rule)

    def _totals(
        self,
        model: BranchingProcess,
        prices: Prices,
        planned: ReplacementAges,
        start: Array,
        lengths: Array,
        extra_followups: Numbers = 0.0,
    ) -> Totals:
        longest = np.max(planned.ages, where=np.isfinite(planned.ages), initial=start.max() + lengths.max())
        curve = model.tabulated(model.expected_followups, 0.0, 2 * longest or 1.0)
        assets = planned, np.zeros(len(start), dtype=int), start, lengths
        main, replacements = minimal_repair_totals(
            lambda ages, _: model.expected_main_failures(ages), *assets
        )
        followups = minimal_repair_totals(lambda ages, _: curve(ages), *assets)[0]
        followups = np.maximum(followups + extra_followups, 0.0)
        main_cost, followup_cost, preventive_cost = self.costs(prices)
        totals = priced(main, replacements, main_cost, preventive_cost)
        return Totals(main + followups, replacements, totals.cost + followups * followup_cost)

    def expected_totals(
        self, model: BranchingProcess, prices: Prices, rule: float | None, rows: Array, lengths: Array
    ) -> Totals:
        return self._totals(
            model, prices, self._planned(rule), floats(self.histories.windows["start"])[rows], lengths
        )

    @cached_property
    def _excess_to_come(self) -> Array:
        """For each asset in service, its follow-ups still to come less the average for its age."""
        process, age = self.fit.estimate.memoryless, floats(self.histories.in_service["stop"])
        pending = self.fit.estimate.inference.pending[self.histories.in_service.index]
        average = process.tabulated(process.followups_to_come, 0.0, float(age.max()) or 1.0)(age)
        return floats(pending @ np.arange(pending.shape[1]) * process.followups.mean_count - average)

    def forecast(
        self, model: BranchingProcess, prices: Prices, rule: float | None, rows: Array, lengths: Array
    ) -> Totals:
        planned, age = self._planned(rule), floats(self.histories.in_service["stop"])[rows]
        followups = self.fit.estimate.memoryless.followups
        # Today's follow-ups run until the next replacement, which under a habit has not come yet.
        due, lasting = planned.ages - age[:, None], followups.mean_count * float(followups.gap.mean)
        chances = planned.chances * ((due > 0) | planned.overdue_at_once)
        chances = np.append(chances, chances.sum(axis=1, keepdims=True) == 0, axis=1)
        due = np.append(np.maximum(due, 0.0), np.full((len(age), 1), np.inf), axis=1)
        played_out = sum(
            chance[:, None] * -np.expm1(-np.minimum(lengths, wait[:, None]) / lasting)
            for chance, wait in zip(chances.T / chances.sum(axis=1), due.T, strict=True)
        )
        return self._totals(
            model, prices, planned, age, lengths, self._excess_to_come[rows, None] * played_out
        )

    def next_actions(self, horizon: Numbers) -> pd.DataFrame:
        serving, main = self.histories.in_service, self.model.expected_main_failures
        age, pending = floats(serving["stop"]), self.fit.estimate.inference.pending[serving.index]
        silent = pending @ self.fit.estimate.memoryless.followups.gap.survival(horizon) ** np.arange(
            pending.shape[1]
        )
        risk = np.clip(1 - silent * np.exp(main(age) - main(age + horizon)), 0.0, 1.0)
        return replacement_due(age, self.best.rule, risk, self.idle)

    def fit_tables(self) -> dict[str, pd.DataFrame]:
        fit, (number, share, rate) = self.fit.estimate, self.logged_followups
        events = self.histories.events.loc[fit.log.failures.index]
        failures = {
            "asset": self.histories.assets["name"].array.take(events["asset"].to_numpy()),
            **{key: events[key] for key in ("time", "age", "count")},
            "marked": fit.log.failures["mark"].notna(),
            "probability": fit.followup_probabilities,
        }
        uncured = next(estimate for estimate in fit.estimates if estimate.parameter == "followup_probability")
        price = float(self.cohorts.price("followup" if self.priced_apart else "failure").value[0])
        cohort = {
            "first_time_fix_rate": 1 - uncured.estimate,
            "lower": 1 - uncured.upper,
            "upper": 1 - uncured.lower,
            "followups": number,
            "followup_share": share,
            "followup_rate": rate,
            "followup_cost_rate": rate * price,
            "likelihood_ratio": 2 * fit.gain,
            "p_value": fit.p_value,
        }
        return {"followup_probabilities": pd.DataFrame(failures), "first_time_fix": pd.DataFrame([cohort])}
