"""What was paid, against what present practice and the best policy lead one to expect."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.groups import largest, ratio, total
from ..models.arrays import Array, floats
from .avoidable import Expectation
from .cohorts import REPAIR, Cohorts, charged_as
from .tables import Tables
from .uncertainty import Region

_TIMELINE = np.linspace(0, 1, 9)[1:]  # enough points for a line in a small plot
_MOST_ACTIONS = 50  # each takes a pass over the events; more than this is free text, not kinds of repair


@dataclass(frozen=True)
class Paid:
    """The cost of each event, zero where it is not known, and what each cohort's costs rest on."""

    cost: Array
    known: Array
    basis: Array
    parts: Mapping[str, Array]
    """What is in each event's cost besides an invoice, by its column of `cost_comparison`."""


def paid(cohorts: Cohorts, usual: Array | None = None, resale: Array | None = None) -> Paid:
    """Logged costs where there are any, and otherwise `usual` or events times unit costs.

    To those it adds the price of each event's own downtime, and takes off what its `resale` returned.
    """
    downtime, cohorts, events = cohorts.downtime, cohorts.invoiced, cohorts.histories.events
    cohort = events["cohort"].to_numpy()
    logged = floats(events["cost"]) if "cost" in events else np.full(len(events), np.nan)
    billable = events["event"].isin(["failure", "preventive"]).to_numpy()
    if usual is None:
        keys = ["failure", "preventive"]
        if np.any(np.isnan(logged) & billable):
            actions = events["action"].value_counts().index[:_MOST_ACTIONS] if "action" in events else []
            named = dict.fromkeys([*actions, *cohorts.settings.repairs]) if cohorts.settings.repairs else {}
            keys += ["followup"] * (cohorts.settings.followup_cost is not None)
            keys += [REPAIR + action for action in named]
        usual = np.where(billable, np.nan, 0.0)
        for key in keys:
            priced = cohorts.price(key).value[cohort]
            if key == "failure" and "mode" in events:
                priced = np.where(cohorts.modes.of_event < 0, priced, cohorts.modes.of_events("cost"))
            priced = priced * events["count"].to_numpy()
            usual = np.where(charged_as(events, key) & ~np.isnan(priced), priced, usual)
    cost = np.where(np.isnan(logged), usual, logged)
    some_logged, some_assumed, some_unknown = (
        total(cohort, marks, cohorts.size) > 0
        for marks in (~np.isnan(logged), np.isnan(logged) & billable & ~np.isnan(cost), np.isnan(cost))
    )
    basis = np.select(
        [some_unknown & ~some_logged & ~some_assumed, some_unknown, some_logged & some_assumed, some_logged],
        ["unknown", "partial", "logged and unit costs", "logged"],
        "unit costs",
    ).astype(object)
    cost, parts = np.nan_to_num(cost), {}
    if downtime is not None:
        cost, parts["downtime_charged"] = cost + downtime.cost, downtime.cost
    if resale is not None:
        cost, parts["resale_returned"] = cost - resale, resale
    return Paid(cost, basis != "unknown", basis, parts)


def add_costs(
    tables: Tables,
    cohorts: Cohorts,
    bill: Paid,
    expected: Expectation | None,
    thresholds: Array | None = None,
) -> dict[str, Any]:
    """Add `asset_costs`, and give the columns of `cost_comparison`."""
    histories = cohorts.histories
    windows, owner = histories.windows, histories.assets["cohort"].to_numpy()
    of_window = windows["asset"].to_numpy()
    actual = total(histories.events["asset"].to_numpy(), bill.cost, len(owner))
    amounts = {
        "actual_cost": np.where(bill.known[owner], actual, np.nan),
        "exposure": total(of_window, floats(windows["length"] * windows["weight"]), len(owner)),
    }
    if expected is not None:
        amounts["expected_current"] = total(of_window, expected.current, len(owner))
        amounts["expected_optimal"] = total(of_window, expected.optimal, len(owner))
    own = {} if thresholds is None else {"threshold": thresholds}
    tables.add(
        "asset_costs",
        histories.cohorts,
        {"cohort": owner, "asset": histories.assets["name"], **amounts, **own},
    )
    if "mode" in histories.events:
        tables.add("failure_modes", histories.cohorts, _failure_modes(cohorts, bill, expected))
    columns: dict[str, Any] = {key: total(owner, value, cohorts.size) for key, value in amounts.items()}
    for key, part in bill.parts.items():
        columns[key] = total(histories.events["cohort"].to_numpy(), part, cohorts.size)
    if expected is not None:
        columns |= {
            "avoidable_cost": columns["expected_current"] - columns["expected_optimal"],
            "avoidable_lower": expected.lower,
            "avoidable_upper": expected.upper,
            "avoidable_adjusted": expected.adjusted,
        }
    return columns | {"actual_cost_basis": bill.basis, "cost_unit": "money"}


def _failure_modes(cohorts: Cohorts, bill: Paid, expected: Expectation | None) -> pd.DataFrame:
    modes, failed = cohorts.modes, cohorts.modes.of_event >= 0
    spent = total(modes.of_event[failed], bill.cost[failed], len(modes.table))
    spent[~bill.known[modes.cohort]] = np.nan
    share = ratio(spent, total(modes.cohort, spent, cohorts.size)[modes.cohort])
    rows = modes.table[["cohort", "mode", "failures", "cost"]].assign(actual_cost=spent, paid_share=share)
    return rows if expected is None else rows.assign(**expected.modes)


def timeline(region: Region, bill: Paid, totals: dict[str, Any]) -> dict[str, Array]:
    """Cumulative costs by the time since each window opened. The expected ones end at their exact totals."""
    policy, size, events = region.policy, region.size, region.policy.histories.events
    cohort, length = (policy.histories.windows[key].to_numpy() for key in ("cohort", "length"))
    longest = largest(cohort, length, size)
    elapsed = longest[:, None] * _TIMELINE
    owner, steps = events["cohort"].to_numpy(), len(_TIMELINE)
    step = np.searchsorted(_TIMELINE, ratio(events["elapsed"].to_numpy(), longest[owner], 0.0)).clip(
        max=steps - 1
    )
    actual = total(owner * steps + step, bill.cost, size * steps).reshape(size, steps).cumsum(axis=1)
    columns = {"elapsed": elapsed, "actual_cost": np.where(bill.known[:, None], actual, np.nan)}
    few, weights = policy.histories.typical_windows
    lengths = np.minimum(elapsed[cohort[few]], length[few, None])
    for name, rule in (("expected_current", None), ("expected_optimal", policy.best.rule)):
        cost = policy.expected_totals(*region.centre, rule, few, lengths).cost
        shape = total(cohort[few], cost * weights[:, None], size)
        columns[name] = ratio(shape, shape[:, -1:], 0.0) * totals[name][:, None]
    return {"cohort": np.repeat(np.arange(size), steps)} | {
        key: value.ravel() for key, value in columns.items()
    }
