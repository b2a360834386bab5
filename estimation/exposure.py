"""Failures and time at risk: all that a hazard's likelihood needs.

    log L = sum of count * log h(failure age) - sum of weight * (H(stop) - H(start))

Censored and truncated lives and a Poisson process seen through windows both have this form.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..models.arrays import Array, floats
from ..models.lifetime.laws import Lifetime
from .groups import largest, total
from .tallies import Resolutions


@dataclass(frozen=True)
class Exposure:
    """Failures, and spans of age at risk, each with the position of its cohort."""

    failure_age: Array
    failure_count: Array
    failure_cohort: Array
    start: Array
    stop: Array
    weight: Array
    cohort: Array
    size: int = 1
    """The number of cohorts."""
    failed_after: Array | None = None
    """For each failure, the last age at which the asset was seen working, or NaN if the age is exact.
    The span at risk of such a life stops at that age."""
    failure_asset: Array | None = field(default=None, repr=False)
    asset: Array | None = field(default=None, repr=False)
    failure_mode: Array | None = field(default=None, repr=False)
    """A number for each failure's mode."""
    failure_span: Array | None = field(default=None, repr=False)
    """The position of the span in which each failure came, before any part of the exposure was taken."""
    span: Array | None = field(default=None, repr=False)
    """Each span's own position. Where it is given, covariates belong to spans and not to assets."""

    @classmethod
    def from_lives(
        cls,
        duration: ArrayLike,
        failed: ArrayLike = True,
        *,
        entry: ArrayLike = 0.0,
        count: ArrayLike = 1.0,
        cohort: ArrayLike = 0,
        failed_after: ArrayLike | None = None,
        size: int | None = None,
        asset: Array | None = None,
    ) -> Self:
        """Lives that were watched from `entry` until they failed or were last seen at `duration`."""
        stop, ended, start, weight, group = np.broadcast_arrays(
            floats(duration), np.asarray(failed, dtype=bool), floats(entry), floats(count), np.asarray(cohort)
        )
        if not np.all((start >= 0) & (stop >= start) & np.isfinite(stop) & (weight >= 0)):
            raise ValueError("each life needs 0 <= entry <= duration, all finite, and a count of 0 or more")
        which = np.flatnonzero(ended)
        ages = stop[which]
        if not np.all(ages > start[which]):
            raise ValueError("a life that failed must last beyond its entry: leave out lives of zero length")
        after = None
        if failed_after is not None:
            seen = np.maximum(floats(failed_after), start)
            seen = np.where(ended & (seen < stop), seen, np.nan)
            if np.isfinite(seen).any():
                after, stop = seen[which], np.where(np.isnan(seen), stop, seen)
        size = int(group.max(initial=0)) + 1 if size is None else size
        owners = None if asset is None else asset[which]
        failures, spans = (ages, weight[which], group[which]), (start, stop, weight, group)
        return cls(*failures, *spans, size, after, owners, asset, failure_span=which)

    @classmethod
    def joined(cls, parts: Sequence["Exposure"]) -> Self:
        """The cohorts of each in turn, with no assets or modes. Every failure must have an exact age."""
        *offsets, size = np.cumsum([0, *(part.size for part in parts)]).tolist()

        def column(name: str) -> Array:
            shifts = (offset * name.endswith("cohort") for offset in offsets)
            return np.concatenate([getattr(part, name) + by for part, by in zip(parts, shifts, strict=True)])

        failures = column("failure_age"), column("failure_count"), column("failure_cohort")
        return cls(*failures, column("start"), column("stop"), column("weight"), column("cohort"), size)

    @property
    def failures(self) -> Array:
        return total(self.failure_cohort, self.failure_count, self.size)

    @property
    def time_at_risk(self) -> Array:
        return total(self.cohort, self.weight * (self.stop - self.start), self.size)

    @property
    def oldest(self) -> Array:
        """The greatest age observed in each cohort."""
        watched = largest(self.cohort, np.where(self.weight > 0, self.stop, 0.0), self.size)
        return np.maximum(watched, largest(self.failure_cohort, self.failure_age, self.size))

    @cached_property
    def failure_tallies(self) -> Resolutions:
        return Resolutions.of(self.failure_cohort, self.failure_age, self.failure_count, self.size)

    @cached_property
    def span_tallies(self) -> Resolutions:
        """Each stop with its span's weight, and each start with the opposite."""
        weight = self.weight * (self.stop > self.start)
        ages, weights = np.append(self.stop, self.start), np.append(weight, -weight)
        return Resolutions.of(np.tile(self.cohort, 2), ages, weights, self.size)

    def by_cohort(self) -> list[Self]:
        """Each cohort's own part. The rows must be sorted by cohort."""
        if self.size == 1:
            return [self]
        ends = (np.searchsorted(rows, range(self.size + 1)) for rows in (self.failure_cohort, self.cohort))
        failures, spans = (map(slice, each[:-1], each[1:]) for each in ends)
        return [self._part(*rows) for rows in zip(failures, spans, strict=True)]

    def pooled(self) -> Self:
        """As one cohort."""
        return self if self.size == 1 else self._part(slice(None), slice(None))

    def of_cohort(self, position: int) -> Self:
        return self._part(self.failure_cohort == position, self.cohort == position)

    def thinned(self, failures: int) -> Self:
        """Every so many of one cohort's assets, with about this many rows of failures, if it has many."""
        stride = len(self.failure_age) // failures
        if stride < 2 or self.asset is None or self.failure_asset is None or np.ptp(self.asset) < 20 * stride:
            return self
        failing = self.failure_asset % stride == 0
        return self._part(failing, self.asset % stride == 0) if failing.sum() > failures / 2 else self

    def _rows(self, failures: slice | Array, spans: slice | Array = slice(None)) -> Self:
        arrays = {name: rows for name, rows in vars(self).items() if isinstance(rows, np.ndarray)}
        own: dict[str, Any] = {
            name: rows[failures if name.startswith("fail") else spans] for name, rows in arrays.items()
        }
        return replace(self, **own)

    def _part(self, failures: slice | Array, spans: slice | Array) -> Self:
        own = self._rows(failures, spans)
        return replace(own, cohort=0 * own.cohort, failure_cohort=0 * own.failure_cohort, size=1)

    def of_mode(self, failures: Array) -> Self:
        """With the other failures as suspensions: at the middle of the interval, if only that is known."""
        if self.failed_after is None or self.failure_span is None:
            return self._rows(failures)
        stop, others = self.stop.copy(), ~failures & ~np.isnan(self.failed_after)
        stop[self.failure_span[others]] = (self.failed_after + self.failure_age)[others] / 2
        return replace(self._rows(failures), stop=stop)

    def at_midpoints(self) -> Self:
        """Roughly, with each failure that is known only within an interval put at its middle."""
        if self.failed_after is None:
            return self
        seen = np.where(np.isnan(self.failed_after), self.failure_age, self.failed_after)
        return self.failing_at((seen + self.failure_age)[None] / 2)

    def failing_at(self, ages: Array) -> Self:
        """With each failure shared evenly among a column of exact ages, none before it was last seen."""
        assert self.failed_after is not None
        seen = np.tile(np.where(np.isnan(self.failed_after), self.failure_age, self.failed_after), len(ages))
        count, owner = (
            np.tile(self.failure_count / len(ages), len(ages)),
            np.tile(self.failure_cohort, len(ages)),
        )
        more = {"start": seen, "stop": ages.ravel(), "weight": count, "cohort": owner}
        start, stop, weight, cohort = (np.append(getattr(self, name), own) for name, own in more.items())
        return type(self)(ages.ravel(), count, owner, start, stop, weight, cohort, self.size)

    def rescaled(self, law: Lifetime, failing: Lifetime) -> Self:
        """With ages in units of cumulative hazard, under the law of each span and that of each failure."""
        start = law.cumulative_hazard(self.start) if self.start.any() else self.start
        ages = failing.cumulative_hazard(self.failure_age)
        return replace(self, failure_age=ages, start=start, stop=law.cumulative_hazard(self.stop))
