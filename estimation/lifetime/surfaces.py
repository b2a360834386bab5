"""The log-likelihood of a family, at many points in one call, which is far quicker than a call for each.

A point has the law's coordinates, then the covariates' effects, then the logarithm of any frailty's variance.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...models.arrays import Array, Numbers, floats
from ...models.lifetime.laws import Lifetime
from ..exposure import Exposure
from ..groups import total
from ..newton import IMPOSSIBLE
from ..nhpp.frailty import frailty_term
from ..tallies import Tally

_CELLS = 30_000  # points times ages in one evaluation: many for each call, yet few enough to stay in cache
_ENOUGH_ROWS = 5000  # to find which maximum is the highest, before all the rows are used to place it


def log_likelihood(
    law: Lifetime, exposure: Exposure, stretch: Array | None = None, frailty_variance: Numbers | None = None
) -> Array:
    """The log-likelihood of one cohort. `stretch` multiplies life by asset or span, along its last axis.

    Parameters that are columns give a value for each of their rows.
    """
    rows = exposure.failure_asset, exposure.asset
    rows = rows if exposure.span is None else (exposure.failure_span, exposure.span)
    failing, watched = (1.0 if stretch is None else stretch[..., own] for own in rows)
    ages = exposure.failure_age / failing
    terms = law.log_hazard(ages) - np.log(failing)
    if exposure.failed_after is not None:
        between = law.cumulative_hazard(ages) - law.cumulative_hazard(exposure.failed_after / failing)
        terms = np.where(np.isnan(exposure.failed_after), terms, np.log(-np.expm1(-between)))
    hazard = _hazard(law, exposure, watched)
    if frailty_variance is not None:
        return floats(terms @ exposure.failure_count + frailty_term(exposure, hazard, frailty_variance))
    return floats(terms @ exposure.failure_count - hazard @ exposure.weight)


def _hazard(law: Lifetime, exposure: Exposure, stretch: Numbers = 1.0) -> Array:
    hazard = law.cumulative_hazard(exposure.stop / stretch)
    return hazard - law.cumulative_hazard(exposure.start / stretch) if exposure.start.any() else hazard


@dataclass(frozen=True, eq=False)
class Surface(ABC):
    kind: type[Lifetime]
    units: Array
    """Of age, for each cohort."""

    @abstractmethod
    def _ages(self, cohorts: Array) -> int:
        """How many an evaluation takes for each point."""

    @abstractmethod
    def _at(self, law: Lifetime, cohorts: Array, points: Array) -> Array: ...

    @np.errstate(all="ignore")
    def __call__(self, cohorts: Array, points: Array) -> Array:
        """As `newton.Values`."""
        cells = len(cohorts) * points.shape[1] * self._ages(cohorts)
        if cells > _CELLS and len(cohorts) > 1:
            half = len(cohorts) // 2
            return np.vstack([self(cohorts[:half], points[:half]), self(cohorts[half:], points[half:])])
        if cells > _CELLS and points.shape[1] > 1:
            return np.hstack([self(cohorts, half) for half in np.array_split(points, 2, axis=1)])
        coordinates = points.transpose(2, 0, 1)[: len(self.kind.search_bounds), ..., None]
        law = self.kind.from_coordinates(coordinates, self.units[cohorts, None, None])
        values = self._at(law, cohorts, points)
        return np.where(np.abs(values) < -IMPOSSIBLE, values, IMPOSSIBLE)


@dataclass(frozen=True, eq=False)
class _Plain(Surface):
    """Of many cohorts."""

    failures: Tally
    spans: Tally

    def _ages(self, cohorts: Array) -> int:
        return int(max(self.failures.sizes[cohorts].max(), self.spans.sizes[cohorts].max()))

    def _at(self, law: Lifetime, cohorts: Array, points: Array) -> Array:
        return self.failures.sum(law.log_hazard, cohorts) - self.spans.sum(law.cumulative_hazard, cohorts)


@dataclass(frozen=True, eq=False)
class _Unequal(Surface):
    """Of one cohort, with frailty."""

    failures: Tally
    exposure: Exposure

    @cached_property
    def _by_asset(self) -> Exposure:
        assert self.exposure.failure_asset is not None
        counts = total(self.exposure.failure_asset, self.exposure.failure_count, 0)
        return replace(self.exposure, failure_asset=np.flatnonzero(counts), failure_count=counts[counts > 0])

    def _ages(self, cohorts: Array) -> int:
        return max(int(self.failures.sizes[0]), len(self.exposure.stop))

    def _at(self, law: Lifetime, cohorts: Array, points: Array) -> Array:
        unequal = frailty_term(self._by_asset, _hazard(law, self.exposure), np.exp(points[..., -1:]))
        return floats(self.failures.sum(law.log_hazard, cohorts) + unequal)


@dataclass(frozen=True, eq=False)
class _Detailed(Surface):
    """Of one cohort, with covariates or censored intervals."""

    exposure: Exposure
    covariates: Array | None
    frailty: bool

    def _ages(self, cohorts: Array) -> int:
        return max(len(self.exposure.failure_age), len(self.exposure.stop))

    def _at(self, law: Lifetime, cohorts: Array, points: Array) -> Array:
        effects = points[..., len(self.kind.search_bounds) : points.shape[-1] - self.frailty]
        stretch = None if self.covariates is None else np.exp(effects @ self.covariates.T)
        return log_likelihood(law, self.exposure, stretch, np.exp(points[..., -1:]) if self.frailty else None)


def surfaces(
    kind: type[Lifetime], units: Array, exposure: Exposure, covariates: Array | None, frailty: bool
) -> tuple[Surface, Surface, Surface]:
    """At the three `Resolutions`."""
    if covariates is not None or exposure.failed_after is not None:
        whole = _Detailed(kind, units, exposure, covariates, frailty)
        return replace(whole, exposure=exposure.thinned(_ENOUGH_ROWS)), whole, whole
    if frailty:
        some, (_, *tallies) = exposure.thinned(_ENOUGH_ROWS), exposure.failure_tallies
        finer = (_Unequal(kind, units, tally, exposure) for tally in tallies)
        return _Unequal(kind, units, some.failure_tallies.rough, some), next(finer), next(finer)
    each = (
        _Plain(kind, units, *pair)
        for pair in zip(exposure.failure_tallies, exposure.span_tallies, strict=True)
    )
    return next(each), next(each), next(each)
