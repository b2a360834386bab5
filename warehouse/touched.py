"""Which cohorts new loads can have changed.

Every step from parsed rows to records works within a cohort, but for what is tracked here. A step that
looks beyond the cohort must be added to `conventions` or `widen`.
"""

from collections.abc import Iterator, Sequence
from itertools import compress

import pyarrow as pa

from .digests import digest
from .notes import HINGES, Note
from .outages import are_timed
from .overlap import uncompared
from .parsed import Parsed
from .pool import anywhere
from .scope import UNNAMED, Scope
from .sources import Source
from .versions import Move
from .windows import ages_are_stated


def conventions(sources: Sequence[Source], labels: Sequence[str]) -> str:
    """A digest of what the sources decide together, for every cohort."""
    decided = (
        uncompared(sources),
        are_timed(sources),
        ages_are_stated(sources),
        [anywhere(sources, name) for name in ("cohort", "component")],
        any("gap" in source.fields for source in sources),
        sorted(labels),
    )
    return digest(repr(decided).encode())


def widen(
    scope: Scope,
    parsed: Parsed,
    sources: Sequence[Source],
    changed: pa.Table,
    moves: Sequence[Move],
    notes: Sequence[Note],
) -> None:
    """Add the cohorts of the changed records, and those that these bear on. The view `changed` shows them."""
    scope.add(name or UNNAMED for name in changed["cohort"].unique().to_pylist())
    displaced = {move.old for move in moves if not move.keeps_lines}
    displaced |= {note.source for note in notes if note.source} - {
        *(source.number for source in sources),
        *(move.old for move in moves),
    }
    scope.add(note.cohort for note in notes if note.kind == HINGES or note.source in displaced)
    for moved, passed in _overtaking(sources, moves):
        if others := parsed.cohorts(passed):
            scope.add(set(others) & set(parsed.cohorts(moved)))
    # A row may correct one of another cohort.
    while any(source.rows.orders for source in sources):
        ids = f"SELECT id FROM changed UNION ALL SELECT id FROM parsed WHERE {scope.of_parsed()}"
        if not scope.add(parsed.cohorts(f"id IN ({ids})")):
            break


def _overtaking(sources: Sequence[Source], moves: Sequence[Move]) -> Iterator[tuple[str, str]]:
    """A file's new version makes its rows later than those loaded meanwhile: a condition for each side."""
    was = {move.new: move.old for move in moves}
    logs = {source.number: at for at, source in enumerate(sources) if not source.is_register}
    for move in moves:
        if move.new not in logs:
            continue
        passed = [
            at for number, at in logs.items() if (move.old < was.get(number, number)) != (move.new < number)
        ]
        between = [number for number in logs if move.old < number < move.new]
        tests = [
            f"{value} IN ({', '.join(map(str, values))})"
            for value, values in (("source", passed), ("coalesce(origin, number)", between))
            if values
        ]
        if tests:
            yield f"source = {logs[move.new]}", " OR ".join(tests)


def notes_that_stand(notes: Sequence[Note], scope: Scope, moves: Sequence[Move]) -> list[Note]:
    """Those on the other cohorts. Every note follows its rows to a version that only adds to them."""
    heirs: dict[int | None, int] = {move.old: move.new for move in moves if move.keeps_lines}
    for note in notes:
        note.source = heirs.get(note.source, note.source)
    return list(compress(notes, ~scope.holds([note.cohort for note in notes])))
