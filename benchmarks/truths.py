"""For each model, logs under a known habit, and what that habit and any advice truly cost."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from hozen.analysis.registry import MODELS
from hozen.models.branching.process import BranchingProcess
from hozen.models.logs import log_frame
from hozen.models.repair import BrownProschan, Kijima, RepairRule, simulate_repairs
from hozen.models.server.process import StoppingRule, simulate_server
from hozen.models.shock.process import ShockHabit, ShockRule
from hozen.policy.branching import branching_cost_rate
from hozen.policy.lifetime import age_replacement_cycle
from hozen.policy.nhpp import periodic_replacement_cycle
from hozen.policy.practice import ReplacementAges
from hozen.policy.renewal import minimal_repair_totals, renewal_totals
from hozen.policy.repair.kijima import kijima_cost_rate
from hozen.policy.repair.windows import Starts, repair_cost_rate, window_totals
from hozen.policy.server.costs import server_cost_rate
from hozen.policy.server.windows import server_totals
from hozen.policy.shock.grid import on_grid
from hozen.policy.shock.replacement import rule_cost, solve_shock_replacement
from hozen.policy.shock.windows import ShockStates, habit_rates, shock_totals

NORMAL = special.ndtri((np.arange(100) + 0.5) / 100)


@dataclass(frozen=True)
class Habit:
    """Each life draws its threshold from a lognormal law with this median and deviation of the logarithm."""

    median: float
    spread: float = 0.0
    by_damage: bool = False

    @property
    def values(self):
        return self.median * np.exp(self.spread * (NORMAL if self.spread else np.zeros(1)))

    @property
    def chances(self):
        return np.full(len(self.values), 1 / len(self.values))


class Truth:
    """A `rule` is what `habit` or `advice` gives. Totals are for one asset, watched from new."""

    def __init__(self, model, example):
        self.problem, self.horizon = MODELS[model].problem.model_validate(example.problem), example.horizon
        self.discount_rate = getattr(self.problem, "discount_rate", None) or 0.0
        self.window = np.zeros(1), np.full((1, 1), float(example.horizon))

    def priced(self, log):
        prices = {"failure": self.problem.failure_cost, "preventive": self.problem.preventive_cost}
        return {"events": log.assign(cost=log["event"].map(prices))}

    @property
    def costs(self):
        return self.problem.failure_cost, self.problem.preventive_cost


class Lives(Truth):
    @property
    def usual(self):
        return self.problem.practice.replace_age or np.inf

    def habit(self, habit):
        return ReplacementAges(habit.values[None], habit.chances[None])

    def advice(self, threshold, rules):
        return ReplacementAges.at(threshold)

    def log(self, habit, assets, rng):
        law = self.problem.lifetime.law
        shape = assets, 20 + int(3 * self.horizon / law.restricted_mean(habit.values[0]))
        life, planned = law.sample(rng, np.prod(shape)).reshape(shape), rng.choice(habit.values, shape)
        time = np.cumsum(np.minimum(life, planned), axis=1)
        seen = time < self.horizon
        return self.priced(
            log_frame(assets, self.horizon, np.nonzero(seen)[0], time[seen], (planned < life)[seen])
        )

    def total(self, rule):
        law = self.problem.lifetime.law.stretched(np.ones(1))
        return np.ravel(renewal_totals(law, rule, np.zeros(1, int), *self.window)) @ self.costs

    def cycle(self, ages):
        return age_replacement_cycle(self.problem.lifetime.law, ages, *self.costs, self.discount_rate)

    def rate(self, rule):
        cost, length = self.cycle(rule.ages[0])
        return cost.sum() / length.sum()


class Cycles(Lives):
    """Minimal repair, with or without follow-ups."""

    @property
    def usual(self):
        return self.problem.practice.interval or np.inf

    def log(self, habit, assets, rng, rates=None):
        """Cycles are simulated apart and joined. `rates` are factors on each asset's power law."""
        planned = rng.choice(habit.values, (assets, 2 + int(self.horizon / habit.values[0])))
        born = np.cumsum(np.pad(planned[:, :-1], ((0, 0), (1, 0))), axis=1)
        seen = born < self.horizon
        asset, born, length = np.nonzero(seen)[0], born[seen], np.minimum(planned, self.horizon - born)[seen]
        changes = {"practice": self.problem.practice.model_copy(update={"interval": None})}
        if rates is not None:
            law = self.problem.intensity
            changes["intensity"] = law.model_copy(
                update={"scale": law.scale / rates.max() ** (1 / law.shape)}
            )
        log = self.problem.model_copy(update=changes).simulate(len(born), length.max(), rng)["events"]
        cycle = pd.factorize(log["asset"], sort=True)[0]
        kept = (log["event"] == "failure") & (log["time"] < length[cycle])
        if rates is not None:
            kept &= rng.random(len(log)) < rates[asset[cycle]] / rates.max()
        renewals = {"asset": asset, "time": born, "event": "preventive", "cost": self.costs[1]}
        parts = [
            log.assign(asset=asset[cycle], time=log["time"] + born[cycle])[kept],
            pd.DataFrame(renewals)[born > 0],
            pd.DataFrame({"asset": range(assets), "time": self.horizon, "event": "end"}),
        ]
        return {"events": pd.concat(parts, ignore_index=True)}

    @cached_property
    def process(self):
        followups = self.problem.followups
        return followups and BranchingProcess(self.problem.intensity.law, followups.followups)

    @property
    def followup_cost(self):
        return self.costs[0] if self.problem.followup_cost is None else self.problem.followup_cost

    @cached_property
    def followups(self):
        return self.process.tabulated(self.process.expected_followups, 0.0, 8.0 * self.horizon)

    def total(self, rule, rate=1.0):
        def spent(ages, _):
            main = self.costs[0] * self.problem.intensity.law.cumulative_hazard(ages)
            return main + (self.followup_cost * self.followups(ages) if self.process else 0.0)

        return np.ravel(minimal_repair_totals(spent, rule, np.zeros(1, int), *self.window)) @ [
            rate,
            self.costs[1],
        ]

    def cycle(self, ages):
        ages = np.minimum(ages, 8.0 * self.horizon)
        if not self.process:
            return periodic_replacement_cycle(
                self.problem.intensity.law, ages, *self.costs, self.discount_rate
            )
        return ages * branching_cost_rate(
            self.process, ages, self.costs[0], self.followup_cost, self.costs[1]
        ), ages


class VirtualAges(Truth):
    usual = Cycles.usual

    @property
    def model(self):
        return Kijima(self.problem.intensity.law, self.problem.age_factor, self.problem.kijima_type)

    @property
    def repair_costs(self):
        return [self.problem.failure_cost]

    def habit(self, habit):
        return RepairRule(replace_ages=habit.values, replace_chances=habit.chances)

    def advice(self, threshold, rules):
        return RepairRule.periodic(threshold)

    def log(self, habit, assets, rng):
        return self.priced(simulate_repairs(self.model, self.habit(habit), assets, self.horizon, rng))

    def total(self, rule):
        starts, planned = Starts.new(np.array([30_000])), self.problem.preventive_cost or 0.0
        own = self.model, [rule], np.array(self.repair_costs), planned, starts
        return window_totals(*own, np.zeros(1, int), self.window[1][0], seed=1)[2, 0]

    def rate(self, rule):
        return kijima_cost_rate(self.model, rule, *self.costs, self.discount_rate)


class Repairs(VirtualAges):
    """The habit is the age from which the second of two repairs is chosen, if the example has one."""

    @property
    def usual(self):
        return (self.problem.practice.switch_ages or [np.inf])[0]

    @property
    def model(self):
        chances = {repair.name: repair.renewal_probability for repair in self.problem.repairs}
        return BrownProschan(self.problem.lifetime.law, chances)

    @property
    def repair_costs(self):
        return [repair.cost for repair in self.problem.repairs]

    def habit(self, habit):
        practice, size = self.problem.practice, len(self.problem.repairs)
        rule = RepairRule.in_turn(
            range(size), [0.0] * (size - 1), size, practice.replace_age or np.inf, practice.clock
        )
        if not practice.switch_ages:
            return replace(rule, chances=np.array([practice.chances or [1 / size] * size]))
        dear = np.linspace(0, 1, len(habit.values) + 1)
        return replace(rule, switch_ages=habit.values, chances=np.column_stack([1 - dear, dear]))

    def advice(self, threshold, rules):
        names, repairs = self.model.repairs, rules[rules["action"] != "replace"]
        last = rules["age"][rules["action"] == "replace"].min() if len(repairs) < len(rules) else np.inf
        clock = (
            "effective" if self.problem.outcomes_logged > 0.95 else "overhaul" if len(names) > 1 else "total"
        )
        return RepairRule.in_turn(
            [*map(names.index, repairs["action"])], repairs["age"][1:], len(names), last, clock
        )

    def log(self, habit, assets, rng):
        switch = {"switch_ages": (habit.median,)} if self.problem.practice.switch_ages else {}
        practice = self.problem.practice.model_copy(update={"spread": habit.spread, "operators": {}} | switch)
        return self.problem.model_copy(update={"practice": practice}).simulate(assets, self.horizon, rng)

    def rate(self, rule):
        costs = dict(zip(self.model.repairs, self.repair_costs, strict=True))
        return repair_cost_rate(self.model, rule, costs, self.problem.preventive_cost, 1, 2_000_000)


class Shocks(Truth):
    """A habit by damage that varies is a chance, at each shock, that rises with the total."""

    usual = Lives.usual

    @cached_property
    def chain(self):
        model = self.problem.shocks()
        return on_grid(model, solve_shock_replacement(model, *self.costs, self.discount_rate).grid)

    def habit(self, habit):
        if not habit.by_damage:
            return ShockHabit(ages=habit.values, age_chances=habit.chances)
        return ShockHabit(np.append(-np.inf, habit.values), np.linspace(0, 1, len(habit.values) + 1))

    def advice(self, threshold, rules):
        waits = rules.fillna({"last_damage": 0.0}).pivot(index="last_damage", columns="damage", values="wait")
        return ShockRule(waits.columns.to_numpy(), waits.to_numpy(), waits.index.to_numpy())

    def log(self, habit, assets, rng):
        if habit == Habit(self.usual):
            return self.problem.simulate(assets, self.horizon, rng)
        model, rule, rows = self.chain.model, self.habit(habit), []
        for asset in range(assets):
            gaps, damages = model.draw(
                rng, 50 + int(2 * self.horizon / self.chain.mean_gap), rng.choice(self.damages)
            )
            total, due = 0.0, rng.choice(rule.ages)
            for time, damage in zip(np.cumsum(gaps), damages, strict=True):
                while due < min(time, self.horizon):
                    rows.append((asset, due, "preventive", np.nan))
                    total, due = 0.0, due + rng.choice(rule.ages)
                if time > self.horizon:
                    break
                total += damage
                failed = rng.random() < model.failure.chance(np.array([total]))[0]
                rows.append((asset, time, "failure" if failed else "shock", damage))
                if failed:
                    total, due = 0.0, time + rng.choice(rule.ages)
                elif rng.random() < rule.at_once[np.searchsorted(rule.at_once_from, total) - 1]:
                    due = time
            rows.append((asset, self.horizon, "end", np.nan))
        return self.priced(pd.DataFrame(rows, columns=["asset", "time", "event", "damage"]))

    @cached_property
    def damages(self):
        return self.chain.model.draw(np.random.default_rng(0), 1000, 1.0)[1]

    def total(self, rule):
        new = ShockStates.new(self.chain.model.new_level)
        return np.ravel(shock_totals(self.chain, rule, new, self.window[1], 2e6, seed=1)) @ self.costs

    def rate(self, rule):
        if isinstance(rule, ShockRule):
            return rule_cost(self.chain, rule, *self.costs, self.discount_rate)
        return habit_rates(self.chain, rule, self.horizon / 8, self.discount_rate, seed=1) @ self.costs


class Servers(Truth):
    @property
    def usual(self):
        return self.problem.practice.stop_age or np.inf

    @property
    def prices(self):
        return self.problem.model_dump(include={"lost_job_cost", "inspection_cost"})

    def habit(self, habit):
        interval, limit = self.problem.inspection_interval, self.problem.practice.queue_at_most
        if not habit.spread:
            return StoppingRule.from_age(interval, habit.median, np.inf if limit is None else limit)
        stops = np.bincount(np.ceil(habit.values / interval).astype(int))
        return StoppingRule(interval, np.full(len(stops), -1.0), stops / np.cumsum(stops[::-1])[::-1])

    def advice(self, threshold, rules):
        limits = rules["queue"].where(rules["action"] == "repair", -1).groupby(rules["inspection"]).max()
        limits = limits.reindex(range(limits.index.max() + 1)).ffill().replace(rules["queue"].max(), np.inf)
        return StoppingRule.from_limits(self.problem.inspection_interval, limits.to_numpy(float))

    def log(self, habit, assets, rng):
        own = self.problem.server, self.habit(habit), assets, self.horizon, rng
        return dict(
            zip(("events", "jobs"), simulate_server(*own, self.problem.practice.logged_jobs), strict=True)
        )

    def total(self, rule):
        return server_totals(self.problem.server, rule, *self.window, **self.prices)[2][0, 0]

    def rate(self, rule):
        return server_cost_rate(self.problem.server, rule, discount_rate=self.discount_rate, **self.prices)


TRUTHS = {
    "lifetime": Lives,
    "nhpp": Cycles,
    "imperfect_repair": Repairs,
    "kijima": VirtualAges,
    "branching": Cycles,
    "shock": Shocks,
    "server": Servers,
}
