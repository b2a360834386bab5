"""Decides how long each asset was watched, from its rows and the settings."""

import datetime

import numpy as np
import pandas as pd

from ..estimation.groups import largest, ranks, total
from ..models.arrays import Array, floats
from .cautions import Caution, Concern
from .chunk import Chunk, SettingsMismatchError
from .log import DAY, Log, stacked

_LAST_MONTH = 31 * DAY  # an export may close its assets on any day of it
_MOST = 0.75  # of the assets closed in it: the rest may have gone in that month
_NEARLY_ALL = 0.9  # of the failures, that are an asset's last where units are not repaired
_TOO_MANY = (
    "has {:,.0f} assets in its log, more than fleet_size = {}. Raise fleet_size, which counts them all."
)
Warnings = list[tuple[str, str, Caution]]
"""Cohort, kind and what was assumed."""


def _retired(log: Log, extended: Array) -> Array:
    """The assets that were removed, or failed and had no successor. `extended` ones are known to run on."""
    size, time, closed = len(log.names), floats(log.rows["time"]), log.is_event("end")[log.last]
    date = log.dates[log.last]
    behind = largest(log.cohort, np.nan_to_num(date, nan=-np.inf), size, -np.inf)[log.cohort] - date
    # Where most of the assets of the last month are closed on one day, the rest had gone by then.
    sharp = log.count(closed & (behind < DAY)) > _MOST * (log.count(closed & (behind <= _LAST_MONTH)) + 1)
    removed = closed & (behind > np.where(sharp[log.cohort], DAY, _LAST_MONTH))
    failing = log.is_event("failure")
    final = log.last_of(failing)
    died = (final > log.last_of(log.is_event("install", "preventive"))) & ~extended
    died &= (time[final] == time[log.last]) | (date - log.dates[final] < DAY)
    if "renewed" in log.rows:
        died &= floats(log.rows["renewed"])[final] != 1
    fatal = log.count(died | (removed & (final >= 0))) >= _NEARLY_ALL * total(
        log.cohort[log.asset], failing, size
    )
    return np.asarray(removed | (died & (fatal[log.cohort] | (closed & ~(behind < DAY)))))


def observed(chunk: Chunk) -> tuple[pd.DataFrame, Warnings]:
    """The rows with the settings on observation applied, and warnings of what had to be assumed."""
    rows, warnings = _closed(chunk)
    rows = _with_survivors(rows, chunk)
    if not len(rows) or all(own.observed_from is None for own in chunk.settings.values()):
        return rows, warnings
    log = Log.of(rows, chunk.unit_seconds)
    begun, cut = log.begun_at(
        log.times_at([chunk.settings[name].observed_from for name in log.names], "observed_from")[0]
    )
    if "retired" in begun:
        begun["retired"] = begun["retired"].eq(True)
    early = total(log.cohort[log.asset], cut & log.is_event("failure"), len(log.names))
    message = "{:,.0f} failures are earlier than observed_from, and are left out of fits and costs."
    return begun, warnings + [
        (log.names[at], "before_observed_from", Caution(Concern.REMARK, message.format(early[at])))
        for at in np.flatnonzero(early)
    ]


def _closed(chunk: Chunk) -> tuple[pd.DataFrame, Warnings]:
    """With `observed_until` and `fleet_size` applied."""
    rows = chunk.events
    if not len(rows) or rows["is_life"].all():
        return rows, []
    log = Log.of(rows.copy(deep=False), chunk.unit_seconds)
    own = [chunk.settings[name] for name in log.names]
    logged = ~log.is_life
    open_ended = logged & ~log.is_event("end")[log.last]
    has_log = log.count(logged) > 0
    moments = [cohort.observed_until if wanted else None for cohort, wanted in zip(own, has_log, strict=True)]
    until, width = log.times_at(moments, "observed_until")
    last_time = floats(rows["time"])[log.last]
    log.rows["retired"] = _retired(log, open_ended & ~np.isnan(until))[log.asset]
    rows, cut = log.ended_at(np.where(open_ended, until, np.nan), width)

    seen = log.count(np.ones(len(log.first)))
    unseen = floats([cohort.fleet_size or count for cohort, count in zip(own, seen, strict=True)]) - seen
    for position in np.flatnonzero(has_log & (unseen < 0))[:1]:
        raise SettingsMismatchError(
            log.names[position], _TOO_MANY.format(seen[position], own[position].fleet_size)
        )
    if np.any(unseen * has_log > 0):
        rows = _with_unseen(
            log, rows, (unseen * has_log).astype(int), np.where(np.isnan(until), last_time, until)
        )

    ageless = ~np.isnan(log.born) & ~log.is_event("install", "preventive")[log.first]
    ends_read = log.is_event("reading")[log.last]
    if "wear" in log.rows:  # wear is watched up to its last reading, even if that is at a failure
        ends_read |= log.rows["wear"].notna().to_numpy()[log.last]
    findings = {
        "no_end": (
            log.count(open_ended & np.isnan(until) & ~ends_read),
            Concern.RECORDS,
            "{} assets have no end row, so each is observed only until its last event, which overstates "
            "the failure rate.",
            "Add end rows, or set observed_until.",
        ),
        "no_install": (
            log.count(ageless),
            Concern.ASSUMPTION,
            "{} assets have dates but no install row, so age counts from each one's first row, which is "
            "not itself fitted.",
            "Add install rows if they were older.",
        ),
        "after_observed_until": (
            total(log.cohort[log.asset], cut, len(own)),
            Concern.REMARK,
            "{} rows are later than observed_until, and are left out of fits and costs.",
            "",
        ),
    }
    return rows, [
        (log.names[position], kind, Caution(concern, doubt.format(f"{counts[position]:,.0f}"), remedy))
        for kind, (counts, concern, doubt, remedy) in findings.items()
        for position in np.flatnonzero(counts)
    ]


def _with_unseen(log: Log, rows: pd.DataFrame, unseen: Array, stop: Array) -> pd.DataFrame:
    """Add the assets that never appear in the log, each watched over the whole span of its cohort."""
    size = len(log.names)
    earliest = -largest(log.cohort, np.nan_to_num(-log.born, nan=-np.inf), size, -np.inf)
    span = largest(log.cohort, stop + np.nan_to_num((log.born - earliest[log.cohort]) / log.unit), size)
    cohort = np.repeat(np.arange(size), unseen)
    names = [f"(unlisted {rank + 1})" for rank in ranks(cohort)]
    like = pd.DataFrame({"cohort": log.names[cohort], "asset": names}, dtype="string[pyarrow]")
    rows = stacked(rows, log.end_rows(like, span[cohort], np.where(log.dated, earliest, np.nan)[cohort]))
    return rows.take(np.argsort(pd.factorize(rows["cohort"])[0], kind="stable"))


def _with_survivors(rows: pd.DataFrame, chunk: Chunk) -> pd.DataFrame:
    """Add to each table of lives the units that it does not list, if `observed_until` gives their age."""
    sized = {name: own for name, own in chunk.settings.items() if own.fleet_size}
    if not sized or not len(rows):
        return rows
    own_rows = rows[rows["cohort"].isin(list(sized))]
    tables = own_rows[own_rows.groupby("cohort")["is_life"].transform("all")]
    added = []
    for name, units in tables.groupby(["cohort", "asset"])["count"].max().groupby("cohort").sum().items():
        unlisted, age = (sized[name].fleet_size or 0) - units, sized[name].observed_until
        if unlisted < 0:
            raise SettingsMismatchError(name, _TOO_MANY.format(units, sized[name].fleet_size))
        if isinstance(age, datetime.date):
            raise SettingsMismatchError(name, "is a table of lives, so observed_until must be an age.")
        added += [(name, "(unlisted)", True, age, "end", unlisted)] * bool(age and unlisted)
    more = pd.DataFrame(added, columns=["cohort", "asset", "is_life", "time", "event", "count"])
    rows = stacked(rows, more.astype(dict.fromkeys(["cohort", "asset"], "string[pyarrow]")))
    return rows.take(np.argsort(pd.factorize(rows["cohort"])[0], kind="stable"))
