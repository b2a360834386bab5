"""Numbers as people write them: either decimal mark, thousands marks, currency signs and units."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..text import quoted
from .table import Column, Floats, Mask, map_distinct, map_where, mask, matches

NOT_GIVEN = {"n/a", "na", "n.a.", "#n/a", "null", "none", "nil", "unknown", "\\n", "<na>"}
NOT_GIVEN |= {"?", "-", "--", "–", "—"}

CLOCK_UNIT = "microseconds"  # the label of a length of time written as 1:30 or 1:30:00

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_PLAIN = rf"^[+-]?(?:\d+\.?\d*|\.\d+){_EXPONENT}$"
_BARE = rf"^[+-]?[\d.,]+{_EXPONENT}$"
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_GROUPED = r"\d+|[1-9]\d{0,2}(?:T\d{3})+|[1-9]\d?(?:T\d\d)+T\d{3}"  # the last is the Indian 12,34,567
_GRAMMAR = {
    mark: rf"^[+-]?(?:(?:{_GROUPED.replace('T', f'[{other}]')})(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}$"
    for mark, other in (".,", ",.")
}
_DRESSED = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<before>[^\d\s.,+\-()]{{1,4}}\.?)? ?(?P<inner>[+-]?) ?"
    rf"(?P<digits>(?:[1-9]\d{{0,2}}(?:[ '’]\d{{3}})+(?:[.,]\d+)?|[\d.,]*\d[\d.,]*){_EXPONENT})"
    r"(?P<trailing>-?) ?(?P<after>[^\d\s,+\-()]{1,12})?",
    re.ASCII,
)
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", re.ASCII)
_CURRENCIES = {
    spelling: spellings.split()[0]
    for spellings in (
        *("$ usd us$", "€ eur euro", "£ gbp", "¥ jpy 円 \\ cny rmb 元", "a$ aud au$", "c$ cad ca$", "r$ brl"),
        *("nz$ nzd", "₹ inr rs", "₩ krw", "chf fr", "kr sek nok dkk", "zł pln", "kč czk"),
        *("r zar", "mxn", "₽ rub"),
    )
    for spelling in spellings.split()
}


def currency(label: str) -> str | None:
    """One spelling for each currency; None if the label is no currency."""
    is_sign = len(label) == 1 and unicodedata.category(label) == "Sc"
    return _CURRENCIES.get(label, label if is_sign else None)


def _undress(cell: str) -> tuple[str | None, str | None]:
    """The bare number in a cell, and the currency or unit written with it. No number gives `?`."""
    if cell.casefold() in NOT_GIVEN:
        return None, None
    text = " ".join(unicodedata.normalize("NFKC", cell).split()).removeprefix("'")
    text = re.sub(r"^[\u2212\u2013▲△]|(?<=\D)\u2212", "-", re.sub(r"(?<=\d)[.,]-(?= |$)", "", text))
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
        return f"{round((((days * 24 + hours) * 60 + minutes) * 60 + seconds) * 1e6)}", CLOCK_UNIT
    bracketed = re.fullmatch(r"([^\d()]*)\((.+)\)([^\d()]*)", text)
    found = _DRESSED.fullmatch("".join(bracketed.groups()).strip() if bracketed else text)
    if not found or (found["before"] and found["after"]):
        return "?", None
    signs = found["sign"] + found["inner"] + found["trailing"] + ("-" if bracketed else "")
    label = (found["before"] or found["after"] or "").casefold().rstrip(".")
    if len(signs) > 1 or (found["before"] and not currency(label)):
        return "?", None
    return signs + re.sub("[ '’]", "", found["digits"]), label or None


def settles(majority: int, minority: int) -> bool:
    """Whether the cells that contradict the rest are few enough to be slips."""
    return majority > 0 and 4 * minority <= majority


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN where there is none
    unreadable: Mask
    labels: pa.Array | None = None  # the currency or unit written in each cell


class Numerals:
    """A column's cells with everything but digits and marks taken off."""

    def __init__(self, column: Column) -> None:
        self.header, self.cells = column.header, column.text()
        self.native = np.zeros(len(self.cells), bool) if column.native is None else column.native
        self.present = mask(pc.is_valid(self.cells))
        self.plain = matches(self.cells, _PLAIN)
        self.is_plain = bool((self.plain == self.present).all())
        self.text, self.labels = self.cells, None
        if not self.is_plain:
            dressed = self.present & ~matches(self.cells, _BARE)
            self.text = map_where(self.cells, dressed, lambda cell: _undress(cell)[0])
            self.labels = map_distinct(pc.if_else(dressed, self.cells, None), lambda cell: _undress(cell)[1])

    @cached_property
    def fits(self) -> dict[str, Mask]:
        """Which cells are numbers under each decimal mark."""
        point = self.plain if self.is_plain else matches(self.text, _GRAMMAR["."])
        return {".": point, ",": matches(self.text, _GRAMMAR[","])}

    def evidence(self, mark: str) -> Mask:
        """The cells that can be read with this decimal mark only."""
        return self.fits[mark] & ~self.fits["," if mark == "." else "."] & ~self.native

    def shown_mark(self) -> str | None:
        """The decimal mark, if the column itself shows it."""
        points, commas = int(self.evidence(".").sum()), int(self.evidence(",").sum())
        return "." if settles(points, commas) else "," if settles(commas, points) else None

    def decide_mark(self, separator: str | None, elsewhere: Callable[[], set[str]]) -> str:
        """The decimal mark. `elsewhere` gives those that the file's other columns of numbers show."""
        if self.is_plain and separator == ",":
            return "."
        either = matches(self.text, _EITHER) & ~self.native
        with_point = either & mask(pc.match_substring(self.text, "."))
        shown = self.shown_mark()
        # One stray 12,5 must not turn a column of 1.234 into thousands.
        outvoted = shown == "," and separator != ";" and 4 * self.evidence(",").sum() < with_point.sum()
        if shown and not outvoted:
            return shown
        if self.evidence(".").any() and self.evidence(",").any():
            first, second = (self.cells.filter(self.evidence(mark))[0] for mark in ".,")
            problem = f"has both {quoted(first)} and {quoted(second)}"
        elif not either.any():
            return "."
        elif len(others := elsewhere()) == 1 and not outvoted:
            return others.pop()
        elif not others and not outvoted and separator != ";" and (with_point == either).all():
            return "."
        else:
            example = quoted(self.cells.filter(either)[0])
            problem = f"has {example}, whose mark may be for decimals or thousands"
        raise InputError(f'column {quoted(self.header)} {problem}. Set decimal = "." or decimal = ",".')

    def parse(self, mark: str) -> Numbers:
        text = self.text
        if not (self.is_plain and mark == "."):
            digits = pc.replace_substring(text, "," if mark == "." else ".", "")
            digits = pc.if_else(self.fits[mark], pc.replace_substring(digits, ",", "."), None)
            text = pc.if_else(self.native & self.plain, text, digits)
        values = np.array(text.cast(pa.float64()).to_numpy(zero_copy_only=False)) + 0.0  # no minus zero
        values[np.isinf(values)] = np.nan
        return Numbers(values, mask(pc.is_valid(self.text)) & np.isnan(values), self.labels)


def parse_numbers(column: Column, decimal: str | None = None, separator: str | None = None) -> Numbers:
    """Read one column by itself."""
    numerals = Numerals(column)
    return numerals.parse(decimal or numerals.decide_mark(separator, set))
