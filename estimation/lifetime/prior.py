"""A Weibull law for each of many cohorts, with a normal prior on its log shape and its log life.

A cohort's *life* is the age at which its cumulative hazard reaches a given level; at level 1 it is the
scale. Given the shape k, the likelihood in r, the logarithm of the failures expected, is d r - exp(r), and
the prior on r is normal. Their product peaks where Wright's omega function says, and Laplace's method
integrates it. What is left is a density of the log shape alone, which is taken on a grid.
"""

from dataclasses import dataclass, fields, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special

from ...models.arrays import Array, floats
from ...models.lifetime.laws import Weibull
from ..exposure import Exposure
from ..likelihood import Z95
from .weibull import LOG_SHAPES, ShapeProfile

KNOWN = 1e-4  # the deviation of a log shape that is fixed
_UNKNOWN = 1e6  # that of a log life of which nothing is known
_KNOTS = np.linspace(*LOG_SHAPES, 55)  # a cubic through these moves no shape by a part in a thousand
_GRID = np.linspace(0, 1, 61)
_ZOOMS = 5  # each can narrow the grid thirtyfold
_PLAUSIBLE = (0.3, 8.0)  # shapes, where nothing else is known
_QUANTILES = (np.arange(8)[:, None] + 0.5) / 8  # of an interval, that stand for a failure within it
_EM_STEPS = 8  # each gains the share of the information that the intervals keep, usually over half
_NO_MASS = 18.0  # the fall in log density at six standard deviations


@dataclass(frozen=True)
class Prior:
    """For each cohort, the mean and standard deviation of two logarithms."""

    shape: Array
    shape_error: Array
    life: Array
    life_error: Array
    level: Array
    """The logarithm of the cumulative hazard at which life is read."""

    @classmethod
    def between(cls, low: Array, high: Array) -> Self:
        """The shape lies between these with a chance of 95%, and nothing is known of the life."""
        error, zeros = np.maximum(np.log(high / low) / (2 * Z95), KNOWN), np.zeros(len(low))
        return cls(np.log(low * high) / 2, error, zeros, zeros + _UNKNOWN, zeros)

    def take(self, positions: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[positions] for field in fields(self)))


class Peak(NamedTuple):
    """Of likelihood times prior, over the life, at given shapes."""

    log_count: Array
    """The logarithm of the failures expected there."""
    log_mass: Array
    """Of the integral over the life."""
    slope: Array
    information: Array
    """The first derivative of `log_mass` in the prior's mean life, and minus the second."""


def _peak(profile: ShapeProfile, prior: Prior, shape: Array, log_powers: Array) -> Peak:
    failures, variance = profile.failures, (shape * prior.life_error) ** 2
    mean = log_powers + prior.level - shape * (prior.life - np.log(profile.unit))
    omega = special.wrightomega(np.log(variance) + mean + failures * variance)
    count = np.where(omega > 1, np.log(omega / variance), mean + failures * variance - omega)
    mass = failures * (count + np.log(shape / profile.unit) - log_powers) + (shape - 1) * profile.log_age_sum
    mass -= omega / variance + (count - mean) ** 2 / (2 * variance) + np.log1p(omega) / 2
    slope = shape * ((mean - count) / variance + omega / (1 + omega) ** 2 / 2)
    return Peak(count, mass, slope, omega / (1 + omega) / prior.life_error**2)


class Likelihoods:
    """Each cohort's likelihood, in a form whose cost does not grow with its records."""

    def __init__(self, exposure: Exposure) -> None:
        from scipy.interpolate import CubicSpline

        self.profile, self.size = ShapeProfile(exposure), exposure.size
        powers = floats([self.profile.moments(np.full(self.size, shape))[0] for shape in np.exp(_KNOTS)])
        self._cubics = CubicSpline(_KNOTS, np.log(np.maximum(powers, 1e-300))).c

    @np.errstate(divide="ignore")
    def at(self, prior: Prior, log_shape: Array) -> Peak:
        """With a column for each cohort. The mass includes the prior density of the log shape."""
        within = np.clip(log_shape, *LOG_SHAPES)
        piece = np.minimum(((within - _KNOTS[0]) / (_KNOTS[1] - _KNOTS[0])).astype(int), len(_KNOTS) - 2)
        cubic, step = self._cubics[:, piece, np.arange(self.size)], within - _KNOTS[piece]
        log_powers = ((cubic[0] * step + cubic[1]) * step + cubic[2]) * step + cubic[3]
        peak = _peak(self.profile, prior, np.exp(within), log_powers)
        surprise = ((log_shape - prior.shape) / prior.shape_error) ** 2 / 2
        return peak._replace(
            log_mass=peak.log_mass - surprise - np.log(np.sqrt(2 * np.pi) * prior.shape_error)
        )

    def on_grid(self, prior: Prior) -> tuple[Array, Peak]:
        """Evenly spaced log shapes that hold all of each cohort's posterior, and the peak at each."""
        low, high = (np.full(self.size, end) for end in LOG_SHAPES)
        for _ in range(_ZOOMS):
            grid = low + (high - low) * _GRID[:, None]
            peak, step = self.at(prior, grid), grid[1] - grid[0]
            held = peak.log_mass >= peak.log_mass.max(axis=0) - _NO_MASS
            low = np.maximum(np.where(held, grid, np.inf).min(axis=0) - step, low)
            high = np.minimum(np.where(held, grid, -np.inf).max(axis=0) + step, high)
        return grid, peak


@dataclass(frozen=True)
class PriorFit:
    """The shape is its posterior median, and the scale the likeliest given that shape."""

    prior: Prior
    profile: ShapeProfile
    log_shapes: Array
    scores: Array
    """For each cohort, a row of log shapes and the normal score of each in the posterior."""
    refusal: Array

    dimension: ClassVar[int] = 2

    @property
    def converged(self) -> Array:
        return np.asarray(self.refusal == "")

    @property
    def frailty_variance(self) -> Array:
        return np.zeros(len(self.refusal))

    @property
    def log_likelihood(self) -> Array:
        """Of the cohort's own records."""
        profile, law = self.profile, self.law_at(np.zeros(2))
        shape = floats(law.shape)
        log_rate = shape * np.log(profile.unit / law.scale)
        own = profile.failures * (log_rate + np.log(shape / profile.unit)) + (shape - 1) * profile.log_age_sum
        return np.where(self.converged, own - np.exp(log_rate) * profile.moments(shape)[0], np.nan)

    def take(self, positions: Array) -> Self:
        rows = {name: getattr(self, name)[positions] for name in ("log_shapes", "scores", "refusal")}
        return replace(self, prior=self.prior.take(positions), profile=self.profile.take(positions), **rows)

    def _shape_at(self, score: Array) -> Array:
        rows = np.arange(len(score))
        above = np.clip(np.sum(self.scores < score[:, None], axis=1), 1, self.scores.shape[1] - 1)
        (low, high), (least, most) = (
            (table[rows, above - 1], table[rows, above]) for table in (self.scores, self.log_shapes)
        )
        between = least + (most - least) * np.clip((score - low) / np.maximum(high - low, 1e-12), 0, 1)
        return floats(np.exp(np.where(self.prior.shape_error > KNOWN, between, self.prior.shape)))

    @np.errstate(all="ignore")
    def law_at(self, direction: Array) -> Weibull:
        """The laws on the boundary of the 95% region, for a direction in each cohort.

        Its entries, times 1.96, are the shape's normal score and the signed root of the deviance of the rate.
        """
        wanted = Z95 * np.broadcast_to(direction, (len(self.refusal), 2))
        shape = self._shape_at(wanted[:, 0])
        log_powers = np.log(self.profile.moments(shape)[0])
        peak = _peak(self.profile, self.prior, shape, log_powers).log_count
        count, precision = np.exp(peak), (shape * self.prior.life_error) ** -2.0
        # Newton's method on a convex deviance, from a start at which the exponential cannot overflow.
        target = wanted[:, 1] ** 2 / 2
        shift = np.minimum(
            wanted[:, 1] / np.sqrt(count + precision), 2 + np.logaddexp(0, np.log(target) - peak)
        )
        for _ in range(15):
            excess = count * (np.expm1(shift) - shift) + precision * shift**2 / 2 - target
            shift -= np.nan_to_num(excess / (count * np.expm1(shift) + precision * shift), posinf=0, neginf=0)
        log_scale = np.nan_to_num((log_powers - peak - shift) / shape)
        return Weibull(shape, self.profile.unit * np.exp(np.clip(log_scale, -300, 300)))

    def summary(self) -> pd.DataFrame:
        """Each estimate with its range over the 95% region. A shape that is fixed has none."""
        angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
        laws = [self.law_at(way) for way in (np.zeros(2), *np.column_stack([np.cos(angles), np.sin(angles)]))]
        values = floats([np.column_stack([law.shape, law.scale]).ravel() for law in laws])
        lower, upper = np.where(np.ptp(values, axis=0) > 0, [values.min(axis=0), values.max(axis=0)], np.nan)
        table = {
            "cohort": np.repeat(np.arange(len(self.refusal)), 2),
            "parameter": np.tile(["shape", "scale"], len(self.refusal)).astype(object),
            "estimate": values[0],
            "lower": lower,
            "upper": upper,
            "standard_error": values[0] * np.log(upper / lower) / (2 * Z95),
        }
        return pd.DataFrame(table)[np.repeat(self.converged, 2)]


def with_exact_ages(exposure: Exposure, prior: Prior | None = None) -> Exposure:
    """Each failure that is known only within an interval, spread over it by the law that then fits (EM)."""
    if exposure.failed_after is None:
        return exposure
    prior = prior or Prior.between(*np.outer(_PLAUSIBLE, np.ones(exposure.size)))
    seen = np.where(np.isnan(exposure.failed_after), exposure.failure_age, exposure.failed_after)
    spread, cohort, ages = exposure.at_midpoints(), exposure.failure_cohort, exposure.failure_age
    for _ in range(_EM_STEPS):
        law = fit_with_prior(spread, prior).law_at(np.zeros(2)).take(cohort)
        early, late = law.cumulative_hazard(seen), law.cumulative_hazard(ages)
        within = law.scale * (early - np.log1p(_QUANTILES * np.expm1(early - late))) ** (1 / law.shape)
        spread = exposure.failing_at(np.clip(within, np.maximum(seen, 1e-9 * ages), ages))
    return spread


def fit_with_prior(exposure: Exposure, prior: Prior) -> PriorFit:
    likelihoods = Likelihoods(with_exact_ages(exposure, prior))
    grid, peak = likelihoods.on_grid(prior)
    mass = special.softmax(peak.log_mass, axis=0)
    scores = special.ndtri(np.clip(np.cumsum(mass, axis=0) - mass / 2, 1e-12, 1 - 1e-12))
    refusal = np.select(
        [
            (exposure.failures == 0) & (prior.life_error >= _UNKNOWN),
            likelihoods.profile.sizes == 0,
            ~(np.maximum(mass[0], mass[-1]) < 1e-3),
        ],
        [
            "Nothing has failed, so there is no law to estimate.",
            "No time at risk was observed.",
            "The shape has no finite estimate. Narrow the range in shape.",
        ],
        "",
    )
    return PriorFit(prior, likelihoods.profile, grid.T, scores.T, refusal.astype(object))


def least_scale(exposure: Exposure, shape: Array) -> Array:
    """Weibayes: at any shorter scale, the chance of seeing no failure is under 5%."""
    profile = ShapeProfile(exposure)
    return floats(profile.unit * (profile.moments(shape)[0] / -np.log(0.05)) ** (1 / shape))
