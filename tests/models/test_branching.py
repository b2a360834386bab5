import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special

from hozen.models.branching.followups import Followups
from hozen.models.branching.process import simulate_branching
from hozen.models.lifetime.laws import Exponential, Gamma, LogLinear, Lognormal, Weibull
from support.branching import fleet, process

PROCESSES = [
    process(0.4, 0.1, 0.5, Weibull(2, 1), parts_pmf=(0.5, 0.3, 0.2)),
    process(0.7, Lognormal(-1.5, 1.2), 0.6, Weibull(0.5, 1)),
    process(0.5, Weibull(3, 0.3), 0, LogLinear(0.5, 0.8), count_pmf=(0.2, 0.5, 0.3), parts_pmf=(0.7, 0.3)),
]


@pytest.mark.parametrize("shape", [0.3, 1, 2, 20])
@pytest.mark.parametrize("discount_rate", [0, 0.2])
def test_numerical_convolution_matches_the_sum_of_gamma_laws(shape, discount_rate):
    times, gaps = np.geomspace(1e-3, 300, 60), np.arange(1, 200)[:, None]
    rate = shape + discount_rate
    terms = (
        0.8 ** (gaps - 1) * (shape / rate) ** (gaps * shape) * special.gammainc(gaps * shape, rate * times)
    )
    found = Followups(0.6, Gamma(shape, 1 / shape), 0.8).expected(times, discount_rate)
    assert found == pytest.approx(0.6 * terms.sum(axis=0), abs=1e-6)


@pytest.mark.parametrize("shape", [0.2, 1, 3])
@pytest.mark.parametrize("age", [0.01, 2, 5000])
def test_expected_followups_match_adaptive_quadrature(shape, age):
    model = process(0.4, 0.5, 0.5, Weibull(shape, 1))
    direct = integrate.quad(lambda u: (age - u) ** shape * 0.8 * np.exp(-u), 0, min(age, 50), epsabs=0)[0]
    assert model.expected_followups(age) == pytest.approx(direct, rel=1e-7)


@pytest.mark.parametrize("model", PROCESSES)
def test_formulas_match_the_simulator(model):
    assets = 30_000
    failures = fleet(model, assets, 2.0, np.inf, keep=["followup"]).query("event == 'failure'")
    for age in (0.4, 2.0):
        early = failures[failures["time"] <= age]
        error = np.sqrt(model.followups.dispersion * model.expected_failures(age) / assets)
        assert len(early) / assets == pytest.approx(model.expected_failures(age), abs=4 * error)
    discounted = np.exp(-0.7 * failures["time"][failures["followup"]]).sum() / assets
    assert discounted == pytest.approx(model.expected_followups(2.0, 0.7), rel=0.02)
    for age, length in [(1.5, 0.2), (0.3, 0.5), (0.0, 1.0)]:
        failed = failures["asset"][failures["time"].between(age, age + length)].nunique()
        assert 1 - failed / assets == pytest.approx(model.interval_reliability(age, length), abs=0.011)


def test_general_interval_reliability_reduces_to_the_closed_form():
    memoryless, general = (process(0.4, gap, 0.5) for gap in (Exponential(8), Weibull(1, 8)))
    assert general.interval_reliability(300, 10) == pytest.approx(memoryless.interval_reliability(300, 10))


def test_dispersion_is_that_of_simulated_counts():
    model = process(0.5, 0.001, 0, Exponential(1), count_pmf=(0.2, 0.5, 0.3), parts_pmf=(0.6, 0.4))
    counts = fleet(model, 10_000, 5.0).groupby("asset").size() - 1
    assert counts.var() / counts.mean() == pytest.approx(model.followups.dispersion, rel=0.05)


def test_tabulated_counts_stand_in_for_exact_ones():
    model, ages = PROCESSES[1], np.geomspace(1e-3, 50, 1500)
    quick = model.tabulated(model.expected_followups, 0.0, 50.0)
    assert quick(ages) == pytest.approx(model.expected_followups(ages), rel=1e-3, abs=1e-7)


def test_replacement_ends_bursts_and_seeds_repeat():
    log = fleet(process(1.0, 200.0, 0.9), keep=["followup"])
    failures = log[log["event"] == "failure"]
    assert not failures.groupby(["asset", failures["time"] // 350])["followup"].first().any()
    assert set(log["time"][log["event"] == "preventive"]) == {350}
    pd.testing.assert_frame_equal(log, fleet(process(1.0, 200.0, 0.9), keep=["followup"]))


@pytest.mark.parametrize(
    ("laws", "remedy"),
    [
        ({"probability": 1.2}, "from 0 to 1"),
        ({"repeat": 1.0}, "never end"),
        ({"count_pmf": (1.0,)}, "not both"),
        ({"parts_pmf": (0.5, 0.2)}, "adding up to 1"),
        ({"gap": LogLinear(1, -1)}, "one of these laws"),
    ],
)
def test_impossible_laws_are_refused(laws, remedy):
    with pytest.raises(ValueError, match=remedy):
        process(**laws)


def test_a_vast_simulation_is_refused():
    with pytest.raises(ValueError, match="fewer assets"):
        simulate_branching(process(), 1000, 1e6, np.random.default_rng(0))
