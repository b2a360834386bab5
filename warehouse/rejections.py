"""The rows set aside: listing each once, and stopping a run that would advise from too few of the rest."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa

from .errors import InputError
from .notes import Note
from .options import ReadOptions
from .reading.layout import OPTIONAL
from .reading.set_aside import DEAD_ON_ARRIVAL, Rejection, with_raw
from .schema import Connection
from .sources import Reader, Source
from .text import counted, printable, quoted
from .windows import AGELESS

DEFAULT_SHARE = 0.2
GRACE_ROWS = 10
_SCHEMA = pa.schema(
    {
        "reason": pa.string(),
        "raw": pa.string(),
        "load_id": pa.int32(),
        "sheet": pa.string(),
        "line": pa.int64(),
        **dict.fromkeys(("cohort", "asset", "component", "event"), pa.string()),
        "t": pa.float64(),
        **dict.fromkeys(("dated", "counts", "is_damaged"), pa.bool_()),
    }
)


def fill_raw(
    notes: Sequence[Note], earlier: Sequence[Note], sources: Sequence[Source], reader: Reader
) -> None:
    """Give the rows that the pool set aside their text, reading no file again for one that is known."""
    known = {(note.source, note.rejection.line): note.rejection.raw for note in earlier if note.rejection}
    numbered = {source.number: source for source in sources}
    for note in notes:
        if note.rejection and note.source:
            source, line = numbered[note.source], note.rejection.line
            raw = None if source.raw else known.get((note.source, line))
            note.rejection = with_raw(note.rejection, raw or reader.raw(source, line))


def with_all_rejections(
    connection: Connection, sources: Sequence[Source], notes: Sequence[Note]
) -> list[Source]:
    """The sources with the rows that the pool set aside, less those that a later row's id has mended."""
    latest = {}
    if ids := {row.id for source in sources[:-1] for row in source.rows.rejections if row.id}:
        connection.register("faulty", pa.table({"id": list(ids)}))
        query = "SELECT id, max(source) FROM parsed SEMI JOIN faulty USING (id) GROUP BY id"
        latest = dict(connection.execute(query).fetchall())
    later: dict[int | None, list[Rejection]] = {}
    for note in notes:
        if note.rejection:
            later.setdefault(note.source, []).append(note.rejection)
    settled = []
    for at, source in enumerate(sources):
        rows = [row for row in source.rows.rejections if latest.get(row.id, at) <= at]
        rows += sorted(later.get(source.number, []), key=lambda row: row.line)
        excused = source.rows.excused + sum(
            row.reason == AGELESS for row in rows
        )  # no sign of a wrong setting
        settled.append(replace(source, rows=replace(source.rows, rejections=rows, excused=excused)))
    return settled


def check_share(sources: Sequence[Source], options: ReadOptions, run_id: int) -> None:
    """The limit holds for all loads together, and for each by itself once it is past the grace."""
    lost = [[row for row in source.rows.rejections if row.counts] for source in sources]
    offered = [
        source.rows_read
        - source.rows.ignored
        - sum(not row.counts and row.reason != DEAD_ON_ARRIVAL for row in source.rows.rejections)
        for source in sources
    ]
    # A file with a limit of its own answers to that alone.
    limits = [source.options.max_rejected_share for source in sources]
    shares = [DEFAULT_SHARE if limit is None else limit for limit in limits]
    common = [number for number, limit in enumerate(limits) if limit == options.max_rejected_share]
    counts = [len(rows) - source.rows.excused for rows, source in zip(lost, sources, strict=True)]
    sizes = [size - source.rows.excused for size, source in zip(offered, sources, strict=True)]
    total, size = sum(counts[number] for number in common), sum(sizes[number] for number in common)
    forgiven = options.max_rejected_share is None and total <= GRACE_ROWS and 2 * total < size
    over = [number for number, count in enumerate(counts) if count > shares[number] * sizes[number] + 1e-9]
    if not common or total <= shares[common[0]] * size or forgiven:
        over = [number for number in over if counts[number] > GRACE_ROWS or number not in common]
    if over:
        worst = max(over, key=counts.__getitem__)
        share = shares[worst]
        source = sources[worst]
        remedy = "Correct the settings or the file, or raise `max_rejected_share`."
        faulty = Counter(row.reason.split()[0] for row in lost[worst]).most_common(1)[0][0]
        if faulty in OPTIONAL[source.kind]:
            remedy += f" To leave that column unread, put {faulty} = [] under [columns]."
        if source.load.from_run < run_id and not source.is_register:
            remedy += f" It was loaded earlier; `hozen withdraw {source.load.load_id}` takes it out."
        raise InputError(
            f"{source.name}: {len(lost[worst]):,} of {counted(offered[worst], 'row')} cannot be used, which "
            f"is over the limit of {100 * share:g}%, so nothing was published. {_commonest(lost[worst])} "
            + "".join(f"{warning} " for warning in unknown_words([source]))
            + remedy
        )


def _commonest(rejections: Sequence[Rejection]) -> str:
    """An example of each of the commonest reasons."""
    groups: dict[str, list[Rejection]] = {}
    for rejection in rejections:
        groups.setdefault(
            rejection.reason.partition('"')[0] + rejection.reason.rpartition('"')[2], []
        ).append(rejection)
    return " ".join(
        f"Line {group[0].line}"
        + (f" and {len(group) - 1:,} more" if group[1:] else "")
        + f": {printable(group[0].reason)}."
        for group in sorted(groups.values(), key=len, reverse=True)[:3]
    )


def unknown_words(sources: Sequence[Source]) -> list[str]:
    counts: Counter[str] = Counter()
    for source in sources:
        if source.rows.rejections:
            counts |= source.rows.unknown_words
    if not counts:
        return []
    words = ", ".join(f"{quoted(word)} ({count:,})" for word, count in counts.most_common(20))
    more = f" and {len(counts) - 20:,} more" if len(counts) > 20 else ""
    return [
        f"Rows with unknown event words were set aside: {words}{more}. "
        'List each under [events], as in failure = ["..."] or ignore = ["..."].'
    ]


def rejected_rows(connection: Connection, sources: Sequence[Source]) -> pa.Table:
    """A bad row that overlapping exports repeat is listed under the first of them.

    One that keeps its line in a file's next version stays listed under the load that it was.
    """
    listed = connection.execute(
        "SELECT location, sheet, line, reason, raw, load_id FROM store.rejected_rows AS x "
        "JOIN store.loads AS l USING (load_id) "
        "WHERE x.until_run IS NULL AND l.until_run IS NULL AND location IS NOT NULL"
    ).fetchall()
    loads = {row[:-1]: row[-1] for row in listed}
    rows, seen = [], Counter[tuple[str, str]]()
    for source in sources:
        here = Counter[tuple[str, str]]()
        for line, rejection in sorted({row.line: row for row in source.rows.rejections}.items()):
            key = (rejection.reason, rejection.raw)
            here[key] += 1
            if here[key] > seen[key]:
                load_id = loads.get((source.load.location, source.sheet, line, *key), source.load.load_id)
                rows.append(vars(rejection) | {"load_id": load_id, "sheet": source.sheet})
                seen[key] = here[key]
    return pa.Table.from_pylist(rows, schema=_SCHEMA)
