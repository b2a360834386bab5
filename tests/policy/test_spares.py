"""Stocks for a known law, against the Poisson and binomial laws and against simulation."""

import numpy as np
import pytest
from scipy import stats

from hozen.models import Exponential, Weibull
from hozen.policy.spares import Demand, least_stock, scattered_laws
from support.planning import Fleet


def test_a_known_mean_life_needs_48():
    found = least_stock(Exponential(3000), np.zeros(62), 1825)
    assert found.stock == 48
    assert found.demand == pytest.approx(62 * 1825 / 3000, rel=1e-4)
    assert found.achieved_level == pytest.approx(stats.poisson.cdf(48, 62 * 1825 / 3000), abs=1e-4)


@pytest.mark.parametrize(("units", "level"), [(1, 0.5), (3, 0.999), (1_000_000, 0.99)])
def test_a_constant_rate_gives_the_poisson_stock(units, level):
    found = least_stock(Exponential(100), np.full(units, 40.0), 10, level)
    assert found.stock == pytest.approx(stats.poisson.ppf(level, units / 10), rel=2e-4)


@pytest.mark.parametrize(
    ("shape", "lead_time", "replace_age"),
    [(3, 50, np.inf), (3, 130, 60), (0.6, 200, np.inf), (2, 1500, 45), (4, 5, 50)],
)
def test_matches_simulation(shape, lead_time, replace_age):
    rng = np.random.default_rng(1)
    ages = rng.uniform(0, 90, 20)
    needed = Fleet(shape, 100, 1, 1).future(ages, lead_time, replace_age, rng, 6000).sum(axis=(0, 2))
    found = least_stock(Weibull(shape, 100), ages, lead_time, 0.9, replace_age)
    assert found.demand == pytest.approx(needed.mean(), rel=0.006)
    assert found.achieved_level == pytest.approx(np.mean(needed <= found.stock), abs=0.015)
    assert np.mean(needed < found.stock) < 0.91


def test_an_uncertain_rate_gives_the_negative_binomial_stock():
    """Five failures put a gamma law on the rate."""
    rate = stats.gamma(5, scale=4)
    demand = Demand.of(scattered_laws(np.array([2.0]), 1.0), np.array([10]))
    found = demand.least_stock(0.95, rate.median(), *rate.interval(0.95))
    assert found.stock == stats.nbinom.ppf(0.95, 5, 1 / 5)


def test_repairs_that_come_in_runs_are_negative_binomial():
    demand = Demand.of(np.array([[0.0, 1.0]]), np.array([7]), repairs=12, dispersion=3)
    assert demand.chances == pytest.approx(stats.nbinom.pmf(demand.counts - 7, 6, 1 / 3), abs=1e-8)


@pytest.mark.parametrize("arguments", [([], 1), ([-1], 1), ([1], 0), ([1], 1, 1.0), ([1], 1e9)])
def test_refuses_what_has_no_answer(arguments):
    with pytest.raises(ValueError, match=r"give|check"):
        least_stock(Exponential(100), *arguments)
