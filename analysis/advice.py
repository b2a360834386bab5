"""From a chosen model to its recommendation, and every table that follows from it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..models.arrays import Array, floats
from . import comparison
from . import forecasts as outlook
from .cohorts import REPAIR, Cohorts, Price
from .diagnostics import add_curves, check_fit
from .phrases import figure, percent, sentences
from .registry import MODELS
from .study import CannotAdviseError, Plan, Study
from .tables import Tables, each, each_text
from .uncertainty import Doubt, Region, doubt_about, near_best

_THIN_EVIDENCE = 15
_SETTING = {"main_failure": "failure_cost", REPAIR + "failure": "failure_cost"}


class MixedBatchError(Exception):
    """Only some cohorts of a batch can be advised. They and the rest must be studied apart."""

    def __init__(self, advisable: Array) -> None:
        self.advisable = advisable


def add_unadvised(
    tables: Tables,
    cohorts: Cohorts,
    model: Sequence[str],
    status: Sequence[str],
    reason: Sequence[str],
    study: Study[Any, Any] | None = None,
) -> None:
    """The reason why there is no advice, and all that can be said without it."""
    names, bill = cohorts.histories.cohorts, comparison.paid(cohorts)
    columns = {"model": model, "policy": [MODELS[name].policy for name in model], "status": status}
    texts = {"headline": [_first_sentence(text) for text in reason], "advice": reason}
    tables.add("recommendations", names, columns | texts | {"time_unit": cohorts.time_unit})
    tables.add("cost_comparison", names, comparison.add_costs(tables, cohorts, bill, None))
    add_curves(tables, cohorts.histories, study, bill)


def _first_sentence(text: str) -> str:
    return text.partition(". ")[0].removesuffix(".") + "."


def _missing_prices(prices: Mapping[str, Price], size: int) -> list[str]:
    missing: list[list[str]] = [[] for _ in range(size)]
    for key, price in prices.items():
        setting = _SETTING.get(key) or (
            f'cost under [defaults.repairs."{key.removeprefix(REPAIR)}"]'
            if key.startswith(REPAIR)
            else f"{key}_cost"
        )
        for cohort in np.flatnonzero(~(price.value >= 0 if key == "followup" else price.value > 0)):
            missing[cohort].append(setting)
    return [
        f"No advice without costs: set {' and '.join(names)}, or log costs whose mean is above zero."
        * bool(names)
        for names in missing
    ]


def _unlike_prices(prices: Mapping[str, Price], size: int) -> list[str]:
    """Settings may rightly count more than the invoices do, but then paid and expected do not compare."""
    cautions = [""] * size
    for key, price in prices.items():
        logged = each(price.logged_mean, size)
        for cohort in np.flatnonzero((logged > 0) & (np.abs(np.log(logged / price.value)) > np.log(1.5))):
            cautions[cohort] = (
                f"The cost of {key!r} is {figure(price.value[cohort])} in the settings but averages "
                f"{figure(logged[cohort])} in the log, so paid and expected costs are not on one footing."
            )
    return cautions


def _require(reasons: list[str]) -> bool:
    """Whether every cohort can go on. If only some can, the batch must be split."""
    blocked = np.array([bool(reason) for reason in reasons])
    if blocked.any() and not blocked.all():
        raise MixedBatchError(~blocked)
    return not blocked.any()


def add_advice(tables: Tables, model: str, study: Study[Any, Any], doubts: Sequence[str]) -> list[str]:
    """Add every table for the study's cohorts, and give what is wrong with each one's fit.

    `doubts` holds what is already known against each cohort's advice.
    """
    cohorts, size, names = study.cohorts, study.cohorts.size, study.histories.cohorts
    prices = {key: cohorts.price(key) for key in study.price_keys()}
    region, plan = Region(study, prices), None
    status, reasons = "no_costs", _missing_prices(prices, size)
    if _require(reasons):
        try:
            found = study.solve(study.model, region.prices)
            rate = each(study.cost_rate(study.model, region.prices, found.rule), size)
            sound = np.asarray(found.converged) & ~np.isnan(each(found.threshold, size)) & ~np.isnan(rate)
            status = "not_converged"
            reasons = [
                "The search for the best policy did not converge, so none is given." * (not ok)
                for ok in sound
            ]
            plan = found if _require(reasons) else None
        except CannotAdviseError as error:
            status, reasons = error.status, [str(error)] * size

    faults = check_fit(tables, study)
    for table, rows in study.fit_tables().items():
        tables.add(table, names, rows)
    for key, price in prices.items():
        source = np.where(np.isnan(price.value), "missing", np.where(price.logged, "log", "settings"))
        errors = price.value * price.relative_error
        tables.add(
            "unit_costs",
            names,
            {"item": key, "cost": price.value, "source": source, "standard_error": errors},
        )
    cautions = [
        sentences(*parts)
        for parts in zip(faults, _own_cautions(study), _unlike_prices(prices, size), doubts, strict=True)
    ]
    if plan is not None:
        _add_plan(tables, model, region, plan, cautions)
        return faults
    texts = [sentences(*parts) for parts in zip(reasons, faults, strict=True)]
    add_unadvised(tables, cohorts, [model] * size, [status] * size, texts, study)
    with suppress(CannotAdviseError):  # what the policy lacks, a forecast lacks too; the advice names it
        tables.add("forecasts", names, outlook.forecasts(region, None))
    return faults


def _own_cautions(study: Study[Any, Any]) -> list[str]:
    assets = study.histories.assets
    unused = assets.columns.str.startswith("covariate:").any() and not study.uses_covariates
    # Where the level of failure is given, the evidence is in the damage and not in the failures.
    counts = (study.histories.failure_counts * (study.settings.failure_level is None)).tolist()
    return [
        sentences(
            f"Thin evidence: only {count:.0f} failure{'s' * (count != 1)}." * (0 < count < _THIN_EVIDENCE),
            caution,
            "This model does not use the covariates." * bool(unused),
        )
        for count, caution in zip(counts, each_text(study.cautions, len(counts)), strict=True)
    ]


def _add_plan(tables: Tables, model: str, region: Region, plan: Plan[Any], cautions: list[str]) -> None:
    study, prices, size = region.study, region.prices, region.size
    cohorts, names, policy = study.cohorts, study.histories.cohorts, MODELS[model].policy
    doubt = doubt_about(region, plan)
    bill = comparison.paid(cohorts, study.event_prices(prices))
    expected = comparison.expectation(region, plan, doubt.rules)
    totals = comparison.add_costs(tables, cohorts, bill, expected, study.asset_thresholds(plan))
    rates = {
        "cost_rate": each(study.cost_rate(study.model, prices, plan.rule), size),
        "current_cost_rate": each(study.cost_rate(study.model, prices, None), size),
    }
    tables.add("cost_comparison", names, totals | rates | {"cost_unit": study.cost_unit})
    tables.add("cost_timeline", names, comparison.timeline(region, plan, bill, totals))
    add_curves(tables, study.histories, study, bill)

    threshold, best = each(plan.threshold, size), each(study.objective(study.model, prices, plan.rule), size)
    thresholds, curve = (np.atleast_2d(floats(values)) for values in study.cost_curve(prices, plan))
    owner = np.repeat(np.arange(size), curve.shape[1])
    tables.add(
        "cost_curves", names, {"cohort": owner, "threshold": thresholds.ravel(), "cost_rate": curve.ravel()}
    )
    near = near_best(thresholds, curve, best, threshold) if curve.size else (np.full(size, np.nan),) * 2
    details = dict(plan.details)
    if rate := study.settings.discount_rate if study.discounts else None:
        details.setdefault("discounted_cost", best / rate)
        details["current_discounted_cost"] = each(study.objective(study.model, prices, None), size) / rate

    beyond = (np.isfinite(threshold) & (threshold > each(study.reach(), size))).tolist()
    cautions = [
        sentences(
            f"The threshold lies beyond the {study.threshold_scale} observed, so it is an extrapolation."
            * far,
            caution,
        )
        for far, caution in zip(beyond, cautions, strict=True)
    ]
    words = each_text(study.advice(prices, plan), size)
    evidence = _evidence(threshold, doubt, rates)
    columns = {
        "model": model,
        "policy": policy,
        "status": "ok",
        "threshold": threshold,
        "threshold_lower": doubt.threshold_lower,
        "threshold_upper": doubt.threshold_upper,
        "near_best_lower": near[0],
        "near_best_upper": near[1],
        "current_threshold": each(study.present_threshold(), size),
        "chance_better": doubt.chance_better,
        "time_unit": cohorts.time_unit,
        "headline": [_first_sentence(text) for text in words],
        "cautions": cautions,
        "advice": [sentences(*parts) for parts in zip(words, evidence, cautions, strict=True)],
    }
    tables.add("recommendations", names, columns | rates | details)
    for table, rows in study.policy_tables(prices, plan).items():
        tables.add(table, names, rows.assign(policy=policy))
    if len(study.histories.in_service):
        tables.add("next_actions", names, outlook.next_actions(study, plan))
    tables.add("forecasts", names, outlook.forecasts(region, plan))


def _evidence(threshold: Array, doubt: Doubt, rates: Mapping[str, Array]) -> list[str]:
    """For each cohort, how sure the threshold is and what following it would save."""
    columns = threshold, doubt.threshold_lower, doubt.threshold_upper, doubt.chance_better, *rates.values()
    return [
        sentences(_interval(best, lower, upper), _saving(chance, advised, current))
        for best, lower, upper, chance, advised, current in zip(
            *(column.tolist() for column in columns), strict=True
        )
    ]


def _interval(best: float, lower: float, upper: float) -> str:
    if np.isnan(lower):
        return "No interval could be found for the threshold, so treat it as rough."
    if lower == np.inf:
        return ""
    if best == np.inf:
        return f"The data also allow a threshold as low as {figure(lower)} (95% interval)."
    return f"The threshold's 95% interval runs from {figure(lower)} to {figure(upper)}."


def _saving(chance: float, advised: float, current: float) -> str:
    if current == np.inf:
        return "Under present practice the cost rate grows without bound as assets age."
    if not current > 0 or np.isnan(chance):
        return "Present practice already costs the same." * (abs(current - advised) <= 1e-6 * advised)
    sure = "over 99%" if chance > 0.99 else f"{100 * chance:.0f}%"
    change = f"{percent(abs(1 - advised / current))} {'less' if advised <= current else 'more'}"
    return (
        f"In the long run this costs {change} than present practice; the chance that it is better is {sure}."
    )
