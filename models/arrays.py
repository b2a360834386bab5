"""Array types and arithmetic used throughout."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Numbers: TypeAlias = float | Array
"""One number, or one for each of several cohorts."""
limits = np.errstate(divide="ignore", over="ignore", invalid="ignore")
"""Decorates a function in which zero and infinity are ordinary values, with IEEE arithmetic's limits."""


def floats(values: Any) -> Array:
    return np.asarray(values, dtype=np.float64)


def discounted_time(time: Numbers, discount_rate: float) -> Array:
    """The integral of the discount factor from 0 to `time`."""
    return floats(-np.expm1(-discount_rate * floats(time)) / discount_rate if discount_rate else time)
