"""A run in a few lines, for the terminal and for Prefect."""

from typing import TYPE_CHECKING, Any

from ..analysis.phrases import figure
from ..warehouse.overview import Overview
from ..warehouse.text import counted, printable, quoted

if TYPE_CHECKING:
    from .pipeline import RunResult


def opening(result: "RunResult", brief: Overview) -> str:
    aside = f", {result.rows_rejected:,} set aside (see rejected_rows)" if result.rows_rejected else ""
    verdicts = ", ".join(f"{count:,} {verdict}" for verdict, count in brief.verdicts.items())
    if brief.supported_saving:
        total = f" Supported saving over the records: {figure(brief.supported_saving)}."
    else:
        total = " No supported saving." * (brief.supported_saving is not None)
    return (
        f"Run {result.run_id}: {counted(result.rows_read, 'row')} read, {result.rows_added:,} new{aside}. "
        f"{counted(result.cohorts, 'cohort')}, {result.cohorts_refitted:,} refitted, "
        f"{brief.advised:,} with advice{f' ({verdicts})' * bool(verdicts)}.{total}"
    )


def doubts(brief: Overview) -> str:
    """One line on the records to check, or none."""
    if not any(brief.doubts.values()):
        return ""
    rows, found, withheld = (brief.doubts[key] for key in ("suspect_rows", "doubts", "withheld"))
    parts = [f"{counted(rows, 'row')} in suspect_rows"] * bool(rows)
    parts += [f"{found:,} in doubts"] * bool(found)
    outcome = f"; they change the advice for {counted(withheld, 'cohort')}" * bool(withheld)
    return f"To check: {', '.join(parts)}{outcome}."


def planning(brief: Overview) -> list[str]:
    """A line on the plan and one on spares, where the settings ask for them."""
    lines = []
    if plan := brief.plan:
        limit = "" if plan["budget"] is None else f" of {figure(plan['budget'])}"
        tried = plan["saving"] - plan["act_saving"]
        lines.append(
            f"Plan: {plan['funded_actions']:,.0f} of {counted(round(plan['actions']), 'action')} funded, for "
            f"{figure(plan['spent'])}{limit}. "
            f"Expected saving against putting them off: {figure(plan['saving'])}"
            + f" ({figure(tried)} of it under try)" * (tried > 1e-6 * plan["saving"])
            + ", not proved the most" * (not plan["optimal"])
            + ". See work_plan."
        )
    if spares := brief.spares:
        untold = f"; none can be given for {spares['untold']:,}" * bool(spares["untold"])
        served = counted(spares["cohorts"], "cohort")
        lines.append(f"Spares: hold {spares['stock']:,} for {served}{untold}. See spares.")
    return lines


def money(cohort: dict[str, Any]) -> str:
    """One line of a cohort's costs, with no saving but what the records support."""
    parts = [] if cohort["actual_cost"] is None else [f"Paid {figure(cohort['actual_cost'])}"]
    if cohort["avoidable_cost"] is not None:
        expected = f"expected {figure(cohort['expected_current'])} as now"
        if cohort["supported_saving"]:
            ends = [cohort["avoidable_lower"], cohort["avoidable_upper"]]
            bounded = None not in ends and ends[0] != ends[1]
            interval = f" (95%: {figure(ends[0])} to {figure(ends[1])})" if bounded else ""
            parts.append(f"{expected}, {figure(cohort['expected_optimal'])} as advised")
            parts.append(f"supported saving {figure(cohort['supported_saving'])}{interval}")
        else:
            parts += [expected, "no supported saving"]
    unit = ", all in lost jobs" * (cohort["cost_unit"] == "lost jobs")
    return "; ".join(parts) + f"{unit}." * bool(parts)


def all_warnings(result: "RunResult", brief: Overview) -> list[str]:
    assumed = [
        f"Cohort {quoted(cohort)}: {message}"
        + f" Likewise {counted(count - 1, 'other cohort')}; see warnings." * (count > 1)
        for cohort, message, count in brief.warnings
    ]
    return [printable(warning) for warning in (*result.warnings, *assumed)]
