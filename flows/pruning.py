"""Keeping a warehouse's history short."""

from dataclasses import dataclass
from pathlib import Path

from ..warehouse.draft import WAIT_SECONDS, drafting
from ..warehouse.errors import InputError
from ..warehouse.text import printable


@dataclass(frozen=True)
class PruneResult:
    runs: list[int]
    """Those whose results were dropped now."""
    bytes_before: int
    bytes_after: int


def prune(warehouse: str | Path = "fleet.duckdb", *, keep: int, wait: float = WAIT_SECONDS) -> PruneResult:
    """What `hozen prune` does: drop the results of all but the latest `keep` runs, and shrink the file.

    Records are never dropped. `wait` is how many seconds to wait for another writer.
    """
    path = Path(warehouse)
    if keep < 1:
        raise InputError(f"The latest run must stay, so keep 1 or more, not {keep}.")
    if not path.is_file():
        raise InputError(f"There is no warehouse at {printable(path)}. Name it with --warehouse.")
    with drafting(path, wait) as draft:
        before, runs = path.stat().st_size, draft.prune(keep)
        if runs or draft.copy.stat().st_size < before:
            draft.save()
        return PruneResult(runs, before, path.stat().st_size)
