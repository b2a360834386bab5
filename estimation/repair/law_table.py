"""A lifetime law as a table that compiled recursions can read, with the derivatives that a fit needs.

Rows are evenly spaced in the logarithm of age. Columns come in pairs, log H and log h: first their values,
then their derivatives by each of the law's two coordinates, and last by the logarithm of age. A Weibull
law's columns are straight lines, so two rows hold it exactly. Other laws are read by cubics.
"""

import numpy as np

from ...models.arrays import Array
from ...models.compiled import compiled
from ...models.lifetime.laws import Lifetime, Weibull
from ..lifetime.laws import LawCoordinates

LawTable = tuple[Array, float, float]
"""The rows, the logarithm of the first row's age, and the rows to one unit of that logarithm."""
COLUMNS = 8
_ROWS = 400  # some 25 to a unit of log age, over which smooth laws are all but cubic
_SHIFT = 1e-5  # the cube root of machine precision, which is best for central differences


@np.errstate(all="ignore")
def law_table(coordinates: LawCoordinates, point: Array, ages: tuple[float, float], slopes: bool) -> LawTable:
    """The law at `point` over a range of ages. Derivatives may be left at zero unless `slopes` is set."""
    law = coordinates.law(point)
    if isinstance(law, Weibull):
        shape, log_scale = float(law.shape), float(np.log(law.scale))
        rate = np.log(shape) - log_scale
        rows = [
            [0.0, rate, 0.0, 1.0, -shape, -shape, shape, shape - 1],
            [shape, rate + shape - 1, shape, 1 + shape, -shape, -shape, shape, shape - 1],
        ]
        return np.array(rows), log_scale, 1.0
    log_ages = np.linspace(np.log(ages[0]), np.log(ages[1]), _ROWS)

    def pair(law: Lifetime, shift: float = 0.0) -> Array:
        at = np.exp(log_ages + shift)
        return np.stack([np.log(np.maximum(law.cumulative_hazard(at), 1e-300)), law.log_hazard(at)], axis=1)

    table = np.zeros((_ROWS, COLUMNS))
    table[:, :2] = pair(law)
    if slopes:
        for index, shift in enumerate(_SHIFT * np.eye(coordinates.size)):
            above, below = (coordinates.law(point[: len(shift)] + sign * shift) for sign in (1, -1))
            table[:, 2 + 2 * index : 4 + 2 * index] = (pair(above) - pair(below)) / (2 * _SHIFT)
        table[:, 6:] = (pair(law, _SHIFT) - pair(law, -_SHIFT)) / (2 * _SHIFT)
    return table, float(log_ages[0]), float(1 / (log_ages[1] - log_ages[0]))


@compiled(inline="always")
def read_law(table: Array, position: float, row: Array) -> None:
    """Fills `row` with the table at a position counted in rows, and turns its log H into H."""
    last = len(table) - 1
    if position < 1 or position >= last - 1:
        node = 0 if position < 1 else last - 1
        for column in range(COLUMNS):
            low = table[node, column]
            row[column] = low + (position - node) * (table[node + 1, column] - low)
    else:
        node = int(position)
        on = position - node
        outer, inner = on * (on - 1) / 6, (on + 1) * (on - 2) / 2
        for column in range(COLUMNS):
            row[column] = outer * ((on + 1) * table[node + 2, column] - (on - 2) * table[node - 1, column])
            row[column] += inner * ((on - 1) * table[node, column] - on * table[node + 1, column])
    row[0] = np.exp(row[0])
