"""The mean life and the B10 life of a new asset that is left alone, under any model.

Where failures do not renew, these are of the time to the first failure.
"""

from typing import Any

import numpy as np

from ..estimation.exposure import Exposure
from ..estimation.groups import ratio
from ..estimation.lifetime.prior import least_scale
from ..estimation.nhpp.frailty import VARIANCE
from ..estimation.nhpp.unfailing import NoFailures
from ..models.arrays import Array, floats
from ..models.lifetime.laws import Lifetime, Weibull
from ..models.roots import bracketed_root
from .by_age.fit import FittedByAge
from .cohorts import Cohorts
from .lifetime.fit import FittedLives
from .policy import AnyPolicy
from .uncertainty import Region

B10 = 0.9  # the share that outlast it
_UNSEEN = 0.1  # of the mean life, that may lie beyond the ages observed before it is called an extrapolation
_SHAPES = 9  # tried across a range in the settings; each bound is the least at any of them
_HAZARDS = np.exp(np.arange(-60, 17) / 4)  # cumulative, up to 55: the trapezoid rule in their logarithm
_AGES = np.geomspace(1e-3, 30, 60)  # times the oldest seen: where to look for the end of a simulated curve
_POINTS = 600  # along such a curve
_NEGLIGIBLE = 2e-3  # the share of a mean, or of lives, that such a grid may leave out


def life_figures(cohorts: Cohorts, region: Region | None) -> dict[str, Array]:
    """Those columns of `reliability_metrics`."""
    if region is None or isinstance(getattr(region.policy.fit, "laws", None), NoFailures):
        return _with_no_failures(cohorts)
    fit = region.policy.fit
    centre, others = _estimates(region.policy, axis_models(region))
    lower, upper = bounds_from_axes(centre, others)
    columns = {"life": np.full(cohorts.size, "life" if fit.curve == "survival" else "first failure", object)}
    for at, name in enumerate(("mean_life", "b10_life")):
        known = np.isfinite(centre[at])
        for end, values in (("", centre), ("_lower", lower), ("_upper", upper)):
            columns[name + end] = np.where(known, values[at], np.nan)
    if (unresolved := centre[1] < fit.observed.oldest / 100).any():  # the step of rounding is slow to find
        unresolved &= centre[1] < fit.histories.resolution
    return columns | {
        "mean_life_extrapolated": ~(centre[2] > (1 - _UNSEEN) * centre[0]),
        "b10_life_extrapolated": ~(centre[1] <= fit.observed.oldest) | unresolved,
    }


def axis_models(region: Region) -> list[Any]:
    """On both sides of each of the fit's own axes. Those of the prices move no model."""
    return [model for model, _ in region.axis_points[: 2 * region.policy.fit.dimension]]


def bounds_from_axes(centre: Array, on_axes: Array) -> tuple[Array, Array]:
    """The 95% interval of a positive figure, from its values on both sides of each axis of a `Region`.

    The shifts of its logarithm add in quadrature, each way by itself. No further model need be found.
    """
    if not len(on_axes):
        return centre * np.nan, centre * np.nan
    shifts = np.where(on_axes == centre, 0.0, np.log(on_axes / centre))
    down = np.minimum(np.minimum(shifts[0::2], shifts[1::2]), 0.0)
    up = np.maximum(np.maximum(shifts[0::2], shifts[1::2]), 0.0)
    return centre / np.exp(np.linalg.norm(down, axis=0)), centre * np.exp(np.linalg.norm(up, axis=0))


def shortest_laws(exposure: Exposure, shapes: tuple[float, float]) -> list[Weibull]:
    """Weibayes: across a range of shapes, the shortest lives that may well have shown no failure."""
    tried = np.unique(np.geomspace(*shapes, _SHAPES))[:, None] * np.ones(exposure.size)
    return [
        Weibull(shape, np.where(exposure.time_at_risk > 0, least_scale(exposure, shape), 1.0))
        for shape in tried
    ]


def _with_no_failures(cohorts: Cohorts) -> dict[str, Array]:
    histories = cohorts.histories
    if not (sound := histories.failure_counts == 0).any():
        return {}
    laws, oldest = (
        shortest_laws(histories.exposure, cohorts.settings.shapes or (1.0, 1.0)),
        histories.exposure.oldest,
    )
    mean, early = np.min([[law.mean, law.age_at(-np.log(B10))] for law in laws], axis=0)
    blank = np.full(cohorts.size, None)
    return {
        "life": np.where(sound, np.where(histories.has_lives, "life", "first failure"), blank),
        "mean_life_lower": np.where(sound, mean, np.nan),
        "b10_life_lower": np.where(sound, early, np.nan),
        "mean_life_extrapolated": np.where(sound, True, blank),
        "b10_life_extrapolated": np.where(sound, early > oldest, blank),
    }


def _estimates(policy: AnyPolicy, models: list[Any]) -> tuple[Array, Array]:
    """The mean, the B10 life and the mean up to the oldest age seen: as fitted, and under each model."""
    fit, oldest = policy.fit, policy.fit.observed.oldest
    if isinstance(fit, FittedByAge):
        variance = fit.laws.frailty_variance
        points = [(model, variance) for model in (fit.model, *models)]
        if variance.any():
            ends = fit.laws.summary().query(f"parameter == '{VARIANCE}'").set_index("cohort")
            ends = ends.reindex(range(fit.cohorts.size))
            points += [(fit.model, np.nan_to_num(floats(ends[end]))) for end in ("lower", "upper")]
        centre, *others = (_by_age(fit, *point, oldest) for point in points)
        return centre, floats(others)
    if (law := _first_law(fit.model)) is not None:
        centre, *others = (_of_law(_first_law(model) or law, oldest) for model in (fit.model, *models))
        return centre, floats(others)
    if fit.curve != "survival" or fit.model is None:
        return np.full((3, 1), np.nan), np.zeros(0)
    lasting = int(np.count_nonzero(policy.rough_survival(fit.model, oldest * _AGES) > _NEGLIGIBLE))
    ages = np.linspace(0, 2 * oldest[0] * _AGES[max(lasting - 1, 0)], _POINTS)
    centre = _of_curve(ages, fit.fitted_curve(ages, np.zeros(_POINTS, int)), oldest)
    # Rough curves share their random numbers, so they show the shifts.
    rough, *others = (
        _of_curve(ages, policy.rough_survival(own, ages), oldest) for own in (fit.model, *models)
    )
    return centre, floats(others) * centre / rough


def _first_law(model: Any) -> Lifetime | None:
    """The law of the first failure, for the models that have one of their own."""
    return getattr(model, "lifetime", None) or getattr(model, "intensity", None)


def _of_law(law: Lifetime, oldest: Array, working: Array | float = 1.0) -> Array:
    """`working` is the share of new parts that are not dead on arrival."""
    early = np.where(working > B10, law.age_at(np.maximum(np.log(working / B10), 1e-9)), 0.0)
    return floats(np.broadcast_arrays(working * law.mean, early, working * law.restricted_mean(oldest)))


def _of_curve(ages: Array, survival: Array, oldest: Array) -> Array:
    mean = np.trapezoid(survival, ages) if survival[-1] <= _NEGLIGIBLE else np.inf
    early = np.interp(-B10, -survival, ages, right=np.inf)
    return floats([[mean], [early], [np.trapezoid(survival, np.minimum(ages, oldest))]])


def _by_age(fit: FittedByAge, law: Lifetime, variance: Array, oldest: Array) -> Array:
    """Of an asset drawn at random, whatever its covariates or its own rate."""
    profiles, working = fit.profiles, np.ones(fit.cohorts.size)
    if isinstance(fit, FittedLives):
        working -= ratio(fit.dead_on_arrival[0], np.add(*fit.dead_on_arrival), 0.0)
    own, seen, alive = variance[profiles.cohort], oldest[profiles.cohort], working[profiles.cohort]
    figures = _unequal(law, own, seen) if variance.any() else _of_law(law, seen, alive)
    if not profiles.covariates:
        return figures

    def surplus(log_age: Array) -> Array:
        hazard = law.cumulative_hazard(np.exp(log_age))
        hazard = np.log1p(own * hazard) / own if variance.any() else hazard
        return floats(profiles.pooled(alive * np.exp(-hazard)) - B10)

    log_age, found = bracketed_root(surplus, np.log(1e-9 * oldest), np.log(1e9 * oldest), 1e-6)
    pooled = profiles.pooled(figures.T).T
    pooled[1] = np.where(found, np.exp(log_age), np.where(working > B10, np.inf, 0.0))
    return pooled


def _unequal(law: Lifetime, variance: Array, oldest: Array) -> Array:
    """With a gamma factor of variance v on each asset's rate, the cumulative hazard is log(1 + v H) / v."""
    variance, levels = np.maximum(variance, 1e-12), np.append(-np.log(B10), _HAZARDS)[:, None]
    early, *ages = law.age_at(np.expm1(variance * levels) / variance)
    weights = (_HAZARDS * np.exp(-_HAZARDS))[:, None] / 4
    mean, seen = ((weights * np.minimum(ages, limit)).sum(axis=0) for limit in (np.inf, oldest))
    return floats([np.where(weights[-1] * ages[-1] < _NEGLIGIBLE * mean, mean, np.inf), early, seen])
