"""Stages for worker processes, most of which kill their own on item 3. Each death adds an x to `died`."""

import logging
import os
import signal
import sys
from pathlib import Path

import psutil

DIED = Path("died")


def _die():
    with DIED.open("a") as file:
        file.write("x")
    os.kill(os.getpid(), signal.SIGKILL)


def always_dies(item):
    return _die() if item == 3 else item


def dies_once(item):
    return item if DIED.exists() else always_dies(item)


def dies_while_answering(item):
    def half(link, message):
        link.sendall(len(message).to_bytes(8) + message[:5])
        _die()

    if item == 3 and not DIED.exists():
        sys.modules["hozen.flows.workers"]._send = half
    return item


def dies_in_company(item):
    """As if memory sufficed for one worker."""
    living = [child for child in psutil.Process().parent().children() if child.status() != "zombie"]
    company = sum("loky.backend.popen_loky_posix" in child.cmdline() for child in living) > 1
    return _die() if company and item >= 3 else item


def complains(item):
    logging.getLogger("hozen").warning("Set this.")
    logging.getLogger("hozen").debug("Got %s", item)
    return 4 / item


def has_loaded(module, _item):
    return os.getpid(), module in sys.modules
