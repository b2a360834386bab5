"""Further simulated cohorts with a choice of repair, for the calibration study."""

from hozen.analysis.problem import Example

_ENGINE = {"policy": "repair_choice", "lifetime": {"shape": 3, "scale": 1000}}
_TWO = [
    {"name": "patch", "cost": 1, "renewal_probability": 0.1},
    {"name": "overhaul", "cost": 3, "renewal_probability": 0.9},
]

SCENARIOS = [
    Example(
        "Outcomes logged, 300 failures",
        _ENGINE | {"repairs": _TWO, "practice": {"chances": [0.6, 0.4]}},
        assets=30,
        horizon=7000,
        settings={},
    ),
    Example(
        "One repair, outcomes hidden, 400 failures",
        _ENGINE
        | {
            "repairs": [{"name": "repair", "cost": 3, "renewal_probability": 0.4}],
            "preventive_cost": 2,
            "outcomes_logged": 0,
            "practice": {"replace_age": 2500, "clock": "total"},
        },
        assets=40,
        horizon=6000,
        settings={},
    ),
]
