"""Newton's method within bounds, and the edge of a likelihood region, for many problems at once.

No answer depends on the problems solved beside it. `maximise` in `likelihood.py` uses these for one problem.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..models.arrays import Array, floats

Z95 = 1.959963984540054
IMPOSSIBLE = -1e100
"""Stands for the logarithm of zero, so that differences stay finite."""
TOUCHING = 1e-8
"""A parameter this near a bound is on it, but for rounding error."""
Values = Callable[[Array, Array], Array]
"""Given some problems' positions and points shaped (problem, point, parameter), finite log-likelihoods."""
Slopes = Callable[[Array, Array], tuple[Array, Array]]
"""Given some problems' positions and a point for each, the gradients and the information matrices."""
_SHORT_STEP = 3e-3
"""Over a step this short the likelihood is as good as quadratic, so its gain needs no checking."""
_CONVERGED = 1e-3
"""A step that would gain less than this moves no estimate by a twentieth of its standard error."""
_DIFFERENCE = 1e-4  # the fourth root of machine precision, which is best for second differences
_FURTHEST = 3.0  # a longer step, in parameters of order one, may leap to the slopes of another maximum
_SHORTER = 3.0 ** -np.arange(1, 13).reshape(
    3, 4
)  # shares of a step that disappointed, to try a row at a time
_MOST_STEPS = 60


class Peaks(NamedTuple):
    """A row for each problem."""

    parameters: Array
    log_likelihood: Array
    information: Array
    converged: Array
    """Whether a Newton step within the bounds would gain next to nothing."""


@cache
def _stencil(size: int) -> tuple[Array, Array, Array]:
    """No shift, then each axis and pair of axes forwards, then backwards; and the axes of each pair."""
    axes, (first, second) = np.eye(size), np.triu_indices(size, 1)
    forwards = np.vstack([axes, axes[first] + axes[second]])
    return _DIFFERENCE * np.vstack([np.zeros(size), forwards, -forwards]), first, second


def differences(values: Values, lower: Array, upper: Array) -> Slopes:
    """By central differences that stay inside the bounds."""
    (shifts, first, second), size = _stencil(len(lower)), len(lower)

    def slopes(rows: Array, points: Array) -> tuple[Array, Array]:
        centre = np.clip(points, lower + _DIFFERENCE, upper - _DIFFERENCE)
        found = values(rows, centre[:, None] + shifts)
        above, below = (found[:, 1:] - found[:, :1]).reshape(len(rows), 2, -1).swapaxes(0, 1)
        bend = -(above + below) / _DIFFERENCE**2
        information = bend[:, :size, None] * np.eye(size)
        across = (bend[:, size:] - bend[:, first] - bend[:, second]) / 2
        information[:, first, second] = information[:, second, first] = across
        gradient = (above - below)[:, :size] / (2 * _DIFFERENCE)
        return gradient - np.sum(information * (points - centre)[:, None], axis=2), information

    return slopes


@np.errstate(all="ignore")
def climb(
    values: Values, slopes: Slopes, starts: Array, heights: Array, lower: Array, upper: Array, enough: float
) -> Peaks:
    """From a start for each problem, with its log-likelihood, until a step would gain less than `enough`.

    A step that gains much less than it promised is damped as Levenberg and Marquardt do.
    """
    points, best, gains = starts.copy(), heights.copy(), np.full(len(starts), np.inf)
    rows, information = np.flatnonzero(best > IMPOSSIBLE), np.zeros((*starts.shape, len(lower)))
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        here, before = points[rows], best[rows]
        gradient, information[rows] = slopes(rows, here)
        free = (np.where(gradient < 0, here - lower, upper - here) > TOUCHING) | (gradient == 0)
        curvature, vectors = np.linalg.eigh(information[rows] * free[:, None] * free[:, :, None])
        along = np.sum(vectors * (gradient * free)[:, :, None], axis=1)
        curvature = np.maximum(np.abs(curvature), 1e-3)
        gains[rows] = gain = np.sum(along**2 / curvature, axis=1) / 2
        length = np.abs(along / curvature).max(axis=1)
        settled = (gain < enough) & (length < _SHORT_STEP)
        steps = np.sum(vectors * (along / curvature)[:, None], axis=2) * free
        points[rows[settled]] = np.clip(here + steps, lower, upper)[settled]
        best[rows[settled]] += gain[settled]

        at = np.flatnonzero(~settled & np.isfinite(gain))
        for attempt, shares in enumerate((np.ones(1), *_SHORTER)):
            if not len(at):
                break
            radii = np.minimum(length[at, None], _FURTHEST) * shares
            slope, bend, own = along[at, None], curvature[at, None], rows[at]
            damping = np.max(np.abs(slope) / radii[:, :, None] - bend, axis=2, keepdims=True)
            steps = np.sum(vectors[at, None] * (slope / (bend + damping))[:, :, None], axis=3)
            trials = np.clip(here[at, None] + steps * free[at, None], lower, upper)
            found = values(own, trials)
            better = np.flatnonzero(found.max(axis=1) > best[own])
            pick = found[better].argmax(axis=1)
            points[own[better]], best[own[better]] = trials[better, pick], found[better, pick]
            at = at[(gain[at] >= enough) & (best[own] - before[at] <= (0 if attempt else gain[at] / 2))]
        rows = rows[(gain >= enough) & (best[rows] > before)]
    return Peaks(points, best, information, gains < _CONVERGED)


def covariance_root(information: Array) -> Array:
    """The symmetric square root of each covariance. A flat direction gets a deviation of 10."""
    curvature, vectors = np.linalg.eigh(information)
    deviations = np.maximum(np.abs(curvature), 1e-2)[..., None, :] ** -0.5
    return floats(vectors * deviations @ vectors.swapaxes(-1, -2))


def reach(drop: Callable[[Array, Array], Array], target: Array, room: float) -> Array:
    """How far, up to `room`, each problem can go before the signed root of twice its drop reaches its target.

    `drop` is given positions and lengths. The root is nearly linear in the length, so a secant finds it
    within 0.2% in two or three tries.
    """
    rows = np.flatnonzero((target > 1e-9) & (room > 0))
    found, target, length = np.zeros(len(target)), target[rows], np.full(len(rows), min(1.0, room))
    inside, outside = np.zeros((2, len(rows))), np.full((2, len(rows)), np.inf)
    for _ in range(40):
        if not len(rows):
            break
        root = np.sqrt(2 * np.maximum(drop(rows, length), 0.0))
        short = root < target
        done = (np.abs(root - target) < 2e-3 * target) | (short & (length >= room))
        inside, outside = np.where(short, [length, root], inside), np.where(short, outside, [length, root])
        found[rows] = np.where(done, length, inside[0])
        share = np.minimum(np.maximum((target - inside[1]) / (outside[1] - inside[1]), 0.1), 0.98)
        further = np.minimum(length * target / np.maximum(root, target / 8), room)
        length = np.where(outside[0] < np.inf, inside[0] + share * (outside[0] - inside[0]), further)
        if done.any():
            rows, target, length = rows[~done], target[~done], length[~done]
            inside, outside = inside[:, ~done], outside[:, ~done]
    return found


def boundary(
    values: Values, centre: Array, height: Array, axes: Array, direction: Array, lower: Array, upper: Array
) -> Array:
    """For each problem, where the signed root of the deviance reaches 1.96 times its direction's length.

    `axes` are from `covariance_root`, so a direction is in coordinates where the estimates are independent
    with unit variance. The path slides along any bound that it meets, so it holds for estimates at 0 or 1.
    """
    steps = Z95 * np.sum(axes * direction[:, None], axis=2)

    def points(rows: Array | slice, lengths: Array) -> Array:
        return floats(np.minimum(np.maximum(centre[rows] + lengths[:, None] * steps[rows], lower), upper))

    def drop(rows: Array, lengths: Array) -> Array:
        return floats(height[rows] - values(rows, points(rows, lengths)[:, None])[:, 0])

    return points(slice(None), reach(drop, Z95 * np.linalg.norm(direction, axis=1), 1e3))
