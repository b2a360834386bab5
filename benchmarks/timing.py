"""Timing helpers for the benchmarks."""

import subprocess
import sys
import time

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
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            peak = max(
                peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
            )
        except psutil.Error:  # a worker ended between listing and asking
            continue
        time.sleep(0.2)
    if process.returncode:
        raise RuntimeError(f"hozen run exited {process.returncode} in {folder}")
    return time.perf_counter() - started, peak
