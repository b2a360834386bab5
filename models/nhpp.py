"""Simulated logs in which no failure renews: the non-homogeneous Poisson process."""

import numpy as np
import pandas as pd

from .arrays import Array, floats
from .lifetime.laws import Lifetime
from .logs import check_log_size, log_frame
from .quadrature import integrate


def expected_failures(intensity: Lifetime, age: Array, discount_rate: float = 0.0) -> Array:
    """The expected number by each finite age, each discounted to age zero if a rate is given."""
    failures = intensity.cumulative_hazard(age)
    if not discount_rate:
        return failures
    # Quadrature would lose digits across the end of a failure-free period, so it starts there.
    onset = np.minimum(intensity.age_at(1e-40), age)
    earlier = integrate(
        lambda time: np.exp(-discount_rate * (onset + time)) * intensity.cumulative_hazard(onset + time),
        age - onset,
    )
    return floats(np.exp(-discount_rate * age) * failures + discount_rate * earlier)


def simulate_minimal_repair(
    intensity: Lifetime, assets: int, horizon: float, rng: np.random.Generator, interval: float = np.inf
) -> pd.DataFrame:
    """A log of new assets watched until `horizon`, replaced every `interval` and patched in between."""
    interval = min(interval, horizon)
    check_log_size(assets * horizon / interval * (1 + float(intensity.cumulative_hazard(interval))))
    births = np.arange(0, horizon * (1 - 1e-12), interval)
    asset, birth = np.repeat(np.arange(assets), len(births)), np.tile(births, assets)
    expected = intensity.cumulative_hazard(np.minimum(interval, horizon - birth))
    cycle = np.repeat(np.arange(len(birth)), rng.poisson(expected))
    time = birth[cycle] + intensity.age_at(expected[cycle] * (1 - rng.random(len(cycle))))
    renewed = birth > 0
    asset, time = np.append(asset[cycle], asset[renewed]), np.append(time, birth[renewed])
    return log_frame(assets, horizon, asset, time, np.repeat([False, True], [len(cycle), renewed.sum()]))
