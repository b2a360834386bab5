"""The main job, defined once over plain stages: ingest, analyse, fund the plan, publish, report."""

import datetime
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ..analysis.chunk import SHARED_JOBS, Chunk
from ..analysis.tables import Frames
from ..warehouse.cohort_states import cohort_states, load_names
from ..warehouse.draft import WAIT_SECONDS, Draft, drafting
from ..warehouse.errors import InputError
from ..warehouse.ingest import Ingested
from ..warehouse.query import query
from ..warehouse.results import store_results
from ..warehouse.schema import identifier
from ..warehouse.traits import cohort_traits
from .executors import Executor, fresh_bytes
from .planning import fund_plan
from .settings import Settings
from .stages import Cutoff, analyse, backtest, chunk_of
from .unused import check_use, names_any
from .workload import Workload, plan_workload

Source: TypeAlias = str | Path | pd.DataFrame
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

    def _repr_html_(self) -> str:
        """For notebooks. The classes keep MathJax from reading a $ in a name as a formula."""
        rows = self.view("recommendations").fillna({"verdict": "", "headline": ""})
        rows = rows[["cohort", "verdict", "headline"]]
        table = rows.to_html(index=False, max_rows=20, border=0, classes="tex2jax_ignore mathjax_ignore")
        read = f"{self.rows_read:,} rows read, {self.rows_rejected:,} set aside"
        return f"<p><b>Run {self.run_id}</b>: {read}</p>{table}"


def silent(stage: str, done: int, cohorts: int) -> None:
    """Shows no progress."""


def ingest(draft: Draft, request: RunRequest) -> Ingested:
    return draft.ingest(request.sources or request.settings.inputs, request.settings)


def find_work(draft: Draft, settings: Settings, *, reuse: bool) -> Workload:
    with draft.connect() as connection:
        unused = check_use(settings, cohort_traits(connection)) if reuse and names_any(settings) else []
        work = plan_workload(cohort_states(connection), settings, draft.run_id, reuse=reuse)
    return replace(work, warnings=[*work.warnings, *unused])


def analyse_sample(draft: Draft, work: Workload, settings: Settings) -> Workload:
    """Returns the rest of the work."""
    [chunk] = chunks_of(draft, replace(work, chunks=[work.sample]), settings)
    tables = analyse(chunk)
    with draft.connect() as connection:
        store_results(connection, draft.run_id, tables)
    return work.after_sample(tables.get("fits"))


def publish(draft: Draft, work: Workload, started_at: datetime.datetime, settings: Settings) -> None:
    with draft.connect() as connection:
        store_results(connection, draft.run_id, {"run_cohorts": work.shown})
    given = settings.model_dump_json(exclude_defaults=True)
    draft.publish(started_at, version("hozen"), given, settings.keep_runs)


def write_report(warehouse: Path, report: Path) -> None:
    from ..report import write_report

    write_report(warehouse, report)


def chunks_of(draft: Draft, work: Workload, settings: Settings) -> Iterator[Chunk]:
    with draft.connect() as connection:
        files = load_names(connection)
    for names in work.chunks:
        records = draft.records([*names, SHARED_JOBS] if work.shared_jobs else names)
        chunk = chunk_of(names, records.events, records.jobs, settings)
        yield replace(chunk, set_aside=records.set_aside, files=files)


def pipeline(request: RunRequest, executor: Executor, progress: Progress = silent) -> RunResult:
    """Publish everything or nothing, then write the report."""
    started_at, settings = datetime.datetime.now(datetime.UTC), request.settings
    if request.report is not None and request.report.resolve() == request.warehouse.resolve():
        raise InputError("The report would overwrite the warehouse. Give them different names.")
    expected = fresh_bytes(request.sources or settings.inputs, request.warehouse)
    with executor.expecting(expected), drafting(request.warehouse, request.wait_seconds) as draft:
        progress("Reading", 0, 0)
        ingested = executor.call(ingest, draft, request)

        def each_chunk(name: str, stage: Callable[[Chunk], Frames], work: Workload, done: int = 0) -> None:
            cohorts = done + sum(map(len, work.chunks))
            progress(name, done, cohorts)
            seconds = work.seconds * (len(work.chunks) > 1)
            results = executor.map(stage, chunks_of(draft, work, settings), seconds)
            for tables, names in zip(results, work.chunks, strict=True):
                with draft.connect() as connection:  # within it, a worker's error would be blamed on the disk
                    store_results(connection, draft.run_id, tables)
                done += len(names)
                progress(name, done, cohorts)

        work = executor.call(find_work, draft, settings, reuse=True)
        rest = executor.call(analyse_sample, draft, work, settings) if work.sample else work
        each_chunk("Fitting", analyse, rest, len(work.sample))
        if request.cutoff is not None:
            everything = executor.call(find_work, draft, settings, reuse=False)
            each_chunk("Backtesting", partial(backtest, cutoff=request.cutoff), everything)
        if settings.plan is not None:
            executor.call(fund_plan, draft, work, settings.plan)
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
