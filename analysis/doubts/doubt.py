"""What a detector is given, and what it yields."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...estimation.groups import firsts, total
from ...models.arrays import Array, floats
from ..chunk import Chunk
from ..log import Log

PLACE = ("cohort", "asset", "load_id", "sheet", "line")
"""The columns that say where a row is. A plain frame has only the first two."""


@dataclass(frozen=True)
class Doubts:
    """One kind of doubt, about some cohorts of a chunk. With `rows` or `settings`, it has another reading."""

    kind: str
    """With spaces for its underscores, it follows "Check the records: " in a headline."""
    findings: Mapping[str, str]
    """For each cohort in doubt, what was found: a clause, with no capital or full stop."""
    remedy: str
    named: pd.DataFrame = field(default_factory=pd.DataFrame)
    """For `suspect_rows`, the worst of each cohort first: the columns of `PLACE`, and `message`."""
    supposing: str = ""
    """The other reading, as words to open a sentence: "With the meters unwrapped"."""
    rows: pd.DataFrame | None = None
    """Those cohorts' rows under the other reading, sorted like `Chunk.events`."""
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By cohort, the settings that the other reading changes."""

    @property
    def has_reading(self) -> bool:
        return self.rows is not None or bool(self.settings)


class Scan:
    """A chunk's rows as read, before any setting is applied, with the arrays that detectors share."""

    def __init__(self, chunk: Chunk) -> None:
        self.chunk, self.rows, self.log = chunk, chunk.events, Log.of(chunk.events, chunk.unit_seconds)
        self.names, self.size = self.log.names, len(self.log.names)
        self.settings = [chunk.settings[name] for name in self.names]
        self.cohort = self.log.cohort[self.log.asset]
        """Of each row, as a position in `names`."""
        self.time, self.is_life = floats(self.rows["time"]), np.asarray(self.rows["is_life"], dtype=bool)
        self._words = pd.factorize(self.rows["event"])

    @property
    def event(self) -> Array:
        """A number for each row's kind of event."""
        return np.asarray(self._words[0])

    def is_event(self, *words: str) -> Array:
        return np.asarray(np.array([word in words for word in self._words[1]])[self.event])

    def column(self, name: str) -> Array:
        """An optional column of numbers, NaN where it is empty or absent."""
        return floats(self.rows[name]) if name in self.rows else np.broadcast_to(np.nan, len(self.rows))

    @cached_property
    def opens(self) -> Array:
        """Marks each asset's first row."""
        return firsts(self.log.asset)

    @cached_property
    def moment(self) -> Array:
        """Each row's date in seconds since 1970; NaN for meter readings and lives."""
        return floats(self.log.born[self.log.asset] + self.time * self.log.unit)

    def count(self, marks: Array) -> Array:
        """The sum over each cohort's rows."""
        return total(self.cohort, marks, self.size)

    def name(self, positions: Array, messages: str | Sequence[str]) -> pd.DataFrame:
        """These rows, for `Doubts.named`. A message is a clause like a finding."""
        return self.rows[[key for key in PLACE if key in self.rows]].take(positions).assign(message=messages)

    def cohorts_of(self, positions: Array) -> Array:
        """Marks every row of the cohorts that these rows are in."""
        return np.asarray(np.bincount(self.cohort[positions], minlength=self.size)[self.cohort] > 0)

    def onwards(self, positions: Array) -> Array:
        """Marks these rows, and in a log the rest of their assets' histories."""
        first = np.full(len(self.log.first), len(self.rows))
        np.minimum.at(first, self.log.asset[positions], positions)
        marks = (np.arange(len(self.rows)) >= first[self.log.asset]) & ~self.is_life
        marks[positions] = True
        return np.asarray(marks)

    def findings(self, named: pd.DataFrame) -> dict[str, str]:
        """For each cohort, the place and message of its first named row, and how many more there are."""
        counts, first = named["cohort"].value_counts(), named.drop_duplicates("cohort").to_dict("records")
        return {
            row["cohort"]: f"at {place(row, self.chunk.files)}, {row['message']}"
            + f" (likewise {more:,} more in suspect_rows)" * bool(more)
            for row in first
            for more in [counts[row["cohort"]] - 1]
        }


Detector = Callable[[Scan], Iterable[Doubts]]


def place(row: Mapping[Any, Any], files: Mapping[int, str]) -> str:
    if pd.isna(row.get("line")):
        return f"asset {row['asset']}"
    sheet = "" if pd.isna(row.get("sheet")) else f" of sheet {row['sheet']}"
    return f"line {row['line']:.0f}{sheet}" + (f" of {files[row['load_id']]}" if files else "")


def in_order(*pieces: pd.DataFrame) -> pd.DataFrame:
    """Rows that were changed or added, sorted like `Chunk.events` again."""
    rows = pd.concat(
        [piece.dropna(axis=1, how="all") for piece in pieces if len(piece)] or pieces, ignore_index=True
    )
    keys = rows[["cohort", "asset"]].assign(time=rows["time"].mask(rows["is_life"], 0.0))
    return rows.take(keys.sort_values(list(keys), kind="stable").index)
