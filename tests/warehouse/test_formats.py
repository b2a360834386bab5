"""A file as people save it gives the same records as a clean one."""

import gzip
import io
import json
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlwt

from hozen.warehouse import InputError

AWKWARD = Path(__file__).parents[1] / "data" / "awkward"
HEADER = ["asset", "time", "event", "cost"]
ROWS = [
    ["007", datetime(2024, 1, 15), "install", None],
    ["007", datetime(2024, 3, 20, 12), "failure", 1.234],
    ["007", datetime(2024, 12, 31), "end", None],
]
CLEAN = """asset,time,event,cost
007,2024-01-15,install,
007,2024-03-20 12:00,failure,1.234
007,2024-12-31,end,
"""
EXPECTED = [("007", 0, "install", None), ("007", 65.5, "failure", 1.234), ("007", 351, "end", None)]
OBJECTS = [dict(zip(HEADER, [row[0], row[1].isoformat(), *row[2:]], strict=True)) for row in ROWS]


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def xlsx(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("log")
    for line, row in enumerate([HEADER, *ROWS]):
        for place, cell in enumerate(row):
            sheet.write(
                line, place, cell, xlwt.easyxf(num_format_str="yyyy-mm-dd" if place == 1 else "General")
            )
    return saved(book.save)


def zipped(buffer):
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("log.csv", CLEAN)


FORMS = {
    "tabs in UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old Mac, sep line": "sep=|\r" + CLEAN.replace(",", "|").replace("\n", "\r"),
    "padded and quoted": "\n".join(
        ", ".join(f'"{cell}"' for cell in line.split(",")) for line in CLEAN.splitlines()
    ),
    "trailing separators": CLEAN.replace("\n", ",\n").replace("cost,", "COST (EUR) "),
    "titles and blanks": "Report; of, 2024\nAsset:,all\n\n" + CLEAN.replace("\n", "\n,,,\n  \n"),
    "cost left off": CLEAN.replace(",\n", "\n"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": saved(zipped),
    "xlsx": xlsx(notes=[["Read me"]], log=[["Title"], [], [None, *HEADER], *([None, *row] for row in ROWS)]),
    "xls": xls(),
    "parquet": saved(pd.DataFrame(ROWS, columns=HEADER).to_parquet),
    "frame": pd.DataFrame(ROWS, columns=HEADER).astype({"event": "category"}).set_index("asset"),
    "json": json.dumps(OBJECTS, indent=2),
    "wrapped json": json.dumps({"count": 3, "data": [{"order": row} for row in OBJECTS]}),
    "pasted json": f"```json\n// orders [all]\n{json.dumps(OBJECTS)}\n```\n",
    "json lines": "\n".join(map(json.dumps, OBJECTS)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_records(bench, form):
    assert bench.load(FORMS[form]).rows("asset time event cost") == EXPECTED
    assert not bench.rejected


def test_ids_stay_text(bench):
    assert {asset for (asset,) in bench.load(AWKWARD / "ids.csv").rows("asset")} == {
        *("007", "7", "12E3", "12000", "1.10", "1.1")
    }


def test_day_or_month_stops_until_it_is_settled(bench, new_bench):
    file = AWKWARD / "day-or-month.csv"
    with pytest.raises(InputError, match=r'column "time".*date_format'):
        bench.load(file)
    assert bench.load(file, date_format="%d/%m/%Y").rows("time") == [(0,), (62,), (125,), (188,)]
    assert new_bench().load(file.read_text().replace("07/08", "13/08")).rows("time")[1] == (62,)


def test_european_export(bench):
    events = bench.load(AWKWARD / "european.csv", max_rejected_share=0).records.events
    assert set(events.asset) == {"Kühler 1"}
    assert ((events.event == "failure").sum(), events.cost.sum()) == (2, 2214.5)
    assert bench.sql("SELECT line, reason, raw FROM store.rejected_rows") == [
        (8, "a total row", "Summe;;;2.214,50 €")
    ]


def test_a_life_of_zero_length_is_set_aside(bench):
    [(line, reason)] = bench.load(AWKWARD / "lifetimes.csv").rejected.items()
    assert line == 10 and "a life of zero length" in reason


def test_both_windows_are_kept(bench):
    bounds = [
        row for row in bench.load(AWKWARD / "two-windows.csv").rows("time event") if row[1] != "failure"
    ]
    assert bounds == [(100, "end"), (300, "start"), (400, "end")]


def test_lines_are_physical_and_no_fault_spreads(bench):
    lines = [
        "Title",
        "asset,time,event,note",
        'A,1,failure,"two',
        "",
        'lines, and a ""quote"""',
        "",
        "A,2,failure,too,many",
        'A,3,failure,"5 inch',
        "A,4,failure,swallowed by other readers",
        'A,5,failure,pipe of 5"',
        "A,6",
        'A,"7,failure',
        "asset,time,event,note",
        "A,8,failure,",
        "A,9,end,",
    ]
    bench.load("\r\n".join(lines))
    assert bench.sql("SELECT time, line FROM store.events ORDER BY 1") == [
        *((1, 3), (3, 8), (4, 9), (5, 10), (8, 14), (9, 15))
    ]
    assert bench.sql("SELECT line, raw FROM store.rejected_rows ORDER BY 1") == [
        (line, lines[line - 1]) for line in (7, 11, 12, 13)
    ]


def test_a_broken_json_line_is_one_rejected_row(bench):
    bench.load(FORMS["json lines"] + '\n\n{"asset": "0')
    assert (len(bench.rows()), bench.rejected) == (3, {5: "not a JSON object"})


def test_typed_numbers_ignore_the_decimal_setting(bench):
    rows = [
        ["asset", "time", "event", "downtime"],
        [7, 1.234, "failure", timedelta(hours=36)],
        [7, "2,5", "end"],
    ]
    assert bench.load(xlsx(log=rows), decimal=",").rows("asset time downtime") == [
        ("7", 1.234, 1.5),
        ("7", 2.5, None),
    ]


def test_like_sheets_must_be_named(bench):
    book = xlsx(a=[HEADER, *ROWS[:2]], b=[HEADER, *ROWS[1:]])
    with pytest.raises(InputError, match="`sheet`"):
        bench.load(book)
    assert bench.load(book, sheet=["a", "b"]).rows("asset time event cost") == EXPECTED


def test_an_unclear_code_page_matters_only_in_columns_that_are_read(bench):
    assert bench.load("asset,time,event,note\nA,1,end,Насос\n".encode("cp1251")).rows() == [("A", 1, "end")]
    with pytest.raises(InputError, match="`encoding`"):
        bench.load("asset,time,event\nНасос,1,end\n".encode("cp1251"))


@pytest.mark.parametrize(
    ("content", "limits", "message"),
    [
        (b"", {}, "empty"),
        ("asset,time,event\n", {}, "no usable row"),
        (bytes(range(256)) * 9, {}, "not a table"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "cut short"),
        (FORMS["xlsx"][:999], {}, "damaged"),
        (FORMS["xlsx"].replace(b"sheet2.xml", b"sheet2.xm", 1), {}, "not a workbook|damaged"),
        (FORMS["parquet"][:999], {}, "damaged"),
        (FORMS["json"][:-9], {}, "not valid JSON"),
        (CLEAN + "time,asset,event,cost\n5,6,end,\n", {}, "second table"),
        ("asset,time,event,Time\nA,1,end,2\n", {}, "could be any of"),
        (CLEAN + "x" * 1_000_001, {}, "line 5 is longer"),
        ("asset,time,event" + ",x" * 2000, {}, "2,003 columns"),
        (gzip.compress(CLEAN.encode() * 99), {"unpacked_bytes": 999}, "unpacked_bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_refusals_name_the_file_and_the_cause(bench, content, limits, message):
    with pytest.raises(InputError, match=message) as refusal:
        bench.load(content, limits=limits)
    assert "export1-0.csv" in str(refusal.value)
