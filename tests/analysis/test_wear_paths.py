import numpy as np
import pandas as pd
import pytest

from hozen.flows import analyse
from support.wear import LEVEL, life_test, replayed, wear_lives

COSTS = {"failure_cost": 5, "preventive_cost": 1}
FEATURES = {"rate_spread": 0.4, "power": 1.6, "noise": 0.4}


@pytest.mark.slow
def test_noisy_unequal_and_curved_wear_is_advised_and_forecast():
    readings, failures = wear_lives(80, **FEATURES)
    log = life_test(readings, failures, until=11)
    tables = analyse(log, {"defaults": COSTS | {"failure_level": LEVEL, "forecast_period": 3}})
    advice, costs = tables["recommendations"].iloc[0], tables["cost_comparison"].iloc[0]
    many = wear_lives(20_000, 1, **FEATURES)
    true = {level: replayed(*many, level) for level in np.arange(6, 9, 0.1)}
    assert advice["threshold_lower"] < min(true, key=true.get) < advice["threshold_upper"]
    assert advice["cost_rate"] == pytest.approx(min(true.values()), rel=0.08)
    assert all(words in advice["explanation"] for words in ("faster than others", "speeds up", "errs by"))
    assert costs["expected_current"] == pytest.approx(costs["actual_cost"], rel=0.2)

    actions = tables["next_actions"].assign(asset=lambda rows: rows["asset"].astype(int))
    actions = actions[failures[actions["asset"]] > 11]
    due, risks = (
        readings[actions["asset"], :12].max(axis=1) >= advice["threshold"],
        actions["failure_probability"],
    )
    assert list(actions["action"] == "replace") == list(due)
    failing = failures[actions["asset"]] <= 14
    assert np.mean((risks - failing) ** 2) < np.var(failing) / 2
    first = tables["forecasts"].iloc[0]
    assert first["current_failures"] == pytest.approx(risks.sum(), rel=0.1)
    assert first["replacements"] >= due.sum()


def test_setting_dependence_keeps_independent_shocks():
    log = life_test(*wear_lives(20, rate_spread=0.4))
    tables = analyse(log, {"defaults": {"dependence": "independent", "failure_level": LEVEL}})
    assert tables["fits"]["family"].item() == "independent"


@pytest.mark.slow
def test_the_turbofans_are_advised_near_the_best_on_replay(field_data):
    file = field_data / "turbofan-sensor" / "readings.txt"
    log = pd.read_csv(file, sep=" ", names=["asset", "time", "wear"])
    last = log["time"] == log.groupby("asset")["time"].transform("max")
    tables = analyse(log.assign(event=np.where(last, "failure", "reading")), {"defaults": COSTS})
    advice, costs = tables["recommendations"].iloc[0], tables["cost_comparison"].iloc[0]
    readings = log.pivot(index="asset", columns="time", values="wear").reindex(columns=range(363)).to_numpy()
    cost = replayed(readings, log["time"][last].to_numpy(), advice["threshold"])
    assert cost < 1.02 * 0.00534
    assert advice["cost_rate"] == pytest.approx(cost, rel=0.05)
    assert advice["threshold_upper"] - advice["threshold_lower"] > 0.02
    assert "speeds up" in advice["explanation"]
    assert costs["expected_current"] == pytest.approx(500, rel=0.03)
