"""Parts with their own clocks, and replacements that are repairs."""

import numpy as np
import pandas as pd
import pytest

PARTS = {"columns": {"component": "part"}}
LOG = "asset,time,event,part,cost\n"
LIVES = "asset,duration,failed,part\n"


def of(bench, part, columns="asset time event"):
    return [row[1:] for row in bench.rows(f"cohort {columns}") if row[0] == f"all / {part}"]


def test_rows_with_no_part_apply_to_all_but_money_and_failures_count_once(bench):
    text = (
        "A,2,failure,pump,10\nA,3,failure,Fan,20\nA,5,preventive,,9\nA,6,failure,,4\nA,9,end,,\nB,7,end,,\n"
    )
    events = bench.load(LOG + text, **PARTS).records.events
    assert of(bench, "pump", "asset time event cost") == [
        ("A", 2, "failure", 10),
        ("A", 5, "preventive", 3),
        ("A", 9, "end", None),
        ("B", 7, "end", None),
    ]
    assert of(bench, "(other)")[1] == ("A", 6, "failure")
    assert (events.cost.sum(), (events.event == "failure").sum()) == (43, 3)


def test_a_part_that_never_failed_is_watched_as_long_as_its_asset(bench):
    text = "A,2024-01-01,failure,pump,\nA,2024-01-09,failure,pump,\nB,2024-01-05,failure,fan,\n"
    bench.load(LOG + text, **PARTS)
    assert of(bench, "fan") == [("A", 0, "reading"), ("A", 8, "reading"), ("B", 0, "failure")]


def test_an_asset_known_only_from_the_register_survives_in_every_part(bench):
    register = bench.write("fleet.csv", "asset,new\nA,2024-01-01\nB,2024-01-03\n")
    text = "A,2024-01-05,failure,pump,\nA,2024-01-09,failure,fan,\n"
    bench.load(
        LOG + text,
        columns={"component": "part", "installed": "new"},
        joins=[{"file": register, "on": "asset"}],
    )
    assert of(bench, "pump") == [
        ("A", 0, "install"),
        ("A", 4, "failure"),
        ("A", 8, "reading"),
        ("B", 0, "install"),
    ]


def test_a_part_that_was_removed_leaves_its_share_to_the_others(bench):
    bench.load(LOG + "A,2,end,pump,\nA,3,failure,fan,\nA,5,preventive,,8\nA,9,end,,\n", **PARTS)
    assert of(bench, "pump") == [("A", 2, "end")]
    assert (of(bench, "fan", "cost"), bench.rejected) == ([(None,), (8,), (None,)], {})


def test_outages_of_two_parts_stay_apart(bench):
    text = "A,2,failure,pump,\nA,3,failure,fan,\nA,4,restored,,\nA,7,restored,pump,\n"
    events = bench.load(LOG + text, **PARTS).records.events
    assert events.groupby("component").downtime.sum().to_dict() == {"fan": 1, "pump": 5}


def test_a_lost_row_goes_with_its_part_or_with_all(bench):
    good = "".join(f"A,{time},failure,{part},\n" for time in (1, 2, 3) for part in ("pump", "fan"))
    bench.load(LOG + good + "A,x,failure,PUMP,\nA,y,failure,,\n", **PARTS)
    lost = bench.records.set_aside
    assert list(zip(lost.cohort, lost.line, strict=True)) == [
        ("all / fan", 9),
        ("all / pump", 8),
        ("all / pump", 9),
    ]


def test_a_unit_that_fails_in_one_part_survives_in_the_others(bench):
    bench.load("duration,failed,part,count\n5,1,pump,2\n7,1,fan,1\n9,0,,30\n", **PARTS)
    assert of(bench, "fan", "time event count") == [(5, "end", 2), (7, "failure", 1), (9, "end", 30)]


def test_lives_of_one_asset_add_up_for_the_part_it_lacks(bench):
    bench.load(LIVES + "A,5,1,pump\nA,3,0,pump\nB,4,0,pump\nB,4,0,fan\n", **PARTS)
    assert of(bench, "fan") == [("A", 8, "end"), ("B", 4, "end")]


def test_parts_listed_by_themselves_gain_no_survivors(bench):
    assert len(bench.load(LIVES + "1,5,1,pump\n2,3,0,pump\n3,4,1,fan\n4,4,0,fan\n", **PARTS).rows()) == 4


def test_a_replacement_at_a_failure_is_its_repair_however_files_overlap(bench):
    first = "A,2,failure,pump,5\nA,2,preventive,pump,1\nA,2,preventive,fan,1\n"
    bench.load(LOG + first, LOG + first + "A,4,preventive,pump,1\n", **PARTS)
    assert of(bench, "pump", "time event cost renewed") == [(2, "failure", 6, 1), (4, "preventive", 1, None)]
    assert of(bench, "fan", "event")[0] == ("preventive",)


def test_a_rare_replacement_at_a_failure_still_restarts_the_clock(bench):
    bench.load(LOG + "A,1,failure,,\nA,2,failure,,\nA,3,failure,,5\nA,3,preventive,,1\n")
    assert bench.rows("event count cost")[2:] == [("failure", 1, 6), ("preventive", 0, None)]


def test_azure_machines_reach_their_reference_values(field_data, tmp_path):
    from hozen.flows import run
    from hozen.flows.settings import parse_settings

    files = [
        {"pattern": f"PdM_{name}.csv", "columns": {"component": column}, "constants": {"event": event}}
        for name, column, event in (("failures", "failure", "failure"), ("maint", "comp", "preventive"))
    ]
    defaults = {"model": "lifetime", "family": "weibull", "failure_cost": 5, "preventive_cost": 1}
    defaults |= {"observed_from": "2020-01-01", "observed_until": "2021-01-01T06:00:00"}
    settings = {"columns": {"asset": "machineID", "time": "datetime"}, "files": files, "defaults": defaults}
    inputs = [field_data / "azure-machines" / entry["pattern"] for entry in files]
    result = run(inputs, settings=parse_settings(settings), warehouse=tmp_path / "f.duckdb", report=None)
    events = result.view("events").query("occurred_at >= '2020-01-01'").event.value_counts()
    assert (events["failure"], events["preventive"]) == (761, 2143)
    assert result.view("cost_comparison").actual_cost.sum() == 5948
    fitted = result.view("estimates").pivot_table("estimate", "cohort", "parameter")
    assert fitted["shape"].tolist() == pytest.approx([1.72521, 1.61909, 1.90318, 1.93589], abs=1e-5)
    assert fitted["scale"].tolist() == pytest.approx([144.163, 118.958, 173.704, 148.610], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_in_any_log_each_failure_and_each_cost_counts_once_or_is_set_aside(bench, seed):
    rng, size = np.random.default_rng(seed), 600
    words = ["failure", "preventive", "reading", "install", "start", "end"]
    events = rng.choice(words, size, p=[0.4, 0.3, 0.15, 0.05, 0.05, 0.05])
    log = pd.DataFrame(
        {"asset": rng.integers(0, 70, size), "event": events, "km": rng.integers(0, 900, size)}
    )
    log["time"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 12, size), "D")
    log["part"] = rng.choice(["pump", "fan", ""], size)
    log["cost"] = np.where(np.isin(events, words[:3]), rng.integers(1, 99, size), np.nan)
    clock = "meter" if seed else "time"
    bench.load(log, columns={"component": "part", "meter": "km"}, clock=clock, max_rejected_share=1)
    kept, read = log.drop(index=[line - 1 for line in bench.rejected]), bench.records.events
    assert read.cost.sum() == pytest.approx(kept.cost.sum())
    assert (read.event == "failure").sum() == (kept.event == "failure").sum()


def test_one_order_may_cover_several_parts(bench):
    header = "id,asset,time,event,part,cost\n"
    bench.load(header + "1,A,5,failure,pump,1\n1,A,5,failure,fan,2\n2,A,7,failure,pump,3\n", **PARTS)
    bench.load(header + "1,A,5,failure,fan,4\n2,A,7,failure,fan,3\n", **PARTS)
    assert [row for row in bench.rows("component cost") if row[1]] == [("fan", 4), ("fan", 3), ("pump", 1)]
