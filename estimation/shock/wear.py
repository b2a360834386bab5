"""Cumulative wear readings, as shocks that come at each reading and do the rise since the one before.

Rises follow a gamma process. Where readings carry error, a rise over a time t has mean m t and variance
v t + 2 s^2, and covariance -s^2 with the next. Then m, v and s are fitted by the normal likelihood with
those moments, and the process is the gamma one with mean m t and variance v t.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from ...models.arrays import Array, floats
from ...models.shock.sizes import SizeLaw, WearIncrement
from ..likelihood import Z95, Estimate, Maximum, NoEstimateError, maximise
from .readings import reading_gaps
from .records import FAILURE, FEWEST_SHOCKS, SHOCK, ShockRecords
from .sizes import Piece


@dataclass(frozen=True, eq=False)
class Rises:
    """Rises in wear, in order, with their times as multiples of the usual interval."""

    amounts: Array
    spans: Array
    follows: Array
    """Whether the rise starts from the reading that ended the one before."""
    interval: float

    @property
    def mean(self) -> float:
        return float(self.amounts.sum() / self.spans.sum())

    @property
    def scores(self) -> Array:
        return floats((self.amounts - self.mean * self.spans) / np.sqrt(self.spans))

    @property
    def noisy(self) -> bool:
        """Whether wear ever dips, or a large rise is clearly apt to be followed by a small one."""
        products = (self.scores * np.roll(self.scores, 1))[self.follows]
        return bool(np.any(self.amounts < 0) or products.sum() < -3 * np.sqrt(np.sum(products**2)))


def wear_rises(records: ShockRecords, level: float) -> Rises:
    """Or `NoEstimateError`, if no model of wear can be fitted to these records."""
    rows = records.timeline
    if not level > records.new_level:
        raise NoEstimateError(f"A new asset reads {records.new_level:g}: set a failure_level above that.")
    if np.isinf(level) and not np.any(rows["kind"] == FAILURE):
        raise NoEstimateError(
            "The log has wear readings and no failures: set failure_level to the wear that fails."
        )
    measured = np.isfinite(floats(rows["damage"] * rows["gap"]))
    if measured.sum() < FEWEST_SHOCKS:
        raise NoEstimateError(
            f"The model needs {FEWEST_SHOCKS} rises in wear, and the log has {measured.sum()}."
        )
    used, interval = rows[measured], float(np.quantile(reading_gaps(records), 0.5, method="lower"))
    follows = (np.roll(measured & (rows["kind"] == SHOCK), 1))[measured]
    rises = Rises(floats(used["damage"]), floats(used["gap"]) / interval, follows, interval)
    if not rises.mean > 0:
        raise NoEstimateError("Wear does not rise. For a measure that falls, log how much has been lost.")
    return rises


def fit_gamma_process(rises: Rises, exceeded: Array, spans: Array) -> Piece[SizeLaw]:
    """Maximum likelihood. `exceeded` holds rises known only to have been passed, within `spans`."""
    amounts = rises.amounts / rises.mean
    distinct, counts = np.unique(rises.spans, return_counts=True)
    logs, weighted_logs, size = np.log(amounts).sum(), rises.spans @ np.log(amounts), rises.spans.sum()

    def log_likelihood(at: Array) -> float:
        shape, scale = np.exp(at[0]), np.exp(at[1] - at[0])
        own = shape * (weighted_logs - size * np.log(scale)) - logs - size / scale
        tails = special.gammaincc(shape * spans, exceeded / rises.mean / scale)
        return float(own - counts @ special.gammaln(shape * distinct) + np.log(np.maximum(tails, 1e-8)).sum())

    maximum = maximise(log_likelihood, [[_log_shape(rises), 0.0]], [(-10.0, 12.0), (-10.0, 10.0)])
    return _process(rises, maximum, "gamma process", [])


def fit_noisy_process(rises: Rises) -> tuple[Piece[SizeLaw], Callable[[Array], float]]:
    """The process, and the standard deviation of a reading's error at any direction."""
    amounts, unit = rises.amounts / rises.mean, float(np.exp(-_log_shape(rises)))

    def log_likelihood(at: Array) -> float:
        mean, error = np.exp(at[1]), unit * at[2]
        bands = np.stack([-error * rises.follows, mean**2 / np.exp(at[0]) * rises.spans + 2 * error])
        factor, misses = linalg.cholesky_banded(bands, check_finite=False), amounts - mean * rises.spans
        distance = misses @ linalg.cho_solve_banded((factor, False), misses, check_finite=False)
        return float(-distance / 2 - np.log(factor[1] * np.sqrt(2 * np.pi)).sum())

    bounds = [(-10.0, _log_shape(rises) + 8), (-10.0, 10.0), (0.0, 10.0)]
    maximum = maximise(log_likelihood, [[_log_shape(rises) + 0.7, 0.0, 0.25]], bounds)
    variance = maximum.estimate(2, "", unit * rises.mean**2)
    error = Estimate("reading_error", *np.sqrt([variance.estimate, variance.lower, variance.upper]))

    def noise(direction: Array) -> float:
        return rises.mean * float(np.sqrt(unit * maximum.boundary(direction)[2]))

    return _process(rises, maximum, "gamma process with reading error", [error]), noise


def _log_shape(rises: Rises) -> float:
    return float(-np.log(max(np.mean(rises.scores**2) / rises.mean**2, 1e-5)))


def _process(rises: Rises, maximum: Maximum, family: str, more: list[Estimate]) -> Piece[SizeLaw]:
    def at(direction: Array) -> WearIncrement:
        shape, mean = np.exp(maximum.boundary(direction)[:2])
        return WearIncrement(shape, rises.mean * mean / shape, rises.interval)

    size = len(maximum.parameters)
    lever = np.array([-1.0, 1.0, 0.0])[:size]
    scale, error = at(np.zeros(size)).scale, float(np.sqrt(lever @ maximum.covariance @ lever))
    estimates = [
        maximum.log_estimate(0, "damage_shape"),
        Estimate(
            "damage_scale", scale, scale * np.exp(-Z95 * error), scale * np.exp(Z95 * error), scale * error
        ),
        maximum.log_estimate(1, "wear_rate", rises.mean / rises.interval),
        *more,
    ]
    height = maximum.log_likelihood - len(rises.amounts) * np.log(rises.mean)
    return Piece(family, float(height), size, size, at, estimates, maximum.converged)


def wear_cautions(rises: Rises, assets: Array, levels: Array) -> list[str]:
    """Where the rises are plainly not those of one steady process."""
    scores, cautions = rises.scores, []
    if np.std(scores) < 1e-9 * rises.mean:
        return []
    _, owner, sizes = np.unique(assets, return_inverse=True, return_counts=True)
    own = np.bincount(owner, scores) / sizes
    within, between = np.sum((scores - own[owner]) ** 2), sizes @ (own - scores.mean()) ** 2
    if 1 < len(sizes) < len(scores):
        freedom = len(sizes) - 1, len(scores) - len(sizes)
        if special.fdtrc(*freedom, between / freedom[0] / max(within / freedom[1], 1e-300)) < 1e-3:
            cautions.append(
                "Some assets wear steadily faster than others. The rule is for a typical one, so expected "
                "costs and intervals are rough, and fast ones should be replaced sooner."
            )
    if rises.noisy:  # the reading that starts a rise shares its error, and would show a false slowing
        levels = np.where(rises.follows, np.roll(levels, 1), np.median(levels))
    if len(scores) > 20 and np.ptp(levels) > 0:
        low = levels <= np.median(levels)
        rates = [rises.amounts[half].sum() / max(rises.spans[half].sum(), 1e-300) for half in (low, ~low)]
        clear = abs(np.corrcoef(levels, scores)[0, 1]) * np.sqrt(len(scores)) > 3.3
        if clear and abs(rates[1] - rates[0]) > 0.15 * rises.mean:
            cautions.append(
                f"Wear is {'faster' if rates[1] > rates[0] else 'slower'} at high readings than at low ones, "
                "but the rule takes its rate as steady."
            )
    return cautions
