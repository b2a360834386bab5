"""What the records cover: when they begin, which assets are left, and on which day each falls due."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hozen.flows import analyse
from hozen.warehouse.errors import InputError
from support.runs import estimates, run_in

COSTS = {"failure_cost": 5, "preventive_cost": 1, "family": "weibull"}


def log_of(text):
    rows = [row.split() for row in text.split(",")]
    return pd.DataFrame(rows, columns=["asset", "time", "event"])


@pytest.mark.slow
@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 99))
def test_only_what_came_after_the_records_began_is_counted(seed, begin):
    """Against a walk through each asset's rows, one unit of time after another."""
    rng, rows, watched, failures = np.random.default_rng(seed), [], 0, 0
    for asset in "ABCDE":
        watching = rng.random() < 0.6
        for time in range(101):
            watched += watching and time > begin
            if time and rng.random() < 0.12:
                words = ["failure", "failure", "preventive", "install", "end"] if watching else ["start"]
                rows.append((asset, time, word := rng.choice(words)))
                watching = word != "end"
                failures += word == "failure" and time >= begin
            elif not time:
                rows.append((asset, 0.25, "reading" if watching else "end"))
        rows += [(asset, 100, "end")] * watching
    log = pd.DataFrame(rows, columns=["asset", "time", "event"])
    fits = analyse(log, {"defaults": {"model": "nhpp", "family": "exponential", "observed_from": begin}})[
        "fits"
    ]
    assert (fits["exposure"][0], fits["failures"][0]) == pytest.approx((watched, failures), abs=1e-5)


def test_a_renewal_before_the_records_began_still_gives_the_age():
    log = log_of(
        "A 10 preventive, A 30 failure, A 70 failure, A 90 end, B 20 failure, B 40 end, C 80 failure, "
        "C 95 end"
    )
    log = log.astype({"time": float})
    found = analyse(log, {"defaults": COSTS | {"model": "nhpp", "observed_from": 50}})
    by_hand = log_of("A 40 start, A 60 failure, A 80 end, C 50 start, C 80 failure, C 95 end").astype(
        {"time": float}
    )
    expected = analyse(by_hand, {"defaults": COSTS | {"model": "nhpp"}})
    assert estimates(found["estimates"]) == pytest.approx(estimates(expected["estimates"]), rel=1e-5)
    assert found["warnings"]["message"].tolist() == [
        "2 failures are earlier than observed_from, and are left out of fits and costs."
    ]


def test_lives_enter_at_the_reading_where_the_records_begin():
    lives = pd.DataFrame({"duration": 100 * np.random.default_rng(0).weibull(2, 60), "failed": True})
    found = analyse(lives, {"defaults": {"family": "weibull", "observed_from": 50}})
    expected = analyse(lives[lives["duration"] > 50].assign(entry=50), {"defaults": {"family": "weibull"}})
    assert estimates(found["estimates"]) == pytest.approx(estimates(expected["estimates"]))


def dated(tmp_path, text, **defaults):
    log = log_of(text).assign(time=lambda log: "2024-" + log["time"])
    result = run_in(tmp_path, log, {"defaults": COSTS | {"model": "nhpp"} | defaults})
    return result.view("next_actions").set_index("asset")


def test_units_that_failed_or_left_have_no_next_action(tmp_path):
    running = [
        f"{asset} 01-01 install, {asset} 03-{asset + 10} failure, {asset} 12-31 end" for asset in range(20)
    ]
    others = {
        "scrapped": "12-20 failure, scrapped 12-20 end",
        "sold": "12-15 end",
        "mended": "12-20 failure, mended 12-31 end",
        "down": "12-31 failure, down 12-31 end",
    }
    text = ",".join(running + [f"{name} 01-02 install, {name} {rest}" for name, rest in others.items()])
    assert set(dated(tmp_path, text).index) == {*map(str, range(20)), "mended", "down"}


def test_where_nothing_runs_on_after_a_failure_a_failed_unit_is_gone():
    log = log_of("A 10 failure, B 25 failure, C 31 failure, D 40 reading").astype({"time": float})
    assert analyse(log, {"defaults": COSTS})["next_actions"]["asset"].tolist() == ["D"]


@pytest.mark.slow
@pytest.mark.parametrize("clock", ["meter", "calendar"])
def test_due_dates_follow_each_assets_own_use(tmp_path, clock):
    rng, rows, start = np.random.default_rng(1), [], pd.Timestamp("2015-01-01")
    use = {f"T{number}": 10.0 + number for number in range(12)}
    for asset, daily in use.items():
        times = [*np.sort(rng.power(3, 12)) * 1000 * 15 / daily, 1500]
        born, events = start + pd.Timedelta(days=daily), ["failure"] * 12 + ["preventive"]
        for day, event in zip([0, *times, 1600], ["install", *events, "end"], strict=True):
            rows.append((asset, born + pd.Timedelta(days=day), day * daily, event))
    log = pd.DataFrame(rows, columns=["asset", "time", "hours", "event"])
    options = {"columns": {"meter": "hours"}, "defaults": COSTS | {"model": "nhpp"}}
    options |= {"clock": "meter", "time_unit": "hours"} if clock == "meter" else {}
    actions = run_in(tmp_path, log, options).view("next_actions")
    assert len(actions) == 12 and actions["due_in"].max() > 50
    for row in actions.itertuples():
        days = use[row.asset] + 1600 + row.due_in / (use[row.asset] if clock == "meter" else 1)
        assert pd.Timestamp(row.due_date) == (start + pd.Timedelta(days=days)).floor("D")


LIVES = pd.DataFrame(
    {"duration": [3, 5, 8, 9], "failed": [1, 1, 1, 0], "cause": ["Rust", "Rust", "Wear", None]}
)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"defaults": {"observed_until": 20}}, "observed_until.* does not apply"),
        ({"defaults": {"observed_from": datetime.date(2020, 1, 1)}}, "must be a number"),
        ({"defaults": {"observed_from": 9, "observed_until": 5}}, "must come before"),
        ({"defaults": {"modes": {"rust": {"cost": 2}}}}, "Map a column to mode"),
        ({"defaults": {"modes": {"ruts": {"cost": 2}}}, "columns": {"mode": "cause"}}, "Did you mean .Rust"),
        ({"cohorts": {"all": {"failure_level": 2}}}, "only by the model shock"),
    ],
)
def test_a_setting_that_does_not_apply_is_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run_in(tmp_path, LIVES, options)


def test_a_default_for_a_model_that_no_cohort_has_brings_a_warning(tmp_path):
    assert "failure_level" in run_in(tmp_path, LIVES, {"defaults": {"failure_level": 2}}).warnings[-1]
