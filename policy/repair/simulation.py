"""The compiled loop that simulates assets' failures, repairs and replacements.

Random numbers are a function of the seed, the path, the cycle and the draw, and not of what came before.
So a change of rule or parameter that alters one cycle leaves the next ones as they were.
"""

import numpy as np

from ...models.arrays import Array
from ...models.compiled import compiled
from ...models.lifetime.laws import Lifetime, Weibull
from ..windows import GOLDEN, scramble

_LUMPED = 500.0  # past this many failures in a cycle, one simulated failure stands for several


@np.errstate(divide="ignore", over="ignore")
def life_table(law: Lifetime) -> tuple[Array, Array]:
    """The logarithms of evenly spaced cumulative hazards and of their ages. A Weibull law's is a line."""
    log_hazards = np.linspace(-1, 1, 2) if isinstance(law, Weibull) else np.linspace(-18, 14, 1200)
    log_ages = np.log(law.age_at(np.exp(log_hazards)))
    usable = np.abs(log_ages) < 600
    return log_hazards[usable], log_ages[usable]


@compiled()
def _uniform(stream: np.uint64, index: int) -> float:
    bits = scramble(stream + np.uint64(index + 1) * GOLDEN) >> np.uint64(12)
    return (float(bits) + 0.5) * 2.0**-52


@compiled(inline="always")
def _count_below(values: Array, low: int, high: int, value: float) -> int:
    """The first position from `low` up to `high` whose value is not below `value`."""
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@compiled()
def _read_off(given: Array, wanted: Array, value: float) -> float:
    """Interpolates, or extrapolates, between the logarithms in a life table."""
    if value <= 0:
        return 0.0
    logarithm = np.log(value)
    row = _count_below(given, 1, len(given) - 1, logarithm)
    slope = (wanted[row] - wanted[row - 1]) / (given[row] - given[row - 1])
    return float(np.exp(wanted[row] + slope * (logarithm - given[row])))


@compiled()
def _planned(ages: Array, cumulative: Array, rule: int, age: float, draw: float) -> float:
    """An age for planned replacement beyond `age`, or `age` itself if there is none."""
    atom = 0
    while ages[rule, atom] <= age:
        atom += 1
    passed = cumulative[rule, atom - 1] if atom else 0.0
    if passed > 1 - 1e-9:
        return age
    while atom < ages.shape[1] - 1 and cumulative[rule, atom] < passed + draw * (1 - passed) - 1e-12:
        atom += 1
    return float(ages[rule, atom])


@compiled()
def simulate_paths(
    life: tuple[Array, Array],
    kijima: tuple[int, float],
    repairs: tuple[Array, Array, float],
    rules: tuple[Array, Array, Array, Array],
    clocks: tuple[int, int, int],
    ages: tuple[Array, ...],
    groups: tuple[Array, ...],
    times: tuple[Array, Array, Array],
    seed: np.uint64,
) -> Array:
    """Mean failures, replacements and cost, in rows, between `lengths`, which ascend within each group.

    `clock` holds the three ages in the order of `CLOCKS`. A Kijima type of 0 means Brown-Proschan.
    """
    (log_hazards, log_ages), (kijima_type, age_factor), (renewing, costs, cap) = life, kijima, repairs
    switch_ages, chances, replace_ages, replace_chances = rules
    (choosing, replacing, overhaul), (effective, overhauled, installed) = clocks, ages
    (paths, first_assignment, assignment_rule), (assignment_end, first_query, lengths) = groups, times
    totals, clock = np.zeros((3, len(lengths))), np.zeros(3)
    for group in range(len(paths)):
        low, high = first_query[group], first_query[group + 1]
        for path in range(paths[group] if high > low and lengths[high - 1] > 0 else 0):
            stream = scramble(scramble(seed + np.uint64(group)) + np.uint64(path))
            cycles, draws, failures = stream, 0, 0.0
            clock[0], clock[2] = effective[group, path % effective.shape[1]], installed[group]
            clock[1] = clock[0] if np.isnan(overhauled[group]) else overhauled[group]
            now, assignment, query = 0.0, first_assignment[group], low
            rule = assignment_rule[assignment]
            due = _planned(replace_ages, replace_chances, rule, clock[replacing], _uniform(stream, -2))
            hazard = _read_off(log_ages, log_hazards, clock[0])
            luck = (path + _uniform(stream, -3)) / paths[group]  # the first failure is stratified
            while True:
                lump = max(failures / _LUMPED, 1.0)
                hazard -= lump * np.log(luck)
                fails_at = max(_read_off(log_hazards, log_ages, hazard), clock[0])
                while True:
                    gap, wait = fails_at - clock[0], max(due - clock[replacing], 0.0)
                    step = min(gap, wait)
                    has_next = assignment + 1 < first_assignment[group + 1]
                    reassigned = has_next and now + step > assignment_end[assignment]
                    step = assignment_end[assignment] - now if reassigned else step
                    now += step
                    for kind in range(3):
                        clock[kind] += step
                    if not reassigned:
                        break
                    assignment += 1
                    rule, draw = assignment_rule[assignment], _uniform(stream, -4 - assignment)
                    due = _planned(replace_ages, replace_chances, rule, clock[replacing], draw)
                if not now * (1 - 1e-12) <= lengths[high - 1]:
                    break
                query = _count_below(lengths, query, high, max(now * (1 - 1e-12), 1e-300))
                renewed = restarted = replaced = wait <= gap
                if replaced:
                    totals[1, query] += 1.0
                    totals[2, query] += cap
                else:
                    row, repair, draw = 0, 0, _uniform(stream, draws)
                    while switch_ages[rule, row] <= clock[choosing]:
                        row += 1
                    while chances[rule, row, repair] < draw * chances[rule, row, -1]:
                        repair += 1
                    renewed = _uniform(stream, draws + 1) < lump * renewing[repair]
                    restarted, failures = repair == overhaul, failures + lump
                    totals[0, query] += lump
                    totals[2, query] += lump * costs[repair]
                    if kijima_type:
                        clock[0] = age_factor * clock[2 if kijima_type == 1 else 0]
                        hazard = _read_off(log_ages, log_hazards, clock[0])
                        if (kijima_type == 2 and age_factor < 1) or age_factor < 0.5:
                            failures = min(failures, _LUMPED)
                draws += 4
                if renewed:
                    cycles = scramble(cycles + np.uint64(1))
                    stream, draws, failures, hazard, clock[0] = cycles, 0, 0.0, 0.0, 0.0
                if restarted:
                    clock[1], failures = 0.0, 0.0
                if replaced:
                    clock[2] = 0.0
                if (renewed, restarted, replaced)[replacing]:
                    due = _planned(replace_ages, replace_chances, rule, 0.0, _uniform(stream, draws + 2))
                luck = _uniform(stream, draws + 3)
        totals[:, low:high] /= paths[group]
    return totals
