"""Registers and code tables, known by a unique column that another table's column points into."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..reading.table import matches
from .exports import Export
from .profiles import Profile
from .words import CLEAR, OF_FAILURES, key_of

_LEAST_FOUND = 0.5  # of a log's values; those of assets that were scrapped are often gone from the register
_BY_CHANCE = 1e-6  # below this chance of so many matches, the columns need not have one name


@dataclass(frozen=True)
class Link:
    """The column `on` of `source` points into the column `key` of `table`."""

    source: Export
    on: Profile
    table: Export
    key: Profile
    found: float  # the share of its distinct values that are there
    is_sure: bool

    @property
    def merit(self) -> tuple[bool, bool, bool, float, bool]:
        alike = key_of(self.on.header) == key_of(self.key.header)
        return self.is_sure, alike, not self.on.is_unique, self.found, self.source.subject is not None

    def joined(self, origin: str) -> list[Profile]:
        """The table's other columns, with a cell for each row of the source."""
        keys = (pc.utf8_lower(profile.column.text()) for profile in (self.on, self.key))
        rows = np.array(pc.fill_null(pc.index_in(*keys, skip_nulls=True), -1), np.int64)
        others = (profile for profile in self.table.columns if profile is not self.key)
        return [
            Profile(
                one.column.take(rows),
                origin,
                self.is_sure and one.is_sure,
                one if origin == "register" else None,
            )
            for one in others
        ]


def find_links(exports: Sequence[Export]) -> list[Link]:
    """For each pair of tables their best link, if any; those that begin at a log come first."""
    candidates = [
        link
        for source, table in permutations(exports, 2)
        if len(table.parts) == 1
        for on, key in product(source.columns, _keys(table))
        if (link := _link(source, on, table, key))
    ]
    links: list[Link] = []
    for link in sorted(candidates, key=lambda link: link.merit, reverse=True):
        is_taken = any(other.source is link.source and other.table is link.table for other in links)
        rivals = [other for other in links if other.table is link.table or other.on is link.on]
        is_spare = not link.is_sure and any(
            one.key is not link.key or not link.on.is_named(CLEAR["asset"]) for one in rivals
        )
        if not (is_taken or is_spare or link.source in _reached(link.table, links)):
            links.append(link)
    return sorted(links, key=lambda link: -len(_reached(link.source, links)))


def _reached(start: Export, links: Sequence[Link]) -> set[Export]:
    return {start}.union(*(_reached(link.table, links) for link in links if link.source is start))


def _keys(table: Export) -> list[Profile]:
    """A table of events is no register, though its orders have numbers or each asset is in it once."""
    columns = table.columns
    dates = [one for one in columns if one.is_dated and not one.is_named(CLEAR["installed"])]
    assets = [one for one in columns if one.is_named(CLEAR["asset"])]
    is_log = table.subject or any(one.is_named(f".*(?:{OF_FAILURES}).*|event") for one in columns)
    has_repeats = assets and not any(one.is_unique for one in assets)
    if (dates and (is_log or has_repeats)) or any(one.is_named("duration|failed") for one in columns):
        return []
    return [column for column in columns if column.is_unique and _may_name(column)]


def _may_name(column: Profile) -> bool:
    is_measure = column.is_named("|".join(CLEAR[name] for name in ("time", "cost", "duration")) + "|duration")
    return bool(column.distinct) and not (column.is_dated or is_measure or column.has_fractions)


def _link(source: Export, on: Profile, table: Export, key: Profile) -> Link | None:
    if not _may_name(on):
        return None
    values, keys = on.keys, key.keys
    hits = int(pc.sum(pc.is_in(values, keys)).as_py())
    if hits < _LEAST_FOUND * len(values):
        return None
    # Whole numbers match by chance, as often as the keys fill their range.
    density = 0.0
    if matches(keys, r"^\d{1,15}$").all():
        numbers = keys.cast(pa.int64()).to_numpy()
        density = float(np.mean(np.diff(np.sort(numbers)) == 1))
        density = max(density / 2, len(keys) / (np.ptp(numbers) + 1))
    found = hits / len(values)
    is_unlikely = found > 2 * density and (2 * density / found) ** hits < _BY_CHANCE
    is_alike = key_of(on.header) == key_of(key.header) or all(c.is_named(CLEAR["asset"]) for c in (on, key))
    if not (is_unlikely or is_alike) and (hits < 3 or found < 0.9):
        return None
    return Link(source, on, table, key, found, is_unlikely or is_alike)
