"""What the fits of imperfect repair plot."""

from dataclasses import replace

import numpy as np

from ...models.arrays import Array, floats
from ...models.lifetime.laws import Lifetime
from ..product_limit import mean_cumulative
from ..repair.log import RepairLog
from .curves import curve_charts
from .drawing import Charts, Series

_PIECES = 8  # into which a gap between failures is cut, to say when within it they were expected


def repair_charts(log: RepairLog, law: Lifetime, reached: Array, expected: Array | None = None) -> Charts:
    """For repairs that change the age. `reached` is the effective age on reaching each step of the log.

    `expected` is the hazard summed over the gap before the step, where that does not follow from the age.
    """

    def cumulative() -> list[Series]:
        exposure, steps = log.histories.exposure, log.watched > 0
        back = log.watched[steps, None] * np.linspace(1, 0, _PIECES + 1)
        counts = np.diff(law.cumulative_hazard(np.maximum(reached[steps, None] - back, 0.0)))
        if expected is not None:
            counts *= np.nan_to_num(expected[steps] / counts.sum(axis=1))[:, None]
        age = (log.age[steps, None] - (back[:, 1:] + back[:, :-1]) / 2).ravel()
        fit = mean_cumulative(
            replace(
                exposure,
                failure_age=age,
                failure_count=(counts * log.weight[steps, None]).ravel(),
                failure_cohort=np.zeros(len(age), dtype=int),
            )
        )
        line = Series("Fit, given each asset's past", "line", floats(fit["age"]), floats(fit["mean"]))
        return [*curve_charts(mean_cumulative(exposure))["cumulative"](), line]

    return {"cumulative": cumulative}
