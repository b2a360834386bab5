"""How often to inspect a server, when each inspection has a price."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import optimize

from ...models.server.process import Server
from .maintenance import least_cost
from .steps import Terms

_COARSE, _FINE = 0.2, 0.025  # steps in the logarithm of the interval
_NEAR = 1.01  # a coarse point this close to the least cost may have a deeper dip beside it


def best_inspection_interval(
    server: Server, inspection_cost: float, *, lost_job_cost: float = 1.0, discount_rate: float = 0.0
) -> float:
    """The interval whose best rule costs least, inspections included.

    The cost has a dip wherever a multiple of the interval suits the age for stopping. So a coarse scan finds
    the valley, a fine one finds its dips, and the lowest of those are refined.
    """
    if not inspection_cost > 0:
        raise ValueError("Free inspections have no best interval. Give an inspection_cost above zero.")
    terms = Terms(1.0, lost_job_cost, inspection_cost, discount_rate)
    life, served = float(server.lifetime.age_at(1.0)), min(server.arrival_rate, server.service_rate)

    @cache
    def cost(position: float) -> float:
        return least_cost(server, replace(terms, inspection_interval=life * float(np.exp(position))))

    # This would be best if inspections only found failures.
    plain = float(np.log(2 * inspection_cost / lost_job_cost / served / life)) / 2
    grid = [max(float(np.log(server.lifetime.age_at(5.0) / life)), plain) + 1]
    while grid[-1] > plain or cost(grid[-1]) < _NEAR * min(map(cost, grid)):
        grid.append(grid[-1] - _COARSE * (3 if grid[-1] > plain + 4 else 1))
        if grid[-1] < plain - 2 and min(grid, key=cost) > grid[-1] + 1:
            break  # a valley this flat has no dips worth the finer inspections
    best = min(grid, key=cost)
    if best == grid[0] or cost(best) >= server.arrival_rate:
        raise ValueError(
            "No inspection interval pays for itself. Check inspection_cost against lost_job_cost."
        )
    valley = [position for position in grid if cost(position) < _NEAR * cost(best)]
    low, high = max(valley[-1] - _COARSE, best - 0.8, grid[-1]), min(valley[0] + _COARSE, best + 0.8)
    grid = np.arange(low, high + _FINE, _FINE).tolist()
    dips = [point for at, point in enumerate(grid[1:-1]) if point == min(grid[at : at + 3], key=cost)]
    found = [best, *grid]
    for dip in sorted(dips, key=cost)[:3]:
        bounds = dip - _FINE, dip + _FINE
        refined = optimize.minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-3})
        found.append(refined.x)
    return life * float(np.exp(min(found, key=cost)))
