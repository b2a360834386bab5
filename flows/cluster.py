"""Analysing chunks on an existing Dask cluster.

A worker gets a chunk's records as bytes and returns its tables as bytes. It opens no file and never loads
Prefect, so it needs a route to neither the warehouse nor the Prefect API.
"""

import asyncio
import logging
import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from platform import python_version
from time import monotonic
from typing import Any, Generic, cast

from ..warehouse.errors import InputError
from ..warehouse.text import printable
from .executors import Item, LocalExecutor, Result, in_order
from .prefect_environment import switch_analytics_off
from .prefect_server import debugging
from .workload import code_digest

ANSWER_SECONDS = 10  # allows for a busy scheduler, yet reports a wrong address while the user is watching
# A cluster with no workers may be scaling up, but the run holds the warehouse's lock.
NO_WORKER_SECONDS = 60.0
# Any difference in code could change results, so it is refused with this one remedy.
_SAME_HOZEN = "Install the same versions on the scheduler and every worker, and restart them."
_LIBRARIES = ("numpy", "pandas", "pyarrow", "pydantic", "scipy")  # whose objects travel, or that do the fits


@cache
def _build() -> str:
    """The version alone would not tell two commits apart. Others' patch releases may differ."""
    others = {"Python": python_version()} | {name: version(name) for name in _LIBRARIES}
    series = ", ".join(f"{name} {'.'.join(number.split('.')[:2])}" for name, number in others.items())
    return f"{version('hozen')} (build {code_digest()[:8]}, {series})"


def _work(build: str, payload: bytes) -> bytes:
    """What a worker runs. It checks each time, since workers may join during a run."""
    if _build() != build:
        raise InputError(f"A Dask worker has Hozen {_build()}, but this is {build}. {_SAME_HOZEN}")
    stage, item = pickle.loads(payload)
    return pickle.dumps(stage(item), pickle.HIGHEST_PROTOCOL)


@dataclass
class _Remote(Generic[Result]):
    executor: "ClusterExecutor"
    future: Any

    def result(self) -> Result:
        return cast(Result, pickle.loads(self.executor.fetch(self.future)))


class ClusterExecutor(LocalExecutor):
    """Runs stages in this process, which is the one writer, and chunks on the cluster."""

    def __init__(self, client: Any, address: str) -> None:
        super().__init__(workers=1)
        self.client, self.address = client, printable(address)
        self.chunks = self.bytes_sent = self.bytes_received = 0

    def map(self, stage: Callable[[Item], Result], items: Iterable[Item], seconds: float) -> Iterator[Result]:
        def submit(item: Item) -> _Remote[Result]:
            # Not scattered: the scheduler keeps it, to give out again if a worker dies.
            payload = pickle.dumps((stage, item), pickle.HIGHEST_PROTOCOL)
            self.chunks += 1
            self.bytes_sent += len(payload)
            with self._reaching(), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                return _Remote(self, self.client.submit(_work, _build(), payload, pure=False))

        return in_order(submit, items, max(8, 2 * self._threads()))

    def fetch(self, future: Any) -> bytes:
        from distributed import KilledWorker

        staffed = monotonic()
        while True:
            try:
                with self._reaching():
                    answer: bytes = future.result(timeout=5)
            except KilledWorker as error:
                raise ConnectionError(
                    f"One chunk ended every Dask worker that tried it, on the cluster at {self.address}. "
                    "Nothing was published. Give the workers more memory, or see their logs."
                ) from error
            except TimeoutError:
                if future.status == "error":
                    raise
            else:
                self.bytes_received += len(answer)
                return answer
            if self._threads():
                staffed = monotonic()
            elif monotonic() - staffed > NO_WORKER_SECONDS:
                raise ConnectionError(
                    f"The Dask cluster at {self.address} has had no workers for {NO_WORKER_SECONDS:g} s. "
                    f"Nothing was published. Start some with `dask worker {self.address}`."
                )

    def _threads(self) -> int:
        with self._reaching():
            return int(sum(self.client.nthreads().values()))

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self.client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise ConnectionError(
                f"The Dask scheduler at {self.address} was lost. Nothing was published. "
                "Run again when it is back."
            ) from error


def check_cluster_request(address: str) -> None:
    """Raise `InputError` for what trying again would not cure."""
    switch_analytics_off()
    try:
        import prefect_dask  # noqa: F401
        from distributed import Security
        from distributed.comm import get_address_host_port
    except ImportError as error:
        raise InputError(
            '--dask needs the extra "dask". Install Hozen again with it, as in `pip install ".[dask]"` in a '
            "clone, or leave --dask out to use this machine's cores."
        ) from error
    try:
        _, port = get_address_host_port(address)
        if not 0 < port < 65536:
            raise ValueError(f"there is no port {port}")
    except ValueError as error:
        refusal = f"{printable(address)} is not a Dask scheduler's address."
        raise InputError(f"{refusal} Give one as tcp://HOST:PORT.") from error
    if address.startswith("tls://") and Security().get_connection_args("client")["ssl_context"] is None:
        raise InputError("A tls:// address needs certificates. Set distributed.comm.tls in Dask's settings.")


async def _greet(address: str) -> None:
    """Dask's client would wait for ever on a port that accepts a connection and then says nothing."""
    from distributed import Security
    from distributed.comm import connect

    comm = await connect(address, **Security().get_connection_args("client"))
    try:
        await comm.write({"op": "identity"})
        if (kind := (await comm.read()).get("type")) != "Scheduler":
            raise ConnectionError(f"it is a {kind}")
    finally:
        comm.abort()


def _refuse_other_versions(client: Any) -> None:
    """Asks first with the standard library alone, which works whatever is installed there."""
    answers = client.run(version, "hozen", on_error="return")
    found = {f"worker {name}": answer for name, answer in answers.items()}
    try:
        found["scheduler"] = client.run_on_scheduler(version, "hozen")
    except ImportError as error:
        found["scheduler"] = error
    for name, theirs in found.items():
        if theirs != version("hozen") and not isinstance(theirs, OSError):  # which is a worker that just died
            has = f"Hozen {printable(theirs)}" if isinstance(theirs, str) else "no Hozen"
            raise InputError(f"The Dask {name} has {has}, but this is {version('hozen')}. {_SAME_HOZEN}")
    for name, theirs in client.run(_build, on_error="return").items():
        if theirs != _build() and not isinstance(theirs, OSError):
            has = f"Hozen {theirs}" if isinstance(theirs, str) else f"a Hozen that does not load ({theirs!r})"
            refusal = f"The Dask worker {name} has {printable(has)}, but this is {_build()}."
            raise InputError(f"{refusal} {_SAME_HOZEN}")


@contextmanager
def on_cluster(address: str) -> Iterator[ClusterExecutor]:
    check_cluster_request(address)
    from prefect_dask import DaskTaskRunner

    with ExitStack() as stack:
        for name in () if debugging() else ("distributed", "distributed.client"):
            logger = logging.getLogger(name)
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        try:
            with ThreadPoolExecutor(1) as thread:  # a notebook's own thread already has an event loop
                thread.submit(asyncio.run, asyncio.wait_for(_greet(address), ANSWER_SECONDS)).result()
            runner = DaskTaskRunner(address=address, client_kwargs={"timeout": ANSWER_SECONDS})
            client = stack.enter_context(runner).client
        except Exception as error:
            raise ConnectionError(
                f"No Dask scheduler answered at {printable(address)} ({printable(error) or 'timed out'}). "
                "Check the address, which is not the dashboard's; start one with `dask scheduler`; or leave "
                "--dask out to use this machine's cores."
            ) from error
        _refuse_other_versions(client)
        yield ClusterExecutor(client, address)
