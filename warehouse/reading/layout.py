"""Which kind of table a file is, where its header stands, and which of its columns holds what."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..options import COLUMN_NAMES, ReadOptions
from ..text import header_key, listed, quoted, suggestion

HeaderScore = Callable[[Sequence[str]], float]  # how much a row looks like the header that is wanted

HEADER_WITHIN = 200  # rows

EVENT_LOG, LIFETIME_TABLE, JOB_LOG = "event log", "lifetime table", "job log"
MILESTONES = {"installed": "install", "observed_from": "start", "retired": "end"}
# Columns of these names too often mean something else.
ONLY_WHEN_MAPPED = (*MILESTONES, "component", "mode", "meter")

# Each kind needs one name of each group.
REQUIRED = {
    EVENT_LOG: (("asset",), ("time", "gap"), ("event", "wear")),
    LIFETIME_TABLE: (("duration",), ("failed", "event")),
    JOB_LOG: (("arrival",), ("service",)),
}
OPTIONAL = {
    EVENT_LOG: (
        *("cohort", "id", "action", "operator", "cost", "renewed", "count", "parts", "followup", "damage"),
        *("delay", "downtime", "queue", "restored", *ONLY_WHEN_MAPPED),
    ),
    LIFETIME_TABLE: (
        *("asset", "cohort", "id", "entry", "failed_after", "count", "cost", "action", "operator"),
        *("component", "mode"),
    ),
    JOB_LOG: ("asset", "cohort", "id"),
}
PSEUDO = SHEET, FILE = "(sheet)", "(file)"  # columns that hold the sheet's name and the file's stem
COMPLETE = 1000.0  # the score of a header that has all that its kind needs
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")


def header_unit(header: str) -> str | None:
    """The `h` of `Downtime (h)`."""
    found = _UNIT.search(unicodedata.normalize("NFKC", header))
    return found[1].strip() if found else None


def bare_header(header: str) -> str:
    return _UNIT.sub("", unicodedata.normalize("NFKC", header)).rstrip(" :*").lstrip("# ")


class Headers:
    """A table's headers, looked up loosely. The first `own` are the file's, and outrank joined ones."""

    def __init__(self, names: Sequence[str], own: int | None = None) -> None:
        self.names, self.own = list(names), len(names) if own is None else own
        self._keys: list[dict[str, list[int]]] = [{}, {}]
        for index, name in enumerate(names):
            self._keys[0].setdefault(header_key(name), []).append(index)
            for loose in {header_key(bare_header(name)), header_key(name.rpartition(".")[2])} - {""}:
                self._keys[1].setdefault(loose, []).append(index)

    def matching(self, name: str) -> list[int]:
        found = self._keys[0].get(header_key(name)) or self._keys[1].get(header_key(name), [])
        found = [index for index in found if index < self.own] or found
        exact = [index for index in found if self.names[index] == name]
        return exact if len(exact) == 1 and not name.islower() else found

    def find(self, name: str) -> int | None:
        found = self.matching(name)
        if len(found) > 1:
            alike, remedy = listed(self.names[index] for index in found), "Rename or remove all but one."
            raise InputError(f"{quoted(name)} could be any of the columns {alike}. {remedy}")
        return found[0] if found else None

    def positions(self, names: Sequence[str]) -> list[int]:
        return [index for name in names if (index := self.find(name)) is not None]

    def has(self, names: Sequence[str]) -> bool:
        return bool(names) and all(self.matching(name) for name in names)

    def missing(self, name: str, setting: str) -> str:
        return (
            f"there is no column {quoted(name)}, which {setting} names.{suggestion(name, self.names)} "
            f"The columns are {listed(self.names, 40)}."
        )


@dataclass(frozen=True)
class Layout:
    kind: str
    columns: dict[str, list[int]]  # our name: the positions of the columns that make it
    covariates: dict[str, int]

    @property
    def used(self) -> set[int]:
        return set(self.covariates.values()).union(*self.columns.values())


def _sources(headers: Headers, options: ReadOptions) -> dict[str, list[str]]:
    """For each of our names that the table has, its headers: the mapped ones, or else our own."""
    mapped = {name: wanted for name, wanted in options.columns.items() if headers.has(wanted)}
    taken = {header_key(header) for wanted in mapped.values() for header in wanted}
    required = {name for groups in REQUIRED.values() for group in groups for name in group}
    own = {
        name: [name]
        for name in COLUMN_NAMES
        if headers.matching(name)
        and options.columns.get(name) != []
        and (name not in ONLY_WHEN_MAPPED or (name in options.columns and name not in MILESTONES))
        and (name in required or header_key(name) not in taken)
    }
    return own | mapped


def _stated(headers: Headers, options: ReadOptions) -> set[str]:
    """Our names that the settings give a value, with no column of their own."""
    ruled = (rule.assigns for rule in options.keywords if headers.matching(rule.column))
    return set(options.constants).union(*ruled)


def usable_names(kind: str) -> set[str]:
    return {name for group in REQUIRED[kind] for name in group} | set(OPTIONAL[kind])


def _lacking(kind: str, names: set[str]) -> list[str]:
    return [group[0] for group in REQUIRED[kind] if not names & set(group)]


def kind_of(headers: Headers, options: ReadOptions) -> str | None:
    found = _sources(headers, options)
    names = set(found) | _stated(headers, options)
    mapped = {name for name, wanted in options.columns.items() if found.get(name) == wanted}
    complete = [kind for kind in REQUIRED if not _lacking(kind, names)]

    def merit(kind: str) -> tuple[int, int]:
        telling = {name for group in REQUIRED[kind] for name in group} - {"asset", "event"}
        from_constants = len(_lacking(kind, set(found)))
        return len(mapped & telling), -from_constants

    return max(complete, key=merit, default=None)


def renamed(headers: Sequence[str], options: ReadOptions) -> list[str]:
    """The headers of an older export, under the names that they have now."""
    names = {header_key(old): new for old, new in options.renamed.items()}
    return [names.get(header_key(header), header) for header in headers]


def _named_columns(options: ReadOptions) -> list[str]:
    names = [*options.keep, *options.drop, *options.covariates, *options.renamed]
    names += [header for headers in options.columns.values() for header in headers]
    names += [header for join in options.joins for header in join.on]
    return names + [rule.column for rule in options.keywords]


def pseudo_columns(options: ReadOptions) -> list[str]:
    """Those that the settings use."""
    return [name for name in PSEUDO if name in map(header_key, _named_columns(options))]


def header_score(options: ReadOptions) -> HeaderScore:
    wanted = {header_key(name) for name in (*COLUMN_NAMES, *_named_columns(options))}
    pseudo = pseudo_columns(options)

    def score(cells: Sequence[str]) -> float:
        keys = {header_key(form) for cell in cells if len(cell) < 200 for form in (cell, bare_header(cell))}
        hits = len(keys & wanted)
        return COMPLETE if hits and kind_of(Headers(renamed(cells, options) + pseudo), options) else hits

    return score


def find_layout(headers: Headers, options: ReadOptions) -> Layout:
    kind = kind_of(headers, options)
    if kind is None:
        raise InputError(_what_is_missing(headers, options))
    found = _sources(headers, options)
    if kind == EVENT_LOG and "time" in found and "gap" in found:
        prefers_gap = headers.has(options.columns.get("gap", [])) and "time" not in options.columns
        del found["time" if prefers_gap else "gap"]
    if kind == LIFETIME_TABLE and "failed" in found:
        found.pop("event", None)
    return _layout_of(kind, found, headers, options)


def register_layout(headers: Headers, options: ReadOptions) -> Layout:
    """The columns from which an asset register gives cohorts and dates in service."""
    layout = _layout_of(EVENT_LOG, _sources(headers, options), headers, options)
    kept = {name: indexes for name, indexes in layout.columns.items() if name in ("cohort", *MILESTONES)}
    return Layout(EVENT_LOG, kept, layout.covariates)


def _layout_of(kind: str, found: dict[str, list[str]], headers: Headers, options: ReadOptions) -> Layout:
    """The positions of the columns that a table of this kind uses."""
    usable = usable_names(kind)
    columns = {name: headers.positions(wanted) for name, wanted in found.items() if name in usable}
    covariates = {name: index for name in options.covariates if (index := headers.find(name)) is not None}
    return Layout(kind, columns, covariates)


def _what_is_missing(headers: Headers, options: ReadOptions) -> str:
    names = set(_sources(headers, options)) | _stated(headers, options)

    def nearness(kind: str) -> float:
        stated = set(options.columns) & {name for group in REQUIRED[kind] for name in group}
        return (len(REQUIRED[kind]) - len(_lacking(kind, names))) / len(REQUIRED[kind]) + len(stated)

    kind = max(REQUIRED, key=nearness)
    lacking = _lacking(kind, names)
    for name in lacking:
        for header in options.columns.get(name, []):
            if not headers.matching(header):
                return headers.missing(header, f"`{name}` under [columns]")
    remedy = f'Map one under [columns], as in {lacking[0]} = "...", or run `hozen init` on the file.'
    if lacking[0] in ("event", "failed"):
        remedy += f' If every row is a failure, put {lacking[0]} = "failure" under [constants].'
    elif lacking[0] == "asset":
        remedy += f' If each file or sheet is of one asset, use asset = "{FILE}" or "{SHEET}" there.'
    if all(re.fullmatch(r"[-+\d.,:/ eE]*", name) for name in headers.names if name not in PSEUDO):
        remedy += ' If the file has no header, name its columns, as in header = ["asset", "time"].'
    return (
        f"there is no column for {listed(lacking)}. The columns are {listed(headers.names, 40)}. {remedy} "
        "An event log needs asset, time and event; a lifetime table duration and failed; a job log arrival "
        "and service."
    )


def near_misses(headers: Headers, layout: Layout, options: ReadOptions) -> list[str]:
    """Warnings of columns that were not read, though their names are nearly ours."""
    settled = {*layout.columns, *options.columns, "component", "mode", "meter"}
    free = [name for name in OPTIONAL[layout.kind] if name not in settled]
    return [
        f"column {quoted(header)} was not read. To use it, put {near[0]} = {quoted(header)} under [columns]."
        for index, header in enumerate(headers.names)
        if index not in layout.used and (near := difflib.get_close_matches(header_key(header), free, 1, 0.85))
    ]


def filled(row: Iterable[str]) -> int:
    return sum(1 for cell in row if cell.strip())


def find_header(rows: Sequence[Sequence[str]], score: HeaderScore) -> tuple[int, float]:
    """The position of the header among a file's first rows, past any titles, and its score.

    Where no row has two wanted names, it is the first that is as wide as most rows are.
    """
    scores = []
    for position, row in enumerate(rows):
        scores.append(score(row))
        if scores[-1] == COMPLETE:
            return position, COMPLETE
    if max(scores, default=0) >= 2:
        return scores.index(max(scores)), max(scores)
    widths = [filled(row) for row in rows]
    usual = Counter(width for width in widths if width).most_common(1)
    position = next((index for index, width in enumerate(widths) if usual and width >= usual[0][0]), 0)
    return position, scores[position] if rows else 0


def skipped_rows_warning(above: Sequence[Sequence[str]], header: Sequence[str]) -> tuple[str, ...]:
    """Titles are skipped in silence, but not rows that look like data."""
    count = sum(filled(row) >= max(3, filled(header)) for row in above if re.search(r"\d", "".join(row)))
    return (f"{count} full rows above the header were taken as titles and not read.",) if count else ()
