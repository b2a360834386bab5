"""Matplotlib figures as small inline SVG.

Only numbers are drawn. Titles, axis labels and legends are HTML beside the drawing, so that users' text
never reaches matplotlib's fonts or its mathtext, and wraps on a narrow screen.
"""

import io
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ..warehouse.report_data import Row
from .wording import tick_labels

Array = NDArray[np.float64]
Limits = tuple[float, float]

INK, ADVICE, PRESENT, MODEL = "#1d2733", "#0b7268", "#b4530a", "#2f62b5"
PALE_INK, PALE_ADVICE, MID_ADVICE = "#dde2e8", "#d3ebe7", "#8fcdc4"
DASHES = (0, (3, 2))
_WIDTH, _HEIGHT = 360, 200
_SETTINGS_LOCK = threading.Lock()


@dataclass(frozen=True)
class Key:
    """One entry of a legend."""

    label: str
    colour: str
    mark: str = "line"
    """line, dashed, dot or area."""


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    svg: Markup
    keys: Sequence[Key]
    note: str = ""


def column(rows: Sequence[Row], name: str) -> Array:
    """With NaN for NULL."""
    return np.array([row[name] for row in rows], dtype=float)


class Canvas:
    """One pair of axes, wiped after each plot, since making axes costs more than drawing on them."""

    def __init__(self) -> None:
        self._figure = Figure(figsize=(_WIDTH / 72, _HEIGHT / 72), dpi=72, frameon=False)
        self.axes: Axes = self._figure.add_axes((0.125, 0.11, 0.83, 0.85), frameon=False, axisbelow=True)
        self.axes.grid(axis="y", color="#e4e8ec", linewidth=0.8)
        self.axes.tick_params(length=0, pad=6)
        self.axes.tick_params(axis="x", length=3, pad=4, color="#8893a0")
        self.axes.set_autoscale_on(False)
        # With their places given, matplotlib does not measure every tick to position empty labels.
        self.axes.xaxis.set_label_coords(0, 0)
        self.axes.yaxis.set_label_coords(0, 0)
        self.axes.set_title("", y=1)
        self._drawn = 0

    def finish(
        self, x: Limits, y: Limits, *, y_mark: str = "", whole_y: bool = False, y_ticks: bool = True
    ) -> Markup:
        """What has been drawn since the last call, within these limits."""
        axes, x, y = self.axes, _opened(*x), _opened(*y)
        across, up = _ticks(*x), _ticks(*y, whole=whole_y) if y_ticks else []
        axes.set_xticks(across, tick_labels(across))
        axes.set_yticks(up, [label + y_mark for label in tick_labels(up)])
        axes.set(xlim=x, ylim=y)
        axes.plot([0, 1], [0, 0], transform=axes.transAxes, color="#8893a0", linewidth=0.8, clip_on=False)
        self._drawn += 1
        out = io.StringIO()
        self._figure.savefig(out, format="svg", metadata={"Date": None})
        for artist in (*axes.lines, *axes.collections, *axes.patches):
            artist.remove()
        return _inline(out.getvalue(), f"plot{self._drawn}")


def _opened(low: float, high: float) -> tuple[float, float]:
    return low, high if high > low else low + (abs(low) or 1.0)


def _ticks(low: float, high: float, *, whole: bool = False) -> list[float]:
    places = MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole).tick_values(low, high)
    return [float(place) for place in places if low <= place <= high]


def _inline(document: str, prefix: str) -> Markup:
    """The drawing without its preamble and fonts, rounded, and with ids that no other plot has."""
    body = document[document.index('<g id="figure_1">') :]
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}", body)
    body = re.sub(r'font(-size|-family)?: [^;"]*;? ?| transform="rotate\(-?0 [^"]*"', "", body)
    body = re.sub(r"(\.\d\d)\d+(?![^<>]*</text>)", r"\1", body)
    body = re.sub(r"\s+", " ", body).replace("> <", "><")
    return Markup(f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" aria-hidden="true">{body}')


@contextmanager
def canvas() -> Iterator[Canvas]:
    """Draw under matplotlib's own defaults, and leave the user's settings, which are global, as they were."""
    with _SETTINGS_LOCK, matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(
            {"svg.fonttype": "none", "svg.hashsalt": "hozen", "font.size": 11, "lines.linewidth": 1.8}
        )
        yield Canvas()
