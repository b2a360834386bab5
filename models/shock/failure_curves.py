"""The chance that a shock breaks an asset, by the total damage that the shock leaves."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array, Numbers, floats


@dataclass(frozen=True, kw_only=True, eq=False)
class FailureCurve:
    """Failure is certain from `level` on. Below it this curve is zero, and its subclasses add a risk."""

    level: float = np.inf
    noise: float = 0.0
    """The standard deviation of the error in a reading of the total, which blurs the level."""

    def _risk(self, totals: Array) -> Array:
        return np.zeros(totals.shape)

    def chance(self, totals: Numbers, width: float = 0.0) -> Array:
        """The chance at each total, or its mean over a cell of this width around each."""
        totals = floats(totals)
        if width:
            offset = width / np.sqrt(12)
            risk = (self._risk(totals - offset) + self._risk(totals + offset)) / 2
        else:
            risk = self._risk(totals)
        if np.isinf(self.level):
            return floats(risk)
        if self.noise > width / 2:
            beyond = special.ndtr((totals - self.level) / self.noise)
        elif width:
            beyond = np.clip((totals - self.level) / width + 0.5, 0.0, 1.0)
        else:
            beyond = floats(totals >= self.level - 1e-9 * abs(self.level))
        return floats(beyond + (1 - beyond) * risk)


@dataclass(frozen=True, eq=False)
class WeibullCurve(FailureCurve):
    """1 - exp(-(total / scale) ** shape), from `floor` to `ceiling`. It is concave for a shape up to 1."""

    shape: float
    scale: float
    floor: float = 0.0
    ceiling: float = 1.0

    @np.errstate(over="ignore")
    def _risk(self, totals: Array) -> Array:
        rise = -np.expm1(-((np.maximum(totals, 0.0) / self.scale) ** self.shape))
        return floats(self.floor + (self.ceiling - self.floor) * rise)


@dataclass(frozen=True, eq=False)
class LogisticCurve(FailureCurve):
    """An S from `floor` to `ceiling`, whose log odds are intercept + slope * total."""

    intercept: float
    slope: float
    floor: float = 0.0
    ceiling: float = 1.0

    def _risk(self, totals: Array) -> Array:
        rise = special.expit(self.intercept + self.slope * totals)
        return floats(self.floor + (self.ceiling - self.floor) * rise)


@dataclass(frozen=True, eq=False)
class TabulatedCurve(FailureCurve):
    """Straight lines between the chances at ascending totals, and flat beyond them."""

    totals: Array
    chances: Array

    def __post_init__(self) -> None:
        if not (len(self.chances) and np.all((self.chances >= 0) & (self.chances <= 1))):
            raise ValueError("give at least one failure probability, each from 0 to 1")

    def _risk(self, totals: Array) -> Array:
        return floats(np.interp(totals, self.totals, self.chances))


@dataclass(frozen=True, eq=False)
class BlendedCurve(FailureCurve):
    """One curve moved a `share` of the way to another in log odds; for a share below zero, away from it."""

    first: FailureCurve
    second: FailureCurve
    share: float

    def _risk(self, totals: Array) -> Array:
        first, second = (
            np.clip(curve._risk(totals), 1e-300, 1 - 1e-15) for curve in (self.first, self.second)
        )
        # The limit keeps the blend near the first curve where either is all but 0 or 1.
        apart = np.clip(special.logit(second) - special.logit(first), -2.0, 2.0)
        return floats(special.expit(special.logit(first) + self.share * apart))
