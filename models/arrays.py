"""Array types used throughout."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Numbers: TypeAlias = float | Array
"""One number, or one for each of several cohorts."""


def floats(values: Any) -> Array:
    return np.asarray(values, dtype=np.float64)
