"""The likelihood of wear paths, and what the readings say of each life's true wear.

Given its rate, a life's start and its wear since are taken as normal, and an extended Kalman filter gives
the likelihood. The rate is integrated out by Gauss-Hermite quadrature about each life's own mode.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ....models.arrays import Array, floats
from ....models.compiled import compiled
from ....models.shock.paths import PathLaw, PathStates, mean_rise, rise_variance
from .records import Paths

_USED = 0.4, 0.3  # the mean and deviation, in spans, of the wear of an asset that was not new when first seen
_THREE = np.sqrt(3) * np.array([-1.0, 0.0, 1.0])


@compiled(error_model="numpy")
def _kalman(
    law: PathLaw,
    feedback: tuple[float, float],
    offsets: Array,
    ages: Array,
    readings: Array,
    used: Array,
    rates: Array,
    shares: Array,
) -> tuple[Array, Array]:
    """For each life and rate: log-likelihood, then the last start, wear and their three covariances.

    Also, for each row, two moments of the true level given readings up to the next, mixed by `shares`.
    """
    ends, moments = np.zeros((*rates.shape, 6)), np.zeros((len(ages), 2))
    clock, noise = (ages / law.time) ** law.power, law.reading_error**2
    slight = 0.01 * law.span / (1 + feedback[1] / law.linearity)
    for life in range(len(rates)):
        for node in range(rates.shape[1]):
            pace, share = rates[life, node] ** law.power, shares[life, node]
            start, of_start, both, height = law.start, law.start_spread**2, 0.0, 0.0
            worn, of_worn = used[life] * _USED[0] * law.span, used[life] * (_USED[1] * law.span) ** 2
            age, passed = 0.0, 0.0
            for row in range(offsets[life], offsets[life + 1]):
                before, of_before = start + worn, of_start + 2 * both + of_worn
                link = of_before
                if ages[row] > age:
                    about = (worn + math.sqrt(worn**2 + slight**2)) / 2  # kept smoothly above zero
                    exposure, gap = pace * (clock[row] - passed), ages[row] - age
                    rise, gain = mean_rise(law, feedback, about, exposure, gap)
                    worn += rise + gain * (worn - about)
                    link += gain * (both + of_worn)
                    of_worn = of_worn * (1 + gain) ** 2 + rise_variance(law, rise, gap)
                    both, age, passed = both * (1 + gain), ages[row], clock[row]
                if not math.isnan(readings[row]):
                    with_start, with_worn = of_start + both, both + of_worn
                    variance = max(with_start + with_worn, 0.0) + noise
                    pull = (readings[row] - start - worn) / variance
                    height -= (pull * pull * variance + math.log(2 * math.pi * variance)) / 2
                    start, worn, before = (
                        start + with_start * pull,
                        worn + with_worn * pull,
                        before + link * pull,
                    )
                    of_start -= with_start**2 / variance
                    both -= with_start * with_worn / variance
                    of_worn -= with_worn**2 / variance
                    of_before -= link**2 / variance
                if share > 0 and row > offsets[life]:
                    moments[row - 1, 0] += share * (before - law.start)
                    moments[row - 1, 1] += share * ((before - law.start) ** 2 + of_before)
            if share > 0:
                level, row = start + worn - law.start, offsets[life + 1] - 1
                moments[row, 0] += share * level
                moments[row, 1] += share * (level**2 + of_start + 2 * both + of_worn)
            ends[life, node] = (height if height > -1e30 else -1e30), start, worn, of_start, both, of_worn
    return ends, moments


@dataclass(frozen=True, eq=False)
class Filtered:
    """Paths under one law. A life's score is the logarithm of its rate, in standard deviations."""

    law: PathLaw
    paths: Paths
    nodes: int = 3

    def _run(self, scores: Array, shares: Array | None = None) -> tuple[Array, Array]:
        paths, rates = self.paths, np.exp(self.law.rate_spread * scores)
        shares = np.zeros_like(rates) if shares is None else shares
        used = paths.used
        return _kalman(
            self.law, self.law.feedback, paths.offsets, paths.age, paths.reading, used, rates, shares
        )

    def _guess(self) -> tuple[Array, Array]:
        """Each score and its error, roughly, from the life's latest reading alone."""
        law, paths = self.law, self.paths
        age = np.maximum(paths.age[paths.closing] / law.time, 1e-9)
        noise = np.sqrt(law.reading_error**2 + law.start_spread**2 + (law.scatter * law.span) ** 2 * age)
        latest = np.where(np.isnan(paths.reading), paths.peak, paths.reading)[paths.closing]
        worn = np.hypot(np.maximum(latest - law.start, 0.0), 0.1 * noise)
        exposure, pace = law.exposure_at(worn / law.span)
        error = noise / (law.power * exposure * pace * law.span) + paths.used
        variance = law.rate_spread**2 + error**2
        return law.rate_spread * (
            np.log(exposure) / law.power - np.log(age)
        ) / variance, error / variance**0.5

    @cached_property
    def _mode(self) -> tuple[Array, Array]:
        """A fixed number of Newton steps keeps the likelihood smooth in the parameters."""
        mode, error = self._guess()
        for _ in range(2):
            scores = mode[:, None] + error[:, None] * _THREE
            low, middle, high = (self._run(scores)[0][..., 0] - scores**2 / 2).T
            bend = np.maximum((2 * middle - low - high) / (3 * error**2), 0.5)
            step = (high - low) / (2 * _THREE[2] * error) / bend
            mode, error = mode + step / np.hypot(1, step / 2), np.maximum(bend**-0.5, error / 30)
        return mode, error

    @cached_property
    def _quadrature(self) -> tuple[Array, Array, Array]:
        """Scores, the filter's ends at each, and the logarithm of each one's part in the likelihood."""
        (mode, error), (points, weights) = self._mode, special.roots_hermitenorm(self.nodes)
        scores = mode[:, None] + error[:, None] * points
        ends = self._run(scores)[0]
        factors = np.log(error[:, None] * weights / np.sqrt(2 * np.pi)) + (points**2 - scores**2) / 2
        return scores, ends, ends[..., 0] + factors

    @property
    def log_likelihoods(self) -> Array:
        return floats(np.logaddexp.reduce(self._quadrature[2], axis=1))

    @property
    def _shares(self) -> Array:
        return floats(np.exp(self._quadrature[2] - self.log_likelihoods[:, None]))

    @cached_property
    def wear(self) -> tuple[Array, Array]:
        """The true wear at each row, and its error."""
        first, second = self._run(self._quadrature[0], self._shares)[1].T
        return self.law.start + first, np.sqrt(np.maximum(second - first**2, 0.0))

    def draw(self, normals: Array) -> PathStates:
        """Each life as it may be at its last row, so many times in turn. `normals` is (life, draw, 3)."""
        (scores, ends, _), shares, size = self._quadrature, self._shares, len(self.paths.lives)
        values = np.dstack([scores, ends[..., 1:3]])
        mean = np.einsum("ln,lni->li", shares, values)
        misses = values - mean[:, None]
        covariance = np.einsum("ln,lni,lnj->lij", shares, misses, misses)
        covariance[:, 1:, 1:] += np.einsum("ln,lni->li", shares, ends[..., [3, 4, 4, 5]]).reshape(size, 2, 2)
        variances, axes = np.linalg.eigh(covariance)
        root = axes * np.sqrt(np.maximum(variances, 0.0))[:, None] @ axes.transpose(0, 2, 1)
        score, start, worn = (mean[:, None] + normals @ root).reshape(-1, 3).T.copy()
        age = np.repeat(self.paths.age[self.paths.closing], normals.shape[1])
        return PathStates(age, start, worn, np.exp(self.law.rate_spread * score))
