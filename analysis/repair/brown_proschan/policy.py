"""Which repair to use at each age."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ....estimation.repair.habits import implied_switch
from ....estimation.repair.practice import readings
from ....models.arrays import Array, Numbers, floats
from ....models.repair import BrownProschan, RepairRule
from ....policy.repair.choice import RepairChoice, solve_repair_choice
from ....policy.repair.hidden import solve_hidden_repair_choice
from ....policy.repair.rules import first_threshold, with_threshold, within_reach
from ....policy.repair.windows import SIMULATED_EVENTS, repair_cost_rate
from ...nhpp.policy import cycle_practice
from ...policy import CannotAdviseError, Prices, Recorded, Solution
from ...recorded import recorded_periodic
from ...timing import Switch
from ..fit import without_replacement
from ..policy import RepairPolicy
from .fit import FittedBrownProschan
from .rules import actions, clock_name, repairs_used


class ChoicePolicy(RepairPolicy[FittedBrownProschan, BrownProschan]):
    discounts = False

    @property
    def price_keys(self) -> Sequence[str]:
        return self.fit.offer.price_keys

    def repair_costs(self, prices: Prices) -> Array:
        return self.fit.offer.costs(prices)

    def prices_of(self, events: pd.DataFrame) -> Array:
        kind = self.fit.estimate.kinds.codes(
            events.get("action", pd.Series(None, events.index, dtype=object))
        )
        prices = self.invoiced_prices
        costs = self.fit.offer.costs(prices, invoiced=True)
        repair = np.where(kind >= 0, costs[kind], np.average(costs, weights=self.fit.estimate.kinds.counts))
        kinds = [events["event"] == "failure", events["event"] == "preventive"]
        return floats(
            np.select(kinds, [repair, prices.get("preventive", np.nan)]) * events["count"].to_numpy()
        )

    def overhaul_ages(self, rule: RepairRule) -> Array:
        if rule.overhaul < 0:
            return self.fit.log.age
        ages, known = self.fit.log.since(self.fit.log.failed & (self.fit.estimate.repair == rule.overhaul))
        return np.where(known, ages, np.nan)

    def known_best(self, model: BrownProschan, prices: Prices) -> RepairChoice:
        best = solve_repair_choice(model, self.fit.offer.options(prices), prices.get("preventive"))
        return replace(best, rule=within_reach(model, best.rule))

    def solve(self, model: BrownProschan, prices: Prices) -> Solution[RepairRule]:
        details = {}
        if self.fit.estimate.outcomes_known:
            best = self.known_best(model, prices)
            rule, rate, converged = best.rule, best.cost_rate, best.converged
        else:
            found = solve_hidden_repair_choice(
                model, self.fit.offer.options(prices), prices.get("preventive")
            )
            rule, rate, converged = found.rule, found.cost_rate, found.converged
            details["cost_rate_bound"] = min(
                found.bound.cost_rate, float(self.cost_rate(model, prices, rule))
            )
        if model is self.model and np.isinf(rate):
            raise CannotAdviseError(
                "No repair in the log renews the asset, so failures grow ever more frequent and only "
                "replacement can stop that. Set preventive_cost."
            )
        basic = self.fit.offer.by_cost(prices, model.renewing)[0]
        return Solution(
            first_threshold(rule, basic), rule, converged, details | {"replace_age": rule.replace_age}
        )

    def habit_rate(self, model: BrownProschan, prices: Prices, rule: RepairRule, share: float = 1.0) -> float:
        costs = dict(zip(model.repairs, self.repair_costs(prices).tolist(), strict=True))
        rule, events = self.in_the_long_run(self.costed(rule)), int(share * SIMULATED_EVENTS)
        return repair_cost_rate(model, rule, costs, prices.get("preventive"), self.settings.seed, events)

    def cost_rate(
        self, model: BrownProschan, prices: Prices, rule: RepairRule | None, discount_rate: float = 0.0
    ) -> float:
        return self.present_rate(model, prices) if rule is None else self.habit_rate(model, prices, rule)

    def cost_curve(self) -> tuple[Array, Array]:
        best, life = float(self.best.threshold), float(self.model.lifetime.age_at(1.0))
        ages = best * np.geomspace(0.25, 4, 25) if 0 < best < np.inf else life * np.geomspace(0.25, 8, 24)
        ages = np.append(0.0, ages) if best == 0 else ages
        worth = self.model.renewing / self.repair_costs(self.prices)
        rival = max(self.fit.by_cost[1:], key=lambda kind: worth[kind], default=-1)
        rules = [with_threshold(self.best.rule, self.fit.by_cost[0], rival, age) for age in ages]
        return ages, floats([self.cost_rate(self.model, self.prices, rule) for rule in rules])

    def recorded(self, thresholds: Array) -> Recorded | None:
        """Only where there is one repair, so that the advice is an interval in the asset's whole age."""
        rule = self.best.rule
        by_whole_age = rule.clock != "effective" and rule.overhaul < 0
        if len(self.model.repairs) > 1 or "preventive" not in self.prices or not by_whole_age:
            return None
        return recorded_periodic(self, thresholds, cycle_practice(self.histories))

    @property
    def _reads_effective_age(self) -> bool:
        return self.fit.estimate.outcomes_known or self.fit.estimate.crews_see_outcomes

    @cached_property
    def _switches(self) -> tuple[Switch, list[Switch]]:
        """The cohort's and each operator's, on the clock of the rule that they are compared with."""
        fit, operators = self.fit.estimate, self.fit.practice.operators
        overhaul = max(self.fit.by_cost[1:], key=lambda kind: self.model.renewing[kind], default=-1)
        read = readings(fit, "effective" if self._reads_effective_age else "overhaul", overhaul)
        repair = fit.repair[read.steps]

        def switch(rows: Array) -> Switch:
            rows = rows[np.isin(repair[rows], self.fit.by_cost)]
            if len(self.fit.by_cost) < 2:
                return Switch()
            if not len(rows):
                return Switch(np.nan, np.nan, np.nan)
            return Switch(*implied_switch(read.ages[rows], repair[rows] != self.fit.by_cost[0]))

        each = [switch(rows) for rows in operators.steps_of_each(read.steps)]
        ages = floats([own.age for own in each])
        shown = ~np.isnan(ages) & np.array(
            [rule is not self.fit.practice.rule for rule in self.fit.practice.rules]
        )
        if self.fit.operator_exposure[shown].sum() < self.fit.operator_exposure.sum() / 2:
            return switch(np.arange(len(repair))), each
        # Pooled, the choices would speak mostly for whoever has the most failures.
        return Switch(
            float(
                np.quantile(
                    ages[shown], 0.5, weights=self.fit.operator_exposure[shown], method="inverted_cdf"
                )
            )
        ), each

    def present_threshold(self) -> float:
        switch, replace_age = self._switches[0].age, self.fit.practice.rule.replace_age
        return switch if np.isinf(replace_age) else float(np.fmin(switch, replace_age))

    def next_actions(self, horizon: Numbers) -> pd.DataFrame:
        rule, today = self.best.rule, self.fit.log.today
        age = self.fit.estimate.filtered.mean_age[today]
        if rule.clock != "effective":
            shown = self.overhaul_ages(rule)[today]
            age = np.where(np.isnan(shown), age, shown)
        turn = np.searchsorted(rule.switch_ages, age, side="right")
        due_in = np.append(rule.switch_ages, rule.replace_age)[turn] - age
        action = np.array(actions(self.model, rule), dtype=object)[turn]
        return pd.DataFrame(
            {
                "age": age,
                "action": np.where(due_in <= 0, "replace", action),
                "due_in": np.where(np.isinf(due_in) & (turn > 0), 0.0, due_in),
                "failure_probability": self.fit.estimate.failure_probability(float(horizon)),
            }
        )

    def fit_tables(self) -> dict[str, pd.DataFrame]:
        practice, (shared, each), names = self.fit.practice, self._switches, np.array(self.model.repairs)
        habits = [
            (None, practice.habit, shared),
            *zip(practice.operators.names, practice.habits, each, strict=True),
        ]
        frames = []
        for position, (operator, habit, switch) in enumerate(habits):
            if habit is not None and (operator is not None or not position):
                turn, kind = np.nonzero(np.broadcast_to(self.fit.estimate.kinds.counts, habit.counts.shape))
                edges = np.concatenate([[0.0], habit.switch_ages, [np.inf]])
                columns = {"from_age": edges[turn], "to_age": edges[turn + 1], "action": names[kind]}
                columns |= {"repairs": habit.counts[turn, kind], "chance": habit.chances[turn, kind]}
                frames.append(pd.DataFrame(columns).assign(operator=operator, switch_age=switch.age))
        clock = clock_name(self.model, practice.rule)
        return {"repair_habits": pd.concat(frames, ignore_index=True).assign(clock=clock)}

    def rule_tables(self) -> dict[str, pd.DataFrame]:
        rule = self.best.rule
        turns = list(zip([0.0, *rule.switch_ages], repairs_used(self.model, rule), strict=True))
        rules = pd.DataFrame(
            turns + [(rule.replace_age, "replace")] * rule.replaces, columns=["age", "action"]
        )
        if not self.fit.practice.operators.logged:
            return {"policy_rules": rules}
        best = self.known_best(self.model, self.prices).rule if self._reads_effective_age else rule
        switch = first_threshold(without_replacement(best), self.fit.by_cost[0])
        table = self.operator_costs(rule, self._switches[1], switch, best.replace_age)
        return {"policy_rules": rules, "operator_costs": table}
