"""Whether the levels of a column fail at different rates, for all cohorts at once.

The screen sets each level's failures against those that the cohort's Nelson-Aalen hazard leads one to expect
of it, as the log-rank test does, but leaves out their covariances. That makes it quick and a little
conservative, and lets it take late entry and repairs. `exact` is the test itself, for one cohort's lives.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from ..models.arrays import Array, floats
from .exposure import Exposure
from .groups import largest, ratio, running_total, total
from .product_limit import RiskSets

_SURELY_SOME = 3.0  # survivors to expect of a level, for none at all to have a chance of 5%
_SLIPS = 0.05  # of those, that may be mistyped rows
_ABUTTING = 5.0  # mean spacings of age: the tails of two real populations lie further apart, or overlap


def _expected(exposure: Exposure) -> Array:
    """For each span."""
    sets = RiskSets.of(exposure)
    hazard = np.append(running_total(sets.cohort, sets.amount / sets.at_risk), 0.0)
    start, stop = (hazard[sets.last_by(exposure.cohort, age)] for age in (exposure.start, exposure.stop))
    return floats(exposure.weight * (stop - start))


@dataclass(frozen=True)
class Spans:
    """What all the columns' tests share."""

    exposure: Exposure
    are_lives: bool
    from_log: bool

    @cached_property
    def failures(self) -> Array:
        assert self.exposure.failure_span is not None
        return total(self.exposure.failure_span, self.exposure.failure_count, len(self.exposure.stop))

    @cached_property
    def expected(self) -> Array:
        return _expected(self.exposure)

    @cached_property
    def survivors(self) -> tuple[Array, Array]:
        """The lives that ended unfailed, and how many would if that did not depend on the level."""
        lives = self.exposure
        ended = (self.failures == 0) & (lives.stop > lives.start)
        exits = {"failure_age": lives.stop, "failure_count": lives.weight, "failure_cohort": lives.cohort}
        leaving = replace(lives, **{name: values[ended] for name, values in exits.items()})
        return lives.weight * ended, _expected(leaving)


@dataclass(frozen=True)
class LogRank:
    """One column's test. Tables are by cohort and level."""

    spans: Spans
    level: Array
    """Of each span; -1 where it is not known."""

    @cached_property
    def _known(self) -> Array:
        exposure = self.spans.exposure
        return np.flatnonzero((self.level >= 0) & (exposure.stop > exposure.start))

    @cached_property
    def _cells(self) -> tuple[Array, tuple[int, int]]:
        exposure, levels = self.spans.exposure, max(int(self.level.max()), 0) + 1
        return (exposure.cohort * levels + self.level)[self._known], (exposure.size, levels)

    def _table(self, values: Array) -> Array:
        cell, shape = self._cells
        return total(cell, values[self._known], shape[0] * shape[1]).reshape(shape)

    @cached_property
    def counts(self) -> tuple[Array, Array]:
        """The failures seen and expected."""
        seen, expected = self._table(self.spans.failures), self._table(self.spans.expected)
        return seen, expected * ratio(seen.sum(axis=1), expected.sum(axis=1), 0.0)[:, None]

    @property
    def degrees_of_freedom(self) -> Array:
        return floats(np.sum(self.counts[1] > 0, axis=1) - 1)

    @property
    def deviance(self) -> Array:
        """Pearson's form would make much of one failure at a rare level."""
        return floats(2 * special.kl_div(*self.counts).sum(axis=1))

    @cached_property
    def _scatter(self) -> tuple[Array, Array]:
        """In a log, how far the assets of one level scatter beyond chance, and on what degrees of freedom."""
        spans, (cell, (size, levels)), known = self.spans, self._cells, self._known
        if not spans.from_log or spans.exposure.asset is None:
            return np.ones(size), np.full(size, 1e9)
        own = ratio(self.counts[0], self._table(spans.expected), 0.0).ravel()[cell] * spans.expected[known]
        _, first, unit = np.unique(spans.exposure.asset[known] * levels + self.level[known], True, True)
        cohort, excess = cell[first] // levels, total(unit, spans.failures[known] - own, len(first))
        units = np.bincount(cohort, minlength=size)
        freedom = units - self.degrees_of_freedom - 1
        scatter = ratio(total(cohort, excess**2, size) * units, self.counts[0].sum(axis=1) * freedom)
        return np.maximum(scatter, 1.0), freedom

    def p_value(self, statistic: Array) -> Array:
        """NaN where there is nothing to compare. Assets that differ anyway are allowed for."""
        (scatter, others), freedom = self._scatter, self.degrees_of_freedom
        return floats(special.fdtrc(freedom, others, ratio(statistic, freedom * scatter)))

    def exact(self, cohort: int) -> float:
        """The statistic by lifelines; NaN unless the spans are lives that were watched from new."""
        lives, rows = self.spans.exposure, self._known[self.spans.exposure.cohort[self._known] == cohort]
        if not self.spans.are_lives or lives.start[rows].any():
            return np.nan
        from lifelines.statistics import multivariate_logrank_test

        table = lives.stop[rows], self.level[rows], self.spans.failures[rows] > 0
        return float(multivariate_logrank_test(*table, weights=lives.weight[rows]).test_statistic)

    @cached_property
    def follows_the_outcome(self) -> Array:
        """The cohorts in which the column seems to be filled in from how, or when, each life ended."""
        if not self.spans.are_lives:
            return np.full(self.spans.exposure.size, False)
        failed, (left, due) = self.counts[0] > 0, map(self._table, self.spans.survivors)
        only_failures = np.any(failed & (due >= _SURELY_SOME) & (left < _SLIPS * due), axis=1)
        levels_left = np.sum(left > 0, axis=1)
        apart = (levels_left > 0) & ~np.any(failed & (left > 0), axis=1)
        causes = (levels_left == 1) & (np.sum(failed & (left == 0), axis=1) > 1)
        return np.asarray(only_failures | apart | causes | self._bands_of_age)

    @property
    def _bands_of_age(self) -> Array:
        """Each level's failures stop where the next one's begin."""
        (cell, shape), failed = self._cells, self.spans.failures[self._known] > 0
        cell, ages, cells = cell[failed], self.spans.exposure.stop[self._known][failed], shape[0] * shape[1]
        ends = pd.DataFrame(
            {
                "cohort": np.arange(cells) // shape[1],
                "first": -largest(cell, -ages, cells, -np.inf),
                "last": largest(cell, ages, cells),
                "lives": np.bincount(cell, minlength=cells),
            }
        )
        ends = ends[ends["lives"] > 0].sort_values(["cohort", "first"])
        before = ends.groupby("cohort").shift()
        gap = ends["first"] - before["last"]
        spacing = (ends["last"] - before["first"]) / (ends["lives"] + before["lives"])
        overlapping, abutting = (
            total(ends["cohort"].to_numpy(), marks.to_numpy(), shape[0]) > 0
            for marks in (gap < 0, gap < _ABUTTING * spacing)
        )
        return np.asarray(abutting & ~overlapping)
