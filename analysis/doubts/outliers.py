"""Ages that stand apart from the rest of their cohort, as a wrong digit makes them.

The test looks only at the tail, so it assumes no law. On a log scale, the spacing below the i-th most extreme
value, times i and the hazard there, is about exponential (Renyi's representation). If one such spacing is R
times the mean of the next m, that has the chance (1 + R / m)^-m, and all the values beyond it are outliers.
Testing each of the first few spacings keeps outliers from masking each other.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from ...estimation.groups import largest, latest, order_within, ranks, ratio, total
from ...models.arrays import Array, floats
from ..phrases import figure
from .doubt import Doubts, Scan

_MOST = 5  # outliers in a cohort; more are a kind of their own, and no slips
_REST = 5  # there must be this many values for each outlier, and one more such set, to say what is usual
_SPACINGS = 20  # that give the tail's scale: more would reach into the body of the law
_CHANCE = 0.012  # for one outlier, and less by the square of their number: in all, under 1 in 50
_LONG = 1.5  # times the next: an age that stands out by less hardly moves a fit
_SHORT, _SHORT_CHANCE = 3.0, 0.001  # the same for early failures, which are often real
_OLD, _OLD_CHANCE = 1.15, 0.1  # the same for an asset's age, where its silence must speak against it too
_MANY_STRETCHES = 40  # so that being the most silent of them is rare
_DIGIT = 10.0
_REMEDY = "Check it against the source, and correct it or leave it out."


def outlying(
    group: Array,
    values: Array,
    size: int,
    apart: float,
    level: float = _CHANCE,
    *,
    most: int = _MOST,
    lognormal: bool = True,
) -> tuple[Array, Array]:
    """The positions of positive values far above the rest of their group, worst first; and the next below.

    They are at least `apart` times that next. The tail may be as long as a lognormal's, or else a Pareto's.
    """
    counts, top = np.bincount(group, minlength=size), largest(group, values, size)
    possible = (total(group, values * apart > top[group], size) <= most) & (counts >= 2 * _REST)
    rows = np.flatnonzero(possible[group])
    rows = rows[order_within(group[rows], -values[rows], keep_ties=False)]
    rank = ranks(group[rows])
    rows, rank = rows[rank <= most + _SPACINGS], rank[rank <= most + _SPACINGS]
    line, count = np.cumsum(rank == 0) - 1, counts[possible, None]
    logs = np.full((len(count), most + _SPACINGS + 1), np.nan)
    logs[line, rank] = np.log(values[rows])
    gaps, place = -np.diff(logs), np.arange(1, logs.shape[1])
    # The far half of a small sample says nothing of this tail.
    share = np.where(place <= np.maximum(count / 2, most + _REST), place / (count + 1), np.nan)
    weights = np.exp(-(special.ndtri(share) ** 2) / 2) if lognormal else share
    spacings, outliers = np.nan_to_num(gaps * weights), np.zeros(len(count), dtype=int)
    for many in range(1, most + 1):
        below = spacings[:, many : many + _SPACINGS]
        used = np.count_nonzero(below, axis=1)  # ties come of rounding or of one end of observation
        chance = np.where(used, (1 + ratio(spacings[:, many - 1], below.sum(axis=1))) ** -floats(used), 0.0)
        tied = (gaps[:, : many - 1] == 0).any(axis=1)  # one slip is seldom made twice
        clear = (gaps[:, many - 1] > np.log(apart)) & (chance < level / many**2)
        outliers[clear & ~tied & (count[:, 0] >= _REST * (many + 1))] = many
    found = rank < outliers[line]
    return rows[found], np.exp(logs[line, outliers[line]])[found]


def long_ages(scan: Scan) -> Iterator[Doubts]:
    """Lives, and in a log the stretches in which nothing happened to an asset."""
    rows, opens = np.arange(len(scan.time)), scan.opens
    passing = scan.is_event("reading") & ~opens & ~np.roll(opens, -1)
    before = np.roll(latest(~passing), 1)
    length = scan.time - np.where(opens | scan.is_life, 0.0, scan.time[before])
    unwatched = scan.is_event("start") | (scan.is_event("install") & (opens | scan.is_event("end")[before]))
    rows = rows[(length > 0) & ~passing & ~unwatched]
    found, usual = outlying(scan.cohort[rows], length[rows], scan.size, _LONG)
    messages = {
        row: f"a life of {figure(length[row])} is {figure(length[row] / next_, 2)} times the next longest"
        if scan.is_life[row]
        else f"asset {scan.rows['asset'].iat[row]} goes {figure(length[row])} {scan.chunk.time_unit} with no "
        f"event, {figure(length[row] / next_, 2)} times the next longest stretch"
        for row, next_ in zip(rows[found], usual, strict=True)
    }
    for row, age, next_ in zip(*_old_and_silent(scan, rows, length), strict=True):
        messages[row] = (
            f"asset {scan.rows['asset'].iat[row]} reaches an age of {figure(age)} where no other passes "
            f"{figure(next_)}, and has no event in the last {figure(length[row])} of it"
        )
    if not messages:
        return
    rows = np.array(list(messages))
    named = scan.name(_at_fault(scan, before[rows], rows), list(messages.values()))
    others = scan.rows[scan.cohorts_of(rows) & ~scan.onwards(rows)]
    yield Doubts("outlying_age", scan.findings(named), _REMEDY, named, "Without the rows named", others)


def _old_and_silent(scan: Scan, rows: Array, length: Array) -> tuple[Array, Array, Array]:
    """Of these rows, those that take an asset past all others with no failure on the way; its age; the next.

    Under a power law, after n failures, n log(age / age at the last) is exponential with the same mean at
    every age and for every asset, whatever its own rate.
    """
    if not len(rows := rows[~scan.is_life[rows]]):
        return rows, rows, rows
    renews = scan.is_event("install", "preventive")
    begins = scan.opens | np.roll(renews, 1)
    head = latest(begins)[rows]
    age = scan.time[rows] - np.where(scan.opens[head], 0.0, scan.time[head - 1])
    closes = np.flatnonzero(np.roll(begins, -1)[rows])
    found, usual = outlying(scan.cohort[rows[closes]], age[closes], scan.size, _OLD, _OLD_CHANCE)
    if not len(old := closes[found]):
        return old, old, old
    failed = scan.is_event("failure")
    earlier = np.cumsum(failed) - failed
    silence = np.nan_to_num((earlier[rows] - earlier[head]) * -np.log1p(-length[rows] / age))
    own, cohort = silence[old], scan.cohort[rows]
    silence[old] = 0.0
    enough = total(cohort, silence > 0, scan.size) >= _MANY_STRETCHES
    silent = (own > largest(cohort, silence, scan.size)[cohort[old]]) & enough[cohort[old]]
    return rows[old[silent]], age[old[silent]], usual[silent]


def _at_fault(scan: Scan, before: Array, after: Array) -> Array:
    """A long stretch is due to its last row, unless it opens a dated history far earlier than is usual."""
    middle = floats(pd.Series(scan.moment).groupby(scan.cohort).median())[scan.cohort[after]]
    early, late = (np.abs(scan.moment[rows] - middle) for rows in (before, after))
    return np.asarray(np.where(scan.opens[before] & ~scan.is_life[after] & (early > late), before, after))


def short_lives(scan: Scan) -> Iterator[Doubts]:
    """One or two early failures that would be ordinary with one more digit."""
    rows = np.flatnonzero(scan.is_life & scan.is_event("failure") & (scan.time > 0))
    found, usual = outlying(
        scan.cohort[rows], 1 / scan.time[rows], scan.size, _SHORT, _SHORT_CHANCE, most=2, lognormal=False
    )
    slip = _DIGIT * scan.time[rows[found]] >= 1 / usual
    if len(rows := rows[found][slip]):
        messages = [
            f"a life of {figure(own)} is far below the next shortest, {figure(1 / next_)}"
            for own, next_ in zip(scan.time[rows], usual[slip], strict=True)
        ]
        named, others = scan.name(rows, messages), scan.rows[scan.cohorts_of(rows) & ~scan.onwards(rows)]
        yield Doubts("short_life", scan.findings(named), _REMEDY, named, "Without the rows named", others)
