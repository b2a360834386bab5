"""Periodic replacement from parameters, when each repair takes back a share of the age."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from ....models.repair import Kijima, RepairRule, simulate_repairs
from ....policy.repair.kijima import failure_curve, solve_kijima_replacement
from ...fields import NonNegative, Positive, Probability, Strict
from ...problem import Example, LawSpec, Problem


class KijimaPractice(Strict):
    interval: Positive | None = None


class KijimaProblem(Problem):
    intensity: LawSpec
    """The law of a new asset's first failure."""
    age_factor: Probability
    kijima_type: Literal[1, 2] = 1
    failure_cost: Positive
    preventive_cost: Positive
    discount_rate: NonNegative | None = None
    failures_at: tuple[NonNegative, ...] = ()
    practice: KijimaPractice = KijimaPractice()

    @property
    def _model(self) -> Kijima:
        return Kijima(self.intensity.law, self.age_factor, self.kijima_type)

    def solve(self) -> dict[str, Any]:
        discount_rate = self.discount_rate or 0.0
        best = solve_kijima_replacement(self._model, self.failure_cost, self.preventive_cost, discount_rate)
        answer: dict[str, Any] = dict.fromkeys(("threshold", "interval"), best.interval)
        answer["cost_rate"] = best.cost_rate
        if discount_rate:
            answer["discounted_cost"] = best.objective / discount_rate
        if ages := self.failures_at:
            answer["expected_failures"] = failure_curve(self._model, max(ages)).at(ages)
        return answer | {"converged": best.converged}

    def simulate(self, assets: int, horizon: float, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        rule = RepairRule.periodic(self.practice.interval or np.inf)
        log = simulate_repairs(self._model, rule, assets, horizon, rng)
        costs = {"failure": self.failure_cost, "preventive": self.preventive_cost}
        return {"events": log.assign(cost=log["event"].map(costs))}


EXAMPLE = Example(
    cohort="Hydraulic presses",
    problem={
        "policy": "periodic_replacement",
        "intensity": {"shape": 2.8, "scale": 3000},
        "age_factor": 0.3,
        "failure_cost": 2500,
        "preventive_cost": 12000,
        "practice": {"interval": 22000},
    },
    assets=25,
    horizon=30000,
    settings={},
)
