"""Fits wear paths to a log of readings: first the paths, then the wear at which they end in failure."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from ....models.arrays import Array, floats
from ....models.shock.paths import FailureLevel, PathLaw, WearPaths
from ....models.shock.process import SAME, ShockHabit
from ...groups import firsts
from ...histories import Histories
from ...likelihood import Z95, Estimate
from ...product_limit import planned_ages
from ..habits import fit_shock_habit
from ..readings import reading_gaps, wear_records
from ..records import SHOCK, ShockRecords
from ..size_tally import coarse_step
from ..sizes import Piece
from ..wear import fit_gamma_process, wear_rises
from .departures import Departures, departures
from .failure_level import fit_failure_level, given_level
from .filter import Filtered
from .law import fit_path_law, measured
from .records import Paths, wear_paths


@dataclass(frozen=True, eq=False)
class PathFit:
    records: ShockRecords
    """Its totals reach the failure level only where that is taken as a failure."""
    paths: Paths
    """Each life, up to its failure if it had one."""
    wear: Array
    wear_error: Array
    """Of the true wear at each row of `paths`."""
    departures: Departures
    law: Piece[PathLaw]
    failure: Piece[FailureLevel]
    model: WearPaths
    pooled: list[Estimate]
    """The gamma law of all rises taken together, where readings are exact."""

    @property
    def estimates(self) -> list[Estimate]:
        return [*self.law.estimates, *self.failure.estimates, *self.pooled]

    def model_at(self, direction: Array) -> WearPaths:
        """The model on the boundary of the 95% region, as in `Maximum.boundary`.

        The region is widened as Student's t is, for few assets. A fitted level of failure rests on the
        wear that the law implies at the failures, so it moves with that.
        """
        assets = self.paths.lives["asset"].nunique()
        widened = direction * special.stdtrit(max(assets - 1, 5), 0.975) / Z95
        own, other = np.split(widened, [self.law.dimension])
        law, failure = self.law.at(own), self.failure.at(other)
        if own.any() and failure.level < np.inf:
            shift = self._wear_at_failure(law) - self._wear_at_failure(self.model.law)
            failure = replace(failure, level=failure.level + shift)
        return replace(self.model, law=law, failure=failure)

    @cached_property
    def _failed(self) -> Paths:
        """Enough of the lives that failed."""
        failed = self.paths.lives["failed"].to_numpy()
        return measured(self.paths).take((failed & (np.cumsum(failed) <= 50))[self.paths.life])

    def _wear_at_failure(self, law: PathLaw) -> float:
        wear, last = Filtered(law, self._failed).wear[0], self._failed.closing
        return float(np.mean(wear[last] + wear[np.maximum(last - 1, self._failed.opening)]) / 2)

    @cached_property
    def habit(self) -> ShockHabit:
        """Replacement by the calendar is taken as replacement at the ages that it led to."""
        habit, lives = fit_shock_habit(self.records, self.model.failure.cap), self.paths.lives
        if not habit.by_calendar:
            return habit
        ages, chances = planned_ages(lives.assign(cohort=0, duration=lives["stop"], weight=1.0), 1)
        kept = chances[0] > 1e-12
        return replace(habit, ages=ages[0][kept], age_chances=chances[0][kept], by_calendar=False)

    def failure_table(self, bands: int = 24) -> pd.DataFrame:
        """Readings, failures and the fitted chance of one, in bands of the true wear."""
        paths, failure = self.paths, self.model.failure
        error = np.hypot(self.wear_error, 1e-6 * self.model.law.span)
        survival = np.log(np.maximum(failure.survival(self.wear, error), 1e-300))
        survival -= failure.accident_rate * paths.age
        chances = -np.expm1(np.minimum(survival - np.roll(survival, 1), 0.0))
        if failure.by_reading:
            chances = 1 - failure.survival(self.wear, self.model.law.reading_error)
        table = pd.DataFrame({"damage": self.wear, "failures": paths.fatal, "fitted": chances})
        table = table[~firsts(paths.life)]
        groups = table.groupby(np.floor(table["damage"] * bands / np.ptp(self.wear)))
        means = groups[["damage", "fitted"]].mean()
        return means.assign(shocks=groups.size(), failures=groups["failures"].sum()).reset_index(drop=True)


def fit_wear_paths(histories: Histories, failure_level: float | None = None) -> PathFit:
    """Fit one cohort's wear readings, or raise `NoEstimateError`."""
    level = failure_level or np.inf
    records = wear_records(histories, level)
    found, rises, whole = departures(records, level), wear_rises(records, level), wear_paths(records)
    law = fit_path_law(whole)
    wear, error = Filtered(law.best, measured(whole), nodes=9).wear
    is_reading = records.timeline["kind"].to_numpy()[whole.row] == SHOCK
    worn_out = is_reading & (whole.reading >= level * (1 - SAME))
    by_reading = worn_out.any() and not whole.lives["failed"].any()
    if found.noisy and not by_reading:  # a failure that was not logged must be beyond doubt
        worn_out &= wear - 3 * error >= level
    paths, kept = whole.failed_at(worn_out), whole.working(worn_out)
    if by_reading:
        failure = given_level(FailureLevel(cap=level, by_reading=True))
    else:
        failure = fit_failure_level(paths, wear[kept], error[kept], level)

    after = np.minimum(floats(records.timeline["after"]), level * (1 - 1e3 * SAME))
    after[whole.row[worn_out]] = level
    readings, gaps = whole.reading[np.isfinite(whole.reading)], _late_gaps(paths, reading_gaps(records))
    step = coarse_step(np.round(readings - readings.min(), 9), 1000)
    rounded = step and np.allclose(readings / step, np.rint(readings / step), rtol=0, atol=0.01)
    model = WearPaths(
        law.best,
        failure.best,
        gaps,
        _monotone(rises.amounts, law.best, rises.interval),
        _fails_between(paths, gaps),
        step * rounded,
    )
    exact = not found.noisy and rises.amounts.all()
    pooled = list(fit_gamma_process(rises, np.zeros(0), np.zeros(0)).estimates) if exact else []
    records = replace(records, timeline=records.timeline.assign(after=after))
    return PathFit(records, paths, wear[kept], error[kept], found, law, failure, model, pooled)


def _late_gaps(paths: Paths, gaps: Array) -> Array:
    """Readings often come more or less often as wear grows, and it is the late ones that decide."""
    if not np.ptp(gaps):
        return gaps[:1]
    own, before = paths.age - np.roll(paths.age, 1), np.roll(paths.reading, 1)
    scheduled = ~firsts(paths.life) & ~paths.fatal & np.isfinite(before) & (own > 0)
    late = own[scheduled & (before >= np.nanquantile(before, 0.6))]
    return floats(
        np.quantile(late if len(late) >= 10 else gaps, (np.arange(64) + 0.5) / 64, method="nearest")
    )


def _monotone(rises: Array, law: PathLaw, interval: float) -> bool:
    """Unless wear dips, and its rises are clearly less skewed than gamma steps would be."""
    variance = (law.scatter * law.span) ** 2 * interval / law.time
    cubes, gamma = (rises - rises.mean()) ** 3, 2 * variance**2 / rises.mean()
    return bool(
        rises.min() >= 0 or cubes.mean() > min(gamma / 2, gamma - 2 * cubes.std() / len(cubes) ** 0.5)
    )


def _fails_between(paths: Paths, gaps: Array) -> bool:
    """Whether failures come sooner after a reading than the next reading would."""
    last = (paths.age - np.roll(paths.age, 1))[paths.fatal & ~firsts(paths.life)]
    return bool(len(last) and np.median(last) < 0.8 * np.median(gaps))
