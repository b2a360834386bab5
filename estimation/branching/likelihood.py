"""The likelihood of the branching process with geometric bursts and exponential gaps, and what it implies.

Marks and parts are data too. A follow-up breaks one part, so a failure of several is a main one. Marks of
both kinds are taken to be missing at random; if only one kind is ever marked, the chance that it gets its
mark is a parameter. The labels' likelihood as independent draws is taken off, which leaves a figure that
is the Poisson process's own when there are no follow-ups.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...models.arrays import Array, floats
from ...models.branching.followups import Followups
from ...models.branching.process import BranchingProcess
from ...models.lifetime.laws import Exponential, Lifetime
from ..groups import firsts, ratio, total
from ..lifetime.laws import LawCoordinates
from .filter import Chain, backward, forward, step_tables
from .log import FollowupLog

MOST_REPEATS = 0.999
"""At 1 a burst would never end."""
_NEARLY = 1e-6  # keeps a share off 0 and 1, where a single label would make the likelihood zero


@dataclass(frozen=True)
class Inference:
    """What the log says about the hidden faults, under given parameters."""

    followup_probability: Array
    """For each of `FollowupLog.failures`, given everything in its renewal cycle."""
    pending: Array
    """For each renewal cycle, the law of the number of faults uncured at its end."""
    quiet_hazard: Array
    step_hazard: Array
    """By row, minus the log chance of no failure in the quiet time before it, and in its own step."""


class FollowupLikelihood:
    """A function of: the intensity's coordinates, the two probabilities, log(mean gap / spacing), then the
    share of main failures with one part and the chance of a mark, where those are needed."""

    def __init__(self, log: FollowupLog, coordinates: LawCoordinates) -> None:
        self.log, self.coordinates, self.spacing = log, coordinates, log.spacing
        self.states, self.negligible = 16, 1e-200 if log.followups.any() else 1e-12
        self.first = coordinates.size
        """The position of the probability of a follow-up."""
        self._tallies = np.stack([log.parts, log.followups, log.unknown], axis=1)
        self._most = int(np.max(log.parts + log.unknown)), int(np.max(log.followups + log.unknown))
        self._failing = np.flatnonzero(log.count)
        self._counted = np.flatnonzero(log.counted)
        self._main = (log.main * log.counted)[self._failing]
        self._heads = np.flatnonzero(firsts(log.cycle))
        self._late = np.flatnonzero(log.start > 0)
        self._spans, self._repeats = np.unique(log.opens + 1j * log.closes, return_counts=True)
        labels = log.labels
        self._constant = float(
            special.gammaln((log.followups + log.unknown)[self._counted] + 1).sum()
            - special.xlogy(labels, labels / labels.sum()).sum()
        )
        marks = labels.sum(axis=1)
        parts = log.failures["parts"].to_numpy().astype(int)
        self._several = total(parts, floats(log.failures["count"]), 2)[2:]
        self._one_sided = bool(marks[2] and (marks[0] > 0) != (marks[1] > 0))
        self.shares = [1 - labels[:, 1].sum() / (marks[0] + marks[2] or 1)] * bool(self._several.any())
        self.shares += [marks[0] / marks.sum() or 0.8] * self._one_sided
        """Starting values of the parameters that follow the gap."""

    @property
    def work(self) -> int:
        """About how many operations the tables take."""
        parts, followups = self._most
        depth = self.states * min(self.states, followups) + parts * min(self.states, parts)
        return depth * (followups + 1) ** 2 // 2

    @property
    def bounds(self) -> list[tuple[float, float]]:
        log = self.log
        following = log.quiet[log.counted & (log.count > 0) & (log.quiet > 0)]
        longest = float(np.max(log.closes - log.opens))
        shortest = log.step / 50 or max(float(np.min(following, initial=longest)) / 50, 1e-12 * longest)
        return [
            *self.coordinates.bounds,
            (_NEARLY * bool(log.followups.any()) / log.labels.sum(), 1.0),
            (0.0, MOST_REPEATS),
            (float(np.log(shortest / self.spacing)), float(np.log(longest / self.spacing))),
            *[(_NEARLY, 1 - _NEARLY)] * len(self.shares),
        ]

    def process(self, parameters: Array) -> BranchingProcess:
        probability, repeat, log_gap, *shares = parameters[self.first :].tolist()
        parts = (1.0,)
        if self._several.any():
            parts = (shares[0], *((1 - shares[0]) * self._several / self._several.sum()))
        gap = Exponential(self.spacing * float(np.exp(log_gap)))
        followups = Followups(probability, gap, repeat, None, parts)
        return BranchingProcess(self.coordinates.law(parameters), followups)

    def plain(self, parameters: Array) -> float:
        """The log-likelihood of a Poisson process at the log's resolution, from its coordinates alone."""
        intensity = self.coordinates.law(parameters)
        count = (self.log.count * self.log.counted)[self._failing]
        return float(special.xlogy(count, self._rates(intensity)).sum()) - self._expected(intensity)

    def __call__(self, parameters: Array) -> float:
        process = self.process(parameters)
        rates = self._rates(process.intensity)
        odds, labels = self._labels(parameters, process.followups.parts_pmf[0])
        scales = forward(self._chain(process, rates * odds), np.zeros((0, self.states)))
        if not scales.all():
            return -np.inf
        hidden = np.log(scales).sum(axis=0)[self._counted].sum()
        known = special.xlogy(self._main, rates).sum() - self._expected(process.intensity)
        return float(hidden + known + labels + self._constant)

    def infer(self, parameters: Array) -> Inference:
        process, log = self.process(parameters), self.log
        intensity, rates = process.intensity, self._rates(process.intensity)
        chain = self._chain(process, rates * self._labels(parameters, process.followups.parts_pmf[0])[0])
        history = np.zeros((len(log.cycle), self.states))
        silent = forward(chain, history)[0]
        share = ratio(backward(chain, history), log.unknown, 0.0)[log.failures["row"].to_numpy()]
        known = log.failures["known"].to_numpy()
        ages = (np.maximum(log.age + shift, 0.0) for shift in (-log.quiet, 0, log.step))
        before, at, after = map(intensity.cumulative_hazard, ages)
        through = history @ np.exp(-np.arange(self.states) * log.step / float(process.followups.gap.mean))
        quiet_hazard = np.maximum(at - before - np.log(silent), 0.0)
        step_hazard = np.maximum(after - at - np.log(np.maximum(through, 1e-300)), 0.0)
        probability = np.where(np.isnan(known), np.clip(share, 0.0, 1.0), known)
        return Inference(probability, history[np.roll(self._heads, -1) - 1], quiet_hazard, step_hazard)

    def _rates(self, intensity: Lifetime) -> Array:
        """The rate, or the mean number, of main failures at each row that has failures."""
        age, step = self.log.age[self._failing], self.log.step
        if step > 1e-5 * self.coordinates.unit:
            return floats(intensity.cumulative_hazard(age + step) - intensity.cumulative_hazard(age))
        # A failure at age zero only starts the clock, and any rate will do for it.
        return intensity.hazard(np.where(age + step > 0, age + step / 2, self.coordinates.unit)) * (step or 1)

    def _expected(self, intensity: Lifetime) -> float:
        spans = intensity.cumulative_hazard(self._spans.imag) - intensity.cumulative_hazard(self._spans.real)
        return float(self._repeats @ spans)

    def _labels(self, parameters: Array, single: float) -> tuple[float, float]:
        """The factor that labels put on an unknown failure's being main, and the rest of their likelihood."""
        labels = self.log.labels
        main = followup = 1 - labels[2].sum() / labels.sum()
        if self._one_sided:
            main, followup = (0.0, parameters[-1]) if labels[1].any() else (parameters[-1], 0.0)
        marked = [main * single, main * (1 - single)]
        chances = [marked, [followup, 0], [1 - followup, (1 - main) * (1 - single)]]
        odds = single * ((1 - main) / (1 - followup) if followup < 1 else 1.0)
        return odds, special.xlogy(labels, chances).sum()

    def _chain(self, process: BranchingProcess, rates: Array) -> Chain:
        log, followups = self.log, process.followups
        rate, repeat = 1 / float(followups.gap.mean), followups.repeat_probability
        prior, weights = np.full(len(log.cycle), -1.0), np.zeros(len(log.cycle))
        prior[self._heads], weights[self._failing] = 0.0, rates
        if len(self._late):
            ages, to_come = log.opens[self._late], process.followups_to_come
            quick = process.tabulated(to_come, ages.min(), ages.max(), 24) if len(ages) > 24 else to_come
            prior[self._heads[self._late]] = quick(ages) * (1 - repeat)
        tables = step_tables(followups.probability, repeat, rate, log.step, self.states, *self._most)
        fading = np.exp(-np.minimum(rate * log.quiet, 300))
        return Chain(self._tallies, prior, fading, weights, *tables, self.negligible)
