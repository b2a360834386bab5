"""What crews really do: the chance of each repair by age, and the ages at which they replace.

The chances are a step function of age, grown by splitting wherever the multinomial likelihood gains
clearly. That finds a sharp switch exactly, follows a gradual one, and leaves a habit that ignores age flat.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ...models.arrays import Array, floats
from ...models.repair import Clock
from ..groups import firsts, lasts
from ..product_limit import planned_ages
from .log import OPEN, RepairLog

CLEAR_SPLIT = 4.0
"""The gain in log-likelihood for which a habit gets one more step. It is twice `CLEAR_EVIDENCE`, since a
split is the best of many places."""
_MOST_STEPS = 16  # enough to follow a gradual switch, at about a sixteenth of the chance a step
_MOST_OPERATORS = 30  # each takes a fit for each clock, so the less busy share one


@dataclass(frozen=True)
class Steps:
    """Repairs counted in spans of age: a row for each span, and a column for each kind."""

    switch_ages: Array
    counts: Array

    @property
    def chances(self) -> Array:
        return floats(self.counts / self.counts.sum(axis=1, keepdims=True))

    @property
    def score(self) -> float:
        """The log-likelihood, less the price of each step."""
        return float(_fit(self.counts).sum()) - CLEAR_SPLIT * len(self.switch_ages)

    def log_likelihood(self, ages: Array, repair: Array) -> float:
        """Of other repairs, each with a row of equally likely ages."""
        chances = self.chances[np.searchsorted(self.switch_ages, ages, side="right"), repair[:, None]]
        return float(np.log(np.maximum(chances, 1e-6)).mean(axis=1).sum())


def _fit(counts: Array) -> Array:
    size = counts.sum(axis=-1)
    return floats(special.xlogy(counts, counts).sum(axis=-1) - special.xlogy(size, size))


def _tally(ages: Array, repair: Array, kinds: int) -> tuple[Array, Array]:
    """Ages between the distinct ages of repair, from zero to infinity, and the repairs below each."""
    order = np.argsort(ages.ravel(), kind="stable")
    ordered, kind = ages.ravel()[order], np.repeat(repair, ages.shape[1])[order]
    cuts = np.flatnonzero(np.diff(ordered) > 1e-9 * ordered[1:])
    below = np.stack([np.cumsum(kind == one)[np.append(cuts, -1)] for one in range(kinds)], axis=1)
    between = np.concatenate([[0.0], (ordered[cuts] + ordered[cuts + 1]) / 2, [np.inf]])
    return between, np.vstack([np.zeros(kinds), below / ages.shape[1]])


def fit_steps(ages: Array, repair: Array, kinds: int, least_gain: float = CLEAR_SPLIT) -> Steps:
    """The habit in one or more repairs, each with a row of equally likely ages."""
    between, below = _tally(ages, repair, kinds)

    def best_split(low: int, high: int) -> tuple[float, int, int, int]:
        if high - low < 2:
            return 0.0, low, low, high
        inner = below[low + 1 : high]
        gains = _fit(inner - below[low]) + _fit(below[high] - inner) - _fit(below[high] - below[low])
        return float(gains.max()), low + 1 + int(np.argmax(gains)), low, high

    spans = [best_split(0, len(between) - 1)]
    while len(spans) < _MOST_STEPS and max(spans)[0] > least_gain:
        spans.remove(split := max(spans))
        spans += [best_split(split[2], split[1]), best_split(split[1], split[3])]
    ends = np.array([*sorted(span[2] for span in spans), len(between) - 1])
    return Steps(between[ends[1:-1]], np.diff(below[ends], axis=0))


def clock_score(ages: Array, repair: Array, kinds: int, operator: Array) -> float:
    """How well a clock accounts for the choices, by one habit or by one for each busy operator.

    Pooling operators who differ would blur the right clock and could favour a wrong one.
    """
    pooled, counts = fit_steps(ages, repair, kinds).score, np.bincount(operator)
    busy = np.argsort(-counts, kind="stable")[:_MOST_OPERATORS]
    if counts[busy[0]] == len(operator):
        return pooled
    groups = [operator == one for one in busy] + [~np.isin(operator, busy)]
    return max(pooled, sum(fit_steps(ages[own], repair[own], kinds).score - 1 for own in groups if own.any()))


def implied_switch(ages: Array, dearer: Array) -> tuple[float, float, float]:
    """The age from which a dearer repair is the usual choice, and the range of ages that fit as well.

    It is infinite if the cheap repair is all but always chosen, and NaN if the choice ignores age.
    """
    between, below = _tally(ages, dearer.astype(int), 2)
    errors, size = below[:, 1] + below[-1, 0] - below[:, 0], len(dearer)
    rate = (errors.min() + 0.5) / (size + 1)
    fitting = between[errors <= errors.min() + 2 / max(np.log((1 - rate) / rate), 1e-3)]
    best = between[errors <= errors.min() + 1e-9]
    if min(errors[0], errors[-1]) <= errors.min() + 1e-9:
        share = float(np.mean(dearer))
        if 0.05 < share < 0.95:
            return np.nan, np.nan, np.nan
        return np.inf if share < 0.5 else 0.0, float(fitting[0]), float(fitting[-1])
    if errors.min() > 1e-9 and not len(fit_steps(ages, dearer.astype(int), 2).switch_ages):
        return np.nan, np.nan, np.nan
    # Every threshold has a say, as far as it fits: the best one alone jumps about when the habit is loose.
    say = ((rate / (1 - rate)) ** ((errors - errors.min()) / 2))[1:-1]
    middle = float(np.average(between[1:-1], weights=say)) if errors.min() > 1e-9 else float(best.mean())
    return middle, min(float(fitting[0]), middle), max(float(fitting[-1]), middle)


def replacement_clock(log: RepairLog, restarts: Mapping[Clock, Array]) -> Clock:
    """The clock on which planned replacements are most regular. The first is kept unless clearly beaten."""

    def scatter(clock: Clock) -> float:
        ages = log.since(restarts[clock])[0][log.replaced]
        penalty = 1.0 if clock == next(iter(restarts)) else 1.25
        return float(penalty * ages.std() / ages.mean() + 1e-6 * penalty) if ages.any() else np.inf

    return min(restarts, key=scatter) if log.replaced.sum() >= 3 else next(iter(restarts))


def replacement_ages(log: RepairLog, restarts: Array, group: Array, size: int) -> tuple[Array, Array, Array]:
    """For each group of steps: the planned ages, their chances, and how many runs of the clock it has."""
    steps = np.flatnonzero(log.step != OPEN)
    clock, run = log.since(restarts)[0][steps], np.cumsum(np.roll(restarts, 1) | (log.step == OPEN))[steps]
    first, last = firsts(run, group[steps]), lasts(run, group[steps])
    entry = np.clip((clock - log.watched[steps])[first], 0.0, clock[last])
    lives = pd.DataFrame({"cohort": group[steps][first], "entry": entry, "duration": clock[last]})
    lives = lives.assign(weight=log.weight[steps][first], replaced=log.replaced[steps][last])
    lives = lives[(lives["duration"] > lives["entry"]) & (lives["weight"] > 0)]
    return *planned_ages(lives, size), np.bincount(lives["cohort"], minlength=size)
