"""What each operator's habit costs, over the time that it had the assets."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ..estimation.groups import lasts, order_within, ranks, ratio, total
from ..estimation.operators import Assignments
from ..estimation.repair.kinds import FEWEST_REPAIRS
from ..models.arrays import Array, floats
from ..policy.windows import Totals
from .policy import AnyPolicy
from .tables import each
from .timing import CLOSE_IN_AGE, replacement_timing

_FEWEST_REPLACEMENTS = 3  # made, or due by the cohort's habit; with fewer, a habit is not told from chance
_MOST_HABITS = 30  # in a cohort. Each takes a pass of its own, so the less busy share the cohort's


@dataclass(frozen=True)
class OperatorCosts:
    """Expected totals for each assignment, with the habit of each operator."""

    policy: AnyPolicy
    held: Assignments
    current: Totals
    optimal: Totals
    habits: list[AnyPolicy]
    """The policy under the cohort's habit, then under that of each cohort's busiest operator, and so on."""
    habit: Array
    """Each operator's position in those."""
    thresholds: Array

    @classmethod
    def of(cls, policy: AnyPolicy, held: Assignments) -> Self:
        every, size = np.full(len(held.window), True), len(held.names)
        current, optimal = (_expected(policy, rule, held, every) for rule in (None, policy.best.rule))
        made, due = _counts(policy, held, "preventive"), total(held.operator, current[1], size)
        evidence = np.maximum(made, due) * pd.notna(held.names)
        evidence *= np.bincount(held.of_cycle, minlength=size) > 0
        order, habit = order_within(held.cohort, -evidence), np.zeros(size, int)
        habit[order] = 1 + ranks(held.cohort[order])
        alone = np.bincount(held.cohort)[held.cohort] == 1
        habit[(evidence < _FEWEST_REPLACEMENTS) | (habit > _MOST_HABITS) | alone] = 0
        habits = [policy]
        for place in range(1, habit.max() + 1):
            habits.append(policy.with_practice(floats(habit[held.of_cycle] == place)))
            habit[habit == place] *= habits[-1] is not policy
        thresholds = floats([each(own.present_threshold(), policy.cohorts.size) for own in habits])
        thresholds = thresholds[habit, held.cohort]
        in_turn = thresholds[held.operator]
        turns = ~np.isclose(in_turn, np.roll(in_turn, 1), rtol=CLOSE_IN_AGE, atol=0, equal_nan=True)
        for place in np.unique(habit[habit > 0]):
            marks = habit[held.operator] == place
            current[:, marks] = _expected(habits[place], None, held, marks)
            _restart(current, habits[place], held, marks & turns)
        return cls(policy, held, Totals(*current), Totals(*optimal), habits, habit, thresholds)

    def by_window(self, totals: Totals) -> Totals:
        return Totals(*(total(self.held.window, part, len(self.policy.histories.windows)) for part in totals))

    def table(self, paid: Array, known: Array) -> pd.DataFrame:
        """Rows for `operator_costs`, given what each event cost and the cohorts in which that is known."""
        policy, held, windows = self.policy, self.held, self.policy.histories.windows
        size, cohorts = len(held.names), policy.cohorts.size

        def rate(own: AnyPolicy, rule: Any) -> Array:
            return each(own.cost_rate(policy.model, policy.prices, rule), cohorts)

        asset, weight = windows["asset"].to_numpy()[held.window], floats(windows["weight"])[held.window]
        once = np.unique(asset * size + held.operator, return_index=True)[1]
        table = pd.DataFrame(
            {
                "cohort": held.cohort,
                "operator": held.names,
                "assets": total(held.operator[once], weight[once], size),
                "repairs": _counts(policy, held, "failure"),
                "replacements": _counts(policy, held, "preventive"),
                "exposure": total(held.operator, weight * held.shares(held.end), size),
                "actual_cost": np.where(known[held.cohort], total(held.of_event, paid, size), np.nan),
                "expected_current": total(held.operator, self.current.cost, size),
                "expected_optimal": total(held.operator, self.optimal.cost, size),
                "current_cost_rate": floats([rate(own, None) for own in self.habits])[
                    self.habit, held.cohort
                ],
                "cost_rate": rate(policy, policy.best.rule)[held.cohort],
                "switch_age": np.inf,
                "best_switch_age": np.inf,
                "replace_age": self.thresholds,
                "best_replace_age": each(policy.best.threshold, cohorts)[held.cohort],
                "own_habit": self.habit > 0,
            }
        )
        excess = ratio(floats(table["current_cost_rate"]), floats(table["cost_rate"]), np.inf) - 1
        excess[table["current_cost_rate"] == table["cost_rate"]] = 0.0
        seen = (table["repairs"] + table["replacements"] >= FEWEST_REPAIRS) | table["own_habit"]
        rows = zip(seen, excess, table["replace_age"], table["best_replace_age"], strict=True)
        table["verdict"] = [replacement_timing(*row) for row in rows]
        return table[policy.histories.has("operator")[held.cohort]]


def _counts(policy: AnyPolicy, held: Assignments, kind: str) -> Array:
    events = policy.histories.events
    return total(held.of_event, floats(events["count"] * (events["event"] == kind)), len(held.names))


def _ends(held: Assignments) -> Array:
    """A replacement that falls due at the very handover is charged to the operator who logged it."""
    return floats(np.minimum(held.end * (1 + 1e-7), held.end[lasts(held.window)][held.window]))


def _restart(totals: Array, policy: AnyPolicy, held: Assignments, marks: Array) -> None:
    """Cost assignments that follow another habit from the age at which they got the asset."""
    windows = policy.histories.windows
    begin = held.handed_at - floats(windows["start"])[held.window]
    if (marks := marks & (begin >= 0)).any():
        rows, length = held.window[marks], np.maximum(held.shares(_ends(held))[marks], 0.0)
        lengths = np.column_stack([begin[marks], begin[marks] + length])
        so_far = floats(policy.expected_totals(policy.model, policy.prices, None, rows, lengths))
        totals[:, marks] = np.diff(so_far)[..., 0] * floats(windows["weight"])[rows]


def _expected(policy: AnyPolicy, rule: Any, held: Assignments, marks: Array) -> Array:
    """The totals of the marked assignments, as if the rule had held since each one's window opened."""
    windows = policy.histories.windows
    count = np.bincount(held.window, minlength=len(windows))
    first, so_far = np.cumsum(count) - count, np.zeros((3, len(held.window)))
    wanted, ends = np.unique(held.window[marks]), _ends(held)
    # Windows that change hands about as often go together, so that none is padded far.
    turnover = np.ceil(np.log(count[wanted]) / np.log(8))
    for rows in (wanted[turnover == level] for level in np.unique(turnover)):
        places = first[rows, None] + np.minimum(np.arange(count[rows].max()), count[rows, None] - 1)
        so_far[:, places] = policy.expected_totals(policy.model, policy.prices, rule, rows, ends[places])
    return floats((held.shares(so_far) * floats(windows["weight"])[held.window])[:, marks])
