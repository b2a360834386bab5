"""Replacement at one age, for assets that lose value and cost something to run."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...models.arrays import Array, Numbers, floats
from ...models.lifetime.laws import Lifetime
from ...models.ownership import Ownership
from ...policy.windows import Totals
from ..phrases import figure
from ..policy import CannotAdviseError, Prices, Solution
from ..running import RunningCosts
from .policy import OWNED, ByAgePolicy


class OwnedPolicy(ByAgePolicy):
    """Money counts when it changes hands: a replacement costs its price less what the old asset returns."""

    owns = True

    @property
    def running(self) -> RunningCosts:
        return self.cohorts.running_costs

    @property
    @abstractmethod
    def _replaced_at(self) -> Array:
        """The asset's age at the end of each of `histories.spells`."""

    @abstractmethod
    def failure_spending(self, profile: Array, ages: Array) -> Array:
        """What failures add to the cost of an average asset between each row's ages, so long as it lasts."""

    def _ownership_at(self, direction: Array) -> Prices:
        """The prices to add, where there are resale values or running costs."""
        value, decay, size = self.settings.resale_value, self.settings.resale_decay, self.cohorts.size
        if value is None and not self.running.rate.any():
            return {}
        resale = np.full(size, value or 0.0), np.full(size, decay or 0.0)
        return {OWNED: Ownership(*resale, self.running.at(direction))}

    @cached_property
    def prices(self) -> Prices:
        return {**super().prices, **self._ownership_at(np.zeros((self.cohorts.size, 3)))}

    @property
    def price_dimension(self) -> int:
        return super().price_dimension + self.running.dimension

    def prices_at(self, direction: Array) -> Prices:
        own = direction[:, super().price_dimension :][:, : self.running.dimension]
        return {**super().prices_at(direction), **self._ownership_at(own)}

    def ownership(self, prices: Prices) -> Ownership | None:
        """For each profile. A price that is uncertain may dip, but never as far as the resale value."""
        if OWNED not in prices:
            return None
        value = np.fmin(prices[OWNED].resale_value, prices["preventive"] * (1 - 1e-6))
        owned: Ownership = replace(prices[OWNED], resale_value=value)
        return owned.take(self.fit.profiles.cohort)

    def resale(self, ages: Numbers) -> Array:
        return Ownership(self.settings.resale_value or 0.0, self.settings.resale_decay or 0.0).value(ages)

    def _less_resale(self, price: Array, ages: Array) -> Array:
        """A planned price for each cohort, at a row of ages for each."""
        return price[:, None] - self.resale(ages) if self.settings.resale_value else price

    @property
    def planned_price(self) -> Numbers:
        if not self.settings.resale_value:
            return super().planned_price
        return floats(super().planned_price - self.resale(np.minimum(self.practice.median, self.fit.reach)))

    def replacement_prices(self, cohort: Array, ages: Array) -> Array:
        return floats(self.prices["preventive"][cohort] - self.resale(ages))

    @property
    def running_dispersion(self) -> Array | None:
        return self.running.typical_bill if OWNED in self.prices else None

    def event_resale(self) -> Array | None:
        if not self.settings.resale_value:
            return None
        events = self.histories.events
        value = self.resale(self._replaced_at[events["spell"].to_numpy()])
        return floats(value * events["count"] * (events["event"] == "preventive"))

    @cached_property
    def _overvalued(self) -> Array:
        """The cohorts in which a new asset could be sold at once for no loss."""
        if not self.settings.resale_value:
            return np.full(self.cohorts.size, False)
        return np.asarray(self.cohorts.invoiced.price("preventive").value <= self.settings.resale_value)

    @property
    def costlier_cohorts(self) -> Array:
        kinds = self._overvalued, self.running.rate > 0, self.running.moving
        return next((marks for marks in kinds if marks.any() and not marks.all()), super().costlier_cohorts)

    @cached_property
    def best(self) -> Solution[Array]:
        if self._overvalued.any():
            raise CannotAdviseError(
                f"No advice: resale_value, {figure(self.settings.resale_value or 0.0)}, is no less than a "
                "planned replacement costs. Set preventive_cost to the full price of a new asset, and "
                "resale_value to what a barely used one would fetch."
            )
        return super().best

    def backtest(self, model: Lifetime, prices: Prices, rows: Array, lengths: Array) -> Totals:
        """The log shows what was spent, and not what was returned."""
        if OWNED in prices:
            prices = {**prices, OWNED: replace(prices[OWNED], resale_value=np.zeros(self.cohorts.size))}
        return super().backtest(model, prices, rows, lengths)
