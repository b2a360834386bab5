"""The pipeline as a Prefect flow, with one task for each stage and each chunk.

Prefect is told names, states and times. Records and tables go round it, in closures, so that no Prefect
setting can store them.
"""

from .prefect_environment import api_is_configured, switch_analytics_off

switch_analytics_off()

# ruff: noqa: E402
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import flow, get_client, get_run_logger, runtime, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
from prefect.client.schemas.objects import TERMINAL_STATES, State
from prefect.context import FlowRunContext, SyncClientContext
from prefect.settings import temporary_settings

from ..warehouse.draft import WAIT_SECONDS
from ..warehouse.errors import InputError, WarehouseError
from ..warehouse.overview import overview
from ..warehouse.text import printable
from .artifact import label, markdown
from .cluster import on_cluster
from .executors import Executor, Item, LocalExecutor, Params, Result
from .pipeline import Progress, RunRequest, RunResult, pipeline, silent
from .prefect_outage import RETRIES, Patience, send_what_is_queued
from .prefect_server import quiet, session
from .settings import load_settings
from .summary import opening

FLOW_NAME = "hozen"  # shared by single and scheduled runs, so that Prefect lists them together
MOST_NAMES = 20  # of files, among a flow run's parameters, whose size Prefect limits
LOST = "The Prefect API failed during the run, so its record of the run is incomplete."
_HISTORY_SECONDS = 15.0  # the most that a finished run is held up for the sake of its task history


@task(cache_policy=NO_CACHE, persist_result=False, retries=0)
def _perform(work: Callable[[], None]) -> None:
    work()


def _as_task(name: str, work: Callable[[], Result], run_name: str | None = None, **options: Any) -> Result:
    results: list[Result] = []
    named = _perform.with_options(name=name, task_run_name=run_name or name, **options)
    named(lambda: results.append(work()))
    return results.pop()


def _name_of(stage: Callable[..., object]) -> str:
    return (stage.func if isinstance(stage, partial) else stage).__name__


class PrefectExecutor:
    """Makes a task of each stage and chunk, and leaves where they run to another executor.

    That executor works on several chunks at once. A chunk's task lasts while the flow waits for its tables.
    """

    def __init__(self, inner: Executor) -> None:
        self.inner, self.tasks = inner, 0

    def expecting(self, input_bytes: int) -> AbstractContextManager[None]:
        return self.inner.expecting(input_bytes)

    def call(self, stage: Callable[Params, Result], *args: Params.args, **kwargs: Params.kwargs) -> Result:
        self.tasks += 1
        return _as_task(_name_of(stage), lambda: self.inner.call(stage, *args, **kwargs))

    def map(self, stage: Callable[[Item], Result], items: Iterable[Item], seconds: float) -> Iterator[Result]:
        source, name = iter(items), _name_of(stage)
        upcoming = deque(islice(source, 1))  # one ahead, to know whether another task is needed
        drawn = done = 0

        def draw() -> Iterator[Item]:
            nonlocal drawn
            while upcoming:
                upcoming.extend(islice(source, 1))
                drawn += 1
                yield upcoming.popleft()

        results = self.inner.map(stage, draw(), seconds)
        while upcoming or done < drawn:
            done += 1
            self.tasks += 1
            yield _as_task(name, lambda: next(results), f"{name}-{done}")
        yield from results  # none are left, but the executor must reach its end


def _executor(request: RunRequest, dask_address: str | None) -> AbstractContextManager[Executor]:
    return on_cluster(dask_address) if dask_address else nullcontext(LocalExecutor(request.workers))


def _leave_summary(result: RunResult) -> None:
    try:
        brief = overview(result.warehouse)
        get_run_logger().info("%s", opening(result, brief))
        create_markdown_artifact(markdown(result, brief), f"hozen-{label(result.warehouse)}", "Run summary")
    except Exception as error:  # the results are published, and must not be reported as lost
        get_run_logger().warning("The summary was not stored", exc_info=error)
        result.warnings.append(f"The results are published, but Prefect did not get their summary: {error}")


def _await_history(flow_run: UUID, tasks: int) -> None:
    """A server records tasks a little after they end, and would lose the last if it were stopped at once."""
    deadline = time.monotonic() + _HISTORY_SECONDS
    mine = FlowRunFilter.model_validate({"id": {"any_": [flow_run]}})
    ended = TaskRunFilter.model_validate({"state": {"type": {"any_": list(TERMINAL_STATES)}}})
    with suppress(Exception), get_client(sync_client=True) as client:  # it is only history
        while tasks and time.monotonic() < deadline:
            if client.read_task_runs(flow_run_filter=mine, task_run_filter=ended, offset=tasks - 1):
                return
            time.sleep(0.1)


def _names(request: RunRequest) -> list[str]:
    sources = request.sources or request.settings.inputs
    names = [printable(one) if isinstance(one, str | Path) else "data frame" for one in sources[:MOST_NAMES]]
    return names + [f"and {len(sources) - len(names):,} more"] * (len(sources) > len(names))


def run_as_flow(request: RunRequest, dask: str | None = None, progress: Progress = silent) -> RunResult:
    """Run once as a flow, on the configured API or a temporary server. Errors are the pipeline's own.

    An API that answers at the start and fails later costs only its own record of the run.
    """
    subflow = FlowRunContext.get() is not None
    temporary = not subflow and not api_is_configured()
    patience, outcome = Patience(), Future[RunResult]()
    with ExitStack() as stack:
        stack.enter_context(quiet())
        executor = PrefectExecutor(stack.enter_context(_executor(request, dask)))
        if not subflow:
            stack.enter_context(session())
        stack.enter_context(temporary_settings({"client.max_retries": RETRIES}))
        stack.enter_context(patience.over(stack.enter_context(SyncClientContext.get_or_create()).client))
        flow_runs: list[UUID] = []

        @flow(name=FLOW_NAME, persist_result=False, retries=0)
        def once(files: list[str], warehouse: str) -> RunResult:
            flow_runs.append(UUID(runtime.flow_run.id))
            try:
                outcome.set_result(pipeline(request, executor, progress))
            except BaseException as error:  # Prefect's own would hide it, if the API cannot be told
                outcome.set_exception(error)
                raise
            _leave_summary(outcome.result())
            return outcome.result()

        recorded = False
        try:
            once(_names(request), printable(request.warehouse))
            recorded = True
        except Exception:
            if not outcome.done():
                if not patience.failing:
                    raise
                outcome.set_result(pipeline(request, executor.inner, progress))
        finally:
            if not subflow:
                recorded &= send_what_is_queued(wait=not patience.failing)
            if temporary and flow_runs and not patience.failing:
                _await_history(flow_runs[0], executor.tasks)
    result = outcome.result()
    result.warnings.extend([] if recorded else [LOST])
    return result


def _may_pass(_task: object, _run: object, state: State[Any]) -> bool:
    """A file that the system would not read is bad input to a user, but its share or its lock may return."""
    cause = state.data
    while isinstance(cause, InputError):
        cause = cause.__cause__
    unreadable = isinstance(cause, OSError) and cause.errno is not None
    return unreadable or isinstance(state.data, WarehouseError | OSError)


@flow(name=FLOW_NAME, persist_result=False, retries=0)
def fleet_flow(
    files: list[str] | None = None,
    config: str | None = None,
    warehouse: str = "fleet.duckdb",
    report: str | None = None,
    dask: str | None = None,
    workers: int | None = None,
    wait: float = WAIT_SECONDS,
    retries: int = 3,
    retry_delay: float = 60.0,
) -> RunResult:
    """Read new exports, fit every cohort, find its best policy, and publish the results.

    Args:
        files: Exports or patterns; by default, the settings' inputs.
        config: The settings file, read anew for each run; by default, hozen.toml if there is one.
        warehouse: The DuckDB file to publish to.
        report: Where to write the report; by default, none is written.
        dask: The address of a Dask scheduler to fit on.
        workers: Processes to fit with, without Dask; by default, one for each core.
        wait: Seconds to wait for another writer.
        retries: How often to try again after a fault that may pass. Bad input is never tried again.
        retry_delay: Seconds between tries.
    """

    def attempt() -> RunResult:
        page = Path(report) if report else None
        request = RunRequest(files or [], load_settings(config), Path(warehouse), page, None, wait, workers)
        with _executor(request, dask) as executor:
            return pipeline(request, PrefectExecutor(executor))

    result = _as_task(
        "run", attempt, retries=retries, retry_delay_seconds=retry_delay, retry_condition_fn=_may_pass
    )
    _leave_summary(result)
    return result
