"""Tables of rules, written straight into a warehouse, and the maps drawn from them."""

import pytest

from hozen.report.page import render
from hozen.report.policy_maps import stretches
from hozen.warehouse.figures import rounded
from hozen.warehouse.report_data import Limits, read_report_data
from support.report import JAPANESE, altered, part, words


@pytest.fixture
def ruled(awkward, tmp_path):
    def data(policy, threshold, rules, more=""):
        sql = f"""
            DELETE FROM store.run_cohorts WHERE cohort NOT IN ('{JAPANESE}', 'Thin');
            UPDATE store.recommendations SET policy = '{policy}', threshold = {threshold},
                rounded_threshold = {threshold}
            WHERE cohort = '{JAPANESE}';
            INSERT INTO store.policy_rules BY NAME SELECT 1 AS computed_run, '{JAPANESE}' AS cohort, {rules};
            {more}"""
        return read_report_data(altered(awkward, tmp_path, sql), Limits(sections=2))

    return data


# Stop when idle from age 100, and with one more job in the queue for each further 50.
SERVER = (
    "age, queue, if(age >= 100 + 50 * queue, 'repair', 'continue') AS action "
    "FROM range(1000) a(age), range(100) q(queue)"
)


def test_a_large_server_table_keeps_its_exact_boundaries_in_a_small_map(ruled):
    data = ruled("server_maintenance", 100, SERVER)
    lines = stretches(data.sections[0].views["rule_states"], 800)
    assert lines == {queue: [(100 + 50 * queue, 800, "repair")] * (queue < 14) for queue in range(100)}
    page = render(data)
    assert "Jobs in the queue" in page and "Stop for repair" in page and len(page) < 100_000
    assert data.totals["summed"] == 2


def test_lost_jobs_are_not_added_to_money_or_ranked_against_it(awkward, ruled):
    unpriced = f"""
        UPDATE store.recommendations SET verdict = 'act';
        UPDATE store.cost_comparison SET supported_saving = avoidable_cost;
        UPDATE store.cost_comparison SET cost_unit = 'lost jobs' WHERE cohort = '{JAPANESE}'"""
    page = render(ruled("server_maintenance", 100, SERVER, unpriced))
    costs = awkward.view("cost_comparison").set_index("cohort")
    costs = costs[["avoidable_cost", "avoidable_lower", "avoidable_upper"]].T
    money, ranking = words(part(page, "money")), words(part(page, "ranking"))
    assert f"over the records {rounded(*costs['Thin'])} " in money and "lost jobs are left out" in money
    assert "1 Thin" in ranking and f"{rounded(*costs[JAPANESE])} lost jobs" in ranking


def test_a_rule_that_is_not_monotone_is_drawn_as_it_is(ruled):
    rules = (
        "damage, last_damage, CASE WHEN damage BETWEEN 10 AND 11 + last_damage THEN 'replace after wait' "
        "WHEN damage >= 18 THEN 'replace' ELSE 'keep' END AS action "
        "FROM range(30) d(damage), range(2) l(last_damage)"
    )
    data = ruled("shock_replacement", 10, rules)
    assert stretches(data.sections[0].views["rule_states"], 25) == {
        0: [(10, 12, "replace after wait"), (18, 25, "replace")],
        1: [(10, 13, "replace after wait"), (18, 25, "replace")],
    }
    assert "Keep running Replace if no shock comes in time Replace at once" in words(render(data))


def test_a_choice_of_repair_is_listed_by_age_apart_from_planned_replacement(ruled):
    rules = "* FROM (VALUES (0, 'patch'), (300, 'overhaul'), (900, 'replace')) t(age, action)"
    page = render(ruled("repair_choice", 300, rules, "UPDATE store.recommendations SET replace_age = 900"))
    expected = "On failure from age 0 patch On failure from age 300 overhaul Planned replacement at 900"
    assert expected in words(page)


def test_waits_are_sampled_but_keep_both_ends(ruled):
    rules = (
        "damage, if(damage < 2000, NULL, greatest(5000 - damage, 0)) AS wait, "
        "CASE WHEN wait IS NULL THEN 'keep' "
        "WHEN wait = 0 THEN 'replace' ELSE 'replace after wait' END AS action FROM range(9000) d(damage)"
    )
    data = ruled("shock_replacement", 2000, rules)
    waits = {state["along"]: state["wait"] for state in data.sections[0].views["rule_states"]}
    assert 100 < len(waits) < 250
    assert (waits[0], waits[2000], waits[4999], waits[5000]) == (None, 3000, 1, 0)
    assert "Time since the last shock" in render(data)
