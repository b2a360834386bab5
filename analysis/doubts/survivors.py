"""Tables of lives that may list only those that failed, as warranty claims do.

Such a table is a sample of failures that came before observation ended. While few units have failed, the
density of their ages is t^(k-1) up to the end T if all began together, and t^(k-1) (1 - t/T) if they began
at a steady rate. Both stop short, where a complete sample tails off. That is weak evidence, so the question
is always asked, and the advice is withheld only where one of these fits better than a Weibull law.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...estimation.exposure import Exposure
from ...estimation.groups import largest, total
from ...estimation.lifetime.weibull import fit_weibull
from ...models.arrays import Array, floats
from .doubt import Doubts, Scan, in_order

_FEWEST = 10  # lives: fewer may all have failed by chance
_LARGE = 60  # lives: few tests to failure are as large, and in smaller tables the evidence is mostly noise
_GAIN_IF_LARGE, _GAIN_IF_SMALL = 0.5, 4.0  # in log-likelihood; benchmarks/doubts.py counts the errors
_ENDS = 1 + np.geomspace(0.005, 0.5, 8)  # values of T to try, over the longest life
_SUPPOSED = 4  # survivors for each failure, where nothing says how many
_AGES = (np.arange(20) + 0.5) / 20  # of supposed survivors, over the longest life
_HOW = "Add a row for each age at which units are still running, with failed = 0 and their count"


def missing_survivors(scan: Scan) -> Iterator[Doubts]:
    if not scan.is_life.any():
        return
    count, lives = scan.column("count"), scan.count(~scan.is_life) == 0
    units = scan.log.count(largest(scan.log.asset, count, len(scan.log.first)))
    fleet = floats([own.fleet_size or 0 for own in scan.settings])
    # Given observed_until as well, the unlisted units are added at that age.
    ageless = np.array([own.observed_until is None for own in scan.settings])
    if len(short := np.flatnonzero(lives & (fleet > units) & ageless)):
        findings = {
            scan.names[
                at
            ]: f"the fleet_size is {fleet[at]:,.0f} but the table lists {units[at]:,.0f} units, and "
            f"the {fleet[at] - units[at]:,.0f} survivors cannot be counted without their ages"
            for at in short
        }
        remedy = f"{_HOW}; or, if all are of one age, set observed_until to it."
        supposing = "With their ages spread evenly up to the longest life"
        others = _with_survivors(scan, short, (fleet - units)[short])
        yield Doubts("missing_survivors", findings, remedy, supposing=supposing, rows=others)

    failures = scan.count(count)
    asked = lives & (scan.count(~scan.is_event("failure")) == 0) & (failures >= _FEWEST) & (fleet == 0)
    asked &= ~np.array([own.run_to_failure for own in scan.settings], dtype=bool)
    if not asked.any():
        return
    # Where assets have several lives each, the table is of successive parts, and lacks only the last of each.
    gain = _cut_off_gain(scan, asked & (2 * units > failures))
    likely = gain > np.where(failures >= _LARGE, _GAIN_IF_LARGE, _GAIN_IF_SMALL)
    remedy = (
        f"Are survivors missing? {_HOW}. If every unit was run until it failed, set run_to_failure = true."
    )

    def found(cohorts: Array, more: str) -> dict[str, str]:
        return {scan.names[at]: f"all {failures[at]:,.0f} lives end in failure{more}" for at in cohorts}

    yield Doubts("missing_survivors", found(np.flatnonzero(asked & ~likely), ""), remedy)
    if len(cut := np.flatnonzero(likely)):
        findings = found(cut, ", and their ages stop short as they would with the survivors left out")
        supposing = f"With {_SUPPOSED} survivors for each failure, at ages up to the longest life"
        others = _with_survivors(scan, cut, _SUPPOSED * failures[cut])
        yield Doubts("missing_survivors", findings, remedy, supposing=supposing, rows=others)


def _cut_off_gain(scan: Scan, wanted: Array) -> Array:
    """For each cohort, the log-likelihood of the better law that stops short, less that of a Weibull law."""
    inexact = (scan.column("entry") > 0) | ~np.isnan(scan.column("failed_after"))
    rows = (wanted & (scan.count(inexact) == 0))[scan.cohort] & (scan.time > 0)
    if not rows.any():
        return np.full(scan.size, np.nan)
    cohort, count, size = scan.cohort[rows], scan.column("count")[rows], scan.size
    ages = scan.time[rows] / largest(cohort, scan.time[rows], size)[cohort]
    weibull = fit_weibull(Exposure.from_lives(ages, count=count, cohort=cohort, size=size))
    lives = total(cohort, count, size)
    depth = -total(cohort, count * np.log(ages), size) / lives
    best = lives * (depth - np.log(depth) - 1) - 1  # putting T at the longest life gains 1 on average
    for end in _ENDS:
        mean = depth + np.log(end)
        shape = (2 - mean + np.sqrt(4 + mean**2)) / (2 * mean)
        each = np.log(shape * (shape + 1) / end) - (shape - 1) * mean
        best = np.maximum(best, lives * each + total(cohort, count * np.log1p(-ages / end), size))
    return floats(best - weibull.log_likelihood)


def _with_survivors(scan: Scan, cohorts: Array, survivors: Array) -> pd.DataFrame:
    """They take their covariates from rows spread through the cohort."""
    begin, end = np.searchsorted(scan.cohort, [cohorts, cohorts + 1])
    like = scan.rows.take((begin[:, None] + (end - begin)[:, None] * _AGES).astype(int).ravel())
    oldest = largest(scan.cohort, scan.time, scan.size)[cohorts]
    added = like[["cohort", "is_life", *like.filter(like="covariate:")]].assign(
        asset=pd.array(
            np.tile([f"(supposed {at})" for at in range(len(_AGES))], len(cohorts)), like["asset"].dtype
        ),
        time=np.outer(oldest, _AGES).ravel(),
        event="end",
        count=np.repeat(survivors / len(_AGES), len(_AGES)),
    )
    return in_order(scan.rows[scan.cohorts_of(begin)], added)
