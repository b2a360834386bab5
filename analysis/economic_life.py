"""The equivalent cost of an asset against the age at which it is replaced, and whether to keep each one.

The equivalent cost is the steady rate of payment that is worth as much as buying a new asset, running it and
selling it. It exceeds what the policy minimises by the interest on the first purchase, and so has the same
minimum. An asset is worth keeping so long as that costs less than the least equivalent cost of a new one.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..estimation.groups import ratio
from ..models.arrays import Array, Numbers, floats
from ..policy.practice import TRUSTED
from .by_age.owned import OwnedPolicy
from .by_age.policy import OWNED
from .cohorts import Cohorts
from .phrases import money, percent, rough
from .policy import AnyPolicy, Prices
from .tables import Tables

_AGES = np.arange(1, 41) / 20  # multiples of the economic life, which is among them
_FURTHER = np.linspace(0, 1, 9)  # shares of an asset's time left, for each of which keeping it is costed
_NOTABLE = 0.01  # a smaller share of cost is not worth a word


def _equivalent(policy: OwnedPolicy, prices: Prices, ages: Array) -> Array:
    """At a row of ages for each profile."""
    cost, length = policy.cycles(policy.model, prices, ages, policy.discount_rate)
    interest = policy.discount_rate * prices["preventive"][policy.fit.profiles.cohort, None]
    return floats(cost / length + interest)


def _parts(policy: OwnedPolicy, ages: Array) -> dict[str, Array]:
    """For the average asset of each cohort."""
    prices, size = policy.prices, policy.cohorts.size
    zero, owned = np.zeros(size), prices[OWNED]
    idle = {**prices, OWNED: replace(owned, running=replace(owned.running, new=zero, old=zero))}
    free = {key: price for key, price in prices.items() if key != OWNED} | {"preventive": zero}
    whole, standing, repairs = (_equivalent(policy, own, ages)[:size] for own in (prices, idle, free))
    return {
        "equivalent_cost": whole,
        "capital": standing - repairs,
        "repairs": repairs,
        "running": whole - standing,
    }


def _economic_life(policy: OwnedPolicy) -> dict[str, Array]:
    best, size, oldest = policy.best.rule, policy.cohorts.size, floats(policy.fit.reach)
    trusted = TRUSTED * oldest[policy.fit.profiles.cohort]
    middle = np.where(best <= trusted, best, trusted / _AGES[-1])
    parts, ages = _parts(policy, middle[:, None] * _AGES), middle[:size, None] * _AGES
    columns = {
        "cohort": np.indices(ages.shape)[0],
        "age": ages,
        **parts,
        "annual_cost": parts["equivalent_cost"] * policy.cohorts.year,
        "resale_value": policy.resale(ages),
        "is_best": ages == best[:size, None],
        "is_observed": ages <= policy.fit.exposure.oldest[:, None],
    }
    return {key: value.ravel() for key, value in columns.items()}


def _keeping(policy: OwnedPolicy, assets: Array, ages: Array) -> Array:
    """The equivalent cost of keeping each asset from the first of its row of ages until each later one."""
    profile, owned = policy.fit.profiles.of_asset[assets], policy.ownership(policy.prices)
    assert owned is not None
    owned, length, middle = owned.take((profile, None)), np.diff(ages), (ages[:, 1:] + ages[:, :-1]) / 2
    cost = policy.own_rates(policy.model, assets)[:, None] * policy.failure_spending(profile, ages)
    cost += np.diff(owned.running.total(ages) - owned.value(ages))
    cost += policy.discount_rate * owned.value(middle) * length
    exponent = policy.discount_rate * middle
    if policy.fit.curve == "survival":
        exponent = exponent + policy.model.take((profile, None)).cumulative_hazard(middle)
    weight = np.exp(exponent[:, :1] - exponent)
    return ratio(np.cumsum(weight * cost, axis=1), np.cumsum(weight * length, axis=1))


def _keep_or_replace(policy: OwnedPolicy, actions: Mapping[str, Any], followed: Array) -> dict[str, Any]:
    assets, best = policy.histories.in_service["asset"].to_numpy(), policy.best.rule
    cohort, profile = actions["cohort"], policy.fit.profiles.of_asset[assets]
    age, period, due_in = (floats(actions[key]) for key in ("age", "horizon", "due_in"))
    life = best if policy.discount_rate else np.minimum(best, policy.horizon)
    new_cost = _equivalent(policy, policy.prices, life[:, None])[profile, 0]
    end = np.where(np.isfinite(best[profile]), best[profile], TRUSTED * policy.fit.exposure.oldest[cohort])
    later = (age + period)[:, None] + np.maximum(end - age - period, 0.0)[:, None] * _FURTHER
    keeping = _keeping(policy, assets, np.column_stack([age, later]))
    least, due, advised = keeping.min(axis=1), due_in == 0, followed[cohort]
    dear = (least > new_cost * (1 + _NOTABLE)) & (policy.own_rates(policy.model, assets) > 1)
    reasons = {
        "due by present practice": ~advised & due,
        "present practice stands": ~advised,
        "past its economic life": due,
        "not due, but dear by its own record": dear,
        "replacing never pays": np.isinf(due_in),
    }
    return {key: actions[key] for key in ("cohort", "asset", "count", "age", "due_in")} | {
        "resale_value": policy.resale(age),
        "period": period,
        "keep_cost": keeping[:, 0],
        "least_keep_cost": least,
        "new_cost": new_cost,
        "decision": np.where(due, "replace", "keep"),
        "reason": np.select(list(reasons.values()), list(reasons), "short of its economic life"),
    }


def add_economic_life(tables: Tables, policy: AnyPolicy, actions: Mapping[str, Any], followed: Array) -> None:
    """Where there are resale values or running costs. `actions` has the columns of `next_actions`, if any."""
    if isinstance(policy, OwnedPolicy) and OWNED in policy.prices:
        tables.add("economic_life", policy.histories.cohorts, _economic_life(policy))
        if actions:
            tables.add(
                "keep_or_replace", policy.histories.cohorts, _keep_or_replace(policy, actions, followed)
            )


def rate_words(cohorts: Cohorts, rate: Numbers) -> str:
    if np.isfinite(cohorts.year):
        return f"{money(rough(float(rate) * cohorts.year), cohorts.currency)} a year"
    return f"{money(rough(float(rate)), cohorts.currency)} per {cohorts.time_unit.removesuffix('s')}"


def economic_words(policy: OwnedPolicy) -> list[str]:
    """For each cohort's advice, what an asset costs over an economic life that is not far out of sight."""
    best, cohorts = policy.best.rule, policy.cohorts
    if OWNED not in policy.prices:
        return [""] * cohorts.size
    ages = np.where(np.isfinite(best), best, policy.fit.exposure.oldest[policy.fit.profiles.cohort])
    texts = []
    for life, reach, *rates in zip(
        best, floats(policy.fit.reach), *_parts(policy, ages[:, None]).values(), strict=False
    ):
        whole, *parts = floats(rates)[:, 0].tolist()
        names = zip(parts, ("capital", "repairs", "running"), strict=True)
        shares = ", ".join(
            f"{percent(part / whole)} {name}" for part, name in names if part > _NOTABLE * whole
        )
        value = float(policy.resale(life))
        sold = f", and is sold for {money(rough(value), cohorts.currency)}" * bool(
            value > _NOTABLE * policy.resale(0.0)
        )
        texts.append(
            f"Over that economic life an asset costs {rate_words(cohorts, whole)} ({shares}){sold}."
            * bool(life <= TRUSTED * reach)
        )
    return texts
