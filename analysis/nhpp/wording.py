"""What is said of periodic replacement."""

import numpy as np

from ...estimation.nhpp.unfailing import NoFailures
from ...models.arrays import floats
from ..by_age.policy import OWNED
from ..by_age.wording import cautions, findings, threshold_words
from ..economic_life import economic_words, rate_words
from ..phrases import figure, percent, sentences
from .fit import FittedNhpp
from .policy import PeriodicPolicy

__all__ = ["advice", "cautions", "note", "periodic_advice"]

_BATCHED = 1.1  # less widens an interval by under 5%


def note(fit: FittedNhpp) -> list[str]:
    if isinstance(fit.laws, NoFailures):
        return ["Nothing has failed, so only the running costs are fitted."] * fit.cohorts.size
    return [
        f"Failures come in batches, so the threshold's interval is {figure(batch**0.5, 2)} times as wide."
        * (batch > _BATCHED)
        for batch in fit.overdispersion.tolist()
    ]


def periodic_advice(interval: float, unit: str, fades: bool, words: str = "") -> str:
    if interval < np.inf:
        return f"Replace every {words or f'{figure(interval)} {unit}'}, and repair failures in between."
    return sentences(
        "Never replace by plan: failures do not grow frequent enough with age for it to pay.",
        "The fitted rate falls with age, so budget from the forecasts." * fades,
    )


def advice(policy: PeriodicPolicy) -> list[str]:
    fit, unit = policy.fit, policy.cohorts.time_unit
    fades = np.broadcast_to(policy.model.limiting_hazard == 0, policy.best.rule.shape).tolist()
    texts, found, economic = [], findings(policy), economic_words(policy)
    for at, interval in enumerate(floats(policy.best.threshold).tolist()):
        causes = [economic[at], found[at]]
        if at in fit.repair_costs.fits:
            cost = fit.repair_costs.fits[at].cost_at(np.zeros(3))
            new, old, oldest = (figure(float(value), 2) for value in (cost.new, cost.old, cost.oldest))
            causes.append(f"A repair costs about {new} on a new asset and {old} at {oldest} {unit}.")
        if at in policy.running.fits:
            cost = policy.running.fits[at].cost_at(np.zeros(3))
            causes.append(
                f"Running costs go from {rate_words(policy.cohorts, cost.new)} on a new asset to "
                f"{rate_words(policy.cohorts, cost.old)} at {figure(float(cost.oldest), 2)} {unit}."
            )
        if isinstance(fit.laws, NoFailures):
            causes.append(
                "No failure is logged, so none is costed; any that come with age would shorten that life."
            )
        if fit.frailty_variance[at]:
            spread = percent(fit.frailty_variance[at] ** 0.5)
            causes.append(
                f"Assets differ: their rates scatter by {spread} about the mean, and bad_actors ranks them."
            )
        fading, words = fades[at] and at not in fit.repair_costs.fits, threshold_words(policy, interval)
        rule = periodic_advice(interval, unit, fading, words)
        if interval == np.inf and OWNED in policy.prices:
            rule = (
                "Never replace by plan: repairs and running costs do not grow enough with age for it to pay."
            )
        texts.append(sentences(rule, *causes))
    return texts
