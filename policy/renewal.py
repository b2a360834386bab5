"""Expected failures and planned replacements over finite windows, for policies that replace by age.

V, as in `windows`, is solved on a grid aligned with the likeliest replacement age, keeping both sides of its
jumps.
"""

import math
from collections.abc import Callable

import numpy as np

from ..models.arrays import Array, floats
from ..models.compiled import compiled
from ..models.lifetime.laws import Lifetime
from ..models.lifetime.modes import priced_failures, spending
from ..models.ownership import Ownership
from .practice import ReplacementAges
from .windows import RenewalTable, locate, read, renewal_grid

_LEAST_POINTS = 64  # for windows under two cycles long
_CYCLES = 12  # past this many mean cycles, V repeats itself at the long-run rate
_CELLS = 24  # of an asset's own first cycle; the work for each asset is in proportion
_BLOCK = 20_000  # assets at a time, which holds their cumulative hazards to 4 MB
MeanFunction = Callable[[Array, Array], Array]
"""Takes a matrix of ages and each row's cohort; gives the cumulative hazard or expected failures."""
_Arrays = tuple[Array, ...]
_Planned = tuple[Array, Array, Array, Array, bool]
"""The planned ages, their chances, the cumulative hazard and a replacement's worth at each, and
`overdue_at_once`."""


def renewal_totals(
    law: Lifetime,
    planned: ReplacementAges,
    cohort: Array,
    start: Array,
    lengths: Array,
    sold: Ownership | None = None,
) -> tuple[Array, Array]:
    """Expected failures and replacements when a failure renews, shaped like `lengths`.

    Row i is an asset of `cohort[i]` that is `start[i]` old, and its lengths of time ascend. Where the law
    prices its modes, each failure counts as its price. If assets are `sold`, each replacement counts as its
    resale value.
    """

    def hazard(ages: Array, rows: Array) -> Array:
        return law.take((rows, None)).cumulative_hazard(ages)

    every = law.take((slice(None), None))
    cycle = planned.mean(every.restricted_mean(planned.ages))
    failed = every.failure_probability(planned.ages)
    replacing = 1 - planned.mean(failed)
    if sold is not None:
        replacing = planned.mean((1 - failed) * _worth(sold, np.arange(len(cycle)), planned.ages))
    means = cycle, planned.mean(priced_failures(every, planned.ages, failed)), replacing
    return _totals(hazard, law, planned, means, (cohort, start, lengths), sold)


def minimal_repair_totals(
    expected_failures: MeanFunction,
    planned: ReplacementAges,
    cohort: Array,
    start: Array,
    lengths: Array,
    sold: Ownership | None = None,
) -> tuple[Array, Array]:
    """The same when only a planned replacement renews.

    `expected_failures` may be anything that accrues with age, such as a cost.
    """
    finite = np.where(np.isinf(planned.ages), 0.0, planned.ages)
    failing = planned.mean(expected_failures(finite, np.arange(len(finite))))
    replacing = np.ones(len(failing))
    if sold is not None:
        replacing = planned.mean(_worth(sold, np.arange(len(finite)), planned.ages))
    means = planned.mean(planned.ages), failing, replacing
    return _totals(expected_failures, None, planned, means, (cohort, start, lengths), sold)


def _worth(sold: Ownership | None, rows: Array, ages: Array) -> Array:
    """What a replacement counts as, at a row of ages for each of these cohorts."""
    return np.ones(ages.shape) if sold is None else np.ascontiguousarray(sold.take((rows, None)).value(ages))


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _totals(
    hazard: MeanFunction,
    law: Lifetime | None,
    planned: ReplacementAges,
    means: _Arrays,
    assets: _Arrays,
    sold: Ownership | None,
) -> tuple[Array, Array]:
    cohort, start, lengths = assets
    used, row = np.unique(cohort, return_inverse=True)
    planned, (cycle, failing, replacing) = planned.take(used), (mean[used] for mean in means)
    spent = None if law is None else spending(law)

    def by_cell(ages: Array, rows: Array) -> tuple[Array, Array]:
        """The cumulative hazard at each age, and the price of a failure in each cell, if prices differ."""
        hazards = hazard(ages, rows)
        if spent is None:
            return hazards, np.empty((0, 0))
        worth = np.diff(spent.take((rows, None)).cumulative_hazard(ages)) / np.diff(hazards)
        return hazards, np.ascontiguousarray(np.nan_to_num(worth, posinf=0.0))

    longest = np.zeros(len(used))
    np.maximum.at(longest, row, lengths[:, -1])
    finite = np.isfinite(planned.ages)
    likeliest = planned.ages[np.arange(len(used)), np.argmax(planned.chances * finite, axis=1)]
    grid = points, step, _ = renewal_grid(longest, cycle, likeliest, _CYCLES, _LEAST_POINTS)
    hazards, worth = by_cell(step[:, None] * np.arange(points.max() + 1), used)
    at_ages = np.where(finite, hazard(np.where(finite, planned.ages, 0.0), used), np.inf)
    ages, chances = np.ascontiguousarray(planned.ages), np.ascontiguousarray(planned.chances)

    # Where in the first cell a failure falls on average. It matters when the hazard is infinite at zero.
    place = np.full(len(used), 0.5)
    if law is not None:
        own = law.take(used)
        failed = -np.expm1(-hazards[:, 1])
        place = np.where(failed > 1e-4, (own.restricted_mean(step) / step - 1 + failed) / failed, 0.5)
    rates = np.stack([failing, replacing], axis=1) / cycle[:, None]
    plan = ages, chances, at_ages, _worth(sold, used, ages), planned.overdue_at_once
    table = _from_new(hazards, worth, points, plan, step, place, law is not None)

    result = np.empty((2, *lengths.shape))
    for begin in range(0, len(row), _BLOCK):
        block = slice(begin, begin + _BLOCK)
        rows, first = row[block], floats(start[block])
        last = np.max(np.where(chances > 0, ages, 0.0), axis=1)[rows]
        span = np.where((last > first) | planned.overdue_at_once, np.maximum(last - first, 0.0), np.inf)
        span = np.minimum(span, lengths[block, -1])
        if law is not None:
            own = law.take(used[rows])
            span = np.minimum(span, np.maximum(own.age_at(own.cumulative_hazard(first) + 12) - first, 0.0))
        nodes = by_cell(first[:, None] + span[:, None] * np.linspace(0, 1, _CELLS + 1), used[rows])
        today = _worth(sold, used[rows], first[:, None]).ravel()
        assets = np.ascontiguousarray(rows), first.copy(), today, span, *nodes, floats(lengths[block]).copy()
        result[:, block] = _from_age((table, rates, grid), plan, assets, law is not None)
    return result[0], result[1]


@compiled()
def _accrued(begin: float, end: float, renews: bool) -> float:
    """Expected failures between two values of the cumulative hazard, measured from the cycle's start."""
    if not renews:
        return end - begin
    return math.exp(-begin) * -math.expm1(begin - end) if begin < 700 else 0.0


@compiled(lambda hazards, worth, points, *_: 1e-6 * float(points @ points))
def _from_new(
    hazards: Array, worth: Array, points: Array, plan: _Planned, step: Array, place: Array, renews: bool
) -> Array:
    """V by cohort, grid point, side of the jump (before, after) and count (failures, replacements)."""
    ages, chances, at_ages, fetches, _ = plan
    table = np.zeros((*hazards.shape, 2, 2))
    for cohort in range(len(hazards)):
        failed, replaced = np.zeros(points[cohort] + 2), np.zeros(points[cohort] + 2)
        counted = np.zeros(points[cohort] + 2)
        alive, atom, reach = 1.0, 0, 0
        for cell in range(1, points[cohort] + 1):
            low, high = hazards[cohort, cell - 1], hazards[cohort, cell]
            while atom < ages.shape[1] and ages[cohort, atom] <= step[cohort] * (cell + 1e-9):
                chance, at_age = chances[cohort, atom], at_ages[cohort, atom]
                failed[cell] += chance * _accrued(low, at_age, renews)
                mass = chance * (math.exp(-at_age) if renews else 1.0)
                early = max(cell - ages[cohort, atom] / step[cohort], 0.0) if cell > 1 else 0.0
                replaced[cell - 1] += mass * early
                replaced[cell] += mass * (1 - early)
                counted[cell - 1] += mass * early * fetches[cohort, atom]
                counted[cell] += mass * (1 - early) * fetches[cohort, atom]
                alive -= chance
                atom += 1
            if alive > 1e-12:
                failed[cell] += alive * _accrued(low, high, renews)
            reach = cell
            if alive <= 1e-12 or (renews and high > 30):
                break
        own, first_cycle = table[cohort], np.zeros(2)
        stay = failed[1] * (1 - place[cohort]) if renews else 0.0
        for point in range(1, points[cohort] + 1):
            first_cycle[0] += failed[point] * (worth[cohort, point - 1] if len(worth) else 1.0)
            first_cycle[1] += counted[point - 1]
            for count in range(2):
                value, jump = first_cycle[count], counted[point] * count
                for cell in range(1, min(point, reach) + 1):
                    back = point - cell
                    if renews:
                        late = place[cohort] if cell == 1 else 0.5
                        between = late * own[back, 1, count] + (1 - late) * own[back + 1, 0, count]
                        value += failed[cell] * between
                    if replaced[cell] > 0:
                        value += replaced[cell] * own[back, 0, count]
                        jump += replaced[cell] * (own[back, 1, count] - own[back, 0, count])
                own[point, 0, count] = value / (1 - stay)
                own[point, 1, count] = own[point, 0, count] + jump
    return table


@compiled(lambda table, planned, assets, renews: 2e-6 * _CELLS * assets[-1].size)
def _from_age(table: RenewalTable, planned: _Planned, assets: _Arrays, renews: bool) -> Array:
    """Each asset's own first cycle, cell by cell, followed by V from wherever that cycle ends."""
    values, rates, (points, step, period) = table
    ages, chances, at_ages, fetches, overdue_at_once = planned
    rows, start, today, span, nodes, worth, lengths = assets
    result = np.zeros((2, lengths.shape[0], lengths.shape[1]))
    # The ways in which a first cycle can go: when, over how long (0 for a replacement), with what chance.
    most = _CELLS + ages.shape[1]
    begins, widths, masses, prices = np.empty(most), np.empty(most), np.empty(most), np.ones(most)
    for asset in range(len(rows)):
        cohort, base, width, ways = rows[asset], nodes[asset, 0], span[asset] / _CELLS, 0
        atom, possible, alive, survival = 0, 1.0, 1.0, 1.0
        while not overdue_at_once and atom < ages.shape[1] and ages[cohort, atom] <= start[asset]:
            possible -= chances[cohort, atom]
            atom += 1
        if possible < 1e-9:  # older than any planned replacement in the log: it runs on
            atom, possible = ages.shape[1], 1.0
        is_new = renews and start[asset] == 0
        if is_new:  # V itself, with no replacement to count
            begins[0], widths[0], masses[0], ways, alive = 0.0, 0.0, 1.0, 1, 0.0
        for cell in range(_CELLS):
            if alive <= 1e-12:
                break
            low, high, mass = nodes[asset, cell] - base, nodes[asset, cell + 1] - base, 0.0
            reached = (start[asset] + width * (cell + 1)) * (1 + 1e-10)
            while atom < ages.shape[1] and ages[cohort, atom] <= reached:
                chance, at_age = chances[cohort, atom] / possible, max(at_ages[cohort, atom] - base, 0.0)
                mass += chance * _accrued(low, at_age, renews)
                alive -= chance
                begins[ways], widths[ways] = max(ages[cohort, atom] - start[asset], 0.0), 0.0
                masses[ways] = chance * (math.exp(-at_age) if renews else 1.0)
                prices[ways] = min(fetches[cohort, atom], today[asset])  # an overdue asset has lost more
                ways, atom = ways + 1, atom + 1
            if alive > 1e-12:
                failing = -survival * math.expm1(low - high) if renews else high - low
                mass, survival = mass + alive * failing, survival - failing
            if mass > 0 and width > 0:
                begins[ways], widths[ways], masses[ways] = width * cell, width, mass
                prices[ways] = worth[asset, cell] if len(worth) else 1.0
                ways += 1

        grid = points[cohort], step[cohort], period[cohort]
        for column in range(lengths.shape[1]):
            length, failures, replacements = lengths[asset, column], 0.0, 0.0
            for way in range(ways if length > 0 else 0):
                remaining, mass = length - begins[way], masses[way]
                if widths[way] == 0 and remaining >= -1e-10 * length:
                    replacements += 0.0 if is_new else mass * prices[way]
                elif widths[way] > 0 and remaining > 0:
                    mass *= remaining / width if remaining < width else 1.0
                    remaining -= min(remaining, width) / 2
                    failures += mass * prices[way]
                    if not renews:
                        continue
                else:
                    continue
                place = locate(remaining, grid[0], grid[1], grid[2])
                failures += mass * read(values, rates, cohort, 0, place)
                replacements += mass * read(values, rates, cohort, 1, place)
            result[0, asset, column], result[1, asset, column] = failures, replacements
    return result
