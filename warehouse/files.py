"""Copying a warehouse, and getting the copy onto the disk with the original's permissions."""

import logging
import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .text import printable

logger = logging.getLogger("hozen")


def copy_file(source: Path, target: Path) -> None:
    """On XFS, Btrfs and ZFS the two share their blocks, so that the copy takes no time."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError), source.open("rb") as old, target.open("wb") as new:
            while os.copy_file_range(old.fileno(), new.fileno(), 2**30):
                pass
            if target.stat().st_size == source.stat().st_size:
                return
    shutil.copyfile(source, target)


def sync(path: Path) -> None:
    if path.is_dir() and os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def copy_permissions(source: Path, target: Path) -> None:
    """The owner, group, mode, access list and other attributes, as far as this user may give them."""
    status = source.stat()
    if sys.platform == "linux":
        with suppress(OSError):
            os.removexattr(target, "system.posix_acl_access")  # inherited from the folder
        with suppress(OSError):
            for name in os.listxattr(source):
                with suppress(OSError):
                    os.setxattr(target, name, os.getxattr(source, name))
    if sys.platform != "win32":
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(target, owner, group)
        if target.stat().st_gid != status.st_gid:
            logger.warning(
                "Warning: %s loses its group, %d, which this user may not give. Join that group, or give it "
                "to the folder and set the folder's setgid bit.",
                *(printable(source), status.st_gid),
            )
    if target.stat().st_mode != status.st_mode:  # some file systems have no modes, and refuse any
        target.chmod(stat.S_IMODE(status.st_mode))


@contextmanager
def draft_folder(path: Path) -> Iterator[Path]:
    """A private folder beside the warehouse. Call it under the lock, since it clears those of killed runs."""
    folder = path.with_name(f".{path.name}.draft")
    for left in path.parent.iterdir():
        if re.fullmatch(rf"{re.escape(folder.name)}(-\w+)?", left.name):
            shutil.rmtree(left, ignore_errors=True)
            if os.path.lexists(left):
                logger.warning(
                    "Warning: %s was left by an earlier run, and this user may not delete it. Its owner can.",
                    printable(left),
                )
    try:
        folder.mkdir(0o700)
    except FileExistsError:
        folder = Path(tempfile.mkdtemp(prefix=f"{folder.name}-", dir=path.parent))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
