"""A repair leaves the age as it was; the policy is periodic replacement."""

from functools import cached_property

import numpy as np

from ...estimation.exposure import Exposure
from ...estimation.groups import firsts, total
from ...estimation.histories import Histories
from ...estimation.lifetime.laws import CLEAR_EVIDENCE
from ...estimation.product_limit import planned_ages
from ...models.arrays import Array, floats
from ...models.lifetime.laws import Lifetime
from ...policy.nhpp import periodic_replacement_cycle, solve_periodic_replacement
from ...policy.practice import ReplacementAges
from ...policy.renewal import minimal_repair_totals
from ..by_age import ByAgeStudy
from ..cohorts import Cohorts
from ..phrases import figure
from ..study import Plan, Prices


def spell_practice(histories: Histories) -> ReplacementAges:
    """The ages of planned renewal in a log where failures do not renew."""
    spells = histories.spells.rename(columns={"start": "entry", "stop": "duration"})
    return ReplacementAges(*planned_ages(spells, histories.size))


def closed_tail(practice: ReplacementAges, oldest: Array) -> ReplacementAges:
    """For long-run rates: where the log has some planned renewals, the rest come at the oldest age seen.

    Otherwise a single asset not yet renewed would count as never to be, and decide the whole rate.
    """
    closing = np.isinf(practice.ages) & (practice.never < 1)[:, None]
    return ReplacementAges(np.where(closing, oldest[:, None], practice.ages), practice.chances)


class NhppStudy(ByAgeStudy):
    families = ("weibull", "loglinear")
    head_start = CLEAR_EVIDENCE  # a log of repairs is read as minimal repair unless renewal is clearly better
    dispersion = (1.0, 0.0)
    _cycle = staticmethod(periodic_replacement_cycle)

    @classmethod
    def suits(cls, cohorts: Cohorts) -> Array:
        """Only a log in which assets run on after a failure can show what a repair does."""
        histories = cohorts.histories
        failures = histories.failures
        runs_on = (
            failures["age"].to_numpy() < histories.spells["stop"].to_numpy()[failures["spell"].to_numpy()]
        )
        return (
            np.asarray(total(failures["cohort"].to_numpy(), runs_on, cohorts.size) > 0) & ~histories.has_lives
        )

    @property
    def exposure(self) -> Exposure:
        return self.histories.exposure

    @cached_property
    def practice(self) -> ReplacementAges:
        return spell_practice(self.histories)

    @property
    def present_ages(self) -> Array:
        return floats(self.histories.in_service["stop"])

    def _counts(
        self, law: Lifetime, planned: ReplacementAges, profile: Array, start: Array, lengths: Array
    ) -> tuple[Array, Array]:
        def expected_failures(ages: Array, rows: Array) -> Array:
            return law.take((rows, None)).cumulative_hazard(ages)

        return minimal_repair_totals(expected_failures, planned, profile, start, lengths)

    def _long_run_plan(self, rule: Array | None, discount_rate: float) -> ReplacementAges:
        if rule is not None:
            return self._planned(rule)
        return closed_tail(self.practice, self.exposure.oldest).take(self.cohort_of_profile)

    def solve(self, model: Lifetime, prices: Prices) -> Plan[Array]:
        best = solve_periodic_replacement(model, *self._costs(prices), self.discount_rate)
        converged = self._pooled(floats(best.converged)) > 1 - 1e-9
        return Plan(floats(best.interval)[self.headline_profile], floats(best.interval), converged)

    def advice(self, prices: Prices, plan: Plan[Array]) -> list[str]:
        fades = np.broadcast_to(self.model.limiting_hazard == 0, plan.rule.shape)[self.headline_profile]
        return [
            f"Replace every {figure(interval)} {self.cohorts.time_unit}, and repair failures in between."
            if interval < np.inf
            else "Never replace by plan: failures do not grow frequent enough with age for it to pay."
            + " The fitted rate falls with age, so its long-run limit is zero; budget from the forecasts."
            * fading
            for interval, fading in zip(floats(plan.threshold).tolist(), fades.tolist(), strict=True)
        ]

    def residuals(self) -> dict[str, Exposure]:
        """By age, which shows a wrong trend; and gaps between failures, which show bursts or renewal."""
        histories = self.histories.sampled[0].untied
        scaled, spell = self._in_hazard_units(histories.exposure), histories.failures["spell"].to_numpy()
        previous = np.where(firsts(spell), scaled.start[spell], np.roll(scaled.failure_age, 1))
        last = scaled.start.copy()
        last[spell] = scaled.failure_age
        gaps = Exposure.from_lives(
            np.maximum(np.append(scaled.failure_age - previous, scaled.stop - last), 1e-300),
            np.arange(len(spell) + len(last)) < len(spell),
            count=np.append(scaled.failure_count, scaled.weight),
            cohort=np.append(scaled.failure_cohort, scaled.cohort),
            size=scaled.size,
        )
        return {"ages": scaled, "gaps": gaps}
