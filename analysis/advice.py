"""From a chosen model to its recommendation, and every table that follows from it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..models.arrays import Array, floats
from . import comparison, forecasts
from .cohorts import REPAIR, Cohorts, Price
from .diagnostics import add_curves, check_fit
from .fit import Fit
from .phrases import figure, percent, sentences
from .policy import AnyPolicy, CannotAdviseError
from .registry import MODELS
from .tables import Tables, each, each_text
from .uncertainty import Region, Uncertainty, near_best, uncertainty_of

_THIN_EVIDENCE = 15  # with fewer failures, a Weibull shape is known only to within half
_UNLIKE = 1.5  # the factor between a set and a logged price beyond which it is no rounding of the other
_SETTING = {"main_failure": "failure_cost", REPAIR + "failure": "failure_cost"}


class MixedBatchError(Exception):
    """Only some cohorts of a batch can be advised. They and the rest must be advised apart."""

    def __init__(self, advisable: Array) -> None:
        self.advisable = advisable


def add_unadvised(
    tables: Tables,
    cohorts: Cohorts,
    model: Sequence[str],
    status: Sequence[str],
    reason: Sequence[str],
    fit: Fit[Any] | None = None,
) -> None:
    """The reason why there is no advice, and all that can be said without it."""
    names, bill = cohorts.histories.cohorts, comparison.paid(cohorts)
    columns = {"model": model, "policy": [MODELS[name].policy for name in model], "status": status}
    texts = {"headline": [_first_sentence(text) for text in reason], "advice": reason}
    tables.add("recommendations", names, columns | texts | {"time_unit": cohorts.time_unit})
    tables.add("cost_comparison", names, comparison.add_costs(tables, cohorts, bill, None))
    add_curves(tables, cohorts.histories, fit, bill)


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
        for cohort in np.flatnonzero((logged > 0) & (np.abs(np.log(logged / price.value)) > np.log(_UNLIKE))):
            cautions[cohort] = sentences(
                cautions[cohort],
                f"The cost of {key!r} is {figure(price.value[cohort])} in the settings but averages "
                f"{figure(logged[cohort])} in the log, so paid and expected costs are not on one footing.",
            )
    return cautions


def _require(reasons: list[str]) -> bool:
    """Whether every cohort can go on. If only some can, the batch must be split."""
    blocked = np.array([bool(reason) for reason in reasons])
    if blocked.any() and not blocked.all():
        raise MixedBatchError(~blocked)
    return not blocked.any()


def add_advice(tables: Tables, model: str, policy: AnyPolicy, known: Sequence[str]) -> list[str]:
    """Add every table for the policy's cohorts, and give what is wrong with each one's fit.

    `known` holds the cautions that each cohort already has.
    """
    cohorts, size, names, prices = (
        policy.cohorts,
        policy.cohorts.size,
        policy.histories.cohorts,
        policy.unit_costs,
    )
    status, reasons = "no_costs", _missing_prices(prices, size)
    if _require(reasons):
        try:
            best = policy.best
            rate = each(policy.cost_rate(policy.model, policy.prices, best.rule), size)
            sound = np.asarray(best.converged) & ~np.isnan(each(best.threshold, size)) & ~np.isnan(rate)
            failed = "The search for the best policy did not converge, so none is given."
            status, reasons = "not_converged", [failed * (not ok) for ok in sound]
        except CannotAdviseError as error:
            status, reasons = error.status, [str(error)] * size

    advisable, faults = _require(reasons), check_fit(tables, policy.fit)
    for table, rows in policy.fit_tables().items():
        tables.add(table, names, rows)
    for key, price in prices.items():
        source = np.where(np.isnan(price.value), "missing", np.where(price.logged, "log", "settings"))
        columns = {
            "cost": price.value,
            "source": source,
            "standard_error": price.value * price.relative_error,
        }
        tables.add("unit_costs", names, {"item": key, **columns})
    if advisable:
        cautions = zip(faults, _own_cautions(model, policy), _unlike_prices(prices, size), known, strict=True)
        _add_best(tables, model, policy, [sentences(*parts) for parts in cautions])
        return faults
    texts = [sentences(*parts) for parts in zip(reasons, faults, strict=True)]
    add_unadvised(tables, cohorts, [model] * size, [status] * size, texts, policy.fit)
    with suppress(CannotAdviseError):  # what the policy lacks, a forecast lacks too; the advice names it
        tables.add("forecasts", names, forecasts.forecasts(Region(policy), None))
    return faults


def _own_cautions(model: str, policy: AnyPolicy) -> list[str]:
    fit, own = policy.fit, each_text(MODELS[model].wording.cautions(policy), policy.cohorts.size)
    unused = fit.histories.assets.columns.str.startswith("covariate:").any() and not fit.uses_covariates
    counts = np.where(fit.evidence < _THIN_EVIDENCE, fit.histories.failure_counts, 0).tolist()
    return [
        sentences(
            f"Thin evidence: only {count:.0f} failure{'s' * (count != 1)}." * (count > 0),
            caution,
            "This model does not use the covariates." * bool(unused),
        )
        for count, caution in zip(counts, own, strict=True)
    ]


def _add_best(tables: Tables, model: str, policy: AnyPolicy, cautions: list[str]) -> None:
    region, best, cohorts, size = Region(policy), policy.best, policy.cohorts, policy.cohorts.size
    names, spread = policy.histories.cohorts, uncertainty_of(region)

    def rate(rule: Any, discount_rate: float = 0.0) -> Array:
        return each(policy.cost_rate(*region.centre, rule, discount_rate), size)

    bill, expected = (
        comparison.paid(cohorts, policy.event_prices()),
        comparison.expectation(region, spread.rules),
    )
    totals = comparison.add_costs(tables, cohorts, bill, expected, policy.asset_thresholds())
    rates = {"cost_rate": rate(best.rule), "current_cost_rate": rate(None)}
    tables.add("cost_comparison", names, totals | rates | {"cost_unit": policy.cost_unit})
    tables.add("cost_timeline", names, comparison.timeline(region, bill, totals))
    add_curves(tables, policy.histories, policy.fit, bill)

    threshold, least = each(best.threshold, size), rate(best.rule, policy.discount_rate)
    thresholds, curve = (np.atleast_2d(floats(values)) for values in policy.cost_curve())
    owner = np.repeat(np.arange(size), curve.shape[1])
    tables.add(
        "cost_curves", names, {"cohort": owner, "threshold": thresholds.ravel(), "cost_rate": curve.ravel()}
    )
    near = near_best(thresholds, curve, least, threshold) if curve.size else (np.full(size, np.nan),) * 2
    details = dict(best.details)
    if discount_rate := policy.discount_rate:
        details["discounted_cost"] = least / discount_rate
        details["current_discounted_cost"] = rate(None, discount_rate) / discount_rate

    beyond = (np.isfinite(threshold) & (threshold > each(policy.fit.reach, size))).tolist()
    far = f"The threshold lies beyond the {policy.threshold_scale} observed, so it is an extrapolation."
    cautions = [sentences(far * is_far, caution) for is_far, caution in zip(beyond, cautions, strict=True)]
    words, evidence = (
        each_text(MODELS[model].wording.advice(policy), size),
        _evidence(threshold, spread, rates),
    )
    columns = {
        "model": model,
        "policy": MODELS[model].policy,
        "status": "ok",
        "threshold": threshold,
        "threshold_lower": spread.threshold_lower,
        "threshold_upper": spread.threshold_upper,
        "near_best_lower": near[0],
        "near_best_upper": near[1],
        "current_threshold": each(policy.present_threshold(), size),
        "chance_better": spread.chance_better,
        "time_unit": cohorts.time_unit,
        "headline": [_first_sentence(text) for text in words],
        "cautions": cautions,
        "advice": [sentences(*parts) for parts in zip(words, evidence, cautions, strict=True)],
    }
    tables.add("recommendations", names, columns | rates | details)
    for table, rows in policy.rule_tables().items():
        tables.add(table, names, rows.assign(policy=MODELS[model].policy))
    if len(policy.histories.in_service):
        tables.add("next_actions", names, forecasts.next_actions(policy))
    tables.add("forecasts", names, forecasts.forecasts(region, best.rule))


def _evidence(threshold: Array, spread: Uncertainty, rates: Mapping[str, Array]) -> list[str]:
    """For each cohort, how sure the threshold is and what following it would save."""
    columns = threshold, spread.threshold_lower, spread.threshold_upper, spread.chance_better, *rates.values()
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
