"""A repair leaves the age as it was."""

import numpy as np

from ...estimation.exposure import Exposure
from ...estimation.groups import firsts
from ...estimation.histories import Histories
from ...models.arrays import Array
from ..by_age.fit import FittedByAge
from ..cohorts import Cohorts


class FittedNhpp(FittedByAge):
    plain_penalty = 0.0

    @classmethod
    def suits(cls, cohorts: Cohorts) -> Array:
        """Only a log in which assets run on after a failure can show what a repair does."""
        return np.asarray((cohorts.histories.repairs_followed > 0) & ~cohorts.histories.has_lives)

    @classmethod
    def families(cls) -> list[str]:
        return ["weibull", "loglinear"]

    @staticmethod
    def exposure_of(histories: Histories) -> Exposure:
        return histories.exposure

    def residuals(self) -> dict[str, Exposure]:
        """By age, which shows a wrong trend; and gaps between failures, which show clustering or renewal."""
        histories = self.histories.sampled[0].untied
        scaled, cycle = self.in_hazard_units(histories.exposure), histories.failures["spell"].to_numpy()
        previous = np.where(firsts(cycle), scaled.start[cycle], np.roll(scaled.failure_age, 1))
        last = scaled.start.copy()
        last[cycle] = scaled.failure_age
        gaps = Exposure.from_lives(
            np.maximum(np.append(scaled.failure_age - previous, scaled.stop - last), 1e-300),
            np.arange(len(cycle) + len(last)) < len(cycle),
            count=np.append(scaled.failure_count, scaled.weight),
            cohort=np.append(scaled.failure_cohort, scaled.cohort),
            size=scaled.size,
        )
        return {"ages": scaled, "gaps": gaps}
