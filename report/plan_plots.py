"""What a budget buys, and what an asset costs by the age at which it is replaced."""

import numpy as np

from ..warehouse.report_data import Row, Section
from .axes import Axis
from .drawing import ADVICE, INK, MODEL, PALE_INK, PRESENT, Key, Plot, column, steps
from .wording import per, quoted_threshold, threshold_role

_FEW_BUDGETS = 30  # so short a curve has every budget at which the plan changes


def saving_against_budget(rows: list[Row]) -> Plot | None:
    budget, saving, own = (column(rows, name) for name in ("budget", "saving", "is_plan"))
    if len(rows) < 2 or not saving.max() > 0:
        return None
    # A budget far beyond what can be spent would squeeze the curve against the axis.
    budget = np.minimum(budget, 1.5 * budget[own == 0].max() or np.inf)
    plot = Plot(
        "What would another budget save?",
        Axis("Budget", 0, 1.03 * budget.max()),
        Axis("Expected saving, against putting all the work off", 0, 1.06 * saving.max()),
    )
    curve = steps(np.append(budget, budget[-1]), saving) if len(rows) < _FEW_BUDGETS else (budget, saving)
    plot.line(Key("The best plan for each budget", MODEL), *curve)
    plot.dots(Key("This plan", ADVICE, "dot"), budget[own == 1], saving[own == 1], 9)
    return plot


def cost_against_age(section: Section) -> Plot | None:
    cohort, rows, unit = section.cohort, section.views["economic_life"], section.cohort["time_unit"]
    age, cost = column(rows, "age"), column(rows, "equivalent_cost")
    if not (cost > 0).any():
        return None
    yearly = rows[0]["annual_cost"] is not None
    span = float(np.nanmax(column(rows, "annual_cost") / cost)) if yearly else 1.0
    label = (
        "Equivalent annual cost of one asset" if yearly else f"Equivalent cost of one asset, {per(1, unit)}"
    )
    plot = Plot(
        "What is its economic life?",
        Axis(f"Age at replacement ({unit})", 0, age.max()),
        Axis(label, 0, 2 * span * float(np.nanmin(cost))),
    )
    for key, values in (
        (Key("In all", MODEL), cost),
        (Key("Purchase less resale", INK, "dashed"), column(rows, "capital")),
        (Key("Repairs and running", PRESENT, "dashed"), column(rows, "repairs") + column(rows, "running")),
    ):
        plot.line(key, age, span * values)
    best = column(rows, "is_best") == 1
    key = Key(f"{threshold_role(cohort)}: {quoted_threshold(cohort)}", ADVICE, "dot")
    plot.dots(key, age[best], span * cost[best], 9)
    if (unseen := column(rows, "is_observed") == 0).any():
        plot.span(Key("Beyond the records", PALE_INK, "area"), age[unseen].min(), age.max())
    return plot
