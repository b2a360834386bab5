"""Fleets that follow no textbook model: a few cohorts of each. The full study is in benchmarks/."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from hozen.estimation import Exposure, fit_law
from hozen.flows import analyse
from hozen.models import Mixture
from support.rough_fleets import FLEETS, Lives, Machines, lognormal, logs, power, score, tables
from support.runs import AWKWARD, estimates, run_in


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("early failures, then wear", "mixture"),
        ("two suppliers", "mixture"),
        ("accidents and wear", "competing"),
        ("failure-free start", "delayed"),
        ("bathtub rate", "competing"),
        ("unequal machines", "weibull"),
        ("repairs grow dearer", "weibull"),
    ],
)
def test_the_cause_is_found_unasked_and_the_advice_holds(name, family):
    found = tables(FLEETS[name], 1, 2)
    figures, chosen = score(FLEETS[name], found["recommendations"]), found["fits"].query("chosen")
    assert set(chosen["model"]) == {"nhpp" if isinstance(FLEETS[name], Machines) else "lifetime"}
    assert set(chosen["family"]) == {family}
    assert figures["excess"] < 0.02 and abs(figures["overclaim"]) < 0.07
    assert figures["act"] == figures["covered"] == 1
    costs = found["cost_comparison"]
    assert list(costs["expected_current"]) == pytest.approx(list(costs["actual_cost"]), rel=0.05)
    assert list(costs["supported_saving"]) == list(costs["avoidable_adjusted"])


def test_where_weibull_stands_the_other_families_leave_no_rows():
    found = tables(FLEETS["plain Weibull"], 1, 60)
    assert found["fits"]["note"].str.contains("allow for these families").any()
    assert list(found["fits"]["family"]) == ["weibull"] * 60
    assert list(found["estimates"]["parameter"]) == ["shape", "scale"] * 60


def test_a_family_that_fits_about_as_well_widens_the_interval():
    fleet = Lives(lognormal(1000, 0.5), 10, 70, (400, 3000))
    found = tables(fleet, 1, 16)
    stands = found["fits"].query("chosen and family == 'weibull'")["cohort"]
    unset, forced = (
        results["recommendations"].set_index("cohort").loc[stands]
        for results in (found, tables(fleet, 1, 16, family="weibull"))
    )
    assert list(unset["threshold"]) == pytest.approx(list(forced["threshold"]))
    below, above = (unset[end] - forced[end] for end in ("threshold_lower", "threshold_upper"))
    assert below.max() < 1e-6 and above.min() > -1e-6 and (above - below).max() > 10


@pytest.mark.slow
def test_a_cohort_gets_the_same_answer_alone_as_in_a_batch():
    log = pd.concat(
        [
            logs(FLEETS[name], 3, 1).assign(cohort=name)
            for name in ("lognormal", "two suppliers", "a weak batch")
        ]
    )
    settings, columns = (
        {"defaults": {"failure_cost": 8, "preventive_cost": 1}},
        ["verdict", "threshold", "explanation"],
    )
    together = analyse(log, settings)["recommendations"].set_index("cohort")[columns]
    for name, own in log.groupby("cohort"):
        assert list(analyse(own, settings)["recommendations"][columns].iloc[0]) == pytest.approx(
            list(together.loc[name])
        )


def test_a_weak_batch_is_run_to_failure_at_a_rate_that_is_not_zero():
    advice = tables(FLEETS["a weak batch"], 1, 3)["recommendations"]
    assert set(advice["verdict"]) == {"keep"} and np.isinf(advice["threshold"]).all()
    assert list(advice["cost_rate"]) == pytest.approx([FLEETS["a weak batch"].rate(1800)] * 3, rel=0.3)


def test_a_mixture_is_fitted_as_a_general_optimiser_would_and_as_well_when_thinned():
    rng, truth = np.random.default_rng(0), Mixture(0.8, 40, 5, 1000, 0.15)
    lives = truth.sample(rng, 12_000)

    def loss(point):
        parts = stats.weibull_min.pdf(lives[:, None], point[[0, 2]], scale=100 * point[[1, 3]])
        return -np.log(parts @ [point[4], 1 - point[4]]).sum()

    peer = optimize.minimize(loss, [0.8, 0.4, 5, 10, 0.15], method="Nelder-Mead")
    for asset in (None, np.arange(len(lives))):
        fit = fit_law(Exposure.from_lives(lives, asset=asset), "mixture")
        assert fit.converged and fit.log_likelihood == pytest.approx(-peer.fun, abs=0.01)
        assert [one.estimate for one in fit.estimates] == pytest.approx(
            peer.x * [1, 100, 1, 100, 1], rel=2e-3
        )


def test_parts_that_are_dead_on_arrival_count_in_the_cost(tmp_path):
    costs = {"defaults": {"failure_cost": 1000, "preventive_cost": 100}}
    result = run_in(tmp_path, AWKWARD / "dead-on-arrival.csv", costs)
    advice, paid = result.view("recommendations").iloc[0], result.view("cost_comparison").iloc[0]
    assert [advice["threshold"], advice["cost_rate"]] == pytest.approx([545, 0.863], rel=1e-3)
    assert "22 of 150 new parts were dead on arrival" in advice["explanation"]
    assert paid["expected_current"] == pytest.approx(paid["actual_cost"], rel=0.01) == 150_000


def test_only_dead_parts_give_no_estimate_and_say_so():
    lives = pd.DataFrame({"duration": [0, 0, 50, 60], "failed": [1, 1, 0, 0]})
    assert "dead on arrival" in analyse(lives)["recommendations"]["explanation"][0]


def test_each_unequal_asset_gets_its_own_rate_and_forecast():
    rng = np.random.default_rng(2)
    factors = rng.gamma(2, 0.5, 200)
    one = [Machines(lambda t, k=factor: k * power(2, 500)(t), 6, 1, 2000) for factor in factors]
    logs = (fleet.log(rng).assign(asset=f"{at:03}") for at, fleet in enumerate(one))
    log = pd.concat(log.dropna(axis=1, how="all") for log in logs)
    found = analyse(log, {"defaults": {"model": "nhpp", "preventive_cost": 6, "forecast_period": 20}})
    actors, actions = (found[name].sort_values("asset") for name in ("bad_actors", "next_actions"))
    assert 0.91 <= np.mean((actors["lower"] < factors) & (factors < actors["upper"])) <= 0.99
    assert estimates(found["estimates"])["frailty_variance"] == pytest.approx(0.5, rel=0.25)
    due = factors * (power(2, 500)(actions["age"] + 20) - power(2, 500)(actions["age"]))
    assert np.corrcoef(-np.log1p(-actions["failure_probability"]), due)[0, 1] > 0.95


@pytest.mark.parametrize(
    ("fleet", "settings", "unequal"),
    [
        ("unequal machines", {"frailty": False}, False),
        ("unequal machines", {"family": "weibull"}, False),
        ("unequal machines", {"family": "weibull", "frailty": True}, True),
        ("plain power law", {}, False),
    ],
)
def test_frailty_follows_the_settings_and_else_the_records(fleet, settings, unequal):
    assert ("bad_actors" in tables(FLEETS[fleet], 1, 1, model="nhpp", **settings)) == unequal


@pytest.mark.slow
@pytest.mark.parametrize("model", ["auto", "nhpp"])
def test_diesel_cylinders_differ_by_engine(tmp_path, field_data, model):
    reading = {"columns": {"asset": "engine", "time": "days"}, "events": {"failure": "Replacement"}}
    result = run_in(
        tmp_path, field_data / "diesel-engine-parts/cylinder.csv", reading | {"defaults": {"model": model}}
    )
    expected = {"shape": 3.9453, "scale": 1424.71, "frailty_variance": 0.7793}
    assert estimates(result.view("estimates"), "nhpp") == pytest.approx(expected, abs=1e-4, rel=1e-5)
    assert len(result.view("bad_actors")) == 120


def test_the_cost_of_a_repair_by_age_is_estimated_unless_a_price_is_set():
    fleet = FLEETS["repairs grow dearer"]
    found = estimates(tables(fleet, 1, 1, model="nhpp")["estimates"])
    curve = [found[f"repair_cost_{name}"] for name in ("new", "oldest", "power")]
    assert curve == pytest.approx([1, 10, 2], rel=0.12)
    assert "repair_cost_new" not in estimates(tables(fleet, 1, 1, model="nhpp", failure_cost=3)["estimates"])
