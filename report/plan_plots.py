"""What a budget buys, and what an asset costs by the age at which it is replaced."""

import numpy as np

from ..warehouse.report_data import Row, Section
from .drawing import ADVICE, DASHES, INK, MODEL, PALE_INK, PRESENT, Array, Canvas, Key, Plot, column
from .wording import number, per, threshold_role


def _mark(canvas: Canvas, x: Array, y: Array) -> None:
    canvas.axes.plot(x, y, "o", color=ADVICE, markersize=8, markeredgecolor="white", zorder=4, clip_on=False)


def saving_against_budget(canvas: Canvas, rows: list[Row]) -> Plot | None:
    budget, saving, own = (column(rows, name) for name in ("budget", "saving", "is_plan"))
    if len(rows) < 2 or not saving.max() > 0:
        return None
    # A budget far beyond what can be spent would squeeze the curve against the axis.
    budget = np.minimum(budget, 1.5 * budget[own == 0].max() or np.inf)
    canvas.axes.plot(budget, saving, color=MODEL, drawstyle="steps-post" if len(rows) < 30 else "default")
    _mark(canvas, budget[own == 1], saving[own == 1])
    return Plot(
        "What would another budget save?",
        "Budget",
        "Expected saving, against putting all the work off",
        canvas.finish((0, 1.03 * budget.max()), (0, 1.06 * saving.max())),
        [Key("The best plan for each budget", MODEL), Key("This plan", ADVICE, "dot")],
    )


def cost_against_age(canvas: Canvas, section: Section) -> Plot | None:
    rows, axes, unit = section.views["economic_life"], canvas.axes, section.cohort["time_unit"]
    age, cost = column(rows, "age"), column(rows, "equivalent_cost")
    if not (cost > 0).any():
        return None
    yearly = rows[0]["annual_cost"] is not None
    span = float(np.nanmax(column(rows, "annual_cost") / cost)) if yearly else 1.0
    top, keys = 2 * span * float(np.nanmin(cost)), []
    for key, values in (
        (Key("In all", MODEL), cost),
        (Key("Purchase less resale", INK, "dashed"), column(rows, "capital")),
        (Key("Repairs and running", PRESENT, "dashed"), column(rows, "repairs") + column(rows, "running")),
    ):
        style = DASHES if key.mark == "dashed" else "-"
        axes.plot(age, np.minimum(span * values, 100 * top), color=key.colour, linestyle=style)
        keys.append(key)
    if (best := column(rows, "is_best") == 1).any():
        _mark(canvas, age[best], span * cost[best])
        keys.append(Key(f"{threshold_role(section.cohort)}: {number(age[best][0])}", ADVICE, "dot"))
    if (unseen := column(rows, "is_observed") == 0).any():
        axes.axvspan(age[unseen].min(), age.max(), color=PALE_INK, alpha=0.5, linewidth=0, zorder=0)
        keys.append(Key("Beyond the records", PALE_INK, "area"))
    return Plot(
        "What is its economic life?",
        f"Age at replacement ({unit})",
        "Equivalent annual cost of one asset" if yearly else f"Equivalent cost of one asset, {per(1, unit)}",
        canvas.finish((0, age.max()), (0, top)),
        keys,
    )
