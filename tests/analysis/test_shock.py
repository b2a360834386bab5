import numpy as np
import pandas as pd
import pytest

from hozen.analysis.shock.problem import EXAMPLE, ShockProblem
from hozen.flows import analyse
from hozen.flows.validation import validated
from hozen.warehouse.errors import InputError
from support.runs import estimates, run_in
from support.shocks import COSTS, SOLVED, bill, log_of, problem, ragged, wear_problem


def analysed(log, **settings):
    tables = analyse(log, {"time_unit": "hours", "defaults": {"model": "shock"} | COSTS | settings})
    return tables, tables["recommendations"].iloc[0]


@pytest.mark.slow
def test_the_example_runs_from_a_file_with_no_settings(tmp_path):
    case = ShockProblem(**EXAMPLE.problem)
    log_of(case, EXAMPLE.assets, EXAMPLE.horizon).to_csv(tmp_path / "log.csv", index=False)
    result = run_in(tmp_path, [tmp_path / "log.csv"], {"time_unit": "hours"})
    advice, fits, rules = (
        result.view("recommendations").iloc[0],
        result.view("fits"),
        result.view("policy_rules"),
    )
    assert (advice["status"], advice["policy"], advice["conditions_hold"]) == (
        "ok",
        "shock_replacement",
        True,
    )
    assert advice["threshold_lower"] < case.solve()["threshold"] < advice["threshold_upper"]
    assert advice["threshold"] == rules["damage"][rules["wait"].notna()].min()
    assert sorted(fits["family"]) == ["damage_on_gap", "gap_on_damage", "independent"]
    (note,) = fits["note"][fits["chosen"]]
    assert "Model II" in note
    assert "damage_on_gap p = " in note
    assert "by age, at about 3,200 hours" in note
    states = result.view("asset_damage").merge(result.view("next_actions"), on="asset")
    assert list(states["action"] == "replace") == list(states["damage"] >= advice["threshold"])
    curve = result.view("failure_curves")
    assert curve["shocks"] @ curve["fitted"] == pytest.approx(curve["failures"].sum(), rel=0.03)


@pytest.mark.slow
def test_the_lasers_run_by_settings_alone(tmp_path, field_data):
    settings = {
        "time_unit": "hours",
        "columns": {"asset": "unit", "time": "hours", "wear": "increase"},
        "defaults": {"failure_level": 10, "failure_cost": 5, "preventive_cost": 1},
    }
    result = run_in(tmp_path, [field_data / "degradation-paths" / "gaaslaser.csv"], settings)
    found, advice = estimates(result.view("estimates")), result.view("recommendations").iloc[0]
    assert (found["damage_shape"], found["damage_scale"]) == pytest.approx((7.19589, 0.0708010), rel=1e-5)
    assert 8 < advice["threshold_lower"] < advice["threshold"] < advice["threshold_upper"] < 10
    assert "faster than others" in advice["explanation"]
    assert result.view("cost_comparison")["actual_cost"].item() == 3 * 5
    assert 7 < result.view("cost_comparison")["expected_current"].item() < 20
    assert result.view("forecasts")["current_failures"].iloc[0] < 1
    actions = result.view("next_actions")
    assert set(actions["asset"][actions["failure_probability"] == 1]) == {"101", "106", "110"}


@pytest.mark.slow
def test_expected_costs_match_long_simulations():
    case = problem("damage_on_gap", practice={"replace_age": 1100})
    tables, advice = analysed(log_of(case, 1500, 6000))
    costs, optimal = tables["cost_comparison"].iloc[0], problem("damage_on_gap", practice={"optimal": True})
    assert costs["expected_current"] == pytest.approx(bill(log_of(case, 4500, 6000, 1), case) / 3, rel=0.02)
    assert costs["expected_optimal"] == pytest.approx(bill(log_of(optimal, 3000, 6000), case) / 2, rel=0.02)
    assert advice["cost_rate"] == pytest.approx(case.solve()["cost_rate"], rel=0.02)


@pytest.mark.slow
def test_answers_do_not_depend_on_the_time_unit():
    log = log_of(problem("gap_on_damage", practice={"replace_damage": 11, "wait": 30}), 6, 15_000)
    (hours, first), (days, second) = (
        analysed(log.assign(time=log["time"] / unit), discount_rate=1e-3 * unit) for unit in (1, 24)
    )
    for key in ("threshold", "threshold_lower", "discounted_cost"):
        assert second[key] == pytest.approx(first[key], rel=1e-4)
    assert second["current_cost_rate"] / 24 == pytest.approx(first["current_cost_rate"], rel=2e-3)
    assert (24 * days["policy_rules"]["wait"]).tolist() == pytest.approx(
        hours["policy_rules"]["wait"].tolist(), rel=1e-4
    )


@pytest.mark.slow
def test_whole_numbers_give_a_table_in_whole_numbers():
    tables, advice = analysed(log_of(ragged("gap_on_damage", "logistic", 0), 10, 2000), discount_rate=0.03)
    rules = tables["policy_rules"]
    assert sorted(set(rules["last_damage"])) == [0, 1, 2, 3, 4]
    assert sorted(set(rules["damage"])) == list(range(len(rules) // 5))
    assert np.all(rules["wait"][rules["wait"] < np.inf] % 1 == 0)
    assert advice["threshold"] == rules["damage"][rules["action"] != "keep"].min()


def test_a_worn_out_asset_is_paid_for_once():
    log = log_of(wear_problem(failure_level=11), 10, 20_000)
    failures, unseen = (
        np.sum(log["event"] == "failure"),
        np.sum(log.groupby("asset")["wear"].last().between(10, 11)),
    )
    tables, _ = analysed(log.assign(cost=log["cost"].where(log["asset"] < "05")), failure_level=10)
    assert tables["cost_comparison"]["actual_cost"].item() == 8 * (failures + unseen)


@pytest.mark.slow
def test_a_coarse_grid_is_cautioned():
    log = log_of(problem(curve="step"), 3, 5000)
    cautions = analysed(log, damage_step=1000)[1]["cautions"]
    assert "A finer grid changes whether replacement pays" in cautions
    assert "one sharp level" in cautions


def test_with_no_damage_column_shocks_are_counted():
    _, advice = analysed(log_of(problem(), 5, 9000).drop(columns="damage"))
    assert advice["headline"].startswith("Replace as soon as a shock brings the count of shocks to")
    assert advice["threshold"] in (4, 5, 6, 7)


def test_without_costs_there_is_a_fit_and_a_forecast():
    tables, advice = analysed(log_of(problem(), 5, 9000).drop(columns="cost"), preventive_cost=None)
    assert advice["status"] == "no_costs"
    assert pd.notna(tables["forecasts"]["failures"]).all()


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        ({"dependence": "gap_on_damage"}, "flat list"),
        ({"gap_pmf": [[1], [0.5, 0.5]]}, "rows of one length"),
        ({"failure_level": 3}, "cannot go with"),
        ({"discount_rate": 0.1}, "not both"),
        ({"failure_probability": None}, "give gap_pmf"),
    ],
)
def test_bad_problems_name_the_remedy(change, remedy):
    with pytest.raises(InputError, match=remedy):
        validated(ShockProblem, SOLVED[0]["problem"] | change, "problem")
