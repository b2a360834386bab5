"""Failures and planned replacements over finite windows, from simulated lives."""

import numpy as np

from ....models.arrays import Array, floats
from ....models.shock.process import SAME
from .lives import Lives

_MOST_RENEWALS = 16  # after half as many, the counts grow at their long-run rates


def renewal_counts(pool: Lives, times: Array) -> Array:
    """Failures and replacements by each of `times` for an asset that is new at 0, with lives from `pool`."""
    size, mean, rng = len(pool.length), float(pool.length.mean()), np.random.default_rng(0)
    count = int(min(2 * np.max(times, initial=0.0) / mean + 6, _MOST_RENEWALS + 6))
    order = np.array([rng.permutation(size) for _ in range(count)])
    ends, failed = np.cumsum(pool.length[order], axis=0), pool.failed[order]
    within = np.minimum(times, mean * _MOST_RENEWALS / 2)
    return floats(
        [
            np.searchsorted(np.sort(ends[marks]), within * (1 + SAME), "right") / size
            + (times - within) * marks.mean() / mean
            for marks in (failed, ~failed)
        ]
    )


def weights_of(first: Lives, since: Array) -> Array:
    """For each asset, the weights of its draws, given that it was working `since` after its last reading."""
    length, failed, possible = (
        part.reshape(len(since), -1) for part in (first.length, first.failed, first.possible)
    )
    working = possible & ~(failed & (length < since[:, None]))
    working |= ~working.any(axis=1, keepdims=True)
    return floats(working / working.sum(axis=1, keepdims=True))


def window_counts(first: Lives, since: Array, due: Array, pool: Lives, lengths: Array) -> Array:
    """Failures and replacements within each asset's row of `lengths`.

    `first` holds each asset's draws of its present life in turn, unless it is `due` for replacement now.
    """
    weights = weights_of(first, since)
    length = np.maximum(first.length.reshape(weights.shape) - since[:, None], 0.0) * ~due[:, None]
    failed = first.failed.reshape(weights.shape) & ~due[:, None]
    left = lengths[:, None, :] * (1 + SAME) - length[:, :, None]
    counts = renewal_counts(pool, np.maximum(left, 0.0)) + np.stack([failed, ~failed])[..., None]
    return floats(np.einsum("kadl,ad->kal", counts * (left > 0), weights))


def charged_counts(pool: Lives, entry: Array, leave: Array, lengths: Array) -> Array:
    """The same for windows that close because a life ends, where a fixed window would expect far too little.

    Each is charged the long-run rates for its length, corrected by the relative values of the ages at which
    it opens and closes. That is unbiased however it ends.
    """
    order = np.argsort(pool.length)
    ages, ends = pool.length[order], np.stack([pool.failed[order], ~pool.failed[order]])
    rates = ends.sum(axis=1) / ages.sum()
    excess = np.cumsum((ends - rates[:, None] * ages)[:, ::-1], axis=1)[:, ::-1] / np.arange(len(ages), 0, -1)

    def value(age: Array) -> Array:
        place = np.minimum(np.searchsorted(ages, age * (1 + SAME), "right"), len(ages) - 1)
        return floats(excess[:, place] + rates[:, None, None] * np.minimum(age, ages[-1]))

    return floats(np.maximum(rates[:, None, None] * lengths + value(entry) - value(leave), 0.0))
