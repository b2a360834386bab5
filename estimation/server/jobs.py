"""Arrival and service rates from a job log, and checks that the queue is M/M/1.

The arrival rate is arrivals over time up, between each server's first and last logged job. That holds whether
or not the log keeps the jobs turned away during outages, and however little of the event log it covers.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...models.arrays import Array, floats
from ..groups import firsts, ranks, total

_MOST_BREAKS = 3
"""For each server. More long silences than this are nights or weekends, and not breaks in logging."""
_CLEAR = 4.0  # in standard errors; it is high because the statistics are skewed, and every cohort is tested
_BLOCK = 40  # gaps in a batch: enough for its mean to be near normal, and to span a rush


@dataclass(frozen=True)
class Measured:
    """A positive quantity, and the standard error of its logarithm."""

    value: float
    relative_error: float = 0.0


@dataclass(frozen=True)
class JobRates:
    """One server's rates, each None if the log cannot give it."""

    arrival_rate: Measured | None
    service_rate: Measured | None
    departures: tuple[str, ...]
    """The ways in which the log is plainly not M/M/1."""
    notes: tuple[str, ...]


def fit_job_rates(
    jobs: pd.DataFrame, outages: pd.DataFrame | None = None, down_share: float = 0.0
) -> JobRates:
    """Rates from the columns `arrival`, `service` and, for several servers, `asset`.

    `outages` has the columns asset, time and down, on the jobs' clock. `down_share` is the share of its time
    that a server is down, which limits what outages that cannot be placed may explain.
    """
    if missing := {"arrival", "service"} - set(jobs.columns):
        raise ValueError(f"a job log needs the columns arrival and service, and lacks {sorted(missing)}")
    services = floats(jobs["service"].dropna())
    if np.any(services < 0) or np.isinf(services).any():
        raise ValueError("each service must be a finite length, zero or more")
    notes: list[str] = []
    departures: list[str] = []
    gaps, server = _gaps_while_up(jobs[np.isfinite(floats(jobs["arrival"]))], outages)
    arrival_rate = service_rate = None
    if len(gaps) >= 5 and np.any(gaps > 0):
        breaks = _breaks(gaps, server)
        if breaks.any():
            notes.append(f"{breaks.sum():,} long silences in the job log are taken as breaks in logging.")
        gaps, server = gaps[~breaks], server[~breaks]
        arrival_rate, cutoff = _arrival_rate(gaps, server, down_share)
        if np.isfinite(cutoff):
            notes.append("The job log's longest gaps are taken as outages that the event log does not place.")
            # By lack of memory, a gap that was cut short runs on as a fresh one.
            gaps = np.where(gaps > cutoff, cutoff + 1 / arrival_rate.value, gaps)
        departures += _unlike_exponential(gaps, "gaps between arrivals") or _uneven(gaps, server)
    if len(services) >= 2 and services.sum() > 0:
        service_rate = Measured(1 / services.mean(), _relative_error(services))
        departures += _unlike_exponential(services, "service times")
    return JobRates(arrival_rate, service_rate, tuple(departures), tuple(notes))


def _relative_error(values: Array) -> float:
    """Of the mean. A few values that happen to be alike must not pass for a precise one."""
    spread = float(values.std() / values.mean())
    return float((spread if len(values) >= 30 else max(spread, 1.0)) / np.sqrt(len(values)))


def _gaps_while_up(jobs: pd.DataFrame, outages: pd.DataFrame | None) -> tuple[Array, Array]:
    """The time up between successive arrivals at a server that was up, and which server that was."""
    periods = {} if outages is None else outages.groupby("asset", sort=False).indices
    starts, lengths = (floats([] if outages is None else outages[name]) for name in ("time", "down"))
    names = jobs["asset"].astype("string").fillna("") if "asset" in jobs else np.full(len(jobs), "")
    arrival, gaps = floats(jobs["arrival"]), []
    for name, rows in pd.Series(arrival).groupby(np.asarray(names, dtype=object)).indices.items():
        times = np.sort(arrival[rows])
        own = periods.get(name) if name else _whose(times, starts, lengths, periods)
        if own is not None:
            own = own[np.argsort(starts[own], kind="stable")]
            begin = starts[own]
            end = np.minimum(np.maximum.accumulate(begin + lengths[own]), np.append(begin[1:], np.inf))
            latest = np.searchsorted(begin, times, side="right")
            up = times >= np.append(-np.inf, end)[latest]
            times = (times - np.append(0.0, np.cumsum(end - begin))[latest])[up]
        gaps.append(np.maximum(np.diff(times), 0.0))
    return np.concatenate([np.empty(0), *gaps]), np.repeat(np.arange(len(gaps)), [len(part) for part in gaps])


def _whose(times: Array, starts: Array, lengths: Array, periods: dict[str, Array]) -> Array | None:
    """The outages of the server whose jobs these are, if its outages are plainly silent."""
    if not periods or not times[-1] > times[0]:
        return None
    begin, end = (np.clip(edge, times[0], times[-1]) for edge in (starts, starts + lengths))
    seen = np.searchsorted(times, end) - np.searchsorted(times, begin)
    expected = (end - begin) * len(times) / (times[-1] - times[0])
    # The log of the odds that arrivals fall to a tenth during these outages.
    evidence = 0.9 * expected + np.log(0.1) * seen
    best = max(periods.values(), key=lambda rows: evidence[rows].sum())
    return best if evidence[best].sum() > 2 * np.log(len(periods)) else None


def _breaks(gaps: Array, server: Array) -> Array:
    """Marks the few gaps far too long to be chance. If they are many, they are the pattern of demand."""
    typical = np.mean(gaps[gaps <= np.quantile(gaps, 0.98, method="lower")])
    long = gaps > 2 * (np.log(len(gaps)) + 10) * typical
    return np.asarray(long & (typical > 0) & (long.sum() <= _MOST_BREAKS * (server.max() + 1)))


def _arrival_rate(gaps: Array, server: Array, down_share: float) -> tuple[Measured, float]:
    """The rate, and the length at which gaps were censored to keep outages out of it."""
    # A log that ends at a fixed time holds one arrival more between its first and last than their rate gives.
    count = max(len(gaps) - int(firsts(server).sum()), len(gaps) / 2)
    means = _block_means(gaps, server)
    block_error = _relative_error(means) if len(means) >= 30 and means.any() else 0.0
    plain = Measured(count / gaps.sum(), max(_relative_error(gaps), block_error))
    mean = cutoff = float(gaps.mean())
    for _ in range(4):
        cutoff = 3 * mean
        mean = float(np.minimum(gaps, cutoff).sum() / np.sum(gaps <= cutoff))
    excess, error = 1 - mean / gaps.mean(), 0.25 / np.sqrt(len(gaps))
    if 3 * error < excess < min(3 * down_share, (1 + down_share) / 2):
        short = gaps[gaps <= cutoff]
        # An exponential law cut off at three means has a coefficient of variation of 0.842.
        if abs(short.std() / short.mean() - 0.842) < 0.02 + 3 / np.sqrt(len(short)):
            return Measured(count / len(gaps) / mean, 1 / np.sqrt(len(short))), cutoff
    return plain, np.inf


def _block_means(gaps: Array, server: Array) -> Array:
    block = np.cumsum(ranks(server) % _BLOCK == 0) - 1
    return floats(total(block, gaps, block[-1] + 1)[np.bincount(block) == _BLOCK] / _BLOCK)


def _unlike_exponential(values: Array, name: str) -> list[str]:
    """The squared coefficient of variation of an exponential sample is 1, give or take 2 / sqrt(n)."""
    spread = float(values.var() / values.mean() ** 2)
    allowed = max(_CLEAR * 2 / np.sqrt(len(values)), np.log(1.3))
    if len(values) < 20 or abs(np.log(max(spread, 1e-9))) < allowed:
        return []
    kind = "more variable" if spread > 1 else "more regular"
    return [f"{name} are {kind} than exponential (coefficient of variation {np.sqrt(spread):.2f}, not 1)"]


def _uneven(gaps: Array, server: Array) -> list[str]:
    means = _block_means(gaps, server)
    if len(means) < 10:
        return []
    dispersion = float(_BLOCK * means.var(ddof=1) / gaps.mean() ** 2)
    if dispersion < max(2.0, 1 + 1.5 * _CLEAR * np.sqrt(2 / len(means))):
        return []
    return [f"the arrival rate varies over time or between servers (dispersion {dispersion:.1f}, not 1)"]
