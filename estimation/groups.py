"""Sums, orderings and samples within cohorts, for arrays that hold many cohorts at once."""

import numpy as np
import pandas as pd

from ..models.arrays import Array, floats


def total(group: Array, values: Array, size: int) -> Array:
    """The sum of `values`, or of its rows, in each of `size` groups."""
    if values.ndim == 2 and len(group) and np.all(group[1:] >= group[:-1]):
        heads, sums = np.flatnonzero(firsts(group)), np.zeros((size, values.shape[1]))
        sums[group[heads]] = np.add.reduceat(values, heads, dtype=float)
        return sums
    if values.ndim == 2:
        width = values.shape[1]
        cells = (group[:, None] * width + np.arange(width)).ravel()
        return total(cells, values.ravel(), size * width).reshape(size, width)
    return floats(np.bincount(group, values, size))


def largest(group: Array, values: Array, size: int, empty: float = 0.0) -> Array:
    result = np.full(size, empty)
    np.maximum.at(result, group, values)
    return result


def ratio(numerator: Array, denominator: Array, otherwise: float = np.nan) -> Array:
    """The quotient where the denominator is above zero."""
    result = np.full(np.broadcast(numerator, denominator).shape, otherwise)
    return floats(np.divide(numerator, denominator, out=result, where=denominator > 0))


def order_within(group: Array, values: Array, *, keep_ties: bool = True) -> Array:
    """The order that sorts by group and then by value. Letting ties move is several times quicker."""
    by_value = np.argsort(values, kind="stable" if keep_ties else "quicksort")
    keys = group[by_value]
    if len(keys) and keys.max() < 2**16:
        keys = keys.astype(np.uint16)  # numpy sorts short integers by radix
    return by_value[np.argsort(keys, kind="stable")]


def firsts(*keys: Array) -> Array:
    """Marks each row whose keys differ from those of the row before."""
    marks = np.zeros(len(keys[0]), dtype=bool)
    marks[:1] = True
    for key in keys:
        marks[1:] |= key[1:] != key[:-1]
    return marks


def lasts(*keys: Array) -> Array:
    return np.roll(firsts(*keys), -1)


def latest(marks: Array) -> Array:
    """For each row, the position of the nearest marked row at or before it."""
    return np.maximum.accumulate(np.where(marks, np.arange(len(marks)), 0))


def ranks(group: Array) -> Array:
    """Each row's position in its group, for sorted groups."""
    return np.arange(len(group)) - latest(firsts(group))


def running_total(group: Array, values: Array) -> Array:
    """Cumulative sums that restart in each sorted group, with no rounding carried between groups."""
    return floats(pd.DataFrame(values).groupby(group, sort=False).cumsum(skipna=False)).reshape(values.shape)


def evenly_spaced(group: Array, most: int) -> Array:
    """Marks at most `most` rows of each sorted group, evenly spread and including the last."""
    sizes = np.bincount(group)[group]
    rank = ranks(group)
    return np.asarray((rank + 1) * most // sizes > rank * most // sizes)


def representatives(group: Array, key: Array, weight: Array, most: int = 16) -> tuple[Array, Array]:
    """At most `most` rows of each group, spread over `key`, with weights that add up to the group's."""
    order = order_within(group, key)
    group, weight = group[order], weight[order]
    sizes = np.bincount(group)
    # Slices of equal weight, each stood for by its median row. Small groups keep every row.
    before = running_total(group, weight) - weight / 2
    part = np.floor(most * ratio(before, total(group, weight, len(sizes))[group], 0.0))
    piece = np.cumsum(firsts(group, np.where(sizes[group] <= most, ranks(group), part))) - 1
    weights = total(piece, weight, int(piece.max(initial=-1)) + 1)
    past_middle = np.flatnonzero(running_total(piece, weight) >= weights[piece] / 2)
    return order[past_middle[firsts(piece[past_middle])]], weights
