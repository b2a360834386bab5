"""A small file that would fill the memory is refused first, and an honest large one is read."""

import gzip
import io
import json
import tracemalloc
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt

from hozen.warehouse import InputError
from hozen.warehouse.options import ReadOptions
from hozen.warehouse.reading.formats import read_tables
from hozen.warehouse.reading.layout import header_score

LONG = "x" * 100_000
MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def read(data, **limits):
    options = ReadOptions(limits=limits)
    return read_tables(data, options, header_score(options))[0]


def parquet(column, **options):
    pq.write_table(pa.table({"note": column}), sink := io.BytesIO(), compression="zstd", **options)
    return sink.getvalue()


def repeated(text=LONG, times=100_000):
    return pa.DictionaryArray.from_arrays(np.zeros(times, np.int32), [text])


def in_groups(column, groups, **options):
    """Written a part at a time, so that the test itself needs little memory."""
    return parquet(pa.chunked_array([column] * groups), **options)


def zipped(members):
    with zipfile.ZipFile(sink := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return sink.getvalue()


def xlsx(rows, shared="", after=""):
    def link(kind, target):
        relation = f'<Relationship Id="a" Type="{RELATIONS}/{kind}" Target="{target}"/>'
        return f"<Relationships>{relation}</Relationships>"

    sheets = '<sheets><sheet name="log" sheetId="1" r:id="a"/></sheets>'
    return zipped(
        {
            "[Content_Types].xml": "<Types/>",
            "_rels/.rels": link("officeDocument", "xl/workbook.xml"),
            "xl/workbook.xml": f'<workbook {MAIN} xmlns:r="{RELATIONS}">{sheets}</workbook>',
            "xl/_rels/workbook.xml.rels": link("worksheet", "worksheets/log"),
            "xl/sharedStrings.xml": f"<sst {MAIN}><si><t>{shared}</t></si></sst>",
            "xl/worksheets/log": f"<worksheet {MAIN}><sheetData>{rows}</sheetData>{after}</worksheet>",
        }
    )


def ods(text, rows):
    cell = f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
    row = f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f'<table:table table:name="log">{row}</table:table>',
        }
    )


def xls(text, rows):
    sheet = (book := xlwt.Workbook()).add_sheet("log")
    for cell in range(rows):
        sheet.write(cell // 100, cell % 100, text)
    book.save(sink := io.BytesIO())
    return sink.getvalue()


SHARED = '<row><c t="s"><v>0</v></c></row>'
MERGED = '<mergeCells><mergeCell ref="A1:A9999"/></mergeCells>'
DELTA = {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}
BOMBS = {
    "dictionary": lambda: parquet(repeated()),
    "dictionary under the limit": lambda: parquet(repeated(times=15_000), store_schema=False),
    "dictionary in a list": lambda: parquet(pa.ListArray.from_arrays([0, 100_000], repeated())),
    "dictionary in a struct": lambda: parquet(pa.StructArray.from_arrays([repeated()], ["text"])),
    "dictionary of JSON": lambda: in_groups(pa.array([LONG] * 100, pa.json_()), 30),
    "fixed width": lambda: in_groups(pa.array([LONG.encode()] * 100, pa.binary(len(LONG))), 30),
    "shared prefix": lambda: in_groups(pa.array([LONG] * 100), 30, **DELTA),
    "runs of nothing": lambda: in_groups(pa.nulls(1_000_000), 40),
    "padded xlsx": lambda: xlsx(SHARED + " " * 70_000_000, "a"),
    "shared text": lambda: xlsx(SHARED * 100_000, LONG),
    "merged text": lambda: xlsx(SHARED + "<row><c/><c><v>1</v></c></row>" * 4000, LONG, MERGED),
    "far cell": lambda: xlsx('<row r="1000000"><c r="BZ1000000"><v>1</v></c></row>'),
    "far corners": lambda: xlsx(f'{SHARED}<row><c r="XFD1048576"><v>1</v></c></row>', "a"),
    "repeated rows": lambda: ods(LONG, 100_000),
    "repeated spaces": lambda: ods('<text:s text:c="30000"/>' * 20_000, 1),
    "xls": lambda: xls("x" * 32_000, 20_000),
    "scattered keys": lambda: "\n".join(f'{{"{line % 2000}":1}}' for line in range(17_000)).encode(),
}
SPELT = {"dictionary of JSON", "shared prefix"}  # measured by unpacking, a part at a time
POOLS = []


@pytest.mark.parametrize("kind", BOMBS)
def test_a_file_that_swells_is_refused_before_the_memory_is_spent(kind):
    data, pool, usual = (
        BOMBS[kind](),
        pa.proxy_memory_pool(pa.default_memory_pool()),
        pa.default_memory_pool(),
    )
    assert len(data) < 400_000
    pa.set_memory_pool(pool)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"raise `unpacked_bytes`|save it as CSV"):
            read(data)
        assert pool.max_memory() + tracemalloc.get_traced_memory()[1] < (6e8 if kind in SPELT else 5e7)
    finally:
        tracemalloc.stop()
        pa.set_memory_pool(usual)
        POOLS.append(pool)  # it must outlive whatever it gave out


RECORD = {"asset": "A", "note": "é" * 600}


@pytest.mark.parametrize(
    ("data", "place"),
    [
        ('{"asset": "A"}\n' + json.dumps(RECORD, ensure_ascii=False), "line 2"),
        ('{"asset": "A"}\n{"asset": "B"}\n' + "[" * 1001, "line 3"),
        (json.dumps(RECORD), "record 1"),
        (json.dumps([{}, RECORD]), "record 2"),
        (json.dumps({"data": [RECORD]}), "record 1"),
        (parquet(["x" * 1001]), "a cell"),
        (xlsx(SHARED, "x" * 1001), "a cell"),
    ],
    ids=lambda value: value if len(value) < 10 else "",
)
def test_the_limit_on_lines_holds_in_every_format(data, place):
    with pytest.raises(InputError, match=f"{place} is longer than .* `line_bytes`"):
        read(data if isinstance(data, bytes) else data.encode(), line_bytes=1000)


def test_a_key_that_many_cells_would_repeat_is_refused():
    with pytest.raises(InputError, match="a key is over"):
        read(json.dumps([{LONG: dict.fromkeys(range(1000), 1)}]).encode())


def test_honest_files_are_read():
    notes = pa.array([f"Fault {code}: {'leak at the seal, ' * 6}" for code in range(50)])
    many = pa.DictionaryArray.from_arrays(np.random.default_rng(0).integers(50, size=2_400_000), notes)
    assert read(parquet(many, store_schema=False)).columns[0].cells.nbytes > 2**28
    for options in (DELTA, {"use_dictionary": False}):
        assert read(parquet(notes, **options)).columns[0].cells.equals(notes)
    one_line = json.dumps([{"asset": "A"}] * 200).encode()
    assert len(read(one_line, line_bytes=100).lines) == 200
    for book in (ods("leak", 1000), xlsx(SHARED * 1000, "leak")):
        assert read(book).columns[0].cells.to_pylist() == ["leak"] * 999


def test_a_raised_limit_lets_a_file_that_packs_well_through():
    data = gzip.compress(b"asset,note\n" + f"A,{LONG}\n".encode() * 700)
    with pytest.raises(InputError, match="200 times its size"):
        read(data)
    assert len(read(data, unpacked_bytes=3_000_000_000).lines) == 700
