"""Fixtures that load records and publish them, with no analysis."""

from datetime import UTC, datetime

import duckdb
import pytest

from hozen.warehouse import ledger, records, schema
from hozen.warehouse.draft import drafting
from hozen.warehouse.ingest import ingest
from hozen.warehouse.options import ReadOptions


class Bench:
    """A warehouse in memory, for tests of reading, which need no file and no publish."""

    def __init__(self, folder):
        self.folder, self.run_id, self.ingested = folder, 0, None
        self.connection = duckdb.connect(config={"threads": 1})
        schema.migrate(self.connection, folder)

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def load(self, *sources, **options):
        """Sources are paths or frames, or text or bytes, each of which gets a new file."""
        self.run_id += 1
        sources = [
            self.write(f"export{self.run_id}-{index}.csv", source)
            if isinstance(source, str | bytes)
            else source
            for index, source in enumerate(sources)
        ]
        with self.connection.cursor() as cursor:
            self.ingested = ingest(cursor, self.run_id, sources, ReadOptions(**options))
        return self

    def withdraw(self, *loads):
        return ledger.withdraw(self.connection, self.run_id + 1, loads)

    def sql(self, query):
        return self.connection.execute(query).fetchall()

    @property
    def records(self):
        return records.fetch(
            self.connection, [name for (name,) in self.sql("SELECT cohort FROM store.cohorts")]
        )

    def rows(self, columns="asset time event"):
        frame = self.records.events[columns.split()].astype(object)
        return list(frame.where(frame.notna(), None).itertuples(index=False, name=None))

    @property
    def rejected(self):
        return dict(
            self.sql("SELECT line, reason FROM store.rejected_rows WHERE until_run IS NULL ORDER BY line")
        )

    @property
    def warnings(self):
        return " ".join(self.ingested.warnings)


@pytest.fixture(scope="session")
def new_bench(tmp_path_factory):
    return lambda: Bench(tmp_path_factory.mktemp("bench"))


@pytest.fixture
def bench(new_bench):
    return new_bench()


@pytest.fixture(scope="session")
def publish():
    def run(path, *sources, **options):
        with drafting(path, wait_seconds=0.3) as draft:
            ingested = draft.ingest(sources, ReadOptions(**options))
            draft.publish(datetime.now(UTC), "0", "{}")
        return ingested

    return run
