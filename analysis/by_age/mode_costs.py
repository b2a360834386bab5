"""What each mode of failure costs, and whether planned replacement can prevent it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...estimation.groups import ratio, total
from ...estimation.lifetime.modes import POOL, Parts
from ...estimation.lifetime.stack import Laws
from ...estimation.likelihood import Z95
from ...models.arrays import Array, floats
from ..policy import Prices
from .fit import FittedByAge

BY_MODE = "failure_by_mode"
"""The key in prices of each part's multiple of the price of a failure: (part, cohort)."""
DUD_PRICE = "dud_price"
"""The same for a part that is dead on arrival, in each cohort."""
_AGES = np.array([0.25, 0.5, 1.0])  # of the oldest seen: where a rise is looked for, since a hazard may turn


@dataclass(frozen=True)
class ModeCosts:
    """A part of the fit that pools several modes costs their mean."""

    fit: FittedByAge
    failure_price: Array

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        """For each row of `cohorts.modes.table`: its part, and how many of the fitted failures it has."""
        exposure, modes = self.fit.exposure, self.fit.cohorts.modes
        rows, part = modes.rows_of(exposure), np.zeros(len(modes.table) + 1, dtype=int)
        part[rows] = self.fit.part_of_failure
        return part[:-1], total(rows + 1, exposure.failure_count, len(part))[1:]

    def _by_part(self, values: Array) -> Array:
        size, parts = self.fit.cohorts.size, len(self.fit.parts)
        return total(self._rows[0] * size + self.fit.cohorts.modes.cohort, values, parts * size).reshape(
            parts, size
        )

    @cached_property
    def _multiples(self) -> tuple[Array, Array]:
        """With the standard errors of their logarithms."""
        count, table = self._rows[1], self.fit.cohorts.modes.table
        spent, failures = self._by_part(count * floats(table["cost"])), self._by_part(count)
        error = np.sqrt(self._by_part((count * floats(table["error"])) ** 2))
        return np.nan_to_num(spent / failures / self.failure_price, nan=1.0), ratio(error, spent, 0.0)

    @cached_property
    def differ(self) -> bool:
        """Whether any cohort's parts have prices of their own."""
        if len(self.fit.parts) == 1:
            return False
        return bool(self._multiples[1].any() or not np.allclose(self._multiples[0], 1.0, rtol=1e-12, atol=0))

    @property
    def dimension(self) -> int:
        return len(self.fit.parts) if self.differ and self._multiples[1].any() else 0

    def at(self, direction: Array) -> Prices:
        """The prices to add, for a direction in each cohort."""
        if not self.differ:
            return {}
        multiples, errors = self._multiples
        return {BY_MODE: multiples * np.exp(Z95 * errors * direction.T) if self.dimension else multiples}

    @cached_property
    def surcharge(self) -> Array:
        """What each failure of the exposure costs beyond the price of a failure."""
        exposure, modes = self.fit.exposure, self.fit.cohorts.modes
        return (
            floats(modes.table["cost"])[modes.rows_of(exposure)] - self.failure_price[exposure.failure_cohort]
        )

    @cached_property
    def _duds(self) -> Array:
        """For each row of `cohorts.modes.table`, the parts of a lifetime table that were dead on arrival."""
        histories, modes = self.fit.histories, self.fit.cohorts.modes
        dead = (modes.of_event >= 0) & histories.dead_on_arrival
        return total(modes.of_event[dead], floats(histories.events["count"])[dead], len(modes.table))

    @cached_property
    def dud_price(self) -> Array:
        cohorts = self.fit.cohorts
        if not self.differ:
            return np.ones(cohorts.size)
        spent = self._duds * floats(cohorts.modes.table["cost"])
        spent, dead = (total(cohorts.modes.cohort, values, cohorts.size) for values in (spent, self._duds))
        return ratio(spent, dead * self.failure_price, 1.0)

    def columns(self, rates: Callable[[Prices], Array]) -> dict[str, Array]:
        """`rates` gives the long-run cost of failures now and under the advice, with some prices changed."""
        fit, (part, count), modes = self.fit, self._rows, self.fit.cohorts.modes
        size, cohort, cost = fit.cohorts.size, modes.cohort, floats(modes.table["cost"])
        spent, dead, nothing = count * cost, self._duds * cost, np.zeros(size)
        multiples = self._multiples[0] if self.differ else np.ones((len(fit.parts), size))
        by_part = floats(
            [rates({BY_MODE: multiples * own[:, None], DUD_PRICE: nothing}) for own in np.eye(len(multiples))]
        )
        own = by_part[part, :, cohort].T * ratio(spent, self._by_part(spent)[part, cohort], 0.0)
        if dead.any():
            of_duds = rates({}) - by_part.sum(axis=0)
            own += of_duds[:, cohort] * ratio(dead, total(cohort, dead, size)[cohort], 0.0)
        current, optimal = ratio(own, total(cohort, own.T, size).T[:, cohort])
        alone = self._by_part(count > 0)[part, cohort] == 1
        rises = np.array([_rises(laws, fit.exposure.oldest) for laws in fit.parts])[part, cohort]
        steady = len(fit.parts) > 1 and Parts.of(fit.exposure).steady[cohort]
        known = alone & ~(steady & (part == len(fit.parts) - 1))
        return {
            "current_cost_rate": own[0],
            "cost_rate": own[1],
            "current_share": current,
            "advised_share": optimal,
            "fitted_as": np.where(count == 0, None, np.where(alone, modes.table["mode"], POOL)),  # type: ignore[call-overload]
            "preventable": np.where(count == 0, False, np.where(known, rises, None)),  # type: ignore[call-overload]
        }


def _rises(laws: Laws, oldest: Array) -> Array:
    """The cohorts whose hazard is shown to rise: over the whole 95% region, on average across some ages."""
    size = len(oldest)

    def rise(direction: Array) -> Array:
        law = laws.law_at(np.tile(direction, (size, 1))).take(slice(size))
        early, whole = (law.cumulative_hazard(_AGES[:, None] * oldest * share) for share in (0.5, 1.0))
        return floats(np.nan_to_num(np.log(whole / early / 2), posinf=30.0))

    centre, axes = rise(np.zeros(laws.dimension)), np.eye(laws.dimension)
    falls = [np.maximum(centre - np.minimum(rise(axis), rise(-axis)), 0.0) for axis in axes]
    return np.asarray(np.any(centre - np.linalg.norm(falls, axis=0) > 1e-9, axis=0))
