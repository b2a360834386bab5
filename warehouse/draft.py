"""All or nothing: a run works on a copy of the warehouse, and publishes by renaming it over the original."""

import errno
import os
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from . import ledger, pruning, schema
from .errors import WarehouseError
from .files import copy_file, copy_permissions, draft_folder, sync
from .locks import RETRY_SECONDS, HeldForWriting, keep_locks, writers_lock
from .options import ReadOptions
from .query import NO_DOWNLOADS, attach
from .schema import Connection
from .text import printable

if TYPE_CHECKING:
    import pandas as pd

    from .ingest import Ingested
    from .records import Records

WAIT_SECONDS = 30.0
_UNCHANGED = "The warehouse is as it was."
# The copy is synced once, before it is published. Until then nothing in it need outlast a power cut.
_CONFIG = NO_DOWNLOADS | {"storage_compatibility_version": schema.STORAGE_VERSION, "fsync_mode": "none"}
_IDLE_BYTES = 2**27  # of memory, past which the database is closed after reading, to make room for the fits

_Stamp = tuple[int, int, int] | None


def _stamp(path: Path) -> _Stamp:
    """Something that changes whenever the file does."""
    if not path.exists():
        return None
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")


@contextmanager
def _storage_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
        need = "disk space for a second copy of the file"
        if isinstance(error, PermissionError) or getattr(error, "errno", None) == errno.EROFS:
            need = "leave to write in that folder, and to replace the file"
        raise WarehouseError(
            f"Cannot write {printable(path)}: {printable(error)}. {_UNCHANGED} A run needs {need}."
        ) from error


@dataclass
class _Database:
    """A working copy, which stays open: opening and closing it cost more than most stages do."""

    file: Path
    flushed: Future[None] | None = None
    _opened: Connection | None = None
    _turn: threading.Lock = field(default_factory=threading.Lock)

    def cursor(self) -> Connection:
        with self._turn:
            self._opened = self._opened or duckdb.connect(self.file, config=_CONFIG)
            return self._opened.cursor().execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'")

    def close(self, *, discard: bool = False) -> None:
        with self._turn:
            if self._opened is not None:
                if discard:
                    with suppress(duckdb.Error):
                        self._opened.execute("PRAGMA disable_checkpoint_on_shutdown")
                self._opened.close()
                self._opened = None


_DATABASES: dict[Path, _Database] = {}  # of the drafts under way, by their copies


@dataclass(frozen=True)
class Draft:
    """The working copy of one run. It holds no connection, so threads and tasks can share it."""

    path: Path
    copy: Path
    run_id: int
    original: _Stamp

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        if self.copy not in _DATABASES or not self.copy.exists():
            raise WarehouseError("This draft has already been published or discarded.")
        with _storage_errors(self.path), _DATABASES[self.copy].cursor() as connection:
            yield connection

    def ingest(self, sources: Sequence["str | Path | pd.DataFrame"], options: ReadOptions) -> "Ingested":
        """Add the sources to the ledger, and make the records reflect every load under these options."""
        from .ingest import ingest

        with self.connect() as connection:
            ingested = ingest(connection, self.run_id, sources, options)
            connection.execute("RESET memory_limit")
            [(held,)] = connection.execute("SELECT sum(memory_usage_bytes) FROM duckdb_memory()").fetchall()
        if held > _IDLE_BYTES:
            _DATABASES[self.copy].close()
        return ingested

    def records(self, cohorts: Sequence[str]) -> "Records":
        from .records import fetch

        with self.connect() as connection:
            return fetch(connection, cohorts)

    def withdraw(self, loads: Sequence[str]) -> list[ledger.Load]:
        """Take loads, named by number or file, out of the records from the next run on."""
        with self.connect() as connection:
            return ledger.withdraw(connection, self.run_id, loads)

    def prune(self, keep: int, *, thoroughly: bool = True) -> list[int]:
        """Drop the results of all but the latest runs, and shrink the file: always, or if much is free."""
        compact = self.copy.with_name("compact.duckdb")
        with self.connect() as connection:
            runs = pruning.drop_results(connection, keep)
            if not thoroughly and not pruning.is_worth_compacting(connection):
                return runs
            connection.execute("CHECKPOINT")
            is_whole = pruning.compact_into(connection, compact)
        with _storage_errors(self.path):
            _DATABASES[self.copy].close()
            if is_whole and compact.stat().st_size < self.copy.stat().st_size:
                compact.replace(self.copy)
        return runs

    def publish(
        self, started_at: datetime, version: str, settings: str, keep_runs: int | None = None
    ) -> None:
        """Record the run, and make the copy the warehouse. A time with no zone is taken as UTC."""
        if started_at.tzinfo is not None:
            started_at = started_at.astimezone(UTC).replace(tzinfo=None)
        with self.connect() as connection:
            connection.execute(schema.statement("record_run"), [self.run_id, started_at, version, settings])
        if keep_runs is not None:
            self.prune(keep_runs, thoroughly=False)
        self.save()

    def save(self) -> None:
        """Make the copy the warehouse without recording a run."""
        with self.connect() as connection:
            connection.execute("CHECKPOINT")
        database = _DATABASES[self.copy]
        with _storage_errors(self.path):
            database.close()
            if _log_of(self.copy).exists():
                raise WarehouseError(f"The working copy was still in use when the run ended. {_UNCHANGED}")
            if database.flushed is not None:
                database.flushed.result()
            if self.original is not None and self.path.exists():
                copy_permissions(self.path, self.copy)
            sync(self.copy)
            if _stamp(self.path) != self.original or _log_of(self.path).exists():
                raise WarehouseError(
                    f"Another program changed {printable(self.path)} during this run. Nothing was published, "
                    "so that its changes are not lost. Run again."
                )
            self.copy.replace(self.path)
        with suppress(OSError):  # it is published, and some file systems cannot sync a folder
            sync(self.path.parent)


def _attach_when_free(path: Path, deadline: float, *, read_only: bool = True) -> Connection:
    while True:
        try:
            return attach(path, read_only=read_only)
        except HeldForWriting:
            if time.monotonic() >= deadline:
                raise
            time.sleep(4 * RETRY_SECONDS)


@contextmanager
def _holding(path: Path, deadline: float) -> Iterator[Connection]:
    """Holding the file read-only keeps out clients whose changes the rename would lose."""
    if not path.stat().st_mode & 0o222 and not os.access(path, os.W_OK):
        raise WarehouseError(f"{printable(path)} is marked read-only. {_UNCHANGED} Allow writing to it.")
    if _log_of(path).exists():  # a client died with changes of its own still in the write-ahead log
        _attach_when_free(path, deadline).close()  # refuses a file that is not ours to change
        with _attach_when_free(path, deadline, read_only=False) as connection:
            connection.execute("CHECKPOINT")
    with _attach_when_free(path, deadline) as connection:
        keep_locks(path)
        try:
            yield connection
        finally:
            with suppress(HeldForWriting):  # of the new file, whose locks are not at stake
                keep_locks(path)


def _start_blank(copy: Path, path: Path) -> None:
    """Commenting the views takes half a second, so a blank warehouse is cached, as bytecode is."""
    cached = schema.FOLDER / "__pycache__" / f"blank-{duckdb.__version__}-{schema.format_digest()[:16]}"
    with suppress(OSError):
        packed = cached.read_bytes()
        with suppress(zlib.error):
            copy.write_bytes(zlib.decompress(packed))
            return
    copy.unlink(missing_ok=True)
    with duckdb.connect(copy, config=_CONFIG) as connection:
        schema.migrate(connection, path)
        schema.create_views(connection)
        connection.execute("CHECKPOINT")
    with suppress(OSError):
        cached.parent.mkdir(exist_ok=True)
        for outdated in cached.parent.glob("blank-*"):
            outdated.unlink()
        cached.write_bytes(zlib.compress(copy.read_bytes(), 1))  # whose checksum shows a file cut short


@contextmanager
def drafting(path: str | Path, wait_seconds: float = WAIT_SECONDS) -> Iterator[Draft]:
    """Take the writer's lock and yield a working copy, which is discarded unless it is published."""
    path, deadline = Path(path).resolve(), time.monotonic() + wait_seconds
    with ExitStack() as stack:
        with _storage_errors(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(writers_lock(path, wait_seconds))
            copy = stack.enter_context(draft_folder(path)) / "draft.duckdb"
            database, original = _Database(copy), None
            if path.exists():
                held = stack.enter_context(_holding(path, deadline))
                original = _stamp(path)
                copy_file(path, copy)
                if os.name != "posix":  # where an open file cannot be renamed over
                    held.close()
                # The disk takes the bulk of the copy while the run works.
                database.flushed = stack.enter_context(ThreadPoolExecutor(1)).submit(sync, copy)
            else:
                _log_of(path).unlink(missing_ok=True)  # of a deleted file; it would corrupt the new one
                _start_blank(copy, path)
            _DATABASES[copy] = database
            stack.callback(lambda: _DATABASES.pop(copy).close(discard=True))
            with database.cursor() as connection:
                if original is None:
                    connection.execute("UPDATE store.migrations SET applied_at = timezone('UTC', now())")
                else:
                    schema.migrate(connection, path)
                    schema.create_views(connection)
                [(last,)] = connection.execute("SELECT coalesce(max(run_id), 0) FROM store.runs").fetchall()
        yield Draft(path, copy, last + 1, original)
