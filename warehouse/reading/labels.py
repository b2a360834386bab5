"""Unmapped columns of a few values, such as a supplier, which the analysis tests for splitting a cohort."""

from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from .joins import Joined
from .layout import PSEUDO
from .table import Mask

MOST_ROWS = 200_000  # they are only a hint, and must not slow a large log
_MOST_VALUES = 20
_MOST_LABELS = 6


def is_label(values: pa.Array) -> bool:
    return bool(2 <= pc.count_distinct(values).as_py() <= min(_MOST_VALUES, len(values) / 2))


def labels_of(joined: Joined, used: set[int], among: Mask) -> dict[str, pa.Array]:
    """By header."""
    if len(among) > MOST_ROWS:
        return {}
    unfit = used.union(*(part.on for part in joined.attached))
    unfit |= {
        index for part in joined.attached for index in part.columns if part.clash[index - part.columns.start]
    }
    free = [column for index, column in enumerate(joined.table.columns) if index not in unfit]
    texts = (
        (column.header, column.text()) for column in reversed(free)
    )  # the file's own outrank joined ones
    return {name: text for name, text in texts if name not in ("", *PSEUDO) and is_label(text.filter(among))}


def best_labels(labels: Mapping[str, pa.Array]) -> list[str]:
    """Those with the fewest blanks, then the fewest values."""
    merits = {name: (text.null_count, pc.count_distinct(text).as_py(), name) for name, text in labels.items()}
    return sorted(merits, key=merits.__getitem__)[:_MOST_LABELS]
