"""The chance of failure as a rising curve of total damage, with its family chosen on evidence."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize, special

from ...models.arrays import Array, floats
from ...models.shock.failure_curves import (
    BlendedCurve,
    FailureCurve,
    LogisticCurve,
    TabulatedCurve,
    WeibullCurve,
)
from ..groups import ratio
from ..likelihood import Z95, Estimate, Maximum, NoEstimateError, maximise
from ..selection import CLEAR_EVIDENCE
from .sizes import Piece, best_piece
from .trials import Trials

FEWEST_FAILURES = 4
"""Two for each parameter of a plain curve."""
_PLAIN = ("logistic", "weibull")
Builder = Callable[[Array], FailureCurve]


def fit_failure_curve(trials: Trials, known: FailureCurve, only: str = "") -> Piece[FailureCurve]:
    """The best family by AIC. `known` holds the failure level, if one was given.
    `only` narrows the search to the family found before.

    The plain families are a step, a logistic curve and a Weibull curve. A curve with a floor and a ceiling,
    one of straight pieces, or a staircase needs many failures and clear evidence.
    """
    pieces: list[Piece[FailureCurve]] = []
    if np.isfinite(known.level):
        pieces.append(
            Piece("level", trials.log_likelihood(known), 0, 0, lambda _: known, penalty=-CLEAR_EVIDENCE)
        )
        if not trials.failures:
            return pieces[0]
        pieces.append(_constant(trials, known))
    elif trials.failures < FEWEST_FAILURES:
        raise NoEstimateError(
            f"The chance of failure needs {FEWEST_FAILURES} failures at a known total damage, and the log "
            f"has {trials.failures:.0f}. If assets fail at a known level, set failure_level."
        )
    elif not trials.survived.any():
        raise NoEstimateError("No shock at a known total damage was survived, so damage explains nothing.")
    elif trials.extremes[0] < trials.extremes[1] * (1 - 1e-9):
        pieces.append(_step(trials, known))
        if not len(trials.unlogged):
            return pieces[0]
    # The fewest failures for each: about a dozen a parameter, and more where knots are chosen from the data.
    families: dict[str, tuple[int, Callable[[Trials, FailureCurve], Piece[FailureCurve]]]] = {
        "logistic": (FEWEST_FAILURES, _logistic),
        "weibull": (FEWEST_FAILURES, _weibull),
        "bounded logistic": (50, partial(_logistic, bounded=True)),
        "piecewise linear": (200, _piecewise),
        "staircase": (200, _stairs),
    }
    for family, (fewest, fit) in families.items():
        wanted = only in ("", family) or (only in _PLAIN and family in _PLAIN)
        if trials.failures >= fewest and wanted and trials.survived.any():
            try:
                pieces.append(fit(trials, known))
            except NoEstimateError:
                continue
    if not pieces:
        raise NoEstimateError(
            "The totals at which shocks struck do not vary enough to fit a chance of failure."
        )
    best = best_piece(pieces)
    plain = [piece for piece in pieces if piece.family in _PLAIN and piece.converged]
    if len(plain) == 2 and best in plain:
        return _with_rival(best, plain[best is plain[0]])
    return best


def _with_rival(best: Piece[FailureCurve], rival: Piece[FailureCurve]) -> Piece[FailureCurve]:
    """Add the uncertainty between two families as one more direction of the 95% region.

    They can fit equally well and yet differ at low totals, where the threshold lies. That adds a variance of
    the rival's share of the likelihood times the square of the difference.
    """
    weight = float(special.expit(rival.log_likelihood - best.log_likelihood))
    if weight < 0.005:  # it would move a bound by under a seventh of the difference
        return best

    def at(direction: Array) -> FailureCurve:
        curve, share = best.at(direction[:-1]), Z95 * float(np.sqrt(weight) * direction[-1])
        if not share:
            return curve
        return BlendedCurve(curve, rival.at(direction[:-1]), share, level=curve.level, noise=curve.noise)

    return replace(best, at=at, dimension=best.dimension + 1)


def _step(trials: Trials, known: FailureCurve) -> Piece[FailureCurve]:
    """The likelihood of a level is flat or cut off, so its interval is a posterior one with a flat prior."""
    (low, high), step = trials.extremes, trials.damages.step
    if np.isinf(high):
        high = low + max(float(trials.damages.quantile(1e-4, trials.gaps).max()), step)
    levels = low + (high - low) * np.geomspace(1e-7, 1, 256)
    if step:
        levels = step * np.unique(np.ceil(np.maximum(levels / step - 1e-6, np.rint(low / step) + 1)))
    tails = trials.damages.tail(levels - step / 2 - trials.before[:, None], trials.gaps[:, None])
    log_likelihoods = trials.unlogged @ np.log(np.maximum(tails, 1e-300))
    shares = np.cumsum(np.exp(log_likelihoods - log_likelihoods.max()) * np.diff(levels, prepend=low))

    def level(score: float) -> float:
        share = special.ndtr(Z95 * score) * shares[-1]
        return float(levels[np.searchsorted(shares, share)] if step else np.interp(share, shares, levels))

    estimates = [Estimate("failure_level", level(0), level(-1), level(1))]
    # Its rivals' likelihoods are of rounded totals, so the one that is compared with theirs is too.
    nearby = np.unique(level(0) + trials.width * np.linspace(-0.5, 0.5, 41 if len(trials.unlogged) else 0))
    rounded = max((trials.log_likelihood(replace(known, level=near)) for near in nearby), default=0.0)
    piece = Piece("step", rounded, 1, 1, lambda to: replace(known, level=level(to[0])), estimates)
    return replace(piece, penalty=-CLEAR_EVIDENCE)


def _constant(trials: Trials, known: FailureCurve) -> Piece[FailureCurve]:
    def build(at: Array) -> FailureCurve:
        return LogisticCurve(float(at[0]), 0.0, level=known.level, noise=known.noise)

    start = [float(np.log(trials.failures / (trials.survived.sum() + 1)))]
    maximum = maximise(lambda at: trials.log_likelihood(build(at)), [start], [(-30.0, 30.0)])
    return Piece.of("constant", build, maximum, [maximum.logit_estimate(0, "failure_probability")])


def _scales(trials: Trials) -> tuple[float, float, Array]:
    """The most telling total, a distance over which the curve changes, and a logistic fit in those terms."""
    totals, number, fatal = trials.rough()
    chances = np.full(len(totals), fatal.sum() / number.sum())
    odds = special.logit(chances)
    for _ in range(25):
        weights = number * np.maximum(chances * (1 - chances), 1e-300)
        centre = float(np.average(totals, weights=weights))
        unit = float(np.sqrt(np.average((totals - centre) ** 2, weights=weights)))
        if not unit > 1e-9 * abs(centre):
            raise NoEstimateError("The totals do not vary.")
        basis = np.stack([np.ones(len(totals)), (totals - centre) / unit])
        move = np.clip(basis @ (fatal - number * chances) / weights.sum(), -1.5, 1.5)
        odds = odds + move @ basis
        chances = special.expit(odds)
        if np.abs(move).max() < 1e-3 or weights.sum() < 0.5:
            break
    return centre, unit, floats(basis @ (weights * odds) / weights.sum())


def _derived(maximum: Maximum, name: str, value: Callable[[Array], float]) -> Estimate:
    """A function of the parameters, with its range where it changes fastest across the 95% region."""
    axes = np.eye(len(maximum.parameters))
    rises = floats([value(maximum.boundary(axis)) - value(maximum.boundary(-axis)) for axis in axes])
    if not 0 < np.linalg.norm(rises) < np.inf:
        return Estimate(name, value(maximum.parameters))
    ends = [value(maximum.boundary(sign * rises / np.linalg.norm(rises))) for sign in (-1, 1)]
    return Estimate(name, value(maximum.parameters), min(ends), max(ends))


def _logistic(trials: Trials, known: FailureCurve, bounded: bool = False) -> Piece[FailureCurve]:
    centre, unit, start = _scales(trials)

    def build(at: Array) -> LogisticCurve:
        floor, share = (at[2] ** 2, at[3]) if bounded else (0.0, 1.0)
        line = at[0] - at[1] * centre / unit, at[1] / unit
        return LogisticCurve(*line, floor, floor + (1 - floor) * share, level=known.level, noise=known.noise)

    starts, bounds = [start.tolist()], [(-500.0, 500.0), (0.0, 200.0)]
    if bounded:
        starts, bounds = [[*start, 0.03, 0.95], [0.0, 4.0, 0.03, 0.4]], [*bounds, (0.0, 0.99), (1e-3, 1.0)]
    maximum = maximise(lambda at: trials.log_likelihood(build(at)), starts, bounds)
    lever = np.append([1, -centre / unit], np.zeros(len(bounds) - 2))
    value, error = float(lever @ maximum.parameters), float(np.sqrt(lever @ maximum.covariance @ lever))
    estimates = [
        Estimate("failure_intercept", value, value - Z95 * error, value + Z95 * error, error),
        maximum.estimate(1, "failure_slope", 1 / unit),
    ]
    if bounded:
        root, share = (maximum.estimate(index, "") for index in (2, 3))
        floor = root.estimate**2
        ceilings = floor + (1 - floor) * floats([share.estimate, share.lower, share.upper])
        estimates += [
            Estimate("failure_floor", floor, root.lower**2, root.upper**2),
            Estimate("failure_ceiling", *ceilings),
        ]
    piece = Piece.of("bounded logistic" if bounded else "logistic", build, maximum, estimates)
    return replace(piece, penalty=CLEAR_EVIDENCE * bounded)


def _weibull(trials: Trials, known: FailureCurve) -> Piece[FailureCurve]:
    centre, unit, start = _scales(trials)
    if centre <= 0:
        raise NoEstimateError("A Weibull curve needs totals above zero.")

    def build(at: Array) -> WeibullCurve:
        shape = float(at[1] * centre / unit)
        scale = centre * float(np.exp(np.clip(-at[0] / shape, -600, 600)))
        return WeibullCurve(shape, scale, level=known.level, noise=known.noise)

    first = [float(np.log(np.logaddexp(0, start[0]))), max(0.7 * start[1], 0.3)]
    bounds = [(-500.0, 500.0), (0.05 * unit / centre, 200.0)]
    maximum = maximise(lambda at: trials.log_likelihood(build(at)), [first], bounds)
    estimates = [
        maximum.estimate(1, "failure_shape", centre / unit),
        _derived(maximum, "failure_scale", lambda at: build(at).scale),
    ]
    return Piece.of("weibull", build, maximum, estimates)


def _piecewise(trials: Trials, known: FailureCurve) -> Piece[FailureCurve]:
    totals, number, fatal = trials.rough()
    shares = np.cumsum(fatal) / fatal.sum()
    first = totals[np.argmax(fatal > 0)]
    inner = totals[np.searchsorted(shares, [0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.88, 0.98])]
    knots = np.unique(np.append(inner, [totals[0], totals[totals < first].max(initial=totals[0])]))
    if len(knots) < 3:
        raise NoEstimateError("The totals do not vary.")

    def curve(hazards: Array) -> TabulatedCurve:
        # Past the last knot the curve keeps the mean slope of the last two pieces.
        onward = (np.arange(1, 9) / 2) ** 2
        places = np.append(knots, knots[-1] + onward * (knots[-1] - knots[-3]))
        hazards = np.append(hazards, hazards[-1] + onward * (hazards[-1] - hazards[-3]))
        return TabulatedCurve(places, -np.expm1(-hazards), level=known.level, noise=known.noise)

    nearest = np.searchsorted((knots[1:] + knots[:-1]) / 2, totals)
    rates = np.bincount(nearest, fatal) / (np.bincount(nearest, number) + 1)
    return _rising("piecewise linear", trials, knots, rates, curve)


def _stairs(trials: Trials, known: FailureCurve) -> Piece[FailureCurve]:
    """Isotonic regression, less the steps for which the evidence is weak."""
    totals, place = np.unique(np.append(trials.totals, trials.cells).astype(np.float32), return_inverse=True)
    chances = np.full(len(totals), 0.5)
    for _ in range(200 if len(trials.unlogged) else 1):
        at_cells = chances[place[len(trials.totals) :]]
        shared = at_cells * (ratio(trials.unlogged, trials.reached @ at_cells, 0.0) @ trials.reached)
        fatal = np.bincount(place, np.append(trials.fatal, shared))
        number = np.bincount(place, np.append(trials.fatal + trials.survived, shared)) + 1e-12
        fit = optimize.isotonic_regression(fatal / number, weights=number)
        chances = fit.x

    def binomial(failures: Array, shocks: Array) -> Array:
        """The log-likelihood of each step, at its own share of failures."""
        return floats(
            special.xlogy(failures, failures / shocks)
            + special.xlog1py(shocks - failures, -failures / shocks)
        )

    heads = fit.blocks[:-1]
    while True:
        failures, shocks = np.add.reduceat(fatal, heads), np.add.reduceat(number, heads) * (1 + 1e-12)
        apart = binomial(failures, shocks)
        gains = apart[1:] + apart[:-1] - binomial(failures[1:] + failures[:-1], shocks[1:] + shocks[:-1])
        if not len(gains) or (gains.min() > 2 * CLEAR_EVIDENCE and len(heads) <= 10):
            break
        heads = np.delete(heads, gains.argmin() + 1)
    rises = floats(totals[heads[1:]] + totals[heads[1:] - 1]) / 2
    places = np.sort(np.concatenate([totals[:1], rises, np.nextafter(rises, np.inf)]))

    def curve(hazards: Array) -> TabulatedCurve:
        steps = np.repeat(-np.expm1(-hazards), 2)[:-1]
        return TabulatedCurve(places, steps, level=known.level, noise=known.noise)

    piece = _rising("staircase", trials, floats(totals[heads]), failures / (shocks + 1), curve)
    return replace(piece, parameter_count=2 * len(heads) - 1, penalty=CLEAR_EVIDENCE * len(heads))


def _rising(family: str, trials: Trials, knots: Array, start: Array, curve: Builder) -> Piece[FailureCurve]:
    """Fit a curve given by -log(1 - chance) at knots. Each parameter is the root of one rise in that."""

    def build(at: Array) -> FailureCurve:
        return curve(np.cumsum(at**2))

    roots = np.sqrt(np.diff(np.maximum.accumulate(-np.log1p(-start)), prepend=0.0) + 1e-5)
    maximum = maximise(lambda at: trials.log_likelihood(build(at)), [roots], [(0.0, 4.0)] * len(knots))
    slopes = np.tril(np.ones((len(knots), 1)) * 2 * maximum.parameters)
    errors = np.sqrt(np.sum(slopes @ maximum.covariance * slopes, axis=1))
    hazards = np.cumsum(maximum.parameters**2)[:, None] + Z95 * errors[:, None] * [0, -1, 1]
    ranges = zip(knots, -np.expm1(-np.maximum(hazards, 0.0)), strict=True)
    estimates = [Estimate(f"failure_probability[{knot:.6g}]", *ends) for knot, ends in ranges]
    return replace(Piece.of(family, build, maximum, estimates), penalty=CLEAR_EVIDENCE * (len(knots) > 2))
