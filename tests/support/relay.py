"""A relay on loopback, which stands for a server that fails at a chosen moment."""

import socket
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit


@contextmanager
def failing(url, marker, *, mute, then=lambda: None):
    """Yield a URL that works like `url` until a client sends `marker`.

    That client is cut off. From then on it refuses connections or, if `mute`, accepts and never answers.
    """
    listener, failed, links = socket.create_server(("127.0.0.1", 0)), threading.Event(), []

    def close():
        for link in (listener, *links):
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)

    def pass_on(source, sink, watched):
        with suppress(OSError):
            while data := source.recv(65536):
                if watched and marker in data and not failed.is_set():
                    then()
                    failed.set()
                    source.shutdown(socket.SHUT_RDWR) if mute else close()
                if failed.is_set():
                    return
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def accept():
        with suppress(OSError):
            while True:
                client, server = (
                    listener.accept()[0],
                    socket.create_connection(("127.0.0.1", urlsplit(url).port)),
                )
                links.extend((client, server))
                for ends in ((client, server, True), (server, client, False)):
                    threading.Thread(target=pass_on, args=ends, daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    try:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/api"
        assert failed.is_set()
    finally:
        close()
        for link in (listener, *links):
            link.close()
