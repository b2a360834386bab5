"""About the greatest log-likelihood that each richer model can reach with a Weibull hazard."""

import numpy as np
from scipy import special

from ...models.arrays import Array, floats
from ..exposure import Exposure
from ..groups import largest, ratio
from ..lifetime.screen import FREEDOM, smooth_misfit
from .gaps import Gaps, PlainModel, carried

_FACTORS = 6  # age factors of each type, whose odds are then about a factor of five apart
_MOST_STEPS = 12  # two or three are usual; each can double the shape
_DELAYS = 10  # mean gaps before a follow-up, about a factor of three apart in a log of 1,000 failures
_BRIEF = 0.05  # of the oldest age: a rise so brief cannot pass for a trend, or for assets that differ
_MEMORY = 0.7  # the weight of each gap against the next, so that the last three or so count


def kijima_likelihood(gaps: Gaps) -> Array:
    """The peak of the profile likelihood of the age factor, for the better of the two types."""
    return np.maximum(*(_peak(_Profile(gaps, kijima_type)) for kijima_type in (1, 2)))


def _peak(profile: "_Profile") -> Array:
    """Over a grid, which is then halved about its best point. At the last a parabola gives the top."""
    gaps = profile.gaps
    run = gaps.failures / gaps.total(gaps.failed & ~gaps.repaired)
    # Over n failures in a row, a factor shows once it is about 1 / n from the end where effects add up.
    grid, step = np.linspace(np.log(0.1 / run), np.log(12.0), _FACTORS, retstep=True)
    values, cohorts, shapes = [], np.arange(len(run)), []
    for log_odds in grid:
        values.append(profile.at(log_odds))
        shapes.append(profile.shape)
    best = np.argmax(values, axis=0)
    middle, top, profile.shape = (floats(rows)[best, cohorts] for rows in (grid, values, shapes))
    for _ in range(2):
        step = step / 2
        left, centre, right = profile.at(middle - step), top, profile.at(middle + step)
        top, last = np.max([left, centre, right], axis=0), middle
        middle = middle + step * np.sign(right - left) * (top > centre)
    curvature = np.maximum(2 * centre - left - right, np.abs(right - left) / 3)
    promised = np.maximum(top, centre + ratio((right - left) ** 2, 8 * curvature, 0.0))
    if not (sharp := promised > top + 0.5).any():
        return floats(promised)
    vertex = last + step * ratio(right - left, 2 * curvature, 0.0)  # a sharp peak is too lopsided to guess
    return floats(np.where(sharp, np.maximum(top, profile.at(vertex)), promised))


class _Profile:
    """The likelihood at an age factor, by Newton's method in the shape from that of the factor before."""

    def __init__(self, gaps: Gaps, kijima_type: int) -> None:
        self.gaps, self.first_type, self.unit = gaps, kijima_type == 1, gaps.cycles.oldest
        self.begin, self.length = (ages / self.unit[gaps.cohort] for ages in (gaps.begin, gaps.length))
        self.spacing = (gaps.total(self.length) / gaps.failures)[gaps.cohort]
        self.shape = (gaps.renewal if self.first_type else gaps.minimal).fit.shape

    def entries(self, log_odds: Array) -> Array:
        """Virtual ages. An asset first seen in mid-life is taken to have been repaired at the usual rate."""
        begin, repaired = self.begin, self.gaps.repaired
        factor = special.expit(log_odds if self.first_type else -log_odds)[self.gaps.cohort]
        if self.first_type:
            return floats(factor * begin + (1 - factor) * np.minimum(begin, self.spacing) * ~repaired)
        unseen = np.minimum(begin, self.spacing / (1 - factor))
        return carried(factor * repaired, np.where(repaired, factor * np.roll(self.length, 1), unseen))

    def at(self, log_odds: Array) -> Array:
        gaps, count, entry = self.gaps, self.gaps.failures, self.entries(log_odds)
        before, after = (np.log(np.where(age > 0, age, 1.0)) for age in (entry, entry + self.length))
        at_failures, moving = gaps.total(after * gaps.failed), np.full(len(count), True)
        value, watched = np.full(len(count), np.nan), self.length > 0
        for _ in range(_MOST_STEPS):
            shape, sums = self.shape, []
            own = shape[gaps.cohort]
            low, high = np.exp(own * before) * (watched & (entry > 0)), np.exp(own * after) * watched
            for _ in range(3):
                sums.append(gaps.total(high - low))
                low, high = low * before, high * after
            mean = sums[1] / sums[0]
            score = count * (1 / shape - mean) + at_failures
            step = score / (count * (sums[2] / sums[0] - mean**2 + shape**-2))
            reached = count * (np.log(count * shape / (sums[0] * self.unit)) - 1) + (shape - 1) * at_failures
            value = np.where(moving, reached + score * step / 2, value)
            self.shape = np.where(moving, shape + np.clip(step, -shape / 2, shape), shape)
            moving &= score * step > 1  # the rest of the way is as good as a parabola
            if not moving.any():
                break
        return value


def clustering_gain(gaps: Gaps, resolution: Array) -> tuple[Array, Array]:
    """What the power law gains if each failure raises the rate for a while, and whether that is brief.

    This is Hawkes's process, which is close to the branching one and has no hidden states.
    """
    model, cohort, failed, count = gaps.minimal, gaps.cohort, gaps.failed, gaps.failures
    log_hazard = model.logs(model.entry)[1] * failed
    wait = failed * gaps.end / model.fit.shape[cohort] * np.exp(-log_hazard)
    trend = log_hazard - failed * (gaps.total(log_hazard) / count)[cohort]
    oldest, between = gaps.cycles.oldest, failed & gaps.repaired
    closest = -largest(cohort[between], -gaps.length[between], len(count), -np.inf)
    shortest = np.clip(np.maximum(closest, resolution / 3), 1e-12 * oldest, oldest)
    delays, gains = np.geomspace(shortest, oldest, _DELAYS), []
    for delay in delays:
        fading = np.exp(-np.minimum(gaps.length / delay[cohort], 100.0)) * gaps.repaired
        pending = carried(fading, fading)
        in_time = 1 - gaps.total(pending * ~failed) / count
        excess = pending * wait / delay[cohort] - failed * in_time[cohort]
        gains.append(gaps.mixture_gain(excess, [trend * (delay > _BRIEF * oldest)[cohort]]))
    best = delays[np.argmax(gains, axis=0), np.arange(len(count))]
    return np.maximum(np.max(gains, axis=0), 0.0), best <= _BRIEF * oldest


def brown_proschan_gains(gaps: Gaps) -> tuple[Array, Array]:
    """What hidden renewals add to the power law, and what repairs that fail to renew add to renewal.

    Near either plain model, a few gaps begin at the other's age. Between them the plain models miss the
    wear, and it shows only in runs of short gaps and in the law of the gaps.
    """
    minimal, renewal = gaps.minimal, gaps.renewal
    kept = np.where(gaps.repaired, np.roll(renewal.entry + gaps.length, 1), gaps.begin)
    lives = Exposure.from_lives(np.fmax(renewal.hazard, 1e-300), gaps.failed, cohort=gaps.cohort)
    misfit = np.maximum(smooth_misfit(lives)[0] - FREEDOM, 0.0) / 2
    return (
        np.maximum(minimal.gain_from(renewal.entry), _runs_gain(minimal)),
        renewal.gain_from(kept) + np.maximum(_runs_gain(renewal), misfit),
    )


def _runs_gain(model: PlainModel) -> Array:
    """By the score test of a rate that is higher after short gaps."""
    gaps, hazard, residual = model.gaps, model.hazard, model.scores[0]
    # One very long gap must not outweigh many short ones.
    recent = carried(_MEMORY * gaps.repaired, np.roll(np.maximum(residual, -2.0), 1) * gaps.repaired)
    recent -= (gaps.total(recent * hazard) / gaps.failures)[gaps.cohort]
    return ratio(np.maximum(gaps.total(recent * residual), 0.0) ** 2, 2 * gaps.total(recent**2 * hazard), 0.0)
