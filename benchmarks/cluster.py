"""Time one machine against a Dask cluster on simulated lives, for docs/methods/performance.md.

    python benchmarks/cluster.py [--dask ADDRESS] [--scale 1]

With no address, it starts a scheduler and two one-thread workers on loopback.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hozen.flows.cluster import on_cluster
from hozen.flows.executors import LocalExecutor
from hozen.flows.pipeline import RunRequest, pipeline
from hozen.flows.prefect_server import session
from hozen.flows.settings import parse_settings
from hozen.flows.stages import analyse

LIVES = 200
FLEETS = {"Weibull": ("weibull", 2000), "Every family": ("auto", 200)}
REPEATS = 20


@contextmanager
def loopback_cluster(folder: Path) -> Iterator[str]:
    card = folder / "scheduler.json"
    common = ["--scheduler-file", card, "--host", "127.0.0.1"]
    common += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["dask_worker", "--no-nanny", "--nthreads", "1", "--local-directory", folder]
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    with ExitStack() as stack:
        for program, *options in (["dask_scheduler", "--port", "0"], worker, worker):
            command = [sys.executable, "-m", f"distributed.cli.{program}", *options, *common]
            process = subprocess.Popen(command, env=os.environ | one_thread, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
        for _ in range(600):
            if card.exists() and card.read_text().endswith("}"):
                break
            time.sleep(0.1)
        yield json.loads(card.read_text())["address"]


class Stopwatch(LocalExecutor):
    """One process, timing the part that other machines could take over."""

    def __init__(self):
        super().__init__()
        self.fitting, self.first_chunk = 0.0, None

    def map(self, stage, items, seconds):
        for item in items:
            self.first_chunk = self.first_chunk or item
            start = time.perf_counter()
            tables = stage(item)
            self.fitting += time.perf_counter() - start
            yield tables


@dataclass
class Fleet:
    """A file of simulated lives with assumed costs."""

    folder: Path
    family: str
    cohorts: int

    def __post_init__(self):
        self.rows, self.runs = self.cohorts * LIVES, 0
        self.file = self.folder / f"{self.family}-{self.cohorts}.csv"
        ages = 1000 * np.random.default_rng(0).weibull(3, self.rows)
        lives = {"cohort": np.repeat(np.arange(self.cohorts), LIVES), "duration": ages.clip(max=1100)}
        pd.DataFrame(lives | {"failed": ages < 1100}).to_csv(self.file, index=False)

    def run(self, executor):
        """Seconds for a first run with no report, and its recommendations."""
        self.runs += 1
        costs = {"model": "lifetime", "family": self.family, "failure_cost": 5, "preventive_cost": 1}
        warehouse = self.file.with_suffix(f".{self.runs}.duckdb")
        request = RunRequest([self.file], parse_settings({"defaults": costs}), warehouse, None)
        start = time.perf_counter()
        result = pipeline(request, executor)
        return time.perf_counter() - start, result.view("recommendations").set_index("cohort").sort_index()


def overhead(executor, chunk) -> str:
    """Milliseconds to hand over a real chunk and do nothing with it."""
    start = time.perf_counter()
    for _ in range(REPEATS):
        list(executor.map(callable, [chunk], 0))
    return f"{1000 * (time.perf_counter() - start) / REPEATS:,.0f} ms"


def measure(fleet: Fleet, cluster) -> dict[str, str]:
    from hozen.flows.orchestration import PrefectExecutor

    small = Fleet(fleet.folder, fleet.family, 2)  # so that no timing includes imports or compilation
    warm = Stopwatch()
    small.run(warm)
    for _ in cluster.map(analyse, [warm.first_chunk] * len(cluster.client.nthreads()), 0):
        pass
    watch = Stopwatch()
    alone, expected = fleet.run(watch)
    cores, local = fleet.run(LocalExecutor())
    cluster.chunks = cluster.bytes_sent = cluster.bytes_received = 0
    spread, remote = fleet.run(PrefectExecutor(cluster))
    for found in (local, remote):
        pd.testing.assert_frame_equal(found, expected, rtol=1e-9)
    writer, moved, billion = (
        alone - watch.fitting,
        cluster.bytes_sent + cluster.bytes_received,
        1e9 / fleet.rows,
    )
    return {
        "Cohorts, rows and chunks": f"{fleet.cohorts:,}; {fleet.rows:,}; {cluster.chunks}",
        "One process": f"{alone:.1f} s",
        "... of which fitting, *F*": f"{watch.fitting:.1f} s",
        "... of which reading and writing, *W*": f"{writer:.1f} s",
        "All local cores": f"{cores:.1f} s",
        "Cluster, under Prefect": f"{spread:.1f} s",
        "Sent to the workers": f"{cluster.bytes_sent / 1e6:.2f} MB",
        "Returned": f"{cluster.bytes_received / 1e6:.2f} MB",
        "Prefect task, per chunk": overhead(PrefectExecutor(LocalExecutor()), watch.first_chunk),
        "Dask round trip, per chunk": overhead(cluster, watch.first_chunk),
        "Most that any cluster could gain, (*F* + *W*) / *W*": f"{alone / writer:.1f}×",
        "A billion rows, on paper: fitting": f"{watch.fitting * billion / 3600:,.1f} core-hours",
        "A billion rows, on paper: bytes moved": f"{moved * billion / 1e9:,.0f} GB",
    } | (
        {  # a small fleet's are mostly fixed costs, which do not scale
            "A billion rows, on paper: one writer": f"{writer * billion / 3600:,.1f} hours",
            "A billion rows, on paper: warehouse": (
                f"{fleet.file.with_suffix('.1.duckdb').stat().st_size * billion / 1e9:,.0f} GB"
            ),
        }
        if fleet.rows >= 100_000
        else {}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dask", metavar="ADDRESS", help="your own scheduler")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of cohorts")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        os.environ.update(PREFECT_HOME=str(folder / "prefect"), PREFECT_API_URL="")
        address = options.dask or stack.enter_context(loopback_cluster(folder))
        stack.enter_context(session())
        cluster = stack.enter_context(on_cluster(address))
        cluster.client.wait_for_workers(1 if options.dask else 2, timeout=60)
        from prefect import flow

        @flow(name="hozen-benchmark", persist_result=False)
        def columns() -> dict[str, dict[str, str]]:
            return {
                name: measure(Fleet(folder, family, max(3, round(cohorts * options.scale))), cluster)
                for name, (family, cohorts) in FLEETS.items()
            }

        table = pd.DataFrame(columns()).fillna("")
        print(f"{os.cpu_count()} local cores; {sum(cluster.client.nthreads().values())} worker threads\n")
    print(f"| | {' | '.join(table.columns)} |\n|---|---:|---:|")
    for label, row in table.iterrows():
        print(f"| {label} | {' | '.join(row)} |")


if __name__ == "__main__":
    main()
