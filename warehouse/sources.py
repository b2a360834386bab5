"""Turns the loads in the ledger into sources: one table each, read under the present options."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import pyarrow as pa
import pyarrow.compute as pc

from .applicability import Seen, check_settings_apply
from .digests import digest
from .errors import InputError
from .ledger import Load
from .options import Join, ReadOptions
from .per_file import all_joins, all_keywords, entries_for, file_stem, is_for_sheet, options_for, readings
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
from .reading.set_aside import with_raw
from .reading.table import Column
from .text import listed, printable, quoted

Content = Callable[[Load], bytes]
LOAD_BITS = 20  # a source's number is its load's, shifted by these, plus its place in that load
# A register takes these from the log that it is joined to, but is written in its own way.
_MEANING = ("columns", "constants", "keep", "drop", "joins", "covariates", "clock")


@dataclass(eq=False)
class Source:
    """Later runs recall all but `raw` and the records, which they fetch or read again only at need."""

    load: Load
    options: ReadOptions  # this file's own
    rows: Rows
    raw: Callable[[int], str] | None
    number: int
    sheet: str | None
    kind: str
    headers: list[str]
    columns: dict[str, list[int]]  # as in its `Layout`
    fields: list[str]  # our names for the columns that it has
    rows_read: int
    manner: str  # two sources with the same have the same kind, fields and options
    is_register: bool
    reading: int = 0  # which of its file's `readings` gave the options
    joins: list[tuple[int, bool]] = field(default_factory=list)  # each lookup, and if it is by the asset
    revision: tuple[int, int, int] | None = None  # the version before, and its rows dropped and rows kept
    stored_as: list[int] = field(default_factory=list)  # the numbers under which its records are stored
    stored: int = 0  # how many of them are

    @property
    def name(self) -> str:
        return printable(self.load.source_file + (f" [{self.sheet}]" if self.sheet else ""))

    @property
    def family(self) -> str:
        """What the versions of one table share."""
        file = self.number if self.is_register else self.load.location or self.load.load_id
        return f"{self.is_register} {file!r} {self.sheet!r}"


@contextmanager
def _about(load: Load, run_id: int) -> Iterator[None]:
    """Put the file's name to an error, and say how to be rid of a file that was loaded earlier."""
    try:
        yield
    except InputError as error:
        message = f"{printable(load.source_file)}: {error}"
        if load.from_run < run_id and load.role == "export":
            message += (
                f" This file was loaded in run {load.from_run}, and the records reflect all loads. If it no "
                f"longer belongs here, run `hozen withdraw {load.load_id}`, or start another --warehouse."
            )
        raise InputError(message) from error


class Reader:
    def __init__(self, tables: Sequence[Load], content: Content, options: ReadOptions, run_id: int) -> None:
        """`tables` holds the load of each of `all_joins`."""
        self.tables, self.content, self.options, self.run_id = tables, content, options, run_id
        self.lookups: list[Lookup] = []
        self.undated: list[Lookup] = []  # the registers that give no dates in service
        for join, load in zip(all_joins(options), tables, strict=True):
            with _about(load, run_id):
                self.lookups.append(read_lookup(content(load), join, _of_table(options, join)))

    def export(self, load: Load) -> list[Source]:
        sources: list[Source] = []
        with _about(load, self.run_id):
            for reading, own in enumerate(readings(self.options, *load.paths)):
                for joined in tables_of(self.content(load), load.source_file, self.lookups, own):
                    layout, joins = find_layout(joined.headers, own), []
                    columns = layout.columns
                    for part in joined.attached:
                        number = next(at for at, lookup in enumerate(self.lookups) if lookup is part.lookup)
                        by_asset = layout.kind == EVENT_LOG and part.on == layout.columns.get("asset")
                        joins.append((number, by_asset))
                        layout = _without_milestones(layout, part.columns) if by_asset else layout
                    source = self._source(load, len(sources), joined, layout, own)
                    source.rows.warnings += layouts.near_misses(joined.headers, layout, own)
                    sources.append(replace(source, columns=columns, reading=reading, joins=joins))
        return sources

    def raw(self, source: Source, line: int) -> str:
        """A row as it was written. An export that this run has not read is read for it."""
        if source.raw is None:
            source.raw = next(one.raw for one in self.export(source.load) if one.number == source.number)
        assert source.raw is not None
        return source.raw(line)

    def registers(self, logs: Sequence[Source]) -> list[Source]:
        """The tables that give these assets their dates in service. Checks that each setting applies."""
        options, sources, looked_up = self.options, [], []
        seen = [_seen(log, options) for log in logs]
        for number, (lookup, load) in enumerate(zip(self.lookups, self.tables, strict=True)):
            if not any(joined == number for log in logs for joined, _ in log.joins):
                absent = next((name for name in lookup.join.on if not seen[-1].headers.matching(name)), "")
                fault = seen[-1].headers.missing(absent, "`on` in [[joins]]")
                raise InputError(f"In the files loaded, {fault}")
            headers, layout = Headers(lookup.table.headers), Layout(EVENT_LOG, {}, {})
            if log := next((log for log in logs if (number, True) in map(tuple, log.joins)), None):
                with _about(load, self.run_id):
                    meaning = {key: getattr(log.options, key) for key in _MEANING}
                    own = _of_table(options.model_copy(update=meaning), lookup.join)
                    later = [one for one in self.lookups[number + 1 :] if one.join in own.joins]
                    joined = join_all(lookup.table, later, own)
                    headers, found = joined.headers, layouts.register_layout(joined.headers, own)
                    if set(found.columns) & set(MILESTONES):
                        layout = replace(found, columns=found.columns | {"asset": lookup.key})
                        sources.append(self._source(load, number, joined, layout, own, register=True))
                    elif not own.keep and not own.drop:
                        self.undated.append(lookup)
            entries = entries_for(options, str(lookup.join.file))
            looked_up.append(Seen(headers, layout, lookup.table.sheet, entries))
        check_settings_apply(seen, looked_up, options)
        return sources

    def _source(
        self, load: Load, place: int, joined: Joined, layout: Layout, own: ReadOptions, register: bool = False
    ) -> Source:
        table, rows = joined.table, read_rows(joined, layout, own, all_keywords(self.options), register)
        written = [
            column for column in table.columns[: joined.headers.own] if column.header not in layouts.PSEUDO
        ]
        raw = table.written or replace(table, columns=written).raw  # the first holds less memory
        rows.rejections = [with_raw(row, raw(row.line)) for row in rows.rejections]
        fields = sorted(set(layout.columns) | ({"component", "mode"} & set(rows.records.column_names)))
        manner = digest(f"{layout.kind} {fields} {own.reading_key()}".encode())[:16]
        shape = table.sheet, layout.kind, joined.headers.names, layout.columns, fields, len(table.lines)
        return Source(load, own, rows, raw, load.load_id << LOAD_BITS | place, *shape, manner, register)


def _seen(log: Source, options: ReadOptions) -> Seen:
    entries = entries_for(options, *log.load.paths)
    entries = [each for each in entries if log.sheet is None or is_for_sheet(each, log.sheet)]
    return Seen(Headers(log.headers), Layout(log.kind, log.columns, {}), log.sheet, entries)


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


def assets_of(register: Lookup) -> pa.Array:
    keys = (register.table.columns[index].text() for index in register.key)
    return pc.binary_join_element_wise(*keys, "/").drop_null().unique()


def warnings_by_file(sources: Sequence[Source]) -> list[str]:
    read = {(source.kind, name) for source in sources if not source.is_register for name in source.fields}
    warnings = []
    for source in sources:
        own = list(source.rows.warnings)
        for name, headers in () if source.is_register else source.options.columns.items():
            is_lacking = headers and name not in source.fields and name not in source.options.constants
            if is_lacking and (source.kind, name) in read:
                own.append(f"it has no column {quoted('/'.join(headers))} for `{name}`, as others do.")
        warnings += [f"{source.name}: {text}" for text in own]
    return list(dict.fromkeys(warnings))  # the versions of a file say much the same
