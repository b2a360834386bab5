"""Gaps or damages counted in bins, by class of the number that they may depend on.

Every law is fitted to these counts. So a smooth law and a histogram have likelihoods that can be compared,
rounding is allowed for, and a fit takes no longer on a million shocks than on a thousand.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from ...models.arrays import Array, floats
from ...models.shock.sizes import SizeLaw, TabulatedSize
from ..groups import ratio, total


def coarse_step(values: Array, most: float) -> float:
    """The step of which all values are multiples, or 0 if there is none or their median spans over `most`."""
    positive = values[values > 0]
    distinct = np.unique(positive)
    for parts in range(1, int(most) + 1) if len(distinct) else ():
        multiples = np.rint(distinct * parts / distinct[0])
        step = float(distinct @ multiples / (multiples @ multiples))
        if np.abs(distinct / step - multiples).max() < 2e-3:
            return float(f"{step:.12g}") if np.median(positive) <= most * step else 0.0
    return 0.0


def class_bounds(values: Array, most: int) -> Array:
    """Bounds between neighbouring values that make at most `most` classes, finer towards both ends."""
    distinct = np.unique(values)
    distinct = distinct[np.diff(distinct, append=np.inf) > 1e-9 * np.abs(distinct)]
    below = np.arange(len(distinct) - 1)
    if len(distinct) > most:
        shares = (1 - np.cos(np.pi * np.arange(1, most) / most)) / 2
        shares[[0, -1]] = min(shares[0], 5 / len(values)), max(shares[-1], 1 - 5 / len(values))
        below = np.unique(np.minimum(np.searchsorted(distinct, np.quantile(values, shares)), below[-1]))
    return floats(distinct[below] + distinct[below + 1]) / 2


def pooled(values: Array, most: int) -> tuple[Array, Array]:
    """The class of each value, and the mean of each class."""
    labels = np.searchsorted(class_bounds(values, most), values)
    return labels, floats(np.bincount(labels, values) / np.bincount(labels))


@dataclass(frozen=True, eq=False)
class Tally:
    """The last row of `counts` and `outlasted` is for values whose given number is not known."""

    step: float
    cuts: Array
    """From zero to a value that none exceeds."""
    counts: Array
    """[class, cut]: how many values are at most this cut, and above the one before."""
    outlasted: Array
    """[class, cut]: how many unfinished values are known to exceed this cut."""
    bounds: Array
    given: Array
    """The mean given number of each class."""
    given_range: tuple[float, float]

    @classmethod
    def of(cls, values: Array, given: Array, step: float, unfinished: Array | None = None) -> Self:
        """`unfinished` marks values that are known only to have been exceeded."""
        is_open = np.full(len(values), False) if unfinished is None else unfinished
        if step:
            values = step * np.where(is_open, np.floor(values / step + 2e-3), np.rint(values / step))
        cuts, known = _cuts(values[~is_open], values[is_open], step), np.isfinite(given)
        bounds, means, limits = np.empty(0), np.ones(1), (0.0, np.inf)
        row = np.ones(len(values), dtype=int)
        if known.any():
            bounds = class_bounds(given[known], 32 if len(np.unique(given[known])) <= 32 else 16)
            row = np.where(known, np.searchsorted(bounds, given), len(bounds) + 1)
            means = np.bincount(row[known], given[known]) / np.bincount(row[known])
            limits = (float(given[known].min()), float(given[known].max()))
        nearest = np.minimum(np.searchsorted((cuts[1:] + cuts[:-1]) / 2, values), len(cuts) - 2)
        cell = row * len(cuts) + np.where(is_open, nearest, np.searchsorted(cuts, values - step / 2))
        counts, outlasted = (
            total(cell, floats(marks), (len(means) + 1) * len(cuts)).reshape(-1, len(cuts))
            for marks in (~is_open, is_open)
        )
        return cls(step, cuts, counts, outlasted, bounds, floats(means), limits)

    @property
    def merged(self) -> Self:
        """All values in one class."""
        counts, outlasted = (
            np.stack([part.sum(axis=0), 0 * part[0]]) for part in (self.counts, self.outlasted)
        )
        return replace(self, counts=counts, outlasted=outlasted, bounds=np.empty(0), given=np.ones(1))

    def class_of(self, given: Array) -> Array:
        return np.where(np.isfinite(given), np.searchsorted(self.bounds, given), len(self.given))

    def chances(self, law: SizeLaw) -> tuple[Array, Array]:
        """[class, cut]: the law's chance of each bin, and of exceeding each cut."""
        tails = law.tail(self.cuts, self.given[:, None])
        chances = 1 - tails
        chances[:, 1:] = tails[:, :-1] - tails[:, 1:]
        return chances, tails

    def log_likelihood(self, law: SizeLaw, rows: slice = slice(-1)) -> float:
        """Of the classes with a given number; or, for a law that does not depend on it, of any rows."""
        chances, tails = (np.log(np.maximum(part, 1e-300)) for part in self.chances(law))
        if not law.depends:
            chances, tails = chances[:1], tails[:1]
        return float(np.sum(self.counts[rows] * chances) + np.sum(self.outlasted[rows] * tails))

    def histogram(self, bins: int, classes: int, ends: bool = True) -> tuple[TabulatedSize, int]:
        """The life-table estimate on about so many bins and classes, and its number of parameters.

        With `ends`, the bins are those of the tally, thinned. Otherwise they hold equal numbers.
        """
        size = len(self.cuts)
        if ends:
            inner = np.rint(np.linspace(1, max(size - 2, 1), min(bins, size) + 1)).astype(int)
        else:
            inner = _even_ends(self.counts.sum(axis=0), bins, 0)
        kept = np.unique(np.concatenate([[0, size - 1], inner]))
        tops = _even_ends((self.counts + self.outlasted)[:-1].sum(axis=1), classes, 30 * (classes > 2))
        counts, outlasted = (
            np.add.reduceat(part[:-1], np.append(0, tops[:-1] + 1)) for part in (self.counts, self.outlasted)
        )
        events = np.add.reduceat(counts, np.append(0, kept[:-1] + 1), axis=1)
        # An unfinished value is at risk in the bins that it outlasted, and in half of one that it ended in.
        place = np.interp(np.arange(size), kept, np.arange(len(kept)))
        exposed = np.clip(place[:, None] - np.arange(len(kept)) + 1, 0, 1)
        at_risk = np.cumsum(events[:, ::-1], axis=1)[:, ::-1] + outlasted @ exposed
        tails = np.cumprod(1 - ratio(events, at_risk, 0.0), axis=1)
        tails[:, -1] = 0
        chances = np.maximum(-np.diff(tails, axis=1, prepend=1.0), 0.0)
        law = TabulatedSize(self.cuts[kept] + self.step / 2, chances, self.bounds[tops[:-1]], step=self.step)
        return law, len(tops) * max(int(np.count_nonzero(events.sum(axis=0))) - 1, 0)

    def independence(self) -> float:
        """The p-value of a test, free of any law, for a trend in ranks or a difference between classes."""
        sizes = (self.counts + self.outlasted)[:-1].sum(axis=1)
        number = float(sizes.sum())
        if len(sizes) < 2 or number < 10:
            return 1.0
        tails = self.histogram(len(self.cuts), 1)[0].tail(self.cuts)
        weights = np.hstack([self.counts, self.outlasted])[:-1]
        scores = np.append(1 - tails - np.append(1.0, tails[:-1]), 1 - tails)
        scores -= np.sum(weights @ scores) / number
        ranks = (np.cumsum(sizes) - sizes / 2) / number - 0.5
        variance = (sizes @ ranks**2) * np.sum(weights @ scores**2) / (number - 1)
        if variance < 1e-12:
            return 1.0
        trend = float(special.chdtrc(1, (ranks @ weights @ scores) ** 2 / variance))
        across = int(np.clip(np.sqrt(number / 20), 2, 8))
        (split, more), (whole, fewer) = (self.histogram(across, count, False) for count in (across, 1))
        gain = max(self.log_likelihood(split) - self.log_likelihood(whole), 0.0)
        other = float(special.chdtrc(more - fewer, 2 * gain)) if more > fewer else 1.0
        # Bonferroni, with most of the level spent on the trend, which is the likelier departure.
        return min(trend / 0.8, other / 0.2, 1.0)


def _even_ends(sizes: Array, parts: int, least: float) -> Array:
    """The last positions of up to `parts` runs of about equal size, none smaller than `least`."""
    running = np.cumsum(sizes)
    ends = np.arange(len(sizes))
    if parts < len(sizes):
        ends = np.abs(running - running[-1] * np.arange(1, parts + 1)[:, None] / parts).argmin(axis=1)
    kept, done = [], 0.0
    for end in np.unique(ends):
        if running[end] - done >= max(least, 1e-9) and running[-1] - running[end] >= max(least, 1e-9):
            kept.append(end)
            done = running[end]
    return np.array([*kept, len(sizes) - 1])


def _cuts(values: Array, unfinished: Array, step: float) -> Array:
    positive = values[values > 0]
    low, high, distinct = float(positive.min()), float(positive.max()), np.unique(positive)
    beyond = float(unfinished.max(initial=0.0))
    if step:
        inner = np.arange(round(low / step), round(high / step))
        if len(inner) > 96:
            inner = np.floor(class_bounds(positive, 48) / step)
        ends = np.rint(floats([0, low - step, high, max(high, beyond + step)]) / step)
        return floats(step * np.unique(np.append(inner, ends)))
    bounds = class_bounds(positive, 48)
    if len(bounds) < 24 and len(positive) >= 3 * len(bounds) + 3:
        inner = np.append(distinct * (1 - 1e-6), distinct * (1 + 1e-6))
        inner = np.unique(floats([f"{value:.8g}" for value in inner]))
    else:
        margin = (np.median(positive) - low) / len(positive), (high - np.median(positive)) / len(positive)
        inner = np.append(bounds, [max(low * (1 - 1e-6) - margin[0], low / 2), high * (1 + 1e-6) + margin[1]])
    return np.unique(np.append(inner, [0.0, max(inner.max(), beyond * (1 + 1 / len(positive)))]))
