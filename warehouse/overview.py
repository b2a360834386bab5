"""The latest run in brief, for the terminal and for Prefect."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from .query import reading
from .report_data import Limits, Row, answer, views_in

if TYPE_CHECKING:
    from pathlib import Path


@dataclass(frozen=True)
class Overview:
    """The latest run in brief."""

    cohorts: int
    advised: int
    avoidable_cost: float | None
    """By the models, whatever the verdicts. It is no saving to quote."""
    leading: list[dict[str, object]]
    """The first cohorts in the report's order: those to act on, by their saving, and then the rest."""
    warnings: list[tuple[str, str, int]]
    """For each kind: the first cohort, its message, and how many cohorts have that kind."""
    supported_saving: float | None
    verdicts: dict[str, int]
    """How many cohorts have each."""
    doubts: dict[str, int] = field(default_factory=dict)
    """How many `doubts` and `suspect_rows` there are, and the cohorts whose advice is `withheld` for them."""
    plan: Row | None = None
    """The row of `plan_summary`."""
    spares: Row | None = None
    """The `stock` in all, and how many `cohorts` have one."""


def overview(path: "Path", most: int = 12) -> Overview:
    with reading(path) as connection:
        ask = partial(answer, connection, limits=Limits(advised=most, unadvised=most))
        ask("ranked")
        [totals] = ask("totals")
        present = views_in(connection)
        return Overview(
            totals["cohorts"],
            totals["advised"],
            totals["avoidable_cost"],
            ask("listed")[:most],
            [(row["cohort"], row["message"], row["cohorts"]) for row in ask("assumptions")],
            totals["supported_saving"],
            {row["verdict"]: row["cohorts"] for row in ask("verdicts")},
            ask("doubt_counts")[0] if "doubts" in present else {},
            *(next(iter(ask(name)), None) if "spares" in present else None for name in ("plan", "stock")),
        )
