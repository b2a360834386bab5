"""Periodic replacement with minimal repair (Barlow and Hunter, "Optimum Preventive Maintenance Policies").

With H(T) failures expected by age T, replacing every T costs

    [failure cost * H(T) + planned cost] / T

per unit of time. With a discount rate, costs and time are both discounted, and the ratio is the
discounted cost times the rate.

With `Ownership`, the running costs up to T are added, and the resale value at T comes off the planned cost.
The best T is then the asset's economic life.
"""

from dataclasses import dataclass

import numpy as np

from ..models.arrays import Array, Numbers, discounted_time, floats
from ..models.lifetime.laws import Lifetime
from ..models.nhpp import expected_failures
from ..models.ownership import Ownership
from .threshold_search import FORGOTTEN, best_threshold, check_costs, check_resale


@dataclass(frozen=True)
class PeriodicReplacement:
    """The best policy: numbers, or arrays if the intensity or the costs were."""

    interval: Numbers
    """Infinite if never replacing is best."""
    cost_rate: Numbers
    """Long-run and undiscounted. For never, it is the limit as the asset ages, which may be zero."""
    discounted_cost: Numbers | None
    """Of all the future from a new asset, if a discount rate was given."""
    converged: bool | Array


@np.errstate(invalid="ignore", over="ignore")
def periodic_replacement_cycle(
    intensity: Lifetime,
    interval: Numbers,
    failure_cost: Numbers,
    preventive_cost: Numbers,
    discount_rate: float = 0.0,
    ownership: Ownership | None = None,
) -> tuple[Array, Array]:
    """The expected cost and length of a cycle. An endless, undiscounted one is given per unit of time."""
    if ownership is not None:
        cost, length = periodic_replacement_cycle(
            intensity, interval, failure_cost, preventive_cost, discount_rate
        )
        unending, running = np.isinf(interval) & (not discount_rate), ownership.running
        own = running.total(interval, discount_rate) - ownership.value(interval, discount_rate)
        return cost + np.where(unending, running.at(np.inf), own), length
    interval, failures = np.broadcast_arrays(floats(interval), intensity.cumulative_hazard(interval))
    if not discount_rate:
        never = np.isinf(interval)
        endless, cost = failure_cost * intensity.limiting_hazard, failure_cost * failures + preventive_cost
        return np.where(never, endless, cost), np.where(never, 1.0, interval)
    end = np.minimum(interval, FORGOTTEN / discount_rate)
    discount, failures = np.exp(-discount_rate * end), expected_failures(intensity, end, discount_rate)
    return floats(failure_cost * failures + preventive_cost * discount), discounted_time(end, discount_rate)


def solve_periodic_replacement(
    intensity: Lifetime,
    failure_cost: Numbers,
    preventive_cost: Numbers,
    discount_rate: float = 0.0,
    horizon: Numbers = np.inf,
    ownership: Ownership | None = None,
) -> PeriodicReplacement:
    """The interval of least long-run cost, or of least discounted cost if a rate is given.

    An interval has only to beat replacing at `horizon`, where the intensity is not trusted beyond that age.
    """
    check_costs(discount_rate, failure_cost=failure_cost, preventive_cost=preventive_cost)
    check_resale(ownership, preventive_cost)
    costs = failure_cost, preventive_cost
    law = intensity.stretched(np.ones(np.broadcast(*costs).shape))

    def cycle(interval: Array, discount: float = discount_rate) -> tuple[Array, Array]:
        return periodic_replacement_cycle(law, interval, *costs, discount, ownership)

    def trusted(interval: Array) -> tuple[Array, Array]:
        return cycle(interval if discount_rate else np.where(np.isinf(interval), horizon, interval))

    # Under a bounded hazard, a cycle of a million failures gains nothing that the arithmetic can see.
    furthest = np.where(np.isinf(law.limiting_hazard), 1e18, 1e6)
    interval, converged = best_threshold(law, trusted, *costs, discount_rate, furthest, False, ownership)
    least = np.divide(*cycle(interval))
    converged = converged & (np.isfinite(interval) | np.isfinite(least))
    discounted = least / discount_rate if discount_rate else None
    return PeriodicReplacement(interval[()], np.divide(*cycle(interval, 0.0)), discounted, converged[()])
