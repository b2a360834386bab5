"""A fit joined with its cohorts' costs: the best rule, and what any rule costs.

Intervals, the cost comparison and forecasts are worked out from these methods alone, in the same way for
every model. Wherever a method takes a rule, None stands for the practice seen in the log. Methods that
simulate must reuse the same random numbers at every call, drawn from the `seed` setting.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from ..estimation.half_samples import half_sample_error, half_weights
from ..estimation.likelihood import Z95
from ..estimation.operators import Assignments
from ..models.arrays import Array, Numbers, floats
from ..policy.windows import Totals
from .cohorts import Price
from .fit import Fit, ModelT

FitT = TypeVar("FitT", bound=Fit[Any])
RuleT = TypeVar("RuleT")
Prices = Mapping[str, Any]
"""Unit costs by key: numbers, or for a batch arrays."""


class CannotAdviseError(ValueError):
    """The model is fitted, but no policy can be worked out. The message gives the remedy."""

    def __init__(self, message: str, status: str = "no_costs") -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Solution(Generic[RuleT]):
    """The best rule for a model."""

    threshold: Numbers
    """Its headline number; infinity for never."""
    rule: RuleT
    """The whole rule, in a form that can be costed under other parameters."""
    converged: bool | Array
    details: Mapping[str, Any] = field(default_factory=dict)
    """Values for the optional columns of `recommendations`."""


@dataclass(frozen=True)
class Recorded:
    """Cost rates that the records show: at some thresholds, under the advice, and under present practice.

    NaN where they cannot tell.
    """

    rates: Array
    errors: Array
    """Independent parts, whose squares add up to the variance: (cohort, part, rule)."""
    cut_short: Array
    """The cohorts in which either of the last two runs on past the records, and is costed only that far."""

    @classmethod
    def unknown(cls, cohorts: int, thresholds: int) -> Self:
        rates = np.full((cohorts, thresholds + 2), np.nan)
        return cls(rates, rates[:, None], np.full(cohorts, False))

    def saving(self, base: int, rules: slice) -> tuple[Array, Array]:
        """The share of one rule's cost that each of some others saves, and its standard error."""
        rate = self.rates[:, [base]]
        share = self.rates[:, rules] / rate
        errors = self.errors[:, :, rules] - share[:, None] * self.errors[:, :, [base]]
        return 1 - share, np.linalg.norm(errors, axis=1) / rate


class Policy(ABC, Generic[FitT, ModelT, RuleT]):
    """It holds the fit and nothing else. What is cached follows from the fit, in any order of calls."""

    discounts: ClassVar[bool] = True
    """Whether it heeds `discount_rate`."""
    threshold_scale: ClassVar[str] = "ages"
    idle: ClassVar[str] = ""
    """Only where the rule is one age of replacement: the next action of an asset that has none planned."""
    owns: ClassVar[bool] = False
    """Whether it heeds resale and running costs."""

    def __init__(self, fit: FitT) -> None:
        self.fit, self.cohorts, self.histories = fit, fit.cohorts, fit.histories
        self.model: ModelT = fit.model
        self.settings = fit.cohorts.settings
        self.discount_rate = (self.settings.discount_rate or 0.0) * self.discounts

    @property
    def price_keys(self) -> Sequence[str]:
        """The unit costs that the policy needs, as keys for `Cohorts.price`."""
        return "failure", "preventive"

    @cached_property
    def unit_costs(self) -> dict[str, Price]:
        return {key: self.cohorts.price(key) for key in self.price_keys}

    @cached_property
    def prices(self) -> Prices:
        return {
            key: price.value if self.fit.batched else float(price.value[0])
            for key, price in self.unit_costs.items()
        }

    @property
    def invoiced_prices(self) -> Prices:
        """Without the price of downtime, of which each event in the log bears its own."""
        if self.cohorts.downtime is None:
            return self.prices
        return {key: float(self.cohorts.invoiced.price(key).value[0]) for key in self.price_keys}

    @cached_property
    def _averaged_prices(self) -> list[str]:
        return [key for key, price in self.unit_costs.items() if price.relative_error.any()]

    @property
    def price_dimension(self) -> int:
        """The length of a direction for `prices_at`."""
        return len(self._averaged_prices)

    def prices_at(self, direction: Array) -> Prices:
        """The prices on the boundary of their 95% region, for a row of directions for each cohort."""
        prices = dict(self.prices)
        for key, along in zip(self._averaged_prices, direction.T, strict=False):
            factor = np.exp(Z95 * along * self.unit_costs[key].relative_error)
            prices[key] = prices[key] * (factor if self.fit.batched else float(factor[0]))
        return prices

    @property
    def costlier_cohorts(self) -> Array:
        """Those of a batch that take far more work, which the rest are spared by being advised apart."""
        return np.full(self.cohorts.size, False)

    @cached_property
    def best(self) -> Solution[RuleT]:
        return self.solve(self.model, self.prices)

    @property
    def cost_unit(self) -> str:
        return "money"

    @property
    def planned_price(self) -> Numbers:
        """About what one planned replacement costs, for the bounds of forecasts."""
        return floats(self.prices.get("preventive", 0.0))

    def replacement_prices(self, cohort: Array, ages: Array) -> Array:
        """Of planned replacements in these cohorts at these ages, less resale."""
        return floats(np.broadcast_to(self.planned_price, self.cohorts.size)[cohort])

    @property
    def dispersion(self) -> tuple[Numbers, Numbers]:
        """Variance over mean of the numbers of failures and of planned replacements in a period."""
        return 1.0, 1.0

    @property
    def running_dispersion(self) -> Array | None:
        """The same for running costs. None if every cost is that of an event, at a price fixed with age."""
        return None

    def event_prices(self) -> Array | None:
        """The invoice for each of `histories.events` if none is logged; None for the usual unit costs."""
        return None

    def event_resale(self) -> Array | None:
        """What each of `histories.events` returned, if assets are sold."""
        return None

    @abstractmethod
    def solve(self, model: ModelT, prices: Prices) -> Solution[RuleT]:
        """The rule that minimises `cost_rate` at the policy's discount rate."""

    def solve_each(self, models: Sequence[ModelT], prices: Prices) -> list[Solution[RuleT]]:
        return [self.solve(model, prices) for model in models]

    @abstractmethod
    def cost_rate(
        self, model: ModelT, prices: Prices, rule: RuleT | None, discount_rate: float = 0.0
    ) -> Numbers:
        """One asset's long-run cost per unit of time, or its discounted cost times the discount rate."""

    @abstractmethod
    def cost_curve(self) -> tuple[Array, Array]:
        """About 25 finite, ascending thresholds that include the best, and what `solve` minimises at each."""

    def recorded(self, thresholds: Array) -> Recorded | None:
        """The same curve from the records with no model, if they can give one. A row for each cohort."""
        return None

    def rough_survival(self, model: ModelT, ages: Array) -> Array:
        """Of a new asset left alone. Asked only where no law gives it, for intervals. It must be quick."""
        return replace(self.fit, model=model).fitted_curve(ages, np.zeros(len(ages), int))

    @abstractmethod
    def present_threshold(self) -> Numbers:
        """The threshold that the log's practice implies: infinity for never, NaN if there is none."""

    def with_practice(self, weights: Array) -> Self:
        """The same fit and advice, with present practice estimated from `histories.spells` so weighted."""
        return self

    def _copy(self, **changes: Any) -> Self:
        """For `with_practice`, which must give anew whatever is cached and follows from the practice."""
        other = copy(self)
        vars(other).update(changes)
        return other

    @property
    def practice_varies(self) -> bool | Array:
        """Whether another sample of the records could show another practice."""
        return False

    @cached_property
    def assignments(self) -> Assignments | None:
        """Who had each asset when. None if the log does not say, or if the policy costs operators itself."""
        return Assignments.of(self.histories) if self.histories.has("operator").any() else None

    @cached_property
    def half_samples(self) -> list[Self]:
        """The policy with the practice of each of several halves of the renewal cycles."""
        cohort, count = (self.histories.spells[key].to_numpy() for key in ("cohort", "weight"))
        stratum = self.assignments.of_cycle if self.assignments else cohort
        return [self.with_practice(weights) for weights in half_weights(cohort, stratum, count)]

    def practice_error(self, quantity: Callable[[Self], Array]) -> Array:
        """The standard error that estimating present practice adds to a number for each cohort."""
        if not np.any(self.practice_varies):
            return np.zeros(self.cohorts.size)
        whole = quantity(self)
        shifts = floats([quantity(half) for half in self.half_samples]) - whole
        return floats(half_sample_error(shifts) * self.practice_varies)

    def asset_rate_errors(self) -> Array | None:
        """Where each of `histories.assets` is costed at a rate of its own, that rate's relative error."""
        return None

    def asset_thresholds(self) -> Array:
        """The threshold of each of `histories.assets`."""
        return np.asarray(np.atleast_1d(self.best.threshold)[self.histories.assets["cohort"].to_numpy()])

    @abstractmethod
    def expected_totals(
        self, model: ModelT, prices: Prices, rule: RuleT | None, rows: Array, lengths: Array
    ) -> Totals:
        """What to expect from the opening of each of `histories.windows[rows]`, from its own starting age.

        `lengths` has a row of ascending lengths of time for each window.
        """

    @abstractmethod
    def forecast(
        self, model: ModelT, prices: Prices, rule: RuleT | None, rows: Array, lengths: Array
    ) -> Totals:
        """The same from today, for each of `histories.in_service[rows]` in the state that its log implies.

        With no rule, any of the prices may be NaN; the counts must still come out.
        """

    def backtest(self, model: ModelT, prices: Prices, rows: Array, lengths: Array) -> Totals:
        """What a backtest should find, for assets that were watched this much longer."""
        return self.forecast(model, prices, None, rows, lengths)

    @abstractmethod
    def next_actions(self, horizon: Numbers) -> pd.DataFrame:
        """A row for each of `histories.in_service`, in order.

        Columns: age, action, due_in (negative if overdue, infinite if nothing is planned), and
        failure_probability (within `horizon`, if left alone).
        """

    @cached_property
    def mode_columns(self) -> Mapping[str, Array]:
        """What the model adds to `failure_modes`, for each row of `cohorts.modes.table`."""
        return {}

    def fit_tables(self) -> Mapping[str, pd.DataFrame]:
        """Rows for further tables in the schema `store` that need no advice. The cohort is added."""
        return {}

    def rule_tables(self) -> Mapping[str, pd.DataFrame]:
        """Rows for `policy_rules` and any further tables. The cohort and the policy are added."""
        return {}


AnyPolicy = Policy[Any, Any, Any]


def priced(failures: Array, replacements: Array, failure_cost: Numbers, preventive_cost: Numbers) -> Totals:
    """Replacements that never happen cost nothing, even where their price is not known."""
    planned = np.where(replacements == 0, 0.0, replacements * preventive_cost)
    return Totals(failures, replacements, failures * failure_cost + planned)


def replacement_due(age: Array, threshold: Numbers, risk: Array, idle: str) -> pd.DataFrame:
    """`Policy.next_actions` for a rule that replaces at one age, and otherwise is `idle`."""
    due_in = threshold - age
    action = pd.Categorical.from_codes(np.isinf(due_in).astype(int), ["replace", idle])
    return pd.DataFrame({"age": age, "action": action, "due_in": due_in, "failure_probability": risk})
