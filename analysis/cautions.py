"""Reasons for doubt, and the choice of the one that the brief advice names."""

from collections.abc import Iterable
from enum import IntEnum, auto
from typing import NamedTuple

from .phrases import sentences


class Concern(IntEnum):
    """The kinds of doubt, from the one that matters most. A cause comes before what it explains."""

    RECORDS = auto()
    """The records look wrong or incomplete."""
    CRASH = auto()
    SETTINGS = auto()
    """They contradict the records."""
    UNLIKE_ASSETS = auto()
    POOR_FIT = auto()
    BORROWED = auto()
    THIN = auto()
    EXTRAPOLATION = auto()
    """Of the threshold."""
    RIVAL = auto()
    """Another model, or another kind of rule, may be better."""
    COSTS = auto()
    ASSUMPTION = auto()
    UNSEEN_LIFE = auto()
    REMARK = auto()
    """Only for the explanation."""


GRAVE = {
    Concern.RECORDS: "doubtful records",
    Concern.CRASH: "a fit that failed",
    Concern.SETTINGS: "doubtful settings",
    Concern.UNLIKE_ASSETS: "unlike assets",
    Concern.POOR_FIT: "poor fit",
    Concern.BORROWED: "borrowed evidence",
    Concern.THIN: "thin evidence",
    Concern.EXTRAPOLATION: "extrapolation",
}
"""These change what the advice means, so it names each in a word even where another matters more."""


class Caution(NamedTuple):
    concern: Concern
    doubt: str
    """One sentence."""
    remedy: str = ""
    full: str = ""
    """For the explanation, if that says more than those two."""

    @property
    def text(self) -> str:
        return self.full or sentences(self.doubt, self.remedy)


SET_MODEL = "Set model if you know what a repair does."
"""The remedy wherever the records cannot choose between models."""
Cautions = list[Caution]
"""One cohort's."""


def in_full(cautions: Cautions) -> str:
    return " ".join([caution.text for caution in cautions])


def foremost(cautions: Cautions) -> Caution | None:
    """Of two of a kind, the first."""
    return min(cautions, key=lambda caution: caution.concern, default=None)


def grave(cautions: Cautions) -> list[str]:
    return [GRAVE[concern] for concern in sorted({one.concern for one in cautions}) if concern in GRAVE]


def brief(
    headline: str, reason: str, settle: str, caution: Caution | None, named: Iterable[str] = ()
) -> tuple[str, str, str, str]:
    """The reason, doubt, remedy and advice, given what would `settle` the verdict and the grave concerns."""
    if caution is None:
        return reason, "", settle, sentences(headline, reason, settle)
    if settle:
        reason = f"{reason.removesuffix('.')}; {settle[0].lower()}{settle[1:]}"
    doubt = caution.doubt
    if others := ", ".join([name for name in named if name != GRAVE.get(caution.concern)]):
        doubt = f"{doubt.removesuffix('.')} (also: {others})."
    return reason, doubt, caution.remedy, sentences(headline, reason, doubt, caution.remedy)
