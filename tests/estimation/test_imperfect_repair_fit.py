from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hozen.analysis.registry import MODELS
from hozen.estimation.likelihood import NoEstimateError
from hozen.estimation.repair.brown_proschan import fit_brown_proschan
from hozen.estimation.repair.brown_proschan_filter import Choice
from hozen.estimation.repair.habits import implied_switch
from hozen.estimation.repair.kijima import fit_kijima
from hozen.estimation.repair.practice import estimate_practice
from hozen.estimation.windows import histories_from_events
from hozen.flows import simulate
from hozen.models.lifetime.laws import Gamma, Weibull
from hozen.models.repair import BrownProschan, Kijima, RepairRule
from support.repairs import (
    AT_RANDOM,
    ENGINE,
    log_of,
    off_road_engines,
    seen_from,
    summed_over_outcomes,
    switching,
)


def fitted(log, **options):
    return fit_brown_proschan(histories_from_events(log), **options)


def values(fit):
    return [estimate.estimate for estimate in fit.estimates]


def assert_recovers(fit, model):
    """Every parameter lies within 3.5 standard errors of the truth."""
    truth = dict(model.lifetime.parameters)
    if isinstance(model, Kijima):
        truth["age_factor"] = model.age_factor
    else:
        truth |= {
            f"renewal_probability[{name}]": value for name, value in model.renewal_probabilities.items()
        }
    assert fit.converged
    for estimate in fit.estimates:
        assert abs(estimate.estimate - truth[estimate.parameter]) < 3.5 * estimate.standard_error, estimate


def test_off_road_engines_give_the_reference_fits(field_data):
    histories = histories_from_events(off_road_engines(field_data))
    hidden, kijima = fit_brown_proschan(histories), fit_kijima(histories)
    assert values(hidden) == pytest.approx([2.81132, 15167.7, 0.44951], rel=1e-5)
    assert values(kijima) == pytest.approx([2.53660, 15515.0, 0.44443], rel=1e-5)
    assert [hidden.log_likelihood, kijima.log_likelihood] == pytest.approx([-2111.967, -2114.516], abs=1e-3)


def test_transformers_give_the_reference_fits(field_data):
    rows = pd.read_csv(field_data / "brazil-transformers" / "cycles_long.csv")
    events = rows["failure"].map({1: "failure", 0: "end"})
    histories = histories_from_events(
        pd.DataFrame({"asset": rows["cycle"], "time": rows["hours"], "event": events})
    )
    assert values(fit_brown_proschan(histories)) == pytest.approx([2.10168, 23151.8, 0.39873], rel=1e-4)
    assert values(fit_kijima(histories)) == pytest.approx([2.11679, 23205.3, 0.60225], rel=1e-4)


@pytest.mark.parametrize(("family", "logged"), [("weibull", 0.0), ("weibull", 0.5), ("gamma", 0.3)])
def test_the_filter_equals_a_sum_over_every_pattern_of_outcomes(family, logged):
    rule = replace(AT_RANDOM, replace_ages=np.array([1400.0]))
    log = log_of(ENGINE, rule, 12, 2400.0, logged=logged)
    fit = fitted(log, family=family)
    assert fit.maximum.log_likelihood == pytest.approx(summed_over_outcomes(fit.model, log), abs=1e-5)


def test_with_outcomes_logged_the_compared_likelihood_is_that_of_the_ages_alone():
    log = log_of(ENGINE, AT_RANDOM, 40, 4000.0)
    fit, failures = fitted(log), log[log["event"] == "failure"]
    chance = failures["action"].map(fit.model.renewal_probabilities)
    outcomes = np.log(np.where(failures["renewed"], chance, 1 - chance)).sum()
    assert fit.log_likelihood == pytest.approx(summed_over_outcomes(fit.model, log) - outcomes, abs=1e-6)
    assert fit.model.renewal_probabilities == pytest.approx(
        failures.groupby("action")["renewed"].mean().to_dict(), abs=1e-5
    )


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_the_gradient_is_that_of_the_likelihood(family):
    fit = fitted(seen_from(log_of(ENGINE, AT_RANDOM, 30, 4000.0, logged=0.3), 1500.0), family=family)
    surface = replace(fit.surface, choice=Choice(1, np.log(900.0), 3.0, 0.05))
    point = np.append(fit.maximum.parameters[:2] + 0.05, [0.2, 0.7, 0.4])
    slopes = [(surface(point + shift) - surface(point - shift)) / 2e-6 for shift in 1e-6 * np.eye(5)]
    assert surface.score(point)[1] == pytest.approx(slopes, rel=1e-3)


@pytest.mark.parametrize("logged", [0.0, 0.4, 1.0])
@pytest.mark.parametrize("rule", [AT_RANDOM, switching(1200.0, "overhaul", 2200.0)])
def test_simulated_fleets_give_back_their_parameters(rule, logged):
    fit = fitted(log_of(ENGINE, rule, 300, 6000.0, logged=logged))
    assert_recovers(fit, ENGINE)
    assert not fit.crews_see_outcomes


def test_crews_that_choose_by_outcomes_they_do_not_log_do_not_bias_the_fit():
    fit = fitted(log_of(ENGINE, switching(1200.0), 1000, 6000.0, logged=0.0))
    assert_recovers(fit, ENGINE)
    assert fit.crews_see_outcomes


def test_unseen_renewals_are_not_mistaken_for_early_failures():
    """These logs have a second maximum, with a falling hazard and the two repairs swapped."""
    model = BrownProschan(Weibull(2.8, 1000.0), {"patch": 0.05, "overhaul": 0.9})
    logs = [
        log_of(model, switching(age, "overhaul"), 20, 8000.0, logged=0.0) for age in (360.0, 1200.0, 2400.0)
    ]
    assert_recovers(
        fitted(pd.concat(log.assign(asset=log["asset"] + str(n)) for n, log in enumerate(logs))), model
    )


def test_assets_first_seen_in_mid_life_give_back_their_parameters():
    starts = np.random.default_rng(1).uniform(0, 15_000, 500)
    assert_recovers(fitted(seen_from(log_of(ENGINE, AT_RANDOM, 500, 17_000.0, logged=0.0), starts)), ENGINE)


def test_another_family_gives_back_its_parameters():
    model = BrownProschan(Gamma(6.0, 100.0), ENGINE.renewal_probabilities)
    assert_recovers(fitted(log_of(model, AT_RANDOM, 150, 5000.0, logged=0.0), family="gamma"), model)


def test_rounded_times_with_ties_stay_near_the_exact_fit():
    log = log_of(ENGINE, switching(1800.0, "overhaul"), 100, 6000.0, logged=0.0)
    rounded = log.assign(time=np.ceil(log["time"] / 24) * 24)
    assert rounded.duplicated(["asset", "time", "event"]).sum() > 20
    assert values(fitted(rounded)) == pytest.approx(values(fitted(log)), rel=0.02, abs=0.01)


def test_estimates_at_zero_and_one_get_one_sided_intervals():
    fit = fitted(
        log_of(BrownProschan(ENGINE.lifetime, {"patch": 0.0, "overhaul": 1.0}), AT_RANDOM, 20, 4000.0)
    )
    patch, overhaul = fit.estimates[2:]
    assert (patch.estimate, patch.lower, overhaul.estimate, overhaul.upper) == (0, 0, 1, 1)
    assert [1 - patch.upper, overhaul.lower] == pytest.approx(np.exp(-1.9207 / fit.kinds.counts), rel=1e-3)


def test_probabilities_are_told_apart_only_when_they_differ():
    alike = BrownProschan(ENGINE.lifetime, {"patch": 0.4, "overhaul": 0.4})
    assert not fitted(log_of(alike, AT_RANDOM, 30, 4000.0, logged=0.0)).tells_apart(0, 1)
    assert fitted(log_of(ENGINE, AT_RANDOM, 15, 4000.0, logged=0.0)).tells_apart(0, 1)


def test_a_fixed_probability_is_kept_whatever_its_spelling():
    fit = fitted(log_of(ENGINE, AT_RANDOM, 30, 4000.0, logged=0.0), fixed={" PATCH": 0.0, "swap": 1.0})
    assert [fit.model.renewal_probabilities[name] for name in ("patch", "swap")] == [0, 1]
    assert len(fit.maximum.parameters) == 3


def test_one_long_history_is_fitted_with_distant_repairs_pooled():
    model = BrownProschan(Weibull(1.6, 10.0), {"fix": 0.03})
    assert_recovers(fitted(log_of(model, RepairRule(), 1, 9000.0, logged=0.0)), model)


@pytest.mark.parametrize("kijima_type", [1, 2])
@pytest.mark.parametrize("start", [0.0, 1500.0])
def test_kijima_gives_back_its_parameters(kijima_type, start):
    model = Kijima(Weibull(2.5, 1000.0), 0.4, kijima_type)
    log = seen_from(log_of(model, RepairRule.periodic(4000.0), 200, 7000.0), start)
    assert_recovers(fit_kijima(histories_from_events(log), kijima_type), model)


@pytest.mark.parametrize(("seed", "factor", "log_likelihood"), [(1, 0.0, -9676.61), (2, 1.0, -9597.56)])
def test_kijima_finds_the_greater_of_its_maxima_at_the_two_ends(seed, factor, log_likelihood):
    """The demo's engines have a maximum at each end. With seed 1, a sample of them favours the lesser."""
    example = MODELS["imperfect_repair"].example
    log = simulate(example.problem, example.assets, example.horizon, seed)["events"]
    fit = fit_kijima(histories_from_events(log), 1)
    assert fit.converged
    assert fit.model.age_factor == pytest.approx(factor, abs=1e-3)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=0.01)


@pytest.mark.parametrize("fit", [fit_brown_proschan, fit_kijima])
def test_a_log_that_stops_at_every_failure_has_no_estimate(fit):
    log = pd.DataFrame({"asset": range(9), "time": np.arange(1.0, 10), "event": "failure"})
    with pytest.raises(NoEstimateError, match="watched after a repair"):
        fit(histories_from_events(log))


@pytest.mark.parametrize("clock", ["effective", "overhaul", "total"])
def test_the_habit_is_found_with_its_clock(clock):
    rule = estimate_practice(fitted(log_of(ENGINE, switching(1100.0, clock, 1900.0), 200, 6000.0))).rule
    assert (rule.clock, rule.replace_clock) == (clock, clock)
    assert [*rule.switch_ages, rule.replace_age] == pytest.approx([1100, 1900], rel=0.01)


def test_the_implied_switch_age_is_the_middle_of_a_loose_habit():
    rng = np.random.default_rng(0)
    ages = rng.uniform(0, 300, (2000, 1))
    assert implied_switch(ages, ages[:, 0] * rng.lognormal(0, 0.3, 2000) > 100)[0] == pytest.approx(
        100, rel=0.06
    )
    assert implied_switch(ages, np.full(2000, False))[0] == np.inf
    assert np.isnan(implied_switch(ages, rng.random(2000) < 0.5)[0])
