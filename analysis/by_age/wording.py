"""What is said of modes and covariates, under either model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...estimation.marks import NO_MODE, folded
from ..cautions import Caution, Cautions, Concern
from ..phrases import Leeway, exact, percent, rough, sentences
from .policy import ByAgePolicy

_NAMED = 4  # modes in one sentence; the views have the rest
_LISTED = 6  # levels of a covariate, likewise
_COUNTED_ON = 0.8  # of a mode's present cost: advice that leaves less of it relies on preventing it


def _listed(names: Sequence[str], most: int = _NAMED) -> str:
    shown = [*names[: most - 1], f"{len(names) - most + 1} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def _modes(policy: ByAgePolicy, order: str) -> list[list[Any]]:
    """Each cohort's rows of `failure_modes`, from the greatest in that column down."""
    modes: list[list[Any]] = [[] for _ in range(policy.cohorts.size)]
    if policy.mode_columns:
        table = policy.cohorts.modes.table.assign(**policy.mode_columns)
        for row in table.sort_values(order, ascending=False, kind="stable").itertuples():
            modes[row.cohort].append(row)
    return modes


def _by_level(levels: pd.DataFrame, unit: str, leeway: Leeway) -> str:
    ages = [
        "never"
        if row.threshold == np.inf
        else f"at least {rough(row.threshold, leeway._replace(up=0.0))} {unit}"
        if row.is_bound
        else f"{rough(row.threshold, leeway)} {unit}"
        for row in levels.itertuples()
    ]
    subjects = [levels["covariate"].iloc[0], *["it"] * (len(ages) - 1)]
    parts = zip(ages, subjects, levels["level"], strict=True)
    return _listed([f"{age} where {subject} is {level}" for age, subject, level in parts], _LISTED)


def _leads(levels: pd.DataFrame) -> bool:
    """Whether a few levels of one covariate are all that there is, so that no life is the average one."""
    few = 0 < len(levels) <= _LISTED and levels["covariate"].nunique() == 1
    return bool(few and np.isfinite(levels[["lives", "threshold"]]).all(axis=None))


def threshold_words(policy: ByAgePolicy, quoted: list[float], leeway: Leeway) -> list[str]:
    """Only a cohort that is advised alone has levels, so one leeway will do."""
    unit = policy.cohorts.time_unit
    if _leads(policy.levels):
        return [_by_level(policy.levels, unit, leeway)]
    return [f"{exact(threshold)} {unit}" for threshold in quoted]


def findings(policy: ByAgePolicy, leeway: Leeway) -> list[str]:
    """For each cohort, the threshold of each level, and what planned replacement cannot prevent."""
    levels, unit, text = policy.levels, policy.cohorts.time_unit, ""
    if _leads(levels):
        average = rough(float(policy.best.rule[0]), leeway)
        text = f"The cohort's threshold, {average}, is that of an average life."
    elif len(levels) and np.isfinite(levels["threshold"]).any():
        each = [_by_level(rows, unit, leeway) for _, rows in levels.groupby("covariate", sort=False)]
        text = (
            f"That is for an average life. Each has its own threshold: {'; '.join(each[:_NAMED])}"
            f"{', each with the other covariates at their average' * (len(each) > 1)}."
        )
    return [
        sentences(text, _unprevented(modes)) if modes else text for modes in _modes(policy, "current_share")
    ]


def _names(modes: list[Any]) -> str:
    return _listed(["failures with no mode" if row.mode == NO_MODE else row.mode for row in modes])


def _unshown(modes: list[Any]) -> list[Any]:
    return [row for row in modes if row.preventable is False and len(modes) > 1]


def _counted_on(mode: Any) -> bool:
    return bool(mode.fitted_as and mode.cost_rate < _COUNTED_ON * mode.current_cost_rate)


def _unprevented(modes: list[Any]) -> str:
    if not (steady := [row for row in _unshown(modes) if not _counted_on(row)]):
        return ""
    share = sum(row.current_share for row in steady)
    part = f" ({percent(share)} of what failures cost now)" if share > 0 else ""
    names = _names(steady) + part
    return f"Planned replacement cannot prevent {names}, whose risk is not shown to rise with age."


def cautions(policy: ByAgePolicy) -> list[Cautions]:
    priced = [name for name, mode in policy.settings.modes.items() if mode.cost]
    remedy = "See the view covariate_levels."
    remarks = [Caution(Concern.ASSUMPTION, text, remedy, text) for text in policy.fit.remarks if text]
    return [
        remarks + _hoped(modes) + _vague(modes) + _unmet(priced, modes) if modes or priced else remarks
        for modes in _modes(policy, "failures")
    ]


def _hoped(modes: list[Any]) -> Cautions:
    if not (hoped := [row for row in _unshown(modes) if _counted_on(row)]):
        return []
    doubt = f"This counts on preventing {_names(hoped)}, whose risk is not yet shown to rise with age."
    return [Caution(Concern.ASSUMPTION, doubt, "Run again as more such failures come.")]


def _unmet(priced: list[str], modes: list[Any]) -> Cautions:
    """An unused price may be meant for other cohorts, but beside a mode with none it may be a slip."""
    logged, given = {folded(row.mode) for row in modes}, set(map(folded, priced))
    unused = [name for name in priced if folded(name) not in logged]
    if not unused or (logged and logged <= given):
        return []
    doubt = f"No failure here has the mode {_listed(unused)}, so the cost set for that is not used."
    return [Caution(Concern.COSTS, doubt, "Check its spelling.")]


def _vague(modes: list[Any]) -> Cautions:
    thin, said = [row.mode for row in modes if row.preventable is None], []
    if unnamed := sum(row.failures for row in modes if row.mode == NO_MODE):
        doubt = (
            f"{unnamed:,.0f} of the failures have no mode, and count as a mode of their own, {NO_MODE}; the "
            "others may be commoner than they look."
        )
        said.append(Caution(Concern.ASSUMPTION, doubt, "Log the mode of each."))
    if thin:
        doubt = f"The failures of {_listed(thin)} are too few to fix a law for each, so they share one."
        if len(thin) == 1:
            doubt = f"The failures of {thin[0]} cannot fix a shape, so its risk is taken as constant."
        said.append(Caution(Concern.ASSUMPTION, doubt, "Run again as more such failures come."))
    return said
