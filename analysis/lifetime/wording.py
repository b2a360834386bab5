"""What is said of a fit of lives, and of age replacement."""

import numpy as np

from ...models.arrays import floats
from ..phrases import figure, sentences
from .fit import FittedLives
from .policy import AgePolicy


def note(fit: FittedLives) -> list[str]:
    histories, exposure = fit.histories, fit.exposure
    tied = histories.failure_counts - exposure.failures
    late = np.bincount(exposure.cohort, exposure.start > 0, exposure.size) * ~histories.has_lives
    return [
        sentences(
            f"{ties:,.0f} failures at the same time as the one before would be lives of no length, and "
            "are left out of the estimates." * (ties > 0),
            f"{starts:,.0f} lives were first seen in mid-life, and are taken not to have failed unseen."
            * (starts > 0),
        )
        for ties, starts in zip(tied.tolist(), late.tolist(), strict=True)
    ]


def cautions(policy: AgePolicy) -> str:
    return sentences(*policy.fit.profiles.remarks)


def advice(policy: AgePolicy) -> list[str]:
    dearer = (policy.prices["failure"] > policy.prices["preventive"]).tolist()
    return [
        f"Replace at an age of {figure(age)} {policy.cohorts.time_unit}, or on failure if that comes first."
        if age < np.inf
        else "Run to failure: the risk does not rise enough with age for planned replacement to pay."
        if failure_is_dearer
        else "Run to failure: a failure costs no more than a planned replacement."
        for age, failure_is_dearer in zip(floats(policy.best.threshold).tolist(), dearer, strict=True)
    ]
