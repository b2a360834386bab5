"""Rounding, and the arithmetic of the plots."""

import numpy as np
import pytest

from hozen.report.axes import Axis
from hozen.report.reliability_plots import plotting_positions, recorded_rate
from hozen.warehouse.figures import interval, number, priced, rounded


@pytest.mark.parametrize(
    ("value", "shown"),
    [(None, "–"), (-0.0, "0"), (0.012345, "0.0123"), (99.96, "100"), (-1234.6, "−1,235"), (3e-9, "3e-09")],
)
def test_numbers(value, shown):
    assert number(value) == shown


@pytest.mark.parametrize(
    ("value", "lower", "upper", "shown", "span"),
    [
        (8969.4, 7512, 10_480, "9,000", "7,500 to 10,500"),
        (25.06, 22.71, 29.43, "25", "23 to 29"),
        (643.127, 642.81, 643.52, "643.1", "642.8 to 643.5"),
        (3960, 12.34, 1.234e6, "4,000", "12 to 1,200,000"),
        (-3.93e-10, -2.5, 1e-12, "0", "−2.5 to 0"),
        (4e-9, 3e-9, 6e-9, "4e-09", "3e-09 to 6e-09"),
        (1234.5, 987.6, None, "1,200", "990 to –"),
        (1234.5, None, None, "1,230", "– to –"),
    ],
)
def test_estimates_keep_the_digits_that_their_intervals_support(value, lower, upper, shown, span):
    assert (rounded(value, lower, upper), interval(lower, upper)) == (shown, span)


def test_a_sign_goes_before_money_and_a_code_after():
    assert [priced("−5", currency) for currency in ("A$", "EUR", "円", None)] == [
        "−A$5",
        "−5 EUR",
        "−5 円",
        "−5",
    ]


def test_a_weibull_law_is_a_straight_line_on_weibull_paper():
    age = np.geomspace(20, 200, 7)
    across = Axis("", 20, 200, "log").place(age)
    failed = 100 * (1 - np.exp(-((age / 150) ** 2.5)))
    paper = Axis("", failed[0], failed[-1], "weibull", "%")
    assert paper.place(failed) == pytest.approx(across)
    assert {"1%", "10%", "63.2%"} <= {label for _, label in paper.ticks()}


@pytest.mark.parametrize(
    ("axis", "labels"),
    [
        (Axis("", 0, 26_000), "0 5k 10k 15k 20k 25k"),
        (Axis("", 0, 0.3), "0 0.05 0.1 0.15 0.2 0.25 0.3"),
        (Axis("", -0.5, 2.5, least_step=1), "0 1 2"),
        (Axis("", 0.8, 30_000, "log"), "1 10 100 1,000 10k"),
        (Axis("", 410, 690, "log"), "450 500 550 600 650"),
    ],
)
def test_ticks(axis, labels):
    assert [label for _, label in axis.ticks()] == labels.split()


def test_complete_lives_are_plotted_at_hazens_positions():
    assert plotting_positions(np.array([0.75, 0.5, 0.25, 0])) == pytest.approx([12.5, 37.5, 62.5, 87.5])


def test_the_records_rate_is_the_slope_of_their_curve():
    age = np.linspace(1, 5, 41)
    edges, rate = recorded_rate(age, age**2)
    assert len(rate) == 8 and rate == pytest.approx(edges[1:] + edges[:-1])
