"""Settings for some of the inputs, names as columns, and tables of one row an asset."""

import pytest

from hozen.warehouse import InputError
from hozen.warehouse.options import ReadOptions
from hozen.warehouse.per_file import file_stem, matches, options_for

LOG = "asset,time,event\nA,5,failure\n"
DRIVES = {"time": "failed_on", "installed": "first", "retired": "last"}


@pytest.mark.parametrize(
    ("pattern", "path", "expected"),
    [
        ("pm*.csv", "/a/PM_1.CSV", True),
        ("pm*.csv", "/pm/log.csv", False),
        ("pm.csv", "/a/rpm.csv", False),
        ("./north/*.csv", "/a/north/x.csv", True),
        ("north/**/*.csv", "/north/2024/05/x.csv", True),
        ("north/**/*.csv", "/south/2024/x.csv", False),
        ("log [1].csv", "C:\\a\\log [1].csv", True),
        (".", "x.csv", False),
    ],
)
def test_patterns(pattern, path, expected):
    assert matches(pattern, path) == expected


def test_stems():
    assert list(map(file_stem, ["a/pump 7.csv.gz", "P-1.2.xlsx", "P-1.2", ".csv"])) == [
        "pump 7",
        "P-1.2",
        "P-1.2",
        ".csv",
    ]


def test_an_entry_overrides_key_by_key_and_survives_being_written_out():
    entry = {"pattern": "b.csv", "events": {"end": "1"}, "columns": {"cost": "Paid"}}
    top = ReadOptions(decimal=",", events={"failure": ["1", "2"]}, columns={"asset": "No"}, files=[entry])
    own = options_for(ReadOptions(**top.model_dump()), "b.csv")
    assert (own.decimal, own.events) == (",", {"failure": ["2"], "end": ["1"]})
    assert own.columns == {"asset": ["No"], "cost": ["Paid"]}


def test_each_file_has_its_own_mapping_even_when_it_is_gone(bench):
    failures = bench.write("failures.csv", "asset,time\nA,48\n")
    planned = bench.write("planned.csv", "A;0.5\n")
    entry = {"header": ["asset", "time"], "constants": {"event": "preventive"}, "time_unit": "days"}
    options = {"time_unit": "hours", "constants": {"event": "failure"}}
    bench.load(failures, planned, files=[entry | {"pattern": "plan*"}], **options)
    planned.unlink()
    later = bench.write("failures2.csv", "asset,time\nA,60\n")
    bench.load(later, files=[entry | {"pattern": "plan*"}], **options)
    assert bench.rows("time event") == [(12, "preventive"), (48, "failure"), (60, "failure")]
    with pytest.raises(InputError, match=r'"planed.csv".*Did you mean "planned.csv"'):
        bench.load(files=[entry | {"pattern": "planed.csv"}], **options)


def test_files_named_for_their_assets_may_be_alike_or_be_renamed(bench):
    first, second = (bench.write(name, "time,event\n5,failure\n") for name in ("P1.csv", "P2.csv"))
    assert bench.load(first, second, columns={"asset": "(file)"}).rows("asset") == [("P1",), ("P2",)]
    third = second.rename(second.with_name("P3.csv"))
    assert bench.load(first, third, columns={"asset": "(file)"}).rows("asset") == [("P1",), ("P3",)]


def test_one_sheet_an_asset(bench):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for name, time in (("007", 5), ("7", 5)):
        sheet = book.create_sheet(name)
        for row in (["Pump log"], ["time", "event"], [time, "failure"]):
            sheet.append(row)
    book.save(path := bench.folder / "pumps.xlsx")
    bench.load(path, columns={"asset": "(sheet)"})
    assert bench.rows("asset time sheet line") == [("007", 5, "007", 3), ("7", 5, "7", 3)]
    assert 'nothing was read from the sheets "Sheet"' in bench.warnings
    files = [
        {"pattern": "*.xlsx", "sheet": name, "constants": {"asset": name + "!"}} for name in ("007", "7")
    ]
    assert bench.load(files=files).rows("asset") == [("007!",), ("7!",)]


def test_one_row_an_asset(bench):
    text = "asset,first,last,failed_on\nA,2024-01-01,2024-01-09,\nB,2024-01-01,2024-01-01,2024-01-01\n"
    bench.load(text, columns=DRIVES, constants={"event": "failure"})
    assert bench.rows() == [("A", 0, "install"), ("A", 8, "end")] + [
        ("B", 0, e) for e in ("install", "failure", "end")
    ]
    assert bench.sql("SELECT asset, kind FROM store.doubtful_values") == [("B", "failed_at_once")]


def test_a_failure_with_no_time_is_not_taken_for_a_survivor(bench):
    text = "asset,first,last,failed_on,event\nA,1,9,,failure\nB,1,9,,\nC,1,9,,end\nD,1,9,4,failure\n"
    bench.load(text, columns=DRIVES)
    assert (bench.rejected, bench.records.events.asset.nunique()) == ({2: "time is missing"}, 3)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"clock": "meter"}, "Map `meter`"),
        ({"keywords": [{"column": "Text", "words": "x", "mode": "y"}]}, 'no column "Text"'),
        ({"columns": {"entry": "time"}}, "no event log has such a column"),
        ({"constants": {"event": "failure"}}, "a column gives it"),
        ({"constants": {"failed": "1"}}, "no event log has such a column"),
        ({"units": {"downtime": "hours"}}, "no `downtime`"),
        ({"sheet": "2024"}, "no workbook"),
        ({"files": [{"pattern": "*.csv", "keep": {"Status": "x"}}]}, 'match "\\*.csv", there is no column'),
        ({"files": [{"pattern": "*.csv", "time_unit": "km"}]}, "cannot be turned"),
    ],
)
def test_a_setting_with_no_effect_is_refused(bench, options, remedy):
    with pytest.raises(InputError, match=remedy):
        bench.load(LOG, **options)


def test_backblaze_loses_no_drive(bench, field_data):
    columns = {"asset": "serial_number", "cohort": "model", "time": "first_fail"}
    columns |= {"installed": "min_date", "retired": "max_date"}
    bench.load(field_data / "backblaze-drives" / "2013.csv", columns=columns, constants={"event": "failure"})
    events = bench.records.events
    assert (events.asset.nunique(), events.cohort.nunique(), (events.event == "failure").sum()) == (
        29_072,
        40,
        724,
    )
    assert not bench.rejected


def test_kitchener_mains_reach_their_reference_counts(bench, field_data):
    folder = field_data / "kitchener-water-mains"
    bench.load(
        folder / "Water_Main_Breaks.csv",
        columns={"asset": "ASSETID", "time": "INCIDENT_DATE", "installed": "INSTALLATION_DATE"},
        constants={"event": "failure"},
        keep={"MATERIAL": "CI", "BREAK_TYPE": "MAIN"},
        joins=[{"file": folder / "Water_Mains.csv", "on": "ASSETID", "key": "WATMAINID"}],
    )
    events = bench.records.events
    assert events.asset.nunique() == 2177
    assert len(events.query("event == 'failure' and occurred_at >= '1997-01-01'")) == 1389
    assert sum("age is not known" in reason for reason in bench.rejected.values()) == 5


def test_a_life_ends_at_failure_where_nearly_all_do(bench):
    text = "asset,first,last,failed_on\nA,1,5,5\nB,1,6,6\nC,1,9,4\nD,1,9,\n"
    bench.load(text, columns=DRIVES, constants={"event": "failure"})
    assert [time for time, event in bench.rows("time event") if event == "end"] == [5, 6, 4, 9]
    assert bench.sql("SELECT asset, kind FROM store.doubtful_values") == [("C", "seen_after_failure")]


def test_a_register_with_no_dates_names_the_assets_it_cannot_count(bench):
    register = bench.write("fleet.csv", "asset,cohort\na,x\nB,x\n")
    assert (
        '1 asset with no rows here, such as "B"'
        in bench.load(LOG, joins=[{"file": register, "on": "asset"}]).warnings
    )
