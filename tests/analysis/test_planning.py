"""Spares and the funded plan, from a log to the views, against simulation from the truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hozen.analysis.registry import MODELS
from hozen.flows import analyse, simulate
from hozen.policy.budget import fund
from hozen.warehouse import InputError
from support.planning import MIXED, Fleet, first_by, mixed_fleet, stock_trial, true_benefits
from support.runs import estimates, run_in
from support.wear import LEVEL, life_test, wear_lives


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fleet", "watched", "priced"),
    [
        (Fleet(3, 1000, 5, 1, assets=40), 3000, True),
        (Fleet(2.5, 1000, 5, 1, assets=20), 1200, False),
        (Fleet(2.4, 700, 1, 5, renews=False, assets=20, habit=3000), 6000, True),
    ],
)
def test_the_stock_meets_its_service_level_and_is_not_much_more(fleet, watched, priced):
    rows = stock_trial(fleet, watched, 500, 60, np.random.default_rng(1), 300, priced)
    assert len(rows) == 60
    assert set(rows["basis"]) == {"advice" if priced else "present practice"}
    assert 0.94 < rows["enough"].mean() < 0.99
    assert rows["stock"].median() <= 1.15 * rows["ideal"].median() + 1


def test_a_long_record_of_a_mean_life_of_3000_days_needs_48(tmp_path):
    lives = 3000 * -np.log1p(-(np.arange(5000) + 0.5) / 5000)
    failed = pd.DataFrame({"duration": lives, "failed": 1, "count": 20})
    running = pd.DataFrame({"duration": [500.0], "failed": 0, "count": 62})
    result = run_in(tmp_path, pd.concat([failed, running]), {"defaults": {"lead_time": 1825}})
    [row] = result.view("spares").to_dict("records")
    assert (row["stock"], row["in_service"], row["service_level"]) == (48, 62, 0.95)
    assert row["demand"] == pytest.approx(62 * 1825 / 3000, rel=0.005)


def test_a_stock_that_cannot_be_told_says_why():
    lives = pd.DataFrame({"duration": np.arange(1.0, 31), "failed": 1})
    some = lives.assign(failed=lives["duration"] % 3 > 0)
    cohorts = {"all failed": lives, "none failed": lives.assign(failed=0), "slip": some, "no lead time": some}
    leads = {"all failed": 10, "none failed": 10, "slip": 1e6}
    table = pd.concat([rows.assign(cohort=name) for name, rows in cohorts.items()])
    spares = analyse(table, {"cohorts": {name: {"lead_time": lead} for name, lead in leads.items()}})[
        "spares"
    ]
    notes = spares.set_index("cohort")["note"]
    assert sorted(notes.index) == sorted(leads)
    assert spares["stock"].isna().all()
    assert "no asset in service" in notes["all failed"]
    assert "no forecast" in notes["none failed"]
    assert "time_unit" in notes["slip"]


@pytest.fixture(scope="module")
def mixed():
    log, settings = mixed_fleet(np.random.default_rng(2))
    results = analyse(log, settings | {"plan": {"horizon": 200}})
    return log, settings, results, true_benefits(results, 200, np.random.default_rng(3), 1000)


def test_the_benefit_is_what_a_delay_costs(mixed):
    plan, truth = mixed[2]["work_plan"], mixed[3]
    stated, true = (values.groupby(plan["cohort"]).sum() for values in (plan["benefit"], truth))
    assert set(stated.index) == set(MIXED)
    assert stated.to_numpy() == pytest.approx(true.to_numpy(), rel=0.3)  # the error of the estimates
    assert plan["funded"].all()


def test_the_benefit_is_the_formula_at_the_estimates(mixed):
    results, times = mixed[2], np.linspace(0, 200, 2001)
    for name in ("bearings", "compressors"):
        fleet, rows = MIXED[name], results["work_plan"].query("cohort == @name")
        shape, scale = results["estimates"].query("cohort == @name and chosen")["estimate"]
        [rate] = results["recommendations"].query("cohort == @name")["cost_rate"]
        ages = (rows["age"] + rows["due_in"]).to_numpy()[:, None] + times
        hazard = (ages / scale) ** shape - (rows["age"].to_numpy()[:, None] / scale) ** shape
        expected = fleet.failure_cost * (hazard[:, -1] - hazard[:, 0]) - rate * 200
        if fleet.renews:
            alive, extra = np.exp(-hazard), fleet.failure_cost - fleet.preventive_cost
            expected = extra * (alive[:, 0] - alive[:, -1]) - rate * np.trapezoid(alive, times)
        assert rows["benefit"].to_numpy() == pytest.approx(expected, rel=1e-4)


def test_the_benefit_heeds_resale_discounting_and_the_asset_s_own_rate():
    rng, fleet = np.random.default_rng(6), MIXED["compressors"]
    logs = [replace(fleet, scale=scale, assets=10).log(6000, rng) for scale in (550, 800)]
    log = pd.concat([rows.assign(asset=rows["asset"] + side) for rows, side in zip(logs, "ab", strict=True)])
    own = {"resale_value": 4000, "resale_decay": 1e-3, "discount_rate": 2e-4, "frailty": True}
    results = analyse(log, {"defaults": fleet.settings | own, "plan": {"horizon": 200}})
    found, [best] = estimates(results["estimates"]), results["recommendations"]["threshold"]
    rates = results["bad_actors"].set_index("asset")["rate_ratio"]

    def worth(age, end, rate, later):
        """Of an asset's repairs up to the age `end`, its replacement then, and all that comes `later`."""
        ages = np.linspace(age, end, 4001)
        failures = rate * np.diff((ages / found["scale"]) ** found["shape"])
        discount = np.exp(-2e-4 * (ages - age))
        price = 7000 - 4000 * np.exp(-1e-3 * end)
        return 1500 * failures @ np.sqrt(discount[1:] * discount[:-1]) + discount[-1] * (price + later)

    assert len(results["work_plan"]) > 5
    for row in results["work_plan"].itertuples():
        due, rate = row.age + row.due_in, rates[row.asset]
        later = worth(0, best, rate, 0) / -np.expm1(-2e-4 * best)
        late, prompt = (worth(row.age, end, rate, later) for end in (due + 200, due))
        assert row.benefit == pytest.approx(late - prompt, rel=1e-4, abs=0.01)
        assert row.cost == pytest.approx(7000 - 4000 * np.exp(-1e-3 * due))


@pytest.mark.slow
def test_the_benefit_under_wear_is_what_the_true_paths_show():
    readings, failures = wear_lives(200)
    own = {"failure_cost": 5, "preventive_cost": 1, "failure_level": LEVEL}
    results = analyse(life_test(readings, failures, until=9), {"defaults": own, "plan": {"horizon": 2}})
    plan, [rate] = results["work_plan"].query("due_in == 0"), results["recommendations"]["cost_rate"]
    left = failures[plan["asset"].astype(int)] - 9
    true = 4 * (left <= 2) - rate * np.minimum(left, 2)
    assert plan["benefit"].mean() == pytest.approx(true.mean(), rel=0.2)


def test_the_plan_beats_oldest_first_at_equal_spend(mixed):
    plan, truth = mixed[2]["work_plan"], mixed[3]
    oldest = first_by(plan, plan["age"], 0.25 * plan["cost"].sum())
    chosen = fund(plan["cost"], plan["benefit"], plan["cost"] @ oldest)
    assert truth @ chosen.funded > 1.2 * (truth @ oldest) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "renews"), [("kijima", False), ("branching", False), ("imperfect_repair", True)]
)
def test_a_richer_model_gives_the_benefits_of_the_plain_one_that_it_contains(model, renews):
    fleet = replace(MIXED["bearings"], habit=1100) if renews else MIXED["compressors"]
    log = fleet.log(6000, np.random.default_rng(4))
    log["renewed"] = np.where(log["event"] == "failure", renews, np.nan)
    log = log if renews else log.drop(columns="renewed")
    plain, rich = (
        analyse(log, {"defaults": fleet.settings | {"lead_time": 300} | own, "plan": {"horizon": 200}})
        for own in ({}, {"model": model})
    )
    assert rich["plan_summary"]["saving"][0] == pytest.approx(plain["plan_summary"]["saving"][0], rel=0.1)
    assert rich["spares"]["stock"][0] == pytest.approx(plain["spares"]["stock"][0], rel=0.1)


def test_a_horizon_and_a_lead_time_far_beyond_the_records_give_reasons_and_no_figures():
    fleet = MIXED["compressors"]
    own = fleet.settings | {"model": "kijima", "lead_time": 1e8}
    results = analyse(fleet.log(6000, np.random.default_rng(4)), {"defaults": own, "plan": {"horizon": 1e8}})
    assert results["work_plan"].empty
    assert "Shorten the horizon" in results["warnings"].set_index("kind")["message"]["not_in_plan"]
    assert "longest record" in results["spares"]["note"].item()


@pytest.mark.slow
def test_a_server_costed_in_lost_jobs_is_kept_out_of_the_money():
    example = MODELS["server"].example
    logs = simulate(example.problem, 10, example.horizon, 1)
    settings = {"defaults": {"inspection_interval": 6}, "plan": {"horizon": 500}}
    results = analyse(logs["events"].drop(columns="cost", errors="ignore"), settings, logs["jobs"])
    assert results["work_plan"].empty
    assert "lost_job_cost" in results["warnings"].set_index("kind")["message"]["not_in_plan"]


@pytest.mark.slow
def test_a_new_budget_refits_nothing_and_a_new_horizon_refits_all(mixed, tmp_path):
    log, settings = mixed[:2]
    plans = [{"horizon": 200, "budget": 30000}, {"horizon": 200, "budget": 60000}, {"horizon": 100}]
    runs = [run_in(tmp_path, log, settings | {"plan": plan}) for plan in plans]
    assert [run.cohorts_refitted for run in runs] == [4, 0, 4]
    for run, plan in zip(runs[:2], plans, strict=False):
        funded, alone = run.view("work_plan").query("funded"), analyse(log, settings | {"plan": plan})
        [point] = run.view("budget_curve").query("is_plan").to_dict("records")
        assert funded["cost"].sum() <= plan["budget"] == point["budget"]
        assert funded["benefit"].sum() == pytest.approx(alone["plan_summary"]["saving"][0])
        assert funded["benefit"].sum() == pytest.approx(point["saving"])
    assert runs[2].view("work_plan")["due_in"].max() <= 100
    assert run_in(tmp_path, log, settings).view("work_plan").empty


def test_only_advice_that_is_followed_enters_and_a_count_may_be_part_funded(tmp_path):
    rng = np.random.default_rng(5)
    wearing = pd.DataFrame({"duration": [*(1000 * rng.weibull(3, 80)), 900], "failed": [1] * 80 + [0]})
    steady = wearing.assign(duration=[*rng.exponential(1000, 80), 900], cohort="steady")
    table = pd.concat([wearing.assign(cohort="wearing", count=[1] * 80 + [10]), steady.assign(count=1)])
    settings = {
        "defaults": {"failure_cost": 900, "preventive_cost": 100},
        "plan": {"horizon": 90, "budget": 750},
    }
    plan = run_in(tmp_path, table, settings).view("work_plan")
    assert plan[["cohort", "verdict", "count", "cost", "funded"]].to_numpy().tolist() == [
        ["wearing", "act", 7, 700, True],
        ["wearing", "act", 3, 300, False],
    ]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"plan": {"budget": 5}}, "plan.horizon is missing"),
        ({"plan": {"horizon": 5, "budget": -1}}, "plan.budget"),
        ({"budget": 5}, r"belongs under \[plan\]"),
    ],
)
def test_a_bad_plan_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        analyse(pd.DataFrame({"duration": [1.0], "failed": 1}), settings)
