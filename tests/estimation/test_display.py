"""Fitted objects at the prompt, in notebooks and in plots."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats

from hozen import estimation
from hozen.analysis.registry import MODELS
from hozen.estimation import Exposure, fit_law, fit_weibull, histories_from_events, kaplan_meier
from hozen.flows import simulate

AGES = 100 * np.random.default_rng(1).weibull(2, 12)
FITS = {
    "nhpp": lambda histories: fit_weibull(histories.exposure),
    "kijima": estimation.fit_kijima,
    "imperfect_repair": estimation.fit_brown_proschan,
    "branching": estimation.fit_branching,
}


@pytest.fixture
def ax():
    return Figure().subplots()


def logged(model):
    example = MODELS[model].example
    return simulate(example.problem, example.assets, example.horizon, 1)["events"]


def apart(ax):
    """The greatest distance of the fit from the records, as a share of the records' greatest."""
    records, fit = ax.lines
    x, y = records.get_data()
    return np.abs(np.interp(x, *fit.get_data()) - y).max() / y.max()


@pytest.mark.parametrize("fit", [fit_weibull, fit_law])
def test_a_probability_plot_has_the_points_a_straight_line_and_likelihood_ratio_bounds(ax, fit):
    assert fit(Exposure.from_lives(AGES)).plot(ax) is ax
    points, line = ax.lines
    assert points.get_xydata() == pytest.approx(np.stack([np.sort(AGES), (np.arange(12) + 0.5) / 12], axis=1))
    shape, _, scale = stats.weibull_min.fit(AGES, floc=0)
    assert line.get_ydata() == pytest.approx(
        stats.weibull_min.cdf(line.get_xdata(), shape, 0, scale), rel=1e-3
    )
    slopes = np.divide(*np.diff(ax.transScale.transform(line.get_xydata()), axis=0).T)
    assert slopes == pytest.approx(slopes[0])

    def loss(shape, scale):
        return -stats.weibull_min.logpdf(AGES, shape, 0, scale).sum()

    def deviance(age, share):
        held = optimize.minimize_scalar(
            lambda k: loss(k, age / (-np.log1p(-share)) ** (1 / k)), bounds=(0.3, 9)
        )
        return 2 * (held.fun - loss(shape, scale))

    band = ax.collections[0].get_paths()[0].vertices
    for age in line.get_xdata()[[5, 60, 95]]:
        assert [deviance(age, end) for end in band[band[:, 0] == age, 1]] == pytest.approx(
            [3.84] * 2, rel=0.05
        )


@pytest.mark.parametrize("kind", ["probability", "survival", "hazard"])
@pytest.mark.parametrize("seen", ["late", "at inspections"])
def test_the_records_follow_a_right_fit_however_they_were_seen(ax, kind, seen):
    ages = 100 * np.random.default_rng(2).weibull(2, 20_000)
    found = np.ceil(ages / 10) * 10
    late, inspected = (
        {"duration": ages[ages > 60], "entry": 60},
        {"duration": found, "failed_after": found - 10},
    )
    fit_law(Exposure.from_lives(**(late if seen == "late" else inspected))).plot(ax, kind, bounds=False)
    if kind == "hazard":  # a straight line, so a stretch's rate is about that of its middle
        edges, rates = ax.lines[0].get_data()
        assert rates[1:-2] == pytest.approx((edges[1:-2] + edges[2:-1]) / 100**2, rel=0.3)
    else:
        assert apart(ax) < 0.015
    assert not ax.collections


@pytest.mark.parametrize("model", FITS)
def test_repaired_assets_show_their_cumulative_failures_against_the_fit(ax, model):
    histories = histories_from_events(logged(model))
    fit = FITS[model](histories)
    assert fit.plot(ax).get_ylabel() == "Cumulative failures per asset"
    assert ax.lines[0].get_ydata()[-1] == estimation.mean_cumulative(histories.exposure)["mean"].iloc[-1]
    assert apart(ax) < 0.05
    assert "converged" in repr(fit) and len(repr(fit)) < 500
    assert all(name in fit._repr_html_() for name in fit.summary()["parameter"])


def test_shocks_and_servers(ax):
    shocks = estimation.fit_shocks(histories_from_events(logged("shock")))
    assert apart(shocks.plot(ax, "damage")) < 0.03
    assert apart(shocks.plot(Figure().subplots())) < 0.25  # the last bins hold a shock or two
    server = estimation.fit_server(histories_from_events(logged("server")))
    assert apart(server.plot(Figure().subplots())) < 0.1
    assert "set arrival_rate and service_rate" in repr(server)


def test_a_batch_shows_each_cohort_or_why_it_has_no_estimate(ax):
    cohort = np.repeat([0, 1, 2], 12)
    fit = fit_weibull(Exposure.from_lives(np.tile(AGES, 3) * 10**cohort, cohort != 1, cohort=cohort))
    assert "No estimate for 1: Nothing has failed" in repr(fit)
    assert len(fit.plot(ax).lines) == 4
    alone = fit.take(np.array([2])).plot(Figure().subplots())
    assert alone.lines[0].get_xdata() == pytest.approx(100 * np.sort(AGES))
    with pytest.raises(ValueError, match="no estimate to plot for cohort 1"):
        fit.plot(ax, cohort=1)
    with pytest.raises(ValueError, match="probability, survival, hazard"):
        fit.plot(ax, "cumulative")
    many = fit_weibull(Exposure.from_lives(np.tile(AGES, 500), cohort=np.repeat(np.arange(500), 12)))
    assert len(repr(many).splitlines()) < 25
    with pytest.raises(ValueError, match="cohort=POSITION"):
        many.plot(ax)


def test_a_curve_plots_itself_and_is_still_a_frame(ax):
    curve = kaplan_meier(Exposure.from_lives(AGES))
    assert curve.plot(ax).lines[0].get_ydata() == pytest.approx(np.linspace(1, 0, 13))
    assert isinstance(curve, pd.DataFrame) and type(curve[:3]) is pd.DataFrame
    for plot in (curve.plot, curve.plot.line):
        assert list(plot("age", "at_risk", ax=ax).lines[-1].get_ydata()) == list(range(12, 0, -1))


def test_names_stay_text(ax):
    name = "_<script>$\\frac$\x1b[2J"
    fit = estimation.fit_brown_proschan(
        histories_from_events(logged("imperfect_repair").replace("patch", name))
    )
    assert "&lt;script&gt;" in fit._repr_html_() and "<script" not in fit._repr_html_()
    assert "\\x1b[2J" in repr(fit)
    fit.plot(ax, label=name).figure.draw_without_rendering()  # as a formula, it would not parse
    assert ax.get_legend().get_texts()[0].get_text() == "Records, _<script>\\$\\frac\\$\\x1b[2J"


def test_matplotlib_is_not_imported_until_a_plot():
    code = "import sys; from hozen.estimation import *; print(fit_weibull(Exposure.from_lives([1, 2, 4])));"
    done = subprocess.run([sys.executable, "-c", f"{code}sys.exit('matplotlib' in sys.modules)"], check=False)
    assert done.returncode == 0
