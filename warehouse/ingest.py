"""From a run's files to the accepted records.

The records are always a function of the ledger and the options: when either changes, every load is read
again and the stored rows are brought into line. So nothing depends on how the loads were spread over runs.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from . import (
    components,
    doubtful,
    keyword_matches,
    ledger,
    meters,
    names,
    outages,
    overlap,
    rejections,
    windows,
)
from .digests import digest, source_digest
from .errors import InputError
from .intake import Intake
from .options import ReadOptions
from .pool import Pool, positions
from .reading.layout import EVENT_LOG, LIFETIME_TABLE
from .records import OPTIONAL_COLUMNS, store
from .schema import Connection
from .sources import Source, read_sources
from .text import listed


@dataclass(frozen=True)
class Ingested:
    """The first two counts are of all loads in force; `rows_added` is of records new in this run."""

    rows_read: int
    rows_rejected: int
    rows_added: int
    warnings: list[str]


def ingest(
    connection: Connection, run_id: int, sources: Sequence[str | Path | pd.DataFrame], options: ReadOptions
) -> Ingested:
    # Left to itself, DuckDB keeps all that it writes in memory. Past this it evicts, and sorts on disk.
    [(threads,)] = connection.execute("SELECT current_setting('threads')").fetchall()
    connection.execute(f"SET memory_limit = '{max(1000, 400 * threads)}MB'")
    connection.begin()  # an error closes the connection, which leaves the draft as it was
    intake = Intake(connection, run_id, options)
    exports, tables = intake.exports(sources), intake.tables()
    if not exports:
        raise InputError(" ".join([*intake.warnings, "No export is loaded. Name a file, or set `inputs`."]))
    numbers = [load.load_id for load in (*exports, *tables)]
    fingerprint = digest(f"{source_digest('warehouse')} {numbers} {options.reading_key()}".encode())
    if not connection.execute("FROM store.reading WHERE fingerprint = ?", [fingerprint]).fetchall():
        read = read_sources(exports, tables, partial(ledger.content, connection), options, run_id)
        # A transaction keeps alive every table that it has seen, so the pool is inspected outside it.
        with connection.cursor() as scratch:
            _rebuild(connection, Pool(scratch, read, options), run_id, fingerprint)
    [(rows_read, rows_rejected, rows_added, warnings)] = connection.execute(
        "SELECT rows_read, rows_rejected, if(run_id = ?, rows_added, 0), warnings FROM store.reading",
        [run_id],
    ).fetchall()
    connection.commit()
    return Ingested(rows_read, rows_rejected, rows_added, intake.warnings + json.loads(warnings))


def _rebuild(connection: Connection, pool: Pool, run_id: int, fingerprint: str) -> None:
    sources, options = pool.sources, pool.options
    names.unify_case(pool)
    names.unify_codes(pool)
    names.fill_cohorts(pool)
    overlap.reconcile(pool)
    names.check_one_clock(pool)
    keyword_matches.store(connection, pool, run_id)
    components.split(pool)
    doubtful.place(pool)
    windows.set_turns(pool)
    if pool.holds(EVENT_LOG):
        outages.pair_outages(pool)
        windows.settle_windows(pool)
        windows.set_aside_ageless(pool)
        if any(source.options.merge_same_day for source in sources):
            outages.merge_same_day(pool)
        outages.join_repairs(pool)
        components.watch_whole_assets(pool)
        meters.change_clock(pool)
    if pool.holds(LIFETIME_TABLE) and pool.has("asset"):
        later = pool.ask("later_lives")
        pool.update("turn", positions(later), later["turn"])
    rejections.check_share(sources, options, run_id)
    if not len(pool):
        raise InputError(
            f"There is no usable row in {listed(source.load.source_file for source in sources)}. "
            "Check the export, and `ignore`, [keep] and [drop] in the settings."
        )

    rejected = rejections.rejected_rows(sources)
    numeric = {
        name: all(source.rows.numeric_covariates.get(name, True) for source in sources)
        for name in pool.covariates.values()
    }
    added = store(connection, pool, run_id, rejected, json.dumps(numeric))
    warnings = [f"{each.name}: {text}" for each in sources for text in dict.fromkeys(each.rows.warnings)]
    warnings += rejections.unknown_words(sources) + pool.warnings
    columns = [name for name in OPTIONAL_COLUMNS if pool.has(name)]
    columns += [f"label:{name}" for name in pool.labels.values()]
    columns += ["sheet"] * any(source.sheet for source in sources)
    rows_read = sum(source.rows_read for source in sources)
    connection.execute("DELETE FROM store.reading")
    row = [fingerprint, run_id, rows_read, len(rejected), added]
    row += map(json.dumps, (warnings, columns, numeric))
    connection.execute("INSERT INTO store.reading VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
    _describe_loads(connection, sources)


def _describe_loads(connection: Connection, sources: Sequence[Source]) -> None:
    connection.execute("UPDATE store.loads SET kind = 'joined table' WHERE role = 'join'")
    for load in dict.fromkeys(source.load for source in sources):
        parts = [source for source in sources if source.load == load]
        kind = ", ".join(dict.fromkeys(part.kind for part in parts))
        counts = [(part.rows_read, len(part.rows.rejections), part.rows.ignored) for part in parts]
        connection.execute(
            "UPDATE store.loads SET kind = if(role = 'join', kind, ?), rows_read = ?, rows_rejected = ?, "
            "rows_ignored = ? WHERE load_id = ?",
            [kind, *map(sum, zip(*counts, strict=True)), load.load_id],
        )
