"""Maximum likelihood within bounds when the gradient is known: Newton's method with secant updates.

It needs about a tenth of the evaluations of `maximise`, to which it falls back where it cannot finish.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..models.arrays import Array, floats
from .likelihood import LogLikelihood, Maximum, maximise

Score = Callable[[Array], tuple[float, Array]]
"""Gives the log-likelihood and its gradient."""
Bounds = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Ascent:
    """A point on a likelihood, with an estimate of the information there."""

    point: Array
    height: float
    gradient: Array
    information: Array


def _information(score: Score, point: Array, gradient: Array, upper: Array) -> Array:
    steps = np.where((point + 1e-5 > upper) & (point > 1e-5), -1e-5, 1e-5)
    rows = floats([gradient - score(point + shift)[1] for shift in np.diag(steps)]) / steps[:, None]
    return floats(np.nan_to_num((rows + rows.T) / 2, posinf=0.0, neginf=0.0))


def _positive(information: Array) -> Array:
    curvature, vectors = np.linalg.eigh(information)
    return floats(vectors * np.maximum(np.abs(curvature), 1e-3) @ vectors.T)


def _newton_step(point: Array, gradient: Array, information: Array, lower: Array, upper: Array) -> Array:
    """The step that leaves alone every parameter which it, or the gradient, would push past a bound."""
    low, high = point <= lower, point >= upper
    free = ~((low & (gradient <= 0)) | (high & (gradient >= 0)) | (low & high))
    while True:
        step = np.zeros(len(point))
        step[free] = np.linalg.solve(_positive(information[free][:, free]), gradient[free])
        blocked = (low & (step < 0)) | (high & (step > 0))
        if not blocked.any():
            return step
        free &= ~blocked


@np.errstate(all="ignore")
def ascend(
    score: Score, start: Array, bounds: Bounds, gain: float, information: Array | None = None
) -> Ascent:
    """Climb until a step promises less than `gain`. A guess at the information saves working it out."""
    lower, upper = floats(bounds).T
    point = np.clip(start, lower, upper)
    height, gradient = score(point)
    if not np.isfinite(height + gradient.sum()):
        return Ascent(point, -np.inf, np.zeros(len(point)), np.eye(len(point)))
    measured = information is None
    information = (
        _positive(_information(score, point, gradient, upper)) if information is None else information
    )
    for _ in range(80):
        step = _newton_step(point, gradient, information, lower, upper)
        if gradient @ step < 2 * gain:
            break
        room = np.where(step == 0, np.inf, np.where(step > 0, upper - point, lower - point) / step)
        length = min(1.0, 1 / np.abs(step).max(), room.min())
        for _ in range(8):
            trial = np.where(room <= length, np.where(step > 0, upper, lower), point + length * step)
            reached, slope = score(trial)
            if reached >= height and np.isfinite(reached + slope.sum()):
                break
            length /= 3
        else:
            if measured:
                break
            information, measured = _positive(_information(score, point, gradient, upper)), True
            continue
        moved, fall = trial - point, gradient - slope
        expected = information @ moved
        if fall @ moved > 1e-3 * expected @ moved > 0:
            information = information + np.outer(fall, fall / (fall @ moved))
            information -= np.outer(expected, expected / (expected @ moved))
        else:  # the surface is flatter than was thought, or bends the other way
            information = information / 2
        point, height, gradient, measured = trial, reached, slope, False
    return Ascent(point, height, gradient, information)


@np.errstate(all="ignore")
def summit(
    score: Score,
    log_likelihood: LogLikelihood,
    start: Array,
    bounds: Bounds,
    information: Array | None = None,
) -> Maximum:
    """The maximum nearest `start`, checked against the information measured there."""
    lower, upper = floats(bounds).T

    def function(parameters: Array) -> float:
        with np.errstate(all="ignore"):
            value = log_likelihood(parameters)
        return max(value, -1e100) if np.isfinite(value) else -1e100

    for _ in range(3):
        top = ascend(score, start, bounds, 2e-5, information)
        if top.height == -np.inf:
            break
        start, information = top.point, _information(score, top.point, top.gradient, upper)
        step = _newton_step(start, top.gradient, information, lower, upper)
        gain, end = float(top.gradient @ step) / 2, start + step
        if gain < 1e-4:
            # The last step is too short to need checking, unless the surface is flat or a bound is near.
            short = np.abs(step).max() < 3e-3 and np.all((end >= lower) & (end <= upper))
            point, height = (end, top.height + gain) if short else (start, top.height)
            return Maximum(function, point, height, lower, upper, information, converged=True)
        information = _positive(information)
    return maximise(log_likelihood, [start], bounds)
