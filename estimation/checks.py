"""Tests for trend and of fit, for all cohorts at once."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..models.arrays import Array, floats
from .exposure import Exposure
from .groups import firsts, order_within, ratio, running_total, total

_CELLS = 8  # enough to show a bend in the hazard; more would spread the test's power over noise


@dataclass(frozen=True)
class Test:
    """One entry for each cohort; NaN where there are too few failures to test."""

    statistic: Array
    p_value: Array
    degrees_of_freedom: Array | float = np.nan


def laplace_trend(exposure: Exposure) -> Test:
    """The score test of a constant rate against a log-linear one. A positive statistic means a rise."""
    start, stop = exposure.start, exposure.stop
    return _trend(exposure, exposure.failure_age, (start + stop) / 2, (start**2 + start * stop + stop**2) / 3)


def power_law_trend(exposure: Exposure) -> Test:
    """The score test of a constant rate against a power law, as in MIL-HDBK-189."""

    def integrals(age: Array) -> Array:
        log_age = np.log(np.where(age > 0, age, 1.0))
        return np.stack([age * (log_age - 1), age * ((log_age - 1) ** 2 + 1)])

    means = ratio(integrals(exposure.stop) - integrals(exposure.start), exposure.stop - exposure.start, 0.0)
    return _trend(exposure, np.log(exposure.failure_age), means[0], means[1])


def _trend(exposure: Exposure, at_failures: Array, mean: Array, mean_square: Array) -> Test:
    """Compares a function of age at the failures with its mean over the time at risk."""
    watched, failures = exposure.weight * (exposure.stop - exposure.start), exposure.failures
    centre, square = (
        ratio(total(exposure.cohort, watched * moment, exposure.size), exposure.time_at_risk)
        for moment in (mean, mean_square)
    )
    observed = total(exposure.failure_cohort, exposure.failure_count * at_failures, exposure.size)
    spread = np.sqrt(np.maximum(failures * (square - centre**2), 0.0))
    statistic = np.where(failures >= 3, ratio(observed - failures * centre, spread), np.nan)
    return Test(statistic, floats(2 * special.ndtr(-np.abs(statistic))))


def constant_rate(residuals: Exposure) -> Test:
    """Chi-squared test that failures come at a constant rate, as a right model's residuals do.

    The scale is cut into up to eight cells with equal numbers of failures, at least ten each, and each
    count is set against the cell's time at risk. No degree of freedom is taken off for a fitted shape,
    which makes the test a little conservative.
    """
    size, failures = residuals.size, residuals.failures
    order = order_within(residuals.failure_cohort, residuals.failure_age, keep_ties=False)
    cohort, age = residuals.failure_cohort[order], residuals.failure_age[order]
    count = residuals.failure_count[order]
    cells = np.clip(failures // 10, 1, _CELLS)
    # Equal values share a cell, and each edge lies midway between two failures.
    tie = np.cumsum(firsts(cohort, age)) - 1
    before = (running_total(cohort, count) - count)[firsts(tie)][tie]
    cell = (cells[cohort] * ratio(before, failures[cohort], 0.0)).astype(int).clip(0, _CELLS - 1)
    observed = total(cohort * _CELLS + cell, count, size * _CELLS).reshape(size, _CELLS)
    edges = np.full((size, _CELLS + 1), np.inf)
    opens = np.flatnonzero(firsts(cohort, cell) & ~firsts(cohort))
    edges[cohort[opens], cell[opens]] = (age[opens] + age[opens - 1]) / 2
    edges[:, 0] = 0.0
    edges = np.minimum.accumulate(edges[:, ::-1], axis=1)[:, ::-1]
    of_span, start, stop = residuals.cohort, residuals.start, residuals.stop
    lengths = (np.clip(edge[of_span], start, stop) - start for edge in edges.T[1:])
    below = [total(of_span, residuals.weight * length, size) for length in lengths]
    at_risk = np.diff(np.stack(below, axis=1), prepend=0.0)
    expected = at_risk * ratio(failures, at_risk.sum(axis=1), 0.0)[:, None]
    freedom = np.sum(observed > 0, axis=1) - 1.0
    statistic = np.sum(ratio((observed - expected) ** 2, expected, 0.0), axis=1)
    statistic, freedom = (np.where(freedom >= 2, value, np.nan) for value in (statistic, freedom))
    return Test(statistic, floats(special.chdtrc(freedom, statistic)), freedom)
