"""The data as they are, set against the fitted model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.checks import Test, laplace_trend, power_law_trend
from ..estimation.exposure import Exposure
from ..estimation.groups import evenly_spaced, firsts
from ..estimation.histories import Histories
from ..estimation.product_limit import kaplan_meier, mean_cumulative, turnbull
from ..models.arrays import Array, floats
from .cautions import Caution, Cautions, Concern
from .comparison import Paid
from .fit import POOR_FIT, Fit
from .lives import axis_models, bounds_from_axes
from .phrases import p_value, percent
from .splits import splits
from .tables import Tables
from .uncertainty import Region

_CURVE_POINTS = 60  # enough for a smooth line in a plot
_FINE_STEP, _COARSE_STEP = 1e-6, 0.05  # shares of an age, for the slope of a formula and of a simulated curve
_POOR_FIT_REMEDY = "Look for unlike assets or causes of failure, and give each its own cohort."


def _thinned(curve: pd.DataFrame, region: Region | None = None) -> pd.DataFrame:
    curve = curve[evenly_spaced(curve["cohort"].to_numpy(), _CURVE_POINTS)]
    if region is None or not len(curve):
        return curve
    return curve.assign(**_fitted(region, curve["age"].to_numpy(), curve["cohort"].to_numpy()))


def _fitted(region: Region, ages: Array, cohort: Array) -> dict[str, Array]:
    """The chosen model's curve and its slope. Only the batched models' curves are quick enough for bounds."""
    fit = region.policy.fit
    survival, step = fit.curve == "survival", _FINE_STEP if fit.batched else _COARSE_STEP

    def hazard(curve: Array) -> Array:
        return -np.log(curve) if survival else curve

    # In one call, since a curve may be simulated.
    around = np.concatenate([ages * (1 - step), ages, ages * (1 + step)])
    before, fitted, after = np.split(fit.fitted_curve(around, np.tile(cohort, 3)), 3)
    slope = (hazard(after) - hazard(before)) / (2 * step * ages)
    columns = {"fitted": fitted, "fitted_hazard" if survival else "fitted_rate": slope}
    if not fit.batched:
        return columns
    others = [replace(fit, model=model).fitted_curve(ages, cohort) for model in axis_models(region)]
    least, most = bounds_from_axes(hazard(fitted), hazard(floats(others)))
    lower, upper = (np.exp(-most), np.exp(-least)) if survival else (least, most)
    return columns | {"fitted_lower": lower, "fitted_upper": upper}


def _first_failures(histories: Histories) -> Exposure:
    """Lives from new, or from first sight, to the first failure."""
    lives = histories.lives
    lives = lives[
        firsts(lives["spell"].to_numpy()) & ~histories.spells["continues"].to_numpy()[lives["spell"]]
    ]
    return histories.exposure_of(lives)


def _add_test(tables: Tables, names: Array, name: str, test: Test, finding: Array) -> None:
    rows = pd.DataFrame({"cohort": np.arange(len(names)), "test": name, **vars(test), "finding": finding})
    tables.add("fit_checks", names, rows[np.isfinite(test.p_value)])


def add_curves(tables: Tables, histories: Histories, region: Region | None, bill: Paid) -> None:
    """Kaplan-Meier, the mean cumulative functions and the tests for trend."""
    (histories, rows), names = histories.sampled, histories.cohorts
    renewing = region if region is not None and region.policy.fit.curve == "survival" else None
    lives = renewing.policy.fit.observed if renewing else _first_failures(histories)
    estimator = kaplan_meier if lives.failed_after is None else turnbull
    tables.add("survival_curves", names, _thinned(estimator(lives), renewing))
    if histories.has_lives.all():
        return
    exposure, events = histories.exposure, histories.events
    failures = _thinned(mean_cumulative(exposure), None if renewing else region)
    tables.add("cumulative_curves", names, failures.assign(measure="failures"))
    age = events["age"].to_numpy()
    cost = bill.cost[rows]
    costly = (cost != 0) & (age > histories.spells["start"].to_numpy()[events["spell"].to_numpy()])
    costs = replace(
        exposure,
        failure_age=age[costly],
        failure_count=cost[costly],
        failure_cohort=events["cohort"].to_numpy()[costly],
    )
    tables.add("cumulative_curves", names, _thinned(mean_cumulative(costs)).assign(measure="cost"))
    for name, test in (("Laplace", laplace_trend(exposure)), ("power law", power_law_trend(exposure))):
        moving = np.where(test.statistic > 0, "the rate rises with age", "the rate falls with age")
        _add_test(
            tables, names, f"trend: {name}", test, np.where(test.p_value < 0.05, moving, "no clear trend")
        )


def check_fit(tables: Tables, fit: Fit[Any]) -> list[Cautions]:
    """Add the residual and log-rank tests, and say for each cohort what is wrong with its fit."""
    size, forced = fit.cohorts.size, fit.cohorts.settings.family not in (None, "auto")
    faults: list[Cautions] = [[] for _ in range(size)]
    doubt = "Poor fit: the records do not follow this model, so its figures may be wrong."
    remedy = "Leave family unset to let the records choose one." if forced else _POOR_FIT_REMEDY
    for name, (test, poor) in fit.checks.items():
        finding = np.select(
            [poor, test.p_value < POOR_FIT], ["poor fit", "slight misfit"], "no sign of misfit"
        )
        _add_test(tables, fit.histories.cohorts, f"residuals: {name}", test, finding)
        for cohort in np.flatnonzero(poor):
            full = (
                f"Poor fit: the residuals ({name}) reject this model ({p_value(test.p_value[cohort])}), "
                f"so the figures and their intervals may be wrong. {remedy}"
            )
            faults[cohort] = faults[cohort] or [Caution(Concern.POOR_FIT, doubt, remedy, full)]
    tests, found = splits(fit, np.array([bool(fault) for fault in faults]))
    for name, (test, clear) in tests.items():
        finding = np.where(clear, "it splits the cohort", "no clear difference")
        _add_test(tables, fit.histories.cohorts, f"log-rank: {name}", test, finding)
    for at, split in found.items():
        faults[at].append(split)
    if fit.curve != "survival" or fit.decisive:
        return faults
    failed = 1 - floats(fit.fitted_curve(floats(fit.reach), np.arange(size)))
    for cohort in np.flatnonzero(failed < 0.1):
        doubt = (
            f"The typical life lies far beyond the ages observed, by which only {percent(failed[cohort])} "
            "fail; it is an extrapolation."
        )
        faults[cohort].append(Caution(Concern.UNSEEN_LIFE, doubt, "Run again as the assets age."))
    return faults
