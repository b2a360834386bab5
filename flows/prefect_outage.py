"""Getting on without a Prefect API that has gone away.

Left alone, Prefect tries each request for up to six minutes, and at exit each queued event for two more. It
has no setting for the second, so this module reaches into its client and its queues.
"""

import concurrent.futures
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from time import monotonic
from typing import Any

ANSWER_SECONDS = 10.0  # allows for a busy or restarting API, yet gives up while the user is watching
RETRIES = 2  # Prefect pauses for about 2 s and then 4, which with its tries to connect fills that time
_ANEW_SECONDS = 60.0  # after which an API that failed early in a run is asked again
_CANCELS = 10  # a queue may wait on the network again in each step of closing
# Where Prefect's queues complain, past the logger "prefect".
_QUEUE_LOGS = ("prefect._internal.concurrency", "EventsWorker", "APILogWorker")


class Patience:
    """Refuses further requests once the API has given no good answer for `ANSWER_SECONDS`."""

    def __init__(self) -> None:
        self.since: float | None = None

    @property
    def failing(self) -> bool:
        return self.since is not None

    def _asking(self, request: Any) -> None:
        if self.since is None or monotonic() > self.since + _ANEW_SECONDS:
            self.since = monotonic()
        if (left := self.since + ANSWER_SECONDS - monotonic()) <= 0:
            raise ConnectionError("it stopped answering")
        # Prefect's transport tries four times to connect.
        request.extensions["timeout"] = {"connect": left / 4, "read": left, "write": left, "pool": left}

    def _answered(self, response: Any) -> None:
        if response.status_code < 500 and response.status_code not in (408, 429):
            self.since = None

    @contextmanager
    def over(self, client: Any) -> Iterator[None]:
        """For the requests of this synchronous Prefect client."""
        with ExitStack() as stack:
            for event, hook in (("request", self._asking), ("response", self._answered)):
                hooks = client._client.event_hooks[event]
                hooks.append(hook)
                stack.callback(hooks.remove, hook)
            yield


@contextmanager
def quiet_queues() -> Iterator[None]:
    """Hozen gives one warning in place of their many."""
    with ExitStack() as stack:
        stack.callback(setattr, logging, "raiseExceptions", logging.raiseExceptions)
        logging.raiseExceptions = False
        for logger in map(logging.getLogger, _QUEUE_LOGS):
            logger.addFilter(nothing := logging.Filter("nothing"))  # Prefect's own logger ignores its level
            stack.callback(logger.removeFilter, nothing)
        yield


def send_what_is_queued(*, wait: bool = True) -> bool:
    """Whether Prefect's logs and events went in time. The rest are dropped, so that the process can end."""
    with suppress(ImportError, AttributeError):  # a later Prefect may differ, and will then wait at exit
        from prefect._internal.concurrency.services import _active_services

        queues = [queue for queue in list(_active_services) if type(queue).__name__ in _QUEUE_LOGS]
        tasks = {queue._drain(at_exit=True): task for queue in queues for task in [queue._task] if task}
        _, late = concurrent.futures.wait(tasks, ANSWER_SECONDS * wait)
        in_time = not late
        for _ in range(_CANCELS):
            for task in (tasks[future] for future in late):
                task.get_loop().call_soon_threadsafe(task.cancel)
            _, late = concurrent.futures.wait(late, 0.1)
        return in_time
    return True
