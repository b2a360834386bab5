"""A cohort's curves. Each function gives None where the warehouse has nothing to draw."""

import numpy as np

from ..warehouse.report_data import Row, Section
from .drawing import (
    ADVICE,
    DASHES,
    INK,
    MODEL,
    PALE_ADVICE,
    PALE_INK,
    PRESENT,
    Array,
    Canvas,
    Key,
    Plot,
    column,
)
from .wording import as_advised, number, per, rate_span, stays, threshold_label, threshold_role

_FEW_POINTS = 30  # a curve this short has every failure age, so its steps can be drawn


def _top(*series: Array) -> float:
    values = np.concatenate(series)
    return 1.06 * float(values[np.isfinite(values)].max(initial=0.0))


def _ends(levels: Array, right: float) -> tuple[float, float]:
    """From zero, unless the levels are readings that lie far from it."""
    low, high = float(np.nanmin(levels)), float(np.nanmax(levels))
    return (low, high + 0.03 * (high - low)) if 0.6 * high < low < high else (0, right)


def _known(values: Array) -> bool:
    return bool(np.isfinite(values).any())


def _cost(cohort: Row) -> str:
    return "Lost jobs" if cohort["in_jobs"] else "Cost"


def _band(canvas: Canvas, age: Array, lower: Array, upper: Array) -> None:
    if len(age) >= _FEW_POINTS:
        canvas.axes.fill_between(age, lower, upper, color=PALE_INK, linewidth=0)
    else:
        _stepped_band(canvas, np.append(age, _top(age)), lower, upper, PALE_INK)


def _stepped_band(canvas: Canvas, edges: Array, lower: Array, upper: Array, colour: str) -> None:
    low, high = (np.append(bound, bound[-1]) for bound in (lower, upper))
    canvas.axes.fill_between(edges, low, high, step="post", color=colour, linewidth=0)


def data_against_fit(canvas: Canvas, section: Section) -> Plot | None:
    """Failed lives where the model speaks of lives, and otherwise the mean number of failures."""
    lives, axes = section.views["survival_curves"], canvas.axes
    counts = [row for row in section.views["cumulative_curves"] if row["measure"] == "failures"]
    by_life = _known(column(lives, "fitted")) or not counts
    rows = lives if by_life else counts
    if not rows:
        return None
    age, fitted, band = column(rows, "age"), column(rows, "fitted"), np.empty(0)
    keys = [Key("Records", INK, "dot")]
    if by_life:
        seen, fitted, least, band = (
            100 * (1 - column(rows, name)) for name in ("survival", "fitted", "upper", "lower")
        )
        if _known(band):
            _band(canvas, age, least, band)
            keys.append(Key("95% interval", PALE_INK, "area"))
    else:
        seen = column(rows, "mean")
    axes.plot(age, seen, "o", color=INK, markersize=3, markeredgewidth=0, zorder=3)
    if _known(fitted):
        axes.plot(age, fitted, color=MODEL, marker="_" if len(rows) == 1 else "")
        keys.append(Key("Model", MODEL))
    top = _top(seen, fitted, band)
    return Plot(
        "Does the model match the records?" if _known(fitted) else "What do the records show?",
        f"Age ({section.cohort['time_unit']})",
        "Share failed" if by_life else "Failures so far, for one asset",
        canvas.finish((0, _top(age)), (0, top), y_mark="%" * by_life),
        keys,
    )


def failure_against_damage(canvas: Canvas, section: Section) -> Plot | None:
    rows = section.views["failure_curves"]
    if not rows:
        return None
    damage, seen, fitted = (
        column(rows, "damage"),
        100 * column(rows, "observed"),
        100 * column(rows, "fitted"),
    )
    canvas.axes.plot(damage, fitted, color=MODEL)
    canvas.axes.plot(damage, seen, "o", color=INK, markersize=4, markeredgewidth=0, clip_on=False)
    return Plot(
        "How much damage is fatal?",
        "Total damage after a shock",
        "Share of such shocks that were fatal",
        canvas.finish(_ends(damage, _top(damage)), (0, _top(seen, fitted)), y_mark="%"),
        [Key("Records", INK, "dot"), Key("Model", MODEL)],
    )


def objective_levels(cohort: Row) -> tuple[float | None, float | None]:
    """The advice and present practice on the scale of `cost_curves`, which discounting changes."""
    rate = cohort["discount_rate"]
    if not rate or cohort["discounted_cost"] is None:
        return cohort["cost_rate"], cohort["current_cost_rate"]
    present = cohort["current_discounted_cost"]
    return rate * cohort["discounted_cost"], None if present is None else rate * present


def _recorded_curve(rows: list[Row], span: float) -> tuple[Array, ...]:
    """The cost with no model, and the ends of its band. A warehouse of format 1 has no such columns."""
    names = ("recorded_cost_rate", "recorded_lower", "recorded_upper")
    return tuple(span * np.array([row.get(name) for row in rows], dtype=float) for name in names)


def _draw_recorded(canvas: Canvas, threshold: Array, curve: tuple[Array, ...], top: float) -> list[Key]:
    cost, lower, upper = (np.minimum(values, 100 * top) for values in curve)
    known, bounded = np.isfinite(cost), np.isfinite(lower + upper)
    if not known.any():
        return []
    canvas.axes.plot(threshold[known], cost[known], color=INK, linewidth=1.2, zorder=2.5)
    if not bounded.any():
        return [Key("Records alone", INK)]
    canvas.axes.fill_between(
        threshold[bounded], lower[bounded], upper[bounded], color=INK, alpha=0.15, linewidth=0
    )
    return [Key("Records alone", INK), Key("Their 95% band", PALE_INK, "area")]


def cost_against_threshold(canvas: Canvas, section: Section) -> Plot | None:
    cohort, rows, axes = section.cohort, section.views["cost_curves"], canvas.axes
    span = rate_span(cohort)
    threshold, cost = column(rows, "threshold"), span * column(rows, "cost_rate")
    best, present = (None if level is None else span * level for level in objective_levels(cohort))
    if best is None or not _known(cost + threshold):
        return None
    advised, usual, notes = cohort["threshold"], cohort["current_threshold"], []
    right = float(np.nanmax(threshold))
    if advised:
        right = min(right, max(3 * advised, 1.15 * (usual or 0), 1.1 * (cohort["threshold_upper"] or 0)))
    if usual is not None and usual < 2 * np.nanmax(threshold):
        right = max(right, 1.05 * usual)
    top = max(2 * best, 1.3 * min(present or 0, 8 * best), 1.2 * float(np.nanmin(cost)))
    recorded = _recorded_curve(rows, span)
    if _known(in_view := recorded[0][threshold <= right]):
        top = max(top, 1.5 * float(np.nanmin(in_view)))
    axes.plot(threshold, np.minimum(cost, 100 * top), color=MODEL)
    keys = [Key("Model", MODEL), *_draw_recorded(canvas, threshold, recorded, top)]
    role = threshold_role(cohort)
    if advised is None:
        axes.axhline(best, color=ADVICE)
        keys.append(Key(f"{role}: never", ADVICE))
        if np.nanmin(cost) < 0.99 * best:
            notes.append("The model's curve falls further far beyond the records, which is not counted.")
    else:
        axes.plot([advised], [best], "o", color=ADVICE, markersize=8, markeredgecolor="white", zorder=4)
        keys.append(Key(f"{role}: {number(advised)}", ADVICE, "dot"))
    if (lower := cohort["threshold_lower"]) is not None and lower < right:
        upper = right if cohort["threshold_upper"] is None else cohort["threshold_upper"]
        axes.axvspan(lower, min(upper, right), color=PALE_ADVICE, linewidth=0, zorder=0)
        keys.append(Key("Its 95% interval", PALE_ADVICE, "area"))
    if present is None:
        notes.append("Under present practice the cost grows without bound.")
    elif present > top:
        notes.append(f"Present practice, at {number(present)}, is off the top.")
    else:
        axes.axhline(present, color=PRESENT, linestyle=DASHES)
        keys.append(Key("Present practice", PRESENT, "dashed"))
        if usual is not None and usual <= right:
            axes.plot([usual], [present], "o", color=PRESENT, markersize=7, markeredgecolor="white", zorder=3)
            on_curve = np.interp(usual, threshold, cost, left=present, right=present)
            if present > 1.03 * on_curve:
                notes.append("Present practice lies above the curve, as it follows no such strict rule.")
    if cohort["discount_rate"] and cohort["discounted_cost"] is not None:
        notes.append("Costs here are discounted, and shown as the equivalent steady rate.")
    return Plot(
        "Which threshold costs least?",
        threshold_label(cohort),
        f"{_cost(cohort)} for one asset, {per(span, cohort['time_unit'])}",
        canvas.finish(
            _ends(threshold, right) if cohort["policy"] == "shock_replacement" else (0, right), (0, top)
        ),
        keys,
        " ".join(notes),
    )


def cost_over_time(canvas: Canvas, section: Section) -> Plot | None:
    rows = section.views["cost_timeline"]
    if not rows:
        return None
    elapsed, keys, drawn = np.append(0.0, column(rows, "elapsed")), [], [np.empty(0)]
    for name, key in (
        ("actual_cost", Key("Paid", INK)),
        ("expected_current", Key("Expected, present practice", PRESENT, "dashed")),
        ("expected_optimal", Key(f"Expected, {as_advised(section.cohort)}", ADVICE)),
    ):
        if name == "expected_optimal" and stays(section.cohort):
            continue
        if _known(cost := column(rows, name)):
            style = DASHES if key.mark == "dashed" else "-"
            canvas.axes.plot(
                elapsed, np.append(0.0, cost), color=key.colour, linestyle=style, zorder=2 + (style != "-")
            )
            keys.append(key)
            drawn.append(cost)
    return Plot(
        "Was the cost as expected?",
        f"Time since each record began ({section.cohort['time_unit']})",
        f"{_cost(section.cohort)} so far, all assets",
        canvas.finish((0, float(np.nanmax(elapsed))), (0, _top(*drawn))),
        keys,
    )


def forecast(canvas: Canvas, section: Section) -> Plot | None:
    """Cost by period, or failures where there are no costs."""
    rows, axes = section.views["forecasts"], canvas.axes
    measure = "cost" if _known(column(rows, "cost")) else "failures"
    expected, lower, upper, present = (
        column(rows, name) for name in (measure, f"{measure}_lower", f"{measure}_upper", f"current_{measure}")
    )
    if not _top(expected, present):
        return None
    edges = np.append(rows[0]["period_start"], column(rows, "period_end"))
    keys = []
    if _known(lower + upper):
        pale = PALE_ADVICE if rows[0]["basis"] == "advice" else PALE_INK
        _stepped_band(canvas, edges, lower, upper, pale)
        keys.append(Key("95% range", pale, "area"))
    if rows[0]["basis"] == "advice":
        axes.stairs(expected, edges, baseline=None, color=ADVICE, linewidth=1.8)
        keys.insert(0, Key(as_advised(section.cohort).capitalize(), ADVICE))
    axes.stairs(present, edges, baseline=None, color=PRESENT, linewidth=1.8, linestyle=DASHES)
    return Plot(
        "What lies ahead?",
        f"Time from the end of the records ({section.cohort['time_unit']})",
        f"{_cost(section.cohort) if measure == 'cost' else 'Failures'} in each period, assets in service",
        canvas.finish((0, edges[-1]), (0, _top(expected, upper, present))),
        [*keys, Key("Present practice", PRESENT, "dashed")],
    )
