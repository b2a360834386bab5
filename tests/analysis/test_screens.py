"""The richer models are fitted where they might be chosen, and seldom elsewhere."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from hozen.analysis.candidacy import wanted_models
from hozen.analysis.screens import SCREENED, best_hopes
from hozen.estimation.repair.kijima import fit_kijima
from hozen.estimation.screens.gains import clustering_gain, kijima_likelihood
from hozen.estimation.screens.gaps import Gaps
from hozen.flows import analyse
from hozen.models.lifetime.laws import Weibull
from hozen.models.repair import Kijima, RepairRule, simulate_repairs
from support.rough_fleets import FLEETS
from support.screens import choices, cohorts_of, random_log


def power_law(seed, counts=None):
    rng = np.random.default_rng(seed)
    asset = np.repeat(np.arange(20), rng.poisson(25, 20) if counts is None else counts)
    failures = {"asset": asset, "time": 1000 * rng.random(len(asset)) ** 0.5, "event": "failure"}
    return pd.concat(map(pd.DataFrame, (failures, {"asset": range(20), "time": 1000.0, "event": "end"})))


def hopes(logs, **settings):
    cohorts = cohorts_of(logs, **settings)
    return pd.DataFrame(best_hopes(cohorts, wanted_models(cohorts)))


@pytest.mark.parametrize(("factor", "kijima_type"), [(0.03, 1), (0.4, 1), (0.3, 2), (0.93, 2)])
def test_the_screen_finds_kijimas_greatest_likelihood(factor, kijima_type):
    model, rng = Kijima(Weibull(2.5, 100), factor, kijima_type), np.random.default_rng(0)
    histories = cohorts_of([simulate_repairs(model, RepairRule.periodic(700), 10, 1200, rng)]).histories
    fitted = max(fit_kijima(histories, each).log_likelihood for each in (1, 2))
    assert kijima_likelihood(Gaps.of(histories.exposure))[0] == pytest.approx(fitted, abs=0.5)


def test_the_gain_from_clustering_is_that_of_the_likelihood_written_out():
    log = power_law(0)
    echoes = log[log["event"] == "failure"].iloc[::8].assign(time=lambda rows: rows["time"] * 0.999)
    gaps = Gaps.of(cohorts_of([pd.concat([log, echoes])]).histories.exposure)
    law, age, cycle = gaps.minimal.fit.law, gaps.end[gaps.failed], gaps.cycle[gaps.failed]
    lag = np.where((cycle[:, None] == cycle) & (age[:, None] > age), age[:, None] - age, np.inf)

    def gain(delay, share):
        caused, expected = np.exp(-lag / delay).sum(axis=1) / delay, -np.expm1((age - 1000) / delay).mean()
        return np.log(1 + share * (caused / law.hazard(age) - expected)).sum()

    best = max(gain(delay, share) for delay in np.geomspace(0.1, 3, 9) for share in np.linspace(0.05, 0.2, 7))
    found, brief = clustering_gain(gaps, np.zeros(1))
    assert brief[0] and 0.9 * best < found[0] < 1.01 * best


@pytest.mark.slow
def test_the_screens_change_no_choice_on_logs_of_every_model(monkeypatch):
    logs = [random_log(seed)[1] for seed in range(2000, 2018)]
    screened = choices(logs)
    monkeypatch.setattr("hozen.analysis.attempts.best_hopes", lambda *_: {})
    full = choices(logs)
    assert full["model"].isin(SCREENED).sum() >= 3
    pd.testing.assert_frame_equal(screened.drop(columns="richer_fits"), full.drop(columns="richer_fits"))


@pytest.mark.parametrize("kind", ["exact", "rounded", "equal counts", "bathtub"])
def test_few_plain_cohorts_get_a_richer_fit(kind):
    logs = [power_law(seed, 25 if kind == "equal counts" else None) for seed in range(30)]
    if kind == "rounded":
        logs = [log.assign(time=np.ceil(log["time"] / 10)) for log in logs]
    if kind == "bathtub":
        logs = [FLEETS["bathtub rate"].log(np.random.default_rng(seed)) for seed in range(2)]
    found = choices(logs)
    assert set(found["model"]) == {"nhpp"} and found["richer_fits"].mean() < 0.25


def test_a_cohort_is_screened_the_same_alone_and_beside_one_with_no_estimate():
    tied = pd.DataFrame({"asset": "a", "time": 5.0, "event": ["failure"] * 9 + ["end"]})
    logs = [power_law(1), tied, random_log(2003)[1]]
    together = hopes(logs)
    for place in (0, 2):
        assert list(together.loc[place]) == pytest.approx(list(hopes([logs[place]]).loc[0]), rel=1e-9)


@pytest.mark.parametrize(
    ("columns", "settings", "fitted"),
    [
        ({}, {}, []),
        ({"action": "weld"}, {}, []),
        ({"action": lambda log: np.where(log["time"] % 2 < 1, "weld", None)}, {}, ["imperfect_repair"]),
        ({"renewed": False}, {}, ["imperfect_repair"]),
        ({}, {"repairs": {"weld": {"cost": 2}}}, ["imperfect_repair"]),
        ({"followup": False}, {}, ["branching"]),
        ({"parts": 2}, {}, ["branching"]),
    ],
)
def test_marks_that_the_screens_cannot_read_call_for_the_fit(columns, settings, fitted):
    found = hopes([power_law(1).assign(**columns)], **settings).loc[0]
    assert list(found.index[found == np.inf]) == fitted


@pytest.mark.slow
def test_the_note_names_what_was_skipped_and_the_way_to_fit_it():
    log = power_law(1).query("asset < 4")
    fits = analyse(log)["fits"]
    assert set(fits["model"]) == {"nhpp", "lifetime"}
    assert "better fit: imperfect_repair, kijima, branching. Set model" in fits["note"][fits["chosen"]].item()
    assert list(choices([log], family="auto")["richer_fits"]) == [3]


@pytest.mark.slow
def test_a_plain_log_loads_neither_numba_nor_the_richer_models(tmp_path):
    power_law(1).to_csv(tmp_path / "log.csv", index=False)
    script = (
        "import sys, pandas; from hozen.flows import analyse\n"
        "analyse(pandas.read_csv(sys.argv[1]), {'defaults': {'failure_cost': 1, 'preventive_cost': 20}})\n"
        "print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, tmp_path / "log.csv"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    richer = {f"hozen.analysis.{name}.fit" for name in ("repair", "branching", "shock", "server")}
    assert "hozen.analysis.nhpp.fit" in loaded and not loaded & {"numba", "scipy.interpolate", *richer}
