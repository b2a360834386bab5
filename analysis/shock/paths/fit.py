"""Each life wears along a path of its own, and is read with error."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ....estimation.exposure import Exposure
from ....estimation.likelihood import Estimate
from ....estimation.shock.paths.fit import PathFit, fit_wear_paths
from ....models.arrays import Array, floats
from ....models.shock.paths import WearPaths
from ....policy.shock.paths.replacement import LevelCosts, enough_lives, level_costs
from ...cohorts import Cohorts
from ...fit import Fit


@dataclass(frozen=True, eq=False)
class FittedPaths(Fit[WearPaths]):
    estimate: PathFit

    decisive = True
    curve = "survival"

    @classmethod
    def families(cls) -> list[str]:
        return ["paths"]

    @classmethod
    def of(cls, cohorts: Cohorts, family: str) -> Self:
        fit = fit_wear_paths(cohorts.histories, cohorts.settings.failure_level)
        law, failure = fit.law, fit.failure
        log_likelihood, size = law.log_likelihood + failure.log_likelihood, law.dimension + failure.dimension
        return cls(
            cohorts, "paths", fit.model, log_likelihood, law.converged and failure.converged, size, size, fit
        )

    @property
    def evidence(self) -> Array:
        """Where the level of failure is given, the evidence is in the readings and not in the failures."""
        return floats([len(self.estimate.wear)]) if self.model.failure.cap < np.inf else super().evidence

    def estimates(self) -> list[Estimate]:
        return self.estimate.estimates

    def model_at(self, direction: Array) -> WearPaths:
        return self.estimate.model_at(direction.ravel()) if direction.any() else self.model

    @cached_property
    def costs(self) -> LevelCosts:
        return level_costs(self.model, enough_lives(self.model), self.cohorts.settings.seed)

    def fitted_curve(self, ages: Array, cohort: Array) -> Array:
        lives = self.costs.lives
        failures = np.sort(lives.length[lives.failed])
        return floats(1 - np.searchsorted(failures, ages * (1 + 1e-9), "right") / len(lives.length))

    def residuals(self) -> dict[str, Exposure]:
        """Lives, and their highest readings before failure, in units of their cumulative hazards."""
        paths, costs, lives = self.estimate.paths, self.costs, self.observed
        rng, failed = np.random.default_rng(self.cohorts.settings.seed), paths.lives["failed"].to_numpy()
        peaks = paths.peak[np.maximum(paths.closing - failed, paths.opening)]
        shown = np.isfinite(peaks) & (np.diff(paths.offsets) > 1)
        # A rounded value is spread at random over the chance that it covers.
        peaks = peaks[shown] + self.model.resolution * failed[shown] * rng.random(shown.sum())
        spared = 1 - np.interp(peaks, costs.levels, costs.failures)
        checks = {"readings before failure": _hazards(np.ones_like(spared), spared, failed[shown])}
        if not self.estimate.habit.by_damage:  # or the lives cut short are those that were about to fail
            ages, failed = (
                (lives.start, lives.stop, lives.stop * (1 - 1e-6)),
                self._lives["failed"].to_numpy(),
            )
            entry, after, before = (self.fitted_curve(age, np.zeros(0)) for age in ages)
            checks["lives"] = _hazards(
                entry, after + failed * (before - after) * rng.random(len(after)), failed
            )
        return {name: check for name, check in checks.items() if len(check.failure_age)}

    @property
    def _lives(self) -> pd.DataFrame:
        lives = self.estimate.paths.lives
        return lives[(lives["stop"] > lives["entry"]) & ~lives["used"]]

    @property
    def observed(self) -> Exposure:
        return Exposure.from_lives(self._lives["stop"], self._lives["failed"], entry=self._lives["entry"])

    @property
    def reach(self) -> float:
        return float(np.nanmax(self.estimate.paths.reading))


def _hazards(entry: Array, leave: Array, failed: Array) -> Exposure:
    """From the chances of surviving to where lives were first and last seen."""
    start, stop = -np.log(np.maximum([entry, leave], 1e-5))
    return Exposure.from_lives(np.maximum(stop, start + 1e-9), failed, entry=start)
