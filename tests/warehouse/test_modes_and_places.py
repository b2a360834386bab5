"""Failure modes, and what the analysis is told of lines and lost rows."""

import pandas as pd

MODES = {"failed": "mode", "mode": "mode"}


def test_mode_component_and_meter_are_read_only_when_mapped(bench):
    text = (
        "asset,time,event,mode,component,meter\nA,2024-01-05,failure,leak,seal,7\nA,2024-02-01,end,idle,,9\n"
    )
    assert not {"mode", "component", "meter"} & set(bench.load(text).records.events)
    bench.load(columns={"mode": "mode", "meter": "meter"})
    assert bench.rows("event mode meter line") == [("failure", "leak", 7, 2), ("end", None, 9, 3)]


def test_device_g_has_one_column_for_both_status_and_mode(bench, field_data):
    bench.load(
        field_data / "device-g" / "deviceg.csv",
        columns=MODES | {"duration": "kilocycles"},
        events={"failure": ["Surge", "Wearout"], "end": "Suspended"},
    )
    assert bench.records.events["mode"].fillna("").value_counts().to_dict() == {
        "Surge": 15,
        "": 8,
        "Wearout": 7,
    }


def test_what_could_be_read_of_lost_rows_goes_with_their_cohort(bench):
    good = "".join(f"x,A,2024-01-{day:02},failure\ny,B,2024-01-{day:02},failure\n" for day in range(1, 9))
    bad = "X,a,2024-01-11,boom\n,B,soon,failure\n,,2024-01-02,failure\nTotal,,,\n"
    bench.load("cohort,asset,time,event\n" + good + bad)
    lost = bench.records.set_aside[["cohort", "asset", "event", "time", "line"]].astype(object)
    assert lost.where(pd.notna(lost), None).to_numpy().tolist() == [
        ["x", "A", None, 10, 18],
        ["y", "B", "failure", None, 19],
        [None, None, "failure", None, 20],
    ]


def test_unmapped_columns_of_a_few_values_go_along_but_do_not_tell_rows_apart(bench):
    def export(suppliers):
        rows = (f"A{n},{n + 1},1,{supplier},note {n},x\n" for n, supplier in enumerate(suppliers))
        return "asset,duration,failed,Sup/plier's,Note,Site\n" + "".join(rows)

    events = bench.load(export("abab"), export("aabb")).records.events
    assert events.filter(like="label:").to_dict("list") == {"label:Sup/plier's": list("abab")}


def test_spellings_of_a_mode_are_one(bench):
    bench.load(
        "duration,failed,mode\n1,1,Wear\n2,1,Wear\n3,1,wear.\n4,1,Ｗｅａｒ\n", columns={"mode": "mode"}
    )
    assert set(bench.records.events["mode"]) == {"Wear"}
