"""What to do next, and what to expect in the periods ahead."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..estimation.groups import ratio, representatives, total
from ..models.arrays import Array, floats
from ..policy.windows import Totals
from .policy import AnyPolicy, Prices, replacement_due
from .recorded import modelled_costs
from .tables import each
from .uncertainty import Region

Predictor = Callable[[Any, Prices, Array], Totals]
"""Given a model, prices and rows of `histories.in_service`: cumulative totals for each of those assets."""
MEASURES = Totals._fields


def next_actions(policy: AnyPolicy, followed: Array) -> dict[str, Any]:
    """By the advice in the cohorts where it is `followed`, and elsewhere by present practice."""
    serving, period = policy.histories.in_service, policy.cohorts.forecast_period
    actions = policy.next_actions(period if policy.fit.batched else float(period[0]))
    cohort = serving["cohort"].to_numpy()
    if not followed.all():
        habit = each(policy.present_threshold() if policy.idle else np.inf, len(followed))[cohort]
        risk, idle = floats(actions["failure_probability"]), policy.idle or "keep present practice"
        usual = replacement_due(floats(actions["age"]), habit, risk, idle).astype({"action": object})
        actions = (
            actions.reset_index(drop=True)
            .astype({"action": object})
            .where(pd.Series(followed[cohort]), usual, axis=0)
        )
    due_in = floats(actions["due_in"])
    return {
        "cohort": cohort,
        "asset": policy.histories.assets["name"].array.take(serving["asset"].to_numpy()),
        "count": serving["weight"],
        "age": actions["age"],
        "action": actions["action"],
        "due_in": np.maximum(due_in, 0.0),
        "overdue_by": np.maximum(-due_in, 0.0),
        "failure_probability": actions["failure_probability"],
        "horizon": period[cohort],
    }


def _by_period(region: Region, totals: Totals, rows: Array, weights: Array) -> Array:
    """Each measure's sum over a cohort's assets, in each period: shaped (measure, cohort, period)."""
    cohort = region.policy.histories.in_service["cohort"].to_numpy()[rows]
    sums = [total(cohort, measure * weights[:, None], region.size) for measure in totals]
    return floats(np.maximum(np.diff(sums, prepend=0.0), 0.0))


def predicted(region: Region, predictor: Predictor, spread_by: Array) -> dict[str, Array]:
    """Each measure by cohort and period, with 95% prediction bounds.

    The bounds add the error of the estimates to the scatter of the counts themselves. `spread_by` is a key
    for each asset in service, over which those that stand for the rest are spread.
    """
    policy, serving = region.policy, region.policy.histories.in_service
    rows, weight = np.arange(len(serving)), floats(serving["weight"])
    by_asset = predictor(*region.centre, rows)
    mean = _by_period(region, by_asset, rows, weight)
    few, weights = representatives(serving["cohort"].to_numpy(), spread_by, weight)

    def rough(model: Any, prices: Prices) -> Array:
        return _by_period(region, predictor(model, prices, few), few, weights)

    # The few stand for the rest in proportion, unless they miss most of a period's events.
    theirs = _by_period(region, Totals(*(part[few] for part in by_asset)), few, weights)
    error = region.variance(rough) * np.minimum(ratio(mean, theirs, 1.0), 4.0) ** 2
    failures, replacements, cost = mean
    planned_price = np.nan_to_num(each(policy.planned_price, region.size))[:, None]
    running, bill = np.zeros_like(cost), policy.running_dispersion
    if bill is not None:  # with what replacements cost beyond their usual price
        free = {**policy.prices, "failure": np.zeros(region.size)}
        running = (
            _by_period(region, predictor(policy.model, free, rows), rows, weight)[2]
            - planned_price * replacements
        )
    failure_price = ratio(np.maximum(cost - running - planned_price * replacements, 0.0), failures, 0.0)
    scatter = [policy.dispersion[0] * failures, policy.dispersion[1] * replacements]
    scatter.append(
        failure_price**2 * scatter[0] * (1 + _cost_scatter(policy)) + planned_price**2 * scatter[1]
    )
    if bill is not None:
        scatter[2] += bill[:, None] * np.maximum(running, 0.0)
    columns: dict[str, Array] = {}
    for measure, middle, variance in zip(MEASURES, mean, scatter + error, strict=True):
        lower, upper = gamma_bounds(middle, variance)
        if measure != "cost":  # counts are whole numbers
            upper = np.where(middle > 0.025, np.maximum(np.rint(upper), 1.0), upper)
            lower = np.rint(lower)
        columns |= {measure: middle, f"{measure}_lower": np.minimum(lower, middle)}
        columns[f"{measure}_upper"] = np.maximum(upper, middle)
    # Where events are few, cost moves in whole events, and its bounds must allow the counts' own.
    least = failure_price * columns["failures_lower"] + planned_price * columns["replacements_upper"]
    most = failure_price * columns["failures_upper"] + planned_price * columns["replacements_lower"]
    columns["cost_lower"] = np.minimum(columns["cost_lower"], (least + running) * (1 - 1e-9))
    columns["cost_upper"] = np.maximum(columns["cost_upper"], (most + running) * (1 + 1e-9))
    return columns


def _cost_scatter(policy: AnyPolicy) -> Array:
    """The squared coefficient of variation of each cohort's logged failure costs."""
    failures, size = policy.histories.failures, policy.cohorts.size
    if policy.cohorts.downtime is not None and policy.price_keys:
        failures = failures.assign(cost=modelled_costs(policy)[failures.index])
    if "cost" not in failures:
        return np.zeros((size, 1))
    logged = failures[failures["cost"].notna()]
    count, first, second = (
        total(logged["cohort"].to_numpy(), floats(logged["cost"]) ** n, size) for n in range(3)
    )
    return floats(np.maximum(ratio(count * second, first**2, 1.0) - 1, 0.0)[:, None])


def gamma_bounds(mean: Array, variance: Array) -> tuple[Array, Array]:
    """The 2.5% and 97.5% points of a gamma law with these moments."""
    shape = ratio(mean**2, variance, 0.0)
    lower, upper = (ratio(special.gammaincinv(shape, level), shape, 1.0) for level in (0.025, 0.975))
    return mean * lower, mean * upper


def forecasts(region: Region, rule: Any) -> dict[str, Any]:
    """Under the rule if there is any, beside what present practice would bring."""
    policy, serving = region.policy, region.policy.histories.in_service
    period, periods = policy.cohorts.forecast_period, policy.settings.forecast_periods
    ends = period[:, None] * np.arange(1, periods + 1)
    cohort = serving["cohort"].to_numpy()

    def under(rule: Any) -> Predictor:
        return lambda model, prices, rows: policy.forecast(model, prices, rule, rows, ends[cohort[rows]])

    if len(serving):
        columns = predicted(region, under(rule), floats(serving["stop"]))
        present = [columns[measure] for measure in MEASURES]
        if rule is not None:
            rows = np.arange(len(serving))
            totals = under(None)(*region.centre, rows)
            present = list(_by_period(region, totals, rows, floats(serving["weight"])))
    else:
        present = [np.zeros_like(ends)] * len(MEASURES)
        columns = {measure + end: present[0] for measure in MEASURES for end in ("", "_lower", "_upper")}
    columns |= {f"current_{measure}": value for measure, value in zip(MEASURES, present, strict=True)}
    columns |= {"period_start": ends - period[:, None], "period_end": ends}
    return {
        "cohort": np.repeat(np.arange(region.size), periods),
        "period": np.tile(np.arange(1, periods + 1), region.size),
        "basis": "present practice" if rule is None else "advice",
        **{key: value.ravel() for key, value in columns.items()},
    }
