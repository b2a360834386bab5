"""Simulated fleets, most of which follow no textbook model, each with the true cost of any threshold."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import integrate, stats

from hozen.flows import analyse


def weibull(shape, scale, onset=0.0):
    return lambda t: np.exp(-((np.maximum(t - onset, 0) / scale) ** shape))


def mixture(share, first, second):
    return lambda t: share * first(t) + (1 - share) * second(t)


def series(*laws):
    return lambda t: np.prod([law(t) for law in laws], axis=0)


@dataclass
class Lives:
    """Parts run to failure, each watched for a uniform time. A planned change costs 1."""

    survival: Callable
    failure_cost: float
    size: int
    watched: tuple
    planned_cost = 1.0

    def __post_init__(self):
        self.ages = np.append(0, np.geomspace(1e-3, 1e7, 60001))
        self.alive = self.survival(self.ages)
        served = integrate.cumulative_trapezoid(self.alive, self.ages)
        self.rates = np.append(np.inf, (self.alive[1:] + self.failure_cost * (1 - self.alive[1:])) / served)

    def rate(self, age):
        return float(np.interp(min(age, self.ages[-1]), self.ages[1:], self.rates[1:]))

    @property
    def best(self):
        at = self.rates.argmin()
        return self.ages[at] if self.rates[at] < self.rates[-1] * (1 - 1e-6) else np.inf

    @property
    def present(self):
        return self.rates[-1]

    def log(self, rng):
        life = np.interp(-rng.random(self.size), -self.alive, self.ages)
        stop = rng.uniform(*self.watched, self.size)
        return pd.DataFrame({"duration": np.minimum(life, stop), "failed": (life <= stop) * 1})


@dataclass
class Machines:
    """Minimal repair, with a gamma factor on each rate and renewal at `habit`. A first repair costs 1."""

    mean_failures: Callable
    planned_cost: float
    size: int
    habit: float
    spread: float = 0.0
    price: Callable = np.ones_like
    failure_cost = None

    def __post_init__(self):
        self.ages = np.linspace(0, 2 * self.habit, 20001)  # "never" is priced at twice the oldest age seen
        self.failures = self.mean_failures(self.ages)
        spent = np.cumsum(np.diff(self.failures) * self.price((self.ages[1:] + self.ages[:-1]) / 2))
        self.rates = (self.planned_cost + spent) / self.ages[1:]

    def rate(self, age):
        return float(np.interp(min(age, self.ages[-1]), self.ages[1:], self.rates))

    @property
    def best(self):
        at = self.rates.argmin()
        return self.ages[1 + at] if at < len(self.rates) - 1 else np.inf

    @property
    def present(self):
        return self.rate(self.habit)

    def log(self, rng):
        rows = []
        for asset in range(self.size):
            factor = rng.gamma(1 / self.spread, self.spread) if self.spread else 1.0
            end = self.habit * rng.uniform(0.5, 1.5)
            for origin in np.arange(0, end, self.habit):
                top = float(self.mean_failures(np.array(min(self.habit, end - origin))))
                ages = np.sort(
                    np.interp(top * rng.random(rng.poisson(factor * top)), self.failures, self.ages)
                )
                paid = self.price(ages) * rng.gamma(4, 0.25, len(ages))
                rows += [(asset, origin, "preventive", self.planned_cost)] * bool(origin)
                rows += [(asset, origin + age, "failure", cost) for age, cost in zip(ages, paid, strict=True)]
            rows.append((asset, end, "end", None))
        return pd.DataFrame(rows, columns=["asset", "time", "event", "cost"])


def lognormal(median, sigma):
    return stats.lognorm(sigma, scale=median).sf


def power(shape, scale):
    return lambda t: (t / scale) ** shape


FLEETS = {
    "plain Weibull": Lives(weibull(2.5, 1000), 5, 200, (400, 2000)),
    "early failures, then wear": Lives(
        mixture(0.15, weibull(0.8, 40), weibull(5, 1000)), 5, 200, (400, 2000)
    ),
    "accidents and wear": Lives(series(weibull(1, 2000), weibull(6, 1000)), 8, 200, (400, 2000)),
    "two suppliers": Lives(mixture(0.3, weibull(5, 400), weibull(5, 1200)), 10, 200, (400, 2000)),
    "lognormal": Lives(lognormal(1000, 0.5), 10, 200, (400, 3000)),
    "failure-free start": Lives(weibull(1.2, 600, 500), 5, 200, (400, 3000)),
    "a weak batch": Lives(mixture(0.25, weibull(3, 300), weibull(1, 20000)), 5, 200, (200, 900)),
    "no wear, few failures": Lives(weibull(1, 1000), 10, 12, (300, 1500)),
    "wear, few failures": Lives(weibull(2.5, 1000), 5, 8, (400, 1600)),
    "plain power law": Machines(power(2, 300), 6, 40, 2000),
    "unequal machines": Machines(power(2, 300), 6, 40, 2000, spread=0.7),
    "unequal, no ageing": Machines(power(1, 100), 6, 40, 2000, spread=0.7),
    "bathtub rate": Machines(lambda t: (t / 20) ** 0.4 + (t / 1000) ** 4, 6, 40, 2000),
    "repairs grow dearer": Machines(power(1, 100), 12, 40, 3000, price=lambda t: 1 + (t / 1000) ** 2),
}


def logs(fleet, seed, cohorts):
    rng = np.random.default_rng(seed)
    return pd.concat(fleet.log(rng).assign(cohort=f"c{n:03}") for n in range(cohorts))


def score(fleet, advice):
    """From `recommendations`. A cohort that is not told to change stays at present practice."""
    verdict = advice.verdict.where(advice.status == "ok")
    act, followed = (verdict == "act").to_numpy(), verdict.isin(["act", "try"]).to_numpy()
    best, lower, upper = (
        advice[name].astype(float).fillna(np.inf)
        for name in ("threshold", "threshold_lower", "threshold_upper")
    )
    paid = np.where(followed, [fleet.rate(age) for age in best], fleet.present)
    claimed = (1 - advice.cost_rate / advice.current_cost_rate).astype(float).fillna(1).to_numpy()
    return {
        "excess": (paid / fleet.rate(fleet.best) - 1).mean(),
        "covered": ((lower <= fleet.best) & (fleet.best <= upper) & verdict.notna()).mean(),
        "act": act.mean(),
        "harmed": (act & (paid > 1.02 * fleet.present)).mean(),
        "overclaim": (claimed - (1 - paid / fleet.present))[act].mean() if act.any() else 0.0,
        "possible": 1 - fleet.rate(fleet.best) / fleet.present,
    }


def tables(fleet, seed, cohorts, **settings):
    """The results when Hozen is told only the costs."""
    costs = {"preventive_cost": fleet.planned_cost, "failure_cost": fleet.failure_cost}
    return analyse(logs(fleet, seed, cohorts), {"time_unit": "hours", "defaults": costs | settings})
