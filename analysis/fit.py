"""A model fitted to cohorts: what the records say, before any cost is known.

Most fits take one cohort and may answer in plain numbers. A batched fit takes many, and answers with an
entry for each. Model choice and the checks of fit are worked out from these methods alone.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Generic, Literal, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from ..estimation.checks import Test, constant_rate
from ..estimation.exposure import Exposure
from ..estimation.histories import Histories
from ..estimation.likelihood import Estimate, NoEstimateError
from ..models.arrays import Array, Numbers
from ..models.lifetime.laws import LIFETIME_FAMILIES
from .cohorts import Cohorts
from .phrases import Text

ModelT = TypeVar("ModelT")
FALSE_PICKS = 0.01
"""How often a richer model may displace a plain one that is right. A wrong pick misleads on the cause."""
POOR_FIT = 0.01
"""The level of each residual test: a fleet of many cohorts must not be full of false alarms."""
MATERIAL_MISFIT = 0.1
"""A rate must also be off by this share, since a large log shows up faults too small to matter."""


class Alternative(NamedTuple):
    """A variant that was fitted and passed over."""

    family: str
    log_likelihood: float
    parameter_count: int
    estimates: Sequence[Estimate]


@dataclass(frozen=True, eq=False)
class Fit(ABC, Generic[ModelT]):
    cohorts: Cohorts
    family: str
    """Shown in `fits.family`."""
    model: ModelT
    log_likelihood: Numbers
    """Unless the model is decisive, the log density of the failure ages, so that models compare."""
    converged: bool | Array
    parameter_count: int
    dimension: int
    """The length of a direction for `model_at`."""

    batched: ClassVar[bool] = False
    needs_event_log: ClassVar[bool] = True
    uses_covariates: ClassVar[bool] = False
    uses_modes: ClassVar[bool] = False
    plain_penalty: ClassVar[float | None] = None
    """Only for the plain models, which the rest must beat: its selection penalty among those."""
    decisive: ClassVar[bool] = False
    """Whether a log that suits this model rules out the others, whose likelihoods are of other data."""
    curve: ClassVar[Literal["survival", "failures"]] = "failures"
    """What `fitted_curve` gives."""

    @classmethod
    def families(cls) -> Sequence[str]:
        """The families that it can be given, the preferred one first."""
        return [name for name, law in LIFETIME_FAMILIES.items() if law.is_textbook()]

    @classmethod
    def can_batch(cls, cohorts: Cohorts) -> bool:
        return cls.batched

    @classmethod
    @abstractmethod
    def of(cls, cohorts: Cohorts, family: str) -> Self:
        """Fit the model, or raise `NoEstimateError` with the reason."""

    def take(self, positions: Array) -> Self:
        """The fit of some of a batch's cohorts. Nothing is fitted again."""
        return self

    def shares_rules_with(self, other: Self) -> bool:
        """Whether a rule for a cohort under one fit can be costed under the other."""
        return True

    def by_mode(self) -> Sequence[str]:
        """For each cohort, the family for `of` that fits its modes apart; empty where there is none.

        Asked of such a fit, it gives the families that the records favour.
        """
        return [""] * self.cohorts.size

    @property
    def histories(self) -> Histories:
        return self.cohorts.histories

    @property
    def refusal(self) -> Text:
        """In a batch, why a cohort has no estimate."""
        return ""

    @property
    def penalty(self) -> float:
        """The gain in log-likelihood over the plain models that counts as clear evidence for this one."""
        return 0.0

    @property
    def other_evidence(self) -> Numbers:
        """For a plain model, the log-likelihood that speaks for it besides that of the failure ages."""
        return 0.0

    @property
    def overdispersion(self) -> Numbers:
        """The factor by which failures that come in batches inflate differences in its log-likelihood."""
        return 1.0

    @property
    def amounts_to(self) -> str | None:
        """A plain model, if this one beats it only by a quirk of the records, which would mislead."""
        return None

    @property
    def is_textbook(self) -> bool:
        """As `Lifetime.is_textbook`."""
        return True

    @property
    def evidence(self) -> Array:
        """How many failures, or the like, each cohort's estimates rest on."""
        return self.histories.failure_counts

    @property
    def contradicted(self) -> Array:
        """The cohorts whose records reject what the settings say of their law."""
        return np.full(self.cohorts.size, False)

    def variants(self) -> Mapping[str, Numbers]:
        """What else to fit, now that the first family is fitted, and the most that each might gain.

        The keys go to `of`. A gain of zero spares a cohort that fit.
        """
        if self.cohorts.settings.family or not any(poor.any() for _, poor in self.checks.values()):
            return {}
        return dict.fromkeys(self.other_families(), np.inf)

    def other_families(self) -> list[str]:
        """The exponential is left out, since it is a Weibull law too."""
        return [family for family in self.families() if family not in (self.family, "exponential")]

    @abstractmethod
    def estimates(self) -> Sequence[Estimate] | pd.DataFrame: ...

    def alternatives(self) -> Sequence[Alternative]:
        return ()

    @abstractmethod
    def model_at(self, direction: Array) -> ModelT:
        """The model on the boundary of the 95% region, as in `Maximum.boundary`."""

    @abstractmethod
    def residuals(self) -> Mapping[str, Exposure]:
        """Named checks of fit: data in units of the fitted cumulative hazard, where the rate should be 1."""

    @cached_property
    def checks(self) -> dict[str, tuple[Test, Array]]:
        """The test of each kind of residual, and the cohorts in which it shows a poor fit."""
        checks = {}
        for name, residuals in self.residuals().items():
            test = constant_rate(residuals)
            checks[name] = test, is_poor(test, residuals.failures)
        return checks

    @abstractmethod
    def fitted_curve(self, ages: Array, cohort: Array) -> Array:
        """A new asset's survival, or its expected failures, by each age with no planned renewal."""

    @property
    def observed(self) -> Exposure:
        """The lives or the failures that the fitted curve is drawn against."""
        return self.histories.exposure

    @cached_property
    def reach(self) -> Numbers:
        """The greatest value observed on the threshold's scale."""
        return np.asarray(self.observed.oldest)


def is_poor(test: Test, failures: Array) -> Array:
    off_by = np.sqrt(np.maximum(test.statistic - test.degrees_of_freedom, 0.0) / failures)
    return np.asarray((test.p_value < POOR_FIT) & (off_by > MATERIAL_MISFIT))


def require_law_of_lives(family: str) -> None:
    if family not in LIFETIME_FAMILIES:
        raise NoEstimateError(
            f'{family} is an intensity, not a law of lives. Set another family, or model = "nhpp".'
        )
