"""Ways to execute the pipeline's stages. The plain one is here; Prefect's is in `orchestration`."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import ParamSpec, Protocol, TypeVar

Params = ParamSpec("Params")
Item = TypeVar("Item")
Result = TypeVar("Result")
Result_co = TypeVar("Result_co", covariant=True)

WORTH_PROCESSES = 5.0  # seconds of work; with less, each new process's imports cost more than it saves


class Executor(Protocol):
    def call(self, stage: Callable[Params, Result], *args: Params.args, **kwargs: Params.kwargs) -> Result:
        """Run one stage where the warehouse is."""

    def map(self, stage: Callable[[Item], Result], items: Iterable[Item], seconds: float) -> Iterator[Result]:
        """Run a stage that touches no file on each item, anywhere, and give the results in order.

        `items` must be drawn a few at a time and in the calling thread, since each reads the warehouse.
        `seconds` is a rough guess at the whole work, or 0 if it cannot be shared out.
        """


class Pending(Protocol[Result_co]):
    def result(self) -> Result_co: ...


def in_order(submit: Callable[[Item], Pending[Result]], items: Iterable[Item], cap: int) -> Iterator[Result]:
    """Submit the items with at most `cap` unfinished, so that memory does not grow with the log."""
    waiting: deque[Pending[Result]] = deque()
    for item in items:
        waiting.append(submit(item))
        if len(waiting) >= cap:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


def _leave_with(parent: int) -> None:
    """End this worker when the run that started it is gone, even if it was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class LocalExecutor:
    """Runs stages in this process, and chunks on `workers` cores: by default all of them."""

    def __init__(self, workers: int | None = None) -> None:
        self.workers = workers

    def call(self, stage: Callable[Params, Result], *args: Params.args, **kwargs: Params.kwargs) -> Result:
        return stage(*args, **kwargs)

    def map(self, stage: Callable[[Item], Result], items: Iterable[Item], seconds: float) -> Iterator[Result]:
        import loky  # unlike multiprocessing, it does not run the user's script again in each worker

        workers = min(self.workers or loky.cpu_count(), int(seconds / 2))
        if workers < 2 or seconds < WORTH_PROCESSES:
            yield from map(stage, items)
            return
        env = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        pool = loky.ProcessPoolExecutor(workers, initializer=_leave_with, initargs=(os.getpid(),), env=env)
        try:
            yield from in_order(partial(pool.submit, stage), items, 2 * workers)
        finally:
            pool.shutdown(kill_workers=True)
