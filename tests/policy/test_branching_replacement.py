from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize

from hozen.models.lifetime.laws import Exponential, Gamma, LogLinear, Lognormal, Weibull
from hozen.policy.branching import branching_cost_rate, solve_branching_replacement
from hozen.policy.nhpp import solve_periodic_replacement
from support.branching import fleet, process


def test_example_two_of_the_paper():
    """For a Weibull shape of 2, T solves C1 T^2 + 2 C2 m * integral of u H(u) = C3 / lambda^2."""
    rate, (main, followup, planned) = 0.02, (2.0, 1.5, 30.0)
    model = process(0.4, 25.0, 0.5, Weibull(2, 1 / rate), parts_pmf=(0.5, 0.5))

    def equation(interval):
        moment = integrate.quad(lambda u: u * 0.8 * (1 - np.exp(-0.5 * u / 25)), 0, interval)[0]
        return main * interval**2 + 2 * followup * 1.5 * moment - planned / rate**2

    best = solve_branching_replacement(model, main, followup, planned)
    assert best.converged
    assert best.interval == pytest.approx(optimize.brentq(equation, 1, 1000), rel=1e-8)


@pytest.mark.parametrize("margin", [0.5, 0.999, 1.001, 2])
def test_example_three_of_the_paper(margin):
    """At a constant rate a finite T exists exactly when r / (mu (1 - P)^2) > C3 / (lambda C2 m)."""
    model = process(0.6, 4.0, 0.7, Exponential(2.0), parts_pmf=(0.5, 0.5))
    critical = 0.6 * 4 / 0.3**2 * 0.5 * 3 * 1.5
    best = solve_branching_replacement(model, 1.0, 3.0, margin * critical)
    assert best.converged
    assert np.isfinite(best.interval) == (margin < 1)
    assert (best.cost_rate == pytest.approx(0.5 * (1 + 3 * 1.5 * 2), rel=1e-9)) == (margin > 1)


@pytest.mark.parametrize(
    "intensity", [Weibull(2.5, 1000), Weibull(0.8, 10), LogLinear(0.01, 0.002), Gamma(3, 50)]
)
@pytest.mark.parametrize("discount_rate", [0, 0.003])
def test_no_followups_is_barlow_and_hunter(intensity, discount_rate):
    found = solve_branching_replacement(process(0.0, intensity=intensity), 2, 7, 5, discount_rate)
    plain = solve_periodic_replacement(intensity, 2, 5, discount_rate)
    assert (found.interval, found.cost_rate) == pytest.approx((plain.interval, plain.cost_rate), rel=1e-6)
    assert found.discounted_cost == (pytest.approx(plain.discounted_cost) if discount_rate else None)


@pytest.mark.parametrize(("planned", "finite"), [(2.0, True), (60.0, False)])
def test_a_local_minimum_is_held_against_never(planned, finite):
    """The rate falls to a floor, and follow-ups come late: the cost dips, rises and falls again."""
    model = process(0.9, Weibull(6, 10), 0, Gamma(0.3, 40))
    intervals = np.geomspace(0.1, 1e6, 2000)
    rates = branching_cost_rate(model, intervals, 1, 200, planned)
    dips = np.flatnonzero((rates[1:-1] < rates[:-2]) & (rates[1:-1] < rates[2:])) + 1
    assert len(dips) == 1
    assert rates[-1] < rates[-2]
    best = solve_branching_replacement(model, 1, 200, planned)
    assert best.interval == pytest.approx(intervals[dips[0]] if finite else np.inf, rel=0.01)
    assert best.cost_rate <= rates.min()


@given(
    intensity=st.sampled_from(
        [Weibull(0.7, 1), Weibull(1, 1), Weibull(1.3, 1), LogLinear(1, -0.1), Lognormal(0, 1)]
    ),
    probability=st.floats(0.01, 1),
    gap=st.floats(0.01, 30),
    planned=st.floats(0.01, 100),
    discount_rate=st.sampled_from([0, 0.01, 0.3]),
)
def test_nothing_on_a_grid_beats_the_answer(intensity, probability, gap, planned, discount_rate):
    model, costs = process(probability, gap, 0.6, intensity), (1.0, 4.0, planned, discount_rate)
    best = solve_branching_replacement(model, *costs)
    rivals = branching_cost_rate(model, np.append(np.geomspace(1e-3, 1e5, 200), np.inf), *costs)
    assert best.converged
    assert branching_cost_rate(model, best.interval, *costs) <= rivals.min() * (1 + 1e-8)


@pytest.mark.parametrize("factor", [1e-6, 1e7])
def test_the_unit_of_time_does_not_matter(factor):
    model = process(gap=Lognormal(2, 1))
    stretched = process(
        gap=model.followups.gap.stretched(factor), intensity=model.intensity.stretched(factor)
    )
    best, other = (solve_branching_replacement(each, 1, 0.5, 5) for each in (model, stretched))
    assert other.interval == pytest.approx(best.interval * factor, rel=1e-6)


def test_costs_match_a_simulated_fleet():
    model = replace(process(0.5, Gamma(2, 15), 0.4), intensity=Weibull(2, 60))
    best = solve_branching_replacement(model, 2, 1, 10, discount_rate=0.01)
    log = fleet(model, 3000, 10 * best.interval, best.interval, keep=["followup"])
    followup = log["followup"].fillna(False).to_numpy(bool)
    cost = np.where(followup, 1, np.where(log["event"] == "failure", 2, 10))
    exposure = 3000 * 10 * best.interval
    assert cost.sum() / exposure == pytest.approx(best.cost_rate, rel=0.01)
    assert followup.sum() / exposure == pytest.approx(best.followup_cost_rate, rel=0.03)
    assert cost @ np.exp(-0.01 * log["time"]) / 3000 == pytest.approx(best.discounted_cost, rel=0.015)


@pytest.mark.parametrize("costs", [(0, 1, 1), (1, -1, 1), (1, 1, np.nan), (1, 1, 1, -0.1)])
def test_bad_costs_are_refused(costs):
    with pytest.raises(ValueError, match="must be finite"):
        solve_branching_replacement(process(), *costs)
