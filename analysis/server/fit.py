"""A server that loses jobs while it is down."""

from dataclasses import dataclass, replace
from typing import Self

from ...estimation.exposure import Exposure
from ...estimation.likelihood import Estimate
from ...estimation.server.fit import RepairTimeFit, ServerFit, fit_server
from ...models.arrays import Array, floats
from ...models.server.process import RepairTime, Server
from ..cohorts import Cohorts
from ..fit import Fit, require_law_of_lives

_SETTINGS = {"duration_family", "arrival_rate", "service_rate", "inspection_interval"}


@dataclass(frozen=True, eq=False)
class FittedServer(Fit[Server | None]):
    """The model is None if the log lacks a part of it. The fits that could be made are still shown."""

    estimate: ServerFit
    whole: ServerFit
    """The same; but if no planned stop has a known length, they take no time. If even that would not pay,
    their true length does not matter."""

    decisive = True
    curve = "survival"

    @classmethod
    def of(cls, cohorts: Cohorts, family: str) -> Self:
        require_law_of_lives(family)
        settings = cohorts.settings
        given = settings.model_dump(include=_SETTINGS)
        fit = whole = fit_server(cohorts.histories, cohorts.jobs, family=family, **given)
        if settings.preventive_duration or not fit.log.lives["stopped"].any():
            stop = RepairTime(fixed=settings.preventive_duration or 0.0)
            whole = replace(fit, preventive=RepairTimeFit(stop, None, 0.0, floats([])))
        outcome = fit.life.log_likelihood, fit.converged, fit.life.coordinates.size, whole.dimension
        shown = whole if settings.preventive_duration else fit
        return cls(cohorts, family, None if whole.lacks else whole.server, *outcome, shown, whole)

    def estimates(self) -> list[Estimate]:
        return self.estimate.estimates

    def model_at(self, direction: Array) -> Server | None:
        return self.model and self.whole.server_at(direction)

    def residuals(self) -> dict[str, Exposure]:
        lives, law = self.observed, self.estimate.life.law
        return {"lives": lives.rescaled(law, law)} if lives.failed_after is None else {}

    def fitted_curve(self, ages: Array, cohort: Array) -> Array:
        return self.estimate.life.law.survival(ages)

    @property
    def observed(self) -> Exposure:
        return self.estimate.log.exposure
