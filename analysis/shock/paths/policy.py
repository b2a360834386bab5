"""Replacement at the first reading of a level or more. A rule is that level."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....estimation.groups import firsts, lasts
from ....estimation.shock.paths.filter import Filtered
from ....estimation.shock.paths.law import measured
from ....estimation.shock.paths.records import Paths
from ....estimation.shock.paths.replay import replay
from ....models.arrays import Array, Numbers, floats
from ....models.shock.paths import PathStates, WearPaths
from ....models.shock.process import SAME, ShockHabit
from ....policy.shock.paths.lives import Lives, new_states, rule_at, simulate_lives
from ....policy.shock.paths.replacement import LevelCosts, enough_lives, level_costs, lives_rate
from ....policy.shock.paths.windows import charged_counts, renewal_counts, weights_of, window_counts
from ....policy.windows import Totals
from ...policy import Policy, Prices, Recorded, Solution, priced
from ..prices import cost_pair, wear_prices
from ..recorded import recorded_wear
from .fit import FittedPaths


class Present(NamedTuple):
    """Lives under way: their readings so far, the time since the last, and whether they are worn out."""

    paths: Paths
    since: Array
    failed: Array

    def take(self, rows: Array) -> "Present":
        """For ascending rows."""
        return Present(self.paths.take(np.isin(self.paths.life, rows)), self.since[rows], self.failed[rows])

    def due(self, threshold: float) -> Array:
        return np.asarray(self.paths.peak[self.paths.closing] * (1 + SAME) >= threshold)


class PathPolicy(Policy[FittedPaths, WearPaths, float]):
    threshold_scale = "readings"

    def event_prices(self) -> Array:
        return wear_prices(self.fit.estimate.records, self.model.failure.cap, self.invoiced_prices)

    def recorded(self, thresholds: Array) -> Recorded | None:
        return recorded_wear(self, self.recorded_cost_rates, thresholds)

    def recorded_cost_rates(self, rules: Sequence[float | None], weights: Array) -> Array:
        """What the recorded wear would have cost under each rule, for each row of weights on the assets."""
        paths, costs = self.fit.estimate.paths, cost_pair(self.prices)
        return np.stack([replay(paths, rule, costs, weights) for rule in rules], axis=1)

    @cached_property
    def _size(self) -> int:
        return enough_lives(self.model)

    @cached_property
    def _level_costs(self) -> Callable[[WearPaths, float], LevelCosts]:
        def costs(model: WearPaths, discount_rate: float) -> LevelCosts:
            if model is self.model and not discount_rate:
                return self.fit.costs
            return level_costs(model, self._size, self.settings.seed, discount_rate)

        return cache(costs)

    def _habit(self, rule: float | None) -> ShockHabit:
        return self.fit.estimate.habit if rule is None else rule_at(rule)

    @cached_property
    def _new_lives(self) -> Callable[[WearPaths, float | None], Lives]:
        def lives(model: WearPaths, rule: float | None) -> Lives:
            habit, seed = self._habit(rule), self.settings.seed
            if rule is not None:
                return self._level_costs(model, self.discount_rate).replaced_at(rule)
            if not (habit.by_damage or habit.by_clock):
                return self._level_costs(model, self.discount_rate).lives
            return simulate_lives(model, habit, new_states(model, self._size // 2, seed), seed)[0]

        return cache(lives)

    def solve(self, model: WearPaths, prices: Prices) -> Solution[float]:
        """Every level is costed, so there is no search to fail."""
        threshold = self._level_costs(model, self.discount_rate).best(cost_pair(prices))
        return Solution(threshold, threshold, converged=True)

    def cost_rate(
        self, model: WearPaths, prices: Prices, rule: float | None, discount_rate: float = 0.0
    ) -> float:
        if rule is None:
            return lives_rate(self._new_lives(model, None), cost_pair(prices), discount_rate)
        return self._level_costs(model, discount_rate).rate(rule, cost_pair(prices))

    def cost_curve(self) -> tuple[Array, Array]:
        """Over the levels that cost under twice the least, more closely near the best."""
        costs = self._level_costs(self.model, self.discount_rate)
        rates = costs.rates(cost_pair(self.prices))
        best, (low, high) = np.argmin(rates), np.flatnonzero(rates < 2 * rates.min())[[0, -1]]
        shares = np.linspace(0, 1, 13) ** 1.5
        places = np.append(best + (low - 1 - best) * shares, best + (high + 1 - best) * shares)
        places = np.unique(np.rint(places).clip(0, len(rates) - 1)).astype(int)
        return costs.levels[places], rates[places]

    def rough_survival(self, model: WearPaths, ages: Array) -> Array:
        lives = self._level_costs(model, self.discount_rate).lives
        failures = np.sort(lives.length[lives.failed])
        return floats(1 - np.searchsorted(failures, ages, "right") / len(lives.length))

    def present_threshold(self) -> float:
        return self.fit.estimate.habit.threshold

    @cached_property
    def _openings(self) -> Present:
        paths = measured(self.fit.estimate.paths)
        marks = firsts(paths.life) & firsts(paths.lives["window"].to_numpy())[paths.life]
        return Present(paths.take(marks), np.zeros(marks.sum()), np.full(marks.sum(), False))

    @cached_property
    def _today(self) -> Present:
        paths = measured(self.fit.estimate.paths)
        latest = np.flatnonzero(lasts(paths.lives["window"].to_numpy()))
        since = floats(paths.lives["stop"]) - paths.age[paths.closing]
        present = Present(paths, np.maximum(since, 0.0), paths.lives["failed"].to_numpy())
        return present.take(latest[self.histories.in_service["window"].to_numpy()])

    def _run_on(
        self,
        model: WearPaths,
        habit: ShockHabit,
        present: Present,
        draws: int,
        horizon: float,
        alike: bool = False,
    ) -> Lives:
        """An asset that is worn out has had its failure, and goes on as a new one.

        With `alike`, all have the same luck, so that they compare fairly. Sums are better without.
        """
        seed, size = self.settings.seed, len(present.since)
        normals = np.random.default_rng(seed).normal(size=(1 if alike else size, draws, 3))
        states = Filtered(model.law, present.paths, nodes=9).draw(normals)
        states = PathStates(
            *np.where(np.repeat(present.failed, draws), new_states(model, size * draws, seed), states)
        )
        horizon += present.since.max() + model.gaps.max()
        return simulate_lives(model, habit, states, seed, horizon, size if alike else 1)[0]

    def _totals(
        self,
        model: WearPaths,
        prices: Prices,
        rule: float | None,
        present: Present,
        rows: Array,
        lengths: Array,
    ) -> Totals:
        distinct, place = np.unique(rows, return_inverse=True)
        present, own = present.take(distinct), np.zeros((len(distinct), lengths.shape[1]))
        own[place] = lengths
        draws = max(min(self._size // 4, 4000) // len(distinct), 32)
        first = self._run_on(model, self._habit(rule), present, draws, float(lengths.max()))
        due = present.due(np.inf if rule is None else rule) & ~present.failed
        failures, replacements = window_counts(first, present.since, due, self._new_lives(model, rule), own)
        return priced(failures[place], replacements[place], *cost_pair(prices))

    def expected_totals(
        self, model: WearPaths, prices: Prices, rule: float | None, rows: Array, lengths: Array
    ) -> Totals:
        pool, first = self._new_lives(model, rule), self._openings.paths.lives.take(rows)
        entry, stop = floats(first["entry"])[:, None], floats(first["stop"])[:, None]
        if self._closings is not None:
            service, age = (part[rows, None] for part in self._closings)
            leave = np.where(entry + lengths < stop, entry + lengths, 0.0)
            leave = np.where(lengths >= service, age, leave)
            counts = charged_counts(pool, entry, leave, np.minimum(lengths, service))
        elif entry.any() or first["used"].any():
            return self._totals(model, prices, rule, self._openings, rows, lengths)
        else:
            counts = renewal_counts(pool, lengths)
        return priced(counts[0], counts[1], *cost_pair(prices))

    @cached_property
    def _closings(self) -> tuple[Array, Array] | None:
        """Each window's time in service, and the age of the life that it leaves running, or 0.

        None unless windows close with the end of a life more often than by chance, as in a life test.
        """
        lives = self.fit.estimate.paths.lives
        last = lives[lasts(lives["window"].to_numpy())]
        worn_out, stop = last["failed"].to_numpy(), floats(last["stop"])
        renewals = np.sum(lives["failed"] | lives["replaced"])
        if np.sum(stop == 0) <= max(min(renewals, len(last)) / 2, 1) and worn_out.mean() <= 0.5:
            return None
        idle = floats(self.fit.estimate.records.today["age"]) - stop
        return floats(self.histories.windows["length"]) - idle * worn_out, stop * ~worn_out

    def forecast(
        self, model: WearPaths, prices: Prices, rule: float | None, rows: Array, lengths: Array
    ) -> Totals:
        return self._totals(model, prices, rule, self._today, rows, lengths)

    def next_actions(self, horizon: Numbers) -> pd.DataFrame:
        """Each asset is followed at its own rate. `due_in` is the median time until the rule replaces it."""
        today, threshold, length = self._today, self.best.rule, float(np.ravel(horizon)[0])
        since, draws = today.since[:, None], int(np.clip(20 * self._size // len(today.since), 200, 2000))
        alone = self._run_on(self.model, ShockHabit(), today, draws, length, alike=True)
        fails = alone.failed.reshape(-1, draws) & (
            alone.length.reshape(-1, draws) <= (since + length) * (1 + SAME)
        )
        risks = np.sum(fails * weights_of(alone, today.since), axis=1)
        due, due_in = today.failed | today.due(threshold), np.full(len(since), np.inf)
        if threshold < np.inf:
            ruled = self._run_on(self.model, rule_at(threshold), today, draws // 5, np.inf, alike=True)
            lengths = ruled.length.reshape(len(since), -1)
            median = np.quantile(
                lengths, 0.5, 1, method="inverted_cdf", weights=weights_of(ruled, today.since)
            )
            due_in = np.maximum(median - today.since, 0.0)
        paths, idle = today.paths, "keep watching" if threshold < np.inf else "run to failure"
        called = np.where(paths.peak * (1 + SAME) >= threshold, paths.age, np.inf)
        called = np.minimum(np.minimum.reduceat(called, paths.opening), paths.age[paths.closing])
        age = floats(self._latest["age"])
        return pd.DataFrame(
            {
                "age": age,
                "action": np.where(due, "replace", idle),
                "due_in": np.where(due, np.minimum(called - age, 0.0), due_in),
                "failure_probability": np.where(today.failed, 1.0, risks),
            }
        )

    @cached_property
    def _latest(self) -> pd.DataFrame:
        return self.fit.estimate.records.today.take(self.histories.in_service["window"].to_numpy())

    def fit_tables(self) -> dict[str, pd.DataFrame]:
        latest, assets = self._latest, self.histories.assets["name"].to_numpy()
        states = {
            "asset": assets[self.histories.in_service["asset"].to_numpy()],
            "damage": floats(latest["total"]),
            "is_estimated": latest["is_estimated"].to_numpy(),
            "last_damage": floats(latest["last_damage"]),
            "since_last_shock": floats(latest["since"]),
        }
        return {"asset_damage": pd.DataFrame(states), "failure_curves": self.fit.estimate.failure_table()}

    def rule_tables(self) -> dict[str, pd.DataFrame]:
        rows = [(min(self.model.law.start, self.best.rule), np.inf, "keep"), (self.best.rule, 0.0, "replace")]
        table = pd.DataFrame(rows, columns=["damage", "wait", "action"]).assign(last_damage=np.nan)
        return {"policy_rules": table[np.isfinite(table["damage"])]}
