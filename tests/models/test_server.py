import numpy as np
import pytest
from scipy import linalg

from hozen.models.lifetime.laws import Exponential, Gamma, Lognormal, Weibull
from hozen.models.server.process import RepairTime, StoppingRule
from hozen.models.server.queues import TooLargeError, TransientQueue
from support.server import generator, make_server, simulated


@pytest.mark.parametrize("arrival_rate", [0.001, 0.6, 1.0, 1.3, 9.0])
@pytest.mark.parametrize("time", [1e-7, 0.3, 12.0])
def test_transient_queue_matches_the_matrix_exponential(arrival_rate, time):
    cap, size = 60, 300
    exact = linalg.expm(generator(arrival_rate, 1.0, size) * time)[: cap + 1]
    queue = TransientQueue(arrival_rate, 1.0, np.array([time]), cap)
    band = queue.transition(0)
    dense = np.zeros((cap + 1, cap + 1))
    np.put_along_axis(dense, band.first[:, None] + np.arange(band.chances.shape[1]), band.chances, axis=1)
    assert dense[:, :-1] == pytest.approx(exact[:, :cap], abs=1e-12)
    assert dense.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert band.overflow == pytest.approx(exact @ np.maximum(np.arange(size) - cap, 0), abs=1e-10)
    assert queue.mean[0] == pytest.approx(exact @ np.arange(size), abs=1e-10)
    assert queue.busy[0] == pytest.approx(1 - exact[:, 0], abs=1e-12)


@pytest.mark.parametrize("time", [300.0, 3000.0, 1e13])
def test_after_very_many_jobs_the_queue_is_stationary_or_grows_at_its_drift(time):
    stable = TransientQueue(1.0, 4.0, np.array([time]), 20)
    assert stable.mean == pytest.approx(1 / 3)
    assert stable.reached[0] == pytest.approx(0.25 ** np.arange(1, 21))
    assert TransientQueue(4.0, 1.0, np.array([time]), 20).mean[0, 0] == pytest.approx(3 * time + 1 / 3)


def test_a_critical_queue_with_endless_jobs_is_refused():
    with pytest.raises(TooLargeError, match="batches"):
        TransientQueue(1.0, 1.0, np.array([1e18]), 20)


def test_repair_time_moments_match_its_samples():
    duration = RepairTime(Gamma(2.0, 3.0), chance=0.7, fixed=1.5).stretched(2.0)
    sample = duration.sample(np.random.default_rng(0), 200_000)
    assert duration.mean == pytest.approx(sample.mean(), rel=0.01)
    assert duration.restricted_mean(np.inf, 0.1) == pytest.approx(
        np.mean(1 - np.exp(-0.1 * sample)) / 0.1, rel=0.01
    )
    assert duration.survival(np.array([1.0, 10.0])) == pytest.approx([1, np.mean(sample > 10)], abs=0.005)


def test_conditions_need_a_rising_hazard_and_a_stochastically_longer_repair():
    long, short = RepairTime(Exponential(8.0)), RepairTime(Exponential(1.0))
    assert make_server(corrective=long, preventive=short).conditions_hold
    assert not make_server(corrective=short, preventive=long).conditions_hold
    assert not make_server(corrective=long, preventive=RepairTime(fixed=1.0)).conditions_hold
    assert not make_server(0.8, Weibull(0.9, 60.0), long, short).conditions_hold
    assert not make_server(0.8, Lognormal(4.0, 0.3), long, short).conditions_hold


def test_the_simulator_follows_its_rule_and_its_seed():
    rule = StoppingRule.from_age(2.0, 30.0, queue_limit=1)
    events, jobs = simulated(make_server(), rule, 2, 5000.0, logged_jobs=300)
    assert events.equals(simulated(make_server(), rule, 2, 5000.0, logged_jobs=300)[0])
    assert jobs.groupby("asset").size().tolist() == [300, 300]
    own = events[events["asset"] == "S001"]
    found = own["time"] + own["delay"] - (own["time"] + own["delay"] + own["downtime"]).shift(fill_value=0.0)
    assert found[:-1].to_numpy() == pytest.approx(2 * np.rint(found[:-1] / 2))
    stops = own["event"] == "preventive"
    assert found[stops].min() == pytest.approx(30) and set(own["queue"][stops]) == {0, 1}


@pytest.mark.parametrize(
    "call",
    [
        lambda: make_server(arrival_rate=0.0),
        lambda: make_server(corrective=Exponential(1.0)),
        lambda: RepairTime(chance=2.0),
        lambda: StoppingRule.from_age(0.0, 5.0),
        lambda: StoppingRule.from_limits(1.0, [-2.0]),
        lambda: simulated(make_server(1e9), StoppingRule.from_age(1.0), 1, 1e4),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(ValueError):
        call()
