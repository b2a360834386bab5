"""A lifetime law of any family fitted to each of some cohorts, with censored intervals and covariates.

Covariates stretch time: an asset with covariates x lives exp(x . effects) times as long as the baseline.
A frailty multiplies the rate of one asset, as `estimation/nhpp/frailty.py` describes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...models.arrays import Array, floats
from ...models.lifetime.laws import INTENSITY_FAMILIES, Lifetime
from ..display.charts import law_charts
from ..display.drawing import Charts
from ..display.fitted import Displayed
from ..exposure import Exposure
from ..groups import largest, ratio, total
from ..likelihood import Z95, Estimate, LikelihoodFit, Maximum, NoEstimateError
from ..newton import IMPOSSIBLE, TOUCHING, Peaks, climb, differences
from ..nhpp.frailty import LOG_VARIANCE, VARIANCE
from .surfaces import Surface, surfaces

_ROUGHLY, _CLOSELY = 0.05, 1e-5  # gains at which to stop: to tell maxima apart, and before a last short step
_FLAT = 1e-3  # a curvature below this is a standard error of over 30, in coordinates of order one
_QUANTILES = np.linspace(0, 1, 51)


@dataclass(frozen=True)
class LawCoordinates:
    """A family in the coordinates that `maximise` searches, with `unit` as its unit of age."""

    family: str
    unit: float

    @property
    def size(self) -> int:
        return len(self.bounds)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return list(INTENSITY_FAMILIES[self.family].search_bounds)

    def start(self, mean_gap: float, shape: float = 1.0) -> list[float]:
        """Coordinates of a law with about this typical life and Weibull shape."""
        if not INTENSITY_FAMILIES[self.family].is_textbook():
            raise NoEstimateError(f'The {self.family} family is for the models "lifetime" and "nhpp" only.')
        return INTENSITY_FAMILIES[self.family].coordinates_like(shape, float(np.log(mean_gap / self.unit)))

    def law(self, coordinates: Array) -> Lifetime:
        return INTENSITY_FAMILIES[self.family].from_coordinates(coordinates[: self.size], self.unit)

    def estimates(self, maximum: Maximum, name: str = "{}", first: int = 0) -> list[Estimate]:
        """The law's own parameters, whose coordinates begin at `first`, with Wald intervals.

        They are taken on the log scale, or for a share that of log odds. `name` is a pattern for the names.
        """
        own = slice(first, first + self.size)
        centre, law = maximum.parameters[own], self.law(maximum.parameters[own])

        scales: dict[str, tuple[Callable[..., Array], ...]] = dict.fromkeys(law.parameters, (np.log, np.exp))
        scales |= dict.fromkeys(law.signed, (floats, floats))
        scales |= dict.fromkeys(law.shares, (special.logit, special.expit))
        near = self.law(centre[:, None] + 1e-5 * np.hstack([np.eye(self.size), -np.eye(self.size)]))
        values = floats([scales[key][0](value) for key, value in near.parameters.items()])
        jacobian = (values[:, : self.size] - values[:, self.size :]) / 2e-5
        errors = np.sqrt(np.diag(jacobian @ maximum.covariance[own, own] @ jacobian.T))
        estimates = []
        for (key, value), error in zip(law.parameters.items(), errors, strict=True):
            with np.errstate(over="ignore"):
                lower, upper = scales[key][1](scales[key][0](value) + Z95 * error * np.array([-1, 1]))
            slope = 1.0 if key in law.signed else value * (1 - value) if key in law.shares else value
            estimates.append(Estimate(name.format(key), float(value), lower, upper, float(error * slope)))
        return estimates


@dataclass(frozen=True, repr=False)
class LawFit(LikelihoodFit, Displayed):
    """A fitted law: that of an average asset, whose covariates are all zero."""

    law: Lifetime
    coordinates: LawCoordinates
    maximum: Maximum
    frailty_variance: float = 0.0
    _records: tuple[Exposure, int] | None = None
    """What was fitted, and this cohort's position in it."""

    def _title(self) -> str:
        return f"{self.law.family}, log-likelihood {self.log_likelihood:,.2f}"

    def _charts(self, cohort: int) -> Charts:
        assert self._records is not None
        return law_charts(Exposure.of_cohort(*self._records), self.law_at, len(self.maximum.parameters))

    @property
    def estimates(self) -> list[Estimate]:
        own, last = self.coordinates.estimates(self.maximum), len(self.maximum.parameters) - 1
        return [*own, self.maximum.log_estimate(last, VARIANCE)] if self.frailty_variance else own

    def law_at(self, direction: Array) -> Lifetime:
        """The law on the boundary of the 95% region, as in `Maximum.boundary`."""
        return self.coordinates.law(self.maximum.boundary(direction))


@dataclass(frozen=True)
class Section:
    """One cohort's log-likelihood on a surface, with `offset` added."""

    surface: Surface
    cohort: int
    offset: float

    def __call__(self, point: Array) -> float:
        return float(self.surface(np.array([self.cohort]), point[None, None])[0, 0]) + self.offset


def fit_law(
    exposure: Exposure,
    family: str = "weibull",
    covariates: Array | None = None,
    frailty: bool = False,
    start: Array | None = None,
) -> LawFit:
    """Fit one cohort, or raise `NoEstimateError`.

    `covariates` has a row for each asset, or each `span` if those are given, with values of order one; their
    effects follow the law's coordinates in the fit's `maximum`. With `frailty`, each asset has a gamma factor
    on its rate. `start` is an answer found elsewhere, with its scale in units of age: it stands if it is a
    maximum, and is searched on from if it is at least better than a guess.
    """
    fit = fit_laws(exposure.pooled(), family, covariates, frailty, start)[0]
    if isinstance(fit, str):
        raise NoEstimateError(fit)
    return fit


@np.errstate(all="ignore")
def fit_laws(
    exposure: Exposure,
    family: str,
    covariates: Array | None = None,
    frailty: bool = False,
    start: Array | None = None,
) -> list[LawFit | str]:
    """As `fit_law`, for every cohort: its fit, or why it has none."""
    if family not in INTENSITY_FAMILIES:
        raise ValueError(f"unknown family {family!r}: choose from {', '.join(INTENSITY_FAMILIES)}")
    if exposure.size > 1 and (frailty or exposure.failed_after is not None):
        return [fit_laws(own, family, None, frailty)[0] for own in exposure.by_cohort()]
    kind, failing = INTENSITY_FAMILIES[family], np.flatnonzero(exposure.failures > 0)
    fits: list[LawFit | str] = ["Nothing has failed, so there is no law to estimate."] * exposure.size
    if not len(failing):
        return fits
    extra = [(-15.0, 15.0)] * (0 if covariates is None else covariates.shape[1]) + [LOG_VARIANCE] * frailty
    lower, upper = floats([*kind.search_bounds, *extra]).T
    units = _units(exposure, kind.anchor)
    rough, fine, whole = surfaces(kind, units, exposure, covariates, frailty)

    def highest(surface: Surface, cohorts: Array, points: Array, enough: float) -> Peaks:
        """From the likeliest of each row of points."""

        def values(rows: Array, points: Array) -> Array:
            return surface(cohorts[rows], points)

        heights = surface(cohorts, points := np.clip(points, lower, upper))
        starts = points[np.arange(len(points)), heights.argmax(axis=1)]
        slopes = differences(values, lower, upper)
        return climb(values, slopes, starts, heights.max(axis=1), lower, upper, enough)

    guesses = _guesses(exposure, kind, units, failing, len(extra))
    if start is not None:
        guesses[0, -1] = start - np.log(units[0]) * (np.arange(len(start)) == 1)
    found = highest(rough, np.repeat(failing, len(guesses) // len(failing)), guesses, _ROUGHLY).parameters
    peaks = highest(fine, failing, found.reshape(len(failing), -1, len(lower)), _CLOSELY)
    heights = whole(failing, peaks.parameters[:, None])[:, 0]
    laws = kind.from_coordinates(peaks.parameters.T[: len(kind.search_bounds)], units[failing])
    unfixed = _unfixed(peaks, lower, upper, kind.real_bounds)
    for row, (cohort, point, height, information, converged) in enumerate(zip(failing, *peaks, strict=True)):
        if heights[row] <= IMPOSSIBLE:
            fits[cohort] = "The model gives the data no chance at any parameters tried."
        elif unfixed[row]:
            fits[cohort] = (
                f"The {family} likelihood has no finite maximum: these data do not fix its parameters."
            )
        else:
            section, value = Section(fine, int(cohort), heights[row] - height), float(heights[row])
            maximum = Maximum(section, point, value, lower, upper, information, bool(converged))
            variance = float(np.exp(point[-1])) if frailty else 0.0
            coordinates = LawCoordinates(family, float(units[cohort]))
            fits[cohort] = LawFit(laws.take(row), coordinates, maximum, variance, (exposure, int(cohort)))
    return fits


def _units(exposure: Exposure, anchor: str) -> Array:
    cohort, ages = exposure.failure_cohort, exposure.failure_age
    if anchor == "typical":
        logs = total(cohort, exposure.failure_count * np.log(ages), exposure.size)
        return floats(np.exp(ratio(logs, exposure.failures)))
    return exposure.oldest if anchor == "oldest" else -largest(cohort, -ages, exposure.size, -np.inf)


def _guesses(exposure: Exposure, kind: type[Lifetime], units: Array, cohorts: Array, extra: int) -> Array:
    """A row for each cohort and group of starting points, filled out with at least one repeat."""
    tally, gaps, groups = exposure.failure_tallies.fine, exposure.time_at_risk / exposure.failures, []
    for cohort in cohorts:
        so_far, unit = np.cumsum(tally.weights[cohort]), units[cohort]
        quantiles = tally.ages[cohort, np.searchsorted(so_far, _QUANTILES * so_far[-1] * (1 - 1e-9))]
        groups += kind.starting_points(np.log(quantiles / unit), float(np.log(gaps[cohort] / unit or 1.0)))
    places = np.arange(max(map(len, groups)) + 1)
    return np.pad([group[places % len(group)] for group in groups], ((0, 0), (0, 0), (0, extra)))


def _unfixed(peaks: Peaks, lower: Array, upper: Array, real_bounds: tuple[int, ...]) -> Array:
    """The peaks that lie at an end of the search, or on a level ridge."""
    at_bound = np.minimum(peaks.parameters - lower, upper - peaks.parameters) <= TOUCHING
    free = ~(at_bound & np.isin(np.arange(len(lower)), real_bounds))
    information = np.where(free[:, None] & free[:, :, None], peaks.information, np.eye(len(lower)))
    return np.asarray(np.any(at_bound & free, axis=1) | (np.linalg.eigvalsh(information)[:, 0] < _FLAT))
