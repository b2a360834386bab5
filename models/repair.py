"""Repairs that leave an asset somewhere between as it was and as new.

Brown-Proschan: a repair renews the asset with a chance of its own, and otherwise leaves its age alone.
Kijima: every repair keeps a share of the age, either of what was gained since the last repair (type I)
or of all of it (type II). In both, the asset fails at the hazard of its effective age.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Self, get_args

import numpy as np
import pandas as pd

from .arrays import Array, floats
from .lifetime.laws import Lifetime

Clock = Literal["effective", "overhaul", "total"]
"""An age that a rule reads: the time since the asset was last as new, since its last overhaul, or since
it was installed. A planned replacement restarts all three."""
CLOCKS: tuple[Clock, ...] = get_args(Clock)
_MOST_EVENTS = 20_000_000  # under `logs.MOST_EVENTS`, as this log has more columns and is built in rounds


@dataclass(frozen=True)
class BrownProschan:
    """A lifetime law, and for each repair by name the chance that it leaves the asset as new."""

    lifetime: Lifetime
    renewal_probabilities: Mapping[str, float]

    def __post_init__(self) -> None:
        if not self.renewal_probabilities or not np.all((self.renewing >= 0) & (self.renewing <= 1)):
            raise ValueError("give at least one repair, each with a renewal probability from 0 to 1")

    @property
    def repairs(self) -> list[str]:
        return list(self.renewal_probabilities)

    @property
    def renewing(self) -> Array:
        return floats(list(self.renewal_probabilities.values()))


@dataclass(frozen=True)
class Kijima:
    """A lifetime law, and the share of age that a repair keeps: 0 is as new, and 1 is as it was."""

    lifetime: Lifetime
    age_factor: float
    kijima_type: int = 1

    def __post_init__(self) -> None:
        if not 0 <= self.age_factor <= 1:
            raise ValueError("the age factor must be from 0 (as new) to 1 (as it was)")
        if self.kijima_type not in (1, 2):
            raise ValueError("the Kijima type must be 1 or 2")


@dataclass(frozen=True)
class RepairRule:
    """Which repair a failure gets at each age, and when replacement is planned: a policy or a habit."""

    switch_ages: Array = field(default_factory=lambda: np.zeros(0))
    chances: Array = field(default_factory=lambda: np.ones((1, 1)))
    """A row for each span of age between switches, and a column for each repair in the model's order."""
    clock: Clock = "effective"
    overhaul: int = -1
    """The column of the repair that restarts the clock "overhaul", or -1 for none."""
    replace_ages: Array = field(default_factory=lambda: np.full(1, np.inf))
    """Ascending; infinity is never. One is drawn each time that `replace_clock` restarts."""
    replace_chances: Array = field(default_factory=lambda: np.ones(1))
    replace_clock: Clock = "total"

    def __post_init__(self) -> None:
        if self.clock not in CLOCKS or self.replace_clock not in CLOCKS:
            raise ValueError(f"a clock is one of: {', '.join(CLOCKS)}")
        if not np.all(self.switch_ages >= np.append(0.0, self.switch_ages)[:-1]):
            raise ValueError("switch ages must ascend, from zero or more")
        if len(self.chances) != len(self.switch_ages) + 1 or np.abs(self.chances.sum(1) - 1).max() > 1e-6:
            raise ValueError("give one more row of chances than switch ages, each adding up to 1")
        if not np.all(self.replace_ages > 0):
            raise ValueError("replacement must be planned at an age above zero")

    @classmethod
    def in_turn(
        cls,
        repairs: Sequence[int],
        switch_ages: Sequence[float] | Array,
        size: int,
        replace_age: float = np.inf,
        clock: Clock = "effective",
    ) -> Self:
        """Each of `repairs`, columns among `size`, up to its switch age. The last is the overhaul."""
        edges = np.minimum(np.concatenate([[0.0], floats(switch_ages), [np.inf]]), replace_age)
        if len(edges) != len(repairs) + 1 or not replace_age > 0 or not np.all(edges[1:] >= edges[:-1]):
            raise ValueError("give ascending switch ages, one fewer than repairs, and a replace_age above 0")
        used = np.flatnonzero(edges[1:] > edges[:-1])
        chances = np.eye(size)[np.asarray(repairs)[used]]
        return cls(edges[used[1:]], chances, clock, repairs[-1], floats([replace_age]), replace_clock=clock)

    @classmethod
    def periodic(cls, interval: float) -> Self:
        """One kind of repair, and replacement at a fixed interval."""
        return cls(replace_ages=floats([interval]))

    @property
    def replace_age(self) -> float:
        """The median age at which replacement is planned."""
        return float(self.replace_ages[np.argmax(np.cumsum(self.replace_chances) >= 0.5)])

    @property
    def replaces(self) -> bool:
        return bool(np.any(np.isfinite(self.replace_ages) & (self.replace_chances > 0)))

    def chances_at(self, ages: Array) -> Array:
        return floats(self.chances[np.searchsorted(self.switch_ages, ages, side="right")])


def simulate_repairs(
    model: BrownProschan | Kijima,
    rule: RepairRule,
    assets: int,
    horizon: float,
    rng: np.random.Generator,
    spread: float = 0.0,
) -> pd.DataFrame:
    """The event log of new assets run to `horizon`, with `action` and `renewed` for Brown-Proschan.

    Crews misjudge the age at each failure by a lognormal factor whose logarithm has deviation `spread`.
    """
    if assets < 1 or not 0 < horizon < np.inf:
        raise ValueError("give at least one asset and a finite horizon above zero")
    if rule.chances.shape[1] != (len(model.repairs) if isinstance(model, BrownProschan) else 1):
        raise ValueError("the rule needs a column of chances for each repair of the model")

    def planned(size: int) -> Array:
        drawn = np.searchsorted(np.cumsum(rule.replace_chances)[:-1], rng.random(size))
        return floats(rule.replace_ages[drawn])

    asset, now, clocks, due = np.arange(assets), np.zeros(assets), np.zeros((3, assets)), planned(assets)
    choosing, replacing = CLOCKS.index(rule.clock), CLOCKS.index(rule.replace_clock)
    rounds, events = [], 0
    while len(asset):
        size = len(asset)
        gap, wait = model.lifetime.sample(rng, size, clocks[0]) - clocks[0], due - clocks[replacing]
        failed, step = gap < wait, np.minimum(gap, wait)
        now, clocks = now + step, clocks + step
        chances = rule.chances_at(clocks[choosing] * np.exp(spread * rng.standard_normal(size)))
        repair = np.sum(np.cumsum(chances, axis=1)[:, :-1] <= rng.random((size, 1)), axis=1)
        if isinstance(model, BrownProschan):
            renewed = rng.random(size) < model.renewing[repair]
        else:
            renewed = np.full(size, False)
            clocks[0] = model.age_factor * clocks[2 if model.kijima_type == 1 else 0]
        restarts = np.stack([renewed | ~failed, (repair == rule.overhaul) | ~failed, ~failed])
        clocks = np.where(restarts, 0.0, clocks)
        due = np.where(restarts[replacing], planned(size), due)
        on = now < horizon
        rounds.append((asset[on], now[on], failed[on], repair[on], renewed[on]))
        asset, now, clocks, due = asset[on], now[on], clocks[:, on], due[on]
        events += size + 100  # a round takes as long as this many events, or longer
        if events > _MOST_EVENTS:
            raise ValueError("this log would have too many failures: shorten the horizon or use fewer assets")
    asset, time, failed, repair, renewed = (np.concatenate(column) for column in zip(*rounds, strict=True))
    log = pd.DataFrame({"asset": asset, "time": time, "event": np.where(failed, "failure", "preventive")})
    if isinstance(model, BrownProschan):
        log["action"] = pd.Series(np.array(model.repairs, dtype=object)[repair]).where(failed, None)
        log["renewed"] = pd.Series(renewed, dtype="boolean").where(failed)
    ends = pd.DataFrame({"asset": np.arange(assets), "time": float(horizon), "event": "end"})
    log = pd.concat([log, ends]).sort_values(["asset", "time"], kind="stable", ignore_index=True)
    return log.assign(asset=(log["asset"] + 1).astype(str).str.zfill(len(str(assets))))
