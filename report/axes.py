"""A plot's axes: where a value lies along one, and where its ticks go."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

_MOST_TICKS = 6
_FAR = 50  # lengths of the axis: far enough to keep a line's slope, and a number that SVG can hold
# The percentages that Weibull paper is ruled at, those that matter most first.
_PAPER = (10, 63.2, 1, 99, 0.1, 0.01, 0.001, 0.0001, 90, 30, 3, 0.3, 50, 20, 5, 2, 0.5, 0.2, 0.03)
_PAPER_GAP = 0.09  # the share of the axis that a label takes


@dataclass
class Axis:
    label: str
    low: float
    high: float
    scale: Literal["linear", "log", "weibull"] = "linear"
    """Weibull paper is for percentages failed, and puts F at ln(-ln(1 - F))."""
    mark: str = ""
    """What follows each tick's number."""
    least_step: float = 0.0
    """Between ticks. With infinity there are none."""

    def __post_init__(self) -> None:
        if not self.high > self.low:
            self.high = self.low + (abs(self.low) or 1.0)

    def _scaled(self, values: ArrayLike) -> NDArray[np.float64]:
        plain = np.asarray(values, dtype=float)
        if self.scale == "linear":
            return plain
        return np.asarray(np.log(plain if self.scale == "log" else -np.log1p(-plain / 100)))

    def place(self, values: ArrayLike) -> NDArray[np.float64]:
        """From 0 at the low end to 1 at the high."""
        with np.errstate(all="ignore"):
            low, high = self._scaled([self.low, self.high])
            return np.asarray(np.clip((self._scaled(values) - low) / (high - low), -_FAR, _FAR))

    def ticks(self) -> list[tuple[float, str]]:
        """Each one's place and label."""
        if self.scale == "weibull":
            values = self._paper()
        elif self.scale == "log" and self.high > 5 * self.low:
            values = self._decades()
        else:
            values = self._even()
        labels = _labels(values) if self.scale == "linear" else [_labels([value])[0] for value in values]
        return list(zip(self.place(values).tolist(), (label + self.mark for label in labels), strict=True))

    def _even(self) -> list[float]:
        least = max((self.high - self.low) / _MOST_TICKS, self.least_step)
        if not 0 < least < math.inf:
            return []
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * times for times in (1, 2, 5, 10, 20) if power * times >= least)
        return [
            step * at for at in range(math.ceil(self.low / step), math.floor(self.high / step + 1e-9) + 1)
        ]

    def _decades(self) -> list[float]:
        powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
        for times in ((1, 2, 5), (1, 3), (1,)):
            values = [
                value for at in powers for by in times if self.low <= (value := by * 10.0**at) <= self.high
            ]
            if len(values) <= _MOST_TICKS:
                break
        return values[:: -(-len(values) // _MOST_TICKS) or 1]

    def _paper(self) -> list[float]:
        taken: dict[float, float] = {}
        for value, place in zip(_PAPER, self.place(_PAPER).tolist(), strict=True):
            if 0 <= place <= 1 and all(abs(place - other) >= _PAPER_GAP for other in taken.values()):
                taken[value] = place
        return sorted(taken)


def _labels(ticks: list[float]) -> list[str]:
    """Short labels that share one multiplier."""
    top = max(map(abs, ticks), default=0.0)
    for least, unit, mark in ((1e12, 1, ""), (1e9, 1e9, "bn"), (1e6, 1e6, "M"), (1e4, 1e3, "k")):
        if top >= least:
            return [f"{tick / unit:g}{mark}" if tick else "0" for tick in ticks]
    return [f"{tick + 0.0:,.6g}" for tick in ticks]
