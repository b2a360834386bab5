"""A cohort's failures against age, as the field draws them. Each function gives None with nothing to draw."""

import numpy as np

from ..warehouse.figures import number
from ..warehouse.report_data import Row, Section
from .axes import Axis
from .drawing import INK, MODEL, PALE_INK, PALE_MODEL, Array, Key, Plot, column, known, steps, top_of
from .wording import estimate, per

_THINNED = 60  # a curve this long may lack some failure ages, so the foot of each step is not known
_MOST_BINS, _LEAST_IN_BIN = 8, 4  # for the records' own hazard: fewer failure ages give only noise
_RECORDS, _MODEL = Key("Records", INK, "dot"), Key("Model", MODEL)


def _counts(section: Section) -> list[Row]:
    return [row for row in section.views["cumulative_curves"] if row["measure"] == "failures"]


def renews(section: Section) -> bool:
    """Whether the cohort's failures end lives, rather than being repaired."""
    return known(column(section.views["survival_curves"], "fitted")) or not _counts(section)


def _age(section: Section) -> str:
    return f"Age ({section.cohort['time_unit']})"


def _log_axis(label: str, values: Array) -> Axis:
    shown = values[values > 0]
    return Axis(label, float(shown.min()) / 1.3, float(shown.max()) * 1.3, "log")


def _shape(section: Section) -> str:
    fitted = [row for row in section.views["estimates"] if row["chosen"]]
    named = {row["parameter"]: row for row in fitted if row["family"] == "weibull"}
    if section.cohort["model"] != "lifetime" or not {"shape", "scale"} <= set(named):
        return "The model is not one Weibull law, so its line may bend."
    shape, scale = (
        estimate(row["estimate"], row["lower"], row["upper"]) for row in (named["shape"], named["scale"])
    )
    return f"Shape β = {shape}; scale η = {scale}."


def plotting_positions(survival: Array) -> Array:
    """The percentage failed at the middle of each step of Kaplan-Meier's estimate, which keeps the last."""
    if len(survival) < _THINNED:
        survival = (survival + np.append(1.0, survival[:-1])) / 2
    return 100 * (1 - survival)


def probability(section: Section) -> Plot | None:
    rows = [row for row in section.views["survival_curves"] if row["age"] > 0]
    age, seen = column(rows, "age"), plotting_positions(column(rows, "survival"))
    shown = seen[(seen > 0) & (seen < 100)]
    if not renews(section) or not len(shown):
        return None
    hazards = -np.log1p(-np.array([shown.min(), shown.max()]) / 100) * [0.5, 1.6]
    low, high = np.minimum(-100 * np.expm1(-hazards), [90, 99.99]).tolist()
    plot = Plot(
        "Weibull probability plot",
        _log_axis(_age(section), age),
        Axis("Share failed (unreliability)", low, high, "weibull", "%"),
    )

    def failed(*names: str) -> list[Array]:
        return [100 * (1 - column(rows, name)) for name in names]

    plot.dots(_RECORDS, age, seen)
    plot.line(_MODEL, age, *failed("fitted"))
    if known(column(rows, "fitted_lower")):
        plot.band(Key("Its 95% bounds", PALE_MODEL, "area"), age, *failed("fitted_upper", "fitted_lower"))
    else:
        plot.band(Key("The records' 95% bounds", PALE_INK, "area"), age, *failed("upper", "lower"))
    plot.note = _shape(section) if known(column(rows, "fitted")) else ""
    return plot


def recorded_rate(age: Array, cumulative: Array) -> tuple[Array, Array]:
    """The edges of bins that hold about as many failures each, and the slope of the curve over each."""
    usable = np.isfinite(cumulative)
    age, cumulative = age[usable], cumulative[usable]
    bins = min(_MOST_BINS, (len(age) - 1) // _LEAST_IN_BIN)
    if bins < 2:
        return np.empty(0), np.empty(0)
    at = np.linspace(0, len(age) - 1, bins + 1).round().astype(int)
    return age[at], np.diff(cumulative[at]) / np.diff(age[at])


def hazard(section: Section) -> Plot | None:
    by_life = renews(section)
    rows = section.views["survival_curves"] if by_life else _counts(section)
    age, fitted = column(rows, "age"), column(rows, "fitted_hazard" if by_life else "fitted_rate")
    with np.errstate(all="ignore"):
        edges, seen = recorded_rate(
            age, -np.log(column(rows, "survival")) if by_life else column(rows, "mean")
        )
    # A hazard may be without bound at either end of life, which would flatten the rest.
    top = min(top_of(seen, fitted), 2 * top_of(seen, fitted[len(rows) // 10 : -1]))
    if not top > 0 or len(rows) < 3:
        return None
    span = 1000.0 ** np.clip(np.ceil(-np.log10(top / 0.1) / 3), 0, 4)
    whose = "among those that reach the age" if by_life else "of one asset"
    plot = Plot(
        "Hazard rate" if by_life else "Rate of failures (ROCOF)",
        Axis(_age(section), 0, top_of(age)),
        Axis(f"Failures {per(span, section.cohort['time_unit'])}, {whose}", 0, span * top),
    )
    if len(seen):
        plot.line(Key("Records", INK), *steps(edges, span * seen))
    plot.line(_MODEL, age, span * fitted)
    if by_life and age[0] > plot.x.high / 20:
        plot.note = f"It begins at the first failure, at an age of {number(age[0])}."
    return plot


def crow_amsaa(section: Section) -> Plot | None:
    rows = [row for row in _counts(section) if row["age"] > 0 and (row["mean"] or 0) > 0]
    if len(rows) < 2:
        return None
    age, seen = column(rows, "age"), column(rows, "mean")
    plot = Plot(
        "Crow-AMSAA plot", _log_axis(_age(section), age), _log_axis("Failures so far, for one asset", seen)
    )
    plot.dots(_RECORDS, age, seen)
    plot.line(_MODEL, age, column(rows, "fitted"))
    for row in section.views["reliability_metrics"]:
        if row["growth_shape"] is not None and row["growth_scale"]:
            ends = np.array([plot.x.low, plot.x.high])
            with np.errstate(over="ignore"):
                line = (ends / row["growth_scale"]) ** row["growth_shape"]
            plot.line(Key("Power law", "#8893a0", "dashed"), ends, line)
            lower, upper = row["growth_shape_lower"], row["growth_shape_upper"]
            trend = "more frequent" if (lower or 0) > 1 else "rarer" if (upper or 1) < 1 else ""
            found = f"failures grow {trend} with age" if trend else "no clear trend"
            plot.note = f"Growth β = {estimate(row['growth_shape'], lower, upper)}: {found}."
    return plot


def data_against_fit(section: Section) -> Plot | None:
    """On plain axes: the share failed where failures renew, and otherwise the mean number of failures."""
    by_life = renews(section)
    rows = section.views["survival_curves"] if by_life else _counts(section)
    if not rows:
        return None
    age = column(rows, "age")
    if by_life:
        seen, fitted, *band = (
            100 * (1 - column(rows, name)) for name in ("survival", "fitted", "upper", "lower")
        )
    else:
        seen, fitted, *band = (
            column(rows, name) for name in ("mean", "fitted", "fitted_lower", "fitted_upper")
        )
    label = "Share failed (Kaplan-Meier)" if by_life else "Failures so far, for one asset (MCF)"
    plot = Plot(
        "Does the model match the records?" if known(fitted) else "What do the records show?",
        Axis(_age(section), 0, top_of(age)),
        Axis(label, 0, top_of(seen, fitted, *band), mark="%" * by_life),
    )
    plot.dots(_RECORDS, age, seen)
    if by_life:
        plot.band(Key("Their 95% interval", PALE_INK, "area"), *steps(np.append(age, plot.x.high), *band))
    plot.line(_MODEL, age, fitted)
    if not by_life:
        plot.band(Key("Its 95% bounds", PALE_MODEL, "area"), age, *band)
    return plot
