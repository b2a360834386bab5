import numpy as np
import pandas as pd
import pytest

from hozen.analysis.branching.fit import FittedBranching
from hozen.analysis.branching.policy import BranchingPolicy
from hozen.analysis.branching.problem import EXAMPLE
from hozen.analysis.cohorts import Cohorts
from hozen.analysis.nhpp.problem import EXAMPLE as NHPP_EXAMPLE
from hozen.analysis.settings import CohortSettings
from hozen.estimation.windows import histories_from_events
from hozen.flows import analyse, simulate, solve
from hozen.models.lifetime.laws import Weibull
from hozen.warehouse.errors import InputError
from support.branching import fleet, process
from support.runs import estimates, reference_problems, run_in

COSTS = {"failure_cost": 2, "followup_cost": 1, "preventive_cost": 10}
PRICES = {"main_failure": 2.0, "followup": 1.0, "preventive": 10.0}


def analysed(log, **settings):
    return analyse(log, {"defaults": {"model": "branching", "family": "weibull"} | settings})


def policy_of(log):
    return BranchingPolicy(
        FittedBranching.of(Cohorts(histories_from_events(log), (CohortSettings(**COSTS),)), "weibull")
    )


def example_log(example=EXAMPLE, **practice):
    problem = example.problem | {"practice": example.problem["practice"] | practice}
    return simulate(problem, example.assets, example.horizon, 1)["events"]


@pytest.mark.parametrize("case", reference_problems("periodic_replacement"), ids=lambda case: case["name"])
def test_reference_problems(case):
    answer = solve(case["problem"])
    assert answer["converged"]
    for key, value in case["expect"].items():
        assert answer[key] == (value and pytest.approx(value, rel=1e-4 if key == "interval" else 1e-6))


@pytest.mark.parametrize(
    "followups", [None, {"probability": 0, "gap": {"family": "exponential", "scale": 1}}]
)
def test_questions_about_the_plain_process(followups):
    asked = {"reliability_at": [[5000, 5000]], "failures_at": [0, 10_000], "discount_rate": 1e-5}
    answer = solve(NHPP_EXAMPLE.problem | asked | {"followups": followups})
    assert answer["expected_failures"] == pytest.approx([0, 2**2.2])
    assert answer["interval_reliability"] == pytest.approx([np.exp(1 - 2**2.2)])
    assert answer["interval"] > solve(NHPP_EXAMPLE.problem)["interval"]
    assert 0 < answer["discounted_cost"] < answer["cost_rate"] / 1e-5


def test_a_law_that_does_not_add_up_is_bad_input():
    with pytest.raises(InputError, match="parts_pmf must list"):
        solve(EXAMPLE.problem | {"followups": EXAMPLE.problem["followups"] | {"parts_pmf": [0.5, 0.2]}})


@pytest.mark.parametrize(("example", "model"), [(EXAMPLE, "branching"), (NHPP_EXAMPLE, "nhpp")])
def test_auto_picks_each_example_s_model_and_finds_the_waste(example, model):
    tables, truth = analysed(example_log(example), model="auto", **example.settings), solve(example.problem)
    advice, costs = tables["recommendations"].iloc[0], tables["cost_comparison"].iloc[0]
    assert (advice["model"], advice["status"], advice["cautions"]) == (model, "ok", "")
    assert advice["threshold_lower"] < truth["threshold"] < advice["threshold_upper"]
    assert costs["expected_current"] == pytest.approx(costs["actual_cost"], rel=0.02)
    assert costs["avoidable_lower"] > 0


def test_marks_decide_the_choice_where_times_could_not():
    log = fleet(process(0.1, 60.0, 0.0), 12, keep=["followup"])
    chosen = [analysed(rows, model="auto")["recommendations"]["model"][0] for rows in (log, log.iloc[:, :3])]
    assert chosen[0] == "branching" != chosen[1]


@pytest.mark.slow
def test_followups_with_no_price_of_their_own_cost_as_any_failure():
    log = fleet(process(), 30)
    unset, same = (analysed(log, **COSTS | {"followup_cost": cost})["recommendations"] for cost in (None, 2))
    assert unset["threshold"][0] == pytest.approx(same["threshold"][0])
    assert "priced like any failure" in unset["explanation"][0]
    assert "priced like any failure" not in same["explanation"][0]


@pytest.mark.slow
@pytest.mark.parametrize(("marked_share", "settings"), [(1, {}), (0.3, {}), (0, {"followup_cost": 700})])
def test_logged_costs_are_split_between_the_two_kinds(marked_share, settings):
    log = example_log(marked_share=marked_share)
    logged, given = (analysed(log, **own)["recommendations"] for own in (settings, EXAMPLE.settings))
    assert logged["cost_rate"][0] == pytest.approx(given["cost_rate"][0], rel=0.01)


def test_discounting_matches_the_problem():
    advice = analysed(example_log(), discount_rate=1e-4, **EXAMPLE.settings)["recommendations"].iloc[0]
    truth = solve(EXAMPLE.problem | {"discount_rate": 1e-4})
    assert advice["threshold_lower"] < truth["threshold"] < advice["threshold_upper"]
    assert advice["discounted_cost"] == pytest.approx(truth["discounted_cost"], rel=0.1)
    assert advice["current_discounted_cost"] > advice["discounted_cost"]


def test_never_replacing_a_wearing_fleet_is_costed_only_as_far_as_it_was_seen():
    tables = analysed(fleet(process(), 30, interval=np.inf), **COSTS)
    costs = tables["cost_comparison"].iloc[0]
    renewed_once = costs["expected_current"] + 30 * COSTS["preventive_cost"]
    assert costs["current_cost_rate"] == pytest.approx(renewed_once / costs["exposure"], rel=1e-3)
    assert costs["expected_current"] == pytest.approx(costs["actual_cost"], rel=0.02)


@pytest.mark.slow
def test_clustering_that_never_ends_is_put_down_to_assets_that_differ():
    logs = [
        fleet(process(0.0, intensity=Weibull(1, scale)), 1, 400.0, np.inf, seed).assign(asset=seed)
        for seed, scale in enumerate([5, 50] * 8)
    ]
    assert "differ" in analysed(pd.concat(logs), **COSTS)["recommendations"]["explanation"][0]


def test_past_costs_match_a_fleet_simulated_under_the_rule():
    truth = process(0.5, 20.0, 0.5)
    policy = policy_of(fleet(truth, 10))
    totals = policy.expected_totals(truth, PRICES, 160.0, np.array([0]), np.array([[700.0]]))
    log = fleet(truth, 4000, 700.0, 160.0, keep=["followup"])
    failures, followups = (log["event"] == "failure").sum() / 4000, log["followup"].sum() / 4000
    assert totals.replacements[0, 0] == pytest.approx(4)
    assert totals.failures[0, 0] == pytest.approx(failures, rel=0.02)
    assert totals.cost[0, 0] == pytest.approx(2 * failures - followups + 40, rel=0.01)


def test_assets_in_a_burst_are_forecast_to_fail_sooner():
    log = fleet(process(0.6, 5.0, 0.6, Weibull(1, 60)), 1500, 210.0, np.inf)
    later = log[(log["event"] == "failure") & (log["time"] > 200)]
    policy = policy_of(log.drop(later.index).assign(time=lambda rows: rows["time"].clip(upper=200)))
    came = later["asset"].value_counts().reindex(policy.histories.assets["name"], fill_value=0).to_numpy()
    expected = policy.forecast(
        policy.model, PRICES, None, np.arange(1500), np.full((1500, 1), 10.0)
    ).failures[:, 0]
    chance = policy.next_actions(10.0)["failure_probability"].to_numpy()
    for group in (chance > 0.4, chance <= 0.4):
        assert came[group].mean() == pytest.approx(expected[group].mean(), rel=0.2)
        assert np.mean(came[group] > 0) == pytest.approx(chance[group].mean(), abs=0.07)


def test_gpu_servers(field_data, tmp_path):
    settings = {
        "columns": {"asset": "node_id", "time": "event_time", "event": "event_type"},
        "events": {"failure": ["fault_start"], "ignore": ["fault_end"]},
        "defaults": {"fleet_size": 400, "observed_until": 349, "family": "weibull", "frailty": False},
    }
    result = run_in(tmp_path, [field_data / "gpu-server-faults" / "fault_trace_flat.csv"], settings)
    fits, fix = result.view("fits").set_index("model"), result.view("first_time_fix").iloc[0]
    found = {
        "shape": 1.144,
        "scale": 363.5,
        "followup_probability": 0.281,
        "repeat_probability": 0.482,
        "followup_gap": 5.33,
    }
    assert estimates(result.view("estimates")) == pytest.approx(found, rel=0.005)
    assert fits["log_likelihood"]["branching"] - fits["log_likelihood"]["nhpp"] == pytest.approx(
        334.7, abs=0.1
    )
    assert "Poor fit: the residuals (gaps)" in fits["note"]["branching"]
    assert result.view("recommendations")["status"][0] == "no_costs"
    assert fix["lower"] < fix["first_time_fix_rate"] < fix["upper"]
    assert pd.isna(fix["followup_cost_rate"])
    joined = result.view("followup_probabilities").merge(result.view("events"), on=["asset", "time"])
    assert len(joined) == 584
    assert joined["probability"].sum() == pytest.approx(fix["followups"])


@pytest.mark.slow
def test_excavators(field_data, tmp_path):
    settings = {
        "columns": {"time": "BscStartDate", "event": "PMType"},
        "events": {"failure": ["PM01"], "reading": ["PM02", "PM04", "PM05", "PM06", "PM13"]},
        "defaults": {"model": "branching", "family": "weibull"},
    }
    result = run_in(tmp_path, [field_data / "excavator-work-orders" / "excavators.csv"], settings)
    found = {
        "shape": 1.027,
        "scale": 4.27,
        "followup_probability": 0.215,
        "repeat_probability": 0.620,
        "followup_gap": 0.0795,
    }
    assert estimates(result.view("estimates")) == pytest.approx(found, rel=0.005)
    fix, checks = result.view("first_time_fix").iloc[0], result.view("fit_checks").set_index("test")
    assert fix["likelihood_ratio"] == pytest.approx(3983, abs=1)
    assert fix["followup_cost_rate"] == pytest.approx(408, abs=1)
    assert set(checks["finding"][["residuals: ages", "residuals: gaps"]]) == {"poor fit"}
