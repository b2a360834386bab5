"""A cohort's costs and damage. Each function gives None where the warehouse has nothing to draw."""

import numpy as np

from ..warehouse.figures import rounded
from ..warehouse.report_data import Row, Section
from .axes import Axis
from .drawing import ADVICE, INK, MODEL, PALE_ADVICE, PRESENT, Array, Key, Plot, column, known, steps, top_of
from .wording import (
    as_advised,
    cost_label,
    per,
    quoted_threshold,
    rate_span,
    stays,
    threshold_label,
    threshold_role,
)

_PRESENT = Key("Present practice", PRESENT, "dashed")
_SHADE = INK + "26"  # so pale that what lies under it shows


def _ends(levels: Array, right: float) -> tuple[float, float]:
    """From zero, unless the levels are readings that lie far from it."""
    low, high = float(np.nanmin(levels)), float(np.nanmax(levels))
    return (low, high + 0.03 * (high - low)) if 0.6 * high < low < high else (0, right)


def failure_against_damage(section: Section) -> Plot | None:
    rows = section.views["failure_curves"]
    if not rows:
        return None
    damage, seen, fitted = (
        column(rows, "damage"),
        100 * column(rows, "observed"),
        100 * column(rows, "fitted"),
    )
    plot = Plot(
        "How much damage is fatal?",
        Axis("Total damage after a shock", *_ends(damage, top_of(damage))),
        Axis("Share of such shocks that were fatal", 0, top_of(seen, fitted), mark="%"),
    )
    plot.dots(Key("Records", INK, "dot"), damage, seen, 4.5)
    plot.line(Key("Model", MODEL), damage, fitted)
    return plot


def objective_levels(cohort: Row) -> tuple[float | None, float | None]:
    """The advice and present practice on the scale of `cost_curves`, which discounting changes."""
    rate = cohort["discount_rate"]
    if not rate or cohort["discounted_cost"] is None:
        return cohort["cost_rate"], cohort["current_cost_rate"]
    present = cohort["current_discounted_cost"]
    return rate * cohort["discounted_cost"], None if present is None else rate * present


def cost_against_threshold(section: Section) -> Plot | None:
    cohort, rows = section.cohort, section.views["cost_curves"]
    span, threshold = rate_span(cohort), column(rows, "threshold")
    cost, recorded, *band = (
        span * column(rows, name)
        for name in ("cost_rate", "recorded_cost_rate", "recorded_lower", "recorded_upper")
    )
    best, present = (None if level is None else span * level for level in objective_levels(cohort))
    if best is None or not known(cost + threshold):
        return None
    advised, usual, notes = cohort["threshold"], cohort["current_threshold"], []
    right = float(np.nanmax(threshold))
    if advised:
        right = min(right, max(3 * advised, 1.15 * (usual or 0), 1.1 * (cohort["threshold_upper"] or 0)))
    if usual is not None and usual < 2 * np.nanmax(threshold):
        right = max(right, 1.05 * usual)
    top = max(2 * best, 1.3 * min(present or 0, 8 * best), 1.2 * float(np.nanmin(cost)))
    if known(in_view := recorded[threshold <= right]):
        top = max(top, 1.5 * float(np.nanmin(in_view)))
    across = _ends(threshold, right) if cohort["policy"] == "shock_replacement" else (0, right)
    plot = Plot(
        "Which threshold costs least?",
        Axis(threshold_label(cohort), *across),
        Axis(f"{cost_label(cohort)} for one asset, {per(span, cohort['time_unit'])}", 0, top),
    )
    role = threshold_role(cohort)
    if advised is None:
        plot.level(Key(f"{role}: never", ADVICE), best)
        if np.nanmin(cost) < 0.99 * best:
            notes.append("The model's curve falls further far beyond the records, which is not counted.")
    else:
        plot.dots(Key(f"{role}: {quoted_threshold(cohort)}", ADVICE, "dot"), advised, best, 9)
    if (lower := cohort["threshold_lower"]) is not None and lower < right:
        upper = right if cohort["threshold_upper"] is None else cohort["threshold_upper"]
        plot.span(Key("Its 95% interval", PALE_ADVICE, "area"), lower, upper)
    plot.line(Key("Model", MODEL), threshold, cost)
    plot.line(Key("Records alone", INK), threshold, recorded)
    plot.band(Key("Their 95% band", _SHADE, "area"), threshold, *band)
    if present is None:
        notes.append("Under present practice the cost grows without bound.")
    elif present > top:
        notes.append(f"Present practice, at {rounded(present)}, is off the top.")
    else:
        plot.level(_PRESENT, present)
        if usual is not None and usual <= right:
            plot.dots(Key("", PRESENT), usual, present, 7)
            if present > 1.03 * np.interp(usual, threshold, cost, left=present, right=present):
                notes.append("Present practice lies above the curve, as it follows no such strict rule.")
    if cohort["discount_rate"] and cohort["discounted_cost"] is not None:
        notes.append("Costs here are discounted, and shown as the equivalent steady rate.")
    plot.note = " ".join(notes)
    return plot


def cost_over_time(section: Section) -> Plot | None:
    cohort, rows = section.cohort, section.views["cost_timeline"]
    if not rows:
        return None
    keys = {
        "actual_cost": Key("Paid", INK),
        "expected_optimal": Key(f"Expected, {as_advised(cohort)}", ADVICE),
        "expected_current": Key("Expected, present practice", PRESENT, "dashed"),
    }
    if stays(cohort):
        del keys["expected_optimal"]
    elapsed, *costs = (np.append(0.0, column(rows, name)) for name in ("elapsed", *keys))
    plot = Plot(
        "Was the cost as expected?",
        Axis(f"Time since each record began ({cohort['time_unit']})", 0, float(np.nanmax(elapsed))),
        Axis(f"{cost_label(cohort)} so far, all assets", 0, top_of(*costs)),
    )
    for key, cost in zip(keys.values(), costs, strict=True):
        plot.line(key, elapsed, cost)
    return plot


def forecast(section: Section) -> Plot | None:
    """Cost by period, or failures where there are no costs."""
    cohort, rows = section.cohort, section.views["forecasts"]
    measure = "cost" if known(column(rows, "cost")) else "failures"
    expected, lower, upper, present = (
        column(rows, name) for name in (measure, f"{measure}_lower", f"{measure}_upper", f"current_{measure}")
    )
    if not top_of(expected, present):
        return None
    edges, advised = (
        np.append(rows[0]["period_start"], column(rows, "period_end")),
        rows[0]["basis"] == "advice",
    )
    label = f"{cost_label(cohort) if measure == 'cost' else 'Failures'} in each period, assets in service"
    plot = Plot(
        "What lies ahead?",
        Axis(f"Time from the end of the records ({cohort['time_unit']})", 0, edges[-1]),
        Axis(label, 0, top_of(expected, upper, present)),
    )
    if advised:
        plot.line(Key(as_advised(cohort).capitalize(), ADVICE), *steps(edges, expected))
    plot.band(Key("95% range", PALE_ADVICE if advised else _SHADE, "area"), *steps(edges, lower, upper))
    plot.line(_PRESENT, *steps(edges, present))
    unseen = any(row["mean_life_extrapolated"] for row in section.views["reliability_metrics"])
    if unseen and not top_of(column(rows, "replacements")):
        plot.note = "The assets will outlive the ages observed, so this is an extrapolation."
    return plot
