"""A model fitted to cohorts: what the records say, before any cost is known.

Most fits take one cohort and may answer in plain numbers. A batched fit takes many, and answers with an
entry for each. Model choice and the checks of fit are worked out from these methods alone.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, Literal, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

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
    plain_penalty: ClassVar[float | None] = None
    """Only for the plain models, which the rest must beat: its selection penalty among those."""
    decisive: ClassVar[bool] = False
    """Whether a log that suits this model rules out the others, whose likelihoods are of other data."""
    curve: ClassVar[Literal["survival", "failures"]] = "failures"
    """What `fitted_curve` gives."""

    @classmethod
    @abstractmethod
    def suits(cls, cohorts: Cohorts) -> Array:
        """For each of many cohorts, whether `model = "auto"` should try this model. It must be quick."""

    @classmethod
    def families(cls) -> Sequence[str]:
        """What `family = "auto"` tries, the preferred one first."""
        return list(LIFETIME_FAMILIES)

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
    def evidence(self) -> Array:
        """How many failures, or the like, each cohort's estimates rest on."""
        return self.histories.failure_counts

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

    @abstractmethod
    def fitted_curve(self, ages: Array, cohort: Array) -> Array:
        """A new asset's survival, or its expected failures, by each age with no planned renewal."""

    @property
    def observed(self) -> Exposure:
        """The lives or the failures that the fitted curve is drawn against."""
        return self.histories.exposure

    @property
    def reach(self) -> Numbers:
        """The greatest value observed on the threshold's scale."""
        return np.asarray(self.observed.oldest)


def require_law_of_lives(family: str) -> None:
    if family not in LIFETIME_FAMILIES:
        raise NoEstimateError(
            f'{family} is an intensity, not a law of lives. Set another family, or model = "nhpp".'
        )
