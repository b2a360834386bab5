"""Kijima's two types of virtual age, and the choice between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ....estimation.likelihood import Estimate, NoEstimateError
from ....estimation.repair.kijima import KijimaFit, fit_kijima
from ....estimation.repair.log import RepairLog
from ....estimation.repair.practice import Practice, replacement_practice
from ....estimation.selection import preferred
from ....models.arrays import Array, floats
from ....models.repair import Kijima
from ....policy.repair.kijima import failure_curve
from ...cohorts import Cohorts
from ...fit import Alternative, require_law_of_lives
from ..fit import FittedRepairs

TYPES = {1: "Kijima I", 2: "Kijima II"}


@dataclass(frozen=True, eq=False)
class FittedKijima(FittedRepairs[Kijima]):
    estimate: KijimaFit
    others: tuple[KijimaFit, ...]

    @classmethod
    def of(cls, cohorts: Cohorts, family: str) -> Self:
        require_law_of_lives(family)
        log, wanted, fits, refusals = RepairLog.of(cohorts.histories), cohorts.settings.kijima_type, [], []
        for kijima_type in [wanted] if wanted else TYPES:
            try:
                fits.append(fit_kijima(log, kijima_type, family))
            except NoEstimateError as error:
                refusals.append(error)
        if not fits:
            raise refusals[0]
        fits, size = [fit for fit in fits if fit.converged] or fits[:1], len(fits[0].maximum.parameters)
        fit = fits.pop(preferred([fit.log_likelihood for fit in fits], [size] * len(fits)))
        outcome = fit.log_likelihood, fit.converged, size, size
        return cls(cohorts, family, fit.model, *outcome, log, fit.coordinates.size, fit, tuple(fits))

    def estimates(self) -> Sequence[Estimate]:
        return _estimates(self.estimate)

    def alternatives(self) -> list[Alternative]:
        others = {f"{self.family} ({TYPES[fit.model.kijima_type]})": fit for fit in self.others}
        size = self.dimension
        return [Alternative(name, fit.log_likelihood, size, _estimates(fit)) for name, fit in others.items()]

    def model_at(self, direction: Array) -> Kijima:
        return self.estimate.model_at(direction)

    @cached_property
    def practice(self) -> Practice:
        return replacement_practice(self.log)

    @cached_property
    def virtual_ages(self) -> Array:
        return self.estimate.virtual_ages(self.model)

    def effective_ages(self, model: Kijima) -> Array:
        return (self.virtual_ages if model is self.model else self.estimate.virtual_ages(model))[:, None]

    def gap_hazards(self) -> Array:
        hazard, ages = self.model.lifetime.cumulative_hazard, self.virtual_ages
        return floats(hazard(ages) - hazard(np.maximum(ages - self.log.watched, 0.0)))

    def fitted_curve(self, ages: Array, cohort: Array) -> Array:
        return failure_curve(self.model, float(ages.max())).at(ages)


def _estimates(fit: KijimaFit) -> list[Estimate]:
    kind = float(fit.model.kijima_type)
    return [*fit.estimates, Estimate("kijima_type", kind, kind, kind, 0.0)]
