import numpy as np
import pytest

from hozen.models.lifetime.laws import Weibull
from hozen.models.repair import BrownProschan, Kijima, RepairRule, simulate_repairs
from support.repairs import ENGINE, log_of, switching

LAW = Weibull(2.0, 10.0)


def test_the_time_between_renewals_has_the_thinned_hazard():
    log = log_of(BrownProschan(LAW, {"fix": 0.25}), RepairRule(), 4000, 90.0)
    first = log[log["renewed"].fillna(False)].groupby("asset")["time"].min()
    assert first.mean() == pytest.approx(float(Weibull(2.0, 20.0).mean), rel=0.03)


@pytest.mark.parametrize("kijima_type", [1, 2])
def test_kijima_with_a_factor_of_one_is_minimal_repair(kijima_type):
    log = log_of(Kijima(LAW, 1.0, kijima_type), RepairRule(), 2000, 30.0)
    assert (log["event"] == "failure").sum() / 2000 == pytest.approx(9, rel=0.03)


def test_a_rule_on_the_overhaul_clock_reads_only_the_log():
    log = log_of(ENGINE, switching(900.0, "overhaul"), 50, 8000.0).query("event == 'failure'")
    overhauled = log["time"].where(log["action"] == "overhaul")
    before = overhauled.groupby(log["asset"]).shift().groupby(log["asset"]).ffill().fillna(0.0)
    assert ((log["time"] - before >= 900) == (log["action"] == "overhaul")).all()


def test_a_seed_repeats_its_log():
    assert log_of(ENGINE, switching(900.0), 5, 4000.0).equals(log_of(ENGINE, switching(900.0), 5, 4000.0))


@pytest.mark.parametrize(
    ("build", "remedy"),
    [
        (lambda: BrownProschan(LAW, {"fix": 1.2}), "from 0 to 1"),
        (lambda: Kijima(LAW, 0.5, 3), "1 or 2"),
        (lambda: RepairRule.in_turn([0, 1, 2], [5.0, 2.0], 3), "ascending"),
        (lambda: RepairRule(chances=np.array([[0.5, 0.1]])), "adding up to 1"),
        (lambda: simulate_repairs(ENGINE, RepairRule(), 1, 1.0, np.random.default_rng(0)), "each repair"),
    ],
)
def test_bad_arguments_are_refused_with_the_remedy(build, remedy):
    with pytest.raises(ValueError, match=remedy):
        build()
