"""Simulated fleets whose assets fail in several ways."""

import numpy as np
import pandas as pd

from hozen.flows import analyse
from hozen.models import Weibull, simulate_minimal_repair

LAWS = {"surge": Weibull(0.7, 500.0), "wear": Weibull(4.0, 300.0)}
COSTS = {"failure_cost": 5, "preventive_cost": 1}


def first_to_strike(laws, size, rng, age=0.0):
    """The age and the mode of each failure."""
    ages = np.array([law.sample(rng, size, age) for law in laws.values()])
    return ages.min(axis=0), np.array(list(laws), dtype=object)[ages.argmin(axis=0)]


def lives(laws, size, seed, watched=(200, 500)):
    rng = np.random.default_rng(seed)
    (age, mode), end = first_to_strike(laws, size, rng), rng.uniform(*watched, size)
    mode = np.where(age < end, mode, None)
    return pd.DataFrame({"duration": np.minimum(age, end), "failed": age < end, "mode": mode})


def renewals(laws, assets, horizon, seed, replace_age=np.inf, start=0.0):
    """A log in which every failure renews. The assets are `start` old at time zero."""
    rng, pieces = np.random.default_rng(seed), []
    asset, born = np.arange(assets), np.full(assets, -start)
    while len(asset):
        age, mode = first_to_strike(laws, len(asset), rng, np.maximum(-born, 0.0))
        time, failed = born + np.minimum(age, replace_age), age < replace_age
        rows = {
            "time": time,
            "event": np.where(failed, "failure", "preventive"),
            "mode": np.where(failed, mode, None),
        }
        pieces.append(pd.DataFrame({"asset": asset, **rows})[time < horizon])
        asset, born = asset[time < horizon], time[time < horizon]
    ends = pd.DataFrame({"asset": range(assets), "time": float(horizon), "event": "end"})
    return pd.concat([*pieces, ends], ignore_index=True)


def repairs(laws, assets, horizon, seed, interval=np.inf):
    """A log in which no failure renews."""
    rng = np.random.default_rng(seed)
    logs = [
        simulate_minimal_repair(law, assets, horizon, rng, interval).assign(mode=name)
        for name, law in laws.items()
    ]
    return pd.concat([logs[0], *(log[log["event"] == "failure"] for log in logs[1:])], ignore_index=True)


def analysed(frame, covariates=(), **settings):
    columns = {"mode": "mode"} if "mode" in frame else {}
    return analyse(frame, {"columns": columns, "covariates": list(covariates), "defaults": COSTS | settings})
