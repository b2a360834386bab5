"""The least stock that meets the demand over a lead time with a given chance.

An asset needs k more units in that time if what is left of its present cycle, and k - 1 new cycles, all end
within it. That gives the law of each asset's count, and the fleet's law is their convolution.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy
from scipy import special

from ..models.arrays import Array, Numbers, floats, limits
from ..models.lifetime.laws import Lifetime
from .practice import ReplacementAges

_STEPS = 64  # of the lead time at the least, and 16 to a cycle, which adds a thousandth to its variance
_MOST_STEPS = 4096  # with this, the counts of an asset that is renewed 250 times are still resolved
_NEGLIGIBLE = 1e-10  # a chance
_MOST_COUNTS = 400  # a wider law is smooth, and is kept at every so many counts
_SPAN = 5.0  # standard errors of the mean demand, on each side


@dataclass(frozen=True)
class Stock:
    demand: float
    """The expected number of units."""
    stock: int
    achieved_level: float
    """The chance that the stock is enough."""


@dataclass(frozen=True)
class Demand:
    """The law of the number of units that a fleet needs."""

    counts: Array
    chances: Array

    @classmethod
    def of(cls, laws: Array, weights: Array, repairs: float = 0.0, dispersion: float = 1.0) -> Self:
        """The sum over assets, each row of `laws` being that of `weights` of them, and of their repairs.

        Those are Poisson, or negative binomial where their variance is `dispersion` times their mean.
        """
        units, weights = np.arange(laws.shape[1]), np.rint(weights)
        means = laws @ units
        variance = weights @ np.maximum(laws @ units**2 - means**2, 0.0) + repairs * dispersion
        # The transform wraps around, so it need span only the counts that can occur.
        reach = int(10 * np.sqrt(variance) + 25 * dispersion) + len(units)
        counts = max(int(weights @ means + repairs) - reach, 0) + np.arange(2 * reach)
        shift = np.exp(-1j * np.pi * np.arange(reach + 1) / reach) - 1
        extra = dispersion - 1
        transform = np.exp(repairs * (-np.log(1 - extra * shift) / extra if extra > 1e-6 else shift))
        transform *= np.prod(scipy.fft.rfft(laws, len(counts)) ** weights[:, None], axis=0)
        chances = scipy.fft.irfft(transform)[counts % len(counts)]
        kept = np.flatnonzero(chances > _NEGLIGIBLE)
        kept = kept[:: len(kept) // _MOST_COUNTS + 1]
        return cls(counts[kept], chances[kept] / chances[kept].sum())

    @limits
    def level(self, stock: int, means: Array) -> Array:
        """The chance that a stock is enough, were the mean demand each of `means`.

        Further units come as a Poisson count, and fewer by thinning those that are not certain. Both are
        exact for a Poisson demand, and otherwise add a little scatter.
        """
        sure, mean = self.counts[0], self.counts @ self.chances
        spare, more = stock - self.counts, means >= mean
        enough = np.empty((len(means), len(spare)))
        enough[more] = special.pdtr(np.maximum(spare, 0), (means[more] - mean)[:, None]) * (spare >= 0)
        kept = np.clip((means[~more] - sure) / (mean - sure), 0.0, 1.0)[:, None]
        thinned = special.betainc(np.maximum(-spare, 1), max(stock - sure, 0) + 1, 1 - kept)
        enough[~more] = np.where(spare >= 0, 1.0, thinned * (stock >= sure))
        return floats(enough @ self.chances)

    def least_stock(self, service_level: float, mean: float, lower: float, upper: float) -> Stock:
        """For a mean demand that has this estimate and 95% interval.

        Its cube root is taken as normal on each side, as that of a rate from a few failures nearly is.
        """
        scatter = np.sqrt(self.chances @ (self.counts - self.counts @ self.chances) ** 2 + 1)
        # Close enough that the demands at neighbouring means overlap.
        half = int(np.clip(_SPAN * (upper - lower) / 4 / scatter, 10, 200)) * (upper > lower)
        scores = np.linspace(-_SPAN, _SPAN, 2 * half + 1)
        low, middle, high = np.cbrt([lower, mean, upper])
        roots = middle + scores / special.ndtri(0.975) * np.where(scores > 0, high - middle, middle - low)
        means, weights = np.maximum(roots, 0.0) ** 3, special.softmax(-(scores**2) / 2)
        short, enough, level = -1, int(self.counts[-1] + 2 * means[-1] + 50), 1.0
        while enough - short > 1:
            stock = (short + enough) // 2
            if (reached := float(weights @ self.level(stock, means))) >= service_level:
                enough, level = stock, min(reached, 1.0)
            else:
                short = stock
        return Stock(mean, enough, level)


@limits
def renewal_laws(
    law: Lifetime | None, planned: ReplacementAges, ages: Array, lead_time: float, most: float
) -> Array:
    """For each asset, a row of the chances of 0, 1, 2... renewals within the lead time.

    `law` and `planned` have an entry for each asset. With no law, failures do not renew. `most` is about the
    most renewals that any asset expects.
    """
    steps = int(np.clip(16 * most, _STEPS, _MOST_STEPS))
    # The likeliest planned age falls on a step, so that what is certain stays so.
    likeliest = planned.ages[
        np.arange(len(ages)), np.argmax(planned.chances * (planned.ages < np.inf), axis=1)
    ]
    cells = np.floor(likeliest / lead_time * steps)
    step = np.where((cells >= 1) & (cells <= steps), likeliest / cells, lead_time / steps)[:, None]

    def running(start: Array, times: Array) -> Array:
        """The chance that a cycle of age `start` outlasts each of the times."""
        later = start[:, None] + times
        spared = sum(
            chance[:, None] * (age[:, None] > later * (1 + 1e-10))
            for age, chance in zip(planned.ages.T, planned.chances.T, strict=True)
        )
        if not planned.overdue_at_once:  # one that is older than any planned replacement runs on
            possible = planned.mean(planned.ages > start[:, None])[:, None]
            spared = np.where(possible > 1e-9, spared / possible, 1.0)
        if law is None:
            return floats(spared)
        hazard = law.take((slice(None), None)).cumulative_hazard
        return floats(spared * np.nan_to_num(np.exp(hazard(start[:, None]) - hazard(later))))

    # A new cycle's length is shared between the two nearest steps, which keeps its mean.
    within = running(0 * ages, step * np.arange(0.5, 4 * steps + 4) / 4)
    cycle = -np.diff(within.reshape(len(ages), -1, 4).mean(axis=2), prepend=1.0)
    size = scipy.fft.next_fast_len(2 * steps + 1)
    transform, times = scipy.fft.rfft(cycle, size), lead_time - step * np.arange(steps, -1, -1)
    ended = (1 - running(ages, np.maximum(times, 0.0))) * (times > -1e-9 * lead_time)
    at_least = [np.ones(len(ages)), ended[:, -1].copy()]
    while at_least[-1].max() > _NEGLIGIBLE:
        ended = scipy.fft.irfft(scipy.fft.rfft(ended, size) * transform, size)[:, : steps + 1]
        at_least.append(ended[:, -1].copy())
    return floats(np.maximum(-np.diff(at_least, axis=0, append=0.0), 0.0).T)


def scattered_laws(means: Array, scatter: float) -> Array:
    """Laws of counts with these means, where all that is known of cycles is their variance over mean squared.

    They mix the law for cycles of one length with the Poisson, so the variance is right for a short lead
    time and for a long one.
    """
    units, means = np.arange(int(means.max() + 8 * np.sqrt(means.max())) + 12), means[:, None]
    poisson = np.exp(special.xlogy(units, means) - means - special.gammaln(units + 1))
    return floats(scatter * poisson + (1 - scatter) * np.maximum(1 - np.abs(units - means), 0.0))


def least_stock(
    law: Lifetime, ages: Numbers, lead_time: float, service_level: float = 0.95, replace_age: float = np.inf
) -> Stock:
    """The stock for units of these ages and a known law of lives, renewed on failure or at `replace_age`.

    >>> from hozen.models import Exponential
    >>> least_stock(Exponential(3000), np.zeros(62), 1825).stock
    48
    """
    ages, weights = np.unique(floats(ages), return_counts=True)
    if not len(ages) or not np.all(np.isfinite(ages) & (ages >= 0)):
        raise ValueError("give the age of each unit in service, finite and zero or more")
    if not (0 < lead_time < np.inf and 0 < service_level < 1 and replace_age > 0):
        raise ValueError("give a lead time and a replacement age above zero, and a service level below 1")
    most = lead_time / float(law.restricted_mean(replace_age))
    if most > _MOST_STEPS:
        raise ValueError("the lead time spans thousands of lives: check that both are in one unit")
    laws = renewal_laws(law, ReplacementAges.at(np.full(len(ages), replace_age)), ages, lead_time, most)
    mean = float(weights @ laws @ np.arange(laws.shape[1]))
    return Demand.of(laws, weights).least_stock(service_level, mean, mean, mean)
