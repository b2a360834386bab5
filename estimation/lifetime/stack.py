"""Laws of any family, stacked so that policies can take them all at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np
import pandas as pd

from ...models.arrays import Array, floats
from ...models.lifetime.laws import Lifetime
from ..newton import boundary, covariance_root
from .laws import LawFit, Section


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

    @cached_property
    def fitted(self) -> dict[int, LawFit]:
        return {position: fit for position, fit in enumerate(self.fits) if isinstance(fit, LawFit)}

    def summary(self) -> pd.DataFrame:
        rows = ({"cohort": at, **vars(one)} for at, fit in self.fitted.items() for one in fit.estimates)
        return pd.DataFrame(rows)

    @cached_property
    def _edge(self) -> Callable[[Array], Array]:
        """From a direction for each fit to its coordinates. Those on one surface are searched at once."""
        maxima = [fit.maximum for fit in self.fitted.values()]
        sections = [one.function for one in maxima if isinstance(one.function, Section)]
        if len({section.surface for section in sections}) > 1:
            return lambda ways: floats([one.boundary(way) for one, way in zip(maxima, ways, strict=True)])
        cohorts, offsets = (np.array([getattr(one, key) for one in sections]) for key in ("cohort", "offset"))
        centre, heights, information = (
            floats([getattr(one, key) for one in maxima])
            for key in ("parameters", "log_likelihood", "information")
        )

        def values(rows: Array, points: Array) -> Array:
            return sections[0].surface(cohorts[rows], points)

        axes, ends = covariance_root(information), (maxima[0].lower, maxima[0].upper)
        return lambda ways: boundary(values, centre, heights - offsets, axes, ways, *ends)

    def law_at(self, direction: Array) -> Lifetime:
        """The laws on the boundary of the 95% region, for a direction in each cohort that has a fit."""
        fits = list(self.fitted.values())
        coordinates = self._edge(direction[list(self.fitted)]).T[: fits[0].coordinates.size]
        return fits[0].law.from_coordinates(coordinates, floats([fit.coordinates.unit for fit in fits]))
