"""A Prefect API to talk to, and a terminal that Prefect leaves alone."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from urllib.request import getproxies

from .prefect_environment import api_url, switch_analytics_off
from .prefect_server import HOST, own_server

_ANSWER_SECONDS = 10.0  # allows for a busy API, yet reports a dead one while the user is watching


def debugging() -> bool:
    return logging.getLogger("hozen").isEnabledFor(logging.DEBUG)


def without_password(url: str) -> str:
    return re.sub(r"//[^/]*@", "//", url)


@contextmanager
def quiet() -> Iterator[None]:
    """Keep Prefect's log off the terminal, unless debugging. Its API still gets every line."""
    logger, sink = logging.getLogger("prefect"), logging.NullHandler()
    before = logger.propagate
    logger.addHandler(sink)
    logger.propagate = before and debugging()
    try:
        yield
    finally:
        logger.propagate = before
        logger.removeHandler(sink)


def _check(url: str) -> None:
    """Prefect's client would wait a minute for each of several tries."""
    from prefect.client.orchestration import get_client
    from prefect.settings import temporary_settings

    try:
        with (
            temporary_settings({"client.max_retries": 0}),
            get_client(httpx_settings={"timeout": _ANSWER_SECONDS}, sync_client=True) as client,
        ):
            client.read_flows(limit=1)
    except Exception as error:
        reason = without_password(str(error).partition("\n")[0]) or type(error).__name__
        raise ConnectionError(
            f"The Prefect API at {without_password(url)} cannot be used ({reason}). Start that server, or "
            "correct PREFECT_API_URL and its key; `prefect config view` shows where they are set. "
            "`hozen run --no-prefect` needs no server."
        ) from error


def _send_what_is_queued() -> None:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=_ANSWER_SECONDS)
    EventsWorker.drain_all(timeout=_ANSWER_SECONDS)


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
        else:
            stack.callback(_send_what_is_queued)
        yield url
