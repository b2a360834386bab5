"""A quick test, for all cohorts at once, of whether any other family is worth fitting."""

import numpy as np
from numpy.polynomial import legendre

from ...models.arrays import Array
from ..exposure import Exposure
from ..groups import ratio, total
from ..product_limit import RiskSets

TERMS = 4  # enough for two humps in the hazard; each further one costs power against a single bend


def smooth_misfit(residuals: Exposure) -> tuple[Array, Array]:
    """Neyman's smooth statistic, and how many distinct failure ages each cohort has.

    If a Weibull law is right, it is chi-squared on `TERMS` degrees of freedom.
    `residuals` is in units of the fitted cumulative hazard. There the share of the cohort's time at risk
    that had passed at each failure is uniform, whatever the censoring and late entry. Legendre polynomials of
    that share are the scores, and the part of their variance that the fitted shape has used is taken out.
    """
    sets, size = RiskSets.of(residuals), residuals.size
    cohort, count, failures = sets.cohort, sets.amount, residuals.failures
    share = ratio(sets.time_at_risk, residuals.time_at_risk[cohort], 0.0)
    terms = legendre.legvander(2 * share - 1, TERMS)[:, 1:] * np.sqrt(2 * np.arange(1, TERMS + 1) + 1)
    slope = np.log(np.maximum(sets.age, 1e-300))
    slope -= ratio(total(cohort, count * slope, size), failures, 0.0)[cohort]
    scores, overlap = (total(cohort, terms * weight[:, None], size) for weight in (count, count * slope))
    used = ratio(overlap, np.sqrt(failures * total(cohort, count * slope**2, size))[:, None], 0.0)
    # The inverse of I - used used'. A sample's overlap can reach 1, which the law's own cannot.
    left = np.maximum(1 - np.sum(used**2, axis=1), 0.1)
    statistic = np.sum(scores**2, axis=1) + np.sum(scores * used, axis=1) ** 2 / left
    return ratio(statistic, failures, 0.0), np.bincount(cohort, minlength=size)
