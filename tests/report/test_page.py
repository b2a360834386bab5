"""What the page says. Every fleet here is simulated."""

import json
import re
from collections import Counter

import pytest

from hozen.report import wording
from hozen.report.listings import Scale
from hozen.report.page import render
from hozen.report.plots import objective_levels
from hozen.warehouse.figures import rounded
from hozen.warehouse.query import query
from hozen.warehouse.report_data import LIMITS, Limits, read_report_data
from support.report import (
    FORMULA,
    JAPANESE,
    MARKUP,
    UNIT,
    altered,
    cohort_part,
    page_from,
    page_of,
    part,
    ranking_rows,
    words,
)

ONE_SECTION = Limits(sections=1)


def rounded_saving(costs):
    acting = costs[costs["supported_saving"] > 0]
    return rounded(*acting[["supported_saving", "avoidable_lower", "avoidable_upper"]].sum())


def test_the_page_opens_with_the_fleets_supported_saving(awkward):
    costs, page = awkward.view("cost_comparison").dropna(subset="avoidable_cost"), page_of(awkward)
    assert re.findall(r'<section[^>]* id="([\w-]+)"', page)[:3] == ["money", "trust", "ranking"]
    money = words(part(page, "money"))
    assert money.startswith(f"Supported saving over the records {rounded_saving(costs)} ")
    assert costs["supported_saving"].sum() > 0
    assert f"Paid {costs['actual_cost'].sum():,.0f} " in money
    assert "for 6 of the 8 cohorts" in money
    assert "Simulated data" not in words(page)


def test_cohorts_to_act_on_are_ranked_by_their_saving_each_with_its_sentence(awkward):
    advised = awkward.view("cost_comparison").merge(awkward.view("recommendations"), on="cohort")
    advised = advised[advised["verdict"] == "act"].sort_values("supported_saving", ascending=False)
    assert len(advised) >= 4
    items = ranking_rows(page_of(awkward))
    for rank, (item, row) in enumerate(zip(items[: len(advised)], advised.itertuples(), strict=True), 1):
        assert item.startswith(f"{rank} {row.cohort[:50]}")
        saving = rounded(row.supported_saving, row.avoidable_lower, row.avoidable_upper)
        assert row.headline in item and f" {saving} " in item


def test_a_doubt_is_shown_at_the_top_in_the_ranking_and_in_its_section(awkward, tmp_path):
    caution = awkward.view("recommendations").set_index("cohort").loc["Thin", "cautions"]
    assert caution.startswith("Thin evidence")
    doubt = wording.first_sentence(caution)  # the run leaves it to the verdict's reason
    change = f"UPDATE store.recommendations SET doubt = '{doubt}' WHERE cohort = 'Thin'"
    page = page_from(altered(awkward, tmp_path, change))
    trust = words(part(page, "trust"))
    assert "The advice for 1 cohort carries a doubt" in trust and doubt in trust
    assert "2 cohorts have no advice." in trust and "3 of 611 rows were set aside." in trust
    assert doubt in words(part(page, "ranking"))
    assert words(cohort_part(page, "Thin")).count(f"Doubt. {doubt}") == 1
    assert caution in words(part(page, "evidence"))


def test_never_acting_reads_as_never(awkward):
    section = words(cohort_part(page_of(awkward), "Random"))
    assert "Advice never" in section and "Advice: never" in section and "none has work scheduled" in section


def test_cohorts_without_advice_say_why_and_show_what_is_known(awkward):
    page, advice = page_of(awkward), awkward.view("recommendations").set_index("cohort")
    for cohort in ("Unfailed", "Unpriced"):
        assert advice["headline"][cohort] in words(part(page, "ranking"))
        assert advice["advice"][cohort] in re.sub(r"(Doubt|Remedy)\. ", "", words(cohort_part(page, cohort)))
    unpriced = words(cohort_part(page, "Unpriced"))
    assert "Weibull probability plot" in unpriced and "Failures in each period" in unpriced
    assert "never" not in unpriced and "Avoidable" not in unpriced
    assert not re.search(r"\b(None|nan|inf)\b", words(page).replace("None.", ""))


def test_users_text_is_shown_as_written(awkward):
    page = page_of(awkward)
    for name in (MARKUP, FORMULA, JAPANESE):
        assert f"Age ({UNIT})" in words(cohort_part(page, name))
    assert not re.search("<script>document|<img|<i>|\x1b|\u202e", page)
    assert r"\x1b[2J\u202e" in words(part(page, "records"))


def test_rows_set_aside_come_with_their_line_and_reason(awkward):
    records = words(part(page_of(awkward), "records"))
    for row in awkward.view("rejected_rows").itertuples():
        assert f"line {row.source_line} {row.reason}" in records


def test_the_page_names_no_address_and_every_reference_has_one_target(awkward):
    page = page_of(awkward)
    assert "://" not in page and "default-src 'none'" in page
    ids = Counter(re.findall(r' id="([^"]+)"', page))
    assert {ids[name] for name in re.findall(r'(?:href="|url\()#([^")]+)', page)} == {1}


def test_with_discounting_the_optimum_is_marked_on_the_discounted_curve(awkward):
    [section] = read_report_data(awkward.warehouse, ONE_SECTION).sections
    assert section.cohort["cohort"] == JAPANESE
    best, present = objective_levels(section.cohort)
    curve = [row["cost_rate"] for row in section.views["cost_curves"]]
    assert best == pytest.approx(min(curve)) and best != pytest.approx(section.cohort["cost_rate"], rel=0.05)
    assert present == pytest.approx(curve[-1], rel=0.01)  # so late a replacement is running to failure


def test_the_page_repeats_exactly(awkward):
    assert render(read_report_data(awkward.warehouse)) == page_of(awkward)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (
            "UPDATE store.cost_comparison SET supported_saving = 0",
            "records None The advice marked “Act” pays in",
        ),
        (
            "UPDATE store.cost_comparison SET avoidable_cost = 1e-17 * avoidable_cost, supported_saving = 0",
            "by the model, not counted 0 ",
        ),
        ("UPDATE store.cost_comparison SET supported_saving = expected_current", "cost by over 99%."),
        ("UPDATE store.cost_comparison SET actual_cost = actual_cost / 2", "is far below what the model"),
        ("UPDATE store.recommendations SET current_cost_rate = NULL", "grows without bound"),
        ("DELETE FROM store.run_cohorts WHERE NOT cohort LIKE 'Un%'", "Not known No cohort has advice yet"),
        (
            "UPDATE store.recommendations SET threshold = NULL, discounted_cost = 2 * discounted_cost",
            "falls further",
        ),
        ("DELETE FROM store.run_cohorts", "holds no records"),
        (
            "UPDATE store.run_cohorts SET cohort = 'Thin (simulated)' WHERE cohort = 'Thin';"
            "UPDATE store.recommendations SET cohort = 'Thin (simulated)' WHERE cohort = 'Thin'",
            "The records of 1 of the 8 cohorts are simulated",
        ),
        (
            "INSERT INTO store.backtests (run_id, cohort, cutoff, status, predicted_failures, "
            "failures_lower, failures_upper, actual_failures) "
            f"VALUES (1, '{JAPANESE}', '700', 'ok', 10, 4, 17, 30)",
            "Backtest missed. A fit up to 700 predicted 10 failures after it (95% range: 4 to 17); "
            "the records show 30",
        ),
        (
            "INSERT INTO store.operator_costs (computed_run, cohort, operator, verdict, repairs, "
            "replace_age, expected_current, expected_optimal) "
            f"VALUES (1, '{JAPANESE}', '<b>', 'too late', 9, 800, 50, 20)",
            "Replaces at Avoidable <b> too late 9 800 30",
        ),
    ],
)
def test_unusual_results_are_put_in_words(awkward, tmp_path, change, expected):
    assert expected in words(render(read_report_data(altered(awkward, tmp_path, change), ONE_SECTION)))


@pytest.mark.slow
def test_a_huge_warehouse_gives_a_page_of_every_cohort_that_says_what_it_left_out(awkward, tmp_path):
    grow = [
        f"INSERT INTO store.{table} SELECT * EXCLUDE (i) REPLACE (cohort || i AS cohort) "
        f"FROM store.{table}, range(1250) t(i)"
        for table in ("run_cohorts", "recommendations", "cost_comparison")
    ]
    warehouse = altered(
        awkward,
        tmp_path,
        f"""{";".join(grow)};
        INSERT INTO store.rejected_rows (reason, raw, load_id, line, from_run)
        SELECT 'cost "' || i || '" is negative', 'row', 1, 1000 + i, 1 FROM range(200000) t(i);
        UPDATE store.runs SET rows_rejected = rows_rejected + 200000""",
    )
    page = page_from(warehouse)
    assert len(page.encode()) < 500 * 10_008
    assert page.count('<section class="cohort') == LIMITS.sections
    assert len(ranking_rows(page)) == 50
    listing = json.loads(re.search('json">(.*?)</script>', part(page, "ranking"))[1])
    assert [row[0] for row in listing["rows"]] == list(range(1, 10_009))
    text = words(page)
    costs = awkward.view("cost_comparison")[["supported_saving", "avoidable_lower", "avoidable_upper"]]
    assert f"over the records {rounded_saving(1251 * costs)}" in text
    assert "Showing 50 of 10,008." in text and "The first 40 have a section" in text
    assert "2,502 cohorts have no advice" in text
    assert 'cost "…" is negative 200,000' in text
    sizes = [
        query(warehouse, f"SELECT count(*) FROM ({sql})").iat[0, 0]
        for sql in re.findall('hozen sql "(.*?)"', text)
    ]
    assert sizes == [10_008, 200_003]


def test_a_chance_is_never_rounded_to_certainty():
    assert [wording.chance(share) for share in (0.0, 0.5, 0.996)] == ["under 1%", "50%", "over 99%"]


def test_small_rates_are_quoted_over_a_longer_time():
    span = wording.rate_span({"cost_rate": 1.2e-4})
    assert wording.per(span, "km") == "per 1,000,000 km"
    assert wording.per(wording.rate_span({"cost_rate": 3.0}), "hours") == "per hour"


def test_bars_start_from_zero_on_either_side():
    scale = Scale(-100, 300)
    assert scale.between(0, -100) == "left:0.0%;width:25.0%"
    assert scale.between(0, 300) == "left:25.0%;width:75.0%"
