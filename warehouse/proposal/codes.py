"""What the codes of the event columns mean, and the questions about those that could mean several things."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import pyarrow.compute as pc

from ..options import EVENT_WORDS
from ..reading.fields import TRUTH
from ..reading.table import is_in
from ..text import counted, listed, quoted, word_key
from .profiles import MOST_CODES, Profile
from .words import LIKELY, SERVICE_OR_RENEWAL, guess_event
from .writing import Decision, Entry, Setting

SERVICE = "a service: the asset is as old as before"
RENEWAL = "a renewal: the asset, or its component, is as new"


@dataclass(frozen=True)
class Codes:
    """A column that may say what happened."""

    column: Profile
    of_lives: bool
    asset: Profile | None = None

    @cached_property
    def counts(self) -> Counter[str]:
        """In a table of lives a blank is a code too, since survivors often have nothing entered."""
        blanks = len(self.column.column.cells) - self.column.counts.total()
        return self.column.counts + Counter({"": blanks if self.of_lives else 0})

    @cached_property
    def meanings(self) -> dict[str, str | None]:
        return dict.fromkeys(self.counts) | self._meanings()

    def _meanings(self) -> dict[str, str | None]:
        """1 and 0 say something only under a header such as `failed`."""
        words = list(self.column.counts)
        if not all(word_key(word) in TRUTH for word in words):
            is_ours = all(word_key(word) in EVENT_WORDS for word in words)
            return {word: word_key(word) if is_ours else guess_event(word) for word in words}
        if not self.column.is_named("(?:is)?(?:failed|failure|event|censored)"):
            return dict.fromkeys(words)
        failed = {word: TRUTH[word_key(word)] != self.column.is_named(".*censored") for word in words}
        return {word: "failure" if failed[word] else "end" if self.ends(word) else None for word in words}

    @property
    def unknown(self) -> list[str]:
        return [word for word, meaning in self.meanings.items() if meaning is None]

    @property
    def telling(self) -> float:
        """The share of its rows whose codes show it to be a column of events."""
        events = ("failure", "preventive", SERVICE_OR_RENEWAL, "end")
        counts = self.column.counts
        return sum(counts[word] for word in counts if self.meanings[word] in events) / (counts.total() or 1)

    @property
    def names_modes(self) -> bool:
        """Whether it has a word for survivors, and several for how the others failed."""
        meanings = set(self.meanings.values())
        has_survivors = "end" in meanings or ("" in self.meanings and self.column.is_named(LIKELY["mode"]))
        return has_survivors and "failure" not in meanings and len(set(self.unknown) - {""}) > 1

    def ends(self, word: str) -> bool:
        """Whether the code could close an asset's record, as it comes at most once for each."""
        if self.of_lives or self.asset is None:
            return self.of_lives
        assets = self.asset.column.cells.filter(is_in(self.column.column.text(), word))
        return bool(pc.count_distinct(assets).as_py() == len(assets) >= self.asset.distinct / 2)


def propose_events(columns: Sequence[Codes]) -> Iterator[Entry]:
    counts: Counter[str] = Counter()
    spellings: dict[str, str] = {}
    events: dict[str, str | None] = {}
    for codes in columns:
        for word, event in codes.meanings.items():
            spelling = spellings.setdefault(word_key(word), word)
            counts[spelling] += codes.counts[word]
            events[spelling] = event if events.get(spelling, event) == event else None
    if not counts:
        return
    found = "; ".join(
        f"{quoted(word)}: {counted(count, 'row')}" for word, count in counts.most_common(MOST_CODES)
    )
    yield Setting(
        "events", value=f"In {listed(dict.fromkeys(one.column.header for one in columns))}: {found}."
    )

    def meaning(event: str | None) -> list[str]:
        return [word for word, _ in counts.most_common() if events[word] == event and word_key(word) != event]

    def answer(event: str, words: list[str], note: str = "") -> Setting:
        if settled := meaning(event):
            note = f"{note}; in place of the line above".removeprefix("; ")
        return Setting("events", event, settled + words, note)

    yield from (Setting("events", event, words) for event in EVENT_WORDS if (words := meaning(event)))
    of_lives = all(codes.of_lives for codes in columns)
    planned, unknown = meaning(SERVICE_OR_RENEWAL), meaning(None)
    if planned:
        until = "its rows are set aside"
        if "preventive" in map(word_key, planned):
            until = '"preventive", being our own word, is read as a renewal'
        options = [[answer("reading", planned, SERVICE)], [answer("preventive", planned, RENEWAL)]]
        question = f"is {listed(planned)} a service, as is usual, or a renewal? Until you say, {until}."
        yield Decision(question, options[of_lives:])
    if not unknown:
        return
    ending = [word for word in unknown if all(one.ends(word) for one in columns if word in one.meanings)]
    rest = "ignore" if planned or meaning("reading") else "reading"
    if len(unknown) == 1 and not (ending or of_lives):
        notes = {rest: SERVICE * (rest == "reading"), "preventive": RENEWAL, "failure": ""}
        order = sorted(notes, key=lambda event: event != "failure" or "failure" in events.values())
        options = [[answer(event, unknown, notes[event])] for event in order]
    elif "" in unknown:
        failed = [word for word in unknown if word]
        options = [[answer("end", [""], "a blank"), answer("failure", failed)][: 1 + bool(failed)]]
    elif "failure" in events.values():
        others = [word for word in unknown if word not in ending]
        options = [[answer(event, words) for event, words in (("end", ending), (rest, others)) if words]]
        options.append([answer("failure", unknown)])
    elif "end" in events.values():
        options = [[answer("failure", unknown)]]
    elif len(unknown) == 2 and ending:
        pairs = [
            (failed, ended)
            for ended in sorted(ending, key=lambda word: (word.casefold() == "f", word))
            for failed in unknown
            if failed != ended
        ]
        options = [[answer("failure", [failed]), answer("end", [ended])] for failed, ended in pairs]
    else:
        kinds = ["end"] if of_lives else [rest, "preventive"] if len(unknown) == 2 else [rest]
        options = [
            [answer("failure", unknown[:1]), answer(kind, unknown[1:])][: len(unknown)] for kind in kinds
        ]
    ours = "failure, preventive (renewed before it failed) or end (still running)"
    if not of_lives:
        ours = "failure, preventive (a renewal), reading (a service), install, start, end, shock or ignore"
    question = (
        f"what is meant by {listed(unknown)}? Put each under {ours}. Until then its rows are set aside."
    )
    yield Decision(question, options, is_tried=not any(meaning(setting.key) for setting in options[0]))
