"""A lifetime law of any family fitted to one cohort, with censored intervals and covariates.

Covariates stretch time: an asset with covariates x lives exp(x . effects) times as long as the baseline.
A frailty multiplies the rate of one asset, as `estimation/nhpp/frailty.py` describes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...models.arrays import Array, Numbers, floats
from ...models.lifetime.laws import INTENSITY_FAMILIES, Lifetime
from ..display.charts import law_charts
from ..display.drawing import Charts
from ..display.fitted import Displayed
from ..exposure import Exposure
from ..likelihood import Z95, Estimate, LikelihoodFit, Maximum, NoEstimateError, maximise
from ..nhpp.frailty import LOG_VARIANCE, VARIANCE, frailty_term

_STEP = 1e-4  # of the central differences that give the gradient
_CELLS = 2_000_000  # the most points times rows in one evaluation, which bounds its memory
_ENOUGH_ROWS = 5000  # to find which maximum is the highest, before all the rows are used to place it
_FLAT = 1e-3  # a curvature below this is a standard error of over 30, in coordinates of order one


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

        def values(coordinates: Array) -> Array:
            return floats([scales[key][0](value) for key, value in self.law(coordinates).parameters.items()])

        scales: dict[str, tuple[Callable[..., Array], ...]] = dict.fromkeys(law.parameters, (np.log, np.exp))
        scales |= dict.fromkeys(law.signed, (floats, floats))
        scales |= dict.fromkeys(law.shares, (special.logit, special.expit))
        shifts = 1e-5 * np.eye(self.size)
        jacobian = np.stack([(values(centre + shift) - values(centre - shift)) / 2e-5 for shift in shifts], 1)
        errors = np.sqrt(np.diag(jacobian @ maximum.covariance[own, own] @ jacobian.T))
        estimates = []
        for (key, value), middle, error in zip(law.parameters.items(), values(centre), errors, strict=True):
            with np.errstate(over="ignore"):
                lower, upper = scales[key][1](middle + Z95 * error * np.array([-1, 1]))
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


def log_likelihood(
    law: Lifetime, exposure: Exposure, stretch: Array | None = None, frailty_variance: Numbers | None = None
) -> Array:
    """The log-likelihood of one cohort. `stretch` multiplies life by asset or span, along its last axis.

    Parameters that are columns give a value for each of their rows.
    """
    rows = exposure.failure_asset, exposure.asset
    rows = rows if exposure.span is None else (exposure.failure_span, exposure.span)
    failing, watched = (1.0 if stretch is None else stretch[..., own] for own in rows)
    ages = exposure.failure_age / failing
    terms = law.log_hazard(ages) - np.log(failing)
    if exposure.failed_after is not None:
        between = law.cumulative_hazard(ages) - law.cumulative_hazard(exposure.failed_after / failing)
        terms = np.where(np.isnan(exposure.failed_after), terms, np.log(-np.expm1(-between)))
    hazard = law.cumulative_hazard(exposure.stop / watched)
    if exposure.start.any():
        hazard = hazard - law.cumulative_hazard(exposure.start / watched)
    if frailty_variance is not None:
        return floats(terms @ exposure.failure_count + frailty_term(exposure, hazard, frailty_variance))
    return floats(terms @ exposure.failure_count - hazard @ exposure.weight)


@dataclass(frozen=True)
class _Surface:
    """The log-likelihood in a law's coordinates, then the covariates' effects, then any frailty."""

    exposure: Exposure
    coordinates: LawCoordinates
    covariates: Array | None
    frailty: bool

    @np.errstate(all="ignore")
    def at(self, points: Array) -> Array:
        """At each row. One call for many is several times quicker than a call for each."""
        rows = len(self.exposure.failure_age) + len(self.exposure.stop)
        if len(points) > 1 and len(points) * rows > _CELLS:
            return np.concatenate([self.at(half) for half in np.array_split(points, 2)])
        columns, effects = (
            points.T[:, :, None],
            points[:, self.coordinates.size : points.shape[1] - self.frailty],
        )
        stretch = None if self.covariates is None else np.exp(effects @ self.covariates.T)
        variance = np.exp(columns[-1]) if self.frailty else None
        return log_likelihood(self.coordinates.law(columns), self.exposure, stretch, variance)

    def __call__(self, point: Array) -> float:
        return float(self.at(point[None])[0])

    def score(self, point: Array) -> tuple[float, Array]:
        shifts = _STEP * np.eye(len(point))
        values = self.at(np.vstack([point + shifts, point - shifts, point]))
        return float(values[-1]), np.subtract(*values[:-1].reshape(2, -1)) / (2 * _STEP)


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
    if family not in INTENSITY_FAMILIES:
        raise ValueError(f"unknown family {family!r}: choose from {', '.join(INTENSITY_FAMILIES)}")
    kind, failures = INTENSITY_FAMILIES[family], float(exposure.failures.sum())
    if not failures:
        raise NoEstimateError("Nothing has failed, so there is no law to estimate.")
    log_ages, counts = np.log(exposure.failure_age), exposure.failure_count
    typical = float(np.exp(np.average(log_ages, weights=counts)))
    units = {"youngest": exposure.failure_age.min(), "typical": typical, "oldest": exposure.oldest.max()}
    coordinates = LawCoordinates(family, float(units[kind.anchor]))
    surface = _Surface(exposure, coordinates, covariates, frailty)
    extra = [(-15.0, 15.0)] * (0 if covariates is None else covariates.shape[1]) + [LOG_VARIANCE] * frailty

    quantiles = np.quantile(log_ages, np.linspace(0, 1, 51), weights=counts, method="inverted_cdf")
    log_gap = float(np.log((float(exposure.time_at_risk.sum()) / failures or typical) / coordinates.unit))
    rough, starts = replace(surface, exposure=exposure.thinned(_ENOUGH_ROWS)), []
    for group in kind.starting_points(quantiles - np.log(coordinates.unit), log_gap):
        points = np.pad(np.clip(group, *floats(coordinates.bounds).T), ((0, 0), (0, len(extra))))
        starts.append(points[np.argmax(np.nan_to_num(rough.at(points), nan=-np.inf))])
    if start is not None:
        start = start - np.log(coordinates.unit) * (np.arange(len(start)) == 1)
        starts = [start] if rough(start) >= max(map(rough, starts)) else starts
    maximum = maximise(rough, starts, coordinates.bounds + extra, rough.score)
    if rough.exposure is not exposure:
        pilot = maximum.information * failures / rough.exposure.failures
        maximum = maximise(surface, [maximum.parameters], coordinates.bounds + extra, surface.score, pilot)
    resting = maximum.at_bound & np.isin(np.arange(len(starts[0])), kind.real_bounds)
    free = maximum.information[np.ix_(~resting, ~resting)]
    if maximum.at_bound[~resting].any() or np.linalg.eigvalsh(free).min(initial=np.inf) < _FLAT:
        raise NoEstimateError(
            f"The {family} likelihood has no finite maximum: these data do not fix its parameters."
        )
    variance = float(np.exp(maximum.parameters[-1])) if frailty else 0.0
    return LawFit(coordinates.law(maximum.parameters), coordinates, maximum, variance, (exposure, 0))
