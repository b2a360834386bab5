"""What the report shows, read in one sitting. It lists every cohort, and all else is bounded."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from .errors import InputError
from .query import reading
from .schema import Connection
from .text import listed, printable, quoted, suggestion

Row = dict[str, Any]
_QUERIES = Path(__file__).parent / "queries" / "report"


@dataclass(frozen=True)
class Limits:
    """The most of each thing that a report holds."""

    sections: int = 40
    listed: int = 50
    rejected: int = 25
    rows: int = 12
    due: int = 10_000
    depth: int = 1
    """A factor on the length of each list within a cohort's section."""


LIMITS = Limits()
_IN_FULL = 25  # the depth for cohorts that are asked for by name

# For each view that is read by cohort: the order of its rows, and the most to take for one cohort.
_BY_COHORT = {
    "recommendations": ("cohort", 1),
    "cost_comparison": ("cohort", 1),
    "reliability_metrics": ("cohort", 1),
    "sensitivity": ("failure_cost_factor", 40),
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
# For each query across cohorts, the table without which it has no rows.
_ACROSS = {
    "assumptions": "warnings",
    "doubt_counts": "doubts",
    "assumed_costs": "unit_costs",
    "due_list": "next_actions",
    "doubts": "doubts",
    "suspects": "doubts",
    "spares": "spares",
    "pools": "pooling",
    "worst_assets": "bad_actors",
    "files": "loads",
    "reasons": "rejected_rows",
    "rejected": "rejected_rows",
}
_OF_PLAN = dict.fromkeys(["plan", "plan_cohorts", "funded", "budget_curve"], "plan_summary")
_PARETO = {"component": "failure_modes", "mode": "failure_modes", "cohort": "fits"}  # parts came with modes
# The columns of `recommendations` and `cost_comparison` that each format added, by a table that came too.
_ADDED = {
    "bad_actors": {
        "verdict": "VARCHAR",
        "reason": "VARCHAR",
        "borrowed": "BOOLEAN",
        "supported_saving": "DOUBLE",
    },
    "sensitivity": {
        **dict.fromkeys(["doubt", "remedy", "explanation", "currency", "failure_cost_range"], "VARCHAR"),
        **dict.fromkeys(["fleet_years", "rounded_threshold"], "DOUBLE"),
    },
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
    ranked: list[Row]
    sections: list[Section]
    fleet: dict[str, list[Row]]
    """The rows of each query across cohorts, by its name."""
    pareto: dict[str, list[Row]]
    changes: list[Row]
    chosen_from: int | None
    """How many cohorts the fleet has, if only some were asked for."""


class Ranking:
    """The latest run's cohorts in order, and the queries of `queries/report/` about them."""

    def __init__(self, connection: Connection, limits: Limits, tables: set[str] | None = None) -> None:
        """`tables` are those of the schema `store`, where the file may be of an older format."""
        self._connection = connection
        lacking = [
            f"NULL::{kind} AS {name}"
            for table, columns in _ADDED.items()
            if tables is not None and table not in tables
            for name, kind in columns.items()
        ]
        pruned = tables is None or "pruned_advice" in tables
        self._blanks: Row = asdict(limits) | {
            "lacking": f"CROSS JOIN (SELECT {', '.join(lacking)})" * bool(lacking),
            "pruned": "UNION ALL BY NAME FROM store.pruned_advice" * pruned,
            "wanted": "true",
        }
        self.ask("ranked")

    def rows(self, sql: str) -> list[Row]:
        names = [column[0] for column in self._connection.execute(sql).description]
        return [dict(zip(names, row, strict=True)) for row in self._connection.fetchall()]

    def ask(self, name: str, **blanks: object) -> list[Row]:
        """The blanks are never users' text."""
        return self.rows(_sql(name).format(**self._blanks | blanks))

    def narrow(self, cohorts: Sequence[str]) -> int:
        """Leave only these cohorts, with their ranks, and say how many there were."""
        ranks = {
            row["cohort"]: row["rank"] for row in self.rows("SELECT cohort, rank FROM ranked ORDER BY 2")
        }
        for name in cohorts:
            if name not in ranks:
                alike = [known for known in ranks if name.casefold() in known.casefold()]
                hint = f" Did you mean {listed(alike, 5)}?" if alike else suggestion(name, ranks)
                hint = hint or f" It has {listed(ranks, 5) or 'none'}."
                raise InputError(f"The latest run has no cohort {quoted(name)}.{hint}")
        self.rows(f"DELETE FROM ranked WHERE rank NOT IN ({', '.join(str(ranks[name]) for name in cohorts)})")
        self._blanks["wanted"] = "cohort IN (SELECT cohort FROM ranked)"
        return len(ranks)


def _sql(name: str) -> str:
    return (_QUERIES / f"{name}.sql").read_text(encoding="utf-8")


def views_in(connection: Connection) -> set[str]:
    """Those of ours that the file's format has, known by their tables, since a view may be the user's."""
    listing = "SELECT table_name FROM duckdb_tables() WHERE schema_name = 'store'"
    return {name for (name,) in connection.execute(listing).fetchall()}


def read_report_data(path: str | Path, limits: Limits = LIMITS, cohorts: Sequence[str] = ()) -> ReportData:
    """With `cohorts`, only what concerns them."""
    with reading(path) as connection:
        if not connection.execute("FROM store.runs LIMIT 1").fetchall():
            raise InputError(f"{printable(path)} holds no results yet. Run `hozen run` first.")
        if cohorts:
            limits = replace(
                limits, sections=len(cohorts), depth=_IN_FULL, rejected=limits.rejected * _IN_FULL
            )
        tables = views_in(connection)
        ranking = Ranking(connection, limits, tables)
        chosen_from = ranking.narrow(cohorts) if cohorts else None
        fleet = {
            name: ranking.ask(name) if table in tables and not (cohorts and name in _OF_PLAN) else []
            for name, table in (_ACROSS | _OF_PLAN).items()
        }
        pareto = {
            by: ranking.ask("pareto", parts=_sql(f"by_{by}"))
            for by, table in _PARETO.items()
            if table in tables
        }
        sections = _sections(ranking, limits, tables)
        return ReportData(
            ranking.rows("FROM store.runs ORDER BY run_id DESC LIMIT 1")[0],
            ranking.ask("totals")[0],
            ranking.rows("FROM ranked ORDER BY rank"),
            sections,
            fleet,
            pareto,
            ranking.ask("changes", sections=max((each.cohort["rank"] for each in sections), default=0)),
            chosen_from,
        )


def _sections(ranking: Ranking, limits: Limits, tables: set[str]) -> list[Section]:
    ranking.ask("sections")
    found = {name: ranking.ask(name) for name in ("due", "rule_states")}
    for view, (order, most) in _BY_COHORT.items():
        asked = view in tables and ranking.ask(
            "cohort_rows", view=view, order=order, most=most * limits.depth
        )
        found[view] = asked or []
    views: dict[str, dict[str, list[Row]]] = defaultdict(lambda: {name: [] for name in found})
    for name, rows in found.items():
        for row in rows:
            views[row["cohort"]][name].append(row)
    sections = []
    for row in ranking.rows("FROM sections ORDER BY rank"):
        own = views[row["cohort"]]
        costs = own["cost_comparison"][0] if own["cost_comparison"] else {}
        lacking = dict.fromkeys(name for columns in _ADDED.values() for name in columns)
        sections.append(Section(lacking | costs | own["recommendations"][0] | row, own))
    return sections
