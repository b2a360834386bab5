"""Studies of the branching fit. Run as: python benchmarks/branching.py null|recovery|field [--repeats N]

null:     how often its test rejects simulated plain Poisson processes.
recovery: bias and coverage of its estimates on simulated fleets, with exact and rounded times.
field:    two real logs, under HOZEN_FIELD_DATA, against logs simulated from their fits.
"""

import argparse
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hozen.estimation.branching.fit import fit_branching
from hozen.estimation.lifetime.laws import fit_law
from hozen.estimation.likelihood import NoEstimateError
from hozen.estimation.windows import histories_from_events
from hozen.models.branching.followups import Followups
from hozen.models.branching.process import BranchingProcess, simulate_branching
from hozen.models.lifetime.laws import Exponential, Weibull

ROUNDING = {"exact": lambda time: time, "down": np.floor, "up": np.ceil, "nearest": np.rint}


def fits(process, assets, horizon, rounding, repeats):
    for seed in range(repeats):
        log = simulate_branching(process, assets, horizon, np.random.default_rng(seed))
        log = log[["asset", "time", "event"]].assign(time=ROUNDING[rounding](log["time"]))
        try:
            yield fit_branching(histories_from_events(log))
        except NoEstimateError:
            yield None


def null(repeats):
    for shape, scale, assets, horizon, rounding in [
        (2.0, 100, 10, 250, "exact"),
        (2.0, 100, 100, 300, "exact"),
        (1.0, 2, 2, 400, "exact"),
        (0.7, 5, 40, 100, "down"),
        (1.5, 8, 15, 80, "up"),
    ]:
        process = BranchingProcess(Weibull(shape, scale), Followups(0.0, Exponential(1.0)))
        # A refusal follows a rejection, so it counts as one.
        chances = np.array(
            [fit.p_value if fit else 0 for fit in fits(process, assets, horizon, rounding, repeats)]
        )
        rejected = {f"p < {level}": f"{np.mean(chances < level):.1%}" for level in (0.05, 0.01)}
        yield {"failures": round(assets * (horizon / scale) ** shape), "times": rounding, **rejected}


def recovery(repeats):
    for gap, rounding in [(3, "exact"), (3, "nearest"), (1, "down"), (0.3, "up")]:
        truth = {
            "shape": 1.8,
            "scale": 100,
            "followup_probability": 0.3,
            "repeat_probability": 0.4,
            "followup_gap": gap,
        }
        process = BranchingProcess(Weibull(1.8, 100), Followups(0.3, Exponential(gap), 0.4))
        rows = pd.DataFrame(
            [each for fit in fits(process, 60, 400, rounding, repeats) for each in fit.estimates]
        )
        true = rows["parameter"].map(truth)
        rows = rows.assign(
            bias=rows["estimate"] / true - 1, covered=true.between(rows["lower"], rows["upper"])
        )
        means = rows.groupby("parameter", sort=False)[["bias", "covered"]].mean()
        cells = {name: f"{bias:+.1%}, {covered:.0%}" for name, bias, covered in means.itertuples()}
        yield {"gap": gap, "times": rounding, **cells}


def _field_logs():
    folder = Path(os.environ["HOZEN_FIELD_DATA"])
    faults = pd.read_csv(folder / "gpu-server-faults" / "fault_trace_flat.csv").query(
        "event_type == 'fault_start'"
    )
    faults = pd.DataFrame({"asset": faults["node_id"], "time": faults["event_time"], "event": "failure"})
    servers = [*faults["asset"].unique(), *range(400 - faults["asset"].nunique())]
    yield "GPU servers", pd.concat([faults, pd.DataFrame({"asset": servers, "time": 349.0, "event": "end"})])
    orders = pd.read_csv(folder / "excavator-work-orders" / "excavators.csv", parse_dates=["BscStartDate"])
    orders = orders[orders["PMType"].str.startswith("PM")]
    days = (orders["BscStartDate"] - orders.groupby("Asset")["BscStartDate"].transform("min")).dt.days
    kinds = np.where(orders["PMType"] == "PM01", "failure", "reading")
    yield "Excavators", pd.DataFrame({"asset": orders["Asset"], "time": days, "event": kinds})


def _features(failures, assets):
    gaps = failures.sort_values(["asset", "time"]).groupby("asset")["time"].diff().dropna()
    counts = failures.groupby("asset").size()
    edges = {"gaps under 1 day": (0, 1), "1 to 7": (1, 7), "7 to 30": (7, 30), "30 or more": (30, np.inf)}
    return {
        **{name: gaps.between(*ends, inclusive="left").sum() for name, ends in edges.items()},
        "assets with no failure": assets - len(counts),
        "most on one asset": counts.max(),
    }


def field(repeats):
    rng = np.random.default_rng(0)
    for name, log in _field_logs():
        histories = histories_from_events(log)
        fit, ends = fit_branching(histories), histories.spells["stop"].to_numpy()
        plain = BranchingProcess(
            fit_law(histories.exposure).law, replace(fit.process.followups, probability=0.0)
        )
        yield {"log": name, "source": "logged", **_features(histories.failures, len(ends))}
        for model, process in (("nhpp", plain), ("branching", fit.process)):
            rows = []
            for _ in range(repeats):
                made = simulate_branching(process, len(ends), ends.max(), rng)
                made = made[
                    (made["event"] == "failure") & (made["time"] <= ends[pd.factorize(made["asset"])[0]])
                ]
                rows.append(
                    _features(made.assign(time=np.ceil(made["time"])) if fit.log.step else made, len(ends))
                )
            ranges = pd.DataFrame(rows).quantile([0.025, 0.975])
            yield {
                "log": name,
                "source": model,
                **{key: "{:.0f}-{:.0f}".format(*ranges[key]) for key in ranges},
            }


if __name__ == "__main__":
    studies = {study.__name__: study for study in (null, recovery, field)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=list(studies))
    parser.add_argument("--repeats", type=int, default=400)
    options = parser.parse_args()
    print(pd.DataFrame(studies[options.study](options.repeats)).to_string(index=False))
