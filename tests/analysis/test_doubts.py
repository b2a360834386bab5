"""Records that mislead are named, and advice that turns on them is withheld."""

import numpy as np
import pandas as pd
import pytest

from hozen.analysis.doubts.answers import Answer, differ
from hozen.analysis.doubts.outliers import outlying
from hozen.flows import analyse
from support.runs import AWKWARD, estimates, run_in

LIVES = {"preventive_cost": 100, "failure_cost": 500, "family": "weibull"}
REPAIRS = {"preventive_cost": 4, "failure_cost": 1, "model": "nhpp", "family": "weibull", "frailty": False}
WRAPS = REPAIRS | {"preventive_cost": 6000, "failure_cost": 2000}


def lives(seed=0, size=60):
    rng = np.random.default_rng(seed)
    life, watched = 1000 * rng.weibull(3, size), rng.uniform(500, 2000, size)
    return pd.DataFrame({"duration": np.minimum(life, watched).round(), "failed": (life < watched) * 1})


def repairs(seed=0):
    rng, rows = np.random.default_rng(seed), []
    for asset, end in enumerate(rng.uniform(12_000, 25_000, 23)):
        times = np.sort(end * rng.random(rng.poisson((end / 6000) ** 2)) ** 0.5)
        rows += [*((f"M{asset}", time, "failure") for time in times), (f"M{asset}", end, "end")]
    return pd.DataFrame(rows, columns=["asset", "time", "event"]).round()


def fleet(**logs):
    """The logs as cohorts of one table, whose rows are numbered by their lines."""
    named = (log.assign(cohort=name) for name, log in logs.items())
    table = pd.concat(named, ignore_index=True)
    if "asset" in table:
        table["asset"] = table["cohort"] + " " + table["asset"]
    return table.set_axis(table.index + 1)


def changed(log, rows, **values):
    log = log.copy()
    for column, value in values.items():
        log.loc[rows, column] = value(log.loc[rows, column]) if callable(value) else value
    return log


def by_cohort(table, column):
    return table.groupby("cohort")[column].agg(list).to_dict()


def test_an_extra_digit_is_named_with_the_advice_without_it(tmp_path):
    result = run_in(
        tmp_path, AWKWARD / "extra-digit.csv", {"defaults": {"preventive_cost": 100, "failure_cost": 500}}
    )
    advice, doubt = result.view("recommendations").iloc[0], result.view("doubts").iloc[0]
    assert result.view("suspect_rows")[["source_line", "kind"]].to_numpy().tolist() == [[6, "outlying_age"]]
    assert advice["verdict"] == "check_records"
    assert all("line 6 of extra-digit.csv" in advice[text] for text in ("headline", "reason"))
    assert doubt["other_threshold"] == pytest.approx(470, rel=0.01)
    assert "an age of 470 days" in advice["explanation"]
    assert advice["threshold"] == doubt["given_threshold"]


def test_the_other_answer_is_that_of_the_records_without_the_row_and_nothing_is_mended():
    wrong = changed(lives(), [lives()["duration"].idxmax()], duration=lambda age: 10 * age, failed=1)
    table = fleet(wrong=wrong, right=wrong.drop(wrong["duration"].idxmax()))
    tables = analyse(table, {"defaults": LIVES})
    advice, [doubt] = tables["recommendations"].set_index("cohort"), tables["doubts"].to_dict("records")
    assert advice["verdict"].to_dict() == {"right": "act", "wrong": "check_records"}
    assert doubt["other_threshold"] == pytest.approx(advice["threshold"]["right"], rel=1e-9)
    shapes = {name: estimates(rows)["shape"] for name, rows in tables["estimates"].groupby("cohort")}
    assert shapes["wrong"] < 2 < shapes["right"]


def test_withheld_advice_saves_nothing_and_plans_nothing():
    claims = pd.read_csv(AWKWARD / "claims-only.csv")
    claims = pd.concat([claims, pd.DataFrame({"duration": [300.0], "failed": 0})])
    settings = {"defaults": LIVES, "cohorts": {"short": {"fleet_size": 900}}}
    tables = analyse(fleet(short=claims, whole=claims), settings)
    assert by_cohort(tables["recommendations"], "verdict") == {"short": ["check_records"], "whole": ["act"]}
    assert tables["recommendations"]["threshold"].max() == pytest.approx(
        tables["recommendations"]["threshold"].min()
    )
    saving = by_cohort(tables["cost_comparison"], "supported_saving")
    assert saving["short"] == [0]
    assert saving["whole"] == pytest.approx(list(tables["doubts"]["given_supported_saving"]))
    assert by_cohort(tables["next_actions"], "action") == {"short": ["run to failure"], "whole": ["replace"]}
    assert by_cohort(tables["forecasts"].query("period == 1"), "basis") == {
        "short": ["present practice"],
        "whole": ["advice"],
    }


def test_a_doubt_that_changes_nothing_is_listed_and_so_is_one_with_no_advice():
    priced = changed(
        lives().assign(cost=lambda rows: 500.0 * rows["failed"]), lives()["failed"].idxmax(), cost=9000
    )
    unpriced = changed(lives(), 3, duration=30_000)
    tables = analyse(fleet(priced=priced, unpriced=unpriced), {"cohorts": {"priced": LIVES}})
    advice = tables["recommendations"].set_index("cohort")
    assert (advice["verdict"]["priced"], advice["status"]["unpriced"]) == ("act", "no_costs")
    kinds = {"priced": ["outlying_cost"], "unpriced": ["outlying_age"]}
    assert by_cohort(tables["suspect_rows"], "kind") == by_cohort(tables["warnings"], "kind") == kinds
    assert not tables["doubts"]["changes_advice"].any()


def test_wrong_digits_in_a_log_do_not_mask_each_other():
    log = repairs()
    ends = log.index[log["event"] == "end"]
    oldest = log["time"].idxmax()
    table = fleet(
        three=changed(log, ends[[2, 9, 15]], time=lambda time: 10 * time),
        leading=changed(log, oldest, time=lambda time: time + 20_000),
        clean=log,
    )
    tables = analyse(table, {"defaults": REPAIRS})
    lines = {name: sorted(rows) for name, rows in by_cohort(tables["suspect_rows"], "line").items()}
    assert lines == {"three": list(ends[[2, 9, 15]] + 1), "leading": [len(log) + oldest + 1]}
    verdicts = by_cohort(tables["recommendations"], "verdict")
    assert verdicts == {"three": ["check_records"], "leading": ["check_records"], "clean": ["act"]}


@pytest.mark.parametrize(
    "law",
    [
        lambda rng, size: rng.weibull(0.5, size),
        lambda rng, size: rng.weibull(3, size),
        lambda rng, size: rng.lognormal(0, 1.5, size),
        lambda rng, size: rng.weibull(5, size) * np.where(rng.random(size) < 0.3, 0.2, 1),
        lambda rng, size: np.minimum(20 * rng.weibull(0.5, size), rng.weibull(5, size)),
        lambda rng, size: np.ceil(3 * rng.weibull(1.2, size)),
    ],
)
def test_clean_lives_seldom_have_outliers_however_long_their_tail(law):
    for size in (25, 200):
        group = np.repeat(np.arange(2000), size)
        found, _ = outlying(group, law(np.random.default_rng(size), len(group)), 2000, 1.5)
        assert len(set(group[found])) < 0.02 * 2000


@pytest.mark.slow
@pytest.mark.parametrize("ends", [[], ["reading"]])
def test_meters_that_wrap_are_named_and_unwrapped_in_the_other_reading(tmp_path, ends):
    settings = {"defaults": WRAPS, "max_rejected_share": 0.5, "events": {"end": ["end", *ends]}}
    result = run_in(tmp_path, AWKWARD / "meter-wraps.csv", settings)
    log = pd.read_csv(AWKWARD / "meter-wraps.csv")
    wrapped = log[log.groupby("asset")["time"].diff() < 0]
    suspects, doubt = result.view("suspect_rows"), result.view("doubts").set_index("kind").loc["meter_wraps"]
    assert list(suspects["source_line"]) == list(wrapped.index + 2)
    assert suspects["asset"].nunique() == 14
    assert doubt["other_threshold"] == pytest.approx(40_393, abs=1)
    assert result.view("recommendations")["verdict"][0] == "check_records"


def test_on_the_meter_clock_the_wraps_are_named_once(tmp_path):
    settings = {"defaults": WRAPS, "columns": {"time": "Logged", "meter": "time"}, "clock": "meter"}
    result = run_in(tmp_path, AWKWARD / "meter-wraps.csv", settings | {"time_unit": "hours"})
    assert list(result.view("suspect_rows")["kind"]) == ["meter_wraps"] * 14
    assert estimates(result.view("estimates")) == pytest.approx({"shape": 2.383, "scale": 29_189}, rel=2e-4)


def test_on_the_calendar_a_wrapped_meter_is_named_and_changes_nothing(tmp_path):
    settings = {"defaults": WRAPS, "columns": {"time": "Logged", "meter": "time"}}
    result = run_in(tmp_path, AWKWARD / "meter-wraps.csv", settings)
    assert result.view("suspect_rows").query("kind == 'meter_wraps'")["asset"].nunique() == 14
    assert not result.view("doubts").query("kind == 'meter_wraps'")["changes_advice"].any()


def test_the_order_of_a_file_shows_resets_and_slips_only_if_it_is_in_order():
    log = repairs()
    busiest = log.index[log["asset"] == log["asset"].mode()[0]]
    middle = busiest[-4]
    reset = changed(log, busiest[-3:], time=lambda time: time - log["time"][middle])
    table = fleet(
        slip=changed(log, middle, time=lambda time: time // 10),
        reset=reset,
        newest_first=reset[::-1],
        clean=log,
        shuffled=log.sample(frac=1, random_state=0),
        by_event=log.sort_values("event", kind="stable"),
        by_part=pd.concat([log[::2], log[1::2]]).sort_values("event", kind="stable", ascending=False),
    )
    tables = analyse(table, {"defaults": REPAIRS})
    lines = by_cohort(tables["suspect_rows"], "line")
    assert lines == {
        "slip": [middle + 1],
        "reset": [len(log) + middle + 2],
        "newest_first": [3 * len(log) - middle - 1],
    }
    true = tables["recommendations"].set_index("cohort")["threshold"]["clean"]
    others = by_cohort(tables["doubts"], "other_threshold")
    assert others["reset"] + others["newest_first"] == pytest.approx([true, true])


@pytest.mark.slow
def test_placeholders(tmp_path):
    log, day = repairs(), pd.Timedelta(days=1)
    installs = pd.DataFrame({"asset": log["asset"].unique(), "time": 0.0, "event": "install"})
    log = pd.concat([installs, log], ignore_index=True)
    begun = pd.Timestamp("2001-01-01") + 17 * day * log["asset"].str[1:].astype(int)
    log["time"] = (begun + day * (log["time"] // 5)).dt.strftime("%Y-%m-%d")
    yearly = changed(log, installs.index, time=[f"{year}-01-01" for year in range(1960, 1983)])
    end = log.index[-1]
    table = fleet(
        excel=changed(log, 0, time="1900-01-01"),
        unix=changed(log, [1, 2], time="1970-01-01"),
        open=changed(log, end, time="2099-12-31"),
        clean=log,
        yearly=yearly,
    )
    result = run_in(tmp_path, table, {"defaults": REPAIRS})
    suspects, doubts = result.view("suspect_rows"), result.view("doubts")
    assert by_cohort(suspects, "kind") == {
        "excel": ["no_install_date"],  # the reader sets that date aside
        "unix": ["placeholder_date"] * 2,
        "open": ["future_date"],
    }
    assert list(suspects["source_line"].sort_values())[1:] == [len(log) + 2, len(log) + 3, 3 * len(log)]
    true = result.view("recommendations").set_index("cohort")["threshold"]["clean"]
    own = doubts[doubts["kind"].isin(suspects["kind"])]
    assert own[own["cohort"] != "excel"]["changes_advice"].all()
    assert list(own["other_threshold"]) == pytest.approx([true] * 3, rel=0.2)


def test_runs_of_nines_are_placeholders_only_where_they_stand_apart():
    table = fleet(
        filler=changed(lives(), [0, 1, 2, 3, 4, 5, 6], duration=999_999),
        chance=changed(lives(), 0, duration=999),
        price=lives().assign(cost=999.0),
        bill=changed(lives().assign(cost=400.0), lives()["failed"].idxmax(), cost=99_999),
    )
    tables = analyse(table, {"defaults": LIVES})
    kinds = by_cohort(tables["suspect_rows"], "kind")
    assert kinds == {"filler": ["placeholder_value"] * 7, "bill": ["placeholder_cost"]}


def test_a_credit_and_one_heavy_bill_among_hundreds_are_named():
    table = lives(size=600).assign(failed=1, cost=np.random.default_rng(0).lognormal(5, 1.5, 600))
    table.loc[[0, 1], "cost"] = -50, 2.5 * table["cost"].max()
    suspects = analyse(table, {"defaults": {"run_to_failure": True}})["suspect_rows"]
    assert dict(zip(suspects["line"], suspects["kind"], strict=True)) == {
        1: "negative_cost",
        2: "outlying_cost",
    }


def test_mostly_zero_costs_matter_unless_a_price_is_set():
    table = lives().assign(cost=lambda rows: np.where(rows.index % 5, 0.0, 500.0))
    settings = {"defaults": {"preventive_cost": 100}, "cohorts": {"set": LIVES}}
    tables = analyse(fleet(logged=table, set=table), settings)
    advice, [doubt] = tables["recommendations"].set_index("cohort"), tables["doubts"].to_dict("records")
    assert advice["verdict"].to_dict() == {"logged": "check_records", "set": "act"}
    assert doubt["other_threshold"] == pytest.approx(advice["threshold"]["set"])


def test_rows_set_aside_are_weighed(tmp_path):
    whole = lives().astype({"failed": str})
    oldest = whole["duration"].nlargest(25).index
    table = fleet(
        lost=changed(changed(whole, oldest, failed="Running"), oldest, duration=lambda age: age + 900),
        true=changed(changed(whole, oldest, failed="0"), oldest, duration=lambda age: age + 900),
        slight=changed(whole.astype({"duration": str}), 0, duration="n/k"),
    ).astype({"duration": str})
    result = run_in(tmp_path, table, {"defaults": LIVES, "max_rejected_share": 0.5})
    advice, doubts = (result.view(name).set_index("cohort") for name in ("recommendations", "doubts"))
    assert doubts["changes_advice"].to_dict() == {"lost": True, "slight": False}
    assert doubts["other_verdict"]["lost"] == advice["verdict"]["true"]
    assert doubts["other_threshold"]["lost"] == pytest.approx(advice["threshold"]["true"], nan_ok=True)
    assert "25 rows were set aside" in advice["reason"]["lost"]


def test_survivors_whose_ends_were_set_aside_are_put_back(tmp_path):
    log = lives().assign(asset=[f"P{number}" for number in range(60)]).rename(columns={"duration": "time"})
    log["event"] = np.where(log.pop("failed"), "failure", "end")
    log = changed(log, log["event"] == "end", time=lambda time: 2 * time).astype({"time": str})
    table = fleet(true=log, lost=changed(log, log.index[log["event"] == "end"][::2], time="running"))
    result = run_in(tmp_path, table, {"defaults": LIVES | {"model": "lifetime"}, "max_rejected_share": 0.5})
    threshold = result.view("recommendations").set_index("cohort")["threshold"]
    assert list(result.view("doubts")["other_threshold"]) == pytest.approx([threshold["true"]], rel=0.1)
    assert threshold["lost"] != pytest.approx(threshold["true"], rel=0.1)


def test_claims_with_no_survivors():
    claims, test = pd.read_csv(AWKWARD / "claims-only.csv"), pd.DataFrame({"failed": 1}, range(200))
    test["duration"] = 1000 * np.random.default_rng(0).weibull(2.5, 200)
    own = {
        "sized": {"fleet_size": 900},
        "aged": {"fleet_size": 900, "observed_until": 730},
        "confirmed": {"run_to_failure": True},
    }
    table = fleet(**dict.fromkeys(["asked", *own], claims), test=test)
    tables = analyse(table, {"defaults": LIVES | {"failure_cost": 1000}, "cohorts": own})
    advice = tables["recommendations"].set_index("cohort")
    assert sorted(tables["doubts"]["cohort"]) == ["asked", "sized", "test"]
    assert list(advice["verdict"][["asked", "sized", "confirmed", "test"]]) == [
        *["check_records"] * 2,
        *["act"] * 2,
    ]
    assert all("run_to_failure = true" in advice["explanation"][name] for name in ("asked", "test"))
    assert "820 survivors" in advice["reason"]["sized"]
    assert by_cohort(tables["fits"].query("chosen"), "assets")["aged"] == [900]


def test_a_check_that_breaks_is_a_caution(monkeypatch):
    def broken(scan):
        raise IndexError("oops")

    monkeypatch.setattr("hozen.analysis.doubts.detectors.DETECTORS", [broken])
    [advice] = analyse(lives(), {"defaults": LIVES})["recommendations"].to_dict("records")
    assert advice["verdict"] == "act"
    assert "could not be checked" in advice["cautions"]


def test_what_counts_as_a_change_of_advice():
    ages = np.geomspace(100, 1000, 50)

    def answer(verdict, threshold=300.0, saving=0.0, present=1.5):
        curve = np.array([ages, ages / threshold + threshold / ages])
        return Answer(
            verdict, "", "age_replacement", threshold, (250, 400), saving, 1000, present, True, curve
        )

    act = answer("act", saving=300)
    assert not differ(act, answer("act", 380, 250))  # 2.8% dearer
    assert differ(act, answer("act", 450, 250))  # 8.3% dearer
    assert differ(act, answer("act", saving=150))
    assert differ(act, answer("keep"))
    assert differ(act, Answer(None, ""))
    assert differ(answer("keep"), answer("try"))
    assert not differ(answer("keep"), answer("try", present=1.02))
    assert not differ(answer("keep"), answer("keep", 350))
    assert differ(answer("keep"), answer("keep", 500))
