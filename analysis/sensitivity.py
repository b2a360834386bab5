"""What if a failure costs more, or less: the table `sensitivity`, and how far the advice holds.

The factor multiplies every price but that of planned work. The prices of modes, of parts that are dead on
arrival and of repairs by age are multiples of the price of a failure, so they follow.
"""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np

from ..estimation.groups import ratio, total
from ..models.arrays import Array, floats
from .policy import AnyPolicy, Prices, Solution
from .recorded import modelled_costs
from .tables import Tables, each

_FACTORS = 2.0 ** (np.arange(-4, 5) / 2)
_FEW_FACTORS = _FACTORS[::2]  # for the models that solve one cohort at a time
_NEAR = 0.01  # the excess cost up to which advice still holds
_STEPS = 2  # of false position for each end of that range, in a batch. A slower model takes one
_RANGES = np.array([None, "closed", "open below", "open above", "open"], dtype=object)


def add_sensitivity(tables: Tables, policy: AnyPolicy, rates: Mapping[str, Array]) -> dict[str, Array]:
    """Add the table, and give the columns of `recommendations`. `rates` are the run's own two."""
    size, threshold = policy.cohorts.size, each(policy.best.threshold, policy.cohorts.size)
    own = floats(
        [threshold, rates["cost_rate"], rates["cost_rate"], rates["current_cost_rate"], np.zeros(size)]
    )
    priced = set(policy.unit_costs) - {"preventive"}
    factors = (_FACTORS if policy.fit.batched else _FEW_FACTORS) if priced else np.ones(1)
    found = floats([own if factor == 1 else _at(policy, np.full(size, factor), own) for factor in factors])
    columns = {
        "cohort": np.arange(size),
        "failure_cost_factor": factors[:, None],
        "failure_cost": factors[:, None] * (_mean_price(policy) if priced else np.nan),
        "threshold": found[:, 0],
        "cost_rate": found[:, 1],
        "advised_cost_rate": found[:, 2],
        "current_cost_rate": found[:, 3],
    }
    solved = ~np.isnan(found[:, 0].T)
    rows = {key: np.broadcast_to(value, (len(factors), size)).T[solved] for key, value in columns.items()}
    tables.add("sensitivity", policy.histories.cohorts, rows)
    if not priced:
        return {}
    middle = len(factors) // 2
    lower, upper = (
        _end(policy, factors[way], found[way, 4], own) for way in (np.s_[middle::-1], np.s_[middle:])
    )
    kind = (1 + np.isinf(lower) + 2 * np.isinf(upper)) * ~np.isnan(lower + upper)
    return {
        "failure_cost_factor_lower": np.where(np.isfinite(lower) & (kind > 0), lower, np.nan),
        "failure_cost_factor_upper": np.where(np.isfinite(upper) & (kind > 0), upper, np.nan),
        "failure_cost_range": _RANGES[kind],
    }


def _mean_price(policy: AnyPolicy) -> Array:
    if set(policy.unit_costs) <= {"failure", "preventive"}:
        return policy.unit_costs["failure"].value
    events = policy.histories.events
    failed = ((events["event"] == "failure") & events["fitted"]).to_numpy()
    spent = total(events["cohort"].to_numpy(), modelled_costs(policy) * failed, policy.cohorts.size)
    return ratio(spent, policy.histories.failure_counts)


def _prices(policy: AnyPolicy, factor: Array) -> Prices:
    times = factor if policy.fit.batched else float(factor[0])
    scaled = {key: policy.prices[key] * times for key in policy.unit_costs if key != "preventive"}
    return {**policy.prices, **scaled}


def _advising(policy: AnyPolicy, best: Solution[Any]) -> AnyPolicy:
    """How far "never" is costed depends on what is advised."""
    other = copy(policy)
    vars(other)["best"] = best
    for stale in ("horizon", "_horizon"):
        vars(other).pop(stale, None)
    return other


def _at(policy: AnyPolicy, factor: Array, own: Array, only_excess: bool = False) -> Array:
    """The threshold, the rates of the best rule, the advised one and present practice, and the excess cost.

    They are NaN where the search fails. `own` is the same at a factor of 1.
    """
    size, prices = policy.cohorts.size, _prices(policy, factor)
    scaled = floats([own[0], *(own[1:] * factor)])
    if "preventive" not in prices:  # every price moves alike, and the rule stays
        return scaled
    try:
        best = policy.solve(policy.model, prices)
        other = _advising(policy, best)

        def rates(rules: list[Any], discount_rate: float) -> list[Array]:
            return [each(other.cost_rate(policy.model, prices, rule, discount_rate), size) for rule in rules]

        least, advised = compared = rates([best.rule, policy.best.rule], policy.discount_rate)
        if only_excess:
            compared.append(own[3])
        elif policy.discount_rate:
            compared = rates([best.rule, policy.best.rule, None], 0.0)
        else:
            compared += rates([None], 0.0)
    except ValueError:
        return own * np.nan
    excess = np.where(advised == least, 0.0, advised / least - 1)
    found = floats([each(best.threshold, size), *compared, excess])
    # Where the long-run rates fade to nothing, the observed ones stand in, as in the run itself.
    found = np.where((found[1] == 0) & (found[3] == 0), scaled, found)
    return np.where(best.converged, found, np.nan)


def _end(policy: AnyPolicy, factors: Array, excess: Array, own: Array) -> Array:
    """Going out from 1, where the excess cost reaches 1%: infinite if it never does, NaN if that is unknown.

    The root of the excess is nearly straight in the logarithm of the factor, so few steps are needed.
    """

    def beyond(values: Array) -> Array:
        return floats(np.sqrt(np.clip(values, 0.0, 1.0) / _NEAR) - 1)

    heights, cohort = beyond(excess), np.arange(excess.shape[1])
    first = np.argmax(~(heights <= 0), axis=0)
    inner, outer = (floats([np.log(factors[at]), heights[at, cohort]]) for at in (first - 1, first))
    closed = outer[1] > 0

    def crossing() -> Array:
        return np.where(closed, inner[0] + (outer[0] - inner[0]) * inner[1] / (inner[1] - outer[1]), 0.0)

    for _ in range((_STEPS if policy.fit.batched else 1) * bool(closed.any())):
        trial = crossing()
        point = floats([trial, beyond(_at(policy, np.exp(trial), own, only_excess=True)[4])])
        inner, outer = np.where(point[1] <= 0, point, inner), np.where(point[1] > 0, point, outer)
    return np.where(first == 0, np.inf, np.where(closed, np.exp(crossing()), np.nan))
