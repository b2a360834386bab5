"""Cohorts whose fit takes something from outside their own records: a `shape`, or a pool."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from ..estimation.exposure import Exposure
from ..estimation.lifetime.prior import Prior, with_exact_ages
from ..estimation.lifetime.weibull import ShapeProfile, fit_weibull
from ..models.arrays import Array, floats
from .cohorts import Cohorts, Price
from .pooling_settings import WEIBULL_MODELS

ALIKE = 0.5  # the chance above which a member counts as like its pool
PRICES = ("failure", "preventive")
_SMALL_SAMPLE = 1.5  # with d failures, a true shape's deviance averages about 1 + 1.5 / d


@dataclass(frozen=True)
class PooledCohorts(Cohorts):
    """Members of pools that have one model."""

    model: str = ""
    lent: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each: the columns of the view `pooling`, the fields of its `Prior`, reach, misfit, and
    each of `PRICES` that it borrows, with its error."""

    def take(self, positions: Array) -> Self:
        return replace(super().take(positions), lent=self.lent.take(positions))

    def price(self, key: str) -> Price:
        own = super().price(key)
        if key not in PRICES:
            return own
        value, error = floats(self.lent[[key, f"{key}_error"]]).T
        kept = np.isnan(value)
        value, error = np.where(kept, [own.value, own.relative_error], [value, error])
        return replace(own, value=value, relative_error=error, logged=np.asarray(own.logged | ~kept))


def stated_prior(cohorts: Cohorts) -> Prior:
    """NaN where the settings give no shape."""
    low, high = cohorts.settings.shapes or (np.nan, np.nan)
    return Prior.between(np.full(cohorts.size, low), np.full(cohorts.size, high))


def is_informed(cohorts: Cohorts) -> bool:
    settings = cohorts.settings
    return isinstance(cohorts, PooledCohorts) or (
        settings.shape is not None and settings.allows_prior and settings.model in ("auto", *WEIBULL_MODELS)
    )


def prior_of(cohorts: Cohorts) -> Prior:
    """For cohorts that are informed."""
    if isinstance(cohorts, PooledCohorts):
        return Prior(*(floats(cohorts.lent[name]) for name in Prior.__dataclass_fields__))
    return stated_prior(cohorts)


def lent(cohorts: Cohorts, column: str) -> Array:
    """Zero for cohorts that are in no pool."""
    return floats(cohorts.lent[column]) if isinstance(cohorts, PooledCohorts) else np.zeros(cohorts.size)


def shape_test(exposure: Exposure, shapes: tuple[float, float], batch: Array) -> tuple[Array, Array]:
    """The records' own shape, and the likelihood-ratio test's p-value for the nearest within a range.

    `batch` is the overdispersion. Both are NaN where the records alone fix no shape.
    """
    exposure = with_exact_ages(exposure)
    own, profile = fit_weibull(exposure), ShapeProfile(exposure)
    nearest = np.clip(own.shape, *shapes)
    deviance = 2 * (own.log_likelihood - profile.log_likelihood(nearest, profile.moments(nearest)[0]))
    deviance /= batch * (1 + _SMALL_SAMPLE / np.maximum(profile.failures, 1))
    return own.shape, floats(special.chdtrc(1, np.maximum(deviance, 0.0)))
