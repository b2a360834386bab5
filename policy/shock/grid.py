"""A shock model on a grid of times and damages.

Damage is shared between the two nearest grid points so that its mean is kept, which leaves an error of the
order of the step squared. Gaps are not rounded: each cell of time keeps two gaps, at its Gauss points in
probability. A model in whole numbers passes through unchanged.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models.arrays import Array, floats
from ...models.shock.process import ShockModel
from ...models.shock.sizes import SizeLaw, TabulatedSize

RAREST_WAIT = 0.005
"""A wait is considered only if this share of gaps outlasts it. Without a limit, the least damage at which
replacement is ever planned would rest on gaps that nobody has seen."""
MOST_LEVELS = 4096  # of total damage; a solve takes levels times damages in time and memory
_GAUSS = 0.5 + np.array([-1, 1]) / np.sqrt(12)
# Cells past the rarest wait offer no choice, but a long tail of gaps holds much of their mean.
_FAR_TAIL = np.array([2e-3, 7e-4, 2e-4, 5e-5, 1e-5, 1e-6, 1e-7, 1e-9])
_MIDDLES = (np.arange(64) + 0.5) / 64  # quantiles that give a mean well enough to choose a step


@dataclass(frozen=True, eq=False)
class ShockGrid:
    """Where a model is evaluated. A class of last damage is called a kind."""

    damage_step: float
    levels: int
    """The number of totals."""
    kinds: Array
    """The kind of each damage, in steps from zero, that one shock can do."""
    times: Array
    """Where each cell of time begins, from zero. The last has no end."""
    waits: Array
    """For each kind, which of `times` may be chosen as a wait."""

    @property
    def last_damages(self) -> Array:
        """The least damage of each kind."""
        return floats(self.damage_step * np.searchsorted(self.kinds, np.arange(self.kinds[-1] + 1)))


@dataclass(frozen=True, eq=False)
class ShockChain:
    """The chances and times of a model on a grid."""

    model: ShockModel
    grid: ShockGrid
    outlasts: Array
    """[kind, cell]: the chance that the gap exceeds the start of the cell."""
    gaps: Array
    """[kind, cell, 2]: the equally likely gaps that stand for the cell."""
    damages: Array
    """[cell, damage]: the law of damage; a single row if the gap does not matter."""
    risks: Array
    """[total]: the chance of failure."""

    @cached_property
    def cell_chances(self) -> Array:
        return np.maximum(-np.diff(self.outlasts, axis=1, append=0.0), 0.0)

    @cached_property
    def damage_chances(self) -> Array:
        """The law of damage over all gaps."""
        return floats(self.damages[0] if len(self.damages) == 1 else self.cell_chances[0] @ self.damages)

    @cached_property
    def kind_chances(self) -> Array:
        return floats(np.bincount(self.grid.kinds, self.damage_chances))

    @property
    def mean_gap(self) -> float:
        return float(self.kind_chances @ np.sum(self.cell_chances * self.gaps.mean(axis=2), axis=1))

    @property
    def totals(self) -> Array:
        return floats(self.model.new_level + self.grid.damage_step * np.arange(self.grid.levels))

    def after_damage(self, values: Array) -> Array:
        """[total, damage]: values by total, as they stand after each damage."""
        width = len(self.grid.kinds)
        padded = np.append(values, np.full(width - 1, values[-1]))
        return np.lib.stride_tricks.sliding_window_view(padded, width)

    @cached_property
    def next_risks(self) -> Array:
        """[total]: the chance that the next shock is fatal."""
        return floats(self.after_damage(self.risks) @ self.damage_chances)


def on_grid(model: ShockModel, grid: ShockGrid) -> ShockChain:
    step, width = grid.damage_step, len(grid.kinds)
    given = np.ones(1)
    if model.gaps.depends:
        # The weights are kept above zero so that a kind that never occurs still has a damage.
        weights = _damage_chances(model.damages, step, width, given)[0] + 1e-300
        given = step * np.bincount(grid.kinds, weights * np.arange(width)) / np.bincount(grid.kinds, weights)
    outlasts = model.gaps.tail(grid.times, given[:, None])
    chances = -np.diff(outlasts, axis=1, append=0.0)
    if model.levels:
        gaps = np.broadcast_to(grid.times[:, None] + 1, (*outlasts.shape, 2))
    else:
        tails = np.maximum(outlasts[..., None] - chances[..., None] * _GAUSS, 1e-200)
        gaps = np.maximum(model.gaps.quantile(tails, given[:, None, None]), grid.times[:, None])
    given = gaps[0].mean(axis=1) if model.damages.depends else np.ones(1)
    totals = model.new_level + step * np.arange(grid.levels)
    risks = model.failure.chance(totals, step if step > model.damages.step * (1 + 1e-6) else 0.0)
    return ShockChain(model, grid, outlasts, gaps, _damage_chances(model.damages, step, width, given), risks)


def _damage_chances(law: SizeLaw, step: float, width: int, given: Array) -> Array:
    """The chance of passing a grid point is the mean of the law's tail from there to the next."""
    points = _GAUSS
    if law.step:
        ratio = step / law.step
        count = min(round(ratio), 64) if abs(ratio - round(ratio)) < 1e-6 else 16
        points = (np.arange(count) + 0.5) / count
    tails = law.tail(step * (np.arange(width - 1)[:, None] + points), given[:, None, None]).mean(axis=2)
    return np.asarray(np.maximum(-np.diff(tails, axis=1, prepend=1.0, append=0.0), 0.0))


def choose_grid(
    model: ShockModel,
    time_step: float | None = None,
    damage_step: float | None = None,
    fineness: int = 1,
    reach: float = 0.0,
) -> ShockGrid:
    """A grid with the steps given, or else the model's own, or else ones that suit it.

    Each doubling of `fineness` halves the steps that are not the model's own. Totals run at least to `reach`.
    """
    if model.levels:
        return _exact_grid(model)
    gaps = model.gaps.quantile(_MIDDLES) if model.damages.depends else np.ones(1)
    mean = float(model.damages.quantile(_MIDDLES[:, None], gaps).mean())
    largest = float(model.damages.quantile(1e-6, gaps).max())
    mean = mean or largest / len(_MIDDLES)
    if not 0 < mean < np.inf:
        raise ValueError("shocks must do some damage, and a finite amount")
    span = max(_span(model, mean), reach - model.new_level)
    step = _damage_step(model.damages.step, damage_step, span, mean, fineness)
    levels = int(np.ceil(span / step - 1e-6)) + 2
    if levels > 8 * MOST_LEVELS:
        raise ValueError(f"a damage_step of {step:g} makes {levels:,} levels: raise it, or leave it out")
    if model.damages.depends:
        largest = max(largest, float(model.damages.quantile(0.01, model.gaps.quantile(1e-4))))
    width = min(int(np.ceil(largest / step - 1e-6)) + 1, levels * (2 if model.gaps.depends else 1))
    kinds, given = np.zeros(width, dtype=int), np.ones(1)
    if model.gaps.depends:
        kinds = _kinds(model.damages, step, width, fineness, each=bool(damage_step or model.damages.step))
        given = step * np.bincount(kinds, np.arange(width)) / np.bincount(kinds)
    times, is_wait = _times(model, time_step, fineness)
    waits = is_wait & (model.gaps.tail(times, given[:, None]) >= RAREST_WAIT * (1 - 1e-6))
    return ShockGrid(step, levels, kinds, times, waits & (times == 0) if model.is_wear else waits)


def _exact_grid(model: ShockModel) -> ShockGrid:
    assert isinstance(model.gaps, TabulatedSize)
    assert isinstance(model.damages, TabulatedSize)
    width, cells = len(model.damages.edges), len(model.gaps.edges) - 1
    kinds = np.arange(width) * model.gaps.depends
    waits = np.full((kinds[-1] + 1, cells), True)
    return ShockGrid(1.0, model.levels, kinds, floats(np.arange(cells)), waits)


def _span(model: ShockModel, mean_damage: float) -> float:
    """A total damage that an asset left alone all but never survives."""
    totals = mean_damage * np.geomspace(1e-2, 1e5, 1200)
    risks = model.failure.chance(model.new_level + totals)
    with np.errstate(divide="ignore"):
        hazard = np.cumsum(-np.log1p(-risks) * np.diff(totals, prepend=0.0) / mean_damage)
    return float(totals[min(int(np.searchsorted(hazard, 12.0)), len(totals) - 1)])


def _damage_step(own: float, given: float | None, span: float, mean: float, fineness: int) -> float:
    if given and (fineness == 1 or given <= own):
        return given
    if given:
        return max(min(given / fineness, _damage_step(own, None, span, mean, 1)), own)
    if own and span / own <= 1000:
        return own
    wanted = max(min(span / 120, mean / 3), 2 * span / MOST_LEVELS)
    if own:
        return own * max(int(wanted / own / fineness), 1)
    decade = 10.0 ** np.floor(np.log10(wanted))
    return float(max(size for size in (1, 2, 2.5, 4, 5, 8) if size * decade <= wanted) * decade / fineness)


def _kinds(law: SizeLaw, step: float, width: int, fineness: int, each: bool) -> Array:
    if each and width <= 64:
        return np.arange(width)
    tails = np.append(np.linspace(1, 0, 12 * fineness + 1)[1:-1], np.geomspace(0.04, 1e-3, 4 * fineness))
    bounds = np.unique(np.ceil(law.quantile(tails) / step))
    return np.searchsorted(bounds[bounds > 0], np.arange(width), side="right")


def _times(model: ShockModel, step: float | None, fineness: int) -> tuple[Array, Array]:
    """The starts of the cells of time, and which of them are on the grid of waits."""
    law = model.gaps
    given = model.damages.quantile(floats([0.95, 0.5, 0.02])) if law.depends else np.ones(1)
    count = 24 * fineness // len(given)
    shares = np.append(np.linspace(1, 0.1, count)[1:], np.geomspace(0.1, RAREST_WAIT, count // 3 + 1)[1:])
    times = np.append(0.0, law.quantile(np.append(shares, _FAR_TAIL)[:, None], given))
    longest = float(law.quantile(RAREST_WAIT, given).max())

    def multiples(size: float, most: int) -> Array:
        return size * (np.arange(longest / size + 1) if longest / size <= most else np.rint(times / size))

    if law.step:
        times = np.concatenate([times, multiples(law.step, 96 * fineness)])
    if step:
        step = step if fineness == 1 or step <= law.step else max(step / fineness, law.step)
        times = np.concatenate([times, multiples(step, 200 * fineness)])
    times = np.unique(times[np.isfinite(times)])
    times = times[np.diff(times, prepend=-np.inf) > 1e-9 * times]
    return times, np.abs(times / step - np.rint(times / step)) < 1e-6 if step else np.full(len(times), True)
