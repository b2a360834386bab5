import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lifelines import KaplanMeierFitter, LogLogisticFitter, LogNormalFitter, WeibullAFTFitter, WeibullFitter
from scipy import stats

from hozen.estimation.exposure import Exposure
from hozen.estimation.lifetime.laws import fit_law
from hozen.estimation.lifetime.surfaces import log_likelihood
from hozen.estimation.lifetime.weibull import fit_weibull
from hozen.estimation.likelihood import Z95, NoEstimateError, maximise
from hozen.estimation.product_limit import kaplan_meier, mean_cumulative, planned_ages, turnbull
from hozen.flows import analyse
from hozen.models.lifetime.laws import Gamma, Gompertz, LogLinear
from support.runs import estimates

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:(lifelines|autograd)")


def sample(seed=0, size=300, shape=2.2):
    """Censored, truncated and weighted lives."""
    rng = np.random.default_rng(seed)
    life, entry = 100 * rng.weibull(shape, size), rng.uniform(0, 40, size) * (rng.random(size) < 0.5)
    stop = entry + rng.uniform(20, 150, size)
    lives = pd.DataFrame({"duration": np.minimum(life, stop), "failed": life < stop, "entry": entry})
    return lives.assign(count=rng.integers(1, 4, size))[life > entry]


def exposure_of(lives, **more):
    return Exposure.from_lives(
        lives["duration"], lives["failed"], entry=lives["entry"], count=lives["count"], **more
    )


def peer_fit(fitter, lives):
    return fitter.fit(lives["duration"], lives["failed"], entry=lives["entry"], weights=lives["count"])


def test_weibull_estimates_and_errors_match_lifelines():
    lives = sample()
    fit, peer = fit_weibull(exposure_of(lives)), peer_fit(WeibullFitter(), lives)
    assert [fit.scale[0], fit.shape[0]] == pytest.approx([peer.lambda_, peer.rho_], rel=1e-4)
    assert [fit.scale_error[0], fit.shape_error[0]] == pytest.approx(list(peer.summary["se(coef)"]), rel=1e-3)
    assert fit.log_likelihood[0] == pytest.approx(peer.log_likelihood_, abs=1e-4)


@pytest.mark.parametrize(
    ("family", "fitter"), [("lognormal", LogNormalFitter), ("loglogistic", LogLogisticFitter)]
)
def test_other_families_match_lifelines(family, fitter):
    lives = sample()
    fit = fit_law(exposure_of(lives), family)
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(peer_fit(fitter(), lives).log_likelihood_, abs=1e-4)


@pytest.mark.parametrize("law", [Gamma(4, 30), Gompertz(0.01, 20), LogLinear(0.002, 0.02)], ids=repr)
def test_families_that_lifelines_lacks_give_back_their_parameters(law):
    fit = fit_law(Exposure.from_lives(law.sample(np.random.default_rng(3), 3000)), law.family)
    for estimate in fit.estimates:
        assert abs(estimate.estimate - law.parameters[estimate.parameter]) < 3 * estimate.standard_error


@given(st.integers(0, 1000), st.floats(0.3, 8), st.sampled_from([1e-9, 1.0, 1e12]))
def test_a_cohort_fits_the_same_in_any_unit_and_any_company(seed, shape, unit):
    lives, other = sample(seed, 60, shape), sample(seed + 1, 40)
    alone = fit_weibull(exposure_of(lives))
    scaled = lives.assign(duration=lives["duration"] * unit, entry=lives["entry"] * unit)
    both = fit_weibull(
        exposure_of(pd.concat([scaled, other]), cohort=np.repeat([1, 0], [len(lives), len(other)]))
    )
    assert alone.converged[0]
    assert [both.shape[1], both.scale[1] / unit] == pytest.approx([alone.shape[0], alone.scale[0]], rel=1e-8)


@given(st.integers(0, 1000), st.floats(0, 2 * np.pi), st.sampled_from([12, 200]))
def test_the_edge_of_the_region_has_the_right_deviance(seed, angle, size):
    exposure = Exposure.from_lives(np.random.default_rng(seed).weibull(2, size))
    fit = fit_weibull(exposure)
    law = fit.law_at(np.array([np.cos(angle), np.sin(angle)]))
    assert 2 * (fit.log_likelihood[0] - log_likelihood(law, exposure)) == pytest.approx(Z95**2, abs=0.01)


@pytest.mark.parametrize(
    ("duration", "failed", "reason"),
    [
        ([5, 5, 5], True, "greatest age"),
        ([1, 2], False, "Nothing"),
        ([1e6, 1e6 + 1e-3], True, "all but equal"),
    ],
)
def test_degenerate_lives_have_no_estimate(duration, failed, reason):
    exposure = Exposure.from_lives(duration, failed)
    fit = fit_weibull(exposure)
    assert not fit.converged[0]
    assert np.isnan(fit.shape[0])
    assert reason in fit.refusal[0]
    with pytest.raises(NoEstimateError):
        fit_law(exposure, "lognormal")


@pytest.mark.parametrize("successes", [0, 3, 20])
def test_a_profile_interval_holds_at_a_bound(successes):
    maximum = maximise(lambda p: stats.binom.logpmf(successes, 20, p[0]), [[0.5]], [(0, 1)])
    grid = np.linspace(0, 1, 20001)
    inside = grid[2 * (maximum.log_likelihood - stats.binom.logpmf(successes, 20, grid)) <= Z95**2]
    assert maximum.converged
    assert maximum.profile_interval(0) == pytest.approx((inside[0], inside[-1]), abs=1e-3)


def inspected(rng, size=400):
    """Lives seen only at inspections 25 apart, up to 150. The earliest failures are left-censored."""
    life = 100 * rng.weibull(2, size)
    before = np.floor(life / 25) * 25
    failed = life < 150
    return pd.DataFrame(
        {
            "duration": np.minimum(before + 25, 150),
            "failed": failed,
            "failed_after": np.where(failed, before, np.nan),
        }
    )


def test_interval_and_left_censored_lives_match_lifelines():
    lives = inspected(np.random.default_rng(1))
    lower, upper = lives["failed_after"].fillna(150), lives["duration"].where(lives["failed"], np.inf)
    peer = WeibullFitter().fit_interval_censoring(lower, upper)
    tables = analyse(lives, {"defaults": {"failure_cost": 5, "preventive_cost": 1}})
    assert estimates(tables["estimates"]) == pytest.approx(
        {"shape": peer.rho_, "scale": peer.lambda_}, rel=1e-3
    )
    assert tables["recommendations"]["status"][0] == "ok"
    # With common inspections, Turnbull's estimate is the share still working at each.
    curve = tables["survival_curves"]
    assert list(curve["survival"]) == pytest.approx([(upper > age).mean() for age in curve["age"]], abs=1e-5)


def test_turnbull_shares_a_failure_among_the_ages_in_its_interval():
    exposure = Exposure.from_lives([1, 2, 2, 2, 3], failed_after=[np.nan, np.nan, np.nan, 0, np.nan])
    assert list(turnbull(exposure)["survival"]) == pytest.approx([1 - 4 / 15, 1 / 5, 0], abs=1e-5)


def test_covariates_match_lifelines_and_give_each_asset_its_own_threshold():
    rng = np.random.default_rng(2)
    load, coast = rng.uniform(10, 30, 500), rng.random(500) < 0.3
    life = 1000 * np.exp(-0.04 * load - 0.5 * coast) * rng.weibull(3, 500)
    lives = pd.DataFrame({"duration": np.minimum(life, 550), "failed": life < 550, "load": load})
    peer = WeibullAFTFitter().fit(lives.assign(coast=coast), "duration", "failed").params_["lambda_"]
    settings = {"covariates": ["load", "site"], "defaults": {"failure_cost": 5, "preventive_cost": 1}}
    tables = analyse(lives.assign(site=np.where(coast, "coast", "inland")), settings)
    found = estimates(tables["estimates"])
    assert [found["effect[load]"], found["effect[site=coast]"]] == pytest.approx(
        [peer["load"], peer["coast"]], rel=1e-3
    )
    scales = np.exp(peer["Intercept"] + peer["load"] * load + peer["coast"] * coast)
    shares = tables["asset_costs"]["threshold"] / scales
    assert list(shares) == pytest.approx(
        [tables["recommendations"]["threshold"][0] / found["scale"]] * 500, rel=1e-3
    )
    actions = tables["next_actions"].merge(tables["asset_costs"], on="asset")
    assert list(actions["due_in"] - actions["overdue_by"]) == pytest.approx(list(actions["threshold"] - 550))


def test_kaplan_meier_matches_lifelines():
    lives = sample().round().query("duration > entry")
    lives["entry"] = (lives["entry"] - 0.5).clip(lower=0)
    curve, peer = kaplan_meier(exposure_of(lives)), peer_fit(KaplanMeierFitter(), lives)
    assert list(curve["survival"]) == pytest.approx(list(peer.predict(curve["age"])), abs=1e-9)
    bounds = peer.confidence_interval_.loc[curve["age"]].to_numpy()[:-1]
    assert curve[["lower", "upper"]].to_numpy()[:-1] == pytest.approx(bounds, abs=1e-6)


def test_the_mean_cumulative_function_counts_only_assets_at_risk():
    ages, one = np.array([1.0, 2.0, 6.0]), np.ones(2)
    exposure = Exposure(
        ages, np.array([1.0, 3, 1]), np.zeros(3, int), 0 * one, np.array([5.0, 9]), one, np.zeros(2, int)
    )
    assert list(mean_cumulative(exposure)["mean"]) == [0.5, 2.0, 3.0]


def test_planned_ages_allow_for_lives_that_failed_first():
    rng = np.random.default_rng(4)
    planned, life = rng.choice([40.0, 120.0, np.inf], 20000, p=[0.3, 0.5, 0.2]), 100 * rng.weibull(2, 20000)
    lives = pd.DataFrame({"duration": np.minimum(planned, life), "replaced": planned < life})
    ages, chances = planned_ages(lives.assign(cohort=0, entry=0.0, weight=1.0), 1)
    assert list(ages[0]) == [40, 120, np.inf]
    assert list(chances[0]) == pytest.approx([0.3, 0.5, 0.2], abs=0.015)
