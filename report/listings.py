"""The ranking and the due list. Each row is worded once, for the page's own table and for its script."""

from dataclasses import dataclass

from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup

from ..warehouse.figures import MISSING, interval, number, priced, rounded, saving, yearly_saving
from ..warehouse.report_data import ReportData, Row
from . import wording

_LONGEST_NAME, _LONGEST_TEXT = 120, 400


@dataclass(frozen=True)
class Listing:
    rows: list[Row]
    """Text to show, and under names that begin with `by_`, what to sort on."""

    @property
    def json(self) -> Markup:
        """Nothing in it can end its element, or be read as markup."""
        table = {"fields": list(self.rows[0]), "rows": [list(row.values()) for row in self.rows]}
        return htmlsafe_json_dumps(table, separators=(",", ":"))

    @property
    def outcomes(self) -> list[str]:
        return list(dict.fromkeys(row["outcome"] for row in self.rows))


@dataclass(frozen=True)
class Scale:
    """The span of the ranking's bars, which takes in zero and the interval of every supported saving."""

    low: float
    high: float

    @classmethod
    def of(cls, cohorts: list[Row]) -> "Scale":
        names = ("supported_saving", "avoidable_lower", "avoidable_upper")
        saves = [row for row in cohorts if row["supported_saving"] and not row["in_jobs"]]
        values = [0.0, *(row[name] or 0.0 for row in saves for name in names)]
        return cls(min(values), max(values))

    def between(self, one: float, other: float) -> str:
        """The style of a bar from one value to the other."""
        span = self.high - self.low or 1.0
        return f"left:{(min(one, other) - self.low) / span:.1%};width:{abs(other - one) / span:.1%}"


def _short(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.6g}")


def _saving(cohort: Row, scale: Scale) -> Row:
    cells = dict.fromkeys(["saving", "range", "yearly", "bar", "whisker"], "")
    amount, lower, upper = cohort["supported_saving"], cohort["avoidable_lower"], cohort["avoidable_upper"]
    if not amount:
        return cells | {"range": "Pays only in the long run" if cohort["verdict"] == "act" else MISSING}
    bounded = lower is not None and upper is not None and lower < upper
    cells |= {"saving": saving(cohort), "range": interval(lower, upper) * bounded}
    if cohort["yearly_saving"] is not None:
        cells["yearly"] = f"{yearly_saving(cohort)} a year"
    if not cohort["in_jobs"]:
        cells |= {"bar": scale.between(0, amount), "whisker": scale.between(lower, upper) if bounded else ""}
    return cells


def _cohort(row: Row, verdict: str | None, status: str | None, linked: set[int]) -> Row:
    return {
        "cohort": wording.shortened(row["cohort"], _LONGEST_NAME),
        "section": row["rank"] * (row["rank"] in linked),
        "verdict": verdict or "",
        "outcome": wording.outcome(verdict, status),
    }


def listings(data: ReportData) -> tuple[Listing, Listing]:
    """Of the cohorts, and of the assets that have an action planned."""
    scale, linked = Scale.of(data.ranked), {section.cohort["rank"] for section in data.sections}
    cohorts = [
        {
            "rank": row["rank"],
            **_cohort(row, row["verdict"], row["status"], linked),
            "borrowed": "Borrowed" * bool(row["borrowed"]),
            "headline": wording.clipped(row["headline"] or "", _LONGEST_TEXT),
            "why": wording.clipped(wording.why(row), _LONGEST_TEXT) if row["verdict"] != "act" else "",
            "doubt": wording.clipped(row["doubt"], _LONGEST_TEXT),
            **_saving(row, scale),
            "paid": priced(number(row["actual_cost"]), "lost jobs" if row["in_jobs"] else row["currency"]),
            "by_saving": None if row["in_jobs"] else _short(row["supported_saving"]),
            "by_paid": None if row["in_jobs"] else _short(row["actual_cost"]),
        }
        for row in data.ranked
    ]
    assets = [
        {
            "asset": wording.shortened(row["asset"], _LONGEST_NAME),
            "count": f"× {number(row['count'])}" * (row["count"] != 1),
            **_cohort(row, row["advised"], "ok", linked),
            "action": wording.clipped(row["action"] or "", _LONGEST_NAME),
            "age": number(row["age"]),
            "due": rounded(row["due_in"]) if row["due_in"] else "now",
            "date": str(row.get("due_date") or ""),
            "risk": wording.chance(row["failure_probability"]),
            "horizon": f"in {rounded(row['horizon'])}",
            "by_age": _short(row["age"]),
            "by_due": place,
            "by_risk": _short(row["failure_probability"]),
        }
        for place, row in enumerate(data.fleet["due_list"])
    ]
    return Listing(cohorts), Listing(assets)
