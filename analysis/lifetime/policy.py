"""Age replacement."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ...estimation.groups import firsts, ratio
from ...estimation.likelihood import Z95
from ...estimation.product_limit import planned_ages, reweighted
from ...estimation.recorded_costs import Cycles, renewal_cycles
from ...models.arrays import Array, Numbers, floats
from ...models.lifetime.laws import Lifetime
from ...models.lifetime.modes import Modes, spending
from ...models.ownership import Ownership
from ...policy.lifetime import age_replacement_cycle, life_totals, solve_age_replacement
from ...policy.practice import TRUSTED, ReplacementAges
from ...policy.renewal import renewal_totals
from ...policy.windows import Totals
from ..by_age.mode_costs import BY_MODE, DUD_PRICE
from ..by_age.owned import OwnedPolicy
from ..by_age.policy import Starts
from ..policy import Prices, Recorded
from ..recorded import recorded_by_age
from ..running import RunningCosts
from .fit import FittedLives

_FEW = 0.02  # of lives, that may outlast the records and leave no mark on the cost


class AgePolicy(OwnedPolicy):
    fit: FittedLives
    idle = "run to failure"

    @cached_property
    def practice(self) -> ReplacementAges:
        return ReplacementAges(*planned_ages(self.histories.lives, self.cohorts.size))

    def with_practice(self, weights: Array) -> Self:
        lives = self.histories.lives[["cohort", "entry", "duration", "weight", "replaced"]]
        lives = reweighted(lives, weights[self.histories.lives["spell"].to_numpy()])
        return self._copy(
            practice=ReplacementAges(*planned_ages(lives, self.cohorts.size)), horizon=self.horizon
        )

    @cached_property
    def running(self) -> RunningCosts:
        """A failure restarts the age here, so a trend with the time since a planned renewal is of no use."""
        return self.cohorts.running_costs.steady()

    @property
    def _replaced_at(self) -> Array:
        lives, ages = self.histories.lives, np.zeros(len(self.histories.spells))
        last = lives[lives["replaced"]]
        ages[last["spell"].to_numpy()] = last["duration"]
        return ages

    def failure_spending(self, profile: Array, ages: Array) -> Array:
        """A failure also brings the new asset that a replacement would have bought, but returns nothing."""
        law, failure, planned = self._renewal_costs(self.model, self.prices)
        law, middle = law.take((profile, None)), (ages[:, 1:] + ages[:, :-1]) / 2
        failing, charged = (np.diff(own.cumulative_hazard(ages)) for own in (law, spending(law) or law))
        return floats(
            failure[profile, None] * charged - (planned[profile, None] - self.resale(middle)) * failing
        )

    @cached_property
    def present_ages(self) -> Array:
        lives = self.histories.lives
        return floats(lives["duration"].to_numpy()[lives["in_service"].to_numpy()])

    @cached_property
    def horizon(self) -> Array:
        """A textbook law of lives that run to failure has a mean that can be used as it is."""
        cohort, best = self.fit.profiles.cohort, self.best.rule
        open_tail = (self.practice.never[cohort] < 1) | (not self.fit.is_textbook)
        furthest = np.maximum(TRUSTED * floats(self.fit.reach)[cohort], np.where(np.isinf(best), 0.0, best))
        return np.where(open_tail, furthest, np.inf)

    @cached_property
    def prices(self) -> Prices:
        """With the parts that are dead on arrival for each that works, which every renewal must get past."""
        duds = {"duds": ratio(*self.fit.dead_on_arrival, 0.0), DUD_PRICE: self.mode_costs.dud_price}
        return {**super().prices, **duds}

    @property
    def price_dimension(self) -> int:
        return super().price_dimension + bool(self.prices["duds"].any())

    def prices_at(self, direction: Array) -> Prices:
        dead, sound = self.fit.dead_on_arrival
        along = direction[:, super().price_dimension :].sum(axis=1)
        factor = np.exp(Z95 * along * np.sqrt(ratio(dead + sound, dead * sound, 0.0)))
        return {**super().prices_at(direction), "duds": self.prices["duds"] * factor}

    def _renewal_costs(self, law: Lifetime, prices: Prices) -> tuple[Lifetime, Array, Array]:
        """The law with its modes' prices, and the costs of a failure and a replacement, duds included."""
        cohort, (failure, planned) = self.fit.profiles.cohort, self._costs(prices)
        duds = (prices["duds"] * prices[DUD_PRICE])[cohort]
        if BY_MODE in prices and isinstance(law, Modes):
            law = replace(law, prices=tuple((prices[BY_MODE][:, cohort] + duds) / (1 + duds)))
        return law, failure * (1 + duds), planned + failure * duds

    def _with_duds(
        self,
        law: Lifetime,
        prices: Prices,
        profile: Array,
        totals: Callable[[Lifetime, Ownership | None], Sequence[Array]],
        lengths: Array,
        fitted: Numbers = 0.0,
    ) -> Totals:
        """`fitted` counts the new parts that no failure or replacement among the totals accounts for."""
        (failures, replacements), cohort = totals(law, None), self.fit.profiles.cohort[profile, None]
        charged = totals(self._with_prices(law, prices), None)[0] if BY_MODE in prices else failures
        if prices["duds"].any():
            duds = prices["duds"][cohort] * (failures + replacements + fitted)
            failures, charged = failures + duds, charged + duds * prices[DUD_PRICE][cohort]
        priced = self._priced(prices, profile, (failures, replacements), charged)
        if (owned := self.ownership(prices)) is None:
            return priced
        resale = totals(law, owned)[1] if self.settings.resale_value else 0.0
        return priced._replace(cost=priced.cost + floats(owned.running.new)[profile, None] * lengths - resale)

    def recorded(self, thresholds: Array) -> Recorded | None:
        lives = self.fit.exposure
        if lives.failed_after is not None or self.fit.profiles.covariates:
            return None
        _, failure, planned = self._renewal_costs(self.model, self.prices)
        surcharge = self.mode_costs.surcharge if BY_MODE in self.prices else None
        outliving = self.model.survival(lives.oldest) > _FEW

        def cycles(ages: Array) -> Cycles:
            net = self._less_resale(planned, ages)
            return renewal_cycles(lives, ages, failure, net, self.discount_rate, surcharge).running_at(
                self.running.rate
            )

        return recorded_by_age(self, thresholds, lives, self.practice, cycles, outliving)

    def _best_ages(self, law: Lifetime, prices: Prices) -> tuple[Numbers, bool | Array]:
        best = solve_age_replacement(
            *self._renewal_costs(law, prices), self.discount_rate, self.ownership(prices)
        )
        return best.replace_age, best.converged

    def cycles(self, law: Lifetime, prices: Prices, ages: Array, discount_rate: float) -> tuple[Array, Array]:
        law, failure, planned = self._renewal_costs(law, prices)
        cost, length = age_replacement_cycle(
            law, ages.T, failure, planned, discount_rate, self.ownership(prices)
        )
        return cost.T, length.T

    def _totals(
        self, law: Lifetime, prices: Prices, rule: Array | None, starts: Starts, lengths: Array
    ) -> Totals:
        planned, (_, profile, age) = self._planned(rule), starts
        return self._with_duds(
            law,
            prices,
            profile,
            lambda own, sold: renewal_totals(own, planned, profile, age, lengths, sold),
            lengths,
        )

    @cached_property
    def _opening_ages(self) -> Array:
        """The age of the life in place when each window opened."""
        lives = self.histories.lives
        window = self.histories.spells["window"].to_numpy()[lives["spell"].to_numpy()]
        return floats(lives["entry"].to_numpy()[firsts(window)])

    def _window_totals(
        self, law: Lifetime, prices: Prices, rule: Array | None, rows: Array, profile: Array, lengths: Array
    ) -> Totals:
        windows, planned = self.histories.windows, self._planned(rule)
        start, is_life = self._opening_ages[rows], windows["is_life"].to_numpy()[rows]
        logged, lives, entry, watched = ~is_life, rows[is_life], start[is_life], lengths[is_life]
        ended = ~self.histories.running[lives]
        renewed = ended[:, None] & (watched >= windows["length"].to_numpy()[lives, None])

        def totals(own: Lifetime, sold: Ownership | None) -> list[Array]:
            counts = np.zeros((2, *lengths.shape))
            if logged.any():
                counts[:, logged] = renewal_totals(
                    own, planned, profile[logged], start[logged], lengths[logged], sold
                )
            if is_life.any():
                ending, exit_age = planned.ending_by(self.horizon), entry[:, None] + watched
                counts[:, is_life] = life_totals(
                    own, ending, profile[is_life], entry, exit_age, renewed, sold
                )
            return list(counts)

        in_place = is_life & self.histories.running[rows] & (start == 0)
        return self._with_duds(law, prices, profile, totals, lengths, in_place[:, None] * 1.0)

    def backtest(self, model: Lifetime, prices: Prices, rows: Array, lengths: Array) -> Totals:
        """A life in a table is watched only until it ends, so what it predicts is its cumulative hazard."""
        if not self.histories.has_lives.all():
            return super().backtest(model, prices, rows, lengths)
        profile, age = self.fit.profiles.of_asset[self._serving[rows]], self.present_ages[rows, None]
        law = self._with_prices(model, prices).take((profile, None))
        failures, charged = (
            own.cumulative_hazard(age + lengths) - own.cumulative_hazard(age)
            for own in (law, spending(law) or law)
        )
        return self._priced(prices, profile, (failures, np.zeros_like(failures)), charged)
