"""What the lifetime and the plain Poisson studies share: one law, and replacement at one age.

With covariates, assets that have the same values share a *profile*, which has its own law and threshold.
Without, each cohort is one profile. Laws and rules hold arrays with an entry for each profile.
"""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..estimation.exposure import Exposure
from ..estimation.groups import total
from ..estimation.lifetime.covariates import PREFIX, design
from ..estimation.lifetime.laws import LawFit, fit_law
from ..estimation.lifetime.weibull import WeibullFit, fit_weibull
from ..estimation.likelihood import Estimate, NoEstimateError
from ..models.arrays import Array, Numbers, floats
from ..models.lifetime.laws import Lifetime, Weibull
from ..policy.practice import ReplacementAges
from .cohorts import Cohorts
from .phrases import figure, sentences
from .study import Plan, Prices, Study, Totals

_CURVE = 2.0 ** (np.array([-12, -9, -7, *range(-5, 6), 7, 9, 12]) / 5)


class ByAgeStudy(Study[Lifetime, Array]):
    batched = True
    head_start = 0.0
    needs_event_log = False
    uses_covariates = True

    def __init__(self, cohorts: Cohorts, family: str) -> None:
        super().__init__(cohorts, family)
        self.discount_rate = self.settings.discount_rate or 0.0
        self.profile_of_asset: Array = self.histories.assets["cohort"].to_numpy()
        self.cohort_of_profile = self.headline_profile = np.arange(cohorts.size)
        self.share = np.ones(cohorts.size)
        self.profiles = np.zeros((1, 0))
        self.effects: list[Estimate] = []
        self.remarks: list[str] = []
        self.fit: WeibullFit | LawFit
        if self.can_batch(cohorts, family):
            self.fit = fit = fit_weibull(self.exposure)
            self.model = Weibull(*(np.where(fit.converged, value, 1.0) for value in (fit.shape, fit.scale)))
            self.refusal = [self._with_lower_bound(*pair) for pair in enumerate(fit.refusal)]
            self.dimension = 2
        else:
            try:
                self.fit = self._fit_with_covariates()
            except NoEstimateError as error:
                raise NoEstimateError(self._with_lower_bound(0, str(error))) from error
            self.model = self._law(self.fit, self.fit.maximum.parameters)
            self.dimension = len(self.fit.maximum.parameters)
            self.cautions = sentences(*self.remarks)
        self.log_likelihood, self.converged = self.fit.log_likelihood, self.fit.converged
        self.parameter_count = self.dimension

    @property
    @abstractmethod
    def exposure(self) -> Exposure: ...

    @property
    @abstractmethod
    def practice(self) -> ReplacementAges:
        """The ages at which the log's assets were replaced by plan, for each cohort."""

    @property
    @abstractmethod
    def present_ages(self) -> Array:
        """The effective age of each asset in service."""

    @abstractmethod
    def _cycle(
        self, law: Lifetime, age: Array, failure_cost: Array, preventive_cost: Array, discount_rate: float, /
    ) -> tuple[Array, Array]: ...

    @abstractmethod
    def _counts(
        self, law: Lifetime, planned: ReplacementAges, profile: Array, start: Array, lengths: Array, /
    ) -> tuple[Array, Array]: ...

    @classmethod
    def can_batch(cls, cohorts: Cohorts, family: str) -> bool:
        histories = cohorts.histories
        has_covariates = histories.assets.columns.str.startswith(PREFIX).any()
        return family == "weibull" and not has_covariates and not histories.has("failed_after").any()

    def _with_lower_bound(self, cohort: int, refusal: str) -> str:
        if not refusal or self.histories.failure_counts[cohort] or not self._time_at_risk[cohort]:
            return refusal
        least = figure(self._time_at_risk[cohort] / -np.log(0.05))
        return (
            f"{refusal} If the shape is 1 (a constant hazard), the mean life is at least {least} "
            f"{self.cohorts.time_unit}, with 95% confidence."
        )

    @cached_property
    def _time_at_risk(self) -> Array:
        return self.exposure.time_at_risk

    def _fit_with_covariates(self) -> LawFit:
        assets, failures = self.histories.assets, self.histories.failures
        covariates = design(
            assets, total(failures["asset"].to_numpy(), floats(failures["count"]), len(assets))
        )
        self.remarks += covariates.remarks
        if not covariates.names:
            return fit_law(self.exposure, self.family)
        try:
            fit = fit_law(self.exposure, self.family, covariates.matrix)
        except NoEstimateError:
            self.remarks.append("The log cannot tell the covariates' effects apart, so they are left out.")
            return fit_law(self.exposure, self.family)
        profiles, profile = np.unique(covariates.matrix, axis=0, return_inverse=True)
        # Profile 0 is the average asset, whose threshold is the cohort's headline.
        self.profiles, self.profile_of_asset = np.pad(profiles, ((1, 0), (0, 0))), profile + 1
        self.cohort_of_profile = np.zeros(len(self.profiles), dtype=int)
        weights = total(self.profile_of_asset, floats(assets["weight"]), len(self.profiles))
        self.share = weights / weights.sum()
        for position, (name, unit) in enumerate(zip(covariates.names, covariates.units, strict=True)):
            index = fit.coordinates.size + position
            values = [fit.maximum.parameters[index], *fit.maximum.wald_interval(index)]
            error = np.sqrt(fit.maximum.covariance[index, index])
            self.effects.append(Estimate(f"effect[{name}]", *(floats([*values, error]) / unit)))
        self.remarks.append(
            "Each asset has its own threshold, in asset_costs; this one is the average asset's."
        )
        return fit

    def _law(self, fit: LawFit, parameters: Array) -> Lifetime:
        stretch = np.exp(self.profiles @ parameters[fit.coordinates.size :])
        return fit.coordinates.law(parameters).stretched(stretch)

    def evidence_needed(self) -> float:
        return float(len(self.effects))

    def estimates(self) -> list[Estimate] | pd.DataFrame:
        return self.fit.summary() if isinstance(self.fit, WeibullFit) else self.fit.estimates + self.effects

    def model_at(self, direction: Array) -> Lifetime:
        if isinstance(self.fit, WeibullFit):
            return self.fit.law_at(direction)
        return self._law(self.fit, self.fit.maximum.edge(direction.ravel()))

    def price_keys(self) -> list[str]:
        return ["failure", "preventive"]

    def _costs(self, prices: Prices) -> tuple[Array, Array]:
        """The failure and planned costs of each profile."""
        failure, preventive = (
            np.atleast_1d(prices[key])[self.cohort_of_profile] for key in self.price_keys()
        )
        return failure, preventive

    def _pooled(self, values: Array) -> Array:
        """The mean over each cohort's assets of a value for each profile."""
        present = self.share > 0
        return total(
            self.cohort_of_profile[present], (values[present].T * self.share[present]).T, self.cohorts.size
        )

    def _planned(self, rule: Array | None) -> ReplacementAges:
        return self.practice.take(self.cohort_of_profile) if rule is None else ReplacementAges.at(rule)

    def _long_run_plan(self, rule: Array | None, discount_rate: float) -> ReplacementAges:
        return self._planned(rule)

    def _cycles(
        self, law: Lifetime, prices: Prices, ages: Array, discount_rate: float
    ) -> tuple[Array, Array]:
        failure, preventive = self._costs(prices)
        return self._cycle(
            law.take((slice(None), None)), ages, failure[:, None], preventive[:, None], discount_rate
        )

    def _rate(self, law: Lifetime, prices: Prices, rule: Array | None, discount_rate: float) -> Array:
        planned = self._long_run_plan(rule, discount_rate)
        cost, length = self._cycles(law, prices, planned.ages, discount_rate)
        return self._pooled(planned.mean(cost) / planned.mean(length))

    def cost_rate(self, model: Lifetime, prices: Prices, rule: Array | None) -> Array:
        return self._rate(model, prices, rule, 0.0)

    def objective(self, model: Lifetime, prices: Prices, rule: Array | None) -> Array:
        return self._rate(model, prices, rule, self.discount_rate)

    def cost_curve(self, prices: Prices, plan: Plan[Array]) -> tuple[Array, Array]:
        """With covariates, every asset's threshold moves in proportion."""
        centre = np.where(np.isfinite(plan.rule), plan.rule, self.exposure.oldest[self.cohort_of_profile])
        ages = centre[:, None] * _CURVE
        cost, length = self._cycles(self.model, prices, ages, self.discount_rate)
        return ages[self.headline_profile], self._pooled(cost / length)

    def present_threshold(self) -> Array:
        return self.practice.median

    def asset_thresholds(self, plan: Plan[Array]) -> Array:
        return floats(plan.rule[self.profile_of_asset])

    def _totals(self, prices: Prices, profile: Array, failures: Array, replacements: Array) -> Totals:
        failure, preventive = (cost[profile, None] for cost in self._costs(prices))
        planned_cost = np.where(replacements == 0, 0.0, replacements * preventive)
        return Totals(failures, replacements, failures * failure + planned_cost)

    def past(
        self, model: Lifetime, prices: Prices, rule: Array | None, rows: Array, lengths: Array
    ) -> Totals:
        profile = self.profile_of_asset[self.histories.windows["asset"].to_numpy()[rows]]
        return self._totals(
            prices, profile, *self._past_counts(model, self._planned(rule), profile, rows, lengths)
        )

    def _past_counts(
        self, law: Lifetime, planned: ReplacementAges, profile: Array, rows: Array, lengths: Array
    ) -> tuple[Array, Array]:
        return self._counts(law, planned, profile, self.histories.windows["start"].to_numpy()[rows], lengths)

    @cached_property
    def _serving_profile(self) -> Array:
        return np.asarray(self.profile_of_asset[self.histories.in_service["asset"].to_numpy()])

    def ahead(
        self, model: Lifetime, prices: Prices, rule: Array | None, rows: Array, lengths: Array
    ) -> Totals:
        profile = self._serving_profile[rows]
        counts = self._counts(model, self._planned(rule), profile, self.present_ages[rows], lengths)
        return self._totals(prices, profile, *counts)

    def next_actions(self, plan: Plan[Array], horizon: Numbers) -> pd.DataFrame:
        profile, age = self._serving_profile, self.present_ages
        law, due_in = self.model.take(profile), plan.rule[profile] - age
        later = age + np.atleast_1d(horizon)[self.cohort_of_profile[profile]]
        idle = "run to failure" if self.curve == "survival" else "repair on failure"
        return pd.DataFrame(
            {
                "age": age,
                "action": pd.Categorical.from_codes(np.isinf(due_in).astype(int), ["replace", idle]),
                "due_in": due_in,
                "failure_probability": -np.expm1(law.cumulative_hazard(age) - law.cumulative_hazard(later)),
            }
        )

    def _in_hazard_units(self, exposure: Exposure) -> Exposure:
        assert exposure.asset is not None and exposure.failure_asset is not None
        law = self.model.take(self.profile_of_asset[exposure.asset])
        failing = self.model.take(self.profile_of_asset[exposure.failure_asset])
        return replace(
            exposure,
            failure_age=failing.cumulative_hazard(exposure.failure_age),
            start=law.cumulative_hazard(exposure.start) if exposure.start.any() else exposure.start,
            stop=law.cumulative_hazard(exposure.stop),
        )

    def fitted_curve(self, ages: Array, cohort: Array) -> Array:
        def curve(law: Lifetime) -> Array:
            return law.survival(ages) if self.curve == "survival" else law.cumulative_hazard(ages)

        if not self.effects:
            return curve(self.model.take(cohort))
        return floats(self.share @ curve(self.model.take((slice(None), None))))
