"""What headers and codes usually mean. Only `hozen init` uses these: a run assumes none of them."""

import re
from collections.abc import Sequence
from itertools import chain

import pyarrow.compute as pc

from ..options import COLUMN_NAMES, seconds_per_unit
from ..text import header_key, word_key
from .dates import looks_like_dates
from .fields import TRUTH
from .layout import bare_header, header_unit
from .numbers import Numerals
from .table import Column, Table

_DISTANCES = ("km", "miles", "cycles")
_ASSETS = (
    "asset|equipment|equip|unit|machine|vehicle|truck|bus|engine|system|node|server|device|serial|tag|pump"
    "|cycle|functionallocation|anlage|fahrzeug|maschine|設備|機器|車両|号機"
)
_NUMBER = "(?:id|no|nr|num|number|name|code|番号|名)?"
# Each pattern must match a whole header, in lower case and without spaces. The first is the likeliest.
_HEADERS = {
    "asset": (f"(?:{_ASSETS}){_NUMBER}",),
    "cohort": (f"cohort|fleet|model|group|make|(?:{_ASSETS})(?:type|class|model|group|category)|機種",),
    "id": (f"(?:workorder|wo|order|ticket|auftrag){_NUMBER}",),
    "cost": ("(?:total|actual|repair)?costs?(?:total|usd|eur)?|amount|kosten|費用|金額",),
    "entry": ("entry.*|truncation",),
    "count": ("quantity|qty|frequency",),
    "operator": ("driver|depot|customer",),
    "action": ("repair(?:type|kind)|remedy",),
    "downtime": ("down(?:time)?(?:hours|hrs|days)?|repairtime",),
    "restored": ("restored.*|backinservice|outageend",),
    "wear": ("degradation|increase",),
    "gap": ("tbf|timebetweenfailures?|interarrival.*",),
    "duration": ("life(?:time)?|ttf|timetofailure",),
    "arrival": ("arriv.*|submit(?:ted)?(?:at|time)?",),
    "service": ("service(?:time|length)|runtime",),
    "event": (
        "event(?:type|code|kind)?|failed|failure|replaced|censored|区分|種別|イベント|ereignis",
        "(?:order|job|work|wo|pm|maintenance|maint|activity)?(?:type|kind|art)|auftragsart",
        "status|state|code",
    ),
    "time": (
        "(?:event|failure|start)?(?:time|date|timestamp|datetime)|datum|zeit|日付|日時|発生日時?",
        f"(?:operating|run|running|engine)?(?:hours|hrs|days|age|odometer|mileage|meter|reading|{'|'.join(_DISTANCES)})",
        ".*(?:date|timestamp|datum).*|.*time|(?:created|opened|reported)(?:at|on)?",
    ),
}
_WORDS = {
    "failure": "failure|failed|fail|fault|breakdown|broken|repair|corrective(?: maintenance)?|cm|unplanned"
    "|unscheduled|emergency|fault.start|down|ausfall|störung|panne|故障",
    "preventive": "prevent(?:at)?ive(?: maintenance| replacement)?|pm|planned(?: replacement| renewal)?"
    "|予防保全",
    "install": "install(?:ed|ation)?|commission(?:ed|ing)|new|inbetriebnahme|設置",
    "end": "end|censored|suspen(?:ded|sion)|running|survived|retired|disposed|scrapped|ende|終了",
    "restored": "restored|fault.end|up|back in service|復旧",
    "start": "start",
    "shock": "shock",
    "reading": "reading",
    "ignore": "ignore",
}
_ANY_HEADER = re.compile("|".join(chain(COLUMN_NAMES, *_HEADERS.values())))


def _key(header: str) -> str:
    return re.sub(r"[.#:]", "", header_key(bare_header(header)))


def header_score(cells: Sequence[str]) -> float:
    return len({key for cell in cells if len(cell) < 100 and _ANY_HEADER.fullmatch(key := _key(cell))})


def _holds_numbers(column: Column) -> bool:
    numerals = Numerals(Column(column.header, column.cells[:500]))
    return bool((numerals.fits["."] | numerals.fits[","]).sum() >= 0.8 * numerals.present.sum() > 0)


def _suits(name: str, column: Column) -> bool:
    if name in ("time", "arrival", "restored"):
        return looks_like_dates(column, None) or _holds_numbers(column)
    if name == "id":  # a mistaken id would make rows replace each other
        return bool(pc.count_distinct(column.text()).as_py() > 0.9 * len(column.cells))
    return name in ("asset", "cohort", "event", "action", "operator") or _holds_numbers(column)


def guess_columns(table: Table) -> dict[str, list[Column]]:
    """The columns that might hold each of our names. One candidate is a proposal; more are a question."""
    keyed = {_key(column.header): column for column in table.columns}
    found = {name: [keyed[header_key(name)]] for name in COLUMN_NAMES if header_key(name) in keyed}
    for name, tiers in _HEADERS.items():
        taken = [candidates[0].header for candidates in found.values() if len(candidates) == 1]
        free = [column for column in table.columns if column.header not in taken]
        for pattern in tiers:
            named = (column for column in free if re.fullmatch(pattern, _key(column.header)))
            if fitting := [column for column in named if _suits(name, column)]:
                found.setdefault(name, fitting)
        if name == "time" and (dated := [column for column in free if looks_like_dates(column, "none")]):
            found.setdefault(name, dated)
    if "failed" in found and "event" in found:
        del found["event" if "duration" in found or "time" not in found else "failed"]
    if _holds_lives(found):
        found.setdefault("duration", found.pop("time", []))
        found.setdefault("failed", found.pop("event", []))
    elif "failed" in found:
        found["event"] = found.pop("failed")
    return {name: candidates for name, candidates in found.items() if candidates}


def _holds_lives(found: dict[str, list[Column]]) -> bool:
    if "time" not in found:
        return "duration" in found
    if "arrival" in found or "wear" in found or looks_like_dates(found["time"][0], None):
        return False
    return "entry" in found or "asset" not in found


def guess_event(word: str, header: str, words: Sequence[str]) -> str | None:
    """What a code means, or None. Numbers say nothing, except 1 and 0 under a header such as `failed`."""
    key = word_key(word)
    if all(word_key(other) in TRUTH for other in words):
        if re.fullmatch("failed|failure|event|replaced", _key(header)):
            return "failure" if TRUTH[key] else "end"
        if _key(header) == "censored":
            return "end" if TRUTH[key] else "failure"
    return next((event for event, pattern in _WORDS.items() if re.fullmatch(pattern, key)), None)


def guess_unit(header: str) -> str | None:
    words = [header_unit(header) or "", *re.split(r"[\W_]+", bare_header(header).casefold())]
    timed = {word for word in words if (len(word) > 2 or word == words[0]) and seconds_per_unit(word)}
    return next((word for word in words if word in _DISTANCES or word in timed), None)
