"""The cost curve that the records give with no model, for the policies that replace at one age."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..estimation.exposure import Exposure
from ..estimation.groups import largest
from ..estimation.recorded_costs import Cycles, repair_cycles
from ..models.arrays import Array, floats
from ..policy.practice import ReplacementAges
from .cohorts import charged_as
from .comparison import paid
from .policy import AnyPolicy, Recorded
from .tables import each

_UNSEEN_YOUTH = 0.1  # of a cycle, that may pass before any asset is watched without hiding much of its cost


def modelled_costs(policy: AnyPolicy) -> Array:
    """What each event cost at the prices that the policy uses: logged, unless the settings overrule the log.

    Events that no model expects, such as a failure that only starts the clock, cost nothing here.
    """
    cohorts, events = policy.cohorts, policy.histories.events
    if "cost" in events:
        overruled = np.full(len(events), not policy.unit_costs)
        for key, price in policy.unit_costs.items():
            overruled |= charged_as(events, key) & ~np.asarray(price.logged)[events["cohort"].to_numpy()]
        if "mode" in events and "failure" in policy.unit_costs:
            overruled = np.where(
                cohorts.modes.of_event < 0, overruled, cohorts.modes.of_events("logged") == 0
            )
        histories = replace(policy.histories, events=events.assign(cost=events["cost"].mask(overruled)))
        cohorts = replace(cohorts, histories=histories)
    cost = paid(cohorts, policy.event_prices(), policy.event_resale()).cost
    in_table = policy.histories.windows["is_life"].to_numpy()[events["window"].to_numpy()]
    return floats(
        cost * (events["event"].isin(["failure", "preventive", "reading"]) & (events["fitted"] | in_table))
    )


def recorded_by_age(
    policy: AnyPolicy,
    thresholds: Array,
    watched: Exposure,
    practice: ReplacementAges,
    cycles: Callable[[Array], Cycles],
    outliving: Array | bool = True,
) -> Recorded:
    """`outliving` marks the cohorts in which assets would run on past the oldest age watched."""
    oldest, best = watched.oldest[:, None], each(policy.best.threshold, watched.size)[:, None]
    ages = np.hstack([thresholds, best, practice.ages])
    rates, errors = cycles(np.minimum(ages, oldest)).pooling(practice.chances).rates()
    youngest = -largest(
        watched.cohort, np.where(watched.stop > watched.start, -watched.start, -np.inf), watched.size, -np.inf
    )
    unseen = youngest[:, None] > _UNSEEN_YOUTH * np.minimum(np.hstack([thresholds, best, best]), oldest)
    unseen[:, :-2] |= thresholds > oldest
    runs_on = (best > oldest)[:, 0] | (practice.mean(practice.ages > oldest) > 0)
    return Recorded(np.where(unseen, np.nan, rates), errors, runs_on & outliving)


def recorded_periodic(
    policy: AnyPolicy,
    thresholds: Array,
    practice: ReplacementAges,
    planned: Callable[[Array], Array] | None = None,
) -> Recorded:
    """Where only a planned replacement renews. `planned` gives its price at a row of ages for each cohort."""
    histories, rows = policy.histories.sampled
    cost, price = modelled_costs(policy)[rows], each(policy.planned_price, histories.size)
    costs = replace(histories.exposure, failure_count=cost[histories.failures.index])
    gaps = policy.cohorts.running_costs.gaps if policy.owns else None

    def cycles(ages: Array) -> Cycles:
        repairs = repair_cycles(
            costs, ages, price if planned is None else planned(ages), policy.discount_rate
        )
        if gaps is None:
            return repairs
        return repairs.plus(
            repair_cycles(gaps.exposure(policy.histories), ages, 0 * price, policy.discount_rate)
        )

    return recorded_by_age(policy, thresholds, costs, practice.closed_at(costs.oldest), cycles)
