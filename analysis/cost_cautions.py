"""What must be said of the costs: those that are missing, assumed or left out."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..estimation.groups import lasts, ratio, total
from .by_age.owned import OwnedPolicy
from .cautions import Caution, Cautions, Concern
from .cohorts import REPAIR, Price
from .phrases import figure, money, percent
from .policy import AnyPolicy
from .tables import each

_UNLIKE = 1.5  # the factor between a set and a logged price beyond which it is no rounding of the other
_NOTABLE = 0.01  # a smaller share of cost is not worth a word
_SETTING = {"main_failure": "failure_cost", REPAIR + "failure": "failure_cost"}
Found = Iterator[tuple[int, Caution]]
"""Each with the position of its cohort."""


def missing_prices(prices: Mapping[str, Price], size: int) -> list[str]:
    missing: dict[int, list[str]] = {}
    for key, price in prices.items():
        setting = _SETTING.get(key) or (
            f'cost under [defaults.repairs."{key.removeprefix(REPAIR)}"]'
            if key.startswith(REPAIR)
            else f"{key}_cost"
        )
        for cohort in np.flatnonzero(~(price.value >= 0 if key == "followup" else price.value > 0)).tolist():
            missing.setdefault(cohort, []).append(setting)
    texts = [""] * size
    for cohort, names in missing.items():
        texts[cohort] = (
            f"No advice without costs: set {' and '.join(names)}, or log costs whose mean is above zero."
        )
    return texts


def cost_cautions(policy: AnyPolicy) -> list[Cautions]:
    downtime, size = policy.cohorts.downtime, policy.cohorts.size
    cautions = downtime.cautions() if downtime and policy.price_keys else [[] for _ in range(size)]
    for source in (
        (_of_resale, _of_running, _unlike_prices) if policy.price_keys else (_of_outages, _of_resale)
    ):
        for cohort, caution in source(policy):
            cautions[cohort].append(caution)
    return cautions


def _of_outages(policy: AnyPolicy) -> Found:
    if policy.settings.downtime_cost:
        doubt = "downtime_cost is not used, since this model costs outages in lost jobs."
        yield 0, Caution(Concern.COSTS, doubt, "Set lost_job_cost instead.")


def _unlike_prices(policy: AnyPolicy) -> Found:
    """Settings may rightly count more than the invoices do, but then paid and expected do not compare."""
    for key, price in policy.unit_costs.items():
        logged = each(price.logged_mean, policy.cohorts.size)
        unlike = (logged > 0) & (np.abs(np.log(logged / price.value)) > np.log(_UNLIKE))
        for cohort in np.flatnonzero(unlike).tolist():
            given, mean = (
                money(figure(own[cohort]), policy.cohorts.currency) for own in (price.value, logged)
            )
            doubt = (
                f"The cost of {key!r} is {given} in the settings but averages {mean} in the log, so paid and "
                "expected costs are not on one footing."
            )
            yield cohort, Caution(Concern.COSTS, doubt, "Check that the setting is meant to differ.")


def _of_resale(policy: AnyPolicy) -> Found:
    histories, size, value = policy.histories, policy.cohorts.size, policy.settings.resale_value
    if not value:
        return
    if not policy.owns:
        doubt = "resale_value is not used: only the models nhpp and lifetime count it."
        yield from enumerate(
            [Caution(Concern.COSTS, doubt, "Set model to one of those if resale matters.")] * size
        )
    elif policy.fit.curve == "survival":
        doubt = "A failure costs less than resale_value, though in this model it must buy a new asset."
        for cohort in np.flatnonzero(policy.prices["failure"] < value).tolist():
            yield cohort, Caution(Concern.SETTINGS, doubt, "Count the new asset in failure_cost.")
    else:
        cycles = histories.spells
        left = lasts(cycles["asset"].to_numpy()) & ~cycles["in_service"] & (cycles["stop"] > 0)
        counts = total(cycles["cohort"].to_numpy(), left.to_numpy(), size)
        for cohort in np.flatnonzero(counts).tolist():
            doubt = (
                f"{counts[cohort]:,.0f} assets left service with no preventive row, so present practice is "
                "costed as if they were kept."
            )
            remedy = "If they were sold and replaced, log each sale as preventive."
            yield cohort, Caution(Concern.COSTS, doubt, remedy)


def _of_running(policy: AnyPolicy) -> Found:
    running, histories = policy.cohorts.running_costs, policy.histories
    if not running.rate.any():
        return
    repairs = (
        policy.cohorts.price("failure").value * histories.failure_counts / histories.exposure.time_at_risk
    )
    shares = ratio(running.rate, running.rate + np.nan_to_num(repairs), 0.0) * (not policy.owns)
    heeded = policy.running.fits if isinstance(policy, OwnedPolicy) else {}
    remedy = 'Only model = "nhpp" does.' * (policy.fit.curve == "survival" or not policy.owns)
    for cohort, (share, moves) in enumerate(zip(shares.tolist(), running.moving.tolist(), strict=True)):
        if moves and cohort not in heeded:
            doubt = "Running costs move with age, and the threshold does not allow for that."
            yield cohort, Caution(Concern.COSTS, doubt, remedy)
        if share > _NOTABLE:
            doubt = f"The cost of readings, {percent(share)} of upkeep, is paid but in no expected cost."
            yield cohort, Caution(Concern.COSTS, doubt, "Add it when you budget.")
