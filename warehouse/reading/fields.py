"""Reads the columns of one table by our names for them, and keeps the first fault of each row."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..options import LENGTHS_OF_TIME, ReadOptions, seconds_per_unit
from ..text import counted, header_key, quoted, word_key
from .dates import Instants, looks_like_dates, parse_dates
from .layout import Layout, header_unit
from .numbers import CLOCK_UNIT, NOT_GIVEN, Numbers, Numerals, currency
from .table import Column, Floats, Mask, Table, map_distinct, mask, matches, tally

TRUTH = dict.fromkeys(("1", "true", "t", "yes", "y", "ja", "oui", "wahr", "vrai", "はい"), True)
TRUTH |= dict.fromkeys(("0", "false", "f", "no", "n", "nein", "non", "falsch", "faux", "いいえ"), False)

_NUMERIC = (*LENGTHS_OF_TIME, "cost", "count", "parts", "damage", "wear", "queue", "meter")
_SUMMED = ("cost", "downtime", "damage", "queue")  # a cell merged over several rows holds their total
_CLOCKS = ("time", "gap", "duration", "arrival")
_NO_DATE = "9999|1900|1899|1753|0001|0000-00|NaT"  # how systems write "not yet"
_TIME_OF_DAY = r"^(?:[01]?\d|2[0-4]):"
_DATE_HEADER = re.compile(r"date|datum|fecha|timestamp|日付|日時|年月日")
# Ranges in which a whole column of "readings" is more likely to be dates from 1990 to 2040.
_DATE_COUNTS = {"excel": (32_874, 51_136), "unix": (6.3e8, 2.21e9), "unix_ms": (6.3e11, 2.21e12)}


class Fields:
    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        self.table, self.layout, self.options = table, layout, options
        self.size = len(table.lines)
        self.good = np.ones(self.size, bool)
        self.reasons: dict[int, str] = {}  # by position
        self.warnings: list[str] = []
        self.warn = self.warnings.append
        self._numerals: dict[str, Numerals] = {}
        self._dated: dict[str, bool] = {}

    def has(self, name: str) -> bool:
        return name in self.layout.columns

    def column(self, name: str, joiner: str = "/") -> Column:
        """The column, or several as one."""
        parts = [self.table.columns[index] for index in self.layout.columns[name]]
        if len(parts) == 1:
            return parts[0]
        texts = [pc.fill_null(part.text(), "") for part in parts]
        blank = pc.equal(pc.binary_join_element_wise(*texts, ""), "")
        cells = pc.if_else(blank, "", pc.binary_join_element_wise(*texts, joiner))
        return Column(joiner.join(part.header for part in parts), cells)

    def reject(self, where: Mask, reason: str | Callable[[int], str]) -> None:
        for position in np.flatnonzero(where & self.good).tolist():
            self.reasons[position] = reason if isinstance(reason, str) else reason(position)
        self.good &= ~where

    def reject_cells(self, where: Mask, name: str, fault: str) -> None:
        """Reject rows for what one cell holds: `cost "n.n" is not a number`."""
        if (where & self.good).any():
            cells = self.column(name).cells
            self.reject(where, lambda position: f"{name} {quoted(cells[position].as_py().strip())} {fault}")

    def text(self, name: str) -> pa.Array:
        """Null where the cell is blank and the settings give no constant."""
        constant = self.options.constants.get(name)
        if not self.has(name):
            return pa.repeat(pa.scalar(constant, pa.string()), self.size)
        text = self.column(name).text()
        if name == "id" and (spans := self.column(name).spans) is not None:
            text = pc.if_else(spans > 1, None, text)  # the lines of one order do not correct each other
        if self.table.encoding is not None and not pc.all(pc.string_is_ascii(text)).as_py():
            fault = f"is not {self.table.encoding} text; see `encoding`"
            self.reject_cells(matches(text, "\ufffd"), name, fault)
        return text

    def meanings(self, name: str, known: Mapping[str, str]) -> tuple[pa.Array, Counter[str]]:
        """Each word's meaning, null if it has none, and how often each such word came."""
        words = pc.fill_null(self.text(name), "")
        otherwise = known.get("*")
        meanings = map_distinct(words, lambda word: known.get(word_key(word), otherwise if word else None))
        unknown = mask(pc.is_null(meanings))
        self.reject(unknown & mask(pc.equal(words, "")), f"{name} is missing")
        counts = tally(words.filter(unknown & self.good))
        self.reject(unknown, lambda position: f"unknown event word {quoted(words[position])}; see [events]")
        return meanings, counts

    def flags(self, name: str) -> pa.Array:
        text = self.text(name)
        flags = map_distinct(text, lambda word: TRUTH.get(word_key(word)), pa.bool_())
        given = mask(map_distinct(text, lambda word: word.casefold() not in {*NOT_GIVEN, "nan"}, pa.bool_()))
        self.reject_cells(given & mask(pc.is_null(flags)), name, "is neither true nor false")
        return flags

    def is_dated(self, name: str) -> bool:
        if name not in self._dated:
            self._dated[name] = looks_like_dates(self.column(name, " "), self.options.date_format)
        return self._dated[name]

    def numbers(self, name: str, *, required: bool = False, signed: bool = False) -> Floats:
        """NaN where the cell is blank or the row is rejected for it. Lengths of time are in `time_unit`."""
        numerals = self._numerals_of(name)
        numbers = self._parse(numerals)
        self.reject_cells(numbers.unreadable, name, "is not a finite number")
        values = self._in_our_unit(name, numbers)
        if name in _SUMMED and (spans := self.column(name).spans) is not None:
            values = values / spans
            self.warn(f"{name} is merged over {counted((spans > 1).sum(), 'row')}, which share it equally.")
        self._check_header_unit(name)
        if numbers.labels is not None and (clocks := mask(pc.equal(numbers.labels, CLOCK_UNIT))).any():
            self._check_clocks(name, numerals.cells.filter(clocks))
        if required:
            self.reject(np.isnan(values), f"{name} is missing")
        elif not numerals.is_plain and (absent := numerals.present & np.isnan(values) & self.good).any():
            example = quoted(numerals.cells.filter(absent)[0])
            self.warn(f"{name} was taken as not known on {counted(absent.sum(), 'row')} ({example}).")
        if not signed:
            self.reject_cells(values < 0, name, "is negative")
            values[values < 0] = np.nan
        return values

    def moments(self, name: str, *, required: bool = True) -> Instants:
        """Dates as microseconds since 1970, or meter readings as they are."""
        if name == "time" and self.column(name).spans is not None and not self.options.merge_same_day:
            self.warn("rows that share a merged time count as an event each; see `merge_same_day`.")
        if not self.is_dated(name):
            values = self.numbers(name, required=required)
            self._check_not_dates(name, values[self.good & ~np.isnan(values)])
            return Instants(values, np.ones(self.size, bool))
        column = self.column(name, " ")
        if seconds_per_unit(self.options.time_unit) is None:
            raise InputError(
                f"column {quoted(column.header)} holds dates, which cannot be counted in "
                f'{quoted(self.options.time_unit)}. Set time_unit to a unit of time, such as "days".'
            )
        instants = parse_dates(column, self.options.date_format, self.options.timezone)
        self.warnings += instants.warnings
        if (lacking := np.isnan(instants.values)).any():
            text = pc.fill_null(column.text(), "-")
            blank = mask(map_distinct(text, lambda cell: cell.casefold() in NOT_GIVEN, pa.bool_()))
            if required:
                self.reject(blank, f"{name} is missing")
            else:
                blank |= matches(column.cells, _NO_DATE)
            self.reject_cells(lacking & ~blank, name, "is not a date; see `date_format`")
        if self.options.date_format is None and (compact := matches(column.cells[:100], r"^\d{8}$")).any():
            self.warn(
                f"{quoted(column.cells[int(compact.argmax())])} and its like in {quoted(column.header)} were "
                'read as dates. Set date_format = "%Y%m%d" to confirm it, or "none" if they are meter '
                "readings."
            )
        return instants

    def covariate(self, index: int) -> tuple[pa.Array, bool]:
        """The column as text, in one spelling if it is all numbers, and whether it is."""
        column = self.table.columns[index]
        numerals = Numerals(replace(column, cells=pc.if_else(self.good, column.cells, "")))
        is_number = numerals.fits["."] | numerals.fits[","] | mask(pc.is_null(numerals.text))
        labels = 0 if numerals.labels is None else len(numerals.labels.drop_null().unique())
        if is_number.all() and labels <= 1 and not (numbers := self._parse(numerals)).unreadable.any():
            return pa.array(numbers.values, from_pandas=True).cast(pa.string()), True
        return numerals.cells, False

    def _numerals_of(self, name: str) -> Numerals:
        if name not in self._numerals:
            self._numerals[name] = Numerals(self.column(name))
        return self._numerals[name]

    def _parse(self, numerals: Numerals) -> Numbers:
        def elsewhere() -> set[str]:
            shown = (self._numerals_of(name).shown_mark() for name in _NUMERIC if self.has(name))
            return {mark for mark in shown if mark}

        return numerals.parse(self.options.decimal or numerals.decide_mark(self.table.separator, elsewhere))

    def _in_our_unit(self, name: str, numbers: Numbers) -> Floats:
        values, ours = numbers.values, seconds_per_unit(self.options.time_unit)
        unit = self.options.units.get(name, self.options.time_unit)
        if name in self.options.units and ours is None:
            target = quoted(self.options.time_unit)
            raise InputError(f"[units] cannot turn {unit} into {target}. Remove `{name}` there.")
        factors: Floats = np.full(self.size, (seconds_per_unit(unit) or 1.0) / (ours or 1.0))
        if numbers.labels is None:
            return values * factors
        labels = pc.if_else(np.isnan(values), None, numbers.labels)
        counts = tally(labels)
        all_labelled = not (mask(pc.is_null(labels)) & (np.abs(values) > 0)).any()
        usual = counts.most_common(1)[0][0] if counts else ""
        for label in counts:
            rows, seconds = mask(pc.equal(labels, label)), seconds_per_unit(label)
            if name == "cost":
                fault = "is not a number" if not currency(label) else "is in another currency than most"
                fits = currency(label) is not None and currency(label) == (currency(usual) or currency(label))
            elif name not in LENGTHS_OF_TIME:
                fault, fits = "is not a number", all_labelled and label == usual
            elif seconds and ours and (all_labelled or seconds == seconds_per_unit(unit)):
                fault, fits, factors[rows] = "", True, seconds / ours
            else:
                fault, fits = f"is not in {unit}; see `time_unit`", label == word_key(unit)
            if not fits:
                self.reject_cells(rows, name, fault)
                factors[rows] = np.nan
        return values * factors

    def _check_header_unit(self, name: str) -> None:
        """`Downtime (h)` must not be taken for days."""
        header = self.column(name).header
        unit = header_unit(header) or ""
        if name not in LENGTHS_OF_TIME or name in self.options.units or not seconds_per_unit(unit):
            return
        clock = next((other for other in _CLOCKS if self.has(other)), name)
        clock_unit = header_unit(self.column(clock).header) or "" if clock not in self.options.units else ""
        ours = seconds_per_unit(self.options.time_unit)
        column, setting = f"column {quoted(header)}", self.options.time_unit
        if name != clock and seconds_per_unit(unit) != (seconds_per_unit(clock_unit) or ours) and ours:
            raise InputError(f"{column} is not in {setting}. Put {name} = {quoted(unit)} under [units].")
        if name == clock and seconds_per_unit(unit) != ours:
            self.warn(f"{column} was taken to be in {setting}. Set time_unit = {quoted(unit)}.")

    def _check_clocks(self, name: str, cells: pa.Array) -> None:
        """`14:30` may be a length of time, but is no meter reading."""
        header = quoted(self.column(name).header)
        if name in ("time", "arrival") and len(cells) > self.size / 2 and matches(cells, _TIME_OF_DAY).all():
            raise InputError(
                f"column {header} holds times of day, such as {quoted(cells[0])}. Name the column of dates "
                f'with it under [columns], as in {name} = ["Date", {header}].'
            )
        if name in LENGTHS_OF_TIME and (short := matches(cells, r"^\d+:\d\d$")).any():
            self.warn(f"{quoted(cells.filter(short)[0])} in {header} was read as hours and minutes.")

    def _check_not_dates(self, name: str, values: Floats) -> None:
        """A spreadsheet's day numbers and Unix times look like meter readings."""
        if self.options.date_format == "none" or not len(values):
            return
        header = self.column(name).header
        for date_format, (low, high) in _DATE_COUNTS.items():
            if low <= values.min() and values.max() <= high:
                ambiguity = (
                    f"column {quoted(header)} has numbers such as {values[0]:.15g}, which may be dates. "
                    f'Set date_format = "{date_format}" if so, or "none" if they are meter readings.'
                )
                unit = seconds_per_unit(self.options.time_unit)
                if _DATE_HEADER.search(header_key(header)) or unit == seconds_per_unit("days"):
                    raise InputError(ambiguity)
                if unit is not None:
                    self.warn(ambiguity)
