"""Pools of cohorts that learn from each other: a hierarchical model of Weibull laws, for many pools at once.

The log shapes and log lives of a pool's members are normal about its centre, each with a spread that is not
known. Any member may instead be an exception, drawn from a wide law of its own. For each pair of spreads on
a grid, Newton's method finds the centre from the members' real likelihoods, and Laplace's integrates it out.
What the other members then say of a cohort, averaged over the grid, is its prior in `prior.py`.
"""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ...models.arrays import Array, floats
from ..exposure import Exposure
from ..groups import ratio, total
from .prior import Likelihoods, Prior

_SHAPE_SPREADS = (0.04, 0.11, 0.19, 0.28, 0.38, 0.5, 0.66, 0.9)
_LIFE_SPREADS = (0.04, 0.12, 0.22, 0.35, 0.52, 0.75, 1.1, 1.8)
"""From all but the same to unrelated, each as likely beforehand. None is 0: no two fleets are identical."""
_EXCEPTIONS, _AS_IF_SEEN = 0.1, 10  # the share of unlike members expected, as firmly as if from so many
_USUAL_SHAPE = 1.5  # midway, on the log scale, between early failures and plain wear
_WIDE = np.array([0.8, 2.5])
"""The deviations for an exception, and for a pool's centre: shapes of 0.3 to 6, and lives 100 times off."""
_SHAPE_APART = np.array([0.8, 0.5])
"""Half of the exceptions have lives of about the pool's length. They matter most, and show least."""
_SHAPE_INFORMATION = np.pi**2 / 6  # about what one failure says of a log shape
_DAMPING = 0.35
"""At 0, one prior has the variance of a mixture, and shrinks alike members too little. At 1 it shrinks as far
on average, but hides exceptions. benchmarks/pooling.py measures both faults."""
_NODES, _WEIGHTS = special.roots_hermitenorm(9)
_STEPS = 25  # of Newton's; only spreads that the records rule out need more
_EM_STEPS = 5  # for the share of exceptions, at each of Newton's steps
_SETTLED = 1e-3  # as in `maximise`: a step that gains less moves nothing by a twentieth of its error


@dataclass(frozen=True)
class Pooled:
    """Each but the last has an entry for each cohort. Pairs of columns are for the shape and the life."""

    prior: Prior
    worth: Array
    """The failures of its own that would say as much as the prior does."""
    others: Array
    """The failures of the other members, each counted at its chance of being alike."""
    chance_alike: Array
    typical_shape: Array
    spreads: Array
    converged: Array
    log_evidence: Array
    """For each pool, the log density of all its records."""


class _Given(NamedTuple):
    """What one pair of spreads implies: two entries for each pool, and the rest for each cohort."""

    log_evidence: Array
    settled: Array
    centre: Array
    alike: Array
    mean: Array
    variance: Array
    """Of its log shape and log life, by the other members alone."""


class _Pools:
    def __init__(self, exposure: Exposure, pool: Array, stated: Prior) -> None:
        self.likelihoods, self.pool, self.size = Likelihoods(exposure), pool, int(pool.max()) + 1
        self.failures, self.free = exposure.failures, np.isnan(stated.shape)
        # Life is read where the records are, since a scale far beyond them moves with every change of shape.
        spans = total(pool[exposure.cohort], exposure.weight * (exposure.stop > exposure.start), self.size)
        self.stated = replace(stated, level=np.log(total(pool, self.failures, self.size) / spans)[pool])
        self.usual = self._medians(np.full(len(pool), np.log(_USUAL_SHAPE)), np.log(exposure.oldest))
        self.wide = self.prior(self.usual[pool], _WIDE)
        grid, peak = self.likelihoods.on_grid(self.wide)
        mass = special.softmax(peak.log_mass, axis=0)
        shape = np.sum(mass * grid, axis=0)
        self.start = self._medians(shape, self.wide.life + _WIDE[1] ** 2 * np.sum(mass * peak.slope, axis=0))
        near = np.column_stack([self.usual[:, 0], self.start[:, 1]])
        self.exceptions = np.stack([self.usual[pool], near[pool]]), np.stack([_WIDE, _SHAPE_APART])
        grids = (grid, peak), self.likelihoods.on_grid(self.prior(near[pool], _SHAPE_APART))
        kinds = floats([special.logsumexp(top.log_mass, axis=0) + np.log(at[1] - at[0]) for at, top in grids])
        self.log_apart, self.kinds = np.logaddexp(*kinds) - np.log(2), special.softmax(kinds, axis=0)
        # A normal likeness of what each one's own records say of its shape. It only places the nodes.
        precision = 1 / np.sum(mass * (grid - shape) ** 2, axis=0)
        self.own_precision = np.maximum(precision - _WIDE[0] ** -2, 0.0) * self.free
        self.own_pull = shape * self.own_precision + (shape - self.wide.shape) / _WIDE[0] ** 2 * self.free

    def _medians(self, *columns: Array) -> Array:
        failing = self.failures > 0
        return floats(pd.DataFrame(np.column_stack(columns)[failing]).groupby(self.pool[failing]).median())

    def prior(self, mean: Array, error: Array) -> Prior:
        """A shape that the settings state takes the place of the pool's."""
        error, stated = np.broadcast_to(error, mean.shape), self.stated
        shape = np.where(self.free, [mean[:, 0], error[:, 0]], [stated.shape, stated.shape_error])
        return Prior(shape[0], shape[1], mean[:, 1], error[:, 1], stated.level)

    def _members(self, centre: Array, spreads: Array) -> tuple[Array, Array, Array]:
        """Each one's log-likelihood if it is alike, with its gradient and information in the centre."""
        prior = self.prior(centre[self.pool], spreads)
        pull = prior.shape_error**-2
        variance = 1 / (pull + self.own_precision)
        nodes = (prior.shape * pull + self.own_pull) * variance + np.sqrt(variance) * _NODES[:, None]
        peak = self.likelihoods.at(prior, nodes)
        terms = peak.log_mass + (np.log(_WEIGHTS) + _NODES**2 / 2)[:, None] + np.log(variance) / 2
        mass = np.exp(terms - (highest := terms.max(axis=0)))
        log_likelihood = highest + np.log(mass.sum(axis=0))
        mass /= mass.sum(axis=0)
        scores = np.stack([(nodes - prior.shape) * pull * self.free, peak.slope])
        gradient = np.sum(mass * scores, axis=1)
        scores -= gradient[:, None]
        shape = np.maximum(pull * self.free - np.sum(mass * scores[0] ** 2, axis=0), 0.0)
        life = np.maximum(np.sum(mass * (peak.information - scores[1] ** 2), axis=0), 0.0)
        most = np.sqrt(shape * life)
        cross = np.clip(-np.sum(mass * scores[0] * scores[1], axis=0), -most, most)
        return log_likelihood, gradient.T, np.column_stack([shape, cross, cross, life])

    def given(self, spreads: Array) -> _Given:
        pool, centre = self.pool, self.start.copy()
        best, highest = centre.copy(), np.full(self.size, -np.inf)
        share, members = np.full(self.size, _EXCEPTIONS), np.bincount(pool) + _AS_IF_SEEN
        for _ in range(_STEPS):
            own, slopes, bends = self._members(centre, spreads)
            for _ in range(_EM_STEPS):
                apart = special.expit(self.log_apart - own + special.logit(share)[pool])
                share = (total(pool, apart, self.size) + _EXCEPTIONS * _AS_IF_SEEN) / members
            either = np.logaddexp(own := own + np.log1p(-share)[pool], self.log_apart + np.log(share)[pool])
            alike, off = np.exp(own - either), (centre - self.usual) / _WIDE
            slopes, bends = alike[:, None] * slopes, alike[:, None] * bends
            height = total(pool, either, self.size) - np.sum(off**2, axis=1) / 2
            height -= _AS_IF_SEEN * (
                special.rel_entr(_EXCEPTIONS, share) + special.rel_entr(1 - _EXCEPTIONS, 1 - share)
            )
            gradient = total(pool, slopes, self.size) - off / _WIDE
            information = total(pool, bends, self.size).reshape(-1, 2, 2) + np.diag(_WIDE**-2)
            step = np.linalg.solve(information, gradient[:, :, None])[:, :, 0]
            lost = height < highest - 0.1  # beyond the error of the integrals: the last step is halved
            best[~lost], highest[~lost] = centre[~lost], height[~lost]
            settled = ~lost & (np.sum(step * gradient, axis=1) < 2 * _SETTLED)
            if settled.all():
                break
            step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1.0)
            centre = np.where(lost[:, None], (centre + best) / 2, centre + step * ~settled[:, None])
        covariance = np.linalg.inv(information[pool] - bends.reshape(-1, 2, 2))
        mean = centre[pool] - np.einsum("cij,cj->ci", covariance, slopes)
        log_evidence = height - np.linalg.slogdet(information)[1] / 2 - np.log(_WIDE).sum()
        return _Given(
            log_evidence, settled, centre, alike, mean, spreads**2 + np.einsum("cii->ci", covariance)
        )


@np.errstate(all="ignore")
def fit_pools(exposure: Exposure, pool: Array, stated: Prior) -> Pooled:
    """`pool` numbers each cohort's pool from 0, and each pool needs a failure at an exact age.

    `stated` has the shapes that are known beforehand, and NaN for the others.
    """
    pools, spreads = (
        _Pools(exposure, pool, stated),
        floats([*itertools.product(_SHAPE_SPREADS, _LIFE_SPREADS)]),
    )
    grid = _Given(*map(np.array, zip(*map(pools.given, spreads), strict=True)))
    chances = special.softmax(grid.log_evidence, axis=0)
    weights, failures = chances[:, pool] * grid.alike, pools.failures
    alike, typical = weights.sum(axis=0), np.exp(np.sum(chances * grid.centre[:, :, 0], axis=0))[pool]

    # The mixture of priors, with the exceptions' last, gives way to a single normal one.
    weights = np.vstack([weights, np.maximum(1 - alike, 0.0) * pools.kinds])[:, :, None]
    means = np.concatenate([grid.mean, pools.exceptions[0]])
    variances = np.concatenate(
        [grid.variance, np.repeat(pools.exceptions[1][:, None] ** 2, len(pool), axis=1)]
    )
    shape = np.where(pools.free, typical, np.exp(stated.shape))
    per_failure = np.column_stack([np.full(len(pool), _SHAPE_INFORMATION), shape**2])
    weights = weights / (1 + variances * per_failure * (failures[:, None] + 1)) ** _DAMPING
    weights /= weights.sum(axis=0)
    mean = np.sum(weights * means, axis=0)
    variance = np.sum(weights * (variances + (means - mean) ** 2), axis=0)

    others = np.maximum(total(pool, alike * failures, pools.size)[pool] - alike * failures, 0.0)
    return Pooled(
        prior=pools.prior(mean, np.sqrt(variance)),
        worth=np.minimum(ratio(1 / variance, per_failure), others[:, None]),
        others=others,
        chance_alike=np.minimum(alike, 1.0),
        typical_shape=typical,
        spreads=(chances.T @ spreads)[pool],
        converged=(np.sum(chances * grid.settled, axis=0) > 0.9)[pool],
        log_evidence=special.logsumexp(grid.log_evidence, axis=0) - np.log(len(spreads)),
    )
