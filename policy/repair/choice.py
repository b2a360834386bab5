"""The best repair at each effective age, and the age for planned replacement, when outcomes are known.

With g the least long-run rate, the relative value w of a working asset obeys

    w'(x) = g - h(x) min over repairs of (c - p w(x)),    w(0) = 0,    w <= the cost of a replacement.

Where the hazard rises so does w, and the repairs take turns along the lower envelope of the lines c - p w.
For a given g, one sweep back from the oldest ages finds where w crosses each corner of the envelope. The
rule's own rate is the next g, which is Newton's method. No step weighs an age by the chance of reaching
it, so a switch far in the tail is found as exactly as any other.

For other hazards the same turns are searched for their best thresholds, with no proof that a rule of
another form is not better.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ...models.arrays import Array, floats
from ...models.lifetime.laws import Lifetime
from ...models.repair import BrownProschan, RepairRule
from .values import cost_vector, cycle, product, rate_and_cycle, relative_values, span


@dataclass(frozen=True)
class RepairChoice:
    """The best rule for crews that know whether each repair renewed the asset."""

    model: BrownProschan
    costs: Array
    """In the model's order of repairs; infinite for one that is not on offer."""
    preventive_cost: float
    rule: RepairRule
    cost_rate: float
    """Infinite if nothing on offer can renew an asset whose hazard grows without bound."""
    converged: bool

    @property
    def switch_ages(self) -> Array:
        """For each repair from the cheapest to the second dearest, the age from which a dearer is used."""
        return switch_ages_by_cost(self.model, self.rule, self.costs)

    @property
    def replace_age(self) -> float:
        return self.rule.replace_age

    def relative_value(self, ages: ArrayLike) -> Array:
        """How much more an asset of each effective age will cost than a new one, in the long run."""
        costs = self.costs, self.preventive_cost, self.cost_rate
        return relative_values(self.model, self.rule, *costs, floats(ages))

    @cached_property
    @np.errstate(invalid="ignore", over="ignore")
    def optimality_error(self) -> float:
        """The most that any one decision could gain on the rule, as a share of the dearest cost.

        It is zero where the optimality equation holds, and NaN if cycles are endless and so w is undefined.
        """
        law, rule = self.model.lifetime, self.rule
        near = np.outer(np.append(rule.switch_ages, rule.replace_age), [0.5, 0.999, 1.001, 2]).ravel()
        ages = np.concatenate([[0.0], law.age_at(np.geomspace(1e-4, 1e3, 100)), near])
        ages = ages[ages < min(rule.replace_age, 1e300)]
        value = self.relative_value(ages)
        if not np.isfinite(value).all():
            return np.nan
        net = self.costs - np.outer(value, self.model.renewing)
        gains = [abs(value[0]), np.max(product(rule.chances_at(ages), net).sum(axis=1) - net.min(axis=1))]
        gains.append(value.max() - self.preventive_cost)
        if rule.replaces:  # putting the replacement off by a moment must not pay either
            margin = np.min(self.costs - self.model.renewing * self.preventive_cost)
            gains.append((1 - law.hazard(rule.replace_age) * margin / self.cost_rate) * self.preventive_cost)
        prices = np.append(self.costs, self.preventive_cost)
        return float(max(gains) / (prices[np.isfinite(prices)].max() or 1.0))

    @property
    def proven_optimal(self) -> bool:
        """Whether theory says that no rule of any form does better."""
        return self.converged and bool(self.model.lifetime.hazard_rises)


def switch_ages_by_cost(model: BrownProschan, rule: RepairRule, costs: Array) -> Array:
    """One age between each two repairs on offer, in order of cost. An unused repair has an empty span."""
    order = np.lexsort((-model.renewing, costs))
    rank = np.argsort(order)[np.argmax(rule.chances, axis=1)]
    starts = np.concatenate([[0.0], rule.switch_ages, [np.inf]])
    return floats(starts[np.searchsorted(rank, np.arange(1, np.isfinite(costs).sum()))])


def worth_buying(renewing: Array, costs: Array) -> tuple[list[int], Array]:
    """The repairs on the envelope, cheapest first, and the relative value at which each next takes over."""
    turns, levels = [int(np.lexsort((-renewing, costs))[0])], list[float]()
    while True:
        last = turns[-1]
        better = np.flatnonzero((renewing > renewing[last]) & np.isfinite(costs))
        # Only a repair that buys its renewals more cheaply is ever reached.
        better = better[costs[better] * renewing[last] < costs[last] * renewing[better] * (1 - 1e-14)]
        if not len(better):
            return turns, floats(levels)
        crossings = (costs[better] - costs[last]) / (renewing[better] - renewing[last])
        tied = np.flatnonzero(crossings <= crossings.min() * (1 + 1e-12))
        turns.append(int(better[tied[np.argmax(renewing[better[tied]])]]))
        levels.append(crossings.min())


def solve_repair_choice(
    model: BrownProschan, repair_costs: Mapping[str, float], preventive_cost: float | None = None
) -> RepairChoice:
    """The rule with the least long-run cost. A repair or a replacement with no cost is not on offer."""
    if preventive_cost is not None and not 0 < preventive_cost < np.inf:
        raise ValueError("the preventive cost must be above zero, or None if replacement is not on offer")
    law, costs, size = model.lifetime, cost_vector(model, repair_costs), len(model.repairs)
    cap = np.inf if preventive_cost is None else preventive_cost
    turns, levels = worth_buying(model.renewing, costs)
    ladder = _Ladder(law, model.renewing[turns], costs[turns], levels, cap)
    wears = bool(law.hazard_rises and law.limiting_hazard > law.hazard(0.0) * (1 + 1e-12))
    ends, converged = ladder.solve() if wears else ladder.search()
    rules = [RepairRule.in_turn(turns, ends[:-1], size, float(ends[-1]))]
    if not wears:  # renewal may do harm here, so a repair off the envelope can be the best
        rules += [RepairRule.in_turn([int(one)], [], size) for one in np.flatnonzero(np.isfinite(costs))]
    rates = floats([rate_and_cycle(model, rule, costs, cap)[0] for rule in rules])
    best = int(np.argmax(rates <= rates.min() * (1 + 1e-10)))
    return RepairChoice(model, costs, cap, rules[best], float(rates[best]), converged)


@dataclass(frozen=True)
class _Ladder:
    """The repairs worth buying. A rule is the age at which each one's turn ends; the last is replacement."""

    law: Lifetime
    renewing: Array
    costs: Array
    levels: Array
    cap: float

    def rate(self, ends: Array) -> Array:
        return cycle(self.law, ends, self.renewing, self.costs, np.eye(len(self.costs))[-1], self.cap)[0]

    @property
    def never(self) -> Array:
        return np.full(len(self.costs), np.inf)

    def moved(self, ends: Array, turn: int, ages: Array) -> Array:
        """A rule for each of `ages` as the end of one turn, pushing the other ends along."""
        position, column = np.arange(len(ends)), ages[:, None]
        pushed = np.where(position < turn, np.minimum(ends, column), np.maximum(ends, column))
        return np.where(position == turn, column, pushed)

    @property
    def free(self) -> range:
        return range(len(self.costs) - (self.cap == np.inf))

    def solve(self) -> tuple[Array, bool]:
        if not self.free or self.costs[0] == 0:
            return self.never, True
        guesses = self.moved(self.never, self.free[-1], self.law.age_at(np.geomspace(0.01, 1e4, 7)))
        rate, plain = float(self.rate(guesses).min()), float(self.rate(self.never))
        # Under a bounded hazard, endless minimal repair is a fixed point even where it is not the best.
        endless = self.renewing[0] == 0
        rate = min(rate, plain * (1 - 1e-7 * endless))
        for _ in range(100):
            ends = self.sweep(rate)
            rate, before = float(self.rate(ends)), rate
            if endless and rate >= plain * (1 - 1e-7):
                return self.never, bool(np.isfinite(plain))
            if abs(rate - before) <= 1e-12 * rate:
                return ends, True
        return ends, False

    def sweep(self, rate: float) -> Array:
        """The best rule if time in service earned `rate`."""
        law, ends, value = self.law, self.never, 0.0
        last = len(ends) - 1
        margin = float(np.min(self.costs - self.renewing * self.cap)) if self.cap < np.inf else 0.0
        if margin > 0 and law.limiting_hazard * margin > rate:
            age = _crossing(law, lambda age: float(law.log_hazard(age)) - np.log(rate / margin), np.inf)
            if age < np.inf:
                last, value = int(np.sum(self.levels < self.cap)), self.cap
                ends[last:] = age
        for turn in range(last, 0, -1):
            level = self.levels[turn - 1]

            def excess(age: float, turn: int = turn, level: float = level, after: float = value) -> float:
                through, failures, time = span(law, age, ends[turn], self.renewing[turn])
                return float(self.costs[turn] * failures - rate * time + through * after - level)

            ends[turn - 1], value = _crossing(law, excess, ends[turn]), level
        return ends

    def search(self) -> tuple[Array, bool]:
        """Move one threshold at a time over a grid of ages, then zoom in on it."""
        ends, rate = self.never, float(self.rate(self.never))
        for _ in range(60):
            before = rate
            for turn in self.free:
                hazards = np.geomspace(1e-5, 300, 40)
                for zoom in range(9):
                    ages = self.law.age_at(hazards)
                    rules = self.moved(ends, turn, ages if zoom else np.append(ages, np.inf))
                    rates = np.nan_to_num(self.rate(rules), nan=np.inf)
                    best = int(np.argmin(rates))
                    if best == len(hazards) or (not zoom and rates[best] >= rates[-1] * (1 - 1e-10)):
                        best = -1
                        break
                    hazards = np.geomspace(hazards[max(best - 1, 0)], hazards[: best + 2][-1], 11)
                if rates[best] < rate:
                    ends, rate = rules[best], float(rates[best])
            if rate >= before * (1 - 1e-12):
                return ends, True
        return ends, False


def _crossing(law: Lifetime, function: Callable[[float], float], latest: float) -> float:
    """The age, up to `latest`, at which a rising function of age passes zero."""

    def value(log_hazard: float) -> float:
        return function(min(float(law.age_at(np.exp(log_hazard))), latest))

    # A hazard that levels off is computed too coarsely to be told from its limit any further out.
    top = 650.0 if np.isinf(law.limiting_hazard) else 20.0
    with np.errstate(divide="ignore"):
        top = min(top, float(np.log(law.cumulative_hazard(latest))))
    if top < -650:
        return latest
    near, stride = min(0.0, top), 1.0
    sign = 1.0 if value(near) < 0 else -1.0
    while True:
        far = float(np.clip(near + sign * stride, -650.0, top))
        if sign * value(far) >= 0:
            root = optimize.brentq(value, *sorted((near, far)), xtol=1e-13)
            return min(float(law.age_at(np.exp(root))), latest)
        if far == near:
            return latest if sign > 0 else 0.0
        near, stride = far, 2 * stride
