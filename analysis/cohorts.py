"""Cohorts as a fit receives them: histories, settings and prices."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from ..estimation.groups import ratio, total
from ..estimation.histories import Histories
from ..models.arrays import Array, floats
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

    def price(self, key: str) -> Price:
        """A unit cost from the settings, or else the mean logged cost of that kind of event.

        The keys are "failure", "preventive", "repair:ACTION", and, for models that tell them apart,
        "main_failure" and "followup". The key "repair:failure" is for failures with no action logged.
        """
        given = floats([_given_price(settings, key) for settings in self.own_settings])
        events = self.histories.events
        if "cost" not in events:
            return Price(given, np.zeros(self.size))
        rows = events[charged_as(events, key) & events["cost"].notna() & (events["count"] > 0)]
        cohort, count, cost = rows["cohort"].to_numpy(), floats(rows["count"]), floats(rows["cost"])
        events_priced = total(cohort, count, self.size)
        mean = ratio(total(cohort, cost, self.size), events_priced)
        scatter = total(cohort, (cost - count * mean[cohort]) ** 2, self.size)
        priced_rows = floats(np.bincount(cohort, minlength=self.size))
        error = ratio(np.sqrt(scatter * ratio(priced_rows, priced_rows - 1, 0.0)), events_priced * mean, 0.0)
        logged = np.isnan(given)
        return Price(np.where(logged, mean, given), np.where(logged, error, 0.0), logged, mean)


def _given_price(settings: CohortSettings, key: str) -> float | None:
    if key.startswith(REPAIR):
        action = key.removeprefix(REPAIR)
        costs = (repair.cost for name, repair in settings.repairs.items() if same_action(name, action))
        return next(costs, None) or (settings.failure_cost if action == "failure" else None)
    return {"preventive": settings.preventive_cost, "followup": settings.followup_cost}.get(
        key, settings.failure_cost
    )


def same_action(first: str, second: str) -> bool:
    return first.strip().casefold() == second.strip().casefold()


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
