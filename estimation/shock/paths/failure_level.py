"""Fits the true wear at which lives fail.

A life that failed had a level between its wear at the reading before and its wear at the failure, or met
with an accident. One that did not fail has a level above its last wear. Each wear is known only to within the
filter's error, which the likelihood allows for, so that noisy readings do not pass for scatter in the level.
"""

import numpy as np

from ....models.arrays import Array, floats
from ....models.shock.paths import FailureLevel
from ...likelihood import Z95, Estimate, Maximum, NoEstimateError, maximise
from ...selection import preferred
from ..sizes import Piece
from .records import Paths

FEWEST_FAILURES = 4
_BOUNDS = {
    "accident_rate": (0.0, 30.0),
    "level": (-30.0, 30.0),
    "spread": (-30.0, 30.0),
    "weakness": (-30.0, 30.0),
}


def given_level(level: FailureLevel, log_likelihood: float = 0.0) -> Piece[FailureLevel]:
    return Piece("level", log_likelihood, 0, 0, lambda _: level)


def fit_failure_level(paths: Paths, wear: Array, error: Array, cap: float) -> Piece[FailureLevel]:
    """`wear` and `error` are by row. A given `cap` is the level, unless failures clearly come sooner."""
    failed = paths.lives["failed"].to_numpy()
    last = paths.closing
    alive = np.maximum(last - failed, paths.opening)
    exposure = float(np.sum(paths.age[alive] - paths.age[paths.opening]))
    if np.isinf(cap) and failed.sum() < FEWEST_FAILURES:
        raise NoEstimateError(
            f"The wear that fails cannot be found from under {FEWEST_FAILURES} failures: set failure_level."
        )
    if not failed.any():
        return given_level(FailureLevel(cap=cap))
    before, after, gaps = alive[failed], last[failed], (paths.age[last] - paths.age[alive])[failed]
    rise = float(np.mean(np.abs(wear[after] - wear[before]))) or float(np.ptp(wear))
    error = np.hypot(error, 0.02 * rise)  # exact readings would make the likelihood a staircase
    centre, unit = float(np.median(wear[after] + wear[before])) / 2, float(np.hypot(wear[after].std(), rise))
    survivors, seen_late = last[~failed], paths.opening[floats(paths.lives["entry"]) > 0]
    units = floats([failed.sum() / max(exposure, gaps.sum()), unit, unit, unit])

    def build(parameters: Array) -> FailureLevel:
        if len(parameters) == 1:
            return FailureLevel(accident_rate=float(parameters[0] * units[0]), cap=cap)
        accidents, mean, spread, weakness = (parameters * units).tolist()
        return FailureLevel(centre + mean + abs(weakness), abs(spread), abs(weakness), accidents, cap)

    def log_likelihood(parameters: Array) -> float:
        law = build(parameters)

        def survival(rows: Array) -> Array:
            return law.survival(wear[rows], error[rows])

        # A floor keeps one stray record from deciding the fit.
        chances = survival(before) - survival(after) * np.exp(-law.accident_rate * gaps)
        logs = [
            np.log(np.maximum(part, 0) + 1e-9).sum()
            for part in (chances, survival(survivors), survival(seen_late))
        ]
        return float(logs[0] + logs[1] - logs[2] - law.accident_rate * exposure)

    def fitted(family: str, starts: list[list[float]]) -> Piece[FailureLevel]:
        maximum = maximise(log_likelihood, starts, list(_BOUNDS.values())[: len(starts[0])])
        return Piece.of(family, build, maximum, _estimates(maximum, units, centre))

    free = fitted("scattered level", [[0.02, 0.0, 0.5, 0.3], [0.3, 0.0, 0.15, 0.05], [0.02, 0.5, 0.5, 1.0]])
    if np.isinf(cap):
        return free
    known = given_level(FailureLevel(cap=cap), log_likelihood(np.zeros(1)))
    pieces = [known, fitted("level and accidents", [[0.1]]), free]
    pieces = [piece for piece in pieces if piece.converged]
    return pieces[preferred([p.log_likelihood for p in pieces], [p.parameter_count for p in pieces])]


def _estimates(maximum: Maximum, units: Array, centre: float) -> list[Estimate]:
    estimates = []
    errors = np.sqrt(np.diag(maximum.covariance))
    for name, value, error, unit in zip(_BOUNDS, maximum.parameters, errors, units, strict=False):
        ends = unit * ((value if name == "level" else abs(value)) + Z95 * error * np.array([0, -1, 1]))
        shown = centre + ends if name == "level" else np.maximum(ends, 0.0)
        if name == "accident_rate":  # often at 0, where the curvature says nothing
            shown[1:] = unit * floats(maximum.profile_interval(0))
        estimates.append(Estimate(f"failure_{name}", shown[0], shown[1], shown[2], unit * error))
    return estimates
