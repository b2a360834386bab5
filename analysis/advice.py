"""From a chosen model to its recommendation, and every table that follows from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.likelihood import Z95
from ..models.arrays import Array, floats
from . import comparison, forecasts
from .avoidable import expectation
from .cohorts import REPAIR, Cohorts, Price
from .diagnostics import add_curves, check_fit
from .economic_life import add_economic_life, cost_cautions
from .evidence import Evidence
from .metrics import add_metrics
from .phrases import figure, first_sentence, sentences
from .planning.tables import add_no_spares, add_planned_actions, add_spares
from .policy import AnyPolicy, CannotAdviseError, Recorded
from .registry import MODELS
from .sensitivity import add_sensitivity
from .tables import Tables, each, each_text
from .uncertainty import Region, Rival, near_best, uncertainty_of
from .verdict import THIN_EVIDENCE, Finding, findings
from .verdict_wording import worded

_UNLIKE = 1.5  # the factor between a set and a logged price beyond which it is no rounding of the other
_SETTING = {"main_failure": "failure_cost", REPAIR + "failure": "failure_cost"}


class MixedBatchError(Exception):
    """Some cohorts of a batch must be advised apart from the rest."""

    def __init__(self, marks: Array) -> None:
        self.marks = marks


@dataclass(frozen=True)
class Choice:
    """What the choice of model left open, for each cohort."""

    cautions: Sequence[str]
    ambiguous: Array
    """Whether another model is not ruled out."""
    rivals: Sequence[Rival]
    in_doubt: bool = False
    only_verdict: bool = False
    """Both as in `Chunk`."""


def add_unadvised(
    tables: Tables,
    cohorts: Cohorts,
    model: Sequence[str],
    status: Sequence[str],
    reason: Sequence[str],
    region: Region | None = None,
) -> None:
    """The reason why there is no advice, and all that can be said without it."""
    names, bill = cohorts.histories.cohorts, comparison.paid(cohorts)
    columns = {"model": model, "policy": [MODELS[name].policy for name in model], "status": status}
    texts = {"headline": [first_sentence(text) for text in reason], "advice": reason}
    tables.add("recommendations", names, columns | texts | {"time_unit": cohorts.time_unit})
    costs = comparison.add_costs(tables, cohorts, bill, None)
    tables.add("cost_comparison", names, costs | {"supported_saving": 0.0})
    add_curves(tables, cohorts.histories, region, bill)
    add_metrics(tables, cohorts, region)
    if region is None:
        add_no_spares(tables, cohorts)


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


def _all_or_none(marks: Array) -> bool:
    """Whether every cohort is marked. If only some are, the batch must be split."""
    if marks.any() and not marks.all():
        raise MixedBatchError(marks)
    return bool(marks.all())


def _require(reasons: list[str]) -> bool:
    return _all_or_none(np.array([not reason for reason in reasons]))


def add_advice(tables: Tables, model: str, policy: AnyPolicy, choice: Choice) -> list[str]:
    """Add every table for the policy's cohorts, and give what is wrong with each one's fit."""
    cohorts, prices = policy.cohorts, policy.unit_costs
    size, names = cohorts.size, cohorts.histories.cohorts
    _all_or_none(policy.costlier_cohorts)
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
            "downtime": price.downtime if cohorts.downtime else np.nan,
        }
        tables.add("unit_costs", names, {"item": key, **columns})
    if advisable:
        cautions = zip(
            faults, _own_cautions(model, policy), _unlike_prices(prices, size), choice.cautions, strict=True
        )
        _add_best(tables, model, policy, choice, [sentences(*parts) for parts in cautions])
        return faults
    texts = [sentences(*parts) for parts in zip(reasons, faults, strict=True)]
    add_unadvised(tables, cohorts, [model] * size, [status] * size, texts, region := Region(policy))
    try:
        tables.add("forecasts", names, forecasts.forecasts(region, None))
        add_spares(tables, region, None, np.full(size, True))
    except CannotAdviseError:  # what the policy lacks, a forecast lacks too; the advice names it
        add_no_spares(tables, cohorts)
    return faults


def _own_cautions(model: str, policy: AnyPolicy) -> list[str]:
    fit, own = policy.fit, each_text(MODELS[model].wording.cautions(policy), policy.cohorts.size)
    unused = fit.histories.assets.columns.str.startswith("covariate:").any() and not fit.uses_covariates
    counts = np.where(fit.evidence < THIN_EVIDENCE, fit.histories.failure_counts, 0).tolist()
    return [
        sentences(
            f"Thin evidence: only {count:.0f} failure{'s' * (count != 1)}." * (count > 0),
            caution,
            "This model does not use the covariates." * bool(unused),
            of_costs,
        )
        for count, caution, of_costs in zip(counts, own, cost_cautions(policy), strict=True)
    ]


def _add_best(tables: Tables, model: str, policy: AnyPolicy, choice: Choice, cautions: list[str]) -> None:
    region, best, cohorts, size = Region(policy), policy.best, policy.cohorts, policy.cohorts.size
    names, spread = policy.histories.cohorts, uncertainty_of(region, choice.rivals)

    def rate(rule: Any, discount_rate: float = 0.0) -> Array:
        return each(policy.cost_rate(*region.centre, rule, discount_rate), size)

    bill, expected = (
        comparison.paid(cohorts, policy.event_prices(), policy.event_resale()),
        expectation(region, spread.rules, choice.rivals),
    )
    totals = comparison.add_costs(tables, cohorts, bill, expected, policy.asset_thresholds())
    rates, details = {"cost_rate": rate(best.rule), "current_cost_rate": rate(None)}, dict(best.details)
    least, present = rates.values()
    if discount_rate := policy.discount_rate:
        least, present = rate(best.rule, discount_rate), rate(None, discount_rate)
        details |= {
            "discounted_cost": least / discount_rate,
            "current_discounted_cost": present / discount_rate,
        }
    # A rate that fades to nothing at infinite age is no figure to budget by, so the observed one stands in.
    faded = (rates["cost_rate"] == 0) & (rates["current_cost_rate"] == 0)
    rates = {
        key: np.where(faded, totals["expected_current"] / totals["exposure"], value)
        for key, value in rates.items()
    }

    thresholds, curve = (np.atleast_2d(floats(values)) for values in policy.cost_curve())
    recorded = (policy.recorded(thresholds) if curve.size else None) or Recorded.unknown(*curve.shape)
    evidence = Evidence(policy, spread, least, present, totals, thresholds, recorded, choice.ambiguous)
    threshold, found = (
        evidence.threshold,
        [Finding.IN_DOUBT] * size if choice.in_doubt else findings(evidence),
    )
    verdicts = np.array([finding.verdict for finding in found], dtype=object)
    supported = np.where(verdicts == "act", np.maximum(expected.adjusted, 0.0), 0.0)
    tables.add(
        "cost_comparison",
        names,
        totals | rates | {"cost_unit": policy.cost_unit, "supported_saving": supported},
    )
    tables.add("cost_curves", names, _curve_rows(thresholds, curve, recorded))

    near = near_best(thresholds, curve, least, threshold) if curve.size else (np.full(size, np.nan),) * 2
    beyond = (np.isfinite(threshold) & (threshold > evidence.reach)).tolist()
    far = f"The threshold lies beyond the {policy.threshold_scale} observed, so it is an extrapolation."
    cautions = [sentences(far * is_far, caution) for is_far, caution in zip(beyond, cautions, strict=True)]
    columns = {
        "model": model,
        "policy": MODELS[model].policy,
        "status": "ok",
        "verdict": verdicts,
        "threshold": threshold,
        "threshold_lower": spread.threshold_lower,
        "threshold_upper": spread.threshold_upper,
        "near_best_lower": near[0],
        "near_best_upper": near[1],
        "current_threshold": evidence.present_threshold,
        "chance_better": spread.chance_better,
        "time_unit": cohorts.time_unit,
        **worded(evidence, found, each_text(MODELS[model].wording.advice(policy), size), cautions),
    }
    if not choice.only_verdict:
        columns |= add_sensitivity(tables, policy, rates)
    tables.add("recommendations", names, columns | rates | details)
    if choice.only_verdict:
        return
    tables.add("cost_timeline", names, comparison.timeline(region, bill, totals))
    add_curves(tables, policy.histories, region, bill)
    add_metrics(tables, cohorts, region)
    if expected.operators:
        operators = expected.operators.table(bill.cost, bill.known)
        tables.add("operator_costs", names, operators.assign(policy=MODELS[model].policy))
    for table, rows in policy.rule_tables().items():
        tables.add(table, names, rows.assign(policy=MODELS[model].policy))
    followed = np.isin(verdicts, ["act", "try"])
    stands = followed | (np.isinf(threshold) & [finding is Finding.ALREADY_BEST for finding in found])
    actions = forecasts.next_actions(policy, stands) if len(policy.histories.in_service) else {}
    add_economic_life(tables, policy, actions, stands)
    if actions:
        tables.add("next_actions", names, actions)
        add_planned_actions(tables, policy, verdicts)
    for rule, wanted in ((best.rule, followed), (None, ~followed)):
        if wanted.any():
            rows = pd.DataFrame(forecasts.forecasts(region, rule))
            tables.add("forecasts", names, rows[wanted[rows["cohort"]]])
            add_spares(tables, region, rule, wanted)


def _curve_rows(thresholds: Array, curve: Array, recorded: Recorded) -> dict[str, Array]:
    rate = recorded.rates[:, :-2]
    factor = np.exp(Z95 * np.linalg.norm(recorded.errors[:, :, :-2], axis=1) / rate)
    columns = {"cohort": np.indices(curve.shape)[0], "threshold": thresholds, "cost_rate": curve}
    columns |= {"recorded_cost_rate": rate, "recorded_lower": rate / factor, "recorded_upper": rate * factor}
    return {key: value.ravel() for key, value in columns.items()}
