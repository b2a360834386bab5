"""Dates and numbers that systems write for "not known" or "not yet"."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...estimation.groups import largest, total
from ...models.arrays import Array, floats
from ..log import DAY
from .costs import unknown_costs
from .doubt import Doubts, Scan, in_order

_EPOCHS = np.array(
    [
        *("1753-01-01", "1800-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "1901-01-01", "1904-01-01"),
        *("1969-12-31", "1970-01-01", "1980-01-01"),
    ],
    dtype="M8[D]",
).astype(float)
"""The days that databases, spreadsheets and clocks count from."""
_FILLERS = [*(10.0**digits - less for digits in range(3, 13) for less in (1, 0.1, 0.01)), 65535, 2**31 - 1]
_NEAR = 5 * 365  # days: the neighbours that say how many rows a day should have
_HEAP = 5  # times the rows of the busiest of those days
_CLEAR = 1.2  # times the largest ordinary value: any closer, and a run of nines may be chance
_FEW = 3  # events in the future that may be slips; more, with no break at today, are a calendar of their own


def placeholder_dates(scan: Scan) -> Iterator[Doubts]:
    if "occurred_at" not in scan.rows or not scan.log.dated.any():
        return
    dates = scan.rows["occurred_at"].to_numpy().astype("M8[D]")
    day = np.where(np.isnat(dates), np.nan, dates.astype(float))
    if len(rows := _on_epochs(scan, day, dates)):
        named = scan.name(rows, [f"the date {date} looks like a placeholder" for date in dates[rows]])
        # An asset's ages count from its first row, so none of them can be trusted.
        others = scan.rows[scan.cohorts_of(rows) & ~np.isin(scan.log.asset, scan.log.asset[rows])]
        remedy = "Give the true date, or leave it empty."
        yield Doubts("placeholder_date", scan.findings(named), remedy, named, "Without those assets", others)
    tomorrow = pd.Timestamp.now().timestamp() // DAY + 1  # it is already so in some time zone
    if len(rows := np.flatnonzero(day > tomorrow)):
        failing = rows[scan.is_event("failure")[rows]]
        soonest = -largest(scan.cohort[failing], -day[failing], scan.size, -np.inf)
        unbroken = (np.bincount(scan.cohort[failing], minlength=scan.size) > _FEW) & (
            soonest < tomorrow + 365
        )
        remedy = "Correct the date, or set observed_until to the day of the export."
        for own, slips in (
            (rows[~unbroken[scan.cohort[rows]]], True),
            (rows[unbroken[scan.cohort[rows]]], False),
        ):
            if len(own):
                named = scan.name(
                    own, "the date " + dates[own].astype(str).astype(object) + " is in the future"
                )
                reading = ("Without the future", _without(scan, own)) if slips else ()
                yield Doubts("future_date", scan.findings(named), remedy, named, *reading)


def _on_epochs(scan: Scan, day: Array, dates: Array) -> Array:
    """The rows on such a day, where it stands alone or has far more than its share."""
    on_epoch, found = np.isin(day, _EPOCHS), [np.zeros(0, dtype=int)]
    for epoch in np.unique(day[on_epoch]):
        rows, near = np.flatnonzero(day == epoch), (np.abs(day - epoch) <= _NEAR) & ~on_epoch
        busy = pd.DataFrame({"cohort": scan.cohort[near], "day": day[near]}).value_counts()
        usual = largest(busy.index.get_level_values(0).to_numpy(int), floats(busy), scan.size)
        heaped = np.bincount(scan.cohort[rows], minlength=scan.size) > _HEAP * usual
        # Where only years were kept, 1 January is an ordinary day, unless nothing is older.
        older = (day < epoch) & ~on_epoch & (dates == dates.astype("M8[Y]"))
        found.append(rows[(heaped & ((usual > 0) | (scan.count(older) == 0)))[scan.cohort[rows]]])
    return np.sort(np.concatenate(found))


def _without(scan: Scan, rows: Array) -> pd.DataFrame:
    """Their cohorts without these rows. A dated `end` among them moves to the cohort's last sound date."""
    gone, born = scan.onwards(rows), scan.log.born[scan.log.asset]
    kept = scan.cohorts_of(rows) & ~gone
    last = largest(scan.cohort[kept], np.nan_to_num(scan.moment[kept], nan=-np.inf), scan.size, -np.inf)
    time = (last[scan.cohort] - born) / scan.log.unit
    ends = np.flatnonzero(gone & scan.is_event("end") & (time > 0) & ~scan.opens)
    if not len(ends):
        return scan.rows[kept]
    # Rounding must not put it before a row of the same day.
    time = np.maximum(
        time[ends], largest(scan.log.asset, scan.time * kept, len(scan.log.first))[scan.log.asset[ends]]
    )
    return in_order(scan.rows[kept], scan.log.end_rows(scan.rows.take(ends), time, born[ends]))


def _fillers(group: Array, values: Array, size: int) -> Array:
    """The positions of such numbers, where they are fewer than the ordinary ones and clear of them all."""
    rows = np.flatnonzero(np.isin(values, _FILLERS))
    if not len(rows):
        return rows
    ordinary = np.nan_to_num(values)
    ordinary[rows] = 0.0
    few = np.bincount(group[rows], minlength=size) < total(group, ordinary > 0, size)
    return rows[few[group[rows]] & (values[rows] > _CLEAR * largest(group, ordinary, size)[group[rows]])]


def placeholder_values(scan: Scan) -> Iterator[Doubts]:
    remedy = "Give the true value, or leave it empty."
    readings = np.where(scan.log.dated[scan.cohort], np.nan, scan.time)
    if len(rows := _fillers(scan.cohort, readings, scan.size)):
        named = scan.name(rows, [f"{value:,.12g} looks like a placeholder" for value in readings[rows]])
        others = _without(scan, rows)
        yield Doubts(
            "placeholder_value", scan.findings(named), remedy, named, "Without the rows named", others
        )
    if "cost" not in scan.rows:
        return
    cost = scan.column("cost")
    if len(rows := _fillers(2 * scan.cohort + scan.is_event("failure"), cost, 2 * scan.size)):
        named = scan.name(rows, [f"a cost of {value:,.12g} looks like a placeholder" for value in cost[rows]])
        others = unknown_costs(scan, rows)
        yield Doubts(
            "placeholder_cost", scan.findings(named), remedy, named, "With that cost unknown", others
        )
