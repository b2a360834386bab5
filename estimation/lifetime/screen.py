"""A quick test, for all cohorts at once, of whether any other family is worth fitting."""

import numpy as np
from numpy.polynomial import legendre

from ...models.arrays import Array, floats
from ..exposure import Exposure
from ..groups import ratio, total
from ..product_limit import RiskSets

_TERMS = 5  # enough for two humps in the hazard; each further one costs power against a single bend
FREEDOM = _TERMS - 0.9  # the fitted shape takes up nine tenths of a term


def smooth_misfit(residuals: Exposure) -> tuple[Array, Array]:
    """Neyman's smooth statistic, and how many distinct failure ages each cohort has.

    `residuals` is in units of the fitted cumulative hazard. There the share of the cohort's time at risk that
    had passed at each failure is uniform, whatever the censoring and late entry. Legendre polynomials of that
    share are the scores. If a Weibull law is right, the statistic is about chi-squared on `FREEDOM`.
    """
    sets, size = RiskSets.of(residuals), residuals.size
    share = ratio(sets.time_at_risk, residuals.time_at_risk[sets.cohort], 0.0)
    terms = legendre.legvander(2 * share - 1, _TERMS).T
    scores = (
        (2 * order + 1) * total(sets.cohort, sets.amount * terms[order], size) ** 2
        for order in range(1, _TERMS + 1)
    )
    return ratio(floats(sum(scores)), residuals.failures, 0.0), np.bincount(sets.cohort, minlength=size)
