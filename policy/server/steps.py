"""What a server loses between one inspection and the next, for every queue and age.

With T the interval, a the discount rate, F the law of the time to failure from the k-th inspection, f = F(T),
Q(x) the mean queue and B(x) the chance that it is not empty, the jobs lost up to the next inspection are

    exp(-a T) f Q(T) + integral over (0, T) of exp(-a x) (a Q(x) + service rate * B(x)) F(x) dx.

This is the paper's integral taken by parts, which leaves no density to be infinite. One last step stands for
all later ages: from there the server runs until it fails.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ...models.arrays import Array, discounted_time, floats
from ...models.lifetime.laws import Lifetime
from ...models.server.process import Server, StoppingRule
from ...models.server.queues import TooLargeError, TransientQueue, Transition

_MOST_STATES = 6e6  # 48 MB of costs
_MOST_WORK = 4e8  # multiplications in one pass over all states
_MOST_BAND = 4e6  # 32 MB of transition chances
_MOST_QUEUE = 16_000  # limits are held in 16 bits
_LEAST_QUEUE = 12  # a margin for light loads, where the bound on the queue is only a job or two
_LAST_HAZARD = 21.0  # under one server in a billion lasts longer
TOLERANCE = 1e-7  # the share of the cost that capping the queue may change
_NODES, _WEIGHTS = legendre.leggauss(8)
_SMOOTH_NODES = chebyshev.chebpts1(8)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_SMOOTH_NODES, 7))


@dataclass(frozen=True)
class Terms:
    """The inspection interval and the prices."""

    inspection_interval: float
    lost_job_cost: float = 1.0
    inspection_cost: float = 0.0
    discount_rate: float = 0.0

    def __post_init__(self) -> None:
        if not (0 < self.inspection_interval < np.inf and 0 < self.lost_job_cost < np.inf):
            raise ValueError("the inspection interval and the cost of a lost job must be above zero")
        if not (0 <= self.inspection_cost < np.inf and 0 <= self.discount_rate < np.inf):
            raise ValueError("the inspection cost and the discount rate must be zero or more")


@dataclass(frozen=True)
class Steps:
    """A row for each inspection and a column for each queue. Costs are in lost jobs; all is discounted."""

    transition: Transition
    cost: Array
    """Of going on: until the next inspection or, after a failure, until the end of its repair."""
    time: Array
    """How long that takes."""
    carry: Array
    """The chance of reaching the next inspection."""
    failing: Array
    """The chance of failing first."""
    stop_cost: float
    """Of a planned repair, without the queue."""
    stop_time: float
    time_left: float
    """The expected time up after the last inspection."""
    overloaded: bool

    @property
    def cap(self) -> int:
        return int(self.cost.shape[1]) - 1


def inspections_until(lifetime: Lifetime, interval: float, cumulative_hazard: float) -> int:
    return int(min(np.ceil(float(lifetime.age_at(cumulative_hazard)) / interval), 1e15))


def likely_queue(server: Server, interval: float, inspections: int, tolerance: float) -> int:
    """A first cap: a queue that is seldom reached or, in overload, one that seldom empties again."""
    ratio, depth = min(server.load, 1 / server.load), float(np.log(inspections / tolerance))
    settled = (depth - np.log1p(-ratio)) / -np.log(ratio) if ratio < 1 else np.inf
    return int(min(settled, longest_queue(server, interval * inspections, depth))) + _LEAST_QUEUE


def longest_queue(server: Server, time: float, depth: float) -> float:
    """By Bernstein's inequality, a queue that is passed at `time` with a chance under exp(-depth)."""
    spread = np.sqrt(2 * depth * (server.arrival_rate + server.service_rate) * time)
    return float(max(server.arrival_rate - server.service_rate, 0.0) * time + spread + depth)


def affordable_queue(server: Server, interval: float, inspections: int) -> int:
    """The highest cap that time and memory allow."""
    band, entries = _band(server, interval), min(_MOST_WORK / inspections, _MOST_BAND)
    return int(min(max(entries / band, np.sqrt(entries)), _MOST_STATES / inspections, _MOST_QUEUE))


def affordable_inspections(server: Server, interval: float, cap: int) -> int:
    """The most inspections that time and memory allow. Long queues give way before ages do."""
    return int(max(min(_MOST_WORK / cap / min(_band(server, interval), cap), _MOST_STATES / cap), 4096))


def _band(server: Server, interval: float) -> float:
    """How many lengths a queue can reach in one interval: eight standard deviations either way."""
    return float(16 * np.sqrt((server.arrival_rate + server.service_rate) * interval) + 16)


def too_many_inspections(interval: float, most: int) -> TooLargeError:
    return TooLargeError(
        f"A server's life spans more than {most:,} inspections, too many to solve for. Set a longer "
        f"inspection_interval than {interval:.3g}: stops need not be considered at every health check."
    )


def server_steps(server: Server, terms: Terms, inspections: int, cap: int) -> Steps:
    """Steps for inspections 0 to `inspections`, and queues 0 to `cap`."""
    interval, rate, life = terms.inspection_interval, terms.discount_rate, server.lifetime
    durations = server.corrective_duration, server.preventive_duration
    if not np.isfinite([float(life.mean), *(duration.mean for duration in durations)]).all():
        raise ValueError("the life and both repair times need a finite mean: choose a lighter-tailed family")
    repair, planned = (float(duration.restricted_mean(np.inf, rate)) for duration in durations)
    factor, step_time = float(np.exp(-rate * interval)), float(discounted_time(interval, rate))
    watching = terms.inspection_cost / terms.lost_job_cost * factor / step_time

    early, typical, late = life.age_at(floats([0.1, 0.7, 2.0]))
    finest = min(1e-5 * interval, 1e-3 * typical, 0.1 / (server.arrival_rate + server.service_rate + rate))
    times, weights = _graded(finest, interval, int(np.clip(4 * interval / (late - early), 3, 64)))
    queue = TransientQueue(server.arrival_rate, server.service_rate, np.append(times, interval), cap)
    weights = weights * np.exp(-rate * times)
    forgone = rate * queue.mean[:-1] + server.service_rate * queue.busy[:-1]
    integrands = weights[:, None] * np.column_stack([np.full(len(times), rate), forgone])
    ages = interval * np.arange(inspections)
    hazard = _hazard_within(life, ages, floats([interval]))[:, 0]
    found = -factor * np.expm1(-hazard)
    integrals = _against_failure(life, ages, hazard, times, interval, integrands)

    cost = np.empty((inspections + 1, cap + 1))
    np.multiply(found[:, None], queue.mean[-1] + server.arrival_rate * repair, out=cost[:-1])
    cost[:-1] += integrals[:, 1:]
    cost[:-1] += watching * step_time
    time_left, failing, delay, lost = _run_to_failure(server, terms, interval * inspections, cap)
    down = failing * (delay + (1 - rate * delay) * repair)
    cost[-1] = lost + server.arrival_rate * down + watching * (time_left + failing * delay)
    return Steps(
        queue.transition(len(times)),
        cost,
        time=np.append(step_time + found * repair, time_left + down),
        carry=np.append(factor * np.exp(-hazard), 0.0),
        failing=np.append(found + integrals[:, 0], failing),
        stop_cost=server.arrival_rate * planned,
        stop_time=planned,
        time_left=time_left,
        overloaded=bool(server.load > 1),
    )


def _graded(finest: float, upper: float, panels: int) -> tuple[Array, Array]:
    """Gauss nodes and weights on equal panels, the first of which is split ever finer towards zero."""
    splits = int(np.clip(np.ceil(np.log(upper / panels / finest) / np.log(2.5)), 1, 60))
    edges = upper / panels * np.concatenate([[0], 2.5 ** np.arange(-splits, 0), np.arange(1, panels + 1)])
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


@np.errstate(invalid="ignore")
def _hazard_within(life: Lifetime, ages: Array, times: Array) -> Array:
    gained = life.cumulative_hazard(ages[:, None] + times) - life.cumulative_hazard(ages)[:, None]
    return np.where(np.isnan(gained), np.inf, np.maximum(gained, 0.0))


@np.errstate(invalid="ignore")
def _against_failure(
    life: Lifetime, ages: Array, hazard: Array, times: Array, interval: float, integrands: Array
) -> Array:
    """For each age, the sum over `times` of the integrands times the chance of having failed by then.

    In most intervals the hazard hardly changes, and a polynomial through eight points gives that chance.
    """
    steady = np.abs(np.diff(hazard, prepend=np.inf)) <= 0.2 * hazard
    smooth = steady & (hazard < 0.5) & (ages > 7 * interval)
    spread = chebyshev.chebvander(2 * times / interval - 1, 7) @ _TO_CHEBYSHEV
    few = -np.expm1(-_hazard_within(life, ages, interval * (1 + _SMOOTH_NODES) / 2))
    integrals = few @ (spread.T @ integrands)
    integrals[~smooth] = -np.expm1(-_hazard_within(life, ages[~smooth], times)) @ integrands
    return floats(integrals)


def _run_to_failure(server: Server, terms: Terms, age: float, cap: int) -> tuple[float, float, float, Array]:
    """From `age`: the time up, the discount at failure, the delay until it is found, and the queue lost."""
    life, interval, rate = server.lifetime, terms.inspection_interval, terms.discount_rate
    reached = float(life.cumulative_hazard(age))
    if reached > 1e9:
        return 0.0, 1.0, float(discounted_time(interval, rate)), floats(np.arange(cap + 1))
    hazards, weights = _graded(1e-7, 36.0, 6)
    weights = weights * np.exp(-hazards)
    times = np.maximum(life.age_at(reached + hazards) - age, 0.0)
    time_left = float(weights @ discounted_time(times, rate))
    weights = weights * np.exp(-rate * times)
    lost = weights @ TransientQueue(server.arrival_rate, server.service_rate, times, cap).mean
    if not rate and reached < 20:
        # A heavy tail holds part of its mean beyond any nodes.
        whole = float(life.mean - life.restricted_mean(age)) * float(np.exp(reached))
        lost += max(server.arrival_rate - server.service_rate, 0.0) * (whole - time_left)
        time_left = whole
    # Where a failure falls in its interval follows from the hazard here, by Euler and Maclaurin.
    hazard = float(life.hazard(age))
    places, shares = _graded(min(interval, 1 / max(hazard + rate, 1e-300)) / 10, interval, 1)
    shares = shares * np.exp(-(hazard + rate) * places)
    delay = float(shares @ discounted_time(interval - places, rate) / shares.sum())
    return time_left, float(weights.sum()), delay, floats(lost)


def steps_for(server: Server, rule: StoppingRule, terms: Terms) -> Steps:
    """Steps that reach as far as the rule can act."""
    interval = rule.inspection_interval
    inspections = inspections_until(server.lifetime, interval, _LAST_HAZARD) + 1
    acts = np.flatnonzero((rule.queue_limit > -1) | (rule.chance > 0))
    if not len(acts) or acts[-1] < len(rule.chance) - 1:
        inspections = min(inspections, max(int(acts.max(initial=0)) + 1, 1024))
    cap = likely_queue(server, interval, inspections, TOLERANCE)
    if server.load > 1:
        highest = np.max(rule.queue_limit[np.isfinite(rule.queue_limit)], initial=0.0)
        cap += int(min(max(highest, 0.0), longest_queue(server, interval * inspections, _LAST_HAZARD)))
    most = affordable_inspections(server, interval, cap)
    if inspections > most:
        sure = np.flatnonzero((rule.chance == 1) | np.isinf(rule.queue_limit))
        if sure.min(initial=most + 1) > most and server.lifetime.cumulative_hazard(interval * most) < 7:
            raise too_many_inspections(interval, most)
        inspections = most
    return server_steps(server, terms, inspections, min(cap, affordable_queue(server, interval, inspections)))
