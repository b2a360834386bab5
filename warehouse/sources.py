"""Turns the loads in the ledger into sources: one table each, read under the present options."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from .applicability import Seen, check_settings_apply
from .errors import InputError
from .ledger import Load
from .options import Join, ReadOptions
from .per_file import all_joins, entries_for, file_stem, is_for_sheet, options_for, readings
from .reading import layout as layouts
from .reading.formats import read_tables
from .reading.joins import Joined, Lookup, join_all, read_lookup
from .reading.layout import (
    EVENT_LOG,
    MILESTONES,
    Headers,
    Layout,
    find_layout,
    header_score,
    kind_of,
    renamed,
)
from .reading.rows import Rows, read_rows
from .reading.table import Column
from .text import counted, listed, printable, quoted

Content = Callable[[Load], bytes]
# A register takes these from the log that it is joined to, but is written in its own way.
_MEANING = ("columns", "constants", "keep", "drop", "joins", "covariates", "clock")


@dataclass(eq=False)
class Source:
    load: Load
    sheet: str | None
    kind: str
    fields: set[str]  # our names for the columns that it has
    rows_read: int
    rows: Rows
    raw: Callable[[int], str]
    options: ReadOptions  # this file's own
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
    """`tables` holds the load of each of `all_joins`. Sources come oldest first, then the registers."""
    lookups = []
    for join, load in zip(all_joins(options), tables, strict=True):
        with _about(load, run_id):
            lookups.append(read_lookup(content(load), join, _of_table(options, join)))
    sources, seen, looked_up = [], [], []
    joined_on: set[int] = set()
    registers: dict[int, ReadOptions] = {}  # lookups keyed by the asset, with the options of a log of theirs
    for load, own in ((one, each) for one in exports for each in readings(options, *one.paths)):
        with _about(load, run_id):
            for joined in tables_of(content(load), load.source_file, lookups, own):
                layout, sheet = find_layout(joined.headers, own), joined.table.sheet
                entries = [
                    each
                    for each in entries_for(options, *load.paths)
                    if sheet is None or is_for_sheet(each, sheet)
                ]
                seen.append(Seen(joined.headers, layout, sheet, entries))
                for part in joined.attached:
                    number = next(index for index, lookup in enumerate(lookups) if lookup is part.lookup)
                    joined_on.add(number)
                    if layout.kind == EVENT_LOG and part.on == layout.columns.get("asset"):
                        registers.setdefault(number, own)
                        layout = _without_milestones(layout, part.columns)
                sources.append(_source(load, joined, layout, own))
                sources[-1].rows.warnings += layouts.near_misses(joined.headers, layout, own)
    for number, (lookup, load) in enumerate(zip(lookups, tables, strict=True)):
        if number not in joined_on:
            absent = next((name for name in lookup.join.on if not seen[-1].headers.matching(name)), "")
            raise InputError(f"In the files loaded, {seen[-1].headers.missing(absent, '`on` in [[joins]]')}")
        headers, layout = Headers(lookup.table.headers), Layout(EVENT_LOG, {}, {})
        if number in registers:
            with _about(load, run_id):
                meaning = {key: getattr(registers[number], key) for key in _MEANING}
                own = _of_table(options.model_copy(update=meaning), lookup.join)
                joined = join_all(
                    lookup.table, [one for one in lookups[number + 1 :] if one.join in own.joins], own
                )
                headers, found = joined.headers, layouts.register_layout(joined.headers, own)
                if set(found.columns) & set(MILESTONES):
                    layout = replace(found, columns=found.columns | {"asset": lookup.key})
                    sources.append(_source(load, joined, layout, own, register=True))
                elif not own.keep and not own.drop:
                    _warn_of_unlogged_assets(lookup, sources)
        entries = entries_for(options, str(lookup.join.file))
        looked_up.append(Seen(headers, layout, lookup.table.sheet, entries))
    check_settings_apply(seen, looked_up, options)
    _warn_of_uneven_columns(sources)
    return sources


def _of_table(options: ReadOptions, join: Join) -> ReadOptions:
    """A `header` at the top level is the exports'."""
    return options_for(options.model_copy(update={"header": []}), str(join.file), sheet=join.sheet)


def tables_of(data: bytes, name: str, lookups: Sequence[Lookup], options: ReadOptions) -> list[Joined]:
    """The tables to read, under the file's own options. Of a workbook, the sheets that are of some kind."""
    lookups = [lookup for join in options.joins for lookup in lookups if lookup.join == join]
    wanted = layouts.pseudo_columns(options)
    tables = []
    for table in read_tables(data, options, header_score(options)):
        names = zip(table.columns, renamed(table.headers, options), strict=True)
        columns = [replace(column, header=header) for column, header in names]
        for header, value in ((layouts.SHEET, table.sheet), (layouts.FILE, file_stem(name))):
            if header in wanted and value is not None:
                columns.append(Column(header, pa.repeat(value, len(table.lines))))
        tables.append(join_all(replace(table, columns=columns), lookups, options))
    kinds = [kind_of(joined.headers, options) for joined in tables]
    if not any(kinds):
        if (ambiguity := tables[0].table.ambiguity) and not "".join(tables[0].headers.names).isascii():
            raise InputError(ambiguity)
        return [max(tables, key=lambda joined: len(joined.table.lines))]
    if options.sheet:
        return tables
    usable = [joined for joined, kind in zip(tables, kinds, strict=True) if kind]
    if layouts.SHEET in wanted:
        return _with_unread_named(usable, tables)
    for kind in set(kinds) - {None}:
        alike = [joined.table.sheet for joined, own in zip(tables, kinds, strict=True) if own == kind]
        if len(alike) > 1:
            raise InputError(
                f"the sheets {listed(alike)} could each be the {kind}. Set `sheet` to one or a list. If each "
                f'is of one asset, put asset = "{layouts.SHEET}" under [columns].'
            )
    return usable


def _with_unread_named(usable: list[Joined], tables: Sequence[Joined]) -> list[Joined]:
    """Where a sheet stands for an asset or a cohort, one that gives no rows must not pass unnoticed."""
    read = {joined.table.sheet for joined in usable if len(joined.table.lines)}
    if unread := [joined.table.sheet for joined in tables if joined.table.sheet not in read]:
        warning = f"nothing was read from the sheets {listed(unread)}, which lack rows or the columns needed."
        table = replace(usable[0].table, warnings=(*usable[0].table.warnings, warning))
        usable[0] = replace(usable[0], table=table)
    return usable


def _without_milestones(layout: Layout, register_columns: range) -> Layout:
    """A register's dates in service are read from the register, so that assets with no orders count too."""
    moved = {name for name in MILESTONES if layout.columns.get(name, [-1])[0] in register_columns}
    return replace(layout, columns={name: at for name, at in layout.columns.items() if name not in moved})


def _source(
    load: Load, joined: Joined, layout: Layout, options: ReadOptions, register: bool = False
) -> Source:
    table, rows = joined.table, read_rows(joined, layout, options, is_register=register)
    written = [
        column for column in table.columns[: joined.headers.own] if column.header not in layouts.PSEUDO
    ]
    raw = table.written or replace(table, columns=written).raw  # the first holds less memory
    fields = set(layout.columns) | ({"component", "mode"} & set(rows.records.column_names))
    return Source(load, table.sheet, layout.kind, fields, len(table.lines), rows, raw, options, register)


def _warn_of_unlogged_assets(register: Lookup, sources: Sequence[Source]) -> None:
    """With no dates in service, a register cannot say how long such assets ran."""
    logs = (source.rows.records for source in sources)
    logged = {
        name.lower()
        for log in logs
        if "asset" in log.column_names
        for name in log["asset"].drop_null().unique().to_pylist()
    }
    keys = pc.binary_join_element_wise(*(register.table.columns[index].text() for index in register.key), "/")
    if absent := [name for name in keys.drop_null().unique().to_pylist() if name.lower() not in logged]:
        sources[0].rows.warnings.append(
            f"{register.name} lists {counted(len(absent), 'asset')} with no rows here, such as "
            f"{quoted(absent[0])}. To count them as survivors, map the register's `installed` or "
            "`observed_from`, or set fleet_size."
        )


def _warn_of_uneven_columns(sources: Sequence[Source]) -> None:
    logs = [source for source in sources if not source.is_register]
    read = {(source.kind, name) for source in logs for name in source.fields}
    for source in logs:
        for name, headers in source.options.columns.items():
            is_lacking = headers and name not in source.fields and name not in source.options.constants
            if is_lacking and (source.kind, name) in read:
                wanted = quoted("/".join(headers))
                source.rows.warnings.append(f"it has no column {wanted} for `{name}`, as others do.")
