"""Further simulated fleets for the calibration of periodic replacement."""

from dataclasses import replace

from hozen.flows.problems.periodic import NHPP_EXAMPLE

SCENARIOS = [replace(NHPP_EXAMPLE, cohort="A small fleet", assets=4)]
