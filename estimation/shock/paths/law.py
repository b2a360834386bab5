"""Fits the law of wear paths, with every feature free, so that intervals allow for doubt about each."""

from dataclasses import replace

import numpy as np

from ....models.arrays import Array, floats
from ....models.shock.paths import PathLaw
from ...groups import firsts, total
from ...likelihood import Z95, Estimate, Maximum, NoEstimateError, maximise
from ..sizes import Piece
from .filter import Filtered
from .records import Paths

_ENOUGH_READINGS = 3000  # more would narrow little that matters: the number of lives decides
_LEAST_ERROR = 5e-4  # of the span; without it, paths with no scatter at all would have no maximum
# Deviations may take either sign, so that a search cannot stick at zero.
_BOUNDS = {
    "time": (-5.0, 5.0),
    "rate_spread": (-2.5, 2.5),
    "power": (-2.0, 2.5),
    "growth": (0.0, 12.0),
    "linearity": (0.05, 1.0),
    "scatter": (-30.0, 30.0),
    "scatter_power": (0.0, 2.0),
    "reading_error": (-30.0, 30.0),
    "start": (-30.0, 30.0),
    "start_spread": (-30.0, 30.0),
}


def known_start(paths: Paths) -> float:
    """What every new asset reads, if that is a convention such as 0 and not a measurement; else NaN."""
    new = (paths.age == 0) & np.isfinite(paths.reading) & ~paths.used[paths.life]
    readings = paths.reading[new]
    return float(readings[0]) if len(readings) and np.ptp(readings) == 0 else np.nan


def measured(paths: Paths) -> Paths:
    """Without starting readings that are a convention."""
    return replace(
        paths,
        reading=np.where((paths.age == 0) & (paths.reading == known_start(paths)), np.nan, paths.reading),
    )


def fit_path_law(paths: Paths) -> Piece[PathLaw]:
    start, sample = known_start(paths), measured(paths).thinned(_ENOUGH_READINGS)
    unit = _units(sample, start)
    names = list(_BOUNDS)[: None if np.isnan(start) else -2]
    least_error = _LEAST_ERROR * unit.span

    def law_at(parameters: Array) -> PathLaw:
        at = dict(zip(names, parameters.tolist(), strict=True))
        return PathLaw(
            unit.start + unit.start_spread * at.get("start", 0.0),
            unit.start_spread * abs(at.get("start_spread", 0.0)),
            unit.span,
            unit.time * float(np.exp(at["time"])),
            abs(at["rate_spread"]),
            float(np.exp(at["power"])),
            at["growth"],
            at["linearity"],
            unit.scatter * abs(at["scatter"]),
            at["scatter_power"],
            float(np.hypot(unit.reading_error * at["reading_error"], least_error)),
            unit.longest_step,
        )

    def by_life(parameters: Array) -> Array:
        return Filtered(law_at(parameters), sample).log_likelihoods

    def log_likelihood(parameters: Array) -> float:
        return float(by_life(parameters).sum())

    curves = (0.0, 0.05), (0.7, 0.05), (-0.5, 0.05), (0.0, 1.5), (0.0, 3.5)
    starts = [
        floats([0.0, 0.25, *curve, 0.7, scatter, 1.0, error, 0.0, 0.7][: len(names)])
        for curve in curves
        for scatter, error in ((0.8, 0.3), (0.1, 0.9))
    ]
    maximum = maximise(log_likelihood, [max(starts, key=log_likelihood)], [_BOUNDS[name] for name in names])
    if np.delete(
        maximum.at_bound, [names.index(name) for name in ("growth", "linearity", "scatter_power")]
    ).any():
        raise NoEstimateError("The readings follow no rising path that can be fitted.")
    steps = 1e-4 * np.eye(len(names))
    slopes = floats(
        [by_life(maximum.parameters + step) - by_life(maximum.parameters - step) for step in steps]
    )
    assets = np.unique(sample.lives["asset"], return_inverse=True)[1]
    stretch, errors = _sandwich(maximum, total(assets, slopes.T / 2e-4, assets.max() + 1))

    def at(direction: Array) -> PathLaw:
        return law_at(maximum.boundary(stretch @ direction))

    def estimate(index: int, name: str) -> Estimate:
        centre, ends = maximum.parameters[index], np.tile(maximum.parameters, (4, 1))
        low, high = np.clip(centre + Z95 * errors[index] * np.array([-1, 1]), *_BOUNDS[name])
        ends[:, index] = centre, low, high, np.clip(0.0, low, high)
        values = [getattr(law_at(end), name) for end in ends]
        return Estimate(
            name if name == "reading_error" else f"wear_{name}", values[0], min(values), max(values)
        )

    estimates = [Estimate("wear_span", unit.span), *(estimate(*pair) for pair in enumerate(names))]
    size = len(names)
    return Piece("paths", maximum.log_likelihood, size, size, at, estimates, maximum.converged)


def _units(sample: Paths, start: float) -> PathLaw:
    """Rough sizes of the parameters, so that those searched are of order one."""
    life, age, reading = sample.life, sample.age, sample.reading
    follows = ~firsts(life) & (age > np.roll(age, 1))
    rises, gaps = (reading - np.roll(reading, 1))[follows], (age - np.roll(age, 1))[follows]
    rate = rises.sum() / gaps.sum()
    if not rate > 0:
        raise NoEstimateError("Wear does not rise. For a measure that falls, log how much has been lost.")
    first = (reading - rate * age)[sample.opening]
    start = float(np.median(first)) if np.isnan(start) else start
    span = float(np.quantile(reading[sample.closing], 0.75)) - start
    span = max(span, rate * float(np.median(age[sample.closing])))
    # Differences of neighbouring rises hold scatter and reading error, but little of the rate or the curve.
    jitter = max(float(np.std(np.diff(rises - rate * gaps))) / 2, 4 * _LEAST_ERROR * span)
    scatter = jitter / span * np.sqrt(span / rate / np.median(gaps))
    return PathLaw(
        start,
        float(np.hypot(first.std(), jitter)),
        span,
        span / rate,
        1,
        1,
        1,
        1,
        scatter,
        1,
        jitter,
        span / rate / 12,
    )


def _sandwich(maximum: Maximum, scores: Array) -> tuple[Array, Array]:
    """How to stretch the likelihood's region where assets' scores vary more than it allows, and the errors.

    Rises are not normal, and the lives of one asset may be alike, so the likelihood alone would be too sure.
    """
    variances, vectors = np.linalg.eigh(maximum.covariance)
    root = vectors * np.sqrt(variances) @ vectors.T
    whitened = (scores - scores.mean(axis=0)) @ root
    ratios, axes = np.linalg.eigh(whitened.T @ whitened)
    stretch = axes * np.sqrt(np.maximum(ratios, 1.0)) @ axes.T
    return stretch, np.linalg.norm(root @ stretch, axis=1)
