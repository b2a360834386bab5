"""Time and memory of `hozen run --no-report` as a simulated log grows.

Run on an idle machine as: uv run --group peers python benchmarks/scale.py
"""

import tempfile
from pathlib import Path

import duckdb
from fleets import event_log
from timing import timed_run

from hozen.warehouse.query import query

CASES = [
    ("1,000 cohorts of 1,000 events", "nhpp", (1000, 20, 49)),
    ("10,000 cohorts of 1,000 events", "nhpp", (10_000, 20, 49)),
    ("One cohort of 1 million events", "nhpp", (1, 20_000, 49)),
    ("One cohort of 10 million events", "nhpp", (1, 200_000, 49)),
    ("One asset, 10,000 events", "auto", (1, 1, 10_000)),
    ("One asset, 100,000 events", "auto", (1, 1, 100_000)),
    ("100 cohorts of 1,000 events", "auto", (100, 20, 49)),
]


def main():
    print("| Log | `model` | Time | Peak memory | Again, unchanged |\n|---|---|---|---|---|")
    for name, model, sizes in CASES:
        with tempfile.TemporaryDirectory() as folder:
            duckdb.from_df(event_log(*sizes)).write_csv(f"{folder}/log.csv")
            settings = f'[defaults]\nmodel = "{model}"\nfailure_cost = 1\npreventive_cost = 20\n'
            Path(folder, "hozen.toml").write_text(settings)
            seconds, peak = timed_run(folder, "log.csv")
            again, _ = timed_run(folder, "log.csv")
            assert set(query(Path(folder, "fleet.duckdb"), "FROM recommendations")["status"]) == {"ok"}
        print(f"| {name} | {model} | {seconds:.1f} s | {peak / 1e9:.2f} GB | {again:.1f} s |", flush=True)


if __name__ == "__main__":
    main()
