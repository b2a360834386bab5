import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hozen.estimation.likelihood import NoEstimateError
from hozen.estimation.shock.paths.departures import departures
from hozen.estimation.shock.paths.filter import Filtered
from hozen.estimation.shock.paths.fit import fit_wear_paths
from hozen.estimation.shock.paths.records import wear_paths
from hozen.estimation.shock.paths.replay import replay
from hozen.estimation.shock.readings import wear_records
from hozen.estimation.windows import histories_from_events
from hozen.models.shock.paths import FailureLevel, PathLaw
from support.wear import LEVEL, life_test, replayed, wear_lives


def records(log):
    return wear_records(histories_from_events(log), np.inf)


@pytest.mark.parametrize(
    ("feature", "found"),
    [({}, None), ({"noise": 0.4}, "noisy"), ({"rate_spread": 0.3}, "unequal"), ({"power": 1.5}, "curved")],
)
def test_each_departure_from_steady_wear_is_found(feature, found):
    result = departures(records(life_test(*wear_lives(40, **feature))), np.inf)
    assert getattr(result, found) if found else not result


def test_the_filter_gives_the_likelihood_of_straight_paths():
    law = PathLaw(0.2, 0.3, 10.0, 12.0, 0.3, 1.0, 0.0, 1.0, 0.1, 0.0, 0.4, 1.0)
    paths = wear_paths(records(life_test(*wear_lives(1, rate_spread=0.3, noise=0.4))))
    paths = paths.take(paths.life == 0)
    covariance = 0.3**2 + np.minimum.outer(paths.age, paths.age) / 12 + 0.4**2 * np.eye(len(paths.age))
    scores = np.linspace(-6, 6, 601)
    misses = paths.reading - 0.2 - np.outer(np.exp(0.3 * scores), paths.age * 10 / 12)
    exact = np.trapezoid(
        stats.multivariate_normal(cov=covariance).pdf(misses) * stats.norm.pdf(scores), scores
    )
    assert Filtered(law, paths).log_likelihoods[0] == pytest.approx(np.log(exact), abs=0.01)


def test_the_survival_of_a_failure_level_matches_its_draws():
    level, rng, wear = FailureLevel(10.0, 0.3, 0.8), np.random.default_rng(0), np.array([6, 8, 9.5, 10.5])
    draws = level.draw(rng, 200_000)[0] + 0.2 * rng.normal(size=200_000)
    assert level.survival(wear, 0.2) == pytest.approx(np.mean(draws[:, None] > wear, axis=0), abs=0.004)


def test_noise_is_not_taken_for_scatter_in_the_level_of_failure():
    log = life_test(*wear_lives(100, rate_spread=0.3, power=2.0, noise=0.6), until=14)
    fit = fit_wear_paths(histories_from_events(log.assign(wear=log["wear"] + 50)))
    law, failure = fit.model.law, fit.model.failure
    assert (fit.law.converged, fit.failure.converged) == (True, True)
    assert (law.reading_error, law.rate_spread) == pytest.approx((0.6, 0.15), rel=0.2)
    assert failure.level - failure.weakness == pytest.approx(50 + LEVEL, abs=0.2)
    assert np.hypot(failure.spread, failure.weakness) < 0.3


def test_paths_with_no_scatter_at_all_have_an_estimate():
    wear = np.arange(40) * np.exp(0.3 * np.random.default_rng(0).normal(size=(15, 1)))
    fit = fit_wear_paths(histories_from_events(life_test(wear, (wear >= LEVEL).argmax(axis=1))), LEVEL)
    assert fit.law.converged
    assert fit.model.law.rate_spread == pytest.approx(np.log(wear[:, 1]).std(), rel=0.02)


def test_three_failures_do_not_give_the_level():
    with pytest.raises(NoEstimateError, match="set failure_level"):
        fit_wear_paths(histories_from_events(life_test(*wear_lives(3, noise=0.4))))


def test_replay_is_exact_on_whole_lives_and_allows_for_those_cut_short():
    lives = wear_lives(1500, rate_spread=0.3, noise=0.4)
    whole, weights = wear_paths(records(life_test(*lives))), np.ones((1, 1500))
    until = np.random.default_rng(0).integers(4, 30, 1500)
    cut = wear_paths(records(life_test(*lives, until)))
    for level in (7, 9, None):
        exact = replayed(*lives, level or np.inf)
        assert replay(whole, level, (5, 1), weights) == pytest.approx(exact, rel=1e-5)
        assert replay(cut, level, (5, 1), weights) == pytest.approx(exact, rel=0.04)
    assert np.isnan(replay(wear_paths(records(life_test(*lives, 9))), 9, (5, 1), weights))


def test_replay_cannot_tell_beyond_the_level_at_which_assets_were_replaced():
    readings, failures = wear_lives(60, rate_spread=0.3, noise=0.2)
    log = life_test(readings, failures, (readings >= 6).argmax(axis=1))
    replaced = log.groupby("asset").tail(1).assign(event="preventive", wear=np.nan)
    paths, weights = wear_paths(records(pd.concat([log, replaced]))), np.ones((1, 60))
    assert replay(paths, 5, (5, 1), weights) == pytest.approx(replayed(readings, failures, 5), rel=1e-5)
    assert np.isnan(replay(paths, 8, (5, 1), weights))
