"""The latest run in brief, for the terminal and for Prefect."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .query import reading
from .report_data import Limits, Ranking, Row

if TYPE_CHECKING:
    from pathlib import Path


@dataclass(frozen=True)
class Overview:
    """The latest run in brief."""

    totals: Row
    """How many cohorts have each verdict, and their costs."""
    leading: list[Row]
    """The first cohorts in the report's order: those to act on, by their saving, and then the rest."""
    warnings: list[tuple[str, str, int]]
    """For each kind: the first cohort, its message, and how many cohorts have that kind."""
    changes: dict[str, int]
    """How many cohorts have each kind of change since the run before. Empty if that run is not known."""
    doubts: dict[str, int]
    """How many `doubts` and `suspect_rows` there are, and the cohorts whose advice is `withheld` for them."""
    plan: Row | None
    """The row of `plan_summary`."""
    spares: Row | None
    """The `stock` in all, and how many `cohorts` have one."""


def overview(path: "Path", most: int = 10) -> Overview:
    """Of a warehouse that a run has just published. Every run pays for this, so it asks only what it must."""
    with reading(path) as connection:
        ranking = Ranking(connection, Limits(sections=0, listed=1))
        [stored] = ranking.ask("stored")

        def ask(name: str) -> list[Row]:
            return ranking.ask(name) if stored[name] else []

        return Overview(
            ranking.ask("totals")[0],
            ranking.rows(f"FROM ranked WHERE rank <= {most} ORDER BY rank"),
            [(row["cohort"], row["message"], row["cohorts"]) for row in ask("assumptions")],
            {row["change"]: row["alike"] for row in ask("changes")},
            next(iter(ask("doubt_counts")), {}),
            next(iter(ask("plan")), None),
            next(iter(ask("stock")), None),
        )
