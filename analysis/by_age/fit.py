"""One law of any family for each of many cohorts."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from ...estimation.exposure import Exposure
from ...estimation.groups import largest
from ...estimation.histories import Histories
from ...estimation.lifetime.covariates import PREFIX
from ...estimation.lifetime.laws import fit_law
from ...estimation.lifetime.screen import FREEDOM, smooth_misfit
from ...estimation.lifetime.stack import LawStack
from ...estimation.lifetime.weibull import WeibullFit, fit_weibull
from ...estimation.likelihood import NoEstimateError
from ...estimation.selection import EVIDENCE_PER_PARAMETER
from ...models.arrays import Array, Numbers, floats
from ...models.lifetime.laws import INTENSITY_FAMILIES, Lifetime, Weibull
from ..cohorts import Cohorts
from ..fit import MATERIAL_MISFIT, Fit
from ..phrases import figure
from .profiles import Profiles, fit_with_covariates

_SCREEN = 0.05  # the share of true Weibull cohorts on which other families are tried in vain
_AGES_EACH = 4  # distinct failure ages for each parameter; with fewer, a family fits their accidents


def most_gain(statistic: Array) -> Array:
    """A generous bound on the gain in log-likelihood behind a score statistic, of which half is typical."""
    return floats(2 * statistic + 5)


@dataclass(frozen=True, eq=False)
class FittedByAge(Fit[Lifetime]):
    """While any cohort has no estimate, `model` is a placeholder: `take` the others first."""

    exposure: Exposure
    laws: WeibullFit | LawStack
    profiles: Profiles

    batched = True
    needs_event_log = False
    uses_covariates = True

    @staticmethod
    @abstractmethod
    def exposure_of(histories: Histories) -> Exposure: ...

    @classmethod
    def can_batch(cls, cohorts: Cohorts) -> bool:
        return not cohorts.histories.assets.columns.str.startswith(PREFIX).any()

    @classmethod
    def of(cls, cohorts: Cohorts, family: str, frailty: bool = False) -> Self:
        histories = cohorts.histories
        exposure, profiles = cls.exposure_of(histories), Profiles.plain(histories)
        laws: WeibullFit | LawStack
        if not cls.can_batch(cohorts):
            try:
                fit, profiles = fit_with_covariates(histories, exposure, family, frailty)
                laws = LawStack((fit,))
            except NoEstimateError as error:
                laws = LawStack((str(error),))
        elif family == "weibull" and not frailty and exposure.failed_after is None:
            laws = fit_weibull(exposure)
        else:
            laws = LawStack.of(partial(fit_law, own, family, None, frailty) for own in exposure.by_cohort())
        return cls._from_laws(cohorts, family, exposure, laws, profiles)

    @classmethod
    def _from_laws(
        cls,
        cohorts: Cohorts,
        family: str,
        exposure: Exposure,
        laws: WeibullFit | LawStack,
        profiles: Profiles,
    ) -> Self:
        fits = laws.fitted.values() if isinstance(laws, LawStack) else ()
        size = next((len(fit.maximum.parameters) for fit in fits), 2)
        outcome = (
            laws.log_likelihood,
            laws.converged,
            size + INTENSITY_FAMILIES[family].extra_parameters,
            size,
        )
        fit = cls(cohorts, family, Weibull(1.0, 1.0), *outcome, exposure, laws, profiles)
        if not laws.converged.all():
            return fit
        centre = laws.law if isinstance(laws, WeibullFit) else fit.model_at(np.zeros((cohorts.size, size)))
        return replace(fit, model=centre)

    def take(self, positions: Array) -> Self:
        if len(positions) == self.cohorts.size:
            return self
        cohorts = self.cohorts.take(positions)
        exposure, profiles = self.exposure_of(cohorts.histories), Profiles.plain(cohorts.histories)
        return self._from_laws(cohorts, self.family, exposure, self.laws.take(positions), profiles)

    def shares_rules_with(self, other: Self) -> bool:
        return len(self.profiles.effects) == len(other.profiles.effects)

    @property
    def refusal(self) -> list[str]:
        """Where nothing has failed, the records still put a floor under the mean life."""
        least = (self.exposure.time_at_risk / -np.log(0.05) * (self.histories.failure_counts == 0)).tolist()
        return [
            f"{refusal} If the shape is 1 (a constant hazard), the mean life is at least {figure(life)} "
            f"{self.cohorts.time_unit}, with 95% confidence."
            if refusal and life
            else refusal
            for refusal, life in zip(self.laws.refusal, least, strict=True)
        ]

    @property
    def penalty(self) -> float:
        return float(len(self.profiles.effects))

    @property
    def observed(self) -> Exposure:
        return self.exposure

    def variants(self) -> Mapping[str, Numbers]:
        """Other families are fitted only where a quick test of the residuals fires."""
        if self.cohorts.settings.family:
            return {}
        exposure = self.exposure
        if exposure.failed_after is None:
            statistic, ages = smooth_misfit(self.in_hazard_units(exposure))
        else:  # failures known only within intervals have no residuals
            statistic, ages = (
                np.full(exposure.size, np.inf),
                np.bincount(exposure.failure_cohort, None, exposure.size),
            )
        least = np.maximum(special.chdtri(FREEDOM, _SCREEN), (MATERIAL_MISFIT / 2) ** 2 * exposure.failures)

        if not np.any(statistic > least):
            return {}

        def gain(parameters: int) -> Array:
            promising = statistic > np.maximum(least, EVIDENCE_PER_PARAMETER * parameters)
            return np.where(promising & (ages >= _AGES_EACH * parameters), most_gain(statistic), 0.0)

        laws = {family: INTENSITY_FAMILIES[family] for family in self.other_families()}
        return {
            family: np.where(law.anchor != "youngest" or self._starts_late, gain(len(law.search_bounds)), 0.0)
            for family, law in laws.items()
        }

    @property
    def _starts_late(self) -> Array:
        """Rounding alone leaves the first step of age without a failure, which is no failure-free period."""
        exposure = self.exposure
        youngest = -largest(exposure.failure_cohort, -exposure.failure_age, exposure.size, -np.inf)
        return np.asarray(youngest > 3 * self.histories.resolution)

    @property
    def is_textbook(self) -> bool:
        return self.model.is_textbook()

    def estimates(self) -> pd.DataFrame:
        effects = pd.DataFrame(map(asdict, self.profiles.effects)).assign(cohort=0)
        return pd.concat([self.laws.summary(), *[effects] * bool(len(effects))])

    def model_at(self, direction: Array) -> Lifetime:
        if isinstance(self.laws, WeibullFit) or not self.profiles.effects:
            return self.laws.law_at(direction)
        fit = self.laws.fitted[0]
        parameters = fit.maximum.boundary(direction[0])
        stretch = np.exp(
            self.profiles.covariates @ parameters[fit.coordinates.size :][: len(self.profiles.effects)]
        )
        return fit.coordinates.law(parameters).stretched(stretch)

    def in_hazard_units(self, exposure: Exposure) -> Exposure:
        assert exposure.asset is not None and exposure.failure_asset is not None
        law = self.model.take(self.profiles.of_asset[exposure.asset])
        return exposure.rescaled(law, self.model.take(self.profiles.of_asset[exposure.failure_asset]))

    def fitted_curve(self, ages: Array, cohort: Array) -> Array:
        def curve(law: Lifetime) -> Array:
            return law.survival(ages) if self.curve == "survival" else law.cumulative_hazard(ages)

        if not self.profiles.effects:
            return curve(self.model.take(cohort))
        return floats(self.profiles.share @ curve(self.model.take((slice(None), None))))
