"""Public records reach their reference values from `init` and its marked decisions. Costs are assumed."""

import pytest

from support.proposals import Proposed
from support.runs import estimates

COSTS = {"family": "weibull", "failure_cost": 5, "preventive_cost": 1}


def proposed(tmp_path, folder):
    return Proposed(tmp_path, *sorted(folder.glob("*.csv")))


def test_device_g(tmp_path, field_data):
    proposal = proposed(tmp_path, field_data / "device-g")
    result = proposal.uncomment('mode = "mode"', 'failure = ["Surge", "Wearout"]').run(**COSTS)
    expected = {
        "shape[Surge]": 0.67099,
        "scale[Surge]": 449.469,
        "shape[Wearout]": 4.33728,
        "scale[Wearout]": 340.384,
    }
    assert estimates(result.view("estimates")) == pytest.approx(expected, rel=2e-5)
    assert result.view("recommendations").threshold[0] == pytest.approx(228.3, abs=0.05)


def test_shock_absorbers(tmp_path, field_data):
    proposal = Proposed(tmp_path, field_data / "meeker-lifetimes" / "shockabsorber.csv")
    expected = {
        "shape[Mode1]": 3.38395,
        "scale[Mode1]": 31_205.8,
        "shape[Mode2]": 2.82221,
        "scale[Mode2]": 40_865.9,
    }
    result = proposal.uncomment('mode = "mode"').run(**COSTS)
    assert estimates(result.view("estimates")) == pytest.approx(expected, rel=2e-5)


@pytest.mark.slow
def test_azure_machines(tmp_path, field_data):
    proposal = proposed(tmp_path, field_data / "azure-machines").uncomment(
        *('constants.event = "failure"', 'columns.component = "failure"'),
        *('constants.event = "preventive"', 'columns.component = "comp"'),
        *("observed_from = 2020-01-01\n", "observed_until = 2021-01-01T06:00:00"),
    )
    result = proposal.run(model="lifetime", **COSTS)
    found = result.view("estimates").pivot_table("estimate", "cohort", "parameter")
    assert list(found.index) == [f"all / comp{number}" for number in range(1, 5)]
    assert list(found["shape"]) == pytest.approx([1.72521, 1.61909, 1.90318, 1.93589], rel=2e-5)
    assert list(found["scale"]) == pytest.approx([144.163, 118.958, 173.704, 148.610], rel=2e-5)
    assert result.view("cost_comparison").actual_cost.sum() == 5948


@pytest.mark.slow
def test_kitchener_water_mains(tmp_path, field_data):
    proposal = proposed(tmp_path, field_data / "kitchener-water-mains")
    proposal.uncomment(
        'cohort = "MATERIAL"', 'event = "failure"', 'BREAK_TYPE = ["MAIN"]', "max_rejected_share"
    )
    proposal.uncomment("observed_from = 1997-01-01\n", "observed_until")
    proposal.text = proposal.text.replace("2023-01-09T13:18:11", "2023-01-31")
    result = proposal.run(model="nhpp", **COSTS)
    assert result.view("fits").query("cohort == 'CI' and chosen").failures.item() == 1389
    assert estimates(result.view("estimates").query("cohort == 'CI'"))["shape"] == pytest.approx(
        0.175, abs=5e-4
    )


@pytest.mark.slow
def test_backblaze_drives(tmp_path, field_data):
    proposal = proposed(tmp_path, field_data / "backblaze-drives")
    assert "73% appear on the first day" in proposal.text
    proposal.uncomment(
        'observed_from = "min_date"', 'retired = "max_date"', 'cohort = "model"', 'event = "failure"'
    )
    result = proposal.run(model="lifetime", **COSTS)
    events = result.view("events")
    failed = events[events.event == "failure"].asset
    assert (events.asset.nunique(), events.cohort.nunique()) == (29_072, 40)
    assert len(failed) + len(result.view("rejected_rows")) == 724
    assert not result.view("next_actions").asset.isin(failed).any()
