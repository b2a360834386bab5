"""Servers beyond the demo's, for the calibration study."""

from dataclasses import replace

from hozen.analysis.server.problem import EXAMPLE

SCENARIOS = [
    replace(
        EXAMPLE,
        cohort="Overloaded servers",
        problem=EXAMPLE.problem | {"arrival_rate": 1.3},
    ),
    replace(
        EXAMPLE,
        cohort="Servers stopped when idle, discounted",
        problem=EXAMPLE.problem
        | {
            "arrival_rate": 0.6,
            "discount_rate": 2e-4,
            "practice": {"stop_age": 900, "queue_at_most": 0, "logged_jobs": 200},
        },
        settings=EXAMPLE.settings | {"discount_rate": 2e-4},
    ),
]
