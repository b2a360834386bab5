"""What the fits of the two imperfect-repair models share: the law's coordinates, starts and intervals."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from ...models.arrays import Array, floats
from ...models.lifetime.laws import LIFETIME_FAMILIES
from ..lifetime.laws import LawCoordinates
from ..likelihood import Bounds, Estimate, Maximum, NoEstimateError, maximise, observed_information
from .log import RepairLog

INSIDE = 1e-9
"""How far inside 0 and 1 a share is held while its derivative is taken."""
SAMPLE_STEPS = 800
"""Enough steps to tell one maximum from another. The starts are tried on these, and only the best on all."""
_FEWEST_FAILURES = 4  # one more than the parameters of a law and a repair
_NEARLY_AS_LIKELY = 10.0
"""A start this far below the best in log-likelihood can still lead to the greater maximum."""
_SHAPES = np.geomspace(0.4, 20, 12)
"""From early failures to all but fixed lives, each about 1.4 times the one before."""


class RepairLikelihood(Protocol):
    @property
    def coordinates(self) -> LawCoordinates: ...
    def __call__(self, point: Array) -> float: ...
    def score(self, point: Array) -> tuple[float, Array]: ...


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
        logs = [np.log(ages / unit) for ages in (exits, entries[entries > 0])]
    sums = [np.exp(np.outer(shapes, log_ages)).sum(axis=1) for log_ages in logs]
    rates = len(failure_ages) / np.maximum(sums[0] - sums[1], 1e-300)
    best = int(np.argmax(np.log(shapes * rates) + (shapes - 1) * np.mean(np.log(failure_ages / unit))))
    return law_like(coordinates, float(shapes[best]), unit * float(rates[best] ** (-1 / shapes[best])))


def typical_life(gaps: Array) -> float:
    """Where assets wear, the long gaps between failures are those that follow a renewal."""
    return float(np.average(gaps, weights=(gaps / gaps.max()) ** 2))


def promising(log_likelihood: RepairLikelihood, starts: list[Array]) -> list[Array]:
    """The starts that are nearly as likely as the best, in order."""
    values = np.nan_to_num([log_likelihood(start) for start in starts], nan=-np.inf, neginf=-np.inf)
    return [starts[one] for one in np.argsort(-values) if values[one] >= values.max() - _NEARLY_AS_LIKELY]


def law_like(coordinates: LawCoordinates, shape: float, scale: float) -> list[float]:
    """Coordinates of a law that resembles this Weibull law."""
    if coordinates.family == "gompertz":  # matched in its hazard and its growth at the typical age
        matched = scale / shape * (scale / coordinates.unit) ** (shape - 1)
        return coordinates.start(matched, max(shape - 1, 0.1))
    return coordinates.start(scale, shape**1.7 if coordinates.family == "gamma" else shape)


def polished(
    whole: RepairLikelihood, sample: RepairLikelihood, start: Array, bounds: Bounds, share: float
) -> Maximum:
    """The whole log's maximum, from the best point of a sample that is this share of it.

    The sample also gives a guess at the information. Refuses a law that ran to the end of the search.
    """
    pilot = observed_information(sample.score, start, sample.score(start)[1], floats(bounds)[:, 1]) / share
    maximum, law = maximise(whole, [start], bounds, whole.score, pilot), whole.coordinates
    if maximum.at_bound[: law.size].any():
        raise NoEstimateError(
            f"The {law.family} likelihood has no finite maximum: the data do not fix its parameters."
        )
    return maximum


def share_estimate(maximum: Maximum, index: int, parameter: str) -> Estimate:
    """A parameter from 0 to 1. At either end it has an interval, but no standard error."""
    estimate = maximum.probability_estimate(index, parameter)
    return replace(estimate, standard_error=np.nan) if maximum.at_bound[index] else estimate
