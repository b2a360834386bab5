"""Every failure renews."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...estimation.exposure import Exposure
from ...estimation.groups import total
from ...estimation.histories import Histories
from ...estimation.selection import CLEAR_EVIDENCE
from ...models.arrays import Array
from ...models.lifetime.laws import LIFETIME_FAMILIES
from ..by_age.fit import FittedByAge
from ..by_age.modes import AND, first_families
from ..cohorts import Cohorts
from ..fit import require_law_of_lives


def _as_lived(histories: Histories) -> Histories:
    """Ties are short lives where lives of a step or two are common as well, and else repeated orders."""
    lives = histories.life_exposure
    ties = histories.failure_counts - lives.failures
    if not ties.any():
        return histories
    short = lives.failure_age < 2.5 * histories.resolution[lives.failure_cohort]
    return histories.unrounded(total(lives.failure_cohort, short, lives.size) >= ties / 2)


class FittedLives(FittedByAge):
    curve = "survival"
    plain_penalty = (
        CLEAR_EVIDENCE  # a log of repairs is read as minimal repair unless renewal is clearly better
    )

    @classmethod
    def families(cls) -> list[str]:
        return list(LIFETIME_FAMILIES)

    @staticmethod
    def exposure_of(histories: Histories) -> Exposure:
        return _as_lived(histories).life_exposure

    @staticmethod
    def spans_of(histories: Histories) -> pd.DataFrame:
        return _as_lived(histories).lives

    @classmethod
    def of(cls, cohorts: Cohorts, family: str, frailty: bool = False) -> Self:
        require_law_of_lives(family.partition(AND)[0])
        fit, histories = super().of(cohorts, family), cohorts.histories
        if cohorts.settings.model != "auto" or np.all(histories.failure_counts == fit.exposure.failures):
            return fit
        # To be compared with other models, this one must account for the tied failures too.
        untied = replace(cohorts, histories=histories.untied)
        if AND not in family:
            return replace(fit, log_likelihood=super().of(untied, family).log_likelihood)
        # Those can change which modes have a law of their own.
        families, likelihood = (
            np.array(first_families(untied.histories.life_exposure)),
            np.zeros(cohorts.size),
        )
        families = np.where(families == first_families(fit.exposure), family, families)
        for name in np.unique(families):
            alike = np.flatnonzero(families == name)
            likelihood[alike] = super().of(untied.take(alike), str(name) or "weibull").log_likelihood
        return replace(fit, log_likelihood=likelihood)

    @cached_property
    def dead_on_arrival(self) -> tuple[Array, Array]:
        """In each cohort's lifetime table, the new parts that failed at age zero and those that did not."""
        events, windows, size = self.histories.events, self.histories.windows, self.cohorts.size
        is_life, length = windows["is_life"].to_numpy(), windows["length"].to_numpy()
        dead = events[self.histories.dead_on_arrival]
        sound = windows["weight"].to_numpy() * (is_life & (windows["start"].to_numpy() == 0) & (length > 0))
        return (
            total(dead["cohort"].to_numpy(), dead["count"].to_numpy(), size),
            total(windows["cohort"].to_numpy(), sound, size),
        )

    @property
    def refusal(self) -> list[str]:
        only_duds = (self.dead_on_arrival[0] > 0) & (self.exposure.failures == 0)
        reason = "The only failures were dead on arrival, which says nothing of wear."
        return [reason if duds else text for duds, text in zip(only_duds, super().refusal, strict=True)]

    def residuals(self) -> dict[str, Exposure]:
        return {"lives": self.in_hazard_units(self.exposure)} if self.exposure.failed_after is None else {}
