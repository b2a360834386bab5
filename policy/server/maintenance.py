"""When to stop a server for a planned repair, by its queue and its age (Koyanagi and Kawai).

Let g be the long-run cost rate, or with discounting the discount rate times the cost from new. Charging g for
each unit of time, the value of a working server with i jobs at its k-th inspection, relative to a new one, is

    w(i, k) = min(i + stop cost - g stop time,  cost(i, k) - g time(k) + carry(k) sum of P(i, j) w(j, k + 1)).

One backward sweep gives w for any g, and the optimum has w(0, 0) = 0. Setting g to the cost rate of the rule
just found is Newton's method on that concave equation, and ends in a few sweeps. Each state takes its own
minimum: nothing is assumed about the shape of the rule.

The queue is capped and the ages end, and the error of both is bracketed by two problems. In the dearer, a
job above the cap is lost as early as it can be, and after the last inspection the server is stopped or left
to fail. In the cheaper, such a job is lost as late as it can be or is served, and the server's remaining life
is free unless leaving it alone is known to be best. The rule is that of the dearer problem, and the caps
grow until the two agree.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...models.arrays import Array
from ...models.compiled import compiled
from ...models.server.process import Server, StoppingRule
from ...models.server.queues import TooLargeError, Transition
from .costs import server_cost_rate
from .steps import (
    TOLERANCE,
    Steps,
    Terms,
    affordable_inspections,
    affordable_queue,
    inspections_until,
    likely_queue,
    server_steps,
    too_many_inspections,
)

_WORST_ERROR = 1e-3  # past this share of the cost, its third digit is unknown and the problem is refused
_SHOWN_HAZARD = 14.0  # the table ends where under one server in a million is left
_FURTHER_HAZARD = 12.0  # solved past the table's end, so that its last rows do not feel the truncation
_LEAST_SHOWN = 12  # rows, so that a short life still shows the rule's shape
_TIE = 1e-10  # a smaller share gained by stopping is rounding error


@dataclass(frozen=True)
class ServerPolicy:
    """The best rule and what it costs."""

    rule: StoppingRule
    stop: Array
    """Whether to stop, by inspection (rows) and queue (columns)."""
    cost_rate: float
    """The long-run cost per unit of time, undiscounted."""
    discounted_cost: float | None
    """From new, if there is a discount rate."""
    error_bound: float
    """How far the cost that was minimised, discounted or long-run, can be from the exact optimum."""
    conditions_hold: bool
    """Whether the queue limit is proven never to fall with age."""
    converged: bool
    """Whether the error bound is under a thousandth of the cost. A problem that cannot be is refused."""

    @property
    def threshold(self) -> float:
        """The least age at which an idle server is stopped; infinity for never."""
        return self.rule.first_age

    @property
    def monotone(self) -> bool:
        """Whether a server that is stopped would also be stopped if older or with a shorter queue."""
        return bool(np.all(self.stop[1:] >= self.stop[:-1]) and np.all(self.stop[:, 1:] <= self.stop[:, :-1]))


@dataclass(frozen=True)
class _Bracket:
    """The dearer problem's rate and table, and the cheaper one's, in lost jobs."""

    steps: Steps
    upper: float
    lower: float
    stop: Array
    surely_stop: Array
    ages_suffice: bool

    @property
    def error(self) -> float:
        return max(self.upper - self.lower, 0.0) / self.upper


def solve_server_maintenance(
    server: Server,
    inspection_interval: float,
    *,
    lost_job_cost: float = 1.0,
    inspection_cost: float = 0.0,
    discount_rate: float = 0.0,
    exact_limits: int = 0,
) -> ServerPolicy:
    """The rule of least discounted cost or, with no discount rate, of least long-run cost.

    A limit above every queue that a server can plausibly have is given as infinity. `exact_limits` asks for
    the true limit at that many first inspections, as far as the size of the problem allows.
    """
    terms = Terms(inspection_interval, lost_job_cost, inspection_cost, discount_rate)
    bracket, shown = _solve(server, terms, exact_limits)
    if bracket.upper >= server.arrival_rate * (1 + 1e-9):
        raise ValueError(
            "Inspections cost more than all the jobs that the server could save. Lower inspection_cost, "
            "raise lost_job_cost or lengthen inspection_interval."
        )
    stop, cap = bracket.stop[:shown], bracket.steps.cap
    limits = np.where(stop[:, -1], np.inf, np.max(stop * np.arange(1, cap + 2, dtype=np.int16), axis=1) - 1.0)
    rule = StoppingRule.from_limits(inspection_interval, limits)
    # Next to the cap the two problems may disagree, and the table stops short of that.
    uncertain = np.flatnonzero(np.any(stop != bracket.surely_stop[:shown], axis=0))
    columns = uncertain[uncertain > cap // 2].min(initial=cap + 1)
    least = bracket.upper * lost_job_cost / (discount_rate or 1.0)
    prices = {"lost_job_cost": lost_job_cost, "inspection_cost": inspection_cost}
    return ServerPolicy(
        rule,
        stop[:, :columns],
        server_cost_rate(server, rule, **prices) if discount_rate else least,
        least if discount_rate else None,
        error_bound=least * (bracket.error + 1e-9),  # the allowance is for quadrature and ties
        conditions_hold=server.conditions_hold,
        converged=bracket.error <= _WORST_ERROR,
    )


def least_cost(server: Server, terms: Terms) -> float:
    """What the best rule costs per unit of time, in lost jobs and on the measure that it minimises."""
    return _solve(server, terms)[0].upper


def _solve(server: Server, terms: Terms, exact_limits: int = 0) -> tuple[_Bracket, int]:
    """A bracket as narrow as can be afforded, and the number of inspections for which its table holds."""
    life, interval = server.lifetime, terms.inspection_interval
    shown = max(inspections_until(life, interval, _SHOWN_HAZARD), _LEAST_SHOWN, exact_limits)
    beyond = min(float(life.cumulative_hazard(shown * interval)), 1e9) + _FURTHER_HAZARD
    enough = max(inspections_until(life, interval, beyond), shown + 1)
    wears = float(life.limiting_hazard) > float(life.hazard(interval))
    inspections = enough if wears else min(enough, max(1024, exact_limits))
    cap = likely_queue(server, interval, inspections, TOLERANCE)
    most = affordable_inspections(server, interval, cap)
    if wears and most < inspections_until(life, interval, 9.0):
        raise too_many_inspections(interval, most)
    inspections, guess = min(inspections, most), np.inf
    while True:
        highest = affordable_queue(server, interval, inspections)
        cap = min(cap, highest)
        bracket = _bracket(server, terms, server_steps(server, terms, inspections, cap), guess)
        guess = bracket.upper
        if not bracket.ages_suffice and inspections < min(enough, most):
            inspections = min(4 * inspections, enough, most)
        elif cap < highest and (
            bracket.error > TOLERANCE or _unsettled(server, terms, bracket, exact_limits)
        ):
            cap *= 3
        else:
            break
    if bracket.error <= _WORST_ERROR:
        return bracket, min(shown, inspections + 1)
    if not bracket.ages_suffice and inspections < enough:
        raise too_many_inspections(interval, most)
    raise TooLargeError(
        f"At a load of {server.load:.4g} the queue grows past {cap:,} jobs, too long to solve for: the cost "
        f"is known only to {100 * bracket.error:.2g}%. "
        + ("Leave out discount_rate, or count" if terms.discount_rate and server.load > 1 else "Count")
        + " jobs in batches: divide both rates by the batch size, and price a lost batch."
    )


def _unsettled(server: Server, terms: Terms, bracket: _Bracket, count: int) -> bool:
    """Whether a higher cap could change any of the first `count` queue limits."""
    if not count:
        return False
    stop, steps = bracket.stop[:count], bracket.steps
    uncertain = stop[:, steps.cap // 2] | np.any(stop != bracket.surely_stop[:count], axis=1)
    if not terms.discount_rate:
        # Without discounting, a stop that pays for a server that never idles pays whatever the queue.
        life, interval = server.lifetime, terms.inspection_interval
        ages = interval * np.arange(len(steps.time))
        alive = life.survival(ages)
        up = np.diff(life.restricted_mean(np.append(ages, np.inf))) / np.maximum(alive, 1e-300)
        up = np.where(alive > 1e-9, up, np.minimum(interval, 1 / np.maximum(life.hazard(ages), 1e-300)))
        idle_rate = server.arrival_rate - bracket.upper
        watching = terms.inspection_cost / terms.lost_job_cost
        going_on = idle_rate * steps.time + watching - server.service_rate * up
        value = stopping = idle_rate * steps.stop_time
        for inspection in range(len(ages) - 1, -1, -1):
            value = min(stopping, going_on[inspection] + steps.carry[inspection] * value)
            if inspection < len(uncertain) and value == stopping:
                uncertain[inspection] = False
    return bool(uncertain.any())


def _bracket(server: Server, terms: Terms, steps: Steps, guess: float) -> _Bracket:
    falling = min(1 / server.load, 1.0)  # the chance that a queue ever gets shorter by one
    upper, stop = _least_rate(steps, max(falling ** (steps.cap // 2), 1e-300), guess)
    age = terms.inspection_interval * (len(steps.time) - 1)
    # Once the hazard falls for good, a server that is worth keeping stays so.
    now, later = server.lifetime.log_hazard(age * np.array([1.0, 1.001]))
    corrective = float(server.corrective_duration.restricted_mean(np.inf, terms.discount_rate))
    repair = min(steps.stop_time, corrective)
    keeping = steps.cost[-1, 0] - upper * steps.time[-1] - (server.arrival_rate - upper) * repair
    ages_suffice = bool(later <= now and keeping <= 1e-8 * steps.cost[-1, 0])
    last = steps.cost[-1].copy()
    cheaper = steps
    if not ages_suffice:
        cheaper = replace(steps, time=np.append(steps.time[:-1], steps.time_left))
        steps.cost[-1] = 0.0
    lower, surely_stop = _least_rate(cheaper, -(falling ** (steps.cap + 1)), upper)
    steps.cost[-1] = last
    return _Bracket(steps, upper, lower, stop, surely_stop, ages_suffice)


def _least_rate(steps: Steps, allowance: float, rate: float) -> tuple[float, Array]:
    """Newton's method from `rate`, or from the rule that never stops if `rate` is infinite."""
    stop, arrays = np.zeros(steps.cost.shape, np.bool_), (steps.cost, steps.time, steps.carry, steps.failing)
    for sweep in range(100):
        terms = steps.stop_cost, steps.stop_time, allowance, min(rate, 1e200)
        cost, time = _sweep(steps.transition, arrays, terms, stop)
        if rate * (1 - 1e-11) <= cost / time <= rate * (1 + 1e-11) or (sweep and cost / time > rate):
            return cost / time, stop
        rate = cost / time
    raise ValueError("The search for the best rule did not settle. Check the scale of the parameters.")


@compiled(fastmath={"reassoc", "contract"})
def _sweep(
    band: Transition, steps: tuple[Array, ...], terms: tuple[float, float, float, float], stop: Array
) -> tuple[float, float]:
    """Fills `stop` with the best rule at this rate, and gives the cost and length of its cycle.

    A job above the cap costs its discount at the end of the cycle, give or take `allowance`. In the cheaper
    problem the cycle ends in failure, and the allowance is minus the chance that the queue ever empties. In
    the dearer it ends at any stop of a queue of half the cap, and the allowance is for falling below that.
    """
    first, chances, overflow = band
    step_cost, step_time, carry, failing = steps
    stop_cost, stop_time, allowance, rate = terms
    size = len(first)
    cost, time, next_cost, next_time = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    discount = 0.0
    for inspection in range(len(carry) - 1, -1, -1):
        slope, cut_short = min(max(discount + allowance, 0.0), 1.0), False
        for level in range(size):
            row, costs, times = chances[level], next_cost[first[level] :], next_time[first[level] :]
            onward, length = slope * overflow[level], 0.0
            for place in range(len(row)):
                onward += row[place] * costs[place]
                length += row[place] * times[place]
            onward = step_cost[inspection, level] + carry[inspection] * onward
            length = step_time[inspection] + carry[inspection] * length
            gain = onward * (1 - _TIE) - level - stop_cost - rate * (length - stop_time)
            stops = inspection > 0 and rate < 1e200 and gain > 0
            stop[inspection, level] = stops
            cost[level], time[level] = (level + stop_cost, stop_time) if stops else (onward, length)
            cut_short = cut_short or (stops and level >= size // 2 and allowance > 0)
        discount = 1.0 if cut_short else failing[inspection] + carry[inspection] * discount
        cost, next_cost, time, next_time = next_cost, cost, next_time, time
    return next_cost[0], next_time[0]
