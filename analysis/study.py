"""What a model must provide for the pipeline to choose it, advise from it and fill every view.

A study is one model fitted to cohorts. Most take one cohort and may return plain numbers and strings.
A batched study takes many, and returns one entry for each. Intervals, the cost comparison, forecasts and
checks of fit are worked out from these methods alone, in the same way for every model.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Literal, TypeVar

import numpy as np
import pandas as pd

from ..estimation.exposure import Exposure
from ..estimation.likelihood import Estimate
from ..models.arrays import Array, Numbers, floats
from .cohorts import Cohorts

ModelT = TypeVar("ModelT")
RuleT = TypeVar("RuleT")
Prices = Mapping[str, Any]
"""Unit costs by key: numbers, or for a batched study arrays."""
Text = str | Sequence[str]


class CannotAdviseError(ValueError):
    """The model is fitted, but no policy can be worked out. The message gives the remedy."""

    def __init__(self, message: str, status: str = "no_costs") -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Plan(Generic[RuleT]):
    """The best policy for a model."""

    threshold: Numbers
    """Its headline number; infinity for never."""
    rule: RuleT
    """The whole policy, in a form that can be costed under other parameters."""
    converged: bool | Array
    details: Mapping[str, Any] = field(default_factory=dict)
    """Values for the optional columns of `recommendations`."""


@dataclass(frozen=True)
class Totals:
    """Expected amounts for one asset, undiscounted, shaped like the lengths of time asked for."""

    failures: Array
    replacements: Array
    cost: Array


class Study(ABC, Generic[ModelT, RuleT]):
    """Constructing a study fits its model, or raises `NoEstimateError` with the reason.

    Wherever a method takes a rule, None stands for the practice seen in the log. Methods that simulate
    must reuse the same random numbers at every call, drawn from the `seed` setting.
    """

    batched: ClassVar[bool] = False
    needs_event_log: ClassVar[bool] = True
    uses_covariates: ClassVar[bool] = False
    discounts: ClassVar[bool] = True
    """Whether `objective` heeds `discount_rate`."""
    head_start: ClassVar[float | None] = None
    """For the plain models, against which the others are tested: its lead over the other plain ones."""
    decisive: ClassVar[bool] = False
    """Whether a log that suits this model rules out the others, whose likelihoods are of other data."""
    families: ClassVar[tuple[str, ...]] = ("weibull", "gamma", "lognormal", "loglogistic", "gompertz")
    """What `family = "auto"` tries, the preferred one first."""
    curve: ClassVar[Literal["survival", "failures"]] = "failures"
    """What `fitted_curve` gives."""

    model: ModelT
    log_likelihood: Numbers
    """Unless the study is decisive, the log density of the failure ages, so that models compare."""
    parameter_count: int
    dimension: int
    """The length of a direction for `model_at`."""
    converged: bool | Array = True
    refusal: Text = ""
    """For a batched study, why a cohort has no estimate."""
    note: Text = ""
    """Assumptions and findings, for `fits.note`."""
    cautions: Text = ""
    """What a reader of the advice must also know."""
    dispersion: tuple[float, float] = (1.0, 1.0)
    """Variance over mean of the numbers of failures and of planned replacements in a period."""

    cost_unit = "money"
    threshold_scale = "ages"

    def __init__(self, cohorts: Cohorts, family: str) -> None:
        self.cohorts = cohorts
        self.histories = cohorts.histories
        self.settings = cohorts.settings
        self.family = family
        """Shown in `fits.family`."""

    @classmethod
    def can_batch(cls, cohorts: Cohorts, family: str) -> bool:
        return cls.batched

    @classmethod
    @abstractmethod
    def suits(cls, cohorts: Cohorts) -> Array:
        """For each of many cohorts, whether `model = "auto"` should try this model. It must be quick."""

    def evidence_needed(self) -> float:
        """The gain in log-likelihood over the plain models that counts as clear evidence for this one."""
        return 0.0

    @abstractmethod
    def estimates(self) -> Sequence[Estimate] | pd.DataFrame: ...

    def alternatives(self) -> Sequence[tuple[str, float, int, Sequence[Estimate]]]:
        """Variants that were fitted and passed over: family, log-likelihood, parameter count, estimates."""
        return ()

    @abstractmethod
    def model_at(self, direction: Array) -> ModelT:
        """The model on the edge of the 95% region, as in `Maximum.edge`."""

    @abstractmethod
    def price_keys(self) -> Sequence[str]:
        """The unit costs that the policy needs, as keys for `Cohorts.price`."""

    def planned_price(self, prices: Prices) -> Numbers:
        """About what one planned replacement costs, for the bounds of forecasts."""
        return floats(prices.get("preventive", 0.0))

    def event_prices(self, prices: Prices) -> Array | None:
        """The cost of each of `histories.events` if none is logged; None for the usual unit costs."""
        return None

    @abstractmethod
    def solve(self, model: ModelT, prices: Prices) -> Plan[RuleT]: ...

    @abstractmethod
    def cost_rate(self, model: ModelT, prices: Prices, rule: RuleT | None) -> Numbers:
        """The long-run cost of one asset per unit of time, undiscounted. It may be infinite."""

    def objective(self, model: ModelT, prices: Prices, rule: RuleT | None) -> Numbers:
        """What `solve` minimises. With discounting it is the discounted cost times the discount rate."""
        return self.cost_rate(model, prices, rule)

    @abstractmethod
    def cost_curve(self, prices: Prices, plan: Plan[RuleT]) -> tuple[Array, Array]:
        """About 25 finite, ascending thresholds that include the best, and the objective at each."""

    @abstractmethod
    def present_threshold(self) -> Numbers:
        """The threshold that the log's practice implies: infinity for never, NaN if there is none."""

    @abstractmethod
    def advice(self, prices: Prices, plan: Plan[RuleT]) -> Text:
        """What to do, opening with one plain sentence. Intervals and savings are added to it."""

    @abstractmethod
    def past(self, model: ModelT, prices: Prices, rule: RuleT | None, rows: Array, lengths: Array) -> Totals:
        """What to expect from the opening of each of `histories.windows[rows]`, from its own starting age.

        `lengths` has a row of ascending lengths of time for each window.
        """

    @abstractmethod
    def ahead(self, model: ModelT, prices: Prices, rule: RuleT | None, rows: Array, lengths: Array) -> Totals:
        """The same from today, for each of `histories.in_service[rows]` in the state that its log implies.

        With no rule, any of the prices may be NaN; the counts must still come out.
        """

    def predict(self, model: ModelT, prices: Prices, rows: Array, lengths: Array) -> Totals:
        """What a backtest should find, for assets that were watched this much longer."""
        return self.ahead(model, prices, None, rows, lengths)

    def asset_thresholds(self, plan: Plan[RuleT]) -> Array:
        """The threshold of each of `histories.assets`."""
        return np.asarray(np.atleast_1d(plan.threshold)[self.histories.assets["cohort"].to_numpy()])

    @abstractmethod
    def next_actions(self, plan: Plan[RuleT], horizon: Numbers) -> pd.DataFrame:
        """A row for each of `histories.in_service`, in order.

        Columns: age, action, due_in (negative if overdue, infinite if nothing is planned), and
        failure_probability (within `horizon`, if left alone).
        """

    @abstractmethod
    def residuals(self) -> Mapping[str, Exposure]:
        """Named checks of fit: data in units of the fitted cumulative hazard, where the rate should be 1."""

    @abstractmethod
    def fitted_curve(self, ages: Array, cohort: Array) -> Array:
        """A new asset's survival, or its expected failures, by each age with no planned renewal."""

    def observed_lives(self) -> Exposure:
        """The lives that a survival curve is drawn against."""
        return self.histories.life_exposure

    def reach(self) -> Numbers:
        """The greatest value observed on the threshold's scale."""
        exposure = self.observed_lives() if self.curve == "survival" else self.histories.exposure
        return np.asarray(exposure.oldest)

    def fit_tables(self) -> Mapping[str, pd.DataFrame]:
        """Rows for further tables in the schema `store` that need no costs. The cohort is added."""
        return {}

    def policy_tables(self, prices: Prices, plan: Plan[RuleT]) -> Mapping[str, pd.DataFrame]:
        """Rows for `policy_rules` and any further tables. The cohort and the policy are added."""
        return {}
