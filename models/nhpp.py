"""Simulated logs in which no failure renews: the non-homogeneous Poisson process."""

import numpy as np
import pandas as pd

from .lifetime.laws import Lifetime
from .logs import check_log_size, log_frame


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
    planned = np.repeat([False, True], [len(cycle), renewed.sum()])
    return log_frame(
        assets, horizon, np.append(asset[cycle], asset[renewed]), np.append(time, birth[renewed]), planned
    )
