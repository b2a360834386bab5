"""Time that counts as watched and free of failures, or ages that count as known, when they may not be."""

import datetime
from collections.abc import Iterator

import numpy as np
from scipy import special

from ...estimation.groups import largest, ratio
from ...models.arrays import Array, floats
from ..log import DAY
from ..phrases import figure, percent
from .doubt import Doubts, Scan

_MISSING = 10.0  # failures: so many go missing by chance less than once in 20,000 times
_STRAY = 0.1  # of the failures, that may have been entered from before the records began
_FIRST_FEW = 20  # failures that show the rate at the start, before wear can have raised it much
_UNSEEN = 0.2  # of the time at risk: less than this moves no fit far
_CROWD = 10  # assets: fewer are often bought together
_WHOLE_CROWD = 30  # the same, where none came on any other day


def _day(seconds: float) -> datetime.date:
    return datetime.date(1970, 1, 1) + datetime.timedelta(seconds // DAY)


def _unsettled(scan: Scan) -> Array:
    """The event logs whose settings do not say when the records begin."""
    unset = [own.observed_from is None for own in scan.settings]
    return np.asarray(unset & (scan.count(scan.is_life) == 0))


def _earliest(scan: Scan, dates: Array) -> Array:
    return -largest(scan.cohort, np.nan_to_num(-dates, nan=-np.inf), scan.size, -np.inf)


def _reaching(spans: Array, ages: Array) -> Array:
    return np.asarray(len(spans) - np.searchsorted(np.sort(spans), ages))


def _time_since(starts: Array, moments: Array) -> Array:
    """The total time from each of the starts to each moment that follows it."""
    passed = np.searchsorted(starts := np.sort(starts), moments)
    return floats(passed * moments - np.append(0.0, np.cumsum(starts))[passed])


def _first_covered(dates: Array, opens: Array, renews: Array, failing: Array) -> float:
    """The date from which one cohort's failures are recorded, or NaN if nothing shows that any are missing.

    They are missing if assets of the same ages failed far more often later on, as in a log-rank test, or if
    failures set in at their full rate after a long time with none.
    """
    failed, closes = np.sort(dates[failing]), np.roll(opens, -1)
    moments = np.append(failed, dates.max())
    watched = _time_since(dates[opens], moments) - _time_since(dates[closes], moments)
    strays = np.arange(int(_STRAY * len(failed)) + 1)
    spans = watched[strays], watched[-1] - watched[strays]
    steps = sum(
        special.xlogy(n, ratio(n, span, 0.0))
        for n, span in zip((strays, len(failed) - strays), spans, strict=True)
    )
    stray = int(np.argmax(steps))
    quiet, since, begins = watched[stray], failed[stray], opens | renews
    cycle, origins = np.cumsum(begins) - 1, dates[begins]
    lengths = np.where(np.roll(opens[begins], -1), dates[np.roll(begins, -1)], np.roll(origins, -1)) - origins
    ages = (dates - origins[cycle])[failing]
    earlier = _reaching(np.minimum(lengths, since - origins - 1), ages)
    missing = np.sum(ratio(earlier, _reaching(lengths, ages), 0.0)) >= max(_MISSING, 5 * stray)
    # Neither wear nor renewal keeps a whole fleet quiet for two of its gaps, and then starts at full rate.
    first_rate = _FIRST_FEW / (watched[min(stray + _FIRST_FEW, len(failed))] - quiet)
    sudden = first_rate * quiet > max(3 * _FIRST_FEW, 20 * stray) and len(failed) > stray + 3 * _FIRST_FEW
    sudden &= 2 * first_rate * (watched[-1] - quiet) > len(failed)
    long = len(failed) * quiet > 2 * opens.sum() * (watched[-1] - quiet)
    untested = np.sum(origins > since) < opens.sum() / 2  # later cycles would have shown the young failing
    return float(since) if missing or (sudden and long and untested) else np.nan


def late_records(scan: Scan) -> Iterator[Doubts]:
    """Dated logs whose failures begin long after the assets did."""
    log, failing = scan.log, scan.is_event("failure")
    wanted = _unsettled(scan) & (scan.count(scan.is_event("start")) == 0) & (scan.count(failing) >= _MISSING)
    if "read_at" in scan.rows:
        since = _earliest(scan, log.dates)
        unseen = np.nan_to_num(log.readings_at(since[log.cohort])) * ~scan.is_event("install")[log.first]
        unseen, whole = log.count(unseen), log.count(scan.time[log.last])
        wanted &= (unseen > _UNSEEN * whole) & (scan.count(failing) * unseen > _MISSING * (whole - unseen))
    else:
        since, renews = np.full(scan.size, np.nan), scan.is_event("install", "preventive")
        edges = np.searchsorted(scan.cohort, np.arange(scan.size + 1))
        for at in np.flatnonzero(wanted & log.dated):
            own = slice(edges[at], edges[at + 1])
            since[at] = _first_covered(log.dates[own], scan.opens[own], renews[own], failing[own])
    if days := {scan.names[at]: _day(since[at]) for at in np.flatnonzero(wanted & np.isfinite(since))}:
        yield Doubts(
            "failures_begin_late",
            {
                name: f"the failures begin on {day}, long after the assets did, and the time before counts "
                "as free of them"
                for name, day in days.items()
            },
            "Set observed_from to the day on which the records begin.",
            supposing="If the records begin only then",
            settings={name: {"observed_from": day} for name, day in days.items()},
        )


def first_seen_together(scan: Scan) -> Iterator[Doubts]:
    """Most assets first appear on a log's first day, which is then more likely its birthday than theirs."""
    log = scan.log
    if not log.dated.any():
        return
    since = _earliest(scan, log.dates)
    crowd = (log.born // DAY == (since // DAY)[log.cohort]) & _unsettled(scan)[log.cohort]
    count, assets = log.count(crowd), log.count(np.ones(len(crowd)))
    found = (2 * count > assets) & (count >= np.where(count < assets, _CROWD, _WHOLE_CROWD))
    for later in (True, False):
        if not (cohorts := found & ((count < assets) == later)).any():
            continue
        yield Doubts(
            "unknown_ages",
            {
                scan.names[at]: f"{percent(count[at] / assets[at])} of the assets first appear on "
                f"{_day(since[at])}, the first day of the records, and count as new then"
                for at in np.flatnonzero(cohorts)
            },
            "Map installed to the day on which each was new. If they were all new then, set observed_from to "
            "that day.",
            supposing="Going only by the assets that came later" * later,
            rows=scan.rows[cohorts[scan.cohort] & ~crowd[log.asset]] if later else None,
        )


def undated_assets(scan: Scan) -> Iterator[Doubts]:
    """A few assets have no install row, and count as new at their first order among others of true ages."""
    log = scan.log
    undated = ~np.isnan(log.born) & ~scan.is_event("install", "preventive")[log.first]
    undated &= (log.count(scan.is_event("install")[log.first]) > log.count(undated))[log.cohort]
    if undated.any():
        rows = log.first[undated]
        named = scan.name(rows, "the asset has no install row, so it counts as new here")
        others = scan.rows[scan.cohorts_of(rows) & ~undated[log.asset]]
        remedy = "Give the day on which it was new, or leave it out."
        yield Doubts("no_install_date", scan.findings(named), remedy, named, "Without such assets", others)


def bought_used(scan: Scan) -> Iterator[Doubts]:
    """Histories on a meter that open with a reading, far later than readings usually come."""
    log, read = scan.log, scan.is_event("reading")
    opening = read[log.first] & (log.first < log.last) & np.isnan(log.born) & _unsettled(scan)[log.cohort]
    if not (opening := opening & np.isnan(scan.column("wear")[log.first])).any():
        return
    first, assets = scan.time[log.first], log.count(np.ones(len(opening)))
    watched = log.count(scan.time[log.last] - first * opening)
    opening &= first > 3 * ratio(watched, scan.count(read & ~scan.opens), 0.0)[log.cohort]
    missing = ratio(scan.count(scan.is_event("failure")) * log.count(first * opening), watched, 0.0)
    opening &= ((missing >= _MISSING / 2) & (log.count(opening) >= _UNSEEN * assets))[log.cohort]
    if not opening.any():
        return
    rows = log.first[opening][np.argsort(-first[opening], kind="stable")]
    message = "the history opens with a reading of {}, and the time before counts as free of failures"
    named = scan.name(rows, [message.format(figure(reading)) for reading in scan.time[rows].tolist()])
    starts = scan.rows["event"].mask(np.isin(np.arange(len(read)), rows), "start")
    yield Doubts(
        "unseen_history",
        scan.findings(named),
        "If nothing is known of that time, give those rows the event start. If it is, set observed_from = 0.",
        named,
        "If those assets were watched only from then",
        scan.rows.assign(event=starts)[scan.cohorts_of(rows)],
    )
