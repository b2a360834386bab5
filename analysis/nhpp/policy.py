"""Periodic replacement with minimal repair."""

from functools import cached_property

from ...estimation.histories import Histories
from ...estimation.product_limit import planned_ages
from ...models.arrays import Array, Numbers, floats
from ...models.lifetime.laws import Lifetime
from ...policy.nhpp import periodic_replacement_cycle, solve_periodic_replacement
from ...policy.practice import ReplacementAges
from ...policy.renewal import minimal_repair_totals
from ...policy.windows import Totals
from ..by_age.policy import ByAgePolicy
from ..policy import Prices


def cycle_practice(histories: Histories) -> ReplacementAges:
    """The ages of planned renewal in a log where failures do not renew."""
    cycles = histories.spells.rename(columns={"start": "entry", "stop": "duration"})
    return ReplacementAges(*planned_ages(cycles, histories.size))


class PeriodicPolicy(ByAgePolicy):
    idle = "repair on failure"

    @property
    def dispersion(self) -> tuple[Numbers, Numbers]:
        return 1.0, 0.0

    @cached_property
    def practice(self) -> ReplacementAges:
        return cycle_practice(self.histories)

    @cached_property
    def long_run_practice(self) -> ReplacementAges:
        return self.practice.closed_at(self.fit.exposure.oldest)

    @cached_property
    def present_ages(self) -> Array:
        return floats(self.histories.in_service["stop"])

    def _best_ages(self, law: Lifetime, prices: Prices) -> tuple[Numbers, bool | Array]:
        best = solve_periodic_replacement(law, *self._costs(prices), self.discount_rate)
        return best.interval, best.converged

    def _cycles(
        self, law: Lifetime, prices: Prices, ages: Array, discount_rate: float
    ) -> tuple[Array, Array]:
        cost, length = periodic_replacement_cycle(law, ages.T, *self._costs(prices), discount_rate)
        return cost.T, length.T

    def _totals(
        self, law: Lifetime, prices: Prices, rule: Array | None, assets: Array, start: Array, lengths: Array
    ) -> Totals:
        def expected_failures(ages: Array, rows: Array) -> Array:
            return law.take((rows, None)).cumulative_hazard(ages)

        profile = self.fit.profiles.of_asset[assets]
        counts = minimal_repair_totals(expected_failures, self._planned(rule), profile, start, lengths)
        return self._priced(prices, profile, *counts)

    def expected_totals(
        self, model: Lifetime, prices: Prices, rule: Array | None, rows: Array, lengths: Array
    ) -> Totals:
        assets, start = (self.histories.windows[key].to_numpy()[rows] for key in ("asset", "start"))
        return self._totals(model, prices, rule, assets, start, lengths)
