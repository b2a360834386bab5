"""Timing helpers for the benchmarks."""

import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil


def timed(function, repeats=1):
    """The least wall time of several calls, and the last result."""
    best = float("inf")
    for _ in range(repeats):
        started = time.perf_counter()
        result = function()
        best = min(best, time.perf_counter() - started)
    return best, result


def timed_run(folder, *arguments):
    """Wall seconds of `hozen run --no-report` in a new process, and the peak bytes of all its processes."""
    command = [sys.executable, "-m", "hozen.cli.main", "run", "--no-report", *map(str, arguments)]
    peak, ended = 0, threading.Event()

    def watch_memory():
        nonlocal peak
        while not ended.wait(0.2):
            with suppress(psutil.Error):  # a process ended between listing and asking
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))

    started = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        process, watcher = psutil.Process(run.pid), threading.Thread(target=watch_memory)
        watcher.start()
    seconds = time.perf_counter() - started
    ended.set()
    watcher.join()
    if run.returncode:
        raise RuntimeError(f"hozen run exited {run.returncode} in {folder}")
    return seconds, peak
