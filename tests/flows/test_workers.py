"""Worker processes on this machine: killed, warmed up, and left behind."""

import logging
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import psutil
import pytest

from hozen.flows import executors
from hozen.flows.executors import BYTES_PER_WORKER, LocalExecutor, fresh_bytes
from hozen.models.compiled import warn_once
from support import mortal

pytestmark = pytest.mark.skipif(os.name == "nt", reason="these tests send POSIX signals")


def workers(parent=None):
    children = [child for child in psutil.Process(parent).children() if child.status() != "zombie"]
    return [child for child in children if "loky.backend.popen_loky_posix" in child.cmdline()]


@pytest.fixture(autouse=True)
def none_left(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(executors, "_ANALYSIS", ["colorsys"])
    warn_once.cache_clear()
    yield
    assert not workers()


@pytest.mark.parametrize("stage", [mortal.dies_once, mortal.dies_while_answering, mortal.dies_in_company])
def test_the_work_of_a_killed_worker_is_done_again(stage, caplog):
    assert list(LocalExecutor(2).map(stage, range(9), 60)) == list(range(9))
    assert Path("died").exists()
    assert caplog.text.count("A worker process was killed") == 1


def test_a_chunk_that_always_kills_ends_in_an_error():
    with pytest.raises(ChildProcessError, match=r"three times.*Memory"):
        list(LocalExecutor(2).map(mortal.always_dies, range(9), 60))
    assert Path("died").read_text() == "xxx"


def test_errors_and_the_log_come_back_and_a_warning_shows_once(caplog):
    caplog.set_level(logging.DEBUG, "hozen")
    results = LocalExecutor(2).map(mortal.complains, [4, 2, 1, 0], 60)
    assert [next(results) for _ in range(3)] == [1, 2, 4]
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert caplog.messages == ["Set this.", "Got 4", "Got 2", "Got 1", "Got 0"]


def test_workers_start_while_a_large_input_is_read():
    executor = LocalExecutor(2)
    with executor.expecting(BYTES_PER_WORKER):
        assert not workers()
    with executor.expecting(9 * BYTES_PER_WORKER):
        early = {worker.pid for worker in psutil.Process().children()}
        found = list(executor.map(partial(mortal.has_loaded, "colorsys"), range(4), 1))
        assert all(loaded and pid in early for pid, loaded in found)
    with executor.expecting(9 * BYTES_PER_WORKER):  # nothing to share out
        assert list(executor.map(abs, [-1], 0)) == [1]
        assert not workers()
    with pytest.raises(KeyError), executor.expecting(9 * BYTES_PER_WORKER):
        raise KeyError


def test_only_input_that_is_new_and_outweighs_the_warehouse_counts():
    warehouse = Path("fleet.duckdb")
    for age, (name, size) in enumerate({"new.csv": 30, "fleet.duckdb": 50, "old.csv": 900}.items()):
        Path(name).write_bytes(b"x" * size)
        os.utime(name, (1000 - age, 1000 - age))
    assert fresh_bytes(["*.csv"], Path("none.duckdb")) == 930
    assert fresh_bytes(["*.csv"], warehouse) == fresh_bytes(["absent.csv"], warehouse) == 0
    Path("new.csv").write_bytes(b"x" * 60)
    assert fresh_bytes(["*.csv"], warehouse) == 60


def test_a_small_run_loads_no_pool_and_a_killed_run_leaves_no_worker():
    script = """
import sys, time
from hozen.flows import executors
from hozen.flows.executors import LocalExecutor
executors._ANALYSIS = []
with LocalExecutor().expecting(1000):
    assert list(LocalExecutor().map(abs, [-1], 1)) == [1] and "loky" not in sys.modules
for _ in LocalExecutor(2).map(time.sleep, [0, 0, 600, 600], 60):
    print(flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as run:
        assert run.stdout.readline() + run.stdout.readline() == b"\n\n"
        assert len(workers(run.pid)) == 2
        start = time.monotonic()
        run.send_signal(signal.SIGKILL)
        assert run.stdout.read() == b""  # the workers hold it open while they live
    assert time.monotonic() - start < 30
