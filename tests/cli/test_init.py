"""`hozen init` on the shapes that exports come in. All the records here are made up."""

import json

import numpy as np
import pandas as pd
import pytest

from hozen.warehouse import InputError
from support.proposals import Proposed
from support.runs import AWKWARD, estimates


def proposed(bench, **files):
    return Proposed(bench.folder, *(bench.write(f"{name}.csv", text) for name, text in files.items()))


def workbook(bench, **sheets):
    with pd.ExcelWriter(path := bench.folder / "plant.xlsx") as writer:
        for name, columns in sheets.items():
            pd.DataFrame(columns).to_excel(writer, sheet_name=name, index=False)
    return Proposed(bench.folder, path)


def test_status_codes_are_asked_for(tmp_path):
    proposal = Proposed(tmp_path, AWKWARD / "status-1-2.csv")
    with pytest.raises(InputError):
        proposal.run()
    proposal.uncomment('failed = "status"', 'failure = ["2"]', 'end = ["1"]')
    result = proposal.run(family="weibull", failure_cost=1000, preventive_cost=100)
    assert estimates(result.view("estimates")) == pytest.approx({"shape": 2.126, "scale": 1095}, rel=5e-4)
    assert result.view("recommendations").threshold[0] == pytest.approx(371, abs=0.5)


def test_a_register_and_a_code_table_are_known_by_their_keys(bench):
    proposal = proposed(
        bench,
        a="Ref,Commissioned,Model\nP-1,2019-01-01,X\nP-2,2019-01-01,X\nP-3,2020-01-01,Y\nP-4,2020-01-01,Y\n",
        b="Object,Raised,JT\nP-1,2021-01-01,1\np-1,2021-02-01,2\nP-2,2021-03-01,1\nP-3,2021-03-01,1\n",
        c="JT,Meaning\n1,Breakdown\n2,PM\n3,Wash\n",
    )
    assert proposal.unsettled["inputs"] == ["b.csv"]
    assert sorted(proposal.unsettled["joins"], key=str) == [
        {"file": "a.csv", "on": "Object", "key": "Ref"},
        {"file": "c.csv", "on": "JT"},
    ]
    assert proposal.unsettled["events"] == {"failure": ["Breakdown"]}
    assert '# preventive = ["PM"]' in proposal.text
    proposal.uncomment('asset = "Object"', 'cohort = "Model"', 'reading = ["PM"]').load(bench)
    assert bench.rows("cohort asset time event")[-3:] == [
        *(("Y", "P-3", 0, "install"), ("Y", "P-3", 425, "failure"), ("Y", "P-4", 0, "install"))
    ]


def test_small_numbers_that_match_by_chance_are_only_asked_about(bench):
    proposal = proposed(
        bench,
        log="asset,time,event,crew\nA,1,failure,1\nA,2,failure,2\nA,3,end,3\n",
        sites="site,town\n1,Ely\n2,Ely\n3,Rye\n4,Rye\n",
    )
    assert "joins" not in proposal.unsettled and "# [[joins]]" in proposal.text


def test_a_file_that_is_neither_log_nor_register_is_left_out_and_said_to_be(bench):
    proposal = proposed(bench, log="asset,time,event\nA,1,failure\n", staff="who,shift\nAnn,day\nAnn,night\n")
    assert proposal.unsettled["inputs"] == ["log.csv"]
    assert "TO DECIDE: staff.csv is not read" in proposal.text


def test_files_of_one_layout_that_hold_different_events(bench):
    header = "Machine,Date,Part\n"
    proposal = proposed(
        bench,
        failures_2023=header + "M1,2023-03-01,belt\nM2,2023-04-01,motor\n",
        failures_2024=header + "M1,2024-03-01,belt\n",
        replacements=header + "M1,2023-01-01,belt\nM2,2023-01-01,motor\n",
    )
    assert [entry["pattern"] for entry in proposal.unsettled["files"]] == [
        "failures_*.csv",
        "replacements.csv",
    ]
    with pytest.raises(InputError, match="event"):
        proposal.run()
    proposal.uncomment('component = "Part"', 'constants.event = "failure"', 'constants.event = "preventive"')
    assert proposal.load(bench).rows("cohort time event")[:3] == [
        *(("all / belt", 0, "preventive"), ("all / belt", 59, "failure"), ("all / belt", 425, "failure"))
    ]


def test_one_sheet_an_asset(bench):
    log = {"Hours": [10, 30], "Type": ["Failure", "End"]}
    proposal = workbook(bench, Notes={"Read me": ["Kept by the night shift"]}, North=log, South=log)
    assert proposal.uncomment('asset = "(sheet)"').load(bench).rows() == [
        (asset, *row) for asset in ("North", "South") for row in ((10, "failure"), (30, "end"))
    ]


def test_one_file_an_asset(bench):
    log = "Hours,Type\n10,Failure\n30,End\n"
    assert proposed(bench, fan=log, mill=log).uncomment('asset = "(file)"').load(bench).rows("asset") == [
        *(("fan",), ("fan",), ("mill",), ("mill",))
    ]


def test_a_workbook_of_a_register_and_two_logs(bench):
    proposal = workbook(
        bench,
        Assets={"Tag": ["A", "B", "C"], "Install date": ["2020-01-01"] * 3},
        Breakdowns={"Tag": ["A", "A"], "Failed on": ["2020-01-11", "2020-01-21"]},
        Overhauls={"Tag": ["B", "B"], "Done": ["2020-01-06", "2020-01-16"]},
    )
    proposal.uncomment('constants.event = "failure"', 'constants.event = "preventive"')
    assert proposal.load(bench).rows() == [
        *(("A", 0, "install"), ("A", 10, "failure"), ("A", 20, "failure")),
        *(("B", 0, "install"), ("B", 5, "preventive"), ("B", 15, "preventive"), ("C", 0, "install")),
    ]


def test_one_row_a_unit(bench):
    rows = ["S1,2020-01-01,2020-03-01,", "S2,2020-01-11,2020-01-31,2020-01-31", "S3,2020-02-01,2020-03-01,"]
    proposal = proposed(bench, units="\n".join(["Serial,Fitted,Last seen,Failure date", *rows]))
    proposal.uncomment('installed = "Fitted"', 'retired = "Last seen"', 'event = "failure"')
    assert proposal.load(bench).rows()[:5] == [
        *(
            ("S1", 0, "install"),
            ("S1", 60, "end"),
            ("S2", 0, "install"),
            ("S2", 20, "failure"),
            ("S2", 20, "end"),
        )
    ]


def test_removals_where_units_still_fitted_have_no_reason(bench):
    rows = ["X1,2020-01-01,2020-01-31,Failed", "X2,2020-01-11,,", "X3,2020-02-01,2020-02-11,Scheduled"]
    proposal = proposed(bench, units="\n".join(["S/N,Date on,Date off,Removal reason", *rows]))
    proposal.uncomment('time = "Date off"', 'retired = "Date off"', 'installed = "Date on"', "preventive =")
    work = [row for row in proposal.load(bench).rows() if row[2] in ("failure", "preventive")]
    assert (work, bench.rejected) == ([("X1", 30, "failure"), ("X3", 10, "preventive")], {})


def test_lives_whose_mode_is_blank_for_survivors(bench):
    proposal = proposed(bench, lives="Hours,Failure mode\n10,Crack\n20,\n30,Wear\n")
    proposal.uncomment("duration =", "failed =", "mode =", 'end = [""]', "failure =")
    assert proposal.load(bench).rows("time event mode") == [
        *((10, "failure", "Crack"), (20, "end", None), (30, "failure", "Wear"))
    ]


def test_a_meter_beside_dates_and_times_of_day(bench):
    rows = ["T1,2024-01-05,06:00,Breakdown,1200,3", "T1,2024-02-05,18:00,Breakdown,4100,12"]
    proposal = proposed(bench, log="\n".join(["Truck,Date,Time,Job type,Odometer (km),Downtime hrs", *rows]))
    assert "meter" not in proposal.unsettled["columns"]
    assert proposal.uncomment("meter =").load(bench).rows("time meter downtime") == [
        *((0, 1200, 0.125), (31.5, 4100, 0.5))
    ]
    proposal.uncomment('clock = "meter"', 'time_unit = "km"')
    assert (proposal.settings().clock, proposal.settings().time_unit) == ("meter", "km")


def test_a_file_with_no_header(bench):
    proposal = proposed(bench, log="P1 100 failure\nP1 250 end\nP2 90 end\n")
    assert "header" not in proposal.unsettled
    assert proposal.uncomment('header = ["asset", "time", "event"]').load(bench).rows()[0] == (
        "P1",
        100,
        "failure",
    )


def test_day_numbers_are_asked_about(tmp_path):
    proposal = Proposed(tmp_path, AWKWARD / "dates-1904.xlsx")
    assert "date_format" not in proposal.unsettled
    assert proposal.uncomment("date_format").settings().date_format == "excel"


def test_guesses_that_would_change_the_counts_are_not_mapped(bench):
    rows = [f"{n % 2},{n + 1},failure,4,Acme,gasket" for n in range(6)]
    proposal = proposed(bench, log="\n".join(["id,time,event,Qty,Customer,parts", *rows]))
    assert proposal.unsettled["columns"] == {"id": [], "parts": []}
    assert proposal.uncomment('asset = "id"').load(bench).rows("count") == [(1,)] * 6


def test_codes_and_words_that_sort_the_orders(bench):
    texts = [
        f"{job} {place}" for job in ("Replace bearing", "Inspect seal") for place in ("NDE", "DE", "aft")
    ]
    rows = [f"P1,{n + 1},failure,{'Closed' if n else 'Cancelled'},{text}" for n, text in enumerate(texts)]
    proposal = proposed(bench, log="\n".join(["asset,time,event,Order status,Text", *rows]))
    assert "bearing 50%" in proposal.text
    proposal.uncomment('"Order status" = ["Cancelled"]', "[[keywords]]", "column =", "words =", "component =")
    assert proposal.settings().keywords[0].words == ["bearing"]
    assert min(proposal.load(bench).rows("time")) == (2,)


@pytest.mark.parametrize(("begin", "is_asked"), [("1900-01-01", False), ("2010-06-01", True)])
def test_records_that_begin_long_after_the_assets(bench, begin, is_asked):
    random = np.random.default_rng(1)
    laid = pd.Timestamp("1980-01-01") + pd.to_timedelta(random.integers(0, 9000, 300), "D")
    log = pd.DataFrame({"asset": range(300), "Installed": laid}).sample(6000, replace=True, random_state=1)
    log["Failure date"] = log["Installed"] + pd.to_timedelta(random.integers(1, 16_000, 6000), "D")
    log = log[log["Failure date"].between(begin, "2020-01-01") | (np.arange(6000) < 5)]
    text = proposed(bench, log=log.to_csv(index=False)).text
    assert ("# observed_from = 2010-06-01" in text, "observed_from" in text) == (is_asked, is_asked)


def test_a_fleet_that_wears_out_is_not_taken_for_one_recorded_late(bench):
    days = pd.to_timedelta((900 * np.random.default_rng(0).weibull(3, 1000)).round(), "D")
    log = {"asset": range(1000), "Installed": "2015-01-01", "Failure date": pd.Timestamp("2015-01-01") + days}
    assert "observed_from" not in proposed(bench, log=pd.DataFrame(log).to_csv(index=False)).text


def test_users_text_stays_text(bench):
    word, header = 'x"\n[defaults]\nseed = 1\\ \x1b]0;\x7f\u2028\U000e0001.', 'Job\n"class\x07 status'
    rows = [
        {"asset": "A", "time": n + 1, "event": code, header: code} for n, code in enumerate([word, "end"])
    ]
    file = bench.write('it\'s "#1"\n[a].json', json.dumps(rows))
    proposal = Proposed(bench.folder, file)
    assert all(line.isprintable() for line in proposal.text.split("\n"))
    assert proposal.unsettled["defaults"] == {"model": "auto"}
    proposal.uncomment("failure = [", '"Job')
    assert proposal.settings().keep == {header: [word, "end"]}
    assert proposal.load(bench).rows() == [("A", 1, "failure"), ("A", 2, "end")]
