"""Lives that failed at age 0 are listed as set aside, and still reach the analysis."""

from hozen.warehouse.query import query
from hozen.warehouse.reading.set_aside import DEAD_ON_ARRIVAL

LIVES = "asset,cohort,duration,failed,entry,count,cost\na,P,0,1,0,2,70\nb,P,0,0,,1,\nc,P,9,1,0,1,50\n"


def test_they_reach_the_analysis_with_their_details(bench):
    assert bench.load(LIVES).rows("cohort asset is_life time event count cost") == [
        ("P", "a", True, 0, "failure", 2, 70),
        ("P", "c", True, 9, "failure", 1, 50),
    ]
    assert bench.rejected == {2: DEAD_ON_ARRIVAL, 3: "a life of zero length"}
    assert (bench.ingested.rows_added, bench.ingested.rows_rejected) == (1, 2)


def test_they_are_not_in_the_view_of_events(publish, tmp_path):
    (tmp_path / "lives.csv").write_text(LIVES)
    publish(tmp_path / "fleet.duckdb", tmp_path / "lives.csv")
    for view in ("events", "history.events"):
        assert list(query(tmp_path / "fleet.duckdb", f"FROM {view}").asset) == ["c"]


def test_they_never_stop_a_run_and_count_among_the_rows_offered(bench):
    bench.load("duration,failed\n" + "0,1\n" * 90 + "x,1\n" * 11 + "5,1\n" * 3, max_rejected_share=0.2)
    assert bench.rows("time").count((0,)) == 90


def test_overlapping_exports_count_each_once_and_a_new_one_changes_the_digest(bench):
    first = "duration,failed\n0,1\n0,1\n5,1\n"
    before = bench.load(first).sql("SELECT digest FROM store.cohorts")
    assert bench.load(first + "0,1\n").rows("time").count((0,)) == 3 == len(bench.rejected)
    assert bench.sql("SELECT digest FROM store.cohorts") != before


def test_a_correction_takes_one_back(bench):
    bench.load("id,duration,failed\n1,0,1\n2,5,1\n").load("id,duration,failed\n1,7,1\n")
    assert sorted(bench.rows("time")) == [(5,), (7,)] and bench.rejected == {}


def test_one_with_another_fault_is_lost(bench):
    bench.load("duration,failed,entry,count\n0,1,3,1\n0,1,0,0\n" + "5,1,0,1\n" * 3)
    assert (0,) not in bench.rows("time") and DEAD_ON_ARRIVAL not in bench.rejected.values()
