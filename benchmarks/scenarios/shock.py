"""Further simulated shock cohorts for the calibration study."""

from hozen.analysis.problem import Example

_COSTS = {"policy": "shock_replacement", "preventive_cost": 1, "failure_cost": 8}
_LAWS = {"gap": {"shape": 2, "scale": 100}, "damage": {"family": "gamma", "shape": 2, "scale": 0.5}}

SCENARIOS = [
    Example(
        "Model I, 900 shocks",
        _COSTS
        | _LAWS
        | {"dependence": "damage_on_gap", "effect": 0.6, "failure_curve": {"midpoint": 13, "width": 1.6}},
        assets=10,
        horizon=8000,
        settings={},
    ),
    Example(
        "Concave risk, 2,000 shocks",
        _COSTS | _LAWS | {"failure_curve": {"family": "weibull", "shape": 0.95, "scale": 120}},
        assets=20,
        horizon=9000,
        settings={},
    ),
    Example(
        "Wear, 240 readings",
        _COSTS | {"wear": {"interval": 250, "shape": 7, "scale": 0.07}, "failure_level": 10},
        assets=15,
        horizon=4000,
        settings={"failure_level": 10, "preventive_cost": 1, "failure_cost": 8},
    ),
]
