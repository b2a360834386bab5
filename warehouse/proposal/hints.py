"""Ways to sort the orders that the columns left over suggest: by their codes, or by words in their text."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from ..reading.layout import JOB_LOG
from ..text import header_key, quoted, word_key
from .exports import Export
from .mapping import Mapping
from .profiles import Profile
from .words import CANCELLED, SORTS_ORDERS
from .writing import Decision, Entry, Setting

_MOST_SORTS, _MOST_HINTS, _MOST_WORDS, _TEXTS = 12, 3, 15, 20_000
_FAULTS = "leak|crack|broke|worn|wear|overheat|seiz|vibrat|corro|burn|blown|loose|stuck|jam|block"
_SERVICES = "inspect(?:ion)?|service|servicing|routine|scheduled"
_NO_PART = (
    "the|and|for|not|out|off|with|from|has|was|are|won|all|new|left|right|front|rear|hand|side|due|please|error|unknown"
    "|(?:replac|repair|chang|check|inspect|fit|fix|servic|clean|install|remov|adjust|fail|fault|work|damag)\\w*"
)


def filters(mapping: Mapping, exports: Sequence[Export]) -> Iterator[Entry]:
    """[keep] acts on every table that has the column, so only [drop] is offered where several have it."""
    sorting = [
        column
        for column in mapping.free
        if 1 < len(column.counts) <= _MOST_SORTS
        and column.origin != "register"
        and column.is_named(SORTS_ORDERS)
    ]
    for column in sorting[:_MOST_HINTS]:
        codes = [code for code, _ in column.counts.most_common()]
        holders = [
            one for one in exports if header_key(column.header) in map(header_key, one.parts[0][1].headers)
        ]
        held = f"{quoted(column.header)} holds {column.shown(_MOST_SORTS)}."
        if cancelled := [code for code in codes if re.fullmatch(CANCELLED, word_key(code))]:
            option = Setting("drop", column.header, cancelled)
            yield Decision(f"leave out cancelled orders? {held}", [[option]], is_tried=False)
        elif len(holders) == 1:
            is_usual = column.counts[codes[0]] >= 0.9 * column.counts.total()
            option = Setting("keep", column.header, codes[:1] if is_usual else codes)
            yield Decision(f"do all these rows count? If not, list those that do. {held}", [[option]], False)


def keywords(mapping: Mapping) -> Iterator[Entry]:
    texts = [column for column in mapping.free if column.origin == "log" and _is_free_text(column)]
    texts = [column for column in texts if column not in mapping.found.get("cohort", [])]
    if not texts or mapping.kind == JOB_LOG:
        return
    column = max(texts, key=lambda column: column.distinct)
    cells = column.text[:: max(1, len(column.text) // _TEXTS)].to_pylist()
    counts = Counter(
        word for cell in cells for word in dict.fromkeys(re.findall(r"[^\W\d_]{3,}", cell.casefold()))
    )
    words = [word for word, count in counts.most_common(500) if count > 1]
    faults = [word for word in words if re.match(_FAULTS, word)]
    parts = [word for word in words if word not in faults and not re.fullmatch(_NO_PART, word)]
    stubs = [
        Setting("keywords", value={"column": column.header, "words": among[:1], name: among[0]})
        for name, among in (("component", parts), ("mode", faults))
        if among and name not in mapping.found
    ]
    if services := [word for word in words if re.fullmatch(_SERVICES, word)]:
        stubs.append(
            Setting("keywords", value={"column": column.header, "words": services[:4], "event": "reading"})
        )
    shown = ", ".join(
        f"{word} {counts[word] / len(cells):.0%}"
        for word in words
        if word in {*parts[:_MOST_WORDS], *faults[:5]}
    )
    question = (
        f"does the text of {quoted(column.header)} say what failed, or how? Write a rule for each "
        f"component, mode or event; the first that matches a row decides. Its commonest words: {shown}."
    )
    yield from [Decision(question, [[stub] for stub in stubs], is_tried=False)] if stubs else []


def _is_free_text(column: Profile) -> bool:
    is_varied = column.distinct > min(2 * _MOST_SORTS, len(column.text) / 2)
    is_name = column.is_named(".*(?:name|by|address|street|location|site|technician|vendor|supplier)")
    return is_varied and not (is_name or column.is_dated) and column.mostly(r"\pL{2}\PL+\pL{2}\pL*(?:\W|$)")
