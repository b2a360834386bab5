"""Simulated logs in which every failure renews."""

import numpy as np
import pandas as pd

from ..logs import check_log_size, log_frame
from .laws import Lifetime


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
