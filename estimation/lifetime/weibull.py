"""Weibull lives and the power-law Poisson process, for all cohorts at once.

With d failures at log ages x, and A(k) the sum of weight * (stop^k - start^k), the scale profiles out as
scale^k = A(k) / d. What is left,

    log L(k) = d log(k d / A(k)) + (k - 1) sum x - d,

is concave in the shape k. Ages are divided by the cohort's greatest, so no power overflows and no result
depends on the unit of time.
"""

from copy import copy
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from ...models.arrays import Array, floats
from ...models.lifetime.laws import Weibull
from ..display.charts import law_charts
from ..display.drawing import Charts
from ..display.fitted import Displayed
from ..exposure import Exposure
from ..groups import ratio, total
from ..likelihood import Z95

LOG_SHAPES = _LEAST, _MOST = np.log(0.02), np.log(1000.0)


class ShapeProfile:
    """The profile likelihood of each cohort's shape."""

    def __init__(self, exposure: Exposure) -> None:
        size, oldest = exposure.size, exposure.oldest
        self.unit = np.where(oldest > 0, oldest, 1.0)
        self.exposure, self.cohorts, self.failures = exposure, np.arange(size), exposure.failures
        log_ages = np.log(exposure.failure_age / self.unit[exposure.failure_cohort])
        self.log_age_sum = total(exposure.failure_cohort, exposure.failure_count * log_ages, size)
        cohort, age, weight = exposure.cohort, exposure.stop, exposure.weight
        used = (age > exposure.start) & (weight > 0)
        late = used & (exposure.start > 0)
        if late.any() or not used.all():
            cohort = np.concatenate([cohort[used], cohort[late]])
            age = np.concatenate([age[used], exposure.start[late]])
            weight = np.concatenate([weight[used], -weight[late]])
        if np.any(cohort[1:] < cohort[:-1]):
            order = np.argsort(cohort, kind="stable")
            cohort, age, weight = cohort[order], age[order], weight[order]
        self.sizes = np.bincount(cohort, minlength=size)
        self.log_age, self.weight = np.log(age / np.repeat(self.unit, self.sizes)), weight

    def take(self, positions: Array) -> Self:
        part, kept = copy(self), np.repeat(np.isin(np.arange(len(self.sizes)), positions), self.sizes)
        for name in ("unit", "failures", "log_age_sum", "sizes", "cohorts"):
            setattr(part, name, getattr(self, name)[positions])
        part.log_age, part.weight = self.log_age[kept], self.weight[kept]
        return part

    @property
    def starts(self) -> Array:
        return np.asarray((np.cumsum(self.sizes) - self.sizes)[self.sizes > 0])

    def moments(self, shape: Array) -> tuple[Array, Array, Array]:
        """A, and the first two derivatives of its logarithm."""
        terms = np.repeat(shape, self.sizes)
        terms *= self.log_age
        np.exp(terms, out=terms)
        sums = np.ones((3, len(shape)))
        for power, factor in enumerate((self.weight, self.log_age, self.log_age)):
            terms *= factor
            if len(terms):
                sums[power, self.sizes > 0] = np.add.reduceat(terms, self.starts)
        slope = sums[1] / sums[0]
        return sums[0], slope, sums[2] / sums[0] - slope**2

    def log_likelihood(self, shape: Array, powers: Array) -> Array:
        rate = ratio(shape * self.failures, powers * self.unit)
        return floats(self.failures * (np.log(rate) - 1) + (shape - 1) * self.log_age_sum)

    def score(self, shape: Array, slope: Array) -> Array:
        return floats(self.failures * (1 / shape - slope) + self.log_age_sum)


@dataclass(frozen=True, repr=False)
class WeibullFit(Displayed):
    """One entry for each cohort. Where `refusal` gives a reason, the numbers are NaN."""

    shape: Array
    scale: Array
    shape_error: Array
    scale_error: Array
    """Standard errors, from the observed information."""
    log_likelihood: Array
    converged: Array
    refusal: Array
    _profile: ShapeProfile

    dimension: ClassVar[int] = 2

    @property
    def frailty_variance(self) -> Array:
        return np.zeros(len(self.shape))

    @property
    def law(self) -> Weibull:
        """The fitted laws. It raises ValueError if a cohort has no estimate."""
        if not self.converged.all():
            raise ValueError(f"a cohort has no estimate: {self.refusal[~self.converged][0]}")
        return Weibull(self.shape, self.scale)

    def take(self, positions: Array) -> Self:
        """The fits of the cohorts at these ascending positions."""
        return type(self)(*(part.take(positions) for part in vars(self).values()))

    def _title(self) -> str:
        cohorts = f"{len(self.shape):,} cohorts, " * (len(self.shape) != 1)
        return f"Weibull, {cohorts}failures: {self._profile.failures.sum():,.0f}"

    def _remarks(self) -> list[str]:
        reasons = pd.Series(self.refusal[~self.converged]).value_counts()
        return [
            f"No estimate for {count:,}: " * (len(self.shape) > 1) + why for why, count in reasons.items()
        ]

    def _fitted_cohorts(self) -> list[int]:
        return np.flatnonzero(self.converged).tolist()

    def _charts(self, cohort: int) -> Charts:
        own = self.take(np.array([cohort]))
        return law_charts(own._profile.exposure.of_cohort(own._profile.cohorts[0]), own.law_at, 2)

    def summary(self) -> pd.DataFrame:
        """Each estimate with its 95% Wald interval on the log scale."""
        estimate = np.stack([self.shape, self.scale], axis=1).ravel()
        error = np.stack([self.shape_error, self.scale_error], axis=1).ravel()
        with np.errstate(over="ignore"):
            spread = np.exp(Z95 * error / estimate)
            table = {
                "cohort": np.repeat(np.arange(len(self.shape)), 2),
                "parameter": np.tile(["shape", "scale"], len(self.shape)).astype(object),
                "estimate": estimate,
                "lower": estimate / spread,
                "upper": estimate * spread,
                "standard_error": error,
            }
        return pd.DataFrame(table)[np.isfinite(estimate)]

    @np.errstate(divide="ignore", invalid="ignore")
    def law_at(self, direction: Array) -> Weibull:
        """The laws on the boundary of the 95% likelihood-ratio region, for a direction in each cohort.

        The deviance splits exactly into that of the shape's profile and that of the rate given the shape.
        The direction's two entries, times 1.96, are their signed roots.
        """
        profile, wanted = self._profile, Z95 * np.broadcast_to(direction, (len(self.shape), 2))
        centre = np.log(self.shape)
        log_shape = np.clip(centre + wanted[:, 0] * self.shape_error / self.shape, _LEAST, _MOST)
        for attempt in range(20):
            shape = np.exp(log_shape)
            powers, slope, _ = profile.moments(shape)
            drop = np.maximum(self.log_likelihood - profile.log_likelihood(shape, powers), 0.0)
            root = np.sign(wanted[:, 0]) * np.sqrt(2 * drop)
            step = np.nan_to_num((root - wanted[:, 0]) * root / (shape * profile.score(shape, slope)))
            moved = np.clip(log_shape + np.clip(step, -np.abs(log_shape - centre) / 2 - 1, 1), _LEAST, _MOST)
            moved = np.where((moved - centre) * wanted[:, 0] > 0, moved, (log_shape + centre) / 2)
            open_ = (np.abs(root - wanted[:, 0]) > 2e-3) & (moved != log_shape)
            if not open_.any() or attempt == 19:
                break
            log_shape = np.where(open_, moved, log_shape)
        log_rate = wanted[:, 1] / np.sqrt(profile.failures)
        target = log_rate**2 / 2
        for _ in range(12):
            log_rate -= np.nan_to_num((np.expm1(log_rate) - log_rate - target) / np.expm1(log_rate))
        log_scale = (np.log(powers / profile.failures) - log_rate) / shape
        return Weibull(shape, profile.unit * np.exp(np.clip(log_scale, -300, 300)))


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def fit_weibull(exposure: Exposure) -> WeibullFit:
    """Fit every cohort by maximum likelihood, with Newton's method kept inside a bracket."""
    if exposure.failed_after is not None:
        raise ValueError("some failure ages are known only within an interval: use fit_law")
    profile = ShapeProfile(exposure)
    failures = profile.failures
    at_the_end = (failures > 0) & (profile.log_age_sum >= -1e-12 * failures)
    done = (failures == 0) | at_the_end
    lower, upper = np.full(exposure.size, _LEAST), np.full(exposure.size, _MOST)
    log_shape = np.where(done, 0.0, np.clip(np.log(-1.5 * failures / profile.log_age_sum), -2, 4))
    for _ in range(100):
        shape = np.exp(log_shape)
        powers, slope, bend = profile.moments(shape)
        score, information = profile.score(shape, slope), failures * (bend + shape**-2)
        step = score / (information * shape)
        lower, upper = np.where(score > 0, log_shape, lower), np.where(score > 0, upper, log_shape)
        settled = np.abs(step) < 1e-10
        done = done | settled | (upper - lower < 1e-11)
        if done.all():
            break
        trial = log_shape + np.clip(step, -1.5, 1.5)
        trial = np.where((trial > lower) & (trial < upper), trial, (lower + upper) / 2)
        log_shape = np.where(done, log_shape, trial)

    log_scale = np.log(powers / failures) / shape
    refusal = np.select(
        [failures == 0, at_the_end, log_shape > _MOST - 1e-6, log_shape < _LEAST + 1e-6, ~done],
        [
            "Nothing has failed, so there is no law to estimate.",
            "Every failure came at the greatest age observed, so the likelihood rises without end as the "
            "shape grows. An estimate needs a failure at an age that some other life outlasted.",
            "The failure ages are all but equal, so the shape has no finite estimate.",
            "The hazard falls faster over the ages observed than any Weibull law allows. Check the entry "
            "ages, or try another family.",
            "The search for the shape did not converge.",
        ],
        "",
    ).astype(object)
    converged = refusal == ""
    shape = np.where(converged, shape, np.nan)
    scale = np.where(converged, profile.unit * np.exp(log_scale), np.nan)
    shape_error = np.where(converged, information**-0.5, np.nan)
    scale_error = scale / shape * np.sqrt(1 / failures + ((slope - log_scale) * shape_error) ** 2)
    log_likelihood = profile.log_likelihood(shape, powers)
    return WeibullFit(shape, scale, shape_error, scale_error, log_likelihood, converged, refusal, profile)
