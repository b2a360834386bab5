"""Packed files, files with no header, early dates, and what workbooks do that text files cannot."""

import bz2
import io
import lzma
from datetime import datetime

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from hozen.warehouse import InputError
from support.runs import AWKWARD, estimates, run_in

LOG = b"asset,time,event\nA,5,failure\nA,9,end\n"
ROWS = [("A", 5, "failure"), ("A", 9, "end")]
HEADER = ["asset", "time", "event"]
LAID, BROKE = datetime(1889, 6, 1), datetime(2001, 3, 26)


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def xlsx(rows, *merged, epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for block in merged:
        book.active.merge_cells(block)
    return saved(book.save)


@pytest.mark.parametrize("pack", [lzma.compress, bz2.compress])
def test_packed_files_are_read_within_the_limits(new_bench, pack):
    assert new_bench().load(pack(LOG)).rows() == ROWS
    with pytest.raises(InputError, match="cut short"):
        new_bench().load(pack(LOG)[:-9])
    with pytest.raises(InputError, match="unpacked_bytes"):
        new_bench().load(pack(LOG * 99), limits={"unpacked_bytes": 999})


@pytest.mark.parametrize(
    "content",
    ["A,5,failure\nA,9,end\n", " A  5 failure \nA 9 end\n", xlsx([[None, *row] for row in ROWS])],
    ids=["commas", "spaces", "sheet"],
)
def test_a_file_with_no_header_keeps_its_first_row(bench, new_bench, content):
    assert bench.load(content, header=HEADER).rows() == ROWS
    assert bench.sql("SELECT line FROM store.events ORDER BY time") == [(1,), (2,)]
    with pytest.raises(InputError, match="`header` has 2 names, but the rows have 3"):
        new_bench().load(content, header=HEADER[:2])


def main_laid(laid, broke):
    return [HEADER, ["A", laid, "install"], ["A", broke, "failure"]]


def text(laid, broke):
    return "\n".join(";".join(row) for row in main_laid(laid, broke))


def parquet(times, **options):
    table = pa.table({"asset": ["A"] * len(times), "time": times, "event": ["install", "failure"]})
    return saved(lambda buffer: pq.write_table(table, buffer, **options))


EARLY = {
    "iso": (text("1889-06-01", "2001-03-26"), {}),
    "offset": (text("1889/06/01 00:00:00+00", "2001/03/26 00:00:00+00"), {}),
    "day first": (text("01/06/1889", "26/03/2001"), {}),
    "named": (text("1 June 1889", "26 Mar 2001"), {}),
    "compact": (text("18890601", "20010326"), {}),
    "day numbers": (text("-3864", "36976"), {"date_format": "excel"}),
    "unix": (text("-2543011200", "985564800"), {"date_format": "unix"}),
    "xlsx": (xlsx(main_laid(LAID, BROKE)), {}),
    "xlsx from 1904": (xlsx(main_laid(LAID, BROKE), epoch=CALENDAR_MAC_1904), {}),
    "parquet": (parquet([LAID, BROKE]), {}),
    "parquet dates": (parquet([LAID.date(), BROKE.date()]), {}),
}


@pytest.mark.parametrize("form", EARLY)
def test_dates_before_1900(bench, form):
    content, options = EARLY[form]
    assert bench.load(content, **options).rows("occurred_at time") == [
        (LAID, 0),
        (BROKE, (BROKE - LAID).days),
    ]


@pytest.mark.parametrize(
    "content",
    [
        *(text(day, "2001-03-26") for day in ("0001-01-01", "1 Jan 0001", "1753-01-01", "9999-12-31")),
        *(xlsx(main_laid(day, BROKE)) for day in (datetime.min, datetime(1900, 1, 1))),
        parquet([datetime.min, BROKE]),
        parquet([datetime(9999, 12, 31), BROKE], use_deprecated_int96_timestamps=True),
    ],
    ids=lambda content: "",
)
def test_a_placeholder_is_no_date(bench, content):
    bench.load(content, max_rejected_share=1)
    assert bench.rows("occurred_at") == [(BROKE,)]
    assert ["is not a date" in reason for reason in bench.rejected.values()] == [True]


def test_new_year_1900_is_a_date_among_others_of_its_time(bench):
    bench.load(text("1900-01-01", "1903-06-01"))
    assert bench.rows("time") == [(0,), (3 * 365 + 151,)]


def test_a_run_spans_more_years_than_pandas_can_subtract(tmp_path):
    rows = [f"B{n},{1690 + n}-01-01,install\nB{n},{1900 + 6 * n}-05-01,failure" for n in range(20)]
    (file := tmp_path / "bridges.csv").write_text("\n".join(["asset,time,event", *rows]))
    defaults = {"model": "nhpp", "family": "weibull", "failure_cost": 5, "preventive_cost": 1}
    settings = {"time_unit": "years", "timezone": "Europe/London"}
    result = run_in(tmp_path, [file], settings | {"defaults": defaults | {"observed_until": "2024-01-01"}})
    assert result.view("events")["time"].max() == pytest.approx(305.33, abs=0.01)
    assert result.view("fits")[["status", "failures"]].to_numpy().tolist() == [["ok", 20]]


def test_a_merged_cohort_fills_its_block(tmp_path):
    defaults = {"family": "weibull", "failure_cost": 1000, "preventive_cost": 100}
    advice = run_in(tmp_path, [AWKWARD / "merged-cells.xlsx"], {"defaults": defaults}).view("recommendations")
    assert dict(zip(advice.cohort, advice.threshold, strict=True)) == pytest.approx(
        {"Pumps": 336, "Fans": 1370}, abs=0.5
    )


def test_a_merged_cost_is_paid_once(bench):
    rows = [
        ["Orders"],
        ["id", "asset", "time", "event", "cost", "Notes"],
        [None, None, None, None, None, "in full"],
        ["W1", "A", 1, "failure", 300],
        [None, None, 2, "failure"],
        [None, None, 3, "failure"],
        ["W2", "B", 4, "failure", 50],
        [],  # the lower half of W2
        ["W3", "B", 5, "end"],
    ]
    tall = [f"{letter}{top}:{letter}{top + 1}" for letter in "ABCDE" for top in (2, 7)]
    bench.load(xlsx(rows, "A1:F1", "A4:A6", "B4:B6", "E4:E6", *tall))
    expected = [("A", 1, 100), ("A", 2, 100), ("A", 3, 100), ("B", 4, 50), ("B", 5, None)]
    assert (bench.rows("asset time cost"), bench.rejected) == (expected, {})
    assert "share it equally" in bench.warnings


def test_day_numbers_of_a_1904_workbook(tmp_path):
    defaults = {"model": "nhpp", "family": "weibull", "failure_cost": 2000, "preventive_cost": 6000}
    result = run_in(tmp_path, [AWKWARD / "dates-1904.xlsx"], {"date_format": "excel", "defaults": defaults})
    found = estimates(result.view("estimates"))
    assert found["shape"] == pytest.approx(2.654, abs=5e-4)
    assert found["scale"] == pytest.approx(1385, abs=0.5)


@pytest.mark.parametrize(("from_1904", "year"), [(False, 2000), (True, 2004)])
def test_an_xls_workbook_has_merged_cells_and_its_own_first_day(bench, from_1904, year):
    book = xlwt.Workbook()
    book.dates_1904, sheet = from_1904, book.add_sheet("log")
    sheet.write_merge(1, 2, 0, 0, "A")
    sheet.write(0, 0, "asset")
    for line, row in enumerate([HEADER[1:], [36_600, "install"], [36_610, "end"]]):
        sheet.write(line, 1, row[0])
        sheet.write(line, 2, row[1])
    events = bench.load(saved(book.save), date_format="excel").records.events
    assert list(zip(events.asset, events.occurred_at.dt.year, strict=True)) == [("A", year)] * 2
