"""95% intervals for whatever follows from a fit, with no random sampling.

Take coordinates in which the estimates, and the logarithms of any costs averaged from the log, are
independent with unit variance. A quantity is evaluated on both sides of each axis, at the boundary of the 95%
likelihood region. A quadratic through those values points to where on the boundary it is least and greatest,
and its values there are its interval. This follows the profile-likelihood interval, is unchanged by
rescaling the quantity, and lets an end be "never".
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..estimation.groups import ratio
from ..estimation.likelihood import Z95
from ..models.arrays import Array, Numbers, floats
from .policy import AnyPolicy, CannotAdviseError, Prices, Solution
from .tables import each

Quantity = Callable[[Any, Prices], Array]
"""A number for each cohort, given a model and prices."""
Points = Sequence[tuple[Any, Prices]]
Tame = Callable[[Array], Array]
"""Maps a quantity to finite values in the same order."""
_FINEST = 1.03
"""A law made of parts places a threshold no more finely. At a sudden rise, its interval is too narrow."""


class Region:
    """The models and prices that the data allow."""

    def __init__(self, policy: AnyPolicy, radius: Numbers = 1.0) -> None:
        self.policy, self.size = policy, policy.cohorts.size
        self.centre, self.radius = (policy.model, policy.prices), each(radius, self.size)
        self.dimension = policy.fit.dimension + policy.price_dimension

    def at(self, direction: Array) -> tuple[Any, Prices]:
        fit = self.policy.fit
        own, others = np.split(direction * self.radius[:, None], [fit.dimension], axis=1)
        model = fit.model_at(own if fit.batched else own[0]) if own.any() else fit.model
        return model, self.policy.prices_at(others) if others.any() else self.policy.prices

    @cached_property
    def axis_points(self) -> list[tuple[Any, Prices]]:
        """The boundary on the positive and then the negative side of each axis."""
        axes = np.eye(self.dimension)
        return [self.at(np.tile(sign * axis, (self.size, 1))) for axis in axes for sign in (1, -1)]

    def on_axes(self, quantity: Quantity) -> Array:
        return floats([quantity(*point) for point in self.axis_points])

    def solved(self, points: Points) -> list[Solution[Any]]:
        """Those at the estimated prices are solved in one call."""
        policy = self.policy
        usual = [model for model, prices in points if prices is policy.prices]
        together = iter(policy.solve_each(usual, policy.prices))
        return [next(together) if at[1] is policy.prices else policy.solve(*at) for at in points]

    def extremes(
        self, quantity: Quantity, centre: Array, on_axes: Array, tame: Tame = np.asarray
    ) -> tuple[Array, Array]:
        """The least and greatest values of a quantity on the boundary of the region."""
        return self.extremes_of(
            lambda points: floats([quantity(*at) for at in points]), centre, on_axes, tame
        )

    def extremes_of(
        self, evaluate: Callable[[Points], Array], centre: Array, on_axes: Array, tame: Tame
    ) -> tuple[Array, Array]:
        """The same for a quantity that is quicker to find at several points at once."""

        def changes(values: Array) -> Array:
            return floats(np.nan_to_num(tame(values) - tame(centre), posinf=0.0, neginf=0.0))

        values, shifts = [centre, *on_axes], changes(on_axes)
        slope, bend = (shifts[0::2] - shifts[1::2]).T / 2, (shifts[0::2] + shifts[1::2]).T / 2
        steepest = _unit(slope)
        if steepest.any():
            ends = evaluate([self.at(steepest), self.at(-steepest)])
            # What the axes' own curvature leaves unexplained in that direction is put down to cross terms.
            cross = steepest[:, :, None] * steepest[:, None, :] * (1 - np.eye(self.dimension))
            unexplained = changes(ends).mean(axis=0) - np.sum(bend * steepest**2, axis=1)
            cross *= (unexplained / np.maximum(np.sum(cross**2, axis=(1, 2)), 0.05))[:, None, None]
            curvature = cross + bend[:, :, None] * np.eye(self.dimension)
            peaks = _highest_on_sphere(np.vstack([slope, -slope]), np.vstack([curvature, -curvature]))
            values += [*ends, *evaluate([self.at(direction) for direction in np.split(peaks, 2)])]
        return np.min(values, axis=0), np.max(values, axis=0)

    def variance(self, quantity: Quantity) -> Array:
        values = self.on_axes(quantity)
        return floats(np.sum(((values[0::2] - values[1::2]) / (2 * Z95)) ** 2, axis=0))


def _unit(vectors: Array) -> Array:
    return ratio(vectors, np.linalg.norm(vectors, axis=1, keepdims=True), 0.0)


def _highest_on_sphere(slope: Array, curvature: Array) -> Array:
    """For each row, the unit vector u that maximises slope . u + u . curvature . u."""
    bends, axes = np.linalg.eigh(curvature)
    along, gaps = np.einsum("cij,ci->cj", axes, slope), bends[:, -1:] - bends
    width = np.linalg.norm(slope, axis=1, keepdims=True) + 1e-300
    high = width.copy()
    for _ in range(30):  # bisection on the Lagrange multiplier
        width /= 2
        high -= width * (((along / (high - width + 2 * gaps)) ** 2).sum(axis=1, keepdims=True) <= 1)
    return _unit(np.einsum("cij,cj->ci", axes, along / (high + 2 * gaps)))


@dataclass(frozen=True)
class Uncertainty:
    """How far the best rule can be trusted, for each cohort. NaN where that could not be worked out."""

    threshold_lower: Array
    threshold_upper: Array
    chance_better: Array
    """That the advice costs less in the long run than present practice."""
    rules: list[Any]
    """The best rule at each of the region's axis points."""


@dataclass(frozen=True)
class Rival:
    """Another family, for those of a batch's cohorts that it fits about as well."""

    policy: AnyPolicy
    positions: Array
    lead: Array
    """Over the chosen family, in log-likelihood less the number of parameters."""

    @cached_property
    def region(self) -> Region:
        """What it trails by is spent, so the regions of all families together form one likelihood region."""
        return Region(self.policy, np.sqrt(np.clip(1 + 2 * self.lead / Z95**2, 0.01, 1.0)))

    def span(self, quantity: Quantity, rule: Any) -> tuple[Array, Array]:
        """The least and greatest values, within its region, of what a rule saves."""
        return self.region.extremes(quantity, quantity(*self.region.centre), self.region.on_axes(quantity))

    def own_part(self, rule: Any) -> Any:
        return rule[self.positions] if self.policy.fit.can_batch(self.policy.cohorts) else rule


def uncertainty_of(region: Region, rivals: Sequence[Rival] = ()) -> Uncertainty:
    """The interval spans every family's. Chances are averaged over them with Akaike's weights."""
    rule, weight = region.policy.best.rule, np.ones(region.size)
    lower, upper, rules = _threshold_interval(region)
    chance = _chance_better(region, rule)
    for rival in rivals:
        with suppress(CannotAdviseError):
            least, most, _ = _threshold_interval(rival.region)
            own = _chance_better(rival.region, rival.own_part(rule))
            at, added = rival.positions, np.exp(rival.lead)
            lower[at], upper[at] = np.fmin(lower[at], least), np.fmax(upper[at], most)
            weight[at] += added
            chance[at] += np.where(np.isnan(own), 0.0, own - chance[at]) * added / weight[at]
    return Uncertainty(lower, upper, chance, rules)


def _threshold_interval(region: Region) -> tuple[Array, Array, list[Any]]:
    """Its ends, and the best rule at each axis point."""
    policy = region.policy

    def threshold(solution: Solution[Any]) -> Array:
        return np.where(solution.converged, each(solution.threshold, region.size), np.nan)

    solutions, centre = region.solved(region.axis_points), threshold(policy.best)
    on_axes = floats([threshold(other) for other in solutions])
    finite = np.where(np.isfinite(on_axes) & (on_axes > 0), on_axes, np.inf)
    typical = np.where(np.isfinite(centre) & (centre > 0), centre, finite.min(axis=0))
    lower, upper = region.extremes_of(
        lambda points: floats([threshold(other) for other in region.solved(points)]),
        centre,
        on_axes,
        lambda values: np.where(np.isinf(values), np.pi / 2, np.arctan(np.log(values / typical))),
    )
    if not policy.fit.is_textbook:
        lower, upper = np.minimum(lower, centre / _FINEST), np.maximum(upper, centre * _FINEST)
    return lower, upper, [other.rule for other in solutions]


def _chance_better(region: Region, rule: Any) -> Array:
    """The chance that a rule beats present practice."""
    policy, reach = region.policy, Z95 * region.radius

    def advantage(model: Any, prices: Prices, policy: AnyPolicy = policy) -> Array:
        current, advised = (
            each(policy.cost_rate(model, prices, one, policy.discount_rate), region.size)
            for one in (None, rule)
        )
        return np.where(np.isinf(current), 1.0, (current - advised) / (current + advised))

    lead = advantage(*region.centre)
    shifts = np.nan_to_num(region.on_axes(advantage) - lead)
    against = shifts * -np.sign(lead)
    spread = np.linalg.norm(np.maximum(np.maximum(against[0::2], against[1::2]), 0.0), axis=0) / reach
    spread = np.hypot(spread, policy.practice_error(lambda half: advantage(*region.centre, half)))
    return np.where(np.abs(lead) > 1e-9, special.ndtr(lead / spread), np.nan)


def near_best(thresholds: Array, rates: Array, best: Array, threshold: Array) -> tuple[Array, Array]:
    """The range of thresholds around the best whose cost is within 1% of it.

    The curve is interpolated in the square root of the excess cost, which is straight near a minimum. An
    end that lies off the curve is NaN.
    """
    excess = np.sqrt(np.maximum(rates / best[:, None] - 1, 0.0)) / 0.1
    column, rows = np.arange(rates.shape[1]), np.arange(len(rates))
    middle = np.where(
        np.isinf(threshold), column[-1], np.argmin(np.abs(thresholds - threshold[:, None]), axis=1)
    )
    below = np.max(np.where((excess > 1) & (column < middle[:, None]), column, -1), axis=1)
    above = np.min(np.where((excess > 1) & (column > middle[:, None]), column, len(column)), axis=1)
    ends = []
    for outside, inward in ((below, 1), (above, -1)):
        found = (outside >= 0) & (outside < len(column)) & (excess[rows, middle] <= 1)
        out, inside = np.clip(outside, 0, column[-1]), np.clip(outside + inward, 0, column[-1])
        share = np.nan_to_num((1 - excess[rows, inside]) / (excess[rows, out] - excess[rows, inside]))
        near, far = thresholds[rows, inside], thresholds[rows, out]
        between = np.where((near > 0) & (far > 0), near * (far / near) ** share, near + share * (far - near))
        ends.append(np.where(found, between, np.nan))
    return np.where((below < 0) & (thresholds[:, 0] == 0), 0.0, ends[0]), ends[1]
