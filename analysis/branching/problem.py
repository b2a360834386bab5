"""Periodic replacement from parameters, with or without follow-up failures."""

from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ...models.arrays import floats
from ...models.branching.followups import Followups
from ...models.branching.process import BranchingProcess, simulate_branching
from ...models.nhpp import simulate_minimal_repair
from ...policy.branching import solve_branching_replacement
from ...policy.nhpp import solve_periodic_replacement
from ..economic_problem import OwnershipSpec
from ..fields import NonNegative, Positive, Probability, Strict
from ..problem import Example, IntensitySpec, LawSpec, Problem


class FollowupSpec(Strict):
    probability: Probability
    gap: LawSpec
    repeat_probability: Annotated[NonNegative, Field(lt=1)] = 0.0
    count_pmf: tuple[Probability, ...] | None = None
    parts_pmf: tuple[Probability, ...] = (1.0,)

    @property
    def followups(self) -> Followups:
        counts = self.repeat_probability, self.count_pmf, self.parts_pmf
        return Followups(self.probability, self.gap.law, *counts)

    @model_validator(mode="after")
    def _is_a_law(self) -> Self:
        _ = self.followups  # it refuses, with the remedy, chances that do not add up
        return self


class PeriodicPractice(Strict):
    interval: Positive | None = None
    marked_share: Probability = 1.0
    """The share of failures for which the log says whether they are follow-ups."""


class PeriodicProblem(OwnershipSpec, Problem):
    intensity: IntensitySpec
    failure_cost: Positive
    preventive_cost: Positive
    followups: FollowupSpec | None = None
    followup_cost: NonNegative | None = None
    """By default, that of any failure."""
    discount_rate: NonNegative | None = None
    reliability_at: tuple[tuple[NonNegative, NonNegative], ...] = ()
    failures_at: tuple[NonNegative, ...] = ()
    practice: PeriodicPractice = PeriodicPractice()

    @model_validator(mode="after")
    def _counts_every_cost(self) -> Self:
        if self.followups and self.ownership:
            raise ValueError(
                "resale_value and running_cost cannot be used with followups. Remove one or the other"
            )
        return self

    @property
    def _followup_cost(self) -> float:
        return self.failure_cost if self.followup_cost is None else self.followup_cost

    def solve(self) -> dict[str, Any]:
        intensity, discount_rate = self.intensity.law, self.discount_rate or 0.0
        if self.followups is None:
            costs = self.failure_cost, self.preventive_cost
            life = solve_periodic_replacement(intensity, *costs, discount_rate, ownership=self.ownership)
            answer = vars(life) | self.economic_answer(life.interval, life.cost_rate, life.discounted_cost)
            failures = intensity.cumulative_hazard
            reliability = [np.exp(failures(age) - failures(age + span)) for age, span in self.reliability_at]
            expected = failures(floats(self.failures_at))
        else:
            process = BranchingProcess(intensity, self.followups.followups)
            prices = self.failure_cost, self._followup_cost, self.preventive_cost
            best = solve_branching_replacement(process, *prices, discount_rate)
            answer = vars(best) | {"first_time_fix_rate": 1 - self.followups.probability}
            reliability = [process.interval_reliability(*pair) for pair in self.reliability_at]
            expected = process.expected_failures(floats(self.failures_at))
        if not discount_rate:
            del answer["discounted_cost"]
        asked = {"interval_reliability": reliability, "expected_failures": expected.tolist()}
        asked = {key: value for key, value in asked.items() if value}
        return {"threshold": answer["interval"]} | answer | asked

    def simulate(self, assets: int, horizon: float, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        interval = self.practice.interval or np.inf
        if self.followups is None:
            log = simulate_minimal_repair(self.intensity.law, assets, horizon, rng, interval)
        else:
            process = BranchingProcess(self.intensity.law, self.followups.followups)
            log = simulate_branching(process, assets, horizon, rng, interval)
        log["cost"] = log["event"].map({"failure": self.failure_cost, "preventive": self.preventive_cost})
        if self.followups is not None:
            log.loc[log["followup"].fillna(False), "cost"] = self._followup_cost
            log["followup"] = log["followup"].where(rng.random(len(log)) < self.practice.marked_share)
            used = {"followup": self.practice.marked_share, "parts": len(self.followups.parts_pmf) > 1}
            log = log.drop(columns=[name for name in used if not used[name]])
        return {"events": self.with_services(log)}


EXAMPLE = Example(
    cohort="Packaging robots",
    problem={
        "policy": "periodic_replacement",
        "intensity": {"shape": 2.0, "scale": 3500},
        "failure_cost": 1200,
        "followup_cost": 700,
        "preventive_cost": 9000,
        "followups": {
            "probability": 0.3,
            "repeat_probability": 0.4,
            "gap": {"family": "exponential", "scale": 36},
        },
        "practice": {"interval": 16000, "marked_share": 0},
    },
    assets=25,
    horizon=30000,
    settings={"failure_cost": 1200, "followup_cost": 700},
)
