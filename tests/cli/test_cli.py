"""The command line, as the README shows it."""

import json
import re
import subprocess
import sys

import pandas as pd
import pytest

from hozen.analysis.registry import MODELS
from hozen.cli.main import main
from hozen.flows import run
from hozen.warehouse.query import query
from support.runs import AWKWARD, DATA, hozen

DEMO_COHORTS = len(MODELS) + 8  # with the vans, four sites of seals, and three parts of the pumps
CONTRACT = {
    "events": "asset cohort time event action cost source_file source_line",
    "rejected_rows": "source_file source_line reason raw",
    "fits": "cohort model family chosen status log_likelihood aic assets failures note",
    "estimates": "cohort model family parameter estimate lower upper",
    "recommendations": "cohort policy status threshold threshold_lower threshold_upper "
    "cost_rate current_cost_rate advice verdict",
    "policy_rules": "cohort policy action",
    "cost_comparison": "cohort actual_cost expected_current expected_optimal "
    "avoidable_cost avoidable_lower avoidable_upper supported_saving",
    "asset_costs": "asset cohort actual_cost expected_current expected_optimal avoidable_cost",
    "next_actions": "asset cohort action due_in failure_probability verdict",
    "forecasts": "cohort period failures replacements cost "
    "failures_lower failures_upper cost_lower cost_upper",
    "spares": "cohort demand stock",
    "work_plan": "asset cohort action cost benefit funded",
    "runs": "run_id started_at finished_at version settings rows_read rows_rejected",
}


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs the command line in this process and in an empty folder: gives exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return call


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    done = hozen("demo", "--into", folder)
    assert done.returncode == 0, done.stderr
    return folder, done.stdout


def test_the_demo_has_advice_from_every_model_and_says_it_is_simulated(demo):
    folder, output = demo
    advice = query(folder / "fleet.duckdb", "FROM recommendations")
    assert set(advice["model"]) == set(MODELS)
    assert len(advice) == DEMO_COHORTS
    assert set(advice["status"]) == {"ok"}
    finite = advice["threshold"].notna()
    assert (advice["threshold_lower"] <= advice["threshold"])[finite].all() and (
        advice["cost_rate"] > 0
    ).all()
    assert list(advice["verdict"][~finite]) == ["keep"]
    assert "SIMULATED" in output
    assert all(f"{count} {verdict}" in output for verdict, count in advice["verdict"].value_counts().items())
    assert len(re.findall(r"(?m)^ ?\d+  .* act ", output)) == min((advice["verdict"] == "act").sum(), 10)
    assert "simulated" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_every_view_of_the_contract_is_filled_and_has_a_history(demo):
    warehouse = demo[0] / "fleet.duckdb"
    for view, columns in CONTRACT.items():
        rows = query(warehouse, f"SELECT {', '.join(columns.split())} FROM {view}")
        assert len(rows) == len(query(warehouse, f"SELECT run_id FROM history.{view}"))
        assert len(rows) or view == "rejected_rows"
    for view in ("cost_comparison", "next_actions", "forecasts"):
        assert query(warehouse, f"FROM {view}")["cohort"].nunique() == DEMO_COHORTS


def test_the_demo_shows_a_plan_spares_a_pool_and_an_economic_life(demo):
    warehouse, page = demo[0] / "fleet.duckdb", (demo[0] / "report.html").read_text(encoding="utf-8")
    plan = query(warehouse, "FROM work_plan")
    assert 0 < plan["cost"][plan["funded"]].sum() <= 250_000 < plan["cost"].sum()
    assert f"Plan: {plan['funded'].sum()} of {len(plan)} actions funded" in demo[1]
    assert f"Fund {plan['funded'].sum()} of the {len(plan)} actions due" in page
    assert f"Spares: hold {query(warehouse, 'FROM spares')['stock'].sum()} for 4 cohorts" in demo[1]
    assert query(warehouse, "FROM pooling WHERE failures = 0")["borrowed"].tolist() == [True]
    for title in ("another budget", "Spares to hold", ">Borrowed<", "economic life?", "Keep or replace?"):
        assert title in page


def test_the_demo_finds_what_was_put_into_its_work_orders(demo):
    warehouse = demo[0] / "fleet.duckdb"
    pumps = query(warehouse, "FROM recommendations WHERE cohort LIKE 'Slurry pumps (simulated) / %'")
    assert pumps["verdict"].tolist() == ["keep", "act", "act"]  # a drive fails at random
    actors = query(warehouse, "FROM bad_actors")
    assert set(actors["cohort"]) == {"Slurry pumps (simulated) / Gearbox"} and actors["lower"].max() > 1
    [suspect] = query(warehouse, "FROM suspect_rows").itertuples()
    orders = pd.read_csv(suspect.source_file)
    assert orders["Hour Meter"].idxmax() + 2 == suspect.source_line
    failures = query(warehouse, "FROM events WHERE cohort LIKE 'Slurry%' AND event = 'failure'")
    assert len(failures) == len(orders.query("`Order Type` == 'BRKD' and Status == 'Closed'"))
    assert query(warehouse, "FROM work_plan WHERE cohort LIKE 'Slurry%'")["due_date"].notna().all()


def test_every_view_and_column_has_a_comment(demo):
    for catalogue in ("duckdb_views()", "duckdb_columns()"):
        bare = f"FROM {catalogue} WHERE database_name = 'hozen' AND schema_name <> 'store' AND NOT internal"
        assert len(query(demo[0] / "fleet.duckdb", bare)) > 20
        assert query(demo[0] / "fleet.duckdb", f"{bare} AND coalesce(comment, '') = ''").empty


@pytest.mark.slow
def test_every_model_can_be_backtested(demo, command):
    assert command("backtest", "--config", demo[0] / "hozen.toml", "--workers", 1)[0] == 0
    tests = query("fleet.duckdb", "FROM backtests WHERE cohort NOT LIKE 'Seals%'")  # those are too thin
    assert list(tests["status"]) == ["ok"] * (DEMO_COHORTS - 4)
    assert (
        tests["actual_failures"].between(tests["failures_lower"], tests["failures_upper"]).sum()
        >= len(tests) - 1
    )
    missed = tests[~tests["actual_failures"].between(tests["failures_lower"], tests["failures_upper"])]
    assert missed["note"].str.contains("renewals began only after the cut-off").all()
    # A second analysis, in another process and another order, repeats the first exactly.
    for view in ("recommendations", "cost_comparison", "forecasts"):
        assert query("fleet.duckdb", f"FROM {view}").equals(query(demo[0] / "fleet.duckdb", f"FROM {view}"))


def test_the_demo_will_not_overwrite_real_settings(command, tmp_path):
    (tmp_path / "hozen.toml").write_text("time_unit = 'km'")
    assert command("demo", "--into", ".")[0] == 2
    assert (tmp_path / "hozen.toml").read_text() == "time_unit = 'km'"


@pytest.mark.slow
def test_simulate_then_run_then_query(command):
    assert command("simulate", "--model", "nhpp", "--seed", 3)[0] == 0
    code, output, _ = command("run", "simulated.csv")
    assert code == 0
    assert re.search(r"Replace every [\d,.]+ days", output)
    rows = json.loads(command("sql", "SELECT policy, status FROM recommendations", "--format", "json")[1])
    assert rows == [{"policy": "periodic_replacement", "status": "ok"}]
    assert command("report", "--report", "again.html")[:2] == (0, "again.html\n")


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    warehouse = tmp_path_factory.mktemp("published") / "fleet.duckdb"
    run(AWKWARD / "lifetimes.csv", {}, warehouse)
    return warehouse.read_bytes()


@pytest.mark.parametrize(
    ("settings", "file", "remedy"),
    [
        ("[defaults]\nfailure_cots = 1", "ids.csv", "failure_cost"),
        ("", "day-or-month.csv", "date_format"),
        ("[columns]\nasset = 'Unit'", "ids.csv", "Unit"),
        ("", "absent.csv", "absent.csv"),
    ],
)
def test_bad_input_exits_2_and_leaves_the_warehouse_as_it_was(
    command, tmp_path, published, settings, file, remedy
):
    (tmp_path / "fleet.duckdb").write_bytes(published)
    (tmp_path / "hozen.toml").write_text(settings)
    code, output, errors = command("run", AWKWARD / file)
    assert (code, output) == (2, "")
    assert remedy in errors
    assert "Traceback" not in errors
    assert (tmp_path / "fleet.duckdb").read_bytes() == published


def test_names_stay_text_in_the_terminal(command, tmp_path):
    (tmp_path / "lives.csv").write_text("cohort,duration,failed\n[bold red]x\x1b[2J,5,1\n")
    code, output, _ = command("run", "lives.csv", "--no-report")
    assert code == 0
    assert "[bold red]x" in output
    assert "\x1b" not in output


def test_solve_takes_a_list_in_json_and_one_problem_in_toml(command, tmp_path):
    cases = json.loads((DATA / "solved_problems.json").read_text())
    (tmp_path / "all.json").write_text(json.dumps([case["problem"] for case in cases]))
    answers = json.loads(command("solve", "all.json", "--json")[1])
    assert all(set(case["expect"]) <= set(answer) for case, answer in zip(cases, answers, strict=True))
    problem = (
        "policy = 'age_replacement'\npreventive_cost = 1\nfailure_cost = 5\nlifetime = {shape = 1, scale = 9}"
    )
    (tmp_path / "one.toml").write_text(problem)
    assert "replace_age: never" in command("solve", "one.toml")[1]
    for wrong, remedy in (
        ("shape = 1, ", "takes exactly: shape, scale"),
        ("_replacement", "age_replacement"),
    ):
        (tmp_path / "one.toml").write_text(problem.replace(wrong, ""))
        code, _, errors = command("solve", "one.toml")
        assert code == 2
        assert remedy in errors


def test_help_and_sql_load_neither_prefect_nor_scipy(demo):
    for arguments in (["--help"], ["sql", "FROM runs", "--warehouse", str(demo[0] / "fleet.duckdb")]):
        command = [sys.executable, "-X", "importtime", "-m", "hozen.cli.main", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
        assert "typer" in loaded
        assert not loaded & {"prefect", "scipy", "numba", "matplotlib", "lifelines"}
