"""What every problem for `hozen solve` and `hozen simulate` has."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import create_model, model_validator

from ..models.lifetime.laws import INTENSITY_FAMILIES, LIFETIME_FAMILIES, Lifetime
from .fields import Number, Positive, Strict, one_of

_PARAMETERS: dict[str, Any] = {
    name: ((Number if name in law.signed else Positive) | None, None)
    for law in INTENSITY_FAMILIES.values()
    for name in map(str, law.__match_args__)
}


class LawSpec(create_model("LawParameters", __base__=Strict, **_PARAMETERS)):  # type: ignore[misc]
    """A lifetime law: its family and that family's parameters."""

    families: ClassVar[dict[str, type[Lifetime]]] = LIFETIME_FAMILIES
    family: str = "weibull"

    @property
    def law(self) -> Lifetime:
        return self.families[self.family](**self.model_dump(exclude={"family"}, exclude_none=True))

    @model_validator(mode="after")
    def _fits_family(self) -> Self:
        wanted = self.families[one_of(self.family, self.families)].__match_args__
        if set(self.model_dump(exclude={"family"}, exclude_none=True)) != set(wanted):
            raise ValueError(f"a {self.family} law takes exactly: {', '.join(wanted)}")
        return self


class IntensitySpec(LawSpec):
    """The failure rate of a Poisson process: a power law unless another family is named."""

    families: ClassVar[dict[str, type[Lifetime]]] = INTENSITY_FAMILIES


class Problem(Strict):
    """A model and its costs. A `practice` table, if the problem has one, is read only by `simulate`."""

    policy: str
    name: str | None = None

    @abstractmethod
    def solve(self) -> dict[str, Any]:
        """The answer. Values may be numpy's, and infinity means never.

        It has the keys `converged` and `threshold`: the number that `hozen run` should find, given an
        endless log from `simulate`.
        """

    @abstractmethod
    def simulate(self, assets: int, horizon: float, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        """An event log under the key "events" and, for a server, a job log under "jobs"."""


@dataclass(frozen=True)
class Example:
    """A simulated cohort, in hours, for the demo and for `hozen simulate --model`."""

    cohort: str
    problem: dict[str, Any]
    assets: int
    horizon: float
    settings: dict[str, Any]
    """The cohort's table in the settings file."""
