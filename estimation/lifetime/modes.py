"""Competing risks. The likelihood is a product over the modes, each with the others as suspensions.

A mode whose records cannot fix a law of its own is pooled with the others like it. A *part* is a mode or that
pool, and has one law.
"""

from dataclasses import asdict, dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...models.arrays import Array, floats
from ...models.lifetime.modes import Modes
from ..exposure import Exposure
from ..groups import largest, ranks, total
from ..likelihood import Z95, Maximum
from ..nhpp.frailty import VARIANCE
from .stack import Laws
from .weibull import fit_weibull

POOL = "(other)"
_FEWEST = 3  # failures for a shape: two can lie as close as chance has them
_MOST = 12  # modes with laws of their own. Each adds to the work of every interval
_STEEPEST = 4.0  # times the number of failures: a greater shape is a spike on a few that happen to lie close
_FLATTEST = 0.1  # below this shape the scale runs to millions of times the ages seen


def _sound(exposure: Exposure) -> Array:
    """The cohorts in which these failures fix a Weibull shape."""
    shape, failures = fit_weibull(exposure).shape, exposure.failures
    return np.asarray((failures >= _FEWEST) & (shape > _FLATTEST) & (shape < _STEEPEST * failures))


@dataclass(frozen=True)
class Parts:
    """How each cohort's failures are divided. The commonest mode comes first, and the pool last."""

    of_failure: Array
    count: Array
    steady: Array
    """The cohorts whose last part fixes no shape, and so gets a constant hazard."""

    @classmethod
    def of(cls, exposure: Exposure) -> Self:
        """Each further mode needs more failures, since many rough shapes add up to wear that is not there."""
        assert exposure.failure_mode is not None
        modes, exposure, size = exposure.failure_mode.astype(int) + 1, exposure.at_midpoints(), exposure.size
        width = int(modes.max(initial=0)) + 1
        keys, of_failure = np.unique(exposure.failure_cohort * width + modes, return_inverse=True)
        cohort, failures = keys // width, total(of_failure, exposure.failure_count, len(keys))
        order = np.lexsort((-failures, cohort))
        rank = ranks(cohort)[np.argsort(order)]
        part, count = np.full(len(keys), -1), np.zeros(size, int)
        for place in range(_MOST):
            own = (rank == place) & (failures >= 2 * place)
            if own.any():
                own &= _sound(exposure.of_mode(own[of_failure]))[cohort]
                part[own] = count[cohort[own]]
                count[cohort[own]] += 1
        pooled = part < 0
        pool = exposure.of_mode(pooled[of_failure])
        has_pool = pool.failures > 0
        return cls(
            np.where(pooled, count[cohort], part)[of_failure], count + has_pool, has_pool & ~_sound(pool)
        )

    def names(self, exposure: Exposure, modes: Array) -> Array:
        """By part and cohort. A pool of one mode has its name."""
        assert exposure.failure_mode is not None
        most, size = int(self.count.max()), exposure.size
        cell, mode = self.of_failure * size + exposure.failure_cohort, floats(exposure.failure_mode)
        last, first = largest(cell, mode, most * size), -largest(cell, -mode, most * size, -np.inf)
        return np.where(first == last, modes[last.astype(int)], POOL).reshape(most, size)


@dataclass(frozen=True)
class ModeLaws:
    """The laws of cohorts that have the same number of parts, of the same families."""

    parts: tuple[Laws, ...]
    families: tuple[str, ...]
    names: Array
    log_likelihood: Array
    """Of the ages and the modes, less that of the modes at shares that never change. So it is on one footing
    with that of a fit which ignores them, and equals it if every mode has the same shape."""
    frailties: tuple[Maximum, ...] = ()
    """Where assets differ, each cohort's fit of the log variance of a factor that all modes share."""
    level_error: Array | float = 0.0
    """What that adds to the relative error of the whole rate."""

    @property
    def dimension(self) -> int:
        return sum(part.dimension for part in self.parts) + bool(self.frailties)

    @property
    def converged(self) -> Array:
        return np.asarray(np.all([part.converged for part in self.parts], axis=0))

    @property
    def refusal(self) -> list[str]:
        return [max(reasons) for reasons in zip(*(part.refusal for part in self.parts), strict=True)]

    @property
    def frailty_variance(self) -> Array:
        return floats(np.exp([fit.parameters[0] for fit in self.frailties] or [-np.inf] * len(self.names.T)))

    def take(self, positions: Array) -> Self:
        return type(self)(
            tuple(part.take(positions) for part in self.parts),
            self.families,
            self.names[:, positions],
            self.log_likelihood[positions],
            tuple(self.frailties[at] for at in positions if self.frailties),
            floats(self.level_error)[positions] if self.frailties else 0.0,
        )

    def summary(self) -> pd.DataFrame:
        tables = [for_mode(part.summary(), names) for part, names in zip(self.parts, self.names, strict=True)]
        shared = [
            {"cohort": at, **asdict(fit.log_estimate(0, VARIANCE))} for at, fit in enumerate(self.frailties)
        ]
        return pd.concat([table for table in (*tables, pd.DataFrame(shared)) if len(table)])

    def law_at(self, direction: Array) -> Modes:
        *own, shared = np.split(direction, np.cumsum([part.dimension for part in self.parts]), axis=1)
        laws = tuple(part.law_at(along) for part, along in zip(self.parts, own, strict=True))
        level = np.exp(Z95 * shared[:, 0] * self.level_error) if self.frailties else floats(1.0)
        return Modes(laws, (level if level.size > 1 else level.item(),) * len(laws))


def for_mode(estimates: pd.DataFrame, names: Array) -> pd.DataFrame:
    """With the name of each cohort's mode after every parameter."""
    if not len(estimates):
        return estimates
    return estimates.assign(parameter=estimates["parameter"] + "[" + names[estimates["cohort"]] + "]")
