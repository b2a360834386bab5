"""Reads the columns of one table by our names for them, and keeps each row's first fault and its doubts."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..options import LENGTHS_OF_TIME, ReadOptions, seconds_per_unit
from ..text import counted, header_key, quoted, word_key
from .dates import Instants, looks_like_dates, parse_dates
from .layout import MILESTONES, Layout, header_unit
from .numbers import CLOCK_UNIT, NOT_GIVEN, Numbers, Numerals, currency
from .table import Column, Floats, Mask, Table, is_in, map_distinct, mask, matches, tally

TRUTH = dict.fromkeys(("1", "true", "t", "yes", "y", "ja", "oui", "wahr", "vrai", "はい"), True)
TRUTH |= dict.fromkeys(("0", "false", "f", "no", "n", "nein", "non", "falsch", "faux", "いいえ"), False)

_NUMERIC = (*LENGTHS_OF_TIME, "cost", "count", "parts", "damage", "wear", "queue", "meter")
_SUMMED = ("cost", "downtime", "damage", "queue")  # a cell merged over several rows holds their total
_CLOCKS = ("time", "gap", "duration", "arrival")
_NO_DATE = "9999|1900|1899|1753|0001|0000-00|NaT"  # how systems write "not yet"
_NOT_A_DATE = "is not a date; see `date_format`"
_TIME_OF_DAY = r"^(?:[01]?\d|2[0-4]):"
_DATE_HEADER = re.compile(r"date|datum|fecha|timestamp|日付|日時|年月日")
# Ranges in which a whole column of "readings" is more likely to be dates from 1990 to 2040.
_DATE_COUNTS = {"excel": (32_874, 51_136), "unix": (6.3e8, 2.21e9), "unix_ms": (6.3e11, 2.21e12)}
_FEW_SLIPS = 10  # more unreadable values than this, if they are most of a column, are a wrong setting

Values = dict[str, pa.Array | Floats | Mask]


@dataclass(frozen=True)
class Doubt:
    """About a row that is read all the same."""

    line: int
    kind: str
    message: str


class Fields:
    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        self.table, self.layout, self.options = table, layout, options
        self.size = len(table.lines)
        self.good = np.ones(self.size, bool)
        self.reasons: dict[int, str] = {}  # by position
        self.doubts: list[Doubt] = []
        self.warnings: list[str] = []
        self._lengths = LENGTHS_OF_TIME + ("meter",) * (options.clock == "meter")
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

    def forgive(self, where: Mask) -> None:
        self.reasons = {position: reason for position, reason in self.reasons.items() if not where[position]}
        self.good |= where

    def reject_cells(self, where: Mask, name: str, fault: str) -> None:
        """Reject rows for what one cell holds: `cost "n.n" is not a number`."""
        if (where & self.good).any():
            cells = self.column(name).cells
            self.reject(where, lambda position: f"{name} {quoted(cells[position].as_py().strip())} {fault}")

    def doubt_cells(self, where: Mask, name: str, fault: str, among: Mask | None = None) -> None:
        """Note optional values that the caller reads as not known, so that their rows are not lost."""
        among = self.good if among is None else among
        if not len(positions := np.flatnonzero(where & among)):
            return
        cells, lines = (
            self.column(name).cells.take(positions).to_pylist(),
            self.table.lines[positions].tolist(),
        )
        faults = [f"{name} {quoted(cell.strip())} {fault}" for cell in cells]
        example = f"line {lines[0]}: {faults[0]}"
        if len(lines) > max(_FEW_SLIPS, (among & ~self.is_blank(name)).sum() / 2):
            raise InputError(
                f"most of the column {quoted(self.column(name).header)} cannot be used, as on {example}. "
                f"Correct the settings or the file, or put {name} = [] under [columns] to leave it unread."
            )
        self.warn(f"{name} was taken as not known on {counted(len(lines), 'row')}, as on {example}.")
        for line, text in zip(lines, faults, strict=True):
            self.doubts.append(Doubt(line, "unreadable_value", f"{text}, so it was taken as not known."))

    def is_blank(self, name: str) -> Mask:
        text = pc.fill_null(self.column(name, " ").text(), "-")
        return is_in(pc.utf8_lower(text), *NOT_GIVEN, "nat", "nan")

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

    def meanings(
        self, name: str, known: Mapping[str, str], ruled: pa.Array | None = None
    ) -> tuple[pa.Array, Counter[str]]:
        """Each word's meaning, null if it has none, and how often each such word came. `ruled` overrides."""
        words = pc.fill_null(self.text(name), "")
        otherwise = known.get("*")
        meanings = map_distinct(words, lambda word: known.get(word_key(word), otherwise if word else None))
        meanings = meanings if ruled is None else pc.coalesce(ruled, meanings)
        unknown = mask(pc.is_null(meanings))
        hint = "" if ruled is None else ", and no keyword matches; give the rest an event under [constants]"
        self.reject(unknown & mask(pc.equal(words, "")), f"{name} is missing{hint}")
        counts = tally(words.filter(unknown & self.good))
        self.reject(unknown, lambda position: f"unknown event word {quoted(words[position])}; see [events]")
        return meanings, counts

    def flags(self, name: str) -> pa.Array:
        text = self.text(name)
        flags = map_distinct(text, lambda word: TRUTH.get(word_key(word)), pa.bool_())
        given = mask(map_distinct(text, lambda word: word.casefold() not in {*NOT_GIVEN, "nan"}, pa.bool_()))
        self.doubt_cells(given & mask(pc.is_null(flags)), name, "is neither true nor false")
        return flags

    def is_dated(self, name: str) -> bool:
        if name not in self._dated:
            column = self.column(name, " ")
            is_sparse = any(map(self.has, MILESTONES))  # a sample of all the rows might find only blanks
            column = column.take(np.flatnonzero(~self.is_blank(name))) if is_sparse else column
            self._dated[name] = looks_like_dates(column, self.options.date_format)
            if name == "time" and not len(column.cells):
                self._dated[name] = any(map(self.is_dated, filter(self.has, MILESTONES)))
        return self._dated[name]

    def check_same_clock(self, name: str, dated: bool) -> None:
        if self.is_dated(name) != dated and not self.is_blank(name).all():
            header = quoted(self.column(name).header)
            raise InputError(f"column {header} and the log's times must be both dates or both readings.")

    def numbers(
        self, name: str, *, required: bool = False, signed: bool = False, among: Mask | None = None
    ) -> Floats:
        """NaN where the cell is blank or cannot be used. Lengths of time are in `time_unit`."""
        fault = self.reject_cells if required else partial(self.doubt_cells, among=among)
        numerals = self._numerals_of(name)
        numbers = self._parse(numerals)
        fault(numbers.unreadable, name, "is not a finite number")
        values = self._in_our_unit(name, numbers, fault)
        absent = numerals.present & np.isnan(numbers.values) & ~numbers.unreadable & self.good
        if name in _SUMMED and (spans := self.column(name).spans) is not None:
            values = values / spans
            self.warn(f"{name} is merged over {counted((spans > 1).sum(), 'row')}, which share it equally.")
        self._check_header_unit(name)
        if numbers.labels is not None and (clocks := mask(pc.equal(numbers.labels, CLOCK_UNIT))).any():
            self._check_clocks(name, numerals.cells.filter(clocks))
        if required:
            self.reject(np.isnan(values), f"{name} is missing")
        elif absent.any():
            example = quoted(numerals.cells.filter(absent)[0])
            self.warn(f"{name} was taken as not known on {counted(absent.sum(), 'row')} ({example}).")
        if not signed:
            fault(values < 0, name, "is negative")
            values[values < 0] = np.nan
        return values

    def moments(self, name: str, *, required: bool = True, among: Mask | None = None) -> Instants:
        """Dates as microseconds since 1970, or meter readings as they are."""
        if name == "time" and self.column(name).spans is not None and not self.options.merge_same_day:
            self.warn("rows that share a merged time count as an event each; see `merge_same_day`.")
        if not self.is_dated(name):
            values = self.numbers(name, required=required, among=among)
            self._check_not_dates(name, values[self.good & ~np.isnan(values)])
            return Instants(values, np.ones(self.size, bool))
        column = self.column(name, " ")
        if seconds_per_unit(self.options.time_unit) is None and (
            self.options.clock != "meter" or name in ("restored", "arrival")
        ):
            raise InputError(
                f"column {quoted(column.header)} holds dates, which cannot be counted in "
                f'{quoted(self.options.time_unit)}. Set time_unit to a unit of time, such as "days", or map '
                '`meter` under [columns] and set clock = "meter".'
            )
        instants = parse_dates(column, self.options.date_format, self.options.timezone)
        self.warnings += instants.warnings
        if (lacking := np.isnan(instants.values)).any():
            text = pc.fill_null(column.text(), "-")
            blank = mask(map_distinct(text, lambda cell: cell.casefold() in NOT_GIVEN, pa.bool_()))
            if required:
                self.reject(blank, f"{name} is missing")
                self.reject_cells(lacking, name, _NOT_A_DATE)
            else:
                self.doubt_cells(
                    lacking & ~blank & ~matches(column.cells, _NO_DATE), name, _NOT_A_DATE, among
                )
        if self.options.date_format is None and (compact := matches(column.cells[:100], r"^\d{8}$")).any():
            self.warn(
                f"{quoted(column.cells[int(compact.argmax())])} and its like in {quoted(column.header)} were "
                'read as dates. Set date_format = "%Y%m%d" to confirm it, or "none" if they are meter '
                "readings."
            )
        return instants

    def covariate(self, index: int, among: Mask) -> tuple[pa.Array, bool]:
        """The column as text, in one spelling if it is all numbers, and whether it is."""
        column = self.table.columns[index]
        numerals = Numerals(replace(column, cells=pc.if_else(among, column.cells, "")))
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

    def _in_our_unit(self, name: str, numbers: Numbers, note: Callable[[Mask, str, str], None]) -> Floats:
        values, ours = numbers.values, seconds_per_unit(self.options.time_unit)
        unit = self.options.time_unit
        unit = self.options.units.get(name, unit) if name in self._lengths else unit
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
            elif name == "meter" and name not in self._lengths:
                fault, fits = "is in another unit than most", label == usual
            elif name not in self._lengths:
                fault, fits = "is not a number", all_labelled and label == usual
            elif seconds and ours and (all_labelled or seconds == seconds_per_unit(unit)):
                fault, fits, factors[rows] = "", True, seconds / ours
            else:
                fault, fits = f"is not in {unit}; see `time_unit`", label == word_key(unit)
            if not fits:
                note(rows, name, fault)
                factors[rows] = np.nan
        return values * factors

    def _check_header_unit(self, name: str) -> None:
        """`Downtime (h)` must not be taken for days."""
        header = self.column(name).header
        unit = header_unit(header) or ""
        if name not in self._lengths or name in self.options.units or not seconds_per_unit(unit):
            return
        clock = name if name == "meter" else next((other for other in _CLOCKS if self.has(other)), name)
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
