"""How often the log-rank test names a column that is innocent, and how often one that is not.

python benchmarks/splits.py [COHORTS]
"""

import sys
import time

import numpy as np
import pandas as pd

from hozen.flows import analyse

LEVELS = (2, 2, 3, 5, 10, 20)
AT_ONCE = 500  # cohorts, which keeps each run under the rows beyond which no column is tested


def lives(cohorts, size, rng, stretch=1.0, hidden=1.0):
    """Level 1 of the first column lives `stretch` times as long, and an unlogged third `hidden` times."""
    rows = cohorts * size
    labels = {f"c{at}": rng.integers(0, levels, rows) for at, levels in enumerate(LEVELS)}
    life = rng.weibull(2.5, rows) * stretch ** labels["c0"] * hidden ** (rng.random(rows) < 1 / 3)
    end = rng.uniform(0.5, 2.5, rows)
    table = {"cohort": np.arange(rows) // size, "duration": np.minimum(life, end), "failed": life < end}
    return pd.DataFrame(table | labels)


def repairs(cohorts, size, rng, variance=1e-6):
    """Minimal repair, about eight failures an asset, at rates that have this variance."""
    assets = lives(cohorts, size, rng).drop(columns=["duration", "failed"]).reset_index(names="asset")
    failing = assets.loc[assets.index.repeat(rng.poisson(8 * rng.gamma(1 / variance, variance, len(assets))))]
    failures = failing.assign(event="failure", time=np.sqrt(rng.random(len(failing))))
    return pd.concat([failures, assets.assign(event="end", time=1.0)])


def main(cohorts):
    rng = np.random.default_rng(0)
    fleets = {
        "20 lives": ("lifetime", lives(cohorts, 20, rng)),
        "100 lives": ("lifetime", lives(cohorts, 100, rng)),
        "100 lives, mixed by no column": ("lifetime", lives(cohorts, 100, rng, hidden=0.2)),
        "30 repaired assets": ("nhpp", repairs(cohorts, 30, rng)),
        "30 repaired assets that differ": ("nhpp", repairs(cohorts, 30, rng, 0.5)),
        "100 lives, c0 stretches by 1.5": ("lifetime", lives(cohorts, 100, rng, 1.5)),
        "100 lives, c0 stretches by 2": ("lifetime", lives(cohorts, 100, rng, 2.0)),
    }
    for name, (model, records) in fleets.items():
        began, settings = time.perf_counter(), {"model": model, "family": "weibull"}
        runs = [
            analyse(part, {"defaults": settings}) for _, part in records.groupby(records["cohort"] // AT_ONCE)
        ]
        advice = pd.concat([run["recommendations"]["explanation"] for run in runs])
        named = advice.str.extract(r"column (\w+) splits")[0]
        shares = f"any column {named.notna().mean():.1%}, c0 {(named == 'c0').mean():.1%}"
        print(f"{name}: {shares}, in {time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
