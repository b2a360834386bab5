"""The setting `shape`, against closed forms and brute force."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from hozen.flows import analyse, run
from hozen.warehouse.errors import InputError
from support.rough_fleets import FLEETS, Lives, Machines, logs, power, weibull

COSTS = {"failure_cost": 5, "preventive_cost": 1}
FEW = pd.DataFrame({"duration": [300.0, 700, 820, 900, 1000, 400], "failed": [0, 1, 1, 0, 0, 0]})


def results(log, **settings):
    return analyse(log, {"defaults": COSTS | settings})


def estimate(tables, parameter):
    return tables["estimates"].query("parameter == @parameter").iloc[0]


@pytest.mark.parametrize("shape", [0.7, 3])
def test_a_fixed_shape_gives_the_weibayes_scale_and_its_likelihood_ratio_interval(shape):
    lives = FEW.assign(entry=[0, 0, 100, 0, 500, 0])
    tables, powers = results(lives, shape=shape), (lives.duration**shape - lives.entry**shape).sum()
    counts = [
        optimize.brentq(lambda n: n - 2 - 2 * np.log(n / 2) - stats.chi2.ppf(0.95, 1) / 2, *ends)
        for ends in ((2, 50), (1e-3, 2))
    ]
    found = estimate(tables, "scale")[["estimate", "lower", "upper"]].tolist()
    assert found == pytest.approx((powers / np.array([2, *counts])) ** (1 / shape), rel=1e-6)
    assert estimate(tables, "shape").estimate == pytest.approx(shape)
    assert tables["fits"].parameters.tolist() == [1]


def test_a_range_gives_the_posterior_of_the_shape():
    shapes, scales = np.geomspace(0.3, 15, 1500)[:, None, None], np.geomspace(100, 1e5, 1500)[:, None]
    ages = FEW.duration.to_numpy() / scales
    logs_ = np.sum(FEW.failed.to_numpy() * np.log(shapes / scales * ages ** (shapes - 1)) - ages**shapes, -1)
    prior = stats.norm(np.log(6) / 2, np.log(4 / 1.5) / 3.92).pdf(np.log(shapes.ravel()))
    mass = np.cumsum(np.exp(logs_).sum(axis=1) * prior)
    wanted = np.interp([0.5, 0.025, 0.975], mass / mass[-1], shapes.ravel())
    found = estimate(results(FEW, shape=[1.5, 4]), "shape")
    assert found[["estimate", "lower", "upper"]].tolist() == pytest.approx(wanted, rel=0.01)


def test_no_failures_give_a_bound_and_no_verdict():
    tables = results(FEW.assign(failed=0), shape=2)
    least, advice = np.sqrt((FEW.duration**2).sum() / -np.log(0.05)), tables["recommendations"].iloc[0]
    scale = estimate(tables, "scale")
    assert scale.lower == pytest.approx(least) and np.isnan(scale.estimate)
    assert advice.status == "no_estimate" and "at least 1,000 days" in advice.explanation  # rounded down
    assert advice.threshold_lower == pytest.approx(Lives(weibull(2, least), 5, 1, (0, 1)).best, rel=1e-3)
    ranged = estimate(results(FEW.assign(failed=0), shape=[2, 4]), "scale")
    assert ranged.lower == pytest.approx(((FEW.duration**4).sum() / -np.log(0.05)) ** 0.25)


def test_a_log_with_no_failures_and_no_costs_still_gives_the_bound():
    log = pd.DataFrame({"asset": list("abc"), "time": 1000.0, "event": "end"})
    tables = analyse(log, {"defaults": {"shape": 2, "model": "nhpp"}})
    assert estimate(tables, "scale").lower == pytest.approx(1000 * np.sqrt(3 / -np.log(0.05)))
    assert "replace" not in tables["recommendations"].explanation[0]


@pytest.mark.parametrize("shape", [3, [2.5, 4]])
def test_records_that_contradict_the_shape_withhold_the_advice(shape):
    log = logs(Lives(weibull(1, 1000), 5, 60, (400, 2000)), 1, 5)
    advice = results(log, shape=shape)["recommendations"]
    assert set(advice.verdict) == {"check_records"} and advice.advice.str.contains("contradict").all()


def test_a_true_shape_is_seldom_contradicted_and_its_intervals_cover():
    fleet = FLEETS["wear, few failures"]
    advice = results(logs(fleet, 1, 300), shape=2.5)["recommendations"].query("status == 'ok'")
    assert advice.explanation.str.contains("contradict").mean() < 0.025
    assert ((advice.threshold_lower < fleet.best) & (fleet.best < advice.threshold_upper)).mean() > 0.92


def test_under_auto_only_the_weibull_models_are_tried():
    log = logs(Machines(power(2, 600), 6, 6, 2000), 1, 1)
    tables = results(log, shape=2)
    assert dict(zip(tables["fits"].model, tables["fits"].chosen, strict=True)) == {
        "lifetime": False,
        "nhpp": True,
    }


@pytest.mark.parametrize(
    "settings",
    [{"shape": [4, 2]}, {"shape": 0}, {"shape": [1, 2, 3]}, {"shape": True}, {"pool": 3}]
    + [{key: value, "family": "lognormal"} for key, value in (("shape", 2), ("pool", "x"))]
    + [{"pool": "x", "model": "kijima"}],
)
def test_settings_that_cannot_apply_are_refused(tmp_path, settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        run(FEW, {"defaults": settings}, tmp_path / "fleet.duckdb")


def test_one_failure_alone_changes_nothing():
    one = FEW.assign(failed=FEW["duration"] == FEW["duration"][FEW["failed"] == 1].max())
    advice = results(one)["recommendations"].iloc[0]
    assert advice.verdict == "keep" and "One failure cannot" in advice.reason
    assert results(FEW, shape=3)["recommendations"].verdict[0] == "try"


def test_failures_found_at_inspections_give_the_scale_of_the_exact_likelihood():
    lives = 1000 * np.random.default_rng(1).weibull(3, 200)
    after = np.floor(lives / 700) * 700
    table = pd.DataFrame({"duration": after + 700, "failed": 1, "failed_after": after})

    def loss(scale):
        return -np.log(weibull(3, scale)(after) - weibull(3, scale)(after + 700)).sum()

    tables = results(table, shape=3, run_to_failure=True)
    wanted = optimize.minimize_scalar(loss, bounds=(500, 2000)).x
    assert estimate(tables, "scale").estimate == pytest.approx(wanted, rel=0.005)
    assert "contradict" not in tables["recommendations"].explanation[0]
