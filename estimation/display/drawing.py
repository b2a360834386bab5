"""Records and a fitted curve on matplotlib's axes. Matplotlib is imported only when something is drawn."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ...models.arrays import Array, floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    "probability": ("Age", "Failed by this age (Weibull scale)"),
    "survival": ("Age", "Share that survive"),
    "hazard": ("Age", "Failures per unit of time"),
    "cumulative": ("Age", "Cumulative failures per asset"),
    "failure": ("Total damage", "Chance of failure"),
    "damage": ("Damage added", "Share that add more"),
}
# The usual rulings.
_PAPER = (1e-5, 1e-4, 0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999)
_MOST_POINTS = 2000  # more cannot be told apart
_MOST_COHORTS = 10  # as many as matplotlib has colours


@dataclass(frozen=True)
class Series:
    name: str
    style: Literal["line", "points", "steps"]
    x: Array
    y: Array
    bounds: Callable[[], tuple[Array, Array]] | None = None
    """Gives the 95% interval at each x, which can take a while."""


Charts = Mapping[str, Callable[[], list[Series]]]
"""One cohort's kinds of plot, the usual one first."""


def as_text(name: object) -> str:
    """With control characters spelt out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(name))


def plot_cohorts(
    charts_of: Callable[[int], Charts],
    cohorts: list[int],
    ax: "Axes | None" = None,
    kind: str | None = None,
    cohort: int | None = None,
    label: str | None = None,
    color: Any = None,
    bounds: bool = True,
) -> "Axes":
    if not cohorts or cohort not in (None, *cohorts):
        raise ValueError("there is no estimate to plot" + f" for cohort {cohort!r}" * (cohort is not None))
    if cohort is None and len(cohorts) > _MOST_COHORTS:
        raise ValueError(f"{len(cohorts):,} cohorts are too many for one plot: give cohort=POSITION")
    chosen = cohorts if cohort is None else [cohort]
    charts = [charts_of(each) for each in chosen]
    kind = kind or next(iter(charts[0]))
    if any(kind not in each for each in charts):
        raise ValueError(f"unknown kind {kind!r}: choose from {', '.join(charts[0])}")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.gca()
    for position, chart in zip(chosen, charts, strict=True):
        names = [as_text(label)] * (label is not None) + [f"cohort {position}"] * (len(chosen) > 1)
        own = color
        with np.errstate(all="ignore"):
            for series in chart[kind]():
                # A bare $ would open a formula.
                own = _draw(ax, series, ", ".join([series.name, *names]).replace("$", r"\$"), own, bounds)
    ax.set(xlabel=_LABELS[kind][0], ylabel=_LABELS[kind][1])
    if kind == "probability":
        _weibull_paper(ax)
    else:
        ax.update_datalim([(0, 0)])
        ax.autoscale_view()
    ax.grid(alpha=0.3)
    ax.legend()
    return ax


def _draw(ax: "Axes", series: Series, label: str, color: Any, bounds: bool) -> Any:
    """Gives the colour that it took."""
    kept = np.linspace(0, len(series.x) - 1, min(len(series.x), _MOST_POINTS)).round().astype(int)
    looks: dict[str, dict[str, Any]] = {
        "line": {"linestyle": "--"},
        "points": {"linestyle": "none", "marker": "o", "markersize": 4, "markerfacecolor": "none"},
        "steps": {"drawstyle": "steps-post", "linewidth": 1.0},
    }
    [line] = ax.plot(series.x[kept], series.y[kept], color=color, label=label, **looks[series.style])
    if bounds and series.bounds:
        lower, upper = (end[kept] for end in series.bounds())
        step: Literal["post"] | None = "post" if series.style == "steps" else None
        ax.fill_between(series.x[kept], lower, upper, step=step, color=line.get_color(), alpha=0.18, lw=0)
        line.set_label(label.replace(series.name, f"{series.name} with 95% bounds", 1))
    return line.get_color()


def _to_paper(share: Any) -> Array:
    return floats(np.log(-np.log1p(-np.clip(share, 1e-12, 1 - 1e-12))))


def _from_paper(height: Any) -> Array:
    return floats(-np.expm1(-np.exp(np.minimum(height, 4.0))))


def _weibull_paper(ax: "Axes") -> None:
    """Scales on which a Weibull law is a straight line, with room for all the records drawn so far."""
    from matplotlib.ticker import LogLocator, NullFormatter

    ax.set_xscale("log")
    ax.set_yscale("function", functions=(_to_paper, _from_paper))
    points = [floats(line.get_ydata()) for line in ax.lines if line.get_marker() == "o"]
    heights = _to_paper(np.concatenate(points) if any(map(len, points)) else [0.05, 0.9])
    low, high = heights.min() - 1, heights.max() + 1
    shares = [share for share in _PAPER if low <= _to_paper(share) <= high]
    ax.set_yticks(shares, [f"{100 * share:g}%" for share in shares])
    ax.set_ylim(*_from_paper(floats([low, high])))
    decades = np.ptp(np.log10(ax.get_xlim()))
    ax.xaxis.set_major_locator(
        LogLocator(subs=(1,) if decades > 3 else (1, 2, 5) if decades > 0.8 else "all")
    )
    ax.xaxis.set_major_formatter(lambda age, _: f"{age:,.10g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
