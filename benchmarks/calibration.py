"""How often 95% intervals hold the truth, `auto` picks the true model, and `chance_better` comes true.

Every log is simulated. Run as: python benchmarks/calibration.py [--model NAME] [--habit NAME] [--repeats N]
"""

import argparse
import runpy
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from truths import TRUTHS, Habit

from hozen.analysis.registry import MODELS
from hozen.flows import analyse, solve

FIRST_SEED = 1000
HABITS = {
    "fixed": "the fleet's own threshold, for every life; the model is left to `auto`",
    "varied": "each life draws its own, scattered by 30% about that",
    "near": "within 30% of the best threshold, either fixed or scattered by 15%",
    "operators": "three operators at 0.5, 1 and 1.4 times the fleet's own, each scattered by 15%",
    "unequal": "as fixed, with a gamma factor of variance 0.7 on each asset's rate (nhpp only)",
}
CHANCES = [0, 0.6, 0.75, 0.9, 0.95, 0.99, 1]
BATCH = 250


def scenarios(model):
    extra = Path(__file__).parent / "scenarios" / f"{model}.py"
    return [MODELS[model].example, *(runpy.run_path(str(extra))["SCENARIOS"] if extra.exists() else [])]


def habits_of(design, truth, best, rng):
    """The habit of each operator. They share the assets equally."""
    if design == "near":
        return {None: Habit(best * np.exp(rng.uniform(-0.3, 0.3)), rng.choice([0, 0.15]), by_damage=True)}
    if design == "operators":
        return {
            name: Habit(truth.usual * factor, 0.15) for name, factor in zip("ABC", (0.5, 1, 1.4), strict=True)
        }
    operators = getattr(truth.problem.practice, "operators", None) or {None: 1.0}
    return {
        name: Habit(truth.usual * factor, 0.3 * (design == "varied")) for name, factor in operators.items()
    }


def fleet(example, design, truth, best, seed):
    """Its tables; and for each operator the habit, the number of assets, and any factors on their rates."""
    rng, parts, logs = np.random.default_rng(seed), [], []
    habits = habits_of(design, truth, best, rng)
    for place, (name, habit) in enumerate(habits.items()):
        assets = len(range(place, example.assets, len(habits)))
        rates = [rng.gamma(1 / 0.7, 0.7, assets)] if design == "unequal" else []
        parts.append((habit, assets, [float(factors.mean()) for factors in rates]))
        for key, table in truth.log(habit, assets, rng, *rates).items():
            table = table.assign(cohort=str(seed), asset=f"{seed} {place} " + table["asset"].astype(str))
            logs.append((key, table.assign(operator=name) if name and key == "events" else table))
    return logs, parts


def repeat(model, example, design, seeds):
    """A row for each log. They are analysed together, as the cohorts of one fleet."""
    truth, best = TRUTHS[model](model, example), solve(example.problem)["threshold"] or np.inf
    fleets = {str(seed): fleet(example, design, truth, best, seed) for seed in seeds}

    def analysed(names, chosen):
        logs = [pair for name in names for pair in fleets[name][0]]
        events, jobs = ([table for key, table in logs if key == kind] for kind in ("events", "jobs"))
        settings = {"time_unit": "hours", "defaults": {**example.settings, "model": chosen}}
        tables = analyse(pd.concat(events), settings, pd.concat(jobs) if jobs else None)
        wanted = {"recommendations", "cost_comparison", "policy_rules", "estimates", "fits"} & set(tables)
        own = {key: dict(list(tables[key].groupby("cohort"))) for key in wanted}
        return {name: {key: rows.get(name) for key, rows in own.items()} for name in names}

    results = analysed(list(fleets), "auto" if design == "fixed" else model)
    picked = {name: tables["recommendations"]["model"].iloc[0] for name, tables in results.items()}
    if others := [name for name in fleets if picked[name] != model]:
        results |= analysed(others, model)
    present = cache(lambda habit, *rate: truth.total(truth.habit(habit), *rate))
    return [
        {"picked": picked[name]} | scored(model, example, truth, best, results[name], parts, present)
        for name, (_, parts) in fleets.items()
    ]


def scored(model, example, truth, best, tables, parts, present):
    """A run with no advice or no interval counts as a miss."""
    advice, costs, fits = tables["recommendations"].iloc[0], tables["cost_comparison"].iloc[0], tables["fits"]
    row = {"ok": advice["status"] == "ok", "failures": fits["failures"].iloc[0]}
    if not row["ok"]:
        return row
    rule = truth.advice(advice["threshold"], tables.get("policy_rules"))
    avoidable = sum(
        assets * (present(habit, *rate) - truth.total(rule, *rate)) for habit, assets, rate in parts
    )
    row |= {
        "threshold": advice["threshold_lower"] / (1 + 1e-9) <= best <= advice["threshold_upper"] * (1 + 1e-9),
        "avoidable": costs["avoidable_lower"] <= avoidable <= costs["avoidable_upper"],
        "truth above": avoidable > costs["avoidable_upper"],
        "poor fit": "Poor fit" in advice["explanation"],
        "chance": advice["chance_better"],
    }
    if parts[0][0].by_damage:
        row["better"] = truth.rate(rule) < truth.rate(truth.habit(parts[0][0]))
    law, estimates = example.problem.get("lifetime") or example.problem.get("intensity"), tables["estimates"]
    family = fits["family"][fits["chosen"]].iloc[0]
    estimates = estimates[(estimates["model"] == model) & (estimates["family"] == family)].set_index(
        "parameter"
    )
    for name in ("shape", "scale") if law else ():
        found = family.startswith("weibull") and name in estimates.index
        row[name] = found and estimates["lower"][name] <= law[name] <= estimates["upper"][name]
    return row


def summary(model, example, design, runs):
    shares = [
        key for key in ("shape", "scale", "threshold", "avoidable", "truth above", "poor fit") if key in runs
    ]
    row = {"model": model, "scenario": example.cohort, "habit": design, "assets": example.assets}
    row |= {
        "failures": round(runs["failures"].mean()),
        "logs": len(runs),
        "no advice": int((~runs["ok"]).sum()),
    }
    row |= {key: f"{runs[key].eq(True).mean():.1%}" for key in shares}
    if design == "fixed":
        wrong = runs["picked"][runs["picked"] != model]
        row |= {"picked": f"{1 - len(wrong) / len(runs):.1%}", "instead": wrong.value_counts().to_dict()}
    return row


def reliability(runs):
    """The chance that was stated, against how often the advice truly cost less in the long run."""
    bands = runs.astype({"better": float}).groupby(pd.cut(runs["chance"], CHANCES), observed=True)
    return bands.agg(logs=("better", "size"), stated=("chance", "mean"), better=("better", "mean")).round(3)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", action="append", choices=list(MODELS))
    parser.add_argument("--habit", action="append", choices=list(HABITS), help=str(HABITS).replace("%", "%%"))
    parser.add_argument("--scenario", help="those whose name holds this text; by default, the demo's fleet")
    parser.add_argument("--repeats", type=int, default=400)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    seeds = np.arange(options.repeats) + options.first_seed
    batches, near = np.array_split(seeds, max(options.workers, -(-len(seeds) // BATCH))), []
    with ProcessPoolExecutor(options.workers) as pool:
        mapper = pool.map if options.workers > 1 else map
        for model in options.model or MODELS:
            wanted = MODELS[model].example.cohort if options.scenario is None else options.scenario
            for example in (example for example in scenarios(model) if wanted in example.cohort):
                for design in options.habit or ["fixed", "varied", "near"]:
                    started, rows = (
                        time.perf_counter(),
                        mapper(partial(repeat, model, example, design), batches),
                    )
                    runs = pd.DataFrame([row for batch in rows for row in batch])
                    seconds = {"seconds": round(time.perf_counter() - started)}
                    print(summary(model, example, design, runs) | seconds, flush=True)
                    near += [runs] * (design == "near")
    if near:
        print(reliability(pd.concat(near, ignore_index=True)))


if __name__ == "__main__":
    main()
