"""Simulated vehicles, in years, whose costs grow exponentially: a form that none of the fitted curves has."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Vehicles:
    failure_rate: float = 1.5
    failure_growth: float = 0.08
    repair: float = 900.0
    repair_growth: float = 0.05
    running: float = 2500.0
    running_growth: float = 0.16
    price: float = 45_000.0
    resale_value: float = 38_000.0
    resale_decay: float = 0.2
    discount_rate: float = 0.0
    habit: float = 14.0
    service_gap: float = 0.5
    scheduled: bool = True
    spread: float = 0.15
    """Of each vehicle's lasting factor on its running costs."""

    @property
    def settings(self):
        keys = {"preventive_cost": self.price, "discount_rate": self.discount_rate}
        return keys | {"resale_value": self.resale_value, "resale_decay": self.resale_decay}

    def equivalent_cost(self, ages):
        """Of buying, running and selling one vehicle, by a direct sum over a fine grid."""
        step = 1e-3
        age = np.arange(step / 2, 60, step)
        repairs = self.failure_rate * self.repair * np.exp((self.failure_growth + self.repair_growth) * age)
        worth = np.exp(-self.discount_rate * age) * step
        upkeep = np.cumsum((repairs + self.running * np.exp(self.running_growth * age)) * worth)
        sold = self.resale_value * np.exp(-(self.resale_decay + self.discount_rate) * ages)
        upkeep, time = (np.interp(ages, age + step / 2, sums) for sums in (upkeep, np.cumsum(worth)))
        return (self.price + upkeep - sold) / time

    @property
    def economic_life(self):
        ages = np.arange(0.5, 50, 1e-3)
        return ages[np.argmin(self.equivalent_cost(ages))]

    def log(self, assets, seed, years=20.0):
        """Each place in the fleet is watched from new, for up to `years`."""
        rng, rows = np.random.default_rng(seed), []
        for asset in range(assets):
            end, own = rng.uniform(0.3, 1) * years, rng.lognormal(-(self.spread**2) / 2, self.spread)
            for born in np.arange(0, end, self.habit):
                life = min(self.habit, end - born)
                bills = self._failures(life, rng) + self._services(life, own, rng)
                rows += [(asset, born + age, *bill) for age, *bill in bills]
                rows += [(asset, born, "preventive", self.price)] * int(born > 0)
            rows.append((asset, end, "end", np.nan))
        log = pd.DataFrame(rows, columns=["asset", "time", "event", "cost"])
        return log.sort_values(["asset", "time"], kind="stable", ignore_index=True)

    def _failures(self, life, rng):
        most = self.failure_rate * np.exp(self.failure_growth * life)
        ages = rng.uniform(0, life, rng.poisson(most * life))
        ages = ages[rng.random(len(ages)) < np.exp(self.failure_growth * (ages - life))]
        costs = self.repair * np.exp(self.repair_growth * ages) * rng.gamma(2, 0.5, len(ages))
        return [(age, "failure", cost) for age, cost in zip(ages, costs, strict=True)]

    def _services(self, life, own, rng):
        gap, growth = self.service_gap, self.running_growth
        if self.scheduled:
            ages = np.arange(gap, life + 1e-9, gap)
            mean = np.exp(growth * (ages - gap / 2)) * np.sinc(1j * growth * gap / 2 / np.pi).real
        else:
            ages = rng.uniform(0, life, rng.poisson(life / gap))
            mean = np.exp(growth * ages)
        costs = own * self.running * gap * mean * rng.gamma(8, 1 / 8, len(ages))
        return [(age, "reading", cost) for age, cost in zip(ages, costs, strict=True)]
