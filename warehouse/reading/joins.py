"""Asset registers and code tables, whose columns are added to the rows of an export."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..options import Join, ReadOptions
from ..text import header_key, printable, quoted
from .formats import read_tables
from .layout import Headers
from .table import Integers, Mask, Table, mask
from .typed import check_size


@dataclass(frozen=True)
class Lookup:
    """The table of one entry of `joins`."""

    join: Join
    table: Table
    key: list[int]

    @property
    def name(self) -> str:
        return printable(self.join.file.name)


@dataclass(frozen=True)
class Attached:
    """Where one lookup's columns stand in a joined table, and which rows found a match."""

    lookup: Lookup
    on: list[int]
    columns: range
    matched: Mask
    clash: Mask  # of the lookup's columns: those in which rows with one key disagree
    clashing_key: str


@dataclass(frozen=True)
class Joined:
    table: Table
    headers: Headers
    attached: list[Attached]


def read_lookup(data: bytes, join: Join, options: ReadOptions) -> Lookup:
    wanted = {header_key(name) for name in join.key_columns}

    def score(cells: Sequence[str]) -> float:
        is_header = wanted <= {header_key(cell) for cell in cells}
        return 1 + sum(1 for cell in cells[:50] if cell.strip()) if is_header else 0

    own_sheet = options.model_copy(update={"sheet": [join.sheet] if join.sheet else []})
    tables = read_tables(data, own_sheet, score)
    usable = [table for table in tables if Headers(table.headers).has(join.key_columns)]
    if len(usable) > 1:
        raise InputError("several of its sheets have the key. Give `sheet` in its entry of [[joins]].")
    table = (usable or tables)[0]
    headers = Headers(table.headers)
    for name in join.key_columns:
        if headers.find(name) is None:
            fault = headers.missing(name, "[[joins]]")
            raise InputError(f"{fault} Give the table's own name for it as `key`.")
    return Lookup(join, table, headers.positions(join.key_columns))


def _keys(table: Table, columns: Sequence[int], options: ReadOptions) -> pa.Array:
    keys = pc.binary_join_element_wise(*(table.columns[index].text() for index in columns), "\x1f")
    return keys if options.match_case else pc.utf8_lower(keys)


def _positions(keys: pa.Array, among: pa.Array) -> Integers:
    return np.array(pc.fill_null(pc.index_in(keys, among, skip_nulls=True), -1).to_numpy(), np.int64)


def join_all(table: Table, lookups: Sequence[Lookup], options: ReadOptions) -> Joined:
    """Add the columns of each lookup whose `on` the table has, perhaps thanks to an earlier one."""
    own, attached = len(table.columns), []
    for lookup in lookups:
        headers = Headers(table.headers, own)
        if not headers.has(lookup.join.on):
            continue
        on = headers.positions(lookup.join.on)
        keys = _keys(lookup.table, lookup.key, options)
        keys = pc.if_else(np.isin(lookup.table.lines, list(lookup.table.faults)), None, keys)
        positions = _positions(_keys(table, on, options), keys)
        added = [column for index, column in enumerate(lookup.table.columns) if index not in lookup.key]
        sizes = sum(pc.binary_length(column.cells).to_numpy().astype(np.int64) + 4 for column in added)
        if added:  # a long cell is repeated for every row that it matches
            check_size(int(np.asarray(sizes)[positions[positions >= 0]].sum()), options.limits)
        first = _positions(keys, keys)
        first = np.where(first >= 0, first, np.arange(len(first)))  # a row with no key differs from none
        texts = (pc.fill_null(column.text(), "") for column in added)
        differing = [mask(pc.not_equal(text, text.take(first))) for text in texts]
        example = next((str(keys.filter(rows)[0]) for rows in differing if rows.any()), "")
        span = range(len(table.columns), len(table.columns) + len(added))
        clash = np.array([rows.any() for rows in differing], dtype=bool)
        attached.append(Attached(lookup, on, span, positions >= 0, clash, example))
        table = replace(table, columns=[*table.columns, *(column.take(positions) for column in added)])
    return Joined(table, Headers(table.headers, own), attached)


def check_joined(joined: Joined, used: set[int]) -> None:
    """Refuse to take from a lookup a column in which one key has two values, or text that may be garbled."""
    for part in joined.attached:
        for index in used & set(part.columns):
            if part.clash[index - part.columns.start]:
                raise InputError(
                    f"{part.lookup.name} has the key {quoted(part.clashing_key)} on several rows that differ "
                    f"in {quoted(joined.headers.names[index])}. Keep one row for each key."
                )
