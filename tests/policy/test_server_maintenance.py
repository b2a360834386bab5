from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hozen.models.lifetime.laws import Exponential, Gamma, Gompertz, Loglogistic, Lognormal, Weibull
from hozen.models.server.process import RepairTime, Server, StoppingRule
from hozen.models.server.queues import TooLargeError
from hozen.policy.server import maintenance
from hozen.policy.server.costs import server_cost_rate
from hozen.policy.server.intervals import best_inspection_interval
from hozen.policy.server.maintenance import solve_server_maintenance
from hozen.policy.server.windows import server_totals
from support.server import losses, make_server, simulated, value_iteration


@pytest.mark.parametrize(
    ("arrival_rate", "lifetime", "interval", "inspections"),
    [
        (0.6, Weibull(2.5, 20.0), 2.0, 45),
        (1.0, Gamma(4.0, 4.0), 3.0, 50),
        (1.4, Weibull(3.0, 9.0), 1.5, 30),
        (0.5, Weibull(0.5, 10.0), 4.0, 90),
        (0.5, Lognormal(3.0, 0.5), 4.0, 90),
        (0.7, Weibull(25.0, 10.0), 4.0, 3),
    ],
)
def test_the_solver_matches_value_iteration(arrival_rate, lifetime, interval, inspections):
    server = make_server(arrival_rate, lifetime)
    value, stop = value_iteration(server, interval, 0.05, 70, inspections)
    policy = solve_server_maintenance(server, interval, discount_rate=0.05)
    assert policy.discounted_cost == pytest.approx(value, rel=1e-7)
    rows = min(inspections, 12)
    assert np.array_equal(policy.stop[:rows, :20], stop[:rows, :20])


@pytest.mark.slow
@pytest.mark.parametrize("arrival_rate", [0.8, 1.5])
def test_costs_match_a_simulation_of_every_job(arrival_rate):
    server = make_server(arrival_rate)
    policy = solve_server_maintenance(server, 2.0)
    events, _ = simulated(server, policy.rule, 10, 40_000.0)
    assert losses(events, arrival_rate).mean() / 40_000 == pytest.approx(policy.cost_rate, rel=0.03)
    policy = solve_server_maintenance(server, 2.0, discount_rate=0.02)
    lost = losses(simulated(server, policy.rule, 1000, 400.0)[0], arrival_rate, 0.02)
    assert lost.mean() == pytest.approx(policy.discounted_cost, abs=3 * lost.std() / np.sqrt(len(lost)))


def test_running_an_exponential_server_to_failure_has_a_closed_form():
    arrivals, hazard, interval, repair = 0.9, 0.001, 5.0, 12.0
    server = make_server(arrivals, Exponential(1 / hazard), RepairTime(fixed=repair), RepairTime())
    total = arrivals + 1 + hazard
    ratio = (total - np.sqrt(total**2 - 4 * arrivals)) / 2  # the queue at an exponential time is geometric
    found = interval / -np.expm1(-hazard * interval)
    lost = ratio / (1 - ratio) + arrivals * (found - 1 / hazard + repair)
    policy = solve_server_maintenance(server, interval, lost_job_cost=3.0, inspection_cost=0.2)
    assert policy.threshold == np.inf
    assert policy.cost_rate == pytest.approx((3 * lost + 0.2 * found / interval) / (found + repair), rel=1e-8)


@given(
    load=st.floats(0.1, 1.6),
    shape=st.floats(1.0, 5.0),
    interval=st.floats(0.5, 6.0),
    repair=st.floats(1.0, 30.0),
    share=st.floats(0.02, 1.0),
    rate=st.sampled_from([0.0, 0.003, 0.05]),
    family=st.sampled_from([Weibull, Gamma]),
)
def test_the_structure_theorem_holds_under_its_conditions(load, shape, interval, repair, share, rate, family):
    corrective = RepairTime(Gamma(2.0, repair / 2))
    server = make_server(load, family(shape, 12.0), corrective, corrective.stretched(share))
    policy = solve_server_maintenance(server, interval, discount_rate=rate)
    assert policy.conditions_hold and policy.monotone
    least = rate * policy.discounted_cost if rate else policy.cost_rate
    assert server_cost_rate(server, policy.rule, discount_rate=rate) == pytest.approx(least, rel=1e-6)
    for limit in (0, 3, np.inf):
        rival = StoppingRule.from_age(interval, min(policy.threshold, 12.0), limit)
        assert server_cost_rate(server, rival, discount_rate=rate) >= least * (1 - 1e-7)


def test_a_hazard_that_rises_and_falls_gives_a_window_of_ages():
    server = make_server(0.5, Lognormal(4.0, 0.7), RepairTime(fixed=30.0), RepairTime(fixed=2.0))
    policy = solve_server_maintenance(server, 4.0)
    assert np.isfinite(policy.threshold) and not policy.stop[-1].any()
    assert not policy.monotone and not policy.conditions_hold


@pytest.mark.parametrize("rate", [0.0, 0.01])
@pytest.mark.parametrize("arrival_rate", [0.85, 1.15])
@pytest.mark.parametrize("lifetime", [Weibull(2.0, 60.0), Lognormal(4.0, 0.5)])
def test_the_error_bound_covers_a_coarse_truncation(monkeypatch, rate, arrival_rate, lifetime):
    server = make_server(arrival_rate, lifetime)
    exact = solve_server_maintenance(server, 2.0, discount_rate=rate)
    for name, value in {"_WORST_ERROR": 10.0, "affordable_queue": lambda *_: 12}.items():
        monkeypatch.setattr(maintenance, name, value)
    monkeypatch.setattr(maintenance, "affordable_inspections", lambda *_: 95)
    rough = solve_server_maintenance(server, 2.0, discount_rate=rate)
    error = rough.discounted_cost - exact.discounted_cost if rate else rough.cost_rate - exact.cost_rate
    assert exact.error_bound < error <= rough.error_bound


@pytest.mark.parametrize(
    ("arrival_rate", "service_rate", "lifetime", "interval", "rate"),
    [
        (0.7, 1.0, Weibull(0.3, 1000.0), 0.01, 0.0),
        (0.7, 1.0, Lognormal(7.0, 2.5), 1.0, 0.0),
        (1.5, 1.0, Loglogistic(1.2, 1000.0), 4.0, 0.0),
        (1.5, 1.0, Weibull(2.5, 300.0), 4.0, 1e-4),
        (900.0, 60.0, Weibull(0.7, 100.0), 6.0, 0.003),
        (7e7, 1e8, Weibull(2.5, 1000.0), 24.0, 1e-4),
        (2e8, 1e8, Weibull(2.5, 1000.0), 24.0, 0.0),
        (0.7, 1.0, Gompertz(0.01, 100.0), 40_000.0, 0.0),
        (1e-6, 1.0, Weibull(2.5, 1000.0), 4.0, 5.0e-2),
    ],
)
def test_extreme_problems_are_solved_within_a_bound(arrival_rate, service_rate, lifetime, interval, rate):
    server = make_server(arrival_rate, lifetime, service_rate=service_rate)
    policy = solve_server_maintenance(server, interval, discount_rate=rate)
    assert policy.converged and policy.error_bound < 1e-6 * (policy.discounted_cost or policy.cost_rate)
    assert max(arrival_rate - service_rate, 0) < policy.cost_rate < arrival_rate


@pytest.mark.parametrize(
    ("server", "options", "remedy"),
    [
        (make_server(), {"inspection_interval": 1e-6}, "longer inspection_interval"),
        (
            make_server(2e4, service_rate=1e4),
            {"inspection_interval": 2, "discount_rate": 0.01},
            "discount_rate",
        ),
        (make_server(lifetime=Loglogistic(0.9, 50.0)), {"inspection_interval": 2}, "finite mean"),
        (make_server(), {"inspection_interval": 2, "inspection_cost": 50}, "Lower inspection_cost"),
        (make_server(), {"inspection_interval": -1}, "above zero"),
    ],
)
def test_what_cannot_be_solved_is_refused_with_a_remedy(server, options, remedy):
    with pytest.raises((TooLargeError, ValueError), match=remedy):
        solve_server_maintenance(server, **options)


@pytest.mark.parametrize("unit", [1e-6, 1e7])
def test_the_answer_does_not_depend_on_the_time_unit(unit):
    base = make_server()
    laws = (
        law.stretched(unit) for law in (base.lifetime, base.corrective_duration, base.preventive_duration)
    )
    policy = solve_server_maintenance(
        Server(0.8 / unit, 1 / unit, *laws), 2 * unit, discount_rate=0.01 / unit
    )
    expected = solve_server_maintenance(base, 2.0, discount_rate=0.01)
    assert policy.discounted_cost == pytest.approx(expected.discounted_cost, rel=1e-9)
    assert np.array_equal(policy.stop, expected.stop)


def test_exact_limits_reach_beyond_the_plausible_queues():
    server = make_server(0.3, Weibull(3.0, 9.0))
    _, stop = value_iteration(server, 1.5, 0.03, 130, 17)
    policy = solve_server_maintenance(server, 1.5, discount_rate=0.03, exact_limits=12)
    assert policy.rule.queue_limit[:12].tolist() == (stop[:12].sum(axis=1) - 1).tolist()
    assert policy.rule.queue_limit[11] > solve_server_maintenance(server, 1.5).stop.shape[1]


@pytest.mark.parametrize(("inspection_cost", "rate"), [(0.05, 0.0), (1.5, 0.01)])
def test_the_best_interval_beats_a_fine_grid(inspection_cost, rate):
    def cost(interval):
        policy = solve_server_maintenance(
            server, interval, inspection_cost=inspection_cost, discount_rate=rate
        )
        return policy.discounted_cost or policy.cost_rate

    server = make_server(0.6)
    best = cost(best_inspection_interval(server, inspection_cost, discount_rate=rate))
    assert best <= min(map(cost, np.geomspace(3, 80, 70))) * (1 + 1e-5)
    with pytest.raises(ValueError, match="inspection_cost"):
        best_inspection_interval(server, 0.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("server", "rule"),
    [
        (make_server(), StoppingRule.from_age(4.0, 28.0, 1)),
        (make_server(1.6), StoppingRule.from_age(4.0, 40.0)),
        (make_server(1.3, Weibull(0.6, 40.0)), StoppingRule.from_age(0.02)),
    ],
)
def test_totals_over_short_windows_match_a_simulation(server, rule):
    assets, lengths = 2500, np.array([[15.0, 50.0, 130.0]])
    events, _ = simulated(server, rule, assets, 130.0)
    totals = server_totals(server, rule, np.zeros(1), lengths)
    for length, failures, stops, cost in zip(lengths[0], *(total[0] for total in totals), strict=True):
        within = events[(events["time"] <= length) | (events["event"] == "end")]
        lost = losses(within, server.arrival_rate)
        assert cost == pytest.approx(lost.mean(), abs=3.5 * lost.std() / np.sqrt(assets))
        for kind, expected in (("failure", failures), ("preventive", stops)):
            count = (within["event"] == kind).sum()
            assert expected * assets == pytest.approx(count, abs=4 * np.sqrt(count) + 1e-6)


def test_totals_start_from_each_servers_own_state():
    server, rule = make_server(0.6), StoppingRule.from_age(2.0, 20.0, 0)
    ages, lengths = np.array([0.0, -5.0, 41.0, 10.5]), np.array([[100.0], [105.0], [1.0], [7.0]])
    failures, stops, cost = (total[:, 0] for total in server_totals(server, rule, ages, lengths))
    life = server.lifetime
    assert cost[1] == pytest.approx(cost[0])
    # Overdue, it is stopped at the next inspection if it still works and is idle.
    assert stops[2] == pytest.approx(0.4 * life.survival(42.0) / life.survival(41.0), rel=0.01)
    assert failures[3] == pytest.approx(1 - life.survival(17.5) / life.survival(10.5), rel=0.01)


def test_totals_over_a_long_window_grow_at_the_long_run_rate():
    server, prices = make_server(), {"lost_job_cost": 2.0, "inspection_cost": 0.3}
    rule = replace(StoppingRule.from_age(2.0, 30.0, 0), chance=np.full(16, 0.01))
    cost = server_totals(server, rule, np.zeros(1), np.array([[500.0, 1500.0, 1e6]]), **prices)[2][0]
    rate = server_cost_rate(server, rule, **prices)
    assert np.diff(cost) / [1000, 1e6 - 1500] == pytest.approx(rate, rel=1e-3)
