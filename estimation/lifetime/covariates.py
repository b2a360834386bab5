"""Covariates as a design matrix. Its rows are *profiles*: the distinct sets of values in one cohort."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...models.arrays import Array, floats

_REPEATED = 1e-3  # of a column's variance: if the others leave no more unexplained, the rest is rounding


def is_number(values: pd.Series) -> bool:
    return bool(pd.api.types.is_float_dtype(values))


def level_name(level: object) -> str:
    return f"{level:.6g}" if isinstance(level, float) else str(level)


@dataclass(frozen=True)
class Design:
    """Centred, so that zero is the cohort's average and a value that is missing counts as that."""

    matrix: Array
    names: list[str]
    covariates: list[str]
    """Which one each column belongs to."""
    units: Array
    """How much of each covariate, in the user's terms, one unit of its column stands for."""
    remarks: list[str]

    @classmethod
    def of(cls, values: pd.DataFrame, share: Array, failures: Array) -> Self:
        """Numbers are standardised, and each word is set against the one with most failures.

        Only profiles with a `share` count. A column that repeats those before it is left out.
        """
        matrix, remarks = np.zeros((len(values), 0)), []
        names, owners, units = list[str](), list[str](), list[float]()
        for covariate, own in values.items():
            for name, column in _columns(str(covariate), own, failures).items():
                weight = share * ~np.isnan(column)
                if len(np.unique(column[weight > 0])) < 2:
                    continue
                centred = np.nan_to_num(column - np.average(np.nan_to_num(column), weights=weight))
                unit = float(np.sqrt(np.average(centred**2, weights=weight))) if is_number(own) else 1.0
                earlier, added = np.sqrt(share)[:, None] * matrix, np.sqrt(share) * centred / unit
                slopes = np.linalg.lstsq(earlier, added)[0]
                if np.sum((added - earlier @ slopes) ** 2) < _REPEATED * np.sum(added**2):
                    used = np.abs(slopes) > 0.1 * np.abs(slopes).max()
                    others = " and ".join(dict.fromkeys(np.array(owners)[used]))
                    remarks.append(f"{name} repeats {others}, and is left out.")
                    continue
                matrix = np.column_stack([matrix, centred / unit])
                names, owners, units = [*names, name], [*owners, str(covariate)], [*units, unit]
        return cls(matrix, names, owners, floats(units), remarks)


def _columns(name: str, values: pd.Series, failures: Array) -> dict[str, Array]:
    if is_number(values):
        return {name: floats(values)}
    words = values.to_numpy(object, na_value=None)
    by_level = pd.Series(failures).groupby(words).sum()
    levels = by_level[by_level > 0].sort_values(ascending=False, kind="stable").index
    return {
        f"{name}={level}": np.where(values.isna(), np.nan, words == level) for level in sorted(levels[1:])
    }
