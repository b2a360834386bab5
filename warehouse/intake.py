"""Enters the files and frames of a run in the ledger, unless they are there already."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from . import ledger
from .digests import digest
from .errors import InputError
from .ledger import Load
from .options import Limits, ReadOptions
from .per_file import all_joins, check_patterns, entries_for, file_stem, options_for, readings
from .reading.layout import FILE, pseudo_columns
from .reading.typed import check_size, frame_bytes
from .schema import Connection
from .text import printable, quoted

if TYPE_CHECKING:
    import pandas as pd
Export: TypeAlias = "str | Path | pd.DataFrame"


def expand(source: str | Path) -> list[Path]:
    """The file of that name, or those that the pattern matches, with `week9` before `week10`."""
    path = Path(source).expanduser()
    if os.path.lexists(path) or not re.search(r"[*?[]", str(path)):
        return [path]
    # Brackets in the name of a folder that exists are not a pattern.
    base = next(parent for parent in path.parents if parent.is_dir())
    names = glob.glob(str(path.relative_to(base)), root_dir=base, recursive=True)  # noqa: PTH207
    found = [file for name in names if (file := base / name).is_file() and not file.name.startswith("~$")]
    return sorted(found, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(file)))


def read_file(path: Path, limits: Limits) -> bytes:
    if path.is_dir():
        pattern = quoted(path / "*.csv", 200)
        raise InputError(f"{printable(path)} is a folder. Name its files, as in {pattern}.")
    if path.suffix == ".duckdb":  # reading one that this process has open would drop its lock
        raise InputError(
            f"{printable(path)} is a database, not an export. Name the exports, or narrow the pattern."
        )
    try:
        check_size(path.stat().st_size, limits)
        with path.open("rb") as file:
            # A pipe has no size to check beforehand.
            data = file.read() if path.is_file() else file.read(limits.unpacked_bytes + 1)
        check_size(len(data), limits)
    except OSError as error:
        raise InputError(f"Cannot read {printable(path)}: {error.strerror}. Check the name.") from error
    except InputError as error:
        raise InputError(f"{printable(path)}: {error}") from error
    return data


def _storable(path: Path) -> str:
    return str(path).encode(errors="replace").decode()


class Intake:
    def __init__(self, connection: Connection, run_id: int, options: ReadOptions) -> None:
        self.connection, self.run_id, self.options = connection, run_id, options
        self.loads = ledger.loads(connection)
        self.warnings: list[str] = []
        self.warn = self.warnings.append

    def exports(self, sources: Sequence[Export]) -> list[Load]:
        """Load what is new, and return all the exports in force, oldest first."""
        for name, location, data, by_pattern in self._contents(sources):
            sha256 = digest(data)
            same = [load for load in self.loads if load.sha256 == sha256 and load.role == "export"]
            same = self._read_alike(same, name, location)
            in_force = [load for load in same if not load.withdrawn]
            if by_pattern and same and not in_force:
                self.warn(f"{printable(name)} was withdrawn, and is skipped. Name it to load it again.")
            elif not in_force or self._is_reverted(location, in_force):
                self.loads.append(
                    ledger.add(self.connection, self.run_id, name, location, "export", data, sha256)
                )
        exports = [load for load in self.loads if load.role == "export" and not load.withdrawn]
        if exports:
            tables = [(str(join.file), None) for join in all_joins(self.options)]
            check_patterns(self.options, [load.paths for load in self.loads] + tables)
        latest = {load.location: load for load in exports}
        return [
            load
            for load in exports
            if load.location is None
            or latest[load.location] is load
            or all(own.rewritten != "replace" for own in readings(self.options, *load.paths))
        ]

    def _read_alike(self, same: Sequence[Load], name: str, location: str | None) -> list[Load]:
        """Of the loads with a file's bytes, those that are that file: a name may decide what bytes mean."""

        def reading(*paths: str | None) -> object:
            is_named = any(FILE in pseudo_columns(own) for own in readings(self.options, *paths))
            return entries_for(self.options, *paths), is_named and file_stem(paths[0] or "")

        alike = [load for load in same if not location or reading(*load.paths) == reading(name, location)]
        for load in () if alike else same:
            if not load.withdrawn and load.location and not Path(load.location).exists():
                ledger.close(self.connection, self.run_id, load)
                self.loads[self.loads.index(load)] = replace(load, withdrawn=True)
                self.warn(f"{printable(name)} was taken to be {printable(load.source_file)}, renamed.")
        return alike

    def tables(self) -> list[Load]:
        """The load of each of `all_joins`. Only a table's latest form counts."""
        earlier = [load for load in self.loads if load.role == "join" and not load.withdrawn]
        tables: list[Load] = []
        for join in all_joins(self.options):
            location = _storable(join.file.resolve())
            load = next((load for load in earlier if load.location == location), None)
            if load is not None and not join.file.exists():
                self.warn(f"{printable(join.file)} is gone, so the copy in the warehouse was used.")
            else:
                name, data = _storable(join.file), self._read(join.file)
                sha256 = digest(data)
                load = next((load for load in (*earlier, *tables) if load.sha256 == sha256), None)
                load = load or ledger.add(self.connection, self.run_id, name, location, "join", data, sha256)
            tables.append(load)
        for load in set(earlier) - set(tables):
            ledger.close(self.connection, self.run_id, load)
        return tables

    def _read(self, path: Path) -> bytes:
        return read_file(path, options_for(self.options, str(path), str(path.resolve())).limits)

    def _is_reverted(self, location: str | None, same: Sequence[Load]) -> bool:
        """Whether a file that was edited has been put back as it was."""
        versions = [load for load in self.loads if load.location == location and not load.withdrawn]
        return location is not None and bool(set(versions) & set(same)) and versions[-1] not in same

    def _contents(self, sources: Sequence[Export]) -> Iterator[tuple[str, str | None, bytes, bool]]:
        # A pattern such as *.csv also finds the register, which is no log.
        tables = {join.file.resolve() for join in all_joins(self.options) if join.sheet is None}
        unmatched = []
        for source in sources:
            if not isinstance(source, str | os.PathLike):
                yield f"data frame {len(self.loads) + 1}", None, frame_bytes(source), False
                continue
            paths = expand(Path(source))
            unmatched += [] if paths else [printable(source)]
            for path in paths:
                if path.resolve() not in tables:
                    data, by_pattern = self._read(path), path != Path(source).expanduser()
                    yield _storable(path), _storable(path.resolve()), data, by_pattern
        if unmatched and len(unmatched) == len(sources):
            raise InputError(f"No file matches {', '.join(unmatched)}. Check the pattern and the folder.")
        self.warnings += [f"No file matches {pattern}." for pattern in unmatched]
