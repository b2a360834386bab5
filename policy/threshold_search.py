"""The search that age replacement and periodic replacement share.

In both, the slope of the cost has the sign of a function that starts below zero and then moves as the
hazard does. So there is at most one local minimum before the hazard's peak and none after it, and the
only rival is never replacing.
"""

from collections.abc import Callable

import numpy as np

from ..models.arrays import Array, Numbers, floats
from ..models.lifetime.laws import Lifetime
from ..models.roots import bracketed_root


def check_costs(discount_rate: float, **costs: Numbers) -> None:
    for name, cost in costs.items():
        if not np.all(np.isfinite(cost) & (floats(cost) > 0)):
            raise ValueError(f"{name} must be a finite number above zero")
    if not 0 <= discount_rate < np.inf:
        raise ValueError("discount_rate must be a finite number, zero or more")


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def best_threshold(
    law: Lifetime, slope: Callable[[Array], Array], rate: Callable[[Numbers], Array], furthest: Numbers
) -> tuple[Array, Array]:
    """The age that minimises `rate`, infinite for never, and whether the search converged.

    The search ends where the cumulative hazard reaches `furthest`.
    """
    upper = law.age_at(furthest)
    rises = law.hazard_rises
    if not rises.all():
        ages = law.age_at(np.geomspace(1e-12, np.broadcast_to(furthest, upper.shape), 120))
        peak = np.argmax(np.nan_to_num(law.log_hazard(ages), nan=-np.inf), axis=0)
        upper = np.where(rises, upper, np.take_along_axis(ages, peak[None], axis=0)[0])
    lower = np.maximum(law.age_at(1e-40), 1e-290)
    wears = (law.log_hazard(upper) > law.log_hazard(lower) + 1e-13) & (slope(upper) > 0)
    ends = [np.log(np.where(wears, end, law.age_at(1e-3))) for end in (lower, upper)]
    log_age, found = bracketed_root(lambda log_age: slope(np.exp(log_age)), ends[0], ends[1])
    age = np.exp(log_age)
    pays = wears & (rises | (rate(age) < rate(np.inf + 0 * log_age)))
    return np.where(pays, age, np.inf), np.asarray(found | ~wears)
