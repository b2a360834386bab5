"""The lock that lets one run write at a time, and care for the locks that DuckDB clients hold.

DuckDB's is a POSIX record lock, which a process loses when it closes any descriptor of the file, however
that was opened. A client that has lost its lock goes on writing to a file that a run may since have replaced.
"""

import os
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import WarehouseError
from .text import printable

if sys.platform != "win32":
    import fcntl

RETRY_SECONDS = 0.05
_FLOCK = struct.Struct("hhqqi4x")  # Linux's: the kind of lock, three numbers for its range, and its holder


class HeldForWriting(WarehouseError):
    """A client has the file open read-write, which shuts everyone else out."""


def _descriptors(path: Path) -> Iterator[int]:
    """Those by which this process has the file open, under any name."""
    with suppress(OSError):
        file, listing = path.stat(), Path("/proc/self/fd" if sys.platform == "linux" else "/dev/fd")
        for descriptor in [int(entry.name) for entry in listing.iterdir()]:
            with suppress(OSError):  # closed since it was listed
                if os.path.samestat(os.fstat(descriptor), file):
                    yield descriptor


def _is_writer(descriptor: int) -> bool:
    if sys.platform != "linux":
        return True
    found = fcntl.fcntl(descriptor, fcntl.F_OFD_GETLK, _FLOCK.pack(fcntl.F_RDLCK, 0, 0, 0, 0))
    kind, *_, holder = _FLOCK.unpack(found)
    return bool(kind == fcntl.F_WRLCK and holder == os.getpid())


def keep_locks(path: Path) -> None:
    """Call this before opening or closing a warehouse. It refuses one that this process is writing.

    Each reader in this process gets a lock that belongs to its own descriptor, and so lasts until it closes.
    """
    if sys.platform == "win32":
        return
    for descriptor in _descriptors(path):
        with suppress(OSError):
            if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE != os.O_RDONLY:
                if _is_writer(descriptor):
                    raise HeldForWriting(
                        f"This program has {printable(path)} open for writing. Close that connection first, "
                        "or open it with read_only=True."
                    )
            elif sys.platform == "linux":
                fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, _FLOCK.pack(fcntl.F_RDLCK, 0, 0, 0, 0))
            else:  # on macOS and BSD this kind shuts out DuckDB's
                fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)


def _open_lock(file: Path) -> int:
    """Whoever made the file, and under whatever umask."""
    try:
        descriptor = os.open(file, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    except PermissionError:
        if not file.exists():
            raise
        try:
            return os.open(file, os.O_RDONLY | os.O_NOFOLLOW)
        except PermissionError:  # a run that holds it unseen is noticed on publishing, as any change is
            return _open_lock(file.with_suffix(".shared.lock"))
    status = os.fstat(descriptor)
    if status.st_nlink == 1 and not status.st_size:
        with suppress(OSError):
            os.fchmod(descriptor, 0o666)
    return descriptor


@contextmanager
def writers_lock(path: Path, wait_seconds: float) -> Iterator[None]:
    file, deadline = path.with_name(f".{path.name}.lock"), time.monotonic() + wait_seconds
    busy = WarehouseError(
        f"Another Hozen run is writing {printable(path)}, and still held its lock after "
        f"{wait_seconds:g} s. Run again when it has finished."
    )
    if sys.platform == "win32":
        from filelock import FileLock, Timeout

        try:
            held = FileLock(file).acquire(wait_seconds)
        except Timeout:
            raise busy from None
        with held:
            yield
        return
    with os.fdopen(_open_lock(file), "rb") as lock:
        while True:
            with suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            if time.monotonic() >= deadline:
                raise busy
            time.sleep(RETRY_SECONDS)
        try:
            yield
        finally:
            fcntl.flock(lock, fcntl.LOCK_UN)  # a process forked meanwhile would keep it
