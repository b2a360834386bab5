"""Which actions to fund from a fixed sum: the knapsack problem, solved exactly.

Funding in order of benefit per unit of cost stops at an action that does not fit. With its ratio p, any plan
saves

    bound - sum of |benefit - p cost| over the actions where it departs from that order - p (money left),

where the bound is that of the linear programme. So only actions near that ratio can change, and a dynamic
programme takes them nearest first until no further one can gain (as in Pisinger's "minimal algorithm").
"""

import math
from dataclasses import dataclass

import numpy as np

from ..models.arrays import Array, floats, limits

_ROUNDING = 1e-13  # of the budget: costs that add up to it on paper must fit
_CLOSE = 1e-9  # of the saving: a plan that near the bound is the best
_MOST_STATES = 40_000_000  # in all, which takes a few seconds and 200 MB
_STEP_STATES = 600  # a step takes as long as this many states, however few it has


@dataclass(frozen=True)
class Funding:
    funded: Array
    """How many of each action."""
    saving: float
    bound: float
    """No plan within the budget saves more."""
    optimal: bool
    """Whether the saving is proved to be the greatest."""


def fund(costs: Array, benefits: Array, budget: float, counts: Array | None = None) -> Funding:
    """The greatest total benefit within the budget, where each action can be taken up to `counts` times.

    An action with no benefit is never funded. One that costs nothing, or brings money in, always is.
    """
    costs, benefits = floats(costs), floats(benefits)
    counts = np.ones(len(costs)) if counts is None else floats(counts)
    if not (costs.shape == benefits.shape == counts.shape and np.isfinite(costs + benefits + counts).all()):
        raise ValueError("give a finite cost, benefit and count for each action")
    if not budget >= 0 or np.any((counts < 0) | (counts % 1 != 0)):
        raise ValueError("give a budget of zero or more, and whole counts")
    funded = counts * ((benefits > 0) & (costs <= 0))
    budget = (budget - float(funded @ costs)) * (1 + _ROUNDING)
    action, size = _lots(counts * ((benefits > 0) & (costs > 0)))
    fits = costs[action] * size <= budget
    action, size = action[fits], size[fits]
    chosen, gap = _knapsack(costs[action] * size, benefits[action] * size, budget)
    funded += np.bincount(action, size * chosen, len(costs))
    saving = float(funded @ benefits)
    return Funding(funded, saving, saving + gap, gap == 0)


def _lots(counts: Array) -> tuple[Array, Array]:
    """Each count as lots of 1, 2, 4... and the rest, of which some add up to any number within it."""
    sizes = 2.0 ** np.arange(int(counts.max(initial=1)).bit_length())
    lots = np.clip(counts[:, None] - (sizes - 1), 0, sizes)
    return np.nonzero(lots)[0], lots[lots > 0]


def _knapsack(costs: Array, benefits: Array, budget: float) -> tuple[Array, float]:
    """The lots to fund, and how much more the best plan might save."""
    ratios, chosen = benefits / costs, np.full(len(costs), True)
    if math.fsum(costs) <= budget:
        return chosen, 0.0
    for unit in (1, 100):  # whole sums of money, or of cents, cannot use what lies between their multiples
        whole = np.rint(costs * unit)
        if np.all(np.abs(whole - costs * unit) <= _ROUNDING * whole / 10) and whole.max() < 2**53:
            step = np.gcd.reduce(whole.astype(np.int64)) / unit
            budget = min(budget, budget // step * step * (1 + _ROUNDING))
            break
    order = np.argsort(-ratios, kind="stable")
    cut = int(np.searchsorted(np.cumsum(costs[order], dtype=np.longdouble)[:-1], budget, side="right"))
    chosen[order[cut:]] = False
    price, left = ratios[order[cut]], budget - math.fsum(costs[chosen])
    losses = np.abs(benefits - price * costs)
    core = _core(costs, losses, chosen, left, price)
    sign, close = np.where(chosen[core], -1.0, 1.0), _CLOSE * (benefits @ chosen + price * left)
    grain = 2.0 ** math.floor(math.log2(budget * _ROUNDING / 100))  # sums of its multiples are exact
    changes = np.rint(sign * costs[core] / grain) * grain
    flips, gap = _search(changes, losses[core], left, price, close)
    chosen[core[flips]] ^= True
    return chosen, gap


def _core(costs: Array, losses: Array, chosen: Array, left: float, price: float) -> Array:
    """The lots that the best plan might treat otherwise, by rising loss.

    Among lots of one cost it departs from the order only next to the cut, and in one direction. So their
    losses add up, and the money for them must come from lots of other costs, or go to those.
    """
    order = np.lexsort((losses, chosen, costs))
    costs, losses, chosen = costs[order], losses[order], chosen[order]
    new_cost = np.append(True, costs[1:] != costs[:-1])
    head = np.maximum.accumulate(np.arange(len(costs)) * (new_cost | (chosen != np.roll(chosen, 1))))
    before = np.cumsum(losses, dtype=np.longdouble) - losses
    possible = before - before[head] + losses < price * left
    group, money = np.cumsum(new_cost) - 1, []
    for side in (~chosen, chosen):
        own = np.bincount(group, costs * (possible & side))
        money.append(own.sum() - own[group])
    possible &= (np.arange(len(costs)) - head) * costs <= np.where(chosen, money[0], money[1] + left)
    return np.asarray(order[possible][np.argsort(losses[possible], kind="stable")])


@limits
def _search(changes: Array, losses: Array, left: float, price: float, close: float) -> tuple[Array, float]:
    """Which changes in spending to make, and the gap that is left if the search had to stop.

    A state is a sum of changes, kept only if every state that spends less also gains less.
    """
    per_unit = losses / np.abs(changes)
    adding, dropping = (
        np.minimum.accumulate(np.append(np.where(side, per_unit, np.inf), np.inf)[::-1])[::-1]
        for side in (changes > 0, changes < 0)
    )
    spent, lost, gap, work, proved = np.zeros(1), np.zeros(1), price * left, 0, True
    steps: list[tuple[int, int, Array]] = []
    best, useless = (0, 0, -1), set[float]()
    for lot, (change, loss) in enumerate(zip(changes.tolist(), losses.tolist(), strict=True)):
        if change in useless:
            continue
        if not len(spent) or lost.min() + loss >= gap - close:
            break
        if (work := work + len(spent) + _STEP_STATES) > _MOST_STATES:
            proved = False
            break
        size, spent, lost = len(spent), np.append(spent, spent + change), np.append(lost, lost + loss)
        shortfall = lost + price * (left - spent)
        top = int(np.argmin(np.where(spent <= left, shortfall, np.inf)))
        if spent[top] <= left and shortfall[top] < gap and top >= size:
            gap, best = float(shortfall[top]), (len(steps), top - size, lot)
        order = np.argsort(spent, kind="stable")
        order = order[shortfall[order] < np.minimum.accumulate(np.append(np.inf, shortfall[order]))[:-1]]
        order = order[np.append(np.diff(spent[order]) > 0, True)]
        over = spent[order] - left
        least = np.where(over > 0, over * dropping[lot + 1], -over * min(adding[lot + 1], price))
        order = order[lost[order] + np.maximum(least, loss) < gap - close]
        if not np.any(order >= size):  # nor will any later lot of that cost, which loses more
            useless.add(change)
        spent, lost = spent[order], lost[order]
        steps.append((lot, size, order.astype(np.int32)))
    depth, state, last = best
    flips = [last] * (last >= 0)
    for lot, size, order in reversed(steps[:depth]):
        flipped, state = divmod(int(order[state]), size)
        flips += [lot] * flipped
    return np.array(flips, dtype=int), 0.0 if proved else gap


def saving_curve(costs: Array, benefits: Array, counts: Array, points: int = 60) -> tuple[Array, ...]:
    """Budgets from nothing to all that has a benefit, with the greatest saving and the actions that give it.

    Each is a sum that funding in order of benefit per unit of cost uses up, where that order is the best.
    """
    rows = np.flatnonzero((benefits > 0) & (counts > 0))
    rows = rows[np.argsort(np.maximum(costs[rows], 0.0) / benefits[rows], kind="stable")]
    taken, spent, saved = (
        np.append(0.0, np.cumsum(values * counts[rows])) for values in (1.0, costs[rows], benefits[rows])
    )
    free = np.count_nonzero(costs[rows] <= 0)
    wanted = np.interp(np.linspace(0, max(spent[-1], 0.0), points + 1), spent[free:], taken[free:])
    actions = np.unique(np.floor(wanted + 1e-6))
    budgets, savings = np.maximum(np.interp(actions, taken, spent), 0.0), np.interp(actions, taken, saved)
    last = np.append(np.diff(budgets) > 0, True)
    return budgets[last], savings[last], actions[last]
