"""A lifetime law of any family fitted to one cohort, with censored intervals and covariates.

Covariates stretch time: an asset with covariates x lives exp(x . effects) times as long as the baseline.
"""

from dataclasses import dataclass

import numpy as np

from ...models.arrays import Array, Numbers, floats
from ...models.lifetime.laws import INTENSITY_FAMILIES, Lifetime
from ..exposure import Exposure
from ..likelihood import Z95, Estimate, LikelihoodFit, Maximum, NoEstimateError, maximise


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
        return INTENSITY_FAMILIES[self.family].coordinates_like(shape, float(np.log(mean_gap / self.unit)))

    def law(self, coordinates: Array) -> Lifetime:
        return INTENSITY_FAMILIES[self.family].from_coordinates(coordinates[: self.size], self.unit)

    def estimates(self, maximum: Maximum, name: str = "{}", first: int = 0) -> list[Estimate]:
        """The law's own parameters, whose coordinates begin at `first`, with Wald intervals.

        Positive parameters get theirs on the log scale. `name` is a pattern for the parameter's name.
        """
        own = slice(first, first + self.size)
        centre, law = maximum.parameters[own], self.law(maximum.parameters[own])

        def values(coordinates: Array) -> Array:
            items = self.law(coordinates).parameters.items()
            return floats([value if key in law.signed else np.log(value) for key, value in items])

        shifts = 1e-5 * np.eye(self.size)
        jacobian = np.stack([(values(centre + shift) - values(centre - shift)) / 2e-5 for shift in shifts], 1)
        errors = np.sqrt(np.diag(jacobian @ maximum.covariance[own, own] @ jacobian.T))
        estimates = []
        for (key, value), middle, error in zip(law.parameters.items(), values(centre), errors, strict=True):
            ends = middle + Z95 * error * np.array([-1, 1])
            if key not in law.signed:
                with np.errstate(over="ignore"):
                    ends, error = np.exp(ends), error * value
            estimates.append(Estimate(name.format(key), float(value), ends[0], ends[1], float(error)))
        return estimates


@dataclass(frozen=True)
class LawFit(LikelihoodFit):
    """A fitted law. With covariates it is the law of an asset whose covariates are all zero."""

    law: Lifetime
    coordinates: LawCoordinates
    maximum: Maximum

    @property
    def estimates(self) -> list[Estimate]:
        return self.coordinates.estimates(self.maximum)

    def law_at(self, direction: Array) -> Lifetime:
        """The law on the boundary of the 95% region, as in `Maximum.boundary`."""
        return self.coordinates.law(self.maximum.boundary(direction))


def log_likelihood(law: Lifetime, exposure: Exposure, stretch: Array | None = None) -> float:
    """The log-likelihood of one cohort. `stretch` multiplies the life of each asset."""
    failing: Numbers = 1.0 if stretch is None else stretch[exposure.failure_asset]
    watched: Numbers = 1.0 if stretch is None else stretch[exposure.asset]
    ages = exposure.failure_age / failing
    terms = law.log_hazard(ages) - np.log(failing)
    if exposure.failed_after is not None:
        between = law.cumulative_hazard(ages) - law.cumulative_hazard(exposure.failed_after / failing)
        terms = np.where(np.isnan(exposure.failed_after), terms, np.log(-np.expm1(-between)))
    hazard = law.cumulative_hazard(exposure.stop / watched)
    if exposure.start.any():
        hazard = hazard - law.cumulative_hazard(exposure.start / watched)
    return float(np.sum(exposure.failure_count * terms) - np.sum(exposure.weight * hazard))


def fit_law(exposure: Exposure, family: str = "weibull", covariates: Array | None = None) -> LawFit:
    """Fit one cohort, or raise `NoEstimateError`.

    `covariates` has a row for each asset, with values of order one; their effects follow the law's
    coordinates in the fit's `maximum`.
    """
    if family not in INTENSITY_FAMILIES:
        raise ValueError(f"unknown family {family!r}: choose from {', '.join(INTENSITY_FAMILIES)}")
    failures = float(exposure.failures.sum())
    if not failures:
        raise NoEstimateError("Nothing has failed, so there is no law to estimate.")
    typical = float(np.exp(np.average(np.log(exposure.failure_age), weights=exposure.failure_count)))
    units = {"typical": typical, "oldest": float(exposure.oldest.max())}
    coordinates = LawCoordinates(family, units[INTENSITY_FAMILIES[family].anchor])
    effects = 0 if covariates is None else covariates.shape[1]

    def function(parameters: Array) -> float:
        stretch = None if covariates is None else np.exp(covariates @ parameters[coordinates.size :])
        return log_likelihood(coordinates.law(parameters), exposure, stretch)

    mean_gap = float(exposure.time_at_risk.sum()) / failures or typical
    guesses = [coordinates.start(mean_gap), coordinates.start(float(np.sqrt(typical * mean_gap)), 3.0)]
    starts = [guess + [0.0] * effects for guess in guesses]
    maximum = maximise(function, starts, coordinates.bounds + [(-15.0, 15.0)] * effects)
    if maximum.at_bound.any() or np.linalg.eigvalsh(maximum.information).min() < 1e-3:
        raise NoEstimateError(
            f"The {family} likelihood has no finite maximum: these data do not fix its parameters."
        )
    return LawFit(coordinates.law(maximum.parameters), coordinates, maximum)
