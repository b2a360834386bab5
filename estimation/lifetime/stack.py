"""Laws of any family, fitted one cohort at a time and stacked so that policies can take them all at once."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Protocol, Self

import numpy as np
import pandas as pd

from ...models.arrays import Array, floats
from ...models.lifetime.laws import Lifetime
from ..likelihood import NoEstimateError
from .laws import LawFit


class Laws(Protocol):
    """Laws fitted to some cohorts, with an entry for each."""

    @property
    def dimension(self) -> int:
        """The length of a direction for `law_at`."""

    @property
    def refusal(self) -> Sequence[str] | Array: ...

    @property
    def converged(self) -> Array: ...

    @property
    def log_likelihood(self) -> Array: ...

    @property
    def frailty_variance(self) -> Array: ...

    def take(self, positions: Array) -> Self: ...

    def summary(self) -> pd.DataFrame: ...

    def law_at(self, direction: Array) -> Lifetime: ...


@dataclass(frozen=True)
class LawStack:
    """Each cohort's fit, or why it has none."""

    fits: tuple[LawFit | str, ...]

    @classmethod
    def of(cls, fitters: Iterable[Callable[[], LawFit]]) -> Self:
        def attempt(fitter: Callable[[], LawFit]) -> LawFit | str:
            try:
                return fitter()
            except NoEstimateError as error:
                return str(error)

        return cls(tuple(map(attempt, fitters)))

    def take(self, positions: Array) -> Self:
        return type(self)(tuple(self.fits[position] for position in positions))

    @property
    def refusal(self) -> list[str]:
        return [fit if isinstance(fit, str) else "" for fit in self.fits]

    @property
    def converged(self) -> Array:
        return np.array([isinstance(fit, LawFit) and fit.converged for fit in self.fits])

    @property
    def log_likelihood(self) -> Array:
        return floats([np.nan if isinstance(fit, str) else fit.log_likelihood for fit in self.fits])

    @property
    def frailty_variance(self) -> Array:
        return floats([0.0 if isinstance(fit, str) else fit.frailty_variance for fit in self.fits])

    @property
    def dimension(self) -> int:
        return next((len(fit.maximum.parameters) for fit in self.fitted.values()), 2)

    @property
    def fitted(self) -> dict[int, LawFit]:
        return {position: fit for position, fit in enumerate(self.fits) if isinstance(fit, LawFit)}

    def summary(self) -> pd.DataFrame:
        rows = ({"cohort": at, **asdict(one)} for at, fit in self.fitted.items() for one in fit.estimates)
        return pd.DataFrame(rows)

    def law_at(self, direction: Array) -> Lifetime:
        """The laws on the boundary of the 95% region, for a direction in each cohort that has a fit."""
        laws = [fit.law_at(direction[position]) for position, fit in self.fitted.items()]
        return type(laws[0])(*floats([list(law.parameters.values()) for law in laws]).T)
