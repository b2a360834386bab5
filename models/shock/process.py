"""Shocks that add damage until one breaks the asset (Kawai and Koyanagi).

In Model I a shock's damage depends on the gap before it. In Model II a gap depends on the damage before it.
A failure or a planned replacement clears the damage, and neither disturbs the stream of shocks.
"""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array, Numbers, floats
from .failure_curves import FailureCurve, TabulatedCurve
from .sizes import SizeLaw, TabulatedSize

Dependence = Literal["independent", "damage_on_gap", "gap_on_damage"]
SAME = 1e-9
"""Sums of times or of damages count as equal within this share of their size."""


@dataclass(frozen=True, eq=False)
class ShockModel:
    """The laws of gaps and damages, of which at most one depends on the other, and the chance of failure."""

    gaps: SizeLaw
    damages: SizeLaw
    failure: FailureCurve
    new_level: float = 0.0
    """The total damage, or the wear reading, of a new asset."""
    is_wear: bool = False
    """Whether the shocks are readings of steady wear. Wear goes on between them, so waiting is not safe,
    and a replacement can be planned only at a reading."""
    levels: int = 0
    """For a model in whole numbers, how many totals there are. Greater totals count as the last."""

    def __post_init__(self) -> None:
        if self.gaps.depends and self.damages.depends:
            raise ValueError("let damage depend on the gap, or the gap on damage, but not both")

    @classmethod
    def from_pmfs(cls, gap_pmf: ArrayLike, damage_pmf: ArrayLike, failure_probability: ArrayLike) -> Self:
        """The papers' model in whole numbers: gaps from 1, damages and totals from 0.

        Model I has `damage_pmf[gap - 1][damage]`, and Model II `gap_pmf[last damage][gap - 1]`.
        """
        gaps, damages, chances = floats(gap_pmf), floats(damage_pmf), floats(failure_probability)
        if damages.ndim == 2 and gaps.shape != damages.shape[:1]:
            raise ValueError("damage_pmf needs one row for each entry of a flat gap_pmf")
        if gaps.ndim == 2 and damages.shape != gaps.shape[:1]:
            raise ValueError("gap_pmf needs one row for each entry of a flat damage_pmf")
        if damages.shape[-1] == 1:
            raise ValueError("damage_pmf starts at a damage of 0, and needs an entry for a damage of 1")
        return cls(
            TabulatedSize.of_whole_numbers(gaps, first=1),
            TabulatedSize.of_whole_numbers(damages, first=0, first_given=1),
            TabulatedCurve(floats(np.arange(len(chances))), chances),
            levels=len(chances),
        )

    @property
    def dependence(self) -> Dependence:
        if self.gaps.depends:
            return "gap_on_damage"
        return "damage_on_gap" if self.damages.depends else "independent"

    def draw(self, rng: np.random.Generator, size: int, last_damage: float) -> tuple[Array, Array]:
        """The gaps and damages of the next shocks."""
        if self.gaps.depends:
            damages = self.damages.sample(rng, np.ones(size))
            return self.gaps.sample(rng, np.append(last_damage, damages[:-1])), damages
        gaps = self.gaps.sample(rng, np.ones(size))
        return gaps, self.damages.sample(rng, gaps)


@dataclass(frozen=True, eq=False)
class ShockRule:
    """How long to wait after a shock before replacing, unless another comes first. Infinity is never.

    `waits[i, j]` holds from `last_damages[i]` and the total `damages[j]` up to the next of each.
    """

    damages: Array
    waits: Array
    last_damages: Array = field(default_factory=lambda: np.zeros(1))

    @classmethod
    def at(cls, damage: float, wait: float = 0.0) -> Self:
        """The rule with one wait from this total damage on."""
        return cls(floats([-np.inf, damage]), floats([[np.inf, wait]]))

    def wait(self, total: Numbers, last_damage: Numbers = 0.0) -> Array:
        def place(bounds: Array, values: Numbers) -> Array:
            return np.maximum(np.searchsorted(bounds, values + SAME * np.abs(values), side="right") - 1, 0)

        return floats(self.waits[place(self.last_damages, last_damage), place(self.damages, total)])


@dataclass(frozen=True, eq=False)
class ShockHabit:
    """Planned replacement as a log shows it. Whichever of three causes comes first ends a life.

    At a shock: with chance `at_once[i]` for totals from `at_once_from[i]`.
    After a shock: for totals from `later_from[i]`, with chance `later[i]`, at one of the equally likely
    `waits[i]`.
    By a clock: at one of `ages`, with `age_chances`. A failure restarts the clock unless `by_calendar`.
    """

    at_once_from: Array = field(default_factory=lambda: floats([-np.inf]))
    at_once: Array = field(default_factory=lambda: np.zeros(1))
    later_from: Array = field(default_factory=lambda: floats([-np.inf]))
    later: Array = field(default_factory=lambda: np.zeros(1))
    waits: Array = field(default_factory=lambda: np.full((1, 1), np.inf))
    ages: Array = field(default_factory=lambda: floats([np.inf]))
    age_chances: Array = field(default_factory=lambda: np.ones(1))
    by_calendar: bool = False

    @property
    def by_damage(self) -> bool:
        return bool(self.at_once.any() or self.later.any())

    @property
    def by_clock(self) -> bool:
        return bool(np.isfinite(self.ages).any())

    @property
    def varies(self) -> bool:
        """Whether it is anything but never, or one time on a clock."""
        return self.by_damage or len(self.ages) > 1

    @property
    def threshold(self) -> float:
        """The least damage at which replacement is usual: infinity for never, NaN if there is none."""
        usual = np.concatenate([self.at_once_from[self.at_once >= 0.5], self.later_from[self.later >= 0.5]])
        if len(usual):
            return max(float(usual.min()), 0.0)
        return np.nan if self.by_damage or self.by_clock else np.inf


def simulate_shocks(
    model: ShockModel,
    assets: int,
    horizon: float,
    rng: np.random.Generator,
    rule: ShockRule | None = None,
    replace_age: float = np.inf,
) -> pd.DataFrame:
    """An event log of new assets that are replaced on failure, by `rule`, and at `replace_age`.

    A shock at the very time of a planned replacement comes first. A model of wear gives readings.
    """
    if not (assets > 0 and 0 < horizon < np.inf and replace_age > 0):
        raise ValueError("assets, horizon and replace_age must be above zero, and the horizon finite")
    rule = rule or ShockRule.at(np.inf)
    rows = [
        (f"{asset + 1:0{len(str(assets))}d}", *event)
        for asset, shocks in zip(range(assets), _streams(model, horizon, rng), strict=False)
        for event in _events(model, *shocks, horizon, rule, replace_age)
    ]
    log = pd.DataFrame(rows, columns=["asset", "time", "event", "damage"])
    return _as_readings(log, model.new_level) if model.is_wear else log


def _as_readings(log: pd.DataFrame, new_level: float) -> pd.DataFrame:
    life = (log["event"] != "shock").shift(fill_value=True).cumsum()
    log = log.assign(wear=new_level + log["damage"].groupby(life).cumsum()).drop(columns="damage")
    first = pd.DataFrame({"asset": log["asset"].unique(), "time": 0.0, "event": "shock", "wear": new_level})
    log = pd.concat([first, log]).sort_values("asset", kind="stable", ignore_index=True)
    return log.assign(event=log["event"].replace("shock", "reading"))


def _streams(
    model: ShockModel, horizon: float, rng: np.random.Generator
) -> Iterator[tuple[Array, Array, Array]]:
    """For one asset after another: the times and damages of its shocks, and a uniform number for each."""
    gaps, damages = model.draw(rng, 1024, float(model.damages.sample(rng, np.ones(1))[0]))
    size = 64
    while size <= 2**26:
        if len(gaps) < size:
            more = model.draw(rng, size + 1024, damages[-1])
            gaps, damages = np.append(gaps, more[0]), np.append(damages, more[1])
        times = np.cumsum(gaps[:size])
        used = int(np.searchsorted(times, horizon * (1 + SAME), side="right")) + 1
        if used < size:
            yield times[:used], damages[:used], rng.random(used)
            gaps, damages = gaps[used:], damages[used:]
        else:
            size += size // 2
    raise ValueError("the horizon holds too many shocks to simulate: shorten it")


def _events(
    model: ShockModel, times: Array, damages: Array, luck: Array, horizon: float, rule: ShockRule, age: float
) -> list[tuple[float, str, float]]:
    events: list[tuple[float, str, float]] = []
    bounds, last_bounds, waits = rule.damages.tolist(), rule.last_damages.tolist(), rule.waits.tolist()
    total, born, due = model.new_level, 0.0, age
    risks: list[float] = []  # of the next few shocks, last first, if nothing renews the asset meanwhile
    for index, (time, damage) in enumerate(zip(times.tolist(), damages.tolist(), strict=True)):
        while due < time * (1 - 1e-13) and due <= horizon:
            events.append((due, "preventive", np.nan))
            total, born, due, risks = model.new_level, due, due + age, []
        if time > horizon:
            break
        risks = risks or model.failure.chance(total + np.cumsum(damages[index : index + 32]))[::-1].tolist()
        total += damage
        if luck[index] < risks.pop():
            events.append((time, "failure", damage))
            total, born, due, risks = model.new_level, time, time + age, []
        else:
            events.append((time, "shock", damage))
            row = waits[max(bisect_right(last_bounds, damage * (1 + SAME)) - 1, 0)]
            wait = row[max(bisect_right(bounds, total * (1 + SAME)) - 1, 0)]
            due = max(min(born + age, time + wait), time)
    return [*events, (horizon, "end", np.nan)]
