"""Age replacement: every failure renews, and a survivor is replaced at a set age.

With planned cost a, failure cost b and survival S, replacing at age T costs

    [a S(T) + b (1 - S(T))] / integral of S from 0 to T

per unit of time (Barlow and Proschan, "Mathematical Theory of Reliability"). With a discount rate, costs
and time in service are both discounted, and the ratio is the discounted cost times the rate.

Where modes differ in price, b (1 - S(T)) becomes the sum over modes of b_k times the integral of h_k S.
With `Ownership`, a is less the resale value at T, and a failed unit returns nothing. Running costs must be
steady, and add their rate.
"""

from dataclasses import dataclass

import numpy as np

from ..models.arrays import Array, Numbers, floats
from ..models.lifetime.laws import Lifetime
from ..models.lifetime.modes import Modes, priced_failures, spending
from ..models.ownership import Ownership
from .practice import ReplacementAges
from .threshold_search import best_threshold, check_costs, check_resale

_NO_SURVIVORS = 36.0  # past this cumulative hazard, replacing changes no digit of the cost
_BLOCK = 5000  # ages at a time, which holds the nodes of their integrals to 9 MB
_GRID = 1 / 512  # in log age: a straight line between two such points is right to about a millionth


@dataclass(frozen=True)
class AgeReplacement:
    """The best policy: numbers, or arrays if the law or the costs were."""

    replace_age: Numbers
    """Infinite if running to failure is best."""
    cost_rate: Numbers
    """Long-run and undiscounted."""
    discounted_cost: Numbers | None
    """Of all the future from a new asset, if a discount rate was given."""
    converged: bool | Array


def age_replacement_cycle(
    law: Lifetime,
    age: Numbers,
    failure_cost: Numbers,
    preventive_cost: Numbers,
    discount_rate: float = 0.0,
    ownership: Ownership | None = None,
) -> tuple[Array, Array]:
    """The expected cost and length of a life that is to be replaced at `age`."""
    exponent = law.cumulative_hazard(age) + (discount_rate * floats(age) if discount_rate else 0.0)
    length = law.restricted_mean(age, discount_rate)
    failed = -np.expm1(-exponent) - (discount_rate * length if discount_rate else 0.0)
    failed = priced_failures(law, age, failed, discount_rate)
    cost = preventive_cost * np.exp(-exponent) + failure_cost * failed
    if ownership is not None:
        cost = cost + ownership.running.new * length - ownership.value(age) * np.exp(-exponent)
    return floats(cost), length


def solve_age_replacement(
    law: Lifetime,
    failure_cost: Numbers,
    preventive_cost: Numbers,
    discount_rate: float = 0.0,
    ownership: Ownership | None = None,
) -> AgeReplacement:
    """The replacement age of least long-run cost, or of least discounted cost if a rate is given."""
    check_costs(discount_rate, failure_cost=failure_cost, preventive_cost=preventive_cost)
    check_resale(ownership, preventive_cost)
    if ownership is not None and np.any(ownership.running.new != ownership.running.old):
        raise ValueError("under age replacement, running costs must be the same at every age")
    costs = failure_cost, preventive_cost
    law = law.stretched(np.ones(np.broadcast(*costs).shape))

    def cycle(age: Array, discount: float = discount_rate) -> tuple[Array, Array]:
        return age_replacement_cycle(law, age, *costs, discount, ownership)

    age, converged = best_threshold(law, cycle, *costs, discount_rate, _NO_SURVIVORS, True, ownership)
    discounted = np.divide(*cycle(age)) / discount_rate if discount_rate else None
    return AgeReplacement(age[()], np.divide(*cycle(age, 0.0)), discounted, converged[()])


def _failed(law: Lifetime, age: Array) -> Array:
    return priced_failures(law, age, law.failure_probability(age))


def _by_then(law: Lifetime, rows: Array, age: Array) -> Array:
    """The time in service and the priced failures by each age, under the law of each row.

    For modes these are integrals, so each is worked out once, and for a great many lives on a fine grid.
    """
    if not isinstance(law, Modes):
        return floats([law.take(rows).restricted_mean(age), np.zeros(len(age))])
    many, step = (np.bincount(rows) > _BLOCK)[rows], np.floor(np.log(age) / _GRID)
    low, high = (np.where(many, np.exp((step + side) * _GRID), age) for side in (0, 1))
    points, place = np.unique(np.append(rows + 1j * low, rows + 1j * high), return_inverse=True)
    values = []
    for block in np.array_split(points, len(points) // _BLOCK + 1):
        own = law.take(block.real.astype(int))
        values.append([own.restricted_mean(block.imag), _failed(own, block.imag)])
    below, above = np.split(floats(np.concatenate(values, axis=1))[:, place], 2, axis=1)
    return floats(below + (above - below) * np.where(many, (age - low) / (high - low), 0.0))


def life_totals(
    law: Lifetime,
    planned: ReplacementAges,
    cohort: Array,
    entry: Array,
    exit_age: Array,
    renewed: Array,
    sold: Ownership | None = None,
) -> tuple[Array, Array]:
    """Failures and replacements to expect for the service that each life gave, shaped like `exit_age`.

    A life in a lifetime table is watched until it ends, so its window depends on its fate, and an
    expectation over a fixed window of that length would be far too low. For any such window,

        count - long-run rate * length - (w(entry) - w(exit))

    has mean zero, where w(x) is what a life of age x has yet to cost beyond the long-run rate, and is zero
    for a new one. A young life is still charged only for its small risk. Where the law prices its modes, each
    failure counts as its price. If assets are `sold`, each replacement counts as its resale value.
    """
    every = law.take((slice(None), None))
    chances = np.pad(planned.chances, ((0, 0), (0, 1)))
    ages = np.pad(planned.ages, ((0, 0), (0, 1)), constant_values=1.0)
    # Sums over the planned ages from each one on: chance, survival to it, time in service until it,
    # failures by then, and what its replacements count as.
    reaching = every.survival(ages)
    counted = reaching if sold is None else reaching * sold.take((slice(None), None)).value(ages)
    later = [
        np.cumsum(np.where(chances > 0, value, 0.0)[:, ::-1] * chances[:, ::-1], axis=1)[:, ::-1]
        for value in (1.0, reaching, every.restricted_mean(ages), _failed(every, ages), counted)
    ]
    rates = np.stack([later[3][:, 0], later[4][:, 0]]) / later[2][:, 0]

    @np.errstate(divide="ignore", invalid="ignore")
    def excess(rows: Array, age: Array) -> Array:
        own, (served_so_far, failed_so_far) = law.take(rows), _by_then(law, rows, age)
        passed = np.sum(planned.ages[rows] < age[:, None], axis=1)
        chance, replaced, served, failed, fetched = (sums[rows, passed] for sums in later)
        survival, overdue = own.survival(age), chance < 1e-12
        replacing = np.where(overdue, 1.0, replaced / chance / survival)
        remaining = np.where(overdue, 0.0, (served / chance - served_so_far) / survival)
        far = (survival < 1e-9) & ~overdue  # the difference above has no digits left
        replacing[far], remaining[far] = 0.0, 1 / own.take(far).hazard(age[far])
        failing = 1 - replacing
        if (spent := spending(own)) is not None:
            failing = np.where(overdue, 0.0, (failed / chance - failed_so_far) / survival)
            failing = np.where(far, spent.hazard(age) * remaining, failing)
        if sold is not None:
            replacing = np.where(
                overdue, sold.take(rows).value(age), np.where(far, 0.0, fetched / chance / survival)
            )
        return floats(np.stack([failing, replacing]) - np.nan_to_num(rates[:, rows] * remaining))

    totals = rates[:, cohort, None] * (exit_age - entry[:, None])
    late = np.flatnonzero(entry > 0)
    totals[:, late] += excess(cohort[late], entry[late])[:, :, None]
    row, column = np.nonzero(~renewed & (exit_age > 0))
    totals[:, row, column] -= excess(cohort[row], exit_age[row, column])
    return totals[0], totals[1]
