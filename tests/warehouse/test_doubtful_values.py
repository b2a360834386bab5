"""Values that cannot be read, in rows that can."""

from pathlib import Path

import pytest

from hozen.warehouse import InputError

LOG = "asset,time,event,cost\n"
DOUBTS = "SELECT line, message FROM store.doubtful_values WHERE until_run IS NULL ORDER BY line"


def test_an_unreadable_optional_value_keeps_its_event(bench):
    rows = ["#VALUE!,,", "€3,,", "$1,-2,", "$1,,maybe", "$1,2,yes"]
    text = "".join(f"A,{time},failure,{row}\n" for time, row in enumerate(rows, 1))
    bench.load("asset,time,event,cost,downtime,renewed\n" + text)
    assert bench.rows("cost downtime renewed") == [(None,) * 3] * 2 + [(1, None, None)] * 2 + [(1, 2, 1)]
    faults = ['"#VALUE!"', "another currency", "negative", "neither true nor false"]
    assert all(fault in message for fault, (_, message) in zip(faults, bench.sql(DOUBTS), strict=True))
    assert not bench.rejected


def test_an_export_that_mends_the_value_does_not_double_the_event(bench):
    bench.load(LOG + "A,1,failure,#REF!\nA,1,failure,3\nA,2,failure,#REF!\n")
    bench.load(LOG + "A,1,failure,3\nA,2,failure,7\n")
    assert bench.rows("time cost") == [(1, 3), (1, None), (2, 7)]
    assert [line for line, _ in bench.sql(DOUBTS)] == [2]


def test_a_column_that_is_mostly_unreadable_is_a_wrong_setting(bench):
    with pytest.raises(InputError, match=r"cost = \[\]"):
        bench.load(LOG + "".join(f"A,{time},failure,high\n" for time in range(1, 20)))


def test_status_codes_1_and_2_must_be_mapped(new_bench):
    from hozen.flows import analyse

    file, columns = Path(__file__).parents[1] / "data" / "awkward" / "status-1-2.csv", {"failed": "status"}
    for source, options in (
        (file, {}),
        (file, {"columns": columns}),
        ("duration,failed\n" + "5,1\n" * 30 + "4,2\n", {}),
    ):
        with pytest.raises(InputError, match=r"\[columns\]|\[events\]"):
            new_bench().load(source, **options)
    with pytest.raises(InputError, match="1 need not mean failed"):
        new_bench().load(file, columns=columns, events={"failure": "2"})
    lives = new_bench().load(file, columns=columns, events={"failure": "2", "end": "1"}).records.events
    frame = lives[[]].assign(duration=lives.time, failed=lives.event == "failure")
    tables = analyse(frame, {"defaults": {"family": "weibull", "preventive_cost": 100, "failure_cost": 1000}})
    assert tables["estimates"].estimate.tolist()[:2] == pytest.approx([2.126, 1095], rel=5e-4)
    assert tables["recommendations"].threshold.item() == pytest.approx(371, abs=0.5)
