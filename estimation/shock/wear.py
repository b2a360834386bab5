"""Cumulative wear readings, as shocks that come at each reading and do the rise since the one before.

Rises follow a gamma process. Where readings carry error, a rise over a time t has mean m t and variance
v t + 2 s^2, and covariance -s^2 with the next. Then m, v and s are fitted by the normal likelihood with
those moments, and the process is the gamma one with mean m t and variance v t.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, special

from ...models.arrays import Array, floats
from ...models.shock.sizes import SizeLaw, WearIncrement
from ..groups import firsts, lasts, latest
from ..histories import Histories
from ..likelihood import Z95, Estimate, Maximum, maximise
from .records import FAILURE, OPENING, PLANNED, SHOCK, ShockRecords, column, with_openings
from .sizes import Piece


def wear_records(histories: Histories, failure_level: float) -> ShockRecords:
    """The timeline of a log of readings. Its column `scheduled` marks gaps from one reading to the next."""
    events = histories.events
    word, wear = events["event"].to_numpy(), column(events, "wear")
    everything = pd.DataFrame(
        {
            "window": events["window"],
            "time": events["elapsed"],
            "event": np.arange(len(events)),
            "after": wear,
        }
    )
    readings = everything[np.isfinite(wear)]
    renewals = everything.assign(kind=np.where(word == "failure", FAILURE, PLANNED), after=np.nan)
    renewals = renewals[(word == "failure") | (word == "preventive")].drop_duplicates(
        ["window", "time", "kind"]
    )
    starts, new_level, cautions = _starting_readings(histories, readings, renewals, failure_level)

    keys = ["window", "time"]
    later = readings[~starts].drop_duplicates(keys, keep="last").assign(kind=SHOCK)
    rows = with_openings(histories, pd.concat([later, renewals]))
    window, time, kind = (rows[key].to_numpy() for key in ("window", "time", "kind"))
    first_levels = rows[keys].merge(readings[starts].drop_duplicates(keys, keep="last"), how="left")["after"]
    after = np.where(kind == SHOCK, rows["after"], np.where(lasts(window, time), first_levels, np.nan))
    rows["is_read"] = np.isfinite(after) | ~firsts(window, time)
    rows["after"] = np.where(np.isnan(after) & (kind >= FAILURE), new_level, after)
    rows["seen"] = np.where(kind == SHOCK, after, np.nan)
    # A reading taken at a failure belongs to it.
    fatal = (kind == SHOCK) & (np.roll(kind, -1) == FAILURE) & ~lasts(window, time)
    rows.loc[np.roll(fatal, 1), "seen"] = after[fatal]
    rows = rows[~fatal].reset_index(drop=True)

    kind, time, source = rows["kind"].to_numpy(), floats(rows["time"]), rows["event"].to_numpy()
    struck = (kind == SHOCK) | (kind == FAILURE)
    rows["before"] = before = np.where(kind == OPENING, np.nan, np.roll(floats(rows["after"]), 1))
    damage = floats(rows["seen"]) - before
    resets = _resets(damage, before - new_level)
    if resets.any():
        cautions.append(
            f"Wear falls by more than half, and by more than its scatter allows, {resets.sum():,} times "
            "with no replacement logged. Those falls were left out: log each as `preventive` or `failure`."
        )
    rows["damage"], rows["last_damage"] = np.where(resets, np.nan, damage), np.nan
    rows["gap"] = gap = np.where(struck & (time > np.roll(time, 1)), time - np.roll(time, 1), np.nan)
    rows["scheduled"] = np.isfinite(gap) & np.roll(rows["is_read"], 1) & (word[source] == "reading")
    rows["guess"] = _guesses(rows, histories, new_level)
    return ShockRecords(histories, rows, is_wear=True, new_level=new_level, cautions=tuple(cautions))


def _starting_readings(
    histories: Histories, readings: pd.DataFrame, renewals: pd.DataFrame, failure_level: float
) -> tuple[Array, float, list[str]]:
    """Which readings open a window or are of a renewed asset, and what a new asset reads."""
    window, time, wear = (readings[key].to_numpy() for key in ("window", "time", "after"))
    age = floats(histories.windows["start"])[window] + time
    opening = firsts(window) & (age == 0)
    if opening.any():
        levels = wear[opening]
    else:
        onward = ~firsts(window) & (wear >= np.roll(wear, 1))
        rate = np.sum((wear - np.roll(wear, 1))[onward]) / max(
            np.sum((time - np.roll(time, 1))[onward]), 1e-300
        )
        young = firsts(window) & (age <= np.median(age[firsts(window)]))
        levels = np.median(wear[young] - rate * age[young], keepdims=True)
        levels *= levels > 2 * rate * np.median(age[young])
    span = min(failure_level, float(wear.max())) - float(levels.min())
    scattered = np.ptp(np.quantile(levels, [0.25, 0.75])) > 0.15 * span
    new_level = float(levels.min() if scattered else np.median(levels))

    # A reading at a renewal may be the old asset's last or the new one's first: take the nearer.
    instants = pd.MultiIndex.from_arrays([window, time])
    at_renewal = instants.isin(pd.MultiIndex.from_frame(renewals[["window", "time"]]))
    previous = np.where(firsts(window), new_level, np.roll(wear, 1))[latest(firsts(window, time))]
    renewed = at_renewal & (wear - new_level <= np.maximum(previous - new_level, 0) / 2)
    cautions = []
    if renewed.sum() >= (1 if scattered else 3):
        new_level = float(np.median(wear[renewed]))
    elif scattered:
        cautions.append(
            f"First readings differ widely, so a new asset was taken to read the least, {new_level:g}. "
            "Log a reading after a replacement to settle it."
        )
    return renewed | ((time == 0) & ~at_renewal), new_level, cautions


def _resets(rises: Array, worn: Array) -> Array:
    known = rises[np.isfinite(rises)]
    if not len(known):
        return np.full(len(rises), False)
    scatter = 1.5 * np.median(np.abs(known - np.median(known)))
    return np.asarray((rises < -worn / 2) & (rises < -5 * scatter) & (np.median(known) >= 0))


def _guesses(rows: pd.DataFrame, histories: Histories, new_level: float) -> Array:
    """A window that opens with no reading starts new, or else as its first reading suggests."""
    after, known = floats(rows["after"]), np.isfinite(floats(rows["damage"] * rows["gap"]))
    rate = rows["damage"][known].sum() / max(rows["gap"][known].sum(), 1e-300)
    earlier = np.where(
        np.roll(rows["kind"], -1) == SHOCK, np.roll(after - rate * rows["time"], -1), new_level
    )
    is_new = floats(histories.windows["start"])[rows["window"]] == 0
    return np.where(np.isfinite(after), after, np.where(is_new, new_level, np.fmax(earlier, new_level)))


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
