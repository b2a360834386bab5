"""Checks of the branching fit: failures on the clock of the hazard that each asset's own past implies.

On that clock a right model's failures are a Poisson process of rate 1. In a rounded log only the first
failure of a step is timed, at random within it, and the clock then stands still until the step ends.
"""

import numpy as np

from ...models.arrays import Array
from ...models.lifetime.laws import Lifetime
from ..exposure import Exposure
from ..groups import lasts, running_total
from .likelihood import Inference
from .log import FollowupLog


def rescaled(log: FollowupLog, inference: Inference, rng: np.random.Generator) -> dict[str, Exposure]:
    """By the time since the cycle opened, which shows a wrong trend; and by gaps, which show wrong bursts."""
    failing = log.count[log.counted] > 0
    within = -np.log1p(rng.random(len(failing)) * np.expm1(-inference.step_hazard[log.counted]))
    gaps = np.maximum(inference.quiet_hazard[log.counted] + within * failing, 1e-300)
    clock = running_total(log.cycle[log.counted], gaps)
    return {
        "ages": _counted(clock[failing], 0 * log.opens, clock[lasts(log.cycle[log.counted])]),
        "gaps": Exposure.from_lives(gaps, failing),
    }


def main_failures(log: FollowupLog, intensity: Lifetime, rng: np.random.Generator) -> Exposure:
    """The marked main failures by age, in units of their expected number."""
    age = np.repeat(log.age, log.main * log.counted)
    age = age + log.step * rng.random(len(age))
    return _counted(*(intensity.cumulative_hazard(ages) for ages in (age, log.opens, log.closes)))


def _counted(failures: Array, start: Array, stop: Array) -> Exposure:
    of_failures, of_spans = np.zeros(len(failures), dtype=int), np.zeros(len(start), dtype=int)
    return Exposure(failures, np.ones(len(failures)), of_failures, start, stop, np.ones(len(start)), of_spans)
