"""Settings as TOML that a person can settle: what is clear stands, and each guess is a commented option."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from ..text import listed, printable

MARK = "TO DECIDE"
Value = str | float | date | list[str] | Mapping[str, str | list[str]]

_WIDTH = 110
_TABLES = {
    "": "",
    "columns": "our name = the file's name; our own names need no entry",
    "constants": "for what no column says",
    "units": "of columns that are not in time_unit",
    "events": "our word = the file's words",
    "keep": "only these rows are read",
    "drop": "these rows are left out",
    "joins": "",
    "keywords": "",
    "files": "",
    "defaults": 'for every cohort; [cohorts."NAME"] overrides key by key',
}


@dataclass(frozen=True)
class Setting:
    """One line; with a mapping for its value, one entry of an array of tables; with no key, a remark."""

    table: str
    key: str = ""
    value: Value = ""
    note: str = field(default="", compare=False)


@dataclass(frozen=True)
class Decision:
    """A question and its answers, the likeliest first. Each answer is some settings that belong together."""

    question: str
    options: Sequence[Sequence[Setting]] = ()
    is_tried: bool = True  # whether the trial reading takes its first answer
    home: str = ""  # the table that it stands in, if it has no options

    @property
    def table(self) -> str:
        return self.options[0][0].table if self.options else self.home

    @property
    def summary(self) -> str:
        """The question for a terminal, where its options are not there to say which column is meant."""
        headers = [one[0].value for one in self.options if len(one) == 1 and one[0].table == "columns"]
        return self.question + (f" See {listed(dict.fromkeys(headers))}." if headers else "")


Entry = Setting | Decision


def _value(value: Value) -> str:
    return value.isoformat() if isinstance(value, date) else json.dumps(value, ensure_ascii=False)


def _escaped(line: str) -> str:
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in line)


def _prose(text: str) -> list[str]:
    indent = {"initial_indent": "# ", "subsequent_indent": "#   "}
    return textwrap.wrap(printable(text), _WIDTH, break_on_hyphens=False, **indent)  # type: ignore[arg-type]


def _noted(line: str, note: str) -> str:
    return f"{line:<30}  # {printable(note)}" if note else line


def _lines(setting: Setting, *, dotted: bool = False) -> list[str]:
    if isinstance(setting.value, Mapping):
        pairs = (f"{key} = {_value(value)}" for key, value in setting.value.items())
        return [_noted(f"[[{setting.table}]]", setting.note), *pairs]
    if not setting.key:
        return _prose(str(setting.value))
    key = setting.key if re.fullmatch(r"[A-Za-z0-9_-]+", setting.key) else _value(setting.key)
    prefix = f"{setting.table}." if dotted and setting.table else ""
    return [_noted(f"{prefix}{key} = {_value(setting.value)}", setting.note)]


def _written(entries: Sequence[Entry], table: str | None, trying: bool) -> Iterator[str]:
    """The lines of one table; or, for None, of all of them with dotted keys, as in an entry of `files`."""
    for entry in sorted(entries, key=lambda entry: isinstance(entry, Decision) and table != "joins"):
        if isinstance(entry, Setting):
            yield from _lines(entry, dotted=table is None) if table in (None, entry.table) else ()
            continue
        here = [option for option in entry.options if table in (None, option[0].table)]
        if table in (None, entry.table):
            elsewhere = {option[0].table for option in entry.options if option not in here}
            yield from _prose(f"{MARK}: {entry.question}" + "".join(f" Or see [{it}]." for it in elsewhere))
        elif here:
            yield from _prose(f"Another answer to the question under [{entry.table}]:")
        for option in here:
            lines = [line for setting in option for line in _lines(setting, dotted=table is None)]
            yield from (
                ["#   and:" if table == "keywords" else "#   or:"]
                if len(lines) > 1 and option is not here[0]
                else []
            )
            is_taken = trying and entry.is_tried and option is entry.options[0]
            yield from (line if is_taken else f"# {line}" for line in lines)


@dataclass
class Proposal:
    """Settings for all the inputs, and for those that match each pattern."""

    entries: list[Entry] = field(default_factory=list)
    files: list[tuple[str, list[Entry]]] = field(default_factory=list)

    def add(self, *entries: Entry) -> None:
        for entry in entries:
            if entry not in self.entries:
                self.entries.append(entry)

    @property
    def questions(self) -> list[str]:
        scopes = [("", self.entries), *((f"in {pattern}, ", entries) for pattern, entries in self.files)]
        return [
            printable(scope + entry.summary)
            for scope, entries in scopes
            for entry in entries
            if isinstance(entry, Decision)
        ]

    @property
    def toml(self) -> str:
        return self.text(trying=False)

    def text(self, *, trying: bool) -> str:
        """The settings file; if `trying`, with the likeliest answers taken."""
        parts = []
        for table, note in _TABLES.items():
            if table == "files":
                for pattern, entries in self.files:
                    parts.append(
                        ["[[files]]", f"pattern = {_value(pattern)}", *_written(entries, None, trying)]
                    )
            elif lines := list(_written(self.entries, table, trying)):
                parts.append([_noted(f"[{table}]", note), *lines] if note else lines)
        return "\n\n".join("\n".join(map(_escaped, lines)) for lines in parts) + "\n"
