import numpy as np
import pytest

from hozen.estimation.likelihood import Z95, NoEstimateError, maximise
from hozen.estimation.selection import preferred

INFORMATION = np.array([[400.0, 150.0], [150.0, 100.0]])
BOUNDS = [(-5.0, 5.0), (0.0, 1.0)]


def normal(centre):
    def score(point):
        gradient = INFORMATION @ (centre - point)
        return float(gradient @ (point - centre)) / 2, gradient

    return lambda point: score(point)[0], score


@pytest.mark.parametrize("given", ["values", "score", "pilot", "wrong pilot"])
@pytest.mark.parametrize(("centre", "best"), [([1.0, 0.5], [1.0, 0.5]), ([1.0, 1.2], [1.075, 1.0])])
def test_every_route_reaches_the_same_maximum_and_profile(given, centre, best):
    function, score = normal(np.array(centre))
    pilot = {"pilot": INFORMATION, "wrong pilot": np.diag([1.0, 1e4])}.get(given)
    maximum = maximise(function, [[0.8, 0.3]], BOUNDS, None if given == "values" else score, pilot)
    assert maximum.converged
    assert maximum.parameters == pytest.approx(best, abs=1e-6)
    assert maximum.log_likelihood == pytest.approx(function(np.array(best)), abs=1e-8)
    lower = centre[1] - np.hypot(centre[1] - best[1], Z95 * np.sqrt(np.linalg.inv(INFORMATION)[1, 1]))
    assert maximum.profile_interval(1)[0] == pytest.approx(lower, abs=1e-3)


def test_a_score_that_fails_falls_back_on_the_values():
    function, _ = normal(np.array([1.0, 0.5]))
    maximum = maximise(function, [[0.8, 0.3]], BOUNDS, lambda at: (function(at), at * np.nan), INFORMATION)
    assert maximum.converged
    assert maximum.parameters == pytest.approx([1.0, 0.5], abs=1e-6)


def test_impossible_data_have_no_estimate_with_a_score_either():
    with pytest.raises(NoEstimateError, match="no chance"):
        maximise(lambda _: -np.inf, [[0.8, 0.3]], BOUNDS, lambda at: (-np.inf, 0 * at), INFORMATION)


def test_a_flat_profile_reaches_a_bound_that_lies_beyond_a_dip():
    maximum = maximise(lambda at: -10 * (1 - at[0]) ** 2 * -np.expm1(-50 * at[0]), [[0.9]], [(0.0, 1.0)])
    assert maximum.profile_interval(0) == (0, 1)


def test_with_penalties_a_parameter_costs_one():
    assert preferred([0.0, 50.0], [2, 42]) == 0
    assert preferred([0.0, 50.0], [2, 42], [0.0, 4.0]) == 1
    assert preferred([0.0, 43.0], [2, 42], [0.0, 4.0]) == 0
