"""What the fit of shocks or wear plots."""

from collections.abc import Callable

import numpy as np

from ...models.arrays import Array, floats
from ...models.shock.process import ShockModel
from ..shock.records import FAILURE, ShockRecords
from .charts import POINTS, fitted_series
from .drawing import Charts, Series

_BINS = 20  # of total damage, in each of which the share of fatal shocks is shown


def shock_charts(records: ShockRecords, model_at: Callable[[Array], ShockModel], dimension: int) -> Charts:
    shocks = records.shocks
    fatal, damage = shocks["kind"].to_numpy() == FAILURE, floats(shocks["damage"])
    totals = floats(shocks["before"]) + damage

    def failure() -> list[Series]:
        known = np.isfinite(totals)
        grid = np.linspace(0, 1.1 * np.max(totals[known], initial=np.nanmax(damage)), POINTS)
        fit = fitted_series(
            lambda total, direction: model_at(direction).failure.chance(total), dimension, grid
        )
        # Without the totals at which assets failed, the shocks that they survived would pass for all.
        if records.is_wear or np.isnan(damage[fatal]).any() or not known.any():
            return [fit]
        place = np.unique(np.floor(_BINS * totals[known] / grid[-1]), return_inverse=True)[1]
        x, y = (np.bincount(place, values[known]) / np.bincount(place) for values in (totals, fatal))
        return [Series("Records", "points", x, y), fit]

    def added() -> list[Series]:
        sized = np.isfinite(damage * floats(shocks["gap"]))
        sizes = np.sort(damage[sized])
        gaps = np.quantile(floats(shocks["gap"])[sized], (np.arange(POINTS) + 0.5) / POINTS)

        def tail(size: Array, direction: Array) -> Array:
            return floats(model_at(direction).damages.tail(size[:, None], gaps).mean(axis=1))

        beyond = 1 - np.arange(1, len(sizes) + 1) / len(sizes)
        fit = fitted_series(tail, dimension, np.linspace(0, sizes[-1], POINTS))
        return [Series("Records", "steps", sizes, beyond), fit]

    # Wear often fails at a known level, where the chance of failure shows nothing.
    return {"damage": added, "failure": failure} if records.is_wear else {"failure": failure, "damage": added}
