import numpy as np
import pandas as pd
import pytest

from hozen.analysis.shock.problem import ShockProblem
from hozen.estimation.likelihood import NoEstimateError
from hozen.estimation.shock.fit import fit_shocks
from hozen.estimation.shock.habits import fit_shock_habit
from hozen.estimation.shock.records import shock_records
from hozen.estimation.shock.size_tally import Tally
from hozen.estimation.windows import histories_from_events
from hozen.policy.shock.grid import choose_grid, on_grid
from hozen.policy.shock.replacement import rule_cost, solve_shock_replacement
from hozen.policy.shock.windows import ShockStates, shock_totals
from support.shocks import SOLVED, bill, by_hand, exact_rate, log_of, problem, ragged, without_fatal_damage


def fitted(log, **options):
    return fit_shocks(histories_from_events(log), **options)


def values(fit):
    return {estimate.parameter: estimate.estimate for estimate in fit.estimates}


def test_gaps_run_through_replacements_and_totals_do_not():
    rows = [(2, "shock", 1), (3, "preventive", None), (7, "shock", 2), (7, "shock", 3), (8, "failure", None)]
    rows += [(9, "shock", 4), (9, "preventive", None), (12, "end", None)]
    records = shock_records(
        histories_from_events(pd.DataFrame(rows, columns=["time", "event", "damage"]).assign(asset="a"))
    )
    expected = [[2, np.nan, 0, 1], [5, 1, 0, 5], [1, 5, 5, np.nan], [1, np.nan, 0, 4]]
    np.testing.assert_array_equal(records.shocks[["gap", "last_damage", "before", "damage"]], expected)
    assert records.today[["total", "last_damage", "since", "age"]].to_numpy().tolist() == [[0, 4, 3, 3]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dependence", "curve", "unlogged"),
    [("independent", "step", True), ("damage_on_gap", "concave", False), ("gap_on_damage", "logistic", True)],
)
def test_the_rule_from_a_large_continuous_log_is_within_one_percent(dependence, curve, unlogged):
    case = problem(dependence, curve, practice={"replace_age": 1400})
    log = log_of(case, 20, 1e5)
    fit = fitted(without_fatal_damage(log) if unlogged else log)
    rule, true = solve_shock_replacement(fit.model, 8, 1).rule, solve_shock_replacement(case.shocks(), 8, 1)
    assert fit.dependence == dependence
    assert rule_cost(on_grid(case.shocks(), true.grid), rule, 8, 1) < 1.01 * true.cost_rate
    truth = {"gap_shape": 2, "gap_scale": 100, "damage_shape": 2, "damage_scale": 0.5}
    assert {key: values(fit)[key] for key in truth} == pytest.approx(truth, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "unlogged"),
    [
        (ragged("independent", "concave", 0), False),
        (ragged("damage_on_gap", "stairs", 1), False),
        (ragged("damage_on_gap", "step", 2), True),
        (ragged("gap_on_damage", "logistic", 3, practice={"replace_damage": 16, "wait": 2}), True),
        (ShockProblem(**SOLVED[0]["problem"] | {"discount_factor": None}), False),
    ],
)
def test_the_rule_from_a_large_log_of_whole_numbers_is_within_one_percent(case, unlogged):
    log = log_of(case, 20, 8000)
    fit = fitted(without_fatal_damage(log) if unlogged else log)
    true = case.solve()
    for step in (None, 1):
        best = solve_shock_replacement(fit.model, case.failure_cost, 1, time_step=step, damage_step=step)
        waits = best.rule.wait(np.arange(30), np.arange(len(np.atleast_2d(case.gap_pmf)))[:, None])
        assert fit.dependence == case.shocks().dependence
        assert exact_rate(case, waits) < 1.01 * true["cost_rate"]
        assert best.threshold % 1 == 0


def test_unfinished_gaps_keep_short_windows_from_shortening_the_gap_law():
    fit = fitted(log_of(problem(curve="concave"), 1500, 250))
    assert values(fit)["gap_scale"] == pytest.approx(100, rel=0.03)


def test_the_test_of_independence_keeps_its_level_and_sees_a_hump():
    rng = np.random.default_rng(0)
    samples = [(rng.lognormal(0, 1.5, 300), rng.poisson(3, 300) * 1.0) for _ in range(300)]
    p_values = np.array([Tally.of(sizes, given, 0.0).independence() for sizes, given in samples])
    assert 0.02 <= np.mean(p_values < 0.05) <= 0.08
    sizes, given = samples[0]
    assert Tally.of(sizes * np.exp(np.abs(given - 3)), given, 0.0).independence() < 1e-3


def test_a_dependence_can_be_imposed_and_the_others_are_kept():
    fit = fitted(log_of(problem(), 4, 9000), dependence="damage_on_gap")
    assert fit.dependence == fit.model.dependence == "damage_on_gap"
    assert {other.dependence for other in fit.alternatives} == {"independent", "gap_on_damage"}


def test_times_rounded_to_the_day_change_little():
    log = log_of(problem(), 8, 15_000)
    logs = log, log.assign(time=np.ceil(log["time"] / 24) * 24)
    exact, rounded = (solve_shock_replacement(fitted(one).model, 8, 1) for one in logs)
    assert (rounded.threshold, rounded.cost_rate) == pytest.approx(
        (exact.threshold, exact.cost_rate), rel=0.03
    )


def test_doubt_between_curves_moves_the_threshold_both_ways():
    fit = fitted(log_of(problem(), 5, 9000))
    rivalry = np.eye(fit.dimension)[-1]
    one, best, other = (
        solve_shock_replacement(fit.model_at(side * rivalry), 8, 1).threshold for side in (-1, 0, 1)
    )
    assert fit.dimension == fit.parameter_count + 1
    assert (one - best) * (other - best) < 0


def test_a_fatal_shock_may_have_a_row_of_its_own():
    log = log_of(problem(), 4, 9000)
    doubled = pd.concat([without_fatal_damage(log), log[log["event"] == "failure"].assign(event="shock")])
    assert values(fitted(doubled)) == pytest.approx(values(fitted(log)))


def test_damage_before_a_late_start_is_not_taken_as_zero():
    log = log_of(problem(curve="step"), 40, 6000)
    starts = log[log["event"] == "end"].assign(event="start", time=3000)
    fit = fitted(pd.concat([starts, log[log["time"] > 3000]]))
    assert values(fit)["failure_level"] == pytest.approx(10, abs=0.05)


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        (lambda log: log[log["event"] != "shock"], "no `shock` rows"),
        (lambda log: log.head(6), "needs 10 gaps"),
        (lambda log: log[log["event"] != "failure"], "set failure_level"),
        (lambda log: log.assign(damage=0.0), "damage is zero"),
    ],
)
def test_logs_that_support_no_estimate(change, remedy):
    with pytest.raises(NoEstimateError, match=remedy):
        fitted(change(log_of(problem(), 2, 5000)))


PLAIN = problem()
PRACTICES = {
    "never": problem("damage_on_gap"),
    "damage": problem(practice={"replace_damage": 11}),
    "damage and a wait": problem("damage_on_gap", practice={"replace_damage": 9, "wait": 90}),
    "age": problem("gap_on_damage", practice={"replace_age": 1100}),
    "age or damage": problem(practice={"replace_age": 1200, "replace_damage": 12}),
    "age in whole numbers": ragged("damage_on_gap", "logistic", 1, practice={"replace_age": 36}),
    "a table of waits": ShockProblem(**SOLVED[2]["problem"], practice={"optimal": True}),
    "calendar": {"calendar": 1500},
    "varying ages": {"life": lambda rng: (rng.uniform(800, 1500), np.inf)},
    "varying damages": {"life": lambda rng: (np.inf, rng.uniform(9, 15))},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PRACTICES)
def test_the_habit_found_in_a_log_costs_what_that_practice_does(name):
    case = PLAIN if isinstance(PRACTICES[name], dict) else PRACTICES[name]
    chain = on_grid(case.shocks(), choose_grid(case.shocks()))
    horizon = 400 * chain.mean_gap
    log = by_hand(case, 400, horizon, 0, **PRACTICES[name]) if case is PLAIN else log_of(case, 400, horizon)
    habit = fit_shock_habit(shock_records(histories_from_events(log)))
    failures, replacements = shock_totals(chain, habit, ShockStates.new(0), np.array([[horizon]]))
    assert case.failure_cost * failures + replacements == pytest.approx(bill(log, case) / 400, rel=0.02)
    assert (habit.by_clock, habit.by_calendar) == (
        name.startswith(("age", "cal")) or " ages" in name,
        name == "calendar",
    )
