"""Starting a run: directly, or as a Prefect flow."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from .executors import LocalExecutor
from .pipeline import Progress, RunRequest, RunResult, Source, pipeline, silent
from .prefect_environment import api_is_configured
from .settings import Settings, load_settings, parse_settings
from .stages import Cutoff


def execute(
    request: RunRequest, *, prefect: bool | None = None, dask: str | None = None, progress: Progress = silent
) -> RunResult:
    """As a Prefect flow if that is asked for or a Prefect API is configured, and otherwise directly."""
    if prefect or dask or (prefect is None and api_is_configured()):
        from .orchestration import run_as_flow

        return run_as_flow(request, dask, progress)
    return pipeline(request, LocalExecutor(request.workers), progress)


def request_for(
    sources: Source | Sequence[Source],
    settings: Settings | Mapping[str, Any] | str | Path | None,
    warehouse: str | Path,
) -> RunRequest:
    if isinstance(settings, Mapping):
        settings = parse_settings(settings)
    elif not isinstance(settings, Settings):
        settings = load_settings(settings)
    if isinstance(sources, str | Path | pd.DataFrame):
        sources = [sources]
    return RunRequest(list(sources), settings, Path(warehouse), None)


def run(
    sources: Source | Sequence[Source] = (),
    settings: Settings | Mapping[str, Any] | str | Path | None = None,
    warehouse: str | Path = "fleet.duckdb",
    *,
    report: str | Path | None = None,
    backtest_cutoff: Cutoff | None = None,
    prefect: bool | None = None,
    dask: str | None = None,
    workers: int | None = None,
) -> RunResult:
    """What `hozen run` does, on files, patterns or pandas frames.

    `settings` is a settings file, or a mapping laid out like one; by default, `hozen.toml` if there is
    one. A report is written only if `report` names a file. Bad input raises `InputError`.
    """
    page = None if report is None else Path(report)
    request = replace(
        request_for(sources, settings, warehouse), report=page, cutoff=backtest_cutoff, workers=workers
    )
    return execute(request, prefect=prefect, dask=dask)
