"""Cohorts as a fit receives them: histories, settings and prices."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ..estimation.exposure import Exposure
from ..estimation.groups import ratio, total
from ..estimation.histories import Histories
from ..estimation.marks import folded
from ..models.arrays import Array, floats
from .downtime import Downtime
from .running import RunningCosts
from .settings import CohortSettings

REPAIR = "repair:"
"""With an action's name after it, the key of that repair's price."""


@dataclass(frozen=True)
class Price:
    """A unit cost in each cohort, NaN where unknown."""

    value: Array
    relative_error: Array
    """The standard error of its logarithm: zero unless it is a mean of logged costs."""
    logged: Array | bool = False
    """Whether it is such a mean."""
    logged_mean: Array | float = np.nan
    downtime: Array | float = 0.0
    """The part of either that is the price of the mean downtime."""


@dataclass(frozen=True)
class ModePrices:
    """What a failure of each mode costs."""

    table: pd.DataFrame
    """A row for each cohort and mode, in order: cohort, code, mode (its name), failures, cost, error (its
    standard error) and logged (whether it is a mean of logged costs)."""
    of_event: Array
    """Each event's row, or -1."""

    @property
    def cohort(self) -> Array:
        return np.asarray(self.table["cohort"])

    def of_events(self, column: str) -> Array:
        """NaN for an event that has no mode."""
        return floats(np.append(floats(self.table[column]), np.nan)[self.of_event])

    def rows_of(self, exposure: Exposure) -> Array:
        """The row of each of an exposure's failures, or -1."""
        keys = pd.MultiIndex.from_arrays([exposure.failure_cohort, exposure.failure_mode])
        return np.asarray(pd.MultiIndex.from_frame(self.table[["cohort", "code"]]).get_indexer(keys))


@dataclass(frozen=True)
class Cohorts:
    """Cohorts whose settings differ at most in their unit costs."""

    histories: Histories
    own_settings: tuple[CohortSettings, ...]
    time_unit: str = "days"
    jobs: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["cohort", "arrival", "service"]))
    """The job log: cohort (its name), asset, arrival, service."""
    month: float = np.nan
    """The length of a month, if the log has dates."""
    year: float = np.nan
    """The length of a year, if the unit is one of time."""
    counts_downtime: bool = True
    currency: str = ""

    @property
    def size(self) -> int:
        return self.histories.size

    @property
    def settings(self) -> CohortSettings:
        return self.own_settings[0]

    def take(self, positions: Array) -> Self:
        if len(positions) == self.size:
            return self
        histories = self.histories.take(positions)
        return replace(
            self,
            histories=histories,
            own_settings=tuple(self.own_settings[position] for position in positions),
            jobs=self.jobs[self.jobs["cohort"].isin(histories.cohorts)] if len(self.jobs) else self.jobs,
        )

    @property
    def forecast_period(self) -> Array:
        """The setting; else a month for dated logs; else a twelfth of the mean time an asset was watched."""
        period = self.settings.forecast_period or self.month
        if np.isfinite(period):
            return np.full(self.size, period)
        windows, assets = self.histories.windows, self.histories.assets
        watched = total(
            windows["cohort"].to_numpy(), floats(windows["length"] * windows["weight"]), self.size
        )
        return ratio(watched, total(assets["cohort"].to_numpy(), floats(assets["weight"]), self.size)) / 12

    @cached_property
    def downtime(self) -> Downtime | None:
        """None if it has no price. A server's outages are costed by its own model, in lost jobs."""
        if not self.settings.downtime_cost or not self.counts_downtime or self.settings.model == "server":
            return None
        price = np.full(self.size, self.settings.downtime_cost)
        if self.settings.model == "auto":
            price[self.serving] = 0.0
        return Downtime.of(self.histories, price)

    @property
    def serving(self) -> Array:
        """The cohorts that are known to serve jobs."""
        has_jobs = np.isin(self.histories.cohorts, self.jobs["cohort"].unique().tolist())
        return np.asarray(has_jobs | (self.settings.arrival_rate is not None))

    @cached_property
    def invoiced(self) -> Self:
        """The same with no price on downtime."""
        return self if self.downtime is None else replace(self, counts_downtime=False)

    @cached_property
    def running_costs(self) -> RunningCosts:
        events = self.histories.events
        cost = floats(events["cost"]) if "cost" in events else None
        if self.downtime is not None:
            cost = self.downtime.cost + (0.0 if cost is None else np.nan_to_num(cost))
        return RunningCosts.of(self.histories, cost)

    def price(self, key: str) -> Price:
        """A unit cost from the settings, or else the mean logged cost of that kind of event.

        The keys are "failure", "preventive", "repair:ACTION", and, for models that tell them apart,
        "main_failure" and "followup". The key "repair:failure" is for failures with no action logged.
        Where modes have prices, that of a failure is their mean over the failures in the log. Each includes
        the price of those events' mean downtime.
        """
        events, price = self.histories.events, self._plain_price(key)
        if "mode" not in events or key not in ("failure", "main_failure", REPAIR + "failure"):
            return price
        modes = self.modes if key == "failure" else self._modes(key)
        cohort, (count, cost, error) = modes.cohort, floats(modes.table[["failures", "cost", "error"]]).T
        failures, spent = (total(cohort, values, self.size) for values in (count, count * cost))
        error = ratio(np.sqrt(total(cohort, (count * error) ** 2, self.size)), spent, 0.0)
        logged = total(cohort, ~modes.table["logged"].to_numpy(), self.size) == 0
        own = (spent / np.where(failures > 0, failures, np.nan), error, logged)
        plain = price.value, price.relative_error, price.logged
        value, error, logged = (np.where(failures > 0, *pair) for pair in zip(own, plain, strict=True))
        return Price(value, error, logged, price.logged_mean, price.downtime)

    def _plain_price(self, key: str) -> Price:
        price = self._invoiced_price(key)
        if self.downtime is None:
            return price
        events = self.histories.events
        cohort, marks = events["cohort"].to_numpy(), charged_as(events, key)
        if key != "preventive":  # a kind of failure that the log does not tell apart is down as long as any
            marks = marks | (charged_as(events, "failure") & ~self.histories.any_event(marks)[cohort])
        lost, error = self._with_downtime(marks, cohort[marks], price.value * price.relative_error)
        value = price.value + lost
        return Price(value, ratio(error, value, 0.0), price.logged, price.logged_mean + lost, lost)

    def _with_downtime(self, marks: Array, group: Array, error: Array) -> tuple[Array, Array]:
        """The mean cost of downtime in groups of the marked events, and a price's error once that is added.

        The errors add in full, since long repairs are the dear ones.
        """
        assert self.downtime is not None
        rows, size = self.histories.events.loc[marks, ["count"]], len(error)
        mean = np.nan_to_num(_mean_cost(rows.assign(cost=self.downtime.cost[marks]), group, size)[0])
        own = _mean_cost(rows.assign(cost=self.downtime.logged[marks]), group, size)[1]
        return mean, error + mean * own

    def _invoiced_price(self, key: str) -> Price:
        given = floats([_given_price(settings, key) for settings in self.own_settings])
        events = self.histories.events
        if "cost" not in events:
            return Price(given, np.zeros(self.size))
        rows = events[charged_as(events, key)]
        mean, error = _mean_cost(rows, rows["cohort"].to_numpy(), self.size)
        logged = np.isnan(given)
        return Price(np.where(logged, mean, given), np.where(logged, error, 0.0), logged, mean)

    @cached_property
    def modes(self) -> ModePrices:
        """Only for events that have the column `mode`."""
        return self._modes("failure")

    def _modes(self, key: str) -> ModePrices:
        """Its own setting, else `failure_cost`, else its mean logged cost, else that of all failures."""
        events, usual = self.histories.events, self._invoiced_price(key)
        modes = events["mode"].array
        marks, width = charged_as(events, key) & (modes.codes >= 0), len(modes.categories)
        rows, of_event = events[marks], np.full(len(events), -1)
        keys, of_event[marks] = np.unique(
            rows["cohort"].to_numpy() * width + modes.codes[marks], return_inverse=True
        )
        cohort, code = np.divmod(keys, width)
        costs = {folded(name): mode.cost for name, mode in self.settings.modes.items()}
        given = floats([costs.get(folded(name)) for name in modes.categories])[code]
        logged = np.isnan(given) & np.broadcast_to(usual.logged, self.size)[cohort]
        mean, error = _mean_cost(rows, of_event[marks], len(keys))
        own = logged & ~np.isnan(mean)
        cost = np.select([~np.isnan(given), own], [given, mean], usual.value[cohort])
        failures = total(of_event[marks], floats(rows["count"]), len(keys))
        # A mode billed once or twice scatters as much as the cohort's others, for all that its bills show.
        repeats = total(cohort, failures - 1, self.size)
        spread = ratio(total(cohort, error**2 * failures * (failures - 1), self.size), repeats, 0.0)
        error = np.maximum(error, np.sqrt(spread[cohort] / failures) * (failures < 3))
        error = cost * logged * np.where(own, error, usual.relative_error[cohort])
        if self.downtime is not None:
            lost, error = self._with_downtime(marks, of_event[marks], error)
            cost = cost + lost
        names = {"cohort": cohort, "code": code, "mode": modes.categories.to_numpy(object)[code]}
        figures = {"failures": failures, "cost": cost, "error": error, "logged": logged}
        return ModePrices(pd.DataFrame(names | figures), of_event)


def _mean_cost(rows: pd.DataFrame, group: Array, size: int) -> tuple[Array, Array]:
    """The mean logged cost of each group of events, and its relative standard error."""
    count = floats(rows["count"])
    cost = floats(rows["cost"]) if "cost" in rows else count * np.nan
    known = ~np.isnan(cost) & (count > 0)
    group, count, cost = group[known], count[known], cost[known]
    events_priced = total(group, count, size)
    mean = ratio(total(group, cost, size), events_priced)
    scatter = total(group, (cost - count * mean[group]) ** 2, size)
    priced_rows = floats(np.bincount(group, minlength=size))
    return mean, ratio(np.sqrt(scatter * ratio(priced_rows, priced_rows - 1, 0.0)), events_priced * mean, 0.0)


def _given_price(settings: CohortSettings, key: str) -> float | None:
    if key.startswith(REPAIR):
        action = key.removeprefix(REPAIR)
        costs = (repair.cost for name, repair in settings.repairs.items() if same_action(name, action))
        return next(costs, None) or (settings.failure_cost if action == "failure" else None)
    return {"preventive": settings.preventive_cost, "followup": settings.followup_cost}.get(
        key, settings.failure_cost
    )


def same_action(first: str, second: str) -> bool:
    return folded(first) == folded(second)


def charged_as(events: pd.DataFrame, key: str) -> Array:
    """Marks the events to which a price applies."""
    marks = (events["event"] == ("preventive" if key == "preventive" else "failure")).to_numpy()
    if key.startswith(REPAIR):
        actions = events["action"] if "action" in events else pd.Series(None, events.index, dtype=object)
        codes, names = pd.factorize(actions)
        # The code of a missing action is -1, which picks the last entry.
        matches = np.array([same_action(name, key.removeprefix(REPAIR)) for name in [*names, "failure"]])
        return np.asarray(marks & matches[codes])
    if key in ("followup", "main_failure"):
        followup = floats(events["followup"]) == 1 if "followup" in events else np.full(len(events), False)
        return np.asarray(marks & (followup == (key == "followup")))
    return np.asarray(marks)
