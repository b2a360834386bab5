"""What a verdict rests on: the model's claims beside what the records show, for each cohort of a batch.

Savings are shares of the cost of present practice.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..estimation.groups import ratio, total
from ..models.arrays import Array, floats
from .policy import AnyPolicy, Recorded
from .recorded import modelled_costs
from .tables import each
from .uncertainty import Uncertainty


@dataclass(frozen=True)
class Evidence:
    policy: AnyPolicy
    spread: Uncertainty
    advised_rate: Array
    present_rate: Array
    """Both as the policy discounts them."""
    expected_current: Array
    avoidable: Array
    exposure: Array
    thresholds: Array
    """Those of the cost curve."""
    recorded: Recorded
    ambiguous: Array
    """Whether another model is not ruled out."""

    @property
    def size(self) -> int:
        return self.policy.cohorts.size

    @cached_property
    def threshold(self) -> Array:
        return each(self.policy.best.threshold, self.size)

    @cached_property
    def present_threshold(self) -> Array:
        return each(self.policy.present_threshold(), self.size)

    @cached_property
    def reach(self) -> Array:
        return each(self.policy.fit.reach, self.size)

    @cached_property
    def saving(self) -> Array:
        return floats(1 - ratio(self.advised_rate, self.present_rate, 1.0))

    @cached_property
    def recorded_saving(self) -> tuple[Array, Array]:
        """With its standard error. NaN where the records give no curve."""
        saving, error = self.recorded.saving(-1, slice(-2, -1))
        return saving[:, 0], error[:, 0]

    @cached_property
    def paid(self) -> tuple[Array, Array]:
        """At the model's own prices, and the standard deviation of that."""
        cost, events = modelled_costs(self.policy), self.policy.histories.events
        cohort, count = events["cohort"].to_numpy(), np.maximum(floats(events["count"]), 1.0)
        return total(cohort, cost, self.size), np.sqrt(total(cohort, cost**2 / count, self.size))

    @property
    def poor_fit(self) -> Array:
        return np.asarray(np.any([poor for _, poor in self.policy.fit.checks.values()], axis=0))

    @cached_property
    def renewal_scatter(self) -> Array:
        """The upper quartile of the ages at planned renewal over the lower; NaN where there are few."""
        cycles = self.policy.histories.spells
        ages = cycles[cycles["replaced"] & (cycles["stop"] > 0)].groupby("cohort")["stop"]
        scatter = (ages.quantile(0.75) / ages.quantile(0.25)).where(ages.size() >= 10)
        return floats(scatter.reindex(range(self.size)))
