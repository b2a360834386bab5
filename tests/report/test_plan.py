"""The plan, spares and pools on the page."""

import numpy as np
import pandas as pd
import pytest

from hozen.report import write_report
from hozen.warehouse.figures import rounded
from support.report import FORMULA, MARKUP, page_of, part, words
from support.runs import run_in

OWN = {"failure_cost": 5000, "preventive_cost": 1000, "lead_time": 300}


@pytest.fixture(scope="module")
def lives():
    rng = np.random.default_rng(0)
    life, watched = 1000 * rng.weibull(3, 200), rng.uniform(100, 1500, 200)
    table = pd.DataFrame({"duration": np.minimum(life, watched), "failed": life < watched})
    return table.assign(asset=MARKUP + table.index.astype(str), cohort=np.tile([MARKUP, FORMULA], 100))


def page_for(folder, lives, settings):
    result = run_in(folder, lives, settings)
    write_report(result.warehouse, folder / "report.html")
    return result, page_of(result)


def test_the_page_gives_the_views_figures_and_names_stay_text(tmp_path, lives):
    settings = {"defaults": OWN | {"pool": MARKUP}, "plan": {"horizon": 200, "budget": 20_500}}
    result, page = page_for(tmp_path, lives, settings)
    plan, shown = result.view("work_plan"), words(part(page, "plan"))
    assert f"Fund 20 of the {len(plan)} actions due, for 20,000." in shown
    assert f"save {rounded(plan['benefit'][plan['funded']].sum())}," in shown
    assert "No other choice within the budget saves more." in shown
    assert "<svg" in part(page, "plan")
    for row in result.view("spares").itertuples():
        assert f" {row.stock} {row.achieved_level:.0%}" in words(part(page, "spares"))
    assert f"Pool: {MARKUP[:20]}" in words(part(page, "pools"))
    assert "<script>document" not in page and "<img" not in page


@pytest.mark.slow
@pytest.mark.parametrize(
    ("own", "plan", "said"),
    [
        (OWN, {"budget": 0}, "Fund 0 of the"),
        (OWN, {}, "A larger budget would save no more."),
        ({"lead_time": 300}, {"budget": 5}, "No planned action falls due"),
    ],
)
def test_a_plan_with_no_money_no_limit_or_no_work(tmp_path, lives, own, plan, said):
    page = page_for(tmp_path, lives, {"defaults": own, "plan": {"horizon": 200, **plan}})[1]
    assert said in words(part(page, "plan"))


def test_a_level_that_never_failed_is_shown_as_a_bound(tmp_path, lives):
    brand = np.where(~lives["failed"] & (lives.index % 3 == 0), "new", "old")
    table = lives.assign(brand=brand).drop(columns="cohort")
    page = page_for(tmp_path, table, {"defaults": OWN, "covariates": ["brand"]})[1]
    assert "brand: new 0 at least" in words(page)
