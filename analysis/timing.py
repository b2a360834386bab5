"""Whether an operator acts too early or too late."""

from dataclasses import dataclass

import numpy as np

from ..estimation.repair.kinds import FEWEST_REPAIRS

_ENOUGH_FOR_A_PATTERN = 30  # fewer choices that show no pattern by age may be too few to show one
_CLOSE_IN_COST, CLOSE_IN_AGE = 0.01, 0.1  # as for the near-best range; and what a crew can aim at


@dataclass(frozen=True)
class Switch:
    """The age at which a habit turns to a dearer repair, and the range of ages that fit as well."""

    age: float = np.inf
    lower: float = np.inf
    upper: float = np.inf


def timing(
    events: float, excess: float, switch: Switch, replace_age: float, best_switch: float, best_replace: float
) -> str:
    """`excess` is the share by which the habit's long-run rate exceeds that of the advice."""
    if events < FEWEST_REPAIRS:
        return "too few repairs"
    if np.isnan(switch.age):
        unclear = "ignores age" if events >= _ENOUGH_FOR_A_PATTERN else "too few repairs"
        return "about right" if excess <= _CLOSE_IN_COST else unclear
    timings = [(replace_age, best_replace)]
    if not switch.lower <= best_switch <= switch.upper:
        timings.insert(0, (switch.age, best_switch))
    for own, best in timings if excess > _CLOSE_IN_COST else []:
        if not best * (1 - CLOSE_IN_AGE) <= own <= best * (1 + CLOSE_IN_AGE):
            return "too early" if own < best else "too late"
    return "about right"


def replacement_timing(enough: bool, excess: float, threshold: float, best: float) -> str:
    """The same where there is no choice of repair. A threshold of NaN is a habit that goes by the clock."""
    if enough and np.isnan(threshold):
        return "about right" if excess <= _CLOSE_IN_COST else "ignores damage"
    return timing(FEWEST_REPAIRS * enough, excess, Switch(), threshold, np.inf, best)
