"""The page: the warehouse's rows and their plots, put through the templates."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from ..warehouse.report_data import ReportData, Row
from ..warehouse.text import counted
from . import plots, wording
from .drawing import canvas
from .plan_plots import cost_against_age, saving_against_budget
from .policy_maps import policy_map

_PLOTS = (
    plots.data_against_fit,
    plots.cost_against_threshold,
    cost_against_age,
    plots.cost_over_time,
    policy_map,
    plots.failure_against_damage,
    plots.forecast,
)
_LONGEST_TEXT = 3000


@dataclass(frozen=True)
class Scale:
    """The span of the ranking's bars, which takes in zero and the interval of every supported saving."""

    low: float
    high: float

    @classmethod
    def of(cls, cohorts: list[Row]) -> "Scale":
        names = ("supported_saving", "avoidable_lower", "avoidable_upper")
        saving = [row for row in cohorts if row["supported_saving"] and not row["in_jobs"]]
        values = [0.0, *(row[name] or 0.0 for row in saving for name in names)]
        return cls(min(values), max(values))

    def between(self, one: float, other: float) -> str:
        """The style of a bar from one value to the other."""
        span = self.high - self.low or 1.0
        return f"left:{(min(one, other) - self.low) / span:.2%};width:{abs(other - one) / span:.2%}"


def _as_text(value: object) -> object:
    """Every value passes through here before it is escaped, so none brings control codes or great length."""
    is_text = isinstance(value, str) and not isinstance(value, Markup)
    return wording.clipped(str(value), _LONGEST_TEXT) if is_text else value


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_as_text,
    )
    environment.filters.update(
        number=wording.number,
        chance=wording.chance,
        share_of=wording.share_of,
        clipped=wording.clipped,
        shortened=wording.shortened,
        plain=wording.plain,
        counted=counted,
    )
    environment.globals["wording"] = wording
    return environment


def render(data: ReportData) -> str:
    with canvas() as sheet:
        drawn = [[plot for draw in _PLOTS if (plot := draw(sheet, section))] for section in data.sections]
        budget_plot = saving_against_budget(sheet, data.fleet["budget_curve"])
    template = _environment().get_template("page.html")
    page = template.render(vars(data), drawn=drawn, budget_plot=budget_plot, scale=Scale.of(data.listed))
    return "\n".join(line for line in map(str.strip, page.split("\n")) if line) + "\n"
