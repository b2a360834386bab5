"""Operators' costs under the policies that have no choice of repair."""

import numpy as np
import pandas as pd
import pytest

from hozen.analysis.registry import MODELS
from hozen.flows import analyse, simulate, solve
from support.runs import run_in

SUMS = ["actual_cost", "exposure", "expected_current", "expected_optimal"]
HABIT = {
    "lifetime": "replace_age",
    "nhpp": "interval",
    "branching": "interval",
    "shock": "replace_damage",
    "server": "stop_age",
}


def depot(model, name, factor, assets, seed):
    """The demo's fleet under an operator who acts at a multiple of the best threshold."""
    example = MODELS[model].example
    practice = {HABIT[model]: factor * solve(example.problem)["threshold"]}
    tables = simulate(example.problem | {"practice": practice}, assets, example.horizon, seed)
    tables = {key: table.assign(asset=name + table["asset"].astype(str)) for key, table in tables.items()}
    return tables | {"events": tables["events"].assign(operator=name)}


def analysed(model, events, jobs=None):
    return analyse(events, {"defaults": MODELS[model].example.settings | {"model": model}}, jobs)


@pytest.mark.slow
@pytest.mark.parametrize("model", HABIT)
def test_each_operator_is_costed_under_its_own_habit(model):
    depots = depot(model, "Early", 0.4, 12, 1), depot(model, "Late", 2.2, 12, 2)
    tables = analysed(model, *(pd.concat([one[key] for one in depots]) for key in depots[0]))
    operators = tables["operator_costs"].set_index("operator")
    best = solve(MODELS[model].example.problem)["threshold"]
    assert operators["verdict"].to_dict() == {"Early": "too early", "Late": "too late"}
    assert list(operators["replace_age"]) == pytest.approx([0.4 * best, 2.2 * best], rel=0.1)
    assert list(operators["assets"]) == [12, 12]
    assert list(operators["expected_current"]) == pytest.approx(list(operators["actual_cost"]), rel=0.15)
    assert list(operators[SUMS].sum()) == pytest.approx(list(tables["cost_comparison"].iloc[0][SUMS]))


def test_assets_may_change_hands():
    """The first operator hands each asset over as it replaces it."""
    first, second = (depot("nhpp", "", factor, 60, seed)["events"] for seed, factor in enumerate((0.4, 2.2)))
    handover = first["time"][first["event"] == "preventive"].max()
    first = first[first["time"] <= handover].assign(operator="A")
    log = pd.concat([first, second.assign(operator="B", time=second["time"] + handover)])
    operators = analysed("nhpp", log)["operator_costs"]
    assert list(operators["exposure"]) == pytest.approx([60 * handover, 60 * second["time"].max()])
    assert list(operators["verdict"]) == ["too early", "too late"]
    assert list(operators["expected_current"]) == pytest.approx(list(operators["actual_cost"]), rel=0.05)


def test_whoever_signs_the_planned_orders_is_given_no_habit_that_changes_the_total():
    log = depot("lifetime", "", 2.0, 40, 1)["events"]
    signed = log.assign(operator=log["event"].map({"failure": "Driver", "preventive": "Planner"}))
    with_names, without = (
        analysed("lifetime", events)["cost_comparison"] for events in (signed, log.drop(columns="operator"))
    )
    assert with_names["expected_current"][0] == pytest.approx(without["expected_current"][0], rel=1e-6)


def test_a_cohort_is_costed_the_same_alone_and_in_a_batch():
    def cohort(name, factors):
        depots = (
            depot("lifetime", f"{name}{at}", factor, 8, at)["events"] for at, factor in enumerate(factors)
        )
        return pd.concat(depots).assign(cohort=name)

    logs = cohort("a", [0.5, 1, 2]), cohort("b", [2, 0.6]), cohort("c", [2]).assign(operator=None)
    together = analysed("lifetime", pd.concat(logs))
    assert set(together["operator_costs"]["cohort"]) == {"a", "b"}
    for log, name in zip(logs, "abc", strict=True):
        for table, rows in analysed("lifetime", log).items():
            if table in ("operator_costs", "cost_comparison"):
                own = together[table].query(f"cohort == '{name}'").reset_index(drop=True)
                pd.testing.assert_frame_equal(own[rows.columns], rows, rtol=1e-5)


def test_a_lifetime_table_is_costed_by_operator(tmp_path):
    life, planned = (
        1000 * np.random.default_rng(0).weibull(3, 603),
        np.repeat([200, 1200, 1200], [300, 300, 3]),
    )
    table = {
        "duration": np.minimum(life, planned),
        "failed": np.where(life < planned, "broke", "changed"),
        "operator": np.repeat(["Early", "Late", "Rare"], [300, 300, 3]),
    }
    pd.DataFrame(table).head(602).to_csv(tmp_path / "lives.csv", index=False)
    settings = {
        "events": {"failure": ["broke"], "preventive": ["changed"]},
        "defaults": {"failure_cost": 5, "preventive_cost": 1},
    }
    result = run_in(tmp_path, [tmp_path / "lives.csv"], settings)
    operators = result.view("operator_costs").set_index("operator").sort_index()
    assert list(operators["verdict"][:2]) == ["too early", "too late"]
    assert list(operators["expected_current"][:2]) == pytest.approx(
        list(operators["actual_cost"][:2]), rel=0.05
    )
    assert list(operators[SUMS].sum()) == pytest.approx(list(result.view("cost_comparison").iloc[0][SUMS]))
