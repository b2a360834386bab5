"""Pruning drops old results, and nothing else."""

import shutil

import duckdb
import numpy as np
import pandas as pd
import pytest

from hozen.cli.main import main
from hozen.flows import prune
from hozen.warehouse import InputError, WarehouseError, pruning
from hozen.warehouse.draft import drafting
from hozen.warehouse.query import query, reading
from support.runs import run_in

RECORDS = {"runs", "loads", "events", "jobs", "rejected_rows", "keyword_matches"}
OWN = """
CREATE SCHEMA mine; CREATE TYPE mine.mood AS ENUM ('good', 'bad'); CREATE SEQUENCE mine.numbers;
CREATE TABLE mine.notes (run_id INTEGER PRIMARY KEY DEFAULT nextval('mine.numbers'), mood mine.mood);
INSERT INTO mine.notes (mood) VALUES ('good'), ('bad');
CREATE TABLE store.my_own AS SELECT 1 AS run_id;
CREATE MACRO twice(x) AS 2 * x; CREATE VIEW doubled AS SELECT twice(run_id) AS run FROM mine.notes;
COMMENT ON COLUMN doubled.run IS 'mine';
"""
FILLED = "CREATE TABLE {} AS SELECT hash(range) FROM range({})"


def settings(cost):
    defaults = {"model": "lifetime", "family": "weibull", "preventive_cost": 1, "failure_cost": 5}
    return {"defaults": defaults, "cohorts": {"b": {"failure_cost": cost}}, "plan": {"horizon": 50}}


def change(path, *scripts):
    with duckdb.connect(path) as connection:
        for script in scripts:
            connection.execute(f"{script}; CHECKPOINT")


def contents(path):
    with reading(path) as connection:
        listed = "SELECT view_name FROM duckdb_views() WHERE schema_name = 'history'"
        names = [name for (name,) in connection.execute(listed).fetchall()]
        return {name: connection.execute(f"FROM history.{name} ORDER BY ALL").fetchall() for name in names}


@pytest.fixture(scope="module")
def three_runs(tmp_path_factory):
    """Cohort a is fitted in the first run alone, and b in each."""
    folder, life = tmp_path_factory.mktemp("runs"), 100 * np.random.default_rng(0).weibull(3, 80)
    lives = pd.DataFrame({"cohort": ["a", "b"] * 40, "duration": life, "failed": life < 110})
    run_in(folder, lives.assign(cost=["#VALUE!", *[None] * 79]), settings(5), backtest_cutoff=70.0)
    for cost in (6, 7):
        result = run_in(folder, [], settings(cost))
    change(result.warehouse, OWN)
    return result.warehouse, contents(result.warehouse)


@pytest.fixture
def warehouse(three_runs, tmp_path):
    return shutil.copy(three_runs[0], tmp_path / "fleet.duckdb")


@pytest.mark.slow
def test_kept_runs_and_all_records_are_whole_and_the_file_shrinks(three_runs, warehouse, capsys):
    before, size = three_runs[1], warehouse.stat().st_size
    assert all(before[name][0][0] == 1 for name in ("suspect_rows", "backtests", "plan_summary"))
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["prune", "--keep", "1", "--warehouse", str(warehouse)])
    assert "Dropped the results of 2 runs." in capsys.readouterr().out
    assert warehouse.stat().st_size < 0.9 * size
    for name, rows in contents(warehouse).items():
        assert name == "runs" or rows == [row for row in before[name] if name in RECORDS or row[0] == 3], name
    assert query(warehouse, "FROM runs")["pruned"].tolist() == [True, True, False]
    stored = query(warehouse, "SELECT cohort, computed_run FROM store.recommendations ORDER BY 1")
    assert stored.to_numpy().tolist() == [["a", 1], ["b", 3]]
    with duckdb.connect(warehouse) as connection:
        own = """SELECT sum(run), nextval('mine.numbers'), (FROM store.my_own),
            (SELECT comment FROM duckdb_columns() WHERE table_name = 'doubled') FROM doubled"""
        assert connection.execute(own).fetchall() == [(6, 3, 1, "mine")]
    assert prune(warehouse, keep=2).runs == []


def test_the_setting_prunes_at_each_run_and_compacts_only_when_much_is_free(warehouse, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(pruning, "compact_into")
        result = run_in(warehouse.parent, [], settings(7) | {"keep_runs": 2})
    assert (result.run_id, result.cohorts_refitted) == (4, 0)
    assert query(warehouse, "FROM history.recommendations ORDER BY ALL")["run_id"].tolist() == [3, 3, 4, 4]
    change(warehouse, FILLED.format("big", 4_000_000), FILLED.format("last", 1_000_000), "DROP TABLE big")
    size = warehouse.stat().st_size
    run_in(warehouse.parent, [], settings(7) | {"keep_runs": 1})
    assert warehouse.stat().st_size < size - 20e6
    assert query(warehouse, "FROM advice_changes")["change"].tolist() == ["none", "none"]


def test_a_table_that_duckdb_cannot_copy_stays_and_the_results_still_go(warehouse, caplog):
    tree = "CREATE TABLE tree (id INTEGER PRIMARY KEY, parent INTEGER REFERENCES tree (id))"
    change(warehouse, f"{tree}; INSERT INTO tree VALUES (1, NULL); INSERT INTO tree VALUES (2, 1)")
    assert prune(warehouse, keep=2).runs == [1]
    assert len(query(warehouse, "FROM tree")) == 2 and "not made smaller" in caplog.text


def test_a_prune_that_cannot_be_done_changes_nothing(warehouse, monkeypatch):
    before = warehouse.read_bytes()
    for path, keep in ((warehouse, 0), (warehouse.with_name("absent.duckdb"), 1)):
        with pytest.raises(InputError):
            prune(path, keep=keep)
    with drafting(warehouse), pytest.raises(WarehouseError, match="Another Hozen run"):
        prune(warehouse, keep=1, wait=0)
    monkeypatch.setattr(pruning, "compact_into", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        prune(warehouse, keep=1)
    assert warehouse.read_bytes() == before
