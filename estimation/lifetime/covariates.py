"""Covariates of the assets in one cohort, as a design matrix."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...models.arrays import Array, floats

PREFIX = "covariate:"
_MOST_LEVELS = 30


@dataclass(frozen=True)
class Design:
    """A row for each asset, centred so that zero is the cohort's average asset."""

    matrix: Array
    names: list[str]
    units: Array
    """How much of each covariate, in the user's terms, one unit of its column stands for."""
    remarks: list[str]


def design(assets: pd.DataFrame, failures: Array) -> Design:
    """Numbers are standardised, and each word is set against the commonest.

    `failures` counts each asset's failures. A word under which nothing failed has no finite effect, so it
    is counted with the commonest.
    """
    weight = floats(assets["weight"])
    columns: dict[str, tuple[Array, float]] = {}
    remarks = []
    for header in assets.columns[assets.columns.str.startswith(PREFIX)]:
        name, values = header.removeprefix(PREFIX), assets[header]
        missing = values.isna().to_numpy()
        if values.nunique() < 2:
            continue
        if missing.any():
            remarks.append(f"{missing.sum():,} assets have no {name}, and are taken as average in it.")
        if pd.api.types.is_float_dtype(values):
            columns[name] = floats(values), float(values.std())
            continue
        by_level = pd.Series(failures).groupby(values.to_numpy(object, na_value=None)).sum()
        levels = by_level[by_level > 0].sort_values(ascending=False, kind="stable").index
        if len(levels) > _MOST_LEVELS:
            remarks.append(
                f"{name} has over {_MOST_LEVELS} values and is left out; make them cohorts instead."
            )
            continue
        if 0 < len(levels) < len(by_level):
            unfailed = ", ".join(map(str, by_level.index.difference(levels)[:5]))
            remarks.append(f"Nothing failed where {name} is {unfailed}, so that is counted with {levels[0]}.")
        for level in sorted(levels[1:]):
            columns[f"{name}={level}"] = (
                np.where(missing, np.nan, values.to_numpy(object, na_value=None) == level),
                1.0,
            )
    matrix = np.zeros((len(assets), len(columns)))
    for position, (column, unit) in enumerate(columns.values()):
        known = ~np.isnan(column)
        matrix[known, position] = (column[known] - np.average(column[known], weights=weight[known])) / unit
    return Design(matrix, list(columns), floats([unit for _, unit in columns.values()]), remarks)
