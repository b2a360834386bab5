"""The interval on avoidable cost, against truths that have a closed form."""

import numpy as np
import pandas as pd
import pytest

from hozen.estimation.half_samples import half_sample_error, half_weights
from hozen.flows import analyse

SETTINGS = {"model": "nhpp", "family": "weibull", "failure_cost": 1, "preventive_cost": 6}
LENGTH, SCALE = 2400.0, 300.0


def machines(name, planned, rates, rng):
    """A power law of shape 2, times each machine's rate. Each cycle draws its length from `planned`."""
    rows = []
    for asset, rate in enumerate(rates):
        born = 0.0
        while born < LENGTH:
            length = rng.choice(planned)
            seen = min(length, LENGTH - born)
            ages = seen * np.sqrt(rng.random(rng.poisson(rate * (seen / SCALE) ** 2)))
            rows += [(asset, born + age, "failure") for age in ages]
            born += length
            rows.append((asset, *((born, "preventive") if born < LENGTH else (LENGTH, "end"))))
    return pd.DataFrame(rows, columns=["asset", "time", "event"]).assign(cohort=name)


def true_cost(planned, rate, left=LENGTH):
    def of_cycle(length):
        later = 6 + true_cost(planned, rate, left - length) if length < left else 0.0
        return rate * (min(length, left) / SCALE) ** 2 + later

    return np.mean([of_cycle(length) for length in planned])


def coverage(planned, rates, **settings):
    rng = np.random.default_rng(0)
    log = pd.concat(machines(f"{at:03}", planned, own, rng) for at, own in enumerate(rates))
    tables = analyse(log, {"defaults": SETTINGS | settings})
    costs = (
        tables["cost_comparison"]
        .merge(tables["recommendations"][["cohort", "threshold"]])
        .sort_values("cohort")
    )
    truth = [
        len(own) * (true_cost(planned, own.mean()) - true_cost([advised], own.mean()))
        for own, advised in zip(rates, costs["threshold"], strict=True)
    ]
    return np.mean((costs["avoidable_lower"] <= truth) & (truth <= costs["avoidable_upper"]))


def test_the_interval_allows_for_a_habit_that_varies():
    assert 0.9 <= coverage([710, 1010, 2210], np.ones((150, 20))) <= 0.98


@pytest.mark.slow
def test_the_interval_allows_for_the_error_in_each_assets_own_rate():
    rates = np.random.default_rng(1).gamma(1 / 0.7, 0.7, (60, 20))
    assert coverage([2100], rates, frailty=True) >= 0.9


@pytest.mark.parametrize("count", [1, 25])
def test_half_samples_give_the_error_of_a_mean(count):
    cohort = np.repeat(np.arange(2000), 80)
    values = np.random.default_rng(0).normal(size=(2000, 80))
    halves = np.reshape(half_weights(cohort, cohort, np.full(len(cohort), count)), (-1, 2000, 80))
    error = half_sample_error(np.sum(halves * values, axis=2) / halves.sum(axis=2) - values.mean(axis=1))
    assert np.mean(np.abs(values.mean(axis=1)) < 1.96 * error * np.sqrt(count)) == pytest.approx(
        0.95, abs=0.015
    )
