"""Tanh-sinh quadrature on many intervals at once. It tolerates a singularity at the lower end."""

from collections.abc import Callable

import numpy as np

from .arrays import Array, Numbers, floats

_STEP = 1 / 32  # fine enough for the sharp fall in survival of a steep law
_POINTS = np.arange(-120, 101) * _STEP  # from 1e-29 of the interval to within rounding of its end
NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_POINTS)))
WEIGHTS = _STEP * np.pi / 4 * np.cosh(_POINTS) / np.cosh(np.pi / 2 * np.sinh(_POINTS)) ** 2


def integrate(function: Callable[[Array], Array], upper: Numbers) -> Array:
    """The integral of `function` from 0 to each finite `upper`.

    The nodes lie along a new first axis, so parameters shaped like `upper` broadcast against them.
    """
    upper = floats(upper)
    shape = (-1,) + (1,) * upper.ndim
    return floats(upper * np.sum(WEIGHTS.reshape(shape) * function(NODES.reshape(shape) * upper), axis=0))
