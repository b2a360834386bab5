"""A table as a file holds it: all text, with the line that each row came from."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..errors import InputError
from ..options import Limits

Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

TOO_FEW_FIELDS = "too few fields"

_TEXT = pa.string()
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\u200b\u200e\u200f\u2060\ufeff]")


def mask(flags: pa.Array) -> Mask:
    """An Arrow condition as a numpy one, false where it is null."""
    return np.asarray(pc.fill_null(flags, False).to_numpy(zero_copy_only=False))


def matches(text: pa.Array, pattern: str) -> Mask:
    return mask(pc.match_substring_regex(text, pattern))


def is_in(words: pa.Array, *wanted: str) -> Mask:
    return mask(pc.is_in(words, pa.array(wanted, pa.string())))


def tally(text: pa.Array) -> Counter[str]:
    """How often each value comes, in order of first appearance. Nulls are left out."""
    return Counter({item["values"]: item["counts"] for item in text.drop_null().value_counts().to_pylist()})


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def map_distinct(text: pa.Array, change: Callable[[str], object], kind: pa.DataType = _TEXT) -> pa.Array:
    """Apply a Python function once to each distinct value. Nulls stay null."""
    encoded = pc.dictionary_encode(text)
    return pa.array([change(value) for value in encoded.dictionary.to_pylist()], kind).take(encoded.indices)


def map_where(text: pa.Array, where: Mask, change: Callable[[str], str | None]) -> pa.Array:
    if not where.any():
        return text
    return pc.replace_with_mask(text, pa.array(where), map_distinct(text.filter(where), change))


def tidy(value: str) -> str:
    """Text without the differences that nobody can see."""
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", value).replace("\xa0", " ")).strip()


@dataclass(frozen=True)
class Column:
    header: str
    cells: pa.Array
    native: Mask | None = None  # cells that were numbers in a typed file, and so have a decimal point
    spans: Integers | None = None  # in a workbook: over how many rows each cell was merged
    from_1904: bool = False  # in a workbook: its day numbers count from 1904

    def text(self) -> pa.Array:
        """The tidied cells, null where blank."""
        text = pc.utf8_trim_whitespace(self.cells)
        text = self.cells if text.equals(self.cells) else text  # frees the copy
        data = np.frombuffer(text.buffers()[2] or b"", np.uint8)
        if data.size and (data.min() < 0x20 or data.max() > 0x7E):
            text = map_where(text, matches(text, "[^ -~]"), tidy)
        blank = pc.equal(pc.binary_length(text), 0)
        return pc.if_else(blank, None, text) if pc.any(blank).as_py() else text

    def take(self, positions: Integers) -> "Column":
        """The cells at these positions; -1 gives a blank."""
        cells = pc.fill_null(self.cells.take(pa.array(positions, mask=positions < 0)), "")
        native = None if self.native is None or not len(self.native) else self.native[positions]
        spans = None if self.spans is None else self.spans[positions]
        return replace(self, cells=cells, native=native, spans=spans)


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    lines: Integers  # increasing
    faults: dict[int, str] = field(default_factory=dict)  # by line: why the row cannot be trusted
    written: Callable[[int], str] | None = None  # a line's own text
    sheet: str | None = None
    separator: str | None = None
    encoding: str | None = None
    ambiguity: str | None = None  # see `Decoded`
    warnings: tuple[str, ...] = ()

    @property
    def headers(self) -> list[str]:
        return [column.header for column in self.columns]

    def row(self, position: int) -> list[str]:
        return [column.cells[position].as_py() for column in self.columns]

    def raw(self, line: int) -> str:
        if self.written is not None:
            return self.written(line)
        return ",".join(self.row(int(np.searchsorted(self.lines, line))))

    def take(self, positions: Integers) -> "Table":
        columns = [column.take(positions) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[positions])

    def without_blank_rows(self) -> "Table":
        blank = None
        for column in self.columns:
            cells = column.cells if blank is None else column.cells.take(blank)
            empty = mask(pc.equal(pc.binary_length(pc.utf8_trim_whitespace(cells)), 0))
            blank = np.flatnonzero(empty) if blank is None else blank[empty]
        if blank is not None:
            blank = blank[~np.isin(self.lines[blank], list(self.faults))]
        if blank is None or not len(blank):
            return self
        return self.take(np.delete(np.arange(len(self.lines)), blank))


def check_width(columns: int, limits: Limits) -> None:
    if columns > limits.columns:
        raise InputError(
            f"the table has {columns:,} columns, and the limit is {limits.columns:,}. "
            "Export fewer, or raise `columns` under [limits]."
        )
