"""Balanced half-samples, for the error of an estimate that has no likelihood.

Records are dealt at random into eight groups, and each half takes four of them by a row of a Hadamard
matrix. The mean square by which the halves' estimates leave that of the whole is its variance. Unlike the
jackknife, this holds for estimates that move in jumps, such as the age at which a habit switches.
"""

import numpy as np
from scipy import special

from ..models.arrays import Array, floats
from .groups import order_within, ranks
from .likelihood import Z95

_PAIR = np.array([[1, 1], [1, -1]])
_SIGNS = np.kron(_PAIR, np.kron(_PAIR, _PAIR))[1:]
_STUDENT = float(special.stdtrit(len(_SIGNS), 0.975)) / Z95  # so few halves give only a rough variance


def half_weights(cohort: Array, stratum: Array, count: Array) -> list[Array]:
    """For each half, a factor on each record: 0 or 2, or nearer 1 if it stands for a `count` of them.

    Each stratum, which lies within one of the sorted cohorts, is halved by itself.
    """
    rank = ranks(cohort)
    order = order_within(stratum, np.random.default_rng(0).random(rank.max(initial=0) + 1)[rank])
    group = np.empty_like(order)
    group[order] = ranks(stratum[order]) % _SIGNS.shape[1]
    step = 1 / np.sqrt(np.maximum(count, 1.0))
    return [floats(1 + signs[group] * step) for signs in _SIGNS]


def half_sample_error(shifts: Array) -> Array:
    """The standard error, from a row for each half of its estimates less those of the whole."""
    return floats(_STUDENT * np.sqrt(np.mean(np.nan_to_num(shifts, posinf=0.0, neginf=0.0) ** 2, axis=0)))
