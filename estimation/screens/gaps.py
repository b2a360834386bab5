"""The times between failures of many cohorts, and the sums over them that the screens share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack

from ...models.arrays import Array, floats
from ..exposure import Exposure
from ..groups import firsts, ratio
from ..lifetime.weibull import WeibullFit, fit_weibull

_NEWTON_STEPS = 6  # each can double the share, which starts at half that of the outlying ratios
_MOST_SHARE = 0.9  # beyond it the plain model is no longer near
_OUTLYING = 10.0  # a likelihood ratio beyond this says nothing more of the plain model's parameters


@dataclass(frozen=True)
class Gaps:
    """In order of cohort and time. Each renewal cycle ends with a gap that is cut short."""

    cycles: Exposure
    cycle: Array
    cohort: Array
    begin: Array
    end: Array
    failed: Array

    @classmethod
    def of(cls, cycles: Exposure) -> Self:
        """From the exposure of an event log with no ties, in which every cohort has failures."""
        assert cycles.failure_span is not None
        failed = np.full(len(cycles.failure_age) + len(cycles.stop), False)
        failed[np.arange(len(cycles.failure_age)) + cycles.failure_span] = True
        cycle, end = np.cumsum(~failed) - ~failed, np.empty(len(failed))
        end[failed], end[~failed] = cycles.failure_age, cycles.stop
        begin = np.where(firsts(cycle), cycles.start[cycle], np.roll(end, 1))
        return cls(cycles, cycle, cycles.cohort[cycle], begin, end, failed)

    @cached_property
    def repaired(self) -> Array:
        """Marks the gaps that follow a failure."""
        return np.roll(self.failed, 1)

    @cached_property
    def length(self) -> Array:
        return floats(self.end - self.begin)

    @cached_property
    def failures(self) -> Array:
        return self.cycles.failures

    @cached_property
    def _heads(self) -> Array:
        return np.flatnonzero(firsts(self.cohort))

    def total(self, values: Array) -> Array:
        return floats(np.add.reduceat(values, self._heads, dtype=float))

    @cached_property
    def minimal(self) -> "PlainModel":
        """The power law, under which a repair leaves the age as it was."""
        return PlainModel(self, self.begin, fit_weibull(self.cycles))

    @cached_property
    def renewal(self) -> "PlainModel":
        entry = np.where(self.repaired, 0.0, self.begin)
        stop, failed, size = entry + self.length, self.failed, self.cycles.size
        failures = stop[failed], self.cycles.failure_count, self.cohort[failed]
        lives = Exposure(*failures, entry, stop, np.ones(len(stop)), self.cohort, size)
        return PlainModel(self, entry, fit_weibull(lives))

    def mixture_gain(self, excess: Array, scores: list[Array]) -> Array:
        """The most that the sum of log(1 + share * excess) can be, for a share from 0 to 1.

        `excess` is a likelihood ratio less 1. What the plain model's own `scores` explain of it is taken
        off, which allows for their parameters' being estimated. Half the square of the score statistic is
        the same in a large log, but is thrown by one rare event.
        """

        def part(values: Array, along: Array) -> Array:
            return floats(along * ratio(self.total(values * along), self.total(along**2), 0.0)[self.cohort])

        axes: list[Array] = []
        for score in scores:
            axes.append(score - sum(part(score, axis) for axis in axes))
            excess = excess - part(np.minimum(excess, _OUTLYING), axes[-1])
        share = self.total(excess > _OUTLYING) / self.total(np.ones(len(excess))) / 2
        for _ in range(_NEWTON_STEPS):
            slope = excess / np.maximum(1 + share[self.cohort] * excess, 1 / _OUTLYING)
            share = np.clip(
                share + ratio(self.total(slope), self.total(slope**2), 0.0), share / 4, _MOST_SHARE
            )
        return self.total(np.log(np.maximum(1 + share[self.cohort] * excess, 1 / _OUTLYING)))


@dataclass(frozen=True)
class PlainModel:
    """A Weibull hazard fitted to the gaps, given the effective age at which each begins."""

    gaps: Gaps
    entry: Array
    fit: WeibullFit

    def logs(self, entry: Array) -> tuple[Array, Array]:
        """The logarithm of the cumulative hazard at each end of the gaps, if they began at these ages."""
        shape, scale = self.fit.shape[self.gaps.cohort], self.fit.scale[self.gaps.cohort]
        ages = entry, entry + self.gaps.length
        before, after = (shape * np.log(np.maximum(age / scale, 1e-300)) for age in ages)
        return before, after

    @cached_property
    def hazard(self) -> Array:
        """Each gap in units of the cumulative hazard."""
        before, after = self.logs(self.entry)
        return floats(np.exp(after) - np.exp(before))

    @cached_property
    def scores(self) -> list[Array]:
        """Each gap's, for the rate and the shape."""
        (before, after), failed = self.logs(self.entry), self.gaps.failed
        return [failed - self.hazard, failed * (1 + after) - after * np.exp(after) + before * np.exp(before)]

    def gain_from(self, entry: Array) -> Array:
        """What is gained if a share of the gaps began at these effective ages instead."""
        (before, after), own = self.logs(entry), self.logs(self.entry)[1]
        rates = (1 - 1 / self.fit.shape[self.gaps.cohort]) * (after - own) * self.gaps.failed
        log_ratio = rates + self.hazard - np.exp(after) + np.exp(before)
        return self.gaps.mixture_gain(np.expm1(np.minimum(log_ratio, 50.0)), self.scores)


def carried(share: Array, added: Array) -> Array:
    """x[i] = share[i] x[i - 1] + added[i], as a banded system. No NaN passes from one cohort to the next."""
    bands = np.zeros((2, len(share)), order="F")
    bands[1, :-1] = -np.nan_to_num(share[1:])
    return floats(lapack.dtbtrs(bands, np.nan_to_num(added, posinf=0.0, neginf=0.0), uplo="L", diag="U")[0])
