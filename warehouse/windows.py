"""Makes each asset's `install`, `start` and `end` rows agree with each other and with its events.

SQL picks out the few assets whose history is irregular, and each of those is stepped through here.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, islice, pairwise
from operator import attrgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .notes import HINGES, STALE, Note
from .pool import Pool, positions
from .reading.dates import DAY
from .sources import Source

TURNS = ("install", "start", "shock", "failure", "preventive", "reading", "end")  # at one instant
AGELESS = "the asset has no `installed` date, so its age is not known"
_OPENERS = ("install", "start")
_BOUNDS = (*_OPENERS, "end")


@dataclass(slots=True)
class _Row:
    number: int  # of the asset
    row: int
    t: float
    event: str
    turn: int
    first_source: int
    last_source: int
    is_register: bool
    dated: bool
    has_clock: bool
    line: int

    def is_foreign_to(self, bound: "_Row") -> bool:
        """Whether this row comes only from other exports than the bound, which then cannot exclude it."""
        return not bound.is_register and not self.first_source <= bound.last_source <= self.last_source

    def shares_source(self, other: "_Row") -> bool:
        return self.first_source <= other.last_source and other.first_source <= self.last_source


@dataclass
class _Verdicts:
    stale_sources: set[int]
    rejected: dict[int, str] = field(default_factory=dict)
    redundant: dict[int, str] = field(default_factory=dict)  # set aside, but no record is lost
    failed_at_once: list[int] = field(default_factory=list)
    hinging: list[int] = field(default_factory=list)  # ends that stand unless their source is stale
    superseded: list[int] = field(default_factory=list)
    moved: dict[int, _Row] = field(default_factory=dict)

    def give_way(self, bound: _Row, to: _Row, reason: str) -> None:
        if to.is_foreign_to(bound) or bound.is_foreign_to(to):
            self.superseded.append(bound.row)
        else:
            self.redundant[bound.row] = reason


def settle_windows(pool: Pool, elsewhere: Sequence[Note]) -> None:
    """`elsewhere` are the notes on the cohorts that are not in the pool."""
    for found in pool.ask("stale_sources").to_pylist() if len(pool.sources) > 1 else ():
        pool.notes.append(Note(STALE, found["cohort"], source=pool.sources[found["source"]].number))
    stale = {note.source for note in (*elsewhere, *pool.notes) if note.kind == STALE}
    verdicts = _Verdicts({at for at, source in enumerate(pool.sources) if source.number in stale})
    for _, rows in groupby(_rows(pool.ask("irregular_assets")), attrgetter("number")):
        history = _after_opening(_without_covered_starts(list(rows), verdicts), verdicts)
        for window in _windows(_in_turn(history, verdicts), verdicts):
            _close(window, verdicts)
    if verdicts.moved:
        moved = np.array(list(verdicts.moved), np.int64)
        pool.update("t", moved, [row.t for row in verdicts.moved.values()])
        pool.update("turn", moved, [row.turn for row in verdicts.moved.values()])
    if at_once := verdicts.failed_at_once:
        message = "It failed as it entered service, so it counts in the costs but is not fitted."
        pool.doubt(np.array(at_once), "failed_at_once", [message] * len(at_once))
        pool.note("failed_at_once", at_once)
    pool.note(HINGES, verdicts.hinging)
    pool.reject(list(verdicts.rejected), list(verdicts.rejected.values()))
    pool.reject(list(verdicts.redundant), list(verdicts.redundant.values()), counts=False)
    pool.drop([*verdicts.rejected, *verdicts.redundant, *verdicts.superseded])


def ages_are_stated(sources: Sequence[Source]) -> bool:
    return any("installed" in each.fields and each.options.clock == "time" for each in sources)


def set_aside_ageless(pool: Pool) -> None:
    """Among assets of known age, one with a blank `installed` would pass for new at its first row.

    A single such asset can make an old fleet seem to wear out, so its rows are set aside.
    """
    if ages_are_stated(pool.sources) and len(rows := positions(pool.ask("ageless_rows"))):
        pool.reject(rows.tolist(), [AGELESS] * len(rows))
        pool.note("ageless", rows)
        pool.drop(rows)


def set_turns(pool: Pool) -> None:
    turns = pc.fill_null(pc.index_in(pool.column("event"), pa.array(TURNS)), 0)
    pool.set("turn", pc.if_else(pc.equal(pool.column("kind"), 0), turns, pa.scalar(0, pa.int32())))


def _rows(table: pa.Table) -> Iterator[_Row]:
    for batch in table.to_batches(50_000):
        yield from map(_Row, *(column.to_numpy(zero_copy_only=False).tolist() for column in batch.columns))


def _without_covered_starts(history: list[_Row], verdicts: _Verdicts) -> list[_Row]:
    """Where exports state windows that overlap, drop each `start` that is within another's window."""
    bounds = [row for row in history if row.event in ("start", "end")]
    if all(first.event != second.event for first, second in pairwise(bounds)):
        return history  # they tell one story, however it was split
    covered = set()
    watching: list[_Row] = []  # the starts whose own end is still to come
    for index, bound in enumerate(bounds):
        if bound.event == "end":
            watching = [start for start in watching if not start.shares_source(bound)]
            continue
        if any(not start.shares_source(bound) for start in watching):
            covered.add(bound.row)
        if any(later.event == "end" and later.shares_source(bound) for later in islice(bounds, index, None)):
            watching.append(bound)
    first, second = bounds[:2]
    if (
        (first.event, second.event) == ("start", "end")
        and second.last_source < first.first_source
        and any(end.event == "end" and end.shares_source(first) for end in bounds)
        and not first.is_register
    ):
        covered.add(first.row)  # an earlier export gave only an end, and so had watched from the outset
    verdicts.superseded += covered
    return [row for row in history if row.row not in covered]


def _after_opening(history: list[_Row], verdicts: _Verdicts) -> list[_Row]:
    """The history without the events that come before the asset was installed or observed."""
    bounds = [row for row in history if row.event in _BOUNDS]
    installed = bounds[0] if bounds[0].event == "install" else None
    if installed and installed.dated:
        early = [row for row in history if row.t < installed.t]
        verdicts.rejected |= {row.row: "it is before the asset's install" for row in early}
        history = history[len(early) :]
    start = next((row for row in bounds if row.event != "install"), None)
    if not start or start.event != "start" or any(row.event == "end" and row.t == start.t for row in bounds):
        return history
    early = [row for row in history if row.t < start.t and row.event != "install"]
    if any(row.is_foreign_to(start) for row in early):
        return history  # another export was already watching, so this start gives way below
    verdicts.rejected |= {row.row: "it is before the asset's start of observation" for row in early}
    return [row for row in history if row.row not in verdicts.rejected]


def _in_turn(history: list[_Row], verdicts: _Verdicts) -> list[_Row]:
    """Order each instant's rows. What happens as a window or unit gives way belongs to the old one."""
    is_open = False
    instants = {history[0].t, *(row.t for row in history if row.event in _BOUNDS)}
    for t, group in groupby((row for row in history if row.t in instants), attrgetter("t")):
        rows = list(group)
        events = [row.event for row in rows]
        if "end" in events and t == history[0].t and t < history[-1].t:
            is_open = not rows[0].dated and t > 0  # a meter has run since 0
        openers = _OPENERS if "end" in events else ("install",)
        late = [row for row in rows if is_open and row.event in openers]
        for row in late:
            row.turn += len(TURNS)
            verdicts.moved[row.row] = row
        if "install" in events and not late:
            # A row that gives both dates is of an asset that failed on its first day.
            stated = {(row.last_source, row.line) for row in rows if row.event == "install" and row.dated}
            for row in rows:
                if row.event == "failure" and (row.last_source, row.line) in stated:
                    verdicts.failed_at_once.append(row.row)
                elif row.event == "failure":
                    verdicts.rejected[row.row] = "a failure at the instant of the asset's install"
        if "end" in events:
            is_open = bool(late)
        elif t == history[0].t or "install" in events or "start" in events:
            is_open = True
    return sorted((row for row in history if row.row not in verdicts.rejected), key=attrgetter("t", "turn"))


def _windows(history: Sequence[_Row], verdicts: _Verdicts) -> Iterator[list[_Row]]:
    """Cut the history wherever an `install` or `start` follows an `end`."""
    window: list[_Row] = []
    end = watched = None  # the window's latest end, and its first row that shows it was being observed
    for row in history:
        if row.event in _OPENERS and end is not None and not _carries_on(row, end, window):
            yield window
            window, end, watched = [], None, None
        if row.event == "start" and watched is not None:
            verdicts.give_way(row, watched, "observation of the asset had already begun")
            continue
        window.append(row)
        end = row if row.event == "end" else end
        watched = watched or (None if row.event == "install" else row)
    yield window


def _carries_on(opener: _Row, end: _Row, window: Sequence[_Row]) -> bool:
    """Whether a later export, which saw the asset on both sides of an earlier end, installs a new unit."""
    return (
        opener.event == "install"
        and opener.t > end.t
        and opener.first_source > end.last_source
        and any(row.t <= end.t and row.last_source >= opener.first_source for row in window)
    )


def _close(window: list[_Row], verdicts: _Verdicts) -> None:
    """Keep at most one `end`, and reject the events after it."""
    ends = [row for row in window if row.event == "end"]
    if not ends:
        return
    events = [row for row in window if row.event != "end"]
    latest = {(row.first_source, row.last_source): row for row in events}.values()
    standing = [end for end in ends if not any(row.t > end.t and row.is_foreign_to(end) for row in latest)]
    if not standing:
        verdicts.superseded += [end.row for end in ends]
        return

    # The latest export has the last word, even to shorten the window, unless it is known to be out of date.
    last = max(standing, key=lambda end: (end.is_register, end.last_source, end.t))
    if last is not standing[-1] and not last.is_register:
        verdicts.hinging.append(last.row)
        last = standing[-1] if last.last_source in verdicts.stale_sources else last
    for end in ends:
        if end is not last:
            verdicts.give_way(end, last, "the asset has a later end, with no start between them")
    # An end given as a date, beside events given to the minute, means the whole of that day.
    limit = last.t + DAY if last.dated and not last.has_clock else last.t
    for row in [row for row in events if row.t > last.t]:
        if row.t < limit and row.has_clock:
            last.t = row.t
            verdicts.moved[last.row] = last
        else:
            verdicts.rejected[row.row] = "it is after the asset's end of observation, with no new start"
