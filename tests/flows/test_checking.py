"""`hozen check`, and where a run shows the records to check."""

import pandas as pd
import pytest

from hozen.cli.main import main
from hozen.flows import check
from hozen.warehouse.query import query
from support.report import MARKUP, page_from, part, words
from support.runs import AWKWARD, run_in

COSTS = {
    "defaults": {"preventive_cost": 100, "failure_cost": 500, "run_to_failure": True, "family": "weibull"}
}
TOML = '[defaults]\npreventive_cost = 100\nfailure_cost = 500\nfamily = "weibull"\n'


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lives.csv").write_text((AWKWARD / "extra-digit.csv").read_text() + "soon,1\n")

    def call(*arguments, settings=TOML):
        (tmp_path / "hozen.toml").write_text(settings)
        with pytest.raises(SystemExit) as stop:
            main(list(arguments))
        return stop.value.code, *(" ".join(text.split()) for text in capsys.readouterr())

    return call


def test_check_gives_both_answers_and_writes_nothing(command, tmp_path):
    code, out, errors = command("check", "lives.csv", settings=f"{TOML}# TO DECIDE: which?\n")
    assert code == 0
    assert out.startswith("26 rows read, 1 set aside, 1 suspect. 1 cohort, 1 with the verdict check_records.")
    for text in (
        "As the records stand",
        "an age of 470 days",
        "lives.csv, line 6: A life",
        "line 27: duration",
    ):
        assert text in out
    assert "1 question marked TO DECIDE" in errors
    assert sorted(path.name for path in tmp_path.iterdir()) == ["hozen.toml", "lives.csv"]


def test_check_refuses_bad_input(command):
    code, out, errors = command("check", "absent.csv", settings="# TO DECIDE\n")
    assert (code, out) == (2, "")
    assert "absent.csv" in errors
    assert "TO DECIDE" in errors


@pytest.mark.slow
def test_check_reads_the_earlier_loads_and_leaves_the_warehouse_alone(command, tmp_path):
    _, out, _ = command("run", "lives.csv", "--no-report")
    assert "To check: 1 row in suspect_rows" in out
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    found = check(pd.DataFrame({"duration": [700, 800], "failed": 0}), COSTS, workers=1)
    assert (found.rows_read, list(found.suspect_rows["source_line"])) == (28, [6])
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_suspect_rows_outlast_a_run_that_refits_nothing_and_reach_the_report(tmp_path):
    lives = pd.read_csv(AWKWARD / "extra-digit.csv").assign(cohort=MARKUP, cost="500")
    lives.loc[0, "cost"] = "#VALUE!"
    lives.to_csv(file := tmp_path / "lives.csv", index=False)
    run_in(tmp_path, file, COSTS)
    result = run_in(tmp_path, file, COSTS)
    assert result.cohorts_refitted == 0
    places = query(result.warehouse, "SELECT run_id, source_line FROM history.suspect_rows ORDER BY ALL")
    assert places.to_numpy().tolist() == [[1, 2], [1, 6], [2, 2], [2, 6]]
    assert list(query(result.warehouse, "FROM suspect_rows")["source_file"]) == [str(file)] * 2
    section = part(page_from(result.warehouse), "doubts")
    assert MARKUP not in section
    for text in (f"{MARKUP}: this changes the advice.", "an age of 470 days", "#VALUE!"):
        assert text in words(section)
