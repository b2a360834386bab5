"""A run in a few lines, for the terminal and for Prefect."""

from typing import TYPE_CHECKING

from ..warehouse.figures import MISSING, changes_in_words, number, priced, rounded, saving, yearly_saving
from ..warehouse.overview import Overview
from ..warehouse.report_data import Row
from ..warehouse.text import counted, printable, quoted

if TYPE_CHECKING:
    from .pipeline import RunResult

_VERDICTS = ("act", "try", "check_records", "keep")


def opening(result: "RunResult", brief: Overview) -> str:
    # A row about a whole asset is a record of each of its parts, so there can be more new records than rows.
    new = f", {result.rows_added:,} new" * (result.rows_added <= result.rows_read)
    aside = f", {result.rows_rejected:,} set aside (see rejected_rows)" if result.rows_rejected else ""
    totals = brief.totals
    verdicts = ", ".join(f"{totals[verdict]:,} {verdict}" for verdict in _VERDICTS if totals[verdict])
    return (
        f"Run {result.run_id}: {counted(result.rows_read, 'row')} read{new}{aside}. "
        f"{counted(result.cohorts, 'cohort')}, {result.cohorts_refitted:,} refitted, "
        f"{totals['advised']:,} with advice{f' ({verdicts})' * bool(verdicts)}.{_worth(totals)}"
    )


def _worth(totals: Row) -> str:
    if not totals["supported_saving"]:
        return " No supported saving." * (totals["supported_saving"] is not None)
    yearly = f", or {yearly_saving(totals)} a year" if totals["dated"] == totals["saving"] else ""
    return f" Supported saving over the records: {saving(totals)}{yearly}."


def findings(brief: Overview) -> list[str]:
    """A line each on what changed, the records to check, the plan and spares, where there are any."""
    return [line for line in (_changes(brief), _doubts(brief), *_planning(brief)) if line]


def _changes(brief: Overview) -> str:
    return f"Since the last run: {changes_in_words(brief.changes)}." if brief.changes else ""


def _doubts(brief: Overview) -> str:
    if not any(brief.doubts.values()):
        return ""
    rows, found, withheld = (brief.doubts[key] for key in ("suspect_rows", "doubts", "withheld"))
    parts = [f"{counted(rows, 'row')} in suspect_rows"] * bool(rows)
    parts += [f"{found:,} in doubts"] * bool(found)
    outcome = f"; they change the advice for {counted(withheld, 'cohort')}" * bool(withheld)
    return f"To check: {', '.join(parts)}{outcome}."


def _planning(brief: Overview) -> list[str]:
    lines, currency = [], brief.totals["currency"]
    if plan := brief.plan:
        limit = "" if plan["budget"] is None else f" of {priced(number(plan['budget']), currency)}"
        tried = plan["saving"] - plan["act_saving"]
        lines.append(
            f"Plan: {plan['funded_actions']:,.0f} of {counted(round(plan['actions']), 'action')} funded, for "
            f"{priced(number(plan['spent']), currency)}{limit}. "
            f"Expected saving against putting them off: {priced(rounded(plan['saving']), currency)}"
            + f" ({priced(rounded(tried), currency)} of it under try)" * (tried > 1e-6 * plan["saving"])
            + ", not proved the most" * (not plan["optimal"])
            + ". See work_plan."
        )
    if spares := brief.spares:
        untold = f"; none can be given for {spares['untold']:,}" * bool(spares["untold"])
        served = counted(spares["cohorts"], "cohort")
        lines.append(f"Spares: hold {spares['stock']:,} for {served}{untold}. See spares.")
    return lines


def cohort_saving(cohort: Row) -> str:
    """No saving but what the records support."""
    return saving(cohort) if cohort["supported_saving"] else MISSING


def all_warnings(result: "RunResult", brief: Overview) -> list[str]:
    assumed = [
        f"Cohort {quoted(cohort)}: {message}"
        + f" Likewise {counted(count - 1, 'other cohort')}; see warnings." * (count > 1)
        for cohort, message, count in brief.warnings
    ]
    return [printable(warning) for warning in (*result.warnings, *assumed)]
