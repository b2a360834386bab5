"""The intensity of assets that have never failed, whose replacement turns on their other costs alone."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from ...models.arrays import Array, floats
from ...models.lifetime.laws import Exponential
from ..likelihood import Z95

NO_FAILURES = "no failures"
"""The family to ask for."""
_NONE = 1e-12  # failures over the whole log: a law cannot have a rate of zero


@dataclass(frozen=True)
class NoFailures:
    """`Laws` with a constant rate that is estimated as zero."""

    time_at_risk: Array

    dimension: ClassVar[int] = 1

    @property
    def refusal(self) -> list[str]:
        return [""] * len(self.time_at_risk)

    @property
    def converged(self) -> Array:
        return np.full(len(self.time_at_risk), True)

    @property
    def log_likelihood(self) -> Array:
        return np.zeros(len(self.time_at_risk))

    @property
    def frailty_variance(self) -> Array:
        return np.zeros(len(self.time_at_risk))

    def take(self, positions: Array) -> Self:
        return type(self)(self.time_at_risk[positions])

    def summary(self) -> pd.DataFrame:
        upper = -np.log(0.05) / self.time_at_risk
        rate = {"parameter": "failure_rate", "estimate": 0.0, "lower": 0.0, "upper": upper}
        return pd.DataFrame({"cohort": range(len(upper)), **rate})

    def law_at(self, direction: Array) -> Exponential:
        expected = (Z95 * np.maximum(direction[:, 0], 0.0)) ** 2 / 2
        return Exponential(floats(self.time_at_risk / (expected + _NONE)))
