"""What the two studies of imperfect repair share: windows, forecasts and the comparison of operators."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy import special

from ...estimation.exposure import Exposure
from ...estimation.groups import firsts, largest, ranks, ratio, total
from ...estimation.likelihood import NoEstimateError
from ...estimation.repair.log import OPEN, RepairLog
from ...estimation.repair.practice import Practice
from ...models.arrays import Array, floats
from ...models.lifetime.laws import LIFETIME_FAMILIES
from ...models.repair import BrownProschan, Kijima, RepairRule
from ...policy.repair.windows import Starts, window_totals
from ..cohorts import Cohorts
from ..comparison import paid
from ..study import Prices, Study, Totals
from .timing import Switch, verdict

ModelT = TypeVar("ModelT", BrownProschan, Kijima)
_FALSE_PICKS = 0.01
"""The level of the test against the plain models. They lie on the edge of this one, which halves it."""
_FEWEST_FOLLOWED = 8
_FEW_ROWS = 32  # the most that the pipeline passes when it wants only a spread
_LEVELS = 128
_ROUGH = 0.3
_SAMPLED_AGES = 32


def shows_repairs(cohorts: Cohorts) -> Array:
    """Whether enough assets were watched after a failure to show what a repair does."""
    histories = cohorts.histories
    failures = histories.failures
    runs_on = failures["age"].to_numpy() < histories.spells["stop"].to_numpy()[failures["spell"].to_numpy()]
    followed = total(failures["cohort"].to_numpy(), runs_on, cohorts.size)
    return np.asarray((followed >= _FEWEST_FOLLOWED) & ~histories.has_lives)


def clear_gain(parameters: int) -> float:
    """The gain in log-likelihood that so many parameters seldom make over a plain model by chance."""
    return float(special.chdtri(parameters, _FALSE_PICKS)) / 2


class RepairedStudy(Study[ModelT, RepairRule]):
    log: RepairLog

    def __init__(self, cohorts: Cohorts, family: str) -> None:
        super().__init__(cohorts, family)
        if family not in LIFETIME_FAMILIES:
            raise NoEstimateError(
                f"This model needs a law of lives, which {family} is not. Set another family."
            )

    @cached_property
    @abstractmethod
    def practice(self) -> Practice: ...

    @abstractmethod
    def effective_ages(self, model: ModelT) -> Array:
        """A row of equally likely effective ages for each step of the log."""

    @abstractmethod
    def repair_costs(self, prices: Prices) -> Array: ...

    @abstractmethod
    def habit_rate(self, model: ModelT, prices: Prices, rule: RepairRule, share: float = 1.0) -> float:
        """The long-run rate of a habit, spending this share of the usual effort."""

    @abstractmethod
    def gap_hazards(self) -> Array:
        """The fitted cumulative hazard of the gap before each step."""

    def overhaul_ages(self, rule: RepairRule) -> Array:
        """On reaching each step, the time since the rule's overhaul; NaN where the log does not show it."""
        return self.log.age

    def costed(self, rule: RepairRule, prices: Prices) -> RepairRule:
        """Replacements that have no price are left out of every comparison of costs."""
        if "preventive" in prices:
            return rule
        return replace(rule, replace_ages=np.full(1, np.inf), replace_chances=np.ones(1))

    def in_the_long_run(self, rule: RepairRule, limit: float = 0.5) -> RepairRule:
        """Where most assets are replaced by plan, the rest are taken to be at the oldest age seen.

        Otherwise a single asset not yet replaced would count as never to be, and decide the whole rate.
        """
        never = np.isinf(rule.replace_ages)
        if rule.replace_clock != "total" or not rule.replaces or rule.replace_chances[never].sum() >= limit:
            return rule
        oldest = max(self.practice.oldest, float(rule.replace_ages[~never].max()))
        return replace(rule, replace_ages=np.where(never, oldest, rule.replace_ages))

    @cached_property
    def prices(self) -> dict[str, float]:
        return {key: float(self.cohorts.price(key).value[0]) for key in self.price_keys()}

    @cached_property
    def operator_rates(self) -> Array:
        """The long-run rate of each operator's habit. Effort goes where the cohort's time was spent."""
        rules = self.practice.rules
        _, first, habit = np.unique([id(rule) for rule in rules], return_index=True, return_inverse=True)
        efforts = np.clip(
            4 * np.bincount(habit, self.operator_exposure) / self.operator_exposure.sum(), 0.2, 2
        )
        rates = [
            self.habit_rate(self.model, self.prices, rules[one], effort)
            for one, effort in zip(first, efforts, strict=True)
        ]
        return floats(rates)[habit]

    @cached_property
    def operator_exposure(self) -> Array:
        operators = self.practice.operators
        return total(operators.of_step, self.log.watched * self.log.weight, len(operators.names))

    @cached_property
    def _present_rates(self) -> tuple[float, float]:
        """At the estimates: the mean of the operators' rates, and the rate of the cohort's own habit."""
        watched = self.operator_exposure > 0
        mean = float(np.average(self.operator_rates[watched], weights=self.operator_exposure[watched]))
        return mean, self.habit_rate(self.model, self.prices, self.practice.rule, _ROUGH)

    def present_rate(self, model: ModelT, prices: Prices) -> float:
        """Away from the estimates, the operators' rates are taken to move in step with the cohort's."""
        mean, pooled = self._present_rates
        if model is self.model and dict(prices) == self.prices:
            return mean
        moved = self.habit_rate(model, prices, self.practice.rule, _ROUGH)
        return moved if mean == pooled else mean * (moved / pooled if 0 < pooled < np.inf else 1.0)

    def _paths(self, members: Array, longest: Array, of_all: int) -> Array:
        """How often to simulate each group. More is spent on figures that are shown than on their spread."""
        logged, whole = int(np.sum(self.log.step != OPEN)), members.sum() == of_all
        budget = np.clip(5 * logged, 150_000 if whole else 50_000, 800_000)
        if whole and of_all > _FEW_ROWS:
            budget = np.clip(100 * logged, 600_000, 4_000_000)
        events = 1 + longest * logged / self.log.watched.sum()
        return np.asarray(np.clip(budget * members / (members @ events), 8 if whole else 2, 200_000), int)

    def _opening_starts(self, model: ModelT, rule: RepairRule | None, rows: Array) -> tuple[Starts, Array]:
        """Windows grouped by how they open and by their operators, and each row's group."""
        log, windows, stints = self.log, self.histories.windows, self.practice.operators.stints
        steps = np.flatnonzero(log.step == OPEN)[firsts(self.histories.spells["window"].to_numpy())][rows]
        first = np.searchsorted(stints["window"].to_numpy(), np.arange(len(windows) + 1))
        first, count = first[rows], np.diff(first)[rows]
        hands = np.where(count == 1, stints["operator"].to_numpy()[first], -1 - rows)
        carried = np.where(log.fresh[steps], 0.0, self.effective_ages(self.model)[steps].mean(axis=1))
        keys = np.stack([hands, _levels(log.age[steps]), _levels(carried)], axis=1)
        _, head, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        members, by_group = np.bincount(group), np.argsort(group, kind="stable")
        ages, column = self.effective_ages(model)[steps], np.arange(_SAMPLED_AGES)
        picked = (np.cumsum(members) - members)[:, None] + column * members[:, None] // _SAMPLED_AGES
        owner = np.repeat(np.arange(len(head)), count[head])
        own = stints.iloc[first[head][owner] + ranks(owner)]
        longest = largest(group, windows["length"].to_numpy()[rows], len(head))
        starts = Starts(
            effective=ages[by_group[picked], column % ages.shape[1]],
            overhaul=np.full(len(head), np.nan),
            total=total(group, log.age[steps], len(head)) / members,
            paths=self._paths(members, longest, len(windows)),
            first_stint=np.append(0, np.cumsum(count[head])),
            stint_end=own["end"].to_numpy(),
            stint_rule=own["operator"].to_numpy() * (rule is None),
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

    def _compared(self, rule: RepairRule | None, prices: Prices) -> list[RepairRule]:
        return [self.costed(habit, prices) for habit in self.practice.rules] if rule is None else [rule]

    def past(
        self, model: ModelT, prices: Prices, rule: RepairRule | None, rows: Array, lengths: Array
    ) -> Totals:
        starts, group = self._opening_starts(model, rule, rows)
        return self._totals(model, prices, self._compared(rule, prices), starts, group, lengths)

    def ahead(
        self, model: ModelT, prices: Prices, rule: RepairRule | None, rows: Array, lengths: Array
    ) -> Totals:
        steps, rules = self.log.today[rows], self.practice.rules if rule is None else [rule]
        starts = Starts.under_one_rule(
            self.effective_ages(model)[steps],
            self.overhaul_ages(rules[0])[steps],
            self.log.age[steps],
            self._paths(np.ones(len(rows)), lengths[:, -1], len(self.log.today)) // 2,
            self.practice.operators.of_step[steps] * (rule is None),
        )
        return self._totals(model, prices, rules, starts, np.arange(len(rows)), lengths)

    @cached_property
    def dispersion(self) -> tuple[float, float]:  # type: ignore[override]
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

    def residuals(self) -> dict[str, Exposure]:
        watched = np.flatnonzero(self.log.watched > 0)
        gaps = np.maximum(self.gap_hazards()[watched], 1e-300)
        return {"gaps": Exposure.from_lives(gaps, self.log.failed[watched], count=self.log.weight[watched])}

    def operator_costs(
        self,
        prices: Prices,
        advised: RepairRule,
        switches: list[Switch],
        best_switch: float,
        best_replace: float,
    ) -> pd.DataFrame:
        """A row for each operator, from the same simulated paths as the cohort's own comparison."""
        log, operators, windows = self.log, self.practice.operators, self.histories.windows
        size, stints = len(operators.names), operators.stints
        window, operator = stints["window"].to_numpy(), stints["operator"].to_numpy()

        def expected(rule: RepairRule | None) -> Array:
            starts, group = self._opening_starts(self.model, rule, np.arange(len(windows)))
            ends, rules = stints[["end"]].to_numpy(), self._compared(rule, prices)
            so_far = self._totals(self.model, prices, rules, starts, group[window], ends).cost[:, 0]
            own = so_far - np.where(firsts(window), 0.0, np.roll(so_far, 1))
            return total(operator, own * windows["weight"].to_numpy()[window], size)

        untied = replace(self.cohorts, histories=log.histories)
        bill = paid(untied, self.prices_of(log.histories.events, prices))
        held = stints.assign(asset=windows["asset"].to_numpy()[window]).drop_duplicates(["operator", "asset"])
        table = pd.DataFrame(
            {
                "operator": operators.names,
                "assets": total(held["operator"].to_numpy(), floats(windows["weight"])[held["window"]], size),
                "repairs": total(operators.of_step, log.failed, size),
                "replacements": total(operators.of_step, log.replaced, size),
                "exposure": self.operator_exposure,
                "actual_cost": total(operators.of_event, bill.cost, size),
                "expected_current": expected(None),
                "expected_optimal": expected(advised),
                "current_cost_rate": self.operator_rates,
                "cost_rate": self.cost_rate(self.model, prices, advised),
                "switch_age": [switch.age for switch in switches],
                "best_switch_age": best_switch,
                "replace_age": [rule.replace_age for rule in self._compared(None, prices)],
                "best_replace_age": best_replace,
                "own_habit": [rule is not self.practice.rule for rule in self.practice.rules],
            }
        )
        excess = ratio(table["current_cost_rate"].to_numpy(), table["cost_rate"].to_numpy(), np.inf) - 1
        rows = zip(
            table["repairs"] + table["replacements"], excess, switches, table["replace_age"], strict=True
        )
        return table.assign(verdict=[verdict(*row, best_switch, best_replace) for row in rows])

    def prices_of(self, events: pd.DataFrame, prices: Prices) -> Array | None:
        """As `event_prices`, for any frame of this cohort's events."""
        return None

    def event_prices(self, prices: Prices) -> Array | None:
        return self.prices_of(self.histories.events, prices)


def _levels(values: Array) -> Array:
    """A rank for each distinct value; where there are many, for each of a few slices. Zero stays apart."""
    distinct, rank = np.unique(values, return_inverse=True)
    return np.asarray(np.where(values > 0, 1 + rank * min(_LEVELS, len(distinct)) // len(distinct), 0))
