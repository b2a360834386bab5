import numpy as np
import pandas as pd
import pytest

from hozen.estimation.likelihood import NoEstimateError
from hozen.estimation.server.fit import fit_repair_time, fit_server
from hozen.estimation.server.jobs import fit_job_rates
from hozen.estimation.server.outages import server_log
from hozen.estimation.windows import histories_from_events
from hozen.models.lifetime.laws import Gamma, Lognormal, Weibull
from hozen.models.server.process import RepairTime, StoppingRule
from hozen.policy.server.costs import imitate, server_cost_rate
from hozen.policy.server.maintenance import solve_server_maintenance
from hozen.policy.server.windows import server_totals
from support.server import losses, make_server, simulated

COLUMNS = ["asset", "time", "event", "delay", "downtime"]


def test_time_up_excludes_delay_and_downtime():
    rows = [
        ("a", 10, "failure", 2, 3),
        ("a", 35, "preventive", 0, 5),
        ("a", 47, "failure", 1, 7),
        ("a", 50, "failure", 0, 1),  # inside the outage before
        ("a", 60, "end", None, None),
        ("a", 70, "start", None, None),
        ("a", 80, "failure", 1, None),  # taken at the mean, 11 / 3
        ("a", 82, "end", None, None),
        ("b", 5, "start", None, None),
        ("b", 9, "preventive", 0, 2),
        ("b", 20, "install", None, None),
        ("b", 26, "end", None, None),
    ]
    log = server_log(histories_from_events(pd.DataFrame(rows, columns=COLUMNS)))
    assert log.watched["duration"].tolist() == [10, 20, 7, 5, 25, 9, 9, 6]
    assert log.watched["entry"].tolist() == [0, 0, 0, 0, 15, 5, 0, 0]
    assert log.watched["failed"].tolist() == [True, False, True, False, True, False, False, False]
    assert log.opening_ages.tolist() == [0, 15, 5, 0]
    assert log.closing_ages == pytest.approx([5, 1 - 11 / 3, 9, 6])


@pytest.mark.parametrize("law", [Lognormal(1.0, 1.2), Gamma(0.5, 4.0), Weibull(3.5, 2.0)])
def test_repair_times_get_their_family_and_keep_the_logged_mean(law):
    lengths = RepairTime(law, chance=0.9).sample(np.random.default_rng(1), 3000)
    fit = fit_repair_time(np.append(lengths, np.nan))
    assert fit.positive.law.family == law.family
    assert fit.positive.law.parameters == pytest.approx(law.parameters, rel=0.08)
    assert fit.duration.chance == np.mean(lengths > 0)
    assert fit_repair_time(lengths, "lognormal").duration.mean == pytest.approx(lengths.mean())


@pytest.mark.parametrize("lengths", [[2.0], [2.0] * 50, [0.0, 0.0], [0.0, 3.0, 3.0], [1.0, 2.0]])
def test_few_or_equal_repair_times_still_give_their_mean(lengths):
    fit = fit_repair_time(np.array(lengths))
    assert fit.duration.mean == pytest.approx(np.mean(lengths))
    assert (fit.relative_error > 0.3) == (len(lengths) < 5)


def gpu_events(field_data):
    """The trace's faults, with overlaps merged, as an event log."""
    trace = pd.read_csv(field_data / "gpu-server-faults" / "fault_trace_flat.csv")
    rows = []
    for node, faults in trace.groupby("node_id"):
        open_faults = np.where(faults["event_type"] == "fault_start", 1, -1).cumsum()
        ends = faults["event_time"][open_faults == 0].to_numpy()
        starts = faults["event_time"][np.roll(open_faults == 0, 1)].to_numpy()
        rows += [(node, start, "failure", None, end - start) for start, end in zip(starts, ends, strict=True)]
    spare = [f"spare {number}" for number in range(169)]
    rows += [(node, 349.0, "end", None, None) for node in [*trace["node_id"].unique(), *spare]]
    return pd.DataFrame(rows, columns=COLUMNS).drop(columns="delay")


def test_the_gpu_trace_gives_its_reference_fit(field_data):
    fit = fit_server(histories_from_events(gpu_events(field_data)), duration_family="weibull")
    repairs = fit.corrective
    assert (len(repairs.lengths), np.sum(repairs.lengths == 0)) == (582, 14)
    assert repairs.positive.law.parameters == pytest.approx({"shape": 0.45006, "scale": 2.11709}, rel=1e-4)
    assert repairs.positive.log_likelihood == pytest.approx(-1067.069, abs=1e-3)
    assert repairs.duration.mean == pytest.approx(5.5521, abs=1e-4)
    assert fit.log.exposure.time_at_risk[0] == pytest.approx(400 * 349 - 3231.3222, abs=1e-3)
    with pytest.raises(NoEstimateError, match="preventive row"):
        _ = fit.server


@pytest.fixture(scope="module")
def often_down():
    """Servers that are down a sixth of the time, in outages of about ten arrivals."""
    return simulated(make_server(), StoppingRule.from_age(2.0, 70.0), 4, 15_000.0, logged_jobs=10**6)


def with_lost_arrivals(events, jobs):
    rng, outages = np.random.default_rng(0), events.dropna()
    lost = outages.loc[outages.index.repeat(rng.poisson(0.8 * (outages["delay"] + outages["downtime"])))]
    arrival = lost["time"] + rng.random(len(lost)) * (lost["delay"] + lost["downtime"])
    return pd.concat([jobs, pd.DataFrame({"asset": lost["asset"], "arrival": arrival})])


@pytest.mark.parametrize(
    "export",
    [
        lambda events, jobs: jobs,
        with_lost_arrivals,
        lambda events, jobs: jobs[jobs["arrival"].between(6000, 11_000)].sample(frac=1, random_state=0),
        lambda events, jobs: jobs[~jobs["arrival"].between(3000, 11_000)],
        lambda events, jobs: jobs[jobs["asset"] == "S003"].drop(columns="asset"),
        lambda events, jobs: with_lost_arrivals(events, jobs).query("asset == 'S002'").drop(columns="asset"),
    ],
    ids=["without lost jobs", "with them", "short", "with a break", "unnamed", "unnamed with lost jobs"],
)
def test_the_arrival_rate_is_not_biased_by_what_the_job_log_leaves_out(often_down, export):
    events, jobs = often_down
    fit = fit_server(histories_from_events(events), export(events, jobs))
    assert fit.arrival_rate.value == pytest.approx(0.8, rel=0.025)
    assert fit.service_rate.value == pytest.approx(1.0, rel=0.025)
    assert not fit.jobs.departures


@pytest.mark.parametrize(
    "blur",
    [lambda events: events.assign(time=events["time"] // 6 * 6), lambda events: events.drop(columns="delay")],
)
def test_nor_by_outages_that_the_event_log_places_roughly(often_down, blur):
    events, jobs = often_down
    exact = fit_server(histories_from_events(events), jobs).arrival_rate.value
    fit = fit_server(histories_from_events(blur(events)), jobs, inspection_interval=2.0)
    assert fit.arrival_rate.value == pytest.approx(exact, rel=0.01)


def test_downtime_in_the_wrong_unit_is_refused(often_down):
    events = often_down[0]
    with pytest.raises(NoEstimateError, match="same unit"):
        fit_server(histories_from_events(events.assign(downtime=60 * events["downtime"])))


def test_long_outages_on_another_clock_are_kept_out_of_the_arrival_rate():
    server = make_server(8.0, service_rate=10.0)
    events, jobs = simulated(server, StoppingRule.from_age(2.0), 2, 2000.0, logged_jobs=10**6)
    fit = fit_server(histories_from_events(events), jobs.assign(arrival=jobs["arrival"] + 1e5))
    assert fit.arrival_rate.value == pytest.approx(8.0, rel=0.025)


def test_many_short_job_logs_give_an_unbiased_rate():
    rng = np.random.default_rng(0)
    asset = np.repeat(np.arange(3000), rng.poisson(12, 3000))
    jobs = pd.DataFrame({"asset": asset, "arrival": rng.uniform(0, 6, len(asset)), "service": 1.0})
    assert fit_job_rates(jobs).arrival_rate.value == pytest.approx(2.0, rel=0.02)


def test_departures_from_mm1_are_named_and_false_alarms_are_rare():
    rng = np.random.default_rng(0)

    def departures(gaps, services):
        return " ".join(
            fit_job_rates(pd.DataFrame({"arrival": gaps.cumsum(), "service": services})).departures
        )

    gaps, services = rng.exponential(size=(2, 4000))
    assert "service times are more regular" in departures(gaps, np.ones(4000))
    assert "service times are more variable" in departures(gaps, rng.lognormal(0, 1.3, 4000))
    assert "arrivals are more regular" in departures(rng.gamma(3, size=4000), services)
    assert "varies over time" in departures(gaps * np.linspace(1, 2.5, 4000), services)
    assert sum(bool(departures(*rng.exponential(size=(2, size)))) for size in [30, 200, 1000] * 40) <= 1


def test_present_practice_is_imitated_in_overload():
    server, habit = make_server(4.0), StoppingRule(2.0, np.full(41, -1.0), np.append(np.full(40, 0.05), 0.0))
    picky = imitate(server, habit, mean_queue=0.0)
    events, _ = simulated(server, picky, 4, 30_000.0)
    stops = events[events["event"] == "preventive"]
    _, blind_stops, _ = server_totals(server, habit, np.zeros(1), np.array([[30_000.0]]))
    assert len(stops) == pytest.approx(4 * blind_stops.item(), rel=0.05)
    assert server_cost_rate(server, picky) == pytest.approx(losses(events, 4.0).mean() / 30_000, rel=0.01)
    assert np.isfinite(picky.queue_limit).all() and picky.queue_limit.max() > 100


@pytest.mark.slow
@pytest.mark.parametrize(
    "practice",
    [
        StoppingRule.from_age(2.0),
        StoppingRule.from_age(2.0, 50.0),
        StoppingRule.from_age(2.0, 20.0, queue_limit=1),
        StoppingRule(2.0, np.array([-1.0]), np.array([0.05])),
    ],
    ids=["never", "by age", "by age and queue", "at random"],
)
def test_a_large_log_gives_present_practice_and_a_policy_within_one_percent(practice):
    truth = make_server()
    events, jobs = simulated(truth, practice, 10, 30_000.0, logged_jobs=8000)
    fit = fit_server(histories_from_events(events), jobs)
    if fit.preventive is None:
        server = make_server(fit.arrival_rate.value, fit.life.law, fit.corrective.duration)
    else:
        server = fit.server
    stops = events[events["event"] == "preventive"]
    current = server_cost_rate(server, imitate(server, fit.log.habit(2.0), stops["queue"].mean()))
    assert current == pytest.approx(losses(events, 0.8).mean() / 30_000, rel=0.02)
    found = solve_server_maintenance(server, 2.0).rule
    assert server_cost_rate(truth, found) < 1.01 * solve_server_maintenance(truth, 2.0).cost_rate
