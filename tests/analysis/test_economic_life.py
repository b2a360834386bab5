"""Resale, running costs and downtime, from a log to the views."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hozen.analysis.registry import MODELS
from hozen.analysis.running import RunningCosts
from hozen.estimation.windows import histories_from_events
from hozen.flows import analyse, simulate
from hozen.warehouse.errors import InputError

from ..support.runs import run_in
from ..support.vehicles import Vehicles

FLEET = Vehicles(discount_rate=0.06)
WEARING = {"policy": "age_replacement", "lifetime": {"shape": 3, "scale": 10}, "failure_cost": 60}
WEARING |= {"preventive_cost": 40, "resale_value": 32, "resale_decay": 0.05, "running_cost": 2}


def tables(log, **settings):
    return analyse(log, {"time_unit": "years", "defaults": settings})


def only(table):
    [row] = table.to_dict("records")
    return row


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vehicles")
    FLEET.log(40, seed=1).to_csv(folder / "log.csv", index=False)
    settings = {"time_unit": "years", "defaults": FLEET.settings | {"family": "loglinear"}}
    return run_in(folder, folder / "log.csv", settings).view


def test_vehicles_whose_costs_grow_exponentially_get_their_economic_life(found):
    advice, best = only(found("recommendations")), FLEET.economic_life
    assert advice["verdict"] == "act" and "economic life" in advice["explanation"]
    assert advice["threshold_lower"] < best < advice["threshold_upper"] < 1.2 * best
    assert FLEET.equivalent_cost(advice["threshold"]) < 1.002 * FLEET.equivalent_cost(best)


def test_the_equivalent_cost_is_the_true_one_and_the_sum_of_its_parts(found):
    curve = found("economic_life")
    assert np.allclose(curve["annual_cost"], FLEET.equivalent_cost(curve["age"].to_numpy()), rtol=0.04)
    assert np.allclose(curve[["capital", "repairs", "running"]].sum(axis=1), curve["equivalent_cost"])
    sold = 38_000 * np.exp(-0.2 * curve["age"])
    worth = np.exp(-0.06 * curve["age"])
    assert np.allclose(curve["capital"], 0.06 * (45_000 - sold * worth) / (1 - worth))
    assert np.allclose(curve["resale_value"], sold)
    assert curve["equivalent_cost"].idxmin() == curve["is_best"].idxmax()
    assert only(curve[curve["is_best"]])["age"] == only(found("recommendations"))["threshold"]


def test_paid_expected_and_recorded_costs_are_on_one_footing(found):
    costs, log = only(found("cost_comparison")), FLEET.log(40, seed=1)
    returned = np.sum(log["event"] == "preventive") * 38_000 * np.exp(-0.2 * 14)
    assert costs["resale_returned"] == pytest.approx(returned)
    assert costs["actual_cost"] == pytest.approx(log["cost"].sum() - returned)
    assert costs["expected_current"] == pytest.approx(costs["actual_cost"], rel=0.03)
    assert 0 < costs["avoidable_lower"] < costs["supported_saving"]
    curve = found("cost_curves").dropna()
    assert len(curve) > 8 and np.allclose(curve["recorded_cost_rate"], curve["cost_rate"], rtol=0.06)


def test_keep_or_replace_agrees_with_next_actions_and_with_its_own_costs(found):
    rows = found("keep_or_replace").merge(found("next_actions"), on="asset", suffixes=("", "_next"))
    assert len(rows) == 40 and set(rows["decision"]) == {"keep", "replace"}
    assert ((rows["decision"] == "replace") == (rows["due_in_next"] == 0)).all()
    clear = rows[(rows["age"] - only(found("recommendations"))["threshold"]).abs() > 1.5]
    assert ((clear["least_keep_cost"] > clear["new_cost"]) == (clear["decision"] == "replace")).all()
    age = (rows["age"] + rows["period"] / 2).to_numpy()
    keeping = 1350 * np.exp(0.13 * age) + 2500 * np.exp(0.16 * age) + 0.26 * 38_000 * np.exp(-0.2 * age)
    assert np.median(np.abs(rows["keep_cost"] / keeping - 1)) < 0.05


def test_the_forecast_covers_what_following_the_advice_costs(found):
    life, forecast = only(found("recommendations"))["threshold"], found("forecasts")
    rows = found("keep_or_replace")
    step, age, spent = rows["period"][0] / 200, rows["age"].to_numpy(), np.zeros(len(forecast))
    for tick in range(200 * len(spent)):
        due = age >= life
        spent[tick // 200] += np.sum(45_000 - 38_000 * np.exp(-0.2 * age[due]))
        age = np.where(due, 0.0, age) + step
        spent[tick // 200] += step * np.sum(1350 * np.exp(0.13 * age) + 2500 * np.exp(0.16 * age))
    assert forecast["cost"].sum() == pytest.approx(spent.sum(), rel=0.02)
    assert np.mean((forecast["cost_lower"] < spent) & (spent < forecast["cost_upper"])) > 0.8


def test_with_no_failures_running_costs_alone_give_a_life_whose_interval_covers():
    fleet = replace(FLEET, failure_rate=0.0, scheduled=False)
    log = pd.concat([fleet.log(20, seed).assign(cohort=str(seed)) for seed in range(30)])
    advice, best = tables(log, **fleet.settings)["recommendations"], fleet.economic_life
    assert np.sum((advice["threshold_lower"] < best) & (best < advice["threshold_upper"])) >= 27
    assert fleet.equivalent_cost(advice["threshold"].to_numpy()).mean() < 1.005 * fleet.equivalent_cost(best)
    assert np.sum(advice["verdict"] == "act") >= 27


@pytest.mark.parametrize("scheduled", [True, False])
def test_a_steady_cost_billed_once_a_year_is_found_steady_and_at_its_level(scheduled):
    fleet = Vehicles(failure_rate=0.0, running_growth=0.0, service_gap=1.0, scheduled=scheduled)
    log = pd.concat([fleet.log(25, seed, years=7).assign(cohort=seed) for seed in range(40)])
    histories = histories_from_events(log)
    costs = RunningCosts.of(histories, histories.events["cost"].to_numpy())
    assert costs.moving.sum() <= 1 and costs.rate.mean() == pytest.approx(2500, rel=0.03)


def test_running_costs_count_without_resale_and_beside_a_set_failure_cost():
    fleet = Vehicles(resale_value=0.0, repair_growth=0.0)
    found = tables(fleet.log(30, 2), failure_cost=900, preventive_cost=45_000, family="weibull")
    advice, costs = only(found["recommendations"]), only(found["cost_comparison"])
    assert advice["model"] == "nhpp" and advice["threshold"] == pytest.approx(fleet.economic_life, rel=0.06)
    assert costs["expected_current"] == pytest.approx(costs["actual_cost"], rel=0.03)


def test_under_lifetime_only_a_planned_replacement_returns_anything():
    log = simulate(WEARING | {"practice": {"replace_age": 9}}, 150, 47, 1)["events"]
    found = tables(log, resale_value=32, resale_decay=0.05, model="lifetime")
    advice, costs = only(found["recommendations"]), only(found["cost_comparison"])
    truth = MODELS["lifetime"].problem(**WEARING).solve()
    assert advice["threshold_lower"] < truth["threshold"] < advice["threshold_upper"]
    assert advice["cost_rate"] == pytest.approx(truth["cost_rate"], rel=0.02)
    assert costs["resale_returned"] == pytest.approx(
        np.sum(log["event"] == "preventive") * 32 * np.exp(-0.45)
    )
    assert costs["expected_current"] == pytest.approx(costs["actual_cost"], rel=0.02)
    curve = found["cost_curves"].dropna()
    assert np.allclose(curve["recorded_cost_rate"], curve["cost_rate"], rtol=0.03)


def test_a_table_of_lives_is_costed_net_of_resale(tmp_path):
    rng = np.random.default_rng(0)
    life, watched = 10 * rng.weibull(3, 4000), rng.uniform(0, 30, 4000)
    duration = np.minimum(np.minimum(life, watched), 9)
    failed = np.select([duration == life, duration == 9], ["failure", "preventive"], "end")
    prices = {"failure_cost": 60, "preventive_cost": 40, "resale_value": 32, "resale_decay": 0.05}
    pd.DataFrame({"duration": duration, "failed": failed}).to_csv(tmp_path / "lives.csv", index=False)
    words = {word: word for word in ("failure", "preventive", "end")}
    result = run_in(tmp_path, tmp_path / "lives.csv", {"events": words, "defaults": prices})
    costs = only(result.view("cost_comparison"))
    paid = 60 * np.sum(failed == "failure") + (40 - 32 * np.exp(-0.45)) * np.sum(failed == "preventive")
    assert costs["actual_cost"] == pytest.approx(paid)
    assert costs["expected_current"] == pytest.approx(paid, rel=0.02)


def test_a_resale_value_of_the_whole_price_is_refused():
    log = Vehicles(running=0.0, repair_growth=0.0).log(10, 1)
    with pytest.raises(InputError, match="below preventive_cost"):
        tables(log, preventive_cost=45_000, resale_value=45_000)
    cheap = log.assign(cohort="cheap", cost=log["cost"] / 2)
    found = tables(pd.concat([log.assign(cohort="dear"), cheap]), resale_value=30_000, family="weibull")
    advice = found["recommendations"].set_index("cohort")
    assert advice["status"].to_dict() == {"cheap": "no_costs", "dear": "ok"}
    assert "full price of a new asset" in advice["advice"]["cheap"]


def with_downtime(model):
    example = MODELS[model].example
    log = simulate(example.problem, 12, example.horizon, 1)["events"]
    hours = np.where(log["event"] == "failure", 30, 6) * np.random.default_rng(0).gamma(2, 0.5, len(log))
    log["downtime"] = np.where(log["event"].isin(["failure", "preventive"]), hours, np.nan)
    return log, example.settings | {"model": model, "family": "weibull"}


@pytest.mark.slow
@pytest.mark.parametrize("model", ["lifetime", "nhpp", "imperfect_repair"])
def test_downtime_costs_the_same_as_if_it_were_on_the_invoices(model):
    log, settings = with_downtime(model)
    settings = {key: value for key, value in settings.items() if not key.endswith("_cost")}
    priced = tables(log, downtime_cost=50, **settings)
    billed = tables(log.assign(cost=log["cost"] + 50 * log["downtime"]), **settings)
    for view, columns in {
        "recommendations": ["threshold", "cost_rate"],
        "cost_comparison": ["actual_cost", "expected_current"],
        "unit_costs": ["cost"],
    }.items():
        assert np.allclose(priced[view][columns], billed[view][columns], rtol=1e-6)
    assert only(priced["cost_comparison"])["downtime_charged"] == pytest.approx(50 * log["downtime"].sum())


@pytest.mark.parametrize("model", ["lifetime", "branching"])
def test_downtime_adds_to_set_prices_and_a_blank_takes_the_mean_of_its_kind(model):
    log, settings = with_downtime(model)
    log, settings = log.drop(columns="cost"), {"model": model, "failure_cost": 4000, "preventive_cost": 900}
    settings |= {"followup_cost": 4000} if model == "branching" else {}
    log.loc[log.index[log["event"] == "failure"][:3], "downtime"] = np.nan
    found, mean = tables(log, downtime_cost=50, **settings), log.groupby("event")["downtime"].mean()
    prices = found["unit_costs"].set_index("item")
    assert np.allclose(prices["cost"].drop("preventive"), 4000 + 50 * mean["failure"])
    assert prices["downtime"]["preventive"] == pytest.approx(50 * mean["preventive"])
    each = log["event"].map({"failure": 4000, "preventive": 900})
    each += 50 * log["downtime"].fillna(log["event"].map(mean))
    assert np.allclose(found["asset_costs"]["actual_cost"], each.groupby(log["asset"]).sum())
    assert "3 of" in only(found["recommendations"])["cautions"]


def test_an_asset_that_fails_often_is_dear_to_keep_before_it_is_due():
    fleet = Vehicles(running=0.0, repair_growth=0.0, failure_growth=0.2)
    lemon = replace(fleet, failure_rate=15.0).log(1, 1, years=5).assign(asset=99)
    found = tables(pd.concat([fleet.log(30, 1), lemon]), **fleet.settings, family="loglinear", frailty=True)
    rows = found["keep_or_replace"].set_index("asset")
    assert rows.loc["99", "least_keep_cost"] > 1.5 * rows.loc["99", "new_cost"]
    assert rows.loc["99", ["decision", "reason"]].tolist() == ["keep", "not due, but dear by its own record"]


def test_under_the_verdict_keep_the_decision_follows_present_practice():
    fleet = Vehicles(failure_rate=0.0, habit=7.5)
    found = tables(fleet.log(40, 1), **fleet.settings)
    rows = found["keep_or_replace"]
    assert only(found["recommendations"])["verdict"] == "keep"
    assert np.allclose(rows["due_in"], 7.5 - rows["age"]) and set(rows["decision"]) == {"keep"}


def test_resale_is_never_left_out_in_silence():
    log, settings = with_downtime("kijima")
    resale = {"resale_value": 100, "family": "weibull"}
    assert set(tables(log, **resale)["fits"]["model"]) <= {"lifetime", "nhpp"}
    assert "resale_value is not used" in only(tables(log, **resale | settings)["recommendations"])["cautions"]
