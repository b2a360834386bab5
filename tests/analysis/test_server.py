import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hozen.analysis.server.problem import EXAMPLE, ServerProblem
from hozen.flows.frames import analyse
from hozen.models.lifetime.laws import Weibull
from hozen.models.server.process import StoppingRule
from support.runs import estimates, run_in
from support.server import losses, make_server, simulated

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "solved_problems.json").read_text())
RATES = {"arrival_rate": 0.8, "service_rate": 1.0, "inspection_interval": 4.0}


@pytest.mark.parametrize("case", [c for c in REFERENCE if c["problem"]["policy"] == "server_maintenance"])
def test_reference_problems(case):
    answer = ServerProblem(**case["problem"]).solve()
    assert answer["value_new"] == pytest.approx(case["expect"]["value_new"], rel=1e-9)
    assert answer["repair_if_queue_at_most"][:12] == case["expect"]["repair_if_queue_at_most"]
    assert answer["converged"] and answer["monotone"]


@pytest.fixture(scope="module")
def log():
    return simulated(make_server(), StoppingRule.from_age(4.0, 64.0), 6, 2500.0, logged_jobs=500)


def advised(events, jobs=None, **settings):
    tables = analyse(events, {"defaults": {"model": "server"} | settings}, jobs)
    return tables, tables["recommendations"].iloc[0]


@pytest.mark.slow
def test_the_example_is_recognised_and_fills_every_view():
    problem = ServerProblem(**EXAMPLE.problem)
    logs = problem.simulate(EXAMPLE.assets, EXAMPLE.horizon, np.random.default_rng(0))
    tables, row = advised(logs["events"], logs["jobs"], model="auto", **EXAMPLE.settings)
    assert (row["model"], row["status"], row["cautions"]) == ("server", "ok", "")
    assert row["threshold_lower"] < problem.solve()["threshold"] < row["threshold_upper"]
    assert row["current_threshold"] == problem.practice.stop_age
    assert row["cost_rate"] < 0.8 * row["current_cost_rate"]
    assert {"shape", "scale", "arrival_rate", "service_rate", "corrective_duration_mean"} < set(
        tables["estimates"]["parameter"]
    )
    rules = tables["policy_rules"]
    assert rules.query("action == 'repair' and queue == 0")["age"].min() == row["threshold"]
    assert len(rules) == (rules["inspection"].max() + 1) * (rules["queue"].max() + 1)
    arrivals = tables["estimates"].set_index("parameter")["estimate"]["arrival_rate"]
    paid = problem.lost_job_cost * losses(logs["events"], arrivals).sum()
    assert tables["cost_comparison"]["actual_cost"][0] == pytest.approx(paid)
    actions = tables["next_actions"]
    working = actions[actions["age"] > 0]
    assert len(actions) == EXAMPLE.assets and actions["action"].str.startswith("repair").all()
    assert (working["age"] + working["due_in"] - working["overdue_by"]).to_numpy() == pytest.approx(
        row["threshold"]
    )
    assert np.isfinite(tables["forecasts"][["failures", "replacements", "cost_upper"]]).all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("arrival_rate", [0.8, 1.3])
def test_expected_current_matches_a_long_log(arrival_rate):
    events, _ = simulated(make_server(arrival_rate), StoppingRule.from_age(4.0, 24.0, 3), 100, 2000.0)
    tables, _ = advised(events, **RATES | {"arrival_rate": arrival_rate}, inspection_cost=0.1)
    costs = tables["cost_comparison"].iloc[0]
    assert costs["expected_current"] == pytest.approx(costs["actual_cost"], rel=0.02)
    assert costs["avoidable_lower"] < costs["avoidable_cost"] < costs["avoidable_upper"]


def test_settings_override_the_job_log_and_unused_prices_are_named(log):
    tables, row = advised(*log, arrival_rate=0.5, inspection_interval=4.0, failure_cost=9, discount_rate=0.01)
    estimates = tables["estimates"].set_index("parameter")["estimate"]
    assert estimates["arrival_rate"] == 0.5 and estimates["service_rate"] == pytest.approx(1, rel=0.06)
    assert "counted in lost jobs" in row["explanation"] and "failure_cost" in row["explanation"]
    assert row["discounted_cost"] < row["current_discounted_cost"] and row["error_bound"] < 1e-5
    assert "Failures lost" in row["cautions"]


@pytest.mark.parametrize(
    ("change", "settings", "status", "remedy"),
    [
        (lambda e: e, {"arrival_rate": 0.8, "inspection_interval": 4}, "no_costs", "set service_rate"),
        (lambda e: e, {"arrival_rate": 0.8, "service_rate": 1}, "no_costs", "set inspection_interval"),
        (lambda e: e, RATES | {"optimize_inspection_interval": True}, "no_costs", "set inspection_cost"),
        (lambda e: e, RATES | {"inspection_interval": 1e-5}, "too_large", "longer inspection_interval"),
        (lambda e: e.drop(columns="downtime"), RATES, "no_estimate", "downtime of at least one failure"),
        (lambda e: e.replace("preventive", "failure"), RATES, "no_estimate", "how long one takes"),
    ],
)
def test_what_is_missing_is_named_and_the_fits_are_still_shown(log, change, settings, status, remedy):
    tables, row = advised(change(log[0]), family="weibull", **settings)
    assert row["status"] == status and remedy in row["advice"]
    assert tables["fits"]["status"].tolist() == ["ok"] and "shape" in set(tables["estimates"]["parameter"])


def test_a_falling_hazard_needs_no_planned_stop_in_the_log():
    events, _ = simulated(make_server(0.8, Weibull(0.6, 60.0)), StoppingRule.from_age(4.0), 10, 2000.0)
    tables, row = advised(events, **RATES)
    assert (row["status"], row["threshold"]) == ("ok", np.inf)
    assert row["cost_rate"] == pytest.approx(row["current_cost_rate"])
    assert set(tables["policy_rules"]["action"]) == {"continue"}
    assert set(tables["next_actions"]["action"]) == {"run to failure"}


def test_rounded_times_and_missing_columns_leave_the_advice_close(log):
    _, exact = advised(log[0], **RATES)
    rough = log[0].drop(columns="queue").round({"time": 0, "delay": 0, "downtime": 0})
    rough.loc[::7, "downtime"] = np.nan
    _, row = advised(rough, **RATES)
    assert abs(row["threshold"] - exact["threshold"]) <= 4 and "ignore the queue" in row["explanation"]
    assert row["current_cost_rate"] == pytest.approx(exact["current_cost_rate"], rel=0.05)


def test_a_log_that_contradicts_the_model_is_flagged(log):
    events, jobs = log
    _, row = advised(events, jobs.assign(service=1.0), inspection_interval=0.5)
    assert "plainly not M/M/1" in row["cautions"] and "understated" in row["cautions"]


def test_the_inspection_interval_can_be_chosen(log):
    _, fixed = advised(log[0], **RATES, inspection_cost=1.0)
    _, row = advised(log[0], **RATES, inspection_cost=1.0, optimize_inspection_interval=True)
    assert row["inspection_interval"] > 8 and "Inspect every" in row["explanation"]
    assert row["cost_rate"] < fixed["cost_rate"] and row["current_cost_rate"] == fixed["current_cost_rate"]


def test_a_huge_table_is_thinned_but_keeps_its_changes(log):
    tables, row = advised(log[0], **RATES | {"inspection_interval": 0.08, "arrival_rate": 0.75})
    rules = tables["policy_rules"]
    assert 50_000 < len(rules) <= 100_000 < (rules["inspection"].max() + 1) * (rules["queue"].max() + 1)
    assert rules.query("action == 'repair'")["age"].min() == row["threshold"]


def test_a_stop_that_the_log_never_made_can_be_given_its_length():
    events = simulated(make_server(), StoppingRule.from_age(4.0, np.inf), 10, 4000.0)[0]
    assert "preventive_duration" in advised(events, **RATES)[1]["explanation"]
    tables, row = advised(events, **RATES, preventive_duration=1.0)
    assert row["status"] == "ok"
    assert row["threshold_lower"] <= row["threshold"] <= row["threshold_upper"] < np.inf
    assert tables["cost_comparison"]["cost_unit"][0] == "lost jobs"


@pytest.mark.slow
def test_dated_jobs_are_put_on_the_clock_of_their_servers(log, tmp_path):
    events, jobs = log[0], log[1].query("arrival > 150")
    installs = events.drop_duplicates("asset")[["asset"]].assign(time=0.0, event="install")
    settings = {"time_unit": "hours", "defaults": {"inspection_interval": 4.0}}

    def dates(frame, column):
        days_late = frame["asset"].map({name: place for place, name in enumerate(installs["asset"])})
        hours = frame[column] + 24 * days_late
        return frame.assign(
            **{column: pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, "h").dt.round("ms")}
        )

    by_meter = run_in(tmp_path / "meter", [events, jobs], settings)
    by_date = run_in(
        tmp_path / "date", [dates(pd.concat([installs, events]), "time"), dates(jobs, "arrival")], settings
    )
    rates = [estimates(result.view("estimates"))["arrival_rate"] for result in (by_meter, by_date)]
    assert rates[1] == pytest.approx(rates[0], rel=1e-4)
