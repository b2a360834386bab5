"""The choice of repair from parameters."""

from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ....models.arrays import floats
from ....models.repair import BrownProschan, Clock, RepairRule, simulate_repairs
from ....policy.repair.choice import solve_repair_choice
from ....policy.repair.hidden import solve_hidden_repair_choice
from ....policy.repair.rules import first_threshold
from ...fields import NonNegative, Positive, Probability, Strict
from ...problem import Example, LawSpec, Problem
from .rules import repairs_used


class RepairSpec(Strict):
    name: str | None = None
    cost: Positive
    renewal_probability: Probability


class RepairPractice(Strict):
    """Repairs in turn from the cheapest, if there are switch ages; otherwise at random."""

    switch_ages: tuple[NonNegative, ...] | None = None
    chances: tuple[Probability, ...] | None = None
    """Of each repair, in the order listed. By default they are equal."""
    replace_age: Positive | None = None
    clock: Clock = "effective"
    spread: NonNegative = 0.0
    operators: dict[str, Positive] = Field(default_factory=dict)
    """Operators who share the assets equally, and the factor by which each stretches the switch ages."""


class RepairProblem(Problem):
    lifetime: LawSpec
    repairs: Annotated[tuple[RepairSpec, ...], Field(min_length=1)]
    preventive_cost: Positive | None = None
    outcomes_logged: Probability = 1.0
    """The share of repairs for which crews know, and log, whether they renewed."""
    values_at: tuple[NonNegative, ...] = ()
    practice: RepairPractice = RepairPractice()

    @property
    def _costs(self) -> dict[str, float]:
        return {each.name or f"repair {number}": each.cost for number, each in enumerate(self.repairs, 1)}

    @property
    def _model(self) -> BrownProschan:
        chances = (repair.renewal_probability for repair in self.repairs)
        return BrownProschan(self.lifetime.law, dict(zip(self._costs, chances, strict=True)))

    @property
    def _by_cost(self) -> list[int]:
        return [int(kind) for kind in np.lexsort((-self._model.renewing, floats(list(self._costs.values()))))]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len(self._costs) < len(self.repairs):
            raise ValueError("two repairs have the same name: give each its own")
        chances = self.practice.chances
        if chances is not None and self.practice.switch_ages is not None:
            raise ValueError("give practice.switch_ages or practice.chances, not both")
        if chances is not None and (len(chances) != len(self.repairs) or abs(sum(chances) - 1) > 1e-6):
            raise ValueError("practice.chances needs one chance for each repair, adding up to 1")
        return self

    def _turns(self, rule: RepairRule) -> list[dict[str, Any]]:
        names = repairs_used(self._model, rule) + ["replace"] * rule.replaces
        ages = [0.0, *rule.switch_ages, rule.replace_age]
        return [{"age": age, "action": name} for age, name in zip(ages, names, strict=False)]

    def solve(self) -> dict[str, Any]:
        model, hidden = self._model, None
        if self.outcomes_logged < 0.95:
            hidden = solve_hidden_repair_choice(model, self._costs, self.preventive_cost)
        best = hidden.bound if hidden else solve_repair_choice(model, self._costs, self.preventive_cost)
        if np.isinf(best.cost_rate):
            raise ValueError(
                "no repair renews and the hazard grows without bound, so every rule has an infinite cost "
                "rate: give a preventive_cost, or a renewal_probability above zero"
            )
        answer = {
            "threshold": first_threshold((hidden or best).rule, self._by_cost[0]),
            "switch_ages": best.switch_ages,
            "replace_age": best.replace_age,
            "cost_rate": best.cost_rate,
            "rule": self._turns(best.rule),
            "never_used": [name for name in model.repairs if name not in repairs_used(model, best.rule)],
            "proven_optimal": best.proven_optimal,
            "converged": (hidden or best).converged,
        }
        if not np.isnan(best.optimality_error):
            answer["optimality_error"] = best.optimality_error
            answer |= {"relative_values": best.relative_value(self.values_at)} if self.values_at else {}
        if hidden:
            overhaul = model.repairs[hidden.rule.overhaul] if hidden.rule.overhaul >= 0 else None
            answer |= {"log_rule": self._turns(hidden.rule), "log_clock_restarts_at": overhaul}
            answer["log_cost_rate"] = hidden.cost_rate
        return answer

    def simulate(self, assets: int, horizon: float, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        practice, size = self.practice, len(self.repairs)
        replace_age = practice.replace_age or np.inf
        operators: dict[Any, float] = practice.operators or {None: 1.0}
        logs = []
        for position, (operator, factor) in enumerate(list(operators.items())[:assets]):
            switch_ages = factor * floats(practice.switch_ages or [0.0] * (size - 1))
            rule = RepairRule.in_turn(self._by_cost, switch_ages, size, replace_age, practice.clock)
            if practice.switch_ages is None:
                rule = replace(rule, chances=floats([practice.chances or [1 / size] * size]))
            own = len(range(position, assets, len(operators)))
            log = simulate_repairs(self._model, rule, own, horizon, rng, practice.spread)
            number = (log["asset"].astype(int) - 1) * len(operators) + position + 1
            logs.append(log.assign(asset=number.astype(str).str.zfill(len(str(assets))), operator=operator))
        log = pd.concat(logs).sort_values(["asset", "time"], kind="stable", ignore_index=True)
        planned = log["event"] == "preventive"
        log["cost"] = log["action"].map(self._costs).mask(planned, self.preventive_cost or np.nan)
        log["renewed"] = log["renewed"].where(rng.random(len(log)) < self.outcomes_logged)
        return {"events": log.dropna(axis=1, how="all")}


EXAMPLE = Example(
    cohort="Haul truck engines",
    problem={
        "policy": "repair_choice",
        "lifetime": {"shape": 2.8, "scale": 5000},
        "repairs": [
            {"name": "patch", "cost": 4000, "renewal_probability": 0.05},
            {"name": "overhaul", "cost": 18000, "renewal_probability": 0.9},
        ],
        "outcomes_logged": 0,
        "practice": {
            "switch_ages": [6000],
            "clock": "overhaul",
            "spread": 0.15,
            "operators": {"North pit": 0.3, "Central pit": 1.0, "South pit": 2.0},
        },
    },
    assets=60,
    horizon=40000,
    settings={},
)
