"""What rows mean, which are set aside, and the shapes of log that settings can describe."""

import random

import pandas as pd
import pytest
from pydantic import ValidationError

from hozen.warehouse import InputError
from hozen.warehouse.options import ReadOptions

LOG = "asset,time,event\n"
GOOD = "".join(f"G,{time},failure\n" for time in range(1, 21))


def test_bad_events_are_set_aside_with_their_reasons(bench):
    bad = {
        "A,-1,failure,,": "negative",
        "A,NaN,failure,,": "not a finite number",
        "A,,failure,,": "time is missing",
        ",5,failure,,": "asset is missing",
        "A,0,failure,,": "time 0",
        "A,5,Wash,,": 'unknown event word "Wash"',
    }
    text = "asset,time,event,cost,renewed\n" + "\n".join([*bad, "A,6,Failure.,-$5,YES", "A,7,failure,$2,"])
    bench.load(text, max_rejected_share=1)
    assert [part in reason for part, reason in zip(bad.values(), bench.rejected.values(), strict=True)] == [
        True
    ] * 6
    assert bench.rows("time cost renewed") == [(6, -5, 1), (7, 2, None)]
    assert '"Wash" (1)' in bench.warnings


def test_lives(bench):
    text = (
        "duration,failed,entry,failed_after\n9,TRUE,,\n8,swap,1,\n7,0,,3\n6,1,,0\n5,1,5,\n4,1,,6\n3,shock,,\n"
    )
    bench.load(text, events={"preventive": "swap"})
    assert bench.rows("asset time event entry failed_after") == [
        ("export1-0.csv:2", 9, "failure", None, None),
        ("export1-0.csv:3", 8, "preventive", 1, None),
        ("export1-0.csv:4", 7, "end", None, None),
        ("export1-0.csv:5", 6, "failure", None, 0),
        ("export1-0.csv:7", 4, "failure", None, None),
    ]
    assert list(bench.rejected) == [6, 8]


def test_events_outside_the_stated_windows_are_set_aside(bench):
    rows = ["A,2024-01-01,failure", "A,2024-01-02,install", "A,2024-01-02,failure", "A,2024-01-03,failure"]
    rows += ["A,2024-01-04,start", "A,2024-01-05 18:00,failure", "A,2024-01-05,end", "A,2024-01-06,failure"]
    bench.load(LOG + "\n".join(rows), max_rejected_share=1)
    assert bench.rows("time event") == [(0, "install"), (2, "start"), (3.75, "failure"), (3.75, "end")]
    assert list(bench.rejected) == [2, 4, 5, 9]


def test_the_order_does_not_depend_on_the_file_but_moved_lines_are_refitted(new_bench):
    rows = ["0,install,", "0,start,", "5,shock,", "5,failure,1", "5,failure,2", "5,preventive,", "5,reading,"]
    rows += ["5,end,", "5,start,", "7,failure,", "7,install,", "9,end,"]
    digests = set()
    for seed in range(3):
        shuffled = random.Random(seed).sample(rows, len(rows))
        bench = new_bench().load("asset,time,event,cost\n" + "".join(f"A,{row}\n" for row in shuffled))
        assert [
            f"{t:g},{event},{int(cost) if cost else ''}" for t, event, cost in bench.rows("time event cost")
        ] == rows
        digests |= set(bench.sql("SELECT digest FROM store.cohorts"))
    assert len(digests) == 3


def test_only_a_changed_cohort_gets_a_new_digest(bench):
    text = "cohort,asset,duration,failed\nx,A,9,1\nx,A,5,1\ny,A,3,1\n"
    query = "SELECT digest FROM store.cohorts ORDER BY cohort"
    before = bench.load(text).sql(query)
    assert bench.rows("cohort time") == [("x", 9), ("x", 5), ("y", 3)]  # lives stay in file order
    after = bench.load("cohort,asset,duration,failed,cost\ny,B,4,0,1\n").sql(query)
    assert (before[0] == after[0], before[1] == after[1]) == (True, False)


@pytest.mark.parametrize(
    ("good", "bad", "share", "stops"),
    [
        (20, 10, None, False),
        (20, 11, None, True),
        (3, 3, None, True),
        (20, 1, 0.01, True),
        (20, 11, 0.5, False),
    ],
)
def test_too_many_rejected_rows_stop_the_run(bench, good, bad, share, stops):
    text = LOG + "G,1,failure\n" * good + "B,1,PM01\n" * bad + "Total,,\n"
    if stops:
        with pytest.raises(InputError, match=r"PM01.*max_rejected_share"):
            bench.load(text, max_rejected_share=share)
        assert bench.sql("SELECT count(*) FROM store.loads") == [(0,)]
    else:
        assert bench.load(text, max_rejected_share=share).ingested.rows_rejected == bad + 1


def test_three_kinds_share_one_mapping(bench):
    bench.load(
        "System,Fleet,time,Type\nS,servers,5,-1\nS,servers,9,1\n",
        "duration,failed\n4,1\n",
        "asset,arrival,service\nS,2024-01-01 06:00,0.5\nS,2024-01-01 00:00,2\n",
        columns={"asset": "system", "cohort": "Fleet", "event": "Type"},
        events={"failure": -1, "preventive": 1},
        time_unit="hours",
    )
    assert bench.rows("cohort event") == [
        ("all", "failure"),
        ("servers", "failure"),
        ("servers", "preventive"),
    ]
    jobs = bench.records.jobs
    assert list(jobs.pop("arrived_at").dt.hour) == [0, 6]
    assert jobs.to_numpy().tolist() == [["servers", "S", 0, 2], ["servers", "S", 6, 0.5]]
    assert object not in [*bench.records.events.dtypes, *bench.records.jobs.dtypes]


@pytest.mark.parametrize(
    ("texts", "options", "message"),
    [
        (["asset,time\nA,1\n"], {}, r'no column for "event".*\[constants\]'),
        (["Unit,time,event\nA,1,end\n"], {"columns": {"asset": "Units"}}, 'Did you mean "Unit"'),
        ([LOG + GOOD], {"columns": {"cost": "Paid"}}, 'no column "Paid"'),
        ([LOG + GOOD], {"covariates": "load"}, 'no column "load"'),
        ([LOG + GOOD, LOG + "B,2024-01-01,end\n"], {}, "dates in .* and meter readings"),
        ([LOG + "B,2024-01-01,end\n"], {"time_unit": "km"}, "time_unit"),
        (["asset,Date,Time,event\nB,2024-01-01,14:30,end\n"], {}, "times of day"),
        ([LOG + "B,45300,failure\nB,45400,end\n"], {}, 'date_format = "excel"'),
        (["asset,time,event,Downtime (h)\nA,1,failure,2\n"], {}, r"\[units\]"),
    ],
)
def test_settings_that_do_not_fit_the_file(bench, texts, options, message):
    with pytest.raises(InputError, match=message):
        bench.load(*texts, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"aset": "x"}}, 'Did you mean "asset"'),
        ({"events": {"failures": "x"}}, 'Did you mean "failure"'),
        ({"events": {"failure": "X", "end": "x"}}, "both"),
        ({"encoding": "utf-9"}, "unknown encoding"),
        ({"timezone": "Europe/Berln"}, "Europe/Berlin"),
        ({"date_format": "DD/MM/YYYY"}, "%d/%m/%Y"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValidationError, match=message):
        ReadOptions(**options)


def test_spellings_of_one_name_are_one_asset(bench):
    text = LOG + "Pumpé 1,1,failure\nPumpe\u0301\xa01 ,2,failure\nPUMPÉ 1,3,end\n"
    assert set(bench.load(text).rows("asset")) == {("Pumpé 1",)}
    assert "match_case" in bench.warnings
    assert len(set(bench.load(match_case=True).rows("asset"))) == 2


def test_names_that_differ_in_case_are_two_assets_if_each_has_its_own_end(bench):
    assert len(set(bench.load(LOG + "aB,1,failure\naB,5,end\nAb,2,failure\nAb,7,end\n").rows("asset"))) == 2


def test_gaps_two_column_assets_a_filter_and_no_event_column(bench):
    text = "Site,No,TBF,Status\nN,1,10,ok\nS,1,7,ok\nN,1,5,void\nN,1,1,OK\n"
    text += "S,1,x,ok\nS,1,2,ok\nN,2,4,ok\nTotal,,29,ok\n"
    bench.load(
        text,
        columns={"asset": ["Site", "No"], "gap": "TBF"},
        constants={"event": "failure"},
        keep={"status": "ok"},
    )
    assert bench.rows("asset time") == [("N/1", 10), ("N/1", 16), ("N/2", 4), ("S/1", 7)]
    assert list(bench.rejected) == [6, 7, 9]


def test_outages_as_two_timestamps(bench):
    text = "asset,time,event,restored,cost\nA,2024-01-01 00:00,failure,2024-01-01 05:00,1\n"
    text += "A,2024-01-01 04:00,failure,2024-01-01 09:00,2\nA,2024-01-02,preventive,2024-01-03,\n"
    text += "A,2024-01-05,failure,2024-01-04,\nA,2024-01-06,failure,,\n"
    bench.load(text, time_unit="hours")
    assert bench.rows("time downtime cost") == [
        (0, 9, 3),
        (24, 24, None),
        (96, None, None),
        (120, None, None),
    ]
    assert bench.sql("SELECT line FROM store.doubtful_values") == [(5,)]


def test_a_missing_restoration_swallows_no_failure(bench):
    bench.load(LOG + "A,1,restored\nA,2,failure\nA,5,failure\nA,6,restored\nA,8,failure\nA,8,restored\n")
    assert bench.rows("time downtime") == [(2, None), (5, 1), (8, 0)]
    assert list(bench.rejected) == [2]


def test_lengths_of_time_are_converted(bench):
    text = "asset,time,event,delay,downtime\nA,3 d,failure,12:00,6\n"
    assert bench.load(text, units={"downtime": "hours"}).rows("time delay downtime") == [(3, 0.5, 0.25)]


def test_a_register_gives_cohorts_dates_and_assets_that_never_failed(bench):
    register = bench.write(
        "assets.csv", "Tag;Model;Since;Sold;Load\nA;big;01.01.2024;;1,5\nB;small;05.01.2024;15.01.2024;2\n"
    )
    options = {
        "joins": [{"file": register, "on": "asset", "key": "Tag"}],
        "columns": {"cohort": "Model", "installed": "Since", "retired": "Sold"},
        "covariates": ["Load"],
    }
    bench.load(LOG + "A,2024-01-11,failure\nA,2024-01-21,end\nC,2024-01-11,failure\n", register, **options)
    assert bench.rows("cohort asset time event covariate:Load") == [
        ("big", "A", 0, "install", 1.5),
        ("big", "A", 10, "failure", 1.5),
        ("big", "A", 20, "end", 1.5),
        ("small", "B", 0, "install", 2),
        ("small", "B", 10, "end", 2),
    ]
    assert bench.rejected == {4: "its asset is not in assets.csv"}
    register.write_text(register.read_text() + "C;big;01.01.2024;;1\n")
    assert not bench.load(**options).rejected
    register.write_text(register.read_text() + "C;small;01.01.2024;;1\n")
    with pytest.raises(InputError, match="several rows"):
        bench.load(**options)


def test_a_days_orders_merge_by_the_local_calendar(bench):
    times = pd.to_datetime(["2024-01-01 20:00", "2024-01-02 01:00", "2024-01-02 16:00"], utc=True)
    frame = pd.DataFrame(
        {"asset": "A", "time": times, "event": "failure", "cost": [1, 5, 2], "action": list("abc")}
    )
    bench.load(frame, merge_same_day=True, timezone="Asia/Tokyo", time_unit="hours")
    assert bench.rows("time cost action count") == [(0, 6, "b", 1), (20, 2, "c", 1)]
