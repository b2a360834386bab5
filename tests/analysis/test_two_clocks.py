import numpy as np
import pandas as pd

from support.runs import run_in

SETTINGS = {
    "columns": {"meter": "hours"},
    "files": [{"pattern": "metered.csv", "clock": "meter"}],
    "defaults": {"model": "lifetime", "family": "weibull", "failure_cost": 9, "preventive_cost": 1},
}


def dated_log(cohort):
    """Ten assets, watched for 1,000 days, but for one that was removed after 400."""
    rng, rows = np.random.default_rng(1), []
    for asset in range(10):
        end, days = 1000 if asset else 400, np.cumsum(200 * rng.weibull(3, 20)).round()
        events = [(0, "install"), *((day, "failure") for day in days[days < end]), (end, "end")]
        rows += [(cohort, f"{cohort}{asset}", day, event, 8 * day) for day, event in events]
    log = pd.DataFrame(rows, columns=["cohort", "asset", "time", "event", "hours"])
    return log.assign(time=pd.Timestamp("2020-01-01") + pd.to_timedelta(log["time"], "D"))


def test_a_cohort_on_the_calendar_keeps_its_dates_beside_one_on_a_meter(tmp_path):
    files = [tmp_path / "dated.csv", tmp_path / "metered.csv"]
    for file in files:
        dated_log(file.stem).to_csv(file, index=False)
    actions = run_in(tmp_path, files, SETTINGS).view("next_actions").sort_values("asset")
    dated, metered = (actions[actions["cohort"] == file.stem] for file in files)
    assert dated["asset"].tolist() == [f"dated{asset}" for asset in range(1, 10)]
    assert dated["due_date"].notna().all() and dated["due_date"].tolist() == metered["due_date"].tolist()
