"""Every repair takes back a share of the age; the policy is periodic replacement."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ....estimation.lifetime.laws import CLEAR_EVIDENCE
from ....estimation.likelihood import Estimate, NoEstimateError
from ....estimation.repair.kijima import KijimaFit, fit_kijima
from ....estimation.repair.log import RepairLog
from ....estimation.repair.practice import Practice, replacement_practice
from ....models.arrays import Array, floats
from ....models.repair import Kijima, RepairRule
from ....policy.repair.kijima import failure_curve, kijima_cost_rate, levels_off, solve_kijima_replacement
from ...cohorts import Cohorts
from ...phrases import figure, sentences
from ...study import Plan, Prices
from ..policy import RepairedStudy, clear_gain, shows_repairs
from ..timing import Switch

_TYPES = {1: "Kijima I", 2: "Kijima II"}
_ACTS_ON = {1: "the age gained since the repair before", 2: "the whole virtual age"}


class KijimaStudy(RepairedStudy[Kijima]):
    def __init__(self, cohorts: Cohorts, family: str) -> None:
        super().__init__(cohorts, family)
        self.log, wanted = RepairLog.of(self.histories), self.settings.kijima_type
        fits, refusals = [], []
        for kijima_type in [wanted] if wanted else _TYPES:
            try:
                fits.append(fit_kijima(self.log, kijima_type, family))
            except NoEstimateError as error:
                refusals.append(error)
        if not fits:
            raise refusals[0]
        self.fit = fit = max(
            fits, key=lambda fit: (fit.converged, fit.log_likelihood + CLEAR_EVIDENCE * (fit is fits[0]))
        )
        self.others = [other for other in fits if other is not fit and other.converged]
        self.model, self.log_likelihood, self.converged = fit.model, fit.log_likelihood, fit.converged
        self.parameter_count = self.dimension = len(fit.maximum.parameters)
        self.discount_rate = self.settings.discount_rate or 0.0
        own, factor = fit.model.kijima_type, fit.estimates[-1]
        vague = "The log cannot tell how much age a repair takes back." * (factor.upper - factor.lower > 0.8)
        leads = [
            (_TYPES[other.model.kijima_type], other.log_likelihood - fit.log_likelihood)
            for other in self.others
        ]
        self.note = sentences(
            f"{_TYPES[own]}: a repair keeps the share age_factor of {_ACTS_ON[own]}.",
            *(f"{name} has a log-likelihood of {lead:+.1f} against it." for name, lead in leads),
            vague,
            "Repairs while an asset was not watched are allowed for by one estimated rate."
            * bool(self.log.unseen.any()),
        )
        rivals = [name for name, lead in leads if lead > -CLEAR_EVIDENCE and 0 < fit.model.age_factor < 1]
        self.cautions = sentences(
            vague,
            *(f"{name} fits about as well and may advise otherwise; kijima_type chooses." for name in rivals),
        )

    @classmethod
    def suits(cls, cohorts: Cohorts) -> Array:
        return shows_repairs(cohorts)

    def evidence_needed(self) -> float:
        return clear_gain(self.parameter_count - self.fit.coordinates.size)

    def estimates(self) -> Sequence[Estimate]:
        return _estimates(self.fit)

    def alternatives(self) -> Sequence[tuple[str, float, int, Sequence[Estimate]]]:
        return [
            (
                f"{self.family} ({_TYPES[fit.model.kijima_type]})",
                fit.log_likelihood,
                self.parameter_count,
                _estimates(fit),
            )
            for fit in self.others
        ]

    def model_at(self, direction: Array) -> Kijima:
        return self.fit.model_at(direction)

    def price_keys(self) -> Sequence[str]:
        return "failure", "preventive"

    def repair_costs(self, prices: Prices) -> Array:
        return floats([prices["failure"]])

    @cached_property
    def practice(self) -> Practice:
        return replacement_practice(self.log)

    @cached_property
    def _virtual_ages(self) -> Array:
        return self.fit.virtual_ages(self.model)

    def effective_ages(self, model: Kijima) -> Array:
        return (self._virtual_ages if model is self.model else self.fit.virtual_ages(model))[:, None]

    def gap_hazards(self) -> Array:
        hazard, ages = self.model.lifetime.cumulative_hazard, self._virtual_ages
        return floats(hazard(ages) - hazard(np.maximum(ages - self.log.watched, 0.0)))

    def solve(self, model: Kijima, prices: Prices) -> Plan[RepairRule]:
        best = solve_kijima_replacement(model, prices["failure"], prices["preventive"], self.discount_rate)
        return Plan(best.interval, RepairRule.periodic(best.interval), best.converged)

    def habit_rate(self, model: Kijima, prices: Prices, rule: RepairRule, share: float = 1.0) -> float:
        rule = self.in_the_long_run(rule, 0.5 if levels_off(self.model) else 1.0)
        return kijima_cost_rate(model, rule, prices["failure"], prices["preventive"])

    def cost_rate(self, model: Kijima, prices: Prices, rule: RepairRule | None) -> float:
        return self.present_rate(model, prices) if rule is None else self.habit_rate(model, prices, rule)

    def objective(self, model: Kijima, prices: Prices, rule: RepairRule | None) -> float:
        if not self.discount_rate:
            return self.cost_rate(model, prices, rule)
        costs = prices["failure"], prices["preventive"]
        return kijima_cost_rate(model, rule or self.practice.rule, *costs, self.discount_rate)

    def cost_curve(self, prices: Prices, plan: Plan[RepairRule]) -> tuple[Array, Array]:
        middle = float(plan.threshold if plan.threshold < np.inf else 4 * self.model.lifetime.age_at(1.0))
        intervals, costs = middle * np.geomspace(0.25, 4, 25), (prices["failure"], prices["preventive"])
        curve = failure_curve(self.model, intervals[-1])
        return intervals, curve.objective(intervals, *costs, self.discount_rate)

    def present_threshold(self) -> float:
        return self.practice.rule.replace_age

    def advice(self, prices: Prices, plan: Plan[RepairRule]) -> str:
        if plan.threshold < np.inf:
            every = f"{figure(float(plan.threshold))} {self.cohorts.time_unit}"
            return f"Replace every {every}, and repair failures in between."
        fades = self.cost_rate(self.model, prices, plan.rule) == 0
        return sentences(
            "Never replace by plan: repairs hold the rate of failures low enough that it does not pay.",
            "The fitted hazard fades with age, so the long-run rate is zero; budget from the forecasts."
            * fades,
        )

    def next_actions(self, plan: Plan[RepairRule], horizon: float | Array) -> pd.DataFrame:
        age, virtual = self.log.age[self.log.today], self._virtual_ages[self.log.today]
        hazard = self.model.lifetime.cumulative_hazard
        return pd.DataFrame(
            {
                "age": age,
                "action": "replace" if plan.threshold < np.inf else "repair on failure",
                "due_in": plan.threshold - age,
                "failure_probability": -np.expm1(hazard(virtual) - hazard(virtual + horizon)),
            }
        )

    def fitted_curve(self, ages: Array, cohort: Array) -> Array:
        return failure_curve(self.model, float(ages.max())).at(ages)

    def policy_tables(self, prices: Prices, plan: Plan[RepairRule]) -> dict[str, pd.DataFrame]:
        operators = self.practice.operators
        if not operators.logged:
            return {}
        switches = [Switch()] * len(operators.names)
        return {
            "operator_costs": self.operator_costs(prices, plan.rule, switches, np.inf, float(plan.threshold))
        }


def _estimates(fit: KijimaFit) -> list[Estimate]:
    kind = float(fit.model.kijima_type)
    return [*fit.estimates, Estimate("kijima_type", kind, kind, kind, 0.0)]
