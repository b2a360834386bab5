"""The files as `init` finds them, with those of one layout taken together."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..intake import expand, read_file
from ..options import ReadOptions
from ..per_file import file_stem, matches
from ..reading.fields import TRUTH
from ..reading.formats import read_tables
from ..reading.layout import FILE, SHEET
from ..reading.table import Column, Table
from ..text import counted, header_key, listed, printable, word_key
from .profiles import Profile
from .words import CLEAR, OF_FAILURES, OF_MAINTENANCE, guess_event, header_score
from .writing import Decision, Entry, Setting


@dataclass(eq=False)
class Export:
    """One table, or several with the same columns."""

    parts: list[tuple[Path, Table]]
    reading: list[Entry]  # what it takes to read it at all
    has_other_sheets: bool = False
    columns: list[Profile] = field(default_factory=list)

    @property
    def paths(self) -> list[Path]:
        return list(dict.fromkeys(path for path, _ in self.parts))

    @property
    def sheets(self) -> list[str]:
        return list(dict.fromkeys(table.sheet for _, table in self.parts if table.sheet))

    @property
    def name(self) -> str:
        more = f" and {len(self.paths) - 1} more" if self.paths[1:] else ""
        return self.paths[0].name + more + (f" [{listed(self.sheets, 3)}]" if self.sheets else "")

    @property
    def subject(self) -> str | None:
        return _subject(*self.parts[0])

    def __str__(self) -> str:
        rows = counted(sum(len(table.lines) for _, table in self.parts), "row")
        return f"{self.name}: {rows}, with columns {listed(self.parts[0][1].headers, 40)}."

    def patterns(self, everything: Sequence[Path]) -> list[str]:
        """What picks out its files: one pattern if there is one, so that later files match too."""
        names = [path.name for path in self.paths]
        start, end = _common_start(names), _common_start([name[::-1] for name in names])[::-1]
        shared = (
            names[0] if len(set(names)) == 1 else f"{start.rstrip('0123456789-')}*{end.lstrip('0123456789')}"
        )
        for choice in ([shared], names, [f"{path.parent.name}/{path.name}" for path in self.paths]):
            found = {path for path in everything if any(matches(pattern, str(path)) for pattern in choice)}
            if found == set(self.paths):
                return choice
        return [path.as_posix() for path in self.paths]


def _common_start(names: Sequence[str]) -> str:
    return "".join(same[0] for same in takewhile(lambda same: len(set(same)) == 1, zip(*names, strict=False)))


def _subject(path: Path, table: Table) -> str | None:
    """Whether its name speaks of "failures" or of "maintenance"."""
    for name in (table.sheet or "", path.stem):
        for subject, pattern in (("failures", OF_FAILURES), ("maintenance", OF_MAINTENANCE)):
            if re.search(pattern, name.casefold()):
                return subject
    return None


def read_exports(sources: Sequence[str | Path], options: ReadOptions) -> list[Export]:
    exports: dict[object, Export] = {}
    for source in sources:
        if not expand(source):
            raise InputError(f"No file matches {printable(source)}. Check the pattern and the folder.")
    for path in dict.fromkeys(path.absolute() for source in sources for path in expand(source)):
        if re.search("[\ud800-\udfff]", str(path)):
            raise InputError(
                f"The name {printable(path)} is not Unicode, so settings cannot hold it. Rename it."
            )
        data = read_file(path, options.limits)
        try:
            tables, reading = _tables(data, options)
        except InputError as error:
            raise InputError(f"{printable(path)}: {error}") from error
        # A sheet of notes has one column, and a blank form no rows.
        for table in [table for table in tables if len(table.lines) and len(table.columns) > 1] or tables[:1]:
            has_events = any(Profile(column).is_named(CLEAR["event"]) for column in table.columns)
            layout = (*map(header_key, table.headers), None if has_events else _subject(path, table))
            exports.setdefault(layout, Export([], reading)).parts.append((path, table))
    if not any(len(table.lines) for export in exports.values() for _, table in export.parts):
        raise InputError(f"There are no rows in {listed(sources)}. Export them again.")
    for export in exports.values():
        shares = (set(export.paths) & set(other.paths) for other in exports.values() if other is not export)
        export.has_other_sheets, export.columns = any(shares), list(map(Profile, _stacked(export)))
    return list(exports.values())


def _stacked(export: Export) -> list[Column]:
    """The columns of all its tables, and those that tell the tables apart."""
    tables = [table for _, table in export.parts]
    if len(tables) == 1:
        return [column for column in tables[0].columns if column.header]
    stacks = zip(*(table.columns for table in tables), strict=True)
    columns = [Column(stack[0].header, pa.concat_arrays([one.cells for one in stack])) for stack in stacks]
    part = np.repeat(np.arange(len(tables)), [len(table.lines) for table in tables])
    names = {
        SHEET: [table.sheet or "" for table in tables],
        FILE: [file_stem(path.name) for path, _ in export.parts],
    }
    columns += [
        Column(name, pa.array(cells).take(part)) for name, cells in names.items() if len(set(cells)) > 1
    ]
    return [column for column in columns if column.header]


def _tables(data: bytes, options: ReadOptions) -> tuple[list[Table], list[Entry]]:
    reading: list[Entry] = []
    tables = read_tables(data, options, header_score)
    if tables[0].separator and len(tables[0].columns) == 1 and " " in tables[0].headers[0]:
        spaced = options.model_copy(update={"separator": " "})
        if len((split := read_tables(data, spaced, header_score))[0].faults) < len(split[0].lines) / 2:
            tables, options, reading = split, spaced, [Setting("", "separator", " ")]
    if all(_lacks_header(table) for table in tables):
        if tables[0].sheet:  # its blank columns at either side are no part of it
            used = np.flatnonzero([len(Profile(column).text) for column in tables[0].columns])
            tables[0] = replace(tables[0], columns=tables[0].columns[used[0] : used[-1] + 1])
        names = _names_from_values([Profile(column) for column in tables[0].columns])
        question = (
            f"the first row, {listed(tables[0].headers, 6)}, is no header. What are the columns? These "
            "names are guessed from the values."
        )
        reading.append(Decision(question, [[Setting("", "header", names)]]))
        tables = read_tables(data, options.model_copy(update={"header": names}), header_score)
    return tables, reading


def _lacks_header(table: Table) -> bool:
    """Whether each column of numbers or dates is headed by one too."""
    if not (table.separator or table.sheet):
        return False
    pairs = [(Profile(column), Profile(Column("", pa.array([column.header])))) for column in table.columns]
    heads = [head for body, head in pairs if head.filled and (body.is_numeric or body.is_dated)]
    return bool(heads) and all(head.is_numeric or head.is_dated for head in heads)


def _names_from_values(columns: Sequence[Profile]) -> list[str]:
    names: dict[Profile, str] = {}

    def name(ours: str, among: Sequence[Profile]) -> bool:
        free = [column for column in among if column not in names]
        names.update(dict.fromkeys(free[:1], ours))
        return bool(free)

    flags = [one for one in columns if len(one.counts) == 2 and set(map(word_key, one.counts)) <= set(TRUTH)]
    has_events = name("event", [one for one in columns if any(map(guess_event, one.counts))] + flags)
    numbers = [column for column in columns if column.is_numeric and column not in names]
    is_dated = name("time", [column for column in columns if column.is_dated])
    has_assets = name(
        "asset", [one for one in columns if one.filled and not one.is_numeric and not one.is_dated]
    )
    if not has_assets and len(numbers) > (0 if is_dated else 1):
        name("asset", numbers)
    if not is_dated:
        name("time", numbers)
    if not has_events and len(columns) == len(names) + 1 and not is_dated:
        name("wear", numbers)
    return [names.get(column, f"column {number}") for number, column in enumerate(columns, 1)]
