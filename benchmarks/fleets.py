"""Simulated fleets for the benchmarks."""

import numpy as np
import pandas as pd


def lifetime_table(cohorts, lives, seed=0):
    """Weibull lives, each cohort with its own shape and scale, about a third of them censored."""
    rng = np.random.default_rng(seed)
    shape, scale = rng.uniform(1.5, 4, (cohorts, 1)), rng.uniform(500, 5000, (cohorts, 1))
    life = scale * rng.weibull(shape, (cohorts, lives))
    watched = scale * rng.uniform(0.3, 2.0, (cohorts, lives))
    return pd.DataFrame(
        {
            "cohort": np.repeat([f"C{number:05}" for number in range(cohorts)], lives),
            "duration": np.maximum(np.minimum(life, watched).round(3), 1e-3).ravel(),
            "failed": (life <= watched).astype(int).ravel(),
        }
    )


def event_log(cohorts, assets, events_per_asset, seed=0):
    """Power-law processes watched for 10,000 hours, with a set number of failures for each asset."""
    rng = np.random.default_rng(seed)
    shape = rng.uniform(1.2, 3, (cohorts, 1, 1))
    times = np.sort(10_000 * rng.random((cohorts, assets, events_per_asset)) ** (1 / shape), axis=2)
    times = np.pad(times, ((0, 0), (0, 0), (0, 1)), constant_values=10_000)
    rows = events_per_asset + 1
    cohort_names = [f"C{number:05}" for number in range(cohorts)]
    asset_names = [f"A{number:05}" for number in range(assets)]
    return pd.DataFrame(
        {
            "cohort": pd.Categorical.from_codes(np.repeat(np.arange(cohorts), assets * rows), cohort_names),
            "asset": pd.Categorical.from_codes(
                np.tile(np.repeat(np.arange(assets), rows), cohorts), asset_names
            ),
            "time": np.maximum(times.round(4), 1e-4).ravel(),
            "event": pd.Categorical.from_codes(
                np.tile(np.arange(rows) // events_per_asset, cohorts * assets), ["failure", "end"]
            ),
        }
    )
