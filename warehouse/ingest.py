"""From a run's files to the accepted records.

The records are a function of the ledger and the options, however the loads were spread over runs. A run
parses the loads that are new, and makes again the records of the cohorts that they touch. When anything
changes how earlier loads are read, it starts with no memory of them, so every load is new.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa

from . import (
    components,
    contents,
    doubtful,
    keyword_matches,
    ledger,
    meters,
    names,
    notes,
    outages,
    overlap,
    rejections,
    storing,
    touched,
    versions,
    windows,
)
from .digests import digest, source_digest
from .errors import InputError
from .intake import Intake
from .ledger import Load
from .memory import Memory, recall, remember
from .options import ReadOptions
from .parsed import Parsed, stacked
from .pool import Pool, anywhere, positions
from .reading.layout import EVENT_LOG, LIFETIME_TABLE
from .schema import Connection, statement
from .scope import Scope
from .sources import Reader, Source, assets_of, warnings_by_file
from .text import counted, listed, quoted


@dataclass(frozen=True)
class Ingested:
    """The first two counts are of all loads in force; `rows_added` is of rows that gave a new record."""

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
    contents.seal(connection)
    intake = Intake(connection, run_id, options)
    exports, tables = intake.exports(sources), intake.tables()
    if not exports:
        raise InputError(" ".join([*intake.warnings, "No export is loaded. Name a file, or set `inputs`."]))
    loads = ledger.loads(connection)
    fixed = [load.load_id for load in (*tables, *loads) if load.withdrawn or load in tables]
    basis = digest(f"{source_digest('warehouse')} {fixed} {options.reading_key()}".encode())
    fingerprint = basis + digest(repr([load.load_id for load in exports]).encode())
    if not connection.execute("FROM store.reading WHERE fingerprint = ?", [fingerprint]).fetchall():
        reader = Reader(tables, lambda load: contents.content(connection, load.sha256), options, run_id)
        # A transaction keeps alive every table that it has seen, so rows are inspected outside it.
        with connection.cursor() as scratch:
            reading = _Reading(connection, scratch, reader, loads, recall(connection, basis, loads, options))
            reading.parse(exports)
            reading.store(reading.records(), fingerprint)
    [(rows_read, rows_rejected, rows_added, warnings)] = connection.execute(
        "SELECT rows_read, rows_rejected, if(run_id = ?, rows_added, 0), warnings FROM store.reading",
        [run_id],
    ).fetchall()
    connection.commit()
    return Ingested(rows_read, rows_rejected, rows_added, intake.warnings + json.loads(warnings))


class _Reading:
    def __init__(
        self, connection: Connection, scratch: Connection, reader: Reader, loads: list[Load], before: Memory
    ) -> None:
        self.connection, self.scratch, self.reader, self.loads = connection, scratch, reader, loads
        self.options, self.run_id = reader.options, reader.run_id
        self.before, self.now = before, Memory()
        self.parsed = Parsed(connection, afresh=not before.sources)

    def parse(self, exports: Sequence[Load]) -> None:
        """Read the new loads, and find the cohorts that they touch."""
        before, now, parsed = self.before, self.now, self.parsed
        in_force, known = set(exports), {source.load for source in before.sources}
        sources = now.sources = [source for source in before.sources if source.load in in_force]
        replaced = {source.family: source for source in before.sources if source.load not in in_force}
        files = versions.Versions(parsed, self.scratch, self.loads, sources, replaced)
        for load in exports:
            for source in () if load in known else self.reader.export(load):
                files.add(source)
        for source in self.reader.registers(sources):
            files.add(source)
        changed = files.finish()
        parsed.save(sources)

        self.labels = parsed.best_labels(sources)
        now.conventions = touched.conventions(sources, list(self.labels))
        everything, has_parts = now.conventions != before.conventions, anywhere(sources, "component")
        scope = self.scope = Scope(self.connection, everything=everything, has_parts=has_parts)
        self.connection.register("changed", changed)
        now.spellings = names.find_spellings(parsed, sources, before.spellings, scope)
        names.find_homes(self.connection, sources, now.spellings, scope)
        if not everything:
            touched.widen(scope, parsed, sources, changed, files.moves, before.notes)
        now.notes = touched.notes_that_stand(before.notes, scope, files.moves)

    def records(self) -> Pool:
        """Of the cohorts in scope."""
        sources, elsewhere = self.now.sources, self.now.notes
        rows = stacked(sources) if self.parsed.afresh else self.parsed.within(self.scope)
        unwanted = [
            name for name in rows.column_names if name.startswith("label_") and name not in self.labels
        ]
        pool = Pool(self.scratch, sources, self.options, rows.drop_columns(unwanted))
        del rows  # so that each column is freed as the pool replaces it
        for source in sources:
            source.rows.records = None
        names.fill_cohorts(pool, self.connection)  # which knows assets as they are written
        names.respell(pool, self.now.spellings)
        overlap.reconcile(pool)
        notes.check_ids([*elsewhere, *pool.notes], sources)
        names.check_one_clock(pool)
        keyword_matches.store(self.connection, pool, self.scope, self.run_id, afresh=self.parsed.afresh)
        components.split(pool)
        doubtful.place(pool)
        windows.set_turns(pool)
        if pool.holds(EVENT_LOG):
            outages.pair_outages(pool)
            windows.settle_windows(pool, elsewhere)
            windows.set_aside_ageless(pool)
            if any(source.options.merge_same_day for source in sources):
                outages.merge_same_day(pool)
            outages.join_repairs(pool)
            components.watch_whole_assets(pool)
            meters.change_clock(pool)
        if pool.holds(LIFETIME_TABLE) and pool.has("asset"):
            later = pool.ask("later_lives")
            pool.update("turn", positions(later), later["turn"])
        return pool

    def store(self, pool: Pool, fingerprint: str) -> None:
        connection, now = self.connection, self.now
        now.notes += pool.notes
        rejections.fill_raw(now.notes, self.before.notes, now.sources, self.reader)
        sources = rejections.with_all_rejections(connection, now.sources, now.notes)
        rejections.check_share(sources, self.options, self.run_id)
        loads, labels = [load for load in self.loads if not load.withdrawn], dict(sorted(self.labels.items()))
        added = storing.store_records(connection, pool, self.scope, self.run_id, labels, loads)
        if (columns := storing.filled_columns(connection)) is None:
            raise InputError(
                f"There is no usable row in {listed(source.load.source_file for source in sources)}. "
                "Check the export, and `ignore`, [keep] and [drop] in the settings."
            )
        rejected = rejections.rejected_rows(connection, sources)
        storing.store_rejected(connection, pool, self.run_id, rejected)
        numeric = {
            name: all(source.rows.numeric_covariates.get(name, True) for source in sources)
            for name in pool.covariates.values()
        }
        connection.execute(statement("digests"), [json.dumps(numeric)])
        columns += [f"label:{name}" for name in self.labels.values()]
        columns += ["sheet"] * any(source.sheet for source in sources)
        row = [fingerprint, self.run_id, sum(source.rows_read for source in sources), len(rejected), added]
        row += map(json.dumps, (list(self._warnings(sources)), columns, numeric))
        connection.execute("DELETE FROM store.reading")
        connection.execute("INSERT INTO store.reading VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
        _describe_loads(connection, sources)
        remember(connection, now)

    def _warnings(self, sources: Sequence[Source]) -> Iterator[str]:
        yield from warnings_by_file(sources)
        for register in self.reader.undated:  # it cannot say how long such assets ran
            if absent := self.parsed.unlogged(assets_of(register)):
                yield (
                    f"{sources[0].name}: {register.name} lists {counted(len(absent), 'asset')} with no rows "
                    f"here, such as {quoted(absent[0])}. To count them as survivors, map the register's "
                    "`installed` or `observed_from`, or set fleet_size."
                )
        yield from rejections.unknown_words(sources)
        yield from names.warnings(self.now.spellings)
        yield from versions.warnings(sources)
        yield from notes.warnings(self.now.notes, sources)


def _describe_loads(connection: Connection, sources: Sequence[Source]) -> None:
    rows = [
        {"load_id": one.load.load_id, "place": one.number, "kind": one.kind, "read": one.rows_read}
        | {"rejected": len(one.rows.rejections), "ignored": one.rows.ignored}
        for one in sources
    ]
    connection.register("described", pa.Table.from_pylist(rows))
    connection.execute(statement("describe_loads"))
