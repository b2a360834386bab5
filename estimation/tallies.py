"""Weighted ages on which the sums of a likelihood are quick, however long the log.

A cohort with many distinct ages keeps only some, closest together at both ends. Each of the rest shares its
weight between its two neighbours, in proportion to nearness in log age. That averages the number at risk
between them, so no law can gain without limit from the error, which falls as the square of the number kept.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..models.arrays import Array, floats
from .groups import firsts, order_within, ranks, total

_ROUGH = 2.5, 250  # ages to keep: this times the root of their number, and at most that
_FINE = 2000  # moves the estimates from ten million failures by a hundredth of a standard error
_WHOLE = 50_000  # moves their log-likelihood by about 0.01


@dataclass(frozen=True)
class Tally:
    """A row of ascending ages for each cohort, padded with its last at no weight."""

    ages: Array
    weights: Array
    sizes: Array

    @classmethod
    def of(cls, cohort: Array, age: Array, weight: Array, kept: Array) -> Self:
        """From sorted and distinct ages, with at most `kept` for each cohort."""
        sizes = np.bincount(cohort, minlength=len(kept))
        if np.any(sizes > kept):
            kept = np.minimum(sizes, kept)
            owner = np.repeat(np.arange(len(kept)), kept)
            rank = ranks(owner)
            place = rank / np.maximum(kept[owner] - 1, 1)
            skipped = np.rint((sizes - kept)[owner] * place**3 * (10 - 15 * place + 6 * place**2))
            nodes = (np.cumsum(sizes) - sizes)[owner] + rank + skipped.astype(int)
            logs, spans = np.log(age), np.diff(nodes, append=len(age))
            beyond = np.add.reduceat(weight * (logs - np.repeat(logs[nodes], spans)), nodes)
            passed = np.append(beyond[:-1] / np.where(spans[:-1] > 1, np.diff(logs[nodes]), 1.0), 0.0)
            weight = np.add.reduceat(weight, nodes) - passed + np.roll(passed, 1)
            cohort, age, sizes = owner, age[nodes], kept
        ages, weights = np.zeros((2, len(sizes), sizes.max(initial=1)))
        cells = cohort, ranks(cohort)
        ages[cells], weights[cells] = age, weight
        return cls(np.where(sizes[:, None] > 0, np.maximum.accumulate(ages, axis=1), 1.0), weights, sizes)

    def sum(self, function: Callable[[Array], Array], cohorts: Array) -> Array:
        """For a function whose parameters are shaped (cohort, point, 1), a sum for each cohort and point."""
        own = cohorts, None, slice(self.sizes[cohorts].max(initial=1))
        return floats(np.einsum("cpa,cpa->cp", function(self.ages[own]), self.weights[own]))


class Resolutions(NamedTuple):
    rough: Tally
    """To find which maximum is the highest."""
    fine: Tally
    """To place it, and the region around it."""
    whole: Tally
    """For its height."""

    @classmethod
    def of(cls, cohort: Array, age: Array, weight: Array, size: int) -> Self:
        used = np.flatnonzero((age > 0) & (weight != 0))
        order = used[order_within(cohort[used], age[used], keep_ties=False)]
        cohort, age = cohort[order], age[order]
        heads = firsts(cohort, age)
        rows = cohort[heads], age[heads], total(np.cumsum(heads) - 1, weight[order], int(heads.sum()))
        sizes = np.bincount(rows[0], minlength=size)
        rough = Tally.of(*rows, np.minimum(_ROUGH[0] * np.sqrt(sizes), _ROUGH[1]).astype(int))
        fine = Tally.of(*rows, np.full(size, _FINE))
        return cls(rough, fine, Tally.of(*rows, np.full(size, _WHOLE)) if np.any(sizes > _FINE) else fine)
