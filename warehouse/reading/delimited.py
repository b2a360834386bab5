"""CSV and its relatives, with the physical line of every row.

Arrow parses the lines that are whole, regular records. The few others (quoted line breaks, stray quotes,
too many or too few fields) go through Python's reader, so that no fault can spread to the next line.
"""

import csv
import re
import tempfile
import weakref
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from ..errors import InputError
from ..options import Limits, ReadOptions
from .decoding import Decoded
from .layout import COMPLETE, HEADER_WITHIN, HeaderScore, filled, find_header, skipped_rows_warning
from .table import TOO_FEW_FIELDS, Column, Integers, Table, check_width, matches, tidy, whole
from .typed import check_size

SEPARATORS = ",;\t|"
_SCAN_BYTES = 2**24


@dataclass(frozen=True)
class _Record:
    first: int  # lines count from 0 in this module
    lines: int
    cells: list[str]
    fault: str | None = None


class _Lines:
    """The text, cut at its line ends without being copied."""

    def __init__(self, text: bytes, limits: Limits) -> None:
        if b"\r" in text:
            text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        text = text.replace(b"\0", b"").removesuffix(b"\x1a")
        self.text = text if text.endswith(b"\n") else text + b"\n"
        self.limit = limits.line_bytes
        codes = np.frombuffer(self.text, np.uint8)
        ends = [
            np.flatnonzero(codes[start : start + _SCAN_BYTES] == 10) + start + 1
            for start in range(0, len(codes), _SCAN_BYTES)
        ]
        self.starts: Integers = np.concatenate([[0], *ends]).astype(np.int64)
        self.count = len(self.starts) - 1
        longest = int(np.diff(self.starts).argmax())
        if self.starts[longest + 1] - self.starts[longest] - 1 > self.limit:
            raise InputError(
                f"line {longest + 1} is longer than the limit of {self.limit:,} bytes. "
                "Check that this is a table, or raise `line_bytes` under [limits]."
            )

    def read(self, line: int) -> str:
        return self.text[self.starts[line] : self.starts[line + 1] - 1].decode()

    def archive(self, spans: dict[int, int]) -> Callable[[int], str]:
        """A function from a record's line number to its text. A large text waits for it on disk."""
        starts, file = self.starts, tempfile.SpooledTemporaryFile(_SCAN_BYTES)  # noqa: SIM115
        if len(self.text) > _SCAN_BYTES:
            file.rollover()
        file.write(self.text)

        def written(line: int) -> str:
            file.seek(starts[line - 1])
            return file.read(starts[line - 1 + spans.get(line - 1, 1)] - starts[line - 1] - 1).decode()

        weakref.finalize(written, file.close)
        return written

    def array(self) -> pa.Array:
        return pa.LargeStringArray.from_buffers(self.count, *map(pa.py_buffer, (self.starts, self.text)))


class _Dialect:
    """The grammar of records under one separator."""

    def __init__(self, lines: _Lines, separator: str) -> None:
        self.lines, self.separator = lines, separator
        mark = f"\\x{ord(separator):02x}"
        # In RE2, for Arrow: a line that it reads just as Python would.
        regular = rf'(?:"(?:[^"]|"")*" *|[^"{mark} ][^{mark}]*| +(?:[^"{mark} ][^{mark}]*)?|)'
        self.regular_line = rf"^{regular}(?:{mark}{regular})*\n$"
        field = rf'(?> *"(?:[^"]++|"")*+" *|(?! *")[^{mark}\n]*+)'
        self._record = re.compile(rf"{field}(?:{mark}{field})*+\n".encode())
        self._closed_line = re.compile(rf'(?:(?> *"(?:[^"]++|"")*+"|(?! *"))[^{mark}]*+(?:{mark}|\Z))++')

    def record(self, first: int, width: int | None = None) -> _Record:
        """The record that starts on this line."""
        lines, line = self.lines, self.lines.read(first)
        if '"' not in line:
            return _Record(first, 1, self._split(line))
        if self._closed_line.fullmatch(line):
            return _Record(first, 1, self._parse(line))
        start = int(lines.starts[first])
        if found := self._record.match(lines.text, start, start + lines.limit):
            text = found[0].decode()[:-1]
            parts, cells = text.split("\n"), self._parse(text)
            if width in (None, len(cells)) and not self._swallows_rows(parts, len(cells)):
                return _Record(first, len(parts), cells)
        cells = self._split(line)
        opened = [cell for cell in cells if cell.lstrip().startswith('"')]
        is_whole = len(cells) == width and len(opened) == 1
        return _Record(first, 1, cells, None if is_whole else "a quotation mark is never closed")

    def records(self, first: int) -> Iterator[_Record]:
        while first < self.lines.count:
            record = self.record(first)
            first += record.lines
            if filled(record.cells):
                yield record

    def _swallows_rows(self, lines: list[str], width: int) -> bool:
        """Two stray quotes (inches, ditto marks) make the whole rows between them look like one long cell."""
        first, *rest = (len(self._split(line)) == width for line in lines if line.strip())
        if first and all(rest) and lines[0].count('"') == 1:
            return True
        return sum(rest) >= max(2, len(rest) / 2)

    def _split(self, line: str) -> list[str]:
        return line.split() if self.separator == " " else line.split(self.separator)

    def _parse(self, text: str) -> list[str]:
        csv.field_size_limit(max(csv.field_size_limit(), len(text)))
        return next(csv.reader([text], delimiter=self.separator, skipinitialspace=True))


def read_delimited(decoded: Decoded, options: ReadOptions, score: HeaderScore) -> Table:
    lines = _Lines(decoded.utf8, options.limits)
    dialect, head, position = _find_layout(lines, options, score)
    header = head[position]
    headers = [tidy(cell) for cell in header.cells]
    while headers and not headers[-1]:
        headers.pop()
    check_width(len(headers), options.limits)
    # Rows may end in separators that the header lacks, or the reverse.
    widths = Counter(len(record.cells) for record in head[position:])
    width = min(max(widths.most_common(1)[0][0], len(headers)), len(headers) + options.limits.columns)

    first = header.first + header.lines
    regular = np.diff(lines.starts) > 1
    check_size(4 * width * int(regular.sum()), options.limits)  # short rows are padded to the header's width
    regular[:first] = False
    irregular = []
    if dialect.separator == " " or b'"' in lines.text:
        suspects = regular & (dialect.separator == " " or ~matches(lines.array(), dialect.regular_line))
        for line in np.flatnonzero(suspects).tolist():
            if regular[line]:
                irregular.append(dialect.record(line, width))
                regular[line : line + irregular[-1].lines] = False
    numbers = np.flatnonzero(regular)
    cells, ragged = _parse_regular(lines, numbers, dialect.separator, width)
    irregular += [dialect.record(int(line)) for line in numbers[ragged]]
    irregular = [record for record in irregular if filled(record.cells)]
    numbers = np.delete(numbers, ragged)

    faults = {}
    for spare in cells[len(headers) :]:
        for line in numbers[matches(spare, r"\S")].tolist():
            faults[line + 1] = f"too many fields: the header has {len(headers)}"
    for record in irregular:
        if fault := record.fault or _width_fault(record.cells, len(headers)):
            faults[record.first + 1] = fault
    cells = cells[: len(headers)]
    if irregular:
        numbers = np.concatenate([numbers, [record.first for record in irregular]])
        order = np.argsort(numbers, kind="stable")
        numbers = numbers[order]
        for index, column in enumerate(cells):
            more = [record.cells[index] if index < len(record.cells) else "" for record in irregular]
            cells[index] = pa.concat_arrays([column, pa.array(more, pa.string())]).take(order)
    spans = {record.first: record.lines for record in irregular}
    return Table(
        [Column(name, column) for name, column in zip(headers, cells, strict=True)],
        numbers + 1,
        faults,
        lines.archive(spans),
        separator=dialect.separator,
        encoding=decoded.encoding,
        ambiguity=decoded.ambiguity,
        warnings=skipped_rows_warning([record.cells for record in head[:position]], headers),
    )


def _find_layout(
    lines: _Lines, options: ReadOptions, score: HeaderScore
) -> tuple[_Dialect, list[_Record], int]:
    """The separator that gives the best header, the first records under it, and the header's place."""
    declared = re.fullmatch(r'"?sep=([ -~\t])"?[,;\t]*', lines.read(0), re.IGNORECASE)
    separators = declared[1] if declared else dict.fromkeys((options.separator or "") + SEPARATORS)
    if options.header and not declared:
        separators = dict.fromkeys([*separators, " "])
    layouts: list[tuple[tuple[float, bool, int, int], _Dialect, list[_Record], int]] = []
    start = lines.text[: lines.starts[min(lines.count, HEADER_WITHIN + 1)]]
    for separator in separators:
        if separator.encode() not in start and any(
            merit[0] == COMPLETE and merit[3] > 1 for merit, *_ in layouts
        ):
            continue
        dialect = _Dialect(lines, separator)
        head = []
        for record in islice(dialect.records(1 if declared else 0), HEADER_WITHIN):
            check_width(filled(record.cells), options.limits)
            head.append(record)
        if head and options.header:
            alike = sum(not _width_fault(record.cells, len(options.header)) for record in head)
            stated = _Record(head[0].first, 0, options.header)
            layouts.append(((alike, False, len(head[0].cells), 0), dialect, [stated, *head], 0))
        elif head:
            position, points = find_header([record.cells for record in head], score)
            width = len(head[position].cells)
            alike = sum(len(record.cells) == width for record in head) if width > 1 else 0
            merit = (points if points >= 2 else 0, separator == options.separator and width > 1, alike, width)
            layouts.append((merit, dialect, head, position))
    if not layouts:
        raise InputError("the file is empty. Export it again, or leave it out.")
    merit, dialect, head, position = max(layouts, key=lambda layout: layout[0])
    if options.header and not merit[0]:
        raise InputError(
            f"`header` has {len(options.header)} names, but the rows have {merit[2]} fields. Name each one."
        )
    return dialect, head, position


def _parse_regular(
    lines: _Lines, numbers: Integers, separator: str, width: int
) -> tuple[list[pa.Array], list[int]]:
    """The columns of these lines, and the positions of those that had another width and were left out."""
    if not len(numbers):
        return [pa.array([], pa.string())] * width, []
    if numbers[-1] - numbers[0] + 1 == len(numbers):
        body = pa.py_buffer(lines.text)[lines.starts[numbers[0]] : lines.starts[numbers[-1] + 1]]
    else:
        size = int(np.diff(lines.starts)[numbers].sum())
        body = lines.array().take(numbers).buffers()[2][:size]
    ragged = []

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged.append(row.number - 1)
        return "skip"

    names = [str(index) for index in range(width)]
    table = arrow_csv.read_csv(
        pa.BufferReader(body),
        # With threads, Arrow cannot say which row was ragged.
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=max(2**22, 2 * lines.limit)),
        arrow_csv.ParseOptions(delimiter=separator, invalid_row_handler=set_aside, ignore_empty_lines=False),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    if table.num_rows + len(ragged) != len(numbers):
        raise InputError("its lines could not be told apart. Check its quotation marks, and `separator`.")
    columns = table.columns
    del table  # so that each column's pieces are freed as soon as they are joined
    return [whole(columns.pop(0)) for _ in names], ragged


def _width_fault(cells: list[str], width: int) -> str | None:
    if len(cells) < width:
        return f"{TOO_FEW_FIELDS}: {len(cells)}, and the header has {width}"
    return f"too many fields: the header has {width}" if filled(cells[width:]) else None
