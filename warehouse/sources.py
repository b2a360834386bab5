"""Turns the loads in the ledger into sources: one table each, read under the present options."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from .errors import InputError
from .ledger import Load
from .options import ReadOptions
from .reading import layout as layouts
from .reading.formats import read_tables
from .reading.joins import Joined, Lookup, join_all, read_lookup
from .reading.layout import EVENT_LOG, MILESTONES, Layout, find_layout, header_score, kind_of, renamed
from .reading.rows import Rows, read_rows
from .text import listed, printable, quoted

Content = Callable[[Load], bytes]


@dataclass(eq=False)
class Source:
    load: Load
    sheet: str | None
    kind: str
    fields: set[str]  # our names for the columns that it has
    rows_read: int
    rows: Rows
    raw: Callable[[int], str]
    is_register: bool = False

    @property
    def name(self) -> str:
        return printable(self.load.source_file + (f" [{self.sheet}]" if self.sheet else ""))


@contextmanager
def _about(load: Load, run_id: int) -> Iterator[None]:
    """Put the file's name to an error, and say how to be rid of a file that was loaded earlier."""
    try:
        yield
    except InputError as error:
        message = f"{printable(load.source_file)}: {error}"
        if load.from_run < run_id and load.role == "export":
            message += (
                f" This file was loaded in run {load.from_run}, and every run reads all loads. If it no "
                f"longer belongs here, run `hozen withdraw {load.load_id}`, or start another --warehouse."
            )
        raise InputError(message) from error


def read_sources(
    exports: Sequence[Load], tables: Sequence[Load], content: Content, options: ReadOptions, run_id: int
) -> list[Source]:
    """`tables` holds the load of each entry of `joins`. Sources come oldest first, then the registers."""
    lookups = []
    for join, load in zip(options.joins, tables, strict=True):
        with _about(load, run_id):
            lookups.append(read_lookup(content(load), join, options))
    sources, all_headers = [], []
    joined_on: dict[int, bool] = {}  # by lookup: whether it is a register, that is, keyed by the asset
    for load in exports:
        with _about(load, run_id):
            for joined in _tables_of(content(load), lookups, options):
                layout = find_layout(joined.headers, options)
                for part in joined.attached:
                    number = next(index for index, lookup in enumerate(lookups) if lookup is part.lookup)
                    is_register = layout.kind == EVENT_LOG and part.on == layout.columns.get("asset")
                    joined_on[number] = joined_on.get(number, False) or is_register
                    if is_register:
                        layout = _without_milestones(layout, part.columns)
                sources.append(_source(load, joined, layout, options))
                sources[-1].rows.warnings += layouts.near_misses(joined.headers, layout, options)
                all_headers.append(joined.headers)
    for number, (lookup, load) in enumerate(zip(lookups, tables, strict=True)):
        if number not in joined_on:
            absent = next((name for name in lookup.join.on if not all_headers[-1].matching(name)), "")
            raise InputError(f"In the files loaded, {all_headers[-1].missing(absent, '`on` in [[joins]]')}")
        if joined_on[number]:
            with _about(load, run_id):
                sources += _register(load, lookup, lookups[number + 1 :], options)
    layouts.check_all_found(all_headers, options)
    _warn_of_uneven_columns(sources, options)
    return sources


def _tables_of(data: bytes, lookups: Sequence[Lookup], options: ReadOptions) -> list[Joined]:
    """The tables to read. Of a workbook, those are the sheets that have the columns of some kind."""
    tables = []
    for table in read_tables(data, options, header_score(options)):
        names = zip(table.columns, renamed(table.headers, options), strict=True)
        columns = [replace(column, header=name) for column, name in names]
        tables.append(join_all(replace(table, columns=columns), lookups, options))
    kinds = [kind_of(joined.headers, options) for joined in tables]
    if not any(kinds):
        if (ambiguity := tables[0].table.ambiguity) and not "".join(tables[0].headers.names).isascii():
            raise InputError(ambiguity)
        return [max(tables, key=lambda joined: len(joined.table.lines))]
    if options.sheet:
        return tables
    for kind in set(kinds) - {None}:
        alike = [joined.table.sheet for joined, own in zip(tables, kinds, strict=True) if own == kind]
        if len(alike) > 1:
            remedy = "Set `sheet` to one or a list."
            raise InputError(f"the sheets {listed(alike)} could each be the {kind}. {remedy}")
    return [joined for joined, kind in zip(tables, kinds, strict=True) if kind]


def _without_milestones(layout: Layout, register_columns: range) -> Layout:
    """A register's dates in service are read from the register, so that assets with no orders count too."""
    moved = {name for name in MILESTONES if layout.columns.get(name, [-1])[0] in register_columns}
    return replace(layout, columns={name: at for name, at in layout.columns.items() if name not in moved})


def _source(
    load: Load, joined: Joined, layout: Layout, options: ReadOptions, register: bool = False
) -> Source:
    table, rows = joined.table, read_rows(joined, layout, options, is_register=register)
    own = replace(table, columns=table.columns[: joined.headers.own])
    raw = table.written or own.raw  # the first holds less memory
    return Source(load, table.sheet, layout.kind, set(layout.columns), len(table.lines), rows, raw, register)


def _register(load: Load, lookup: Lookup, later: Sequence[Lookup], options: ReadOptions) -> list[Source]:
    joined = join_all(lookup.table, later, options)
    layout = layouts.register_layout(joined.headers, options)
    if not set(layout.columns) & set(MILESTONES):
        return []
    layout = replace(layout, columns=layout.columns | {"asset": lookup.key})
    return [_source(load, joined, layout, options, register=True)]


def _warn_of_uneven_columns(sources: Sequence[Source], options: ReadOptions) -> None:
    for source in sources:
        peers = [other for other in sources if other.kind == source.kind and not other.is_register]
        for name, headers in options.columns.items():
            if name not in source.fields and source in peers and any(name in peer.fields for peer in peers):
                wanted = quoted("/".join(headers))
                source.rows.warnings.append(f"it has no column {wanted} for `{name}`, as others do.")
