"""What a scheduled run costs, as ratios of whole `hozen run --no-report` commands on simulated records.

Run on an idle machine as: uv run --group peers python benchmarks/nightly.py [WORD ...]
The words choose rows: lives, events, grown, auto, bathtub, start. All but `grown` have a target.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
from fleets import event_log, lifetime_table
from timing import timed, timed_run

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from support.rough_fleets import FLEETS, logs

REPEATS = 7
LIVES = "[defaults]\nfailure_cost = 5\npreventive_cost = 1\n"
EVENTS = "[defaults]\nfailure_cost = 1\npreventive_cost = 20\n"
NHPP = EVENTS + 'model = "nhpp"\n'


def write(folder, name, frame):
    duckdb.from_df(frame).write_csv(str(folder / name))
    return name


def run(folder, settings, *files, onto=None):
    """The seconds of one run, on no warehouse or on a copy of `onto`."""
    (folder / "hozen.toml").write_text(settings)
    (folder / "fleet.duckdb").unlink(missing_ok=True)
    if onto:
        shutil.copy(onto, folder / "fleet.duckdb")
        os.sync()  # last night's file is on the disk already
    return timed_run(folder, *files)[0]


def few_rows(folder):
    return partial(run, folder, LIVES, write(folder, "few.csv", lifetime_table(1, 100, seed=1)))


def added(folder, settings, old, new, *, grown=False):
    """Adding the rows of a known cohort to a full warehouse, and putting them in an empty one."""
    run(folder, settings, write(folder, "old.csv", old))
    full = (folder / "fleet.duckdb").rename(folder / "full.duckdb")
    empty = partial(run, folder, settings, write(folder, "new.csv", new))
    if grown:
        with (folder / "old.csv").open("ab") as log:
            log.write((folder / "new.csv").read_bytes().partition(b"\n")[2])
    return partial(run, folder, settings, "old.csv" if grown else "new.csv", onto=full), empty


def lives(folder, grown=False):
    """The new rows are further lives of the first cohort, by its own law."""
    rows = lifetime_table(10_000, 300)
    return added(folder, LIVES, rows[rows.index % 300 < 200], rows[200:300], grown=grown)


def events(folder):
    """The new rows carry on the log of the first cohort's assets."""
    new = event_log(1, 20, 4, seed=1)
    new["time"] = np.round(10_000 + new["time"] / 20, 4)
    return added(folder, NHPP, event_log(10_000, 20, 49), new)


def auto(folder):
    log = write(folder, "log.csv", event_log(100, 20, 49))
    return partial(run, folder, EVENTS, log), partial(run, folder, NHPP, log)


def bathtub(folder):
    fleet = FLEETS["bathtub rate"]
    settings = f'time_unit = "hours"\n[defaults]\npreventive_cost = {fleet.planned_cost}\n'
    return partial(run, folder, settings, write(folder, "log.csv", logs(fleet, 1, 4))), few_rows(folder)


def start(folder):
    command = [sys.executable, "-c", "import duckdb, pandas, scipy.optimize"]
    return few_rows(folder), lambda: timed(partial(subprocess.run, command, check=True))[0]


EMPTY = "the same rows into an empty one"
ROWS = {
    "lives": ("100 new rows into a warehouse of 2 million lives", EMPTY, "1.5×", lives),
    "events": ("100 new rows into a warehouse of 10 million events", EMPTY, "2×", events),
    "grown": ("100 rows appended to a file of 2 million lives", EMPTY, "", partial(lives, grown=True)),
    "auto": ("`auto` on 100 cohorts of 1,000 power-law events", '`model = "nhpp"`', "2×", auto),
    "bathtub": ('`auto` on four cohorts of the "bathtub rate" fleet', "a run on 100 rows", "2.5×", bathtub),
    "start": ("A run on 100 rows", "importing duckdb, pandas and scipy.optimize", "2×", start),
}


def main():
    if unknown := set(sys.argv[1:]) - set(ROWS):
        sys.exit(f"Unknown: {', '.join(sorted(unknown))}. Choose among {', '.join(ROWS)}.")
    with tempfile.TemporaryDirectory() as folder:  # fills the caches of the disk, of bytecode and of numba
        run(Path(folder), EVENTS, write(Path(folder), "log.csv", event_log(2, 20, 49)))
    print("| Work | Against | Time | Against it | Ratio | Target |\n|---|---|---|---|---|---|")
    for word in sys.argv[1:] or ROWS:
        work, against, target, measure = ROWS[word]
        with tempfile.TemporaryDirectory() as folder:
            sides = measure(Path(folder))  # they take turns, since a machine's speed drifts
            ours, base = np.min([[side() for side in sides] for _ in range(REPEATS)], axis=0)
        cells = (work, against, f"{ours:.2f} s", f"{base:.2f} s", f"{ours / base:.2f}×", target)
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
