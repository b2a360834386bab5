import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hozen.estimation.checks import constant_rate, laplace_trend, power_law_trend
from hozen.estimation.exposure import Exposure
from hozen.estimation.lifetime.weibull import fit_weibull
from hozen.estimation.windows import histories_from_events
from hozen.models.lifetime.laws import Exponential, Weibull
from hozen.models.nhpp import simulate_minimal_repair


def history(text):
    """One asset's history from words and times, such as "failure 3 end 5"."""
    words = text.split()
    return histories_from_events(
        pd.DataFrame({"asset": "A", "event": words[::2], "time": map(float, words[1::2])})
    )


@pytest.mark.parametrize(
    ("log", "spans", "ages"),
    [
        ("end 50", [(0, 50)], []),
        ("failure 10 failure 30", [(0, 30)], [10, 30]),
        ("failure 10 preventive 40 failure 45 end 70", [(0, 40), (0, 30)], [10, 5]),
        ("preventive 40 end 70", [(0, 40), (0, 30)], []),
        ("failure 40 preventive 40", [(0, 40), (0, 0)], [40]),
        ("start 20 failure 30 end 50", [(20, 50)], [30]),
        ("install 100 failure 130 end 150", [(0, 50)], [30]),
        ("install 100 start 120 failure 130 end 150", [(20, 50)], [30]),
        ("failure 10 install 40 failure 45 end 70", [(0, 40), (0, 30)], [10, 5]),
        ("end 10 install 40 end 70", [(0, 10), (0, 30)], []),
        ("preventive 5 end 10 start 40 failure 50 end 70", [(0, 5), (0, 5), (35, 65)], [45]),
        ("failure 0 failure 4 reading 9", [(0, 9)], [4]),
    ],
)
def test_windows_and_ages(log, spans, ages):
    histories = history(log)
    assert list(zip(histories.spells["start"], histories.spells["stop"], strict=True)) == spans
    assert list(histories.failures["age"]) == ages
    assert histories.windows["length"].sum() == sum(stop - start for start, stop in spans)
    assert list(histories.spells["in_service"]) == [False] * (len(spans) - 1) + [True]


def test_lives_run_on_across_a_gap_and_restart_at_each_renewal():
    lives = history("failure 30 end 50 start 70 failure 90 preventive 95 end 99").lives
    assert list(zip(lives["entry"], lives["duration"], lives["failed"], lives["replaced"], strict=True)) == [
        (0, 30, True, False),
        (0, 20, False, False),
        (40, 60, True, False),
        (0, 5, False, True),
        (0, 4, False, False),
    ]


def test_ties_are_spread_over_the_step_of_rounding():
    histories = history("failure 3 failure 7 failure 7 failure 7 failure 7 end 9")
    ages = histories.untied.failures["age"].to_numpy()
    assert list(ages.round()) == [3, 7, 7, 7, 7]
    assert np.all(np.diff(ages) > 0)


@given(st.sampled_from([1.0, 24.0, 0.25, 1 / 365.25]), st.integers(0, 100))
def test_the_step_of_rounding_is_found_in_any_unit(step, seed):
    times = np.random.default_rng(seed).uniform(1, 3000, 40)
    exact, rounded = (
        histories_from_events(
            pd.DataFrame({"asset": "A", "event": "failure", "time": values * step})
        ).resolution[0]
        for values in (times, times.round())
    )
    assert rounded == pytest.approx(step)
    assert exact == 0


def test_taking_cohorts_equals_building_them_alone():
    rng = np.random.default_rng(0)
    logs = [simulate_minimal_repair(Weibull(2, 10), 4, 50, rng, 20).assign(cohort=name) for name in "abc"]
    taken = histories_from_events(pd.concat(logs)).take(np.array([0, 2]))
    alone = histories_from_events(pd.concat(logs[::2]))
    for part in ("assets", "windows", "spells", "events"):
        pd.testing.assert_frame_equal(getattr(taken, part), getattr(alone, part))


def test_a_power_law_is_recovered_through_broken_windows():
    log = simulate_minimal_repair(Weibull(2.4, 30), 3000, 100, np.random.default_rng(5), 70)
    assets = pd.DataFrame({"asset": log["asset"].unique()})
    gap = [assets.assign(time=20.0, event="end"), assets.assign(time=45.0, event="start")]
    fit = fit_weibull(histories_from_events(pd.concat([log[~log["time"].between(20, 45)], *gap])).exposure)
    assert abs(fit.shape[0] - 2.4) < 3 * fit.shape_error[0] < 0.1
    assert abs(fit.scale[0] - 30) < 3 * fit.scale_error[0]


def many_cohorts(law):
    log = simulate_minimal_repair(law, 4000, 100, np.random.default_rng(6))
    return histories_from_events(log.assign(cohort=log["asset"].str[1:].astype(int) % 1000)).exposure


@pytest.mark.parametrize("test", [laplace_trend, power_law_trend, constant_rate])
def test_each_test_holds_its_level_and_finds_a_trend(test):
    assert 0.03 < np.mean(test(many_cohorts(Exponential(4))).p_value < 0.05) < 0.075
    assert np.mean(test(many_cohorts(Weibull(2, 20))).p_value < 0.05) > 0.9


def test_the_laplace_statistic_is_the_textbook_one():
    exposure = history("failure 10 failure 60 failure 80 failure 90 end 100").exposure
    assert laplace_trend(exposure).statistic[0] == pytest.approx((60 - 50) / (100 * np.sqrt(1 / 48)))


def test_a_life_of_no_length_is_refused():
    with pytest.raises(ValueError, match="zero length"):
        Exposure.from_lives([0, 5])
