import numpy as np
import pandas as pd
import pytest

from hozen.estimation.checks import constant_rate
from hozen.estimation.lifetime.weibull import fit_weibull
from hozen.estimation.likelihood import NoEstimateError
from hozen.estimation.windows import histories_from_events
from hozen.models.lifetime.laws import Gamma, LogLinear, Lognormal, Weibull
from support.branching import assert_recovers, by_name, fitted, fleet, process


def worst_check(fit):
    return min(constant_rate(each).p_value[0] for each in fit.residuals(np.random.default_rng(0)).values())


@pytest.mark.parametrize(
    ("rounding", "gap"), [(None, 2.0), (np.rint, 2.0), (np.floor, 1.0), (np.ceil, 1.0), (np.floor, 0.2)]
)
def test_a_simulated_fleet_gives_back_its_parameters(rounding, gap):
    truth = process(gap=gap)
    fit = fitted(fleet(truth, rounding=rounding))
    assert_recovers(fit, truth)
    assert fit.p_value < 1e-10
    assert worst_check(fit) > 0.005


@pytest.mark.parametrize(("rounding", "first_edge"), [(np.floor, 1.0), (np.ceil, 0.0), (np.rint, 0.5)])
def test_coarse_rounding_is_recognised_with_ties_at_both_ends_of_spells(rounding, first_edge):
    truth = process(gap=0.5, intensity=Weibull(0.8, 1.5))
    fit = fitted(fleet(truth, 500, 24.0, 12.0, rounding=rounding))
    assert fit.log.opens[0] == first_edge
    assert_recovers(fit, truth)


def test_the_loglinear_intensity():
    truth = process(intensity=LogLinear(0.01, 0.006))
    assert_recovers(fitted(fleet(truth), family="loglinear"), truth)


def test_counts_are_ties_and_the_unit_of_time_does_not_matter():
    log = fleet(process(gap=0.5), 30, rounding=np.ceil)
    counted = log.groupby(["asset", "time", "event"]).size().rename("count").reset_index()
    days, seconds = fitted(log), fitted(counted.assign(time=counted["time"] * 86_400))
    assert seconds.gain == pytest.approx(days.gain, abs=1e-4)
    ratios = [
        first.estimate / second.estimate
        for first, second in zip(seconds.estimates, days.estimates, strict=True)
    ]
    assert ratios == pytest.approx([1, 86_400, 1, 1, 86_400], rel=1e-3)


def test_days_are_recognised_when_each_asset_has_its_own_time_of_day():
    truth = process(gap=0.5)
    log = fleet(truth, interval=np.inf, horizon=400.0, rounding=np.floor)
    fit = fitted(log.assign(time=log["time"] + np.sqrt(pd.factorize(log["asset"])[0] / 83)))
    assert fit.log.step == pytest.approx(1)
    assert_recovers(fit, truth)


def test_a_duplicated_row_among_exact_times_does_not_collapse_the_gap():
    log = fleet(process())
    assert_recovers(fitted(pd.concat([log, log[log["event"] == "failure"].iloc[[5, 50]]])), process())


def test_a_gap_far_below_the_rounding_has_only_an_upper_bound():
    found = by_name(fitted(fleet(process(gap=1e-4), 30, rounding=np.floor)))
    assert np.isnan(found["followup_gap"].estimate)
    assert found["followup_gap"].lower == 0 < found["followup_gap"].upper < 0.1
    assert found["followup_probability"].estimate == pytest.approx(0.3, abs=0.06)


@pytest.mark.parametrize("rounding", [None, np.floor])
def test_without_followups_it_is_the_plain_process_and_makes_nothing_up(rounding):
    log = fleet(process(0.0), rounding=rounding)
    fit, plain = fitted(log), fit_weibull(histories_from_events(log).exposure)
    found = by_name(fit)
    assert fit.p_value > 0.05
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood[0], abs=1e-6)
    assert found["followup_probability"].estimate == 0 < found["followup_probability"].upper < 0.06
    assert np.isnan([found["repeat_probability"].estimate, found["followup_gap"].estimate]).all()
    assert not fit.followup_probabilities.any()


def test_the_test_seldom_rejects_a_plain_process():
    chances = [fitted(fleet(process(0.0), 8, seed=seed)).p_value for seed in range(30)]
    assert np.sum(np.less(chances, 0.05)) <= 4


def test_probabilities_of_being_a_followup_are_calibrated():
    log = fleet(process(gap=4.0), 150, keep=["followup"])
    chances = fitted(log.drop(columns="followup")).followup_probabilities.to_numpy()
    truth = log["followup"].dropna().to_numpy(float)
    for low, high in [(0, 0.2), (0.2, 0.6), (0.6, 0.8), (0.8, 1)]:
        band = (chances >= low) & (chances <= high)
        assert truth[band].mean() == pytest.approx(chances[band].mean(), abs=0.06)


@pytest.mark.parametrize("rounding", [None, np.floor])
def test_parts_are_used(rounding):
    truth = process(parts_pmf=(0.5, 0.3, 0.2))
    fit = fitted(fleet(truth, rounding=rounding, keep=["parts"]))
    assert_recovers(fit, truth)
    assert by_name(fit)["mean_parts"].estimate == pytest.approx(1.7, abs=0.07)


@pytest.mark.parametrize("marking", ["all", "a third", "follow-ups only", "half the follow-ups", "main only"])
def test_marks_are_used_however_they_are_logged(marking):
    truth = process(gap=10.0)
    log = fleet(truth, keep=["followup"])
    marks, luck = log["followup"].astype(float), np.random.default_rng(0).random(len(log))
    kept = {
        "all": luck < 1,
        "a third": luck < 1 / 3,
        "follow-ups only": marks == 1,
        "half the follow-ups": (marks == 1) & (luck < 0.5),
        "main only": marks == 0,
    }[marking]
    fit = fitted(log.assign(followup=marks.where(kept)))
    assert_recovers(fit, truth)
    assert fit.bursts is None
    logged = marks.where(kept)[log["event"] == "failure"].to_numpy()
    assert np.all(np.isnan(logged) | (fit.followup_probabilities == logged))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("truth", "rounding", "family"),
    [
        (process(0.5, Gamma(3, 1), 0, count_pmf=(0.1, 0.2, 0.7), parts_pmf=(0.7, 0.3)), None, "gamma"),
        (process(0.5, Lognormal(0.5, 1.2)), np.floor, "lognormal"),
    ],
)
def test_marks_reveal_general_laws(truth, rounding, family):
    fit = fitted(fleet(truth, rounding=rounding, keep=["followup", "parts"]))
    found = fit.process.followups
    assert_recovers(fit, truth)
    assert (found.gap.family, found.count_pmf is None) == (family, truth.followups.count_pmf is None)
    assert fit.process.expected_followups(350) == pytest.approx(truth.expected_followups(350), rel=0.1)
    assert worst_check(fit) > 0.005


def test_a_marked_followup_with_nothing_to_follow_counts_as_main():
    log = fleet(process(), 30, keep=["followup"])
    log.loc[0, "followup"] = True
    fit = fitted(log)
    assert (fit.converged, fit.log.orphans) == (True, 1)


@pytest.mark.slow
def test_assets_first_seen_in_mid_life_may_bring_uncured_faults():
    truth = process(0.6, 8.0, 0.6)
    log = fleet(truth, 500, 340.0, np.inf, keep=["followup"])
    starts = pd.Series(np.linspace(200, 300, 500), log["asset"].unique(), name="time").rename_axis("asset")
    log = pd.concat([log[log["time"] > log["asset"].map(starts)], starts.reset_index().assign(event="start")])
    found = by_name(fitted(log))
    assert found["followup_probability"].estimate == pytest.approx(0.6, abs=0.05)
    assert found["followup_gap"].estimate == pytest.approx(8, rel=0.1)


@pytest.mark.slow
def test_hidden_states_are_added_until_they_change_nothing():
    truth = process(0.9, 1.0, 0.5, Weibull(1, 1), parts_pmf=(0,) * 11 + (1,))
    fit = fitted(fleet(truth, 2, 15.0, np.inf, keep=["parts"]))
    assert fit.likelihood.states >= 64
    fit.likelihood.states, fit.likelihood.negligible = 400, 1e-200
    assert fit.likelihood(fit.parameters) == pytest.approx(fit.maximum.log_likelihood, abs=1e-4)
    assert by_name(fit)["followup_gap"].estimate == pytest.approx(1, rel=0.3)


def test_the_check_rejects_gaps_of_the_wrong_law():
    assert worst_check(fitted(fleet(process(0.6, Weibull(5, 3))))) < 1e-6


def test_too_little_is_refused():
    log = pd.DataFrame({"asset": "A", "time": [3.1, 4.75, 90.0], "event": ["failure", "failure", "end"]})
    with pytest.raises(NoEstimateError, match="Fewer than three"):
        fitted(log)
    with pytest.raises(ValueError, match="one cohort at a time"):
        fitted(pd.concat([log.assign(cohort=name) for name in "ab"]))
