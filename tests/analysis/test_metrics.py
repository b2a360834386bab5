"""Mean life, B10, MTBF and Crow-AMSAA, against formulas, peers and simulated truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special

from hozen.flows import analyse
from hozen.models import Weibull, simulate_minimal_repair
from support.runs import estimates

LIVES = {"model": "lifetime", "family": "weibull"}
REPAIRS = {"model": "nhpp", "family": "weibull"}


def covers(rows, name, truth):
    return np.mean((rows[f"{name}_lower"] < truth) & (truth < rows[f"{name}_upper"]))


def repair_logs(cohorts, assets, variance, seed=0):
    """Power-law failures of shape 2 and scale 500 up to age 1,000, each asset with a gamma factor."""
    rng, size = np.random.default_rng(seed), cohorts * assets
    factors = rng.gamma(1 / variance, variance, size) if variance else np.ones(size)
    failing = np.repeat(np.arange(size), rng.poisson(4 * factors))
    asset = np.append(failing, np.arange(size))
    time = np.append(1000 * np.sqrt(rng.random(len(failing))), np.full(size, 1000.0))
    event = np.repeat(["failure", "end"], [len(failing), size])
    return pd.DataFrame({"cohort": asset // assets, "asset": asset, "time": time, "event": event})


def test_lives_need_no_costs_and_their_intervals_hold_the_truth():
    rng, law = np.random.default_rng(0), Weibull(2.5, 1000.0)
    life, watched = law.sample(rng, 24_000), rng.uniform(300, 1500, 24_000)
    lives = {
        "cohort": np.arange(24_000) // 60,
        "duration": np.minimum(life, watched),
        "failed": life < watched,
    }
    tables = analyse(pd.DataFrame(lives), {"defaults": LIVES})
    rows, curves = tables["reliability_metrics"], tables["survival_curves"]
    assert set(tables["recommendations"]["status"]) == {"no_costs"} and set(rows["life"]) == {"life"}
    shape, scale = tables["estimates"]["estimate"].to_numpy().reshape(-1, 2).T
    assert list(rows["mean_life"]) == pytest.approx(scale * special.gamma(1 + 1 / shape))
    assert list(rows["b10_life"]) == pytest.approx(scale * (-np.log(0.9)) ** (1 / shape))
    assert covers(rows, "mean_life", law.mean) == pytest.approx(0.95, abs=0.03)
    assert covers(rows, "b10_life", law.age_at(-np.log(0.9))) == pytest.approx(0.95, abs=0.03)
    assert "growth_shape" not in rows and not rows["b10_life_extrapolated"].any()
    middle = curves.groupby("cohort").nth(8)
    assert covers(middle, "fitted", law.survival(middle["age"])) == pytest.approx(0.95, abs=0.03)
    assert list(middle["fitted_hazard"]) == pytest.approx(
        Weibull(shape, scale).hazard(middle["age"]), rel=1e-6
    )


def test_one_system_has_the_textbook_mtbf_and_crow_amsaa_line():
    ages = simulate_minimal_repair(Weibull(0.6, 5.0), 1, 2000, np.random.default_rng(1))
    tables = analyse(ages, {"defaults": REPAIRS})
    row, times = tables["reliability_metrics"].iloc[0], ages["time"][ages["event"] == "failure"]
    count = len(times)
    shape = count / np.log(2000 / times).sum()
    assert (row["growth_shape"], row["growth_scale"]) == pytest.approx((shape, 2000 / count ** (1 / shape)))
    assert row["instantaneous_mtbf"] == pytest.approx(2000 / count / shape)
    chi_squared = special.chdtri([2 * count + 2, 2 * count], [0.025, 0.975])
    assert list(row[["mtbf", "mtbf_lower", "mtbf_upper"]]) == pytest.approx(
        [2000 / count, *4000 / chi_squared]
    )
    curve = tables["cumulative_curves"].query("measure == 'failures'")
    assert list(curve["fitted_rate"]) == pytest.approx(list(shape * curve["fitted"] / curve["age"]), rel=1e-6)


@pytest.mark.parametrize("variance", [0, 0.8])
def test_the_intervals_of_a_log_allow_for_unequal_assets(variance):
    rows = analyse(repair_logs(300, 30, variance), {"defaults": REPAIRS})["reliability_metrics"]
    for name, truth in {"mtbf": 250, "growth_shape": 2, "growth_scale": 500}.items():
        assert covers(rows, name, truth) == pytest.approx(0.95, abs=0.04), name
    assert set(rows["life"]) == {"first failure"}


def test_the_first_failure_of_unequal_assets_is_that_of_one_drawn_at_random():
    tables = analyse(repair_logs(1, 200, 0.8), {"defaults": REPAIRS | {"frailty": True}})
    row, fit = tables["reliability_metrics"].iloc[0], estimates(tables["estimates"])

    def survival(age):
        variance = fit["frailty_variance"]
        return (1 + variance * (age / fit["scale"]) ** fit["shape"]) ** (-1 / variance)

    assert row["mean_life"] == pytest.approx(integrate.quad(survival, 0, np.inf)[0], rel=1e-4)
    assert row["b10_life"] == pytest.approx(optimize.brentq(lambda age: survival(age) - 0.9, 1, 1000))


def test_covariates_and_duds_count_in_the_figures_of_the_whole_cohort():
    rng, brand = np.random.default_rng(0), np.arange(4000) % 2
    life = Weibull(3.0, 300.0 + 700 * brand).sample(rng, 4000) * (rng.random(4000) > 0.04)
    lives = pd.DataFrame({"duration": life, "failed": 1, "brand": np.where(brand, "oem", "budget")})
    row = analyse(lives, {"covariates": ["brand"], "defaults": LIVES})["reliability_metrics"].iloc[0]
    assert row["mean_life"] == pytest.approx(life.mean(), rel=0.01)
    assert row["b10_life"] == pytest.approx(np.quantile(life, 0.1), rel=0.03)


def test_young_fleets_get_a_bound_or_a_flag_and_no_figure_without_meaning():
    life = Weibull(2.0, 1000.0).sample(np.random.default_rng(0), 300)
    young = pd.DataFrame({"cohort": "young", "duration": np.minimum(life, 250), "failed": life < 250})
    sound = [pd.DataFrame({"cohort": name, "duration": [30.0, 40.0], "failed": False}) for name in ("a", "b")]
    settings = {"defaults": LIVES, "cohorts": {"b": {"shape": 2}}}
    rows = analyse(pd.concat([young, *sound]), settings)["reliability_metrics"].set_index("cohort")
    assert rows.loc["young", ["mean_life_extrapolated", "b10_life_extrapolated"]].all()
    assert rows.loc[["a", "b"], ["mtbf", "mtbf_upper", "mean_life", "b10_life"]].isna().all(axis=None)
    assert list(rows.loc["a", ["mtbf_lower", "mean_life_lower"]]) == pytest.approx([70 / -np.log(0.05)] * 2)
    assert rows["b10_life_lower"]["b"] == pytest.approx(50 * (np.log(0.9) / np.log(0.05)) ** 0.5)


def test_a_b10_life_finer_than_the_dates_is_an_extrapolation():
    log = simulate_minimal_repair(Weibull(1, 2), 5, 400, np.random.default_rng(0))
    for times, unresolved in ((log["time"], False), (np.ceil(log["time"]), True)):
        [row] = analyse(log.assign(time=times), {"defaults": REPAIRS})["reliability_metrics"].itertuples()
        assert row.b10_life < 1 and row.b10_life_extrapolated == unresolved
