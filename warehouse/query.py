"""Reading a published warehouse."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from .errors import InputError, WarehouseError
from .locks import HeldForWriting as HeldForWriting
from .locks import keep_locks
from .schema import Connection, format_version, literal
from .text import printable

if TYPE_CHECKING:
    import pandas as pd

NO_DOWNLOADS: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}


def attach(path: Path, *, read_only: bool = True) -> Connection:
    """Open an existing warehouse, having checked its format.

    The file is attached to a database of its own under a fixed name. So it may be called `history.duckdb`,
    and this process sees the file that is there now, not one that a run has since replaced.
    """
    shown = printable(path)
    keep_locks(path)
    try:
        with path.open("rb") as file:
            is_duckdb = file.read(12)[8:] == b"DUCK"
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"There is no warehouse at {shown}. Run `hozen run`, or give --warehouse.") from None
    except OSError as error:
        kind = InputError if path.is_dir() else WarehouseError
        raise kind(f"Cannot open the warehouse {shown}: {error.strerror}.") from error
    refusal = f"{shown} is damaged or is not a Hozen warehouse, and was left untouched."
    remedy = "Restore it from a backup, or name another file with --warehouse."
    if not is_duckdb:
        raise InputError(f"{refusal} {remedy}")
    connection = duckdb.connect(config=NO_DOWNLOADS)
    try:
        mode = "READ_ONLY" if read_only else "READ_WRITE"
        connection.execute(f"ATTACH {literal(str(path.resolve()))} AS hozen ({mode}); USE hozen")
        format_version(connection, path)
    except duckdb.Error as error:
        connection.close()
        if any(sign in str(error) for sign in ("set lock", "file handle conflict", "another process")):
            raise HeldForWriting(
                f"{shown} is open for writing in another program. Close it there, or open it read-only "
                f"(`duckdb -readonly`). DuckDB says: {printable(error)}"
            ) from error
        raise InputError(f"{refusal} {remedy} DuckDB says: {printable(error)}") from error
    except InputError:
        connection.close()
        raise
    return connection


@contextmanager
def reading(path: str | Path) -> Iterator[Connection]:
    """A read-only connection that can reach nothing but the warehouse."""
    with attach(Path(path)) as connection:
        connection.execute(
            "SET TimeZone = 'UTC'; SET enable_progress_bar = false; SET temp_directory = '';"
            "SET enable_external_access = false; SET lock_configuration = true"
        )
        try:
            yield connection
        finally:
            with suppress(HeldForWriting):  # of a newer file, whose locks are not at stake
                keep_locks(Path(path))  # for any reader that came meanwhile


def query(
    path: str | Path, sql: str, parameters: Sequence[object] | Mapping[str, object] = ()
) -> "pd.DataFrame":
    """The result of one read-only query."""
    with reading(path) as connection:
        return connection.execute(sql, parameters).df()
