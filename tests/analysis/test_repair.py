import numpy as np
import pandas as pd
import pytest

from hozen.analysis.registry import MODELS
from hozen.flows import analyse, simulate, solve
from hozen.models.lifetime.laws import Weibull
from hozen.models.repair import BrownProschan, Kijima, RepairRule
from hozen.policy.repair.choice import solve_repair_choice
from hozen.policy.repair.hidden import solve_hidden_repair_choice
from hozen.warehouse.errors import InputError
from support.repairs import AT_RANDOM, COSTS, ENGINE, log_of, off_road_engines, seen_from, spent, switching
from support.runs import estimates, reference_problems, run_in

PRICED = {"model": "imperfect_repair", "repairs": {name: {"cost": cost} for name, cost in COSTS.items()}}
SUMS = ["actual_cost", "expected_current", "expected_optimal"]


def analysed(log, **settings):
    return analyse(log, {"time_unit": "hours", "defaults": settings})


def first(tables, name="recommendations"):
    return tables[name].iloc[0]


@pytest.mark.parametrize("case", reference_problems("repair_choice"), ids=lambda case: case["name"])
def test_reference_problems(case):
    answer, expected = solve(case["problem"]), case["expect"]
    found, wanted = (
        np.array([*ages["switch_ages"], ages["replace_age"]], float) for ages in (answer, expected)
    )
    assert found == pytest.approx(wanted, rel=1e-6, nan_ok=True)
    assert answer["cost_rate"] == pytest.approx(expected["cost_rate"], rel=1e-9)


def test_a_problem_in_which_nothing_renews_is_refused():
    repairs = [{"cost": 1, "renewal_probability": 0}]
    with pytest.raises(InputError, match="give a preventive_cost"):
        solve({"policy": "repair_choice", "lifetime": {"shape": 2, "scale": 1}, "repairs": repairs})


@pytest.mark.slow
def test_the_example_shows_in_sql_who_overhauls_too_early_and_too_late(tmp_path):
    example = MODELS["imperfect_repair"].example
    simulate(example.problem, example.assets, example.horizon, 1)["events"].to_csv(
        tmp_path / "log.csv", index=False
    )
    result = run_in(tmp_path, [tmp_path / "log.csv"], {"time_unit": "hours"})
    advice, operators = (
        result.view("recommendations").iloc[0],
        result.view("operator_costs").set_index("operator"),
    )
    assert advice["policy"] == "repair_choice"
    assert advice["threshold_lower"] < solve(example.problem)["threshold"] < advice["threshold_upper"]
    assert advice["cost_rate_bound"] < advice["cost_rate"] < advice["current_cost_rate"]
    verdicts = {"North pit": "too early", "Central pit": "about right", "South pit": "too late"}
    assert operators["verdict"].to_dict() == verdicts
    assert list(operators.loc[list(verdicts), "switch_age"]) == pytest.approx([1800, 6000, 12_000], rel=0.1)
    columns = [*SUMS, "avoidable_cost"]
    assert list(operators[columns].sum()) == pytest.approx(
        list(result.view("cost_comparison").iloc[0][columns])
    )
    assert list(result.view("policy_rules")["action"]) == ["patch", "overhaul"]
    habits = result.view("repair_habits").groupby(["operator", "from_age"], dropna=False)["chance"].sum()
    assert list(habits) == pytest.approx([1] * len(habits))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("habit", "spread", "logged", "start"),
    [
        (switching(500.0), 0.4, 1.0, 0.0),
        (switching(2000.0, "overhaul"), 0.2, 0.0, 0.0),
        (switching(1700.0), 0.0, 0.0, 0.0),
        (AT_RANDOM, 0.0, 1.0, 5000.0),
    ],
)
def test_both_expected_costs_are_those_of_a_long_simulation(habit, spread, logged, start):
    log = seen_from(log_of(ENGINE, habit, 2500, start + 4000, 1, spread, logged), start)
    costs = first(analysed(log, **PRICED), "cost_comparison")
    best = (solve_repair_choice if logged else solve_hidden_repair_choice)(ENGINE, COSTS).rule
    present = seen_from(log_of(ENGINE, habit, 20_000, start + 4000, 2, spread), start)
    assert costs["actual_cost"] == pytest.approx(spent(log))
    assert costs["expected_current"] / 2500 == pytest.approx(spent(present) / 20_000, rel=0.02)
    if not start:
        advised = log_of(ENGINE, best, 20_000, 4000.0, 3)
        assert costs["expected_optimal"] / 2500 == pytest.approx(spent(advised) / 20_000, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "logged"), [(solve_repair_choice, 1.0), (solve_hidden_repair_choice, 0.0)]
)
def test_a_fleet_that_follows_the_optimum_has_nothing_to_avoid(solver, logged):
    log = log_of(ENGINE, solver(ENGINE, COSTS).rule, 200, 10_000.0, logged=logged)
    costs = first(analysed(log, **PRICED), "cost_comparison")
    assert abs(costs["avoidable_cost"]) < 0.005 * costs["expected_current"]
    assert costs["avoidable_lower"] <= 0.001 * costs["expected_current"]


@pytest.mark.slow
def test_assets_that_change_hands_are_costed_under_each_operators_habit():
    """Every asset is replaced by plan as it is handed over, so each half can be simulated by itself."""
    early, late = (
        log_of(ENGINE, switching(age), 300, 4000.0, seed) for seed, age in enumerate((300.0, 2200.0))
    )
    early["event"] = early["event"].replace("end", "preventive")
    log = pd.concat([early.assign(operator="A"), late.assign(operator="B", time=late["time"] + 4000)])
    tables = analysed(log, **PRICED, preventive_cost=20.0)
    operators = tables["operator_costs"].set_index("operator")
    assert list(operators["verdict"]) == ["too early", "too late"]
    assert list(operators["exposure"]) == pytest.approx([1.2e6, 1.2e6])
    assert list(operators["expected_current"]) == pytest.approx(list(operators["actual_cost"]), rel=0.03)
    assert list(operators[SUMS].sum()) == pytest.approx(list(tables["asset_costs"][SUMS].sum()))


@pytest.mark.slow
def test_the_answer_does_not_depend_on_the_time_unit():
    log = log_of(ENGINE, switching(600.0, "overhaul"), 40, 6000.0, spread=0.3, logged=0.0)
    hours, seconds = (analysed(log.assign(time=log["time"] * unit), **PRICED) for unit in (1, 3600))
    assert first(seconds)["threshold"] == pytest.approx(3600 * first(hours)["threshold"], rel=1e-5)
    columns = [*SUMS, "avoidable_cost"]
    assert list(first(seconds, "cost_comparison")[columns]) == pytest.approx(
        list(first(hours, "cost_comparison")[columns]), rel=1e-3
    )


@pytest.mark.slow
def test_off_road_engines_get_both_models_and_a_replacement_interval(field_data):
    tables = analysed(off_road_engines(field_data), model="kijima", failure_cost=5, preventive_cost=1)
    expected = {"shape": 2.53660, "scale": 15515.0, "age_factor": 0.44443, "kijima_type": 1}
    assert estimates(tables["estimates"]) == pytest.approx(expected, rel=1e-5)
    assert list(tables["fits"]["family"]) == ["weibull", "weibull (Kijima II)"]
    planned = analysed(
        off_road_engines(field_data, "OREngines.csv"), family="weibull", failure_cost=5, preventive_cost=1
    )
    advice = first(planned)
    assert (advice["model"], advice["status"]) == ("imperfect_repair", "ok")
    assert advice["threshold"] == advice["replace_age"] == pytest.approx(first(tables)["threshold"], rel=0.15)


def test_one_kind_of_repair_needs_a_price_for_replacement():
    log = log_of(BrownProschan(ENGINE.lifetime, {"fix": 0.4}), RepairRule(), 30, 5000.0)
    advice = first(analysed(log, failure_cost=5))
    assert (advice["model"], advice["status"]) == ("imperfect_repair", "no_costs")
    assert "preventive_cost" in advice["advice"]


def test_settings_can_offer_a_new_repair_and_a_misspelt_one_is_reported():
    repairs = {
        "Patch": {"cost": 1, "renewal_probability": 0},
        "swap": {"cost": 3, "renewal_probability": 1},
        "ovrhaul": {"cost": 4},
    }
    log = log_of(BrownProschan(ENGINE.lifetime, {"patch": 0.1}), RepairRule(), 30, 5000.0)
    tables = analysed(log, repairs=repairs, discount_rate=1e-5)
    assert list(tables["policy_rules"]["action"]) == ["patch", "swap"]
    assert 'the settings name "ovrhaul"' in tables["fits"].query("chosen")["note"].iloc[0]
    assert 'contradict the probability set for "patch"' in tables["fits"].query("chosen")["note"].iloc[0]
    assert "discount_rate is not applied" in first(tables)["cautions"]


@pytest.mark.slow
def test_rare_and_missing_actions_are_fitted_but_never_advised():
    log = log_of(ENGINE, AT_RANDOM, 80, 5000.0, logged=0.0)
    log["cost"] = log["action"].map(COSTS)
    odd = log.index[log["event"] == "failure"][::10]
    log.loc[odd, "action"] = [f"job {number}" if number % 3 else None for number in range(len(odd))]
    tables = analysed(log, model="imperfect_repair")
    assert len(estimates(tables["estimates"])) == 6
    assert set(tables["policy_rules"]["action"]) <= set(COSTS)
    assert first(tables, "cost_comparison")["expected_current"] == pytest.approx(log["cost"].sum(), rel=0.05)


def test_repairs_that_the_log_cannot_tell_apart_are_said_to_be_so():
    alike = BrownProschan(ENGINE.lifetime, {"patch": 0.4, "overhaul": 0.4})
    tables = analysed(log_of(alike, AT_RANDOM, 30, 4000.0, logged=0.0), **PRICED)
    assert "cannot tell apart" in first(tables, "fits")["note"]
    assert "cannot tell apart" in first(tables)["cautions"]


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "kijima_type"), [(0.3, 1), (0.6, 2)])
def test_auto_finds_kijima_with_its_type_and_costs(factor, kijima_type):
    model, habit = Kijima(Weibull(3.0, 1000.0), factor, kijima_type), RepairRule.periodic(5000.0)
    tables = analysed(log_of(model, habit, 150, 8000.0), failure_cost=1, preventive_cost=1.5)
    advice, costs = first(tables), first(tables, "cost_comparison")
    assert (advice["model"], estimates(tables["estimates"])["kijima_type"]) == ("kijima", kijima_type)
    for column, rule in (
        ("expected_current", habit),
        ("expected_optimal", RepairRule.periodic(advice["threshold"])),
    ):
        assert costs[column] / 150 == pytest.approx(
            spent(log_of(model, rule, 5000, 8000.0, 1), 1.0, 1.5) / 5000, rel=0.02
        )


@pytest.mark.slow
def test_the_chance_of_failing_next_allows_for_not_knowing_the_age():
    log = log_of(ENGINE, AT_RANDOM, 3000, 3300.0, logged=0.0)
    ends = log[log["event"] == "end"].assign(time=3000.0)
    tables = analysed(pd.concat([log[log["time"] < 3000], ends]), **PRICED, forecast_period=300.0)
    chance = tables["next_actions"].set_index("asset")["failure_probability"]
    later = log.query("time > 3000 and event == 'failure'")
    failed, likely = chance.index.isin(later["asset"]), (chance > chance.median()).to_numpy()
    for half in (likely, ~likely):
        assert chance[half].mean() == pytest.approx(np.mean(failed[half]), abs=0.04)
    assert first(tables, "forecasts")["current_failures"] == pytest.approx(len(later), rel=0.08)
