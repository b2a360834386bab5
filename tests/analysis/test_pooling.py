"""Cohorts that learn from each other."""

import datetime
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from hozen.analysis.settings import CohortSettings
from hozen.estimation.exposure import Exposure
from hozen.estimation.lifetime.prior import Likelihoods, Prior
from hozen.flows import analyse, run
from hozen.flows.executors import LocalExecutor
from hozen.flows.settings import parse_settings
from hozen.flows.workload import plan_workload
from hozen.models.lifetime.laws import Weibull
from hozen.models.lifetime.simulation import simulate_renewals
from support.rough_fleets import FLEETS, Lives, Machines, logs, power, score, tables, weibull

WEAR = FLEETS["wear, few failures"]
POOL = {"failure_cost": 5, "preventive_cost": 1, "pool": "x"}
NEW = pd.DataFrame({"duration": [100.0, 150, 200], "failed": 0, "cohort": "new"})


def results(*frames, **cohorts):
    found = analyse(pd.concat(frames), {"defaults": POOL, "cohorts": cohorts})
    return found["recommendations"].set_index("cohort"), found["pooling"].set_index("cohort")


@pytest.mark.parametrize("failed", [[0, 0, 0], [0, 1, 0], [1, 1, 1]])
def test_the_integral_over_the_life_matches_brute_force(failed):
    ages, lives = np.array([300.0, 700, 900]), np.linspace(2, 12, 4001)[:, None]
    law = stats.weibull_min(2, scale=np.exp(lives))
    terms = np.where(failed, law.logpdf(ages), law.logsf(ages)).sum(axis=1)
    wanted = special.logsumexp(terms + stats.norm(7, 0.4).logpdf(lives[:, 0])) + np.log(10 / 4000)
    prior = Prior(*np.array([[0.5], [0.3], [7], [0.4], [0]]))
    found = Likelihoods(Exposure.from_lives(ages, failed)).at(prior, np.log([2.0])).log_mass
    assert found[0] == pytest.approx(wanted + stats.norm(0.5, 0.3).logpdf(np.log(2)), abs=0.02)


@pytest.mark.parametrize("name", ["wear, few failures", "no wear, few failures"])
def test_thin_fleets_come_near_the_best(name):
    figures = score(FLEETS[name], tables(FLEETS[name], 2, 100, pool="x")["recommendations"])
    assert figures["excess"] < 0.015 and figures["covered"] >= 0.95 and figures["harmed"] == 0


def test_a_cohort_with_no_failures_borrows_at_its_own_costs_and_an_unlike_one_stands_apart():
    odd = logs(Lives(weibull(0.8, 20), 5, 300, (5, 60)), 1, 1).assign(cohort="odd")
    advice, pooling = results(logs(WEAR, 1, 20), NEW, odd, new={"failure_cost": 20, "discount_rate": 1e-7})
    new, best = advice.loc["new"], Lives(weibull(2.5, 1000), 20, 1, (0, 1)).best
    assert new.borrowed and new.verdict == "try" and "Borrowed: nothing has failed" in new.explanation
    assert new.threshold == pytest.approx(best, rel=0.15) and "extrapolation" not in new.explanation
    assert "cannot be trusted" not in new.explanation
    assert pooling.borrowed_share["new"] == 1 and pooling.borrowed_share["odd"] < 0.02
    assert pooling.chance_alike["odd"] < 0.01 and advice.verdict["odd"] == "keep"
    assert pooling.pool_shape["new"] == pytest.approx(2.5, rel=0.15)


@pytest.mark.slow
def test_ample_records_keep_their_own_family_and_pool_residuals_are_checked():
    mixed = FLEETS["early failures, then wear"]
    thin = logs(Lives(mixed.survival, 5, 10, (400, 2000)), 1, 30)
    big = logs(mixed, 1, 1).assign(cohort="big")
    advice, pooling = results(thin, big)
    alone = analyse(big, {"defaults": POOL | {"pool": ""}})["recommendations"]
    assert not pooling.pooled["big"] and "favour another" in advice.explanation["big"]
    assert advice.threshold["big"] == pytest.approx(alone.threshold[0])
    assert "pool's residuals" in advice.explanation["c000"] and "act" not in set(advice.verdict.drop("big"))


@pytest.mark.slow
def test_a_member_that_stands_apart_is_advised_as_if_alone():
    plain, mixed = (logs(FLEETS[name], 3, 2) for name in ("plain Weibull", "lognormal"))
    log = pd.concat([plain, mixed.assign(cohort=mixed.cohort + "b"), NEW])
    advice, pooling = results(log)
    alone = analyse(log, {"defaults": POOL | {"pool": ""}})["recommendations"].set_index("cohort")
    apart, columns = pooling.index[~pooling.pooled], ["threshold", "threshold_lower", "threshold_upper"]
    assert 0 < len(apart) < len(pooling)
    assert advice.loc[apart, columns].to_numpy() == pytest.approx(alone.loc[apart, columns].to_numpy())


def test_a_pool_with_next_to_no_failures_advises_nothing():
    advice, pooling = results(NEW, NEW.assign(cohort="other"))
    assert set(advice.status) == {"no_estimate"} and not pooling.pooled.any()
    advice, _ = results(NEW, NEW.assign(cohort="other", failed=[0, 1, 0]))
    assert set(advice.verdict) == {"keep"}


def test_a_known_shape_stands_within_a_pool():
    found = analyse(pd.concat([logs(WEAR, 1, 6), NEW]), {"defaults": POOL, "cohorts": {"new": {"shape": 3}}})
    shape, scale = found["estimates"].query("cohort == 'new'").estimate
    assert shape == pytest.approx(3) and 700 < scale < 1300


@pytest.mark.parametrize("model", ["lifetime", "nhpp"])
def test_thin_logs_choose_their_model_together(model):
    rng = np.random.default_rng(1)
    machines = Machines(power(2.5, 1000), 2, 2, 2000)
    drawn = [
        machines.log(rng) if model == "nhpp" else simulate_renewals(Weibull(2.5, 1000), 2, 2000, rng)
        for _ in range(12)
    ]
    quiet = pd.DataFrame({"asset": [1], "time": 50.0, "event": "end", "cohort": "new"})
    named = [log.assign(cohort=f"c{at}", cost=5.0) for at, log in enumerate(drawn)]
    found = analyse(pd.concat([*named, quiet]), {"defaults": POOL | {"failure_cost": None}})
    advice, costs = found["recommendations"].set_index("cohort"), found["unit_costs"]
    assert costs.query("cohort == 'new' and item == 'failure'").cost.tolist() == [5]
    assert "stands in for failure_cost" in advice.explanation["new"] and advice.verdict["new"] != "act"
    assert set(advice.model) == {model} and set(advice.status) == {"ok"}


@pytest.mark.slow
def test_a_doubt_is_weighed_with_the_pool_and_reaches_those_that_borrow():
    log = logs(WEAR, 1, 8)
    advice, _ = results(log, NEW, c000={"fleet_size": 9})
    assert "It does not change" not in advice.explanation["c001"] and advice.verdict["c000"] in ("act", "try")
    lender = logs(Lives(weibull(2.5, 1000), 5, 40, (400, 1600)), 1, 1)
    advice, _ = results(lender, NEW, c000={"fleet_size": 4000})
    assert set(advice.verdict) == {"check_records"} and "of the same pool" in advice.advice["new"]


def test_any_change_refits_the_whole_pool_and_no_other(tmp_path):
    log, members = logs(WEAR, 1, 5), {f"c00{at}": {"pool": "x"} for at in range(3)}

    def refitted(log, cohorts):
        settings = {"defaults": POOL | {"pool": "y"}, "cohorts": cohorts}
        return run(log, settings, tmp_path / "fleet.duckdb")

    first = refitted(log, members)
    assert (
        first.view("recommendations").borrowed.tolist()
        == first.view("pooling").sort_values("cohort").borrowed.tolist()
    )
    assert refitted(log, members | {"c000": {"pool": "x", "failure_cost": 6}}).cohorts_refitted == 3


def states(count, **columns):
    rows = {"cohort": [f"c{at:04}" for at in range(count)], "rows": 100, "digest": "d", "events": 100}
    return pd.DataFrame(rows | {"only_lives": False, "fingerprint": None, "failures": 4} | columns)


def test_a_pool_is_one_piece_of_work():
    own = {f"c{at:04}": CohortSettings(pool="xy"[at % 2]) for at in range(8)}
    settings = parse_settings({}).model_copy(update={"cohorts": own})
    first = plan_workload(states(10), settings, 1)
    assert [sorted(own)[::2], sorted(own)[1::2]] == first.chunks[:2]
    done = states(10, fingerprint=first.shown.fingerprint, computed_run=1)
    assert plan_workload(done, settings, 2).chunks == []
    changed = done.assign(digest=["e", *"d" * 9])
    assert plan_workload(changed, settings, 2).chunks == first.chunks[:1]
    assert plan_workload(done[1:], settings, 2).chunks == [first.chunks[0][1:]]
    left = settings.model_copy(update={"cohorts": own | {"c0000": CohortSettings(pool="y")}})
    assert sum(map(len, plan_workload(done, left, 2).chunks)) == 8


def test_pooling_is_suggested_once_where_many_cohorts_are_thin():
    def warnings(failures, **defaults):
        return plan_workload(states(8, failures=failures), parse_settings({"defaults": defaults}), 1).warnings

    (said,) = warnings(4)
    assert "8 of 8 cohorts" in said and "pool" in said
    assert warnings(40) == warnings(4, pool="x") == []


@pytest.mark.slow
def test_a_backtest_learns_from_the_past_of_the_pool_alone(tmp_path):
    rng, begin = np.random.default_rng(1), pd.Timestamp("2010-01-01")
    old = [simulate_renewals(Weibull(2.5, 1000), 5, 3000, rng).assign(cohort=name) for name in "ab"]
    quiet = pd.DataFrame({"asset": range(5), "time": 2200.0, "event": "end", "cohort": "new"})
    late = pd.DataFrame({"asset": 0, "time": np.arange(2500.0, 2900, 20), "event": "failure", "cohort": "a"})
    log = pd.concat([*old, quiet])
    log = pd.concat([log.drop_duplicates(["cohort", "asset"]).assign(time=0.0, event="install"), log])

    def predicted(log, name):
        dated = log.assign(time=(begin + pd.to_timedelta(log.time.round(), "D")).dt.strftime("%Y-%m-%d"))
        settings = {"defaults": POOL | {"model": "lifetime"}}
        return (
            run(dated, settings, tmp_path / name, backtest_cutoff="auto")
            .view("backtests")
            .set_index("cohort")
        )

    plain, altered = predicted(log, "a.duckdb"), predicted(pd.concat([log, late]), "b.duckdb")
    assert set(plain.cutoff) == {str(begin.date() + datetime.timedelta(2100))}
    assert plain.predicted_failures["new"] == pytest.approx(altered.predicted_failures["new"])
    assert plain.predicted_failures["new"] > 0


@pytest.mark.slow
def test_pools_give_the_same_advice_on_workers_as_in_one_chunk():
    log = logs(WEAR, 1, 8)
    settings = parse_settings({"defaults": POOL, "cohorts": {f"c00{at}": {"pool": "y"} for at in (1, 4, 6)}})
    together = analyse(log, settings)["recommendations"].sort_values("cohort")
    parts = [rows for _, rows in log.groupby([settings.for_cohort(name).pool for name in log.cohort])]
    apart = LocalExecutor(2).map(partial(analyse, settings=settings), parts, seconds=60)
    advice = pd.concat(part["recommendations"] for part in apart).sort_values("cohort")
    assert advice.threshold.tolist() == pytest.approx(together.threshold.tolist(), rel=1e-3)
