"""Which event each row is, by its keywords, its code or the settings' constant."""

import re
from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..options import EVENT_WORDS
from ..text import header_key, listed, quoted, word_key
from .fields import TRUTH, Fields
from .keywords import Assigned
from .layout import EVENT_LOG
from .table import is_in, map_distinct, tally


def read_event_words(fields: Fields, assigned: Assigned | None) -> tuple[pa.Array, Counter[str]]:
    options = fields.options
    known = {word: word for word in EVENT_WORDS}
    mapped = {word_key(word): event for event, words in options.events.items() for word in words}
    ruled = assigned.value if assigned else None
    if fields.layout.kind == EVENT_LOG:
        if fields.has("wear") and not fields.has("event") and "event" not in options.constants:
            return pa.repeat("reading", fields.size) if ruled is None else pc.fill_null(
                ruled, "reading"
            ), Counter()
        return fields.meanings("event", known | mapped, ruled)
    name = next((name for name in ("failed", "event") if fields.has(name)), None)
    name = name or ("failed" if "failed" in options.constants else "event")
    truth = {word: "failure" if failed else "end" for word, failed in TRUTH.items()}
    is_plain_flag = name == "failed" and fields.has(name) and header_key(fields.column(name).header) == name
    if is_plain_flag and "event" in options.columns and mapped.get("1", "failure") != "failure":
        meanings = known | mapped | truth  # those codes belong to an event log in the same run
    else:
        meanings = known | ({} if "*" in mapped else truth) | mapped
    events, unknown = fields.meanings(name, meanings, ruled)
    _check_codes(fields, name, unknown, mapped)
    fields.reject(
        ~is_in(events, "failure", "preventive", "end", "ignore"), "a life ends in failure, preventive or end"
    )
    return events, unknown


def _check_codes(fields: Fields, name: str, unknown: Counter[str], mapped: dict[str, str]) -> None:
    """Beside a 2 and no 0, a 1 may as well mean running as failed, however few the 2s are."""
    if "1" in mapped or "*" in mapped or not (unknown or mapped):
        return
    codes = tally(map_distinct(fields.text(name), word_key))
    others = [code for code in codes if re.fullmatch(r"-\d|[2-9]", code)]
    if "1" in codes and "0" not in codes and any(mapped.get(code, "failure") == "failure" for code in others):
        raise InputError(
            f"column {quoted(fields.column(name).header)} has the codes {listed(sorted(codes))}, so 1 need "
            'not mean failed. Say what each means under [events], as in failure = ["2"] and end = ["1"].'
        )
