"""Verdicts, written straight into a warehouse, as the views, the page and a run's summary show them."""

import re

import pytest

from hozen.flows.artifact import markdown
from hozen.flows.summary import cohort_saving, opening
from hozen.report.page import render
from hozen.warehouse.overview import overview
from hozen.warehouse.query import query
from hozen.warehouse.report_data import Limits, read_report_data
from support.report import FORMULA, JAPANESE, MARKUP, altered, cohort_part, part, ranking_rows, words

# The models of the cohorts that are not to act claim far more than that of the one that is.
JUDGED = """
    CREATE TEMP TABLE judged AS FROM (
        VALUES ('Thin', 'act'), ({}, 'try'), ({}, 'check_records'), ({}, 'keep')
    ) t(cohort, verdict);
    DELETE FROM store.run_cohorts WHERE cohort NOT IN (SELECT cohort FROM judged);
    UPDATE store.recommendations AS r
    SET verdict = j.verdict, headline = 'Headline.', reason = 'Because <i>' || j.verdict || '.',
        advice = 'Headline. Because <i>' || j.verdict || '. Mend it.', cautions = '', doubt = '',
        remedy = 'Mend it.', explanation = 'Headline. The rest.'
    FROM judged AS j WHERE j.cohort = r.cohort;
    UPDATE store.cost_comparison
    SET avoidable_cost = 987654, avoidable_adjusted = 987654, avoidable_upper = 987654, supported_saving = 0;
    UPDATE store.cost_comparison
    SET avoidable_cost = 500, avoidable_lower = 123, avoidable_upper = 789, supported_saving = 432
    WHERE cohort = 'Thin';
    UPDATE store.cost_curves
    SET recorded_cost_rate = if(cohort = 'Thin' AND threshold < 900, cost_rate, NULL),
        recorded_lower = if(cohort = 'Thin' AND threshold < 900, 0.8 * cost_rate, NULL),
        recorded_upper = if(cohort = 'Thin' AND threshold < 900, 1.2 * cost_rate, NULL);
    DELETE FROM store.bad_actors;
    INSERT INTO store.bad_actors
    SELECT 1, 'Thin', '<b>' || i, 10 * i, 10, i, i / 2, 2 * i FROM range(1, 9) t(i)
""".format(*("'" + name.replace("'", "''") + "'" for name in (MARKUP, FORMULA, JAPANESE)))


@pytest.fixture(scope="module")
def judged(awkward, tmp_path_factory):
    return altered(awkward, tmp_path_factory.mktemp("judged"), JUDGED)


@pytest.fixture(scope="module")
def page(judged):
    return render(read_report_data(judged))


def test_the_headline_counts_only_the_supported_saving(page):
    lead = words(part(page, "money"))
    assert lead.startswith("Supported saving over the records 430 ") and "interval is 120 to 790." in lead
    assert "Act 1 cohort Try 1 cohort Check the records 1 cohort Keep 1 cohort" in lead


def test_act_is_ranked_first_and_no_other_verdict_shows_a_saving(page):
    ranking = part(page, "ranking")
    assert re.findall(r'class="verdict (\w+)', ranking) == ["act", "try", "check_records", "keep"]
    assert not re.search("98[78]", ranking) and [" – " in row for row in ranking_rows(page)] == [0, 1, 1, 1]
    assert "Avoidable by the model, not counted 990,000" in words(cohort_part(page, MARKUP))
    for cohort in (FORMULA, JAPANESE):
        section = words(cohort_part(page, cohort))
        assert "990,000" not in section and "advised" not in section.partition("What lies ahead?")[0]


def test_with_nothing_to_act_on_there_is_no_saving(awkward, tmp_path):
    path = altered(awkward, tmp_path, f"{JUDGED}; DELETE FROM store.run_cohorts WHERE cohort = 'Thin'")
    lead = words(part(render(read_report_data(path, Limits(sections=0))), "money"))
    assert (
        lead.startswith("Supported saving over the records None The records do not show") and "%" not in lead
    )
    assert opening(awkward, overview(path)).endswith(" No supported saving.")


def test_each_section_opens_with_its_verdict_and_gives_the_reason_once(page):
    section = words(cohort_part(page, JAPANESE))
    assert "Keep Headline. Because <i>keep. Remedy. Mend it." in section and section.count("Because") == 1
    assert "The rest." not in section and "Headline. The rest." in words(part(page, "evidence"))
    assert "<i>keep" not in page


def test_assets_fall_due_with_their_cohorts_verdict(judged, page):
    assert "Only if you try the advice. Of " in words(cohort_part(page, MARKUP))
    assert "Under present practice. Of " in words(cohort_part(page, JAPANESE))
    marks = dict(query(judged, "SELECT DISTINCT cohort, verdict FROM next_actions").to_numpy())
    assert (marks[MARKUP], marks[FORMULA], marks[JAPANESE]) == ("try", "check_records", "keep")


def test_the_records_own_cost_curve_is_drawn_where_there_is_one(page):
    assert "Model Records alone Their 95% band" in words(cohort_part(page, "Thin"))
    assert "Records alone" not in cohort_part(page, JAPANESE)


def test_bad_actors_come_worst_first(judged, page):
    assert list(query(judged, "FROM bad_actors")["rate_ratio"]) == list(range(8, 0, -1))
    section = words(cohort_part(page, "Thin"))
    assert "<b>8 80 10 8 4 to 16 <b>7 " in section and "3 more in the view bad_actors" in section


def test_the_summary_of_a_run_counts_only_the_supported_saving(awkward, judged):
    brief = overview(judged)
    assert opening(awkward, brief).endswith(
        "(1 act, 1 try, 1 check_records, 1 keep). Supported saving over the records: 430."
    )
    assert brief.totals["avoidable_cost"] == 500 + 3 * 987_654
    assert list(map(cohort_saving, brief.leading)) == ["430", "–", "–", "–"]
    table = markdown(awkward, brief)
    assert "| Thin | lifetime | ok | act |" in table and "990,000" not in table
