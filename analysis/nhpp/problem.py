"""Minimal repair from parameters: the branching problem with no follow-ups."""

from ..branching.problem import PeriodicProblem
from ..problem import Example

__all__ = ["EXAMPLE", "PeriodicProblem"]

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
