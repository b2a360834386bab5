"""Checking the records: a whole run, on a copy of the warehouse that is then thrown away."""

import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..warehouse.overview import Overview, overview
from ..warehouse.query import attach
from .executors import LocalExecutor
from .pipeline import Progress, RunRequest, Source, pipeline, silent
from .running import request_for
from .settings import Settings
from .summary import all_warnings


@dataclass(frozen=True)
class CheckResult:
    """What a run would find. Each frame is the view of its name."""

    rows_read: int
    warnings: list[str]
    """Other than the doubts."""
    rejected_rows: pd.DataFrame
    suspect_rows: pd.DataFrame
    doubts: pd.DataFrame
    recommendations: pd.DataFrame
    overview: Overview | None = None
    """The leading cohorts, as the terminal shows them."""


def rehearse(request: RunRequest, progress: Progress = silent) -> CheckResult:
    with tempfile.TemporaryDirectory(prefix="hozen-check-") as folder:
        copy = Path(folder, request.warehouse.name)
        if request.warehouse.exists():  # a run would read its earlier loads too
            with attach(request.warehouse):
                shutil.copyfile(request.warehouse, copy)

        def shown(stage: str, done: int, cohorts: int) -> None:
            progress("Checking" if stage == "Publishing" else stage, done, cohorts)

        result = pipeline(
            replace(request, warehouse=copy, report=None), LocalExecutor(request.workers), shown
        )
        names = ("rejected_rows", "suspect_rows", "doubts", "recommendations")
        views, brief = {name: result.view(name) for name in names}, overview(copy)
    doubted = set(views["doubts"]["message"])
    brief = replace(brief, warnings=[warning for warning in brief.warnings if warning[1] not in doubted])
    return CheckResult(result.rows_read, all_warnings(result, brief), **views, overview=brief)


def check(
    sources: Source | Sequence[Source] = (),
    settings: Settings | Mapping[str, Any] | str | Path | None = None,
    warehouse: str | Path = "fleet.duckdb",
    *,
    workers: int | None = None,
) -> CheckResult:
    """What `hozen check` does, with the arguments of `run`. The warehouse is neither made nor changed."""
    return rehearse(replace(request_for(sources, settings, warehouse), workers=workers))
