"""Simulated event logs for the two plain processes: every failure renews, or none does."""

import numpy as np
import pandas as pd

from .arrays import Array
from .lifetimes import Lifetime

MOST_EVENTS = 50_000_000


def simulate_renewals(
    law: Lifetime, assets: int, horizon: float, rng: np.random.Generator, replace_age: float = np.inf
) -> pd.DataFrame:
    """A log of new assets watched until `horizon`, each replaced on failure or at `replace_age`."""
    check_log_size(assets * horizon / float(law.restricted_mean(replace_age)))
    asset, clock = np.arange(assets), np.zeros(assets)
    steps = []
    while len(asset):
        life = law.sample(rng, len(asset))
        clock = clock + np.minimum(life, replace_age)
        seen = clock < horizon
        steps.append((asset[seen], clock[seen], life[seen] > replace_age))
        asset, clock = asset[seen], clock[seen]
    return log_frame(assets, horizon, *(np.concatenate(column) for column in zip(*steps, strict=True)))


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


def check_log_size(events: float) -> None:
    if not events <= MOST_EVENTS:
        raise ValueError(f"that would be over {MOST_EVENTS:,} events: use fewer assets or a shorter horizon")


def log_frame(assets: int, horizon: float, asset: Array, time: Array, planned: Array) -> pd.DataFrame:
    asset, time = np.append(asset, np.arange(assets)), np.append(time, np.full(assets, float(horizon)))
    kind = np.append(planned.astype(int), np.full(assets, 2))
    order = np.lexsort((kind, time, asset))
    names = np.array([f"A{number:0{len(str(assets))}}" for number in range(1, assets + 1)], dtype=object)
    words = np.array(["failure", "preventive", "end"], dtype=object)
    return pd.DataFrame({"asset": names[asset[order]], "time": time[order], "event": words[kind[order]]})
