"""Keep a warehouse as the installed Hozen writes it, beside this file, as `format_N.duckdb.xz`.

    python tests/data/released/make_warehouse.py

It calls only released names, so the Python of any checkout will do. Run it at a release that has a new
format. `format_1` is from commit 99f52b2, and `format_2` from 15d3e0b. The fleet is simulated and its costs
are assumed.
"""

import io
import json
import lzma
import sys
import tempfile
from contextlib import chdir, redirect_stdout, suppress
from pathlib import Path

import pandas as pd

from hozen.flows import run
from hozen.flows.cli import main
from hozen.warehouse.query import query

# Few assets, for a small file and a quick refit, but enough for each model to give advice.
ASSETS = {
    "lifetime": 12,
    "nhpp": 6,
    "imperfect_repair": 12,
    "kijima": 6,
    "branching": 6,
    "shock": 4,
    "server": 2,
}


def simulated(model):
    """Write `MODEL.csv`, and any job log, and give the settings to analyse them with."""
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        main(["simulate", "--model", model, "--assets", str(ASSETS[model]), "--out", f"{model}.csv"])
    for file in Path().glob(f"{model}*.csv"):
        pd.read_csv(file, dtype=str).assign(cohort=model).to_csv(file, index=False)
    settings = printed.getvalue().partition("Settings to analyse it with: ")[2].partition("\n")[0]
    return json.loads(settings or "{}") | {"model": model}


def write_warehouse():
    settings = {"time_unit": "hours", "cohorts": {model: simulated(model) for model in ASSETS}}
    Path("orders.csv").write_text(
        "id,cohort,asset,time,event\n1,pumps,P1,120,failure\n2,pumps,P1,310,failure\n3,pumps,P1,soon,failure\n"
    )
    run(sorted(Path().glob("*.csv")), settings, backtest_cutoff="auto", prefect=False, workers=1)
    # The second run corrects a record and changes a cost, so it refits two cohorts and reuses the rest.
    Path("later.csv").write_text("id,cohort,asset,time,event\n2,pumps,P1,301,failure\n")
    settings["cohorts"]["lifetime"]["failure_cost"] = 9000
    return run("later.csv", settings, prefect=False, workers=1).warehouse


if __name__ == "__main__":
    here = Path(__file__).resolve().parent
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        warehouse = write_warehouse()
        version = query(warehouse, "SELECT max(version) FROM store.migrations").iloc[0, 0]
        kept = here / f"format_{version}.duckdb.xz"
        if kept.exists():
            sys.exit(f"{kept} stands for a release, and was left as it is.")
        kept.write_bytes(lzma.compress(warehouse.read_bytes(), preset=9))
