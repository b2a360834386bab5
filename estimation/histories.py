"""Asset histories: what was watched, over which ages, and what happened."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ..models.arrays import Array, floats
from .exposure import Exposure
from .groups import firsts, largest, latest, ranks, representatives, total
from .marks import COVARIATE, LABEL

_ENOUGH_EVENTS = 1_000_000  # curves and tests of a cohort gain nothing from more, and would need much memory


@dataclass(frozen=True)
class Histories:
    """The records of one or more cohorts, as four frames sorted by cohort, asset and time.

    The columns `cohort`, `asset`, `window` and `spell` hold row positions. Age is the time since the
    last install or planned renewal; failures do not restart it here, since that is for a model to say.

    assets:  cohort, name, weight (how many it stands for), and its last value of each mark.
    windows: one unbroken stretch of observation. cohort, asset, start (the age at which it opens),
             length, weight, is_life (a row of a lifetime table).
    spells:  renewal cycles: the parts of a window between planned renewals, which may have no length.
             cohort, asset, window, start and stop (ages), weight, replaced (it ends in a planned renewal),
             continues (it resumes the cycle before, after a time unobserved), in_service (its stop is the
             asset's age today).
    events:  failures, shocks, planned renewals and readings. cohort, asset, window, spell, age, time (as
             logged), elapsed (since the window opened), event, count, fitted (false for a failure or shock
             that only starts the clock), and the optional columns that the log has.

    A mark is a column `covariate:NAME` or `label:NAME`. Cycles and events have the value that held until
    they ended or happened; with marks, the cycles of a table also have their `line`.
    Weights are 1 except in lifetime tables.
    """

    cohorts: Array
    assets: pd.DataFrame
    windows: pd.DataFrame
    spells: pd.DataFrame
    events: pd.DataFrame

    @property
    def size(self) -> int:
        return len(self.cohorts)

    def take(self, positions: Array) -> Self:
        """The histories of the cohorts at these ascending positions."""
        if len(positions) == self.size:
            return self
        rows, frames = {"cohort": np.asarray(positions)}, {}
        for key in ("asset", "window", "spell", "event"):
            whole = getattr(self, key + "s")
            begin, end = np.searchsorted(whole["cohort"].to_numpy(), [rows["cohort"], rows["cohort"] + 1])
            owner = np.repeat(np.arange(len(begin)), end - begin)
            kept = begin[owner] + ranks(owner)
            frame = whole.take(kept).reset_index(drop=True)
            for parent in rows:
                frame[parent] = np.searchsorted(rows[parent], frame[parent].to_numpy())
            rows[key], frames[key + "s"] = kept, frame
        return replace(self, cohorts=self.cohorts[positions], **frames)

    @cached_property
    def failures(self) -> pd.DataFrame:
        """The failures that a model should account for. The index holds positions in `events`."""
        failing = (self.events["event"] == "failure") & self.events["fitted"]
        return self.events if failing.all() else self.events[failing]

    @cached_property
    def dead_on_arrival(self) -> Array:
        """Marks the events that are failures at age zero in a lifetime table."""
        events, is_life = self.events, self.windows["is_life"].to_numpy()
        return np.asarray((events["event"] == "failure") & (events["age"] == 0) & is_life[events["window"]])

    @cached_property
    def sampled(self) -> tuple[Self, Array | slice]:
        """The histories as if only every so many assets had been watched, and the rows of `events` kept."""
        cohort = self.assets["cohort"].to_numpy()
        stride = np.bincount(self.events["cohort"], minlength=self.size) // _ENOUGH_EVENTS + 1
        if np.all(stride == 1):
            return self, slice(None)
        watched = ranks(cohort) % stride[cohort] == 0
        rows = np.flatnonzero(watched[self.events["asset"].to_numpy()])
        cycles = self.spells.assign(weight=self.spells["weight"] * watched[self.spells["asset"].to_numpy()])
        return replace(self, spells=cycles, events=self.events.take(rows).reset_index(drop=True)), rows

    @cached_property
    def failure_counts(self) -> Array:
        return total(self.failures["cohort"].to_numpy(), self.failures["count"].to_numpy(), self.size)

    @cached_property
    def repairs_followed(self) -> Array:
        """For each cohort, the failures after which the asset was watched running on."""
        age, cycle, cohort = (self.failures[key].to_numpy() for key in ("age", "spell", "cohort"))
        return total(cohort, age < self.spells["stop"].to_numpy()[cycle], self.size)

    @cached_property
    def in_service(self) -> pd.DataFrame:
        """The last cycle of each asset in service. The index holds positions in `spells`."""
        return self.spells[self.spells["in_service"]]

    @cached_property
    def running(self) -> Array:
        """Marks the windows whose asset is still in service."""
        cycles = self.spells
        return np.asarray(np.bincount(cycles["window"], cycles["in_service"], len(self.windows)) > 0)

    @cached_property
    def typical_windows(self) -> tuple[Array, Array]:
        """A few windows of each cohort that stand for the rest, and their weights, for rough sums."""
        windows = self.windows
        # Lives that ended are costed differently from those that run on, so each kind has its own few.
        stratum = 2 * windows["cohort"].to_numpy() + (windows["is_life"].to_numpy() & ~self.running)
        key = windows["length"].to_numpy()
        if "operator" in self.events:  # windows of one length must not all fall to one operator
            key = np.argsort(np.lexsort((self.window_operators, key)))
        return representatives(stratum, key, windows["weight"].to_numpy(), 10)

    @cached_property
    def window_operators(self) -> Array:
        """A number for an operator logged in each window, in the order of their names; 0 for none."""
        if "operator" not in self.events:
            return np.zeros(len(self.windows))
        codes = pd.factorize(self.events["operator"], sort=True)[0]
        return largest(self.events["window"].to_numpy(), codes + 1.0, len(self.windows))

    def has(self, column: str) -> Array:
        """For each cohort, whether any event fills an optional column."""
        if column not in self.events:
            return np.full(self.size, False)
        return self.any_event(self.events[column].notna().to_numpy())

    def any_event(self, marks: Array) -> Array:
        return np.asarray(total(self.events["cohort"].to_numpy(), marks, self.size) > 0)

    @cached_property
    def has_lives(self) -> Array:
        """For each cohort, whether it comes from a lifetime table."""
        windows = self.windows
        return np.asarray(total(windows["cohort"].to_numpy(), windows["is_life"].to_numpy(), self.size) > 0)

    @cached_property
    def exposure(self) -> Exposure:
        """Failures by age when a repair leaves the age as it was."""
        columns = {key: self.spells[key] for key in ("start", "stop", "weight", "cohort", "asset")}
        columns |= {f"failure_{key}": self.failures[key] for key in ("age", "count", "cohort", "asset")}
        columns["failure_span"] = self.failures["spell"]
        if "mode" in self.events:
            columns["failure_mode"] = self.failures["mode"].cat.codes
        return Exposure(size=self.size, **{name: column.to_numpy() for name, column in columns.items()})

    @cached_property
    def lives(self) -> pd.DataFrame:
        """Lives when every failure renews, in order of time.

        Columns: cohort, asset, spell, entry, duration, weight, failed, replaced, in_service, and any
        failed_after, mode and marks. Each cycle ends with a life that did not fail, unless it is a
        failed row of a lifetime table. A failure at the same age as the one before is left out.
        An asset first seen in mid-life is taken not to have failed while nobody watched.
        """
        failures, cycles = self.failures, self.spells
        failures = failures[firsts(failures["spell"].to_numpy(), failures["age"].to_numpy())]
        of_failure = failures["spell"].to_numpy()
        is_life = self.windows["is_life"].to_numpy()[cycles["window"].to_numpy()]
        open_ended = np.flatnonzero(~is_life | (np.bincount(of_failure, minlength=len(cycles)) == 0))
        order = np.argsort(np.concatenate([of_failure, open_ended]), kind="stable")
        cycle = np.concatenate([of_failure, open_ended])[order]
        failed = order < len(of_failure)
        exit_age = np.concatenate([failures["age"].to_numpy(), cycles["stop"].to_numpy()[open_ended]])[order]
        opens = firsts(cycle)
        fresh = opens & ~cycles["continues"].to_numpy()[cycle]
        reborn = np.roll(failed, 1) & ~fresh
        birth = np.where(reborn, np.roll(exit_age, 1), 0.0)[latest(fresh | reborn)]
        columns = {key: cycles[key].to_numpy()[cycle] for key in ("cohort", "asset", "weight")}
        columns |= {key: cycles[key].to_numpy()[cycle] & ~failed for key in ("replaced", "in_service")}
        entry = np.where(opens, cycles["start"].to_numpy()[cycle] - birth, 0.0)
        columns |= {"spell": cycle, "entry": entry, "duration": exit_age - birth, "failed": failed}
        lives = pd.DataFrame(columns)
        if "failed_after" in failures:
            after = np.concatenate([floats(failures["failed_after"]), np.full(len(open_ended), np.nan)])
            lives["failed_after"] = after[order]
        if "mode" in failures:
            lives["mode"] = failures["mode"].array.take(np.where(failed, order, -1), allow_fill=True)
        for name in cycles.columns[cycles.columns.str.startswith((COVARIATE, LABEL))]:
            lives[name] = pd.concat([failures[name], cycles[name].take(open_ended)]).array.take(order)
        return lives

    @cached_property
    def life_exposure(self) -> Exposure:
        """Failures by age when every failure renews."""
        return self.exposure_of(self.lives)

    def exposure_of(self, lives: pd.DataFrame) -> Exposure:
        """For some rows of `lives`."""
        return lives_exposure(lives, self.size)

    @cached_property
    def resolution(self) -> Array:
        """For each cohort, the step to which failure times are rounded, or 0 if they look exact."""
        cohort, times = self.failures["cohort"].to_numpy(), self.failures["time"].to_numpy()
        pieces = np.split(times, np.searchsorted(cohort, np.arange(1, self.size)))
        return floats([_rounding_step(piece) for piece in pieces])

    @cached_property
    def untied(self) -> Self:
        """The same event log with no two failures of an asset at one age, so that likelihoods compare."""
        return self.unrounded(np.full(self.size, True))

    def unrounded(self, wanted: Array) -> Self:
        """The same log with the rounding undone in those wanted cohorts that have tied failures.

        There each failure gets a row of its own, with its share of the cost, at a point of its step of
        rounding that looks random but is fixed by its rank. Spacing ties evenly instead would leave no
        short gaps, and make a Poisson process look like wear. Ties among exact times move only slightly.
        """
        failures, cycles = self.failures, self.spells
        distinct = firsts(failures["spell"].to_numpy(), failures["age"].to_numpy())
        tied = self.failure_counts > total(failures["cohort"].to_numpy(), distinct, self.size)
        wanted = wanted & tied & ~self.has_lives
        if not wanted.any():
            return self
        failing = np.full(len(self.events), False)
        failing[failures.index] = wanted[failures["cohort"].to_numpy()]
        copies = np.where(failing, np.maximum(np.rint(self.events["count"].to_numpy()), 1), 1).astype(int)
        row = np.repeat(np.arange(len(copies)), copies)
        events, moved = self.events.take(row).reset_index(drop=True), np.flatnonzero(failing[row])
        cohort, cycle, age = (events[key].to_numpy()[moved] for key in ("cohort", "spell", "age"))
        start, stop = cycles["start"].to_numpy()[cycle], cycles["stop"].to_numpy()[cycle]
        heads = firsts(cycle, age)
        tie, step = np.cumsum(heads) - 1, self.resolution[cohort]
        room = age - np.where(firsts(cycle), start, np.roll(age, 1))[latest(heads)]
        slight = 1e-3 * room * (np.bincount(tie)[tie] > 1)
        low = np.maximum(age - np.where(step > 0, step / 2, slight), start)
        high = np.minimum(age + step / 2, stop)
        share = np.random.default_rng(0).uniform(1e-6, 1, len(moved))[ranks(cohort)]
        events.loc[moved, "age"] = low + (high - low) * share[np.lexsort((share, tie))]
        events.loc[moved, "count"] = 1.0
        if "cost" in events:
            events["cost"] = events["cost"] / copies[row]
        return replace(self, events=events)


def lives_exposure(lives: pd.DataFrame, size: int = 1) -> Exposure:
    """From a frame laid out like `Histories.lives`. Without the column `cohort`, all are of one."""
    given = {"entry": lives["entry"], "count": lives["weight"], "failed_after": lives.get("failed_after")}
    given |= {"cohort": lives.get("cohort", 0), "asset": lives["asset"].to_numpy()}
    exposure = Exposure.from_lives(lives["duration"], lives["failed"], size=size, **given)
    if "mode" not in lives:
        return exposure
    return replace(exposure, failure_mode=lives["mode"].cat.codes.to_numpy()[lives["failed"].to_numpy()])


def _rounding_step(times: Array) -> float:
    """The greatest common divisor of the times, by Euclid's rule with an allowance for rounding error."""
    values = np.unique(times[times > 0])
    if len(values) < 2:
        return 0.0
    error = 1e-9 * values[-1]
    step = float(np.diff(values, prepend=0.0)[np.diff(values, prepend=0.0) > error].min())
    while step > 1e3 * error:
        step = float(values[-1] / np.rint(values[-1] / step)) if _divides(step, values, 1e3 * error) else step
        if _divides(step, values, error):
            return step
        remainders = np.abs(values - step * np.rint(values / step))
        step = float(remainders[remainders > error].min())
    return 0.0


def _divides(step: float, values: Array, error: float) -> bool:
    return bool(np.all(np.abs(values - step * np.rint(values / step)) <= error))
