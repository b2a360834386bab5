"""A warehouse written by a release opens whole, and takes a new run."""

import hashlib
import json
import lzma
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from hozen.flows.cli import main
from hozen.warehouse import InputError, schema
from hozen.warehouse.draft import drafting
from hozen.warehouse.query import query, reading
from support.report import page_from, words
from support.runs import DATA, run_in

MIGRATIONS = {
    "001_records.sql": "56534d4155102c3c",
    "001_results.sql": "ed6cf9dd59b28e0a",
    "001_results_branching.sql": "9c3587b549c7f829",
    "001_results_repairs.sql": "4eb78722c54fc45f",
    "001_results_shocks.sql": "bc6c16b719f939bf",
    "002_doubts.sql": "d7fc966c2de8c34b",
    "002_due_dates.sql": "b7a3fb5d76654e36",
    "002_economic_life.sql": "fdd2af6a4e02db83",
    "002_modes.sql": "45762886c05511a7",
    "002_plans.sql": "d72946d616a608db",
    "002_pooling.sql": "64f12c52a0549a03",
    "002_records.sql": "03d535ea5eb67346",
    "002_verdicts.sql": "2ed8e3b28d80f060",
}
# In the main schema, a run on the same records leaves these as they were. The others show its own results.
RECORDS = {"main.events", "main.jobs", "main.rejected_rows", "main.loads", "main.backtests"}


class Released:
    """A kept warehouse, and what its own views showed to plain DuckDB."""

    def __init__(self, packed, folder):
        self.path = folder / "released.duckdb"
        self.path.write_bytes(lzma.decompress(packed.read_bytes()))
        with duckdb.connect(self.path, read_only=True) as connection:
            listing = "SELECT table_schema || '.' || table_name FROM information_schema.tables"
            names = [name for (name,) in connection.execute(listing).fetchall()]
            tables = {name: connection.sql(f"FROM {name} ORDER BY ALL").to_arrow_table() for name in names}
        self.empty = [name for name, rows in tables.items() if not len(rows)]
        self.views = {name: rows for name, rows in tables.items() if not name.startswith("store.")}
        self.last_run = tables["main.runs"].to_pylist()[-1]

    def copy_to(self, folder):
        return Path(shutil.copy(self.path, folder / "fleet.duckdb"))

    def changed(self, path, sources=None):
        """The views whose rows differ in the released columns. `sources` says where to look for each."""
        with reading(path) as connection:
            return [
                name
                for name, rows in self.views.items()
                if not connection.sql(
                    f"SELECT {', '.join(map(schema.identifier, rows.column_names))} "
                    f"FROM {sources[name] if sources else name} ORDER BY ALL"
                )
                .to_arrow_table()
                .equals(rows)
            ]


@pytest.fixture(scope="module", params=["format_1"])
def released(request, tmp_path_factory):
    return Released(DATA / "released" / f"{request.param}.duckdb.xz", tmp_path_factory.mktemp("released"))


def test_the_released_migrations_are_unchanged():
    files = [file for version, files in schema.migrations().items() if version <= 2 for file in files]
    texts = {file.name: file.read_text(encoding="utf-8") for file in files}  # whatever the line endings
    assert {
        name: hashlib.sha256(text.encode()).hexdigest()[:16] for name, text in texts.items()
    } == MIGRATIONS


@pytest.mark.slow
def test_it_opens_whole_both_as_it_is_and_once_migrated(released, tmp_path):
    assert released.views and released.empty == []
    path = released.copy_to(tmp_path)
    assert released.changed(path) == []
    with drafting(path) as draft:
        draft.save()
    assert query(path, "SELECT max(version) FROM store.migrations").iloc[0, 0] == max(schema.migrations())
    assert released.changed(path) == []
    assert query(path, "FROM history.recommendations")[["verdict", "reason"]].isna().all(axis=None)
    assert "These results are older than verdicts." in page_from(path)


@pytest.mark.slow
def test_format_2_opens_whole_once_migrated(tmp_path):
    released = Released(DATA / "released" / "format_2.duckdb.xz", tmp_path)
    assert "<svg" in page_from(released.path)
    with drafting(released.path) as draft:
        draft.save()
    assert released.changed(released.path) == []


@pytest.mark.parametrize(
    ("version", "name"), [(1, "fits"), (1, "doubts"), (2, "doubts"), (2, "sensitivity")], ids=str
)
def test_a_users_view_is_never_replaced_under_an_old_name_or_a_new(tmp_path, version, name):
    path = tmp_path / "fleet.duckdb"
    path.write_bytes(lzma.decompress((DATA / "released" / f"format_{version}.duckdb.xz").read_bytes()))
    with duckdb.connect(path) as connection:
        connection.execute(f"CREATE OR REPLACE VIEW {name} AS SELECT cohort FROM history.recommendations")
        connection.execute(f"COMMENT ON VIEW {name} IS 'mine'")
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"view main.{name} that Hozen did not make"), drafting(path):
        pass
    assert path.read_bytes() == before


def test_sql_report_and_export_need_no_new_run_and_leave_the_file_alone(released, tmp_path, capsys):
    path = released.copy_to(tmp_path)

    def hozen(*arguments):
        with pytest.raises(SystemExit, match=r"^0$"):
            main([*map(str, arguments), "--warehouse", str(path)])
        return capsys.readouterr().out

    advice = released.views["main.recommendations"].select(["cohort", "threshold"]).to_pylist()
    sql = "SELECT cohort, threshold FROM recommendations ORDER BY cohort"
    assert json.loads(hozen("sql", sql, "--format", "json")) == advice
    hozen("report")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(row["cohort"] in page for row in advice) and page.count("<svg") >= len(advice)
    assert "Supported saving over the records Not known" in words(page)
    hozen("export", "--into", tmp_path / "main")
    hozen("export", "--into", tmp_path / "history", "--history")
    for name, rows in released.views.items():
        exported = pd.read_parquet(tmp_path / f"{name.replace('.', '/')}.parquet", columns=rows.column_names)
        assert len(exported) == len(rows), name
    assert path.read_bytes() == released.path.read_bytes()


@pytest.mark.slow
def test_a_new_run_refits_every_cohort_and_keeps_every_row(released, tmp_path):
    path, last = released.copy_to(tmp_path), released.last_run["run_id"]
    result = run_in(tmp_path, [], json.loads(released.last_run["settings"]))
    statuses = released.views["main.recommendations"].select(["cohort", "status"]).to_pylist()
    assert (result.run_id, result.rows_added, result.cohorts_refitted) == (last + 1, 0, len(statuses))
    assert query(path, "SELECT cohort, status FROM recommendations ORDER BY 1").to_dict("records") == statuses
    judged = query(path, "FROM history.recommendations JOIN history.cost_comparison USING (run_id, cohort)")
    new = (judged["run_id"] > last) & (judged["status"] == "ok")
    assert judged["verdict"].notna().equals(new) and judged["supported_saving"][new].notna().all()

    def source(name):
        if name in RECORDS:
            return name
        every_run = name.startswith("history.") or name == "main.runs"
        return f"{name} WHERE run_id <= {last}" if every_run else f"history{name[4:]} WHERE run_id = {last}"

    assert released.changed(path, {name: source(name) for name in released.views}) == []
