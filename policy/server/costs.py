"""The cost of any stopping rule, found by following the law of the queue from one inspection to the next.

Every repair renews the server, so the cost per unit of time is that of one cycle over its length. In
overload, jobs above the cap on the queue are carried along as one expected number, and lost when the rest
are. At a lighter load the cap is all but never passed, and they count as lost at once.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from ...models.arrays import Array
from ...models.compiled import compiled
from ...models.server.process import Server, StoppingRule
from ...models.server.queues import Transition
from .steps import Steps, Terms, steps_for


@dataclass(frozen=True)
class Course:
    """What happens at each inspection to a server that reaches it."""

    stopped: Array
    """The chance that it is stopped."""
    queue: Array
    """The mean queue if it is."""
    cost: Array
    """The cost of the step if it is not, in lost jobs."""

    def reach(self, steps: Steps) -> Array:
        """The chance that a new server reaches each inspection."""
        return np.append(1.0, np.cumprod((1 - self.stopped) * steps.carry)[:-1])

    def cycle(self, steps: Steps) -> tuple[float, float, float]:
        """The cost of a cycle in lost jobs, its length, and the chance that it ends in a planned stop."""
        reach = self.reach(steps)
        stops, goes_on = reach * self.stopped, reach * (1 - self.stopped)
        cost = stops @ (self.queue + steps.stop_cost) + goes_on @ self.cost
        return float(cost), float(stops.sum() * steps.stop_time + goes_on @ steps.time), float(stops.sum())


def server_cost_rate(
    server: Server,
    rule: StoppingRule,
    *,
    lost_job_cost: float = 1.0,
    inspection_cost: float = 0.0,
    discount_rate: float = 0.0,
) -> float:
    """The long-run cost of a rule per unit of time.

    With a discount rate it is that rate times the discounted cost from new.
    """
    terms = Terms(rule.inspection_interval, lost_job_cost, inspection_cost, discount_rate)
    steps = steps_for(server, rule, terms)
    cost, time, _ = follow(steps, *rule.entries(len(steps.time))).cycle(steps)
    return lost_job_cost * cost / time


def follow(
    steps: Steps,
    queue_limit: Array,
    chance: Array,
    *,
    start: tuple[int, Array, float] | None = None,
    shortest: Array | None = None,
    until: float = 1e-20,
) -> Course:
    """Follow a server until its chance of being neither stopped nor failed is under `until`.

    It is new, unless `start` gives its inspection, the law of its queue and the mean number of jobs above
    the cap. Where `shortest` is above zero, the queue limit is overwritten by one that stops that share.
    """
    first, law, excess = start or (0, np.eye(1, steps.cap + 1)[0], 0.0)
    columns = _follow(
        steps.transition,
        (steps.cost, steps.carry, steps.failing, steps.overloaded),
        (queue_limit, chance, np.zeros(len(chance)) if shortest is None else shortest),
        (first, law.copy(), excess, until),
    )
    return Course(*columns)


def imitate(server: Server, habit: StoppingRule, mean_queue: float) -> StoppingRule:
    """The rule that stops servers at the ages that `habit` does, with this mean queue when it does.

    `habit` stops by chance alone. Some share of its stops is moved to the servers with the shortest queues:
    none if the queue is ignored, all under a limit on the queue.
    """
    if np.isnan(mean_queue) or not np.any((habit.chance > 0) & (habit.chance < 1)):
        return habit
    # The limits are not yet known, so the cap must allow for any.
    unknown = replace(habit, queue_limit=np.where(habit.chance > 0, 1e18, -1.0))
    steps = steps_for(server, unknown, Terms(habit.inspection_interval))
    _, wanted = habit.entries(len(steps.time))

    def moved(share: float) -> tuple[StoppingRule, float]:
        shortest = np.where(wanted < 1, share * wanted, 0.0)
        limit, chance = np.full(len(wanted), -1.0), (wanted - shortest) / (1 - shortest)
        course = follow(steps, limit, chance, shortest=shortest)
        stops = course.reach(steps) * course.stopped
        capped = limit > steps.cap - 1  # queues above the cap cannot be told apart
        limit[capped], chance[capped] = -1.0, wanted[capped]
        rule = replace(habit, queue_limit=np.append(limit, -1.0), chance=np.append(chance, 0.0))
        return rule, float(stops @ (course.queue - mean_queue))

    if moved(0.0)[1] <= 0:
        return habit
    strictest, surplus = moved(1.0)
    if surplus >= 0:
        return strictest
    return moved(optimize.brentq(lambda share: moved(share)[1], 0.0, 1.0, xtol=1e-3))[0]


@compiled(fastmath={"reassoc", "contract"})
def _follow(
    band: Transition,
    steps: tuple[Array, Array, Array, bool],
    rule: tuple[Array, Array, Array],
    start: tuple[int, Array, float, float],
) -> Array:
    first, chances, overflow = band
    cost, carry, failing, overloaded = steps
    limit, chance, shortest = rule
    begin, law, excess, until = start
    result, after, alive = np.zeros((3, len(carry))), np.zeros(len(law)), 1.0
    for inspection in range(begin, len(carry)):
        if shortest[inspection] > 0:
            level, rest = 0, shortest[inspection]
            while level < len(law) - 1 and law[level] < rest:
                rest -= law[level]
                level += 1
            limit[inspection] = level - 1 + rest / max(law[level], rest)
        stopped, queue, left, stops = 0.0, 0.0, 0.0, 0.0
        for level in range(len(law)):
            stops = 1 - (1 - chance[inspection]) * min(max(level - limit[inspection], 0.0), 1.0)
            stopped += stops * law[level]
            queue += stops * law[level] * level
            after[level] = (1 - stops) * law[level]
            left += after[level]
        if stopped > 0:
            result[0, inspection] = stopped / (stopped + left)
            result[1, inspection] = (queue + stops * excess) / stopped
        if left > 1e-12:  # otherwise a server found beyond this age keeps the queue that it had
            excess *= (1 - stops) / left
            for level in range(len(law)):
                law[level] = after[level] / left
        result[2, inspection] = excess * failing[inspection]
        for level in range(len(law)):
            after[level] = 0.0
        for level in range(len(law)):
            mass = law[level]
            if mass > 1e-30:
                result[2, inspection] += mass * cost[inspection, level]
                excess += mass * overflow[level]
                target, row = after[first[level] :], chances[level]
                for place in range(len(row)):
                    target[place] += mass * row[place]
        if not overloaded:
            result[2, inspection] += carry[inspection] * excess
            excess = 0.0
        law, after = after, law
        alive *= left * carry[inspection]
        if alive < until:
            break
    return result
