"""The brief advice: its length, its rounding, its one doubt, its money, and the figures for a year."""

import re

import numpy as np
import pandas as pd
import pytest

from hozen.analysis.cautions import Caution, Concern, brief, foremost, grave
from hozen.analysis.phrases import AT_LEAST, Leeway, money, rough
from hozen.flows import analyse
from hozen.models import Weibull, simulate_renewals
from support.runs import run_in

LIVES = {"model": "lifetime", "family": "weibull", "failure_cost": 8000, "preventive_cost": 1000}


@pytest.mark.parametrize(
    ("value", "leeway", "text"),
    [
        (8969.08, Leeway(), "9,000"),
        (317_845_120.0, Leeway(), "320,000,000"),
        (25.06, AT_LEAST, "25"),
        (0.3, AT_LEAST, "0.3"),
        (44.994, Leeway(0.0095, 0.0), "44.9"),
        (518.6731, Leeway(1e-5, 1e-5), "518.67"),
        (-0.01234, Leeway(), "-0.012"),
    ],
)
def test_a_number_has_the_fewest_digits_that_its_leeway_allows(value, leeway, text):
    assert rough(value, leeway) == text


def test_money_is_labelled_on_the_usual_side():
    assert [money("1,200", label) for label in ("", "$", "EUR")] == ["1,200", "$1,200", "1,200 EUR"]


def test_the_gravest_doubt_comes_with_its_own_remedy_and_hides_no_other():
    kinds = Concern.COSTS, Concern.POOR_FIT, Concern.UNLIKE_ASSETS
    cautions = [Caution(kind, f"{kind.name}.", f"Mend {kind.name}.") for kind in kinds]
    advice = brief("Try.", "Too few.", "More would do.", foremost(cautions), grave(cautions))[-1]
    assert advice == "Try. Too few; more would do. UNLIKE_ASSETS (also: poor fit). Mend UNLIKE_ASSETS."


def test_advice_is_brief_and_its_threshold_is_round_and_near_the_best():
    rng, cohort = np.random.default_rng(0), np.repeat(np.arange(200), np.geomspace(3, 400, 200).astype(int))
    law = Weibull(np.exp(rng.uniform(-0.3, 3.5, 200)), 10 ** rng.uniform(-1, 6, 200)).take(cohort)
    life, watched = law.sample(rng, len(cohort)), law.scale * rng.uniform(0.5, 2, len(cohort))
    lives = pd.DataFrame({"cohort": cohort, "duration": np.minimum(life, watched), "failed": life < watched})
    tables = analyse(lives, {"defaults": LIVES})
    rows = tables["recommendations"].fillna({"near_best_upper": np.inf})
    assert {"act", "try", "keep"} <= set(rows["verdict"]) and rows["advice"].str.split().str.len().max() <= 60
    for row in rows.itertuples():
        assert row.advice == " ".join(filter(None, [row.headline, row.reason, row.doubt, row.remedy]))
        assert row.explanation.startswith(row.headline) and row.cautions in row.explanation
        assert row.remedy or not (row.doubt or row.verdict == "try")
        if row.verdict in ("act", "try") and row.threshold < np.inf:
            quoted = re.search(r"age of ([\d,.]+) days", row.headline)[1].replace(",", "")
            assert float(quoted) == row.rounded_threshold and len(quoted.replace(".", "").strip("0")) <= 3
            assert row.near_best_lower < row.rounded_threshold < row.near_best_upper
    costs = tables["cost_comparison"].dropna(subset="avoidable_cost")
    same = costs["avoidable_cost"].abs() < 1e-9 * costs["expected_current"]
    assert same.any() and (costs["avoidable_cost"][same] == 0).all()


def test_an_act_names_its_doubt_and_labels_its_money():
    log = simulate_renewals(Weibull(3, 1000), 40, 4000, np.random.default_rng(0))
    log = log.assign(cost=log["event"].map({"failure": 2000}))
    priced, unended = (
        analyse(rows, {"currency": "€", "defaults": LIVES})["recommendations"].iloc[0]
        for rows in (log, log[log["event"] != "end"])
    )
    assert (priced["verdict"], priced["currency"]) == ("act", "€")
    assert "is €8,000 in the settings but averages €2,000" in priced["doubt"]
    assert "no end row" in unended["doubt"] and unended["remedy"] == "Add end rows, or set observed_until."
    assert "one footing" in unended["explanation"] and "one footing" not in unended["advice"]


@pytest.mark.parametrize("clock", ["calendar", "meter"])
def test_a_year_is_that_of_the_fleet_now_in_service(clock, tmp_path):
    """Twenty assets over ten years. In one cohort as many joined halfway, and in another half have gone."""
    rng, year, logs = np.random.default_rng(0), 365.25, []
    groups = [("steady", 20, 0, 10), ("grown", 20, 0, 10), ("grown", 20, 5, 10)]
    for at, (cohort, assets, start, end) in enumerate([*groups, ("shrunk", 10, 0, 10), ("shrunk", 10, 0, 5)]):
        log = simulate_renewals(Weibull(3, 500), assets, (end - start) * year, rng)
        log = pd.concat([log.drop_duplicates("asset").assign(time=0.0, event="install"), log])
        dates = pd.Timestamp("2010-01-01") + pd.to_timedelta(log["time"] + start * year, "D").dt.round("s")
        names = f"{at}-" + log["asset"].astype(str)
        logs.append(log.assign(cohort=cohort, asset=names, km=50 * log["time"], time=dates))
    settings = {"clock": "meter", "time_unit": "km", "columns": {"meter": "km"}} if clock == "meter" else {}
    result = run_in(tmp_path, pd.concat(logs), settings | {"defaults": LIVES})
    costs = result.view("cost_comparison").set_index("cohort").loc[["steady", "grown", "shrunk"]]
    assert list(costs["fleet_years"]) == pytest.approx([10, 7.5, 15])
    assert list(costs["supported_saving_per_year"] * [10, 7.5, 15]) == pytest.approx(
        list(costs["supported_saving"])
    )
    assert costs["supported_saving"].min() > 0 and len(result.view("reliability_metrics")) == 3
    assert len(result.view("sensitivity")) == 27
