"""The search for the branching likelihood's maximum."""

import numpy as np

from ...models.arrays import Array, floats
from ..likelihood import Maximum, NoEstimateError, maximise
from .likelihood import FollowupLikelihood
from .log import FollowupLog
from .significance import chance_at, gain_at

_MOST_STATES, _MOST_WORK = 512, 3e7
"""The tables are rebuilt at each of hundreds of evaluations, so larger ones would stall a run."""


def chance_of_gain(log: FollowupLog, gain: float) -> float:
    """The chance that follow-ups add this much to the log-likelihood of a plain Poisson process."""
    return min(float(chance_at(_span(log), gain)), 1.0) if gain > 0 else 1.0


def gain_needed(log: FollowupLog, p_value: float) -> float:
    """The gain in log-likelihood that has this p-value."""
    return float(gain_at(_span(log), p_value))


def _span(log: FollowupLog) -> float:
    return float(np.max(log.closes - log.opens) / max(log.step / 3, log.spacing / log.labels.sum()))


def dies_out(likelihood: FollowupLikelihood, maximum: Maximum) -> bool:
    bursts = slice(likelihood.first + 1, likelihood.first + 3)
    at_end = maximum.parameters[bursts] >= maximum.upper[bursts] - 1e-6
    return not (at_end.any() or maximum.at_bound[: likelihood.first].any())


def trial(
    likelihood: FollowupLikelihood, plain: Array, probability: float, repeat: float, log_gap: float
) -> Array:
    """Parameters with these follow-ups and about as many failures in all as the plain process has."""
    parameters = np.append(plain, [probability, repeat, log_gap, *likelihood.shares])
    last, labels = likelihood.first - 1, likelihood.log.labels
    burst = 1 + probability / (1 - repeat)
    if labels[:, 1].any():
        single = 1 - burst * labels[:, 1].sum() / labels.sum()
        parameters[last + 4] = max(single, 0.01 * bool(probability), 1e-6)
        burst = 1 + likelihood.process(parameters).followups.per_failure
    by_shape = likelihood.coordinates.family not in ("exponential", "loglinear", "gompertz")
    parameters[last] += np.log(burst) / (np.exp(plain[0]) if by_shape else 1.0)
    return parameters


def search(likelihood: FollowupLikelihood, null: Maximum) -> tuple[float, list[Maximum]]:
    """The greatest gain found, and the maxima above the two best peaks of a grid, the best first."""
    log, bounds = likelihood.log, likelihood.bounds
    failures, (shortest, longest) = log.labels.sum(), bounds[likelihood.first + 2]
    shortest = max(shortest + np.log(10), -np.log(failures) - 8) if longest - shortest > 3 else shortest
    gaps = np.linspace(shortest, min(longest, max(2.0, shortest)), int(np.clip((2 - shortest) / 1.2, 3, 14)))
    chances = np.geomspace(0.6, 1 / failures, int(np.clip(np.log(failures) / 1.5, 2, 6)))
    trials = [[trial(likelihood, null.parameters, chance, chance, gap) for chance in chances] for gap in gaps]
    with np.errstate(all="ignore"):
        gains = floats([[likelihood(point) for point in row] for row in trials]) - null.log_likelihood
    gains = np.nan_to_num(gains, nan=-1e300, neginf=-1e300)
    ridge = gains.max(axis=1)
    if ridge.max() < 0.7 and not log.followups.any():
        return float(ridge.max()), []
    padded = np.pad(ridge, 1, constant_values=-np.inf)
    tops = np.flatnonzero((ridge >= padded[:-2]) & (ridge > padded[2:]))
    peaks = sorted(tops, key=lambda peak: -ridge[peak])
    peaks = [peak for peak in peaks[:2] if peak == peaks[0] or ridge[peak] > max(ridge.max() / 4, 0.7)]
    maxima = [_verified_maximum(likelihood, trials[peak][np.argmax(gains[peak])]) for peak in peaks]
    if not any(dies_out(likelihood, maximum) for maximum in maxima) and len(peaks) < 2:
        maxima.append(_verified_maximum(likelihood, trials[1][np.argmax(gains[1])]))
    maxima.sort(key=lambda maximum: -maximum.log_likelihood)
    return maxima[0].log_likelihood - null.log_likelihood, maxima


def _verified_maximum(likelihood: FollowupLikelihood, start: Array) -> Maximum:
    """A maximum at which twice as many hidden states, pruned far less, change nothing."""
    while True:
        maximum = maximise(likelihood, [start], likelihood.bounds)
        states, negligible = likelihood.states, likelihood.negligible
        likelihood.states, likelihood.negligible = 2 * states, max(negligible * 1e-12, 1e-200)
        if abs(maximum.function(maximum.parameters) - maximum.log_likelihood) < 1e-4:
            likelihood.states, likelihood.negligible = states, negligible
            return maximum
        check_size(likelihood)
        start = maximum.parameters


def check_size(likelihood: FollowupLikelihood) -> None:
    if likelihood.states > _MOST_STATES or likelihood.work > _MOST_WORK:
        raise NoEstimateError(
            "Too many failures or uncured faults coincide for bursts to be told apart. Log times more "
            "finely, or split assets into their components."
        )
