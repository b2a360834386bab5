"""Further simulated fleets for the calibration of age replacement."""

from dataclasses import replace

from hozen.analysis.lifetime.problem import EXAMPLE

SCENARIOS = [
    replace(
        EXAMPLE,
        cohort="Few failures, run to failure",
        problem=EXAMPLE.problem | {"lifetime": {"shape": 2.0, "scale": 9000}, "practice": {}},
        assets=15,
        horizon=30000,
        settings={"preventive_cost": EXAMPLE.problem["preventive_cost"]},  # the log has none to price
    )
]
