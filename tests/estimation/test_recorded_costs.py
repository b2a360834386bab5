"""Cost curves that need no model: their values against the truth, and their errors against the scatter."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

from hozen.estimation import Exposure, fit_weibull, histories_from_events
from hozen.estimation.lifetime.screen import FREEDOM, smooth_misfit
from hozen.estimation.recorded_costs import renewal_cycles, repair_cycles
from hozen.models import Lognormal, Weibull
from hozen.policy.lifetime import age_replacement_cycle
from hozen.policy.nhpp import periodic_replacement_cycle

COHORTS = 400
AGES = np.tile([900.0, 400.0, 650.0], (COHORTS, 1))


def lives_of(law, size=200, entry=0.0):
    rng = np.random.default_rng(0)
    start = entry * rng.random(COHORTS * size) * (rng.random(COHORTS * size) < 0.5)
    life, stop = law.sample(rng, len(start), start), rng.uniform(400, 2000, len(start))
    cohort = np.repeat(np.arange(COHORTS), size)
    return Exposure.from_lives(np.minimum(life, stop), life <= stop, entry=start, cohort=cohort)


def assert_calibrated(cycles, truth):
    rates, errors = cycles.rates()
    assert rates.mean(axis=0) == pytest.approx(truth, rel=0.015)
    for contrast in ([1, 0, 0], [0, 1, 0], [1, 0, -1]):
        stated = np.sqrt(np.mean(np.sum((errors @ contrast) ** 2, axis=1)))
        assert stated == pytest.approx(np.std(rates @ contrast), rel=0.12)


@pytest.mark.parametrize("discount_rate", [0.0, 0.001])
def test_kaplan_meier_costs_with_censoring_and_late_entry(discount_rate):
    law, ones = Weibull(2.5, 1000), np.ones(COHORTS)
    cycles = renewal_cycles(lives_of(law, entry=300), AGES, 5 * ones, ones, discount_rate)
    assert_calibrated(cycles, np.divide(*age_replacement_cycle(law, AGES[0], 5, 1, discount_rate)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("assets", "variance", "discount_rate"), [(40, 0.5, 0.0), (40, 0.5, 0.001), (4, 1e-9, 0)]
)
def test_mean_cumulative_costs_of_unequal_assets_and_of_few(assets, variance, discount_rate):
    rng, law = np.random.default_rng(1), Weibull(2, 200)
    end = rng.uniform(900 if assets < 8 else 500, 1500, COHORTS * assets)
    counts = rng.poisson(rng.gamma(1 / variance, variance, len(end)) * law.cumulative_hazard(end))
    asset = np.repeat(np.arange(len(end)), counts)
    log = pd.DataFrame(
        {
            "asset": np.append(asset, np.arange(len(end))),
            "time": np.append(end[asset] * np.sqrt(rng.random(len(asset))), end),
            "event": np.repeat(["failure", "end"], [len(asset), len(end)]),
        }
    )
    costs = histories_from_events(log.assign(cohort=log["asset"] // assets)).exposure
    cycles = repair_cycles(costs, AGES, np.full(COHORTS, 6.0), discount_rate)
    assert_calibrated(cycles, np.divide(*periodic_replacement_cycle(law, AGES[0], 1, 6, discount_rate)))


@pytest.mark.parametrize(
    ("law", "least", "most"),
    [(Weibull(2.5, 1000), 0.02, 0.08), (Weibull(3, 3000), 0.01, 0.08), (Lognormal(6.5, 0.5), 0.8, 1)],
    ids=["weibull", "mostly running", "lognormal"],
)
def test_the_screen_keeps_its_level_and_has_power(law, least, most):
    lives = lives_of(law)
    fitted = fit_weibull(lives).law
    statistic, _ = smooth_misfit(lives.rescaled(fitted.take(lives.cohort), fitted.take(lives.failure_cohort)))
    assert least <= np.mean(statistic > special.chdtri(FREEDOM, 0.05)) <= most
