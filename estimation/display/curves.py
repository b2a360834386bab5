"""The frames of the estimates that assume no model. They are ordinary frames, but `plot()` knows them."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.plotting import PlotAccessor

from ...models.arrays import floats
from .drawing import Charts, Series, plot_cohorts


def curve_charts(curve: pd.DataFrame) -> Charts:
    """Of one cohort's survival, or its mean cumulative function."""
    age = np.append(0.0, curve["age"])
    if "mean" in curve:
        return {"cumulative": lambda: [Series("Records", "steps", age, np.append(0.0, curve["mean"]))]}
    survival = np.append(1.0, curve["survival"])
    # Points go at the middle of each step; but Turnbull's, which has no bounds, is known only at its ends.
    failed = floats(1 - (survival[1:] + survival[:-1]) / 2 if "lower" in curve else 1 - survival[1:])
    on_paper = (failed > 1e-9) & (failed < 1 - 1e-9)

    def bounds() -> Any:
        return np.append(1.0, curve["lower"]), np.append(1.0, curve["upper"])

    return {
        "survival": lambda: [Series("Records", "steps", age, survival, bounds if "lower" in curve else None)],
        "probability": lambda: [Series("Records", "points", age[1:][on_paper], failed[on_paper])],
    }


def _of_cohort(curve: pd.DataFrame, cohort: int) -> Charts:
    return curve_charts(curve[curve["cohort"] == cohort])


class _Plot(PlotAccessor):  # type: ignore[misc]
    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """As for a fit: `plot(ax=None, kind=None, cohort=None, label=None, color=None, bounds=True)`.

        With columns, or any other option of pandas, it is pandas' own `plot`.
        """
        curve = self._parent
        if (
            options.keys() - {"ax", "kind", "cohort", "label", "color", "bounds"}
            or options.get("kind") in self._all_kinds
            or (arguments and isinstance(arguments[0], str | int))
        ):
            return super().__call__(*arguments, **options)
        cohorts = curve["cohort"].unique().tolist()
        return plot_cohorts(partial(_of_cohort, curve), cohorts, *arguments, **options)


class Curve(pd.DataFrame):  # type: ignore[misc]
    """Any frame that is made from this one is a plain one."""

    @property
    def plot(self) -> _Plot:
        return _Plot(self)
