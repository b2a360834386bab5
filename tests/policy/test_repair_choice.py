from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special

from hozen.models.lifetime.laws import Gamma, Lognormal, Weibull
from hozen.models.repair import BrownProschan, Kijima, RepairRule
from hozen.policy.lifetime import solve_age_replacement
from hozen.policy.nhpp import solve_periodic_replacement
from hozen.policy.repair.choice import solve_repair_choice
from hozen.policy.repair.hidden import solve_hidden_repair_choice
from hozen.policy.repair.kijima import failure_curve, kijima_cost_rate, solve_kijima_replacement
from hozen.policy.repair.windows import Starts, repair_cost_rate, window_totals
from support.repairs import COSTS, ENGINE, log_of, spent, switching

cases = st.tuples(st.floats(1.2, 8), st.floats(0, 0.3), st.floats(0.5, 1), st.floats(1.1, 8))


def two_repairs(case, scale=1.0):
    shape, cheap, thorough, price = case
    model = BrownProschan(Weibull(shape, scale), {"patch": round(cheap, 3), "overhaul": thorough})
    return model, {"patch": 1.0, "overhaul": price}


@given(cases)
def test_no_other_threshold_beats_the_optimum(case):
    model, costs = two_repairs(case)
    best = solve_repair_choice(model, costs)
    ages = [0.0, *np.geomspace(0.1, 20, 12), *best.switch_ages[0] * np.array([0.98, 1.02]), np.inf]
    assert best.proven_optimal
    assert best.optimality_error < 1e-8
    assert best.cost_rate <= min(repair_cost_rate(model, switching(age), costs) for age in ages) * (1 + 1e-11)


@given(cases, st.floats(-6, 9))
def test_the_switch_age_scales_with_the_scale_and_the_rate_with_its_inverse(case, power):
    unit, scaled = (solve_repair_choice(*two_repairs(case, scale)) for scale in (1.0, 10**power))
    assert scaled.switch_ages == pytest.approx(unit.switch_ages * 10**power, rel=1e-7)
    assert scaled.cost_rate == pytest.approx(unit.cost_rate / 10**power, rel=1e-9)


@pytest.mark.parametrize("shape", [1.01, 1.05, 1.15])
def test_a_switch_far_in_the_tail_solves_the_closed_form(shape):
    """Out there the rate is that of the cheap repair alone, and the tail is an incomplete gamma function."""
    best = solve_repair_choice(*two_repairs((shape, 0.1, 0.9, 4.0)))
    rate = 1 / 0.1 / (0.1 ** (-1 / shape) * special.gamma(1 + 1 / shape))

    def excess(log_age):
        depth = 0.9 * np.exp(shape * log_age)
        tail = integrate.quad(lambda y: (depth + y) ** (1 / shape - 1) * np.exp(-y), 0, 60, epsabs=0)[0]
        return 4 / 0.9 - rate * tail / shape * 0.9 ** (-1 / shape) - 3 / 0.8

    assert best.switch_ages[0] == pytest.approx(np.exp(optimize.brentq(excess, 1, 200, xtol=1e-12)), rel=1e-5)


def test_the_relative_value_obeys_its_differential_equation():
    best = solve_repair_choice(ENGINE, COSTS, preventive_cost=4.4)
    ages = np.linspace(50, 1.2 * best.switch_ages[0], 9)
    slope = (best.relative_value(ages + 0.01) - best.relative_value(ages - 0.01)) / 0.02
    net = np.min(best.costs - np.outer(best.relative_value(ages), ENGINE.renewing), axis=1)
    assert slope == pytest.approx(best.cost_rate - ENGINE.lifetime.hazard(ages) * net, rel=1e-5)
    assert best.relative_value([0.0, best.replace_age]) == pytest.approx([0.0, 4.4], abs=1e-9)


def test_the_check_of_optimality_sees_a_wrong_rule():
    wrong = switching(500.0)
    best = solve_repair_choice(ENGINE, COSTS)
    assert replace(best, rule=wrong, cost_rate=repair_cost_rate(ENGINE, wrong, COSTS)).optimality_error > 0.05


def test_repairs_never_worth_buying_are_dropped():
    model = BrownProschan(ENGINE.lifetime, {"gilded": 0.9, "half": 0.2, **ENGINE.renewal_probabilities})
    best, plain = (
        solve_repair_choice(model, COSTS | {"half": 2.5, "gilded": 9}),
        solve_repair_choice(ENGINE, COSTS),
    )
    assert best.switch_ages == pytest.approx([*plain.switch_ages, *plain.switch_ages, np.inf])
    assert best.cost_rate == pytest.approx(plain.cost_rate)


@pytest.mark.parametrize(
    ("chance", "peer"), [(1.0, solve_age_replacement), (0.0, solve_periodic_replacement)]
)
def test_one_sure_repair_gives_the_classical_policies(chance, peer):
    law = Gamma(4.0, 3.0)
    best = solve_repair_choice(BrownProschan(law, {"fix": chance}), {"fix": 5.0}, preventive_cost=1.0)
    assert best.cost_rate == pytest.approx(float(peer(law, 5.0, 1.0).cost_rate), rel=1e-8)


def test_a_hazard_that_turns_gets_its_best_threshold_with_no_claim_of_proof():
    model = BrownProschan(Lognormal(0.0, 0.25), {"patch": 0.1, "overhaul": 0.9})
    costs = {"patch": 1.0, "overhaul": 3.0}
    best = solve_repair_choice(model, costs)
    rates = [repair_cost_rate(model, switching(age), costs) for age in np.linspace(0.5, 3, 51)]
    assert best.converged
    assert not best.proven_optimal
    assert min(rates) * 0.999 < best.cost_rate <= min(rates)


@pytest.mark.slow
@pytest.mark.parametrize("preventive_cost", [None, 4.2, 2.0])
def test_the_rule_for_hidden_outcomes_costs_what_a_simulated_fleet_pays(preventive_cost):
    best = solve_hidden_repair_choice(ENGINE, COSTS, preventive_cost)
    log = log_of(ENGINE, best.rule, 1500, 90_000.0).query("time > 10_000")
    assert spent(log, COSTS, preventive_cost or 0) / 1500 / 80_000 == pytest.approx(best.cost_rate, rel=0.008)
    assert best.cost_rate > best.bound.cost_rate
    assert repair_cost_rate(ENGINE, best.rule, COSTS, preventive_cost) == pytest.approx(
        best.cost_rate, rel=2e-4
    )


def test_no_other_age_on_the_overhaul_clock_does_better():
    best = solve_hidden_repair_choice(ENGINE, COSTS)
    ages = best.switch_ages[0] * np.array([0.3, 0.9, 1.1, 3])
    assert all(repair_cost_rate(ENGINE, switching(age, "overhaul"), COSTS) > best.cost_rate for age in ages)


def test_sure_outcomes_lose_nothing_by_being_hidden():
    best = solve_hidden_repair_choice(*two_repairs((2.5, 0.0, 1.0, 4.5)))
    assert best.cost_rate == best.bound.cost_rate


@pytest.mark.slow
@pytest.mark.parametrize("clock", ["effective", "overhaul", "total"])
def test_a_loose_habit_costs_what_a_simulated_fleet_pays(clock):
    habit = RepairRule(
        np.array([700.0]),
        np.array([[0.9, 0.1], [0.4, 0.6]]),
        clock,
        1,
        np.array([900.0, 2500.0]),
        np.array([0.3, 0.7]),
        clock,
    )
    log = log_of(ENGINE, habit, 1500, 90_000.0).query("time > 10_000")
    assert repair_cost_rate(ENGINE, habit, COSTS, 3.0) == pytest.approx(
        spent(log, COSTS, 3.0) / 1.2e8, rel=0.01
    )
    young = window_totals(
        ENGINE,
        [habit],
        np.array([1.0, 4.0]),
        3.0,
        Starts.new(np.array([50_000])),
        np.array([0]),
        np.array([1500.0]),
    )
    assert young[2, 0] == pytest.approx(
        spent(log_of(ENGINE, habit, 40_000, 1500.0), COSTS, 3.0) / 40_000, rel=0.015
    )


def test_runaway_failures_are_counted_without_simulating_each():
    model, starts = BrownProschan(Weibull(4.0, 1.0), {"fix": 0.0}), Starts.new(np.array([200]))
    totals = window_totals(model, [RepairRule()], np.ones(1), 0.0, starts, np.array([0]), np.array([100.0]))
    assert totals[0, 0] == pytest.approx(1e8, rel=0.02)


@pytest.mark.parametrize("kijima_type", [1, 2])
@pytest.mark.parametrize("discount_rate", [0.0, 0.02])
def test_kijima_spans_minimal_repair(kijima_type, discount_rate):
    law = Weibull(2.5, 10.0)
    best = solve_kijima_replacement(Kijima(law, 1.0, kijima_type), 1.0, 5.0, discount_rate)
    peer = solve_periodic_replacement(law, 1.0, 5.0, discount_rate)
    assert best.interval == pytest.approx(float(peer.interval), rel=1e-4)
    assert best.cost_rate == pytest.approx(float(peer.cost_rate), rel=1e-5)


@pytest.mark.parametrize(("factor", "kijima_type"), [(0.0, 1), (0.3, 1), (0.6, 2)])
def test_kijima_expects_the_failures_of_a_simulated_fleet(factor, kijima_type):
    model = Kijima(Weibull(2.5, 10.0), factor, kijima_type)
    times = log_of(model, RepairRule(), 20_000, 50.0).query("event == 'failure'")["time"]
    counted = [(times <= age).sum() / 20_000 for age in (15, 50)]
    assert failure_curve(model, 50.0).at([15, 50]) == pytest.approx(counted, rel=0.012)


def test_no_other_interval_beats_kijimas_best():
    model = Kijima(Weibull(2.5, 10.0), 0.3)
    best = solve_kijima_replacement(model, 1.0, 5.0)
    rules = [RepairRule.periodic(best.interval * factor) for factor in (0.3, 0.95, 1.05, 3, np.inf)]
    assert all(kijima_cost_rate(model, rule, 1.0, 5.0) > best.cost_rate for rule in rules)


def test_kijima_never_replaces_where_repairs_hold_the_age_down():
    model = Kijima(Weibull(2.5, 10.0), 0.4, 2)
    best, log = solve_kijima_replacement(model, 1.0, 8.0), log_of(model, RepairRule(), 300, 3000.0)
    assert best.interval == np.inf
    assert best.cost_rate == pytest.approx(spent(log, 1.0) / 300 / 3000, rel=0.006)


@pytest.mark.parametrize(("preventive_cost", "converged"), [(1e-12, True), (3.0, True), (100.0, False)])
def test_kijima_says_whether_it_found_the_minimum(preventive_cost, converged):
    """At the highest price the cost is below never's, and still falling, where the grids end."""
    model = Kijima(Gamma(3.0, 10.0), 0.001)
    assert solve_kijima_replacement(model, 1.0, preventive_cost).converged is converged
