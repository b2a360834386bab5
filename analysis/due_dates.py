"""The calendar dates on which actions fall due."""

import numpy as np
import pandas as pd

from ..models.arrays import Array, floats
from .log import DAY, Log

_RECENT = 365 * DAY  # a whole year of use, so that seasons cancel
_FURTHEST = 8_000 * 365 * DAY  # after 1970: spreadsheets and Python end with the year 9999


def _seconds_per_unit(log: Log, last: Array) -> Array:
    """On a meter, from each asset's use up to its last dated row. NaN if it was idle, or read only once."""
    if "read_at" not in log.rows:
        return np.full(len(last), log.unit)
    time, dates = floats(log.rows["time"]), log.dates
    since = log.last_of(dates <= (dates[last] - _RECENT)[log.asset])
    since = np.where(since >= 0, since, log.first_of(~np.isnan(dates)))
    used, passed = time[last] - time[since], dates[last] - dates[since]
    metered = np.where((used > 0) & (passed > 0), passed / used, np.nan)
    return np.where(np.isnan(log.born), metered, log.unit)


def with_due_dates(actions: pd.DataFrame, rows: pd.DataFrame, unit_seconds: float | None) -> pd.DataFrame:
    """`next_actions` with `due_date`, given the rows as they were observed."""
    if not any(name in rows and rows[name].notna().any() for name in ("occurred_at", "read_at")):
        return actions
    log, time = Log.of(rows, unit_seconds), floats(rows["time"])
    last, keys = log.last_of(~np.isnan(log.dates)), ["cohort", "asset"]
    assets = pd.MultiIndex.from_frame(rows[keys].take(log.first))
    own = assets.get_indexer(pd.MultiIndex.from_frame(actions[keys]))
    ahead = (time[log.last] - time[last])[own] + floats(actions["due_in"])
    due = log.dates[last][own] + np.where(ahead > 0, ahead * _seconds_per_unit(log, last)[own], 0.0)
    known = (own >= 0) & (last[own] >= 0) & np.isfinite(ahead) & (due < _FURTHEST)
    return actions.assign(due_date=np.where(known, np.rint(due) // DAY, np.nan).astype("M8[D]"))
