"""Covariates of lives, and the columns that split a cohort."""

import re

import lifelines
import numpy as np
import pandas as pd
import pytest

from hozen.models import Weibull, simulate_minimal_repair
from support.modes import LAWS, analysed, lives
from support.runs import AWKWARD, estimates, run_in

COSTS = {"failure_cost": 1000, "preventive_cost": 100}


def awkward(name, *covariates, **changes):
    return analysed(pd.read_csv(AWKWARD / f"{name}.csv").assign(**changes), covariates, **COSTS)


def by_level(tables):
    return tables["covariate_levels"].set_index("level")["threshold"].to_dict()


def test_each_life_keeps_its_own_brand(tmp_path):
    run = run_in(tmp_path, [AWKWARD / "brand-by-life.csv"], {"covariates": ["brand"], "defaults": COSTS})
    levels, costs = run.view("covariate_levels"), run.view("cost_comparison").iloc[0]
    assert by_level({"covariate_levels": levels}) == pytest.approx({"budget": 294, "oem": 737}, abs=0.5)
    last = pd.read_csv(AWKWARD / "brand-by-life.csv").groupby("asset")["brand"].last()
    own = run.view("asset_costs").set_index("asset")["threshold"][last.index]
    assert list(own) == pytest.approx(list(last.map({"budget": 294, "oem": 737})), abs=0.5)
    assert (levels["threshold_lower"] < levels["threshold"]).all()
    headline = run.view("recommendations")["headline"][0]
    assert re.search("29[04] days where brand is budget and 7(37|40) days where it is oem", headline)
    assert costs["expected_current"] == pytest.approx(costs["actual_cost"], rel=0.01)


@pytest.mark.parametrize("names_the_new_part", [False, True])
def test_in_a_log_a_life_runs_from_one_renewal_to_the_next(names_the_new_part):
    table = pd.read_csv(AWKWARD / "brand-by-life.csv")
    failures = table.assign(time=table.groupby("asset")["duration"].cumsum(), event="failure")
    ends = failures.groupby("asset").tail(1).assign(event="end", time=lambda rows: rows["time"] + 1)
    ends["brand"] = np.resize(["oem", "budget"], len(ends))
    log = pd.concat([failures, ends], ignore_index=True).drop(columns=["duration", "failed"])
    if names_the_new_part:
        installs = log.groupby("asset").head(1).assign(time=0, event="install")
        log = pd.concat(
            [installs, log.assign(brand=log.groupby("asset")["brand"].shift(-1))], ignore_index=True
        )
    tables = analysed(log, ["brand"], model="lifetime", **COSTS)
    ages, actions = by_level(tables), tables["next_actions"].set_index("asset").loc[ends["asset"]]
    assert ages == pytest.approx({"budget": 294, "oem": 737}, abs=0.5)
    assert list(actions["due_in"] + 1) == pytest.approx(list(ends["brand"].map(ages)))


def test_under_minimal_repair_each_renewal_cycle_has_its_own_value():
    rng, laws = np.random.default_rng(0), {"a": Weibull(2.5, 100.0), "b": Weibull(2.5, 200.0)}
    first, second = (
        simulate_minimal_repair(law, 40, 300, rng).assign(make=make) for make, law in laws.items()
    )
    log = pd.concat(
        [first.replace({"event": {"end": "preventive"}}), second.assign(time=second["time"] * 0.99 + 300)]
    )
    tables = analysed(log, ["make"], model="nhpp", preventive_cost=20)
    costs = tables["cost_comparison"].iloc[0]
    assert estimates(tables["estimates"])["effect[make=b]"] == pytest.approx(np.log(2), abs=0.08)
    assert list(tables["asset_costs"]["threshold"]) == pytest.approx([by_level(tables)["b"]] * 40)
    assert costs["expected_current"] == pytest.approx(costs["actual_cost"], rel=0.15)


@pytest.mark.parametrize("as_number", [False, True])
def test_a_level_that_never_failed_gets_a_bound(as_number):
    if as_number:
        tables = awkward("supplier-never-failed", "new", new=lambda rows: 1.0 * (rows["supplier"] == "C"))
        assert by_level(tables)["1"] > by_level(tables)["0"]
    else:
        tables = awkward("supplier-never-failed", "supplier")
        ages = by_level(tables)
        assert [ages["A"], ages["B"]] == pytest.approx([355, 527], abs=0.5) and ages["C"] >= ages["B"]
    advice = tables["recommendations"]["explanation"][0]
    assert "at least" in advice and "only a bound" in advice


def test_a_level_that_has_hardly_served_is_taken_as_average():
    young = pd.DataFrame({"asset": ["new"], "duration": 30.0, "failed": 0, "supplier": "D"})
    tables = analysed(
        pd.concat([pd.read_csv(AWKWARD / "supplier-never-failed.csv"), young]), ["supplier"], **COSTS
    )
    advice = tables["recommendations"].iloc[0]
    assert by_level(tables)["D"] == pytest.approx(advice["threshold"])
    assert "D, but that has served too little to tell" in advice["cautions"]
    assert "at least 424" not in advice["explanation"]


def test_repeated_and_constant_covariates_are_dropped_by_name():
    tables = awkward("same-covariate-twice", "temp_c", "temp_f", "volts")
    found, advice = estimates(tables["estimates"]), tables["recommendations"].iloc[0]
    assert set(found) == {"shape", "scale", "effect[temp_c]"}
    assert found["effect[temp_c]"] == pytest.approx(-0.01945, abs=5e-6)
    assert advice["threshold"] == pytest.approx(350, abs=0.5)
    assert "temp_f repeats temp_c" in advice["cautions"] and "volts is constant" in advice["cautions"]
    assert set(tables["covariate_levels"]["covariate"]) == {"temp_c"}


def test_lifelines_fits_the_lives_and_its_nonsense_is_caught(monkeypatch):
    honest, answers = lifelines.WeibullAFTFitter.fit, []

    def wrong(self, *arguments, **options):
        answers.append(honest(self, *arguments, **options).params_.copy())
        self.params_ += 3
        return self

    monkeypatch.setattr(lifelines.WeibullAFTFitter, "fit", wrong)
    found = estimates(awkward("brand-by-life", "brand")["estimates"])
    assert found["effect[brand=budget]"] == pytest.approx(answers[0]["lambda_", "x0"], rel=1e-3)


@pytest.mark.slow
def test_a_covariate_may_act_on_one_mode_only():
    weak = LAWS | {"wear": Weibull(4.0, 150.0)}
    table = pd.concat([lives(LAWS, 150, 2).assign(make="a"), lives(weak, 150, 3).assign(make="b")])
    table = table.reset_index(drop=True)
    found = analysed(table, ["make"])["estimates"].set_index("parameter")
    wear, surge = (found.filter(regex=rf"effect.*\[{mode}\]", axis=0).iloc[0] for mode in ("wear", "surge"))
    alone = table.assign(failed=table["mode"] == "wear", make=table["make"] == "a").drop(columns="mode")
    peer = lifelines.WeibullAFTFitter().fit(alone, "duration", "failed").params_["lambda_", "make"]
    assert abs(wear["estimate"]) == pytest.approx(peer, rel=1e-3) and peer > 0.5
    assert surge["lower"] < 0 < surge["upper"]


def mixed(seed, size=150):
    rng = np.random.default_rng(seed)
    weak, end = rng.random(size) < 0.4, rng.uniform(300, 1200, size)
    life = np.where(weak, 400, 1000) * rng.weibull(3, size)
    table = pd.DataFrame({"duration": np.minimum(life, end), "failed": life < end})
    return table.assign(**{"maker": np.where(weak, "x", "y"), "site": rng.choice(list("pqr"), size)})


def test_the_column_that_splits_a_cohort_is_named_with_lifelines_statistic():
    table = mixed(2)
    tables = analysed(table, family="weibull")
    peer = lifelines.statistics.multivariate_logrank_test(table["duration"], table["maker"], table["failed"])
    assert "The column maker splits" in tables["recommendations"]["explanation"][0]
    checks = tables["fit_checks"].set_index("test")
    assert checks["statistic"]["log-rank: maker"] == pytest.approx(peer.test_statistic)
    assert checks["finding"]["log-rank: site"] == "no clear difference"
    named = analysed(table.assign(make=table["maker"]), ["make"], family="weibull")
    assert "splits" not in named["recommendations"]["explanation"][0]


def test_no_consequence_of_the_failure_is_named():
    table = mixed(1).drop(columns="maker")
    failed, early = table["failed"], np.where(table["duration"] < 400, "seal", "shaft")
    columns = {
        "state": np.where(failed, "down", "up"),
        "part": np.where(failed, early, None),
        "found": np.where(failed, early, "nothing"),
        "paid": np.where(failed & (early == "seal"), "yes", "no"),
        "band": (table["duration"] // 300).astype(str),
        "FailureClass": mixed(1)["maker"],
    }
    tables = analysed(table.assign(**columns), family="weibull")
    assert [name for name in tables["fit_checks"]["test"] if "log-rank" in name] == ["log-rank: site"]
    assert "splits" not in tables["recommendations"]["explanation"][0]


def test_clean_cohorts_are_seldom_split_and_few_reach_lifelines(monkeypatch):
    exact, calls = lifelines.statistics.multivariate_logrank_test, []
    monkeypatch.setattr(
        lifelines.statistics, "multivariate_logrank_test", lambda *a, **k: calls.append(1) or exact(*a, **k)
    )
    rng, table = np.random.default_rng(0), lives({"wear": LAWS["wear"]}, 12_000, 0).drop(columns="mode")
    labels = {f"c{levels}": rng.integers(0, levels, len(table)).astype(str) for levels in (2, 5, 20)}
    advice = analysed(table.assign(cohort=table.index % 200, **labels), family="weibull")["recommendations"][
        "explanation"
    ]
    assert advice.str.contains("splits").sum() <= 4 and len(calls) <= 20
