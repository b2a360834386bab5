import numpy as np
import pytest
from scipy import stats

from hozen.models.lifetime.laws import Gamma, Weibull
from hozen.models.shock.failure_curves import FailureCurve, WeibullCurve
from hozen.models.shock.process import ShockModel, ShockRule, simulate_shocks
from hozen.models.shock.sizes import ParametricSize, TabulatedSize, WearIncrement

LAWS = [
    ParametricSize(Weibull(2, 3), typical=2, power=0.5),
    ParametricSize(Gamma(2, 1), 0.2, slope=-0.3, spread_effect=0.4, zero_effect=1),
    ParametricSize(Gamma(1.2, 1), 0.3, step=1),
    TabulatedSize(np.array([0.5, 1, 4]), np.array([[0.1, 0.6, 0.3], [0, 0.2, 0.8]]), np.array([1.0])),
    TabulatedSize.of_whole_numbers([0.2, 0, 0.5, 0.3], first=0),
    WearIncrement(3, 0.5, interval=2),
]
CLOCKWORK = ShockModel.from_pmfs([0, 1], [0, 1], [0, 0, 0, 1])


@pytest.mark.parametrize("law", LAWS)
def test_samples_follow_the_tail(law):
    values, cuts = law.sample(np.random.default_rng(0), np.full(20_000, 1.7)), np.array([0, 0.7, 1, 2, 3.2])
    assert (values[:, None] > cuts).mean(axis=0) == pytest.approx(law.tail(cuts, 1.7), abs=0.012)


def test_tails_match_scipy():
    assert LAWS[0].tail(4.0, 8.0) == pytest.approx(stats.weibull_min.sf(4, 2, scale=6))
    assert LAWS[-1].tail(2.0, 4.0) == pytest.approx(stats.gamma.sf(2, 6, scale=0.5))


def test_a_level_is_shared_within_its_cell_and_overrides_a_curve():
    assert FailureCurve(level=10).chance(np.array([9, 10.25, 11]), width=1) == pytest.approx([0, 0.75, 1])
    assert WeibullCurve(1, 50, level=10).chance(np.array([5, 10])) == pytest.approx([1 - np.exp(-0.1), 1])


def story(**practice):
    log = simulate_shocks(CLOCKWORK, 1, 9, np.random.default_rng(0), **practice)
    return " ".join(f"{event[0]}{time:g}" for event, time in zip(log["event"], log["time"], strict=True))


def test_replacement_leaves_the_shock_clock_running_and_a_shock_comes_first():
    assert story() == "s2 s4 f6 s8 e9"
    assert story(rule=ShockRule.at(2)) == "s2 s4 p4 s6 s8 p8 e9"
    assert story(rule=ShockRule.at(2, wait=1)) == "s2 s4 p5 s6 s8 p9 e9"
    assert story(rule=ShockRule.at(2, wait=2)) == "s2 s4 f6 s8 e9"
    assert story(replace_age=3) == "s2 p3 s4 s6 p6 s8 p9 e9"


@pytest.mark.parametrize(
    ("pmfs", "remedy"),
    [
        (([0.5, 0.4], [0.5, 0.5], [1]), "add up to 1"),
        (([0.5, 0.5], [[0.5, 0.5]], [1]), "one row for each"),
        (([1], [0.5, 0.5], [2]), "from 0 to 1"),
    ],
)
def test_bad_pmfs_are_refused(pmfs, remedy):
    with pytest.raises(ValueError, match=remedy):
        ShockModel.from_pmfs(*pmfs)
