"""The page: the warehouse's rows and their plots, put through the templates."""

from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from ..warehouse.report_data import ReportData, Row
from ..warehouse.text import counted
from . import plots, wording
from .drawing import canvas
from .policy_maps import policy_map

_PLOTS = {
    "fit": plots.data_against_fit,
    "threshold": plots.cost_against_threshold,
    "timeline": plots.cost_over_time,
    "forecast": plots.forecast,
    "map": policy_map,
}
_LONGEST_TEXT = 3000


@dataclass(frozen=True)
class Scale:
    """The span of the ranking's bars, which takes in zero and every interval."""

    low: float
    high: float

    @classmethod
    def of(cls, cohorts: list[Row]) -> "Scale":
        names = ("avoidable_cost", "avoidable_lower", "avoidable_upper")
        values = [0.0, *(row[name] or 0.0 for row in cohorts if not row["in_jobs"] for name in names)]
        return cls(min(values), max(values))

    def between(self, one: float, other: float) -> str:
        """The style of a bar from one value to the other."""
        span = self.high - self.low or 1.0
        return f"left:{(min(one, other) - self.low) / span:.2%};width:{abs(other - one) / span:.2%}"


def _as_text(value: object) -> object:
    """Every value passes through here before it is escaped, so none brings control codes or great length."""
    is_text = isinstance(value, str) and not isinstance(value, Markup)
    return wording.clipped(str(value), _LONGEST_TEXT) if is_text else value


def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=wording.number,
        chance=wording.chance,
        share_of=wording.share_of,
        clipped=wording.clipped,
        plain=wording.plain,
        counted=counted,
    )
    environment.globals["wording"] = wording
    return environment


def render(data: ReportData) -> str:
    with canvas() as sheet:
        drawn = [{name: draw(sheet, section) for name, draw in _PLOTS.items()} for section in data.sections]
    template = _environment().get_template("page.html")
    return template.render(vars(data), drawn=drawn, scale=Scale.of(data.listed))
