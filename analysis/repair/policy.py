"""What the two policies for imperfect repair share: windows, forecasts and the comparison of operators."""

from abc import abstractmethod
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from ...estimation.groups import firsts, largest, ranks, ratio, total
from ...estimation.half_samples import half_weights
from ...estimation.repair.log import OPEN
from ...models.arrays import Array, Numbers, floats
from ...models.repair import BrownProschan, RepairRule
from ...policy.practice import ReplacementAges
from ...policy.repair.windows import Starts, window_totals
from ...policy.windows import Totals
from ..comparison import paid
from ..policy import Policy, Prices
from ..timing import Switch, timing
from .fit import FittedRepairs, ModelT, without_replacement

FitT = TypeVar("FitT", bound=FittedRepairs[Any])
_FEW_ROWS = 32  # the most that the pipeline passes when it wants only a spread
_LEVELS = 128  # windows whose opening ages lie in the same 128th of all share their simulated paths
_ROUGH = 0.3  # the share of the usual effort spent on a rate that only scales another
_SAMPLED_AGES = 32  # effective ages that stand for those of a group of windows


class RepairPolicy(Policy[FitT, ModelT, RepairRule]):
    @abstractmethod
    def repair_costs(self, prices: Prices) -> Array: ...

    @abstractmethod
    def habit_rate(self, model: ModelT, prices: Prices, rule: RepairRule, share: float = 1.0) -> float:
        """The long-run rate of a habit, spending this share of the usual effort."""

    def overhaul_ages(self, rule: RepairRule) -> Array:
        """On reaching each step, the time since the rule's overhaul; NaN where the log does not show it."""
        return self.fit.log.age

    def costed(self, rule: RepairRule) -> RepairRule:
        """Replacements that have no price are left out of every comparison of costs."""
        return rule if "preventive" in self.prices else without_replacement(rule)

    def in_the_long_run(self, rule: RepairRule) -> RepairRule:
        planned = ReplacementAges(rule.replace_ages[None], rule.replace_chances[None])
        return replace(rule, replace_ages=planned.closed_at(floats([self.fit.practice.oldest])).ages[0])

    @cached_property
    def operator_rates(self) -> Array:
        """The long-run rate of each operator's habit. Effort goes where the cohort's time was spent."""
        rules = self.fit.practice.rules
        _, first, habit = np.unique([id(rule) for rule in rules], return_index=True, return_inverse=True)
        efforts = np.clip(
            4 * np.bincount(habit, self.fit.operator_exposure) / self.fit.operator_exposure.sum(), 0.2, 2
        )
        rates = [
            self.habit_rate(self.model, self.prices, rules[one], effort)
            for one, effort in zip(first, efforts, strict=True)
        ]
        return floats(rates)[habit]

    @cached_property
    def _present_rates(self) -> tuple[float, float]:
        """At the estimates: the mean of the operators' rates, and the rate of the cohort's own habit."""
        watched = self.fit.operator_exposure > 0
        mean = float(np.average(self.operator_rates[watched], weights=self.fit.operator_exposure[watched]))
        return mean, self.habit_rate(self.model, self.prices, self.fit.practice.rule, _ROUGH)

    def present_rate(self, model: ModelT, prices: Prices) -> float:
        """Away from the estimates, the operators' rates are taken to move in step with the cohort's."""
        mean, pooled = self._present_rates
        if model is self.model and prices is self.prices:
            return mean
        moved = self.habit_rate(model, prices, self.fit.practice.rule, _ROUGH)
        return moved if mean == pooled else mean * (moved / pooled if 0 < pooled < np.inf else 1.0)

    @cached_property
    def assignments(self) -> None:
        """The simulation follows each asset from one operator to the next: see `operator_costs`."""
        return None

    @property
    def practice_varies(self) -> bool:
        return self.fit.practice.varies

    @cached_property
    def half_samples(self) -> list[Self]:
        """Each repair is a choice of its own, so repairs are halved one by one."""
        log, operator = self.fit.log, self.fit.practice.operators.of_step
        strata = operator[log.step == OPEN], 2 * operator + log.failed
        weights = (half_weights(np.zeros_like(stratum), stratum, np.ones(len(stratum))) for stratum in strata)
        halves = []
        for cycles, steps in zip(*weights, strict=True):
            fit = copy(self.fit)
            vars(fit)["practice"] = self.fit.practice.resampled(log, cycles > 0, steps > 0)
            halves.append(half := self._copy(fit=fit))
            for stale in ("operator_rates", "_present_rates"):
                vars(half).pop(stale, None)
        return halves

    def _paths(self, members: Array, longest: Array, of_all: int) -> Array:
        """How often to simulate each group. More is spent on figures that are shown than on their spread."""
        logged, whole = int(np.sum(self.fit.log.step != OPEN)), members.sum() == of_all
        budget = np.clip(5 * logged, 150_000 if whole else 50_000, 800_000)
        if whole and of_all > _FEW_ROWS:
            budget = np.clip(100 * logged, 600_000, 4_000_000)
        events = 1 + longest * logged / self.fit.log.watched.sum()
        return np.asarray(np.clip(budget * members / (members @ events), 8 if whole else 2, 200_000), int)

    def _opening_starts(self, model: ModelT, rule: RepairRule | None, rows: Array) -> tuple[Starts, Array]:
        """Windows grouped by how they open and by their operators, and each row's group."""
        log, windows = self.fit.log, self.histories.windows
        assignments = self.fit.practice.operators.assignments
        steps = np.flatnonzero(log.step == OPEN)[firsts(self.histories.spells["window"].to_numpy())][rows]
        first = np.searchsorted(assignments["window"].to_numpy(), np.arange(len(windows) + 1))
        first, count = first[rows], np.diff(first)[rows]
        operator = np.where(count == 1, assignments["operator"].to_numpy()[first], -1 - rows)
        carried = np.where(log.fresh[steps], 0.0, self.fit.effective_ages(self.model)[steps].mean(axis=1))
        keys = np.stack([operator, _levels(log.age[steps]), _levels(carried)], axis=1)
        _, head, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        members, by_group = np.bincount(group), np.argsort(group, kind="stable")
        ages, column = self.fit.effective_ages(model)[steps], np.arange(_SAMPLED_AGES)
        picked = (np.cumsum(members) - members)[:, None] + column * members[:, None] // _SAMPLED_AGES
        owner = np.repeat(np.arange(len(head)), count[head])
        own = assignments.iloc[first[head][owner] + ranks(owner)]
        longest = largest(group, windows["length"].to_numpy()[rows], len(head))
        starts = Starts(
            effective=ages[by_group[picked], column % ages.shape[1]],
            overhaul=np.full(len(head), np.nan),
            total=total(group, log.age[steps], len(head)) / members,
            paths=self._paths(members, longest, len(windows)),
            first_assignment=np.append(0, np.cumsum(count[head])),
            assignment_end=own["end"].to_numpy(),
            assignment_rule=own["operator"].to_numpy() * (rule is None),
        )
        return starts, group

    def _totals(
        self,
        model: ModelT,
        prices: Prices,
        rules: list[RepairRule],
        starts: Starts,
        group: Array,
        lengths: Array,
    ) -> Totals:
        costs = self.repair_costs(prices), prices.get("preventive", 0.0)
        group = np.repeat(group, lengths.shape[1])
        totals = window_totals(model, rules, *costs, starts, group, lengths.ravel(), self.settings.seed)
        return Totals(*totals.reshape(3, *lengths.shape))

    def _compared(self, rule: RepairRule | None) -> list[RepairRule]:
        return [self.costed(habit) for habit in self.fit.practice.rules] if rule is None else [rule]

    def expected_totals(
        self, model: ModelT, prices: Prices, rule: RepairRule | None, rows: Array, lengths: Array
    ) -> Totals:
        starts, group = self._opening_starts(model, rule, rows)
        return self._totals(model, prices, self._compared(rule), starts, group, lengths)

    def forecast(
        self, model: ModelT, prices: Prices, rule: RepairRule | None, rows: Array, lengths: Array
    ) -> Totals:
        steps, rules = self.fit.log.today[rows], self.fit.practice.rules if rule is None else [rule]
        starts = Starts.under_one_rule(
            self.fit.effective_ages(model)[steps],
            self.overhaul_ages(rules[0])[steps],
            self.fit.log.age[steps],
            self._paths(np.ones(len(rows)), lengths[:, -1], len(self.fit.log.today)) // 2,
            self.fit.practice.operators.of_step[steps] * (rule is None),
        )
        return self._totals(model, prices, rules, starts, np.arange(len(rows)), lengths)

    @cached_property
    def dispersion(self) -> tuple[Numbers, Numbers]:
        """An asset that stays worn fails in runs, so the scatter of its counts is taken from the log."""
        failures, period = self.histories.failures, float(self.cohorts.forecast_period[0])
        periods = (self.histories.windows["length"].to_numpy() / period).astype(int)
        window, number = failures["window"].to_numpy(), (failures["elapsed"].to_numpy() / period).astype(int)
        whole = number < periods[window]
        counts = failures["count"][whole].groupby([number[whole], window[whole]]).sum()
        sums, squares = (values.groupby(level=0).sum() for values in (counts, counts**2))
        watched = len(periods) - np.searchsorted(np.sort(periods), sums.index, side="right")
        poisson = float((sums * (1 - 1 / watched)).sum())
        scatter = float((squares - sums**2 / watched).sum()) / poisson if poisson > 20 else 1.0
        return max(scatter, 1.0), float(isinstance(self.model, BrownProschan))

    def operator_costs(
        self,
        advised: RepairRule,
        switches: list[Switch],
        best_switch: float,
        best_replace: float,
    ) -> pd.DataFrame:
        """A row for each operator, from the same simulated paths as the cohort's own comparison."""
        log, operators, windows = self.fit.log, self.fit.practice.operators, self.histories.windows
        size, assignments = len(operators.names), operators.assignments
        window, operator = assignments["window"].to_numpy(), assignments["operator"].to_numpy()

        def expected(rule: RepairRule | None) -> Array:
            starts, group = self._opening_starts(self.model, rule, np.arange(len(windows)))
            ends, rules = assignments[["end"]].to_numpy(), self._compared(rule)
            so_far = self._totals(self.model, self.prices, rules, starts, group[window], ends).cost[:, 0]
            own = so_far - np.where(firsts(window), 0.0, np.roll(so_far, 1))
            return total(operator, own * windows["weight"].to_numpy()[window], size)

        untied = replace(self.cohorts, histories=log.histories)
        bill = paid(untied, self.prices_of(log.histories.events))
        held = assignments.assign(asset=windows["asset"].to_numpy()[window]).drop_duplicates(
            ["operator", "asset"]
        )
        table = pd.DataFrame(
            {
                "operator": operators.names,
                "assets": total(held["operator"].to_numpy(), floats(windows["weight"])[held["window"]], size),
                "repairs": total(operators.of_step, log.failed, size),
                "replacements": total(operators.of_step, log.replaced, size),
                "exposure": self.fit.operator_exposure,
                "actual_cost": total(operators.of_event, bill.cost, size),
                "expected_current": expected(None),
                "expected_optimal": expected(advised),
                "current_cost_rate": self.operator_rates,
                "cost_rate": self.cost_rate(self.model, self.prices, advised),
                "switch_age": [switch.age for switch in switches],
                "best_switch_age": best_switch,
                "replace_age": [rule.replace_age for rule in self._compared(None)],
                "best_replace_age": best_replace,
                "own_habit": [rule is not self.fit.practice.rule for rule in self.fit.practice.rules],
            }
        )
        excess = ratio(table["current_cost_rate"].to_numpy(), table["cost_rate"].to_numpy(), np.inf) - 1
        rows = zip(
            table["repairs"] + table["replacements"], excess, switches, table["replace_age"], strict=True
        )
        return table.assign(verdict=[timing(*row, best_switch, best_replace) for row in rows])

    def prices_of(self, events: pd.DataFrame) -> Array | None:
        """As `event_prices`, for any frame of this cohort's events."""
        return None

    def event_prices(self) -> Array | None:
        return self.prices_of(self.histories.events)


def _levels(values: Array) -> Array:
    """A rank for each distinct value; where there are many, for each of a few slices. Zero stays apart."""
    distinct, rank = np.unique(values, return_inverse=True)
    return np.asarray(np.where(values > 0, 1 + rank * min(_LEVELS, len(distinct)) // len(distinct), 0))
