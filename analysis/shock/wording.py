"""What is said of shocks and wear."""

import numpy as np

from ...estimation.shock.fit import SIGNIFICANCE, ShockFit
from ...estimation.shock.records import SHOCK
from ...policy.shock.replacement import ShockReplacement
from ..cautions import Caution, Cautions, Concern
from ..phrases import Instruction, Leeway, exact, figure, percent, rough, rounded, sentences
from .fit import FittedShocks
from .paths import wording as paths
from .paths.fit import FittedPaths
from .paths.policy import PathPolicy
from .policy import ShockPolicy
from .practice import practice_note

_DEPENDENCES = {
    "independent": "Gaps and damages are taken as independent",
    "damage_on_gap": "Damage is taken to depend on the gap before it (Model I, damage_on_gap)",
    "gap_on_damage": "A gap is taken to depend on the damage before it (Model II, gap_on_damage)",
}


def _p(value: float) -> str:
    return f"p = {value:.2g}" if value >= 1e-12 else "p < 1e-12"


def _clear(fit: ShockFit) -> list[str]:
    return [name for name, value in fit.p_values.items() if value < SIGNIFICANCE]


def note(fitted: FittedShocks | FittedPaths) -> str:
    if isinstance(fitted, FittedPaths):
        return paths.note(fitted)
    fit, habit, unit = fitted.estimate, fitted.habit, fitted.cohorts.time_unit
    failure = f"The chance of failure is a {fit.failure.family} curve of the total."
    if fit.failure.family in ("level", "step"):
        failure = f"Failure comes at a total of {figure(fit.model.failure.level, 4)}"
        failure += " (failure_level)." if fit.failure.family == "level" else ", estimated from the log."
    if fit.records.is_wear:
        interval = figure(float(fit.model.gaps.quantile(0.5)))
        regular = fit.dependence == "independent"
        return sentences(
            f"Wear is read {'every' if regular else 'at varying intervals, typically'} {interval} {unit}, "
            f"from {figure(fit.model.new_level)} when new. Each reading is taken as a shock whose damage is "
            f"the rise since the one before ({fit.damages.family}), so no dependence is tested.",
            failure,
            practice_note(habit, _measure(fit), unit),
        )
    reason = f"since neither test is below {SIGNIFICANCE}"
    if fitted.cohorts.settings.dependence != "auto":
        reason = "as the settings ask"
    elif fit.dependence != "independent":
        reason = f"since its test is below {SIGNIFICANCE}" + " and it fits better" * (len(_clear(fit)) > 1)
    tests = "; ".join(f"{name} {_p(value)}" for name, value in fit.p_values.items())
    return sentences(
        f"{_DEPENDENCES[fit.dependence]}, {reason} (against independence: {tests}).",
        f"Gaps are {fit.gaps.family}, and damages {fit.damages.family}.".replace(
            " histogram", " a histogram"
        ),
        "No damages are logged, so each shock counts as 1." * fit.records.counts_shocks,
        failure,
        practice_note(habit, _measure(fit), unit),
    )


def _measure(fit: ShockFit) -> str:
    if fit.records.is_wear:
        return "wear"
    return "the count of shocks" if fit.records.counts_shocks else "total damage"


def cautions(policy: ShockPolicy | PathPolicy) -> list[Cautions]:
    if isinstance(policy, PathPolicy):
        return [paths.cautions(policy)]
    fit, settings = policy.fit.estimate, policy.settings
    rows, level = fit.records.timeline, fit.model.failure.level
    found = [paths.of_readings(text) for text in fit.cautions]
    for name in (name for name in _clear(fit) if name != fit.dependence):
        full = f"The log also shows {name} ({_p(fit.p_values[name])}), which this model leaves out."
        doubt = "Shocks depend on each other in a way that this model leaves out."
        found.append(Caution(Concern.RIVAL, doubt, f'Compare the advice with dependence = "{name}".', full))
    if outlived := int(np.sum((rows["kind"] == SHOCK) & (rows["after"] >= level))) * (
        not fit.records.is_wear
    ):
        doubt = f"{outlived:,} shocks were survived at or past the failure_level."
        found.append(Caution(Concern.SETTINGS, doubt, "Check that setting."))
    if fit.failure.family == "step" and int(fit.records.histories.failure_counts[0]) < 30:
        doubt = (
            "Every failure fits one sharp level of damage, so the rule runs close to it; a rarer, earlier "
            "failure cannot be ruled out."
        )
        found.append(Caution(Concern.ASSUMPTION, doubt, "Leave a margin if a failure is grave."))
    return [found + _grid_caution(policy.refined, bool(settings.time_step or settings.damage_step))]


def _grid_caution(best: ShockReplacement | str, steps_given: bool) -> Cautions:
    if isinstance(best, str) or best.grid_settled:
        return []
    remedy = (
        "Make time_step and damage_step smaller, or leave them out." if steps_given else "Allow for that."
    )
    moved = "changes whether replacement pays"
    if best.threshold_shift < 1:
        shifts = percent(best.threshold_shift), percent(best.cost_shift)
        moved = "moves the threshold by {} and the cost by {}".format(*shifts)
    doubt = "The steps of time and damage are too coarse to place the threshold."
    concern = Concern.SETTINGS if steps_given or best.threshold_shift >= 1 else Concern.REMARK
    return [Caution(concern, doubt, remedy, f"A finer grid {moved}. {remedy}")]


def advice(policy: ShockPolicy | PathPolicy, leeways: list[Leeway]) -> list[Instruction]:
    """A level is only rounded down, so that damage which comes in steps still reaches it at the same one."""
    level = rounded(float(policy.best.threshold), leeways[0]._replace(up=0.0))
    words = paths.advice(policy, level) if isinstance(policy, PathPolicy) else _words(policy, exact(level))
    return [Instruction(*words, level)]


def _words(policy: ShockPolicy, start: str) -> tuple[str, str]:
    fit, best, unit = policy.fit.estimate, policy.refined, policy.cohorts.time_unit
    assert not isinstance(best, str)
    measure, rule = _measure(fit), best.rule
    if np.isinf(best.threshold):
        if policy.prices["failure"] <= policy.prices["preventive"]:
            return "Run to failure: a failure costs no more than a planned replacement.", ""
        return (
            f"Run to failure: the risk does not rise enough with {measure} for planned replacement to pay.",
            "",
        )
    acting = (rule.damages >= best.threshold) & (fit.model.failure.chance(rule.damages) < 1)
    acting |= rule.damages == best.threshold
    waits, totals = rule.waits[:, acting], rule.damages[acting]
    if not waits.any():
        event = "a reading shows wear of" if fit.records.is_wear else f"a shock brings {measure} to"
        return f"Replace as soon as {event} {start} or more.", ""
    first = float(waits[:, 0].min())
    when = f"if {rough(first)} {unit} then pass with no shock" if first else "straight after the shock"
    by_last = len(waits) > 1 and bool(np.any(waits != waits[0]))
    at_once = np.flatnonzero(np.logical_and.accumulate(~np.atleast_1d(waits.any(axis=0))[::-1])[::-1])
    falls = bool(np.all(waits[:, 1:] <= waits[:, :-1]))
    action = f"Once {measure} reaches {start}, replace {when}{', for some sizes of the last shock' * by_last}"
    # Without the later level, the sentence would be a rule of its own, and a worse one.
    if len(at_once) and totals[at_once[0]] > best.threshold:
        action += f"; from {figure(totals[at_once[0]])}, always replace straight after the shock"
    table = f"The wait for each total{' and last damage' * by_last} is in policy_rules"
    return action + ".", table + ("." if falls else "; it does not always shorten as damage grows.")
