"""One law of any family for each of many cohorts."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from ...estimation.exposure import Exposure
from ...estimation.groups import largest
from ...estimation.histories import Histories
from ...estimation.lifetime.laws import fit_laws
from ...estimation.lifetime.modes import ModeLaws, Parts, for_mode
from ...estimation.lifetime.prior import KNOWN, PriorFit, fit_with_prior
from ...estimation.lifetime.regression import Regression
from ...estimation.lifetime.screen import FREEDOM, smooth_misfit
from ...estimation.lifetime.stack import Laws, LawStack
from ...estimation.lifetime.weibull import WeibullFit, fit_weibull
from ...estimation.marks import COVARIATE
from ...estimation.selection import EVIDENCE_PER_PARAMETER
from ...models.arrays import Array, Numbers, floats
from ...models.lifetime.laws import INTENSITY_FAMILIES, Lifetime, Weibull
from ..cohorts import Cohorts
from ..fit import MATERIAL_MISFIT, POOR_FIT, Fit
from ..informed import is_informed, lent, prior_of, shape_test
from ..phrases import figure
from ..tables import each
from .modes import AND, better_families, count_parameters, first_families, fit_modes
from .profiles import Profiles

FRAILTY = " with frailty"
_SCREEN = 0.05  # the share of true Weibull cohorts on which other families are tried in vain
_SCREEN_LEAST, _SCREEN_FULL = 0.002, 250
"""With more failures than that the level falls as their square, and yet a smaller misfit is still found."""
_AGES_EACH = 4  # distinct failure ages for each parameter; with fewer, a family fits their accidents


def most_gain(statistic: Array) -> Array:
    """A generous bound on the gain in log-likelihood behind a score statistic, of which half is typical."""
    return floats(2 * statistic + 5)


def _laws(
    profiles: Profiles, exposure: Exposure, family: str, frailty: bool = False, cause: str = ""
) -> Laws:
    if profiles.covariates:
        return profiles.covariates.regress(exposure, family, frailty, cause)
    if family == "weibull" and not frailty and exposure.failed_after is None:
        return fit_weibull(exposure)
    return LawStack(tuple(fit_laws(exposure, family, None, frailty)))


@dataclass(frozen=True, eq=False)
class FittedByAge(Fit[Lifetime]):
    """While any cohort has no estimate, `model` is a placeholder: `take` the others first."""

    exposure: Exposure
    laws: Laws
    profiles: Profiles

    batched = True
    needs_event_log = False
    uses_covariates = True
    uses_modes = True

    @staticmethod
    @abstractmethod
    def exposure_of(histories: Histories) -> Exposure: ...

    @staticmethod
    @abstractmethod
    def spans_of(histories: Histories) -> pd.DataFrame:
        """The spell, in_service and marks of each span of that exposure."""

    @classmethod
    def can_batch(cls, cohorts: Cohorts) -> bool:
        return is_informed(cohorts) or not cohorts.histories.assets.columns.str.startswith(COVARIATE).any()

    @classmethod
    def of(cls, cohorts: Cohorts, family: str, frailty: bool = False) -> Self:
        histories = cohorts.histories
        exposure = cls.exposure_of(histories)
        if cls.can_batch(cohorts):
            profiles = Profiles.plain(histories, exposure)
        else:
            profiles = Profiles.of(histories, exposure, cls.spans_of(histories), cls.curve == "survival")
        if is_informed(cohorts):
            return cls._from_laws(
                cohorts, family, exposure, fit_with_prior(exposure, prior_of(cohorts)), profiles
            )
        laws_of = partial(_laws, profiles)
        if AND not in family:
            return cls._from_laws(cohorts, family, exposure, laws_of(exposure, family, frailty), profiles)
        names = histories.events["mode"].cat.categories.to_numpy(object)
        laws = fit_modes(laws_of, exposure, profiles, names, family, frailty)
        shown = AND.join(dict.fromkeys(family.removesuffix(AND + "exponential").split(AND)))
        return cls._from_laws(cohorts, shown, exposure, laws, profiles)

    @classmethod
    def _from_laws(
        cls, cohorts: Cohorts, family: str, exposure: Exposure, laws: Laws, profiles: Profiles
    ) -> Self:
        fixed = isinstance(laws, PriorFit) and bool(np.all(laws.prior.shape_error <= KNOWN))
        outcome = laws.log_likelihood, laws.converged, count_parameters(laws, family) - fixed, laws.dimension
        fit = cls(cohorts, family, Weibull(1.0, 1.0), *outcome, exposure, laws, profiles)
        if not laws.converged.all():
            return fit
        centre = (
            laws.law if isinstance(laws, WeibullFit) else laws.law_at(np.zeros((cohorts.size, fit.dimension)))
        )
        return replace(fit, model=centre)

    def take(self, positions: Array) -> Self:
        if len(positions) == self.cohorts.size:
            return self
        cohorts = self.cohorts.take(positions)
        exposure = self.exposure_of(cohorts.histories)
        profiles = Profiles.plain(cohorts.histories, exposure)
        return self._from_laws(cohorts, self.family, exposure, self.laws.take(positions), profiles)

    @property
    def parts(self) -> tuple[Laws, ...]:
        """The laws of each mode that has its own, or else the one law of all failures."""
        return self.laws.parts if isinstance(self.laws, ModeLaws) else (self.laws,)

    @cached_property
    def part_of_failure(self) -> Array:
        """For each failure of the exposure."""
        if len(self.parts) == 1:
            return np.zeros(len(self.exposure.failure_age), dtype=int)
        return Parts.of(self.exposure).of_failure

    def by_mode(self) -> Sequence[str]:
        if isinstance(self.laws, ModeLaws):
            laws_of, asked = partial(_laws, self.profiles), self.cohorts.settings.family
            families = better_families(laws_of, self.laws, self.exposure, asked, self._worth_trying)
        elif self.exposure.failure_mode is not None:
            families = first_families(self.exposure)
        else:
            return super().by_mode()
        return [name and name + FRAILTY * bool(self.laws.frailty_variance.any()) for name in families]

    def _worth_trying(self, mode: Exposure, law: Lifetime) -> Mapping[str, Array]:
        if not (asked := self.cohorts.settings.family):
            return replace(self, exposure=mode, model=law, family="weibull")._screened()
        others = self.families() if asked == "auto" else [asked]
        return {family: np.ones(mode.size) for family in others if family != "weibull"}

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
        """Each effect pays, and so does each parameter of a fit by mode, whose rival may have fewer."""
        if isinstance(self.laws, ModeLaws):
            return float(self.parameter_count)
        return float(len(self.laws.design.names)) if isinstance(self.laws, Regression) else 0.0

    @property
    def observed(self) -> Exposure:
        return self.exposure

    @property
    def evidence(self) -> Array:
        return floats(super().evidence + lent(self.cohorts, "borrowed_failures"))

    @cached_property
    def reach(self) -> Array:
        """A pool's ages count for each member that is like the rest."""
        return np.maximum(self.observed.oldest, lent(self.cohorts, "reach"))

    @cached_property
    def shape_test(self) -> tuple[Array, Array]:
        """The records' own shape, and the p-value of the one in the settings."""
        assert self.cohorts.settings.shapes
        return shape_test(
            self.exposure, self.cohorts.settings.shapes, each(self.overdispersion, self.cohorts.size)
        )

    @property
    def contradicted(self) -> Array:
        if isinstance(self.laws, PriorFit) and self.cohorts.settings.shapes:
            return self.shape_test[1] < POOR_FIT
        return super().contradicted

    def variants(self) -> Mapping[str, Numbers]:
        return {} if self.cohorts.settings.family else self._screened()

    def _screened(self) -> dict[str, Array]:
        """Other families are fitted only where a quick test of the residuals fires."""
        exposure = self.exposure
        if exposure.failed_after is None:
            statistic, ages = smooth_misfit(self.in_hazard_units(exposure))
        else:  # failures known only within intervals have no residuals
            statistic, ages = (
                np.full(exposure.size, np.inf),
                np.bincount(exposure.failure_cohort, None, exposure.size),
            )
        level = np.maximum(_SCREEN / np.maximum(exposure.failures / _SCREEN_FULL, 1.0) ** 2, _SCREEN_LEAST)
        least = np.maximum(special.chdtri(FREEDOM, level), (MATERIAL_MISFIT / 2) ** 2 * exposure.failures)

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
        return all(INTENSITY_FAMILIES[name].is_textbook() for name in self.family.split(AND))

    def estimates(self) -> pd.DataFrame:
        """Where a cohort has only one mode, its parameters are also given under that mode's name."""
        estimates = self.laws.summary()
        if self.exposure.failure_mode is None or len(self.parts) > 1:
            return estimates
        modes = self.cohorts.modes.table
        sole = modes.drop_duplicates("cohort", keep=False).set_index("cohort")["mode"]
        names = sole.reindex(range(self.cohorts.size)).to_numpy(object)
        return pd.concat([estimates, for_mode(estimates[estimates["cohort"].isin(sole.index)], names)])

    def model_at(self, direction: Array) -> Lifetime:
        return self.laws.law_at(direction)

    @property
    def remarks(self) -> list[str]:
        """What must be said of the covariates."""
        fitted = (remark for part in self.parts if isinstance(part, Regression) for remark in part.remarks)
        return list(dict.fromkeys([*self.profiles.remarks, *fitted]))

    def in_hazard_units(self, exposure: Exposure) -> Exposure:
        """For any exposure that has the same spans as the fit's."""
        profile = self.profiles.of_span
        return exposure.rescaled(self.model.take(profile), self.model.take(profile[exposure.failure_span]))

    def fitted_curve(self, ages: Array, cohort: Array) -> Array:
        def curve(law: Lifetime) -> Array:
            return law.survival(ages) if self.curve == "survival" else law.cumulative_hazard(ages)

        if not self.profiles.covariates:
            return curve(self.model.take(cohort))
        return floats(self.profiles.share @ curve(self.model.take((slice(None), None))))
