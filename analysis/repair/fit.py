"""What the two fits of imperfect repair share."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import special

from ...estimation.exposure import Exposure
from ...estimation.groups import total
from ...estimation.repair.log import RepairLog
from ...estimation.repair.practice import Practice
from ...models.arrays import Array
from ...models.repair import BrownProschan, Kijima, RepairRule
from ..fit import FALSE_PICKS, Fit

ModelT = TypeVar("ModelT", BrownProschan, Kijima)
VAGUE = 0.8  # the width of an interval that says next to nothing of a share


@dataclass(frozen=True, eq=False)
class FittedRepairs(Fit[ModelT]):
    log: RepairLog
    law_parameters: int

    @classmethod
    def families(cls) -> list[str]:
        """A constant hazard would hide what repairs do."""
        return [family for family in super().families() if family != "exponential"]

    @property
    def penalty(self) -> float:
        """The plain models lie on the boundary of this one, which halves the level of the test."""
        return float(special.chdtri(self.parameter_count - self.law_parameters, FALSE_PICKS)) / 2

    @cached_property
    @abstractmethod
    def practice(self) -> Practice: ...

    @abstractmethod
    def effective_ages(self, model: ModelT) -> Array:
        """A row of equally likely effective ages for each step of the log."""

    @abstractmethod
    def gap_hazards(self) -> Array:
        """The fitted cumulative hazard of the gap before each step."""

    @cached_property
    def operator_exposure(self) -> Array:
        operators = self.practice.operators
        return total(operators.of_step, self.log.watched * self.log.weight, len(operators.names))

    def residuals(self) -> dict[str, Exposure]:
        watched = np.flatnonzero(self.log.watched > 0)
        gaps = np.maximum(self.gap_hazards()[watched], 1e-300)
        return {"gaps": Exposure.from_lives(gaps, self.log.failed[watched], count=self.log.weight[watched])}


def without_replacement(rule: RepairRule) -> RepairRule:
    return replace(rule, replace_ages=np.full(1, np.inf), replace_chances=np.ones(1))
