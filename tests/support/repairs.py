"""Simulated repair logs, and slow independent answers to hold the fast ones against."""

from itertools import product

import numpy as np
import pandas as pd

from hozen.models.lifetime.laws import Weibull
from hozen.models.repair import BrownProschan, RepairRule, simulate_repairs

ENGINE = BrownProschan(Weibull(3.0, 1000.0), {"patch": 0.1, "overhaul": 0.85})
COSTS = {"patch": 1.0, "overhaul": 4.0}
AT_RANDOM = RepairRule(chances=np.array([[0.6, 0.4]]))


def switching(age, clock="effective", replace_age=np.inf):
    return RepairRule.in_turn([0, 1], [age], 2, replace_age, clock)


def log_of(model, rule, assets, horizon, seed=0, spread=0.0, logged=1.0):
    rng = np.random.default_rng(seed)
    log = simulate_repairs(model, rule, assets, horizon, rng, spread)
    if "renewed" in log:
        log["renewed"] = log["renewed"].where(rng.random(len(log)) < logged)
    return log


def seen_from(log, starts):
    """The log as it would be had each asset been watched only from its own time."""
    starts = pd.Series(starts, log["asset"].unique())
    opening = pd.DataFrame({"asset": starts.index, "time": starts.to_numpy(), "event": "start"})
    return pd.concat([log[log["time"] > log["asset"].map(starts)], opening], ignore_index=True)


def spent(log, costs=COSTS, preventive_cost=0.0):
    repairs = log["action"].map(costs).sum() if "action" in log else costs * (log["event"] == "failure").sum()
    return repairs + preventive_cost * (log["event"] == "preventive").sum()


def summed_over_outcomes(model, log):
    """The log-likelihood of new assets, as a sum over every pattern of the outcomes that are not logged."""
    law, height = model.lifetime, 0.0
    for _, rows in log.groupby("asset"):
        events = list(rows.itertuples())
        choices = [
            [event.event == "preventive"]
            if event.event != "failure"
            else [True, False]
            if pd.isna(event.renewed)
            else [event.renewed]
            for event in events
        ]
        density = 0.0
        for outcomes in product(*choices):
            weight, birth, before = 1.0, 0.0, 0.0
            for event, renewed in zip(events, outcomes, strict=True):
                weight *= law.survival(event.time - birth) / law.survival(before - birth)
                if event.event == "failure":
                    chance = model.renewal_probabilities[event.action]
                    weight *= law.hazard(event.time - birth) * (chance if renewed else 1 - chance)
                birth, before = event.time if renewed else birth, event.time
            density += weight
        height += np.log(density)
    return height


def off_road_engines(field_data, name="OREngines_CM.csv"):
    rows = pd.read_csv(field_data / "offroad-engines" / name)
    events = rows["Type"].map({-1: "failure", 0: "end", 1: "preventive"})
    return pd.DataFrame({"asset": rows["System"].astype(str), "time": rows["Time"], "event": events})
