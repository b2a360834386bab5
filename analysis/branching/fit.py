"""A repair may leave the fault uncured, so that failures come in clusters."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...estimation.branching.fit import BranchingFit, fit_branching
from ...estimation.branching.search import gain_needed
from ...estimation.exposure import Exposure
from ...estimation.likelihood import Estimate
from ...models.arrays import Array
from ...models.branching.process import BranchingProcess
from ..cohorts import Cohorts
from ..fit import FALSE_PICKS, Fit


@dataclass(frozen=True, eq=False)
class FittedBranching(Fit[BranchingProcess]):
    estimate: BranchingFit

    @classmethod
    def families(cls) -> list[str]:
        return ["weibull", "loglinear"]

    @classmethod
    def of(cls, cohorts: Cohorts, family: str) -> Self:
        fit = fit_branching(cohorts.histories, family, cohorts.settings.time_resolution)
        count = fit.dimension + (not fit.has_followups)
        return cls(cohorts, family, fit.process, fit.log_likelihood, fit.converged, count, fit.dimension, fit)

    @property
    def penalty(self) -> float:
        return -np.inf if self.estimate.log.followups.any() else gain_needed(self.estimate.log, FALSE_PICKS)

    @property
    def amounts_to(self) -> str | None:
        """Unmarked follow-ups that take no time are several faults found at once, not repairs that failed."""
        return "nhpp" if self.estimate.gap_unresolved and not self.estimate.log.followups.any() else None

    def estimates(self) -> list[Estimate]:
        return self.estimate.estimates

    def model_at(self, direction: Array) -> BranchingProcess:
        return self.estimate.process_at(direction)

    def residuals(self) -> dict[str, Exposure]:
        return self.estimate.residuals(np.random.default_rng(self.cohorts.settings.seed))

    def fitted_curve(self, ages: Array, cohort: Array) -> Array:
        return self.model.expected_failures(ages)
