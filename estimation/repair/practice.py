"""The practice in a log, as rules: one for the cohort and one for each operator.

Crews may go by the effective age, the time since an overhaul or the time since new; the clock that best
accounts for their choices is taken. An operator has a habit of its own only where its repairs show one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...models.arrays import Array
from ...models.repair import Clock, RepairRule
from .brown_proschan import BrownProschanFit
from .habits import CLEAR_SPLIT, Steps, clock_score, fit_steps, replacement_ages, replacement_clock
from .kinds import FEWEST_REPAIRS
from .log import RepairLog
from .operators import Operators


@dataclass(frozen=True)
class Readings:
    """One clock at the failures where the log shows it: a row of equally likely ages for each."""

    clock: Clock
    overhaul: int
    steps: Array
    ages: Array


@dataclass(frozen=True)
class Practice:
    """The cohort's rule and each operator's, which may be the very same object."""

    operators: Operators
    rule: RepairRule
    rules: list[RepairRule]
    oldest: float
    """The greatest age seen on the clock of planned replacements."""
    restarts: Array
    """Marks the failures that restart that clock."""
    habit: Steps | None = None
    habits: tuple[Steps | None, ...] = ()
    """Each operator's own repairs counted by age, or None if it has none."""
    choices: tuple[Readings, Array] | None = None
    """The readings behind the habits, and the repair chosen at each."""

    @property
    def varies(self) -> bool:
        """Whether it is anything but one kind of repair, and for each operator one age of replacement."""
        return any(len(rule.replace_ages) > 1 or np.sum(rule.chances.any(axis=0)) > 1 for rule in self.rules)

    def resampled(self, log: RepairLog, cycles: Array, steps: Array) -> Self:
        """With replacements estimated from half of the cycles, and repairs from half of the steps.

        The clocks stay as they are, and so does who has a habit of its own.
        """
        half, of_step = replace(log, weight=log.weight * cycles[log.cycle]), self.operators.of_step

        def replacements(group: Array, rules: list[RepairRule]) -> list[RepairRule]:
            each = zip(rules, *replacement_ages(half, self.restarts, group, len(rules)), strict=True)
            return [_replacing(rule, ages, chances) if runs else rule for rule, ages, chances, runs in each]

        def repairs(rule: RepairRule, marks: Array) -> RepairRule:
            if self.choices is None or not (kept := marks[self.choices[0].steps]).any():
                return rule
            read, repair = self.choices
            habit = fit_steps(read.ages[kept], repair[kept], rule.chances.shape[1], CLEAR_SPLIT / 2)
            return replace(rule, switch_ages=habit.switch_ages, chances=habit.chances)

        shared = repairs(replacements(np.zeros_like(of_step), [self.rule])[0], steps)
        rules = []
        for operator, (whole, own) in enumerate(
            zip(self.rules, replacements(of_step, self.rules), strict=True)
        ):
            if whole.replace_ages is self.rule.replace_ages:
                own = _replacing(own, shared.replace_ages, shared.replace_chances)
            if self.choices is None or whole.switch_ages is self.rule.switch_ages:
                own = replace(own, switch_ages=shared.switch_ages, chances=shared.chances)
            else:
                own = repairs(own, steps & (of_step == operator))
            rules.append(shared if whole is self.rule else own)
        return replace(self, rule=shared, rules=rules)


def _replacing(rule: RepairRule, ages: Array, chances: Array) -> RepairRule:
    kept = chances > 1e-12
    return replace(rule, replace_ages=ages[kept], replace_chances=chances[kept])


def readings(fit: BrownProschanFit, clock: Clock, overhaul: int = -1) -> Readings:
    log = fit.log
    if clock == "effective" and not fit.outcomes_known:
        return Readings(clock, overhaul, np.flatnonzero(log.failed), fit.filtered.ages[log.failed])
    ages, known = log.since(_restarts(fit, overhaul)[clock])
    known = log.failed & (known | (clock == "total"))
    if clock == "effective":  # leave out ages that hang on an outcome which is missing
        known &= np.isclose(ages, fit.filtered.mean_age, rtol=1e-6, atol=0)
        ages = fit.filtered.mean_age
    steps = np.flatnonzero(known if known.sum() >= min(20, log.failed.sum()) else log.failed)
    return Readings(clock, overhaul, steps, ages[steps, None])


def _restarts(fit: BrownProschanFit, overhaul: int) -> dict[Clock, Array]:
    failed = fit.log.failed
    certain = (fit.fixed & (fit.model.renewing == 1))[fit.repair] & (fit.outcome < 0)
    return {
        "total": np.zeros_like(failed),
        "overhaul": failed & (fit.repair == overhaul),
        "effective": failed & ((fit.outcome == 1) | certain),
    }


def estimate_practice(fit: BrownProschanFit) -> Practice:
    """What the crews in a fitted log do. `rule` can be costed with `repair_cost_rate`."""
    log, size, operators = fit.log, len(fit.kinds.names), Operators.of(fit.log)
    chosen = _clock_of_choice(fit, operators)
    repair = fit.repair[chosen.steps]
    habit = fit_steps(chosen.ages, repair, size)
    restarts = _restarts(fit, chosen.overhaul)
    if not fit.outcomes_known:
        del restarts["effective"]
    planned = replace(replacement_practice(log, restarts, operators), choices=(chosen, repair))

    def with_habit(rule: RepairRule, steps: Steps) -> RepairRule:
        rule = replace(rule, clock=chosen.clock, overhaul=chosen.overhaul)
        return replace(rule, switch_ages=steps.switch_ages, chances=steps.chances)

    shared = with_habit(planned.rule, habit)
    if len(operators.names) == 1:
        return replace(planned, rule=shared, rules=[shared], habit=habit, habits=(habit,))
    rules, habits = [], []
    for rule, own in zip(planned.rules, operators.steps_of_each(chosen.steps), strict=True):
        ages, repairs = chosen.ages[own], repair[own]
        habits.append(steps := fit_steps(ages, repairs, size) if len(own) else None)
        if steps and len(own) >= FEWEST_REPAIRS and steps.score > habit.log_likelihood(ages, repairs) + 1:
            rules.append(with_habit(rule, steps))
        else:
            rules.append(shared if rule is planned.rule else with_habit(rule, habit))
    return replace(planned, rule=shared, rules=rules, habit=habit, habits=tuple(habits))


def _clock_of_choice(fit: BrownProschanFit, operators: Operators) -> Readings:
    counts, renewing = fit.kinds.counts, fit.model.renewing
    common = np.flatnonzero(counts >= min(FEWEST_REPAIRS, counts.max()))
    overhauls = [int(kind) for kind in common[np.argsort(-renewing[common], kind="stable")]]
    if fit.crews_see_outcomes:
        return readings(fit, "effective", overhauls[0])
    clocks = [readings(fit, "effective", overhauls[0])] if fit.outcomes_known else []
    clocks += [readings(fit, "overhaul", kind) for kind in overhauls[:3]]
    clocks.append(readings(fit, "total", overhauls[0]))
    readable = np.bincount(np.concatenate([clock.steps for clock in clocks]), minlength=len(fit.repair))
    shared = readable == len(clocks)
    if not shared.any() or np.sum(counts > 0) < 2:
        return clocks[0]

    def score(clock: Readings) -> float:
        own = shared[clock.steps]
        repair, operator = fit.repair[clock.steps[own]], operators.of_step[clock.steps[own]]
        preference = CLEAR_SPLIT / 2 * (clock is clocks[0])
        return clock_score(clock.ages[own], repair, len(counts), operator) + preference

    return max(clocks, key=score)


def replacement_practice(
    log: RepairLog, restarts: Mapping[Clock, Array] | None = None, operators: Operators | None = None
) -> Practice:
    """The planned replacements alone. `restarts` marks the failures that restart each clock to be tried."""
    restarts, operators = restarts or {"total": np.zeros_like(log.failed)}, operators or Operators.of(log)
    clock, size = replacement_clock(log, restarts), len(operators.names)

    def rule(ages: Array, chances: Array) -> RepairRule:
        return _replacing(RepairRule(replace_clock=clock), ages, chances)

    ages, chances, _ = replacement_ages(log, restarts[clock], np.zeros(len(log.step), dtype=int), 1)
    shared = rule(ages[0], chances[0])
    rules = [shared] * size
    if size > 1 and shared.replaces:
        plans = replacement_ages(log, restarts[clock], operators.of_step, size)
        each = zip(operators.names, *plans, strict=True)
        # Assets with no operator are mostly those with no events, which says nothing of anyone's habit.
        rules = [rule(*own) if name and runs >= FEWEST_REPAIRS else shared for name, *own, runs in each]
    return Practice(operators, shared, rules, float(log.since(restarts[clock])[0].max()), restarts[clock])
