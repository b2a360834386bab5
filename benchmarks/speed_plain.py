"""Weibull fits, age replacement, NHPP fits and a whole run, beside the peers.

A peer's loop is timed on an evenly spread sample of the cohorts and scaled up to all of them.
"""

import tempfile
from pathlib import Path

import numpy as np
import surpyval
from fleets import event_log, lifetime_table
from lifelines import WeibullFitter
from relife.lifetime_models import Weibull as RelifeWeibull
from relife.policies import AgeReplacementPolicy
from repyability import NonRepairable
from surpyval.recurrent import CrowAMSAA
from timing import timed, timed_run

from hozen.estimation import Exposure, fit_weibull, histories_from_events
from hozen.policy import solve_age_replacement
from hozen.warehouse.query import query

COHORTS, LIVES = 10_000, 200


def relife_fit(duration, failed):
    shape, rate = RelifeWeibull().fit(duration, event=failed, entry=np.zeros(len(duration))).get_params()
    return shape, 1 / rate


def lifelines_fit(duration, failed):
    fit = WeibullFitter().fit(duration, failed)
    return fit.rho_, fit.lambda_


def surpyval_fit(duration, failed):
    return surpyval.Weibull.fit(duration, c=(~failed).astype(int)).params[::-1]


def repyability_policy(shape, scale):
    law = surpyval.Weibull.from_params([scale, shape])
    return NonRepairable(law, planned_cost=1, unplanned_cost=5).find_optimal_replacement()


def relife_policy(shape, scale):
    return AgeReplacementPolicy(RelifeWeibull(shape, 1 / scale)).compute_optimal_ar(cf=5, cp=1)


def versus(work, peer, target, seconds, ours, loop, sample, tolerance):
    """`loop` gives the peer's answer for one cohort, which must agree with that row of `ours`."""
    chosen = np.linspace(0, len(ours) - 1, sample).astype(int)
    loop(0)
    peer_seconds, theirs = timed(lambda: [loop(cohort) for cohort in chosen])
    gap = np.max(np.abs(np.reshape(theirs, ours[chosen].shape) / ours[chosen] - 1))
    assert gap < tolerance, f"{peer} differs by {gap:.1e} on {work}"
    return {
        "work": work,
        "peer": peer,
        "hozen_seconds": seconds,
        "peer_seconds": peer_seconds * len(ours) / sample,
        "target": target,
        "agreement": f"within {gap:.0e} on {sample} cohorts",
    }


def measure():
    lives = lifetime_table(COHORTS, LIVES)
    duration, failed = lives["duration"].to_numpy(), lives["failed"].to_numpy() == 1
    cohort = np.repeat(np.arange(COHORTS), LIVES)
    by_cohort = list(zip(duration.reshape(COHORTS, -1), failed.reshape(COHORTS, -1), strict=True))

    seconds, fit = timed(lambda: fit_weibull(Exposure.from_lives(duration, failed, cohort=cohort)), 3)
    ours, work = np.stack([fit.shape, fit.scale], axis=1), "Weibull fits with errors, 10,000 cohorts of 200"
    peers = [
        ("ReLife", relife_fit, 100, 500),
        ("SurPyval", surpyval_fit, None, 100),
        ("lifelines", lifelines_fit, None, 50),
    ]
    rows = [
        versus(work, name, target, seconds, ours, lambda at, peer=peer: peer(*by_cohort[at]), sample, 1e-2)
        for name, peer, target, sample in peers
    ]

    seconds, best = timed(lambda: solve_age_replacement(fit.law, 5, 1), 3)
    work = "Age replacement for those cohorts"
    rows += [
        versus(work, name, 500, seconds, best.replace_age, lambda at, peer=peer: peer(*ours[at]), 100, 1e-2)
        for name, peer in (("RePyability", repyability_policy), ("ReLife", relife_policy))
    ]

    with tempfile.TemporaryDirectory() as folder:
        lives.to_csv(Path(folder, "lives.csv"), index=False)
        lives.head(2 * LIVES).to_csv(Path(folder, "few.csv"), index=False)
        Path(folder, "hozen.toml").write_text("[defaults]\nfailure_cost = 5\npreventive_cost = 1\n")
        timed_run(folder, "few.csv", "--warehouse", "few.duckdb")  # numba compiles once for each install
        seconds, _ = timed_run(folder, "lives.csv")
        with Path(folder, "hozen.toml").open("a") as settings:
            settings.write('family = "weibull"\n')
        Path(folder, "fleet.duckdb").unlink()
        weibull_seconds, _ = timed_run(folder, "lives.csv")
        thresholds = query(Path(folder, "fleet.duckdb"), "FROM recommendations")["threshold"].to_numpy()

    def fit_and_solve(at):
        return repyability_policy(*relife_fit(*by_cohort[at]))

    work = "All of `hozen run --no-report`, 2 million rows"
    peers = "ReLife's fit, RePyability's policy"
    rows.append(versus(f"{work}, Weibull", peers, 25, weibull_seconds, thresholds, fit_and_solve, 200, 1e-2))
    rows.append(rows[-1] | {"work": f"{work}, any family", "hozen_seconds": seconds, "agreement": ""})

    return [*rows, *measure_nhpp()]


def measure_nhpp():
    """Both sides start from arrays of times and flags. The second row adds sorting a raw log into windows."""
    log = event_log(1000, 20, 50)
    time, ends = log["time"].to_numpy(), (log["event"] == "end").to_numpy()
    cohort, asset = (log[name].cat.codes.to_numpy(int) for name in ("cohort", "asset"))
    by_cohort = list(zip(*(np.split(array, 1000) for array in (time, asset, ends.astype(int))), strict=True))

    def from_arrays():
        failures, ones = time[~ends], np.ones(ends.sum())
        return Exposure(
            failures, np.ones(len(failures)), cohort[~ends], 0 * ones, time[ends], ones, cohort[ends], 1000
        )

    rows = []
    for work, target, exposure in (
        ("NHPP fits, 1,000 cohorts of 1,000 events", 20, from_arrays),
        (
            "The same, Hozen starting from an unsorted frame",
            None,
            lambda: histories_from_events(log).exposure,
        ),
    ):
        seconds, fit = timed(lambda exposure=exposure: fit_weibull(exposure()), 3)
        ours = np.stack([fit.scale, fit.shape], axis=1)
        rows.append(
            versus(
                work,
                "SurPyval",
                target,
                seconds,
                ours,
                lambda at: CrowAMSAA.fit(*by_cohort[at]).params,
                200,
                1e-2,
            )
        )
    return rows
