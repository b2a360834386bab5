"""A server's lives in time up, and the outages between them.

A failure or planned stop is logged when it happened. The server is then down for its `delay` and `downtime`,
and is new afterwards. Ages in `Histories` include those times; the ages here do not.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...models.arrays import Array, floats
from ...models.server.process import StoppingRule
from ..exposure import Exposure
from ..groups import firsts, lasts, running_total, total
from ..histories import Histories, lives_exposure


@dataclass(frozen=True)
class ServerLog:
    """One cohort's lives in order of asset and time. Each window ends with a life that has no event.

    lives: window, spell, asset, weight, entry and duration (time up; negative while a repair is still going
           on), failed, stopped, event (its position in `Histories.events`, or -1), time, and delay, downtime,
           queue and failed_after as logged or NaN. `down` is the whole outage, with gaps in the log filled.
    """

    lives: pd.DataFrame

    @cached_property
    def outages(self) -> pd.DataFrame:
        return self.lives[self.lives["event"] >= 0]

    @cached_property
    def watched(self) -> pd.DataFrame:
        """The lives that were seen working for some time."""
        return self.lives[self.lives["duration"] > self.lives["entry"]]

    @property
    def overlaps(self) -> int:
        """How many events came before the last outage was over."""
        return int(np.sum((self.outages["duration"] <= 0) & (self.outages["opening"] < 0)))

    @cached_property
    def exposure(self) -> Exposure:
        return lives_exposure(self.watched)

    @cached_property
    def opening_ages(self) -> Array:
        """Time up when each window opened."""
        return floats(self.lives["opening"])[firsts(self.lives["window"].to_numpy())]

    @cached_property
    def closing_ages(self) -> Array:
        return floats(self.lives["duration"])[lasts(self.lives["window"].to_numpy())]

    def habit(self, inspection_interval: float) -> StoppingRule:
        """The share of working servers that were stopped at each inspection, as in Kaplan-Meier."""
        lives = self.watched
        stopped, weight = lives["stopped"].to_numpy(), floats(lives["weight"])
        if not stopped.any():
            return StoppingRule.from_age(inspection_interval)
        place = floats(lives["duration"]) / inspection_interval
        last = np.where(stopped, np.maximum(np.rint(place), 1), np.ceil(place - 1e-9) - 1)
        size = last[stopped].max() + 2
        if size > 1e7:
            raise ValueError("A life spans over ten million inspections. Set a longer inspection_interval.")
        last = np.minimum(last, size - 1).astype(int)
        first = np.minimum(np.floor(floats(lives["entry"]) / inspection_interval) + 1, last + ~stopped)
        arriving, leaving = (total(at, weight, int(size) + 1) for at in (first.astype(int), last + 1))
        at_risk, stops = np.cumsum(arriving - leaving)[:-1], total(last, weight * stopped, int(size))
        chance = stops / np.maximum(at_risk, np.maximum(stops, 1e-300))
        return StoppingRule(inspection_interval, np.full(len(chance), -1.0), chance)


def server_log(histories: Histories) -> ServerLog:
    if histories.size != 1:
        raise ValueError("give the histories of one cohort: use histories.take")
    cycles, windows = histories.spells, histories.windows
    events = histories.events[histories.events["event"].isin(["failure", "preventive"])]
    of_cycle = cycles["window"].to_numpy()
    opens, closes = np.flatnonzero(firsts(of_cycle)), np.flatnonzero(lasts(of_cycle))
    # One clock runs on through planned stops and through times unobserved, until the next install.
    clock = np.cumsum(firsts(of_cycle) & ~cycles["continues"].to_numpy())
    passed = floats(cycles["stop"]) * ~lasts(of_cycle)
    origin = running_total(clock, passed) - passed

    order = np.argsort(np.concatenate([events["spell"], closes]), kind="stable")

    def column(of_events: Array, of_windows: Array | float) -> Array:
        return np.concatenate([of_events, np.broadcast_to(of_windows, len(closes))])[order]

    def logged(name: str) -> Array:
        return column(floats(events[name]) if name in events else np.full(len(events), np.nan), np.nan)

    cycle = column(events["spell"].to_numpy(), closes)
    age = column(floats(events["age"]), floats(cycles["stop"])[closes])
    now, window, clock = origin[cycle] + age, of_cycle[cycle], clock[cycle]
    failed = column((events["event"] == "failure").to_numpy(), False)
    stopped = column((events["event"] == "preventive").to_numpy(), False)
    lives = pd.DataFrame({name: logged(name) for name in ("time", "delay", "downtime", "queue")})

    # A blank stands for the mean of its kind, as far as the next event leaves room.
    known, guessed = np.zeros(len(now)), np.zeros(len(now))
    for kind in (failed, stopped):
        for name in ("delay", "downtime"):
            values = floats(lives[name])
            blank, filled = kind & np.isnan(values), kind & ~np.isnan(values)
            known[filled] += values[filled]
            guessed[blank] += values[filled].mean() if filled.any() else 0.0
    following = np.roll(failed | stopped, -1) & ~lasts(window)
    room = np.where(following, np.maximum(np.roll(now, -1) - now - known, 0.0) / 2, np.inf)
    down = known + np.minimum(guessed, room)

    restarts = pd.Series(np.where(failed | stopped, now + down, 0.0)).groupby(clock, sort=False).cummax()
    born = np.where(firsts(clock), 0.0, np.roll(restarts, 1))
    opening = (origin + floats(cycles["start"]))[opens][window] - born
    duration = np.where(np.abs(now - born) > 1e-12 * now, now - born, 0.0)
    asset, weight = (windows[key].to_numpy()[window] for key in ("asset", "weight"))
    lives = lives.assign(window=window, spell=cycle, asset=asset, weight=weight)
    lives = lives.assign(opening=opening, entry=np.maximum(opening, 0.0), duration=duration)
    lives = lives.assign(failed=failed, stopped=stopped, event=column(events.index.to_numpy(), -1), down=down)
    return ServerLog(lives.assign(failed_after=logged("failed_after") - age + duration))
