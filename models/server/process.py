"""A server with an M/M/1 queue that wears out, after Koyanagi and Kawai.

It is inspected at a fixed interval, counted from its last repair. A failure is found at the next inspection
and repaired; a working server may be stopped there for a planned repair. Either repair renews it. The jobs
queued at a failure or a stop are lost, and so are those that arrive while it is down.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..arrays import Array, Numbers, discounted_time, floats
from ..lifetime.laws import Lifetime

_MOST_JOBS = 1e9  # a limit on time, as each job is simulated
_MOST_JOBS_IN_A_LIFE = 2e7  # a limit on memory: 160 MB for each array of a life
_MOST_LIVES = 5e6  # a limit on time, as each life is a turn of a Python loop


@dataclass(frozen=True)
class RepairTime:
    """A fixed time plus, with probability `chance`, a draw from `law`."""

    law: Lifetime | None = None
    chance: float = 1.0
    fixed: float = 0.0

    def __post_init__(self) -> None:
        if not (0 <= self.chance <= 1 and 0 <= self.fixed < np.inf):
            raise ValueError("a repair time needs a chance from 0 to 1, and a fixed part of zero or more")

    @property
    def mean(self) -> float:
        return float(self.restricted_mean(np.inf))

    def restricted_mean(self, time: Numbers, discount_rate: float = 0.0) -> Array:
        """The expected time under repair within `time` of its start, discounted if a rate is given."""
        first = discounted_time(np.minimum(time, self.fixed), discount_rate)
        if self.law is None:
            return first
        rest = self.law.restricted_mean(np.maximum(floats(time) - self.fixed, 0.0), discount_rate)
        return floats(first + self.chance * np.exp(-discount_rate * self.fixed) * rest)

    def survival(self, time: Array) -> Array:
        later = 0.0 if self.law is None else self.chance * self.law.survival(np.maximum(time - self.fixed, 0))
        return np.where(time < self.fixed, 1.0, later)

    def stretched(self, factor: float) -> Self:
        return replace(self, law=self.law and self.law.stretched(factor), fixed=self.fixed * factor)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        if self.law is None:
            return np.full(size, self.fixed)
        return floats(self.fixed + (rng.random(size) < self.chance) * self.law.sample(rng, size))


@dataclass(frozen=True)
class Server:
    """The jobs, the life law in time up, and the lengths of repairs after a failure and by plan."""

    arrival_rate: float
    service_rate: float
    lifetime: Lifetime
    corrective_duration: RepairTime
    preventive_duration: RepairTime

    def __post_init__(self) -> None:
        if not (0 < self.arrival_rate < np.inf and 0 < self.service_rate < np.inf):
            raise ValueError("the arrival and service rates must be finite and above zero")
        for duration in (self.corrective_duration, self.preventive_duration):
            if not isinstance(duration, RepairTime):
                raise ValueError("give each duration as RepairTime(law) or RepairTime(fixed=length)")

    @property
    def load(self) -> float:
        return self.arrival_rate / self.service_rate

    @property
    def conditions_hold(self) -> bool:
        """Whether the hazard never falls and a repair after failure is stochastically the longer.

        Then the longest queue at which stopping is best never falls with age.
        """
        times = []
        for duration in (self.corrective_duration, self.preventive_duration):
            times.append(duration.fixed * floats([0, 1 - 1e-9, 1]))
            if duration.law is not None:
                times.append(duration.fixed + duration.law.age_at(np.geomspace(1e-9, 21, 400)))
        grid = np.concatenate(times)
        excess = self.preventive_duration.survival(grid) - self.corrective_duration.survival(grid)
        return bool(self.lifetime.hazard_rises) and bool(np.all(excess <= 1e-9))


@dataclass(frozen=True)
class StoppingRule:
    """When a working server is stopped. Entry k is for the k-th inspection since its last repair.

    The last entry holds for all later inspections. Entry 0 stands for the new server, which is never stopped.
    """

    inspection_interval: float
    queue_limit: Array
    """Stop if the queue is at most this: -1 for never, infinity for always. A fraction is the chance of
    stopping with one job more."""
    chance: Array
    """The chance of stopping whatever the queue."""

    def __post_init__(self) -> None:
        if not 0 < self.inspection_interval < np.inf:
            raise ValueError("the inspection interval must be finite and above zero")
        if self.queue_limit.shape != self.chance.shape or self.chance.ndim != 1 or not len(self.chance):
            raise ValueError("give one queue limit and one chance for each inspection")
        if not np.all((self.queue_limit >= -1) & (self.chance >= 0) & (self.chance <= 1)):
            raise ValueError("each queue limit must be -1 or more, and each chance from 0 to 1")

    @classmethod
    def from_limits(cls, inspection_interval: float, queue_limit: Array | list[float]) -> Self:
        return cls(inspection_interval, floats(queue_limit), np.zeros(len(queue_limit)))

    @classmethod
    def from_age(cls, inspection_interval: float, age: float = np.inf, queue_limit: float = np.inf) -> Self:
        """Stop at the first inspection from `age` on at which the queue is at most the limit."""
        if not (inspection_interval > 0 and age > 0):
            raise ValueError("the inspection interval and the age must be above zero")
        if np.isinf(age):
            return cls.from_limits(inspection_interval, [-1.0])
        if age > 1e7 * inspection_interval:
            raise ValueError("the age is over ten million inspections: lengthen the inspection interval")
        first = int(np.ceil(age / inspection_interval * (1 - 1e-9)))
        return cls.from_limits(inspection_interval, np.append(np.full(first, -1.0), queue_limit))

    def entries(self, count: int) -> tuple[Array, Array]:
        """The queue limit and the chance at each of the first `count` inspections."""
        index = np.minimum(np.arange(count), len(self.chance) - 1)
        limit, chance = floats(self.queue_limit[index]), floats(self.chance[index])
        limit[:1], chance[:1] = -1.0, 0.0
        return limit, chance

    @property
    def first_age(self) -> float:
        """The least age at which a server is ever stopped."""
        limit, chance = self.entries(len(self.chance) + 1)
        stops = np.flatnonzero((limit > -1) | (chance > 0))
        return float(stops[0] * self.inspection_interval) if len(stops) else np.inf


def simulate_server(
    server: Server,
    rule: StoppingRule,
    assets: int,
    horizon: float,
    rng: np.random.Generator,
    logged_jobs: int = 0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """An event log of servers watched from new until `horizon`, simulated job by job, and a job log.

    The job log holds the first `logged_jobs` jobs of each server, without those turned away in outages.
    """
    if assets < 1 or not 0 < horizon < np.inf:
        raise ValueError("simulate at least one asset, over a finite horizon above zero")
    typical, longest = np.minimum(server.lifetime.age_at(floats([0.7, 12.0])), horizon)
    if (
        server.arrival_rate * horizon * assets > _MOST_JOBS
        or max(server.arrival_rate, 1 / rule.inspection_interval) * longest > _MOST_JOBS_IN_A_LIFE
        or assets * horizon / max(min(typical, rule.first_age), rule.inspection_interval) > _MOST_LIVES
    ):
        raise ValueError("that is too many jobs and inspections to simulate: shorten the horizon")
    events: list[tuple[str, float, str, float, float, float]] = []
    jobs = []
    for number in range(1, assets + 1):
        asset, now, wanted = f"S{number:03}", 0.0, logged_jobs
        while now < horizon:
            life = float(server.lifetime.sample(rng, 1)[0])
            up, queue, stopped, arrivals, services = _run(server, rule, min(life, horizon - now), rng)
            if wanted > 0:
                jobs.append((asset, now + arrivals[:wanted], services[:wanted]))
                wanted -= len(arrivals)
            if not stopped and life > horizon - now:
                break
            delay = 0.0 if stopped else -life % rule.inspection_interval
            duration = server.preventive_duration if stopped else server.corrective_duration
            downtime = float(duration.sample(rng, 1)[0])
            events.append((asset, now + up, "preventive" if stopped else "failure", delay, downtime, queue))
            now += up + delay + downtime
        events.append((asset, horizon, "end", np.nan, np.nan, np.nan))
    job_log = {
        "asset": np.repeat([life[0] for life in jobs], [len(life[1]) for life in jobs]).astype(object),
        "arrival": np.concatenate([np.empty(0), *(life[1] for life in jobs)]),
        "service": np.concatenate([np.empty(0), *(life[2] for life in jobs)]),
    }
    columns = ["asset", "time", "event", "delay", "downtime", "queue"]
    return pd.DataFrame(events, columns=columns), pd.DataFrame(job_log)


def _run(
    server: Server, rule: StoppingRule, length: float, rng: np.random.Generator
) -> tuple[float, float, bool, Array, Array]:
    """One life of at most `length`: its time up, the queue then, whether it was stopped, and its jobs."""
    arrivals = np.sort(rng.uniform(0, length, rng.poisson(server.arrival_rate * length)))
    services = rng.exponential(1 / server.service_rate, len(arrivals))
    work = np.cumsum(services)
    departures = work + np.maximum.accumulate(arrivals - work + services)
    interval = rule.inspection_interval
    times = np.append(np.arange(int(length / interval) + 1) * interval, length)
    arrived = np.searchsorted(arrivals, times)
    queue = arrived - np.searchsorted(departures, times)
    limit, chance = rule.entries(len(times) - 1)
    draws = rng.random((2, len(limit)))
    stops = (draws[0] < chance) | (draws[1] < limit + 1 - queue[:-1])
    end = int(np.argmax(np.append(stops, True)))
    count = arrived[end]
    return float(times[end]), float(queue[end]), end < len(limit), arrivals[:count], services[:count]
