"""Each reason for a verdict, and what follows from it."""

import numpy as np
import pandas as pd
import pytest

from hozen.analysis.nhpp.policy import PeriodicPolicy
from hozen.analysis.registry import MODELS
from hozen.flows import analyse, simulate
from hozen.models import Weibull, simulate_renewals
from support.rough_fleets import FLEETS, Lives, Machines, power, tables, weibull
from support.runs import run_in


def assert_verdict(found, verdict, reason):
    advice = found["recommendations"].iloc[0]
    assert (advice["verdict"], reason in advice["reason"]) == (verdict, True), advice["advice"]
    assert advice["reason"] in advice["advice"]
    assert (found["cost_comparison"]["supported_saving"][0] > 0) == (verdict == "act")
    assert set(found["forecasts"]["basis"]) == {"advice" if verdict in ("act", "try") else "present practice"}
    return advice


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_every_model_acts_where_the_saving_is_large_and_plain(model):
    example = MODELS[model].example
    log = simulate(example.problem, example.assets, example.horizon, 1)
    found = analyse(log["events"], {"defaults": example.settings | {"model": model}}, log.get("jobs"))
    assert_verdict(found, "act", "less than present practice")


def test_the_records_own_curve_is_stored_beside_the_models_as_far_as_they_go():
    fleet = FLEETS["two suppliers"]
    curve = tables(fleet, 1, 1, family="weibull")["cost_curves"]
    seen = curve.dropna()
    truth = np.array([fleet.rate(age) for age in seen["threshold"]])
    assert np.mean((seen["recorded_lower"] < truth) & (truth < seen["recorded_upper"])) > 0.9
    assert np.abs(seen["cost_rate"] / truth - 1).max() > 0.2
    assert 0 < len(seen) < len(curve) and seen["threshold"].max() < 2000


def test_a_forced_family_that_the_records_contradict_is_no_more_than_a_trial():
    fleet = Lives(FLEETS["early failures, then wear"].survival, 20, 3000, (400, 2000))
    advice = tables(fleet, 1, 1, family="gompertz")
    assert assert_verdict(advice, "try", "the records themselves")["headline"].startswith(
        "As a trial, replace"
    )


def test_a_threshold_that_the_records_show_to_lose_is_not_followed():
    """The forced power law takes one burst of failures in mid-life for a rise that goes on."""
    fleet = Machines(lambda t: t / 1000 + 10 * np.clip((t - 600) / 50, 0, 1), 8, 60, 1000)
    assert_verdict(tables(fleet, 1, 1, model="nhpp", family="weibull"), "keep", "more")


def test_never_replacing_is_a_trial_and_is_costed_at_twice_the_oldest_age():
    fleet = Machines(power(0.9, 80), 6, 40, 2000)
    advice = assert_verdict(tables(fleet, 1, 1, model="nhpp"), "try", "beyond the ages observed")
    assert advice["threshold"] == np.inf
    assert advice["cost_rate"] == pytest.approx(fleet.rate(4000), rel=0.06)


def test_a_threshold_past_the_oldest_life_is_never_acted_on():
    found = tables(Lives(weibull(3, 1000), 3, 5000, (100, 400)), 1, 1)
    assert assert_verdict(found, "try", "beyond the ages observed")["threshold"] > 400


def test_few_failures_call_for_a_trial_and_say_how_many_more_would_do():
    advice = assert_verdict(tables(Lives(weibull(3, 1000), 10, 10, (3000, 4000)), 1, 1), "try", "10 failures")
    assert "more would settle it" in advice["advice"]


def test_a_model_that_misses_what_was_paid_claims_no_saving(monkeypatch):
    honest = PeriodicPolicy.expected_totals

    def inflated(*arguments):
        totals = honest(*arguments)
        return totals._replace(cost=1.7 * totals.cost)

    monkeypatch.setattr(PeriodicPolicy, "expected_totals", inflated)
    assert_verdict(tables(FLEETS["plain power law"], 1, 1, model="nhpp"), "try", "where it cost")


def test_a_price_in_the_settings_unlike_the_logged_one_is_no_failure_to_reproduce():
    assert_verdict(tables(FLEETS["plain power law"], 1, 1, model="nhpp", failure_cost=4), "act", "less than")


def test_under_keep_the_due_list_follows_the_habit():
    log = simulate_renewals(Weibull(2.5, 1000), 100, 3100, np.random.default_rng(0), 520)
    found = analyse(log, {"defaults": {"model": "lifetime", "failure_cost": 5, "preventive_cost": 1}})
    advice, actions = assert_verdict(found, "keep", "already costs the same"), found["next_actions"]
    assert advice["headline"] == "Keep present practice." and abs(advice["threshold"] - 520) > 1
    assert list(actions["age"] + actions["due_in"]) == pytest.approx([520] * 100)


def test_a_batch_of_mixed_verdicts_gives_each_cohort_its_own_forecast_and_actions():
    found = tables(FLEETS["no wear, few failures"], 1, 30)
    verdict = found["recommendations"].set_index("cohort")["verdict"]
    assert set(verdict) == {"try", "keep"}
    forecasts, actions = found["forecasts"], found["next_actions"]
    assert len(forecasts) == 30 * 12
    assert list(forecasts["basis"] == "advice") == list(forecasts["cohort"].map(verdict) == "try")
    assert list(actions["action"] == "replace") == list(actions["cohort"].map(verdict) == "try")


def test_a_rate_that_falls_for_ever_is_given_as_observed():
    rng = np.random.default_rng(0)
    rows = [(asset, 1000 * u**2, "failure") for asset in range(30) for u in rng.random(rng.poisson(10))]
    log = pd.DataFrame(
        rows + [(asset, 1000, "end") for asset in range(30)], columns=["asset", "time", "event"]
    )
    found = analyse(log, {"defaults": {"model": "nhpp", "failure_cost": 2, "preventive_cost": 9}})
    advice = assert_verdict(found, "keep", "already costs the same")
    assert advice["cost_rate"] == advice["current_cost_rate"] == pytest.approx(2 * len(rows) / 30_000)


@pytest.mark.slow
@pytest.mark.parametrize("fleet", ["excavators", "cincinnati"])
def test_services_mapped_as_renewals_show_no_supported_saving(fleet, field_data, tmp_path):
    if fleet == "excavators":
        file = field_data / "excavator-work-orders" / "excavators.csv"
        events = {"failure": "PM01", "preventive": "PM02", "ignore": "*"}
        settings = {"columns": {"time": "BscStartDate", "event": "PMType"}, "events": events}
    else:
        file = field_data / "cincinnati-fleet" / "fact_work_orders.csv"
        settings = {
            "columns": {"asset": "asset_id", "time": "date_id", "event": "job_type", "cost": "total_cost"},
            "joins": [{"file": file.with_name("dim_job_type.csv"), "on": "job_type_id"}],
            "events": {"failure": "REPAIR", "preventive": "PM"},
            "defaults": {"model": "nhpp"},
        }
    result = run_in(tmp_path, file, settings)
    found = {name: result.view(name) for name in ("recommendations", "cost_comparison", "forecasts")}
    assert_verdict(found, "check_records", "look like services")
