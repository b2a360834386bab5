"""Maintenance of a server with a queue, from parameters."""

from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ...models.server.process import RepairTime, Server, StoppingRule, simulate_server
from ...policy.server.costs import server_cost_rate
from ...policy.server.intervals import best_inspection_interval
from ...policy.server.maintenance import solve_server_maintenance
from ..fields import NonNegative, Positive, Strict
from ..problem import Example, LawSpec, Problem

_EXACT_LIMITS = 12


class ServerPractice(Strict):
    """Stop at the first inspection from `stop_age` on, if the queue is at most `queue_at_most`."""

    stop_age: Positive | None = None
    queue_at_most: Annotated[int, Field(ge=0)] | None = None
    logged_jobs: Annotated[int, Field(ge=0)] = 2000
    """How many of each server's first jobs go into the job log."""

    @model_validator(mode="after")
    def _has_age(self) -> Self:
        if self.queue_at_most is not None and self.stop_age is None:
            raise ValueError("queue_at_most needs a stop_age")
        return self


class ServerProblem(Problem):
    arrival_rate: Positive
    service_rate: Positive
    inspection_interval: Positive | None = None
    lifetime: LawSpec
    corrective_duration: LawSpec
    preventive_duration: LawSpec
    discount_rate: NonNegative | None = None
    lost_job_cost: Positive = 1.0
    inspection_cost: NonNegative = 0.0
    optimize_inspection_interval: bool = False
    practice: ServerPractice = ServerPractice()

    @model_validator(mode="after")
    def _has_interval(self) -> Self:
        if self.optimize_inspection_interval and not self.inspection_cost:
            raise ValueError("optimize_inspection_interval needs an inspection_cost above zero")
        if self.inspection_interval is None and not self.optimize_inspection_interval:
            raise ValueError("inspection_interval is missing. Add it")
        return self

    @property
    def server(self) -> Server:
        repairs = RepairTime(self.corrective_duration.law), RepairTime(self.preventive_duration.law)
        return Server(self.arrival_rate, self.service_rate, self.lifetime.law, *repairs)

    def solve(self) -> dict[str, Any]:
        server, rate, interval = self.server, self.discount_rate or 0.0, self.inspection_interval
        prices = {"lost_job_cost": self.lost_job_cost, "inspection_cost": self.inspection_cost}
        if interval is None or self.optimize_inspection_interval:
            interval = best_inspection_interval(server, discount_rate=rate, **prices)
        best = solve_server_maintenance(
            server, interval, discount_rate=rate, exact_limits=_EXACT_LIMITS, **prices
        )
        longest = best.stop.shape[1] - 1
        return {
            "threshold": best.threshold,
            **({"value_new": best.discounted_cost} if rate else {}),
            "cost_rate": best.cost_rate,
            "run_to_failure_cost_rate": server_cost_rate(server, StoppingRule.from_age(interval), **prices),
            "inspection_interval": interval,
            "repair_if_queue_at_most": np.minimum(best.rule.queue_limit, longest).astype(int).tolist(),
            "longest_queue": longest,
            "conditions_hold": best.conditions_hold,
            "monotone": best.monotone,
            "error_bound": best.error_bound,
            "converged": best.converged,
        }

    def simulate(self, assets: int, horizon: float, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        if self.inspection_interval is None:
            raise ValueError("To simulate a log, give the inspection_interval in use.")
        practice = self.practice
        limit = np.inf if practice.queue_at_most is None else practice.queue_at_most
        rule = StoppingRule.from_age(self.inspection_interval, practice.stop_age or np.inf, limit)
        events, jobs = simulate_server(self.server, rule, assets, horizon, rng, practice.logged_jobs)
        return {"events": events, "jobs": jobs}


EXAMPLE = Example(
    cohort="Render servers",
    problem={
        "policy": "server_maintenance",
        "arrival_rate": 0.85,
        "service_rate": 1.0,
        "inspection_interval": 6,
        "lost_job_cost": 150,
        "lifetime": {"family": "weibull", "shape": 3, "scale": 1000},
        "corrective_duration": {"family": "lognormal", "mu": 3.8, "sigma": 0.6},
        "preventive_duration": {"family": "gamma", "shape": 4, "scale": 1.5},
        "practice": {"stop_age": 1080, "logged_jobs": 500},
    },
    assets=20,
    horizon=8760,
    settings={"inspection_interval": 6, "lost_job_cost": 150},
)
