"""Every failure renews; the policy is age replacement."""

from functools import cached_property

import numpy as np

from ...estimation.exposure import Exposure
from ...estimation.groups import firsts, total
from ...estimation.likelihood import NoEstimateError
from ...estimation.product_limit import planned_ages
from ...models.arrays import Array, floats
from ...models.lifetime.laws import LIFETIME_FAMILIES, Lifetime
from ...policy.lifetime import age_replacement_cycle, life_totals, solve_age_replacement
from ...policy.practice import ReplacementAges
from ...policy.renewal import renewal_totals
from ..by_age import ByAgeStudy
from ..cohorts import Cohorts
from ..phrases import figure, sentences
from ..study import Plan, Prices, Totals


class LifetimeStudy(ByAgeStudy):
    curve = "survival"
    families = tuple(LIFETIME_FAMILIES)
    _cycle = staticmethod(age_replacement_cycle)
    _counts = staticmethod(renewal_totals)

    def __init__(self, cohorts: Cohorts, family: str) -> None:
        if family not in LIFETIME_FAMILIES:
            raise NoEstimateError(f'{family} is an intensity, not a law of lives. Set model = "nhpp".')
        super().__init__(cohorts, family)
        histories, exposure = self.histories, self.exposure
        tied = histories.failure_counts - exposure.failures
        from_log = ~histories.has_lives
        late = np.bincount(exposure.cohort, exposure.start > 0, cohorts.size) * from_log
        self.note = [
            sentences(
                f"{ties:,.0f} failures at the same time as the one before would be lives of no length, and "
                "are left out of the estimates." * (ties > 0),
                f"{starts:,.0f} lives were first seen in mid-life, and are taken not to have failed unseen."
                * (starts > 0),
            )
            for ties, starts in zip(tied.tolist(), late.tolist(), strict=True)
        ]
        if self.settings.model == "auto" and tied.any():
            # To be compared with other models, this one must account for the tied failures too.
            explicit = (self.settings.model_copy(update={"model": "lifetime"}),) * cohorts.size
            self.log_likelihood = LifetimeStudy(Cohorts(histories.untied, explicit), family).log_likelihood

    @classmethod
    def suits(cls, cohorts: Cohorts) -> Array:
        return np.full(cohorts.size, True)

    @cached_property
    def exposure(self) -> Exposure:
        """Ties are short lives where lives of a step or two are common as well, and else repeated orders."""
        histories, lives = self.histories, self.histories.life_exposure
        ties = histories.failure_counts - lives.failures
        if not ties.any():
            return lives
        short = lives.failure_age < 2.5 * histories.resolution[lives.failure_cohort]
        return histories.unrounded(total(lives.failure_cohort, short, lives.size) >= ties / 2).life_exposure

    def observed_lives(self) -> Exposure:
        return self.exposure

    @cached_property
    def practice(self) -> ReplacementAges:
        return ReplacementAges(*planned_ages(self.histories.lives, self.cohorts.size))

    @cached_property
    def present_ages(self) -> Array:
        lives = self.histories.lives
        return floats(lives["duration"].to_numpy()[lives["in_service"].to_numpy()])

    def solve(self, model: Lifetime, prices: Prices) -> Plan[Array]:
        best = solve_age_replacement(model, *self._costs(prices), self.discount_rate)
        converged = self._pooled(floats(best.converged)) > 1 - 1e-9
        return Plan(floats(best.replace_age)[self.headline_profile], floats(best.replace_age), converged)

    def advice(self, prices: Prices, plan: Plan[Array]) -> list[str]:
        dearer = np.atleast_1d(prices["failure"] > prices["preventive"]).tolist()
        return [
            f"Replace at an age of {figure(age)} {self.cohorts.time_unit}, or on failure if that comes first."
            if age < np.inf
            else "Run to failure: the risk does not rise enough with age for planned replacement to pay."
            if failure_is_dearer
            else "Run to failure: a failure costs no more than a planned replacement."
            for age, failure_is_dearer in zip(floats(plan.threshold).tolist(), dearer, strict=True)
        ]

    @cached_property
    def _opening_ages(self) -> Array:
        """The age of the life in place when each window opened."""
        lives = self.histories.lives
        window = self.histories.spells["window"].to_numpy()[lives["spell"].to_numpy()]
        return floats(lives["entry"].to_numpy()[firsts(window)])

    def _past_counts(
        self, law: Lifetime, planned: ReplacementAges, profile: Array, rows: Array, lengths: Array
    ) -> tuple[Array, Array]:
        windows = self.histories.windows
        start, is_life = self._opening_ages[rows], windows["is_life"].to_numpy()[rows]
        counts = np.zeros((2, *lengths.shape))
        if not is_life.all():
            logged = ~is_life
            counts[:, logged] = renewal_totals(law, planned, profile[logged], start[logged], lengths[logged])
        if is_life.any():
            lives, entry, watched = rows[is_life], start[is_life], lengths[is_life]
            ended = ~self.histories.running[lives]
            renewed = ended[:, None] & (watched >= windows["length"].to_numpy()[lives, None])
            counts[:, is_life] = life_totals(
                law, planned, profile[is_life], entry, entry[:, None] + watched, renewed
            )
        return counts[0], counts[1]

    def predict(self, model: Lifetime, prices: Prices, rows: Array, lengths: Array) -> Totals:
        """A life in a table is watched only until it ends, so what it predicts is its cumulative hazard."""
        if not self.histories.has_lives.all():
            return super().predict(model, prices, rows, lengths)
        profile, age = self._serving_profile[rows], self.present_ages[rows, None]
        law = model.take((profile, None))
        failures = law.cumulative_hazard(age + lengths) - law.cumulative_hazard(age)
        return self._totals(prices, profile, failures, np.zeros_like(failures))

    def residuals(self) -> dict[str, Exposure]:
        exact = self.exposure.failed_after is None
        return {"lives": self._in_hazard_units(self.exposure)} if exact else {}
