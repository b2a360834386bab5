"""Worker processes on this machine, and what is done when one is killed.

Each has a socket of its own. The ready-made pools share one pipe, and wait for ever if a worker is killed
while writing to it.
"""

import gc
import logging
import os
import pickle
import signal
import socket
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from logging.handlers import QueueHandler
from queue import SimpleQueue
from typing import Any

from ..models.compiled import warn_once

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
logger = logging.getLogger("hozen")


def _send(link: socket.socket, message: bytes) -> None:
    link.sendall(len(message).to_bytes(8))
    link.sendall(message)


def _receive(link: socket.socket) -> bytearray:
    def exactly(size: int) -> bytearray:
        rest = memoryview(whole := bytearray(size))
        while rest:  # in one call if possible, since each must wait its turn for the interpreter
            if not (count := link.recv_into(rest, 0, socket.MSG_WAITALL)):
                raise ConnectionResetError
            rest = rest[count:]
        return whole

    return exactly(int.from_bytes(exactly(8)))


def _leave_with(parent: int) -> None:
    """End this worker when the run that started it is gone, even if it was killed."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _answer(request: bytearray, log: "SimpleQueue[logging.LogRecord]") -> bytes:
    result = failure = None
    try:
        stage, item = pickle.loads(request)
        result = stage(item)
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        failure = error
    lines = [(record.levelno, record.getMessage()) for record in (log.get() for _ in range(log.qsize()))]
    return pickle.dumps((result, failure, lines), pickle.HIGHEST_PROTOCOL)


def _serve(link: socket.socket, parent: int, level: int, modules: Sequence[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the run gets Ctrl-C too, and ends its workers
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()
    log: SimpleQueue[logging.LogRecord] = SimpleQueue()
    logger.addHandler(QueueHandler(log))
    logger.setLevel(level)
    gc.disable()  # imports make many objects and no garbage
    with suppress(Exception):  # the work will meet it again, and report it
        for module in modules:
            import_module(module)
    gc.freeze()
    gc.enable()
    with suppress(ConnectionError):
        while True:
            _send(link, _answer(_receive(link), log))


class _Worker:
    def __init__(self, modules: Sequence[str]) -> None:
        # Unlike multiprocessing, loky does not run the user's script again.
        from loky.backend import get_context

        self.link, theirs = socket.socketpair()
        with theirs:
            for end in (self.link, theirs):
                end.setblocking(True)
            arguments = theirs, os.getpid(), logger.getEffectiveLevel(), modules
            self.process = get_context("loky").Process(
                target=_serve, args=arguments, env=_ONE_THREAD, daemon=True
            )
            self.process.start()

    def ask(self, request: bytes) -> bytearray | None:
        """None if the worker is dead."""
        with suppress(OSError):
            _send(self.link, request)
            return _receive(self.link)
        return None

    def kill(self) -> None:
        self.process.terminate()
        self.process.join()
        self.link.close()


@dataclass
class _Job:
    pool: "Pool"
    request: bytes
    answer: Future[bytearray | None]

    def result(self) -> Any:
        result, failure, lines = pickle.loads(self.answer.result() or self.pool.alone(self.request))
        for level, line in lines:
            if level == logging.WARNING:
                warn_once(line)
            else:
                logger.log(level, "%s", line)
        if failure is not None:
            raise failure
        return result


class Pool:
    """Starts `size` workers, which import `modules` at once. Close it to end them.

    Work whose worker dies is given to a new one. If that dies too, memory is probably short: the work is
    tried with no other worker alive, and the pool goes on at half its size.
    """

    def __init__(self, size: int, modules: Sequence[str] = ()) -> None:
        self.modules, self.lock, self.closed = modules, threading.Lock(), False
        self.workers: list[_Worker] = []
        self.idle: list[_Worker] = []
        self.resize(size)

    def resize(self, size: int) -> None:
        """Only while there is no work."""
        self.size, self.threads = size, ThreadPoolExecutor(size)
        self.idle += [self._start() for _ in range(size - len(self.idle))]

    def submit(self, stage: Callable[[Any], Any], item: object) -> _Job:
        request = pickle.dumps((stage, item), pickle.HIGHEST_PROTOCOL)
        return _Job(self, request, self.threads.submit(lambda: self._try(request) or self._try(request)))

    def alone(self, request: bytes) -> bytearray:
        self.threads.shutdown()
        self._kill_all()
        if (answer := self._try(request)) is None:
            raise ChildProcessError(
                "One chunk of cohorts ended its worker process three times, the last with no other running. "
                "Nothing was published. Memory is probably short: give the run more, or split the largest "
                "cohort or pool. The system's log says whether it killed the process."
            )
        self.resize(max(1, self.size // 2))
        return answer

    def close(self) -> None:
        with self.lock:
            self.closed = True
        self.threads.shutdown(wait=False, cancel_futures=True)
        for worker in self.workers:
            worker.process.terminate()
        self.threads.shutdown()
        self._kill_all()

    def _start(self) -> _Worker:
        self.workers.append(worker := _Worker(self.modules))
        return worker

    def _kill_all(self) -> None:
        self.idle.clear()
        while self.workers:
            self.workers.pop().kill()

    def _try(self, request: bytes) -> bytearray | None:
        with self.lock:
            if self.closed:
                return None
            worker = self.idle.pop() if self.idle else self._start()
        if (answer := worker.ask(request)) is not None:
            self.idle.append(worker)
        elif not self.closed:
            warn_once("A worker process was killed. If memory is short, give --workers a lower number.")
        return answer
