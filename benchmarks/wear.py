"""The advice on simulated wear that is noisy, unequal or curved, scored against the true best level.

The fleets are simulated here, apart from Hozen's own models.
Run as: python benchmarks/wear.py [--repeats N] [FLEET...]
"""

import argparse
import time
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hozen.flows import analyse

FAILURE_COST, PREVENTIVE_COST, LEVEL = 5.0, 1.0, 10.0


@dataclass(frozen=True)
class Fleet:
    """Wear is read once in each unit of time. The median life is about `life`."""

    life: int = 25
    shape: float = 4.0
    """Of a gamma rise. Below zero, rises are normal, with that squared ratio of mean to deviation."""
    rate_spread: float = 0.0
    power: float = 1.0
    feedback: float = 0.0
    """Rises grow as exp(feedback * wear / LEVEL)."""
    onset: float = 0.0
    """The scale of a Weibull delay, of shape 2, before wear begins."""
    noise: float = 0.0
    start_spread: float = 0.0
    level_spread: float = 0.0
    accident_chance: float = 0.0
    rate_stays: bool = False
    """Whether the rate outlasts a replacement, as that of a site would."""
    assets: int = 20
    horizon: float = 2.5
    """In median lives."""
    replace_age: float = np.inf
    replace_level: float = np.inf
    level_given: bool = False

    def lives(self, rng, size, rates=None):
        """Readings, a row a life from age 0, and the age of each life's failure."""
        steps = 8 * self.life
        rates = np.exp(self.rate_spread * rng.normal(size=size)) if rates is None else rates
        wear = np.zeros((size, steps + 1), np.float32)
        wear[:, 0] = self.start_spread * rng.normal(size=size)
        span = LEVEL * (-np.expm1(-self.feedback) / self.feedback if self.feedback else 1.0)
        delays = self.onset * rng.weibull(2, size)
        for step in range(steps):
            mean = (
                span
                * np.diff(
                    (np.maximum([step - delays, step + 1 - delays], 0) / self.life) ** self.power, axis=0
                )[0]
            )
            luck = 1 + rng.normal(size=size) / abs(self.shape) ** 0.5
            luck = rng.gamma(self.shape, 1 / self.shape, size) if self.shape > 0 else luck
            pace = np.exp(self.feedback * np.minimum(wear[:, step] / LEVEL, 1.5))
            wear[:, step + 1] = wear[:, step] + mean * rates * pace * luck
        fails = wear >= LEVEL + self.level_spread * rng.normal(size=(size, 1))
        fails |= rng.random(wear.shape, np.float32) < self.accident_chance
        fails[:, 0], fails[:, -1] = False, True
        return wear + self.noise * rng.standard_normal(wear.shape, np.float32), fails.argmax(axis=1)

    def log(self, rng):
        rows, horizon, most = [], round(self.horizon * self.life), 40
        own = np.repeat(np.exp(self.rate_spread * rng.normal(size=self.assets)), most)
        lives = zip(*self.lives(rng, self.assets * most, own if self.rate_stays else None), strict=True)
        for asset in range(self.assets):
            now = 0
            for readings, failure in [next(lives) for _ in range(most)]:
                rows += [(asset, 0, "reading", readings[0])] * (now == 0)
                for age in range(1, min(failure, horizon - now) + 1):
                    rows.append((asset, now + age, "failure" if age == failure else "reading", readings[age]))
                    if age < failure and (age >= self.replace_age or readings[age] >= self.replace_level):
                        rows.append((asset, now + age, "preventive", np.nan))
                        break
                now = rows[-1][1]
            rows.append((asset, horizon, "end", np.nan))
        return pd.DataFrame(rows, columns=["asset", "time", "event", "wear"]).astype({"wear": float})

    def true_costs(self):
        """Levels, and the cost rate of replacing at each."""
        readings, failure = self.lives(np.random.default_rng(0), 1_000_000 // self.life)
        peaks = np.maximum.accumulate(readings[:, 1:], axis=1)
        survived = np.arange(1, readings.shape[1]) < failure[:, None]
        levels = np.linspace(0.3, 1.5, 601) * LEVEL
        lengths = 1 + np.searchsorted(np.sort(peaks[survived]), levels) / len(failure)
        last = np.sort(np.where(failure > 1, peaks[np.arange(len(failure)), failure - 2], -np.inf))
        failing = np.searchsorted(last, levels) / len(failure)
        return levels, (PREVENTIVE_COST + (FAILURE_COST - PREVENTIVE_COST) * failing) / lengths


FLEETS = {
    "steady": Fleet(),
    "slight noise": Fleet(noise=0.25, level_given=True),
    "heavy noise": Fleet(noise=1.0, life=60),
    "unequal rates": Fleet(rate_spread=0.4, level_given=True),
    "unequal sites": Fleet(rate_spread=0.4, rate_stays=True),
    "faster with age": Fleet(power=2.5),
    "faster with wear": Fleet(feedback=2.5, level_given=True),
    "cracks": Fleet(feedback=2.5, shape=30, rate_spread=0.25, life=12, horizon=1.2),
    "slower with age": Fleet(power=0.5, rate_spread=0.15),
    "all three": Fleet(
        noise=0.6, rate_spread=0.25, feedback=2.0, start_spread=0.5, level_spread=0.5, life=50
    ),
    "lumpy": Fleet(shape=0.5, rate_spread=0.4, life=40),
    "Wiener": Fleet(shape=-0.5, rate_spread=0.3, life=40, level_given=True),
    "accidents": Fleet(noise=0.4, rate_spread=0.3, accident_chance=0.005),
    "replaced by age": Fleet(noise=0.4, rate_spread=0.3, power=1.5, replace_age=24),
    "replaced by wear": Fleet(noise=0.4, rate_spread=0.3, power=1.5, replace_level=7, level_given=True),
    "late onset": Fleet(noise=0.3, rate_spread=0.3, shape=50, onset=25, life=12, horizon=7),
    "few and young": Fleet(noise=0.2, rate_spread=0.3, assets=12, horizon=0.8, level_given=True),
}


def score(fleet, seed, levels, rates):
    log = fleet.log(np.random.default_rng(seed))
    settings = {"failure_cost": FAILURE_COST, "preventive_cost": PREVENTIVE_COST}
    tables = analyse(log, {"defaults": settings | ({"failure_level": LEVEL} if fleet.level_given else {})})
    advice, costs = tables["recommendations"].iloc[0], tables["cost_comparison"].iloc[0]
    if advice["status"] != "ok":
        print(f"seed {seed}: {advice['advice']}")
        return {"advised": 0}
    true_rate = np.interp(advice["threshold"], levels, rates)
    best = levels[rates < 1.001 * rates.min()].mean()
    return {
        "advised": 1,
        "paths": tables["fits"]["family"][tables["fits"]["chosen"]].item() == "paths",
        "excess": true_rate / rates.min() - 1,
        "covered": advice["threshold_lower"] <= best <= advice["threshold_upper"],
        "flagged": "Poor fit" in advice["cautions"],
        "rate error": advice["cost_rate"] / true_rate - 1,
        "expected/paid": costs["expected_current"] / max(costs["actual_cost"], FAILURE_COST),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fleets", nargs="*", default=list(FLEETS))
    parser.add_argument("--repeats", type=int, default=20)
    arguments = parser.parse_args()
    for name in arguments.fleets:
        truth, began = FLEETS[name].true_costs(), time.process_time()
        scores = pd.DataFrame([score(FLEETS[name], seed, *truth) for seed in range(arguments.repeats)])
        shown = "  ".join(f"{key} {value:.1%}" for key, value in scores.astype(float).mean().items())
        print(f"{name:17} {shown}  {(time.process_time() - began) / len(scores):.1f} s", flush=True)


if __name__ == "__main__":
    main()
