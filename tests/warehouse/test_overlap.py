"""No record is lost or doubled, however exports overlap."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hozen.warehouse import InputError

LOG = "asset,time,event\n"
ORDERS = "id,asset,time,event,cost\n"
LIVES = "asset,duration,failed\n"


def export(rows):
    return "asset,time,event,cost\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


logs = st.lists(
    st.tuples(
        st.sampled_from("AB"),
        st.integers(1, 12),
        st.sampled_from(["failure", "shock"]),
        st.integers(1, 2),
    ),
    min_size=1,
    max_size=20,
)


@pytest.mark.slow
@settings(max_examples=14)
@given(log=logs, data=st.data())
def test_any_split_into_overlapping_exports_gives_the_same_events(new_bench, log, data):
    """Each export is any set of instants, in any order, of a log with broken windows and true duplicates."""
    log = [(asset, time + 10 * (time > 6), *rest) for asset, time, *rest in log]
    log += [(asset, *bound, "") for asset in "AB" for bound in ((6, "end"), (16, "start"), (22, "end"))]
    homes = {
        key: data.draw(st.sets(st.integers(0, 2), min_size=1)) for key in sorted({row[:2] for row in log})
    }
    parts = [
        export(data.draw(st.permutations([row for row in log if part in homes[row[:2]]])))
        for part in range(3)
    ]
    bench = new_bench().load(*parts)
    assert sorted(bench.rows("asset time event cost"), key=str) == sorted(
        ((asset, float(time), event, float(cost) if cost else None) for asset, time, event, cost in log),
        key=str,
    )
    assert not bench.rejected


@pytest.mark.slow
@settings(max_examples=10)
@given(log=logs, order=st.permutations([(0, 5), (3, 9), (8, 13)]), starts=st.booleans())
def test_rolling_exports_with_their_own_ends_make_one_window(new_bench, log, order, starts):
    log = [*log, ("A", 12, "failure", 1)]  # shows which export is the latest
    parts = []
    for since, until in order:
        bounds = [(asset, until, "end", "") for asset in "AB"] + [
            (asset, since, "start", "") for asset in "AB" if starts
        ]
        parts.append(export([row for row in log if since < row[1] <= until] + bounds))
    bench = new_bench().load(*parts)
    expected = [row[:3] for row in log] + [(asset, 13, "end") for asset in "AB"]
    assert sorted(bench.rows()) == sorted(expected + [(asset, 0, "start") for asset in "AB" if starts])
    assert not bench.rejected


def test_loading_again_changes_nothing_and_history_is_not_copied(bench):
    text = LOG + "A,1,failure\nA,1,failure\nA,5,end\n"
    assert bench.load(text).ingested.rows_added == 3
    assert bench.load(text).ingested.rows_added == 0
    assert bench.load(text.replace("\n", "\r\n")).ingested.rows_added == 0
    assert bench.load(text.replace("5,end", "7,failure\nA,9,end")).ingested.rows_added == 2
    assert bench.sql("SELECT time, from_run, until_run FROM store.events ORDER BY 1") == [
        *((1, 1, None), (1, 1, None), (5, 1, 4), (7, 4, None), (9, 4, None))
    ]


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ("A,40,end", [(30, "failure"), (40, "end")]),
        ("A,120,failure", [(30, "failure"), (120, "failure")]),
        ("A,300,start\nA,400,end", [(30, "failure"), (100, "end"), (300, "start"), (400, "end")]),
        ("A,30,failure\nA,130,install\nA,150,end", [(30, "failure"), (130, "install"), (150, "end")]),
    ],
)
def test_a_later_export_moves_the_end(bench, later, expected):
    assert bench.load(LOG + "A,30,failure\nA,100,end\n").load(LOG + later).rows("time event") == expected


def test_a_later_order_corrects_or_cancels_the_earlier(bench):
    bench.load(
        ORDERS + "1,A,5,failure,10\n2,A,5,failure,10\n3,A,x,failure,3\n4,A,7,failure,1\n4,A,7,failure,2\n"
    )
    assert (bench.rows("time cost"), list(bench.rejected)) == ([(5, 10), (5, 10), (7, 2)], [4])
    bench.load(ORDERS + "1,B,5,failure,12\n2,A,5,ignore,\n3,A,6,failure,3\n5,A,7,failure,2\n")
    assert bench.rows("asset time cost") == [("A", 6, 3), ("A", 7, 2), ("A", 7, 2), ("B", 5, 12)]
    assert not bench.rejected


def test_row_numbers_are_not_taken_for_work_orders(bench):
    first, second = (
        ORDERS + "".join(f"{n},{a}{n},{t + n},failure,1\n" for n in range(6)) for a, t in (("A", 1), ("B", 9))
    )
    with pytest.raises(InputError, match=r"id = \[\]"):
        bench.load(first, second)
    assert len(bench.load(first, second, columns={"id": []}).rows()) == 12


def test_serial_numbers_are_not_taken_for_work_orders(bench):
    with pytest.raises(InputError, match="no work-order number"):
        bench.load(ORDERS + "".join(f"7,A,{time},failure,1\n" for time in range(1, 12)))


def test_a_column_added_later_doubles_nothing(bench):
    bench.load(LOG + "A,5,failure\n", "asset,time,event,cost\nA,5,failure,10\n")
    assert bench.rows("time cost") == [(5, 10)]
    assert bench.load(ORDERS + "1,A,5,failure,10\n").rows("time cost") == [(5, 10)]


def test_a_possible_correction_with_no_id_is_reported(bench):
    assert len(bench.load(export([("A", 5, "failure", 1)]), export([("A", 5, "failure", 2)])).rows()) == 2
    assert "map `id`" in bench.warnings


def test_a_file_edited_in_place_replaces_its_changed_rows(bench):
    text = LOG + "A,1,failure\nA,2,failure\nA,3000,failure\nA,x,failure\n"
    bench.load(bench.write("log.csv", text))
    bench.load(bench.write("log.csv", text.replace("3000", "3").replace("x", "4")))
    assert (bench.rows("time"), bench.rejected) == ([(1,), (2,), (3,), (4,)], {})
    assert bench.load(bench.write("log.csv", text)).rows("time") == [(1,), (2,), (3000,)]


def test_an_assets_first_row_can_be_retyped(bench):
    text = LOG + "A,30,failure\nA,90,end\nB,5,failure\nB,6,failure\nB,90,end\n"
    bench.load(bench.write("log.csv", text)).load(bench.write("log.csv", text.replace("30", "35")))
    assert bench.rows()[:2] == [("A", 35, "failure"), ("A", 90, "end")]


def test_a_column_renamed_between_exports(bench):
    bench.load("Unit,time,event\nA,1,failure\n", columns={"asset": "Unit"})
    later = "Tag,time,event\nA,1,failure\nA,2,end\n"
    with pytest.raises(InputError, match="hozen withdraw 1"):
        bench.load(later, columns={"asset": "Tag"})
    assert len(bench.load(later, columns={"asset": "Tag"}, renamed={"Unit": "Tag"}).rows()) == 2


def test_a_rolling_export_under_one_name_keeps_its_history(bench):
    for first in (1, 2, 5):
        bench.load(bench.write("log.csv", LOG + "".join(f"A,{first + step},failure\n" for step in range(3))))
    assert bench.rows("time") == [(time,) for time in range(1, 8)]
    assert bench.load(rewritten="replace").rows("time") == [(5,), (6,), (7,)]


def test_a_running_life_grows(bench):
    bench.load(LIVES + "A,50,1\nA,100,0\nB,100,0\nC,9,0\n").load(LIVES + "A,50,1\nA,107,0\nB,105,1\nB,2,0\n")
    assert bench.rows("asset time") == [("A", 50), ("A", 107), ("B", 105), ("B", 2), ("C", 9)]


def test_a_corrected_life_keeps_its_place(bench):
    for first in (50, 55):
        bench.load(bench.write("lives.csv", LIVES + f"A,{first},1\nA,70,1\nA,9,0\n"))
    assert bench.rows("time") == [(55,), (70,), (9,)]


def test_lives_with_no_asset(bench):
    bench.load(bench.write("a.csv", "duration,failed\n5,1\n9,0\n9,0\n"))
    bench.load(bench.write("a.csv", "duration,failed\n5,1\n10,1\n16,0\n"))
    assert sorted(bench.rows("time")) == [(5,), (10,), (16,)]
    assert len(bench.load("duration,failed\n5,1\n").rows()) == 3
    assert "overlapping = false" in bench.warnings
    assert len(bench.load(overlapping=False).rows()) == 4


def test_a_new_mapping_reinterprets_files_that_are_gone(bench):
    file = bench.write("log.csv", LOG + "A,1,X\nA,2,end\n")
    bench.load(file, events={"failure": "X"})
    file.unlink()
    assert bench.load(events={"preventive": "X"}).rows("event") == [("preventive",), ("end",)]


def test_withdrawing_undoes_a_load_and_a_pattern_does_not_bring_it_back(bench):
    bench.write("week9.csv", ORDERS + "1,A,5,failure,10\n")
    mistake = bench.write("week10.csv", ORDERS + "1,A,5,failure,999\n")
    assert bench.load(bench.folder / "week*.csv").rows("cost") == [(999,)]
    bench.withdraw("week10.csv")
    assert bench.load(bench.folder / "week*.csv").rows("cost") == [(10,)]
    assert bench.load(mistake).rows("cost") == [(999,)]
