"""The planners' workbook, read back as other programs read it."""

import datetime
import lzma
import shutil

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.escape import unescape
from python_calamine import CalamineWorkbook

from hozen.cli.main import main
from hozen.report import workbook
from support.runs import DATA, run_in

SHEETS = ["Advice", "Due list", "Plan", "Spares", "Suspect rows", "About"]
NAMES = ["=1+1", "+1", "-1", "@SUM(A1)", "{=A1}", "http://example.org/a", "007", "1E3", "TRUE", "ポンプ 😀"]
NAMES += ["a\x1b[2Jb", "a\rb", "_x000D_", "_x0041_x0042_", "<r><t>x</t></r>", "a&b"]
SETTINGS = {
    "currency": "{€}",
    "plan": {"horizon": 60, "budget": 4500},
    "defaults": {"model": "lifetime", "family": "weibull", "observed_until": "2025-01-01"},
    "cohorts": {"=pumps": {"failure_cost": 9000, "preventive_cost": 1000, "lead_time": 30}},
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """The second of two runs. The fans have no costs, and one row's cost cannot be read."""
    folder, rng = tmp_path_factory.mktemp("workbook"), np.random.default_rng(0)
    days = np.hstack(
        [np.zeros((len(NAMES), 1)), 100 * rng.weibull(3, (len(NAMES), 6)).cumsum(axis=1)]
    ).ravel()
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(days.round(), "D")
    log = pd.DataFrame({"asset": np.repeat(NAMES, 7), "time": times, "event": "failure", "cost": ""})
    log = log.assign(event=log["event"].where(days > 0, "install"))[days < 365]
    log = pd.concat([log.assign(cohort="=pumps"), log.assign(cohort="fans")], ignore_index=True)
    log.loc[1, "cost"] = "#VALUE!"
    log.to_parquet(folder / "orders.parquet")
    run_in(folder, folder / "orders.parquet", SETTINGS | {"currency": "$"})
    return run_in(folder, [], SETTINGS)


@pytest.fixture
def export(tmp_path, capsys):
    def call(warehouse, *arguments, code=0):
        words = ["export", "--format", "xlsx", "--warehouse", warehouse, "--into", tmp_path, *arguments]
        with pytest.raises(SystemExit, match=f"^{code}$"):
            main(list(map(str, words)))
        output, errors = capsys.readouterr()
        return (None if code else openpyxl.load_workbook(output.strip())), errors

    return call


def frame(sheet):
    header, *rows = sheet.values
    return pd.DataFrame(rows, columns=header)


def test_each_sheet_holds_its_view_under_headers_in_words(result, export):
    book, errors = export(result.warehouse)
    assert (book.sheetnames, errors) == (SHEETS, "")
    advice, due, plan, spares, suspects = (frame(book[name]) for name in SHEETS[:5])
    assert advice[["Cohort", "Verdict"]].values.tolist() == [["=pumps", "Act"], ["fans", "No costs"]]
    assert advice["Advice"].tolist() == result.view("recommendations")["headline"].tolist()
    assert advice["Best estimate"][0] == pytest.approx(result.view("recommendations")["threshold"][0])
    assert pd.isna(advice["Best estimate"][1])  # no advice is not "never"
    saving = result.view("cost_comparison")["supported_saving"].max()
    assert advice["Supported saving over the records ({€})"][0] == pytest.approx(saving)
    actions = result.view("next_actions")
    assert due["Due in (days)"].tolist() == pytest.approx(sorted(actions["due_in"]))
    assert due["Due on"].tolist() == sorted(actions["due_date"])
    assert plan["Funded"].tolist() == ["Yes"] * 4 + ["No"] * (len(result.view("work_plan")) - 4)
    assert plan["Cost down to this row ({€})"].tolist() == plan["Cost ({€})"].cumsum().tolist()
    assert spares["Spares to hold"].tolist() == result.view("spares")["stock"].tolist()
    assert suspects[["Asset", "File", "Line"]].values.tolist() == [["=1+1", "orders.parquet", 2]]
    assert dict(book["About"].values)["Plan: their cost"] == 4000
    for sheet in book.worksheets[:5]:
        assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("B2", sheet.dimensions)
        assert sheet.print_title_rows == "$1:$1" and sheet.sheet_properties.pageSetUpPr.fitToPage
    assert book["Advice"]["B2"].fill.fgColor != book["Advice"]["B3"].fill.fgColor
    assert book["Advice"].row_dimensions[2].height >= 30
    assert book["Advice"]["C2"].alignment.wrap_text and book["Due list"]["E2"].number_format == "yyyy-mm-dd"


def test_text_stays_text(result, export, tmp_path):
    book, _ = export(result.warehouse)
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert not [cell for cell in cells if cell.data_type in "fe" or cell.hyperlink]
    names = [cell.value for cell in book["Due list"]["A"][1:]]
    # Unlike Excel, openpyxl leaves the escapes of control characters as they are stored.
    assert sorted(name if name in NAMES else unescape(name) for name in names) == sorted(NAMES)
    rows = CalamineWorkbook.from_path(tmp_path / "hozen.xlsx").get_sheet_by_name("Due list").to_python()
    assert sorted(row[0] for row in rows[1:]) == sorted(NAMES)


def test_what_excel_cannot_hold_is_never_lost_in_silence(result, export, tmp_path, monkeypatch):
    warehouse = shutil.copy(result.warehouse, tmp_path / "long.duckdb")
    with duckdb.connect(warehouse) as connection:
        connection.execute("UPDATE store.recommendations SET headline = repeat('😀', 20000)")
        connection.execute("UPDATE store.next_actions SET due_date = DATE '1899-01-01', overdue_by = 'inf'")
    monkeypatch.setattr(workbook, "MOST_ROWS", 9)
    book, errors = export(warehouse)
    due = pd.concat(frame(book[f"Due list ({part} of 2)"]) for part in (1, 2))
    assert due["Asset"].nunique() == len(NAMES) == 16
    assert set(due["Due on"]) == {"1899-01-01"} and set(due["Overdue by (days)"]) == {"inf"}
    text = book["Advice"]["C2"].value
    assert 32_760 < len(text.encode("utf-16-le")) // 2 <= 32_767 and "cut here" in text
    assert "Due list has 16 rows, so it takes 2 sheets" in errors and "2 texts had to be cut" in errors


def test_history_and_named_views(result, export):
    advice = frame(export(result.warehouse, "--history")[0]["Advice"])
    assert advice[["Run", "Currency"]].values.tolist() == [[2, "{€}"]] * 2 + [[1, "$"]] * 2
    assert "Supported saving over the records" in advice
    book, _ = export(result.warehouse, "forecasts", "runs", "bad_actors", "runs")
    assert book.sheetnames == ["forecasts", "runs", "bad_actors", "About"]
    pd.testing.assert_frame_equal(frame(book["forecasts"]), result.view("forecasts"), check_dtype=False)
    assert isinstance(frame(book["runs"])["finished_at"][1], datetime.datetime)
    assert book["bad_actors"]["A2"].value == "This view has no rows."
    assert set(frame(export(result.warehouse, "fits", "--history")[0]["fits"])["run_id"]) == {1, 2}


def test_a_failed_export_leaves_what_was_there(result, export, tmp_path):
    export(result.warehouse, "--into", tmp_path / "week.XLSX")
    before = (tmp_path / "week.XLSX").read_bytes()
    errors = export(result.warehouse, "fits", "forecast", "--into", tmp_path / "week.XLSX", code=2)[1]
    assert 'Did you mean "forecasts"' in errors
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]
    assert "--into" in export(result.warehouse, "--into", tmp_path / "week.XLSX" / "under", code=2)[1]
    oddly_named = shutil.copy(result.warehouse, tmp_path / "hozen.xlsx")
    assert "something else is there" in export(oddly_named, code=2)[1]


def test_an_empty_sheet_says_why(export, tmp_path):
    lives = pd.DataFrame({"duration": [3, 5, 6, 9], "failed": 1})
    book, _ = export(run_in(tmp_path, lives, {"defaults": {"family": "weibull"}}).warehouse)
    reasons = ["in service", "Add [plan]", "lead_time", "No row looks doubtful"]
    assert all(reason in book[name]["A2"].value for name, reason in zip(SHEETS[1:], reasons, strict=False))


@pytest.mark.parametrize(
    "packed", sorted((DATA / "released").glob("*.duckdb.xz")), ids=lambda file: file.name
)
def test_an_older_warehouse_needs_no_new_run(export, tmp_path, packed):
    (tmp_path / "old.duckdb").write_bytes(lzma.decompress(packed.read_bytes()))
    book, _ = export(tmp_path / "old.duckdb")
    assert frame(book["Advice"])["Advice"].notna().all() and len(frame(book["Due list"])) > 1
    if packed.name.startswith("format_1"):
        assert "older Hozen" in book["Plan"]["A2"].value
