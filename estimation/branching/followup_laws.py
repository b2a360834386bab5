"""General laws for the number of follow-ups and their gaps, from a log in which every failure is marked.

A mark does not say which fault a follow-up belongs to. It is plain, though, after a main failure of one part
that came after a long quiet, and until the next main failure. Neither choice depends on that burst, so such
*clear* bursts are a fair, censored sample. With c(k) the chance of another follow-up after k of them,

    log L = sum over gaps of log(c(k) g(gap)) + sum over bursts of log(1 - c(k) G(last wait)).

Rounded gaps take the law of a difference of two rounded times. The number of all other follow-ups enters as
an overdispersed count, so that the fitted total, on which costs rest, is as precise as the whole log allows.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ...models.arrays import Array, floats
from ...models.branching.followups import Followups
from ...models.lifetime.laws import Lifetime
from ..exposure import Exposure
from ..groups import firsts, lasts, latest, ranks
from ..lifetime.laws import LawCoordinates
from ..likelihood import Z95, Estimate, Maximum, maximise
from ..selection import preferred
from .log import FollowupLog

_QUIET = 4.0  # in mean gaps; an earlier fault stays hidden this long 2% of the time
_LEAST_GAPS = 30  # fewer seldom show a gap's shape
_PENALTY = 3.0
"""What another law must gain beyond AIC. Up to seven are tried, so it is above `CLEAR_EVIDENCE`."""
_LONGEST = 400
"""At the greatest repeat probability allowed, 0.97, five bursts in a million have more follow-ups."""


@dataclass(frozen=True)
class _Waits:
    """Each wait for a follow-up in the clear bursts."""

    length: Array
    before: Array  # the follow-ups that its burst has had
    ended: Array  # whether one came
    watched: Array  # for each burst, for how long
    step: float

    def survivals(self, gap: Lifetime) -> tuple[Array, Array]:
        """The chance that a gap is no shorter than each wait as logged, and that it is just as long."""
        length, step = self.length, self.step
        if not step:
            return gap.survival(length), np.exp(gap.log_density(length))
        steps, place = np.unique(np.rint(length / step + 0.5 * ~self.ended), return_inverse=True)
        areas = gap.restricted_mean(step * np.maximum(steps + floats([[-1], [0], [1]]), 0.0)) / step
        no_shorter, longer = np.where(steps > 0, areas[1] - areas[0], 1.0), areas[2] - areas[1]
        # Far out the differences are lost in rounding error, and the density is as good.
        far = (steps > 50) | (no_shorter < 1e-8) & (steps > 0)
        density = step * np.exp(gap.log_density(step * np.maximum(steps, 1)))
        no_shorter = np.where(far, gap.survival(step * np.maximum(steps - 0.5, 0)), no_shorter)
        return no_shorter[place], np.where(far, density, np.maximum(no_shorter - longer, 0.0))[place]


@dataclass(frozen=True)
class _Laws:
    """Parameters: the probability of a follow-up, those of the count, and the gap's coordinates."""

    gap: LawCoordinates
    depth: int
    """How many repeat probabilities differ, the last holding from then on; 0 for one plus a Poisson count."""

    @property
    def bounds(self) -> list[tuple[float, float]]:
        count = [(0.0, 1.0)] * (self.depth - 1) + [(0.0, 0.97)] if self.depth else [(0.0, 50.0)]
        return [(1e-9, 1.0), *count, *self.gap.bounds]

    def at_least(self, parameters: Array) -> Array:
        """P(N >= k) for k from 1."""
        if not self.depth:
            return np.append(1.0, special.gammainc(np.arange(1, _LONGEST), parameters[1]))
        return np.append(1.0, np.cumprod(parameters[np.minimum(np.arange(1, _LONGEST), self.depth)]))

    def gap_law(self, parameters: Array) -> Lifetime:
        return self.gap.law(parameters[-self.gap.size :])

    def chances(self, parameters: Array, before: Array) -> Array:
        """The chance of another follow-up after so many."""
        at_least = self.at_least(parameters)
        chances = np.append(parameters[0], at_least[1:] / np.maximum(at_least[:-1], 1e-300))
        return floats(chances[np.minimum(before, _LONGEST - 1)])

    def log_likelihood(self, parameters: Array, waits: _Waits) -> float:
        chance = self.chances(parameters, waits.before)
        longer, density = waits.survivals(self.gap_law(parameters))
        return float(np.log(np.where(waits.ended, chance * density, 1 - chance + chance * longer)).sum())


@dataclass(frozen=True)
class FollowupLawFit:
    """The laws chosen, and by how much they beat the memoryless ones on the clear bursts."""

    laws: _Laws
    waits: _Waits
    maximum: Maximum
    gain: float

    def followups(self, parameters: Array) -> Followups:
        probability, gap = float(parameters[0]), self.laws.gap_law(parameters)
        if self.laws.depth == 1:
            return Followups(probability, gap, float(parameters[1]))
        at_least = self.laws.at_least(parameters)
        pmf = -np.diff(at_least[at_least > 1e-10], append=0.0)
        return Followups(probability, gap, count_pmf=tuple(np.maximum(pmf, 0.0)))

    @property
    def description(self) -> str:
        counts = {0: "one plus a Poisson number of follow-ups", 1: "a geometric number of follow-ups"}
        count = counts.get(self.laws.depth, "a chance of another follow-up that changes along the burst")
        return f"{self.laws.gap.family} gaps and {count}"

    @cached_property
    def estimates(self) -> list[Estimate]:
        """`repeat_probability` is the share of follow-ups that have another after them."""
        laws, centre = self.laws, self.maximum.parameters

        def estimate(name: str, value: Callable[[Array], float], most: float = np.inf) -> Estimate:
            shifts = np.diag(np.where(centre + 1e-6 > self.maximum.upper, -1e-6, 1e-6))
            slopes = floats([value(centre + shift) - value(centre) for shift in shifts]) / np.diag(shifts)
            # A parameter held at a bound has a slope there, and no normal error.
            free = ~self.maximum.at_bound
            covariance = np.linalg.pinv(self.maximum.information[np.ix_(free, free)])
            error = float(np.sqrt(max(slopes[free] @ covariance @ slopes[free], 0.0)))
            lower, upper = np.clip(value(centre) + Z95 * error * floats([-1, 1]), 0.0, most)
            return Estimate(name, value(centre), lower, upper, error)

        probability = estimate("followup_probability", lambda own: float(own[0]), 1.0)
        lower, upper = self.maximum.profile_interval(0)
        estimates = [
            replace(probability, lower=lower, upper=upper),
            estimate("repeat_probability", lambda own: 1 - 1 / float(laws.at_least(own).sum()), 1.0),
            estimate("followup_gap", lambda own: float(laws.gap_law(own).mean)),
        ]
        if laws.gap.size > 1:
            estimates += laws.gap.estimates(self.maximum, "followup_gap_{}", len(centre) - laws.gap.size)
        return estimates

    def residuals(self, rng: np.random.Generator) -> Exposure:
        """The waits in units of the fitted cumulative hazard, each placed at random within its rounding."""
        parameters, waits = self.maximum.parameters, self.waits
        longer, density = waits.survivals(self.laws.gap_law(parameters))
        if waits.step:
            longer = longer - waits.ended * density * rng.random(len(longer))
        silent = 1 - self.laws.chances(parameters, waits.before) * (1 - longer)
        return Exposure.from_lives(np.maximum(-np.log(np.maximum(silent, 1e-300)), 1e-300), waits.ended)


def fit_followup_laws(log: FollowupLog, plain: Followups) -> FollowupLawFit | None:
    """Laws that are clearly better than those of `plain`, the memoryless fit; None if there are none."""
    unit = float(plain.gap.mean)
    waits = _clear_waits(log, _QUIET * unit)
    if waits.ended.sum() < _LEAST_GAPS or plain.repeat_probability > 0.95:
        return None

    def fitted(family: str, depth: int) -> FollowupLawFit:
        laws = _Laws(LawCoordinates(family, unit), depth)
        repeat = float(np.clip(plain.repeat_probability, 0.05, 0.9))
        count = [repeat] * depth or [repeat / (1 - repeat)]
        start = [min(plain.probability, 0.95), *count, *laws.gap.start(unit)]
        maximum = maximise(lambda own: laws.log_likelihood(own, waits), [start], laws.bounds)
        return FollowupLawFit(laws, waits, maximum, 0.0)

    def best(first: FollowupLawFit, others: list[FollowupLawFit]) -> FollowupLawFit:
        inside = (fit for fit in others if not fit.maximum.at_bound[-fit.laws.gap.size :].any())
        fits = [first, *(fit for fit in inside if fit.maximum.converged)]
        values = [fit.maximum.log_likelihood for fit in fits]
        sizes = [len(fit.maximum.parameters) for fit in fits]
        return fits[preferred(values, sizes, [_PENALTY * (fit is not first) for fit in fits])]

    memoryless = fitted("exponential", 1)
    # Gaps of less than a step of rounding cannot show their shape.
    families = ("gamma", "weibull", "lognormal") if unit > log.step else ()
    chosen = best(memoryless, [fitted(family, 1) for family in families])
    depths = [depth for depth in (0, 2, 3, 5) if depth <= waits.before.max()]
    chosen = best(chosen, [fitted(chosen.laws.gap.family, depth) for depth in depths])
    if chosen is memoryless:
        return None
    gain = chosen.maximum.log_likelihood - memoryless.maximum.log_likelihood
    return replace(chosen, maximum=_with_the_rest(chosen, log), gain=gain)


def _with_the_rest(fit: FollowupLawFit, log: FollowupLog) -> Maximum:
    """Refit with the number of follow-ups outside the clear bursts. The clear ones alone fix their timing."""
    laws, waits, pilot = fit.laws, fit.waits, fit.followups(fit.maximum.parameters)
    left = np.where(log.start[log.cycle] > 0, np.inf, log.closes[log.cycle] - log.age - log.step / 2)
    reached = (log.parts + log.unknown) @ pilot.expected(np.maximum(left, 0.0))
    reached -= pilot.expected(waits.watched).sum()
    parts, count = float(reached) / pilot.per_failure, float(log.followups.sum() - waits.ended.sum())
    at_least = laws.at_least(fit.maximum.parameters)
    dispersion = float((2 * np.arange(1, _LONGEST + 1) - 1) @ at_least / at_least.sum())
    if parts < 1:
        return fit.maximum

    def function(parameters: Array) -> float:
        mean = parts * parameters[0] * laws.at_least(parameters).sum()
        return laws.log_likelihood(parameters, waits) + float(special.xlogy(count, mean) - mean) / dispersion

    return maximise(function, [fit.maximum.parameters], laws.bounds)


def _clear_waits(log: FollowupLog, quiet: float) -> _Waits:
    closing = log.counted & (log.count == 0)
    untouched = firsts(log.cycle) & (log.start[log.cycle] == 0)
    clear = log.counted & (log.parts == 1) & ((log.quiet >= quiet) | untouched)
    breaks = (log.main > 0) | closing | ~log.counted | firsts(log.cycle)
    burst, ends = latest(breaks), np.flatnonzero(breaks)
    # A row for each main failure and each of its follow-ups, at the middle of its step.
    rows = np.repeat(np.arange(len(burst)), (log.followups + clear) * clear[burst])
    owner, age = burst[rows], log.age[rows] + log.step / 2
    closed = log.age[ends[np.searchsorted(ends, owner, side="right")]]
    last = lasts(owner)
    length = np.maximum(np.where(last, closed, np.roll(age, -1)) - age, 0.0)
    return _Waits(length, ranks(owner), ~last, (closed - age)[firsts(owner)], log.step)
