"""Periodic replacement where each repair takes back a share of the age."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....models.arrays import Array, Numbers, floats
from ....models.repair import Kijima, RepairRule
from ....policy.practice import ReplacementAges
from ....policy.repair.kijima import failure_curve, kijima_cost_rate, solve_kijima_replacement
from ...policy import Prices, Recorded, Solution, replacement_due
from ...recorded import recorded_periodic
from ...timing import Switch
from ..policy import RepairPolicy
from .fit import FittedKijima


class KijimaPolicy(RepairPolicy[FittedKijima, Kijima]):
    idle = "repair on failure"

    @property
    def _practice(self) -> ReplacementAges:
        habit = self.fit.practice.rule
        return ReplacementAges(habit.replace_ages[None], habit.replace_chances[None])

    def repair_costs(self, prices: Prices) -> Array:
        return floats([prices["failure"]])

    def solve(self, model: Kijima, prices: Prices) -> Solution[RepairRule]:
        best = solve_kijima_replacement(model, prices["failure"], prices["preventive"], self.discount_rate)
        return Solution(best.interval, RepairRule.periodic(best.interval), best.converged)

    def habit_rate(self, model: Kijima, prices: Prices, rule: RepairRule, share: float = 1.0) -> float:
        return self.cost_rate(model, prices, rule)

    def cost_rate(
        self, model: Kijima, prices: Prices, rule: RepairRule | None, discount_rate: float = 0.0
    ) -> float:
        if rule is None and not discount_rate:
            return self.present_rate(model, prices)
        rule = self.in_the_long_run(rule or self.fit.practice.rule)
        if not discount_rate:
            horizon = self._practice.horizon(
                floats([self.fit.practice.oldest]), floats([self.best.threshold])
            )
            rule = replace(
                rule, replace_ages=np.where(np.isinf(rule.replace_ages), horizon, rule.replace_ages)
            )
        return kijima_cost_rate(model, rule, prices["failure"], prices["preventive"], discount_rate)

    def cost_curve(self) -> tuple[Array, Array]:
        reach = max(4 * float(self.model.lifetime.age_at(1.0)), self.histories.exposure.oldest[0] / 4)
        middle = float(self.best.threshold if self.best.threshold < np.inf else reach)
        intervals, costs = (
            middle * np.geomspace(0.25, 4, 25),
            (self.prices["failure"], self.prices["preventive"]),
        )
        curve = failure_curve(self.model, intervals[-1])
        return intervals, curve.objective(intervals, *costs, self.discount_rate)

    def recorded(self, thresholds: Array) -> Recorded:
        return recorded_periodic(self, thresholds, self._practice)

    def present_threshold(self) -> float:
        return self.fit.practice.rule.replace_age

    def next_actions(self, horizon: Numbers) -> pd.DataFrame:
        today, hazard = self.fit.log.today, self.model.lifetime.cumulative_hazard
        virtual = self.fit.virtual_ages[today]
        risk = -np.expm1(hazard(virtual) - hazard(virtual + horizon))
        return replacement_due(self.fit.log.age[today], self.best.threshold, risk, self.idle)

    def rule_tables(self) -> dict[str, pd.DataFrame]:
        operators = self.fit.practice.operators
        if not operators.logged:
            return {}
        switches = [Switch()] * len(operators.names)
        return {
            "operator_costs": self.operator_costs(
                self.best.rule, switches, np.inf, float(self.best.threshold)
            )
        }
