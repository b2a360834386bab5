"""Age replacement from parameters."""

from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from ...models.lifetime.simulation import simulate_renewals
from ...policy.lifetime import age_replacement_cycle, solve_age_replacement
from ..economic_problem import OwnershipSpec
from ..fields import NonNegative, Positive, Strict
from ..problem import Example, LawSpec, Problem


class AgePractice(Strict):
    replace_age: Positive | None = None


class AgeProblem(OwnershipSpec, Problem):
    lifetime: LawSpec
    preventive_cost: Positive
    failure_cost: Positive
    discount_rate: NonNegative | None = None
    practice: AgePractice = AgePractice()

    @model_validator(mode="after")
    def _runs_steadily(self) -> Self:
        if self.running_cost_growth:
            raise ValueError("running_cost_growth is for periodic_replacement. Here running_cost is steady")
        return self

    def solve(self) -> dict[str, Any]:
        law, costs = self.lifetime.law, (self.failure_cost, self.preventive_cost)
        best = solve_age_replacement(law, *costs, self.discount_rate or 0.0, self.ownership)
        answer = {
            "threshold": best.replace_age,
            "replace_age": best.replace_age,
            "cost_rate": best.cost_rate,
            "run_to_failure_cost_rate": np.divide(
                *age_replacement_cycle(law, np.inf, *costs, 0.0, self.ownership)
            ),
            "converged": best.converged,
        }
        answer |= self.economic_answer(best.replace_age, best.cost_rate, best.discounted_cost)
        return answer | ({"discounted_cost": best.discounted_cost} if self.discount_rate else {})

    def simulate(self, assets: int, horizon: float, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        log = simulate_renewals(self.lifetime.law, assets, horizon, rng, self.practice.replace_age or np.inf)
        log["cost"] = log["event"].map({"failure": self.failure_cost, "preventive": self.preventive_cost})
        return {"events": self.with_services(log)}


EXAMPLE = Example(
    cohort="Conveyor bearings",
    problem={
        "policy": "age_replacement",
        "lifetime": {"family": "weibull", "shape": 2.8, "scale": 9000},
        "preventive_cost": 600,
        "failure_cost": 4200,
        "practice": {"replace_age": 10000},
    },
    assets=40,
    horizon=35000,
    settings={},
)
