"""The base class that gives a fit its table, its forms at the prompt and in notebooks, and `plot`."""

import html
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .drawing import Charts, as_text, plot_cohorts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 20


def _figure(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


class Displayed:
    """A dataclass under this needs `repr=False`, `converged`, and `estimates` or its own `summary`."""

    def _title(self) -> str:
        raise NotImplementedError

    def _charts(self, cohort: int) -> Charts:
        raise NotImplementedError

    def _fitted_cohorts(self) -> list[int]:
        return [0]

    def _remarks(self) -> list[str]:
        """What the reader must know before trusting the table."""
        return []

    def summary(self) -> pd.DataFrame:
        """Each estimate with its 95% interval and standard error."""
        return pd.DataFrame(map(vars, self.estimates))  # type: ignore[attr-defined]

    def plot(
        self,
        ax: "Axes | None" = None,
        kind: str | None = None,
        *,
        cohort: int | None = None,
        label: str | None = None,
        color: Any = None,
        bounds: bool = True,
    ) -> "Axes":
        """Draw the fit beside the records, on `ax` or the current axes, and give the axes.

        `kind` is "probability", "survival" or "hazard" for lives; "cumulative" for repaired assets; and
        "failure" or "damage" for shocks. `cohort` is a position among those of a batch. `label` is plain
        text for the legend, and `bounds` shades the 95% likelihood-ratio interval at each age.
        """
        return plot_cohorts(self._charts, self._fitted_cohorts(), ax, kind, cohort, label, color, bounds)

    def _parts(self) -> tuple[str, pd.DataFrame, list[str]]:
        whole = self.summary().drop(columns="standard_error")
        table = whole[:_MOST_ROWS].rename(columns={"lower": "95% from", "upper": "to"})
        table = table.map(lambda value: _figure(value) if isinstance(value, float) else as_text(value))
        remarks = [f"{len(whole) - len(table):,} more rows are in summary()."] * (len(whole) > len(table))
        title, converged = self._title(), np.ravel(self.converged)  # type: ignore[attr-defined]
        if len(converged) == 1:
            title += ", converged" if converged[0] else ", NOT CONVERGED" if len(table) else ", no estimate"
            table = table.drop(columns="cohort", errors="ignore")
        return title, table, [as_text(remark) for remark in (*remarks, *self._remarks())]

    def __repr__(self) -> str:
        title, table, remarks = self._parts()
        rows = [table.to_string(index=False)] * bool(len(table))
        return "\n".join([f"<{type(self).__name__}: {title}>", *rows, *remarks])

    def _repr_html_(self) -> str:
        title, table, remarks = self._parts()
        rows = table.to_html(index=False, border=0) if len(table) else ""
        notes = "".join(f"<p>{html.escape(remark)}</p>" for remark in remarks)
        # The classes keep MathJax from reading a $ in a name as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore"><b>{html.escape(title)}</b>{rows}{notes}</div>'
