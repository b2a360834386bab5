"""One formatted workbook for planners. Every text goes in as text, and no row is left out."""

import datetime
import math
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from ..warehouse.errors import InputError
from ..warehouse.query import reading
from ..warehouse.report_data import Row
from ..warehouse.text import counted, printable
from ..warehouse.workbook_data import Table, WorkbookData
from .workbook_sheets import Column, Sheet, about, planners_sheets

MOST_ROWS, MOST_LETTERS = 1_048_576, 32_767  # Excel's, for a sheet and for a cell
_FIRST_YEAR = 1901  # Excel has no dates before 1900, and that year's are a day out
_WIDEST = 42  # characters; longer texts wrap
_PADDING = 3  # characters, for the indent and for wide letters
_LINE, _TALLEST = 15, 409  # points: a line of text, and the most that Excel allows a row
_A4 = 9  # Excel's code; it scales the page to Letter by itself
_CUT = "… [cut here: a cell holds no more]"
# Readers disagree on how to escape a text that looks like an escape, such as _x000D_. Written in two runs,
# it needs none.
_INSIDE_AN_ESCAPE = re.compile(r"(?<=_)(?=x[0-9A-Fa-f]{4})")
_HEADER = {"bold": True, "font_color": "#ffffff", "bg_color": "#1d2733", "right": 1, "right_color": "#ffffff"}
_FILLS = {"act": "#c6e9d9", "try": "#dbe7fa", "keep": "#eceff2", "check_records": "#ffe2a8"}
_OPTIONS = {"constant_memory": True, "remove_timezone": True, "use_zip64": True}


def _number_format(value: float) -> str:
    """Three significant digits, or whole units if that is more. The cell keeps every digit."""
    size = abs(value)
    if size >= 100 or size == round(size):
        return "#,##0" if size < 1e11 else "0.00E+00"
    return "0." + "0" * (2 - math.floor(math.log10(size))) if size >= 1e-4 else "0.00E+00"


def _width(column: Column, longest: int) -> int:
    """Enough for the values, and for the header on three lines."""
    wanted = max(column.width or longest, len(column.header) // 3, *map(len, column.header.split()))
    return min(wanted + _PADDING, _WIDEST)


def _lines(value: object, width: int) -> int:
    if not isinstance(value, str):
        return 1
    drawn = (len(value) + len(value.encode())) // 2  # an East Asian letter takes two places
    lines = drawn / (width - _PADDING)
    return value.count("\n") + math.ceil(lines * 1.1 if lines > 1 else 1)  # words leave ends of lines empty


class _Writer:
    def __init__(self, book: Workbook, data: WorkbookData) -> None:
        self.book, self.data = book, data
        self.warnings: list[str] = []
        self.cut = 0
        self._formats: dict[tuple[object, ...], Any] = {}

    def format(self, **look: object) -> Any:
        key = tuple(look.items())
        if key not in self._formats:
            self._formats[key] = self.book.add_format(
                {"valign": "top", "bottom": 1, "bottom_color": "#dde2e8"} | look
            )
        return self._formats[key]

    def text(self, page: Any, row: int, column: int, text: str, **look: object) -> None:
        # With the prefix, it stays text even after the cell is edited.
        style = self.format(text_wrap=True, quote_prefix=True, indent=1, **look)
        if len(units := text.encode("utf-16-le")) > 2 * MOST_LETTERS:
            text = units[: 2 * (MOST_LETTERS - len(_CUT))].decode("utf-16-le", "ignore") + _CUT
            self.cut += 1
        if len(runs := _INSIDE_AN_ESCAPE.split(text)) > 1:
            page.write_rich_string(row, column, self.format(), *runs, style)
        else:
            page.write_string(row, column, text, style)

    def cell(self, page: Any, row: int, column: int, value: object, **look: object) -> None:
        if value is None or value != value:
            page.write_blank(row, column, None, self.format())
        elif isinstance(value, bool):
            page.write_boolean(row, column, value, self.format(**look))
        elif isinstance(value, float) and math.isinf(value):
            self.text(page, row, column, str(value), align="right")
        elif isinstance(value, int | float | Decimal):
            look = {"num_format": _number_format(float(value))} | look
            page.write_number(row, column, float(value), self.format(**look))
        elif isinstance(value, datetime.date) and value.year >= _FIRST_YEAR:
            pattern = "yyyy-mm-dd hh:mm" if isinstance(value, datetime.datetime) else "yyyy-mm-dd"
            page.write_datetime(row, column, value, self.format(num_format=pattern, **look))
        else:
            self.text(page, row, column, str(value), **look)

    def field(self, page: Any, number: int, place: int, column: Column, row: Row) -> object:
        """Gives what it shows."""
        value, look = row[column.name], dict[str, object]()
        if column.style == "verdict":
            look = {"bold": True, "bg_color": _FILLS.get(value, "#ffffff")}
        elif column.style == "chance":
            look = {"num_format": '[>0.999]"over 99.9%";0.0%'}  # never rounded to certainty
        elif column.style == "threshold" and value == math.inf:
            value, look = "never", {"align": "right"}
        if column.shown and value is not None:
            value = column.shown(row)
        self.cell(page, number, place, value, **look)
        return value

    def page(self, title: str) -> Any:
        page, run = self.book.add_worksheet(title), self.data.run
        page.hide_gridlines(2)
        page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        page.set_landscape()
        page.set_paper(_A4)
        page.set_margins(left=0.4, right=0.4)
        page.fit_to_pages(1, 0)
        page.set_header(f"&L&B&A&RHozen, run {run['run_id']} of {run['finished_at']:%Y-%m-%d}")
        page.set_footer("&RPage &P of &N")
        return page

    def sheet(self, sheet: Sheet, table: Table) -> None:
        """On as many pages as the rows need."""
        columns = [each for each in sheet.columns if not each.optional or table.widths.get(each.name)]
        widths = [_width(column, table.widths.get(column.name) or 0) for column in columns]
        pages = max(math.ceil(table.size / (MOST_ROWS - 1)), 1)
        if pages > 1:
            self.warnings.append(f"{sheet.title} has {table.size:,} rows, so it takes {pages} sheets.")
        for part in range(pages):
            page = self.page(f"{sheet.title} ({part + 1} of {pages})" if pages > 1 else sheet.title)
            page.set_row(0, 4 * _LINE)
            for place, (column, width) in enumerate(zip(columns, widths, strict=True)):
                page.set_column(place, place, width)
                self.text(page, 0, place, column.header, **_HEADER)
            number = 0
            for number, row in enumerate(islice(table.rows, MOST_ROWS - 1), 1):
                shown = [self.field(page, number, place, each, row) for place, each in enumerate(columns)]
                # Not every program fits a row to its wrapped text.
                if (lines := max(map(_lines, shown, widths))) > 1:
                    page.set_row(number, min(lines * _LINE + 3, _TALLEST))
            if number:
                page.autofilter(0, 0, number, len(columns) - 1)
            else:
                page.write_string(1, 0, sheet.why_empty, self.format(italic=True, bottom=0))
            page.freeze_panes(1, 1)
            page.repeat_rows(0)
            page.print_area(0, 0, max(number, 1), len(columns) - 1 - sheet.unprinted)

    def about(self) -> None:
        page = self.page("About")
        page.set_column(0, 0, 28)
        page.set_column(1, 1, 90)
        for number, (label, value) in enumerate(about(self.data)):
            self.text(page, number, 0, label, bold=True)
            self.cell(
                page, number, 1, value, **{} if isinstance(value, str) else {"align": "left", "indent": 1}
            )


def _for_planners(data: WorkbookData) -> Iterator[tuple[Sheet, Table]]:
    """The units are in the headers, or, since they may change between runs, beside each row."""
    runs, run = data.units(), data.run
    units = {"time": run["run_time_unit"], "money": run["run_currency"]}
    labels = {key: f" ({unit})" if unit and not data.history else "" for key, unit in units.items()}
    for sheet in planners_sheets(data):
        columns = [replace(column, header=column.header.format(**labels)) for column in sheet.columns]
        if data.history:
            columns[1:1] = [
                Column("run_id", "Run", 8),
                Column("run_id", "Unit of time", 10, shown=lambda row: runs[row["run_id"]]["run_time_unit"]),
                Column("run_id", "Currency", 11, shown=lambda row: runs[row["run_id"]]["run_currency"]),
            ]
        yield replace(sheet, columns=tuple(columns)), data.for_planners(sheet.view)


def _whole_views(data: WorkbookData, views: Sequence[str]) -> Iterator[tuple[Sheet, Table]]:
    for view in dict.fromkeys(views):
        table = data.whole(view)
        columns = tuple(Column(name, name) for name in table.widths)
        yield Sheet(view, view, columns, "This view has no rows."), table


def write_workbook(
    warehouse: str | Path, path: str | Path, views: Sequence[str] = (), *, history: bool = False
) -> list[str]:
    """Write the planners' sheets, or else these views in full, to one xlsx file. Gives any warnings.

    Raises `InputError` if there is no such warehouse or view, or `path` cannot be written. An earlier
    workbook is then left as it was.
    """
    target, refusal = Path(path).resolve(), f"Cannot write the workbook to {printable(path)}"
    remedy = "Close it if it is open, or name another place with --into."
    with reading(warehouse) as connection:
        data = WorkbookData(connection, Path(warehouse), history=history)
        try:
            if target.exists() and (not target.is_file() or target.samefile(warehouse)):
                raise InputError(f"{refusal}: something else is there. Name another place with --into.")
            target.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=target.parent, prefix=".export-") as scratch:
                partial = Path(scratch, "workbook.xlsx")
                with Workbook(partial, _OPTIONS | {"tmpdir": scratch}) as book:
                    writer = _Writer(book, data)
                    for sheet, table in _whole_views(data, views) if views else _for_planners(data):
                        writer.sheet(sheet, table)
                    writer.about()
                if target.exists():
                    shutil.copymode(target, partial)
                partial.replace(target)
        except (OSError, FileCreateError) as error:
            raise InputError(f"{refusal}: {printable(error)}. {remedy}") from error
    cut = f"{counted(writer.cut, 'text')} had to be cut to the {MOST_LETTERS:,} characters that a cell holds."
    return writer.warnings + [cut] * bool(writer.cut)
