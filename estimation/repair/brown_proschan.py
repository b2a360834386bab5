"""Maximum likelihood for the Brown-Proschan model, with outcomes logged always, sometimes or never.

The likelihood is that of `brown_proschan_filter`: the failure ages, and whatever outcomes are logged. A
large log is searched on a sample of its assets first, and the whole is then maximised from the best point.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...models.arrays import Array, floats
from ...models.repair import BrownProschan
from ..display.drawing import Charts
from ..display.fitted import Displayed
from ..display.repair import repair_charts
from ..histories import Histories
from ..likelihood import Z95, Estimate, LikelihoodFit, Maximum, NoEstimateError, rough_maximum
from .brown_proschan_filter import BrownProschanFilter, Choice, Filtered
from .brown_proschan_search import Surface, starting_points, with_choice
from .fitting import SAMPLE_STEPS, law_coordinates, polished, share_estimate
from .kinds import RepairKinds
from .log import RepairLog

_NEARLY_ALL = 0.95
"""With this share of outcomes logged, crews can act on the effective age, and the rest hide little."""


@dataclass(frozen=True, repr=False)
class BrownProschanFit(LikelihoodFit, Displayed):
    """A fitted model, and what it says of each asset's effective age."""

    model: BrownProschan
    log: RepairLog
    kinds: RepairKinds
    surface: Surface
    maximum: Maximum

    @cached_property
    def filtered(self) -> Filtered:
        return self.surface.record(self.maximum.parameters)

    @property
    def log_likelihood(self) -> float:
        """The log density of the failure ages, each given the log before it. Outcomes are left out."""
        return float(self.filtered.log_likelihood)

    @property
    def repair(self) -> Array:
        """At each failure among the log's steps, the position of its kind."""
        return self.surface.steps.repair

    @property
    def outcome(self) -> Array:
        """At each failure among the log's steps, 1 if it is logged as renewed, 0 if as not, else -1."""
        return self.surface.steps.outcome

    @property
    def fixed(self) -> Array:
        return np.asarray(~np.isnan(self.surface.given[:-1]))

    @property
    def outcomes_known(self) -> bool:
        """Whether nearly every repair's outcome is logged, or follows from a probability fixed at 0 or 1."""
        return _known_share(self.log, self.surface) >= _NEARLY_ALL

    @property
    def crews_see_outcomes(self) -> bool:
        """Whether the choice of repair follows outcomes that are not in the log."""
        return self.surface.choice.repair >= 0

    def position(self, kind: int) -> int:
        """Where a probability that is not fixed lies among the coordinates."""
        return self.surface.coordinates.size + int(np.sum(~self.fixed[:kind]))

    @cached_property
    def estimates(self) -> list[Estimate]:
        estimates = self.surface.coordinates.estimates(self.maximum)
        for kind, (name, value) in enumerate(self.model.renewal_probabilities.items()):
            name = f"renewal_probability[{name}]"
            if self.fixed[kind]:
                estimates.append(Estimate(name, value, value, value, 0.0))
            else:
                estimates.append(share_estimate(self.maximum, self.position(kind), name))
        return estimates

    def _title(self) -> str:
        return f"{self.model.lifetime.family}, {self.log.failed.sum():,} failures"

    def _charts(self, cohort: int) -> Charts:
        return repair_charts(self.log, self.model.lifetime, self.filtered.mean_age, self.filtered.hazard)

    def model_at(self, direction: Array) -> BrownProschan:
        """The model on the boundary of the 95% region, as in `Maximum.boundary`."""
        return _model(self.surface, self.kinds, self.maximum.boundary(direction))

    def tells_apart(self, first: int, second: int) -> bool:
        """Whether a likelihood-ratio test at 5% finds that two kinds differ in their probability."""
        first, second = sorted((first, second), key=lambda kind: bool(self.fixed[kind]))
        values = self.model.renewing
        if self.fixed[second]:
            own = self.estimates[self.surface.coordinates.size + first]
            return not own.lower <= values[second] <= own.upper
        one, other = self.position(first), self.position(second)
        variances = np.diag(self.maximum.covariance)[[one, other]]
        if abs(values[first] - values[second]) > 4 * np.sqrt(variances).sum():
            return True
        source = np.arange(len(self.maximum.parameters))
        source -= source > max(one, other)
        source[max(one, other)] = min(one, other)
        start = self.maximum.parameters.copy()
        start[[one, other]] = np.average(values[[first, second]], weights=1 / variances)

        def alike(point: Array) -> tuple[float, Array]:
            value, gradient = self.surface.score(point[source])
            return value, np.bincount(source, gradient)

        starts, bounds = [np.delete(start, max(one, other))], self.surface.bounds[:-1]
        _, pooled = rough_maximum(lambda point: self.surface(point[source]), starts, bounds, alike, 1e-4)
        return self.maximum.log_likelihood - pooled > Z95**2 / 2

    def failure_probability(self, horizon: float) -> Array:
        """For each asset in service, the chance of a failure within `horizon` if it is left alone."""
        today, age = self.log.today, self.log.age.copy()
        age[today] += horizon
        later = replace(self.surface, steps=replace(self.surface.steps, age=age))
        hazard = later.record(self.maximum.parameters).hazard
        return floats(-np.expm1(np.minimum(self.filtered.hazard[today] - hazard[today], 0.0)))


def fit_brown_proschan(
    histories: Histories,
    family: str = "weibull",
    fixed: Mapping[str, float] | None = None,
    unpooled: Iterable[str] = (),
) -> BrownProschanFit:
    """Fit one cohort, with a renewal probability for each action, or raise `NoEstimateError`.

    `fixed` gives probabilities by action, which need not be in the log. Rare actions share one
    probability, unless they are named in `fixed` or `unpooled`.
    """
    fixed = fixed or {}
    if not all(0 <= value <= 1 for value in fixed.values()):
        raise ValueError("a fixed renewal probability must be from 0 to 1")
    log = RepairLog.of(histories)
    coordinates, kinds = law_coordinates(log, family), RepairKinds.of(log, unpooled, fixed)
    given = np.append(np.full(len(kinds.names), np.nan), np.nan if log.unseen.any() else 0.0)
    given[[kinds.find(action) for action in fixed]] = list(fixed.values())
    repair = np.where(log.failed, kinds.codes(log.column("action")), -1)
    outcome = np.where(log.failed, log.column("renewed").astype("Float64").fillna(-1).to_numpy(int), -1)
    if not log.repairs_followed and np.isnan(given[:-1]).any() and not np.any(outcome >= 0):
        raise NoEstimateError("No asset was watched after a repair, so the log cannot show what repairs do.")
    lean = np.zeros(len(log.step))
    steps = BrownProschanFilter(log.step, log.age, log.fresh, log.weight, repair, outcome, lean, log.mean_gap)
    whole = Surface(steps, coordinates, log.age_range, given, Choice())
    sample = log.sample(SAMPLE_STEPS * (1 + int(np.sum(kinds.counts > 0))) // 2)
    part = replace(whole, steps=steps.take(sample))
    start, plain = rough_maximum(part, starting_points(log, part, sample), whole.bounds, part.score)
    if np.sum(kinds.counts > 0) > 1 and _known_share(log, whole) < _NEARLY_ALL:
        whole = with_choice(log, whole, sample, start, plain)
    maximum = polished(whole, part, start, whole.bounds, len(sample) / len(log.step))
    return BrownProschanFit(_model(whole, kinds, maximum.parameters), log, kinds, whole, maximum)


def _model(surface: Surface, kinds: RepairKinds, point: Array) -> BrownProschan:
    chances = dict(zip(kinds.names, surface.renewing(point)[:-1].tolist(), strict=True))
    return BrownProschan(surface.coordinates.law(point), chances)


def _known_share(log: RepairLog, surface: Surface) -> float:
    certain = np.isin(surface.given, (0, 1))[surface.steps.repair]
    return float(np.mean(((surface.steps.outcome >= 0) | certain)[log.failed]))
