"""A Prefect server on loopback that cannot outlive the process that started it.

The server stops when its standard input closes, which happens however its owner ends, SIGKILL included.
"""

import asyncio
import logging
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from .prefect_environment import switch_analytics_off

HOST = "127.0.0.1"  # the server asks for no password, so other machines must not reach it
_START_SECONDS = 300.0  # only ends a hang: a start may wait for another server, then migrate its database
_STOP_SECONDS = 10.0  # time for the server to close its database, before it is ended by force


@contextmanager
def own_server(*, scheduling: bool, port: int = 0) -> Iterator[str]:
    """Yield the URL of a new server's API. Only one that is `scheduling` has a scheduler and a UI."""
    switch_analytics_off()
    command = [sys.executable, "-P", "-m", __name__, str(port), "scheduling" if scheduling else "plain"]
    debug = logging.getLogger("hozen").isEnabledFor(logging.DEBUG)
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if debug else log,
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
