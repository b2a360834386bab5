"""Shock replacement from parameters: in whole numbers as in the paper, with continuous laws, or for wear."""

from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ...models.arrays import floats
from ...models.shock.failure_curves import FailureCurve, LogisticCurve, WeibullCurve
from ...models.shock.process import Dependence, ShockModel, ShockRule, simulate_shocks
from ...models.shock.sizes import ParametricSize, TabulatedSize, WearIncrement
from ...policy.shock.replacement import ShockReplacement, solve_shock_replacement
from ..fields import NonNegative, Number, Positive, Probability, Strict
from ..problem import Example, LawSpec, Problem

Pmf = list[Any]


class CurveSpec(Strict):
    """The chance of failure by total damage."""

    family: Literal["logistic", "weibull"] = "logistic"
    midpoint: Number | None = None
    width: Positive | None = None
    shape: Positive | None = None
    scale: Positive | None = None

    def curve(self, level: float) -> FailureCurve:
        given = self.model_dump(exclude={"family"}, exclude_none=True)
        wanted = ("midpoint", "width") if self.family == "logistic" else ("shape", "scale")
        if set(given) != set(wanted):
            raise ValueError(f"a {self.family} failure_curve takes exactly: {', '.join(wanted)}")
        if self.family == "weibull":
            return WeibullCurve(**given, level=level)
        return LogisticCurve(-given["midpoint"] / given["width"], 1 / given["width"], level=level)


class WearSpec(Strict):
    """Readings every `interval`, between which wear rises by a gamma amount."""

    interval: Positive
    shape: Positive
    scale: Positive


class ShockPractice(Strict):
    replace_damage: Positive | None = None
    wait: NonNegative = 0.0
    replace_age: Positive | None = None
    optimal: bool = False


class ShockProblem(Problem):
    dependence: Dependence | None = None
    gap_pmf: Pmf | None = None
    damage_pmf: Pmf | None = None
    failure_probability: list[Probability] | None = None
    gap: LawSpec | None = None
    damage: LawSpec | None = None
    effect: Number | None = None
    wear: WearSpec | None = None
    failure_curve: CurveSpec | None = None
    failure_level: Positive | None = None
    time_step: Positive | None = None
    damage_step: Positive | None = None
    discount_factor: Annotated[Positive, Field(le=1)] | None = None
    discount_rate: NonNegative | None = None
    preventive_cost: Positive
    failure_cost: Positive
    practice: ShockPractice = ShockPractice()

    @model_validator(mode="after")
    def _is_one_model(self) -> Self:
        if self.discount_factor is not None and self.discount_rate is not None:
            raise ValueError("give discount_factor or discount_rate, not both")
        if self.practice.optimal and self.practice.replace_damage:
            raise ValueError("give practice.optimal or practice.replace_damage, not both")
        self.shocks()
        return self

    def shocks(self) -> ShockModel:
        continuous = {"failure_curve", "failure_level", "time_step", "damage_step"}
        forms = [
            ({"gap_pmf", "damage_pmf", "failure_probability"}, set(), self._whole_numbers),
            ({"gap", "damage"}, {"effect", *continuous}, self._continuous),
            ({"wear"}, continuous, self._wear),
        ]
        given = {
            key for needed, others, _ in forms for key in needed | others if getattr(self, key) is not None
        }
        for needed, others, build in forms:
            if needed <= given:
                if stray := given - needed - others:
                    raise ValueError(f"{', '.join(sorted(stray))} cannot go with {', '.join(sorted(needed))}")
                return build()
        raise ValueError("give gap_pmf, damage_pmf and failure_probability; or gap and damage; or wear")

    def _whole_numbers(self) -> ShockModel:
        try:
            gaps, damages = floats(self.gap_pmf), floats(self.damage_pmf)
        except (TypeError, ValueError) as error:
            raise ValueError(
                "gap_pmf and damage_pmf must be lists of numbers, or of rows of one length"
            ) from error
        shapes = {(1, 1): "independent", (1, 2): "damage_on_gap", (2, 1): "gap_on_damage"}
        found = shapes.get((gaps.ndim, damages.ndim))
        if found is None or (found != "independent" and self.dependence not in (None, found)):
            raise ValueError(
                "damage_on_gap takes damage_pmf[gap - 1][damage], and gap_on_damage takes "
                "gap_pmf[last damage][gap - 1]; every other pmf is a flat list"
            )
        return ShockModel.from_pmfs(gaps, damages, floats(self.failure_probability))

    def _curve(self) -> FailureCurve:
        if self.failure_curve:
            return self.failure_curve.curve(self.failure_level or np.inf)
        if not self.failure_level:
            raise ValueError("give a failure_curve, a failure_level, or both")
        return FailureCurve(level=self.failure_level)

    def _continuous(self) -> ShockModel:
        assert self.gap and self.damage
        if (self.effect is None) != (self.dependence in (None, "independent")):
            raise ValueError("give `effect` together with a dependence of damage_on_gap or gap_on_damage")
        gap, damage, effect = self.gap.law, self.damage.law, self.effect or 0.0
        if not np.isfinite(gap.mean + damage.mean):
            raise ValueError("gap and damage must have finite means")
        power, slope = (effect, 0.0) if self.dependence == "damage_on_gap" else (0.0, effect)
        gaps = ParametricSize(gap, typical=float(damage.mean), slope=slope)
        return ShockModel(gaps, ParametricSize(damage, typical=float(gap.mean), power=power), self._curve())

    def _wear(self) -> ShockModel:
        assert self.wear
        interval, age = self.wear.interval, self.practice.replace_age or 0.0
        if self.practice.wait or abs(age / interval - round(age / interval)) > 1e-9:
            raise ValueError("wear is replaced at a reading: give no wait, and an age in whole intervals")
        readings = TabulatedSize(interval * floats([0.5, 1.5]), floats([[0, 1]]), step=interval)
        return ShockModel(readings, WearIncrement(**self.wear.model_dump()), self._curve(), is_wear=True)

    @property
    def _rate(self) -> float:
        return self.discount_rate or abs(float(np.log(self.discount_factor or 1.0)))

    def _best(self) -> ShockReplacement:
        costs = self.failure_cost, self.preventive_cost, self._rate
        try:
            return solve_shock_replacement(
                self.shocks(), *costs, time_step=self.time_step, damage_step=self.damage_step
            )
        except ValueError as error:
            raise ValueError(f"this shock problem has no answer: {error}.") from error

    def solve(self) -> dict[str, Any]:
        best, by_last = self._best(), np.ndim(self.gap_pmf or 0) == 2 or self.dependence == "gap_on_damage"
        rows = slice(None) if by_last else 0
        waits, values = best.rule.waits[rows], best.values[rows]
        answer: dict[str, Any] = {"threshold": best.threshold, "cost_rate": best.cost_rate}
        if self._rate:
            answer["discounted_cost"] = best.objective / self._rate
        if self.gap_pmf:
            whole = np.where(
                np.isinf(waits), waits, np.nan_to_num(waits, posinf=0).astype(int).astype(object)
            )
            answer["wait"] = whole.tolist()
        else:
            answer |= {"damage": best.rule.damages, "wait": waits, "grid_settled": best.grid_settled}
            answer |= {"last_damage": best.rule.last_damages} if by_last else {}
        return answer | {
            "value" if self._rate else "relative_value": values,
            "conditions_hold": best.conditions_hold,
            "error_bound": best.error_bound / (self._rate or 1.0),
            "converged": best.converged,
        }

    def simulate(self, assets: int, horizon: float, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        practice = self.practice
        rule = ShockRule.at(practice.replace_damage or np.inf, practice.wait)
        rule = self._best().rule if practice.optimal else rule
        log = simulate_shocks(self.shocks(), assets, horizon, rng, rule, practice.replace_age or np.inf)
        log["cost"] = log["event"].map({"failure": self.failure_cost, "preventive": self.preventive_cost})
        return {"events": log}


EXAMPLE = Example(
    cohort="Crusher liners",
    problem={
        "policy": "shock_replacement",
        "dependence": "gap_on_damage",
        "gap": {"family": "weibull", "shape": 1.6, "scale": 240},
        "damage": {"family": "gamma", "shape": 2.5, "scale": 1.6},
        "effect": -0.35,
        "failure_curve": {"family": "logistic", "midpoint": 55, "width": 7},
        "preventive_cost": 2500,
        "failure_cost": 16000,
        "practice": {"replace_age": 3200},
    },
    assets=12,
    horizon=26000,
    settings={},
)
