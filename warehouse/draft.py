"""All or nothing: a run works on a copy of the warehouse, and publishes by renaming it over the original."""

import os
import shutil
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb
from filelock import FileLock, Timeout

from . import ledger, schema
from .errors import WarehouseError
from .options import ReadOptions
from .query import NO_DOWNLOADS, HeldForWriting, attach
from .schema import Connection
from .text import printable

if TYPE_CHECKING:
    import pandas as pd

    from .ingest import Ingested
    from .records import Records

WAIT_SECONDS = 30.0
_UNCHANGED = "The warehouse is as it was."
# Threads share one open database, and DuckDB can hand it to a second before the first has set it up.
_CONNECTING = threading.Lock()

_Stamp = tuple[int, int, int] | None


def _stamp(path: Path) -> _Stamp:
    """Something that changes whenever the file does."""
    if not path.exists():
        return None
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")


def _sync(path: Path) -> None:
    if path.is_dir() and os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _storage_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
        raise WarehouseError(
            f"Cannot write {printable(path)}: {printable(error)}. {_UNCHANGED} A run needs leave to write in "
            "that folder, and disk space for a second copy of the file."
        ) from error


@contextmanager
def _open_copy(copy: Path, path: Path) -> Iterator[Connection]:
    config = NO_DOWNLOADS | {"storage_compatibility_version": schema.STORAGE_VERSION}
    with _storage_errors(path):
        with _CONNECTING:
            connection = duckdb.connect(copy, config=config)
        try:
            connection.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'")
            yield connection
        finally:
            with _CONNECTING:
                connection.close()


@dataclass(frozen=True)
class Draft:
    """The working copy of one run. It holds no connection, so threads and tasks can share it."""

    path: Path
    copy: Path
    run_id: int
    original: _Stamp

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        if not self.copy.exists():
            raise WarehouseError("This draft has already been published or discarded.")
        with _open_copy(self.copy, self.path) as connection:
            yield connection

    def ingest(self, sources: Sequence["str | Path | pd.DataFrame"], options: ReadOptions) -> "Ingested":
        """Add the sources to the ledger, and make the records reflect every load under these options."""
        from .ingest import ingest

        with self.connect() as connection:
            return ingest(connection, self.run_id, sources, options)

    def records(self, cohorts: Sequence[str]) -> "Records":
        from .records import fetch

        with self.connect() as connection:
            return fetch(connection, cohorts)

    def withdraw(self, loads: Sequence[str]) -> list[ledger.Load]:
        """Take loads, named by number or file, out of the records from the next run on."""
        with self.connect() as connection:
            return ledger.withdraw(connection, self.run_id, loads)

    def publish(self, started_at: datetime, version: str, settings: str) -> None:
        """Record the run, and make the copy the warehouse. A time with no zone is taken as UTC."""
        if started_at.tzinfo is not None:
            started_at = started_at.astimezone(UTC).replace(tzinfo=None)
        with self.connect() as connection:
            connection.execute(schema.statement("record_run"), [self.run_id, started_at, version, settings])
        self.save()

    def save(self) -> None:
        """Make the copy the warehouse without recording a run."""
        with self.connect() as connection:
            schema.create_views(connection)
            connection.execute("CHECKPOINT")
        with _storage_errors(self.path):
            if _log_of(self.copy).exists():
                raise WarehouseError(f"The working copy was still in use when the run ended. {_UNCHANGED}")
            _sync(self.copy)
            if self.original is not None:
                attach(self.path).close()
            if _stamp(self.path) != self.original or _log_of(self.path).exists():
                raise WarehouseError(
                    f"Another program changed {printable(self.path)} during this run. Nothing was published, "
                    "so that its changes are not lost. Run again."
                )
            self.copy.replace(self.path)
            _sync(self.path.parent)


def _attach_when_free(path: Path, deadline: float, *, read_only: bool = True) -> Connection:
    while True:
        try:
            return attach(path, read_only=read_only)
        except HeldForWriting:
            if time.monotonic() >= deadline:
                raise
            time.sleep(0.2)


def _copy_original(path: Path, copy: Path, deadline: float) -> _Stamp:
    _attach_when_free(path, deadline).close()
    if _log_of(path).exists():  # a client died with changes of its own still in the write-ahead log
        with _attach_when_free(path, deadline, read_only=False) as connection:
            connection.execute("CHECKPOINT")
    original = _stamp(path)
    shutil.copy(path, copy)
    return original


@contextmanager
def drafting(path: str | Path, wait_seconds: float = WAIT_SECONDS) -> Iterator[Draft]:
    """Take the writer's lock and yield a working copy, which is discarded unless it is published."""
    path = Path(path).resolve()
    folder = path.with_name(f".{path.name}.draft")
    copy = folder / "draft.duckdb"
    deadline = time.monotonic() + wait_seconds
    with ExitStack() as stack:
        with _storage_errors(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(FileLock(path.with_name(f".{path.name}.lock"), timeout=wait_seconds))
            except Timeout:
                raise WarehouseError(
                    f"Another Hozen run is writing {printable(path)}, and still held its lock after "
                    f"{wait_seconds:g} s. Run again when it has finished."
                ) from None
            shutil.rmtree(folder, ignore_errors=True)  # left by a run that was killed
            folder.mkdir()
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            original = None
            if path.exists():
                original = _copy_original(path, copy, deadline)
                if os.name == "posix":  # elsewhere an open file cannot be renamed over
                    # Holding it read-only keeps out clients whose changes the rename would lose.
                    stack.enter_context(_attach_when_free(path, deadline))
            else:
                _log_of(path).unlink(missing_ok=True)  # of a deleted file; it would corrupt the new one
        with _open_copy(copy, path) as connection:
            schema.migrate(connection, path)
            [(run_id,)] = connection.execute("SELECT coalesce(max(run_id), 0) + 1 FROM store.runs").fetchall()
        yield Draft(path, copy, run_id, original)
