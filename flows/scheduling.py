"""Serving the flow on a cron schedule. Each run is a process of its own, and there is one at a time."""

import asyncio
import io
import logging
import multiprocessing
import multiprocessing.util
import os
import signal
import sys
import threading
import time
from contextlib import ExitStack, redirect_stdout, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import wraps
from typing import TYPE_CHECKING, Any
from uuid import UUID
from zoneinfo import ZoneInfo

from ..warehouse.errors import InputError
from ..warehouse.overview import overview
from ..warehouse.text import printable, quoted
from .prefect_environment import api_is_configured, prepare_for_prefect
from .prefect_outage import Patience, quiet_queues, send_what_is_queued
from .prefect_server import debugging, session, without_password
from .summary import all_warnings, opening
from .time_zone import zone_named

if TYPE_CHECKING:
    from prefect.client.schemas.objects import FlowRun, State

    from .pipeline import RunResult

_POLL_SECONDS = 3.0  # trades how late a run may start against requests to the API
_STOP_SECONDS = 5.0  # time for an orphaned run to discard its draft, before it is ended by force
_LEAVE_SECONDS = 30.0  # time to cancel a run and pause the deployment, before the API is taken to be gone
_unshown: list["RunResult"] = []  # in a run's process: Prefect calls no hook for a state it cannot report


@dataclass(frozen=True)
class Timetable:
    cron: str
    zone: ZoneInfo

    @classmethod
    def parse(cls, cron: str, timezone: str | None) -> "Timetable":
        """With no zone, this machine's, as cron has it."""
        timetable = cls(" ".join(cron.split()), zone_named(timezone))
        try:
            timetable.next_run()
        except (ValueError, IndexError) as error:
            raise InputError(
                f"{quoted(cron)} is not a cron expression that will ever fire. Give minute, hour, day, month "
                'and weekday in quotes, as in --cron "0 6 * * *" for 06:00 every day.'
            ) from error
        return timetable

    def next_run(self) -> datetime:
        """As the server's scheduler reckons it."""
        prepare_for_prefect()
        from prefect.server.schemas.schedules import CronSchedule

        schedule = CronSchedule(cron=self.cron, timezone=self.zone.key)
        first: datetime = asyncio.run(schedule.get_dates(n=1))[0]
        return first


def _stop_with_schedule() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_STOP_SECONDS)
        os._exit(1)


def _cancel_overdue(run: "FlowRun") -> None:
    """This run reads all that those waiting behind it would, so a backlog is one run and not many."""
    from prefect import get_client
    from prefect.states import Cancelled

    if run.deployment_id is None:
        return
    with get_client(sync_client=True) as client:
        for other in client.get_scheduled_flow_runs_for_deployments([run.deployment_id], datetime.now(UTC)):
            if other.auto_scheduled and other.parameters == run.parameters:
                client.set_flow_run_state(other.id, Cancelled(message=f"Covered by {run.name}."), force=True)


def _on_exit(patience: Patience, stack: ExitStack) -> None:
    from .orchestration import LOST

    with stack:
        _show()
        if not send_what_is_queued(wait=not patience.failing) or patience.failing:
            print(f"{_now()} Warning: {LOST}", file=sys.stderr, flush=True)


def _on_running(flow: object, flow_run: "FlowRun", state: object) -> None:
    from prefect import get_client

    if multiprocessing.parent_process():
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the schedule gets Ctrl-C too, and cancels this run
        threading.Thread(target=_stop_with_schedule, daemon=True).start()
        patience, stack = Patience(), ExitStack()
        stack.enter_context(patience.over(get_client(sync_client=True)))
        if not debugging():  # Prefect's console is switched off
            stack.enter_context(quiet_queues())
            logging.getLogger("hozen").addHandler(logging.StreamHandler())
        # Unlike `atexit`, this comes before Prefect waits for its queues.
        multiprocessing.util.Finalize(None, _on_exit, (patience, stack), exitpriority=0)
    _cancel_overdue(flow_run)


def _now() -> str:
    return datetime.now().astimezone().isoformat(" ", "seconds")


def _show() -> None:
    while _unshown:
        result = _unshown.pop()
        brief = overview(result.warehouse)
        for warning in all_warnings(result, brief):
            print(f"Warning: {warning}", file=sys.stderr, flush=True)
        print(f"{_now()} {opening(result, brief)}", flush=True)


def _on_completion(flow: object, flow_run: object, state: object) -> None:
    _show()


def _on_failure(flow: object, flow_run: object, state: "State[Any]") -> None:
    reason = "\n".join(map(printable, str(state.result(raise_on_failure=False)).split("\n")))
    print(f"{_now()} Error: {reason}", file=sys.stderr, flush=True)


def _on_crashed(flow: object, flow_run: object, state: "State[Any]") -> None:
    print(f"{_now()} Error: The run was cut short. {printable(state.message)}", file=sys.stderr, flush=True)


def _run(files: list[str], *args: Any, **kwargs: Any) -> "RunResult":
    from .orchestration import fleet_flow

    _unshown.append(fleet_flow.fn(files, *args, **kwargs))
    return _unshown[-1]


def _served(own_files: list[str]) -> Any:
    """`fleet_flow` with its hooks. It carries the files, which may be too many for Prefect's parameters."""
    from prefect import flow

    from .orchestration import FLOW_NAME, fleet_flow

    @wraps(fleet_flow.fn)
    def scheduled(files: list[str] | None = None, *args: Any, **kwargs: Any) -> "RunResult":
        return _run(files or own_files, *args, **kwargs)

    served = flow(name=FLOW_NAME, persist_result=False, retries=0)(scheduled)
    served = served.with_options(on_running=[_on_running], on_completion=[_on_completion])
    return served.with_options(on_failure=[_on_failure], on_crashed=[_on_crashed])


def _leave_in_time(runner: Any) -> None:
    while not runner.stopping:
        time.sleep(1)
    time.sleep(_LEAVE_SECONDS)
    print("Warning: Prefect did not confirm the stop, so the deployment may not be paused.", file=sys.stderr)
    os._exit(0)


async def _serve(name: str, timetable: Timetable, parameters: dict[str, Any], url: str, now: bool) -> None:
    from prefect import get_client
    from prefect.exceptions import PrefectHTTPStatusError
    from prefect.runner import Runner
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    from .orchestration import FLOW_NAME, MOST_NAMES

    runner = Runner(name, query_seconds=_POLL_SECONDS, prefetch_seconds=0, limit=1)
    hooked = _served(parameters["files"])
    if len(parameters["files"]) > MOST_NAMES:
        parameters = parameters | {"files": []}
    cron = Cron(timetable.cron, timezone=timetable.zone.key)
    deployment: UUID = await runner.aadd_flow(
        hooked, name=name, schedule=cron, parameters=parameters, entrypoint_type=EntrypointType.MODULE_PATH
    )
    async with get_client() as client:
        with suppress(PrefectHTTPStatusError):  # the scheduler does this too, but would miss a time close by
            await client.request("POST", "/deployments/{id}/schedule", path_params={"id": deployment})
        upcoming = await asyncio.to_thread(timetable.next_run)
        if now:
            await client.create_flow_run_from_deployment(deployment)
    print(
        f"Serving {FLOW_NAME}/{printable(name)} on the Prefect API at {without_password(url)}\n"
        f"Next run: {upcoming:%Y-%m-%d %H:%M:%S} {timetable.zone.key}. Stop with Ctrl-C.",
        file=sys.stderr,
    )
    signal.signal(signal.SIGINT, runner.handle_sigterm)
    threading.Thread(target=_leave_in_time, args=(runner,), daemon=True).start()
    await runner.start()


def serve(name: str, timetable: Timetable, parameters: dict[str, Any], *, port: int, now: bool) -> None:
    """Serve `fleet_flow` until Ctrl-C or SIGTERM. It takes over the process's signals and environment."""
    if port and api_is_configured():
        raise InputError("--port is for Hozen's own Prefect server, but an API is configured. Leave it out.")
    if not debugging():
        os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"  # for the runs' processes
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: sys.exit(0))
    with session(scheduling=True, port=port) as url:
        os.environ["PREFECT_API_URL"] = url
        try:
            # The runner prints tracebacks to stdout when it gives up.
            with redirect_stdout(sys.stderr if debugging() else io.StringIO()):
                asyncio.run(_serve(name, timetable, parameters, url, now))
        except Exception as error:
            logging.getLogger("hozen").debug("The runner stopped", exc_info=error)
            raise ConnectionError(
                f"The schedule has stopped, because the Prefect API at {without_password(url)} failed "
                f"({printable(error)}). Start it again when that server is well."
            ) from error
