"""Choice of model, intervals, costs and forecasts, against simulated fleets."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from hozen.analysis.lifetime.policy import AgePolicy
from hozen.estimation import histories
from hozen.estimation.exposure import Exposure
from hozen.estimation.lifetime.surfaces import log_likelihood
from hozen.flows import analyse
from hozen.models.lifetime.laws import LIFETIME_FAMILIES, Exponential, LogLinear, Lognormal, Weibull
from hozen.models.lifetime.simulation import simulate_renewals
from hozen.models.nhpp import simulate_minimal_repair
from hozen.policy.lifetime import age_replacement_cycle, solve_age_replacement
from hozen.policy.nhpp import solve_periodic_replacement
from support.runs import estimates

LAW = Weibull(2.5, 100.0)
COSTS = {"failure_cost": 5, "preventive_cost": 1}
SIMULATORS = {"lifetime": simulate_renewals, "nhpp": simulate_minimal_repair}


def tables_of(log, **settings):
    return analyse(log, {"defaults": COSTS | settings})


def advice_of(log, **settings):
    return tables_of(log, **settings)["recommendations"].iloc[0]


def cost_of(log):
    return log["event"].map({"failure": 5, "preventive": 1}).sum()


def cohorts_of_lives(cohorts, lives, seed=0):
    life = LAW.sample(np.random.default_rng(seed), cohorts * lives)
    names = np.repeat([f"C{number:04}" for number in range(cohorts)], lives)
    return pd.DataFrame({"cohort": names, "duration": np.minimum(life, 110), "failed": life < 110})


@pytest.mark.slow
@pytest.mark.parametrize("model", SIMULATORS)
@pytest.mark.parametrize(("horizon", "habit"), [(70, np.inf), (430, 130)])
def test_both_expected_costs_agree_with_simulation(model, horizon, habit):
    simulate, rng = SIMULATORS[model], np.random.default_rng(0)
    tables = tables_of(simulate(LAW, 3000, horizon, rng, habit), model=model)
    costs, best = tables["cost_comparison"].iloc[0], tables["recommendations"]["threshold"][0]
    fitted = Weibull(**estimates(tables["estimates"]))
    for column, age in (("expected_current", habit), ("expected_optimal", best)):
        assert costs[column] == pytest.approx(
            cost_of(simulate(fitted, 90_000, horizon, rng, age)) / 30, rel=0.015
        )
    assert (
        costs["avoidable_lower"]
        < costs["avoidable_adjusted"]
        <= costs["avoidable_cost"]
        < costs["avoidable_upper"]
    )
    assert tables["asset_costs"]["expected_optimal"].sum() == pytest.approx(costs["expected_optimal"])


@pytest.mark.slow
@pytest.mark.parametrize("model", SIMULATORS)
def test_forecasts_agree_with_what_the_fleet_goes_on_to_do(model):
    log = SIMULATORS[model](LAW, 20_000, 330, np.random.default_rng(1), 130)
    ends = log[log["event"] == "end"].assign(time=210.0)
    ahead = tables_of(
        pd.concat([log[log["time"] < 210], ends]), model=model, forecast_period=40, forecast_periods=3
    )
    later = log[log["time"].between(210, 330, "neither")]
    counts = pd.crosstab((later["time"] - 210) // 40, later["event"]).reindex(range(3), fill_value=0)
    assert list(ahead["forecasts"]["current_failures"]) == pytest.approx(list(counts["failure"]), rel=0.05)
    assert list(ahead["forecasts"]["current_replacements"]) == pytest.approx(
        list(counts["preventive"]), rel=0.08
    )


@pytest.mark.slow
def test_threshold_intervals_cover_the_truth():
    advice = tables_of(cohorts_of_lives(1500, 40))["recommendations"]
    truth = solve_age_replacement(LAW, 5, 1).replace_age
    assert 0.93 < np.mean((advice["threshold_lower"] <= truth) & (truth <= advice["threshold_upper"])) < 0.97


def test_the_threshold_interval_is_the_profile_likelihood_one():
    lives = cohorts_of_lives(1, 80)
    advice, exposure = advice_of(lives), Exposure.from_lives(lives["duration"], lives["failed"])

    def profile(threshold):
        def deviance(shape):
            scale = threshold / solve_age_replacement(Weibull(shape, 1.0), 5, 1).replace_age
            return -2 * log_likelihood(Weibull(shape, float(scale)), exposure)

        return optimize.minimize_scalar(deviance, bounds=(1.3, 5), method="bounded").fun

    for end in ("threshold_lower", "threshold_upper"):
        assert profile(advice[end]) - profile(advice["threshold"]) == pytest.approx(3.84, abs=0.4)


@pytest.mark.slow
def test_the_allowance_removes_the_optimism_of_the_saving():
    """Fleets that already replace at the true best age have nothing to save."""
    best = solve_age_replacement(LAW, 5, 1).replace_age
    log = simulate_renewals(LAW, 8000, 1500, np.random.default_rng(2), best)
    costs = tables_of(log.assign(cohort=log["asset"].str[1:].astype(int) % 800), model="lifetime")[
        "cost_comparison"
    ]
    assert costs["avoidable_cost"].mean() > 0.002 * costs["actual_cost"].mean()
    assert costs["avoidable_adjusted"].mean() < 0.25 * costs["avoidable_cost"].mean()
    assert np.mean(costs["avoidable_lower"] > 0) < 0.025


def test_advice_that_never_acts_within_the_record_moves_no_money():
    """A few failures among many young units, as counted rows."""
    running = pd.DataFrame({"duration": np.arange(100, 2100, 100), "failed": False, "count": 85})
    failed = pd.DataFrame({"duration": [230, 334, 423, 990, 1009, 1510], "failed": True, "count": 1})
    tables = tables_of(pd.concat([running, failed]))
    costs, ahead = tables["cost_comparison"].iloc[0], tables["forecasts"]
    assert tables["recommendations"]["threshold"][0] > 2100
    assert -2 < costs["avoidable_lower"] <= costs["avoidable_upper"] < 2
    assert (ahead["cost_upper"] >= 5 * ahead["failures_upper"]).all()


def test_the_near_best_range_ends_one_percent_above_the_best():
    tables = tables_of(cohorts_of_lives(1, 200))
    advice, law = tables["recommendations"].iloc[0], Weibull(**estimates(tables["estimates"]))
    ends = advice[["near_best_lower", "near_best_upper"]].to_numpy(float)
    assert np.divide(*age_replacement_cycle(law, ends, 5, 1)) / advice["cost_rate"] == pytest.approx(
        1.01, abs=2e-4
    )


def test_costs_averaged_from_the_log_widen_the_interval():
    rng = np.random.default_rng(3)
    log = simulate_renewals(LAW, 30, 600, rng, 90)
    log["cost"] = log["event"].map({"failure": 5, "preventive": 1}) * rng.lognormal(0, 0.8, len(log))
    means = log.groupby("event")["cost"].mean()
    logged = analyse(log, {"defaults": {"model": "lifetime"}})["recommendations"].iloc[0]
    fixed = advice_of(
        log, model="lifetime", failure_cost=means["failure"], preventive_cost=means["preventive"]
    )
    assert logged["threshold"] == pytest.approx(fixed["threshold"])
    assert "one footing" not in fixed["explanation"]
    assert "one footing" in advice_of(log, model="lifetime", failure_cost=5000)["explanation"]
    assert (
        logged["threshold_lower"]
        < fixed["threshold_lower"]
        < fixed["threshold_upper"]
        < logged["threshold_upper"]
    )


@pytest.mark.parametrize("model", SIMULATORS)
def test_auto_picks_the_model_and_no_answer_depends_on_the_unit(model):
    log = SIMULATORS[model](LAW, 40, 300, np.random.default_rng(4), 170)
    tables, scaled = tables_of(log), tables_of(log.assign(time=log["time"] * 86400))
    assert tables["fits"].query("chosen")["model"].tolist() == [model]
    assert " above " in tables["fits"].query("chosen")["note"].iloc[0]
    for column in ("threshold", "threshold_lower", "threshold_upper"):
        assert scaled["recommendations"][column][0] == pytest.approx(
            86400 * tables["recommendations"][column][0]
        )
    for column in ("expected_current", "expected_optimal", "avoidable_lower"):
        assert scaled["cost_comparison"][column][0] == pytest.approx(
            tables["cost_comparison"][column][0], rel=1e-4
        )


@pytest.mark.slow
@pytest.mark.parametrize("law", [LAW, Lognormal(4, 0.5), Exponential(50)], ids=repr)
def test_auto_picks_the_family(law):
    lives = pd.DataFrame({"duration": law.sample(np.random.default_rng(5), 1500), "failed": True})
    fits = tables_of(lives, family="auto")["fits"]
    assert sorted(fits["family"]) == sorted(LIFETIME_FAMILIES)
    assert fits.query("chosen")["family"].tolist() == [law.family]


def test_the_log_linear_intensity_is_told_from_the_power_law():
    law = LogLinear(0.01, 0.02)
    tables = tables_of(
        simulate_minimal_repair(law, 400, 150, np.random.default_rng(6)), model="nhpp", family="auto"
    )
    assert estimates(tables["estimates"]) == pytest.approx(law.parameters, rel=0.1)
    advice = tables["recommendations"].iloc[0]
    assert (
        advice["threshold_lower"] < solve_periodic_replacement(law, 5, 1).interval < advice["threshold_upper"]
    )


def test_rounding_to_the_day_does_not_pass_for_wear():
    log = simulate_renewals(Exponential(5), 60, 400, np.random.default_rng(8))
    tables = tables_of(log.assign(time=np.ceil(log["time"])), model="lifetime")
    assert estimates(tables["estimates"]) == pytest.approx({"shape": 1, "scale": 5}, rel=0.03)


def test_a_repeated_order_is_not_a_life_of_no_length():
    log = simulate_renewals(Weibull(4, 100.0), 30, 600, np.random.default_rng(9)).round()
    clean, doubled = (tables_of(rows, model="lifetime") for rows in (log, pd.concat([log, log.head(3)])))
    assert estimates(doubled["estimates"]) == pytest.approx(estimates(clean["estimates"]))
    assert doubled["fits"]["note"][0].startswith("3 failures at the same time")


def test_a_huge_cohort_is_fitted_whole_and_drawn_from_a_sample(monkeypatch):
    log = simulate_minimal_repair(LAW, 900, 300, np.random.default_rng(10))
    whole = tables_of(log, model="nhpp")
    monkeypatch.setattr(histories, "_ENOUGH_EVENTS", 5000)
    sampled = tables_of(log, model="nhpp")
    pd.testing.assert_frame_equal(sampled["recommendations"], whole["recommendations"])
    curves = sampled["cumulative_curves"].groupby("measure").last()
    assert list(curves["at_risk"]) == [300, 300]
    assert list(curves["mean"]) == pytest.approx([5 * 3**2.5, 3**2.5], rel=0.04)


def test_a_wrong_model_is_called_a_poor_fit():
    log = simulate_renewals(Weibull(4, 100.0), 60, 600, np.random.default_rng(7))
    assert "Poor fit" in advice_of(log, model="nhpp")["explanation"]
    assert "Poor fit" not in advice_of(log, model="lifetime")["explanation"]


def test_discounting_defers_replacement_and_reports_present_values():
    lives = cohorts_of_lives(1, 200)
    plain, discounted = advice_of(lives), advice_of(lives, discount_rate=0.01)
    assert discounted["threshold"] > plain["threshold"]
    assert discounted["cost_rate"] > plain["cost_rate"]
    assert 0 < discounted["discounted_cost"] < discounted["current_discounted_cost"]


def test_a_cohort_gets_the_same_advice_alone_or_among_others_with_other_costs():
    lives = cohorts_of_lives(3, 50)
    together = analyse(
        lives, {"cohorts": {"C0000": {"failure_cost": 9, "preventive_cost": 1}, "C0002": COSTS}}
    )
    assert dict(together["recommendations"][["cohort", "status"]].to_numpy()) == {
        "C0000": "ok",
        "C0001": "no_costs",
        "C0002": "ok",
    }
    alone = tables_of(lives[lives["cohort"] == "C0002"])
    for name in ("recommendations", "cost_comparison", "forecasts"):
        among = together[name].query("cohort == 'C0002'").reset_index(drop=True)
        one, other = (rows.where(rows.notna(), np.nan) for rows in (among[alone[name].columns], alone[name]))
        pd.testing.assert_frame_equal(one, other, check_dtype=False, rtol=1e-9)


def test_a_cohort_that_breaks_the_code_or_the_solver_does_not_stop_the_others(monkeypatch):
    solve = AgePolicy.solve

    def faulty(policy, model, prices):
        if "C0001" in policy.histories.cohorts:
            raise ZeroDivisionError("planted")
        return replace(solve(policy, model, prices), converged=policy.histories.cohorts != "C0002")

    monkeypatch.setattr(AgePolicy, "solve", faulty)
    advice = tables_of(cohorts_of_lives(5, 30))["recommendations"].sort_values("cohort")
    assert list(advice["status"]) == ["ok", "error", "not_converged", "ok", "ok"]
    assert list(advice["threshold"].isna()) == [False, True, True, False, False]
