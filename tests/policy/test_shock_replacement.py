import itertools

import numpy as np
import pytest
from scipy import optimize, stats

from hozen.analysis.shock.problem import ShockProblem
from hozen.models.lifetime.laws import Exponential
from hozen.models.shock.failure_curves import FailureCurve
from hozen.models.shock.process import ShockHabit, ShockModel, ShockRule, simulate_shocks
from hozen.models.shock.sizes import ParametricSize
from hozen.policy.shock.grid import choose_grid, on_grid
from hozen.policy.shock.replacement import solve_shock_replacement
from hozen.policy.shock.windows import ShockStates, first_failure, habit_rates, shock_totals
from support.shocks import COSTS, SOLVED, bill, exact_rate, exact_values, problem, ragged

DEPENDENCES = ["independent", "damage_on_gap", "gap_on_damage"]
PAPERS = [SOLVED[1]["problem"], SOLVED[2]["problem"]]


def solved(case):
    rate = case.discount_rate or -np.log(case.discount_factor or 1.0)
    return solve_shock_replacement(case.shocks(), case.failure_cost, case.preventive_cost, abs(rate))


@pytest.mark.parametrize("case", SOLVED, ids=lambda case: case["name"])
def test_reference_problems(case):
    answer = ShockProblem(**case["problem"]).solve()
    waits = np.nan_to_num(np.array(case["expect"]["wait"], dtype=float), nan=np.inf)
    assert np.array_equal(np.array(answer["wait"], dtype=float), waits)
    assert answer["value"] == pytest.approx(np.array(case["expect"]["value"]), rel=1e-9)
    assert answer["converged"]
    assert answer["error_bound"] < 1e-10
    assert answer["conditions_hold"] == ("broken" not in case["name"])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("factor", [0.9, 1.0])
def test_no_policy_of_a_small_problem_does_better(seed, factor):
    rng, by_last = np.random.default_rng(seed), seed % 2
    case = ShockProblem(
        policy="shock_replacement",
        gap_pmf=rng.dirichlet([1, 1], 2 if by_last else None).tolist(),
        damage_pmf=(rng.dirichlet([1, 1]) if by_last else rng.dirichlet(np.ones(5), 2)).tolist(),
        failure_probability=(rng.random(2 if by_last else 4) ** 2).tolist(),
        discount_factor=factor,
        **COSTS,
    )
    best = solved(case)
    tables = [np.reshape(one, best.values.shape) for one in itertools.product([0, 1, np.inf], repeat=4)]
    if factor == 1:
        assert best.cost_rate == pytest.approx(min(exact_rate(case, table) for table in tables))
    else:
        assert best.values == pytest.approx(
            np.min([exact_values(case, table, factor) for table in tables], 0)
        )
        assert best.cost_rate == pytest.approx(exact_rate(case, best.rule.waits))


@pytest.mark.parametrize("keys", PAPERS)
def test_a_factor_near_one_is_as_quick_and_exact_and_tends_to_the_long_run(keys):
    case = ShockProblem(**keys | {"discount_factor": 0.9999})
    best, long_run = solved(case), solved(case.model_copy(update={"discount_factor": None}))
    assert best.iterations <= 8
    assert best.values == pytest.approx(exact_values(case, best.rule.waits, 0.9999), rel=1e-9)
    assert best.objective == pytest.approx(long_run.cost_rate, rel=3e-3)


def test_totals_that_a_renewed_asset_never_reaches_are_solved_too():
    keys = SOLVED[0]["problem"] | {"failure_probability": (-np.expm1(-0.03 * np.arange(250))).tolist()}
    best = solved(case := ShockProblem(**keys))
    assert best.values == pytest.approx(exact_values(case, best.rule.waits, 0.97), rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("keys", PAPERS)
def test_discounted_values_agree_with_simulation(keys):
    best = solved(case := ShockProblem(**keys | {"discount_factor": 0.99}))
    log = simulate_shocks(case.shocks(), 1200, 800, np.random.default_rng(0), best.rule)
    costs = log["event"].map({"failure": case.failure_cost, "preventive": 1}).fillna(0) * 0.99 ** log["time"]
    paths = costs.groupby(log["asset"]).sum()
    assert paths.mean() == pytest.approx(best.objective / -np.log(0.99), abs=3 * paths.sem())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dependence", "curve"), list(zip(DEPENDENCES, ["concave", "step", "logistic"], strict=True))
)
def test_continuous_cost_rates_agree_with_simulation(dependence, curve):
    best = solved(case := problem(dependence, curve))
    log = simulate_shocks(case.shocks(), 20, 5e5, np.random.default_rng(0), best.rule)
    rates = log.groupby("asset")[["event"]].apply(bill, case) / 5e5
    assert best.grid_settled
    assert rates.mean() == pytest.approx(best.cost_rate, abs=3 * rates.sem())


def test_exponential_damage_and_a_failure_level_match_the_closed_form():
    """A life has 1 + x shocks on average, and fails if the overshoot of x passes the level."""
    exact = optimize.minimize_scalar(lambda x: (1 + 7 * np.exp(x - 12)) / (1 + x) / 3, bounds=(0, 12))
    model = ShockModel(
        ParametricSize(Exponential(3.0)), ParametricSize(Exponential(1.0)), FailureCurve(level=12)
    )
    best = solve_shock_replacement(model, 8, 1)
    assert (best.threshold, best.cost_rate) == pytest.approx((exact.x, exact.fun), rel=1e-3)


def test_the_threshold_moves_smoothly_and_given_steps_are_kept_and_checked():
    thresholds = [solved(problem(failure_cost=cost)).threshold for cost in np.linspace(8, 8.2, 5)]
    assert np.diff(thresholds) == pytest.approx(np.mean(np.diff(thresholds)), rel=0.1)
    coarse = solve_shock_replacement(problem().shocks(), 8, 1, 1e-3, time_step=25, damage_step=2)
    assert coarse.threshold % 2 == 0
    assert np.all(coarse.rule.waits[np.isfinite(coarse.rule.waits)] % 25 == 0)
    assert not coarse.grid_settled


def from_hazards(hazards):
    alive = np.cumprod(1 - hazards, axis=-1)
    return -np.diff(alive, prepend=1.0, append=0.0)


@pytest.mark.parametrize("theorem", [1, 2])
def test_waits_never_rise_where_the_papers_conditions_hold(theorem):
    rng, planned = np.random.default_rng(theorem), 0
    for _ in range(150):
        if theorem == 1:
            gaps = from_hazards(np.sort(rng.random(6)))
            damages = stats.binom.pmf(np.arange(5), 4, np.sort(rng.random(7))[::-1, None])
            risks = np.cumsum(np.append(0, np.sort(rng.random(19))[::-1])) / rng.uniform(20, 60)
        else:
            gaps = from_hazards(np.sort(np.sort(rng.random((4, 6)), axis=0), axis=1))
            damages, risks = rng.dirichlet(np.ones(4)), np.sort(rng.random(20) ** 3)
        model = ShockModel.from_pmfs(gaps, damages, risks)
        best = solve_shock_replacement(model, rng.uniform(2, 15), 1, rng.choice([0, 0.02, 0.2]))
        waits = best.rule.waits
        assert best.conditions_hold
        assert np.all(waits[:, 1:] <= waits[:, :-1])
        assert np.all(waits[1:] <= waits[:-1])
        planned += np.any((waits > 0) & (waits < np.inf))
    assert planned > 30


def test_a_failure_that_costs_no_more_is_never_prevented():
    assert solved(problem(failure_cost=1)).threshold == np.inf


@pytest.mark.parametrize("damages", [[0.5, 0.5], [[0.5, 0.5], [0.3, 0.7]]])
def test_an_asset_that_can_last_for_ever_needs_a_discount(damages):
    model = ShockModel.from_pmfs([0.5, 0.5], damages, [0, 0.5, 0])
    with pytest.raises(ValueError, match="discount"):
        solve_shock_replacement(model, 5, 1)
    assert solve_shock_replacement(model, 5, 1, 0.1).converged


@pytest.mark.slow
@pytest.mark.parametrize("dependence", DEPENDENCES[1:])
def test_totals_over_a_short_window_agree_with_simulation(dependence):
    model, rule = (case := ragged(dependence, "logistic", 3)).shocks(), ShockRule.at(12, wait=2)
    log = simulate_shocks(model, 3000, 60, np.random.default_rng(0), rule, replace_age=np.inf)
    chain, new, lengths = on_grid(model, choose_grid(model)), ShockStates.new(0), np.array([[30.0, 60.0]])
    failures, replacements = shock_totals(chain, rule, new, lengths)
    for column, length in enumerate(lengths[0]):
        cost = bill(log[log["time"] <= length], case) / 3000
        assert 8 * failures[0, column] + replacements[0, column] == pytest.approx(cost, abs=0.3)
        assert replacements[0, column] == pytest.approx(
            np.sum((log["event"] == "preventive") & (log["time"] <= length)) / 3000, abs=0.04
        )


def test_the_time_since_the_last_shock_counts():
    model = ShockModel.from_pmfs([0.5, 0.25, 0.25], [0, 1], [0, 0, 0.4, 1])
    chain = on_grid(model, choose_grid(model))
    states = ShockStates(np.array([1.0, 1.0, 0.0]), np.ones(3), np.array([0.0, 2.0, 0.0]), np.zeros(3))
    assert first_failure(chain, states, np.ones((3, 1)))[:, 0] == pytest.approx([0.2, 0.4, 0], abs=0.003)


@pytest.mark.parametrize("rate", [0, 1e-4])
def test_a_simulated_habit_costs_what_the_exact_equations_say(rate):
    """An age that is never reached forces the simulation, where none would use the equations."""
    model = problem("damage_on_gap").shocks()
    chain, by_damage = on_grid(model, choose_grid(model)), {"at_once_from": np.array([-np.inf, 9.0])}
    by_damage["at_once"] = np.array([0.0, 1.0])
    simulated = habit_rates(chain, ShockHabit(**by_damage, ages=np.array([1e9])), 900, rate)
    assert simulated == pytest.approx(habit_rates(chain, ShockHabit(**by_damage), 900, rate), rel=0.01)
