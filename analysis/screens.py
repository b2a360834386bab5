"""The best score that each richer model could hope for, found without fitting it or loading its code.

The margins and the share of choices that they change are measured by `benchmarks/screens.py`.
"""

import numpy as np
from scipy import special

from ..estimation.branching.significance import gain_at
from ..estimation.groups import firsts, largest, ratio, total
from ..estimation.histories import Histories
from ..estimation.nhpp.frailty import failures_by_asset
from ..estimation.screens.gains import brown_proschan_gains, clustering_gain, kijima_likelihood
from ..estimation.screens.gaps import Gaps
from ..models.arrays import Array, floats
from .cohorts import Cohorts
from .fit import FALSE_PICKS

SCREENED = ("imperfect_repair", "kijima", "branching")
_SLACK = 0.5  # of log-likelihood, added to every estimate
_RENEWAL_OUT = 5.0  # renewal that trails the power law by more is not revived by repairs that nobody saw
_BURSTS = 1.7  # the most that quick follow-ups were seen to gain, for each unit that Hawkes's process did
_RUNS_ALONE = 1.5  # what the search over delays gains by chance, which hidden renewals cannot
_EVEN, _EVEN_LEVEL = 0.1, 1e-6  # counts with under this share of the Poisson variance, beyond all doubt


def best_hopes(cohorts: Cohorts, wanted: dict[str, Array]) -> dict[str, Array]:
    """For each of `SCREENED`, a generous log-likelihood less its penalty; infinite where it must be fitted.

    The screens know only failure times and the Weibull law, so marks and other families are past them.
    """
    settings, histories = cohorts.settings, cohorts.histories
    if settings.model != "auto" or settings.family not in (None, "weibull") or "kijima" not in wanted:
        return {}
    several_parts = "parts" in histories.events and histories.any_event(floats(histories.events["parts"]) > 1)
    described = {
        "imperfect_repair": histories.has("renewed") | _has_actions(histories) | bool(settings.repairs),
        "branching": histories.has("followup") | several_parts | (settings.time_resolution is not None),
    }
    plain = {model: wanted[model] & np.logical_not(described.get(model, False)) for model in SCREENED}
    positions = np.flatnonzero(np.any(list(plain.values()), axis=0) & (histories.failure_counts > 0))
    if not len(positions):
        return {}
    hopes = np.full((len(SCREENED), cohorts.size), np.inf)
    hopes[:, positions] = _hopes(histories.take(positions))
    return {
        model: np.where(plain[model] & np.isfinite(hope), hope, np.inf)
        for model, hope in zip(SCREENED, hopes, strict=True)
    }


def _has_actions(histories: Histories) -> Array:
    """Whether the failures differ in their action. A blank is one too."""
    if "action" not in histories.events:
        return np.full(histories.size, False)
    cohort, codes = histories.failures["cohort"].to_numpy(), histories.failures["action"].factorize()[0]
    return np.asarray(total(cohort, firsts(cohort, codes), histories.size) > 1)


@np.errstate(all="ignore")
def _hopes(histories: Histories) -> list[Array]:
    gaps = Gaps.of(histories.untied.exposure)
    minimal, renewal = gaps.minimal.fit.log_likelihood, gaps.renewal.fit.log_likelihood
    plain, penalty = np.maximum(minimal, renewal), special.chdtri(1, FALSE_PICKS) / 2
    clustering, brief = clustering_gain(gaps, histories.resolution)
    bursts = np.maximum(_generous(clustering), brief * _BURSTS * clustering)
    renewing, keeping = brown_proschan_gains(gaps)
    renewing = np.maximum(renewing, clustering - _RUNS_ALONE)
    hidden = np.maximum(minimal + _generous(renewing), renewal + _generous(keeping))
    kijima = kijima_likelihood(gaps)
    kijima = np.where(kijima < minimal + _worth_of_even_counts(gaps), -1e300, kijima)
    kijima += _SLACK + 0.1 * np.maximum(kijima - plain, 0.0)  # it is the likelihood itself, on a grid
    # The plain renewal model takes an asset first seen in mid-life never to have failed. These two do not.
    unseen = (gaps.total(~gaps.repaired & (gaps.begin > 0)) > 0) & (renewal > minimal - _RENEWAL_OUT)
    shortest = np.maximum(histories.resolution / 3, gaps.cycles.time_at_risk / gaps.failures**2)
    longest = largest(gaps.cycles.cohort, gaps.cycles.stop - gaps.cycles.start, histories.size)
    return [
        np.where(unseen, np.inf, hidden - penalty),
        np.where(unseen, np.inf, kijima - penalty),
        minimal + bursts - gain_at(longest / shortest, FALSE_PICKS),
    ]


def _generous(gain: Array) -> Array:
    """Half as much again for a small gain. A large one needs less, or every misfit would call for a fit."""
    return floats(gain + _SLACK + np.minimum(gain / 2, 4 + gain / 20))


def _worth_of_even_counts(gaps: Gaps) -> Array:
    """What Kijima's model gains for nothing where all assets have the same count, as when rows are capped.

    It is about 1 for each asset at most. Wear that is really so regular gains far more than that.
    """
    cycles = gaps.cycles
    assert cycles.asset is not None
    count, expected = failures_by_asset(cycles, total(gaps.cycle, gaps.minimal.hazard, len(cycles.stop)))
    cohort = cycles.cohort[firsts(cycles.asset)]
    scatter = total(cohort, ratio((count - expected) ** 2, expected, 0.0), cycles.size)
    freedom = total(cohort, expected >= 1, cycles.size) - 1
    even = (scatter < _EVEN * freedom) & (special.chdtr(freedom, scatter) < _EVEN_LEVEL)
    return np.where(even, freedom, -np.inf)
