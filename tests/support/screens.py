"""Event logs of every model of repair, most with effects near the bar, and what `auto` chooses for them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hozen.analysis.cohorts import Cohorts
from hozen.analysis.screens import SCREENED
from hozen.analysis.selection import fit_and_choose
from hozen.analysis.settings import CohortSettings
from hozen.estimation.windows import histories_from_events
from hozen.models.branching.followups import Followups
from hozen.models.branching.process import BranchingProcess, simulate_branching
from hozen.models.lifetime.laws import Exponential, Weibull
from hozen.models.repair import BrownProschan, Kijima, RepairRule, simulate_repairs

from .rough_fleets import FLEETS, Machines

KINDS = ["power law", "renewal", "Kijima I", "Kijima II", *["Brown-Proschan", "branching"] * 2, "rough"]


def random_log(seed):
    """Its kind, and 15 to 700 failures. Some logs have planned renewals, rounded times or late starts."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    failures, cycles = between(15, 700), int(rng.choice([1, 1, 3]))
    run = min(between(1.2, 60), failures)
    shape = rng.choice([between(1.15, 2), between(1.5, 4), between(0.55, 0.9)], p=[0.45, 0.43, 0.12])
    law, assets = Weibull(shape, 100.0), max(1, round(failures / run / cycles))
    if kind == "rough":
        fleets = [fleet for fleet in FLEETS.values() if isinstance(fleet, Machines)]
        log = replace(fleets[rng.integers(len(fleets))], size=int(between(3, 40))).log(rng)
    elif kind == "branching":
        interval, chance = 100 * run ** (1 / shape), min(between(1, 8) / failures**0.5, 0.7)
        followups = Followups(chance, Exponential(interval / run * between(0.005, 1)), rng.uniform(0, 0.7))
        log = simulate_branching(BranchingProcess(law, followups), assets, interval * cycles, rng, interval)
    else:
        share = rng.choice([rng.uniform(), between(0.01, 0.3), 1 - between(0.01, 0.3)])
        factor = {"power law": 1.0, "renewal": 0.0}.get(kind, share)
        model = Kijima(law, factor, 1 + (kind == "Kijima II"))
        model = BrownProschan(law, {"repair": share}) if kind == "Brown-Proschan" else model
        interval = _time_to(model, run, rng)
        rule = RepairRule.periodic(interval if cycles > 1 else np.inf)
        log = simulate_repairs(model, rule, assets, 0.999 * interval * cycles, rng)
    log = log[["asset", "time", "event"]].astype({"asset": str})
    if rng.random() < 0.3:
        spacing = log["time"].max() * log["asset"].nunique() / len(log)
        log["time"] = np.ceil(log["time"] / (spacing * between(0.01, 0.7)))
    return kind, _seen_late(log, rng) if rng.random() < 0.15 else log


def _time_to(model, failures, rng):
    age = time = np.zeros(30)
    for _ in range(int(np.ceil(failures))):
        reached = model.lifetime.sample(rng, 30, age)
        time = time + reached - age
        if isinstance(model, Kijima):
            age = model.age_factor * (time if model.kijima_type == 1 else reached)
        else:
            age = reached * (rng.random(30) > model.renewing[0])
    return float(np.median(time)) * failures / np.ceil(failures)


def _seen_late(log, rng):
    ends = log.groupby("asset")["time"].max()
    starts = np.floor(ends * rng.uniform(0, 0.6, len(ends)))
    seen = log["time"] > log["asset"].map(starts)
    installs = log[~seen & (log["event"] == "preventive")].groupby("asset").tail(1).assign(event="install")
    return pd.concat([installs, log[seen], starts.reset_index().assign(event="start")])


def cohorts_of(logs, **settings):
    named = pd.concat(log.assign(cohort=f"{number:05}") for number, log in enumerate(logs))
    own = CohortSettings(failure_cost=1, preventive_cost=5, **settings)
    return Cohorts(histories_from_events(named), (own,) * len(logs), "hours")


@np.errstate(all="ignore")
def choices(logs, **settings):
    """A row for each log."""
    rows = []
    for rivals in fit_and_choose(cohorts_of(logs, **settings))[1]:
        best = next((rival for rival in rivals if rival.chosen), rivals[0])
        richer = len({rival.attempt.model for rival in rivals} & set(SCREENED))
        rows.append((best.attempt.model, best.attempt.family, best.ambiguous, best.log_likelihood, richer))
    return pd.DataFrame(rows, columns=["model", "family", "ambiguous", "log_likelihood", "richer_fits"])
