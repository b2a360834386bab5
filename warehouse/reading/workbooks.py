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
from ..options import Limits, ReadOptions
from ..text import header_key, listed, printable
from .dates import LATER_IN_1904
from .layout import HEADER_WITHIN, HeaderScore, filled, find_header, skipped_rows_warning
from .table import Integers, Table, check_width
from .typed import check_size, spell, typed_column

_MOST_CELLS = 100_000_000  # of a sheet, counting the empty ones, for all of which memory is taken
_DAY_ZERO = datetime(1899, 12, 30)
_XLS_FROM_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"  # the record DATEMODE, and the one after it

Cells = list[list[Any]]
Block = tuple[tuple[int, int], tuple[int, int]]  # the row and column of its first cell, and of its last


def read_workbook(data: bytes, options: ReadOptions, score: HeaderScore) -> list[Table]:
    """The sheets named in the settings, or else all that hold anything."""
    from python_calamine import CalamineError, CalamineWorkbook

    tables = []
    try:
        if data.startswith(b"PK"):
            _check_sheets(data, options.limits)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        wanted = {header_key(name) for name in options.sheet}
        names = [name for name in workbook.sheet_names if not wanted or header_key(name) in wanted]
        if not names:
            raise InputError(f"`sheet` names none of its sheets, which are {listed(workbook.sheet_names)}.")
        from_1904, unstyled = _counts_from_1904(data), None
        for name in names:
            sheet = workbook.get_sheet_by_name(name)
            if not (rows := sheet.to_python(skip_empty_area=False)):
                continue
            check_width(len(rows[0]), options.limits)
            if data.startswith(b"PK") and any(time in map(type, row) for row in rows):
                unstyled = unstyled or CalamineWorkbook.from_filelike(_without_styles(data))
                numbers = unstyled.get_sheet_by_name(name).to_python(skip_empty_area=False)
                _restore_early_dates(rows, numbers, from_1904)
            table = _sheet_table(rows, sheet.merged_cell_ranges or [], options, score)
            columns = [replace(column, from_1904=from_1904) for column in table.columns]
            tables.append(replace(table, columns=columns, sheet=name))
    except InputError:
        raise
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InputError(
            f"it is not a workbook that can be read ({printable(error)}). Save it again, with no password."
        ) from error
    if not tables:
        raise InputError("the workbook is empty. Export it again, or leave it out.")
    return tables


def _check_sheets(data: bytes, limits: Limits) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), limits)
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                cells = re.findall(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', archive.read(name))
                letters = max((cell[0] for cell in cells), key=lambda text: (len(text), text), default=b"A")
                width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
                check_width(width, limits)
                if width * max((int(cell[1]) for cell in cells), default=0) > _MOST_CELLS:
                    raise InputError(f"a sheet spans over {_MOST_CELLS:,} cells. Save it as CSV.")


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


def _sheet_table(rows: Cells, blocks: Sequence[Block], options: ReadOptions, score: HeaderScore) -> Table:
    spans = _fill_down(rows, blocks)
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
