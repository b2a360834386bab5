"""What is said of Kijima's models."""

import numpy as np

from ....estimation.selection import CLEAR_EVIDENCE
from ...cautions import SET_MODEL, Caution, Cautions, Concern
from ...nhpp.wording import periodic_advice
from ...phrases import Instruction, Leeway, rounded, sentences
from ..fit import VAGUE
from .fit import TYPES, FittedKijima
from .policy import KijimaPolicy

_ACTS_ON = {1: "the age gained since the repair before", 2: "the whole virtual age"}


def _vague(fit: FittedKijima) -> str:
    factor = fit.estimate.estimates[-1]
    return "The log cannot tell how much age a repair takes back." * (factor.upper - factor.lower > VAGUE)


def _leads(fit: FittedKijima) -> dict[str, float]:
    own = fit.estimate.log_likelihood
    return {TYPES[other.model.kijima_type]: other.log_likelihood - own for other in fit.others}


def note(fit: FittedKijima) -> str:
    own = fit.model.kijima_type
    return sentences(
        f"{TYPES[own]}: a repair keeps the share age_factor of {_ACTS_ON[own]}.",
        *(f"{name} has a log-likelihood of {lead:+.1f} against it." for name, lead in _leads(fit).items()),
        _vague(fit),
        "Repairs while an asset was not watched are allowed for by one estimated rate."
        * bool(fit.log.unseen.any()),
    )


def cautions(policy: KijimaPolicy) -> list[Cautions]:
    partial = 0 < policy.model.age_factor < 1  # at either end the two types are the same
    rivals = [name for name, lead in _leads(policy.fit).items() if lead > -CLEAR_EVIDENCE and partial]
    found = [
        Caution(
            Concern.RIVAL,
            f"{name} fits about as well and may advise otherwise.",
            "Set kijima_type to choose.",
        )
        for name in rivals
    ]
    if vague := _vague(policy.fit):
        found.insert(0, Caution(Concern.RIVAL, vague, SET_MODEL))
    return [found]


def advice(policy: KijimaPolicy, leeways: list[Leeway]) -> list[Instruction]:
    interval = float(policy.best.threshold)
    fades = interval == np.inf and policy.cost_rate(policy.model, policy.prices, policy.best.rule) == 0
    return [periodic_advice(rounded(interval, leeways[0]), policy.cohorts.time_unit, fades)]
