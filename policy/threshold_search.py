"""The one search for the age or interval at which to replace.

`least_cost_interval` refines every minimum that a grid brackets, and holds the best against never replacing.

In age replacement and periodic replacement, the slope of the cost has the sign of a function that starts
below zero and then rises and falls as the hazard does. So each stretch of rising hazard holds at most one
minimum, and there are none elsewhere. `best_threshold` therefore takes the hazard's turning points for its
grid: the hazard is cheap to scan, while each value of the cost may be an integral.
"""

from collections.abc import Callable

import numpy as np

from ..models.arrays import Array, Numbers, floats, limits
from ..models.lifetime.laws import Lifetime
from ..models.lifetime.modes import spending
from ..models.ownership import Ownership
from ..models.roots import bracketed_root

FORGOTTEN = 50.0  # a discount rate times an age past which nothing counts: exp(-50) is 2e-22
_LEAST_GAIN = 1e-9  # a smaller share saved on never replacing may be the error of a quadrature
_QUANTILES = 32  # one to four for each decade of cumulative hazard
_ROUNDS, _SPLIT_CELLS, _PIECES = 3, 4, 8  # the scan narrows to 1/512 of a cell, in 84 more points


def check_costs(discount_rate: float, **costs: Numbers) -> None:
    for name, cost in costs.items():
        if not np.all(np.isfinite(cost) & (floats(cost) > 0)):
            raise ValueError(f"{name} must be a finite number above zero")
    if not 0 <= discount_rate < np.inf:
        raise ValueError("discount_rate must be a finite number, zero or more")


def check_resale(ownership: Ownership | None, preventive_cost: Numbers) -> None:
    if ownership is not None and np.any(ownership.resale_value >= floats(preventive_cost)):
        raise ValueError("resale_value must be below preventive_cost, the price of a new asset")


@limits
def least_cost_interval(
    slope: Callable[[Array], Array],
    rate: Callable[[Array], Array],
    grid: Array,
    beats_never: bool | Array = False,
    tolerance: float = 1e-12,
) -> tuple[Array, Array]:
    """The interval that minimises `rate`, infinite for never, and whether the search converged.

    `grid` ascends along its first axis, and any other axes are cohorts. `slope` has the sign of the rate's
    slope. Where a minimum is known to be one that `beats_never`, it is taken however little it gains.
    """
    rising = slope(grid) > 0
    cells, crosses = _marked(~rising[:-1] & rising[1:])
    if not crosses.any():
        return np.full(grid.shape[1:], np.inf), np.full(grid.shape[1:], True)
    lower, upper = (np.log(np.take_along_axis(grid, ends, axis=0)) for ends in (cells, cells + crosses))
    roots, found = bracketed_root(lambda log_age: slope(np.exp(log_age)), lower, upper, tolerance)
    minima = np.where(crosses, np.exp(roots), np.inf)
    if len(minima) == 1 and np.all(beats_never):
        return minima[0, ...], np.all(found | ~crosses, axis=0)
    costs, never = np.where(crosses, rate(np.exp(roots)), np.nan), rate(np.full(grid.shape[1:], np.inf))
    pays = (costs < never * (1 - _LEAST_GAIN)) | (crosses & beats_never)
    best = np.argmin(np.where(pays, costs, np.inf), axis=0)
    # Where the cost has levelled out, rounding alone makes crossings, and they need not be found again.
    level = np.isclose(costs, never, rtol=_LEAST_GAIN, atol=0) & ~pays
    interval = np.take_along_axis(np.where(pays, minima, np.inf), best[None], axis=0)[0, ...]
    return interval, np.all(found | ~crosses | level, axis=0)


@limits
def best_threshold(
    law: Lifetime,
    cycle: Callable[[Array], tuple[Array, Array]],
    failure_cost: Numbers,
    preventive_cost: Numbers,
    discount_rate: float,
    furthest: Numbers,
    renews: bool,
    ownership: Ownership | None = None,
) -> tuple[Array, Array]:
    """The same for a `cycle`'s cost over its length, whatever the shape of the hazard of `law`.

    A failure that `renews` saves the planned cost. The search ends at the cumulative hazard `furthest`.
    Where the law prices its modes, what turns is the hazard with each mode weighted by what it would lose.
    With `ownership`, it is the whole cost of keeping the asset a moment longer.
    """
    spent = spending(law)

    def of_failures(age: Array, planned: Numbers) -> Array:
        if spent is None:
            return floats((failure_cost - renews * planned) * law.hazard(age))
        return floats(failure_cost * spent.hazard(age) - renews * planned * law.hazard(age))

    def marginal(age: Array) -> Array:
        if ownership is None:
            return of_failures(age, preventive_cost)
        return floats(
            of_failures(age, preventive_cost - ownership.value(age)) + ownership.rate(age, discount_rate)
        )

    def slope(age: Array) -> Array:
        cost, length = cycle(age)
        return floats((marginal(age) - discount_rate * preventive_cost) * length / cost - 1)

    plain = spent is None and ownership is None
    rises = law.hazard_rises & plain
    # Halved, because the cost can have its minimum at the very end of a failure-free period.
    lower, upper = np.maximum(law.age_at(1e-40) / 2, 1e-290), law.age_at(furthest)
    wears = law.log_hazard(upper) > law.log_hazard(lower) + 1e-13
    grid = np.stack(np.broadcast_arrays(lower, np.where(wears, upper, lower)))
    if not rises.all():
        cost_ratio = floats(preventive_cost) / failure_cost
        ages, log_hazard = _scan(law, np.broadcast_to(furthest, upper.shape), cost_ratio)
        if ownership is not None:
            ages = np.sort(np.concatenate([ages, np.minimum(ownership.scanned_ages(upper), upper)]), axis=0)
            grid[0] = np.minimum(
                grid[0], 1e-20 * ages[0]
            )  # lost value can make an age before any failure best
        climbs = np.diff(log_hazard if plain else marginal(ages), axis=0) > 0
        cells, turns = _marked(climbs != np.concatenate([np.ones_like(climbs[:1]), climbs[:-1]]))
        turning = np.where(turns, np.take_along_axis(ages, cells, axis=0), ages[-1])
        later = np.where(rises, grid[1], np.concatenate([turning, ages[-1:]]))
        grid = np.concatenate([grid[:1], later])
    return least_cost_interval(slope, lambda age: np.divide(*cycle(age)), grid, rises)


def _scan(law: Lifetime, furthest: Array, cost_ratio: Array) -> tuple[Array, Array]:
    """Ascending ages that show every rise and fall of the hazard that matters, and the log hazard at each.

    They start as quantiles. A hump between two of them shows as cumulative hazard that the hazards at the
    two ends do not account for, so the cells where that would move the cost most are split. `cost_ratio`
    is the planned cost over that of a failure.
    """

    def points(ages: Array) -> Array:
        return np.stack([ages, law.cumulative_hazard(ages), law.log_hazard(ages)])

    # Some assets may be dead on arrival, and some may never fail.
    at_birth = law.cumulative_hazard(1e-290)
    span = np.fmin(furthest, (law.cumulative_hazard(1e290) - at_birth) * (1 - 1e-9))
    # Before the first quantile, failures are under a millionth of the cost.
    levels = np.geomspace(1e-6 * np.minimum(cost_ratio, span), span, _QUANTILES)
    ages = np.clip(law.age_at(at_birth + levels), 1e-290, None)
    table = points(np.minimum(ages, np.max(ages, axis=0, where=np.isfinite(ages), initial=1e-290)))
    shares = (np.arange(1, _PIECES) / _PIECES).reshape(-1, *[1] * ages.ndim)
    for _ in range(_ROUNDS):
        ages, cumulative, log_hazard = table
        widths, log_mass = np.diff(np.log(ages), axis=0), log_hazard + np.log(ages)
        bend = np.maximum(np.abs(np.diff(log_mass, axis=0)), 1e-12)
        power_law = widths * np.exp(np.maximum(log_mass[1:], log_mass[:-1])) * -np.expm1(-bend) / bend
        unexplained = np.abs(np.diff(cumulative, axis=0) - np.nan_to_num(power_law))
        missed = unexplained / (cost_ratio + cumulative[1:])
        if not np.any(missed > _LEAST_GAIN):
            break
        worst = np.argpartition(-missed, _SPLIT_CELLS, axis=0)[:_SPLIT_CELLS]
        lower, width = (np.take_along_axis(values, worst, axis=0) for values in (ages, widths))
        added = lower * np.exp(shares * width)
        table = np.concatenate([table, points(added.reshape(-1, *ages.shape[1:]))], axis=1)
        table = np.take_along_axis(table, np.argsort(table[:1], axis=1, kind="stable"), axis=1)
    return table[0], table[2]


def _marked(marks: Array) -> tuple[Array, Array]:
    """Each cohort's marked places along the first axis, padded to one length, and which are not padding."""
    places = np.argsort(~marks, axis=0, kind="stable")[: np.max(marks.sum(axis=0), initial=0)]
    return places, np.take_along_axis(marks, places, axis=0)
