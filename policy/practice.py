"""When assets are replaced by plan: at one age, or at ages that vary as they do in a log."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..models.arrays import Array, Numbers, floats

TRUSTED = 2.0
"""Times the oldest age seen: how far a fitted rate is carried when "never" is costed."""


@dataclass(frozen=True)
class ReplacementAges:
    """For each cohort (a row), the ascending ages at which replacement is planned and the chance of each.

    An infinite age means never. Each life draws its own age afresh.
    """

    ages: Array
    chances: Array
    overdue_at_once: bool = False
    """An asset found past its age is replaced at once under a rule. Under a habit, it must have drawn a
    later age."""

    @classmethod
    def at(cls, age: Numbers) -> Self:
        """The rule that replaces every asset at one age."""
        ages = np.atleast_1d(floats(age))[:, None]
        return cls(ages, np.ones_like(ages), overdue_at_once=True)

    def take(self, cohorts: Array) -> Self:
        return type(self)(self.ages[cohorts], self.chances[cohorts], self.overdue_at_once)

    def closed_at(self, oldest: Array) -> Self:
        """Present practice beyond the ages seen, for long-run rates where a failure need not renew.

        Where the log has some planned renewals, the rest are taken to come at the oldest age seen.
        Otherwise a single asset not yet renewed would count as never to be, and decide the whole rate.
        """
        never = np.isinf(self.ages)
        last = np.maximum(oldest, np.max(self.ages, axis=1, where=~never, initial=0.0))
        closing = never & (self.never < 1)[:, None]
        return replace(self, ages=np.where(closing, last[:, None], self.ages))

    def ending_by(self, horizon: Array) -> Self:
        """With "never" taken for each cohort's horizon, so that no rate is carried to infinite age."""
        return replace(self, ages=np.where(np.isinf(self.ages), horizon[:, None], self.ages))

    def horizon(self, oldest: Array, best: Array) -> Array:
        """The age up to which "never" is costed, if this is present practice and `best` the advised age.

        Practice that never replaces is charged only as far as it was seen, or until the advice departs from
        it. Advice never to replace is trusted somewhat further. If both say never, nothing is saved.
        """
        return np.where(
            np.isinf(best), np.where(self.never < 1, TRUSTED * oldest, np.inf), np.maximum(oldest, best)
        )

    @np.errstate(invalid="ignore")
    def mean(self, values: Array) -> Array:
        """The expectation in each cohort of values shaped like `ages`."""
        return floats(np.sum(np.where(self.chances > 0, self.chances * values, 0.0), axis=1))

    @property
    def never(self) -> Array:
        """The chance that a life has no planned end."""
        return self.mean(np.isinf(self.ages))

    @property
    def varies(self) -> Array:
        """Whether lives differ in their planned ages."""
        return np.asarray(self.chances.max(axis=1) < 1 - 1e-9)

    @property
    def median(self) -> Array:
        middle = np.argmax(np.cumsum(self.chances, axis=1) >= 0.5, axis=1)
        return floats(self.ages[np.arange(len(middle)), middle])
