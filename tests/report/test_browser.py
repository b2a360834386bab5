"""The page in Chromium."""

import re
import shutil

import pytest

from hozen.report.page import render
from hozen.warehouse.report_data import Limits, read_report_data
from support.report import FORMULA, JAPANESE, MARKUP, altered

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


BREAKING = "</script><!-- \"'\\ \u2028 " + MARKUP
# 120 more cohorts, of which the last in the ranking has that name, each with an asset that falls due.
GROWN = """
    CREATE TEMP TABLE more AS
    SELECT i, if(i = 120, '{}', 'Pump ' || i) AS name FROM range(1, 121) t(i);
    INSERT INTO store.run_cohorts SELECT 1, name, '', 1 FROM more;
    INSERT INTO store.recommendations SELECT r.* REPLACE (name AS cohort, 'keep' AS verdict)
    FROM store.recommendations AS r, more WHERE cohort = 'Random';
    INSERT INTO store.cost_comparison (computed_run, cohort, actual_cost) SELECT 1, name, 1000 - i FROM more;
    DELETE FROM store.next_actions;
    INSERT INTO store.next_actions (computed_run, cohort, asset, count, due_in, failure_probability, horizon)
    SELECT 1, name, 'Tag ' || name, 1, i, i / 200, 30 FROM more;
    DELETE FROM store.sensitivity;
    INSERT INTO store.sensitivity (
        computed_run, cohort, failure_cost_factor, failure_cost, threshold, cost_rate, advised_cost_rate,
        current_cost_rate
    ) VALUES (1, '{}', 0.5, 50, NULL, 2, 3, 2), (1, '{}', 1, 100, 400, 4, 4, 5),
        (1, '{}', 2, 200, 250, 5, 6, 10);
    UPDATE store.recommendations
    SET failure_cost_range = 'closed', failure_cost_factor_lower = 0.7, failure_cost_factor_upper = 1.5
""".format(BREAKING.replace("'", "''"), *[JAPANESE] * 3)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("chromium is not on PATH")
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        yield launched
        launched.close()


@pytest.fixture(scope="module")
def opened(awkward, browser):
    """The open page, every request that it made, and everything that the browser complained of."""
    page, requests, complaints = browser.new_page(offline=True), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.goto(awkward.warehouse.with_name("report.html").as_uri())
    return page, requests, complaints


@pytest.fixture(scope="module")
def grown(awkward, browser, tmp_path_factory):
    """The open page of a fleet with more cohorts than its tables show."""
    folder = tmp_path_factory.mktemp("grown")
    data = read_report_data(altered(awkward, folder, GROWN), Limits(sections=1))
    (folder / "report.html").write_text(render(data), encoding="utf-8")
    page = browser.new_page(offline=True)
    page.goto((folder / "report.html").as_uri())
    return page


def shown(page, listing, field):
    return page.locator(f"#{listing} [data-text={field}]").all_text_contents()


def press(page, listing, label):
    page.locator(f"#{listing} button", has_text=label).dispatch_event("click")


def test_it_asks_for_nothing_but_itself(opened):
    page, requests, complaints = opened
    assert requests == [page.url] and complaints == []


def test_hostile_names_stay_text(opened):
    page = opened[0]
    assert page.locator("img, iframe, [onerror]").count() == 0
    assert page.locator("script:not([type='application/json'])").count() == 1
    assert page.title() == "Maintenance report, run 1"
    assert {MARKUP, FORMULA, JAPANESE} <= set(shown(page, "ranking", "cohort"))


def test_the_first_screen_says_what_to_do_its_worth_and_what_not_to_trust(opened):
    page = opened[0]
    page.set_viewport_size({"width": 1280, "height": 800})
    for selector in ("#money", "#trust", "#ranking tbody tr:nth-child(3)"):
        box = page.locator(selector).bounding_box()
        assert box["y"] + box["height"] < 800
    assert not page.locator("#first").is_visible()
    page.set_viewport_size({"width": 390, "height": 844})
    assert "Replace at an age of" in page.locator("#first").inner_text()
    assert all(
        page.locator(part).bounding_box()["y"] < 700 for part in ("#first", "#money", "#trust li >> nth=0")
    )


@pytest.mark.parametrize("width", [1400, 800, 390, 320])
def test_nothing_scrolls_sideways_and_plots_stay_legible(opened, width):
    page = opened[0]
    page.set_viewport_size({"width": width, "height": 900})
    assert page.evaluate("document.documentElement.scrollWidth") == width
    heights = page.eval_on_selector_all(
        "svg text", "all => all.map(one => one.getBoundingClientRect().height)"
    )
    assert len(heights) > 100 and min(heights) >= 10


@pytest.mark.slow
def test_it_prints_about_a_page_for_each_cohort(opened):
    pages = len(re.findall(rb"/Type\s*/Page\b", opened[0].pdf(format="A4")))
    assert 1 + 6 < pages <= 1 + 6 + 9  # the money, the cohorts with advice, and the rest


def test_search_reaches_every_cohort_and_its_name_stays_text(grown):
    assert len(shown(grown, "ranking", "cohort")) == 50
    press(grown, "ranking", "Show more")
    assert shown(grown, "ranking", "rank") == [str(rank) for rank in range(1, 101)]
    grown.fill("#ranking input", "ｐｕｍｐ 117")
    assert (
        shown(grown, "ranking", "cohort") == ["Pump 117"] and not grown.locator("#ranking td a[href]").count()
    )
    assert grown.inner_text("#ranking [role=status]").endswith(
        "1 of 1 that match “ｐｕｍｐ 117”, out of 128."
    )
    grown.fill("#ranking input", "<!--")
    assert shown(grown, "ranking", "cohort") == [BREAKING.replace("\u2028", "\\u2028")]
    assert grown.locator("img").count() == 0 and grown.title() == "Maintenance report, run 1"
    grown.fill("#ranking input", "")
    grown.select_option("#ranking select", "No costs")
    assert shown(grown, "ranking", "cohort") == ["Unpriced"]
    grown.select_option("#ranking select", "")
    assert grown.locator("#ranking a[href]").evaluate_all("all => all.map(a => a.hash)") == ["#cohort-1"]


def test_the_lists_sort_by_value_over_all_their_rows(grown):
    press(grown, "ranking", "Paid")
    assert shown(grown, "ranking", "cohort")[0] == JAPANESE
    press(grown, "ranking", "Paid")
    assert [paid for paid in shown(grown, "ranking", "paid") if paid != "0"][:2] == ["880", "881"]
    assert shown(grown, "due", "due")[:3] == ["1", "2", "3"]
    press(grown, "due", "Risk")
    assert shown(grown, "due", "risk")[0] == "60%"
    press(grown, "due", "Asset")
    grown.fill("#due input", "tag pump 9")
    assert shown(grown, "due", "asset")[:3] == ["Tag Pump 9", "Tag Pump 19", "Tag Pump 29"]


def test_the_slider_shows_one_cost_of_failure_and_print_shows_all(grown):
    rows = grown.locator(".what-if tbody tr:visible")
    assert "within 1% of the best from 0.7× (70) to 1.5× (150)." in grown.inner_text(".what-if")
    assert rows.inner_text().split()[:2] == ["1×", "100"]
    grown.press(".what-if input", "ArrowRight")
    assert rows.inner_text().split("\t") == ["2× 200", "250", "20% more", "40% less"]
    grown.press(".what-if input", "Home")
    assert rows.inner_text().split("\t") == ["0.5× 50", "never", "50% more", "50% more"]
    grown.emulate_media(media="print")
    assert rows.count() == 3 and grown.locator("input:visible, .more:visible").count() == 0
    grown.emulate_media(media="screen")


def test_no_script_but_its_own_may_run(grown):
    add = "const s = document.createElement('script'); s.text = 'document.title = 1'; document.body.append(s)"
    grown.evaluate(f"() => {{ {add} }}")
    assert grown.title() == "Maintenance report, run 1"


def test_it_reads_without_scripts(browser, grown):
    page = browser.new_page(offline=True, java_script_enabled=False)
    page.goto(grown.url)
    assert page.locator(".what-if tbody tr:visible").count() == 3
    assert page.locator("input:visible, select:visible, button:visible").count() == 0
    assert page.inner_text("#ranking [role=status]").startswith("Showing 50 of 128.")
    assert page.inner_text("#due [role=status]").startswith("Showing 15 of 120.")
