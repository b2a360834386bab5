"""The ledger of loads: which files came in, in what order, and their bytes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .digests import digest
from .errors import InputError
from .schema import Connection
from .text import quoted

_PART_BYTES = 16 * 2**20


@dataclass(frozen=True)
class Load:
    load_id: int
    source_file: str
    location: str | None
    role: str
    sha256: str
    from_run: int
    withdrawn: bool

    @property
    def paths(self) -> tuple[str, str | None]:
        return self.source_file, self.location


def loads(connection: Connection) -> list[Load]:
    """Every load ever made, oldest first."""
    rows = connection.execute(
        "SELECT load_id, source_file, location, role, sha256, from_run, until_run IS NOT NULL "
        "FROM store.loads ORDER BY load_id"
    ).fetchall()
    return [Load(*row) for row in rows]


def add(connection: Connection, run_id: int, name: str, location: str | None, role: str, data: bytes) -> Load:
    import pyarrow as pa

    sha256 = digest(data)
    if not connection.execute("FROM store.loads WHERE sha256 = ?", [sha256]).fetchall():
        for part, start in enumerate(range(0, len(data), _PART_BYTES)):
            piece = memoryview(data)[start : start + _PART_BYTES]
            row = [sha256, part, len(piece), pa.Codec("zstd", 1).compress(piece, asbytes=True)]
            connection.execute("INSERT INTO store.contents VALUES (?, ?, ?, ?)", row)
    [(load_id,)] = connection.execute(
        "INSERT INTO store.loads (load_id, source_file, location, role, sha256, bytes, loaded_at, from_run) "
        "SELECT coalesce(max(load_id), 0) + 1, ?, ?, ?, ?, ?, timezone('UTC', now()), ? FROM store.loads "
        "RETURNING load_id",
        [name, location, role, sha256, len(data), run_id],
    ).fetchall()
    return Load(load_id, name, location, role, sha256, run_id, withdrawn=False)


def content(connection: Connection, load: Load) -> bytes:
    """The file's bytes as they were loaded."""
    import pyarrow as pa

    parts = connection.execute(
        "SELECT packed, bytes FROM store.contents WHERE sha256 = ? ORDER BY part", [load.sha256]
    ).fetchall()
    return b"".join(pa.Codec("zstd").decompress(packed, size) for packed, size in parts)


def close(connection: Connection, run_id: int, load: Load) -> None:
    connection.execute("UPDATE store.loads SET until_run = ? WHERE load_id = ?", [run_id, load.load_id])


def withdraw(connection: Connection, run_id: int, names: Sequence[str]) -> list[Load]:
    """Withdraw the loads with these numbers or file names."""
    in_force = [load for load in loads(connection) if not load.withdrawn and load.role == "export"]
    chosen: dict[int, Load] = {}
    for name in names:
        path = str(Path(name).resolve())
        matches = (
            [load for load in in_force if str(load.load_id) == name]
            or [load for load in in_force if name == load.source_file or path == load.location]
            or [load for load in in_force if name == Path(load.source_file).name]
        )
        if not matches:
            raise InputError(f"No export in force has the number or name {quoted(name)}. See `hozen loads`.")
        if len(matches) > 1:
            remedy = f"Give the numbers to withdraw: {', '.join(str(load.load_id) for load in matches)}."
            raise InputError(f"{quoted(name)} was loaded more than once. {remedy}")
        chosen[matches[0].load_id] = matches[0]
    for load in chosen.values():
        close(connection, run_id, load)
    return list(chosen.values())
