"""Decides how long each asset was watched, from its rows and the settings."""

import datetime
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..estimation.groups import firsts, largest, ranks, ratio, total
from ..estimation.windows import changes
from ..models.arrays import Array, floats
from .chunk import Chunk, SettingsMismatchError

DAY = 86_400.0
_LAST_MONTH = 31 * DAY  # an export may close its assets on any day of it
_MOST, _NEARLY_ALL = 0.75, 0.9
_TOO_MANY = (
    "has {:,.0f} assets in its log, more than fleet_size = {}. Raise fleet_size, which counts them all."
)
Moment = float | datetime.date
Warnings = list[tuple[str, str, str]]
"""Cohort, kind and message."""


@dataclass(frozen=True)
class Log:
    """Sorted rows, with what is known of each asset."""

    rows: pd.DataFrame
    asset: Array
    first: Array
    last: Array
    cohort: Array
    """Of each asset, as a position in `names`."""
    names: Array
    born: Array
    """When each asset's time was 0, in seconds since 1970; NaN for meter readings."""
    unit: float
    """Seconds in a unit of time; NaN if it is not one."""

    @classmethod
    def of(cls, rows: pd.DataFrame, unit_seconds: float | None) -> "Log":
        cohort, names = pd.factorize(rows["cohort"])
        new = firsts(cohort) | changes(rows["asset"])
        first, unit = np.flatnonzero(new), unit_seconds or np.nan
        born = np.full(len(first), np.nan)
        if "occurred_at" in rows:
            born = _seconds(rows["occurred_at"].take(first)) - floats(rows["time"])[first] * unit
        last = np.flatnonzero(np.roll(new, -1))
        return cls(
            rows, np.cumsum(new) - 1, first, last, cohort[first], np.asarray(names, object), born, unit
        )

    def is_event(self, *words: str) -> Array:
        return np.asarray(self.rows["event"].isin(words))

    @property
    def is_life(self) -> Array:
        return np.asarray(self.rows["is_life"], dtype=bool)[self.last]

    @property
    def dated(self) -> Array:
        """For each cohort, whether its log has dates."""
        return np.asarray(self.count(~np.isnan(self.born)) > 0)

    @cached_property
    def dates(self) -> Array:
        """Of each row, in seconds since 1970, on either clock; NaN where it has none."""
        if "read_at" in self.rows:
            return _seconds(self.rows["read_at"])
        return floats(self.born[self.asset] + floats(self.rows["time"]) * self.unit)

    def last_of(self, marks: Array) -> Array:
        """For each asset, the position of its last marked row, or -1."""
        final = np.full(len(self.first), -1)
        final[self.asset[marks]] = np.flatnonzero(marks)
        return final

    def first_of(self, marks: Array) -> Array:
        opening = np.full(len(self.first), -1)
        opening[self.asset[marks][::-1]] = np.flatnonzero(marks)[::-1]
        return opening

    def count(self, assets: Array) -> Array:
        return total(self.cohort, assets, len(self.names))

    def readings_at(self, date: Array) -> Array:
        """Each asset's meter on a date: between its dated rows, or beyond them at its mean rate of use.

        One that was read only once is given its cohort's rate.
        """
        time, dates = floats(self.rows["time"]), self.dates
        first, last = self.first_of(~np.isnan(dates)), self.last_of(~np.isnan(dates))
        before, after = self.last_of(dates < date[self.asset]), self.first_of(dates >= date[self.asset])
        low, high = np.where((before >= 0) & (after >= 0), [before, after], [first, last])
        used, passed = time[last] - time[first], np.nan_to_num(dates[last] - dates[first])
        usual = ratio(self.count(used), self.count(passed), 0.0)[self.cohort]
        rate = np.where(
            dates[high] > dates[low], ratio(time[high] - time[low], dates[high] - dates[low]), usual
        )
        nearest = np.where(before >= 0, before, after)
        return np.where(nearest >= 0, np.maximum(time[nearest] + rate * (date - dates[nearest]), 0.0), np.nan)

    def times_at(self, moments: list[Moment | None], setting: str) -> tuple[Array, Array]:
        """Each asset's time at its cohort's moment, NaN for none, and how long that moment lasts."""
        values, widths = np.full(len(self.names), np.nan), np.zeros(len(self.names))
        days = values.copy()
        for position, (moment, dated) in enumerate(zip(moments, self.dated, strict=True)):
            if moment is None:
                continue
            if isinstance(moment, datetime.date) and "read_at" in self.rows and not dated:
                days[position] = pd.Timestamp(moment).timestamp() + DAY * (
                    type(moment) is datetime.date and setting != "observed_from"
                )
                continue
            if isinstance(moment, datetime.date) != dated:
                has, wants = ("dates", "a date (YYYY-MM-DD)") if dated else ("meter readings", "a number")
                raise SettingsMismatchError(self.names[position], f"has {has}, so {setting} must be {wants}.")
            values[position] = pd.Timestamp(moment).timestamp() if dated else moment
            widths[position] = DAY * (1 - 1e-6) / self.unit if type(moment) is datetime.date else 0.0
        at = values[self.cohort]
        if np.isfinite(days).any():
            at = np.where(np.isnan(at), self.readings_at(days[self.cohort]), at)
        return np.where(np.isnan(self.born), at, (at - self.born) / self.unit), widths[self.cohort]

    def ended_at(self, limit: Array, width: Array) -> tuple[pd.DataFrame, Array]:
        """The rows with each asset's record ending at its limit, unless that is NaN; and the rows cut."""
        time = floats(self.rows["time"])
        cut = time > ((limit + width) * (1 + 1e-12))[self.asset]
        if np.isnan(limit).all():
            return self.rows, cut
        kept, final = np.flatnonzero(~cut), self.last_of(~cut)
        closed, unborn = self.is_event("end")[final], self.is_event("install", "start")[self.first]
        ending = np.flatnonzero(np.isfinite(limit) & np.where(final >= 0, ~closed, ~unborn & (limit > 0)))
        at = np.maximum(limit, np.where(final >= 0, time[final], 0.0))[ending]
        ends = self.end_rows(
            self.rows.take(np.where(final >= 0, final, self.first)[ending]), at, self.born[ending]
        )
        order = np.argsort(np.concatenate([self.asset[kept], ending]), kind="stable")
        return _stacked(self.rows.take(kept), ends).take(order), cut

    def begun_at(self, limit: Array) -> tuple[pd.DataFrame, Array]:
        """The rows with each asset watched only from its limit, unless that is NaN; and the rows cut.

        The last renewal before the limit still says how old the asset was.
        """
        rows, time, is_life = self.rows, floats(self.rows["time"]), np.asarray(self.rows["is_life"], bool)
        at = np.where(self.is_life, limit, limit * (1 - 1e-9))  # a failure at that very time was seen
        cut = (time <= at[self.asset]) & (at > 0)[self.asset]
        if is_life.any():
            entry = np.fmax(floats(rows.get("entry", np.nan)), np.where(is_life, at[self.asset], np.nan))
            rows = rows.assign(entry=entry)
            if "failed_after" in rows:
                rows["failed_after"] = rows["failed_after"].clip(lower=entry)
        before = self.last_of(cut)
        after = np.minimum(np.maximum(before + 1, self.first), self.last)
        going = (at > 0) & ~self.is_life & ~cut[after]
        resumes = going & self.is_event("start")[after]
        unborn = np.where(before >= 0, self.is_event("end")[before], self.is_event("install")[after])
        watched = np.flatnonzero(going & ~resumes & ~unborn)
        origin = self.last_of(cut & self.is_event("install", "preventive"))
        aged = np.flatnonzero((origin >= 0) & (resumes | (going & ~unborn)))
        added = (
            self.end_rows(rows.take(after[assets]), times, self.born[assets]).assign(event=word)
            for assets, times, word in (
                (aged, time[origin[aged]], "install"),
                (watched, at[watched], "start"),
            )
        )
        order = np.argsort(
            np.concatenate([3 * self.asset[~cut] + 2, 3 * aged, 3 * watched + 1]), kind="stable"
        )
        return _stacked(rows[~cut], *added).reindex(columns=rows.columns).take(order), cut

    def on_same_clock(self, jobs: pd.DataFrame) -> pd.DataFrame:
        """Dated jobs with each arrival as a time of its server, or else of its cohort's oldest."""
        if "arrived_at" not in jobs or not len(jobs):
            return jobs
        names = self.rows["asset"].take(self.first).to_numpy(object)
        born = pd.Series(self.born, pd.MultiIndex.from_arrays([self.names[self.cohort], names]))
        own = born.reindex(pd.MultiIndex.from_frame(jobs[["cohort", "asset"]].astype(object))).to_numpy()
        origin = np.where(np.isnan(own), floats(jobs["cohort"].map(born.groupby(level=0).min())), own)
        arrival = (_seconds(jobs["arrived_at"]) - origin) / self.unit
        return jobs.assign(arrival=np.where(np.isnan(arrival), jobs["arrival"], arrival))

    def end_rows(self, like: pd.DataFrame, time: Array, born: Array) -> pd.DataFrame:
        kept = [name for name in like if name in ("cohort", "asset") or name.startswith("covariate:")]
        # Not pandas' to_datetime, which reads uninitialised memory where the seconds are NaN.
        occurred_at = np.rint(1000 * (born + time * self.unit)).astype("M8[ms]").astype("M8[ns]")
        return like[kept].assign(
            is_life=False, retired=False, time=time, event="end", count=1.0, occurred_at=occurred_at
        )


def _seconds(moments: pd.Series) -> Array:
    return floats((moments - pd.Timestamp(0)).dt.total_seconds())


def _stacked(rows: pd.DataFrame, *more: pd.DataFrame) -> pd.DataFrame:
    pieces = [rows, *(piece.dropna(axis=1, how="all") for piece in more)]
    return pd.concat([piece for piece in pieces if len(piece)] or [rows], ignore_index=True)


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
        (log.names[at], "before_observed_from", message.format(early[at])) for at in np.flatnonzero(early)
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
            "{} assets have no end row, so each is observed only until its last event, which overstates "
            "the failure rate. Add end rows, or set observed_until.",
        ),
        "no_install": (
            log.count(ageless),
            "{} assets have dates but no install row, so age counts from each one's first row, which is "
            "not itself fitted. Add install rows if they were older.",
        ),
        "after_observed_until": (
            total(log.cohort[log.asset], cut, len(own)),
            "{} rows are later than observed_until, and are left out of fits and costs.",
        ),
    }
    return rows, [
        (log.names[position], kind, message.format(f"{counts[position]:,.0f}"))
        for kind, (counts, message) in findings.items()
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
    rows = _stacked(rows, log.end_rows(like, span[cohort], np.where(log.dated, earliest, np.nan)[cohort]))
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
    rows = _stacked(rows, more.astype(dict.fromkeys(["cohort", "asset"], "string[pyarrow]")))
    return rows.take(np.argsort(pd.factorize(rows["cohort"])[0], kind="stable"))
