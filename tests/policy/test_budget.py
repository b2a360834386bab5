"""The choice of what to fund, against brute force and against a general solver."""

import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from hozen.policy.budget import fund, saving_curve


def costs_of(kind, rng, size):
    return {
        "distinct": rng.lognormal(5, 1, size),
        "few": rng.choice([600.0, 2500.0, 7000.0], size),
        "averaged": rng.choice(rng.lognormal(5, 1, 3), size),
        "one": np.full(size, 100 / 3),
        "some bring money in": rng.normal(100, 150, size),
    }[kind]


KINDS = ["distinct", "few", "averaged", "one", "some bring money in"]


@pytest.mark.parametrize("kind", KINDS)
def test_matches_brute_force(kind):
    rng = np.random.default_rng(1)
    for trial in range(120):
        costs, counts = costs_of(kind, rng, 7), rng.choice([1, 1, 1, 2, 5], 7)
        benefits = np.abs(costs) * rng.normal(1, 0.8, 7) if trial % 2 else np.abs(costs) + 20 * (trial % 4)
        counts = counts * (benefits > 0)
        plans = np.array(list(itertools.product(*(range(count + 1) for count in counts))))
        budget = abs(rng.choice(plans @ costs)) * rng.choice([1, 1.03])
        best = np.max((plans @ benefits)[plans @ costs <= budget * (1 + 1e-14)])
        chosen = fund(costs, benefits, budget, counts)
        assert chosen.optimal
        assert chosen.saving == pytest.approx(best, rel=1e-9)
        assert chosen.funded @ costs <= budget * (1 + 1e-12) + 1e-9
        assert np.all((chosen.funded >= 0) & (chosen.funded <= counts))


@pytest.mark.parametrize("kind", KINDS[:3])
def test_matches_a_general_solver(kind):
    rng = np.random.default_rng(2)
    costs = costs_of(kind, rng, 120)
    benefits, budget = costs * rng.lognormal(0, 0.3, 120), 0.4 * costs.sum()
    within = LinearConstraint(costs, ub=budget)
    peer = milp(-benefits, integrality=1, bounds=Bounds(0, 1), constraints=within, options={"mip_rel_gap": 0})
    assert fund(costs, benefits, budget).saving == pytest.approx(-peer.fun, rel=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_proves_the_best_of_100000_actions(kind):
    rng = np.random.default_rng(3)
    costs = costs_of(kind, rng, 100_000)
    benefits, budget = np.abs(costs) * rng.lognormal(0, 1, len(costs)), 0.3141 * costs.sum()
    chosen, order = fund(costs, benefits, budget), np.argsort(costs / benefits)
    assert chosen.optimal
    assert chosen.funded @ costs <= budget * (1 + 1e-12)
    assert chosen.saving >= benefits[order][np.cumsum(costs[order]) <= budget].sum() * (1 - 1e-12)


def test_says_so_when_it_cannot_prove_the_best(monkeypatch):
    monkeypatch.setattr("hozen.policy.budget._MOST_STATES", 20_000)
    costs = np.random.default_rng(4).uniform(100, 1000, 300)
    chosen = fund(costs, costs + 100, 50_000)
    assert not chosen.optimal
    assert chosen.funded @ costs <= 50_000
    assert chosen.saving < chosen.bound < 1.01 * chosen.saving


def test_costs_that_add_up_to_the_budget_fit():
    assert fund(np.full(10, 0.1), np.ones(10), 0.3).saving == 3
    assert fund([5.0, 5.0], [1.0, -1.0], np.inf).funded.tolist() == [1, 0]
    assert fund([5.0], [1.0], 0).saving == 0


def test_every_point_of_the_curve_is_the_best_for_its_budget():
    rng = np.random.default_rng(5)
    costs, benefits, counts = rng.normal(100, 70, 30), rng.normal(100, 80, 30), rng.integers(1, 9, 30)
    budgets, savings, _ = saving_curve(costs, benefits, counts)
    assert savings[1:] == pytest.approx([fund(costs, benefits, each, counts).saving for each in budgets[1:]])
    assert savings[-1] == pytest.approx(counts @ np.maximum(benefits, 0))
