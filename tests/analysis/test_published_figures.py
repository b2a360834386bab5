"""Public records and awkward inputs, through a whole run, by settings alone."""

import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from hozen.flows import run
from support.runs import AWKWARD, estimates, run_in

COSTS = {"preventive_cost": 1, "failure_cost": 5}


def test_madison_bus_engines(tmp_path, field_data):
    lives = pd.read_csv(field_data / "madison-bus-engines/engine_lives.csv", dtype=str)
    lives[lives["group"].isin(list("12345678"))].to_csv(tmp_path / "lives.csv", index=False)
    columns = {"asset": "Bus_ID", "duration": "miles", "failed": "replaced", "entry": "entry_miles"}
    result = run_in(tmp_path, tmp_path / "lives.csv", {"time_unit": "miles", "columns": columns})
    assert estimates(result.view("estimates")) == pytest.approx({"shape": 3.7926, "scale": 263_250}, rel=2e-5)
    assert result.view("fits")["log_likelihood"][0] == pytest.approx(-1588.344, abs=1e-3)
    assert result.view("recommendations")["status"][0] == "no_costs"


def test_shock_absorbers(tmp_path, field_data):
    settings = {
        "time_unit": "km",
        "columns": {"duration": "miles", "failed": "event"},
        "events": {"failure": ["Failure"], "end": ["Censored"]},
        "defaults": COSTS,
    }
    result = run_in(tmp_path, field_data / "meeker-lifetimes/shockabsorber.csv", settings)
    table, advice = result.view("estimates"), result.view("recommendations").iloc[0]
    assert estimates(table) == pytest.approx({"shape": 3.16047, "scale": 27_718.7}, rel=5e-6)
    assert sorted(table["standard_error"]) == pytest.approx([0.73082, 3046], rel=1e-4)
    assert advice["threshold"] == pytest.approx(14_071, abs=1)
    assert advice["threshold_lower"] < advice["threshold"] < advice["threshold_upper"]
    assert [advice["cost_rate"], advice["current_cost_rate"]] == pytest.approx(
        [1.054156e-4, 2.015191e-4], rel=1e-6
    )


def test_bearing_cages(tmp_path, field_data):
    settings = {
        "columns": {"duration": "hours", "failed": "event"},
        "events": {"failure": "Failed", "end": "Censored"},
    }
    result = run_in(tmp_path, field_data / "meeker-lifetimes/bearingcage.csv", settings)
    assert estimates(result.view("estimates")) == pytest.approx(
        {"shape": 2.03532, "scale": 11_792.2}, rel=5e-6
    )
    assert list(result.view("fits").loc[0, ["assets", "failures"]]) == [1703, 6]


def test_circuit_breakers(tmp_path, field_data):
    settings = {"time_unit": "years", "columns": {"duration": "time", "failed": "event"}, "defaults": COSTS}
    result = run_in(tmp_path, field_data / "rte-simulated-lifetimes/circuit_breaker.csv", settings)
    assert estimates(result.view("estimates")) == pytest.approx(
        {"shape": 3.72675, "scale": 81.1473}, rel=5e-6
    )
    assert result.view("recommendations")["threshold"][0] == pytest.approx(42.85, abs=0.005)


def test_diesel_cylinders(tmp_path, field_data):
    settings = {
        "columns": {"asset": "engine", "time": "days"},
        "events": {"failure": "Replacement"},
        "defaults": {"model": "nhpp", "family": "weibull"},
    }
    result = run_in(tmp_path, field_data / "diesel-engine-parts/cylinder.csv", settings)
    assert estimates(result.view("estimates")) == pytest.approx(
        {"shape": 4.05914, "scale": 1419.233}, rel=2e-6
    )
    fit = result.view("fits").iloc[0]
    assert [fit["assets"], fit["failures"], fit["log_likelihood"]] == pytest.approx(
        [120, 206, -1481.538], abs=1e-3
    )


@pytest.mark.parametrize("model", ["nhpp", "auto"])
def test_brazilian_transformers(tmp_path, field_data, model):
    settings = {
        "time_unit": "hours",
        "columns": {"asset": "cycle", "time": "hours", "event": "failure"},
        "events": {"failure": "1", "end": "0"},
        "defaults": {"model": model, "preventive_cost": 1, "failure_cost": 15},
    }
    result = run_in(tmp_path, field_data / "brazil-transformers/cycles_long.csv", settings)
    assert estimates(result.view("estimates")) == pytest.approx(
        {"shape": 2.00847, "scale": 24_618.6}, rel=5e-6
    )
    advice, costs = result.view("recommendations").iloc[0], result.view("cost_comparison").iloc[0]
    assert [advice["threshold"], advice["cost_rate"]] == pytest.approx([6366.1, 3.12843e-4], rel=1e-5)
    assert [costs["actual_cost"], costs["expected_current"]] == pytest.approx([21 * 15, 21 * 15])


def test_the_mean_cumulative_cost_of_earth_moving_machines(tmp_path, field_data):
    settings = {
        "columns": {"asset": "unit", "time": "hours"},
        "events": {"failure": "Action"},
        "defaults": {"model": "nhpp"},
    }
    curves = run_in(tmp_path, field_data / "earth-moving-machines/machineh.csv", settings).view(
        "cumulative_curves"
    )
    cost = curves[curves["measure"] == "cost"]
    for age, published in {2000: 23.2348, 4000: 57.4031, 6000: 92.6140, 8000: 118.6587}.items():
        assert (
            cost["mean"][cost["age"] <= age].max() - 1e-4
            <= published
            <= cost["mean"][cost["age"] > age].min()
        )


def test_awkward_lifetimes(tmp_path):
    result = run_in(tmp_path, AWKWARD / "lifetimes.csv", {"defaults": COSTS})
    fits, advice = (result.view(name).set_index("cohort") for name in ("fits", "recommendations"))
    found = {cohort: estimates(rows) for cohort, rows in result.view("estimates").groupby("cohort")}
    assert found == {
        "zero-life": pytest.approx({"shape": 1.3787, "scale": 594.45}, rel=1e-4),
        "wide": pytest.approx({"shape": 0.2106, "scale": 11_910}, rel=1e-4),
        "mostly-running": pytest.approx({"shape": 1.2306, "scale": 2746}, rel=1e-4),
    }
    for cohort, reason in {"longest-fails": "greatest age", "none-failed": "at least 334"}.items():
        assert fits["status"][cohort] == advice["status"][cohort] == "no_estimate"
        assert reason in fits["note"][cohort]
    assert list(result.view("rejected_rows")["source_line"]) == [10]
    assert advice["status"]["wide"] == "ok"
    assert pd.isna(advice["threshold"]["wide"])
    assert "far beyond the ages observed" in fits["note"]["mostly-running"]
    assert "beyond the ages observed" in advice["explanation"]["mostly-running"]


def test_two_windows_have_200_units_of_exposure(tmp_path):
    result = run_in(
        tmp_path, AWKWARD / "two-windows.csv", {"defaults": {"model": "nhpp", "family": "exponential"}}
    )
    assert result.view("fits")["exposure"][0] == 200
    assert 1 / estimates(result.view("estimates"))["scale"] == pytest.approx(0.02)


def test_the_european_export_has_its_actual_cost_with_no_advice(tmp_path):
    result = run_in(tmp_path, AWKWARD / "european.csv")
    assert result.view("cost_comparison")["actual_cost"][0] == 2214.50
    assert list(result.view("asset_costs")["asset"]) == ["Kühler 1"]


@pytest.mark.slow
def test_the_walkthrough(tmp_path, field_data):
    page = (Path(__file__).parents[2] / "docs" / "walkthrough.md").read_text(encoding="utf-8")
    settings = tomllib.loads(page.split("```toml")[1].split("```")[0])
    result = run_in(tmp_path, field_data / "offroad-engines/OREngines.csv", settings)
    advice, costs = result.view("recommendations").iloc[0], result.view("cost_comparison").iloc[0]
    interval = "**{threshold:,.0f} hours** ({threshold_lower:,.0f} to {threshold_upper:,.0f})"
    assert interval.format(**advice) in page
    assert (
        "| {actual_cost:,.0f} | {expected_current:,.0f} | {expected_optimal:,.0f} |".format(**costs) in page
    )


@pytest.mark.slow
def test_the_walkthrough_to_a_plan(tmp_path, field_data):
    page = (Path(__file__).parents[2] / "docs" / "walkthrough-plan.md").read_text(encoding="utf-8")
    folder = shutil.copytree(field_data / "azure-machines", tmp_path / "export")
    (settings := tmp_path / "hozen.toml").write_text(
        page.split("```toml")[1].split("```")[0].replace('"PdM_', f'"{folder.name}/PdM_')
    )
    result = run((), settings, tmp_path / "fleet.duckdb", workers=1)
    plan = result.view("plan_summary").iloc[0]
    yearly = result.view("cost_comparison")["supported_saving_per_year"]
    assert f"${round(yearly.sum(), -5):,.0f} a year" in page
    assert f"{plan['actions']:.0f} replacements fall due" in page
    assert f"| ${plan['spent']:,.0f} | ${round(plan['saving'], -3):,.0f} |" in page
