"""The laws made of parts, and the cost of repairs by age, against quadrature and simulation."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from hozen.flows import solve
from hozen.models import Competing, Defective, Delayed, Mixture, MixtureOfThree, Step, Weibull
from hozen.models.spending import CostByAge, Spending
from hozen.policy import solve_age_replacement, solve_periodic_replacement


def weibull(shape, scale):
    return lambda age: np.exp(-((age / scale) ** shape))


def step_survival(age):
    risen = integrate.quad(lambda x: 0.004 * special.expit((x - 700) / 20), 0, age, points=[min(age, 700)])
    return weibull(0.9, 4000)(age) * np.exp(-risen[0])


LAWS = [
    (Mixture(0.8, 40, 5, 1000, 0.15), lambda t: 0.15 * weibull(0.8, 40)(t) + 0.85 * weibull(5, 1000)(t)),
    (
        MixtureOfThree(6, 200, 6, 600, 6, 1400, 0.2, 0.3),
        lambda t: 0.2 * weibull(6, 200)(t) + 0.3 * weibull(6, 600)(t) + 0.5 * weibull(6, 1400)(t),
    ),
    (Competing(0.6, 5000, 6, 1000), lambda t: weibull(0.6, 5000)(t) * weibull(6, 1000)(t)),
    (Delayed(1.2, 600, 500), stats.weibull_min(1.2, 500, 600).sf),
    (Defective(3, 700, 0.25), lambda t: 0.75 + 0.25 * weibull(3, 700)(t)),
    (Step(0.9, 4000, 0.004, 700, 20), np.vectorize(step_survival)),
]
each_law = pytest.mark.parametrize(("law", "survival"), LAWS, ids=[law.family for law, _ in LAWS])


@each_law
def test_each_law_agrees_with_its_definition(law, survival):
    ages = np.array([520.0, 690, 900, 1200])
    assert law.survival(ages) == pytest.approx(survival(ages), rel=1e-7)
    slope = (np.log(survival(ages - 0.01)) - np.log(survival(ages + 0.01))) / 0.02
    assert law.hazard(ages) == pytest.approx(slope, rel=1e-4)
    assert law.age_at(law.cumulative_hazard(ages)) == pytest.approx(ages, rel=1e-7)
    assert law.stretched(3.0).survival(3 * ages) == pytest.approx(survival(ages), rel=1e-7)
    for rate in (0.0, 0.001):
        served = integrate.quad(lambda x, r=rate: survival(x) * np.exp(-r * x), 0, 1200, points=[500, 700])
        assert law.restricted_mean(1200.0, rate) == pytest.approx(served[0], rel=1e-6)


@each_law
@pytest.mark.parametrize("failure_cost", [3, 10, 100])
def test_the_best_age_is_the_least_on_a_fine_grid(law, survival, failure_cost):
    ages = np.append(np.geomspace(1, 3000, 4000), np.inf)
    rates = (1 + (failure_cost - 1) * law.failure_probability(ages)) / law.restricted_mean(ages)
    best = solve_age_replacement(law, failure_cost, 1)
    assert best.converged
    assert rates.min() * (1 - 2e-3) <= best.cost_rate <= rates.min() * (1 + 1e-9)


def test_a_problem_can_name_a_law_made_of_parts():
    lifetime = {"family": "delayed", "shape": 1, "scale": 100, "onset": 500}
    answer = solve(
        {"policy": "age_replacement", "lifetime": lifetime, "failure_cost": 5, "preventive_cost": 1}
    )
    assert [answer["replace_age"], answer["cost_rate"]] == pytest.approx([500, 1 / 500])


def test_shares_must_leave_room_for_the_last_part():
    with pytest.raises(ValueError, match="below 1"):
        Mixture(1, 1, 2, 2, 1.0)
    with pytest.raises(ValueError, match="add up"):
        MixtureOfThree(1, 1, 2, 2, 3, 3, 0.6, 0.5)


@pytest.mark.parametrize(
    "cost", [CostByAge(1, 10, 2, 3000), CostByAge(3, 1, 0.5, 1000)], ids=["rises", "falls"]
)
def test_spending_is_the_integral_of_cost_times_rate(cost):
    law = Weibull(1.4, 100)
    for age in (400.0, 2500.0, 20000.0):
        exact = integrate.quad(
            lambda x: cost.at(x) * law.hazard(x), 0, age, points=[min(age, cost.steady_from)]
        )
        assert Spending(law, cost).cumulative_hazard(age) == pytest.approx(exact[0], rel=1e-5)


def test_dearer_repairs_pay_for_replacement_though_the_rate_fades_at_infinite_age():
    spending = Spending(Weibull(1 - 1e-9, 100), CostByAge(1, 10, 2, 3000))
    assert solve_periodic_replacement(spending, 1, 12).interval == np.inf
    assert solve_periodic_replacement(spending, 1, 12, horizon=6000).interval == pytest.approx(
        1.8e9 ** (1 / 3)
    )
