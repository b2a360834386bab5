"""What a verdict rests on: the model's claims beside what the records show, for each cohort of a batch.

Savings are shares of the cost of present practice.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..estimation.groups import ratio, total
from ..models.arrays import Array, floats
from .informed import is_informed, lent
from .policy import AnyPolicy, Recorded
from .pooling_settings import THIN_EVIDENCE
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
    totals: Mapping[str, Array]
    """The columns of `cost_comparison`."""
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
    def leaning(self) -> Array:
        """The cohorts that have a pool or a shape, and too few failures for a curve of their own."""
        return np.asarray(
            (self.policy.histories.failure_counts < THIN_EVIDENCE) & is_informed(self.policy.cohorts)
        )

    @cached_property
    def own_curve(self) -> Recorded:
        """The records' curve, where it is fit to overrule the model."""
        rates = np.where(self.leaning[:, None], np.nan, self.recorded.rates)
        return replace(self.recorded, rates=rates, cut_short=self.recorded.cut_short & ~self.leaning)

    @cached_property
    def recorded_saving(self) -> tuple[Array, Array]:
        """With its standard error. NaN where the records give no curve."""
        saving, error = self.own_curve.saving(-1, slice(-2, -1))
        return saving[:, 0], error[:, 0]

    @cached_property
    def paid(self) -> tuple[Array, Array]:
        """At the model's own prices, and the standard deviation of that."""
        cost, events = modelled_costs(self.policy), self.policy.histories.events
        cohort, count = events["cohort"].to_numpy(), np.maximum(floats(events["count"]), 1.0)
        return total(cohort, cost, self.size), np.sqrt(total(cohort, cost**2 / count, self.size))

    @property
    def poor_fit(self) -> Array:
        own = np.any([poor for _, poor in self.policy.fit.checks.values()], axis=0)
        return np.asarray(own | (lent(self.policy.cohorts, "misfit") > 0))

    @cached_property
    def renewal_scatter(self) -> Array:
        """The upper quartile of the ages at planned renewal over the lower; NaN where there are few."""
        cycles = self.policy.histories.spells
        ages = cycles[cycles["replaced"] & (cycles["stop"] > 0)].groupby("cohort")["stop"]
        scatter = (ages.quantile(0.75) / ages.quantile(0.25)).where(ages.size() >= 10)
        return floats(scatter.reindex(range(self.size)))
