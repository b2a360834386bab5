"""Age replacement."""

from functools import cached_property

import numpy as np

from ...estimation.groups import firsts
from ...estimation.product_limit import planned_ages
from ...models.arrays import Array, Numbers, floats
from ...models.lifetime.laws import Lifetime
from ...policy.lifetime import age_replacement_cycle, life_totals, solve_age_replacement
from ...policy.practice import ReplacementAges
from ...policy.renewal import renewal_totals
from ...policy.windows import Totals
from ..by_age.policy import ByAgePolicy
from ..policy import Prices


class AgePolicy(ByAgePolicy):
    idle = "run to failure"

    @cached_property
    def practice(self) -> ReplacementAges:
        return ReplacementAges(*planned_ages(self.histories.lives, self.cohorts.size))

    @cached_property
    def present_ages(self) -> Array:
        lives = self.histories.lives
        return floats(lives["duration"].to_numpy()[lives["in_service"].to_numpy()])

    def _best_ages(self, law: Lifetime, prices: Prices) -> tuple[Numbers, bool | Array]:
        best = solve_age_replacement(law, *self._costs(prices), self.discount_rate)
        return best.replace_age, best.converged

    def _cycles(
        self, law: Lifetime, prices: Prices, ages: Array, discount_rate: float
    ) -> tuple[Array, Array]:
        cost, length = age_replacement_cycle(law, ages.T, *self._costs(prices), discount_rate)
        return cost.T, length.T

    def _totals(
        self, law: Lifetime, prices: Prices, rule: Array | None, assets: Array, start: Array, lengths: Array
    ) -> Totals:
        profile = self.fit.profiles.of_asset[assets]
        return self._priced(
            prices, profile, *renewal_totals(law, self._planned(rule), profile, start, lengths)
        )

    @cached_property
    def _opening_ages(self) -> Array:
        """The age of the life in place when each window opened."""
        lives = self.histories.lives
        window = self.histories.spells["window"].to_numpy()[lives["spell"].to_numpy()]
        return floats(lives["entry"].to_numpy()[firsts(window)])

    def expected_totals(
        self, model: Lifetime, prices: Prices, rule: Array | None, rows: Array, lengths: Array
    ) -> Totals:
        windows, planned = self.histories.windows, self._planned(rule)
        profile = self.fit.profiles.of_asset[windows["asset"].to_numpy()[rows]]
        start, is_life = self._opening_ages[rows], windows["is_life"].to_numpy()[rows]
        counts = np.zeros((2, *lengths.shape))
        if not is_life.all():
            logged = ~is_life
            counts[:, logged] = renewal_totals(
                model, planned, profile[logged], start[logged], lengths[logged]
            )
        if is_life.any():
            lives, entry, watched = rows[is_life], start[is_life], lengths[is_life]
            ended = ~self.histories.running[lives]
            renewed = ended[:, None] & (watched >= windows["length"].to_numpy()[lives, None])
            counts[:, is_life] = life_totals(
                model, planned, profile[is_life], entry, entry[:, None] + watched, renewed
            )
        return self._priced(prices, profile, counts[0], counts[1])

    def backtest(self, model: Lifetime, prices: Prices, rows: Array, lengths: Array) -> Totals:
        """A life in a table is watched only until it ends, so what it predicts is its cumulative hazard."""
        if not self.histories.has_lives.all():
            return super().backtest(model, prices, rows, lengths)
        profile, age = self.fit.profiles.of_asset[self._serving[rows]], self.present_ages[rows, None]
        law = model.take((profile, None))
        failures = law.cumulative_hazard(age + lengths) - law.cumulative_hazard(age)
        return self._priced(prices, profile, failures, np.zeros_like(failures))
