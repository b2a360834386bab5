"""Shocks as trials that an asset survives or not, at the total damage that each leaves.

A fatal shock whose damage was not logged counts with the mean chance of failure over the damages that it
might have done.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...models.arrays import Array, floats
from ...models.shock.failure_curves import FailureCurve
from ...models.shock.sizes import SizeLaw
from .size_tally import class_bounds, pooled


@dataclass(frozen=True, eq=False)
class Trials:
    """Totals that were survived or fatal, with counts, and fatal shocks known only by the total before."""

    totals: Array
    survived: Array
    fatal: Array
    before: Array
    gaps: Array
    unlogged: Array
    """How many fatal shocks each of `before` and `gaps` stands for."""
    cells: Array
    reached: Array
    """[unlogged, cell]: the chance that the shock took the total there."""
    damages: SizeLaw
    extremes: tuple[float, float]
    """The greatest total survived, and the least known to be fatal."""
    width: float = 0.0
    """If above zero, all totals are rounded to cells of this width, so that no curve gains by rounding."""

    @classmethod
    def of(cls, survived: Array, fatal: Array, before: Array, gaps: Array, damages: SizeLaw) -> Self:
        unlogged, cells, reached = np.ones(len(before)), np.empty(0), np.empty((0, 0))
        totals, step, width = np.append(survived, fatal), damages.step, 0.0
        if len(before) > 256:  # pooled, so that `reached` stays small however long the log
            place, means = pooled(before, 64)
            gap_class, gap_means = pooled(gaps, 12)
            pairs, repeats = np.unique(place * 12 + gap_class * damages.depends, return_counts=True)
            unlogged = repeats.astype(float)
            before, gaps = means[pairs // 12], gap_means[pairs % 12]
        if len(before):
            least, top = before.min(), float(np.max(before + damages.quantile(1e-4, gaps)))
            width = spacing = max(top - least, 1e-6 * top) / 255
            if spacing < 4 * step:
                before, least = step * np.rint(before / step), step * np.rint(least / step)
                spacing, width = step, 0.0
            cells = least + spacing * np.arange(int((top - least) / spacing) + 2)
            tails = damages.tail(cells[:-1] + spacing / 2 - before[:, None], gaps[:, None])
            reached = np.maximum(-np.diff(tails, axis=1, prepend=1.0, append=0.0), 0.0)
            totals, place = np.unique(
                least + spacing * np.rint((totals - least) / spacing), return_inverse=True
            )
        else:
            bounds = [class_bounds(part, 300) for part in (survived, fatal, totals)]
            _, place = np.unique(
                np.searchsorted(np.sort(np.concatenate(bounds)), totals), return_inverse=True
            )
            totals = np.bincount(place, totals) / np.bincount(place)
        extremes = float(survived.max(initial=-np.inf)), float(fatal.min(initial=np.inf))
        survived, fatal = (
            floats(np.bincount(part, minlength=len(totals))) for part in np.split(place, [len(survived)])
        )
        return cls(totals, survived, fatal, before, gaps, unlogged, cells, reached, damages, extremes, width)

    @property
    def failures(self) -> float:
        return float(self.fatal.sum() + self.unlogged.sum())

    def log_likelihood(self, curve: FailureCurve) -> float:
        chances = np.clip(curve.chance(self.totals, self.width), 1e-300, 1 - 1e-15)
        result = self.fatal @ np.log(chances) + self.survived @ np.log1p(-chances)
        if len(self.unlogged):
            chances = curve.chance(self.cells, self.width)
            result += self.unlogged @ np.log(np.maximum(self.reached @ chances, 1e-300))
        return float(result)

    def rough(self) -> tuple[Array, Array, Array]:
        """Ascending totals with their trials and failures, if unlogged damages were ordinary ones."""
        totals, guessed = np.append(self.totals, self.cells), self.unlogged @ self.reached
        order = np.argsort(totals, kind="stable")
        trials = np.append(self.survived + self.fatal, guessed)
        return totals[order], trials[order], np.append(self.fatal, guessed)[order]
