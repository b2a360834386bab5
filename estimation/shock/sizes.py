"""The law of gaps or of damages: a smooth family, or a histogram where no family will do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np
from scipy import special

from ...models.arrays import Array, floats
from ...models.shock.sizes import ParametricSize, SizeLaw, TabulatedSize
from ..lifetime.laws import LawCoordinates
from ..likelihood import Z95, Estimate, Maximum, NoEstimateError, maximise
from ..selection import CLEAR_EVIDENCE, preferred
from .size_tally import Tally

PartT = TypeVar("PartT", covariant=True)
BuiltT = TypeVar("BuiltT")
SMOOTH_FAMILIES = ("weibull", "gamma", "lognormal")
_LEAST_INFORMATION = 0.05
"""Below this, some direction has a standard error over 4 on the log scale: the counts do not fix the law."""


@dataclass(frozen=True, eq=False)
class Piece(Generic[PartT]):
    """One fitted part of a shock model."""

    family: str
    log_likelihood: float
    parameter_count: int
    dimension: int
    at: Callable[[Array], PartT]
    """The part on the boundary of the 95% region, as in `Maximum.boundary`."""
    estimates: Sequence[Estimate] = ()
    converged: bool = True
    penalty: float = 0.0
    """The selection penalty: the log-likelihood that it must gain, beyond 1 a parameter, to be chosen."""
    effects: tuple[str, ...] = ()

    @staticmethod
    def of(
        family: str, build: Callable[[Array], BuiltT], maximum: Maximum, estimates: Sequence[Estimate]
    ) -> "Piece[BuiltT]":
        """The part that `build` makes from the parameters of a maximum."""
        size = len(maximum.parameters)

        def at(direction: Array) -> BuiltT:
            return build(maximum.boundary(direction))

        return Piece(family, maximum.log_likelihood, size, size, at, estimates, maximum.converged)

    @property
    def best(self) -> PartT:
        return self.at(np.zeros(self.dimension))


def best_piece(pieces: Sequence[Piece[PartT]]) -> Piece[PartT]:
    """The preferred piece among those that converged, or among all if none did."""
    pieces = [piece for piece in pieces if piece.converged] or pieces
    scores = ((piece.log_likelihood, piece.parameter_count, piece.penalty) for piece in pieces)
    return pieces[preferred(*zip(*scores, strict=True))]


def fit_size(tally: Tally, name: str, usual: str, depends: bool) -> Piece[SizeLaw]:
    """The best law by AIC, where another family must clearly beat the usual one.

    With `depends` it is fitted to the values whose given number is known, and otherwise to all.
    """
    tally = tally if depends else tally.merged
    forms: list[tuple[str, ...]] = [()]
    if depends:
        zero = ("zero_effect",) * bool(tally.counts[:-1, 0].any())
        stretches = ("power", "slope") if tally.given_range[0] > 0 else ("slope",)
        forms = [(stretch, *zero) for stretch in stretches] + [(*stretches, "spread_effect", *zero)]
    smooth = [
        replace(piece, penalty=CLEAR_EVIDENCE * (family != usual))
        for family in dict.fromkeys((usual, *SMOOTH_FAMILIES))
        if (piece := _smooth(tally, name, family, forms[0]))
    ]
    if smooth:
        first = best_piece(smooth)
        smooth += [
            replace(piece, penalty=first.penalty + CLEAR_EVIDENCE * (form is forms[-1]))
            for form in forms[1:]
            if (piece := _smooth(tally, name, first.family, form))
        ]
    return best_piece([*smooth, *histograms(tally, name, depends)])


def refit_size(tally: Tally, name: str, piece: Piece[SizeLaw]) -> Piece[SizeLaw]:
    """The same family on other counts."""
    depends = piece.best.depends
    tally = tally if depends else tally.merged
    again = _smooth(tally, name, piece.family, piece.effects) if piece.family != "histogram" else None
    return again or best_piece(histograms(tally, name, depends))


def _smooth(tally: Tally, name: str, family: str, effects: tuple[str, ...]) -> Piece[SizeLaw] | None:
    counts = tally.counts[:-1].sum(axis=0)
    if np.count_nonzero(counts[1:]) < 3:
        return None
    logs = np.log(tally.cuts[1:] + tally.cuts[:-1] + tally.step) - np.log(2)
    centre = np.average(logs, weights=counts[1:])
    spread = float(np.sqrt(np.average((logs - centre) ** 2, weights=counts[1:])))
    coordinates, has_zeros = LawCoordinates(family, float(np.exp(centre))), bool(counts[0])
    typical = float(np.average(tally.given, weights=tally.counts[:-1].sum(axis=1))) if effects else 1.0
    first_effect = coordinates.size + has_zeros

    def law(parameters: Array) -> ParametricSize:
        zero = float(special.expit(parameters[coordinates.size])) if has_zeros else 0.0
        plain = ParametricSize(coordinates.law(parameters), zero, typical, step=tally.step)
        if not effects:
            return plain
        values = dict(zip(effects, parameters[first_effect:].tolist(), strict=True))
        return replace(plain, given_range=tally.given_range, **values)

    start = coordinates.start(coordinates.unit, spread ** (-2 if family == "gamma" else -1))
    start += [float(np.log(counts[0] / counts[1:].sum()))] if has_zeros else []
    bounds = coordinates.bounds + [(-20.0, 20.0)] * (has_zeros + len(effects))
    try:
        maximum = maximise(lambda at: tally.log_likelihood(law(at)), [start + [0.0] * len(effects)], bounds)
    except NoEstimateError:
        return None
    flat = np.linalg.eigvalsh(maximum.information).min() < _LEAST_INFORMATION
    if flat or not maximum.converged or maximum.at_bound.any():
        return None
    estimates = coordinates.estimates(maximum, name + "_{}")
    if has_zeros:
        estimates.append(maximum.logit_estimate(coordinates.size, f"{name}_zero_probability"))
    estimates += [maximum.estimate(first_effect + i, f"{name}_{key}") for i, key in enumerate(effects)]
    return replace(Piece.of(family, law, maximum, estimates), effects=effects)


def histograms(tally: Tally, name: str, depends: bool) -> list[Piece[SizeLaw]]:
    """Histograms from coarse to fine. On a short lattice, each value keeps its own bin."""
    size = len(tally.cuts)
    exact = size <= 16 or (np.any(tally.counts.sum(axis=0)[2:-1:2] == 0) and not tally.step)
    return [
        _histogram(tally, name, bins, classes)
        for bins in ((size,) if exact else (8, 16, 24, size))
        for classes in ((2, 4, 8, len(tally.given)) if depends else (1,))
    ]


def _histogram(tally: Tally, name: str, bins: int, classes: int) -> Piece[SizeLaw]:
    law, parameter_count = tally.histogram(bins, classes)
    sizes = np.bincount(np.searchsorted(law.bounds, tally.given), tally.counts[:-1].sum(axis=1))
    middles = np.append(0.0, (law.edges[1:] + law.edges[:-1]) / 2)
    tilts = _tilts(law, middles, sizes)

    def at(direction: Array) -> TabulatedSize:
        chances = law.chances * np.exp(np.clip(Z95 * np.tensordot(direction, tilts, 1), -5, 5))
        return replace(law, chances=chances / chances.sum(axis=1, keepdims=True))

    means = law.chances @ middles
    mean = float(np.average(means, weights=sizes))
    error = float(
        np.sqrt(sizes @ np.sum(law.chances * (middles - means[:, None]) ** 2, axis=1)) / sizes.sum()
    )
    estimate = Estimate(f"{name}_mean", mean, mean - Z95 * error, mean + Z95 * error, error)
    fit = tally.log_likelihood(law)
    return Piece("histogram", fit, parameter_count, len(tilts), at, [estimate], penalty=2 * CLEAR_EVIDENCE)


def _tilts(law: TabulatedSize, middles: Array, sizes: Array) -> Array:
    """Changes in log chance, each of one standard error, to the mean, the spread, and the trend by class.

    A histogram has too many parameters to vary them all, and these are the ones that a policy feels.
    """
    weights = sizes[:, None] * law.chances
    values = np.broadcast_to(middles / middles.max(), weights.shape)
    tilts: list[Array] = []
    for feature in (values, values**2, values * np.arange(len(sizes))[:, None]):
        tilt = feature - np.sum(law.chances * feature, axis=1, keepdims=True)
        for earlier in tilts:
            tilt = tilt - earlier * np.sum(weights * tilt * earlier)
        if (norm := np.sqrt(np.sum(weights * tilt**2))) > 1e-7:
            tilts.append(tilt / norm)
    return floats(tilts).reshape(-1, *weights.shape)
