"""A Prefect API to talk to: the configured one, or a server on loopback that cannot outlive its owner.

The server stops when its standard input closes, which happens however its owner ends, SIGKILL included.
"""

import asyncio
import gc
import logging
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from urllib.request import getproxies

from . import prefect_outage
from .prefect_environment import api_url, switch_analytics_off

HOST = "127.0.0.1"  # the server asks for no password, so other machines must not reach it
_START_SECONDS = 300.0  # only ends a hang: a start may wait for another server, then migrate its database
_STOP_SECONDS = 10.0  # time for the server to close its database, before it is ended by force


@contextmanager
def own_server(*, scheduling: bool, port: int = 0) -> Iterator[str]:
    """Yield the URL of a new server's API. Only one that is `scheduling` has a scheduler and a UI."""
    switch_analytics_off()
    command = [sys.executable, "-P", "-m", __name__, str(port), "scheduling" if scheduling else "plain"]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if debugging() else log,
            start_new_session=True,  # Ctrl-C must leave it up, to be told how the run ended
        ) as server,
    ):
        assert server.stdout is not None
        url = server.stdout.readline().decode().strip()
        if not url:
            server.wait()
            log.seek(0)
            lines = log.read().decode(errors="replace").splitlines()
            reason = next((line for line in reversed(lines) if "Error" in line), "no reason was given")
            raise ConnectionError(
                f"A Prefect server could not be started on {HOST} ({reason.strip()}). Check that the port is "
                "free and that PREFECT_HOME can be written, or set PREFECT_API_URL to a running server."
            )
        yield url


def debugging() -> bool:
    return logging.getLogger("hozen").isEnabledFor(logging.DEBUG)


def without_password(url: str) -> str:
    return re.sub(r"//[^/]*@", "//", url)


@contextmanager
def quiet() -> Iterator[None]:
    """Keep Prefect's log off the terminal, unless debugging. Its API still gets every line."""
    switch_analytics_off()
    from prefect.logging.configuration import ensure_logging_setup

    ensure_logging_setup()  # which would otherwise undo this at the first flow
    logger, sink = logging.getLogger("prefect"), logging.NullHandler()
    before = logger.propagate
    logger.addHandler(sink)
    logger.propagate = before and debugging()
    try:
        with nullcontext() if debugging() else prefect_outage.quiet_queues():
            yield
    finally:
        logger.propagate = before
        logger.removeHandler(sink)


def _check(url: str) -> None:
    """Prefect's client would wait a minute for each of several tries."""
    from prefect.client.orchestration import get_client
    from prefect.settings import get_current_settings, temporary_settings

    try:
        with (
            temporary_settings({"client.max_retries": 0}),
            get_client(httpx_settings={"timeout": prefect_outage.ANSWER_SECONDS}, sync_client=True) as client,
        ):
            client.read_flows(limit=1)
            if get_current_settings().client.server_version_check_enabled:
                client.raise_for_api_version_mismatch_once()
    except Exception as error:
        reason = without_password(str(error).partition("\n")[0]) or type(error).__name__
        raise ConnectionError(
            f"The Prefect API at {without_password(url)} cannot be used ({reason}). Start that server, or "
            "correct PREFECT_API_URL and its key; `prefect config view` shows where they are set. "
            "`hozen run --no-prefect` needs no server."
        ) from error


@contextmanager
def session(*, scheduling: bool = False, port: int = 0) -> Iterator[str]:
    """Point Prefect at the configured API, or else at a server of our own, and yield the URL."""
    switch_analytics_off()
    from prefect.settings import temporary_settings

    with ExitStack() as stack:
        stack.enter_context(quiet())
        url = configured = api_url()
        if url is None:
            if proxies := getproxies():
                os.environ["no_proxy"] = ",".join(filter(None, (proxies.get("no"), HOST)))
            url = stack.enter_context(own_server(scheduling=scheduling, port=port))
        stack.enter_context(temporary_settings({"api.url": url}))
        if configured:
            _check(url)
        stack.callback(prefect_outage.send_what_is_queued)
        yield url


def _serve(port: int, *, scheduling: bool) -> None:
    to_owner = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    ready, released = threading.Event(), threading.Event()

    def stop_with_owner() -> None:
        while os.read(0, 1):
            pass
        released.set()
        ready.wait()  # a database that is half migrated would not open again
        time.sleep(_STOP_SECONDS)
        os._exit(1)

    def give_up() -> None:
        if not ready.wait(_START_SECONDS):
            print(f"TimeoutError: not ready after {_START_SECONDS:g} s", file=sys.stderr, flush=True)
            os._exit(1)

    for watch in (stop_with_owner, give_up):
        threading.Thread(target=watch, daemon=True).start()
    listener = socket.create_server((HOST, port))
    origin = f"http://{HOST}:{listener.getsockname()[1]}"
    os.environ["PREFECT_API_URL"] = f"{origin}/api"
    os.environ["PREFECT_SERVER_API_BASE_PATH"] = "/api"
    os.environ.setdefault("PREFECT_SERVER_REGISTER_BLOCKS_ON_START", "false")
    os.environ.setdefault("PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS", origin)  # and no other web page

    gc.disable()  # starting makes a million objects and little garbage
    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    app = create_app(ephemeral=not scheduling, final=True)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=1))
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)

    async def serve() -> None:
        with FileLock(home / "hozen-server.lock"):  # two servers must not migrate one database at once
            if released.is_set():
                return
            serving = asyncio.create_task(server.serve([listener]))
            while not (server.started or serving.done()):
                await asyncio.sleep(0.05)
        ready.set()
        gc.freeze()
        gc.enable()
        if server.started and not released.is_set():
            print(f"{origin}/api", file=to_owner, flush=True)
        while not (released.is_set() or serving.done()):
            await asyncio.sleep(0.1)
        server.should_exit = True
        await serving

    asyncio.run(serve())


if __name__ == "__main__":
    _serve(int(sys.argv[1]), scheduling=sys.argv[2] == "scheduling")
    os._exit(0)  # unloading Prefect takes a second, which the owner would wait for
