"""Wear paths simulated apart from Hozen's own model, read once in each unit of time."""

import numpy as np
import pandas as pd

LEVEL = 10.0


def wear_lives(size, seed=0, life=12, rate_spread=0.0, power=1.0, noise=0.0):
    """Readings, a row a life from age 0, and the age at which each life's true wear reaches the level."""
    rng, steps = np.random.default_rng(seed), 6 * life
    means = LEVEL * np.diff((np.arange(steps + 1) / life) ** power, prepend=0.0)
    rates = np.exp(rate_spread * rng.normal(size=(size, 1)))
    wear = np.cumsum(means * rates * rng.gamma(6, 1 / 6, (size, steps + 1)), axis=1)
    return wear + noise * rng.normal(size=wear.shape), (wear >= LEVEL).argmax(axis=1)


def life_test(readings, failures, until=np.inf):
    """A log of each life up to its failure, or to the age `until`."""
    asset, time = np.nonzero(np.arange(readings.shape[1]) <= np.minimum(failures, until)[:, None])
    event = np.where(time == failures[asset], "failure", "reading")
    return pd.DataFrame({"asset": asset, "time": time, "event": event, "wear": readings[asset, time]})


def replayed(readings, failures, threshold, discount_rate=1e-9):
    """The cost rate of replacing at the first reading of `threshold` or more, at costs of 5 and 1."""
    reached = (readings >= threshold) & (np.arange(readings.shape[1]) > 0)
    first = np.where(reached.any(axis=1), reached.argmax(axis=1), np.inf)
    factors = np.exp(-discount_rate * np.minimum(first, failures))
    return discount_rate * np.sum(np.where(first < failures, 1, 5) * factors) / np.sum(1 - factors)
