"""What the recorded paths would have cost under a rule, with no model."""

import numpy as np

from ....models.arrays import Array, floats
from ....models.shock.process import SAME
from ...groups import ratio, total
from .records import Paths

_UNSEEN = 0.1  # the share of lives whose end may be unknown before the records cannot tell


def replay(paths: Paths, threshold: float | None, costs: tuple[float, float], weights: Array) -> Array:
    """The cost rate of replacing at the first reading of `threshold` or more, or with None as was done.

    `costs` are of a failure and of a planned replacement. `weights` has a row of weights on the assets for
    each answer. Lives cut short are allowed for by Aalen and Johansen's estimator, by age. That cannot mend
    lives that were replaced for their wear before they reached the threshold. The answer is NaN if those
    are many, or if many lives would outlast the ages observed.
    """
    lives = paths.lives
    entry, stop = floats(lives["entry"]), floats(lives["stop"]).copy()
    failed, replaced = lives["failed"].to_numpy(), lives["replaced"].to_numpy()
    if threshold is not None:
        level = threshold if np.isinf(threshold) else threshold - SAME * abs(threshold)
        rows = np.flatnonzero((paths.peak >= level) & ~paths.fatal)[::-1]
        stop[paths.life[rows]] = paths.age[rows]
        reached = np.bincount(paths.life[rows], minlength=len(lives)) > 0
        if _replaced_for_wear(paths) and np.sum(replaced & ~reached) > _UNSEEN * np.sum(replaced | failed):
            return np.full(len(weights), np.nan)
        failed, replaced = failed & ~reached, reached
    # A life of unknown age cannot be placed, and one that was overdue when first seen is not the rule's.
    kept = ~lives["used"].to_numpy() & ((stop > entry) | (entry == 0))
    ages = np.unique(stop[kept & (failed | replaced)])
    if not len(ages):
        return np.full(len(weights), np.nan)
    own = weights[:, lives["asset"].to_numpy()].T * kept[:, None]

    def by_age(places: Array, marks: Array) -> Array:
        return total(places[marks], own[marks], len(ages) + 1)[:-1]

    enter = np.where(entry > 0, np.searchsorted(ages, entry, "right"), 0)
    at_risk = np.cumsum(by_age(enter, kept) - by_age(np.searchsorted(ages, stop, "right"), kept), axis=0)
    ended = [by_age(np.searchsorted(ages, stop), marks) for marks in (failed, replaced)]
    hazards = ratio(floats(ended), at_risk - 1e-9 * (at_risk < 1e-6), 0.0)
    survival = np.cumprod(np.vstack([np.ones(len(weights)), 1 - hazards.sum(axis=0)]), axis=0)
    cost = np.einsum("k,kar,ar->r", floats(costs), hazards, survival[:-1])
    # Lives that outlast the records count as far as they were seen, with no cost yet.
    length = np.diff(np.append(ages, stop[kept].max()), prepend=0.0) @ survival
    return np.where(survival[-1] <= _UNSEEN, ratio(cost, length), np.nan)


def _replaced_for_wear(paths: Paths) -> bool:
    """Whether planned replacements line up better by the readings than by age."""
    replaced = paths.lives["replaced"].to_numpy() & np.isfinite(paths.peak[paths.closing])
    if replaced.sum() < 2:
        return False
    peaks, ages = paths.peak[paths.closing][replaced], floats(paths.lives["stop"])[replaced]
    rise = peaks.mean() - np.nanquantile(paths.reading, 0.02)
    return bool(peaks.std() * ages.mean() < ages.std() * rise)
