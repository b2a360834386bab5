"""A repair may leave the fault uncured, so failures come in bursts; the policy is periodic replacement."""

from functools import cached_property

import numpy as np
import pandas as pd

from ...estimation.branching.fit import fit_branching
from ...estimation.branching.search import gain_needed
from ...estimation.exposure import Exposure
from ...estimation.groups import firsts, total
from ...estimation.likelihood import Estimate
from ...models.arrays import Array, Numbers, floats
from ...models.branching.process import BranchingProcess
from ...policy.branching import branching_cost_rate, solve_branching_replacement
from ...policy.practice import ReplacementAges
from ...policy.renewal import minimal_repair_totals
from ..cohorts import Cohorts, charged_as
from ..nhpp.policy import closed_tail, spell_practice
from ..phrases import figure, sentences
from ..study import Plan, Prices, Study, Totals
from . import wording as words

_FALSE_PICKS = 0.01
_LEAST_REPEATS = 5
_CURVE = 2.0 ** (np.r_[-15, -12, -9:10, 12, 15] / 6)


class BranchingStudy(Study[BranchingProcess, float]):
    families = ("weibull", "loglinear")
    discounts = True

    def __init__(self, cohorts: Cohorts, family: str) -> None:
        super().__init__(cohorts, family)
        self.fit = fit = fit_branching(self.histories, family, self.settings.time_resolution)
        self.model, self.log_likelihood, self.converged = fit.process, fit.log_likelihood, fit.converged
        self.dimension = fit.dimension
        self.parameter_count = fit.dimension + (not fit.has_followups)
        self.note, self.cautions = words.note(fit, cohorts.time_unit), words.cautions(fit)
        self.dispersion = (self.model.followups.dispersion, 1.0)
        self.discount_rate = self.settings.discount_rate or 0.0

    @classmethod
    def suits(cls, cohorts: Cohorts) -> Array:
        """Logs that mark follow-ups, or in which assets fail again before they are renewed."""
        histories, failures = cohorts.histories, cohorts.histories.failures
        again = floats(failures["count"]) - firsts(failures["spell"].to_numpy())
        repeats = total(failures["cohort"].to_numpy(), again, cohorts.size)
        marked = histories.any_event(charged_as(histories.events, "followup"))
        return np.asarray((marked | (repeats >= _LEAST_REPEATS)) & ~histories.has_lives)

    def evidence_needed(self) -> float:
        return -np.inf if self.fit.log.followups.any() else gain_needed(self.fit.log, _FALSE_PICKS)

    def estimates(self) -> list[Estimate]:
        return self.fit.estimates

    def model_at(self, direction: Array) -> BranchingProcess:
        return self.fit.process_at(direction)

    @cached_property
    def _priced_apart(self) -> bool:
        return bool(np.isfinite(self.cohorts.price("followup").value[0]))

    def price_keys(self) -> list[str]:
        return ["main_failure", "followup", "preventive"] if self._priced_apart else ["failure", "preventive"]

    @cached_property
    def _followups(self) -> Array:
        """The expected number of follow-ups in each of `histories.events`."""
        events = self.histories.events
        return floats(self.fit.followup_probabilities.reindex(events.index, fill_value=0.0) * events["count"])

    @cached_property
    def _hidden_share(self) -> float:
        """The share of follow-ups among the failures whose logged costs give the price of a main one."""
        events = self.histories.events
        if self.settings.failure_cost is not None or "cost" not in events:
            return 0.0
        priced = charged_as(events, "main_failure") & events["cost"].notna().to_numpy()
        return float(self._followups[priced].sum() / max(events["count"][priced].sum(), 1))

    def _costs(self, prices: Prices) -> tuple[float, float, float]:
        """Of a main failure, a follow-up and a replacement."""
        if not self._priced_apart:
            return prices["failure"], prices["failure"], prices["preventive"]
        mean, followup, hidden = prices["main_failure"], prices["followup"], self._hidden_share
        main = (mean - hidden * followup) / (1 - hidden) if hidden < 1 and mean > hidden * followup else mean
        return main, followup, prices["preventive"]

    def event_prices(self, prices: Prices) -> Array:
        (main, followup, preventive), events = self._costs(prices), self.histories.events
        unit = np.select([events["event"] == "failure", events["event"] == "preventive"], [main, preventive])
        return floats(unit * (events["count"] - self._followups) + followup * self._followups)

    def solve(self, model: BranchingProcess, prices: Prices) -> Plan[float]:
        best = solve_branching_replacement(model, *self._costs(prices), self.discount_rate)
        details = {"discounted_cost": best.discounted_cost} if self.discount_rate else {}
        return Plan(best.interval, best.interval, best.converged, details)

    @cached_property
    def _practice(self) -> ReplacementAges:
        return spell_practice(self.histories)

    def _rate(
        self, model: BranchingProcess, prices: Prices, rule: float | None, discount_rate: float
    ) -> float:
        planned = (
            closed_tail(self._practice, self.histories.exposure.oldest)
            if rule is None
            else ReplacementAges.at(rule)
        )
        ages, chances = planned.ages[planned.chances > 0], planned.chances[planned.chances > 0]
        rates = branching_cost_rate(model, ages, *self._costs(prices), discount_rate)
        lengths = -np.expm1(-discount_rate * ages) if discount_rate else ages
        return float(rates[0] if len(ages) == 1 else np.average(rates, weights=chances * lengths))

    def cost_rate(self, model: BranchingProcess, prices: Prices, rule: float | None) -> float:
        return self._rate(model, prices, rule, 0.0)

    def objective(self, model: BranchingProcess, prices: Prices, rule: float | None) -> float:
        return self._rate(model, prices, rule, self.discount_rate)

    def cost_curve(self, prices: Prices, plan: Plan[float]) -> tuple[Array, Array]:
        intervals = _CURVE * (plan.rule if plan.rule < np.inf else self.histories.exposure.oldest[0])
        return intervals, branching_cost_rate(self.model, intervals, *self._costs(prices), self.discount_rate)

    def present_threshold(self) -> float:
        return float(self._practice.median[0])

    @cached_property
    def _logged_followups(self) -> tuple[float, float, float]:
        """The expected number among the failures logged, their share, and their rate on one asset."""
        number = float(self._followups[self.histories.failures.index].sum())
        return (
            number,
            number / self.histories.failure_counts[0],
            number / self.histories.exposure.time_at_risk[0],
        )

    def advice(self, prices: Prices, plan: Plan[float]) -> str:
        (main, followup, _), (number, share, rate) = self._costs(prices), self._logged_followups
        unit, pricing = self.cohorts.time_unit, ""
        if self.fit.has_followups and not self._priced_apart:
            pricing = "A follow-up is priced like any failure; set followup_cost if it differs."
        elif self._priced_apart and main != prices["main_failure"]:
            pricing = f"Net of unmarked follow-ups, the log prices a main failure at {figure(main)}."
        return sentences(
            words.action(self.model, plan.rule, unit),
            words.uncured(self.model, share, number * followup, rate * followup),
            pricing,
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
        main_cost, followup_cost, preventive_cost = self._costs(prices)
        planned_cost = np.where(replacements == 0, 0.0, replacements * preventive_cost)
        return Totals(
            main + followups, replacements, main * main_cost + followups * followup_cost + planned_cost
        )

    def past(
        self, model: BranchingProcess, prices: Prices, rule: float | None, rows: Array, lengths: Array
    ) -> Totals:
        return self._totals(
            model, prices, self._planned(rule), floats(self.histories.windows["start"])[rows], lengths
        )

    @cached_property
    def _excess_to_come(self) -> Array:
        """For each asset in service, its follow-ups still to come less the average for its age."""
        process, age = self.fit.memoryless, floats(self.histories.in_service["stop"])
        pending = self.fit.inference.pending[self.histories.in_service.index]
        average = process.tabulated(process.followups_to_come, 0.0, float(age.max()) or 1.0)(age)
        return floats(pending @ np.arange(pending.shape[1]) * process.followups.mean_count - average)

    def ahead(
        self, model: BranchingProcess, prices: Prices, rule: float | None, rows: Array, lengths: Array
    ) -> Totals:
        planned, age = self._planned(rule), floats(self.histories.in_service["stop"])[rows]
        followups = self.fit.memoryless.followups
        # Today's bursts run until the next replacement, which under a habit has not come yet.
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

    def next_actions(self, plan: Plan[float], horizon: Numbers) -> pd.DataFrame:
        serving, main = self.histories.in_service, self.model.expected_main_failures
        age, pending = floats(serving["stop"]), self.fit.inference.pending[serving.index]
        silent = pending @ self.fit.memoryless.followups.gap.survival(horizon) ** np.arange(pending.shape[1])
        return pd.DataFrame(
            {
                "age": age,
                "action": "replace" if plan.rule < np.inf else "repair on failure",
                "due_in": plan.rule - age,
                "failure_probability": np.clip(
                    1 - silent * np.exp(main(age) - main(age + horizon)), 0.0, 1.0
                ),
            }
        )

    def residuals(self) -> dict[str, Exposure]:
        return self.fit.residuals(np.random.default_rng(self.settings.seed))

    def fitted_curve(self, ages: Array, cohort: Array) -> Array:
        return self.model.expected_failures(ages)

    def fit_tables(self) -> dict[str, pd.DataFrame]:
        fit, (number, share, rate) = self.fit, self._logged_followups
        events = self.histories.events.loc[fit.log.failures.index]
        failures = {
            "asset": self.histories.assets["name"].array.take(events["asset"].to_numpy()),
            **{key: events[key] for key in ("time", "age", "count")},
            "marked": fit.log.failures["mark"].notna(),
            "probability": fit.followup_probabilities,
        }
        uncured = next(estimate for estimate in fit.estimates if estimate.parameter == "followup_probability")
        price = float(self.cohorts.price("followup" if self._priced_apart else "failure").value[0])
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
