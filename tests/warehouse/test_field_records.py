import pytest


def test_excavators(bench, field_data):
    bench.load(
        field_data / "excavator-work-orders" / "excavators.csv",
        columns={"time": "BscStartDate", "event": "PMType"},
        events={"failure": "PM01", "preventive": "PM02", "reading": ["PM04", "PM05", "PM06", "PM13"]},
    )
    events = bench.records.events
    assert (list(bench.rejected), len(events)) == ([3454], 5484)
    assert events.cost.sum() == pytest.approx(17_506_068.13, abs=0.005)


def test_cincinnati_orders_with_their_job_types(bench, field_data):
    folder = field_data / "cincinnati-fleet"
    columns = {"asset": "asset_id", "time": "date_id", "event": "job_type", "id": "work_order_id"}
    joins = [{"file": folder / "dim_job_type.csv", "on": "job_type_id"}]
    bench.load(
        folder / "fact_work_orders.csv",
        columns=columns,
        joins=joins,
        events={"failure": "REPAIR", "preventive": "PM"},
    )
    events = bench.records.events
    assert events.event.value_counts().to_dict() == {"failure": 11_195, "preventive": 1_707}
    assert events.asset.nunique() == 289

    road_calls = {"failure": ["REPAIR/R", "REPAIR/F"], "reading": "*"}
    columns["event"] = ["job_type", "repair_reason_id"]
    events = bench.load(columns=columns, joins=joins, events=road_calls, merge_same_day=True).records.events
    assert ((events.event == "failure") & (events.time > 0)).sum() == 371


@pytest.mark.parametrize("name", ["fault_trace.json", "fault_trace_flat.csv"])
def test_gpu_outages(bench, field_data, name):
    bench.load(
        field_data / "gpu-server-faults" / name,
        columns={"asset": "node_id", "time": "event_time", "event": "event_type"},
        events={"failure": "fault_start", "restored": "fault_end"},
    )
    events = bench.records.events
    assert (len(events), events.asset.nunique(), (events.downtime == 0).sum()) == (582, 231, 14)
    assert events.downtime.sum() == pytest.approx(3231.3222, abs=5e-5)


def test_cylinder_counts_and_end_rows(bench, field_data):
    file = field_data / "diesel-engine-parts" / "cylinder.csv"
    events = bench.load(
        file, columns={"asset": "engine", "time": "days"}, events={"failure": "Replacement"}
    ).records.events
    assert (events["count"].sum(), (events.event == "end").sum()) == (206, 120)


def test_wear_readings_need_no_event_column(bench, field_data):
    file = field_data / "degradation-paths" / "gaaslaser.csv"
    events = bench.load(file, columns={"asset": "unit", "time": "hours", "wear": "increase"}).records.events
    assert events.event.value_counts().to_dict() == {"reading": 255}
    assert events.groupby("asset").wear.diff().mean() == pytest.approx(0.509477, abs=5e-7)
