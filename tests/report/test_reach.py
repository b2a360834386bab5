"""What changed, one cohort in full, the field's figures and the terminal's table. All is simulated."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hozen.cli.main import main
from hozen.cli.ranking import print_ranking
from hozen.flows.summary import findings, opening
from hozen.report import write_report
from hozen.report.page import render
from hozen.warehouse import InputError
from hozen.warehouse.overview import overview
from hozen.warehouse.report_data import Limits, read_report_data
from support.report import JAPANESE, altered, cohort_part, page_from, part, ranking_rows, words
from support.runs import run_in

SECOND_RUN = f"""
    INSERT INTO store.runs SELECT * REPLACE (2 AS run_id) FROM store.runs;
    INSERT INTO store.run_cohorts SELECT 2, cohort, '', 2 FROM store.run_cohorts;
    UPDATE store.recommendations SET verdict = 'act', threshold = 100, threshold_lower = 80,
        threshold_upper = 120, rounded_threshold = 100 WHERE cohort IN ('Thin', 'Random', '{JAPANESE}');
    INSERT INTO store.recommendations SELECT * REPLACE (2 AS computed_run) FROM store.recommendations;
"""
CHANGED = f"""{SECOND_RUN}
    UPDATE store.recommendations SET threshold = threshold * 1.02 WHERE computed_run = 2;
    UPDATE store.recommendations SET threshold = 9000, rounded_threshold = 9000
    WHERE computed_run = 2 AND cohort = '{JAPANESE}';
    UPDATE store.recommendations SET verdict = 'try' WHERE computed_run = 2 AND cohort = 'Thin';
    DELETE FROM store.run_cohorts WHERE (run_id, cohort) IN ((2, 'Unfailed'), (1, 'Unpriced'));
"""
PRUNED = """
    INSERT INTO store.pruned_advice BY NAME
    SELECT run_id, cohort, policy, status, verdict, threshold, threshold_lower, threshold_upper
    FROM history.recommendations WHERE run_id = 1;
    DELETE FROM store.run_cohorts WHERE run_id = 1;
"""


@pytest.mark.parametrize("pruned", ["", PRUNED], ids=["kept", "pruned"])
def test_the_page_and_the_terminal_lead_with_what_changed(awkward, tmp_path, pruned):
    path = altered(awkward, tmp_path, CHANGED + pruned)
    page = render(read_report_data(path, Limits(sections=0)))
    counts = "1 verdict changed, 1 threshold moved, 1 cohort new, 1 cohort gone."
    assert page.index('id="since"') < page.index('id="money"') and counts in words(part(page, "since"))
    for change in (
        "Thin went from Act to Try",
        f"{JAPANESE} had its threshold move from 100 to 9,000.",
        "Unpriced is new: No costs",
        "Unfailed is gone from the records. It was No estimate",
    ):
        assert change in words(part(page, "changes"))
    assert findings(overview(path))[0] == f"Since the last run: {counts}"


@pytest.mark.parametrize(
    ("more", "said"),
    [("", "no verdict changed"), ("DELETE FROM store.run_cohorts WHERE run_id = 1", "cannot be shown")],
)
def test_no_change_is_told_apart_from_no_earlier_advice(awkward, tmp_path, more, said):
    data = read_report_data(altered(awkward, tmp_path, SECOND_RUN + more), Limits(sections=0))
    assert said in words(part(render(data), "since"))


def test_any_cohort_is_given_in_full_beside_the_fleets_report(awkward, capsys):
    fleet = awkward.warehouse.with_name("report.html")
    before = fleet.read_bytes()
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["report", "--warehouse", str(awkward.warehouse), "--cohort", "Random", "--cohort", JAPANESE])
    own = fleet.with_name(f"report-Random-{JAPANESE}.html")
    assert capsys.readouterr().out == f"{own}\n" and fleet.read_bytes() == before
    page = own.read_text(encoding="utf-8")
    assert page.count('<section class="cohort') == len(ranking_rows(page)) == 2
    assert "only 2 of the fleet's 8 cohorts" in words(page)
    in_service = awkward.view("next_actions").query("cohort == 'Random'")["asset"]
    assert len(in_service) > 6 and all(f">{asset}<" in cohort_part(page, "Random") for asset in in_service)


@pytest.mark.parametrize(
    ("name", "hint"), [("Radnom", 'mean "Random"'), ("un", '"Unfailed"'), ("' OR 1 --", "and 3 more")]
)
def test_an_unknown_cohort_gets_the_nearest_known(awkward, tmp_path, name, hint):
    with pytest.raises(InputError, match=re.escape(hint)):
        write_report(awkward.warehouse, tmp_path / "one.html", cohorts=name)
    assert not list(tmp_path.iterdir())


def test_the_terminal_shows_a_short_table_with_its_columns_in_line(awkward, capsys):
    from rich.cells import cell_len

    print_ranking(overview(awkward.warehouse, most=5))
    head, *lines = capsys.readouterr().out.strip().split("\n")
    rows = [line for line in lines if re.match(r"\d ", line)]
    assert head.split() == ["#", "Cohort", "Verdict", "Saving", "Advice"] and len(rows) == 5
    assert {cell_len(row[: re.search(" (act|try) ", row).start() + 1]) for row in rows} == {
        head.index("Verdict")
    }
    assert max(map(cell_len, lines)) <= 110 and "... and 3 more in the report" in "\n".join(lines)


def test_money_has_its_currency_and_a_yearly_figure_only_for_dated_cohorts(awkward, tmp_path):
    sql = """
        UPDATE store.recommendations SET currency = '€';
        UPDATE store.cost_comparison SET supported_saving = 0;
        UPDATE store.cost_comparison SET supported_saving = 8123, avoidable_lower = 6123,
            avoidable_upper = 9876, fleet_years = 4 WHERE cohort = 'Thin'"""
    path = altered(awkward, tmp_path, sql)
    data = read_report_data(path, Limits(sections=0))
    lead = words(part(render(data), "money"))
    assert lead.startswith("Supported saving a year €2,000 ") and "€8,100 over the records" in lead
    assert "interval is 1,500 to 2,500 a year" in lead
    assert opening(awkward, overview(path)).endswith("€8,100, or €2,000 a year.")
    lead = words(part(render(replace(data, totals=data.totals | {"saving": 2})), "money"))
    assert lead.startswith("Supported saving over the records €8,100 ") and "1 cohort with dated" in lead


def test_repaired_parts_get_crow_amsaa_and_pareto_charts(tmp_path):
    random, rows = np.random.default_rng(1), []
    for asset in range(6):
        for component, count, cost in (("pump", 10, 30), ("motor", 5, 20)):
            for at, age in enumerate(1000 * random.uniform(size=count) ** 0.5):
                rows.append((asset, age, "failure", component, "leak" if at % 5 else "jam", cost))
        rows.append((asset, 1000, "end", None, None, None))
    log = pd.DataFrame(rows, columns=["asset", "time", "event", "component", "mode", "cost"])
    columns = {"component": "component", "mode": "mode"}
    result = run_in(tmp_path, log, {"columns": columns, "defaults": {"model": "nhpp", "family": "weibull"}})
    page = page_from(result.warehouse)
    costs, section = words(part(page, "costs")), words(cohort_part(page, "all / pump"))
    assert "cost by component pump motor 1,800 600 75% 100%" in costs
    assert "cost of failures by mode leak jam 1,920 480 80% 100%" in costs
    assert "Crow-AMSAA plot" in section and "Rate of failures (ROCOF)" in section
