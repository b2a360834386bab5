"""Competing modes of failure, from records to advice."""

import numpy as np
import pandas as pd
import pytest

from hozen.models import Lognormal, Weibull
from hozen.models.lifetime.modes import Modes
from hozen.policy import solve_age_replacement
from support.modes import COSTS, LAWS, analysed, lives, renewals, repairs
from support.runs import estimates, run_in

PRICED = {"modes": {" WEAR": {"cost": 20}, "surge": {"cost": 0.5}}}


def test_device_g_reaches_its_published_fits_with_assumed_costs(tmp_path, field_data):
    columns = {"duration": "kilocycles", "failed": "mode", "mode": "mode"}
    events = {"failure": ["Surge", "Wearout"], "end": ["Suspended"]}
    run = run_in(
        tmp_path,
        [field_data / "device-g/deviceg.csv"],
        {"columns": columns, "events": events, "defaults": COSTS},
    )
    published = {
        "shape[Surge]": 0.67099,
        "scale[Surge]": 449.469,
        "shape[Wearout]": 4.33728,
        "scale[Wearout]": 340.384,
    }
    assert estimates(run.view("estimates")) == pytest.approx(published, rel=1e-5)
    advice, modes = run.view("recommendations").iloc[0], run.view("failure_modes")
    assert advice["threshold"] == pytest.approx(228.3, abs=0.05)
    assert 1 - advice["cost_rate"] / advice["current_cost_rate"] == pytest.approx(0.181, abs=5e-4)
    assert "cannot prevent Surge" in advice["explanation"]
    assert modes[["mode", "failures", "preventable"]].to_numpy().tolist() == [
        ["Surge", 15, False],
        ["Wearout", 7, True],
    ]


def test_the_shock_absorbers_reach_their_published_fits(field_data):
    table = pd.read_csv(field_data / "meeker-lifetimes/shockabsorber.csv")
    found = analysed(table.assign(duration=table["miles"], failed=table.pop("event") == "Failure"))[
        "estimates"
    ]
    published = {
        "shape[Mode1]": 3.38395,
        "scale[Mode1]": 31205.8,
        "shape[Mode2]": 2.82221,
        "scale[Mode2]": 40865.9,
    }
    assert estimates(found) == pytest.approx(published, rel=1e-5)


def test_a_log_of_renewals_is_read_as_one_and_costed_by_mode():
    tables = analysed(renewals(LAWS, 40, 1500, 1, 350), **PRICED)
    advice, costs, modes = (
        tables["recommendations"].iloc[0],
        tables["cost_comparison"].iloc[0],
        tables["failure_modes"],
    )
    truth = solve_age_replacement(Modes(tuple(LAWS.values()), (1.0, 1.0), (0.5, 20.0)), 1.0, 1.0)
    assert (advice["model"], advice["verdict"]) == ("lifetime", "act")
    assert advice["threshold_lower"] < truth.replace_age < advice["threshold_upper"]
    assert costs["expected_current"] == pytest.approx(costs["actual_cost"], rel=0.03)
    assert list(modes["cost"]) == [0.5, 20]
    assert list(modes["current_share"]) == pytest.approx(list(modes["paid_share"]), abs=0.01)
    assert modes["advised_share"].sum() == pytest.approx(1) and modes["advised_share"][0] > 0.25
    best = tables["cost_curves"].set_index("threshold").loc[advice["threshold"]]
    assert best["recorded_lower"] < best["cost_rate"] < best["recorded_upper"]


def test_minimal_repair_takes_each_modes_mean_logged_cost():
    log = repairs(LAWS, 30, 900, 1, 450)
    log["cost"] = log["mode"].map({"wear": 3, "surge": 0.5}) * np.random.default_rng(0).gamma(
        4, 0.25, len(log)
    )
    log.loc[log["event"] != "failure", "cost"] = np.nan
    tables = analysed(log, model="nhpp", failure_cost=None, preventive_cost=5)
    found, means = estimates(tables["estimates"]), log.groupby("mode")["cost"].mean()
    assert "repair_cost_new" not in found
    ages = np.linspace(50, 600, 5501)
    spent = sum(means[mode] * (ages / found[f"scale[{mode}]"]) ** found[f"shape[{mode}]"] for mode in LAWS)
    advice = tables["recommendations"].iloc[0]
    assert advice["threshold"] == pytest.approx(ages[np.argmin((5 + spent) / ages)], abs=0.1)
    assert advice["cost_rate"] == pytest.approx(np.min((5 + spent) / ages))


def test_a_model_that_cannot_use_modes_says_so_and_pays_their_mean():
    tables = analysed(repairs(LAWS, 10, 880, 1, 450), model="kijima", **PRICED)
    costs = tables["cost_comparison"].iloc[0]
    assert "does not tell the modes" in tables["recommendations"]["cautions"][0]
    assert costs["expected_current"] == pytest.approx(costs["actual_cost"], rel=0.05)
    assert "preventable" not in tables["failure_modes"]


@pytest.mark.slow
def test_awkward_modes_in_one_batch_block_no_cohort_and_get_no_wild_shape(tmp_path):
    table = lives(LAWS, 120, 2)
    cohorts, failed = (
        {name: table.copy() for name in ("unnamed", "rare", "oldest", "duds")},
        table.index[table["failed"]],
    )
    cohorts["unnamed"].loc[failed[:15], "mode"] = None
    cohorts["rare"].loc[failed[:2], "mode"] = "odd"
    cohorts["oldest"].loc[failed[:6], ["mode", "duration"]] = "odd", 600.0
    cohorts["duds"].loc[failed[:6], ["mode", "duration"]] = "odd", 0.0
    cohorts["one"] = lives({"wear": LAWS["wear"]}, 60, 1)
    cohorts["no modes"] = cohorts["one"].assign(mode=None)
    cohorts["dozens"] = cohorts["one"].assign(mode=[f"code {row % 40}" for row in range(60)])
    pd.concat(cohorts, names=["cohort", "row"]).to_csv(tmp_path / "lives.csv")
    defaults = COSTS | {"family": "weibull", "modes": {"odd": {"cost": 50}}}
    run = run_in(tmp_path, [tmp_path / "lives.csv"], {"columns": {"mode": "mode"}, "defaults": defaults})
    advice, modes = (
        run.view("recommendations").set_index("cohort"),
        run.view("failure_modes").set_index(["cohort", "mode"]),
    )
    found = {name: estimates(rows) for name, rows in run.view("estimates").groupby("cohort")}
    assert (advice["status"] == "ok").all()
    assert advice["threshold"][["one", "dozens"]].tolist() == pytest.approx(
        [advice["threshold"]["no modes"]] * 2
    )
    assert found["one"]["shape[wear]"] == found["no modes"]["shape"] == found["dozens"]["shape"]
    assert (
        modes["failures"]["unnamed", "(none)"] == 15
        and "15 of the failures have no mode" in advice["cautions"]["unnamed"]
    )
    for name in ("rare", "oldest"):
        assert "scale[odd]" in found[name] and "shape[odd]" not in found[name]
        assert "odd cannot fix a shape" in advice["cautions"][name] and pd.isna(
            modes["preventable"][name, "odd"]
        )
    assert modes["current_share"]["duds", "odd"] == pytest.approx(
        modes["paid_share"]["duds", "odd"], rel=0.15
    )
    costs = run.view("cost_comparison")
    assert list(costs["expected_current"]) == pytest.approx(list(costs["actual_cost"]), rel=0.06)
    assert "no modes" not in modes.index and list(
        modes["current_share"].groupby("cohort").sum()
    ) == pytest.approx([1] * 6)


@pytest.mark.slow
def test_cohorts_get_the_same_together_as_alone():
    tables = {"a": lives(LAWS, 80, 1), "b": lives({"rust": Weibull(2.0, 400.0), "wear": LAWS["wear"]}, 90, 2)}
    both = analysed(pd.concat(tables, names=["cohort", "row"]).reset_index(), **PRICED)["recommendations"]
    alone, columns = (
        analysed(tables["b"], **PRICED)["recommendations"],
        ["threshold", "threshold_lower", "cost_rate"],
    )
    assert list(both.set_index("cohort").loc["b", columns]) == pytest.approx(
        list(alone.loc[0, columns]), rel=1e-3
    )


def test_each_mode_takes_the_family_that_its_records_clearly_favour():
    fits = analysed(lives({"a": Lognormal(5.5, 1.2), "b": Weibull(3.0, 500.0)}, 1500, 1))["fits"]
    assert list(fits["family"]) == ["lognormal + weibull"]


def test_a_family_that_is_set_holds_for_every_mode():
    tables = analysed(lives(LAWS, 60, 1), family="exponential", modes={"waer": {"cost": 9}})
    assert set(estimates(tables["estimates"])) == {"scale[surge]", "scale[wear]"}
    assert list(tables["failure_modes"]["preventable"]) == [False, False]
    assert "No failure here has the mode waer" in tables["recommendations"]["cautions"][0]


def test_modes_found_only_at_inspections_keep_their_laws():
    table = lives(LAWS, 6000, 2, (400, 400))
    seen = np.floor(table["duration"] / 100) * 100
    table = table.assign(failed_after=seen.where(table["failed"]), duration=seen + 100 * table["failed"])
    found = estimates(analysed(table, family="weibull", preventive_cost=None)["estimates"])
    assert [found["shape[wear]"], found["scale[wear]"]] == pytest.approx([4, 300], rel=0.05)


def test_failures_that_the_log_says_renewed_are_not_read_as_minimal_repairs():
    log = repairs({"wear": Weibull(1.5, 100.0)}, 10, 400, 0).drop(columns="mode")
    fits = analysed(log.assign(renewed=np.where(log["event"] == "failure", 1.0, np.nan)), family="weibull")[
        "fits"
    ]
    assert list(fits["model"]) == ["lifetime"]
