"""A run publishes everything or nothing, whatever other processes do."""

import os
import pickle
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime

import duckdb
import pytest

from hozen.flows import prune
from hozen.warehouse import InputError, WarehouseError, schema
from hozen.warehouse.draft import drafting
from hozen.warehouse.options import ReadOptions
from hozen.warehouse.query import query, reading

posix_only = pytest.mark.skipif(
    os.name != "posix", reason="needs fork, signals and renaming over an open file"
)
STATE = "SELECT (SELECT count(*) FROM runs), (SELECT count(*) FROM events), (SELECT count(*) FROM loads)"
RUN = """
import sys
from datetime import datetime
import hozen.warehouse.ingest
from hozen.warehouse.draft import drafting
from hozen.warehouse.options import ReadOptions

def run():
    with drafting(sys.argv[1]) as draft:
        draft.ingest(sys.argv[2:], ReadOptions())
        draft.publish(datetime.now(), "0", "{}")
"""


@pytest.fixture(scope="module")
def first_run(tmp_path_factory, publish):
    folder = tmp_path_factory.mktemp("first")
    (folder / "one.csv").write_text("asset,time,event\nA,1,failure\nA,2,end\n")
    publish(folder / "fleet.duckdb", folder / "one.csv")
    return folder / "fleet.duckdb"


@pytest.fixture
def warehouse(first_run, tmp_path):
    return shutil.copy(first_run, tmp_path / "fleet.duckdb")


@pytest.fixture
def more(tmp_path):
    (tmp_path / "two.csv").write_text("asset,time,event\nB,1,failure\nB,2,end\n")
    return tmp_path / "two.csv"


def state(path):
    with reading(path) as connection:
        return connection.execute(STATE).fetchone()


@contextmanager
def process(script, *arguments):
    """Another process, which has printed its first line."""
    command = [sys.executable, "-u", "-c", script, *map(str, arguments)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline()
            yield child
        finally:
            child.kill()


def test_a_draft_that_is_not_published_leaves_no_trace(warehouse, more, tmp_path):
    before = warehouse.read_bytes()
    for path in (warehouse, tmp_path / "new.duckdb"):
        with drafting(path) as draft:
            draft.ingest([more], ReadOptions())
    assert warehouse.read_bytes() == before
    assert {file.name for file in tmp_path.iterdir() if file.suffix != ".lock"} == {"fleet.duckdb", "two.csv"}


def test_a_draft_can_be_pickled_and_shared_by_threads(warehouse):
    with drafting(warehouse) as draft, ThreadPoolExecutor(3) as threads:
        twin = pickle.loads(pickle.dumps(draft))
        assert list(threads.map(lambda _: len(twin.records(["all"]).events), range(6))) == [2] * 6
        with twin.connect() as connection:
            assert connection.sql("SELECT cohort, rows FROM store.cohorts").fetchall() == [("all", 2)]


def test_history_and_users_own_objects_survive(warehouse, more, publish):
    with duckdb.connect(warehouse) as connection:
        connection.execute(
            "CREATE TABLE notes AS SELECT 'mine' AS note; CREATE VIEW busy AS SELECT asset FROM events"
        )
    warehouse.chmod(0o640)
    publish(warehouse, more)
    assert query(warehouse, "SELECT note, count(*) FROM notes, busy GROUP BY 1").to_numpy().tolist() == [
        ["mine", 4]
    ]
    runs = query(
        warehouse, "SELECT run_id, count(*) FROM history.events WHERE time > ? GROUP BY 1 ORDER BY 1", [0]
    )
    assert runs.to_numpy().tolist() == [[1, 2], [2, 4]]
    assert os.name != "posix" or warehouse.stat().st_mode & 0o777 == 0o640


def test_every_view_and_column_has_a_comment_and_a_history(first_run):
    views = query(first_run, "SELECT schema_name, view_name, comment FROM duckdb_views() WHERE NOT internal")
    assert views.comment.str.len().gt(0).all()
    assert (views.groupby("view_name").size() == 2).all()
    columns = query(first_run, "FROM duckdb_columns() WHERE NOT internal AND schema_name <> 'store'")
    assert columns[columns.comment.isna()][["table_name", "column_name"]].to_numpy().tolist() == []
    assert set(columns.query("schema_name == 'history' and column_index == 1").column_name) == {"run_id"}


@pytest.mark.parametrize("change", ["newer", "foreign", "text", "cut short"])
def test_a_file_that_is_not_ours_to_change_is_refused_untouched(warehouse, more, publish, change):
    if change in ("newer", "foreign"):
        with duckdb.connect(warehouse) as connection:
            newer = "INSERT INTO store.migrations VALUES (999, now())"
            connection.execute(newer if change == "newer" else "DROP TABLE store.migrations")
    else:
        warehouse.write_bytes(b"asset,time\n" if change == "text" else warehouse.read_bytes()[:20_000])
    before = warehouse.read_bytes()
    with pytest.raises(InputError, match="untouched"):
        publish(warehouse, more)
    assert warehouse.read_bytes() == before


def test_migrations_are_numbered_and_applied_once(warehouse, more, publish, tmp_path, monkeypatch):
    known = schema.migrations()
    assert list(known) == list(range(1, len(known) + 1))
    (tmp_path / "next.sql").write_text("ALTER TABLE store.events ADD COLUMN note VARCHAR")
    monkeypatch.setattr(schema, "migrations", lambda: known | {len(known) + 1: [tmp_path / "next.sql"]})
    publish(warehouse, more)
    publish(warehouse)
    assert state(warehouse) == (3, 4, 2)
    assert query(warehouse, "FROM store.migrations").version.tolist() == list(range(1, len(known) + 2))


@pytest.mark.slow
def test_the_file_opens_in_duckdb_1(warehouse, more, publish):
    if not (uv := os.environ.get("UV") or shutil.which("uv")):  # `uv run` sets the first
        pytest.skip("needs uv, to fetch DuckDB 1.x")
    old_python = [
        uv,
        "run",
        "--quiet",
        "--no-project",
        "--isolated",
        "--python",
        "3.11",
        "--with",
        "duckdb==1.0.0",
        "python",
    ]
    if (probe := subprocess.run([*old_python, "-c", ""], capture_output=True, text=True)).returncode:
        pytest.skip(f"uv could not fetch DuckDB 1.x: {probe.stderr[-200:]}")
    publish(warehouse, more)
    prune(pruned := shutil.copy(warehouse, warehouse.with_stem("pruned")), keep=1)
    script = f"""
import duckdb, sys
connection = duckdb.connect(sys.argv[1], read_only=True)
views = connection.sql("SELECT schema_name || '.' || view_name FROM duckdb_views() WHERE NOT internal")
for (name,) in views.fetchall():
    connection.sql("FROM " + name).fetchall()
print(duckdb.__version__, connection.execute({STATE!r}).fetchone())
"""
    for path in (warehouse, pruned):
        result = subprocess.run([*old_python, "-I", "-c", script, path], capture_output=True, text=True)
        assert result.stdout.strip() == "1.0.0 (2, 4, 2)", result.stderr


@posix_only
def test_a_reader_can_hold_the_file_throughout(warehouse, more, publish):
    script = f"""
import duckdb, sys
connection = duckdb.connect(sys.argv[1], read_only=True)
print("open")
input()
print(connection.execute({STATE!r}).fetchone())
"""
    with process(script, warehouse) as reader:
        publish(warehouse, more)
        assert reader.communicate("\n")[0].strip() == "(1, 2, 1)"
    assert state(warehouse) == (2, 4, 2)


@posix_only
def test_a_client_that_writes_is_waited_for_and_its_work_is_kept_when_it_dies(warehouse, more, publish):
    script = """
import duckdb, sys
connection = duckdb.connect(sys.argv[1])
connection.execute("CREATE TABLE mine AS SELECT 7")
print("open")
input()
"""
    with process(script, warehouse), pytest.raises(WarehouseError, match="read-only"):
        publish(warehouse, more)
    assert warehouse.with_suffix(".duckdb.wal").exists()
    publish(warehouse, more)
    assert query(warehouse, "FROM mine").to_numpy().tolist() == [[7]]


def test_a_change_made_during_the_run_is_not_overwritten(warehouse):
    with drafting(warehouse) as draft:
        os.utime(warehouse, ns=(1, 1))
        with pytest.raises(WarehouseError, match="Another program changed"):
            draft.publish(datetime.now(UTC), "0", "{}")
    assert state(warehouse) == (1, 2, 1)


def test_a_second_writer_waits_then_gives_up(warehouse, more, publish):
    script = """
import sys
from hozen.warehouse.draft import drafting
with drafting(sys.argv[1]):
    print("locked")
    input()
"""
    with process(script, warehouse) as writer:
        began = time.monotonic()
        with pytest.raises(WarehouseError, match="Another Hozen run"):
            publish(warehouse, more)
        assert time.monotonic() - began >= 0.3
        writer.stdin.write("\n")
        writer.stdin.flush()
        with drafting(warehouse, wait_seconds=30) as draft:
            assert draft.run_id == 2


@pytest.mark.slow
@posix_only
def test_a_kill_at_any_moment_leaves_the_old_results_or_the_new(first_run, warehouse, more, publish):
    """One process imports the code. For each number sent, it forks a run and kills it after that long."""
    script = f"""{RUN}
import os, time
print("ready")
for line in sys.stdin:
    began = time.monotonic()
    if not (child := os.fork()):
        run()
        os._exit(0)
    if float(line):
        time.sleep(float(line))
        os.kill(child, 9)
    os.waitpid(child, 0)
    print(time.monotonic() - began)
"""
    with process(script, warehouse, more) as killer:

        def run_for(seconds):
            shutil.copy(first_run, warehouse)
            print(seconds, file=killer.stdin, flush=True)
            return float(killer.stdout.readline()), state(warehouse)

        length, finished = run_for(0)
        states = {run_for(length * step / 10)[1] for step in (10, 9, 8, 7, 6, 4, 3, 2, 1, 5)}
    assert finished == (2, 4, 2)
    assert {(1, 2, 1)} <= states <= {(1, 2, 1), finished}
    publish(warehouse, more)
    assert state(warehouse)[1:] == (4, 2)


@pytest.mark.slow
@posix_only
def test_a_full_disk_leaves_the_old_results(warehouse, more, publish):
    script = f"""{RUN}
import os, resource
from hozen.warehouse import WarehouseError
size = os.path.getsize(sys.argv[1])
for limit in (1000, size, size + 300_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        run()
    except WarehouseError as error:
        print("disk space" in str(error))
"""
    before = warehouse.read_bytes()
    result = subprocess.run(
        [sys.executable, "-B", "-c", script, warehouse, more], capture_output=True, text=True
    )
    assert result.stdout.split() == ["True"] * 3, result.stderr
    assert warehouse.read_bytes() == before
    publish(warehouse, more)
    assert state(warehouse) == (2, 4, 2)
