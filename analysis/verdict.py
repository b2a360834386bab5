"""What to do about the best threshold: act, try it, or keep present practice.

A model proposes, and the records must bear it out. Each cohort gets the first finding that applies to it.
"""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from ..estimation.groups import ratio, total
from ..estimation.likelihood import Z95
from ..models.arrays import Array, floats
from .policy import AnyPolicy, Recorded
from .recorded import modelled_costs
from .tables import each
from .uncertainty import Uncertainty

THIN_EVIDENCE = 15  # with fewer failures, a Weibull shape is known only to within half
SURE = 0.95
_LIKELY = 0.75  # a trial is worth its risk at odds of three to one
_NEGLIGIBLE = 0.01  # a saving that is not worth changing a routine for
_MATERIAL = 0.05  # a difference in cost that is worth a warning, if it is also beyond chance
_BEYOND_CHANCE = 2.5  # standard errors: a right model is contradicted in one cohort in 160
_BEST_OF_MANY = 3.0  # the same, where the difference is the largest along a curve
_PAID_MISMATCH = 1.25  # the factor by which the model may miss what was paid
_LONG_RUN = 2.0  # the factor by which a long-run rate may leave that of the time observed


class Finding(Enum):
    ALREADY_BEST = auto()
    RECORDS_FAVOUR_PRESENT = auto()
    NO_CLEAR_GAIN = auto()
    NOT_YET_DUE = auto()
    PAID_NOT_REPRODUCED = auto()
    BEYOND_THE_RECORDS = auto()
    RECORDS_SAVE_LESS = auto()
    RECORDS_FAVOUR_ANOTHER = auto()
    POOR_FIT = auto()
    MODEL_IN_DOUBT = auto()
    NOT_SURE = auto()
    PAYS = auto()

    @property
    def verdict(self) -> str:
        return "act" if self is Finding.PAYS else "keep" if self.value <= Finding.NOT_YET_DUE.value else "try"


@dataclass(frozen=True)
class Evidence:
    """All that a verdict rests on, for each cohort. Savings are shares of the cost of present practice."""

    policy: AnyPolicy
    spread: Uncertainty
    advised_rate: Array
    present_rate: Array
    """Both as the policy discounts them."""
    expected_current: Array
    avoidable: Array
    exposure: Array
    thresholds: Array
    recorded: Recorded | None
    ambiguous: Array

    @property
    def _size(self) -> int:
        return self.policy.cohorts.size

    @cached_property
    def threshold(self) -> Array:
        return each(self.policy.best.threshold, self._size)

    @cached_property
    def reach(self) -> Array:
        return each(self.policy.fit.reach, self._size)

    @cached_property
    def present_threshold(self) -> Array:
        return each(self.policy.present_threshold(), self._size)

    @cached_property
    def saving(self) -> Array:
        return floats(1 - ratio(self.advised_rate, self.present_rate, 1.0))

    @cached_property
    def paid(self) -> tuple[Array, Array]:
        """At the model's own prices, and the standard deviation of that."""
        cost, events = modelled_costs(self.policy), self.policy.histories.events
        cohort, count = events["cohort"].to_numpy(), np.maximum(floats(events["count"]), 1.0)
        return total(cohort, cost, self._size), np.sqrt(total(cohort, cost**2 / count, self._size))

    @cached_property
    def recorded_saving(self) -> tuple[Array, Array]:
        """With its standard error. NaN where the records give no curve."""
        if self.recorded is None:
            return np.full(self._size, np.nan), np.full(self._size, np.nan)
        saving, error = self.recorded.saving(-1, slice(-2, -1))
        return saving[:, 0], error[:, 0]

    @cached_property
    def recorded_best(self) -> tuple[Array, Array]:
        """The threshold that the records most clearly prefer to the advice, NaN if none, and what it saves."""
        if self.recorded is None:
            return np.full(self._size, np.nan), np.zeros(self._size)
        saving, error = self.recorded.saving(-2, slice(-2))
        clear = np.where((saving > _MATERIAL) & (saving > _BEST_OF_MANY * error), saving, 0.0)
        most = clear.max(axis=1)
        return np.where(most > 0, self.thresholds[np.arange(self._size), clear.argmax(axis=1)], np.nan), most

    @cached_property
    def _beyond(self) -> Array:
        """Whether the gain lies beyond the ages observed."""
        (shown, error), never = self.recorded_saving, np.isinf(self.threshold)
        cut_short = self.recorded is not None and self.recorded.cut_short
        observed = ratio(self.expected_current, self.exposure)
        # With no curve to go by: present practice hides the later ages, or the long run is unlike the log.
        hidden = never & (self.reach < 1.5 * self.present_threshold) & np.isfinite(self.present_threshold)
        unlike = (self.present_rate > _LONG_RUN * observed) | (self.advised_rate == 0) | (self.avoidable <= 0)
        unshown = cut_short & ((shown < self.saving / 2) | (shown < error))
        return np.asarray(
            (~never & (self.threshold > self.reach)) | np.where(np.isnan(shown), hidden | unlike, unshown)
        )

    @cached_property
    def findings(self) -> list[Finding]:
        spread, fit, (shown, error), (paid, scatter) = (
            self.spread,
            self.policy.fit,
            self.recorded_saving,
            self.paid,
        )
        poor = np.any([poor for _, poor in fit.checks.values()] or [np.full(self._size, False)], axis=0)
        miss = np.abs(np.log(self.expected_current / paid)) > np.log(_PAID_MISMATCH)
        # No asset has reached the threshold, so none has been treated otherwise than it advises.
        not_due = (
            (self.threshold > self.reach) & np.isfinite(self.threshold) & np.isinf(self.present_threshold)
        )
        wears = not_due & np.isfinite(spread.threshold_upper)
        cut_short = np.asarray(self.recorded is not None and self.recorded.cut_short)
        tests = {
            Finding.ALREADY_BEST: ~(self.saving > _NEGLIGIBLE) & ~not_due,
            Finding.RECORDS_FAVOUR_PRESENT: (shown < -np.maximum(error, _NEGLIGIBLE)) & ~not_due,
            Finding.NO_CLEAR_GAIN: ~((spread.chance_better > _LIKELY) & (spread.mean_saving > 0)) & ~not_due,
            Finding.NOT_YET_DUE: not_due & ~wears,
            Finding.PAID_NOT_REPRODUCED: miss
            & (np.abs(self.expected_current - paid) > _BEYOND_CHANCE * scatter),
            Finding.BEYOND_THE_RECORDS: self._beyond,
            Finding.RECORDS_SAVE_LESS: ~cut_short
            & (self.saving - shown > np.maximum(_BEYOND_CHANCE * error, _MATERIAL)),
            Finding.RECORDS_FAVOUR_ANOTHER: ~np.isnan(self.recorded_best[0]),
            Finding.POOR_FIT: poor & ~(shown > Z95 * error),
            Finding.MODEL_IN_DOUBT: self.ambiguous,
            Finding.NOT_SURE: (spread.chance_better < SURE)
            | (shown < error)
            | (fit.evidence < THIN_EVIDENCE),
            Finding.PAYS: np.full(self._size, True),
        }
        order = list(tests)
        return [order[first] for first in np.argmax(list(tests.values()), axis=0)]

    @cached_property
    def unchanged(self) -> Array:
        """Where the advice is never to act, and that is what is done already."""
        return np.asarray(np.isinf(self.threshold) & [one is Finding.ALREADY_BEST for one in self.findings])

    @cached_property
    def verdicts(self) -> Array:
        return np.array([finding.verdict for finding in self.findings], dtype=object)
