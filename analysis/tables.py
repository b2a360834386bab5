"""Result rows on their way to the warehouse."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..models.arrays import Array, floats

Frames = dict[str, pd.DataFrame]


def each(value: Any, size: int) -> Array:
    """An answer as one number for each cohort, whether or not it came from a batch."""
    return floats(np.broadcast_to(floats(value).ravel(), size))


def each_text(value: str | Sequence[str], size: int) -> list[str]:
    return [value] * size if isinstance(value, str) else list(value)


class Tables:
    """Collects rows by the name of their table."""

    def __init__(self) -> None:
        self._pieces: dict[str, list[pd.DataFrame]] = defaultdict(list)

    def add(self, table: str, names: Array, columns: Mapping[str, Any] | pd.DataFrame) -> None:
        """Add rows for the cohorts called `names`.

        A `cohort` column holds positions in `names`. Without one, there is a row for each cohort, or all
        rows belong to the only cohort.
        """
        lengths = [len(value) for _, value in columns.items() if np.ndim(value)]
        rows = lengths[0] if lengths else len(names)
        if not rows:
            return
        frame = pd.DataFrame(
            {key: value.array if isinstance(value, pd.Series) else value for key, value in columns.items()},
            index=pd.RangeIndex(rows),
            copy=False,
        )
        positions = frame.pop("cohort") if "cohort" in frame else np.arange(rows) * (len(names) > 1)
        frame.insert(0, "cohort", pd.array(names, dtype="string[pyarrow]").take(np.asarray(positions)))
        self._pieces[table].append(frame)

    def extend(self, frames: Frames) -> None:
        for table, frame in frames.items():
            self._pieces[table].append(frame)

    def frames(self) -> Frames:
        return {table: _joined(pieces) for table, pieces in self._pieces.items()}


def _joined(pieces: list[pd.DataFrame]) -> pd.DataFrame:
    if len(pieces) == 1:
        return pieces[0]
    # A column with nothing in it must not decide the type of the joined column.
    columns = list(dict.fromkeys(column for piece in pieces for column in piece))
    joined = pd.concat([piece.dropna(axis=1, how="all") for piece in pieces], ignore_index=True)
    return joined.reindex(columns=columns)
