"""Shocks or wear add damage; the policy is a wait after each shock, by the total so far."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...estimation.exposure import Exposure
from ...estimation.likelihood import Estimate, NoEstimateError
from ...estimation.shock.checks import failure_lives, failure_table, shock_residuals
from ...estimation.shock.fit import fit_shocks
from ...estimation.shock.habits import fit_shock_habit
from ...estimation.shock.records import FAILURE, OPENING, SHOCK, column
from ...models.arrays import Array, Numbers, floats
from ...models.lifetime.laws import LIFETIME_FAMILIES
from ...models.shock.process import ShockModel, ShockRule
from ...policy.shock.grid import ShockChain, choose_grid, on_grid
from ...policy.shock.replacement import (
    ShockReplacement,
    moved_to,
    rule_cost,
    solve_chain,
    solve_shock_replacement,
)
from ...policy.shock.windows import ShockStates, first_failure, habit_rates, shock_totals
from ..cohorts import Cohorts
from ..phrases import sentences
from ..study import CannotAdviseError, Plan, Prices, Study, Totals
from . import wording as shock_words


class ShockStudy(Study[ShockModel, ShockRule]):
    decisive = True
    threshold_scale = "levels of damage"
    families = ("weibull",)
    curve = "survival"

    def __init__(self, cohorts: Cohorts, family: str) -> None:
        settings = cohorts.settings
        gap_family = family if family in LIFETIME_FAMILIES else "weibull"
        self.fit = fit = fit_shocks(
            cohorts.histories, settings.dependence, settings.failure_level, gap_family
        )
        super().__init__(cohorts, fit.dependence)
        self.model, self.records, self.converged = fit.model, fit.records, fit.converged
        self.log_likelihood, self.parameter_count = fit.log_likelihood, fit.parameter_count
        self.dimension = fit.dimension
        self.discount_rate = settings.discount_rate or 0.0
        self.level = settings.failure_level or np.inf
        self.habit = fit_shock_habit(fit.records, self.level)
        self.note = shock_words.fit_note(fit, settings.dependence, self.habit, cohorts.time_unit)
        self.cautions = shock_words.fit_cautions(fit)
        try:
            self.grid = choose_grid(self.model, settings.time_step, settings.damage_step, reach=self.reach())
        except ValueError as error:
            raise NoEstimateError(f"No grid suits this log: {error}.") from error
        self.best: ShockReplacement | None = None
        self._chains: dict[ShockModel, ShockChain] = {}
        self._centres: dict[Hashable, Array] = {}
        lives = max(int(np.sum(fit.records.timeline["kind"] >= FAILURE)), 1)
        self._life = float(self.histories.windows["length"].sum()) / lives
        self._care = float(np.clip(3e4 * len(fit.records.shocks) / lives, 1.5e6, 1e7))
        self._haste = float(np.clip(10 * len(fit.records.shocks), 6e4, 5e5))

    @classmethod
    def suits(cls, cohorts: Cohorts) -> Array:
        histories = cohorts.histories
        return np.asarray(
            histories.any_event((histories.events["event"] == "shock").to_numpy()) | histories.has("wear")
        )

    def estimates(self) -> list[Estimate]:
        return self.fit.estimates

    def alternatives(self) -> list[tuple[str, float, int, list[Estimate]]]:
        return [
            (one.dependence, one.log_likelihood, one.parameter_count, one.estimates)
            for one in self.fit.alternatives
        ]

    def model_at(self, direction: Array) -> ShockModel:
        return self.fit.model_at(direction.ravel()) if direction.any() else self.model

    def price_keys(self) -> list[str]:
        return ["failure", "preventive"]

    def event_prices(self, prices: Prices) -> Array | None:
        """Wear read at the failure level is a failure, logged or not, and what follows is its repair."""
        if not self.records.is_wear:
            return None
        events, rows = self.histories.events, self.records.timeline
        usual = {"failure": prices["failure"], "preventive": prices["preventive"]}
        costs = floats(events["event"].astype(str).map(usual).fillna(0.0) * events["count"])
        source, crossings = rows["event"].to_numpy(), self.records.crossings(self.level)
        repairs = ~np.roll(self.records.working(self.level), 1) & (rows["kind"].to_numpy() >= FAILURE)
        costs[source[repairs]] = 0.0
        life = np.cumsum(rows["kind"].to_numpy() != SHOCK)
        billed = life[repairs & np.isfinite(column(events, "cost")[source])] - 1
        costs[source[crossings & ~np.isin(life, billed)]] = prices["failure"]
        return costs

    def _chain(self, model: ShockModel) -> ShockChain:
        """Every model shares the fitted one's grid, so that results move smoothly from one to the next."""
        if model not in self._chains or self._chains[model].grid is not self.grid:
            self._chains = {known: chain for known, chain in self._chains.items() if known is self.model}
            self._chains[model] = on_grid(model, self.grid)
        return self._chains[model]

    def solve(self, model: ShockModel, prices: Prices) -> Plan[ShockRule]:
        costs, settings = (*_costs(prices), self.discount_rate), self.settings
        try:
            if model is self.model and self.best is None:
                time_step, damage_step = settings.time_step, settings.damage_step
                self.best = best = solve_shock_replacement(
                    model, *costs, time_step=time_step, damage_step=damage_step, reach=self.reach()
                )
                self.grid, self._centres = best.grid, {}
                caution = shock_words.grid_caution(best, bool(time_step or damage_step))
                self.cautions = sentences(shock_words.fit_cautions(self.fit), caution)
            else:
                best = solve_chain(self._chain(model), *costs, on_steps=bool(settings.damage_step))
        except ValueError as error:
            raise CannotAdviseError(f"No rule can be worked out: {error}.", "no_estimate") from error
        details = {
            "conditions_hold": best.conditions_hold,
            "error_bound": best.error_bound + best.cost_shift * best.objective,
        }
        if self.discount_rate:
            details["discounted_cost"] = best.objective / self.discount_rate
        return Plan(best.threshold, best.rule, best.converged, details)

    def _simulated(
        self, model: ShockModel, key: Hashable, run: Callable[[ShockChain, float], Array]
    ) -> Array:
        """The fitted model is simulated with care, and another only briefly, for the difference."""

        def centre(shocks: float) -> Array:
            if (key, shocks) not in self._centres:
                self._centres[key, shocks] = run(self._chain(self.model), shocks)
            return self._centres[key, shocks]

        if model is self.model:
            return centre(self._care)
        change = run(self._chain(model), self._haste) - centre(self._haste)
        return floats(np.maximum(centre(self._care) + change, 0.0))

    def _rate(self, model: ShockModel, prices: Prices, rule: ShockRule | None, rate: float) -> float:
        if rule is not None:
            return rule_cost(self._chain(model), rule, *_costs(prices), rate)

        def run(chain: ShockChain, shocks: float) -> Array:
            return habit_rates(chain, self.habit, self._life, rate, shocks, self.settings.seed)

        return float(self._simulated(model, rate, run) @ _costs(prices))

    def cost_rate(self, model: ShockModel, prices: Prices, rule: ShockRule | None) -> float:
        return self._rate(model, prices, rule, 0.0)

    def objective(self, model: ShockModel, prices: Prices, rule: ShockRule | None) -> float:
        return self._rate(model, prices, rule, self.discount_rate)

    def cost_curve(self, prices: Prices, plan: Plan[ShockRule]) -> tuple[Array, Array]:
        chain, best = self._chain(self.model), float(plan.threshold)
        totals, step = chain.totals, self.grid.damage_step
        centre = ((best if best < np.inf else self.reach()) - totals[0]) / step
        shares = 2.0 ** (np.array([-24, -18, -14, -10, -8, *range(-6, 7), 8, 10, 14, 18, 24]) / 12)
        levels = np.append(np.rint(centre * shares), np.ceil(centre - 1e-6) + np.arange(-1, 2))
        levels = np.unique(np.clip(levels, 1, len(totals) - 1)).astype(int)
        # Between grid points, a rule that starts at one of them stands for a threshold half a step lower.
        between = step > self.model.damages.step * (1 + 1e-6) and not self.settings.damage_step
        starts = plan.rule.damages[levels]
        costs = [self.objective(self.model, prices, moved_to(plan.rule, start)) for start in starts]
        return np.where(starts == best, best, starts - between * step / 2), floats(costs)

    def present_threshold(self) -> float:
        step = self.model.damages.step
        return float(step * np.ceil(self.habit.threshold / step - 1e-6)) if step else self.habit.threshold

    def advice(self, prices: Prices, plan: Plan[ShockRule]) -> str:
        assert self.best is not None
        dearer = bool(prices["failure"] > prices["preventive"])
        return shock_words.advice(self.fit, self.best, dearer, self.cohorts.time_unit)

    def _totals(
        self, model: ShockModel, prices: Prices, rule: ShockRule | None, states: ShockStates, lengths: Array
    ) -> Totals:
        def run(chain: ShockChain, shocks: float) -> Array:
            return floats(
                shock_totals(chain, rule or self.habit, states, lengths, shocks, self.settings.seed)
            )

        key = rule, hash(np.concatenate([*vars(states).values(), lengths.ravel()]).tobytes())
        failures, replacements = self._simulated(model, key, run)
        planned = np.where(replacements == 0, 0.0, replacements * prices["preventive"])
        return Totals(failures, replacements, failures * prices["failure"] + planned)

    def past(
        self, model: ShockModel, prices: Prices, rule: ShockRule | None, rows: Array, lengths: Array
    ) -> Totals:
        """A window that opens in mid-life, with damage unknown, is reached by running an asset from new."""
        timeline, age = self.records.timeline, floats(self.histories.windows["start"])[rows]
        zeros = np.zeros(len(rows))
        if self.records.is_wear:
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
        return self.records.today.take(self.histories.in_service["window"].to_numpy())

    @cached_property
    def _states(self) -> ShockStates:
        clock = "calendar" if self.habit.by_calendar else "age"
        return ShockStates(*(floats(self._today[key]) for key in ("total", "last_damage", "since", clock)))

    def ahead(
        self, model: ShockModel, prices: Prices, rule: ShockRule | None, rows: Array, lengths: Array
    ) -> Totals:
        """An asset already read at the failure level has had its failure, and goes on as a new one."""
        states = self._states.take(rows)
        failed = states.total >= self.level
        total, clock = np.where(failed, model.new_level, states.total), np.where(failed, 0.0, states.clock)
        return self._totals(model, prices, rule, replace(states, total=total, clock=clock), lengths)

    def next_actions(self, plan: Plan[ShockRule], horizon: Numbers) -> pd.DataFrame:
        states, lengths = self._states, np.full((len(self._today), 1), np.ravel(horizon)[0])
        risks = first_failure(self._chain(self.model), states, lengths, self.settings.seed)[:, 0]
        failed, due_in = states.total >= self.level, states.due_in(plan.rule)
        idle = "keep watching" if plan.threshold < np.inf else "run to failure"
        return pd.DataFrame(
            {
                "age": floats(self._today["age"]),
                "action": np.where(failed | np.isfinite(due_in), "replace", idle),
                "due_in": np.where(failed, 0.0 - states.since, due_in),
                "failure_probability": np.where(failed, 1.0, risks),
            }
        )

    def residuals(self) -> dict[str, Exposure]:
        chain = self._chain(self.model)
        return shock_residuals(
            self.fit, chain.totals, chain.next_risks, np.random.default_rng(self.settings.seed)
        )

    def fitted_curve(self, ages: Array, cohort: Array) -> Array:
        distinct, place = np.unique(ages, return_inverse=True)
        new = ShockStates.new(self.model.new_level)
        return floats(
            1 - first_failure(self._chain(self.model), new, distinct[None], self.settings.seed)[0, place]
        )

    def observed_lives(self) -> Exposure:
        return failure_lives(self.records, self.level)

    def reach(self) -> float:
        shocks = self.records.shocks
        seen = np.concatenate([floats(shocks["before"] + shocks["damage"]), floats(shocks["after"])])
        return float(np.nanmax(seen, initial=self.model.new_level))

    def fit_tables(self) -> dict[str, pd.DataFrame]:
        today, assets = self._today, self.histories.assets["name"].to_numpy()
        states = {
            "asset": assets[self.histories.in_service["asset"].to_numpy()],
            "damage": floats(today["total"]),
            "is_estimated": today["is_estimated"].to_numpy(),
            "last_damage": floats(today["last_damage"]),
            "since_last_shock": floats(today["since"]),
        }
        return {"asset_damage": pd.DataFrame(states), "failure_curves": failure_table(self.fit, self.level)}

    def policy_tables(self, prices: Prices, plan: Plan[ShockRule]) -> dict[str, pd.DataFrame]:
        rule = plan.rule
        last = rule.last_damages if len(rule.waits) > 1 else floats([np.nan])
        # With no threshold, a rule can still act at totals that no working asset has.
        waits = np.where(rule.damages >= plan.threshold, rule.waits, np.inf).ravel()
        table = {
            "last_damage": np.repeat(_tidy(last), len(rule.damages)),
            "damage": np.tile(
                np.where(rule.damages == plan.threshold, rule.damages, _tidy(rule.damages)), len(last)
            ),
            "wait": waits,
            "action": np.select([waits == 0, np.isfinite(waits)], ["replace", "replace after wait"], "keep"),
        }
        return {"policy_rules": pd.DataFrame(table)}


def _costs(prices: Prices) -> tuple[float, float]:
    return float(prices["failure"]), float(prices["preventive"])


def _tidy(multiples: Array) -> Array:
    """Without the rounding error that makes 3 * 0.1 differ from 0.3."""
    return floats([f"{value:.12g}" for value in multiples])
