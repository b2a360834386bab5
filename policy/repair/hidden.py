"""The best rule that a crew can follow from the log alone, when nobody sees whether a repair renewed.

The rule reads one clock, the time since the last overhaul or replacement: a lesser repair before a switch
age, the overhaul at the first failure after it, and perhaps a replacement if that failure is slow to come.

An overhaul that does not renew carries its effective age into the next round, so that age is a Markov
chain from round to round. Its distribution is stepped over a grid of ages until it settles, and the
long-run rate is the cost of a round over its length. An event inside a step is shared between the step's
two ends so as to keep its mean time, which makes the error second order in the step.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ...models.arrays import Array, floats
from ...models.compiled import compiled
from ...models.repair import BrownProschan, RepairRule
from .choice import RepairChoice, solve_repair_choice, switch_ages_by_cost, worth_buying
from .values import product, rate_and_cycle, span

_PER_CYCLE = 48  # steps in a mean cycle; the error falls as the square
_CELLS = 2048  # over 40 mean cycles, which all but no effective age outlasts
_LONGEST = 16 * _PER_CYCLE  # a later switch or replacement is as good as never
_NEVER = _CELLS
_WORTHWHILE = 3e-4  # the least share saved that earns a more elaborate rule: above the grid's error


@dataclass(frozen=True)
class HiddenRepairChoice:
    """A rule on the time since the last overhaul, beside the best that knowing the outcomes would allow."""

    rule: RepairRule
    cost_rate: float
    bound: RepairChoice
    converged: bool

    @property
    def switch_ages(self) -> Array:
        return switch_ages_by_cost(self.bound.model, self.rule, self.bound.costs)

    @property
    def replace_age(self) -> float:
        return self.rule.replace_age


def solve_hidden_repair_choice(
    model: BrownProschan, repair_costs: Mapping[str, float], preventive_cost: float | None = None
) -> HiddenRepairChoice:
    """The cheapest rule of one or two repairs that needs only the dates and actions in the log."""
    bound = solve_repair_choice(model, repair_costs, preventive_cost)
    costs, cap, size = bound.costs, bound.preventive_cost, len(model.repairs)
    used = model.renewing[np.argmax(bound.rule.chances, axis=1)]
    if np.isin(used, (0, 1)).all() and used.sum() <= 1:  # the log shows the effective age after all
        overhaul = int(np.argmax(bound.rule.chances[-1])) if used[-1] else -1
        rule = replace(bound.rule, clock="overhaul", replace_clock="overhaul", overhaul=overhaul)
        return HiddenRepairChoice(rule, bound.cost_rate, bound, bound.converged)
    offered = [int(one) for one in np.argsort(costs, kind="stable") if np.isfinite(costs[one])]
    singles = [replace(RepairRule.in_turn([one], [], size, clock="overhaul"), overhaul=-1) for one in offered]
    rates = floats([rate_and_cycle(model, rule, costs, cap)[0] for rule in singles])
    rule, rate, converged = singles[int(np.argmin(rates))], float(rates.min()), True
    if bound.cost_rate < rate * (1 - _WORTHWHILE):
        step = rate_and_cycle(model, bound.rule, costs, cap)[1] / _PER_CYCLE
        for rival, its_rate, settled in _rivals(model, costs, cap, step):
            if its_rate < rate * (1 - _WORTHWHILE):
                rule, rate, converged = rival, its_rate, settled
    return HiddenRepairChoice(rule, max(rate, bound.cost_rate), bound, converged and bound.converged)


def _rivals(
    model: BrownProschan, costs: Array, cap: float, step: float
) -> Iterator[tuple[RepairRule, float, bool]]:
    """The best rule of each form, simplest first, with its rate and whether its search came to rest."""
    turns, _ = worth_buying(model.renewing, costs)
    pairs = [_Rounds(model, costs, cap, step, *pair) for pair in combinations(turns, 2)]
    switches = [_least(lambda early, rounds=rounds: rounds.rate(early, _NEVER)) for rounds in pairs]  # type: ignore[misc]
    for rounds, early in zip(pairs, switches, strict=True):
        yield rounds.refined(early, _NEVER)
    if cap == np.inf:
        return
    for one in turns:
        rounds = _Rounds(model, costs, cap, step, one, one)
        yield rounds.refined(_least(lambda early: rounds.rate(early, 0)), 0)  # noqa: B023
        if model.renewing[one] > 0.2:  # below this, restarting the clock at a repair only misleads
            yield rounds.refined(0, _least(lambda late: rounds.rate(0, late)))  # noqa: B023
    for rounds, early in zip(pairs, switches, strict=True):
        yield rounds.refined(*rounds.descend(min(early, 2 * _PER_CYCLE)))


def overhaul_rule_rate(model: BrownProschan, rule: RepairRule, costs: Array, preventive_cost: float) -> float:
    """The long-run rate of a rule of the form that `solve_hidden_repair_choice` gives."""
    lesser, last = (int(column) for column in np.argmax(rule.chances[[0, -1]], axis=1))
    rate, length = rate_and_cycle(model, rule, costs, preventive_cost)
    if model.renewing[last] == (last == rule.overhaul) and (lesser == last or model.renewing[lesser] == 0):
        return rate  # the clock is the effective age
    if (lesser == last and not rule.replaces) or not np.isfinite(length):
        return rate
    switch = rule.replace_age if last != rule.overhaul else float(rule.switch_ages.sum())
    step = max(length / _PER_CYCLE, switch / _LONGEST)
    early = int(np.ceil(switch / step))
    step = switch / early if early else step
    rounds = _Rounds(model, costs, preventive_cost, step, lesser, last)
    late = (rule.replace_age - switch) / step
    if late >= _NEVER - 2:
        return rounds.rate(early, _NEVER)
    middle = max(round(late), 1)
    return _parabola([rounds.rate(early, middle + shift) for shift in (-1, 0, 1)], late - middle)


class _Rounds:
    """Rates of the rules with `early` steps of the lesser repair, then `late` steps up to replacement."""

    @np.errstate(invalid="ignore", over="ignore")
    def __init__(
        self, model: BrownProschan, costs: Array, cap: float, step: float, lesser: int, overhaul: int
    ) -> None:
        self.repairs, self.size, self.step = (lesser, overhaul), len(costs), step
        self.prices, self.renewing = floats([costs[lesser], costs[overhaul], cap]), model.renewing[overhaul]
        law, chance = model.lifetime, model.renewing[lesser]
        self.hazard = np.minimum(law.cumulative_hazard(step * np.arange(_CELLS + 1)), 1e200)
        rise = np.where(self.hazard[1:] < 1e200, np.diff(self.hazard), 1e200)
        first = span(law, 0.0, step, floats([chance, 1.0]))[2] / step
        self.lesser = np.vstack([*step_shares(chance * rise, first[0]), rise])
        if chance > 0:
            self.lesser[3] = (self.lesser[1] + self.lesser[2]) / chance
        self.waiting = np.vstack(step_shares(rise, first[1]))
        self.known: dict[tuple[int, int], tuple[float, bool]] = {}

    def rate(self, early: int, late: int) -> float:
        if min(early, late) < 0 or early + late == 0:
            return np.inf
        if (early, late) not in self.known:
            counts, settled = _settle(self.lesser, self.waiting, self.hazard, self.renewing, early, late)
            cost = float(product(counts[:3], self.prices).sum())
            self.known[early, late] = cost / float(counts[3] * self.step) if counts[3] else np.inf, settled
        return self.known[early, late][0]

    def descend(self, early: int) -> tuple[int, int]:
        """The best rule with both a switch and a replacement, by a pattern search."""
        best = early, _least(lambda late: self.rate(early, late))
        for stride in (16, 4, 1):
            while True:
                moves = [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1)]
                near = [(best[0] + stride * one, best[1] + stride * other) for one, other in moves]
                rates = [self.rate(*rule) if max(rule) <= _LONGEST else np.inf for rule in near]
                if min(rates) >= rates[0] * (1 - 1e-8):
                    break
                best = near[int(np.argmin(rates))]
        return best

    def refined(self, early: int, late: int) -> tuple[RepairRule, float, bool]:
        """The rule at the lowest point between the grid's, with its rate."""
        rate, steps = self.rate(early, late), [float(early), np.inf if late == _NEVER else float(late)]
        for axis, (one, other) in enumerate([(1, 0), (0, 1)]):
            if 1 < steps[axis] < _LONGEST:
                rates = [self.rate(early + shift * one, late + shift * other) for shift in (-1, 0, 1)]
                bend = rates[0] - 2 * rates[1] + rates[2]
                shift = float(np.clip((rates[0] - rates[2]) / (2 * bend), -1, 1)) if bend > 0 else 0.0
                steps[axis] += shift
                rate += _parabola(rates, shift) - rates[1]
        switch, end = steps[0] * self.step, sum(steps) * self.step
        rule = RepairRule.in_turn(self.repairs, [switch], self.size, end, "overhaul")
        return rule if late else replace(rule, overhaul=-1), rate, self.known[early, late][1]


def _parabola(values: list[float], at: float) -> float:
    """Interpolates values at -1, 0 and 1."""
    before, middle, after = values
    if not np.isfinite(before):
        return middle + at * (after - middle)
    return float(middle + at * (after - before) / 2 + at**2 * (before - 2 * middle + after) / 2)


def _least(rate: Callable[[int], float]) -> int:
    """The number of steps with the least rate: a coarse scan, then bisection on the slope."""
    scan = [1, 6, 12, 20, 30, 44, 64, 96, 160, 320, _LONGEST]
    best = int(np.argmin([rate(steps) for steps in scan]))
    low, high = scan[max(best - 1, 0)], scan[min(best + 1, len(scan) - 1)]
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if rate(middle) <= rate(middle + 1) else (middle + 1, high)
    return low


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def step_shares(hazard: Array, first_stay: float) -> tuple[Array, Array, Array]:
    """For steps with these rises in cumulative hazard, the chance of no event, and an event's chance as
    shared between the step's start and its end.

    The hazard is taken as level within a step, except in the first, where the mean share of the step that
    passes before an event is `first_stay`.
    """
    through, event = np.exp(-hazard), -np.expm1(-hazard)
    stay = np.where(hazard > 0, event / hazard, 1.0)
    stay[0] = first_stay
    at_end = np.clip(stay - through, 0.0, event)
    return through, event - at_end, at_end


@compiled(fastmath=True)
def _settle(
    lesser: Array, waiting: Array, hazard: Array, renewing: float, early: int, late: int
) -> tuple[Array, bool]:
    """Lesser repairs, overhauls, replacements and steps in a round, once the age carried over settles."""
    through, at_start, at_end, failing = lesser[0], lesser[1], lesser[2], lesser[3]
    carried, counts, before = np.zeros(_CELLS), np.zeros(4), np.zeros(4)
    carried[0], top = 1.0, 1
    for _ in range(400):
        # Ageing by a step moves the window onto `line` rather than the numbers in it.
        line = np.zeros(early + _CELLS + 1)
        for cell in range(top):
            line[early + cell] = carried[cell]
            carried[cell] = 0.0
        repairs = 0.0
        for offset in range(early, 0, -1):
            mass, reborn, later = line[offset:], 0.0, 0.0
            for cell in range(top):
                reborn += mass[cell] * at_start[cell]
            mass[0] += reborn / (1 - at_start[0])
            for cell in range(top):
                repairs += mass[cell] * failing[cell]
                later += mass[cell] * at_end[cell]
                mass[cell] *= through[cell]
            line[offset - 1] = later
            if top == _CELLS:
                mass[top - 2] += mass[top - 1]
                mass[top - 1] = 0.0
            elif mass[top - 1] > 1e-13:
                top += 1
            else:
                mass[top - 1] = 0.0
        alive, overhauls, replacements, steps, reach = 0.0, 0.0, 0.0, float(early), 1
        for cell in range(_CELLS - 1):
            alive += line[cell]
            if late <= cell < top + late:
                due = line[cell - late] * np.exp(hazard[cell - late] - hazard[cell])
                alive, replacements = max(alive - due, 0.0), replacements + due
            if cell >= top and alive < 1e-13:
                break
            first, second = alive * waiting[1, cell], alive * waiting[2, cell]
            alive *= waiting[0, cell]
            carried[cell] += first * (1 - renewing)
            carried[cell + 1] += second * (1 - renewing)
            overhauls, steps = overhauls + first + second, steps + alive + second
            if carried[cell] > 1e-13:
                reach = cell + 2
        # What outlasts the grid ends its round there.
        alive += line[_CELLS - 1]
        if alive > 1e-13 and late > 0:
            overhauls, reach = overhauls + alive, _CELLS
            carried[_CELLS - 1] += alive * (1 - renewing)
        elif late == 0:
            replacements = 1.0
        carried[0] += overhauls * renewing + replacements
        carried[reach:] = 0.0
        top, change = reach, 0.0
        counts[0], counts[1], counts[2], counts[3] = repairs, overhauls, replacements, steps
        for index in range(4):
            change = max(change, abs(counts[index] - before[index]) / (counts[index] + 1e-3))
            before[index] = counts[index]
        if change < 1e-8 or late == 0 or renewing == 1:
            return counts, True
    return counts, False
