"""What is said of a fit of lives, and of age replacement."""

import numpy as np

from ...models.arrays import floats
from ..by_age.mode_costs import BY_MODE
from ..by_age.wording import cautions, findings, threshold_words
from ..economic_life import economic_words
from ..phrases import Instruction, Leeway, percent, rough, rounded, sentences
from .fit import FittedLives
from .policy import AgePolicy

__all__ = ["advice", "cautions", "note"]

_CAUSES = {
    "mixture": "The lives are of two kinds: {early_share} last about {early_scale} {unit}, and the rest "
    "{late_scale}. Finding what sets the first apart may save more than any schedule.",
    "mixture_of_three": "The lives are of three kinds, which last about {early_scale}, {middle_scale} and "
    "{late_scale} {unit}. Finding what sets them apart may save more than any schedule.",
    "defective": "A weak {weak_share} fail at about {scale} {unit}, and the rest show no sign of failing.",
    "competing": "Wear sets in towards {late_scale} {unit}; earlier failures have another cause, which "
    "replacement does little to prevent.",
    "delayed": "Nothing fails before about {onset} {unit}.",
    "step": "The risk jumps at about {onset} {unit}.",
}


def note(fit: FittedLives) -> list[str]:
    histories, exposure = fit.histories, fit.exposure
    tied = histories.failure_counts - exposure.failures
    late = np.bincount(exposure.cohort, exposure.start > 0, exposure.size) * ~histories.has_lives
    return [
        sentences(
            f"{ties:,.0f} failures at the same time as the one before would be lives of no length, and "
            "are left out of the estimates." * (ties > 0),
            f"{starts:,.0f} lives were first seen in mid-life, and are taken not to have failed unseen."
            * (starts > 0),
        )
        if ties or starts
        else ""
        for ties, starts in zip(tied.tolist(), late.tolist(), strict=True)
    ]


def advice(policy: AgePolicy, leeways: list[Leeway]) -> list[Instruction]:
    dearest = policy.prices["failure"] * np.max(policy.prices.get(BY_MODE, 1.0), axis=0)
    dearer = (dearest > policy.prices["preventive"] - policy.resale(0.0)).tolist()
    ages = list(map(rounded, floats(policy.best.threshold).tolist(), leeways))
    rules = [
        f"Replace at an age of {words}, or on failure if that comes first."
        if age < np.inf
        else "Run to failure: the risk does not rise enough with age for planned replacement to pay."
        if failure_is_dearer
        else "Run to failure: a failure costs no more than a planned replacement."
        for age, words, failure_is_dearer in zip(
            ages, threshold_words(policy, ages, leeways[0]), dearer, strict=True
        )
    ]
    duds = [
        f"{dead:,.0f} of {dead + sound:,.0f} new parts were dead on arrival. Every renewal runs that risk."
        if dead
        else ""
        for dead, sound in zip(*(counts.tolist() for counts in policy.fit.dead_on_arrival), strict=True)
    ]
    composed = policy.fit.family in _CAUSES and len(policy.fit.parts) == 1
    causes = [_cause(policy, at) if composed else "" for at in range(len(rules))]
    details = map(sentences, economic_words(policy), findings(policy, leeways[0]), causes, duds)
    return list(map(Instruction, rules, details, ages))


def _cause(policy: AgePolicy, at: int) -> str:
    """What a law made of parts says of the fleet."""
    figures = {
        name: percent(float(value)) if name in policy.model.shares else rough(float(value))
        for name, value in policy.model.take(at).parameters.items()
    }
    return _CAUSES[policy.fit.family].format(unit=policy.cohorts.time_unit, **figures)
