from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hozen.estimation.likelihood import NoEstimateError
from hozen.estimation.shock.fit import fit_shocks
from hozen.estimation.windows import histories_from_events
from hozen.models.shock.process import ShockRule, simulate_shocks
from hozen.policy.shock.replacement import solve_shock_replacement
from support.shocks import log_of, wear_problem

TRUTH = {"damage_shape": 4, "damage_scale": 0.125}


def fitted(log, level=10):
    fit = fit_shocks(histories_from_events(log), failure_level=level)
    return fit, {
        estimate.parameter: estimate.estimate for estimate in fit.estimates if estimate.parameter in TRUTH
    }


def paths(assets=150, times=None, noise=0.0, start=0.0):
    rng = np.random.default_rng(0)
    times = np.arange(0, 4001, 250.0) if times is None else times
    wear = np.cumsum(rng.gamma(4 * np.diff(times, prepend=0) / 250, 0.125, (assets, len(times))), axis=1)
    wear = start + wear + noise * rng.normal(size=wear.shape)
    columns = {"asset": np.repeat(np.arange(assets), len(times)), "time": np.tile(times, assets)}
    return pd.DataFrame(columns).assign(event="reading", wear=wear.ravel())


def by_scipy(assets, horizon, practice):
    """A log of readings, and the gamma law fitted to the rises that it was built from."""
    case = wear_problem(practice=practice)
    rule, shocks = ShockRule.at(practice["replace_damage"]), replace(case.shocks(), is_wear=False)
    rises = simulate_shocks(shocks, assets, horizon, np.random.default_rng(0), rule)["damage"].dropna()
    shape, _, scale = stats.gamma.fit(rises, floc=0)
    return log_of(case, assets, horizon), {"damage_shape": shape, "damage_scale": scale}


def test_the_starting_level_shifts_the_threshold_and_nothing_else():
    plain, shifted = (
        solve_shock_replacement(fitted(paths(20, start=s), 10 + s)[0].model, 5, 1) for s in (0, 3)
    )
    assert (shifted.threshold - 3, shifted.cost_rate) == pytest.approx(
        (plain.threshold, plain.cost_rate), rel=1e-4
    )


def test_reading_error_is_told_apart_from_wear():
    log = paths(600, noise=0.2)
    fit, found = fitted(log)
    assert (log.groupby("asset")["wear"].diff() < 0).any()
    assert found == pytest.approx(TRUTH, rel=0.08)
    assert fit.model.failure.noise == pytest.approx(0.2, rel=0.05)
    assert not fit.cautions


def test_uneven_readings_have_rises_in_proportion():
    fit, found = fitted(paths(times=np.cumsum([0, *[100, 250, 250, 500] * 4]) * 1.0))
    assert found == pytest.approx(TRUTH, rel=0.06)
    assert set(np.unique(solve_shock_replacement(fit.model, 5, 1, 1e-3).rule.waits)) == {0, np.inf}


@pytest.mark.parametrize("style", ["plain", "reading after renewal", "failure without reading", "no level"])
def test_replacements_restart_the_readings(style):
    log, expected = by_scipy(30, 25_000, {"replace_damage": 9.6})
    if style == "reading after renewal":
        log = pd.concat(
            [log, log[log["event"].isin(["preventive", "failure"])].assign(event="reading", wear=0.0)]
        )
    if style == "failure without reading":
        log.loc[log["event"] == "failure", "wear"] = np.nan
    fit, found = fitted(log, None if style == "no level" else 10)
    assert found == pytest.approx(expected, rel=0.02 if style == "failure without reading" else 1e-4)
    assert fit.model.failure.level == pytest.approx(10, abs=0.03)
    assert not fit.cautions


def test_a_replacement_that_was_not_logged_is_not_taken_for_reading_error():
    log, expected = by_scipy(30, 25_000, {"replace_damage": 8})
    fit, found = fitted(log[log["event"] != "preventive"])
    assert found == pytest.approx(expected, rel=0.02)
    assert "no replacement logged" in fit.cautions[0]


@pytest.mark.parametrize("noise", [0, 1])
def test_wear_that_speeds_up_is_flagged(noise):
    log = paths()
    log["wear"] = log["wear"] ** 1.4 + noise * np.random.default_rng(1).normal(size=len(log))
    assert any("faster at high readings" in words for words in fitted(log)[0].cautions)


@pytest.mark.parametrize(
    ("log", "level", "remedy"),
    [
        (paths(3), None, "set failure_level"),
        (paths(3, start=12), 10, "above that"),
        (paths(3).assign(wear=lambda log: 9 - log["wear"]), 10, "does not rise"),
    ],
)
def test_readings_that_support_no_estimate(log, level, remedy):
    with pytest.raises(NoEstimateError, match=remedy):
        fitted(log, level)
