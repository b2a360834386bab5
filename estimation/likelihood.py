"""Maximum likelihood for a handful of bounded parameters, and the 95% region around the maximum.

Parameters should be of order one: logarithms of positive quantities, and probabilities as they are.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from ..models.arrays import Array, floats

Z95 = 1.959963984540054
LogLikelihood = Callable[[Array], float]
_IMPOSSIBLE = -1e100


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
    """The highest point found on a likelihood, and the surface around it."""

    function: LogLikelihood
    parameters: Array
    log_likelihood: float
    lower: Array
    upper: Array
    information: Array
    converged: bool
    """Whether a Newton step within the bounds would gain next to nothing."""

    @property
    def at_bound(self) -> Array:
        return np.asarray((self.parameters <= self.lower + 1e-8) | (self.parameters >= self.upper - 1e-8))

    @cached_property
    def _axes(self) -> Array:
        """The symmetric square root of the covariance. A flat direction gets a deviation of 10."""
        curvature, vectors = np.linalg.eigh(self.information)
        return floats(vectors / np.sqrt(np.maximum(np.abs(curvature), 1e-2)) @ vectors.T)

    @property
    def covariance(self) -> Array:
        return floats(self._axes @ self._axes)

    def boundary(self, direction: Array) -> Array:
        """The parameters where the signed root of the deviance reaches 1.96 times the direction's length.

        `direction` is in coordinates where the estimates are independent with unit variance. The path
        slides along any bound that it meets, so it stays valid for estimates at 0 or 1.
        """
        target = Z95 * float(np.linalg.norm(direction))
        if target < 1e-9:
            return self.parameters
        step = Z95 * self._axes @ direction

        def point(length: float) -> Array:
            return floats(np.clip(self.parameters + length * step, self.lower, self.upper))

        return point(_reach(lambda length: self.log_likelihood - self.function(point(length)), target, 1e3))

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

    def profile_interval(self, index: int) -> tuple[float, float]:
        """The likelihood-ratio interval of one parameter. It ends at a bound where the data allow that."""
        centre = self.parameters[index]
        slope = self.covariance[index] / self.covariance[index, index]
        margin = Z95 * self.standard_error(index)

        def end(sign: int, bound: float) -> float:
            def drop(length: float) -> float:
                shift = sign * margin * length
                lower, upper = self.lower.copy(), self.upper.copy()
                lower[index] = upper[index] = np.clip(centre + shift, self.lower[index], self.upper[index])
                starts = [np.clip(self.parameters + lean * shift * slope, lower, upper) for lean in (1, 0)]
                start = max(starts, key=self.function)
                return self.log_likelihood - _climb(self.function, start, lower, upper, 1e-4)[1]

            room = abs(bound - centre) / margin
            length = _reach(drop, Z95, room)
            return float(bound if length >= room else centre + sign * margin * length)

        return end(-1, self.lower[index]), end(1, self.upper[index])


def _reach(drop: Callable[[float], float], target: float, room: float) -> float:
    """How far, up to `room`, one can go before the signed root of twice `drop` reaches `target`."""
    if room <= 0:
        return 0.0
    inside, outside, length = (0.0, 0.0), None, min(1.0, room)
    for _ in range(40):
        root = float(np.sqrt(2 * max(drop(length), 0.0)))
        if abs(root - target) < 2e-3 * target or (root < target and length >= room):
            return length
        if root < target:
            inside = (length, root)
        else:
            outside = (length, root)
        if outside is None:
            length = min(length * target / max(root, target / 8), room)
        else:
            share = (target - inside[1]) / (outside[1] - inside[1])
            length = inside[0] + float(np.clip(share, 0.1, 0.98)) * (outside[0] - inside[0])
    return inside[0]


def _climb(
    function: LogLikelihood, start: Array, lower: Array, upper: Array, gain: float
) -> tuple[Array, float]:
    if np.all(lower == upper):
        return lower, function(lower)
    height = function(start)
    if height <= _IMPOSSIBLE:
        return start, height
    size = max(abs(height), 1.0)
    result = optimize.minimize(
        # Capping the fall keeps the line search from collapsing when it steps somewhere impossible.
        lambda parameters: min((height - function(parameters)) / size, 10.0),
        start,
        method="L-BFGS-B",
        bounds=optimize.Bounds(lower, upper),
        options={"ftol": gain / size, "gtol": 1e-9, "maxiter": 300},
    )
    return result.x, height - float(result.fun) * size


def _derivatives(function: LogLikelihood, point: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The gradient and the observed information, by differences that stay inside the bounds."""
    step = 1e-4
    centre = np.clip(point, lower + step, upper - step)
    shifts = step * np.eye(len(point))
    middle = function(centre)
    ahead = floats([function(centre + shift) for shift in shifts])
    behind = floats([function(centre - shift) for shift in shifts])
    bend = ahead + behind - 2 * middle
    hessian = np.diag(bend)
    for row, column in zip(*np.triu_indices(len(point), 1), strict=True):
        shift = shifts[row] + shifts[column]
        both = function(centre + shift) + function(centre - shift) - 2 * middle
        hessian[row, column] = hessian[column, row] = (both - bend[row] - bend[column]) / 2
    hessian /= step**2
    return (ahead - behind) / (2 * step) + hessian @ (point - centre), -hessian


def maximise(
    log_likelihood: LogLikelihood,
    starts: Sequence[Sequence[float] | Array],
    bounds: Sequence[tuple[float, float]],
) -> Maximum:
    """Climb from each start, then polish the best by Newton's method and check that it is a maximum.

    A bound is either real (a probability) or the end of a search. The caller must refuse an estimate
    that `at_bound` shows resting on the second kind.
    """
    lower, upper = floats(bounds).T

    def function(parameters: Array) -> float:
        with np.errstate(all="ignore"):
            value = float(log_likelihood(parameters))
        return max(value, _IMPOSSIBLE) if np.isfinite(value) else _IMPOSSIBLE

    climbs = [_climb(function, np.clip(floats(start), lower, upper), lower, upper, 1e-5) for start in starts]
    point, height = max(climbs, key=lambda climb: climb[1])
    if height <= _IMPOSSIBLE:
        raise NoEstimateError("The model gives the data no chance at any parameters tried.")
    for _ in range(40):
        gradient, information = _derivatives(function, point, lower, upper)
        held = ((point <= lower + 1e-8) & (gradient < 0)) | ((point >= upper - 1e-8) & (gradient > 0))
        curvature, vectors = np.linalg.eigh(information[np.ix_(~held, ~held)])
        step = np.zeros(len(point))
        step[~held] = vectors @ (vectors.T @ gradient[~held] / np.maximum(np.abs(curvature), 1e-3))
        gain = float(gradient @ step) / 2
        trials = (np.clip(point + step / 3**cut, lower, upper) for cut in range(10))
        better = next(((trial, value) for trial in trials if (value := function(trial)) > height), None)
        if better is not None:
            point, height = better
        if better is None or gain < 1e-8:
            break
    return Maximum(function, point, height, lower, upper, information, converged=gain < 1e-3)
