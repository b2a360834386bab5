"""No text can start a new row or cell of CSV, or run as a formula."""

import csv
import io

import duckdb
import pandas as pd
import pytest

from hozen.warehouse import schema
from hozen.warehouse.output import export_views, write_query

BREAKS = ["\r", "\n", "\r\n", ",", ";", "\t", '",', "\x0b", "\x0c", "\x1e", "\x85", "\u2028", "\x00"]
FORMULAS = ["=1", "\r=1", " @A1", "\x00=1", "\ufeff+A1", "\xa0-A1", "-1\n", "＝1"]
HARMLESS = ["007", "-1.5", "a=1", "#1", "a\\", "it's"]
TEXTS = [*(f"a{mark}=1" for mark in BREAKS), *HARMLESS]
HEADER = ["a\r=1", "=code"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("csv") / "fleet.duckdb"
    with duckdb.connect(path) as connection:
        schema.migrate(connection, path)
        connection.register("given", pd.DataFrame({"text": TEXTS + FORMULAS}))
        connection.execute(
            f"""CREATE TABLE texts AS SELECT text AS "{HEADER[0]}", '=1'::ENUM('=1') AS "=code" FROM given;
            CREATE VIEW history.notes AS FROM main.texts"""
        )
    write_query(path, "FROM history.notes", "csv", out := io.StringIO(newline=""))
    [file] = export_views(path, path.parent, "csv", ["notes"], history=True)
    return {"sql": out.getvalue(), "export": file.read_bytes().decode("utf-8-sig")}


@pytest.mark.parametrize("command", ["sql", "export"])
def test_text_stays_in_its_cell(written, command):
    text = written[command]
    rows = [[cell, "'=1"] for cell in [*TEXTS, *(f"'{formula}" for formula in FORMULAS)]]
    assert list(csv.reader(io.StringIO(text, newline=""))) == [["a\r=1", "'=code"], *rows]
    outside_quotes = "".join(text.split('"')[::2])
    assert len(outside_quotes.splitlines()) == 1 + len(rows) and not {";", "\t"} & set(outside_quotes)
    assert text == written["sql"]
