"""Ways to execute the pipeline's stages. The plain one is here; Prefect's is in `orchestration`."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ParamSpec, Protocol, TypeVar

if TYPE_CHECKING:
    from .workers import Pool

Params = ParamSpec("Params")
Item = TypeVar("Item")
Result = TypeVar("Result")
Result_co = TypeVar("Result_co", covariant=True)

WORTH_PROCESSES = 5.0  # seconds of work; with less, each new process's imports cost more than it saves
BYTES_PER_WORKER = 8_000_000  # of new input: about the two seconds of fitting that are worth a process
_ANALYSIS = ("hozen.flows.stages", "hozen.analysis.stages")


class Executor(Protocol):
    def expecting(self, input_bytes: int) -> AbstractContextManager[None]:
        """Around a run that has so much to read, so that workers can start in the meantime."""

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


def fresh_bytes(sources: Iterable[object], warehouse: Path) -> int:
    """A guess, before reading, at how much input is new. It is 0 unless that outweighs what is stored."""
    from ..warehouse.intake import expand

    size = 0
    with suppress(OSError):  # reading will report it
        stored = warehouse.stat() if warehouse.exists() else None
        for source in sources:
            if isinstance(source, str | Path):
                files = (path.stat() for path in expand(source))
                size += sum(file.st_size for file in files if not stored or file.st_mtime > stored.st_mtime)
        return size if not stored or size > stored.st_size else 0
    return 0


class LocalExecutor:
    """Runs stages in this process, and chunks on `workers` cores: by default all of them."""

    def __init__(self, workers: int | None = None) -> None:
        self.workers = workers
        self.pool: Pool | None = None

    def _at_most(self, useful: int) -> int:
        if useful < 2 or self.workers:
            return min(useful, self.workers or 1)
        from loky import cpu_count  # it knows a container's quota

        return min(useful, int(cpu_count()))

    def _staff(self, workers: int) -> "Pool":
        from .workers import Pool

        if self.pool:
            self.pool.resize(max(workers, self.pool.size))
        self.pool = self.pool or Pool(workers, _ANALYSIS)
        return self.pool

    def _dismiss(self) -> None:
        if self.pool:
            self.pool.close()
        self.pool = None

    @contextmanager
    def expecting(self, input_bytes: int) -> Iterator[None]:
        try:
            if (workers := self._at_most(input_bytes // BYTES_PER_WORKER)) > 1:
                self._staff(workers)
            yield
        finally:
            self._dismiss()

    def call(self, stage: Callable[Params, Result], *args: Params.args, **kwargs: Params.kwargs) -> Result:
        return stage(*args, **kwargs)

    def map(self, stage: Callable[[Item], Result], items: Iterable[Item], seconds: float) -> Iterator[Result]:
        workers = self._at_most(int(seconds / 2)) if seconds >= WORTH_PROCESSES else 0
        try:
            if workers > 1 or (self.pool and seconds):
                pool = self._staff(workers)
                yield from in_order(partial(pool.submit, stage), items, 2 * pool.size)
            else:
                self._dismiss()
                yield from map(stage, items)
        finally:
            self._dismiss()
