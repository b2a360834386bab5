"""Whole runs: observation settings, history, reuse and backtests."""

import datetime
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hozen.flows import executors, pipeline, workload
from hozen.models.lifetime.laws import Weibull
from hozen.models.lifetime.simulation import simulate_renewals
from hozen.models.nhpp import simulate_minimal_repair
from hozen.warehouse import InputError, digests
from hozen.warehouse.query import query
from support.runs import estimates, run_in

NHPP = {"model": "nhpp", "failure_cost": 5, "preventive_cost": 2}
DAY_ZERO = pd.Timestamp("2020-01-01")


def fleet(cohort="all", seed=0, assets=30, horizon=400):
    log = simulate_minimal_repair(Weibull(2, 150), assets, horizon, np.random.default_rng(seed))
    return log.assign(cohort=cohort, time=np.ceil(log["time"]))


def dated(log):
    installs = log.drop_duplicates(["cohort", "asset"]).assign(time=0, event="install")
    log = pd.concat([installs, log])
    return log.assign(time=DAY_ZERO + pd.to_timedelta(log["time"], "D"))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return run_in(tmp_path_factory.mktemp("whole"), fleet(horizon=120), {"defaults": NHPP})


@pytest.mark.slow
@pytest.mark.parametrize("as_dates", [False, True])
def test_observed_until_and_fleet_size_stand_in_for_missing_rows(tmp_path, whole, as_dates):
    log = fleet(horizon=120)
    failures = log[log["event"] == "failure"]
    assert failures["asset"].nunique() < 30
    until = (DAY_ZERO + pd.Timedelta(days=120)).date() if as_dates else 120
    settings = {"defaults": NHPP | {"observed_until": until, "fleet_size": 30}}
    partial = run_in(tmp_path / "partial", dated(failures) if as_dates else failures, settings)
    assert estimates(partial.view("estimates")) == pytest.approx(estimates(whole.view("estimates")))
    assert len(partial.view("asset_costs")) == len(partial.view("next_actions")) == 30
    assert partial.view("warnings").empty


def test_what_is_assumed_is_warned_of_and_stated_in_the_advice(tmp_path):
    log = dated(fleet())
    result = run_in(tmp_path, log[log["event"] == "failure"], {"defaults": NHPP})
    assert list(result.view("warnings")["kind"]) == ["no_end", "no_install"]
    assert "no end row" in result.view("recommendations")["explanation"][0]
    failures = log[log["event"] == "failure"]
    later = failures["time"] > failures.groupby("asset")["time"].transform("min")
    assert result.view("fits")["failures"][0] == later.sum()


def test_rows_after_observed_until_are_left_out_and_counted(tmp_path):
    log = fleet().query("event == 'failure'")
    result = run_in(tmp_path, log, {"defaults": NHPP | {"observed_until": 300}})
    assert result.view("fits")["failures"][0] == (log["time"] <= 300).sum()
    assert result.view("warnings")["message"][0].startswith(f"{(log['time'] > 300).sum()} rows")


@pytest.mark.parametrize(
    ("setting", "remedy"),
    [({"fleet_size": 3}, "Raise fleet_size"), ({"observed_until": "2024-01-01"}, "a number")],
)
def test_settings_that_contradict_the_log_leave_no_warehouse(tmp_path, setting, remedy):
    with pytest.raises(InputError, match=remedy):
        run_in(tmp_path, fleet(), {"defaults": NHPP | setting})
    assert not (tmp_path / "fleet.duckdb").exists()


def test_an_asset_whose_record_ended_long_ago_is_not_in_service(tmp_path):
    log = fleet().query("asset != 'A01' or time < 100")
    log = dated(pd.concat([log, log.head(1).assign(asset="A01", time=100, event="end")]))
    actions = run_in(tmp_path, log, {"defaults": NHPP}).view("next_actions")
    assert sorted(actions["asset"]) == [f"A{number:02}" for number in range(2, 31)]


def test_next_actions_come_most_urgent_first(tmp_path):
    log = simulate_renewals(Weibull(3, 100), 40, 500, np.random.default_rng(0))
    result = run_in(tmp_path, log, {"defaults": NHPP | {"model": "lifetime"}})
    actions, threshold = (
        query(result.warehouse, "FROM next_actions"),
        result.view("recommendations")["threshold"][0],
    )
    ages = 500 - log[log["event"] == "failure"].groupby("asset")["time"].max()
    assert list(actions["asset"]) == list(ages.sort_values(ascending=False).index)
    assert list(actions["due_in"]) == pytest.approx(list((threshold - ages[actions["asset"]]).clip(lower=0)))


@pytest.mark.slow
def test_only_cohorts_whose_records_or_settings_changed_are_refitted(tmp_path):
    settings = {"defaults": NHPP}
    first = run_in(tmp_path, [fleet("a"), fleet("b", 1), fleet("c", 2)], settings)
    again = run_in(tmp_path, [], settings)
    more = fleet("a", 3).assign(asset=lambda log: "new " + log["asset"])
    changed = run_in(tmp_path, more, settings | {"cohorts": {"b": {"failure_cost": 50}}})
    assert [run.cohorts_refitted for run in (first, again, changed)] == [3, 0, 2]
    for view in ("recommendations", "asset_costs", "forecasts"):
        pd.testing.assert_frame_equal(first.view(view), again.view(view))
    moves = query(changed.warehouse, "FROM advice_changes").set_index("cohort")
    assert list(moves["change"]) == ["within interval", "beyond interval", "none"]
    assert list(moves["previous_threshold"]) == list(first.view("recommendations")["threshold"])
    assert len(query(changed.warehouse, "FROM history.recommendations")) == 9


@pytest.mark.slow
@pytest.mark.parametrize(
    "crashed", [["fits"], ["recommendations"], ["fits", "recommendations"]], ids="+".join
)
def test_a_result_that_came_from_a_crash_is_not_reused(tmp_path, monkeypatch, crashed):
    analyse, settings = pipeline.analyse, {"defaults": NHPP}

    def crashing(chunk):
        tables = analyse(chunk)
        losers = tables["fits"].assign(model="kijima", chosen=False)
        tables["fits"] = pd.concat([tables["fits"], losers, losers.assign(model="branching")])
        for name in crashed:
            rows = tables[name]
            hit = (rows["cohort"] == "b") & ((rows["model"] != "nhpp") | (name != "fits"))
            tables[name] = rows.assign(status=np.where(hit, "error", rows["status"]))
        return tables

    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "analyse", crashing)
        first = run_in(tmp_path, [fleet("a"), fleet("b", 1)], settings)
    runs = [first, run_in(tmp_path, [], settings), run_in(tmp_path, [], settings)]
    assert [(run.cohorts, run.cohorts_refitted) for run in runs] == [(2, 2), (2, 1), (2, 0)]
    for name in crashed:
        assert ["error" in set(run.view(name)["status"]) for run in runs] == [True, False, False]


def test_a_change_to_any_code_behind_the_results_changes_the_digest(tmp_path, monkeypatch):
    root, installed = Path(__file__).parents[2], workload.code_digest()
    for package in root.glob("*/__init__.py"):
        shutil.copytree(package.parent, tmp_path / package.parent.name, ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr(digests, "ROOT", tmp_path)
    monkeypatch.setattr(workload, "source_digest", digests.source_digest.__wrapped__)  # without its cache
    assert workload.code_digest() == installed
    edited = [*tmp_path.rglob("__init__.py"), tmp_path / "warehouse/queries/records/digests.sql"]
    assert any(file.parents[1].name == "analysis" for file in edited)
    after = installed
    for file in edited:
        file.write_bytes(file.read_bytes() + b"\n")
        only_shows_results = file.relative_to(tmp_path).parts[0] in ("cli", "report")
        before, after = after, workload.code_digest()
        assert (after == before) == only_shows_results, file


@pytest.mark.slow
def test_chunks_on_other_processes_give_the_same_tables(tmp_path, monkeypatch):
    logs = [fleet(name, seed) for seed, name in enumerate("abcd")]
    whole = run_in(tmp_path / "one", logs, {"defaults": NHPP})
    monkeypatch.setattr(workload, "_BATCHED", (executors.WORTH_PROCESSES, 0))
    shared = run_in(tmp_path / "two", logs, {"defaults": NHPP}, workers=2)
    for view in ("estimates", "recommendations", "cost_comparison", "forecasts"):
        pd.testing.assert_frame_equal(whole.view(view), shared.view(view), rtol=1e-9)


@pytest.mark.slow
def test_a_sample_sizes_the_chunks_and_changes_no_result(tmp_path, monkeypatch):
    log = pd.concat(fleet(f"C{seed:02}", seed, assets=6) for seed in range(22))
    settings, sizes, analyse = {"defaults": NHPP | {"model": "auto"}}, [], pipeline.analyse
    monkeypatch.setattr(
        pipeline, "analyse", lambda chunk: sizes.append(len(chunk.settings)) or analyse(chunk)
    )
    sampled = run_in(tmp_path / "sampled", log, settings, workers=1)
    assert sizes[0] == 4 and len(sizes) < 5 and sum(sizes) == sampled.cohorts_refitted == 22
    monkeypatch.setattr(workload, "_RICH", workload._SCREENED_LOG)
    whole = run_in(tmp_path / "whole", log, settings, workers=1)
    assert sizes[-1] == 22
    for view in ("fits", "recommendations", "cost_comparison"):
        pd.testing.assert_frame_equal(whole.view(view), sampled.view(view), rtol=1e-6)


def test_an_error_in_the_analysis_is_not_blamed_on_the_disk(tmp_path, monkeypatch):
    def lost(chunk):
        raise ConnectionError("the cluster is lost")

    monkeypatch.setattr(pipeline, "analyse", lost)
    with pytest.raises(ConnectionError, match=r"^the cluster is lost$"):
        run_in(tmp_path, fleet(), {"defaults": NHPP})
    assert not (tmp_path / "fleet.duckdb").exists()


def test_settings_for_a_cohort_that_does_not_exist_are_warned_of(tmp_path):
    result = run_in(
        tmp_path, fleet("Haul trucks"), {"defaults": NHPP, "cohorts": {"Haul truck": {"failure_cost": 1}}}
    )
    assert 'Did you mean "Haul trucks"' in result.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("as_dates", [False, True])
def test_backtests_predict_the_future_from_the_past_alone(tmp_path, as_dates):
    log = pd.concat(fleet(f"C{seed:03}", seed) for seed in range(200))
    cutoff = datetime.date(2020, 1, 1) + datetime.timedelta(280) if as_dates else 280.0
    tests = run_in(
        tmp_path, dated(log) if as_dates else log, {"defaults": NHPP}, backtest_cutoff=cutoff
    ).view("backtests")
    failures = log[log["event"] == "failure"]
    assert list(tests["actual_failures"]) == list(failures[failures["time"] > 280].groupby("cohort").size())
    assert list(tests["actual_cost"]) == list(5 * tests["actual_failures"])
    assert (
        0.91
        < tests["actual_failures"].between(tests["failures_lower"], tests["failures_upper"]).mean()
        < 0.99
    )

    earlier = failures[(failures["time"] <= 280) & (failures["cohort"] == "C000")]
    shape = len(earlier) / np.log(280 / earlier["time"]).sum()
    assert tests["predicted_failures"][0] == pytest.approx(len(earlier) * ((400 / 280) ** shape - 1))


def test_a_lifetime_table_is_backtested_by_age(tmp_path):
    life = Weibull(2, 100).sample(np.random.default_rng(0), 4000)
    lives = pd.DataFrame({"duration": np.minimum(life, 120), "failed": life < 120})
    test = run_in(tmp_path, lives, backtest_cutoff=70.0).view("backtests").iloc[0]
    assert test["actual_failures"] == np.sum((life > 70) & (life < 120))
    assert test["failures_lower"] < test["actual_failures"] < test["failures_upper"]
