"""A wait after each shock, by the total damage so far."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ...estimation.shock.checks import failure_table
from ...estimation.shock.habits import fit_shock_habit
from ...estimation.shock.paths.records import wear_paths
from ...estimation.shock.paths.replay import replay
from ...estimation.shock.records import FAILURE, OPENING
from ...models.arrays import Array, Numbers, floats
from ...models.shock.process import ShockModel, ShockRule
from ...policy.shock.grid import ShockChain, on_grid
from ...policy.shock.replacement import (
    ShockReplacement,
    moved_to,
    rule_cost,
    solve_chain,
    solve_shock_replacement,
)
from ...policy.shock.windows import ShockStates, first_failure, habit_rates, shock_totals
from ...policy.windows import Totals
from ..policy import CannotAdviseError, Policy, Prices, Recorded, Solution, priced
from .fit import FittedShocks
from .paths.fit import FittedPaths
from .paths.policy import PathPolicy
from .prices import cost_pair, wear_prices
from .recorded import recorded_wear


class ShockPolicy(Policy[FittedShocks, ShockModel, ShockRule]):
    threshold_scale = "levels of damage"

    def event_prices(self) -> Array | None:
        records = self.fit.estimate.records
        return wear_prices(records, self.fit.level, self.invoiced_prices) if records.is_wear else None

    def recorded(self, thresholds: Array) -> Recorded | None:
        return recorded_wear(self, self.recorded_cost_rates, thresholds)

    def recorded_cost_rates(self, rules: Sequence[ShockRule | float | None], weights: Array) -> Array | None:
        """The cost rate of each rule or level on the recorded wear, by row of weights on the assets."""
        records = self.fit.estimate.records
        if not records.is_wear:
            return None
        paths = wear_paths(records)
        paths = paths.failed_at(records.crossings(self.fit.level)[paths.row])
        levels = [
            np.min(rule.damages[rule.waits[0] < np.inf], initial=np.inf)
            if isinstance(rule, ShockRule)
            else rule
            for rule in rules
        ]
        return np.stack([replay(paths, level, cost_pair(self.prices), weights) for level in levels], axis=1)

    @cached_property
    def refined(self) -> ShockReplacement | str:
        """The fitted model's best rule, on a grid refined until it settles; or why there is none."""
        steps: dict[str, Any] = {
            "time_step": self.settings.time_step,
            "damage_step": self.settings.damage_step,
        }
        try:
            costs = *cost_pair(self.prices), self.discount_rate
            return solve_shock_replacement(self.model, *costs, reach=self.fit.reach, **steps)
        except ValueError as error:
            return str(error)

    @cached_property
    def _chain(self) -> Callable[[ShockModel], ShockChain]:
        """Every model shares the fitted one's grid, so that results move smoothly from one to the next."""
        grid = self.fit.grid if isinstance(self.refined, str) else self.refined.grid
        fitted, other = on_grid(self.model, grid), lru_cache(1)(partial(on_grid, grid=grid))
        return lambda model: fitted if model is self.model else other(model)

    def solve(self, model: ShockModel, prices: Prices) -> Solution[ShockRule]:
        best = self.refined
        if model is not self.model or prices is not self.prices:
            try:
                on_steps = bool(self.settings.damage_step)
                best = solve_chain(self._chain(model), *cost_pair(prices), self.discount_rate, on_steps)
            except ValueError as error:
                best = str(error)
        if isinstance(best, str):
            raise CannotAdviseError(f"No rule can be worked out: {best}.", "no_estimate")
        error_bound = best.error_bound + best.cost_shift * best.objective
        details = {"conditions_hold": best.conditions_hold, "error_bound": error_bound}
        return Solution(best.threshold, best.rule, best.converged, details)

    @cached_property
    def _lives(self) -> int:
        return max(int(np.sum(self.fit.estimate.records.timeline["kind"] >= FAILURE)), 1)

    @property
    def _life(self) -> float:
        return float(self.histories.windows["length"].sum()) / self._lives

    @cached_property
    def _simulations(self) -> dict[Hashable, Array]:
        return {}

    def _simulated(
        self, model: ShockModel, key: Hashable, run: Callable[[ShockChain, float], Array]
    ) -> Array:
        """The fitted model is simulated with care, and another only briefly, for the difference."""
        # About 30,000 lives for figures that are shown; ten times the log for their spread.
        logged = len(self.fit.estimate.records.shocks)
        many, few = (
            float(np.clip(3e4 * logged / self._lives, 1.5e6, 1e7)),
            float(np.clip(10 * logged, 6e4, 5e5)),
        )

        if isinstance(key, tuple) and key[0] and key[0] is not self.best.rule:
            many = few  # no figure is shown for such a rule

        def fitted(shocks: float) -> Array:
            if (key, shocks) not in self._simulations:
                self._simulations[key, shocks] = run(self._chain(self.model), shocks)
            return self._simulations[key, shocks]

        if model is self.model:
            return fitted(many)
        return floats(np.maximum(fitted(many) + run(self._chain(model), few) - fitted(few), 0.0))

    def cost_rate(
        self, model: ShockModel, prices: Prices, rule: ShockRule | None, discount_rate: float = 0.0
    ) -> float:
        if rule is not None:
            return rule_cost(self._chain(model), rule, *cost_pair(prices), discount_rate)

        def run(chain: ShockChain, shocks: float) -> Array:
            return habit_rates(chain, self.fit.habit, self._life, discount_rate, shocks, self.settings.seed)

        return float(self._simulated(model, discount_rate, run) @ cost_pair(prices))

    def cost_curve(self) -> tuple[Array, Array]:
        chain, best = self._chain(self.model), float(self.best.threshold)
        totals, step = chain.totals, chain.grid.damage_step
        centre = ((best if best < np.inf else self.fit.reach) - totals[0]) / step
        shares = 2.0 ** (np.array([-24, -18, -14, -10, -8, *range(-6, 7), 8, 10, 14, 18, 24]) / 12)
        levels = np.append(np.rint(centre * shares), np.ceil(centre - 1e-6) + np.arange(-1, 2))
        levels = np.unique(np.clip(levels, 1, len(totals) - 1)).astype(int)
        # Between grid points, a rule that starts at one of them stands for a threshold half a step lower.
        between = step > self.model.damages.step * (1 + 1e-6) and not self.settings.damage_step
        starts = self.best.rule.damages[levels]
        costs = [
            self.cost_rate(self.model, self.prices, moved_to(self.best.rule, start), self.discount_rate)
            for start in starts
        ]
        return np.where(starts == best, best, starts - between * step / 2), floats(costs)

    def with_practice(self, weights: Array) -> Self:
        habit = fit_shock_habit(self.fit.estimate.records, self.fit.level, weights > 0)
        return self._copy(fit=replace(self.fit, habit=habit), _simulations={})

    @property
    def practice_varies(self) -> bool:
        return self.fit.habit.varies

    def rough_survival(self, model: ShockModel, ages: Array) -> Array:
        new = ShockStates.new(model.new_level)
        return floats(1 - first_failure(self._chain(model), new, ages[None], self.settings.seed, 3e5)[0])

    def present_threshold(self) -> float:
        step = self.model.damages.step
        return (
            float(step * np.ceil(self.fit.habit.threshold / step - 1e-6))
            if step
            else self.fit.habit.threshold
        )

    def _totals(
        self, model: ShockModel, prices: Prices, rule: ShockRule | None, states: ShockStates, lengths: Array
    ) -> Totals:
        def run(chain: ShockChain, shocks: float) -> Array:
            return floats(
                shock_totals(chain, rule or self.fit.habit, states, lengths, shocks, self.settings.seed)
            )

        key = rule, hash(np.concatenate([*vars(states).values(), lengths.ravel()]).tobytes())
        failures, replacements = self._simulated(model, key, run)
        return priced(failures, replacements, *cost_pair(prices))

    def expected_totals(
        self, model: ShockModel, prices: Prices, rule: ShockRule | None, rows: Array, lengths: Array
    ) -> Totals:
        """A window that opens in mid-life, with damage unknown, is reached by running an asset from new."""
        timeline, age = self.fit.estimate.records.timeline, floats(self.histories.windows["start"])[rows]
        zeros = np.zeros(len(rows))
        if self.fit.estimate.records.is_wear:
            totals = floats(timeline["guess"])[timeline["kind"] == OPENING][rows]
            return self._totals(model, prices, rule, ShockStates(totals, zeros, zeros, age), lengths)
        lead = np.minimum(age, 8 * self._life)[:, None]
        new = ShockStates(zeros, zeros * np.nan, zeros, zeros)
        whole = self._totals(model, prices, rule, new, np.hstack([lead, lead + lengths]))
        return Totals(
            *(part[:, 1:] - part[:, :1] for part in (whole.failures, whole.replacements, whole.cost))
        )

    @cached_property
    def _today(self) -> pd.DataFrame:
        return self.fit.estimate.records.today.take(self.histories.in_service["window"].to_numpy())

    @cached_property
    def _states(self) -> ShockStates:
        clock = "calendar" if self.fit.habit.by_calendar else "age"
        return ShockStates(*(floats(self._today[key]) for key in ("total", "last_damage", "since", clock)))

    def forecast(
        self, model: ShockModel, prices: Prices, rule: ShockRule | None, rows: Array, lengths: Array
    ) -> Totals:
        """An asset already read at the failure level has had its failure, and goes on as a new one."""
        states = self._states.take(rows)
        failed = states.total >= self.fit.level
        total, clock = np.where(failed, model.new_level, states.total), np.where(failed, 0.0, states.clock)
        return self._totals(model, prices, rule, replace(states, total=total, clock=clock), lengths)

    def next_actions(self, horizon: Numbers) -> pd.DataFrame:
        states, lengths = self._states, np.full((len(self._today), 1), np.ravel(horizon)[0])
        risks = first_failure(self._chain(self.model), states, lengths, self.settings.seed)[:, 0]
        failed, due_in = states.total >= self.fit.level, states.due_in(self.best.rule)
        idle = "keep watching" if self.best.threshold < np.inf else "run to failure"
        return pd.DataFrame(
            {
                "age": floats(self._today["age"]),
                "action": np.where(failed | np.isfinite(due_in), "replace", idle),
                "due_in": np.where(failed, 0.0 - states.since, due_in),
                "failure_probability": np.where(failed, 1.0, risks),
            }
        )

    def fit_tables(self) -> dict[str, pd.DataFrame]:
        today, assets = self._today, self.histories.assets["name"].to_numpy()
        states = {
            "asset": assets[self.histories.in_service["asset"].to_numpy()],
            "damage": floats(today["total"]),
            "is_estimated": today["is_estimated"].to_numpy(),
            "last_damage": floats(today["last_damage"]),
            "since_last_shock": floats(today["since"]),
        }
        return {
            "asset_damage": pd.DataFrame(states),
            "failure_curves": failure_table(self.fit.estimate, self.fit.level),
        }

    def rule_tables(self) -> dict[str, pd.DataFrame]:
        rule = self.best.rule
        last = rule.last_damages if len(rule.waits) > 1 else floats([np.nan])
        # With no threshold, a rule can still act at totals that no working asset has.
        waits = np.where(rule.damages >= self.best.threshold, rule.waits, np.inf).ravel()
        table = {
            "last_damage": np.repeat(_tidy(last), len(rule.damages)),
            "damage": np.tile(
                np.where(rule.damages == self.best.threshold, rule.damages, _tidy(rule.damages)), len(last)
            ),
            "wait": waits,
            "action": np.select([waits == 0, np.isfinite(waits)], ["replace", "replace after wait"], "keep"),
        }
        return {"policy_rules": pd.DataFrame(table)}


def policy_for(fit: FittedShocks | FittedPaths) -> ShockPolicy | PathPolicy:
    return PathPolicy(fit) if isinstance(fit, FittedPaths) else ShockPolicy(fit)


def _tidy(multiples: Array) -> Array:
    """Without the rounding error that makes 3 * 0.1 differ from 0.3."""
    return floats([f"{value:.12g}" for value in multiples])
