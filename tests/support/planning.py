"""Fleets with a known truth, and their futures, simulated with none of Hozen's own code."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hozen.flows import analyse


@dataclass(frozen=True)
class Fleet:
    """Weibull assets that are renewed by a failure, or else are repaired as they were."""

    shape: float
    scale: float
    failure_cost: float
    preventive_cost: float
    renews: bool = True
    assets: int = 60
    habit: float = np.inf

    @property
    def settings(self):
        costs = {"failure_cost": self.failure_cost, "preventive_cost": self.preventive_cost}
        return {"model": "lifetime" if self.renews else "nhpp", "family": "weibull", **costs}

    def events(self, ages, length, interval, rng, first=None):
        """Rounds of (asset, time, failed). `first` is the planned age of each first cycle."""
        ages, now = np.array(ages, dtype=float).ravel(), np.zeros(np.size(ages))
        length = np.broadcast_to(length, ages.shape)
        due = np.full(ages.shape, interval) if first is None else np.array(first, dtype=float).ravel()
        live = np.arange(len(ages))
        while len(live):
            age = ages[live]
            hazard = (age / self.scale) ** self.shape + rng.exponential(size=len(live))
            gap, wait = self.scale * hazard ** (1 / self.shape) - age, np.maximum(due[live] - age, 0)
            step, left = np.minimum(gap, wait), length[live] - now[live]
            ages[live] += np.minimum(step, left)
            now[live] += step
            live, failed = live[step <= left], (gap < wait)[step <= left]
            renewed = live[~failed | self.renews]
            ages[renewed], due[renewed] = 0.0, interval
            yield live, now[live], failed

    def log(self, watched, rng):
        """Assets watched from new for between half of `watched` and all of it."""
        ends = rng.uniform(0.5, 1, self.assets) * watched
        rounds = self.events(np.zeros(self.assets), ends, self.habit, rng)
        asset, time, failed = map(np.concatenate, zip(*rounds, strict=True))
        events = {"asset": asset, "time": time, "event": np.where(failed, "failure", "preventive")}
        last = {"asset": np.arange(self.assets), "time": ends, "event": "end"}
        return pd.concat([pd.DataFrame(events), pd.DataFrame(last)]).astype({"asset": str})

    def future(self, ages, length, interval, rng, draws, first=None):
        """Failures and planned replacements, each by draw and asset."""
        counts = np.zeros((2, draws * len(ages)))
        first = None if first is None else np.tile(first, draws)
        for asset, _, failed in self.events(np.tile(ages, draws), length, interval, rng, first):
            counts[1 - failed, asset] += 1
        return counts.reshape(2, draws, -1)

    def cost(self, ages, first, length, interval, rng, draws):
        """Each asset's mean cost, if its present cycle is planned to end at the age `first`.

        Windows end at random, so that the rhythm of replacements favours no starting point.
        """
        lengths = np.repeat(length * (1 + (np.arange(draws) + 0.5) / draws), len(ages))
        failures, replacements = self.future(ages, lengths, interval, rng, draws, first).mean(axis=1)
        return self.failure_cost * failures + self.preventive_cost * replacements


MIXED = {
    "bearings": Fleet(3.0, 900, 4200, 600),
    "pumps": Fleet(2.2, 2000, 9000, 2500),
    "seals": Fleet(3.5, 500, 900, 150),
    "compressors": Fleet(2.4, 700, 1500, 7000, renews=False, assets=30, habit=3000),
}


def mixed_fleet(rng, fleets=MIXED):
    """A log and its settings."""
    logs = [fleet.log(6000, rng).assign(cohort=name) for name, fleet in fleets.items()]
    cohorts = {name: fleet.settings for name, fleet in fleets.items()}
    return pd.concat(logs, ignore_index=True), {"cohorts": cohorts}


def true_benefits(results, horizon, rng, draws):
    """For each row of the plan, what putting it off does cost, over the asset's long future."""
    plan, best = results["work_plan"], results["recommendations"].set_index("cohort")["threshold"]
    benefits = pd.Series(np.nan, plan.index)
    for name, rows in plan.groupby("cohort"):
        ages, due = rows["age"].to_numpy(), (rows["age"] + rows["due_in"]).to_numpy()
        length = 2 * horizon + 2 * best[name]
        length = best[name] * np.ceil(length / best[name])
        late, prompt = (
            MIXED[name].cost(ages, due + by, length, best[name], rng, draws) for by in (horizon, 0)
        )
        benefits[rows.index] = late - prompt
    return benefits


def first_by(plan, key, budget):
    """Marks what is funded by going down a list, greatest key first, and passing over what does not fit."""
    funded = pd.Series(False, plan.index)
    for row in key.sort_values(ascending=False).index:
        if plan["cost"][row] <= budget:
            funded[row], budget = True, budget - plan["cost"][row]
    return funded


def stock_trial(fleet, watched, lead_time, cohorts, rng, draws=400, priced=True):
    """For each of many such cohorts: its row of `spares`, the true chance that the stock is enough, and the
    stock that the truth would need."""
    logs = [fleet.log(watched, rng).assign(cohort=f"{number:04}") for number in range(cohorts)]
    own = {key: value for key, value in fleet.settings.items() if priced or "cost" not in key}
    log = pd.concat(logs, ignore_index=True)
    results = analyse(log, {"defaults": own | {"lead_time": lead_time}})
    spares = results["spares"].set_index("cohort").dropna(subset="stock")
    best = results["recommendations"].set_index("cohort").get("threshold")
    starts = log[log["event"].isin(["preventive", "failure"][: 1 + fleet.renews])]
    ends, began = (rows.groupby(["cohort", "asset"])["time"].max() for rows in (log, starts))
    ages = ends.sub(began, fill_value=0)
    for name, row in spares.iterrows():
        interval = best[name] if row["basis"] == "advice" else fleet.habit
        needed = fleet.future(ages[name].to_numpy(), lead_time, interval, rng, draws).sum(axis=(0, 2))
        spares.loc[name, ["enough", "ideal"]] = (
            np.mean(needed <= row["stock"]),
            np.quantile(needed, 0.95, method="higher"),
        )
    return spares
