from dataclasses import replace

import numpy as np
import pytest

from hozen.models.shock.paths import FailureLevel, PathLaw, WearPaths
from hozen.policy.shock.paths.lives import Lives, new_states, rule_at, simulate_lives
from hozen.policy.shock.paths.replacement import level_costs, lives_rate
from hozen.policy.shock.paths.windows import charged_counts, renewal_counts
from support.wear import LEVEL, replayed, wear_lives

LAW = PathLaw(0.0, 0.0, LEVEL, 12.0, 0.15, 2.0, 0.0, 1.0, (6 * 12) ** -0.5, 2.0, 0.5, 1.0)
MODEL = WearPaths(LAW, FailureLevel(cap=LEVEL), np.ones(1))


@pytest.mark.parametrize("discount_rate", [0.0, 0.05])
def test_the_cost_of_each_level_matches_a_simulation(discount_rate):
    costs = level_costs(MODEL, 20_000, 0, discount_rate)
    lives = wear_lives(20_000, rate_spread=0.3, power=2.0, noise=0.5)
    true = {level: replayed(*lives, level, discount_rate or 1e-9) for level in np.arange(4, 9, 0.5)}
    assert [costs.rate(level, (5, 1)) for level in true] == pytest.approx(list(true.values()), rel=0.025)
    assert replayed(*lives, costs.best((5, 1)), discount_rate or 1e-9) < 1.003 * min(true.values())
    ruled = simulate_lives(MODEL, rule_at(7.0), new_states(MODEL, 20_000, 0), 0)[0]
    assert lives_rate(ruled, (5, 1), discount_rate) == pytest.approx(true[7], rel=0.025)
    assert costs.best((1, 1)) == np.inf


@pytest.mark.parametrize("linearity", [0.1, 1.0])
def test_wear_that_feeds_on_itself_takes_the_stated_time(linearity):
    law = LAW._replace(rate_spread=0.0, scatter=1e-6, power=1.0, growth=3.0, linearity=linearity)
    model = WearPaths(law, FailureLevel(cap=LEVEL / 2), np.full(1, 0.05), fails_between=True)
    lives = simulate_lives(model, rule_at(np.inf), new_states(model, 3, 0), 0)[0]
    assert (float(law.age_at(1.0)), lives.length[0]) == pytest.approx((12, float(law.age_at(0.5))), rel=1e-3)


def test_counts_over_windows_match_a_poisson_process():
    rng, times = np.random.default_rng(0), np.array([[0.5, 3.0, 40.0]])
    pool = Lives(rng.exponential(size=20_000), rng.random(20_000) < 0.25, np.full(20_000, True))
    expected = np.stack([0.25 * times, 0.75 * times])
    assert renewal_counts(pool, times) == pytest.approx(expected, rel=0.04)
    assert charged_counts(pool, 0 * times, times * [1, 0, 0], times) == pytest.approx(expected, rel=0.05)


def test_a_reading_at_the_level_can_count_as_the_failure():
    model = replace(MODEL, failure=FailureLevel(cap=LEVEL, by_reading=True))
    readings = wear_lives(20_000, rate_spread=0.3, power=2.0, noise=0.5)[0]
    true = replayed(readings, (readings >= LEVEL).argmax(axis=1), 8.0)
    assert level_costs(model, 20_000, 0).rate(8.0, (5, 1)) == pytest.approx(true, rel=0.025)
