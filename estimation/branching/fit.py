"""Fits the branching process to one cohort by exact likelihood, with intervals and a test."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...models.arrays import Array, floats
from ...models.branching.process import BranchingProcess
from ...models.lifetime.laws import Lifetime
from ..display.charts import cumulative_charts
from ..display.drawing import Charts
from ..display.fitted import Displayed
from ..exposure import Exposure
from ..groups import lasts, running_total
from ..histories import Histories
from ..lifetime.laws import fit_law
from ..likelihood import Z95, Estimate, Maximum, NoEstimateError, guarded, maximise
from .followup_laws import FollowupLawFit, fit_followup_laws
from .likelihood import FollowupLikelihood, Inference
from .log import FollowupLog, followup_log
from .search import chance_of_gain, check_size, dies_out, search, trial

SIGNIFICANCE = 0.05
"""Above this p-value the follow-ups' parameters would describe noise, so their probability is set to 0."""
SHORT_GAP = 0.1
"""Of the mean time between failures: the gap at which that probability's upper bound is then worked out."""
_PRECISE = 0.15
"""With a relative error below this, Wald's interval will do: a profile of this likelihood is slow."""


@dataclass(frozen=True, repr=False)
class BranchingFit(Displayed):
    """The fitted process. If it has no follow-ups, its gap and repeat probability mean nothing."""

    likelihood: FollowupLikelihood
    maximum: Maximum
    """Over all parameters, or over the intensity's alone if there are no follow-ups or they have `bursts`."""
    parameters: Array
    """With geometric bursts and exponential gaps."""
    plain_log_likelihood: float
    """Of the Poisson process, as a density of the failures' ages."""
    gain: float
    """The most that follow-ups add to the log-likelihood, at the log's resolution."""
    bursts: FollowupLawFit | None = None
    """Other laws of the count and the gap, where marks show clearly that they fit better."""
    unending: bool = False
    """Whether bursts that never die out would fit better still, as when assets differ."""

    @property
    def log(self) -> FollowupLog:
        return self.likelihood.log

    @property
    def has_followups(self) -> bool:
        return bool(self.parameters[self.likelihood.first] > 0)

    @property
    def log_likelihood(self) -> float:
        """The plain process's, plus the likelihood ratio. Other models' can be held against it."""
        return self.plain_log_likelihood + self.gain * self.has_followups

    @property
    def converged(self) -> bool:
        return self.maximum.converged and (self.bursts is None or self.bursts.maximum.converged)

    @property
    def p_value(self) -> float:
        """Of the plain Poisson process. A failure marked as a follow-up rules it out."""
        return 0.0 if self.log.followups.any() else chance_of_gain(self.log, self.gain)

    @property
    def dimension(self) -> int:
        return len(self.maximum.parameters) + (len(self.bursts.maximum.parameters) if self.bursts else 0)

    @cached_property
    def process(self) -> BranchingProcess:
        return self.process_at(np.zeros(self.dimension))

    def process_at(self, direction: Array) -> BranchingProcess:
        """The process on the boundary of the 95% region, as in `Maximum.boundary`."""
        size = len(self.maximum.parameters)
        point = np.append(self.maximum.boundary(direction[:size]), self.parameters[size:])
        process = self.likelihood.process(point)
        if self.bursts is None:
            return process
        followups = self.bursts.followups(self.bursts.maximum.boundary(direction[size:]))
        return replace(process, followups=replace(followups, parts_pmf=process.followups.parts_pmf))

    @cached_property
    def memoryless(self) -> BranchingProcess:
        """The best process with geometric bursts and exponential gaps, under which `inference` is made."""
        return self.likelihood.process(self.parameters)

    def residuals(self, rng: np.random.Generator) -> dict[str, Exposure]:
        """Checks of fit: data in units of the fitted cumulative hazard, where the rate should be 1."""
        if self.bursts is None:
            return _rescaled(self.log, self.inference, rng)
        ages = _main_failures(self.log, self.process.intensity, rng)
        return {"ages": ages, "gaps": self.bursts.residuals(rng)}

    @cached_property
    def inference(self) -> Inference:
        return self.likelihood.infer(self.parameters)

    @property
    def followup_probabilities(self) -> pd.Series:
        """Each failure's probability of being a follow-up. The index holds positions in `events`."""
        return pd.Series(self.inference.followup_probability, self.log.failures.index, name="probability")

    @property
    def gap_unresolved(self) -> bool:
        """Whether follow-ups come too soon for the log's rounding to show how soon."""
        index = self.likelihood.first + 2
        return self.has_followups and bool(self.parameters[index] < self.likelihood.bounds[index][0] + 1e-3)

    @cached_property
    def estimates(self) -> list[Estimate]:
        """With 95% intervals. What the log does not identify is NaN."""
        first, estimates = self.likelihood.first, self.likelihood.coordinates.estimates(self.maximum)
        if not self.has_followups:
            bounded = Estimate("followup_probability", 0.0, 0.0, self._most_that_could_hide())
            unknown = (Estimate(name, np.nan) for name in ("repeat_probability", "followup_gap"))
            return [*estimates, bounded, *unknown]
        if self.bursts is not None:
            estimates += self.bursts.estimates
        else:
            for index, name in enumerate(("followup_probability", "repeat_probability"), first):
                estimates.append(self.maximum.probability_estimate(index, name, 1 / _PRECISE))
            estimates.append(self._gap())
        if len(self.process.followups.parts_pmf) > 1:
            estimates.append(self._mean_parts())
        return estimates

    def _title(self) -> str:
        return f"{self.likelihood.coordinates.family}, {self.log.count.sum():,} failures"

    def _charts(self, cohort: int) -> Charts:
        log = self.log
        ages = np.repeat(log.age + log.step / 2, log.count * log.counted)
        seen = _counted(ages, log.opens, np.maximum(log.opens, log.closes))
        return cumulative_charts(
            seen, lambda age, at: self.process_at(at).expected_failures(age), self.dimension
        )

    def _gap(self) -> Estimate:
        index, unit = self.likelihood.first + 2, self.likelihood.spacing
        wald = self.maximum.log_estimate(index, "followup_gap", unit)
        if wald.standard_error < _PRECISE * wald.estimate and not self.gap_unresolved:
            return wald
        low, high = self.maximum.profile_interval(index)
        lower = unit * np.exp(low) if low > self.maximum.lower[index] else 0.0
        upper = unit * np.exp(high) if high < self.maximum.upper[index] else np.nan
        if self.gap_unresolved:
            return Estimate("followup_gap", np.nan, 0.0, upper)
        return replace(wald, lower=lower, upper=upper)

    def _mean_parts(self) -> Estimate:
        pmf, mean = floats(self.process.followups.parts_pmf), self.process.followups.mean_parts
        mains = float(floats(self.log.failures["count"]) @ (1 - self.inference.followup_probability))
        variance = float(pmf @ (np.arange(1, len(pmf) + 1) - mean) ** 2) / mains
        if self.bursts is None:
            # Hidden marks add to the binomial uncertainty in the share that break one part.
            index = self.likelihood.first + 3
            added = self.maximum.covariance[index, index] - pmf[0] * (1 - pmf[0]) / mains
            variance += max(added, 0.0) * ((mean - 1) / (1 - pmf[0])) ** 2
        error = float(np.sqrt(variance))
        return Estimate("mean_parts", mean, max(mean - Z95 * error, 1.0), mean + Z95 * error, error)

    def _most_that_could_hide(self) -> float:
        """The upper 95% bound on the probability of one follow-up that comes after a short gap."""
        likelihood, centre = self.likelihood, self.maximum.parameters
        log_gap = float(np.clip(np.log(SHORT_GAP), *likelihood.bounds[likelihood.first + 2]))

        along = guarded(lambda own: likelihood(trial(likelihood, centre, own[0], 0.0, log_gap)))
        zero, information = np.zeros(1), floats([[self.log.labels.sum()]])  # only to size the first step
        held = Maximum(along, zero, self.maximum.log_likelihood, zero, zero + 1, information, converged=True)
        return held.profile_interval(0)[1]


def fit_branching(
    histories: Histories, family: str = "weibull", resolution: float | None = None
) -> BranchingFit:
    """Fit one cohort's event log, or raise `NoEstimateError`.

    `family` is that of the main failures' intensity. `resolution` is the step to which times are rounded,
    0 if they are exact; by default it is read from the times.
    """
    if histories.size != 1:
        raise ValueError("fit one cohort at a time: pass histories.take([position])")
    if resolution is not None and not 0 <= resolution < np.inf:
        raise ValueError("the resolution must be a finite length of time, or 0 for exact times")
    if histories.has_lives[0]:
        raise NoEstimateError("A lifetime table cannot show repeat failures. Give an event log.")
    plain = fit_law(histories.exposure, family)
    log = followup_log(histories, resolution)
    if log.labels.sum() < 3:
        raise NoEstimateError(
            "Fewer than three failures lie a whole step of rounding inside the time observed, too few to "
            "show follow-ups. If the times are exact, set time_resolution = 0."
        )
    likelihood = FollowupLikelihood(log, plain.coordinates)
    check_size(likelihood)
    null = plain.maximum
    if log.step:
        null = maximise(likelihood.plain, [null.parameters], plain.coordinates.bounds)
        if null.at_bound.any():
            raise NoEstimateError(f"At the log's resolution the {family} intensity has no finite estimate.")
    gain, maxima = search(likelihood, null)
    without = trial(likelihood, null.parameters, 0.0, 0.0, 0.0)
    fit = BranchingFit(likelihood, null, without, plain.log_likelihood, max(gain, 0.0))
    if fit.p_value > SIGNIFICANCE:
        return fit
    for maximum in maxima:
        gain = maximum.log_likelihood - null.log_likelihood
        unending = maximum is not maxima[0]
        fit = replace(fit, maximum=maximum, parameters=maximum.parameters, gain=gain, unending=unending)
        if dies_out(likelihood, maximum) and fit.p_value <= SIGNIFICANCE:
            return _with_general_laws(fit)
    raise NoEstimateError(
        "Failures cluster, but the bursts do not die out within the time observed, so their length has no "
        "estimate. The assets may differ from one another: split the cohort."
    )


def _with_general_laws(fit: BranchingFit) -> BranchingFit:
    followups, first = fit.process.followups, fit.likelihood.first
    bursts = None if fit.log.labels[2].any() or fit.gap_unresolved else fit_followup_laws(fit.log, followups)
    if bursts is None:
        return fit
    start, rest = np.split(fit.parameters, [first])
    main = maximise(lambda own: fit.likelihood(np.append(own, rest)), [start], fit.likelihood.bounds[:first])
    return replace(fit, maximum=main, bursts=bursts, gain=fit.gain + bursts.gain)


def _rescaled(log: FollowupLog, inference: Inference, rng: np.random.Generator) -> dict[str, Exposure]:
    """Failures on the clock of the hazard that each asset's own past implies: by the time since the cycle
    opened, which shows a wrong trend; and by gaps, which show wrong bursts.

    On that clock a right model's failures are a Poisson process of rate 1. In a rounded log only the first
    failure of a step is timed, at random within it, and the clock then stands still until the step ends.
    """
    failing = log.count[log.counted] > 0
    within = -np.log1p(rng.random(len(failing)) * np.expm1(-inference.step_hazard[log.counted]))
    gaps = np.maximum(inference.quiet_hazard[log.counted] + within * failing, 1e-300)
    clock = running_total(log.cycle[log.counted], gaps)
    ages = _counted(clock[failing], 0 * log.opens, clock[lasts(log.cycle[log.counted])])
    return {"ages": ages, "gaps": Exposure.from_lives(gaps, failing)}


def _main_failures(log: FollowupLog, intensity: Lifetime, rng: np.random.Generator) -> Exposure:
    """The marked main failures by age, in units of their expected number."""
    age = np.repeat(log.age, log.main * log.counted)
    age = age + log.step * rng.random(len(age))
    return _counted(*(intensity.cumulative_hazard(ages) for ages in (age, log.opens, log.closes)))


def _counted(failures: Array, start: Array, stop: Array) -> Exposure:
    of_failures, of_spans = np.zeros(len(failures), dtype=int), np.zeros(len(start), dtype=int)
    return Exposure(failures, np.ones(len(failures)), of_failures, start, stop, np.ones(len(start)), of_spans)
