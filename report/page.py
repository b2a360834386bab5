"""The page: the warehouse's rows and their plots, put through the templates."""

import base64
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from ..warehouse import figures
from ..warehouse.report_data import ReportData, Section
from ..warehouse.text import counted
from . import plots, reliability_plots, wording
from .drawing import Plot, column
from .listings import Scale, listings
from .plan_plots import cost_against_age, saving_against_budget
from .policy_maps import policy_map

_TEMPLATES = Path(__file__).parent / "templates"
_LONGEST_TEXT = 3000


def _drawn(section: Section) -> tuple[list[Plot], list[Plot]]:
    """A cohort's plots for its section, and for the appendix."""
    main: list[Callable[[Section], Plot | None]] = [
        reliability_plots.probability,
        reliability_plots.hazard,
        plots.cost_against_threshold,
        cost_against_age,
        policy_map,
        plots.failure_against_damage,
        plots.forecast,
    ]
    rest = [reliability_plots.data_against_fit, plots.cost_over_time]
    (rest if reliability_plots.renews(section) else main).insert(0, reliability_plots.crow_amsaa)
    first, second = ([plot for draw in group if (plot := draw(section))] for group in (main, rest))
    return first, second


def _holding_span(section: Section) -> str:
    """The style of the bar, under the slider, that marks the costs at which the advice holds."""
    factors = np.log(column(section.views["sensitivity"], "failure_cost_factor"))
    lower, upper = (section.cohort[f"failure_cost_factor_{end}"] for end in ("lower", "upper"))
    ends = np.log(lower) if lower else -np.inf, np.log(upper) if upper else np.inf
    return Scale(0, len(factors) - 1).between(*np.interp(ends, factors, range(len(factors))).tolist())


def _as_text(value: object) -> object:
    """Every value passes through here before it is escaped, so none brings control codes or great length."""
    is_text = isinstance(value, str) and not isinstance(value, Markup)
    return wording.clipped(str(value), _LONGEST_TEXT) if is_text else value


def _compact(text: str) -> str:
    return "\n".join(line for line in map(str.strip, text.split("\n")) if line)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES), autoescape=True, undefined=StrictUndefined, finalize=_as_text
    )
    environment.filters.update(
        number=figures.number,
        rounded=figures.rounded,
        priced=figures.priced,
        chance=wording.chance,
        share_of=wording.share_of,
        clipped=wording.clipped,
        shortened=wording.shortened,
        plain=wording.plain,
        first_sentence=wording.first_sentence,
        counted=counted,
    )
    # The page's policy names this script by its digest, so no other can run.
    script = _compact((_TEMPLATES / "controls.js").read_text(encoding="utf-8"))
    environment.globals.update(
        wording=wording,
        figures=figures,
        holding_span=_holding_span,
        script=Markup(script),
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return environment


def render(data: ReportData) -> str:
    ranking, due_list = listings(data)
    page = (
        _environment()
        .get_template("page.html")
        .render(
            vars(data),
            ranking=ranking,
            due_list=due_list,
            drawn=[_drawn(section) for section in data.sections],
            budget_plot=saving_against_budget(data.fleet["budget_curve"]),
            currency=data.totals["currency"],
            change_counts={row["change"]: row["alike"] for row in data.changes},
        )
    )
    return _compact(page) + "\n"
