"""Every failure renews."""

from dataclasses import replace
from typing import Self

import numpy as np

from ...estimation.exposure import Exposure
from ...estimation.groups import total
from ...estimation.histories import Histories
from ...estimation.selection import CLEAR_EVIDENCE
from ...models.arrays import Array
from ..by_age.fit import FittedByAge
from ..cohorts import Cohorts
from ..fit import require_law_of_lives


class FittedLives(FittedByAge):
    curve = "survival"
    plain_penalty = (
        CLEAR_EVIDENCE  # a log of repairs is read as minimal repair unless renewal is clearly better
    )

    @classmethod
    def suits(cls, cohorts: Cohorts) -> Array:
        return np.full(cohorts.size, True)

    @staticmethod
    def exposure_of(histories: Histories) -> Exposure:
        """Ties are short lives where lives of a step or two are common as well, and else repeated orders."""
        lives = histories.life_exposure
        ties = histories.failure_counts - lives.failures
        if not ties.any():
            return lives
        short = lives.failure_age < 2.5 * histories.resolution[lives.failure_cohort]
        return histories.unrounded(total(lives.failure_cohort, short, lives.size) >= ties / 2).life_exposure

    @classmethod
    def of(cls, cohorts: Cohorts, family: str) -> Self:
        require_law_of_lives(family)
        fit, histories = super().of(cohorts, family), cohorts.histories
        if cohorts.settings.model != "auto" or np.all(histories.failure_counts == fit.exposure.failures):
            return fit
        # To be compared with other models, this one must account for the tied failures too.
        untied = super().of(replace(cohorts, histories=histories.untied), family)
        return replace(fit, log_likelihood=untied.log_likelihood)

    def residuals(self) -> dict[str, Exposure]:
        return {"lives": self.in_hazard_units(self.exposure)} if self.exposure.failed_after is None else {}
