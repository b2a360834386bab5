"""Each kind of repair renews with a chance of its own; the policy is which to use at each age."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from ....estimation.likelihood import Estimate
from ....estimation.repair.brown_proschan import fit_brown_proschan
from ....estimation.repair.habits import implied_switch
from ....estimation.repair.practice import Practice, estimate_practice, readings
from ....models.arrays import Array, floats
from ....models.repair import BrownProschan, RepairRule
from ....policy.repair.choice import RepairChoice, solve_repair_choice
from ....policy.repair.hidden import solve_hidden_repair_choice
from ....policy.repair.rules import first_threshold, with_threshold, within_reach
from ....policy.repair.windows import SIMULATED_EVENTS, Starts, repair_cost_rate, window_totals
from ...cohorts import Cohorts
from ...study import CannotAdviseError, Plan, Prices
from ..policy import RepairedStudy, clear_gain, shows_repairs
from ..timing import Switch
from . import wording as repair_words
from .offer import Offer


class ImperfectRepairStudy(RepairedStudy[BrownProschan]):
    discounts = False

    def __init__(self, cohorts: Cohorts, family: str) -> None:
        super().__init__(cohorts, family)
        events, repairs = self.histories.failures, self.settings.repairs
        actions = (
            events["action"].astype(object).fillna("failure").unique() if "action" in events else ["failure"]
        )
        logged = {str(action).strip().casefold() for action in actions}
        fixed = {
            name: repair.renewal_probability
            for name, repair in repairs.items()
            if repair.renewal_probability is not None and (repair.cost or name.strip().casefold() in logged)
        }
        self.fit = fit = fit_brown_proschan(self.histories, family, fixed, repairs)
        self.model, self.log, self.converged = fit.model, fit.log, fit.converged
        self.log_likelihood = fit.log_likelihood
        self.parameter_count = self.dimension = len(fit.maximum.parameters)
        self.offer = Offer.of(cohorts, fit.kinds, fit.fixed)
        self.by_cost = self.offer.by_cost(self.prices, self.model.renewing)
        alike = [
            pair
            for pair in pairwise(self.by_cost)
            if not (fit.fixed[list(pair)].all() or fit.tells_apart(*pair))
        ]
        self.note = repair_words.note(fit, self.settings, alike)
        self.cautions = repair_words.cautions(fit, self.offer, self.settings, alike)

    @classmethod
    def suits(cls, cohorts: Cohorts) -> Array:
        return np.asarray(shows_repairs(cohorts) | cohorts.histories.has("renewed"))

    def evidence_needed(self) -> float:
        """No gain is needed where the log has both outcomes, or the settings describe its repairs."""
        fit = self.fit
        described = np.any(fit.fixed & (fit.kinds.counts > 0)) or self.offer.priced_in_settings > 1
        if described or (np.any(fit.outcome == 1) and np.any(fit.outcome == 0)):
            return -np.inf
        return clear_gain(self.parameter_count - fit.surface.coordinates.size)

    def estimates(self) -> Sequence[Estimate]:
        return self.fit.estimates

    def model_at(self, direction: Array) -> BrownProschan:
        return self.fit.model_at(direction)

    def price_keys(self) -> Sequence[str]:
        return self.offer.price_keys

    def repair_costs(self, prices: Prices) -> Array:
        return self.offer.costs(prices)

    def prices_of(self, events: pd.DataFrame, prices: Prices) -> Array:
        kind = self.fit.kinds.codes(events.get("action", pd.Series(None, events.index, dtype=object)))
        costs = self.repair_costs(prices)
        repair = np.where(kind >= 0, costs[kind], np.average(costs, weights=self.fit.kinds.counts))
        kinds = [events["event"] == "failure", events["event"] == "preventive"]
        return floats(
            np.select(kinds, [repair, prices.get("preventive", np.nan)]) * events["count"].to_numpy()
        )

    @cached_property
    def practice(self) -> Practice:
        return estimate_practice(self.fit)

    def effective_ages(self, model: BrownProschan) -> Array:
        return self.fit.filtered.ages

    def gap_hazards(self) -> Array:
        return self.fit.filtered.hazard

    def overhaul_ages(self, rule: RepairRule) -> Array:
        if rule.overhaul < 0:
            return self.log.age
        ages, known = self.log.since(self.log.failed & (self.fit.repair == rule.overhaul))
        return np.where(known, ages, np.nan)

    def _known_best(self, model: BrownProschan, prices: Prices) -> RepairChoice:
        best = solve_repair_choice(model, self.offer.options(prices), prices.get("preventive"))
        return replace(best, rule=within_reach(model, best.rule))

    def solve(self, model: BrownProschan, prices: Prices) -> Plan[RepairRule]:
        details = {}
        if self.fit.outcomes_known:
            best = self._known_best(model, prices)
            rule, rate, converged = best.rule, best.cost_rate, best.converged
        else:
            found = solve_hidden_repair_choice(model, self.offer.options(prices), prices.get("preventive"))
            rule, rate, converged = found.rule, found.cost_rate, found.converged
            details["cost_rate_bound"] = min(
                found.bound.cost_rate, float(self.cost_rate(model, prices, rule))
            )
        if model is self.model and np.isinf(rate):
            raise CannotAdviseError(
                "No repair in the log renews the asset, so failures grow ever more frequent and only "
                "replacement can stop that. Set preventive_cost."
            )
        basic = self.offer.by_cost(prices, model.renewing)[0]
        return Plan(
            first_threshold(rule, basic), rule, converged, details | {"replace_age": rule.replace_age}
        )

    def habit_rate(self, model: BrownProschan, prices: Prices, rule: RepairRule, share: float = 1.0) -> float:
        costs = dict(zip(model.repairs, self.repair_costs(prices).tolist(), strict=True))
        rule, events = self.in_the_long_run(self.costed(rule, prices)), int(share * SIMULATED_EVENTS)
        return repair_cost_rate(model, rule, costs, prices.get("preventive"), self.settings.seed, events)

    def cost_rate(self, model: BrownProschan, prices: Prices, rule: RepairRule | None) -> float:
        return self.present_rate(model, prices) if rule is None else self.habit_rate(model, prices, rule)

    def cost_curve(self, prices: Prices, plan: Plan[RepairRule]) -> tuple[Array, Array]:
        best, life = float(plan.threshold), float(self.model.lifetime.age_at(1.0))
        ages = best * np.geomspace(0.25, 4, 25) if 0 < best < np.inf else life * np.geomspace(0.25, 8, 24)
        ages = np.append(0.0, ages) if best == 0 else ages
        worth = self.model.renewing / self.repair_costs(prices)
        rival = max(self.by_cost[1:], key=lambda kind: worth[kind], default=-1)
        rules = [with_threshold(plan.rule, self.by_cost[0], rival, age) for age in ages]
        return ages, floats([self.cost_rate(self.model, prices, rule) for rule in rules])

    @property
    def _reads_effective_age(self) -> bool:
        return self.fit.outcomes_known or self.fit.crews_see_outcomes

    @cached_property
    def _switches(self) -> tuple[Switch, list[Switch]]:
        """The cohort's and each operator's, on the clock of the rule that they are compared with."""
        fit, operators = self.fit, self.practice.operators
        overhaul = max(self.by_cost[1:], key=lambda kind: self.model.renewing[kind], default=-1)
        read = readings(fit, "effective" if self._reads_effective_age else "overhaul", overhaul)
        repair = fit.repair[read.steps]

        def switch(rows: Array) -> Switch:
            rows = rows[np.isin(repair[rows], self.by_cost)]
            if len(self.by_cost) < 2:
                return Switch()
            if not len(rows):
                return Switch(np.nan, np.nan, np.nan)
            return Switch(*implied_switch(read.ages[rows], repair[rows] != self.by_cost[0]))

        each = [switch(rows) for rows in operators.steps_of_each(read.steps)]
        ages = floats([own.age for own in each])
        shown = ~np.isnan(ages) & np.array([rule is not self.practice.rule for rule in self.practice.rules])
        if self.operator_exposure[shown].sum() < self.operator_exposure.sum() / 2:
            return switch(np.arange(len(repair))), each
        # Pooled, the choices would speak mostly for whoever has the most failures.
        return Switch(
            float(np.quantile(ages[shown], 0.5, weights=self.operator_exposure[shown], method="inverted_cdf"))
        ), each

    def present_threshold(self) -> float:
        switch, replace_age = self._switches[0].age, self.practice.rule.replace_age
        return switch if np.isinf(replace_age) else float(np.fmin(switch, replace_age))

    def reach(self) -> float:
        if self.fit.outcomes_known:
            return float(self.fit.filtered.mean_age.max())
        overhaul = self.practice.rule.overhaul if len(self.by_cost) > 1 else -1
        return float(self.log.since(self.log.failed & (self.fit.repair == overhaul))[0].max())

    def advice(self, prices: Prices, plan: Plan[RepairRule]) -> str:
        rate, known = self.cost_rate(self.model, prices, plan.rule), self._known_best(self.model, prices)
        return repair_words.advice(self.fit, self.offer, plan.rule, rate, known, self.cohorts.time_unit)

    def next_actions(self, plan: Plan[RepairRule], horizon: float | Array) -> pd.DataFrame:
        rule, today = plan.rule, self.log.today
        age = self.fit.filtered.mean_age[today]
        if rule.clock != "effective":
            shown = self.overhaul_ages(rule)[today]
            age = np.where(np.isnan(shown), age, shown)
        turn = np.searchsorted(rule.switch_ages, age, side="right")
        due_in = np.append(rule.switch_ages, rule.replace_age)[turn] - age
        action = np.array(repair_words.actions(self.model, rule), dtype=object)[turn]
        return pd.DataFrame(
            {
                "age": age,
                "action": np.where(due_in <= 0, "replace", action),
                "due_in": np.where(np.isinf(due_in) & (turn > 0), 0.0, due_in),
                "failure_probability": self.fit.failure_probability(float(horizon)),
            }
        )

    def fitted_curve(self, ages: Array, cohort: Array) -> Array:
        rules, shares = [self.costed(rule, {}) for rule in self.practice.rules], self.operator_exposure
        paths = 100_000 * shares / shares.sum() / (1 + ages.max() / self.log.mean_gap)
        group, costs = np.repeat(np.arange(len(rules)), len(ages)), np.zeros(len(self.model.repairs))
        starts = Starts.new(np.maximum(paths, 2).astype(int))
        totals = window_totals(self.model, rules, costs, 0.0, starts, group, np.tile(ages, len(rules)))
        return floats(np.average(totals[0].reshape(len(rules), -1), axis=0, weights=shares))

    def fit_tables(self) -> dict[str, pd.DataFrame]:
        practice, (shared, each), names = self.practice, self._switches, np.array(self.model.repairs)
        habits = [
            (None, practice.habit, shared),
            *zip(practice.operators.names, practice.habits, each, strict=True),
        ]
        frames = []
        for position, (operator, habit, switch) in enumerate(habits):
            if habit is not None and (operator is not None or not position):
                turn, kind = np.nonzero(np.broadcast_to(self.fit.kinds.counts, habit.counts.shape))
                edges = np.concatenate([[0.0], habit.switch_ages, [np.inf]])
                columns = {"from_age": edges[turn], "to_age": edges[turn + 1], "action": names[kind]}
                columns |= {"repairs": habit.counts[turn, kind], "chance": habit.chances[turn, kind]}
                frames.append(pd.DataFrame(columns).assign(operator=operator, switch_age=switch.age))
        clock = repair_words.clock_name(self.model, practice.rule)
        return {"repair_habits": pd.concat(frames, ignore_index=True).assign(clock=clock)}

    def policy_tables(self, prices: Prices, plan: Plan[RepairRule]) -> dict[str, pd.DataFrame]:
        rule = plan.rule
        turns = list(zip([0.0, *rule.switch_ages], repair_words.repairs_used(self.model, rule), strict=True))
        rules = pd.DataFrame(
            turns + [(rule.replace_age, "replace")] * rule.replaces, columns=["age", "action"]
        )
        if not self.practice.operators.logged:
            return {"policy_rules": rules}
        best = self._known_best(self.model, prices).rule if self._reads_effective_age else rule
        switch = first_threshold(self.costed(best, {}), self.by_cost[0])
        table = self.operator_costs(prices, rule, self._switches[1], switch, best.replace_age)
        return {"policy_rules": rules, "operator_costs": table}
