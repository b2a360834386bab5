"""Hozen leaves other clients their locks, other users their rights, and users their own objects."""

import os
import shutil
import struct
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import duckdb
import pytest

from hozen.flows import check
from hozen.report import write_report
from hozen.warehouse import InputError, WarehouseError, schema
from hozen.warehouse.draft import drafting
from hozen.warehouse.output import export_views
from hozen.warehouse.query import query

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's locks")
as_root = pytest.mark.skipif(sys.platform != "linux" or os.geteuid(), reason="needs root, to be other users")
ANN, BOB, CREW = 60_001, 60_002, 60_010


def save(path, wait=0):
    with drafting(path, wait) as draft:
        draft.save()


@pytest.fixture
def warehouse(tmp_path):
    save(path := tmp_path / "fleet.duckdb")
    return path


def is_locked(path):
    """Whether another process would be refused the lock that DuckDB takes to write."""
    script = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'r+'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
    return (
        b"BlockingIO"
        in subprocess.run([sys.executable, "-S", "-c", script, path], capture_output=True).stderr
    )


def unpublished(path):
    with drafting(path, 0):
        assert is_locked(path)


def by_a_link(path):
    path.with_name("link.duckdb").hardlink_to(path)
    query(path.with_name("link.duckdb"), "FROM runs")


USES = {
    "query": lambda path: query(path, "FROM runs"),
    "link": by_a_link,
    "export": lambda path: export_views(path, path.parent, "csv", ["runs"], history=False),
    "report": lambda path: write_report(path, path.with_suffix(".html")),
    "check": lambda path: check([path], {}, path, workers=1),  # which also reads the file as an export
    "draft": unpublished,
}


@linux_only
def test_a_caller_that_is_writing_keeps_its_lock_and_its_commits(warehouse):
    with duckdb.connect(warehouse) as connection:
        for name, use in USES.items():
            with pytest.raises(WarehouseError, match=r"This program has .* open for writing"):
                use(warehouse)
            assert is_locked(warehouse), name
        connection.execute("CREATE TABLE mine AS SELECT 7 AS number")
    save(warehouse)
    assert query(warehouse, "FROM mine")["number"].tolist() == [7]


@linux_only
@pytest.mark.parametrize("use", USES)
def test_a_caller_that_is_reading_keeps_its_lock_until_it_closes(warehouse, use):
    with duckdb.connect(warehouse, read_only=True):
        with suppress(InputError):  # there is no run to report, and a warehouse is no export
            USES[use](warehouse)
        assert is_locked(warehouse)
    assert not is_locked(warehouse)


@linux_only
def test_a_file_that_is_open_with_no_lock_can_be_read(warehouse):
    with warehouse.open("r+b"):  # as a temporary file is
        assert query(warehouse, "FROM runs").empty


@linux_only
def test_a_run_keeps_writers_out_whatever_else_opens_the_file(warehouse):
    with drafting(warehouse):
        query(warehouse, "FROM runs")
        warehouse.read_bytes()
        assert is_locked(warehouse)


@pytest.mark.parametrize(
    "own", ["VIEW v AS SELECT 1", "MACRO m() AS 1", "SEQUENCE s", "SCHEMA s", "TYPE t AS ENUM ('a')"]
)
def test_a_database_with_no_tables_is_not_empty(tmp_path, own):
    duckdb.connect(path := tmp_path / "mine.duckdb").execute(f"CREATE {own}").close()
    before = path.read_bytes()
    with pytest.raises(InputError, match="not a Hozen warehouse"):
        save(path)
    assert path.read_bytes() == before


def test_an_empty_database_becomes_a_warehouse(tmp_path):
    duckdb.connect(path := tmp_path / "empty.duckdb").close()
    save(path)
    assert query(path, "FROM runs").empty


def test_a_view_of_ours_that_the_user_replaced_is_kept_and_one_that_is_gone_returns(warehouse):
    duckdb.connect(warehouse).execute("CREATE OR REPLACE VIEW Fits AS SELECT 7 AS mine").close()
    with pytest.raises(InputError, match=r"view main\.fits that Hozen did not make") as refusal:
        save(warehouse)
    remedy = str(refusal.value).partition("Rename it: ")[2]
    duckdb.connect(warehouse).execute(f"{remedy}; COMMENT ON VIEW spares IS 'still ours'").close()
    save(warehouse)
    assert query(warehouse, "FROM my_fits")["mine"].tolist() == [7]
    assert "aic" in query(warehouse, "FROM fits")


def test_a_damaged_cache_of_the_blank_warehouse_is_made_again(warehouse, tmp_path, monkeypatch):
    for folder in ("migrations", "views"):
        shutil.copytree(schema.FOLDER / folder, tmp_path / folder)
    (tmp_path / "__pycache__").mkdir()
    cached = tmp_path / "__pycache__" / f"blank-{duckdb.__version__}-{schema.format_digest()[:16]}"
    cached.write_bytes(b"x\x01cut short")
    monkeypatch.setattr(schema, "FOLDER", tmp_path)
    save(tmp_path / "new.duckdb")
    assert query(tmp_path / "new.duckdb", "FROM events").empty and cached.stat().st_size > 10_000


@pytest.fixture
def shared(warehouse):
    """Ann's warehouse, in a folder that her crew may write."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(shutil.copy(warehouse, folder))
        for each, mode in ((path.parent, 0o770), (path, 0o660)):
            os.chown(each, ANN, CREW)
            each.chmod(mode)
        yield path


def rights(path):
    status = path.stat()
    return status.st_uid, status.st_gid, status.st_mode & 0o777


def save_as(user, path):
    """The code may lie where that user cannot read, so it is loaded first."""
    script = f"""
import os, sys
from hozen.warehouse import schema
from hozen.warehouse.draft import drafting
import concurrent.futures.thread
schema.views()
known, digest = schema.migrations(), schema.format_digest()
schema.migrations, schema.format_digest = lambda: known, lambda: digest
os.setgroups([{CREW}]); os.setgid({user}); os.setuid({user}); os.umask(0o077)
with drafting(sys.argv[1], 0) as draft:
    draft.save()
"""
    return subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)


@as_root
def test_the_owner_group_mode_and_attributes_are_kept(shared):
    entries = [(1, 6, -1), (2, 4, BOB), (4, 6, -1), (16, 6, -1), (32, 0, -1)]  # Bob may read, too
    access = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    attributes = {"user.owner": b"planning", "system.posix_acl_access": access}
    try:
        for name, value in attributes.items():
            os.setxattr(shared, name, value)
    except OSError:  # the file system has none
        attributes = {}
    save(shared)
    assert rights(shared) == (ANN, CREW, 0o660)
    assert {name: os.getxattr(shared, name) for name in attributes} == attributes


@pytest.mark.slow
@as_root
@pytest.mark.parametrize("mode", [0o644, 0o600])
def test_what_another_user_left_blocks_nothing_and_the_group_stays(shared, mode):
    lock, left = shared.with_name(".fleet.duckdb.lock"), shared.with_name(".fleet.duckdb.draft")
    left.mkdir(0o700)
    for file in (lock, left / "draft.duckdb"):
        file.touch(mode)
    result = save_as(BOB, shared)
    assert result.returncode == 0 and "may not delete it" in result.stderr, result.stderr
    assert rights(shared) == (BOB, CREW, 0o660)
    with drafting(shared):
        assert "Another Hozen run" in save_as(ANN, shared).stderr
    assert not list(shared.parent.glob("*draft*"))


@as_root
def test_a_folder_that_may_not_be_written_is_called_so(shared):
    shared.parent.chmod(0o750)
    message = save_as(BOB, shared).stderr.splitlines()[-1]
    assert "leave to write in that folder" in message and "disk space" not in message
