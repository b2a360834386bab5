"""The page in Chromium."""

import re
import shutil

import pytest

from support.report import FORMULA, JAPANESE, MARKUP

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def opened(awkward):
    """The open page, every request that it made, and everything that the browser complained of."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("chromium is not on PATH")
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        page, requests, complaints = browser.new_page(offline=True), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(awkward.warehouse.with_name("report.html").as_uri())
        yield page, requests, complaints
        browser.close()


def test_it_asks_for_nothing_but_itself(opened):
    page, requests, complaints = opened
    assert requests == [page.url] and complaints == []


def test_hostile_names_stay_text(opened):
    page = opened[0]
    assert page.locator("script, img, iframe, [onerror]").count() == 0
    assert page.title() == "Maintenance report, run 1"
    assert {MARKUP, FORMULA, JAPANESE} <= set(page.locator("#ranking h3").all_inner_texts())


@pytest.mark.parametrize("width", [1400, 800, 390, 320])
def test_nothing_scrolls_sideways_and_plots_stay_legible(opened, width):
    page = opened[0]
    page.set_viewport_size({"width": width, "height": 900})
    assert page.evaluate("document.documentElement.scrollWidth") == width
    heights = page.eval_on_selector_all(
        "svg text", "all => all.map(one => one.getBoundingClientRect().height)"
    )
    assert len(heights) > 100 and min(heights) >= 10


def test_it_prints_about_a_page_for_each_cohort(opened):
    pages = len(re.findall(rb"/Type\s*/Page\b", opened[0].pdf(format="A4")))
    assert 1 + 6 < pages <= 1 + 6 + 5  # the money, the cohorts with advice, and the rest
