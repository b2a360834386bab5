"""Age replacement from parameters."""

from typing import Any

import numpy as np
import pandas as pd

from ...models.lifetime.simulation import simulate_renewals
from ...policy.lifetime import age_replacement_cycle, solve_age_replacement
from ..fields import NonNegative, Positive, Strict
from ..problem import Example, LawSpec, Problem


class AgePractice(Strict):
    replace_age: Positive | None = None


class AgeProblem(Problem):
    lifetime: LawSpec
    preventive_cost: Positive
    failure_cost: Positive
    discount_rate: NonNegative | None = None
    practice: AgePractice = AgePractice()

    def solve(self) -> dict[str, Any]:
        law, costs = self.lifetime.law, (self.failure_cost, self.preventive_cost)
        best = solve_age_replacement(law, *costs, self.discount_rate or 0.0)
        answer = {
            "threshold": best.replace_age,
            "replace_age": best.replace_age,
            "cost_rate": best.cost_rate,
            "run_to_failure_cost_rate": np.divide(*age_replacement_cycle(law, np.inf, *costs)),
            "converged": best.converged,
        }
        return answer | ({"discounted_cost": best.discounted_cost} if self.discount_rate else {})

    def simulate(self, assets: int, horizon: float, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        log = simulate_renewals(self.lifetime.law, assets, horizon, rng, self.practice.replace_age or np.inf)
        log["cost"] = log["event"].map({"failure": self.failure_cost, "preventive": self.preventive_cost})
        return {"events": log}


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
