"""Plots as small inline SVG, written directly, since a report has hundreds of them.

Only numbers are drawn. Titles, axis labels and legends are HTML beside the drawing, so that users' text is
escaped like any other, and wraps on a narrow screen.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike, NDArray

from ..warehouse.report_data import Row
from .axes import Axis

Array = NDArray[np.float64]

INK, ADVICE, PRESENT, MODEL = "#1d2733", "#0b7268", "#b4530a", "#2f62b5"
PALE_INK, PALE_ADVICE, MID_ADVICE, PALE_MODEL = "#dde2e8", "#d3ebe7", "#8fcdc4", "#d5e2f7"
_LEFT, _TOP, _WIDTH, _HEIGHT = 45, 8, 300, 170  # the frame, within a drawing of 360 by 200


@dataclass(frozen=True)
class Key:
    """How something is drawn, and its entry in the legend unless the label is empty."""

    label: str
    colour: str
    mark: str = "line"
    """line, dashed, dot or area."""


@dataclass
class Plot:
    """What lies beyond the axes is cut off, and what is not a number is left out."""

    title: str
    x: Axis
    y: Axis
    note: str = ""
    keys: list[Key] = field(default_factory=list)
    _areas: list[str] = field(default_factory=list)
    _lines: list[str] = field(default_factory=list)
    _dots: list[str] = field(default_factory=list)

    def line(self, key: Key, x: ArrayLike, y: ArrayLike) -> None:
        dashes = ' stroke-dasharray="5 4"' * (key.mark == "dashed")
        if len(points := self._points(x, y)) > 1:
            self._add(self._lines, key, f'<path d="M{" ".join(points)}" stroke="{key.colour}"{dashes}/>')

    def level(self, key: Key, y: float) -> None:
        self.line(key, [self.x.low, self.x.high], [y, y])

    def dots(self, key: Key, x: ArrayLike, y: ArrayLike, size: float = 3.5) -> None:
        x, y = np.atleast_1d(x), np.atleast_1d(y)
        inside = (abs(self.x.place(x) - 0.5) < 0.501) & (abs(self.y.place(y) - 0.5) < 0.501)
        if path := "".join(f"M{point}h0" for point in self._points(x[inside], y[inside])):
            self._add(self._dots, key, f'<path d="{path}" stroke="{key.colour}" stroke-width="{size}"/>')

    def band(self, key: Key, x: Array, lower: Array, upper: Array) -> None:
        both = ~np.isnan(lower + upper)
        if both.sum() > 1:
            x, y = np.append(x[both], x[both][::-1]), np.append(lower[both], upper[both][::-1])
            self._fill(key, [self._points(x, y)])

    def boxes(self, key: Key, boxes: Sequence[tuple[float, float, float, float]]) -> None:
        """Each is its left, right, bottom and top."""
        self._fill(key, [self._points([a, b, b, a], [low, low, high, high]) for a, b, low, high in boxes])

    def span(self, key: Key, left: float, right: float) -> None:
        self.boxes(key, [(left, right, self.y.low, self.y.high)])

    def _fill(self, key: Key, outlines: list[list[str]]) -> None:
        if path := "".join(f"M{' '.join(points)}z" for points in outlines if points):
            self._add(self._areas, key, f'<path d="{path}" fill="{key.colour}"/>')

    def _add(self, layer: list[str], key: Key, markup: str) -> None:
        layer.append(markup)
        if key.label and key not in self.keys:
            self.keys.append(key)

    def _points(self, x: ArrayLike, y: ArrayLike) -> list[str]:
        across, down = _WIDTH * self.x.place(x), _HEIGHT * (1 - self.y.place(y))
        pairs = zip(across.round(1).tolist(), down.round(1).tolist(), strict=True)
        return [f"{a:g},{b:g}" for a, b in pairs if not math.isnan(a + b)]

    @property
    def svg(self) -> Markup:
        across = [(_WIDTH * place, label) for place, label in self.x.ticks()]
        down = [(_HEIGHT * (1 - place), label) for place, label in self.y.ticks()]
        grid = [f"M0,{y:.1f}h{_WIDTH}" for y, _ in down]
        grid += [f"M{x:.1f},0v{_HEIGHT}" for x, _ in across if self.x.scale != "linear"]
        marks = "".join(f"M{x:.1f},{_HEIGHT}v3" for x, _ in across)
        below = "".join(f'<text x="{x:.1f}" y="{_HEIGHT + 16}">{label}</text>' for x, label in across)
        beside = "".join(f'<text x="-6" y="{y + 4:.1f}">{label}</text>' for y, label in down)
        return Markup(
            f'<svg viewBox="{-_LEFT} {-_TOP} 360 200" fill="none" aria-hidden="true">'
            f'<svg width="{_WIDTH}" height="{_HEIGHT}">{"".join(self._areas)}'
            f'<path d="{"".join(grid)}" stroke="{INK}" opacity=".12" stroke-width=".8"/>'
            f'<g stroke-width="1.8">{"".join(self._lines)}</g></svg>'
            f'<path d="M0,{_HEIGHT}h{_WIDTH}{marks}" stroke="#8893a0" stroke-width=".8"/>'
            f'<g stroke-linecap="round">{"".join(self._dots)}</g>'
            f'<g text-anchor="middle">{below}</g><g text-anchor="end">{beside}</g></svg>'
        )


def column(rows: Sequence[Row], name: str) -> Array:
    """With NaN for NULL, and for a column that a warehouse of an older format lacks."""
    return np.array([row.get(name) for row in rows], dtype=float)


def known(values: Array) -> bool:
    return bool(np.isfinite(values).any())


def top_of(*series: Array) -> float:
    values = np.concatenate(series)
    return 1.06 * float(values[np.isfinite(values)].max(initial=0.0))


def steps(edges: Array, *levels: Array) -> tuple[Array, ...]:
    """The corners of lines that hold each level from one edge to the next."""
    return np.repeat(edges, 2)[1:-1], *(np.repeat(level, 2) for level in levels)
