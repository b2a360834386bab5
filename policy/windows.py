"""Expectations over finite windows."""

from typing import NamedTuple

from ..models.arrays import Array


class Totals(NamedTuple):
    """Expected amounts for one asset, undiscounted, shaped like the lengths of time asked for."""

    failures: Array
    replacements: Array
    cost: Array
