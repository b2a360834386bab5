"""A log of wear readings as one path for each life."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ....models.arrays import Array, floats
from ...groups import firsts, lasts, ranks, running_total
from ..records import FAILURE, OPENING, PLANNED, SHOCK, ShockRecords


@dataclass(frozen=True, eq=False)
class Paths:
    """Rows in order of life and age. A life has a row as it opens, at each reading, and at its failure.

    lives: window, asset, entry and stop (ages), failed, replaced, and used (it was worn when first seen,
    by more than its age explains).
    """

    lives: pd.DataFrame
    life: Array
    age: Array
    reading: Array
    """NaN where none was taken."""
    row: Array
    """Positions in the timeline of the records."""

    @cached_property
    def offsets(self) -> Array:
        return np.searchsorted(self.life, np.arange(len(self.lives) + 1))

    @property
    def opening(self) -> Array:
        return self.offsets[:-1]

    @property
    def closing(self) -> Array:
        return self.offsets[1:] - 1

    @cached_property
    def used(self) -> Array:
        return np.array(self.lives["used"], dtype=bool)

    @cached_property
    def fatal(self) -> Array:
        """Marks the rows at which lives fail."""
        return np.asarray(lasts(self.life) & self.lives["failed"].to_numpy()[self.life])

    @cached_property
    def peak(self) -> Array:
        """The highest reading of the life so far."""
        readings = pd.Series(np.where(np.isnan(self.reading), -np.inf, self.reading))
        return floats(readings.groupby(self.life).cummax())

    def take(self, marks: Array) -> Self:
        """The marked rows, and the lives that have any."""
        kept, life = np.unique(self.life[marks], return_inverse=True)
        lives = self.lives.take(kept).reset_index(drop=True)
        return type(self)(lives, life, self.age[marks], self.reading[marks], self.row[marks])

    def working(self, worn_out: Array) -> Array:
        """Marks the rows of each life up to and including the first that is `worn_out`."""
        return np.asarray(running_total(self.life, floats(worn_out)) == worn_out)

    def failed_at(self, worn_out: Array) -> Self:
        """With each life ending in a failure at the first of its marked rows."""
        paths = self.take(self.working(worn_out))
        ended = np.bincount(self.life, worn_out, len(self.lives)) > 0
        stop = np.where(ended, paths.age[paths.closing], self.lives["stop"])
        outcome = {"failed": self.lives["failed"] | ended, "replaced": self.lives["replaced"] & ~ended}
        return replace(paths, lives=self.lives.assign(stop=stop, **outcome))

    def thinned(self, most: int) -> Self:
        """About `most` readings: every so many of each life and its last few, or fewer lives."""
        paths = self.take(np.isfinite(self.reading))
        sizes, rank = np.diff(paths.offsets)[paths.life], ranks(paths.life)
        stride = max(min(-(-len(rank) // most), int(np.median(sizes)) // 12), 1)
        paths = paths.take((rank % stride == 0) | (rank >= sizes - 8))
        return paths.take(paths.life % max(len(paths.life) // most, 1) == 0)


def wear_paths(records: ShockRecords) -> Paths:
    """A fall that shows an unlogged replacement ends a life, and begins one of unknown wear."""
    rows, windows = records.timeline, records.histories.windows
    kind, window, row = rows["kind"].to_numpy(), rows["window"].to_numpy(), np.arange(len(rows))
    after, age = floats(rows["after"]), floats(records.stretches["age"])
    unlogged = (kind == SHOCK) & np.isnan(floats(rows["damage"])) & np.isfinite(floats(rows["before"]))
    heads = (kind != SHOCK) | unlogged
    life = np.cumsum(heads) - 1
    age = age - np.where(unlogged, age, 0.0)[heads][life]
    stop = (age + floats(records.stretches["length"]))[lasts(life)]
    ending = np.where(lasts(window), OPENING, np.roll(kind, -1))[lasts(life)]
    lives = pd.DataFrame(
        {
            "window": window[heads],
            "asset": windows["asset"].to_numpy()[window[heads]],
            "entry": age[heads],
            "stop": stop,
            "failed": ending == FAILURE,
            "replaced": ending == PLANNED,
        }
    )
    # The timeline fills in the usual level for a renewed asset that was not read.
    reading = np.where((kind >= FAILURE) & (after == records.new_level), np.nan, after)
    fatal, failures = np.flatnonzero(ending == FAILURE), np.flatnonzero(kind == FAILURE)
    order = np.argsort(np.append(life, fatal), kind="stable")
    pairs = (life, fatal), (age, stop[fatal]), (reading, floats(rows["seen"])[failures]), (row, failures)
    paths = Paths(lives, *(np.append(*pair)[order] for pair in pairs))
    used = unlogged[heads] | _used(paths, kind[heads] == OPENING)
    return replace(paths, lives=lives.assign(used=used))


def _used(paths: Paths, opens: Array) -> Array:
    """Marks the lives that open their windows at age 0, if they clearly start higher than renewed ones."""
    read = np.isfinite(paths.reading)
    life, readings = paths.life[read], paths.reading[read]
    first = np.full(len(opens), np.nan)
    first[life[firsts(life)]] = readings[firsts(life)]
    doubtful = opens & (floats(paths.lives["entry"]) == 0)
    opened, renewed = first[doubtful & np.isfinite(first)], first[~opens & np.isfinite(first)]
    if len(opened) < 2 or len(renewed) < 2:
        return np.full(len(opens), False)
    error = np.sqrt(opened.var(ddof=1) / len(opened) + renewed.var(ddof=1) / len(renewed))
    lead = opened.mean() - renewed.mean()
    return np.asarray(doubtful & (lead > max(2.5 * error, 0.1 * np.ptp(readings))))
