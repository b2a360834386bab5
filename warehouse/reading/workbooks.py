"""Workbooks, a table a sheet, with their merged cells and their two ways of counting days."""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from ..errors import InputError
from ..options import ReadOptions
from ..text import listed, printable
from .dates import LATER_IN_1904
from .layout import HEADER_WITHIN, HeaderScore, filled, find_header, skipped_rows_warning
from .limits import CELL_BYTES, Room, check_length
from .table import Integers, Table, check_width
from .trial_opening import fits_in, is_wanted
from .typed import spell, typed_column

_PARSING = 6  # calamine's memory for each byte of a sheet's XML, at most
_REMEDY = "delete any stray cells far from the table, or save it as CSV"
_DAY_ZERO = datetime(1899, 12, 30)
_XLS_FROM_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"  # the record DATEMODE, and the one after it

Cells = list[list[Any]]
Block = tuple[tuple[int, int], tuple[int, int]]  # the row and column of its first cell, and of its last


def read_workbook(data: bytes, options: ReadOptions, score: HeaderScore, room: Room) -> list[Table]:
    """The sheets named in the settings, or else all that hold anything."""
    from python_calamine import CalamineError, CalamineWorkbook

    tables, size = [], 0
    try:
        _check_opens(data, options.sheet, room)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [name for name in workbook.sheet_names if is_wanted(name, options.sheet)]
        if not names:
            raise InputError(f"`sheet` names none of its sheets, which are {listed(workbook.sheet_names)}.")
        from_1904, unstyled = _counts_from_1904(data), None
        for name in names:
            sheet = workbook.get_sheet_by_name(name)
            height, width = (last + 1 for last in sheet.end or (0, 0))
            check_width(width, options.limits)
            room.check(size := size + CELL_BYTES * height * width, _REMEDY)
            if not (rows := sheet.to_python(skip_empty_area=False)):
                continue
            if data.startswith(b"PK") and any(time in map(type, row) for row in rows):
                unstyled = unstyled or CalamineWorkbook.from_filelike(_without_styles(data))
                numbers = unstyled.get_sheet_by_name(name).to_python(skip_empty_area=False)
                _restore_early_dates(rows, numbers, from_1904)
            spans = _fill_down(rows, blocks := sheet.merged_cell_ranges or [])
            lengths = np.fromiter((len(cell) for row in rows for cell in row if type(cell) is str), np.int32)
            check_length("a cell", lengths.max(initial=0), options.limits)
            room.check(size := size + int(lengths.sum(dtype=np.int64)))
            table = _sheet_table(rows, blocks, spans, options, score)
            columns = [replace(column, from_1904=from_1904) for column in table.columns]
            tables.append(replace(table, columns=columns, sheet=name))
    except InputError:
        raise
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        if "limit exceeded" in str(error).lower():
            raise InputError(f"a sheet spans over 100,000,000 cells. If it is a log, {_REMEDY}.") from error
        raise InputError(
            f"it is not a workbook that can be read ({printable(error)}). Save it again, with no password."
        ) from error
    if not tables:
        raise InputError("the workbook is empty. Export it again, or leave it out.")
    return tables


def _check_opens(data: bytes, wanted: Sequence[str], room: Room) -> None:
    size = len(data)
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        room.check_unzipped(size, "save it as CSV")
    if not fits_in(room.bytes + _PARSING * size, data, wanted):
        raise InputError(
            f"unpacked, its cells are over the limit of {room.bytes:,} bytes for a file of its size. If it "
            f"really is a log, {_REMEDY}, or raise `unpacked_bytes` under [limits]."
        )


def _counts_from_1904(data: bytes) -> bool:
    if not data.startswith(b"PK"):
        return _XLS_FROM_1904 in data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        book = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
    return bool(re.search(rb"<[\w:]*workbookPr\s[^>]*\bdate1904=[\"'](?:1|true)", book))


def _without_styles(data: bytes) -> io.BytesIO:
    """The workbook with no number formats, so that its dates are read as day numbers."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(copy, "w") as plain:
        for name in set(archive.namelist()) - {"xl/styles.xml"}:
            plain.writestr(name, archive.read(name))
    copy.seek(0)
    return copy


def _restore_early_dates(rows: Cells, numbers: Cells, from_1904: bool) -> None:
    """Of a date before the workbook's first day, calamine keeps only the time of day."""
    for row, plain in zip(rows, numbers, strict=True):
        for index, (cell, days) in enumerate(zip(row, plain, strict=True)):
            if isinstance(cell, time) and isinstance(days, int | float) and -690_000 < days < 0:  # year 11 on
                row[index] = _DAY_ZERO + timedelta(LATER_IN_1904 * from_1904, round(days * 86_400))


def _fill_down(rows: Cells, blocks: Sequence[Block]) -> dict[int, Integers]:
    """Give a merged cell's value to each of its rows, and return, by column, how many rows share each cell.

    A row with nothing of its own is only the lower part of a tall record. Nothing is filled sideways, since
    a title or a total would then stand in every column.
    """
    is_record = np.array([bool(blocks) and any(cell != "" for cell in row) for row in rows])
    spans: dict[int, Integers] = {}
    for (top, column), (bottom, _) in blocks:
        sharing = top + np.flatnonzero(is_record[top : bottom + 1])
        if len(sharing) > 1 and column < len(rows[top]) and rows[top][column] != "":
            if column not in spans:
                spans[column] = np.ones(len(rows), np.int64)
            spans[column][sharing] = len(sharing)
            for row in sharing.tolist():
                rows[row][column] = rows[top][column]
    return spans


def _stated_headers(rows: Cells, names: list[str]) -> list[str]:
    """The names go to the columns in turn, from the first that holds anything."""
    used = [index for index in range(len(rows[0])) if any(row[index] != "" for row in rows)] or [0]
    if (width := used[-1] - used[0] + 1) > len(names):
        raise InputError(f"`header` has {len(names)} names, but the rows have {width} cells. Name each one.")
    return ([""] * used[0] + names)[: len(rows[0])]


def _sheet_table(
    rows: Cells, blocks: Sequence[Block], spans: dict[int, Integers], options: ReadOptions, score: HeaderScore
) -> Table:
    head = [[spell(cell) for cell in row] for row in rows[:HEADER_WITHIN]]
    if options.header:
        position, headers = -1, _stated_headers(rows, options.header)
    else:
        position, _ = find_header(head, score)
        headers = head[position]
    # A header that is merged down over a second row of headings ends with that row.
    first = 1 + max([position, *(bottom for (top, _), (bottom, _) in blocks if top == position)])
    warnings = skipped_rows_warning([row for row in head[: max(position, 0)] if filled(row)], headers)
    body, columns = rows[first:], []
    for index, header in enumerate(headers):
        shared = spans[index][first:] if index in spans and (spans[index][first:] > 1).any() else None
        columns.append(replace(typed_column(header, [row[index] for row in body]), spans=shared))
    return Table(columns, np.arange(len(body)) + first + 1, warnings=warnings)
