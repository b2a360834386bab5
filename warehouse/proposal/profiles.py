"""What a column's values are like."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..reading.dates import looks_like_dates, parse_dates, shown_format
from ..reading.numbers import NOT_GIVEN, Numerals
from ..reading.table import Column, Floats, is_in, matches, tally
from ..text import quoted
from .words import OF_DATES, key_of

MOST_CODES = 60  # a column with more values than this holds names or measurements
_SAMPLE = 1_000
_MOST = 0.8  # of a column's cells must be of one sort; the rest may be slips
_RECENT = np.array(["1980-01-01", "2100-01-01"], "datetime64[us]").astype(np.int64)
_NEARLY_ALL = 0.98  # a register may list a few assets twice


@dataclass(eq=False)
class Profile:
    column: Column
    origin: str = "log"  # or "register" or "codes", for a joined column
    is_sure: bool = True  # false if it comes of a join that is itself a guess
    source: "Profile | None" = None  # the register's own column, with a row an asset

    @property
    def header(self) -> str:
        return self.column.header

    def is_named(self, pattern: str) -> bool:
        """Whether the header matches; of a nested one such as `fault.class`, the last part will do."""
        forms = {key_of(self.header), key_of(self.header.rpartition(".")[2])} - {""}
        return any(re.fullmatch(pattern, form) for form in forms)

    @cached_property
    def text(self) -> pa.Array:
        """The cells that hold something."""
        text = self.column.text().drop_null()
        return text.filter(~is_in(pc.utf8_lower(text), *NOT_GIVEN))

    @cached_property
    def sample(self) -> Column:
        return Column(self.header, self.text[:: max(1, len(self.text) // _SAMPLE)])

    @cached_property
    def distinct(self) -> int:
        return int(pc.count_distinct(self.text).as_py())

    @property
    def filled(self) -> float:
        return len(self.text) / max(1, len(self.column.cells))

    @property
    def is_unique(self) -> bool:
        return self.distinct > 1 and self.distinct >= _NEARLY_ALL * len(self.column.cells)

    @cached_property
    def counts(self) -> Counter[str]:
        """How often each code comes. Empty if the column is not one of codes."""
        return tally(self.column.text()) if self.distinct <= MOST_CODES and not self.is_dated else Counter()

    @property
    def is_code(self) -> bool:
        return len(self.counts) > 1

    @cached_property
    def keys(self) -> pa.Array:
        """Its distinct values, as a join compares them."""
        return pc.utf8_lower(self.text.unique()).unique()

    def shown(self, limit: int = 3) -> str:
        """Its commonest codes with their counts, or else its first values."""
        if self.source:
            return self.source.shown(limit)
        if not self.counts or self.distinct > max(3 * limit, len(self.text) / 2):
            return f"such as {quoted(self.text[0].as_py(), 30)}" if self.filled else "empty"
        shown = ", ".join(f"{quoted(code, 30)} ({count:,})" for code, count in self.counts.most_common(limit))
        return shown + (f" and {len(self.counts) - limit} more" if len(self.counts) > limit else "")

    @cached_property
    def is_numeric(self) -> bool:
        numerals = Numerals(self.sample)
        fitting = (numerals.fits["."] | numerals.fits[","]).sum()
        return bool(fitting >= _MOST * len(self.sample.cells) > 0) and not self.is_dated

    def mostly(self, pattern: str) -> bool:
        return bool(matches(self.sample.cells, pattern).sum() > len(self.sample.cells) / 2)

    @property
    def has_fractions(self) -> bool:
        return self.mostly(r"^-?\d+[.,]\d*[1-9]$")

    @property
    def is_time_of_day(self) -> bool:
        is_clock = self.mostly(r"(?i)^(?:[01]?\d|2[0-3]):\d\d(?::\d\d)?(?: ?[ap]m)?$")
        return is_clock and self.is_named("(?:start|event|failure)?time|(?:uhr)?zeit|時刻")

    @cached_property
    def dates(self) -> Floats:
        """The sample as instants, in whichever order of day and month reads most of it."""
        if self.counted_as:
            return self._read(self.counted_as)
        if not looks_like_dates(self.sample, None):
            return np.empty(0)
        try:
            return self._read(shown_format(self.sample))
        except InputError:  # the trial reading asks which it is
            return self._read("%d/%m/%Y")

    @cached_property
    def counted_as(self) -> str | None:
        """In a column of dates, the `date_format` under which its bare numbers are recent ones."""
        bare = matches(self.sample.cells, r"^(?:\d{5}|\d{9,10}|\d{13})(?:\.\d+)?$")
        if bare.any() and (self.is_named(OF_DATES) or matches(self.sample.cells, r"^\d{4}-\d\d-").any()):
            for date_format in ("excel", "unix", "unix_ms"):
                values = parse_dates(Column("", self.sample.cells.filter(bare)), date_format).values
                if np.mean((values > _RECENT[0]) & (values < _RECENT[1])) > 0.5:
                    return date_format
        return None

    def _read(self, date_format: str | None) -> Floats:
        values = parse_dates(self.sample, date_format, "UTC").values
        return values[~np.isnan(values)]

    @cached_property
    def is_dated(self) -> bool:
        """Going by the distinct values, since one placeholder may fill most rows."""
        return len(np.unique(self.dates)) >= max(1, len(self.sample.cells.unique()) // 2)
