"""The branching compound Poisson process (Uematsu and Narihisa): main failures and their follow-ups.

Main failures are a Poisson process with rate h and mean L. With H and Q as in `followups`, m the mean
number of parts, and A(s) the chance that a main failure s ago has a follow-up in the next x,

    expected failures by age t    = L(t) + m * integral from 0 to t of h(t - u) H(u) du
    P(no failure in (t, t + x])   = exp(L(t) - L(t + x) - integral from 0 to t of h(t - s) A(s) ds).

Replacement renews the asset and cures every fault.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import scipy

from ..arrays import Array, Numbers, floats
from ..lifetime.laws import Lifetime
from ..logs import check_log_size, log_frame
from ..nhpp import expected_failures
from ..quadrature import integrate
from .followups import Followups

_BLOCK = 1000  # ages at a time, which holds the nodes of their quadrature to 2 MB


@dataclass(frozen=True)
class BranchingProcess:
    """One asset's failures under minimal repair that does not always cure the fault."""

    intensity: Lifetime
    """Its hazard is the rate of main failures."""
    followups: Followups

    def expected_main_failures(self, age: Numbers, discount_rate: float = 0.0) -> Array:
        """The expected number by each finite age, each discounted to age zero if a rate is given."""
        return expected_failures(self.intensity, floats(age), discount_rate)

    def expected_followups(self, age: Numbers, discount_rate: float = 0.0) -> Array:
        """Likewise for follow-ups."""
        effect = partial(self.followups.expected, discount_rate=discount_rate)
        return self.followups.mean_parts * self._accumulated(effect, floats(age), discount_rate)

    def expected_failures(self, age: Numbers) -> Array:
        """Main failures and follow-ups together."""
        return floats(self.expected_main_failures(age) + self.expected_followups(age))

    def followups_to_come(self, age: Numbers) -> Array:
        """The expected number of follow-ups that faults still uncured at each age have yet to cause."""
        whole = self.followups.expected(np.inf)
        per_part = self._accumulated(lambda since: whole - self.followups.expected(since), floats(age))
        return self.followups.mean_parts * per_part

    def interval_reliability(self, age: float, length: float) -> float:
        """The chance of no failure of either kind in the `length` of time after `age`."""
        if not (0 <= age < np.inf and 0 <= length < np.inf):
            raise ValueError("the age and the length of the interval must be finite, and zero or more")
        main = self.expected_main_failures(age + length) - self.expected_main_failures(age)
        followups = self._accumulated(lambda since: self.followups.chance_within(since, length), floats(age))
        return float(np.exp(-main - followups))

    def tabulated(
        self, count: Callable[[Array], Array], youngest: float, oldest: float, points: int = 96
    ) -> Callable[[Array], Array]:
        """A quick stand-in, over a range of ages, for one of the expected counts above."""
        knots = np.geomspace(np.clip(youngest, 1e-7 * oldest, oldest / 2), oldest, points)
        with np.errstate(over="ignore", invalid="ignore"):
            shares = count(knots) / np.maximum(self.expected_main_failures(knots), 1e-300)
        knots = knots[np.isfinite(shares)]
        if len(knots) < 2:
            return count
        spline = scipy.interpolate.CubicSpline(np.log(knots), shares[np.isfinite(shares)])

        def interpolated(age: Array) -> Array:
            share = np.maximum(spline(np.log(np.clip(age, knots[0], knots[-1]))), 0.0)
            return floats(share * self.expected_main_failures(age))

        return interpolated

    def _accumulated(self, effect: Callable[[Array], Array], age: Array, discount_rate: float = 0.0) -> Array:
        """The expected sum over main failures of `effect`, a function of the time since each."""
        if age.size > _BLOCK:
            blocks = np.array_split(age.ravel(), age.size // _BLOCK + 1)
            sums = [self._accumulated(effect, block, discount_rate) for block in blocks]
            return np.concatenate(sums).reshape(age.shape)
        # Taking out the value at age zero removes the singularity that a falling rate has there.
        last = effect(age)

        def difference(since: Array) -> Array:
            time = np.maximum(age - since, 0.0)
            rate = np.where(time > 0, self.intensity.hazard(time), 0.0)
            return floats(rate * np.exp(-discount_rate * time) * (effect(since) - last))

        recent = integrate(difference, np.minimum(age, self.followups.reach))
        return floats(np.maximum(last * self.expected_main_failures(age, discount_rate) + recent, 0.0))


def simulate_branching(
    process: BranchingProcess, assets: int, horizon: float, rng: np.random.Generator, interval: float = np.inf
) -> pd.DataFrame:
    """The event log of new assets watched for `horizon` and replaced every `interval`.

    Columns: asset, time, event, and on failures `followup` and `parts` (1 for a follow-up).
    """
    if assets < 1 or not 0 < horizon < np.inf or not interval > 0:
        raise ValueError("give at least one asset, and a horizon and an interval above zero")
    followups, interval = process.followups, min(interval, horizon)
    cycles = int(np.ceil(horizon / interval * (1 - 1e-12)))
    expected = float(process.expected_main_failures(interval)) * (1 + followups.per_failure)
    check_log_size(assets * cycles * (1 + expected))
    owner, opened = np.repeat(np.arange(assets), cycles), np.tile(interval * np.arange(cycles), assets)
    length = np.minimum(interval, horizon - opened)

    means = process.expected_main_failures(length)
    cycle = np.repeat(np.arange(len(owner)), rng.poisson(means))
    age = process.intensity.age_at(means[cycle] * rng.random(len(cycle)))
    parts = 1 + rng.choice(len(followups.parts_pmf), len(cycle), p=followups.parts_pmf)
    found = [(cycle, age, parts)]
    fault = np.repeat(np.arange(len(cycle)), rng.binomial(parts, followups.probability))
    cycle, age, left = cycle[fault], age[fault], followups.sample_counts(rng, len(fault))
    while len(cycle):
        age = age + followups.gap.sample(rng, len(age))
        comes = (left > 0) & (age <= length[cycle])
        cycle, age, left = cycle[comes], age[comes], left[comes] - 1
        found.append((cycle, age, np.ones(len(age), dtype=int)))

    cycle, age, parts = (np.concatenate(column) for column in zip(*found, strict=True))
    renewed = opened > 0
    asset, time = np.append(owner[cycle], owner[renewed]), np.append(opened[cycle] + age, opened[renewed])
    log = log_frame(assets, horizon, asset, time, np.repeat([False, True], [len(cycle), renewed.sum()]))
    order, failing = np.lexsort((opened[cycle] + age, owner[cycle])), log.index[log["event"] == "failure"]
    log["followup"] = pd.Series(order >= len(found[0][0]), failing, dtype="boolean")
    log["parts"] = pd.Series(parts[order], failing, dtype="Int64")
    return log
