"""The Brown-Proschan likelihood in the coordinates that are searched, and where to start from.

It can have several maxima: unseen renewals of an asset that wears look much like early failures in one
that does not. So the search starts from both kinds of law, and from several guesses at the repairs.

Crews may see outcomes that they do not log, and choose their repair by them. Ignoring that would bias the
fit. So where the choices follow the effective age clearly better than any clock in the log, a curve for
the choice is fitted with the rest.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...models.arrays import Array, floats
from ..lifetime.laws import LawCoordinates
from ..likelihood import rough_maximum
from .brown_proschan_filter import BrownProschanFilter, Choice, Filtered
from .fitting import INSIDE, law_like, law_start, promising, typical_life
from .habits import CLEAR_SPLIT, clock_score
from .law_table import law_table
from .log import RepairLog
from .operators import Operators

_SINGLED_OUT = 4
"""So many of the commonest repairs each get a start as the only one that renews. Rarer ones sway little."""
_ENOUGH_CHOICES = 10
"""With fewer, a median or quantile of the ages at which a repair was chosen is mostly noise."""


@dataclass(frozen=True)
class Surface:
    """The likelihood over the law's coordinates, the free probabilities and, if needed, the unseen one."""

    steps: BrownProschanFilter
    coordinates: LawCoordinates
    age_range: tuple[float, float]
    given: Array
    """Each kind's probability and then the unseen one, NaN where it is to be estimated."""
    choice: Choice

    @cached_property
    def free(self) -> Array:
        return np.flatnonzero(np.isnan(self.given))

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return self.coordinates.bounds + [(0.0, 1.0)] * len(self.free)

    def renewing(self, point: Array, margin: float = 0.0) -> Array:
        renewing = self.given.copy()
        renewing[self.free] = np.minimum(np.maximum(point[self.coordinates.size :], margin), 1 - margin)
        return renewing

    def record(self, point: Array) -> Filtered:
        law = law_table(self.coordinates, point, self.age_range, False)
        return self.steps.run(law, self.renewing(point), self.choice, record=True)

    def __call__(self, point: Array) -> float:
        return self.score(point, 0)[0]

    def score(self, point: Array, slopes: int | None = None) -> tuple[float, Array]:
        """The log-likelihood and its gradient. Further `slopes` are by the numbers of the choice."""
        slopes = 3 + int(self.free.max(initial=-1)) if slopes is None else slopes
        try:
            law = law_table(self.coordinates, point, self.age_range, slopes > 0)
        except ValueError:  # a parameter has overflowed
            return -np.inf, np.zeros(len(point) + max(slopes - 2 - len(self.given), 0))
        run = self.steps.run(law, self.renewing(point, INSIDE * (slopes > 0)), self.choice, slopes)
        wanted = [*range(self.coordinates.size), *(2 + self.free), *range(2 + len(self.given), slopes)]
        return run.whole_log_likelihood, run.gradient[wanted] if slopes else run.gradient


def starting_points(log: RepairLog, part: Surface, sample: Array) -> list[Array]:
    """A few points to start from, picked from guesses at the probabilities and at the law.

    A wrong guess at the renewals mistakes wear for early failures, or the reverse, so each has its starts.
    """
    repair, outcome, size = part.steps.repair, part.steps.outcome, len(part.given)
    failed, watched = log.failed[sample], log.watched[sample]
    logged, renewals = (np.bincount(repair[marks], minlength=size) for marks in (outcome >= 0, outcome == 1))
    guesses = [np.full(size, guess) for guess in (0.03, 0.35, 0.9)]
    if np.sum(part.free < size - 1) > 1:
        singled_out = (kind for kind in part.free[:_SINGLED_OUT] if kind < size - 1)
        guesses += [np.where(np.arange(size) == kind, 0.9, 0.1) for kind in singled_out]
    free = np.isnan(part.given)
    chances = [np.where(free, (renewals + guess) / (logged + 1), part.given) for guess in guesses]
    chances = chances if np.ptp(chances, axis=0)[:-1].max() > 0.1 else chances[1:2]
    worn = law_like(part.coordinates, 2.5, typical_life(watched[failed]))
    drawn, wearing = [], []
    for renewing in chances:
        restarts, draws = np.full(len(log.step), False), np.arange(len(sample)) * 0.6180339887 % 1
        restarts[sample] = failed & np.where(outcome >= 0, outcome == 1, draws < renewing[repair])
        ages = np.maximum(log.since(restarts)[0][sample], 1e-12 * log.mean_gap)
        law = law_start(part.coordinates, ages[failed], np.maximum(ages - watched, 0.0), ages)
        renewing[-1] = np.clip(renewing[repair[failed]].mean(), 0.02, 0.98)
        drawn.append(floats([*law, *renewing[part.free]]))
        wearing.append(floats([*worn, *renewing[part.free]]))
    return promising(part, drawn) + promising(part, wearing)[:2]


def with_choice(log: RepairLog, whole: Surface, sample: Array, point: Array, plain: float) -> Surface:
    """The likelihood with the crews' curve of choice, if they clearly go by the effective age.

    `point` maximises the likelihood of the sample without that curve, and `plain` is its value there.
    """
    failed, size, operators = log.failed[sample], len(point), Operators.of(log)
    repair, ages = whole.steps.repair[log.failed], whole.record(point).mean_age[log.failed]
    common = np.flatnonzero(np.bincount(repair) >= _ENOUGH_CHOICES)
    if len(common) < 2:
        return whole
    late = int(common[np.argmax([np.median(ages[repair == kind]) for kind in common])])
    marks, seen = whole.steps.repair == late, sample[failed]
    clocks = (log.since(restarts)[0][seen, None] for restarts in (marks, log.failed, log.replaced))
    chosen, operator = marks[seen].astype(int), operators.of_step[seen]
    from_log = max(clock_score(clock, chosen, 2, operator) for clock in clocks)
    if from_log > -3 * CLEAR_SPLIT:  # a clock in the log already accounts for the choices
        return whole

    def usual_switch(own: Array) -> float:
        """The logarithm of the age above which as many failures lie as had the late repair."""
        share = np.clip(np.mean(repair[own] != late), 0.02, 0.98)
        return float(np.log(max(np.quantile(ages[own], share), 1e-9 * log.mean_gap)))

    middle, each = usual_switch(np.arange(len(repair))), operators.steps_of_each(np.flatnonzero(log.failed))
    lean = floats([usual_switch(own) - middle if len(own) >= _ENOUGH_CHOICES else 0.0 for own in each])
    leaning = replace(whole, steps=replace(whole.steps, lean=lean[operators.of_step]))
    part = replace(whole, steps=leaning.steps.take(sample))

    def curve(surface: Surface, values: Array) -> Surface:
        return replace(surface, choice=Choice(late, values[0], float(np.exp(values[1])), values[2] ** 2))

    def with_curve(surface: Surface, start: Array) -> tuple[Array, float]:
        def score(both: Array) -> tuple[float, Array]:
            value, gradient = curve(surface, both[size:]).score(both[:size], 5 + len(whole.given))
            return value, gradient * np.append(np.ones(size + 1), [np.exp(both[-2]), 2 * both[-1]])

        bounds = [*whole.bounds, (middle - 5, middle + 5), (0.0, 5.0), (0.01, 0.6)]
        # The curve is not polished later, and its likelihood is flat, so this search must go further.
        return rough_maximum(lambda at: curve(surface, at[size:])(at[:size]), [start], bounds, score, 1e-5)

    guesses = [floats([middle + shift, steep, 0.15]) for shift in (-0.3, 0, 0.3) for steep in (1.0, 2.3)]
    start = np.append(point, max(guesses, key=lambda guess: curve(part, guess)(point)))
    joint, value = with_curve(part, start)
    penalty = 2 * CLEAR_SPLIT + np.count_nonzero(lean[np.unique(operator)])
    if value < plain + from_log + penalty:
        return whole
    return curve(leaning, (joint if len(sample) == len(log.step) else with_curve(leaning, joint)[0])[size:])
