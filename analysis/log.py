"""The sorted rows of a chunk, asset by asset, and the ways to cut them in time."""

import datetime
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..estimation.groups import firsts, ratio, total
from ..estimation.windows import changes
from ..models.arrays import Array, floats
from .chunk import SettingsMismatchError

DAY = 86_400.0
YEAR = 365.25 * DAY
Moment = float | datetime.date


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
        dates = floats(self.born[self.asset] + floats(self.rows["time"]) * self.unit)
        if "read_at" not in self.rows:
            return dates
        return np.where(np.isnan(dates), _seconds(self.rows["read_at"]), dates)

    @cached_property
    def _has_dates(self) -> Array:
        return np.asarray(total(self.cohort[self.asset], ~np.isnan(self.dates), len(self.names)) > 0)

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
            if isinstance(moment, datetime.date) and not dated and self._has_dates[position]:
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
        return stacked(self.rows.take(kept), ends).take(order), cut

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
        return stacked(rows[~cut], *added).reindex(columns=rows.columns).take(order), cut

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


def stacked(rows: pd.DataFrame, *more: pd.DataFrame) -> pd.DataFrame:
    pieces = [rows, *(piece.dropna(axis=1, how="all") for piece in more)]
    return pd.concat([piece for piece in pieces if len(piece)] or [rows], ignore_index=True)
