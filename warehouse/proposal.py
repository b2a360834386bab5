"""`hozen init`: a commented settings file for some exports, with whatever is unclear left as a question."""

import json
import os
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .errors import InputError
from .intake import expand, read_file
from .options import EVENT_WORDS, ReadOptions
from .reading import guesses
from .reading.dates import looks_like_dates, shown_format
from .reading.formats import read_tables
from .reading.joins import join_all
from .reading.layout import Headers, find_layout
from .reading.rows import read_rows
from .reading.table import Column, Table, tally
from .text import counted, header_key, listed, printable, quoted, word_key

MARK = "TO DECIDE"
_MOST_CODES = 60
_DEFAULTS = """
[defaults]                 # for every cohort; [cohorts."NAME"] overrides key by key
model = "auto"
# A cost that is not given here is the cohort's mean logged cost for that kind of event.
# failure_cost = 5
# preventive_cost = 1
"""


@dataclass
class Proposal:
    """The settings as TOML, and the questions that are marked in it."""

    toml: str = ""
    questions: list[str] = field(default_factory=list)

    def say(self, *lines: str) -> None:
        self.toml += "".join(f"{line}\n" for line in lines)

    def comment(self, text: str) -> None:
        self.say(*textwrap.wrap(printable(text), 110, initial_indent="# ", subsequent_indent="#   "))

    def ask(self, question: str) -> None:
        if question not in self.questions:
            self.questions.append(question)
            self.comment(f"{MARK}: {question}")


def _toml(value: str | list[str]) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in text)


def propose(sources: Sequence[str | Path], folder: Path, encoding: str | None = None) -> Proposal:
    """Settings for these files or patterns, to be saved in `folder`."""
    tables = _read(sources, ReadOptions(encoding=encoding))
    candidates = [guesses.guess_columns(table) for _, table in tables]
    columns: dict[str, str] = {}
    for found in candidates:
        for name, (column, *others) in found.items():
            if not others and header_key(column.header) != header_key(name):
                columns.setdefault(name, column.header)
    choices = (found.get(name, []) for found in candidates for name in ("event", "failed"))
    coded = [among[0] for among in choices if len(among) == 1]
    codes, events = _codes(coded)

    proposal = Proposal()
    proposal.comment(
        f"Proposed by `hozen init`. Check it, settle anything marked {MARK.lower()!r}, then `hozen run`."
    )
    for name, table in tables:
        size = counted(len(table.lines), "row")
        proposal.comment(f"{name}: {size}, with columns {listed(table.headers, 40)}.")
    proposal.say("", f"inputs = {_toml([_relative(source, folder) for source in sources])}")
    _propose_unit(proposal, candidates)
    shown = {shown_format(found["time"][0]) for found in candidates if "time" in found} - {None}
    date_format = shown.pop() if len(shown) == 1 else None
    if date_format:
        proposal.say(f"date_format = {_toml(date_format)}   # as these files show; a later one might not")
    if encoding:
        proposal.say(f"encoding = {_toml(encoding)}")
    trial = {"columns": columns, "events": {"end": ["*"]}, "date_format": date_format}
    for _, table in tables:
        _try_reading(proposal, table, ReadOptions.model_validate(trial))

    proposal.say("", "[columns]                  # our name = the file's name; our own names need no entry")
    proposal.say(*(f"{name} = {_toml(header)}" for name, header in columns.items()))
    for (file, table), found in zip(tables, candidates, strict=True):
        _ask_about_columns(proposal, file, table, found, columns)

    proposal.say("", "[events]                   # our word = the file's words")
    if coded:
        proposal.comment(f"Codes found in {listed(dict.fromkeys(column.header for column in coded))}:")
    for word, count in codes.most_common(_MOST_CODES):
        proposal.comment(f"  {quoted(word)}: {counted(count, 'row')}, {events[word] or 'not recognised'}")
    for event in EVENT_WORDS:
        if words := [word for word in codes if events[word] == event and word_key(word) != event]:
            proposal.say(f"{event} = {_toml(words)}")
    if unknown := [word for word, _ in codes.most_common() if events[word] is None]:
        proposal.ask(
            f"what is meant by {listed(unknown, _MOST_CODES)}? List each under [events] as one of "
            f"{', '.join(EVENT_WORDS)}. Until then its rows are set aside."
        )
    if "preventive" in events.values() and any(word_key(word) == "pm" for word in codes):
        proposal.comment("preventive means a renewal. List routine servicing under `reading` instead.")
    proposal.toml += _DEFAULTS
    return proposal


def _read(sources: Sequence[str | Path], options: ReadOptions) -> list[tuple[str, Table]]:
    tables = []
    for source in sources:
        if not (paths := expand(source)):
            raise InputError(f"No file matches {printable(source)}. Check the pattern and the folder.")
        for path in paths:
            data = read_file(path, options.limits)
            try:
                sheets = read_tables(data, options, guesses.header_score)
            except InputError as error:
                raise InputError(f"{printable(path)}: {error}") from error
            likely = [table for table in sheets if guesses.header_score(table.headers) >= 2] or sheets[:1]
            tables += [(path.name + (f" [{table.sheet}]" if table.sheet else ""), table) for table in likely]
    return tables


def _relative(source: str | Path, folder: Path) -> str:
    path = Path(os.path.normpath(Path(source).expanduser().absolute()))
    is_near = path.is_relative_to(folder.resolve().parent)
    return Path(os.path.relpath(path, folder.resolve()) if is_near else path).as_posix()


def _codes(columns: Sequence[Column]) -> tuple[Counter[str], dict[str, str | None]]:
    """How often each code comes, under its first spelling, and what it seems to mean."""
    counts: Counter[str] = Counter()
    spellings: dict[str, str] = {}
    events: dict[str, str | None] = {}
    for column in columns:
        found = tally(column.text())
        words = list(found)
        for word, count in found.items():
            spelling = spellings.setdefault(word_key(word), word)
            counts[spelling] += count
            event = guesses.guess_event(word, column.header, words)
            events[spelling] = event if events.get(spelling, event) == event else None
    return counts, events


def _propose_unit(proposal: Proposal, candidates: Sequence[dict[str, list[Column]]]) -> None:
    clocks = [found[name][0] for found in candidates for name in ("time", "gap", "duration") if name in found]
    metered = [column for column in clocks if not looks_like_dates(column, None)]
    if unit := next(filter(None, (guesses.guess_unit(column.header) for column in metered)), None):
        proposal.say(f"time_unit = {_toml(unit)}")
    elif metered:
        proposal.ask(f"in what unit is {quoted(metered[0].header)}? Set time_unit, which is days until then.")
        proposal.say('# time_unit = "hours"')
    else:
        proposal.say('time_unit = "days"         # dates are converted to it')


def _try_reading(proposal: Proposal, table: Table, options: ReadOptions) -> None:
    """Whatever would stop a run, such as dates that read two ways, becomes a question."""
    try:
        layout = find_layout(Headers(table.headers), options)
    except InputError:
        return  # asked about under [columns]
    try:
        read_rows(join_all(table, [], options), layout, options)
    except InputError as error:
        proposal.ask(str(error))


def _ask_about_columns(
    proposal: Proposal, file: str, table: Table, found: dict[str, list[Column]], columns: dict[str, str]
) -> None:
    for name, choices in found.items():
        if len(choices) > 1:
            proposal.ask(f"which column is `{name}`: {listed(column.header for column in choices)}?")
            proposal.say(*(f"# {name} = {_toml(column.header)}" for column in choices))
    used = {choices[0].header for choices in found.values()}
    settled = {name: choices[0].header for name, choices in found.items()} | columns
    try:
        find_layout(Headers(table.headers), ReadOptions.model_validate({"columns": settled}))
    except InputError as error:
        proposal.ask(f"in {file}, {str(error).replace(', or run `hozen init` on the file', '')}")
        for column in table.columns:
            if column.header not in used and 1 < len(counts := tally(column.text())) <= 12:
                shown = ", ".join(f"{quoted(value)} ({count:,})" for value, count in counts.items())
                proposal.comment(f"  {quoted(column.header)} holds {shown}")
    if "duration" in found and "duration" in columns and "asset" not in found:
        proposal.ask(
            f"is each row of {file} one life, as proposed? If it is a log of events, map asset, time and "
            "event instead."
        )
