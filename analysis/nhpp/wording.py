"""What is said of periodic replacement."""

import numpy as np

from ...models.arrays import floats
from ..phrases import figure, sentences
from .fit import FittedNhpp
from .policy import PeriodicPolicy


def note(fit: FittedNhpp) -> str:
    return ""


def cautions(policy: PeriodicPolicy) -> str:
    return sentences(*policy.fit.profiles.remarks)


def periodic_advice(interval: float, unit: str, fades: bool) -> str:
    if interval < np.inf:
        return f"Replace every {figure(interval)} {unit}, and repair failures in between."
    return sentences(
        "Never replace by plan: failures do not grow frequent enough with age for it to pay.",
        "The fitted rate falls with age, so its long-run limit is zero; budget from the forecasts." * fades,
    )


def advice(policy: PeriodicPolicy) -> list[str]:
    fades = np.broadcast_to(policy.model.limiting_hazard == 0, policy.best.rule.shape).tolist()
    return [
        periodic_advice(interval, policy.cohorts.time_unit, fading)
        for interval, fading in zip(floats(policy.best.threshold).tolist(), fades, strict=False)
    ]
