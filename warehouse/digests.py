"""Digests, by which a run knows what has changed since the last."""

import hashlib
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]


def digest(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()


@cache
def source_digest(*folders: str) -> str:
    """Of the Python and SQL in these folders of Hozen, at any depth, wherever it is installed."""
    files = (file for name in folders for kind in ("*.py", "*.sql") for file in (ROOT / name).rglob(kind))
    entries = (f"{file.relative_to(ROOT).as_posix()} {digest(file.read_bytes())}" for file in files)
    return digest("\n".join(sorted(entries)).encode())
