"""How often the 95% interval covers the true threshold, and how often `auto` picks the true model.

Every log is simulated. Run as: python benchmarks/calibration.py [--model NAME] [--repeats N]
"""

import argparse
import runpy
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from hozen.analysis.registry import MODELS
from hozen.flows import analyse, simulate, solve

FIRST_SEED = 1000


def scenarios(model):
    extra = Path(__file__).parent / "scenarios" / f"{model}.py"
    return [MODELS[model].example, *(runpy.run_path(str(extra))["SCENARIOS"] if extra.exists() else [])]


def repeat(model, example, seed):
    log = simulate(example.problem, example.assets, example.horizon, seed)

    def tables(**settings):
        defaults = {**example.settings, **settings}
        return analyse(log["events"], {"time_unit": "hours", "defaults": defaults}, log.get("jobs"))

    result = tables(model="auto")
    picked = result["recommendations"]["model"].iloc[0]
    if picked != model:
        result = tables(model=model)
    advice = result["recommendations"].iloc[0]
    return {
        "picked": picked,
        "ok": advice["status"] == "ok",
        "failures": result["fits"]["failures"].iloc[0],
        "lower": advice.get("threshold_lower", np.nan),
        "upper": advice.get("threshold_upper", np.nan),
        "poor_fit": "Poor fit" in advice["advice"],
    }


def study(model, example, seeds, mapper):
    started = time.perf_counter()
    truth = solve(example.problem)["threshold"]
    truth = np.inf if truth is None else truth
    runs = pd.DataFrame(mapper(repeat, [model] * len(seeds), [example] * len(seeds), seeds))
    # A run with no advice or no interval counts as a miss.
    covered = (runs["lower"] <= truth * (1 + 1e-9)) & (runs["upper"] >= truth * (1 - 1e-9))
    return {
        "model": model,
        "scenario": example.cohort,
        "assets": example.assets,
        "failures": round(runs["failures"].mean()),
        "repeats": len(runs),
        "coverage": f"{covered.mean():.1%}",
        "too low": int((runs["upper"] < truth).sum()),
        "too high": int((runs["lower"] > truth).sum()),
        "no advice": int((~runs["ok"]).sum()),
        "auto": f"{(runs['picked'] == model).mean():.1%}",
        "picked instead": runs["picked"][runs["picked"] != model].value_counts().to_dict(),
        "poor fit": f"{runs['poor_fit'].mean():.1%}",
        "seconds": round(time.perf_counter() - started),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", action="append", choices=list(MODELS))
    parser.add_argument("--scenario", help="only those whose name holds this text", default="")
    parser.add_argument("--repeats", type=int, default=400)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.repeats)
    with ProcessPoolExecutor(options.workers) as pool:
        for model in options.model or MODELS:
            for example in scenarios(model):
                if options.scenario in example.cohort:
                    print(study(model, example, seeds, pool.map if options.workers > 1 else map), flush=True)


if __name__ == "__main__":
    main()
