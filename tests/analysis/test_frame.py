"""What holds for every model: fits as values, one rule for present practice, crashes and cautions."""

from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hozen.analysis.by_age import fit as by_age
from hozen.analysis.cohorts import Cohorts
from hozen.analysis.forecasts import gamma_bounds
from hozen.analysis.lifetime.fit import FittedLives
from hozen.analysis.registry import MODELS
from hozen.analysis.repair.kijima.fit import FittedKijima
from hozen.analysis.settings import CohortSettings
from hozen.estimation import histories_from_events
from hozen.flows import analyse, simulate
from hozen.models import Weibull, simulate_minimal_repair, simulate_renewals
from hozen.models.repair import Kijima, RepairRule, simulate_repairs
from support.runs import run_in

LAW = Weibull(2.5, 100.0)
COSTS = {"failure_cost": 5, "preventive_cost": 1}


def advice_of(log, **settings):
    return analyse(log, {"defaults": COSTS | settings})["recommendations"].iloc[0]


@pytest.mark.parametrize("family", ["weibull", "gamma"])
def test_a_fit_is_frozen_and_is_subset_without_refitting(family, monkeypatch):
    log = simulate_renewals(LAW, 30, 500, np.random.default_rng(0))
    histories = histories_from_events(log.assign(cohort=log["asset"].str[1]))
    cohorts, some = Cohorts(histories, (CohortSettings(**COSTS),) * histories.size), np.array([0, 2])
    whole, alone = FittedLives.of(cohorts, family), FittedLives.of(cohorts.take(some), family)
    for fitter in ("fit_weibull", "fit_laws"):
        monkeypatch.delattr(by_age, fitter)
    part, direction = whole.take(some), np.tile([0.6, -0.8], (2, 1))
    assert part.model_at(direction).shape == pytest.approx(alone.model_at(direction).shape)
    pd.testing.assert_frame_equal(part.estimates(), alone.estimates())
    with pytest.raises(FrozenInstanceError):
        part.model = None


def test_a_policy_answers_the_same_before_and_after_it_has_solved():
    model = MODELS["shock"]
    log = simulate(model.example.problem, 6, model.example.horizon, 1)["events"]
    fit = model.fit.of(Cohorts(histories_from_events(log), (CohortSettings(),)), "weibull")
    fresh, solved = model.policy_for(fit), model.policy_for(fit)
    assert solved.best.converged
    rates = [policy.cost_rate(fit.model, policy.prices, None) for policy in (fresh, solved)]
    assert rates[0] == rates[1]
    assert model.wording.cautions(fresh) == model.wording.cautions(solved)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_one_planned_renewal_gives_one_present_rate_under_every_model(seed):
    rng = np.random.default_rng(seed)
    renewed = simulate_minimal_repair(LAW, 1, 300, rng, 200).assign(asset="renewed")
    log = pd.concat([simulate_minimal_repair(LAW, 30, 300, rng), renewed])
    rates = [
        advice_of(log, model=model)["current_cost_rate"] for model in ("nhpp", "kijima", "imperfect_repair")
    ]
    assert rates == pytest.approx([(5 * 3**2.5 + 1) / 300] * 3, rel=0.12)
    assert rates == pytest.approx([rates[0]] * 3, rel=0.03)


@pytest.mark.slow
def test_a_model_that_crashes_is_owned_up_to_and_tried_again(tmp_path, monkeypatch):
    log = simulate_repairs(Kijima(LAW, 0.4, 1), RepairRule.periodic(700), 10, 700, np.random.default_rng(0))
    with monkeypatch.context() as patch:
        patch.setattr(FittedKijima, "of", lambda *_: 1 / 0)
        result = run_in(tmp_path, log, {"defaults": COSTS})
    assert "failed while fitting kijima" in result.view("recommendations")["cautions"][0]
    assert result.view("warnings")["kind"].tolist() == ["model_failed"]
    again = run_in(tmp_path, log, {"defaults": COSTS})
    assert again.cohorts_refitted == 1
    assert again.view("warnings").empty


def test_a_failure_level_does_not_hide_thin_evidence_of_lives():
    lives = pd.DataFrame({"duration": [40, 70, 95, 120, 130], "failed": True})
    assert "Thin evidence: only 5 failures" in advice_of(lives, failure_level=10)["cautions"]


def test_each_price_that_is_unlike_the_logged_one_is_named():
    log = simulate_renewals(LAW, 10, 500, np.random.default_rng(0), 90)
    cautions = advice_of(log.assign(cost=log["event"].map({"failure": 500, "preventive": 100})))["cautions"]
    assert "'failure' is 5 in" in cautions
    assert "'preventive' is 1 in" in cautions


def test_a_backtest_gives_the_true_kind_of_a_refusal(tmp_path):
    log = simulate_renewals(LAW, 10, 500, np.random.default_rng(0))  # no outage has a length
    settings = {"model": "server", "arrival_rate": 1, "service_rate": 2, "inspection_interval": 5}
    result = run_in(tmp_path, log, {"defaults": settings}, backtest_cutoff="auto")
    assert (
        result.view("backtests")["status"][0] == result.view("recommendations")["status"][0] == "no_estimate"
    )


def test_forecast_bounds_are_the_gamma_quantiles_even_for_small_counts():
    mean, variance = np.array([0.05, 0.3, 1.0, 40.0]), np.array([0.06, 0.5, 1.0, 90.0])
    exact = stats.gamma(mean**2 / variance, scale=variance / mean).interval(0.95)
    assert np.array(gamma_bounds(mean, variance)) == pytest.approx(np.array(exact))
    assert np.array(gamma_bounds(np.array([0.0, 3.0]), np.zeros(2))).tolist() == [[0, 3], [0, 3]]
