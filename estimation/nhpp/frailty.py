"""Assets that differ: each has a lasting factor on its rate, gamma with mean 1 and variance v.

For an asset with n failures where an average one would have E, the factor integrates out of the likelihood,
which has this in place of -E:

    log Gamma(1/v + n) - log Gamma(1/v) + n log v - (1/v + n) log(1 + v E).

Given its record, the asset's factor is gamma with shape 1/v + n and rate 1/v + E.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...models.arrays import Array, Numbers, floats
from ..exposure import Exposure
from ..groups import firsts, ratio, total

VARIANCE = "frailty_variance"
LOG_VARIANCE = (-9.0, 6.0)  # rates that differ by 1%, up to a fleet in which one asset in 400 fails at all


@dataclass(frozen=True)
class AssetRates:
    """Each asset's factor, given its record. A variance of zero leaves every factor at 1."""

    failures: Array
    expected: Array
    variance: Array

    @property
    def ratio(self) -> Array:
        return floats((1 + self.variance * self.failures) / (1 + self.variance * self.expected))

    @property
    def ratio_variance(self) -> Array:
        return floats(self.ratio * self.variance / (1 + self.variance * self.expected))


def failures_by_asset(exposure: Exposure, hazard: Array) -> tuple[Array, Array]:
    """Each asset's failures, and those to expect of an average one, given the `hazard` of each span."""
    assert exposure.asset is not None and exposure.failure_asset is not None
    heads = np.flatnonzero(firsts(exposure.asset))
    owner = np.searchsorted(exposure.asset[heads], exposure.failure_asset)
    return total(owner, exposure.failure_count, len(heads)), np.add.reduceat(hazard, heads, axis=-1)


def frailty_term(exposure: Exposure, hazard: Array, variance: Numbers) -> Array:
    count, expected = failures_by_asset(exposure, hazard)
    shape = 1 / variance
    own = special.gammaln(shape + count) - special.gammaln(shape) + count * np.log(variance)
    return floats(np.sum(own - (shape + count) * np.log1p(variance * expected), axis=-1))


def overdispersion(residuals: Exposure) -> Array:
    """For each cohort, the score for v = 0 in standard errors, from data in units of the fitted hazard.

    This is the adjusted statistic of Dean and Lawless, "Tests for detecting overdispersion in Poisson
    regression models", with each asset's share of the failures for its leverage.
    """
    assert residuals.asset is not None
    count, expected = failures_by_asset(residuals, residuals.stop - residuals.start)
    cohort, size = residuals.cohort[firsts(residuals.asset)], residuals.size
    squares = total(cohort, expected**2, size)
    score = total(cohort, (count - expected) ** 2 - count, size) + ratio(squares, residuals.failures, 0.0)
    return ratio(score, np.sqrt(2 * squares), 0.0)
