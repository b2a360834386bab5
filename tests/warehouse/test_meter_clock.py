"""Fitting on the meter reading beside each date."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hozen.warehouse import InputError

METER = {"columns": {"meter": "km"}, "clock": "meter", "time_unit": "km"}
DOUBTS = "SELECT line, kind FROM store.doubtful_values ORDER BY line"


def log(*readings, asset="A"):
    """Failures ten days apart."""
    days = pd.date_range("2024-01-01", periods=len(readings), freq="10D")
    rows = (f"{asset},{day:%F},failure,{km}\n" for day, km in zip(days, readings, strict=True))
    return "asset,time,event,km\n" + "".join(rows)


def test_the_date_goes_beside_the_reading(bench):
    events = bench.load(log(100, 300), **METER).records.events
    assert (events.time.tolist(), events.read_at.dt.day.tolist()) == ([100, 300], [1, 11])
    assert events.occurred_at.isna().all()
    events = bench.load(columns=METER["columns"]).records.events
    assert (events.time.tolist(), events.meter.tolist(), "read_at" in events) == ([0, 10], [100, 300], False)


@pytest.mark.parametrize(
    ("readings", "use", "doubts"),
    [
        ((100, "", 300, 400, 0), (100, 200, 300, 400, 500), [(3, "meter_estimated"), (6, "meter_estimated")]),
        ((99_800, 99_900, 10, 110), (99_800, 99_900, 100_010, 100_110), [(4, "meter_wraps")]),
        ((5100, 5200, 40, 140), (5100, 5200, 5300, 5400), [(4, "meter_reset")]),
        ((100, 200, 3000, 400, 500), (100, 200, 300, 400, 500), [(4, "meter_backwards")]),
        ((100, 200, 30, 400, 500), (100, 200, 300, 400, 500), [(4, "meter_backwards")]),
        ((1100, 1200, 1300, 1250), (1100, 1200, 1300, 1400), [(5, "meter_backwards")]),
    ],
)
def test_use_is_counted_on_and_each_step_is_named(bench, readings, use, doubts):
    bench.load(log(*readings), **METER)
    assert bench.records.events.time.tolist() == pytest.approx(use)
    assert bench.sql(DOUBTS) == doubts


def test_any_readings_give_use_that_never_falls(bench):
    rng = np.random.default_rng(0)
    logs = [log(*rng.choice(["", 0, *rng.integers(1, 70_000, 9)], 7), asset=asset) for asset in range(150)]
    events = bench.load(
        logs[0] + "".join(text.partition("\n")[2] for text in logs[1:]), **METER
    ).records.events
    assert len(events) == 150 * 7
    assert (events.time >= 0).all()
    assert events.groupby("asset").read_at.is_monotonic_increasing.all()


def test_an_asset_with_no_reading_runs_at_its_cohorts_rate(bench):
    bench.load(log(100, 200) + "B,2024-01-01,install,\nB,2024-01-31,end,\n", **METER)
    assert bench.rows()[2:] == [("B", 0, "install"), ("B", 300, "end")]


def test_parts_share_the_meter(bench):
    text = "asset,time,event,km,part\nA,2024-01-01,install,,\nA,2024-01-11,failure,,fan\n"
    text += "A,2024-01-21,failure,80,pump\n"
    bench.load(text, **METER | {"columns": {"meter": "km", "component": "part"}})
    assert bench.rows("component time")[:3] == [("fan", 0), ("fan", 40), ("fan", 80)]


def test_too_few_readings_are_refused(bench):
    with pytest.raises(InputError, match="too few meter readings"):
        bench.load(log("", ""), **METER)


def test_wrapped_hour_meters_give_the_unwrapped_fit(tmp_path):
    from hozen.flows import run
    from hozen.flows.settings import parse_settings

    costs = {"model": "nhpp", "family": "weibull", "preventive_cost": 6000, "failure_cost": 2000}
    settings = METER | {
        "columns": {"time": "Logged", "meter": "time"},
        "time_unit": "hours",
        "defaults": costs,
    }
    file = Path(__file__).parents[1] / "data" / "awkward" / "meter-wraps.csv"
    result = run([file], settings=parse_settings(settings), warehouse=tmp_path / "f.duckdb", report=None)
    assert result.view("estimates").set_index("parameter").estimate["shape"] == pytest.approx(2.383, abs=5e-4)
    assert result.view("recommendations").threshold.item() == pytest.approx(40_393, abs=1)
    assert result.view("suspect_rows").query("kind == 'meter_wraps'").asset.nunique() == 14
