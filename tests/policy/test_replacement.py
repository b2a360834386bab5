import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from hozen.flows import solve
from hozen.models.lifetime.laws import Gamma, Gompertz, LogLinear, Loglogistic, Lognormal, Weibull
from hozen.policy.lifetime import age_replacement_cycle, life_totals, solve_age_replacement
from hozen.policy.nhpp import periodic_replacement_cycle, solve_periodic_replacement
from hozen.policy.practice import ReplacementAges
from hozen.policy.renewal import minimal_repair_totals, renewal_totals
from support.runs import reference_problems

laws = st.one_of(
    st.builds(Weibull, st.floats(0.3, 25), st.just(1.0)),
    st.builds(Gamma, st.floats(0.5, 30), st.just(1.0)),
    st.builds(Lognormal, st.just(0.0), st.floats(0.1, 1.5)),
    st.builds(Loglogistic, st.floats(0.7, 10), st.just(1.0)),
    st.builds(Gompertz, st.floats(1e-4, 2), st.just(1.0)),
)


@pytest.mark.parametrize("case", reference_problems("age_replacement"), ids=lambda case: case["name"])
def test_reference_problems(case):
    answer = solve(case["problem"])
    assert (answer["replace_age"] or np.inf) == pytest.approx(
        case["expect"]["replace_age"] or np.inf, rel=1e-7
    )
    assert answer["cost_rate"] == pytest.approx(case["expect"]["cost_rate"], rel=1e-9)


@given(laws, st.floats(0.5, 200), st.sampled_from([0.0, 0.3]), st.sampled_from([1e-6, 1e9]))
def test_no_age_beats_the_best_in_any_unit(law, failure_cost, discount, unit):
    best = solve_age_replacement(law, failure_cost, 1, discount)
    ages = np.append(law.age_at(np.geomspace(1e-5, 30, 300)), [np.inf, best.replace_age])
    rates = np.divide(*age_replacement_cycle(law, ages, failure_cost, 1, discount))
    assert best.converged
    assert rates[-1] <= rates.min() * (1 + 1e-9)
    other = solve_age_replacement(law.stretched(unit), failure_cost, 1, discount / unit)
    assert [other.replace_age / unit, other.cost_rate * unit] == pytest.approx(
        [best.replace_age, best.cost_rate]
    )


@given(
    laws | st.builds(LogLinear, st.just(1.0), st.floats(-1, 1)),
    st.floats(0.1, 20),
    st.sampled_from([0.0, 0.3]),
)
def test_no_interval_beats_the_best(law, failure_cost, discount):
    best = solve_periodic_replacement(law, failure_cost, 1, discount)
    intervals = np.append(np.geomspace(1e-3, 300, 300), best.interval)
    rates = np.divide(*periodic_replacement_cycle(law, intervals, failure_cost, 1, discount))
    assert rates[-1] <= rates.min() * (1 + 1e-9)


@given(st.floats(1.001, 20), st.floats(0.01, 100))
def test_the_power_law_interval_is_barlow_and_hunters(shape, preventive_cost):
    best = solve_periodic_replacement(Weibull(shape, 500), 1, preventive_cost)
    assert best.interval == pytest.approx(500 * (preventive_cost / (shape - 1)) ** (1 / shape), rel=1e-8)


@pytest.mark.parametrize(("shape", "rate"), [(1, 0.3), (0.7, 0)])
def test_never_replacing_comes_with_its_cost(shape, rate):
    best = solve_periodic_replacement(Weibull(shape, 10), 3, 1)
    assert (best.interval, best.converged) == (np.inf, True)
    assert best.cost_rate == pytest.approx(rate)


def test_discounted_costs_agree_with_simulation_and_quadrature():
    law, rng = Weibull(2.5, 10), np.random.default_rng(0)
    best = solve_age_replacement(law, 5, 1, 0.05)
    lives = law.sample(rng, (20000, 70))
    times = np.minimum(lives, best.replace_age).cumsum(axis=1)
    simulated = (np.where(lives < best.replace_age, 5, 1) * np.exp(-0.05 * times)).sum(axis=1).mean()
    assert best.discounted_cost == pytest.approx(simulated, rel=0.01)
    assert best.replace_age > solve_age_replacement(law, 5, 1).replace_age

    best = solve_periodic_replacement(law, 2, 3, 0.05)
    repairs = integrate.quad(lambda age: 2 * np.exp(-0.05 * age) * law.hazard(age), 0, best.interval)[0]
    discount = np.exp(-0.05 * best.interval)
    assert best.discounted_cost == pytest.approx((repairs + 3 * discount) / (1 - discount), rel=1e-8)


def simulated_counts(law, planned, start, length, renews, paths=100_000):
    """Event by event, with nothing in common with the renewal equation."""
    rng, ages, chances = np.random.default_rng(1), planned.ages[0], planned.chances[0]
    allowed = chances * ((ages > start) | planned.overdue_at_once)
    due = np.maximum(rng.choice(ages, paths, p=allowed / allowed.sum()), start)
    age, left, counts = np.full(paths, start), np.full(paths, length), np.zeros(2)
    while len(age):
        failure = law.sample(rng, len(age), age)
        failed = failure < due
        left = left - (np.minimum(failure, due) - age)
        counts += [np.sum(failed & (left >= 0)), np.sum(~failed & (left >= 0))]
        kept = failed & (not renews)
        age, due = np.where(kept, failure, 0.0), np.where(kept, due, rng.choice(ages, len(age), p=chances))
        age, due, left = age[left >= 0], due[left >= 0], left[left >= 0]
    return counts / paths


HABIT = ReplacementAges(np.array([[0.4, 0.93, np.inf]]), np.array([[0.3, 0.5, 0.2]]))
PLANS = {"never": ReplacementAges.at(np.inf), "rule": ReplacementAges.at(0.5), "habit": HABIT}


@pytest.mark.parametrize("renews", [True, False])
@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize(
    ("shape", "start", "length"), [(2.5, 0, 1.02), (2.5, 0.7, 2.2), (0.5, 0, 3.1), (1.3, 0.2, 14.1)]
)
def test_window_totals_agree_with_simulation(renews, plan, shape, start, length):
    law, planned = Weibull(np.array([shape]), np.ones(1)), PLANS[plan]
    window = planned, np.zeros(1, int), np.array([float(start)]), np.array([[length]])
    if renews:
        totals = renewal_totals(law, *window)
    else:
        totals = minimal_repair_totals(lambda ages, _: law.cumulative_hazard(ages), *window)
    simulated = simulated_counts(law, planned, float(start), length, renews)
    assert np.ravel(totals) == pytest.approx(simulated, rel=0.015, abs=0.003)


@pytest.mark.parametrize("censored_at", [0.3, 1.0, np.inf])
def test_lives_that_end_with_their_fate_are_costed_without_bias(censored_at):
    law, rng, size = Weibull(np.array([2.5]), np.ones(1)), np.random.default_rng(2), 200_000
    entry = rng.choice([0.0, 0.2], size)
    life, due = law.sample(rng, size, entry), rng.choice(HABIT.ages[0], size, p=HABIT.chances[0])
    exit_age = np.minimum(np.minimum(life, due), censored_at)[:, None]
    totals = life_totals(law, HABIT, np.zeros(size, int), entry, exit_age, exit_age < censored_at)
    actual = [np.mean(exit_age[:, 0] == life), np.mean(exit_age[:, 0] == due)]
    assert np.mean(totals, axis=(1, 2)) == pytest.approx(actual, rel=0.02, abs=1e-3)


@pytest.mark.parametrize("costs", [(0, 1), (5, -1), (np.nan, 1)])
def test_impossible_costs_are_refused(costs):
    with pytest.raises(ValueError, match="above zero"):
        solve_age_replacement(Weibull(2, 1), *costs)
