"""Minimal repair from parameters: the branching problem with no follow-ups."""

from ..branching.problem import PeriodicProblem
from ..problem import Example

__all__ = ["EXAMPLE", "VEHICLES", "PeriodicProblem"]

EXAMPLE = Example(
    cohort="Air compressors",
    problem={
        "policy": "periodic_replacement",
        "intensity": {"shape": 2.2, "scale": 5000},
        "failure_cost": 1500,
        "preventive_cost": 7000,
        "practice": {"interval": 18000},
    },
    assets=25,
    horizon=30000,
    settings={},
)

_RESALE = {"resale_value": 35000, "resale_decay": 1e-4}
VEHICLES = Example(
    cohort="Delivery vans",
    problem={
        "policy": "periodic_replacement",
        "intensity": {"shape": 1.5, "scale": 2500},
        "failure_cost": 700,
        "preventive_cost": 42000,
        **_RESALE,
        "running_cost": 0.8,
        "running_cost_growth": 1.5e-4,
        "practice": {"interval": 28000},
    },
    assets=20,
    horizon=48000,
    settings=_RESALE,
)
