"""The search finds the least cost of all, whatever the shape of the hazard."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar

import numpy as np
import pytest

from hozen.models.lifetime.laws import Lifetime, Weibull
from hozen.models.quadrature import integrate
from hozen.policy.lifetime import age_replacement_cycle, solve_age_replacement
from hozen.policy.nhpp import periodic_replacement_cycle, solve_periodic_replacement


@dataclass(frozen=True)
class Awkward(Lifetime):
    """Wear from an onset, plus a hump of so much cumulative hazard, plus some at birth."""

    wear: float = 1.0
    shape: float = 3.0
    onset: float = 0.0
    hump: float = 0.0
    hump_age: float = 0.3
    hump_shape: float = 8.0
    at_birth: float = 0.0
    scale: float = 1.0
    family: ClassVar[str] = "awkward"
    signed: ClassVar[tuple[str, ...]] = ("wear", "onset", "hump", "at_birth")

    def stretched(self, factor):
        return replace(self, scale=self.scale * factor)

    @np.errstate(all="ignore")
    def cumulative_hazard(self, age):
        x = age / np.asarray(self.scale)
        worn = np.where(self.wear > 0, self.wear * np.maximum(x - self.onset, 0) ** self.shape, 0.0)
        early = self.hump * Weibull(self.hump_shape, self.hump_age).failure_probability(x)
        return worn + early + self.at_birth * (x > 0)

    @np.errstate(all="ignore")
    def log_hazard(self, age):
        x = age / np.asarray(self.scale)
        worn = np.where(x > self.onset, self.wear * self.shape * (x - self.onset) ** (self.shape - 1), 0.0)
        early = self.hump * np.nan_to_num(np.exp(Weibull(self.hump_shape, self.hump_age).log_density(x)))
        return np.log((worn + early) / self.scale)

    @property
    def limiting_hazard(self):
        level = np.where(self.shape == 1, self.wear / self.scale, 0.0)
        return np.where((self.wear > 0) & (self.shape > 1), np.inf, level)

    def restricted_mean(self, age, discount_rate=0.0):
        """In pieces, so that no kink or hump falls well inside one."""
        knots = [0.0, *np.sort([self.onset, self.hump_age]), 3.0, 1000.0]
        total = 0.0
        for begin, end in pairwise(np.minimum(age, knot * self.scale) for knot in knots):
            total += integrate(
                lambda x, begin=begin: self.survival(begin + x) * np.exp(-discount_rate * (begin + x)),
                end - begin,
            )
        return np.where(np.isinf(age) & (self.wear == 0) & (discount_rate == 0), np.inf, total)


LAWS = {
    "hump then rise": Awkward(hump=0.3),
    "narrow hump": Awkward(hump=0.03, hump_age=0.4, hump_shape=60.0),
    "hump long before the rise": Awkward(hump=0.1, hump_age=0.02),
    "bathtub": Awkward(hump=0.5, hump_shape=0.5),
    "failure-free period": Awkward(onset=0.5),
    "step at the onset": Awkward(onset=0.5, shape=1.0),
    "spike at the onset": Awkward(onset=0.5, shape=0.6),
    "defective fraction": Awkward(wear=0.0, hump=0.7, hump_age=1.0, hump_shape=4.0),
    "dead on arrival": Awkward(at_birth=0.05, hump=0.2),
}
POLICIES = {
    "age": (solve_age_replacement, age_replacement_cycle, "replace_age"),
    "periodic": (solve_periodic_replacement, periodic_replacement_cycle, "interval"),
}


@pytest.mark.parametrize("discount", [0.0, 0.8])
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("name", LAWS)
def test_no_age_beats_the_best_under_any_hazard(name, policy, discount):
    (solve, cycle, field), law, costs = POLICIES[policy], LAWS[name], np.geomspace(0.5, 3000, 25)
    best = solve(law, costs, 1.0, discount)
    ages = np.append(np.geomspace(1e-3, 30, 1500), [0.5, np.inf])[:, None]
    least = np.divide(*cycle(law, ages, costs, 1.0, discount)).min(axis=0)
    assert best.converged.all()
    # Quadrature across a narrow hump is good to about four digits.
    assert np.all(np.divide(*cycle(law, getattr(best, field), costs, 1.0, discount)) <= least * (1 + 1e-4))


def test_the_best_age_jumps_to_before_the_hump_as_failures_get_dearer():
    ages = solve_age_replacement(LAWS["hump then rise"], np.array([3.0, 100.0]), 1.0).replace_age
    assert ages[1] < 0.3 < 0.5 < ages[0] < np.inf


def test_the_best_age_can_be_the_onset_itself():
    best = solve_age_replacement(LAWS["spike at the onset"], 20.0, 1.0)
    assert (best.replace_age, best.cost_rate) == pytest.approx((0.5, 2.0))


def test_cohorts_solved_together_get_what_each_gets_alone():
    laws = [law.stretched(unit) for law in LAWS.values() for unit in (1e-6, 1e9)]
    together = Awkward(*np.array([list(law.parameters.values()) for law in laws]).T)
    alone = [solve_periodic_replacement(law, 8.0, 1.0).interval for law in laws]
    assert solve_periodic_replacement(together, 8.0, 1.0).interval == pytest.approx(alone, rel=1e-10)
    assert np.array(alone[1::2]) == pytest.approx(1e15 * np.array(alone[::2]), rel=1e-9)
