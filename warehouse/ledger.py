"""The ledger of loads: which files came in, and in what order."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from . import contents
from .errors import InputError
from .schema import Connection
from .text import quoted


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


def add(
    connection: Connection, run_id: int, name: str, location: str | None, role: str, data: bytes, sha256: str
) -> Load:
    if not connection.execute("FROM store.loads WHERE sha256 = ?", [sha256]).fetchall():
        previous = "SELECT sha256, bytes FROM store.loads WHERE location = ? ORDER BY load_id DESC LIMIT 1"
        contents.save(
            connection, sha256, data, *connection.execute(previous, [location]).fetchone() or (None, 0)
        )
    [(load_id,)] = connection.execute(
        "INSERT INTO store.loads (load_id, source_file, location, role, sha256, bytes, loaded_at, from_run) "
        "SELECT coalesce(max(load_id), 0) + 1, ?, ?, ?, ?, ?, timezone('UTC', now()), ? FROM store.loads "
        "RETURNING load_id",
        [name, location, role, sha256, len(data), run_id],
    ).fetchall()
    return Load(load_id, name, location, role, sha256, run_id, withdrawn=False)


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
