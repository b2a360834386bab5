"""From a chosen model to its recommendation, and every table that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.likelihood import Z95
from ..models.arrays import Array, floats
from . import comparison, forecasts
from .avoidable import expectation
from .cautions import Caution, Cautions, Concern
from .cohorts import Cohorts
from .cost_cautions import cost_cautions, missing_prices
from .diagnostics import add_curves, check_fit
from .economic_life import add_economic_life
from .evidence import Evidence
from .informed import is_informed
from .metrics import add_metrics
from .planning.tables import add_no_spares, add_planned_actions, add_spares
from .policy import AnyPolicy, CannotAdviseError, Recorded
from .registry import MODELS
from .sensitivity import add_sensitivity
from .tables import Tables, each
from .uncertainty import Region, Rival, near_best, uncertainty_of
from .verdict import THIN_EVIDENCE, Finding, findings
from .verdict_wording import extrapolations, leeways, unadvised, worded

_DUST = 1e-9  # of a total cost: a smaller difference between two of them is the error of arithmetic
_COVARIATES_UNUSED = Caution(
    Concern.ASSUMPTION, "This model does not use the covariates.", "Make cohorts of them, if they matter."
)


class MixedBatchError(Exception):
    """Some cohorts of a batch must be advised apart from the rest."""

    def __init__(self, marks: Array) -> None:
        self.marks = marks


@dataclass(frozen=True)
class Choice:
    """What the choice of model left open, for each cohort."""

    cautions: Sequence[Cautions]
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
    cautions: Sequence[Cautions] | None = None,
) -> None:
    """The reason why there is no advice, and all that can be said without it."""
    names, bill = cohorts.histories.cohorts, comparison.paid(cohorts)
    columns = {"model": model, "policy": [MODELS[name].policy for name in model], "status": status}
    texts = unadvised(reason, cautions or [[]] * cohorts.size)
    tables.add("recommendations", names, columns | texts | _units(cohorts))
    costs = comparison.add_costs(tables, cohorts, bill, None)
    tables.add("cost_comparison", names, costs | {"supported_saving": 0.0})
    add_curves(tables, cohorts.histories, region, bill)
    add_metrics(tables, cohorts, region)
    if region is None:
        add_no_spares(tables, cohorts)


def _units(cohorts: Cohorts) -> dict[str, str | None]:
    return {"time_unit": cohorts.time_unit, "currency": cohorts.currency or None}


def _all_or_none(marks: Array) -> bool:
    """Whether every cohort is marked. If only some are, the batch must be split."""
    if marks.any() and not marks.all():
        raise MixedBatchError(marks)
    return bool(marks.all())


def _require(reasons: list[str]) -> bool:
    return _all_or_none(np.array([not reason for reason in reasons]))


def add_advice(tables: Tables, model: str, policy: AnyPolicy, choice: Choice) -> list[Cautions]:
    """Add every table for the policy's cohorts, and give what is wrong with each one's fit."""
    cohorts, prices = policy.cohorts, policy.unit_costs
    size, names = cohorts.size, cohorts.histories.cohorts
    _all_or_none(policy.costlier_cohorts)
    status, reasons = "no_costs", missing_prices(prices, size)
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
        parts = zip(faults, _own_cautions(model, policy), cost_cautions(policy), choice.cautions, strict=True)
        _add_best(tables, model, policy, choice, [list(chain(*own)) for own in parts])
        return faults
    region, cautions = Region(policy), [fit + left for fit, left in zip(faults, choice.cautions, strict=True)]
    add_unadvised(tables, cohorts, [model] * size, [status] * size, reasons, region, cautions)
    try:
        tables.add("forecasts", names, forecasts.forecasts(region, None))
        add_spares(tables, region, None, np.full(size, True))
    except CannotAdviseError:  # what the policy lacks, a forecast lacks too; the advice names it
        add_no_spares(tables, cohorts)
    return faults


def _own_cautions(model: str, policy: AnyPolicy) -> list[Cautions]:
    fit, cautions = policy.fit, MODELS[model].wording.cautions(policy)
    counts = np.where(fit.evidence < THIN_EVIDENCE, fit.histories.failure_counts, 0).tolist()
    remedy = "Run again as failures come" + ", or set pool or shape" * (
        fit.batched and not is_informed(fit.cohorts)
    )
    thin = {
        count: [
            Caution(
                Concern.THIN, f"Thin evidence: only {count:.0f} failure{'s' * (count != 1)}.", remedy + "."
            )
        ]
        for count in set(counts) - {0}
    }
    unused = fit.histories.assets.columns.str.startswith("covariate:").any() and not fit.uses_covariates
    shared = [_COVARIATES_UNUSED] * bool(unused)
    return [thin.get(count, []) + own + shared for count, own in zip(counts, cautions, strict=True)]


def _without_dust(totals: dict[str, Any]) -> dict[str, Any]:
    least = _DUST * np.abs(totals["expected_current"])
    dusty = (key for key in totals if key.startswith("avoidable"))
    return totals | {key: np.where(np.abs(totals[key]) < least, 0.0, totals[key]) for key in dusty}


def _add_best(
    tables: Tables, model: str, policy: AnyPolicy, choice: Choice, cautions: list[Cautions]
) -> None:
    region, best, cohorts, size = Region(policy), policy.best, policy.cohorts, policy.cohorts.size
    names, spread = policy.histories.cohorts, uncertainty_of(region, choice.rivals)

    def rate(rule: Any, discount_rate: float = 0.0) -> Array:
        return each(policy.cost_rate(*region.centre, rule, discount_rate), size)

    bill, expected = (
        comparison.paid(cohorts, policy.event_prices(), policy.event_resale()),
        expectation(region, spread.rules, choice.rivals),
    )
    totals = _without_dust(comparison.add_costs(tables, cohorts, bill, expected, policy.asset_thresholds()))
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
    supported = np.where(verdicts == "act", np.maximum(totals["avoidable_adjusted"], 0.0), 0.0)
    tables.add(
        "cost_comparison",
        names,
        totals | rates | {"cost_unit": policy.cost_unit, "supported_saving": supported},
    )
    tables.add("cost_curves", names, _curve_rows(thresholds, curve, recorded))

    near = near_best(thresholds, curve, least, threshold) if curve.size else (np.full(size, np.nan),) * 2
    cautions = [far + own for far, own in zip(extrapolations(evidence), cautions, strict=True)]
    ranges = {} if choice.only_verdict else add_sensitivity(tables, policy, rates)
    instructions = MODELS[model].wording.advice(policy, leeways(evidence, near))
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
        **_units(cohorts),
        **ranges,
        **worded(evidence, found, instructions, cautions, ranges),
    }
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
