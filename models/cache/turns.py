"""Slow fits take turns, so that they leave cores for everyone's quick views."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from filelock import FileLock, Timeout

from crimescape.data.home import home
from crimescape.data.units import count_of

from ..compiled import THREADS
from ..progress import report

_lock = threading.Lock()
_line: list[object] = []  # those at its head are running
_has_turn = ContextVar("has_turn", default=False)


@contextmanager
def turn(key: str) -> Iterator[None]:
    """Wait for a place in this process, then for any other process that is making the same fit."""
    if _has_turn.get():
        yield
        return
    at_once = max(1, int(os.environ.get("CRIMESCAPE_FITS") or THREADS // 2))
    ticket, token = object(), _has_turn.set(True)
    with _lock:
        _line.append(ticket)
    try:
        while (ahead := _ahead_of(ticket)) >= at_once:
            report(0, f"Waiting for {count_of(ahead - at_once + 1, 'other fit')}")
            time.sleep(0.1)
        with _only_process(key):
            yield
    finally:
        _has_turn.reset(token)
        with _lock:
            _line.remove(ticket)


def _ahead_of(ticket: object) -> int:
    with _lock:
        return _line.index(ticket)


@contextmanager
def _only_process(key: str) -> Iterator[None]:
    lock = FileLock(home() / "locks" / key[:2])  # shared names keep the files few
    with suppress(OSError):  # without a disk, the fit may merely be made twice
        while not lock.is_locked:
            try:
                lock.acquire(timeout=0.2)
            except Timeout:
                report(0, "Waiting for a fit in another process")
    try:
        yield
    finally:
        lock.release()
