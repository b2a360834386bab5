"""What the report shows, read in one sitting. However large the warehouse, the amount read is bounded."""

from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import duckdb

from .errors import InputError
from .query import reading
from .text import printable

Row = dict[str, Any]
_QUERIES = Path(__file__).parent / "queries" / "report"


@dataclass(frozen=True)
class Limits:
    """The most of each thing that a report holds."""

    sections: int = 20
    advised: int = 200
    unadvised: int = 50
    rejected: int = 25
    rows: int = 12


LIMITS = Limits()

# For each view that is read by cohort: the order of its rows, and the most to take for one cohort.
_BY_COHORT = {
    "survival_curves": ("age", 500),
    "cumulative_curves": ("measure DESC, age", 500),
    "cost_curves": ("threshold", 500),
    "cost_timeline": ("elapsed", 500),
    "forecasts": ("period", 500),
    "fits": ("chosen DESC, aic, model, family", 40),
    "estimates": ("chosen DESC, model, family, parameter", 40),
    "fit_checks": ("test", 20),
    "unit_costs": ("item", 20),
    "next_actions": ("due_in NULLS LAST, failure_probability DESC, asset", 6),
    "bad_actors": ("rate_ratio DESC, asset", 5),
    "advice_changes": ("change", 1),
    "warnings": ("kind", 10),
    "backtests": ("cutoff", 1),
    "failure_curves": ("damage", 500),
    "operator_costs": ("avoidable_cost DESC, operator", 8),
    "failure_modes": ("paid_share DESC NULLS LAST, failures DESC, mode", 8),
    "covariate_levels": ("covariate, TRY_CAST(level AS DOUBLE), level", 12),
    "first_time_fix": ("cohort", 1),
    "economic_life": ("age", 500),
    "keep_or_replace": ("decision DESC, least_keep_cost DESC, asset", 8),
}
# For each query on the whole fleet that a file of an older format cannot answer, the view that it reads.
_OF_FLEET = {
    "plan": "plan_summary",
    "plan_cohorts": "work_plan",
    "funded": "work_plan",
    "budget_curve": "budget_curve",
    "spares": "spares",
    "pools": "pooling",
}


@dataclass(frozen=True)
class Section:
    """A cohort that is shown in full."""

    cohort: Row
    """Its rows of `recommendations` and `cost_comparison`, with its rank."""
    views: dict[str, list[Row]]
    """Its first rows of each view, where `out_of` says how many there are, and of `due` and `rule_states`."""


@dataclass(frozen=True)
class ReportData:
    run: Row
    totals: Row
    listed: list[Row]
    sections: list[Section]
    fleet: dict[str, list[Row]]
    """The plan, spares and pools, by the names of their queries."""
    verdicts: list[Row]
    statuses: list[Row]
    assumptions: list[Row]
    files: list[Row]
    reasons: list[Row]
    rejected: list[Row]
    doubts: list[Row]
    suspects: list[Row]


def _rows(connection: duckdb.DuckDBPyConnection, sql: str) -> list[Row]:
    names = [column[0] for column in connection.execute(sql).description]
    return [dict(zip(names, row, strict=True)) for row in connection.fetchall()]


def answer(
    connection: duckdb.DuckDBPyConnection, name: str, limits: Limits = LIMITS, **blanks: object
) -> list[Row]:
    """Run one of `queries/report/`, of which `ranked` comes first. The blanks are never users' text."""
    sql = (_QUERIES / f"{name}.sql").read_text(encoding="utf-8")
    return _rows(connection, sql.format(**asdict(limits), **blanks))


def views_in(connection: duckdb.DuckDBPyConnection) -> set[str]:
    """A file of an older format lacks some until its next run."""
    return {row["name"] for row in _rows(connection, "SHOW TABLES")}


def read_report_data(path: str | Path, limits: Limits = LIMITS) -> ReportData:
    with reading(path) as connection:
        ask = partial(answer, connection, limits=limits)
        present = views_in(connection)
        runs = _rows(connection, "FROM store.runs ORDER BY run_id DESC LIMIT 1")
        if not runs:
            raise InputError(f"{printable(path)} holds no results yet. Run `hozen run` first.")
        ask("ranked")
        listed = ask("listed")
        found = {name: ask(name) for name in ("due", "rule_states")}
        for view, (order, most) in _BY_COHORT.items():
            found[view] = ask("cohort_rows", view=view, order=order, most=most) if view in present else []
        sections = [
            Section(row, {name: _of(row["cohort"], rows) for name, rows in found.items()})
            for row in listed
            if row["rank"] <= limits.sections
        ]
        lists = [
            ask(name) for name in ("verdicts", "statuses", "assumptions", "files", "reasons", "rejected")
        ]
        lists += [ask(name) if "doubts" in present else [] for name in ("doubts", "suspects")]
        fleet = {name: ask(name) if view in present else [] for name, view in _OF_FLEET.items()}
        return ReportData(runs[0], ask("totals")[0], listed, sections, fleet, *lists)


def _of(cohort: str, rows: list[Row]) -> list[Row]:
    return [row for row in rows if row["cohort"] == cohort]
