"""A further simulated Kijima cohort for the calibration study."""

from hozen.analysis.problem import Example

SCENARIOS = [
    Example(
        "Kijima II, 500 failures",
        {
            "policy": "periodic_replacement",
            "intensity": {"shape": 3, "scale": 1000},
            "age_factor": 0.6,
            "kijima_type": 2,
            "failure_cost": 1,
            "preventive_cost": 1,
            "practice": {"interval": 5000},
        },
        assets=25,
        horizon=8000,
        settings={},
    )
]
