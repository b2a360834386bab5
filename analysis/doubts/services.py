"""Planned work that is mapped as a renewal, and after which failures do not drop."""

from collections.abc import Iterator

import numpy as np

from ...estimation.groups import latest, ratio
from .doubt import Doubts, Scan

_STRETCH = 1 / 3  # of the shorter of the cycles on each side: long enough to count in, short enough to differ
_FEWEST = 25  # failures before: with fewer, a drop by half is missed in over one cohort in 25
_NO_DROP = 0.8  # the failures after over those before
_CLEAR = 3.0  # standard errors of Laplace's test for a trend


def no_drop(scan: Scan) -> Iterator[Doubts]:
    """Compares equal stretches on each side of every preventive row.

    Assets that do not age show no drop either, and their advice stands. So the rows are read as services only
    where failures also rise over the assets' whole time, which no renewal would let them do.
    """
    planned, failing = scan.is_event("preventive") & ~scan.is_life, scan.is_event("failure")
    if not planned.any():
        return
    log, time, closes = scan.log, scan.time, np.roll(scan.opens, -1)
    edges = planned | scan.is_event("install", "start", "end")
    begun = np.where(edges, time, 0.0)[previous := latest(edges | scan.opens)]
    following = len(time) - 1 - latest((edges | closes)[::-1])[::-1]
    shorter = np.minimum(time - np.roll(begun, 1), np.roll(time[following], -1) - time)
    stretch = _STRETCH * shorter * (planned & ~scan.opens & ~closes)
    count, left = failing * scan.column("count"), time[following] - time
    before, after = (
        scan.count(count * (left < stretch[following])),
        scan.count(count * (time - begun <= stretch[previous])),
    )
    # A part that is replaced at an age cannot have failed just before, so the comparison says nothing of it.
    unconditional = scan.count(count * (left < stretch[following] / 4)) >= before / 8
    found = (before >= _FEWEST) & (after >= _NO_DROP * before) & unconditional
    opened = np.where(scan.is_event("install", "start"), time, 0.0)[log.first][log.asset]
    share = ratio(time - opened, time[log.last][log.asset] - opened, 0.5)
    rising = ratio(scan.count(count * (share - 0.5)), np.sqrt(scan.count(count) / 12), 0.0) > _CLEAR
    for ages in (True, False):
        if not (cohorts := found & (rising == ages)).any():
            continue
        services = scan.rows.assign(event=scan.rows["event"].mask(planned, "reading"))
        yield Doubts(
            "no_drop_after_preventive",
            {
                scan.names[at]: f"failures do not drop after the preventive rows ({before[at]:,.0f} in the "
                f"stretches just before them, and {after[at]:,.0f} just after)"
                for at in np.flatnonzero(cohorts)
            },
            "If they are services, which do not leave the asset as new, map them to reading.",
            supposing="If they are services" * ages,
            rows=services[cohorts[scan.cohort]] if ages else None,
        )
