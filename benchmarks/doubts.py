"""How often clean records are doubted, how often a wrong digit is caught, and what looking costs.

Every log is simulated. Run as:
python benchmarks/doubts.py {clean,models,digits,survivors,speed} [--logs N] [--seed N]
"""

import argparse
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from fleets import event_log, lifetime_table
from rough_fleets import FLEETS, FURTHER, Lives, lognormal, mixture, weibull

from hozen.analysis.doubts.answers import answers, differ
from hozen.analysis.doubts.detectors import doubts_in
from hozen.analysis.registry import MODELS
from hozen.analysis.stages import analyse_as_given, analyse_chunk
from hozen.flows import simulate
from hozen.flows.pipeline import chunks_of, find_work
from hozen.flows.settings import parse_settings
from hozen.warehouse.draft import drafting

LONG_TAILED = {
    "Weibull shape 0.5": Lives(weibull(0.5, 1000), 5, 50, (400, 40_000)),
    "lognormal, sigma 1.5": Lives(lognormal(1000, 1.5), 5, 50, (400, 100_000)),
    "few early failures": Lives(mixture(0.05, weibull(0.8, 40), weibull(5, 1000)), 5, 40, (400, 2000)),
}


def chunk_of(logs, defaults, jobs=()):
    """The logs as cohorts of one chunk, read as a run reads them."""
    tables = [
        pd.concat(table.assign(cohort=f"c{number:05}") for number, table in enumerate(group))
        for group in (logs, jobs)
        if len(group)
    ]
    for table in tables:
        if "asset" in table:
            table["asset"] = table["cohort"] + " " + table["asset"].astype(str)
    settings = parse_settings({"time_unit": "hours", "defaults": defaults})
    with tempfile.TemporaryDirectory() as folder, drafting(Path(folder, "fleet.duckdb")) as draft:
        draft.ingest(tables, settings)
        work = find_work(draft, settings, reuse=False)
        everything = replace(work, chunks=[[name for names in work.chunks for name in names]])
        return next(chunks_of(draft, everything, settings))


def only(chunk, names):
    settings = {name: chunk.settings[name] for name in sorted(names)}
    return replace(chunk, settings=settings, events=chunk.events[chunk.events["cohort"].isin(list(names))])


def withheld(chunk, found):
    """The cohorts whose advice turns on a doubt. Only those with another reading need be analysed."""
    names = {name for doubts in found if doubts.has_reading for name in doubts.findings}
    return (
        set(analyse_chunk(only(chunk, names))["doubts"].query("changes_advice")["cohort"]) if names else set()
    )


def alarms(name, chunk):
    found, size = doubts_in(chunk), len(chunk.settings)
    named = {name for doubts in found if len(doubts.named) for name in doubts.findings}
    kinds = Counter(doubts.kind for doubts in found for _ in doubts.findings)
    print(
        f"| {name} | {len(named) / size:.1%} | {len(withheld(chunk, found)) / size:.1%} | {dict(kinds)} |",
        flush=True,
    )


def clean(logs, rng):
    print("| Fleet | A row named | check_records | Doubts |")
    for name, fleet in (FLEETS | FURTHER | LONG_TAILED).items():
        costs = {"preventive_cost": fleet.planned_cost, "failure_cost": fleet.failure_cost}
        alarms(name, chunk_of([fleet.log(rng) for _ in range(logs)], costs))


def models(logs, rng):
    print("| Model | A row named | check_records | Doubts |")
    for name, model in MODELS.items():
        example, seeds = model.example, rng.integers(2**31, size=logs).tolist()
        made = [simulate(example.problem, example.assets, example.horizon, seed) for seed in seeds]
        events, jobs = ([log[key] for log in made if key in log] for key in ("events", "jobs"))
        alarms(name, chunk_of(events, dict(example.settings), jobs))


def repairs(rng, ends="end"):
    """About 253 rows: 23 machines under a power law, each read for the last time at its own age."""
    rows = []
    for asset, end in enumerate(rng.uniform(12_000, 25_000, 23)):
        times = np.sort(end * rng.random(rng.poisson((end / 6000) ** 2)) ** 0.5)
        rows += [*((asset, time, "failure") for time in times), (asset, end, ends)]
    return pd.DataFrame(rows, columns=["asset", "time", "event"]).round().query("event != ''")


def digits(logs, rng):
    """One reading is made wrong. It matters if the unchecked advice differs from that of the true log."""
    slips = {
        "ten times": lambda value: 10 * value,
        "a tenth": lambda value: value // 10 + 1,
        "first digit": lambda value: float(
            f"{(int(str(value)[0]) + rng.integers(8)) % 9 + 1}{str(value)[1:]}"
        ),
    }
    nhpp = {"model": "nhpp", "failure_cost": 1, "preventive_cost": 4}
    cases = {
        "a failure's reading": (repairs, "event == 'failure'", nhpp),
        "an end's reading": (repairs, "event == 'end'", nhpp),
        "a failure's, with no ends": (lambda rng: repairs(rng, ""), "event == 'failure'", nhpp),
        "one of 25 lives": (
            lambda rng: Lives(weibull(2.5, 1000), 5, 25, (800, 3000)).log(rng).round(),
            "duration > 0",
            {"failure_cost": 5, "preventive_cost": 1},
        ),
    }
    print("| Wrong digit in | Made | Changes the advice | Of those, check_records | and the row named |")
    for name, (make, rows, settings) in cases.items():
        true = [make(rng).reset_index(drop=True) for _ in range(logs)]
        chunk = chunk_of(true, settings)
        right = answers(analyse_as_given(chunk), chunk.settings)
        for slip, wrong in slips.items():
            planted, lines, line = [log.copy() for log in true], [], 1
            for log in planted:
                row, column = rng.choice(log.query(rows).index), "time" if "time" in log else "duration"
                log.loc[row, column] = wrong(log.loc[row, column])
                lines.append(line + row)
                line += len(log)
            chunk = chunk_of(planted, settings)
            given, found = answers(analyse_as_given(chunk), chunk.settings), doubts_in(chunk)
            changed = {name for name in given if differ(given[name], right[name])}
            caught = changed & withheld(chunk, found)
            places = pd.concat([chunk.set_aside, *(doubts.named for doubts in found if len(doubts.named))])
            named = caught & set(places["cohort"][places["line"].isin(lines)])
            print(
                f"| {name} | {slip} | {len(changed)} of {logs} | {len(caught)} | {len(named)} |", flush=True
            )


def survivors(logs, rng):
    """Complete samples, and the claims on a fleet eleven times as large that was sold at a steady rate."""
    print("| Table | A row named | check_records | Doubts |")
    for size in (25, 80, 200):
        complete = 1000 * rng.weibull(2.5, (logs, size))
        lives, ages = 1400 * rng.weibull(2, (logs, 11 * size)), rng.uniform(0, 730, (logs, 11 * size))
        claims = [life[life < age] for life, age in zip(lives, ages, strict=True)]
        for name, samples in ((f"{size} run to failure", complete), (f"about {size} claims", claims)):
            tables = [pd.DataFrame({"duration": sample, "failed": 1}) for sample in samples]
            alarms(name, chunk_of(tables, {"failure_cost": 5, "preventive_cost": 1, "family": "weibull"}))


def speed(logs, rng):
    """Of about one chunk each, and with the Weibull law alone, under which the analysis is quickest."""
    print("| Log | Looking for doubts | The analysis without |")
    for name, table, model in (
        ("1,000 cohorts of 200 lives", lifetime_table(1000, 200), "auto"),
        ("300 cohorts of 1,000 events", event_log(300, 20, 49), "nhpp"),
    ):
        tables = [rows for _, rows in table.groupby("cohort", observed=True)]
        chunk, seconds = (
            chunk_of(tables, {"model": model, "family": "weibull", "failure_cost": 5, "preventive_cost": 1}),
            [],
        )
        for stage in (doubts_in, analyse_as_given):
            started = time.process_time()
            stage(chunk)
            seconds.append(time.process_time() - started)
        print(f"| {name} | {seconds[0]:.2f} s | {seconds[1]:.1f} s |", flush=True)


def main():
    studies = {study.__name__: study for study in (clean, models, digits, survivors, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=list(studies))
    parser.add_argument("--logs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with np.errstate(all="ignore"):
        studies[options.study](options.logs, np.random.default_rng(options.seed))


if __name__ == "__main__":
    main()
