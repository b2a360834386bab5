"""Expected costs under present practice and under the advice, and the interval on their difference.

The interval is for the advice as given, over the log's own windows. It spans the likelihood region of every
family that fits, and is widened in quadrature by the errors of present practice and of the assets' own rates.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ..estimation.groups import firsts, ratio, representatives, total
from ..estimation.likelihood import Z95
from ..models.arrays import Array, floats
from ..policy.windows import Totals
from .operators import OperatorCosts
from .policy import AnyPolicy, CannotAdviseError, Prices
from .tables import each
from .uncertainty import Region, Rival

_WINDOWS = 24  # each stands for about 4% of a cohort's cost


@dataclass(frozen=True)
class Expectation:
    """Expected costs of each window, and the 95% interval of each cohort's avoidable cost."""

    current: Array
    optimal: Array
    lower: Array
    upper: Array
    adjusted: Array
    operators: OperatorCosts | None
    modes: Mapping[str, Array]
    """As `Policy.mode_columns`."""


@dataclass(frozen=True)
class Sample:
    """A few of a policy's windows, weighted to stand for all, for sums that are wanted many times over."""

    policy: AnyPolicy
    rows: Array
    weights: Array

    @classmethod
    def of(cls, policy: AnyPolicy, current: Array, optimal: Array) -> Self:
        """Slices of equal cost, by operator and then by the share saved. Windows that cost alike are one.

        Lives with no covariates differ in little but their length, which is quicker to go by.
        """
        histories = policy.histories
        if histories.has_lives.all() and policy.fit.can_batch(policy.cohorts):
            return cls(policy, *histories.typical_windows)
        cohort, weight = histories.windows["cohort"].to_numpy(), floats(histories.windows["weight"])
        size, operator = np.nan_to_num(np.abs(current) + np.abs(optimal)), histories.window_operators
        size += 1e-300 * (total(cohort, size, histories.size) == 0)[cohort]
        key = np.argsort(np.lexsort((ratio(current - optimal, size, 0.0), operator)))
        costly = np.flatnonzero(size > 0)
        rows, slices = representatives(cohort[costly], key[costly], size[costly], _WINDOWS)
        rows = costly[rows]
        distinct = firsts(*(values[rows] for values in (cohort, operator, weight, current, optimal)))
        weights = np.add.reduceat(slices / size[rows] * weight[rows], np.flatnonzero(distinct))
        return cls(policy, rows[distinct], weights)

    def of_rival(self, rival: Rival) -> Self:
        """The same windows, where they belong to the rival's cohorts."""
        cohort = self.policy.histories.windows["cohort"].to_numpy()
        kept = np.isin(cohort[self.rows], rival.positions)
        rows, own = self.rows[kept], rival.policy.histories.windows["cohort"].to_numpy()
        first = np.searchsorted(own, np.searchsorted(rival.positions, cohort[rows]))
        return type(self)(
            rival.policy, first + rows - np.searchsorted(cohort, cohort[rows]), self.weights[kept]
        )

    def cost(self, model: Any, prices: Prices, rule: Any) -> Array:
        policy, rows = self.policy, self.rows
        cohort, length = (policy.histories.windows[key].to_numpy()[rows] for key in ("cohort", "length"))
        costs = policy.expected_totals(model, prices, rule, rows, length[:, None]).cost[:, 0]
        return total(cohort, self.weights * costs, policy.cohorts.size)

    def saving(self, model: Any, prices: Prices, rule: Any) -> Array:
        return self.cost(model, prices, None) - self.cost(model, prices, rule)


def expectation(region: Region, rules: list[Any], rivals: Sequence[Rival] = ()) -> Expectation:
    """`rules` holds the best rule at each of the region's axis points."""
    policy, rule, fitted = region.policy, region.policy.best.rule, region.centre
    operators = OperatorCosts.of(policy, policy.assignments) if policy.assignments else None
    if operators:
        current, optimal = operators.by_window(operators.current), operators.by_window(operators.optimal)
    else:
        current, optimal = _by_window(policy, None), _by_window(policy, rule)
    avoidable = total(policy.histories.windows["cohort"].to_numpy(), current.cost - optimal.cost, region.size)

    sample = Sample.of(policy, current.cost, optimal.cost)
    advised, advised_elsewhere = sample.cost(*fitted, rule), region.on_axes(partial(sample.cost, rule=rule))
    centre = sample.cost(*fitted, None) - advised
    on_axes = region.on_axes(partial(sample.cost, rule=None)) - advised_elsewhere
    least, most = region.extremes(partial(sample.saving, rule=rule), centre, on_axes)
    for rival in rivals:
        with suppress(CannotAdviseError):
            saving, at = partial(sample.of_rival(rival).saving, rule=rival.own_part(rule)), rival.positions
            ends = rival.region.extremes(saving, saving(*rival.region.centre), rival.region.on_axes(saving))
            least[at], most[at] = np.fmin(least[at], ends[0]), np.fmax(most[at], ends[1])
    habit = policy.practice_error(lambda half: replace(sample, policy=half).cost(*fitted, None))
    margin = Z95 * np.hypot(habit, _own_rate_error(policy, current, optimal))

    # Wrong estimates lead to a rule that costs more than the best, and that they make look cheaper. Each
    # point on an axis shows both, for an error of 1.96 standard deviations.
    misled = floats([sample.cost(*fitted, other) for other in rules]) - advised
    flattered = advised_elsewhere - [
        sample.cost(*at, other) for at, other in zip(region.axis_points, rules, strict=True)
    ]
    allowance = np.maximum(np.sum(misled + flattered, axis=0) / (2 * Z95**2), 0.0)
    # The region holds the true model whichever rule the data led to, so the interval needs no such shift.
    lower = avoidable - np.maximum(np.hypot(centre - least, margin), allowance)
    upper = avoidable + np.hypot(most - centre, margin)
    interval = lower, upper, avoidable - allowance
    return Expectation(current.cost, optimal.cost, *interval, operators, policy.mode_columns)


def _by_window(policy: AnyPolicy, rule: Any, prices: Prices | None = None) -> Totals:
    length, weight = (floats(policy.histories.windows[key]) for key in ("length", "weight"))
    totals = policy.expected_totals(
        policy.model, prices or policy.prices, rule, np.arange(len(length)), length[:, None]
    )
    return Totals(*(weight * part[:, 0] for part in totals))


def _own_rate_error(policy: AnyPolicy, current: Totals, optimal: Totals) -> Array:
    """What is saved on an asset's failures is in proportion to its rate, which its record only suggests."""
    errors, size = policy.asset_rate_errors(), policy.cohorts.size
    if errors is None:
        return np.zeros(size)
    windows = policy.histories.windows
    price = each(policy.planned_price, size)[windows["cohort"].to_numpy()]
    saved = current.cost - optimal.cost - price * (current.replacements - optimal.replacements)
    if policy.running_dispersion is not None:  # of all its costs, only its failures follow its rate
        free = {**policy.prices, "failure": np.zeros(size)}
        others = _by_window(policy, None, free).cost - _by_window(policy, policy.best.rule, free).cost
        saved = current.cost - optimal.cost - others
    by_asset = total(windows["asset"].to_numpy(), saved, len(errors)) * errors
    return floats(np.sqrt(total(policy.histories.assets["cohort"].to_numpy(), by_asset**2, size)))
