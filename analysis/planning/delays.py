"""The planned actions that fall due within the horizon, and the expected cost of putting each off by one.

A cycle that is ended later costs more, but also gives more time in service, which is worth the long-run cost
rate of the advised policy. With K and L the expected cost and length of the cycle under way,

    benefit = K(due + horizon) - K(due) - rate * (L(due + horizon) - L(due)).

All are as seen from today, and discounted if the policy is. A failure that renews ends the cycle.
"""

from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...estimation.groups import evenly_spaced, firsts, order_within, ranks, ratio
from ...models.arrays import Array, floats
from ...models.server.queues import TransientQueue
from ..by_age.policy import ByAgePolicy
from ..policy import AnyPolicy, Prices
from ..repair.brown_proschan.policy import ChoicePolicy
from ..repair.fit import without_replacement
from ..repair.policy import RepairPolicy
from ..server.policy import StoppingPolicy

_AGES = 256  # of one profile, between which the benefits of any more assets are interpolated
_LAST_HAZARD = 9.0  # one life in 8,000 gets older, and differences between cycles then run out of digits
_FORGOTTEN = 20.0  # likewise for a discount rate times an age
_DELAY = np.linspace(0, 1, 33) ** 2  # shares of the horizon, closest where a worn asset is likeliest to fail
_RISKS = 2.0 ** -np.arange(8)  # shares of the horizon at which risks are asked for, each by a simulation
_FURTHEST = 10.0  # times the oldest age observed: no life lasts longer, and no rate of repairs can be trusted


def planned_actions(policy: AnyPolicy, horizon: float, verdicts: Array) -> dict[str, Any]:
    """Rows of `work_plan` before any is funded, with the cost and the benefit of one asset."""
    serving, size = policy.histories.in_service, policy.cohorts.size
    actions = policy.next_actions(np.full(size, horizon) if policy.fit.batched else horizon)
    cohort, age, due = serving["cohort"].to_numpy(), floats(actions["age"]), floats(actions["due_in"])
    if isinstance(policy, ChoicePolicy):  # a change of repair waits for a failure, and is no planned work
        due = policy.best.rule.replace_age - age
    rows = np.flatnonzero((due <= horizon) & np.isin(verdicts, ["act", "try"])[cohort])
    if not len(rows):
        return {"cohort": rows}
    age, due = age[rows], np.maximum(due[rows], 0.0)
    cost = policy.replacement_prices(cohort[rows], age + due)
    action: Any = "replace"
    furthest = _FURTHEST * floats(policy.fit.observed.oldest)[cohort[rows]]
    if isinstance(policy, ByAgePolicy):
        benefit = _by_age(policy, serving["asset"].to_numpy()[rows], age, due, horizon)
    else:
        delay = min(horizon, furthest[0])
        times = due[:, None] + delay * _DELAY
        if isinstance(policy, StoppingPolicy):
            action = actions["action"].to_numpy()[rows]
            cost, benefit = _server(policy, rows, age, times, delay)
        else:
            benefit = _by_course(policy, rows, times, delay)
    return {
        "cohort": cohort[rows],
        "asset": policy.histories.assets["name"].array.take(serving["asset"].to_numpy()[rows]),
        "action": action,
        "verdict": verdicts[cohort[rows]],
        "count": floats(serving["weight"])[rows],
        "age": age,
        "due_in": due,
        "cost": cost,
        "benefit": np.where((horizon > furthest) & (policy.fit.curve == "failures"), np.nan, benefit),
    }


def _by_age(policy: ByAgePolicy, assets: Array, age: Array, due: Array, horizon: float) -> Array:
    """From the cycles that the policy itself costs, so with whatever those include."""
    profile, discount, best = policy.fit.profiles.of_asset[assets], policy.discount_rate, policy.best.rule
    law, renews = policy.model.take(profile), policy.fit.curve == "survival"
    oldest = np.minimum(law.age_at(_LAST_HAZARD) if renews else np.inf, _FORGOTTEN / (discount or 1e-300))
    start = np.minimum(age + due, oldest)
    key, order = profile + start / start.max() / 2, order_within(profile, start)
    nodes = order[evenly_spaced(profile[order], _AGES) | firsts(profile[order])]
    own, column = profile[nodes], 1 + ranks(profile[nodes])
    ages = np.tile(np.where(np.isfinite(best), best, horizon)[:, None], column.max() + 1)
    ages[own, column] = start[nodes]
    reached = np.exp(-discount * start[nodes]) * (law.take(nodes).survival(start[nodes]) if renews else 1.0)

    def extra(prices: Prices) -> Array:
        (cost, length), later = (
            policy.cycles(policy.model, prices, ages + by, discount) for by in (0, horizon)
        )
        change = later[0] - cost - cost[:, :1] / length[:, :1] * (later[1] - length)
        return floats(np.interp(key, key[nodes], change[own, column] / reached))

    benefit = extra(policy.prices)
    if policy.asset_rate_errors() is not None:  # its own rate scales its failures, before and after
        rates = policy.own_rates(policy.model, assets)
        benefit = rates * benefit + (1 - rates) * extra(
            {**policy.prices, "failure": 0 * policy.prices["failure"]}
        )
    before = law.cumulative_hazard(age + due) - law.cumulative_hazard(age) if renews else 0.0
    return floats(benefit * np.exp(-before - discount * due))


def _rate(policy: AnyPolicy) -> float:
    return float(policy.cost_rate(policy.model, policy.prices, policy.best.rule, policy.discount_rate))


def _extra(times: Array, spent: Array, running: Array, price: Any, rate: float, discount: float) -> Array:
    """The benefit, from what is `spent` by each time and the chance that the cycle is still `running`."""
    worth = np.exp(-discount * times)
    left = np.maximum(running * worth, 1e-300)
    decay = -np.diff(np.log(left))
    gained = np.diff(times) * np.where(decay > 1e-9, ratio(-np.diff(left), decay), left[:, 1:])
    incurred = np.diff(spent) * np.sqrt(worth[:, 1:] * worth[:, :-1])
    return floats(np.sum(incurred - rate * gained, axis=1) + price * (left[:, -1] - left[:, 0]))


def _survival(policy: AnyPolicy, rows: Array, times: Array, horizon: float) -> Array:
    """The chance that each asset, left alone, has no failure by each of its times."""
    ends = np.quantile(times[:, -1], np.linspace(0, 1, 6), method="nearest")  # risks may rise in steps
    nodes = np.unique(np.concatenate([[0.0], horizon * _RISKS, ends]))
    risks = [floats(policy.next_actions(node)["failure_probability"])[rows] for node in nodes[1:]]
    hazards = -np.log1p(-np.minimum(np.maximum.accumulate([np.zeros(len(rows)), *risks]), 1 - 1e-12))
    curves = PchipInterpolator(nodes, hazards)
    cell = np.searchsorted(curves.x[1:-1], times)
    terms, within = curves.c[:, cell, np.arange(len(rows))[:, None]], times - curves.x[cell]
    return floats(np.exp(-(((terms[0] * within + terms[1]) * within + terms[2]) * within + terms[3])))


def _by_course(policy: AnyPolicy, rows: Array, times: Array, horizon: float) -> Array:
    """For any other policy, from its forecasts and its risks of failure."""
    rule, (model, prices) = policy.best.rule, (policy.model, policy.prices)
    renewing, failure = float(policy.fit.curve == "survival"), prices.get("failure", np.nan)
    if isinstance(policy, ChoicePolicy):  # a repair ends the cycle if it restarts the clock of the rule
        last = int(np.argmax(rule.chances[-1]))
        restarts = {"effective": model.renewing[last], "overhaul": last == rule.overhaul, "total": 0.0}
        renewing, failure = float(restarts[rule.replace_clock]), policy.repair_costs(prices)[last]
    if renewing > 1e-6:
        running = _survival(policy, rows, times, horizon) ** renewing
        if not isinstance(policy, ChoicePolicy):  # the rule acts sooner on an asset that wears faster
            failures = policy.forecast(model, prices, rule, rows, times[:, :1] + 1e-9 * horizon).failures
            running[:, :1] = np.maximum(running[:, :1], 1 - failures)
        spent = failure / renewing * (1 - running)
    else:
        never = without_replacement(rule) if isinstance(policy, RepairPolicy) else np.inf
        spent, running = policy.forecast(model, prices, never, rows, times).cost, np.ones_like(times)
    return _extra(times, spent, running, policy.planned_price, _rate(policy), policy.discount_rate)


def _server(
    policy: StoppingPolicy, rows: Array, age: Array, times: Array, horizon: float
) -> tuple[Array, Array]:
    """The cost of a stop, in the price of the jobs that it loses, and its benefit.

    An outage is part of the cycle, so its time is gained too. Inspections cost the same either way.
    """
    server, rule, price = policy.model, policy.best.rule, policy.settings.lost_job_cost or 1.0
    assert server is not None
    interval, typical = rule.inspection_interval, floats([np.median(age + times[:, 0])])
    queue = TransientQueue(server.arrival_rate, server.service_rate, typical, 1).mean[0, 0]
    coming = np.minimum(np.ceil((age + times[:, 0]) / interval - 1e-9), len(rule.queue_limit) - 1).astype(int)
    cost = policy.planned_price + price * np.clip(rule.queue_limit[coming], 0.0, queue)
    rate = _rate(policy) - (policy.settings.inspection_cost or 0.0) / interval
    down = interval / 2 + server.corrective_duration.mean
    failure = price * (queue + server.arrival_rate * down) - rate * down
    running, stop = _survival(policy, rows, times, horizon), cost - rate * server.preventive_duration.mean
    return cost, _extra(times, failure * (1 - running), running, stop, rate, policy.discount_rate)
