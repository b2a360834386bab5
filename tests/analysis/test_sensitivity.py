"""Each row of `sensitivity` is what a run with that cost gives, and the advice holds as far as it says."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from hozen.analysis.registry import MODELS
from hozen.flows import analyse, simulate
from hozen.models import Weibull, simulate_minimal_repair, simulate_renewals
from support.modes import LAWS, lives

COLUMNS = ["threshold", "cost_rate", "current_cost_rate"]


def assert_rows_are_runs(run, factors, rel=1e-6):
    rows = run(1.0)["sensitivity"].set_index("failure_cost_factor")
    assert (rows.index[0], rows.index[-1]) == (0.25, 4) and 1 in rows.index
    for factor in factors:
        real = run(factor)["recommendations"][COLUMNS].iloc[0]
        assert list(rows.loc[factor, COLUMNS]) == pytest.approx(list(real), rel=rel)
    return rows


@pytest.mark.slow
@pytest.mark.parametrize("extra", [{}, {"discount_rate": 1e-3, "resale_value": 0.5, "resale_decay": 0.002}])
def test_lives_from_running_to_failure_to_replacing_early(extra):
    log = simulate_renewals(Weibull(2.5, 1000), 30, 3100, np.random.default_rng(0), 900)
    settings = {"model": "lifetime", "family": "weibull", "preventive_cost": 1} | extra
    rows = assert_rows_are_runs(
        lambda factor: analyse(log, {"defaults": settings | {"failure_cost": 2 * factor}}), [0.25, 4]
    )
    assert rows["threshold"][0.25] == np.inf and list(rows["failure_cost"]) == list(2 * rows.index)


def test_logged_costs_that_rise_with_age_and_downtime_all_move_together():
    rng = np.random.default_rng(0)
    log = simulate_minimal_repair(Weibull(1.5, 300), 20, 1500, rng)
    failed = np.where(log["event"] == "failure", 1.0, np.nan)
    log = log.assign(downtime=failed * rng.uniform(1, 3, len(log)))
    cost = failed * (50 + log["time"] / 5) * rng.uniform(0.8, 1.2, len(log))

    def run(factor):
        settings = {
            "model": "nhpp",
            "family": "weibull",
            "preventive_cost": 1500,
            "downtime_cost": 9 * factor,
        }
        return analyse(log.assign(cost=factor * cost), {"defaults": settings})

    assert_rows_are_runs(run, [0.25], rel=1e-4)


@pytest.mark.slow
def test_the_prices_of_all_modes_move_together():
    table = lives(LAWS, 150, 0)

    def run(factor):
        modes = {name: {"cost": cost * factor} for name, cost in zip(LAWS, (900, 400), strict=True)}
        settings = {"family": "weibull", "preventive_cost": 100, "modes": modes}
        return analyse(table, {"columns": {"mode": "mode"}, "defaults": settings})

    assert_rows_are_runs(run, [2])


@pytest.mark.slow
@pytest.mark.parametrize("model", ["branching", "kijima"])
def test_slower_models_and_the_cost_of_a_follow_up(model):
    example = MODELS[model].example
    log = simulate(example.problem, 8, example.horizon, 1)["events"].drop(columns="cost", errors="ignore")

    def run(factor):
        costs = {"failure_cost": 2000 * factor, "preventive_cost": 9000}
        costs |= {"followup_cost": 300 * factor} if model == "branching" else {"kijima_type": 1}
        return analyse(log, {"defaults": costs | {"model": model, "family": "weibull"}})

    assert_rows_are_runs(run, [0.25])


def test_the_range_of_the_advice_is_exact_for_each_cohort_of_a_batch():
    """Under a power law, the excess cost of an interval has a closed form."""
    shapes = {"fading": 0.6, "slow": 1.4, "steep": 4.0}
    logs = [
        simulate_minimal_repair(Weibull(shape, 300), 10, 900, np.random.default_rng(0)).assign(cohort=name)
        for name, shape in shapes.items()
    ]
    settings = {"model": "nhpp", "family": "weibull", "failure_cost": 1, "preventive_cost": 2}
    tables = analyse(pd.concat(logs), {"defaults": settings})
    advice = tables["recommendations"].set_index("cohort")
    assert list(advice["failure_cost_range"]) == ["open", "closed", "closed"]
    ends = advice[["failure_cost_factor_lower", "failure_cost_factor_upper"]]
    assert ends.loc["fading"].isna().all()
    fitted = tables["estimates"].query("parameter == 'shape'").set_index("cohort")["estimate"]
    for name in ("slow", "steep"):

        def excess(factor, shape=fitted[name]):
            return (shape - 1 + factor) / shape / factor ** (1 / shape) - 1

        exact = [optimize.brentq(lambda factor: excess(factor) - 0.01, 1, end) for end in (0.25, 4)]
        assert list(ends.loc[name]) == pytest.approx(exact, rel=1e-3)
        rows = tables["sensitivity"].query("cohort == @name")
        assert list(rows["advised_cost_rate"] / rows["cost_rate"] - 1) == pytest.approx(
            list(excess(rows["failure_cost_factor"]))
        )
