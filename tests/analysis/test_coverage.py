"""Records that cover less than they seem to, and services mapped as renewals. All fleets are simulated."""

import numpy as np
import pandas as pd
import pytest

from hozen.analysis.chunk import Chunk
from hozen.analysis.doubts.detectors import doubts_in
from hozen.analysis.settings import CohortSettings
from hozen.flows import analyse
from support.runs import AWKWARD, estimates, run_in

NHPP = {"failure_cost": 1, "preventive_cost": 4, "model": "nhpp", "family": "weibull"}
EPOCH = pd.Timestamp("1990-01-01")


def fleet(rng, born, end, shape, scale, renews=False, every=np.inf, serviced=np.inf):
    """Rows by day since the epoch. `every` is a true renewal, and `serviced` one that does nothing."""
    rows = []
    for asset, day in enumerate(born):
        rows += [(asset, day, "install"), (asset, end, "end")]
        if serviced < np.inf:
            rows += [(asset, at, "preventive") for at in np.arange(day + serviced, end, serviced)]
        age = 0.0
        while True:
            later = scale * ((age / scale) ** shape + rng.exponential()) ** (1 / shape)
            day += min(later, every) - age
            if day >= end:
                break
            rows.append((asset, day, "failure" if later < every else "preventive"))
            age = later * (later < every and not renews)
    log = pd.DataFrame(rows, columns=["asset", "day", "event"]).sort_values(["asset", "day"])
    return log.assign(time=EPOCH + pd.to_timedelta(log["day"], "D"))


@np.errstate(all="ignore")
def kinds(log):
    """Of the doubts about a dated log, with nothing fitted."""
    age = log["day"] - log.groupby("asset")["day"].transform("min")
    rows = log.assign(cohort="all", is_life=False, count=1.0, occurred_at=log["time"], time=age)
    chunk = Chunk({"all": CohortSettings()}, rows.astype({"asset": str}), pd.DataFrame(), "days", 86_400.0)
    return {doubts.kind for doubts in doubts_in(chunk)}


def begun_late(born):
    log = fleet(np.random.default_rng(0), born, 9000, 1.0, 600)
    return log[(log["event"] != "failure") | (log["day"] > 6000) | (np.arange(len(log)) % 150 == 1)]


@pytest.mark.slow
def test_failures_that_begin_late_withhold_the_advice_until_the_start_is_set(tmp_path):
    log = begun_late(np.linspace(0, 5000, 60))
    result = run_in(tmp_path, log, {"defaults": NHPP})
    advice = result.view("recommendations").iloc[0]
    assert advice["verdict"] == "check_records" and "failures begin on 2006-06" in advice["advice"]
    result = run_in(tmp_path, log, {"defaults": NHPP | {"observed_from": "2006-06-06"}})
    assert estimates(result.view("estimates"))["shape"] == pytest.approx(1, abs=0.2)
    assert result.view("recommendations")["verdict"][0] != "check_records" and result.view("doubts").empty


def test_they_are_noticed_among_assets_of_one_age_too():
    assert "failures_begin_late" in kinds(begun_late(np.linspace(0, 10, 25)))


@pytest.mark.slow
def test_on_a_meter_the_first_date_says_how_much_was_unseen(tmp_path):
    log = begun_late(np.linspace(0, 5000, 60)).assign(km=lambda log: log["day"] * 40)
    log["km"] -= log.groupby("asset")["km"].transform("min")
    log, options = log[log["day"] > 6000], {"columns": {"meter": "km"}, "clock": "meter", "time_unit": "km"}
    doubts = run_in(tmp_path, log, options | {"defaults": NHPP}).view("doubts")
    assert doubts.set_index("kind")["changes_advice"]["failures_begin_late"]
    fits = run_in(tmp_path, log, options | {"defaults": NHPP | {"observed_from": "2006-06-06"}}).view("fits")
    assert fits["exposure"][0] == pytest.approx(60 * 3000 * 40, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("renews", [False, True])
def test_clean_logs_raise_none_of_these_doubts(renews):
    rng, found = np.random.default_rng(1), []
    for _ in range(60):
        born = rng.uniform(1, rng.choice([20, 3000]), rng.choice([8, 40, 120]))
        shape, every = rng.choice([2, 3.5, 6]), rng.choice([np.inf, 700, 1500])
        scale = 1000 if renews else min(every, 4000) / 8 ** (1 / shape)
        found += kinds(fleet(rng, born, 4000, shape, scale, renews, every))
    assert not {"failures_begin_late", "unknown_ages", "no_drop_after_preventive"} & set(found)


def test_assets_that_first_appear_together_are_of_unknown_age(tmp_path):
    rng = np.random.default_rng(2)
    log = fleet(rng, np.append(rng.uniform(0, 3000, 70), rng.uniform(3000, 3500, 30)), 5000, 3, 900)
    early = log["day"] < 3000
    log = log[~early | (log["event"] == "install")]
    log = log.assign(time=log["time"].mask(early, EPOCH + pd.Timedelta(days=3000)))
    advice = run_in(tmp_path, log, {"defaults": NHPP}).view("recommendations").iloc[0]
    assert advice["verdict"] == "check_records"
    assert "70% of the assets first appear on 1998-03-20" in advice["advice"]


def test_an_asset_with_no_install_date_is_named(tmp_path):
    log = fleet(np.random.default_rng(4), np.arange(12.0) * 30, 3000, 3, 1200).iloc[1:]
    named = run_in(tmp_path, log, {"defaults": NHPP}).view("suspect_rows")
    assert named[["asset", "kind", "source_line"]].to_numpy().tolist() == [["0", "no_install_date", 1]]


def test_the_time_before_a_used_asset_was_bought_is_not_taken_as_free_of_failures(tmp_path):
    options = {"time_unit": "km", "defaults": {"preventive_cost": 9000, "failure_cost": 2000}}
    result = run_in(tmp_path, AWKWARD / "bought-used.csv", options)
    doubt = result.view("doubts").set_index("kind").loc["unseen_history"]
    assert result.view("recommendations")["verdict"][0] == "check_records"
    assert doubt["other_verdict"] == "keep" and pd.isna(doubt["other_threshold"])
    log = pd.read_csv(AWKWARD / "bought-used.csv")
    assert set(result.view("suspect_rows")["source_line"]) == set(log.drop_duplicates("asset").index + 2)


def test_services_mapped_as_renewals_are_named(tmp_path):
    log = fleet(np.random.default_rng(3), np.arange(20.0), 3000, 2.5, 700, serviced=200)
    advice = run_in(tmp_path, log, {"defaults": NHPP}).view("recommendations").iloc[0]
    assert advice["verdict"] == "check_records"
    assert "Failures do not drop after the preventive rows" in advice["explanation"]


def test_renewals_of_assets_that_do_not_age_bring_only_a_caution(tmp_path):
    log = fleet(np.random.default_rng(3), np.arange(60.0), 3000, 1, 100, every=500)
    advice = run_in(tmp_path, log, {"defaults": NHPP}).view("recommendations").iloc[0]
    assert advice["verdict"] != "check_records" and "do not drop" in advice["cautions"]


def test_unlisted_units_survive_to_the_age_given():
    claims = pd.read_csv(AWKWARD / "claims-only.csv")
    found = analyse(claims, {"defaults": {"fleet_size": 900, "observed_until": 730, "family": "weibull"}})
    whole = pd.concat([claims.assign(count=1), pd.DataFrame([{"duration": 730, "failed": 0, "count": 820}])])
    expected = analyse(whole, {"defaults": {"family": "weibull"}})
    assert estimates(found["estimates"]) == pytest.approx(estimates(expected["estimates"]))
