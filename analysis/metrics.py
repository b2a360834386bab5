"""The usual figures of reliability, which need no costs: the table `reliability_metrics`.

MTBF and the Crow-AMSAA line come from the records alone. Their intervals are the textbook ones for a Poisson
process, widened where the assets' records scatter more than such a process allows.
"""

from typing import Any

import numpy as np
from scipy import special

from ..estimation.exposure import Exposure
from ..estimation.groups import ratio, total
from ..estimation.histories import Histories
from ..estimation.lifetime.weibull import fit_weibull
from ..estimation.likelihood import Z95
from ..models.arrays import Array, Numbers, floats
from ..models.branching.process import BranchingProcess
from .by_age.fit import FittedByAge
from .cohorts import Cohorts
from .fit import Fit
from .lives import life_figures
from .tables import Tables
from .uncertainty import Region

_UNEQUAL = 0.1  # the level at which scatter between assets counts: missing it costs more than a wide interval
_LEAST_FREEDOM = 2.0  # with less, Student's t leaves no interval worth the name


def add_metrics(tables: Tables, cohorts: Cohorts, region: Region | None) -> None:
    """`region` is that of the chosen model, if there is one."""
    histories, fit = cohorts.histories, region.policy.fit if region else None
    exposure, batches = histories.exposure, _batches(fit)
    # These models have their own idea of what is time in service, and of what is a failure.
    counted = fit.observed if fit and fit.decisive else exposure
    failures, time = counted.failures, counted.time_at_risk
    length, rate = (
        exposure.weight * (exposure.stop - exposure.start),
        exposure.failures / exposure.time_at_risk,
    )
    widening = np.maximum(
        _widening(histories, -exposure.failure_count, length * rate[exposure.cohort]), batches
    )
    columns = {"failures": failures, "exposure": time, "oldest_age": exposure.oldest}
    columns |= _mtbf(failures, time, widening) | life_figures(cohorts, region)
    if not histories.has_lives.all():
        columns |= _crow_amsaa(histories, batches, _follows_the_line(fit))
    watched = np.flatnonzero(time > 0)
    rows = {key: value[watched] for key, value in columns.items()}
    tables.add(
        "reliability_metrics", histories.cohorts, {"cohort": watched, **rows, "time_unit": cohorts.time_unit}
    )


def _batches(fit: Fit[Any] | None) -> Numbers:
    """The variance of a count of failures over its mean, as far as the model knows them to cluster."""
    if fit is None:
        return 1.0
    return fit.model.followups.dispersion if isinstance(fit.model, BranchingProcess) else fit.overdispersion


def _follows_the_line(fit: Fit[Any] | None) -> Array | bool:
    if not isinstance(fit, FittedByAge) or (fit.curve, fit.family, len(fit.parts)) != (
        "failures",
        "weibull",
        1,
    ):
        return False
    return np.asarray(~np.any([poor for _, poor in fit.checks.values()], axis=0))


def _widening(
    histories: Histories, of_failures: Array, of_spans: Array, information: Array | None = None
) -> Array:
    """The factor on the variance of an estimate, by the sandwich formula with assets as clusters.

    An asset's score is the sum of the terms of its failures and of its spans at risk. `information` is each
    cohort's, and is the number of failures unless given.
    """
    exposure, size = histories.exposure, histories.size
    assert exposure.asset is not None and exposure.failure_asset is not None
    cohort, weight = histories.assets["cohort"].to_numpy(), floats(histories.assets["weight"])
    score = total(exposure.failure_asset, of_failures, len(cohort)) + total(
        exposure.asset, of_spans, len(cohort)
    )
    time = total(exposure.asset, exposure.weight * (exposure.stop - exposure.start), len(cohort))
    share = ratio(time, weight * total(cohort, time, size)[cohort], 0.0)
    squares = total(cohort, ratio(score**2, weight * (1 - share), 0.0), size)
    scatter = squares / (exposure.failures if information is None else information)
    freedom = 1 / total(cohort, weight * share**2, size) - 1
    clear = (scatter > 1) & (special.chdtrc(freedom, scatter * freedom) < _UNEQUAL)
    student = special.stdtrit(np.maximum(freedom[clear], _LEAST_FREEDOM), 0.975)
    widening = np.ones(size)
    widening[clear] = scatter[clear] * (student / Z95) ** 2
    return widening


def _mtbf(failures: Array, time: Array, widening: Array) -> dict[str, Array]:
    """The chi-squared interval for a test that ends at a set time. With no failures it is one-sided."""
    count, time, some = failures / widening, time / widening, failures > 0
    return {
        "mtbf": ratio(time, count),
        "mtbf_lower": time / special.gammaincinv(count + 1, np.where(some, 0.975, 0.95)),
        "mtbf_upper": np.where(some, time / special.gammaincinv(count, 0.025), np.nan),
    }


def _crow_amsaa(histories: Histories, batches: Numbers, sound: Array | bool) -> dict[str, Array]:
    """Wald intervals on the log scale. The shape is independent of the rate at the log age `centre`."""
    exposure, line = histories.exposure, fit_weibull(histories.exposure)
    # Where no asset runs on after a failure, there is no rate of repair to grow.
    shape = np.where((histories.repairs_followed > 0) & ~histories.has_lives, line.shape, np.nan)
    expected, logged = _by_span(exposure, shape, line.scale)
    centre, own = total(exposure.cohort, logged, exposure.size) / exposure.failures, exposure.failure_cohort
    slopes = 1 / shape[own] + np.log(exposure.failure_age / line.scale[own]) - centre[own]
    of_shape = _widening(
        histories,
        exposure.failure_count * slopes,
        centre[exposure.cohort] * expected - logged,
        line.shape_error**-2,
    )
    shape_error = line.shape_error * np.sqrt(np.maximum(of_shape, batches))
    of_rate = np.maximum(_widening(histories, exposure.failure_count, -expected), batches)
    rate_error, last = np.sqrt(of_rate / exposure.failures), np.log(exposure.oldest / line.scale)
    figures = {
        "growth_shape": (shape, shape_error / shape),
        "growth_scale": (line.scale + 0 * shape, np.hypot(rate_error, centre * shape_error) / shape),
        "instantaneous_mtbf": (
            np.where(sound, exposure.oldest / shape / np.exp(shape * last), np.nan),
            np.hypot(rate_error, (1 / shape + last - centre) * shape_error),
        ),
    }
    return {
        name + end: value * np.exp(sign * Z95 * error)
        for name, (value, error) in figures.items()
        for end, sign in (("", 0), ("_lower", -1), ("_upper", 1))
    }


def _by_span(exposure: Exposure, shape: Array, scale: Array) -> tuple[Array, Array]:
    """The failures that the line expects in each span, and the slope of that with the shape."""
    ages = np.stack([exposure.start, exposure.stop]) / scale[exposure.cohort]
    so_far = exposure.weight * ages ** shape[exposure.cohort]
    slope = special.xlogy(so_far, ages)
    return so_far[1] - so_far[0], slope[1] - slope[0]
