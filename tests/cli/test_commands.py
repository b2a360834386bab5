import csv
import json
import shutil
import subprocess
import sys
import tomllib

import pandas as pd
import pytest

from hozen.cli import warehouse as commands
from hozen.warehouse import InputError
from hozen.warehouse.options import ReadOptions
from hozen.warehouse.query import query

NAMES = ["007", "=1+1", "O'Brien; DROP TABLE store.events", "red\x1b[2J", "ポンプ"]
ASSETS = "SELECT asset, cost FROM events ORDER BY source_line"


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory, publish):
    path = tmp_path_factory.mktemp("it's here") / "history.duckdb"  # also the name of a schema
    publish(path, pd.DataFrame({"asset": NAMES, "time": 1, "event": "failure", "cost": -2.5}))
    return path


def test_users_text_stays_text(warehouse, capsys):
    commands.sql(ASSETS, warehouse, commands.RowFormat.JSON)
    assert json.loads(capsys.readouterr().out) == [{"asset": name, "cost": -2.5} for name in NAMES]
    commands.sql(ASSETS, warehouse, commands.RowFormat.CSV)
    assert capsys.readouterr().out.splitlines()[1:3] == ["007,-2.5", "'=1+1,-2.5"]
    commands.sql(ASSETS, warehouse)
    assert "red\\x1b[2J" in capsys.readouterr().out


def test_a_pivot_is_a_query(warehouse, capsys):
    commands.sql("PIVOT events ON event USING count(*) GROUP BY cohort", warehouse, commands.RowFormat.CSV)
    assert capsys.readouterr().out == "cohort,failure\nall,5\n"


def test_json_is_strict(warehouse, capsys):
    commands.sql(
        "SELECT 'inf'::DOUBLE AS a, 1.50 AS a, DATE '2024-01-02' AS b", warehouse, commands.RowFormat.JSON
    )
    assert json.loads(capsys.readouterr().out) == [{"a": None, "a_1": 1.5, "b": "2024-01-02"}]
    commands.sql("FROM rejected_rows", warehouse, commands.RowFormat.JSON)
    assert json.loads(capsys.readouterr().out) == []


@pytest.mark.parametrize(
    "sql", ["DELETE FROM store.events", "COPY events TO '{}'", "FROM read_text('{}')", "FROM evnts", ""]
)
def test_sql_only_reads_the_warehouse(warehouse, tmp_path, sql):
    file = tmp_path / "other.csv"
    file.write_text("mine")
    with pytest.raises(InputError):
        commands.sql(sql.format(file), warehouse)
    assert file.read_text() == "mine"


def test_sql_loads_nothing_heavy(warehouse):
    script = (
        "import sys, pathlib, hozen.warehouse.options; from hozen.cli.warehouse import sql;"
        "sql('FROM runs', pathlib.Path(sys.argv[1])); print({'pandas', 'scipy', 'prefect'} & "
        "set(sys.modules))"
    )
    result = subprocess.run(
        [sys.executable, "-c", script, warehouse], capture_output=True, text=True, check=True
    )
    assert result.stdout.endswith("set()\n")


def test_export(warehouse, tmp_path):
    commands.export(None, tmp_path, warehouse=warehouse)
    assert sorted(pd.read_parquet(tmp_path / "events.parquet").asset) == NAMES
    assert (tmp_path / "runs.parquet").exists()
    commands.export(["events"], tmp_path, commands.FileFormat.CSV, history=True, warehouse=warehouse)
    rows = list(csv.DictReader((tmp_path / "events.csv").read_text("utf-8").splitlines()))
    assert {(row["\ufeffrun_id"], row["cost"]) for row in rows} == {("1", "-2.5")}
    assert {row["asset"] for row in rows} == set(NAMES) - {"=1+1"} | {"'=1+1"}


def test_withdraw(warehouse, tmp_path, publish, capsys):
    path = shutil.copy(warehouse, tmp_path / "fleet.duckdb")
    commands.withdraw(["1"], path)
    capsys.readouterr()
    commands.loads(path, commands.RowFormat.JSON)
    assert [load["withdrawn"] for load in json.loads(capsys.readouterr().out)] == [True]
    publish(path, pd.DataFrame({"duration": [5], "failed": [True]}))
    assert query(path, "SELECT time, event FROM events").to_numpy().tolist() == [[5, "failure"]]
    with pytest.raises(InputError, match="hozen loads"):
        commands.withdraw(["1"], path)


def test_init_proposes_what_is_clear_and_marks_the_rest(bench):
    rows = [
        "P1;01/02/2024;Breakdown;1,5",
        "P1;02/02/2024;BREAKDOWN;2",
        'P1;03/02/2024;"Z""9";',
        "P1;04/02/2024;Retired;",
    ]
    file = bench.write(
        "orders.csv", "Orders of 2024\nEquipment No.;Start date;Order type;Total cost\n" + "\n".join(rows)
    )
    config = bench.folder / "hozen.toml"
    commands.init([str(file)], config)
    text = config.read_text("utf-8")
    settings = tomllib.loads(text)
    assert settings["inputs"] == ["orders.csv"]
    assert settings["events"] == {"failure": ["Breakdown"], "end": ["Retired"]}
    assert '"Breakdown": 2 rows' in text
    assert (text.count("TO DECIDE"), "date_format" in text) == (2, True)
    options = {key: value for key, value in settings.items() if key in ReadOptions.model_fields}
    bench.load(file, date_format="%d/%m/%Y", **options)
    assert bench.rows("asset time cost") == [("P1", 0, 1.5), ("P1", 1, 2), ("P1", 3, None)]
    with pytest.raises(InputError, match="--force"):
        commands.init([str(file)], config)
