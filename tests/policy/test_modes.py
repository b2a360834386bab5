"""Modes that differ in price, against quadrature, brute force and simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

from hozen.estimation import histories_from_events
from hozen.estimation.recorded_costs import renewal_cycles
from hozen.models import Lognormal, Weibull
from hozen.models.lifetime.modes import Modes
from hozen.policy.lifetime import age_replacement_cycle, life_totals, solve_age_replacement
from hozen.policy.practice import ReplacementAges
from hozen.policy.renewal import renewal_totals
from support.modes import LAWS, first_to_strike, renewals

PRICES = {"surge": 0.5, "wear": 20.0}
LAW = Modes(tuple(LAWS.values()), (1.0, 1.0), tuple(PRICES.values()))
BATCH = LAW.stretched(np.ones(1))


def brute_force(law, ages, discount_rate):
    """The cost rate at each age, by summing over a fine grid. A planned replacement costs 1."""
    alive = law.survival(ages) * np.exp(-discount_rate * ages)
    spent = sum(
        price * part.cumulative_hazard(ages) for price, part in zip(law.prices, law.parts, strict=True)
    )
    cost = integrate.cumulative_trapezoid(alive, spent, initial=0) + spent[0] + alive
    return cost / (integrate.cumulative_trapezoid(alive, ages, initial=0) + ages[0])


@pytest.mark.slow
@pytest.mark.parametrize("discount_rate", [0.0, 0.003])
def test_the_best_age_is_that_of_brute_force(discount_rate):
    rng, ages, finite = np.random.default_rng(0), np.geomspace(1e-30, 1e6, 100_000), 0
    for _ in range(25):
        shapes, scales = rng.uniform([0.3, 1.0], [1.2, 8.0]), rng.uniform(100, 900, 3)
        parts = (*map(Weibull, shapes, scales), Lognormal(np.log(scales[2]), rng.uniform(0.3, 1.5)))
        law = Modes(parts, (1.0,) * 3, tuple(np.exp(rng.uniform(-1.5, 3.5, 3))))
        best, rates = (
            solve_age_replacement(law, 1.0, 1.0, discount_rate),
            brute_force(law, ages, discount_rate),
        )
        found = np.divide(*age_replacement_cycle(law, best.replace_age, 1.0, 1.0, discount_rate))
        assert best.converged and found == pytest.approx(rates.min(), rel=2e-5)
        finite += np.isfinite(best.replace_age)
    assert 10 < finite < 25


def test_the_discounted_cost_is_that_of_a_simulated_fleet():
    best = solve_age_replacement(LAW, 1.0, 1.0, 0.004)
    log = renewals(LAWS, 20_000, 2500, 1, best.replace_age).query("event != 'end'")
    paid = log["mode"].map(PRICES).fillna(1.0) @ np.exp(-0.004 * log["time"]) / 20_000
    assert best.discounted_cost == pytest.approx(paid, rel=0.02)


@pytest.mark.parametrize(("start", "age"), [(0.0, np.inf), (250.0, np.inf), (100.0, 280.0)])
def test_a_window_costs_what_its_own_ages_bring(start, age):
    lengths, log = np.array([[30.0, 200.0, 900.0]]), renewals(LAWS, 60_000, 900, 2, age, start)
    bills = [log["mode"][log["time"] < length].map(PRICES).dropna() / 60_000 for length in lengths[0]]
    found = renewal_totals(BATCH, ReplacementAges.at(age), np.zeros(1, int), np.array([start]), lengths)[0]
    for cost, paid in zip(found[0], bills, strict=True):
        assert cost == pytest.approx(paid.sum(), abs=3 * np.linalg.norm(paid))


def test_the_lives_of_a_table_are_expected_to_cost_what_they_do():
    rng = np.random.default_rng(3)
    entry = rng.uniform(0, 200, 4000)
    (age, mode), end = first_to_strike(LAWS, 4000, rng, entry), entry + 120
    failed, never = age < end, ReplacementAges.at(np.inf)
    lives = np.zeros(4000, int), entry, np.minimum(age, end)[:, None], failed[:, None]
    paid = sum(PRICES[name] for name in mode[failed])
    assert life_totals(BATCH, never, *lives)[0].sum() == pytest.approx(paid, rel=0.06)
    twice = life_totals(BATCH, never, *(np.concatenate([own, own]) for own in lives))[0]  # enough for a grid
    assert twice[:4000] == pytest.approx(life_totals(BATCH, never, *lives)[0], abs=1e-3)
    equal = life_totals(replace(BATCH, prices=(3.0, 3.0)), never, *lives)[0]
    assert equal == pytest.approx(3 * life_totals(replace(BATCH, prices=()), never, *lives)[0], abs=1e-6)


@pytest.mark.parametrize("discount_rate", [0.0, 0.003])
def test_the_records_own_curve_and_its_errors_allow_for_the_prices(discount_rate):
    log, ages = renewals(LAWS, 6000, 900, 4), np.tile(np.geomspace(40, 360, 12), (300, 1))
    lives = histories_from_events(log.assign(cohort=log["asset"] % 300)).life_exposure
    surcharge = np.array([np.nan, *PRICES.values()])[lives.failure_mode] - 8
    rates, errors = renewal_cycles(
        lives, ages, np.full(300, 8.0), np.ones(300), discount_rate, surcharge
    ).rates()
    truth = np.divide(*age_replacement_cycle(LAW, ages[0], 1.0, 1.0, discount_rate))
    assert rates.mean(axis=0)[-4:] == pytest.approx(truth[-4:], rel=0.03)
    assert np.sqrt(np.sum(errors**2, axis=1).mean(axis=0))[-4:] == pytest.approx(
        rates.std(axis=0)[-4:], rel=0.12
    )
