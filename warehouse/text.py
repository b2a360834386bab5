"""Users' text, made safe to show and easy to compare."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

# Control codes, line separators, the marks that reverse writing direction, and lone surrogates.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """The text on one line, with whatever a terminal would act on spelt out (`\\x1b`, `\\n`)."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def quoted(text: object, limit: int = 60) -> str:
    """A value as a message shows it: printable, shortened and in quotes."""
    shown = printable(text)
    if len(shown) > limit:  # the end of a path says more than its middle
        shown = f"{shown[: limit // 2]}…{shown[limit // 2 + 1 - limit :]}"
    return f'"{shown}"'


def listed(values: Iterable[object], limit: int = 12) -> str:
    """The first few values in quotes, and how many more there are."""
    items = list(values)
    more = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(quoted(item) for item in items[:limit]) + more


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def header_key(name: str) -> str:
    """What two headers share when they differ only in case, spacing or character width."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


def word_key(word: str) -> str:
    """What two spellings of a code share: `FAILURE ` is `failure`, and `1.0` is `1`."""
    key = " ".join(unicodedata.normalize("NFKC", word).replace("\u2212", "-").casefold().split())
    if whole := re.fullmatch(r"\+?(-?\d+)(?:[.,]0{1,2}|\.0+)?", key):
        return whole[1]
    return key.rstrip(".") or key


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence naming the nearest known name, or nothing if none is near."""
    by_key = {header_key(candidate): candidate for candidate in known}
    nearest = difflib.get_close_matches(header_key(name), by_key, n=1)
    return f" Did you mean {quoted(by_key[nearest[0]])}?" if nearest else ""
