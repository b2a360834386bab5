import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from hozen.models.lifetime.laws import (
    Exponential,
    Gamma,
    Gompertz,
    LogLinear,
    Loglogistic,
    Lognormal,
    Weibull,
)
from hozen.models.lifetime.simulation import simulate_renewals
from hozen.models.nhpp import simulate_minimal_repair
from hozen.models.roots import bracketed_root

PEERS = [
    (Weibull(2.5, 10), stats.weibull_min(2.5, scale=10)),
    (Weibull(0.4, 10), stats.weibull_min(0.4, scale=10)),
    (Exponential(7), stats.expon(scale=7)),
    (Gamma(4, 3), stats.gamma(4, scale=3)),
    (Gamma(0.5, 3), stats.gamma(0.5, scale=3)),
    (Lognormal(2, 0.6), stats.lognorm(0.6, scale=np.exp(2))),
    (Loglogistic(3, 10), stats.fisk(3, scale=10)),
    (Loglogistic(0.8, 10), stats.fisk(0.8, scale=10)),
    (Gompertz(0.02, 4), stats.gompertz(0.02, scale=4)),
    (LogLinear(0.005, 0.25), stats.gompertz(0.02, scale=4)),
]
AGES = np.array([0.01, 1.0, 8.0, 25.0])


@pytest.mark.parametrize(("law", "peer"), PEERS, ids=lambda value: getattr(value, "family", ""))
def test_each_law_agrees_with_scipy(law, peer):
    assert law.survival(AGES) == pytest.approx(peer.sf(AGES), rel=1e-9)
    assert law.log_density(AGES) == pytest.approx(peer.logpdf(AGES), rel=1e-9)
    assert law.age_at(law.cumulative_hazard(AGES)) == pytest.approx(AGES, rel=1e-9)
    assert law.stretched(3.0).survival(3 * AGES) == pytest.approx(law.survival(AGES), rel=1e-9)
    for rate in (0.0, 0.2):
        exact = [integrate.quad(lambda x, r=rate: np.exp(-r * x) * peer.sf(x), 0, age)[0] for age in AGES]
        assert law.restricted_mean(AGES, rate) == pytest.approx(exact, rel=1e-7)
    assert law.mean == pytest.approx(np.inf if np.isnan(peer.mean()) else peer.mean(), rel=1e-7)


def test_the_gamma_tail_goes_on_where_survival_underflows():
    law, ages = Gamma(3, 1), np.array([800.0, 1e5])
    exact = ages - np.log(1 + ages + ages**2 / 2)
    assert special.gammaincc(3, ages[0]) == 0
    assert law.cumulative_hazard(ages) == pytest.approx(exact, rel=1e-12)
    assert law.age_at(exact) == pytest.approx(ages, rel=1e-9)


@pytest.mark.parametrize("parameters", [(0, 1), (1, -1), (np.nan, 1), (1, np.inf)])
def test_impossible_parameters_are_refused(parameters):
    with pytest.raises(ValueError, match="must be"):
        Weibull(*parameters)


@given(st.lists(st.floats(-20, 20), min_size=1, max_size=5))
def test_bracketed_roots_are_found_together(targets):
    roots, found = bracketed_root(lambda x: np.sinh(x) - np.sinh(targets), np.full(len(targets), -30.0), 30.0)
    assert found.all()
    assert roots == pytest.approx(targets, abs=1e-10)


def test_a_root_that_is_not_bracketed_is_not_claimed():
    assert not bracketed_root(lambda x: x**2 + 1, -1.0, 1.0)[1]


def test_simulated_logs_have_the_expected_counts():
    rng = np.random.default_rng(0)
    counts = (
        simulate_minimal_repair(Weibull(2, 10), 4000, 50, rng, interval=20)["event"].value_counts() / 4000
    )
    assert counts["preventive"] == 2
    assert counts["failure"] == pytest.approx(4 + 4 + 1, rel=0.02)
    counts = simulate_renewals(Exponential(5), 4000, 50, rng)["event"].value_counts() / 4000
    assert counts["failure"] == pytest.approx(10, rel=0.02)
