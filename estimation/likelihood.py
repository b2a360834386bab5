"""Maximum likelihood for a handful of bounded parameters, and the 95% region around the maximum.

Parameters should be of order one: logarithms of positive quantities, and probabilities as they are.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
import scipy
from scipy import special

from ..models.arrays import Array, floats
from .newton import IMPOSSIBLE, TOUCHING, Values, boundary, climb, covariance_root, differences, reach
from .newton import Z95 as Z95

LogLikelihood = Callable[[Array], float]
Score = Callable[[Array], tuple[float, Array]]
"""Gives the log-likelihood and its gradient."""
Bounds = Sequence[tuple[float, float]]
Starts = Sequence[Sequence[float] | Array]


class NoEstimateError(ValueError):
    """The data support no estimate. The message says why."""


@dataclass(frozen=True)
class Estimate:
    """A parameter with its 95% interval. A bound that does not exist is NaN."""

    parameter: str
    estimate: float
    lower: float = np.nan
    upper: float = np.nan
    standard_error: float = np.nan


@dataclass(frozen=True)
class Maximum:
    """The maximum found on a likelihood, and the surface around it."""

    function: LogLikelihood
    parameters: Array
    log_likelihood: float
    lower: Array
    upper: Array
    information: Array
    converged: bool
    """Whether a Newton step within the bounds would gain next to nothing."""
    score: Score | None = None

    @property
    def at_bound(self) -> Array:
        room = np.minimum(self.parameters - self.lower, self.upper - self.parameters)
        return np.asarray(room <= TOUCHING)

    @cached_property
    def _axes(self) -> Array:
        return covariance_root(self.information)

    @property
    def covariance(self) -> Array:
        return floats(self._axes @ self._axes)

    def boundary(self, direction: Array) -> Array:
        """The parameters at the edge of the 95% region, as in `newton.boundary`."""
        own = (floats([each]) for each in (self.parameters, self.log_likelihood, self._axes, direction))
        centre, height, axes, along = own
        return floats(
            boundary(_of_one(self.function), centre, height, axes, along, self.lower, self.upper)[0]
        )

    def standard_error(self, index: int) -> float:
        return float(np.sqrt(self.covariance[index, index]))

    def wald_interval(self, index: int) -> tuple[float, float]:
        margin = Z95 * self.standard_error(index)
        return float(self.parameters[index] - margin), float(self.parameters[index] + margin)

    def estimate(self, index: int, parameter: str, unit: float = 1.0) -> Estimate:
        """The estimate of a parameter that was fitted as parameter / unit, kept within its bounds."""
        ends = np.clip(self.wald_interval(index), self.lower[index], self.upper[index])
        values = floats([self.parameters[index], *ends, self.standard_error(index)])
        return Estimate(parameter, *(unit * values).tolist())

    def logit_estimate(self, index: int, parameter: str) -> Estimate:
        """The estimate of a probability that was fitted as its log odds."""
        return Estimate(parameter, *special.expit([self.parameters[index], *self.wald_interval(index)]))

    def log_estimate(self, index: int, parameter: str, unit: float = 1.0) -> Estimate:
        """The estimate of a positive parameter that was fitted as log(parameter / unit)."""
        with np.errstate(over="ignore"):
            value, lower, upper = unit * np.exp([self.parameters[index], *self.wald_interval(index)])
        return Estimate(parameter, value, lower, upper, value * self.standard_error(index))

    def probability_estimate(self, index: int, parameter: str, inside: float = 8.0) -> Estimate:
        """The estimate of a probability that was fitted as it is, with its profile interval.

        From `inside` standard errors clear of 0 and 1, Wald's on the logit scale is as good, and far quicker.
        """
        value, error = float(self.parameters[index]), self.standard_error(index)
        if min(value, 1 - value) > inside * error:
            margin = Z95 * error / (value * (1 - value))
            lower, upper = special.expit(special.logit(value) + floats([-margin, margin])).tolist()
        else:
            lower, upper = self.profile_interval(index)
        return Estimate(parameter, value, lower, 1.0 if upper >= self.upper[index] else upper, error)

    def profile_interval(self, index: int) -> tuple[float, float]:
        """The likelihood-ratio interval of one parameter. It ends at a bound where the data allow that."""
        centre = self.parameters[index]
        slope = self.covariance[index] / self.covariance[index, index]
        margin = Z95 * self.standard_error(index)
        # On a surface this flat a bound is often inside the region, even beyond a dip, so it is tried first.
        flat = self.standard_error(index) > 0.2 * (self.upper[index] - self.lower[index])

        def end(sign: int, bound: float) -> float:
            def drop(length: float) -> float:
                shift = sign * margin * length
                lower, upper = self.lower.copy(), self.upper.copy()
                lower[index] = upper[index] = np.clip(centre + shift, self.lower[index], self.upper[index])
                starts = [np.clip(self.parameters + lean * shift * slope, lower, upper) for lean in (1, 0)]
                start = max(starts, key=self.function)
                return self.log_likelihood - _search(self.function, self.score, start, lower, upper, 1e-4)[1]

            room = abs(bound - centre) / margin
            if flat and drop(room) < Z95**2 / 2:
                return float(bound)
            length = reach(lambda _, lengths: floats([drop(lengths[0])]), floats([Z95]), room)[0]
            return float(bound if length >= room else centre + sign * margin * length)

        return end(-1, self.lower[index]), end(1, self.upper[index])


class LikelihoodFit:
    """A fit that rests on one maximum."""

    maximum: Maximum

    @property
    def log_likelihood(self) -> float:
        return self.maximum.log_likelihood

    @property
    def converged(self) -> bool:
        return self.maximum.converged


def _of_one(function: LogLikelihood) -> Values:
    return lambda _, points: floats([[function(point) for point in points[0]]])


def guarded(log_likelihood: LogLikelihood) -> LogLikelihood:
    """The same function, silent and finite where the model gives the data no chance."""

    def function(parameters: Array) -> float:
        with np.errstate(all="ignore"):
            value = float(log_likelihood(parameters))
        return max(value, IMPOSSIBLE) if np.isfinite(value) else IMPOSSIBLE

    return function


def _remembered(score: Score) -> Score:
    """Saves evaluating again the point at which a search has just ended."""
    last = lru_cache(maxsize=1)(lambda values: score(floats(values)))
    return lambda point: last(tuple(point))


@np.errstate(all="ignore")
def _search(
    function: LogLikelihood, score: Score | None, start: Array, lower: Array, upper: Array, gain: float
) -> tuple[Array, float]:
    """L-BFGS-B, until a step gains less than `gain`."""
    first = function(start)
    if first <= IMPOSSIBLE or np.all(lower == upper):
        return start, first
    size = max(abs(first), 1.0)

    def loss(parameters: Array) -> float | tuple[float, Array]:
        # Capping the fall keeps the line search from collapsing when it steps somewhere impossible.
        if score is None:
            return min((first - function(parameters)) / size, 10.0)
        value, gradient = score(parameters)
        if value > first - 10 * size and np.isfinite(value + gradient.sum()):
            return (first - value) / size, -gradient / size
        return 10.0, np.zeros(len(start))

    result = scipy.optimize.minimize(
        loss,
        start,
        jac=score is not None,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(lower, upper),
        options={"ftol": gain / size, "gtol": 1e-9, "maxiter": 300},
    )
    return result.x, first - float(result.fun) * size


@np.errstate(all="ignore")
def _search_nearby(score: Score, start: Array, lower: Array, upper: Array, information: Array) -> Array:
    """SLSQP, in coordinates where the information is about the identity, so that its steps are Newton's.

    On a large log it takes half the time of L-BFGS-B, which cannot take bounds in such coordinates.
    """
    axes = covariance_root(information)

    def loss(shift: Array) -> tuple[float, Array]:
        value, gradient = score(np.clip(start + axes @ shift, lower, upper))
        return (-value, -axes @ gradient) if np.isfinite(value + gradient.sum()) else (np.inf, 0 * shift)

    sides, room = np.vstack([axes, -axes]), np.append(start - lower, upper - start)
    within = {"type": "ineq", "fun": lambda shift: room + sides @ shift, "jac": lambda _: sides}
    result = scipy.optimize.minimize(loss, 0 * start, jac=True, method="SLSQP", constraints=within, tol=1e-4)
    point = start + axes @ result.x
    return floats(np.select([point < lower + TOUCHING, point > upper - TOUCHING], [lower, upper], point))


def rough_maximum(
    log_likelihood: LogLikelihood,
    starts: Starts,
    bounds: Bounds,
    score: Score | None = None,
    gain: float = 1e-2,
) -> tuple[Array, float]:
    """The best parameters reached from any start, and their log-likelihood, neither polished nor checked.

    The default `gain` is enough to tell one maximum from another.
    """
    (lower, upper), function = floats(bounds).T, guarded(log_likelihood)
    found = (_search(function, score, np.clip(start, lower, upper), lower, upper, gain) for start in starts)
    return max(found, key=lambda one: one[1])


@np.errstate(all="ignore")
def observed_information(score: Score, point: Array, gradient: Array, upper: Array) -> Array:
    """By differences of the gradient that stay inside the bounds."""
    steps = np.where(point + 1e-5 > upper, -1e-5, 1e-5)
    rows = floats([gradient - score(point + shift)[1] for shift in np.diag(steps)]) / steps[:, None]
    return floats(np.nan_to_num((rows + rows.T) / 2, posinf=0.0, neginf=0.0))


def _by_score(score: Score, upper: Array, _: Array, points: Array) -> tuple[Array, Array]:
    gradient = score(points[0])[1]
    return gradient[None], observed_information(score, points[0], gradient, upper)[None]


@np.errstate(all="ignore")
def maximise(
    log_likelihood: LogLikelihood,
    starts: Starts,
    bounds: Bounds,
    score: Score | None = None,
    pilot: Array | None = None,
) -> Maximum:
    """Search from each start, then polish the best by Newton's method and check that it is a maximum.

    A `score` saves most evaluations. With it, `pilot` is a guess at the information, as from a sample of the
    data, for a single start that is near the maximum.

    A bound is either real (a probability) or the end of a search. The caller must refuse an estimate
    that `at_bound` shows resting on the second kind.
    """
    (lower, upper), function = floats(bounds).T, guarded(log_likelihood)
    score = _remembered(score) if score else None
    if score and pilot is not None:
        point = _search_nearby(score, floats(starts[0]), lower, upper, pilot)
    else:
        point, best = rough_maximum(log_likelihood, starts, bounds, score, 1e-5)
        if best <= IMPOSSIBLE:
            raise NoEstimateError("The model gives the data no chance at any parameters tried.")
    values, slopes = _of_one(function), differences(_of_one(function), lower, upper)
    if score:
        best, slopes = score(point)[0], partial(_by_score, score, upper)
    # A score may be approximate, as when a filter pools its states, so less is asked of it.
    peak = climb(values, slopes, point[None], floats([best]), lower, upper, 1e-4 if score else 1e-8)
    point, best, information, converged = (each[0] for each in peak)
    if score and not converged:
        return maximise(log_likelihood, [*starts, np.nan_to_num(point)], bounds)
    return Maximum(function, point, float(best), lower, upper, information, bool(converged), score)
