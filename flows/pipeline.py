"""The main job, defined once over plain stages: ingest, analyse, publish, report."""

import datetime
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pandas as pd

from ..warehouse.draft import WAIT_SECONDS, Draft, drafting
from ..warehouse.errors import InputError
from ..warehouse.ingest import Ingested
from ..warehouse.query import query
from ..warehouse.results import cohort_states, store_results
from ..warehouse.schema import identifier
from .executors import Executor, LocalExecutor
from .settings import Settings, load_settings, parse_settings
from .workload import SHARED_JOBS, Chunk, Workload, plan_workload

Source: TypeAlias = str | Path | pd.DataFrame
Cutoff = float | datetime.date | Literal["auto"]
Progress = Callable[[str, int, int], None]
"""Called with a stage's name, and the cohorts done out of all."""
logger = logging.getLogger("hozen")


@dataclass(frozen=True)
class RunRequest:
    sources: Sequence[Source]
    """If empty, the settings' `inputs`."""
    settings: Settings
    warehouse: Path
    report: Path | None
    cutoff: Cutoff | None = None
    """Where to cut the log for a backtest, if one is wanted."""
    wait_seconds: float = WAIT_SECONDS
    workers: int | None = None


@dataclass(frozen=True)
class RunResult:
    """What a run did. Its results are in the warehouse."""

    run_id: int
    warehouse: Path
    report: Path | None
    rows_read: int
    rows_rejected: int
    rows_added: int
    cohorts: int
    cohorts_refitted: int
    warnings: list[str] = field(default_factory=list)

    def view(self, name: str) -> pd.DataFrame:
        """This run's rows of a view, such as "recommendations"."""
        sql = f"SELECT * EXCLUDE (run_id) FROM history.{identifier(name)} WHERE run_id = ?"
        return query(self.warehouse, sql, [self.run_id])


def ingest(draft: Draft, request: RunRequest) -> Ingested:
    return draft.ingest(request.sources or request.settings.inputs, request.settings)


def find_work(draft: Draft, settings: Settings, *, reuse: bool) -> Workload:
    with draft.connect() as connection:
        return plan_workload(cohort_states(connection), settings, draft.run_id, reuse=reuse)


def analyse(chunk: Chunk) -> dict[str, pd.DataFrame]:
    from .analysis import analyse_chunk

    return analyse_chunk(chunk)


def backtest(chunk: Chunk, cutoff: Cutoff) -> dict[str, pd.DataFrame]:
    from .backtest import backtest_chunk

    return backtest_chunk(chunk, cutoff)


def publish(draft: Draft, work: Workload, started_at: datetime.datetime, settings: Settings) -> None:
    with draft.connect() as connection:
        store_results(connection, draft.run_id, {"run_cohorts": work.shown})
    draft.publish(started_at, version("hozen"), settings.model_dump_json(exclude_defaults=True))


def write_report(warehouse: Path, report: Path) -> None:
    from ..report import write_report

    write_report(warehouse, report)


def _chunks(draft: Draft, work: Workload, settings: Settings) -> Iterator[Chunk]:
    for names in work.chunks:
        records = draft.records([*names, SHARED_JOBS] if work.shared_jobs else names)
        mine = {name: settings.cohorts[name] for name in names if name in settings.cohorts}
        yield Chunk(names, records.events, records.jobs, settings.model_copy(update={"cohorts": mine}))


def pipeline(request: RunRequest, executor: Executor, progress: Progress = lambda *_: None) -> RunResult:
    """Publish everything or nothing, then write the report."""
    started_at, settings = datetime.datetime.now(datetime.UTC), request.settings
    if request.report is not None and request.report.resolve() == request.warehouse.resolve():
        raise InputError("The report would overwrite the warehouse. Give them different names.")
    with drafting(request.warehouse, request.wait_seconds) as draft:
        progress("Reading", 0, 0)
        ingested = executor.call(ingest, draft, request)

        def each_chunk(
            name: str, stage: Callable[[Chunk], Mapping[str, pd.DataFrame]], work: Workload
        ) -> None:
            done, cohorts = 0, sum(map(len, work.chunks))
            progress(name, done, cohorts)
            results = executor.map(
                stage, _chunks(draft, work, settings), work.seconds * (len(work.chunks) > 1)
            )
            with draft.connect() as connection:
                for tables, names in zip(results, work.chunks, strict=True):
                    store_results(connection, draft.run_id, tables)
                    done += len(names)
                    progress(name, done, cohorts)

        work = executor.call(find_work, draft, settings, reuse=True)
        each_chunk("Fitting", analyse, work)
        if request.cutoff is not None:
            everything = executor.call(find_work, draft, settings, reuse=False)
            each_chunk("Backtesting", partial(backtest, cutoff=request.cutoff), everything)
        progress("Publishing", 0, 0)
        executor.call(publish, draft, work, started_at, settings)

    report, warnings = request.report, [*ingested.warnings, *work.warnings]
    if report is not None:
        progress("Writing the report", 0, 0)
        try:
            executor.call(write_report, request.warehouse, report)
        except Exception as error:  # the results are published, and must not be reported as lost
            logger.debug("The report failed", exc_info=error)
            warnings.append(f"The results are published, but the report was not written: {error}")
            report = None
    counts = ingested.rows_read, ingested.rows_rejected, ingested.rows_added
    refitted = sum(map(len, work.chunks))
    return RunResult(draft.run_id, request.warehouse, report, *counts, len(work.shown), refitted, warnings)


def execute(
    request: RunRequest,
    *,
    prefect: bool | None = None,
    dask: str | None = None,
    progress: Progress = lambda *_: None,
) -> RunResult:
    """As a Prefect flow if that is asked for or a Prefect API is configured, and otherwise directly."""
    from .prefect_environment import api_is_configured

    if prefect or dask or (prefect is None and api_is_configured()):
        from .orchestration import run_as_flow

        return run_as_flow(request, dask, progress)
    return pipeline(request, LocalExecutor(request.workers), progress)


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
    if isinstance(settings, Mapping):
        settings = parse_settings(settings)
    elif not isinstance(settings, Settings):
        settings = load_settings(settings)
    if isinstance(sources, str | Path | pd.DataFrame):
        sources = [sources]
    page = None if report is None else Path(report)
    request = RunRequest(list(sources), settings, Path(warehouse), page, backtest_cutoff, workers=workers)
    return execute(request, prefect=prefect, dask=dask)
