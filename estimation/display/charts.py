"""What a fitted law or rate plots: the records with no model, and the fitted curve beside them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...models.arrays import Array, floats
from ...models.lifetime.laws import Lifetime
from ..exposure import Exposure
from ..product_limit import RiskSets, kaplan_meier, mean_cumulative, turnbull
from .curves import curve_charts
from .drawing import Charts, Series

POINTS = 120  # on a fitted curve
_SEARCHED = 12  # of them at which the bounds are sought; the same models give those in between
_BINS = 10  # of the records' own rate, each with as many failures

Fitted = Callable[[Array, Array], Array]
"""A curve at some x, under the model in a direction of the 95% region, as in `Maximum.boundary`."""


def _bounds(curve: Fitted, dimension: int, x: Array) -> tuple[Array, Array]:
    """Likelihood-ratio bounds: the curve's extremes on the boundary, in the directions that move it most."""
    ends = floats([[curve(x, sign * axis) for axis in np.eye(dimension)] for sign in (1, -1)])
    logs = np.log(np.clip(ends, 1e-300, 1e300))
    slopes = np.nan_to_num(logs[0] - logs[1]).T[np.linspace(0, len(x) - 1, _SEARCHED).astype(int)]
    directions = [slope / np.linalg.norm(slope) for slope in slopes if slope.any()]
    found = [curve(x, sign * direction) for direction in directions for sign in (1, -1)]
    curves = floats([curve(x, np.zeros(dimension)), *ends.reshape(-1, len(x)), *found])
    return np.fmin.reduce(curves), np.fmax.reduce(curves)


def fitted_series(
    curve: Fitted, dimension: int, x: Array, shown: Callable[[Array], Array] = floats
) -> Series:
    def bounds() -> tuple[Array, Array]:
        lower, upper = _bounds(curve, dimension, x)
        return shown(lower), shown(upper)

    return Series("Fit", "line", x, shown(curve(x, np.zeros(dimension))), bounds if dimension else None)


def _ages(exposure: Exposure) -> Array:
    return floats(np.linspace(0, exposure.oldest[0], POINTS + 1)[1:])


def _recorded_rate(exposure: Exposure) -> Series:
    """Failures over time at risk, in stretches of age."""
    sets = RiskSets.of(exposure.at_midpoints())
    failures = np.cumsum(sets.amount)
    bins = int(np.clip(np.sqrt(failures[-1]), 1, _BINS))
    ends = np.unique(np.searchsorted(failures, np.linspace(0, failures[-1], bins + 1)[1:]))[:-1]
    edges = np.concatenate([[exposure.start.min()], sets.age[ends], exposure.oldest])
    counts = np.diff(failures[ends], prepend=0.0, append=failures[-1])
    times = np.diff(sets.time_at_risk[ends], prepend=0.0, append=exposure.at_midpoints().time_at_risk)
    return Series("Records", "steps", edges, np.append(counts / times, counts[-1] / times[-1]))


def cumulative_charts(exposure: Exposure, expected: Fitted, dimension: int) -> Charts:
    """For repaired assets whose expected failures by each age are known."""

    def cumulative() -> list[Series]:
        # The records count from the first age at which any asset was watched.
        first = exposure.start.min(keepdims=True)

        def since_first(age: Array, direction: Array) -> Array:
            counts = expected(np.append(age, first[first > 0]), direction)
            return floats(counts[: len(age)] - counts[len(age) :].sum())

        fit = fitted_series(since_first, dimension, np.linspace(first[0], exposure.oldest[0], POINTS + 1)[1:])
        return [*curve_charts(mean_cumulative(exposure))["cumulative"](), fit]

    return {"cumulative": cumulative}


def law_charts(exposure: Exposure, law_at: Callable[[Array], Lifetime], dimension: int) -> Charts:
    """For one cohort's lives or, if its assets run on after failing, their rate of failures."""

    def cumulative_hazard(age: Array, direction: Array) -> Array:
        return law_at(direction).cumulative_hazard(age)

    def hazard() -> list[Series]:
        fit = fitted_series(lambda age, direction: law_at(direction).hazard(age), dimension, _ages(exposure))
        return [_recorded_rate(exposure), fit]

    ends_its_span = np.isin(exposure.failure_age, exposure.stop).all()
    if exposure.failed_after is None and (not ends_its_span or exposure.failures[0] > exposure.weight.sum()):
        return {**cumulative_charts(exposure, cumulative_hazard, dimension), "hazard": hazard}

    def lives(kind: str, age: Array, shown: Callable[[Array], Array]) -> list[Series]:
        curve = kaplan_meier(exposure) if exposure.failed_after is None else turnbull(exposure)
        # With no life watched from new, the records show survival only from the first age watched.
        lost = float(np.ravel(cumulative_hazard(exposure.start.min(keepdims=True), np.zeros(dimension)))[0])
        [records] = curve_charts(curve)[kind]()
        if lost:
            y = records.y * np.exp(-lost) if kind == "survival" else 1 - (1 - records.y) * np.exp(-lost)
            x = np.maximum(records.x, exposure.start.min())
            records = replace(records, name="Records, joined to the fit at entry", x=x, y=y)
        return [replace(records, bounds=None), fitted_series(cumulative_hazard, dimension, age, shown)]

    failing = np.geomspace(0.8 * exposure.failure_age.min(), 1.1 * exposure.oldest[0], POINTS)
    return {
        "probability": partial(lives, "probability", failing, lambda total: -np.expm1(-total)),
        "survival": partial(lives, "survival", _ages(exposure), lambda total: np.exp(-total)),
        "hazard": hazard,
    }
