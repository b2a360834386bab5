"""Which of the file's unmapped columns, if any, splits a cohort into lives that differ."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.checks import Test
from ..estimation.log_rank import LogRank, Spans
from ..estimation.marks import LABEL
from ..models.arrays import Array, floats
from .by_age.fit import FittedByAge
from .cautions import Caution, Concern
from .fit import MATERIAL_MISFIT, POOR_FIT, Fit
from .phrases import figure

_SUSPECTED = 0.05  # the level, in place of `POOR_FIT`, where the lives are already known to be mixed
_MOST_EXACT = 20  # in a batch, the closest calls first. Each takes as long as screening a thousand cohorts
_MOST_LIVES = 100_000  # beyond this the exact test takes seconds, and a material difference needs none
_MIXED = ("mixture", "defective")
_OUTCOMES = re.compile(
    r"\b(status|modes?|causes?|actions?|fail\w*|faults?|defects?|repair\w*|symptoms?|reasons?|results?|outcome"
    r"|remedy|severity|priority|downtime|costs?|condition|events?|censor\w*|claim\w*|remov\w*|scrap\w*|damage"
    r"|problem|breaks?|breakdowns?|retire\w*|dispos\w*)\b"
)


def _names_an_outcome(name: str) -> bool:
    return bool(_OUTCOMES.search(re.sub(r"(?<=[a-z])(?=[A-Z])|[_\d]", " ", name).lower()))


def _spans(fit: Fit[Any]) -> tuple[Spans, pd.DataFrame]:
    """With covariates, ages are in units of the fitted hazard, so that only what those leave is tested."""
    histories, from_log = fit.histories, not fit.histories.has_lives.all()
    if not isinstance(fit, FittedByAge):
        return Spans(histories.exposure, False, from_log), histories.spells
    exposure = fit.exposure
    if exposure.failed_after is not None:
        stop = exposure.of_mode(np.full(len(exposure.failure_age), False)).stop
        exposure = replace(exposure, failure_age=stop[exposure.failure_span], stop=stop)
    exposure = fit.in_hazard_units(exposure) if fit.profiles.covariates else exposure
    return Spans(exposure, fit.curve == "survival", from_log), fit.spans_of(histories)


def splits(fit: Fit[Any], poor: Array) -> tuple[dict[str, tuple[Test, Array]], dict[int, Caution]]:
    """Each column's test with the cohorts that it splits, and for each such cohort a caution on the clearest.

    A cohort's p-values are multiplied by the number of columns that could be tried on it.
    The screen and the exact test must agree, since the latter is too ready where levels have few failures.
    """
    size, columns = fit.cohorts.size, fit.histories.spells.columns
    names = [name.removeprefix(LABEL) for name in columns[columns.str.startswith(LABEL)]]
    names = [name for name in names if not _names_an_outcome(name)]
    if not names or fit.decisive:
        return {}, {}
    spans, rows = _spans(fit)
    tests = [LogRank(spans, rows[LABEL + name].cat.codes.to_numpy(int)) for name in names]
    statistic = floats([np.where(test.follows_the_outcome, np.nan, test.deviance) for test in tests])

    def p_values() -> Array:
        alone = floats([test.p_value(own) for test, own in zip(tests, statistic, strict=True)])
        return floats(np.minimum(alone * np.isfinite(alone).sum(axis=0), 1.0))

    level = np.where(poor | any(name in fit.family for name in _MIXED), _SUSPECTED, POOR_FIT)
    material, screened = statistic > MATERIAL_MISFIT**2 * spans.exposure.failures, p_values()
    small = np.bincount(spans.exposure.cohort, minlength=size) <= _MOST_LIVES
    close = np.argwhere(material & small & (screened < level))
    for column, cohort in close[np.argsort(-screened[tuple(close.T)], kind="stable")[:_MOST_EXACT]]:
        if np.isfinite(exact := tests[column].exact(cohort)):
            statistic[column, cohort] = exact
    chance = p_values()
    clear, texts = material & (chance < level) & (screened < level), {}
    for cohort in np.flatnonzero(clear.any(axis=0)):
        column = int(np.lexsort((-statistic[:, cohort], screened[:, cohort], ~clear[:, cohort]))[0])
        seen, expected = (table[cohort] for table in tests[column].counts)
        texts[int(cohort)] = _caution(
            names[column], rows[LABEL + names[column]].cat.categories, seen, expected
        )
    found = zip(names, tests, statistic, chance, clear, strict=True)
    return {
        name: (Test(own, p, test.degrees_of_freedom), marks) for name, test, own, p, marks in found
    }, texts


def _caution(name: str, levels: pd.Index, seen: Array, expected: Array) -> Caution:
    excess = np.nan_to_num((seen - expected) / np.sqrt(seen + expected))
    worst, best = int(np.argmax(excess)), int(np.argmin(excess))
    contrast = f"{levels[worst]} fails most, and {levels[best]} has never failed"
    if seen[best]:
        times = figure(seen[worst] / expected[worst] * expected[best] / seen[best], 2)
        contrast = f"age for age, {levels[worst]} fails about {times} times as often as {levels[best]}"
    remedy = f"One threshold does not suit them all, so make {name} the cohort or list it in covariates."
    return Caution(Concern.UNLIKE_ASSETS, f"The column {name} splits this cohort: {contrast}.", remedy)
