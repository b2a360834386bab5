"""Further simulated fleets for the calibration of periodic replacement."""

from dataclasses import replace

from hozen.analysis.nhpp.problem import EXAMPLE

SCENARIOS = [replace(EXAMPLE, cohort="A small fleet", assets=4)]
