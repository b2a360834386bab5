"""What each sheet of the planners' workbook holds, and its words."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePath
from typing import Literal

from ..warehouse.report_data import Row
from ..warehouse.workbook_data import WorkbookData
from .wording import STATUSES, VERDICTS, plain, threshold_label


@dataclass(frozen=True)
class Column:
    name: str
    header: str
    """{time} and {money} stand for the units in brackets."""
    width: int | None = None
    """In characters, for words and numbers that are not shown as they are stored."""
    style: Literal["plain", "verdict", "chance", "threshold"] = "plain"
    shown: Callable[[Row], object] | None = None
    """What stands in place of a value that is not NULL."""
    optional: bool = False
    """Whether it is left out where it has no value."""


@dataclass(frozen=True)
class Sheet:
    title: str
    view: str
    columns: tuple[Column, ...]
    why_empty: str
    unprinted: int = 0
    """How many of the last columns a printed page has no room for."""


def _yes_or_no(name: str) -> Callable[[Row], str]:
    return lambda row: "Yes" if row[name] else "No"


def verdict_words(verdict: str) -> str:
    return (VERDICTS | STATUSES).get(verdict) or plain(verdict)


_ASSET, _COHORT = Column("asset", "Asset"), Column("cohort", "Cohort")
_VERDICT = Column("verdict", "Verdict", 8, "verdict", lambda row: verdict_words(row["verdict"]))
_ACTION, _AGE = Column("action", "Action"), Column("age", "Age{time}", 9)
_DUE = Column("due_date", "Due on", 10, optional=True), Column("due_in", "Due in{time}", 9)
_COUNT = Column("count", "Assets, if several", 8, optional=True)

_ADVICE = (
    _COHORT,
    _VERDICT,
    Column("headline", "Advice"),
    Column("reason", "Why", optional=True),
    Column("doubt", "Main doubt, and what would settle it"),
    Column("saving", "Supported saving over the records{money}", 12),
    Column("saving_per_year", "Supported saving a year{money}", 12, optional=True),
    Column("jobs_saved", "Supported saving (lost jobs)", 12, optional=True),
    Column(
        "threshold_is",
        "Threshold",
        28,
        shown=lambda row: threshold_label(row | {"time_unit": row["own_unit"]}),
    ),
    Column("threshold", "Best estimate", 9, "threshold"),
    Column("threshold_lower", "95% interval, from", 9, "threshold"),
    Column("threshold_upper", "95% interval, to", 9, "threshold"),
)
_DUE_LIST = (
    *(_ASSET, _COHORT, _ACTION, _VERDICT, *_DUE),
    Column("overdue_by", "Overdue by{time}", 9),
    _AGE,
    Column("failure_probability", "Chance of failure if left alone", 10, "chance"),
    Column("horizon", "within the next{time}", 9),
    _COUNT,
)
_PLAN = (
    *(_ASSET, _COHORT, _ACTION, _VERDICT),
    Column("funded", "Funded", 8, shown=_yes_or_no("funded")),
    *_DUE,
    Column("cost", "Cost{money}", 11),
    Column("benefit", "Net benefit{money}", 11),
    Column("running_cost", "Cost down to this row{money}", 12),
    *(_AGE, _COUNT),
)
_SPARES = (
    _COHORT,
    Column("stock", "Spares to hold", 8),
    Column("lead_time", "Lead time{time}", 9),
    Column("demand", "Expected demand", 10),
    Column("failures", "of which failures", 9),
    Column("replacements", "of which planned", 9),
    Column("service_level", "Service level asked for", 9, "chance"),
    Column("achieved_level", "Chance that the stock lasts", 10, "chance"),
    Column("in_service", "Assets in service", 9),
    Column("basis", "Follows"),
    _VERDICT,
    Column("note", "Note", optional=True),
)
_SUSPECTS = (
    *(_ASSET, _COHORT),
    Column("message", "What is doubtful"),
    Column("changes_advice", "Changes the advice", 9, shown=_yes_or_no("changes_advice"), optional=True),
    Column("source_file", "File", 30, shown=lambda row: PurePath(row["source_file"]).name),
    Column("source_sheet", "Sheet", optional=True),
    Column("source_line", "Line", 8),
    Column("kind", "Kind", 20, shown=lambda row: plain(row["kind"])),
    Column("source_file", "Full path"),
)
_MEANINGS = {
    "act": "The records show that the change pays.",
    "try": "The best guess, but the records cannot show that it pays.",
    "keep": "Nothing that the records show beats present practice. The due list follows that.",
    "check_records": "A doubt about the records could reverse the advice. The due list follows present "
    "practice.",
}


def planners_sheets(data: WorkbookData) -> list[Sheet]:
    def unless_old(reason: str) -> str:
        old = "These results are from an older Hozen, which had none. Run `hozen run` again."
        return old if data.before_plans else reason

    no_plan = (
        "Nothing falls due within the plan's horizon in a cohort whose verdict is Act or Try."
        if data.plan
        else "There is no plan. Add [plan] to the settings, with a horizon and a budget, and run again."
    )
    no_spares = "No cohort with an estimate has a lead_time. Add one to the settings, and run again."
    no_actions = "No cohort with advice has an asset in service. The sheet Advice says what each lacks."
    return [
        Sheet("Advice", "recommendations", _ADVICE, "The records hold no cohort.", unprinted=4),
        Sheet("Due list", "next_actions", _DUE_LIST, no_actions),
        Sheet("Plan", "work_plan", _PLAN, unless_old(no_plan)),
        Sheet("Spares", "spares", _SPARES, unless_old(no_spares)),
        Sheet("Suspect rows", "suspect_rows", _SUSPECTS, unless_old("No row looks doubtful."), unprinted=1),
    ]


def about(data: WorkbookData) -> list[tuple[str, object]]:
    """The latest run, the totals of its plan, and how to read the other sheets."""
    run, plan = data.run, data.plan
    lines: list[tuple[str, object]] = [
        ("Run", run["run_id"]),
        ("Published (UTC)", run["finished_at"]),
        ("Version of Hozen", run["version"]),
        ("Rows read", run["rows_read"]),
        ("Rows set aside", run["rows_rejected"]),
        ("Unit of time", run["run_time_unit"]),
        ("Currency", run["run_currency"] or "Not set. Money is in the unit of the costs given."),
    ]
    if plan:
        lines += [
            ("Plan: horizon", plan["horizon"]),
            ("Plan: budget", "No limit" if plan["budget"] is None else plan["budget"]),
            ("Plan: actions due", plan["actions"]),
            ("Plan: actions funded", plan["funded_actions"]),
            ("Plan: their cost", plan["spent"]),
            ("Plan: their net benefit", plan["saving"]),
        ]
    return [
        *lines,
        *((f"Verdict: {verdict_words(verdict)}", meaning) for verdict, meaning in _MEANINGS.items()),
        ("Supported saving", "What the records show that the advice would have saved. Only Act has one."),
        ("Due in", "Counted from the end of the asset's record, not from today. 0 is due or overdue."),
        ("Net benefit", "The expected cost of putting the action off by one horizon, net of its own cost."),
    ]
