"""Turns the rows of event logs and lifetime tables into histories."""

import numpy as np
import pandas as pd

from ..models.arrays import Array, floats
from .groups import firsts, largest, lasts, latest
from .histories import Histories
from .marks import COVARIATE, LABEL, failure_modes, held_until

EVENTS = ("install", "start", "shock", "failure", "preventive", "reading", "end")
"""Every kind of event, in the order in which those of one instant are taken."""
_INSTALL, _START, _SHOCK, _FAILURE, _PREVENTIVE, _READING, _END = range(len(EVENTS))
_OPTIONAL = (
    *("action", "operator", "cost", "renewed", "followup", "parts", "damage", "wear"),
    *("delay", "downtime", "queue", "failed_after"),
)


def changes(names: pd.Series) -> Array:
    """Marks each name that differs from the one before."""
    return np.append(True, np.asarray(names.array[1:] != names.array[:-1], dtype=bool))


def histories_from_events(events: pd.DataFrame) -> Histories:
    """Histories from a frame with the columns of an event log, in any order of rows.

    It needs `asset`, `time` (a meter reading) and `event`. An asset with no `end` row is observed until
    its last event.
    """
    rows = events.assign(cohort=events.get("cohort", "all"), asset=events["asset"].astype(str))
    unknown = set(rows["event"]) - set(EVENTS)
    if unknown:
        raise ValueError(f"unknown events {sorted(map(str, unknown))}: use {', '.join(EVENTS)}")
    if not np.all(np.isfinite(floats(rows["time"])) & (floats(rows["time"]) >= 0)):
        raise ValueError("each time must be a finite number, zero or more")
    rows["event"] = pd.Categorical(rows["event"], EVENTS)
    return histories_from_sorted(rows.sort_values(["cohort", "asset", "time", "event"], kind="stable"))


def histories_from_sorted(rows: pd.DataFrame) -> Histories:
    """Histories from rows sorted by cohort, asset and time.

    Rows marked `is_life` are whole lives, each watched from its `entry` to its `time`. An asset whose last
    row is marked `retired` is no longer in service.
    """

    def column(name: str, missing: float | bool) -> Array:
        if name not in rows:
            return np.broadcast_to(missing, len(rows))
        values, kind = rows[name], type(missing)
        return np.asarray(values.to_numpy(kind, na_value=missing) if values.hasnans else values, kind)

    cohort, cohorts = pd.factorize(rows["cohort"])
    codes, words = pd.factorize(rows["event"])
    kind = np.array([EVENTS.index(word) for word in words], dtype=np.int8)[codes]
    time, count, is_life = floats(rows["time"]), column("count", 1.0), column("is_life", False)
    new_asset = firsts(cohort) | changes(rows["asset"])
    asset = np.cumsum(new_asset) - 1
    weight = np.where(is_life, count, 1.0)

    # A track is one asset's log, or one row of a lifetime table.
    new_track = new_asset | is_life | np.roll(is_life, 1)
    before = np.roll(kind, 1)
    resumes = (kind == _START) & (before == _END)
    new_window = new_track | (kind == _INSTALL) | resumes
    window = np.cumsum(new_window) - 1
    head, tail = np.flatnonzero(new_window), np.flatnonzero(lasts(window))
    opened = np.where(kind[head] <= _START, time[head], column("entry", 0.0)[head])
    late = np.flatnonzero((kind == _START) & (before == _INSTALL) & ~new_window)
    opened[window[late]] = time[late]
    # An install closes a window that is still open.
    after = np.minimum(tail + 1, len(rows) - 1)
    cut_short = (after > tail) & ~new_track[after] & (kind[tail] != _END)
    closed = np.where(cut_short, time[after], time[tail])

    renews = (kind == _INSTALL) | ((kind == _PREVENTIVE) & ~is_life)
    origin = np.where(renews, time, 0.0)[latest(renews | new_track)]
    planned = np.flatnonzero(renews & (kind == _PREVENTIVE))
    order = np.argsort(np.concatenate([2 * head, 2 * planned + 1]), kind="stable")
    opener, opens_window = np.concatenate([head, planned])[order], order < len(head)
    of_window = window[opener]
    window_origin = np.where(kind[head] == _PREVENTIVE, 0.0, origin[head])
    cycle_origin = np.where(opens_window, window_origin[of_window], time[opener])
    closes = lasts(of_window)
    is_last = closes & np.roll(new_track, -1)[tail][of_window]
    ended_life = is_life[opener] & (kind[opener] != _END)
    cycles = pd.DataFrame(
        {
            "cohort": cohort[opener],
            "asset": asset[opener],
            "window": of_window,
            "start": np.where(opens_window, opened[of_window] - cycle_origin, 0.0),
            "stop": np.where(closes, closed[of_window], np.roll(time[opener], -1)) - cycle_origin,
            "weight": weight[opener],
            "replaced": ~closes | (is_life[opener] & (kind[opener] == _PREVENTIVE)),
            "continues": opens_window & (resumes & ~new_track)[opener],
            "in_service": is_last & ~ended_life & ~column("retired", False)[tail][of_window],
        }
    )
    windows = pd.DataFrame(
        {
            "cohort": cohort[head],
            "asset": asset[head],
            "start": opened - window_origin,
            "length": closed - opened,
            "weight": weight[head],
            "is_life": is_life[head],
        }
    )

    del before, weight, origin, renews, resumes, new_window, new_track  # in a huge cohort, each is large

    # An `end` row is kept only for what it carries: a cost, a last reading of wear, or an operator.
    carries = (column("cost", 0.0) != 0) | ~np.isnan(column("wear", np.nan))
    if "operator" in rows:
        carries |= rows["operator"].notna().to_numpy()
    kept = np.flatnonzero((kind > _START) & (((kind < _END) & (count > 0)) | carries))
    cycle = np.searchsorted(2 * opener + ~opens_window, 2 * kept, side="right") - 1
    age = time[kept] - cycle_origin[cycle]
    happened = (kind[kept] == _FAILURE) | (kind[kept] == _SHOCK)
    events = pd.DataFrame(
        {
            "cohort": cohort[kept],
            "asset": asset[kept],
            "window": window[kept],
            "spell": cycle,
            "age": age,
            "time": time[kept],
            "elapsed": time[kept] - opened[window[kept]],
            "event": pd.Categorical.from_codes(np.minimum(kind[kept], _READING), EVENTS),
            "count": count[kept],
            "fitted": ~happened | ((age > cycles["start"].to_numpy()[cycle]) & (count[kept] > 0)),
            **{name: rows[name].array.take(kept) for name in _OPTIONAL if name in rows},
        },
        copy=False,
    )
    first = np.flatnonzero(new_asset)
    weights = largest(windows["asset"].to_numpy(), floats(windows["weight"]), len(first))
    names = rows["asset"].array.take(first)
    assets = pd.DataFrame({"cohort": cohort[first], "name": names, "weight": weights})
    if "mode" in rows:
        events["mode"] = failure_modes(rows["mode"].take(kept), kind[kept] == _FAILURE, cohort[kept])
    if len(marks := rows.columns[rows.columns.str.startswith((COVARIATE, LABEL))]):
        roles = {"cohort": cohort, "asset": asset, "is_life": is_life, "failed": kind == _FAILURE}
        roles |= {"opens": kind == _INSTALL, "ends": kind == _END}
        closer = np.where(closes, tail[of_window], np.roll(opener, -1))
        if "line" in rows and is_life.all():  # a table's lives are in no order but that of the file
            cycles["line"] = rows["line"].to_numpy()[closer]
        for name in marks:
            values = rows[name].array if name.startswith(COVARIATE) else pd.Categorical(rows[name])
            source = held_until(pd.Series(values), pd.DataFrame(roles, copy=False), name.startswith(LABEL))
            for frame, at in ((events, kept), (cycles, closer), (assets, lasts(asset))):
                frame[name] = values.take(source[at], allow_fill=True)
    return Histories(np.asarray(cohorts, dtype=object), assets, windows, cycles, events)
