"""What is said of periodic replacement."""

import numpy as np

from ...estimation.nhpp.unfailing import NoFailures
from ...models.arrays import floats
from ..by_age.policy import OWNED
from ..by_age.wording import cautions as by_age_cautions
from ..by_age.wording import findings, threshold_words
from ..cautions import Caution, Cautions, Concern
from ..economic_life import economic_words, rate_words
from ..phrases import Instruction, Leeway, exact, figure, money, percent, rough, rounded, sentences
from .fit import FittedNhpp
from .policy import PeriodicPolicy

_BATCHED = 1.1  # less widens an interval by under 5%
_NEVER_OWNED = "Never replace by plan: repairs and running costs do not grow enough with age for it to pay."
_UNFAILED = Caution(
    Concern.ASSUMPTION,
    "No failure is logged, so none is costed; any that come with age would shorten that life.",
    "Run again once they do.",
)


def note(fit: FittedNhpp) -> list[str]:
    if isinstance(fit.laws, NoFailures):
        return ["Nothing has failed, so only the running costs are fitted."] * fit.cohorts.size
    return [
        f"Failures come in batches, so the threshold's interval is {figure(batch**0.5, 2)} times as wide."
        * (batch > _BATCHED)
        for batch in fit.overdispersion.tolist()
    ]


def periodic_advice(interval: float, unit: str, fades: bool, words: str = "") -> Instruction:
    """For an interval that is rounded already."""
    if interval < np.inf:
        every = words or f"{exact(interval)} {unit}"
        return Instruction(f"Replace every {every}, and repair failures in between.", "", interval)
    return Instruction(
        "Never replace by plan: failures do not grow frequent enough with age for it to pay.",
        "The fitted rate falls with age, so budget from the forecasts." * fades,
        interval,
    )


def cautions(policy: PeriodicPolicy) -> list[Cautions]:
    unfailed = [_UNFAILED] * isinstance(policy.fit.laws, NoFailures)
    return [unfailed + own for own in by_age_cautions(policy)]


def advice(policy: PeriodicPolicy, leeways: list[Leeway]) -> list[Instruction]:
    fit, cohorts, unit = policy.fit, policy.cohorts, policy.cohorts.time_unit
    fades = np.broadcast_to(policy.model.limiting_hazard == 0, policy.best.rule.shape).tolist()
    intervals = list(map(rounded, floats(policy.best.threshold).tolist(), leeways))
    words, found = threshold_words(policy, intervals, leeways[0]), findings(policy, leeways[0])
    rules, economic = [], economic_words(policy)
    for at, interval in enumerate(intervals):
        causes = [economic[at], found[at]]
        if at in fit.repair_costs.fits:
            cost = fit.repair_costs.fits[at].cost_at(np.zeros(3))
            new, old = (money(rough(float(value)), cohorts.currency) for value in (cost.new, cost.old))
            oldest = rough(float(cost.oldest))
            causes.append(f"A repair costs about {new} on a new asset and {old} at {oldest} {unit}.")
        if at in policy.running.fits:
            cost = policy.running.fits[at].cost_at(np.zeros(3))
            causes.append(
                f"Running costs go from {rate_words(cohorts, cost.new)} on a new asset to "
                f"{rate_words(cohorts, cost.old)} at {rough(float(cost.oldest))} {unit}."
            )
        if fit.frailty_variance[at]:
            spread = percent(fit.frailty_variance[at] ** 0.5)
            causes.append(
                f"Assets differ: their rates scatter by {spread} about the mean, and bad_actors ranks them."
            )
        action, detail, _ = periodic_advice(
            interval, unit, fades[at] and at not in fit.repair_costs.fits, words[at]
        )
        if interval == np.inf and OWNED in policy.prices:
            action, detail = _NEVER_OWNED, ""
        rules.append(Instruction(action, sentences(detail, *causes), interval))
    return rules
