"""Resale and running costs in the two plain policies, against direct sums and simulation."""

import numpy as np
import pytest

from hozen.flows import solve
from hozen.models import Competing, Exponential, Lognormal, Weibull
from hozen.models.ownership import Ownership
from hozen.models.spending import CostByAge
from hozen.policy import solve_age_replacement, solve_periodic_replacement
from hozen.policy.practice import ReplacementAges
from hozen.policy.renewal import minimal_repair_totals, renewal_totals
from hozen.warehouse.errors import InputError

STEP = 2e-4
EDGES = np.arange(0, 60, STEP)
AGES, MIDDLES = EDGES[1:], EDGES[1:] - STEP / 2


def summed(law, failure, planned, value, decay, running, discount, renews):
    """The cost of a cycle over its length, at every age of a fine grid."""
    hazard, worth = law.cumulative_hazard(EDGES), np.exp(-discount * MIDDLES)
    alive = np.exp(-hazard * renews)
    failing, time = (-np.diff(alive) if renews else np.diff(hazard)), (alive[1:] + alive[:-1]) / 2 * STEP
    upkeep = np.cumsum(worth * (failure * failing + running(MIDDLES) * time))
    bought = (planned - value * np.exp(-decay * AGES)) * alive[1:] * np.exp(-discount * AGES)
    return (upkeep + bought) / np.cumsum(worth * time)


def least(best, discount):
    return best.discounted_cost * discount if discount else best.cost_rate


@pytest.mark.parametrize("discount", [0.0, 0.08])
@pytest.mark.parametrize(
    ("law", "value", "decay", "old", "power"),
    [
        (Weibull(2.0, 2.0), 30.0, 0.25, 2.0, 1.0),
        (Weibull(1.3, 1.0), 39.0, 0.05, 9.0, 2.5),
        (Exponential(1.0), 10.0, 0.0, 9.0, 1.5),
        (Weibull(0.6, 0.5), 30.0, 1.5, 12.0, 2.0),
        (Competing(0.5, 2.0, 5.0, 8.0), 25.0, 0.2, 2.0, 1.0),
    ],
)
def test_the_economic_life_matches_a_direct_sum(law, value, decay, old, power, discount):
    rates = summed(
        law, 1.5, 40, value, decay, lambda age: 2 + (old - 2) * (age / 15) ** power, discount, False
    )
    owned = Ownership(value, decay, CostByAge(2.0, old, power, 15.0))
    best = solve_periodic_replacement(law, 1.5, 40, discount, ownership=owned)
    assert best.converged and best.interval == pytest.approx(AGES[rates.argmin()], abs=2 * STEP)
    assert least(best, discount) == pytest.approx(rates.min(), rel=1e-5)


@pytest.mark.parametrize("discount", [0.0, 0.08])
@pytest.mark.parametrize(("law", "failure"), [(Weibull(3.0, 10.0), 60.0), (Weibull(6.0, 10.0), 38.0)])
def test_age_replacement_with_resale_matches_a_direct_sum(law, failure, discount):
    rates = summed(law, failure, 40, 32, 0.05, lambda age: 2.0, discount, True)
    best = solve_age_replacement(
        law, failure, 40, discount, Ownership(32.0, 0.05, CostByAge(2.0, 2.0, 1.0, 1.0))
    )
    assert best.converged and best.replace_age == pytest.approx(AGES[rates.argmin()], abs=2 * STEP)
    assert least(best, discount) == pytest.approx(rates.min(), rel=1e-6)


def test_the_cheaper_of_two_local_minima_is_found():
    law, found = Lognormal(1.0, 0.25), []
    for failure in (1.0, 1.05):
        rates = summed(law, failure, 40, 36, 0.08, lambda age: 60 * (age / 30) ** 4, 0.0, False)
        assert np.sum((rates[1:-1] < rates[2:]) & (rates[1:-1] < rates[:-2])) == 2
        best = solve_periodic_replacement(
            law, failure, 40, ownership=Ownership(36.0, 0.08, CostByAge(0, 60, 4, 30))
        )
        assert best.interval == pytest.approx(AGES[rates.argmin()], abs=2 * STEP)
        found.append(best.interval)
    assert found[0] > 2 * found[1]


def test_lost_value_alone_never_makes_replacing_pay():
    best = solve_periodic_replacement(
        Exponential(2.0), 3, 40, ownership=Ownership(30.0, 0.2, CostByAge(2, 2, 1, 1))
    )
    assert best.interval == np.inf and best.converged and best.cost_rate == pytest.approx(3.5)


@pytest.mark.parametrize("renews", [False, True])
@pytest.mark.parametrize("rule", [False, True])
def test_what_sales_return_in_a_window_matches_simulation(renews, rule):
    law, rng, size = Weibull(np.array([2.5]), np.array([9.0])), np.random.default_rng(1), 200_000
    planned = (
        ReplacementAges.at(5.0) if rule else ReplacementAges(np.array([[4.0, 9.0]]), np.array([[0.6, 0.4]]))
    )
    sold = Ownership(np.array([30.0]), np.array([0.2]), CostByAge(*np.array([[0.0], [0.0], [1.0], [1.0]])))
    starts, window = np.array([0.0, 3.0, 7.0]), 17.3
    given = planned, np.zeros(3, int), starts, np.full((3, 1), window), sold
    if renews:
        expected = renewal_totals(law, *given)[1]
    else:
        expected = minimal_repair_totals(lambda ages, _: ages, *given)[1]
    for start, value in zip(starts, expected[:, 0], strict=True):
        age, time, returned = start, np.zeros(size), np.zeros(size)
        while time.min() < window:
            chances = planned.chances[0] * (rule | (planned.ages[0] > age))
            due = np.maximum(rng.choice(planned.ages[0], size, p=chances / chances.sum()), age)
            end = np.minimum(due, law.sample(rng, size, age) if renews else np.inf)
            time, age = time + end - age, 0.0
            returned += (end == due) * (time <= window) * 30 * np.exp(-0.2 * due)
        assert value == pytest.approx(returned.mean(), rel=0.01)


PROBLEM = {"policy": "periodic_replacement", "intensity": {"shape": 2, "scale": 2}, "failure_cost": 1.5}
PROBLEM |= {"preventive_cost": 40, "resale_value": 30, "resale_decay": 0.25}


def test_problems_take_resale_and_running_costs():
    answer = solve(PROBLEM | {"running_cost": 2, "running_cost_growth": 0.3, "discount_rate": 0.08})
    rates = summed(Weibull(2, 2), 1.5, 40, 30, 0.25, lambda age: 2 + 0.3 * age, 0.08, False)
    assert answer["threshold"] == pytest.approx(AGES[rates.argmin()], abs=2 * STEP)
    assert answer["equivalent_cost"] == pytest.approx(rates.min() + 0.08 * 40, rel=1e-6)
    life = {"policy": "age_replacement", "lifetime": {"shape": 3, "scale": 10}, "failure_cost": 60}
    answer = solve(life | {"preventive_cost": 40, "resale_value": 32, "resale_decay": 0.05})
    rates = summed(Weibull(3, 10), 60, 40, 32, 0.05, np.zeros_like, 0.0, True)
    assert answer["threshold"] == pytest.approx(AGES[rates.argmin()], abs=2 * STEP)
    assert answer["run_to_failure_cost_rate"] == pytest.approx(rates[-1], rel=1e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"resale_value": 40}, "below preventive_cost"),
        ({"resale_value": None}, "needs a resale_value"),
        (
            {"followups": {"probability": 0.1, "gap": {"shape": 1, "scale": 0.1}}},
            "cannot be used with followups",
        ),
    ],
)
def test_a_problem_whose_resale_makes_no_sense_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        solve(PROBLEM | change)
