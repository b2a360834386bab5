"""What the fits of the two imperfect-repair models share: the law's coordinates, starts and intervals."""

from functools import cache

import numpy as np
from scipy import optimize, special

from ...models.arrays import Array
from ...models.lifetime.laws import LIFETIME_FAMILIES
from ..ascent import Score, ascend
from ..lifetime.laws import LawCoordinates
from ..likelihood import Z95, Estimate, LogLikelihood, Maximum, NoEstimateError
from .log import RepairLog

INSIDE = 1e-9
"""How far inside 0 and 1 a share is held while its derivative is taken."""
_FEWEST_FAILURES = 4
_ABOUT_AS_HIGH = 10.0
_SHAPES = np.geomspace(0.4, 20, 12)


def law_coordinates(log: RepairLog, family: str) -> LawCoordinates:
    if family not in LIFETIME_FAMILIES:
        raise ValueError(f"{family!r} is not a law of lives: choose from {', '.join(LIFETIME_FAMILIES)}")
    if log.failed.sum() < _FEWEST_FAILURES:
        raise NoEstimateError(f"It takes at least {_FEWEST_FAILURES} failures to tell wear from repair.")
    typical = float(np.quantile(log.watched[log.failed], 0.9)) or log.mean_gap
    return LawCoordinates(family, typical)


def law_start(coordinates: LawCoordinates, failure_ages: Array, entries: Array, exits: Array) -> list[float]:
    """Coordinates near the best Weibull law, among a few shapes, for truncated lives."""
    shapes, unit = _SHAPES, float(exits.max())
    with np.errstate(divide="ignore"):
        sums = [
            np.exp(np.outer(shapes, np.log(ages / unit))).sum(axis=1)
            for ages in (exits, entries[entries > 0])
        ]
    rates = len(failure_ages) / np.maximum(sums[0] - sums[1], 1e-300)
    best = int(np.argmax(np.log(shapes * rates) + (shapes - 1) * np.mean(np.log(failure_ages / unit))))
    return law_like(coordinates, float(shapes[best]), unit * float(rates[best] ** (-1 / shapes[best])))


def typical_life(gaps: Array) -> float:
    """Where assets wear, the long gaps between failures are those that follow a renewal."""
    return float(np.average(gaps, weights=(gaps / gaps.max()) ** 2))


def promising(log_likelihood: LogLikelihood, starts: list[Array]) -> list[Array]:
    """The starts that are about as high as the highest, best first."""
    heights = np.nan_to_num([log_likelihood(start) for start in starts], nan=-np.inf, neginf=-np.inf)
    return [starts[one] for one in np.argsort(-heights) if heights[one] >= heights.max() - _ABOUT_AS_HIGH]


def law_like(coordinates: LawCoordinates, shape: float, scale: float) -> list[float]:
    """Coordinates of a law that resembles this Weibull law."""
    if coordinates.family == "gompertz":  # matched in its hazard and its growth at the typical age
        return coordinates.start(
            scale / shape * (scale / coordinates.unit) ** (shape - 1), max(shape - 1, 0.1)
        )
    return coordinates.start(scale, shape**1.7 if coordinates.family == "gamma" else shape)


def check_law(coordinates: LawCoordinates, maximum: Maximum) -> None:
    """Refuses a law that ran to the end of the search."""
    if maximum.at_bound[: coordinates.size].any():
        raise NoEstimateError(
            f"The {coordinates.family} likelihood has no finite maximum: the data do not fix its parameters."
        )


def share_estimate(score: Score, maximum: Maximum, index: int, parameter: str) -> Estimate:
    """A parameter from 0 to 1. Its interval is from the profile likelihood unless it is far from both."""
    value, error = float(maximum.parameters[index]), float(np.sqrt(maximum.covariance[index, index]))
    if min(value, 1 - value) > 8 * error:
        margin = Z95 * error / (value * (1 - value))
        lower, upper = special.expit(special.logit(value) + np.array([-margin, margin]))
    else:
        lower, upper = (_profile_end(score, maximum, index, bound, error) for bound in (0.0, 1.0))
    held = maximum.at_bound[index]
    return Estimate(parameter, value, float(lower), float(upper), np.nan if held else error)


def _profile_end(score: Score, maximum: Maximum, index: int, bound: float, error: float) -> float:
    """Where the profile likelihood has fallen to its 95% level on the way to `bound`, or else `bound`."""
    centre, latest = float(maximum.parameters[index]), maximum.parameters
    bounds = list(zip(maximum.lower.tolist(), maximum.upper.tolist(), strict=True))

    @cache
    def excess(value: float) -> float:
        nonlocal latest
        if value == centre:
            return -Z95
        bounds[index] = (value, value)
        top = ascend(score, latest, bounds, 1e-3)
        latest = top.point
        return float(np.sqrt(2 * np.clip(maximum.log_likelihood - top.height, 0.0, 50.0))) - Z95

    # On a surface this flat the bound is likely inside, and far quicker to try than the points before it.
    if error > 0.2 and excess(bound) < 0:
        return bound
    near, stride, latest = centre, min(Z95 * error, 0.3), maximum.parameters
    while near != bound:
        far = bound if abs(bound - near) <= stride else near + float(np.sign(bound - near)) * stride
        if excess(far) >= 0:
            return float(optimize.brentq(excess, near, far, xtol=3e-3 * abs(far - near)))
        near, stride = far, 1.5 * stride
    return bound
