"""Shocks or wear add damage, and damage brings failure."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...estimation.exposure import Exposure
from ...estimation.likelihood import Estimate, NoEstimateError
from ...estimation.shock.checks import failure_lives, shock_residuals
from ...estimation.shock.fit import ShockFit, fit_shocks
from ...estimation.shock.habits import fit_shock_habit
from ...estimation.shock.paths.departures import departures
from ...estimation.shock.readings import reads_wear, wear_records
from ...models.arrays import Array, floats
from ...models.lifetime.laws import LIFETIME_FAMILIES
from ...models.shock.process import ShockHabit, ShockModel
from ...policy.shock.grid import ShockChain, ShockGrid, choose_grid, on_grid
from ...policy.shock.windows import ShockStates, first_failure
from ..cohorts import Cohorts
from ..fit import Alternative, Fit
from .paths.fit import FittedPaths


@dataclass(frozen=True, eq=False)
class FittedShocks(Fit[ShockModel]):
    estimate: ShockFit
    habit: ShockHabit
    grid: ShockGrid
    """The coarsest that suits the model. A policy refines it."""

    decisive = True
    curve = "survival"

    @classmethod
    def families(cls) -> list[str]:
        return ["weibull"]  # the families of gaps and damages are chosen within the fit

    @classmethod
    def of(cls, cohorts: Cohorts, family: str) -> Any:
        """A `FittedPaths` instead, for wear that is not one steady process read without error."""
        settings, gap_family = cohorts.settings, family if family in LIFETIME_FAMILIES else "weibull"
        if settings.dependence == "auto" and reads_wear(cohorts.histories):
            level = settings.failure_level or np.inf
            records = wear_records(cohorts.histories, level)
            if departures(records, level):
                return FittedPaths.of(cohorts, family)
        fit = fit_shocks(cohorts.histories, settings.dependence, settings.failure_level, gap_family)
        habit = fit_shock_habit(fit.records, settings.failure_level or np.inf)
        try:
            grid = choose_grid(fit.model, settings.time_step, settings.damage_step, reach=_reach(fit))
        except ValueError as error:
            raise NoEstimateError(f"No grid suits this log: {error}.") from error
        outcome = fit.log_likelihood, fit.converged, fit.parameter_count, fit.dimension
        return cls(cohorts, fit.dependence, fit.model, *outcome, fit, habit, grid)

    @property
    def level(self) -> float:
        return self.cohorts.settings.failure_level or np.inf

    @property
    def evidence(self) -> Array:
        """Where the level of failure is given, the evidence is in the damage and not in the failures."""
        return floats([len(self.estimate.records.shocks)]) if self.level < np.inf else super().evidence

    def estimates(self) -> list[Estimate]:
        return self.estimate.estimates

    def alternatives(self) -> list[Alternative]:
        return [
            Alternative(one.dependence, one.log_likelihood, one.parameter_count, one.estimates)
            for one in self.estimate.alternatives
        ]

    @cached_property
    def chain(self) -> ShockChain:
        return on_grid(self.model, self.grid)

    def residuals(self) -> dict[str, Exposure]:
        rng = np.random.default_rng(self.cohorts.settings.seed)
        return shock_residuals(self.estimate, self.chain.totals, self.chain.next_risks, rng)

    def model_at(self, direction: Array) -> ShockModel:
        return self.estimate.model_at(direction.ravel()) if direction.any() else self.model

    def fitted_curve(self, ages: Array, cohort: Array) -> Array:
        distinct, place = np.unique(ages, return_inverse=True)
        new = ShockStates.new(self.model.new_level)
        return floats(
            1 - first_failure(self.chain, new, distinct[None], self.cohorts.settings.seed)[0, place]
        )

    @property
    def observed(self) -> Exposure:
        return failure_lives(self.estimate.records, self.level)

    @property
    def reach(self) -> float:
        return _reach(self.estimate)


def _reach(fit: ShockFit) -> float:
    shocks = fit.records.shocks
    seen = np.concatenate([floats(shocks["before"] + shocks["damage"]), floats(shocks["after"])])
    return float(np.nanmax(seen, initial=fit.model.new_level))
