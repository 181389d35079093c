"""Who may work now. Slow fits take turns, so that they leave cores for everyone's quick views;
quick ones run side by side, as many as fit in one budget's worth of memory."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from enum import IntEnum

from filelock import FileLock, Timeout

from crimescape.data.basics.units import count_of
from crimescape.data.store.home import home

from ..budget import QUICK, Cost, current_budget
from ..compiled import THREADS
from ..progress import check_cancelled, check_slow_allowed, report
from .lines import Line


class Place(IntEnum):
    """What the current work holds. Work inside it needs no place of the same kind."""

    NONE = 0
    ROOM = 1
    TURN = 2


_lock = threading.Lock()
_line = Line()
_room: dict[object, float] = {}  # the bytes of each quick fit that is running
_place = ContextVar("place", default=Place.NONE)
_has_file_lock = ContextVar("has_file_lock", default=False)


def queue_in(line: Line) -> None:
    """Have slow fits wait in a line that other processes share. Call before any has begun."""
    global _line
    _line = line


def current_place() -> Place:
    return _place.get()


@contextmanager
def admitted(cost: Cost) -> Iterator[None]:
    """For work that is not cached. If it is slow, it waits for Run and for its turn."""
    if cost.is_within(QUICK):
        with room(cost.bytes):
            yield
    else:
        check_slow_allowed()
        with queued():
            yield


@contextmanager
def queued() -> Iterator[None]:
    """Wait until few enough slow fits are running."""
    if current_place() == Place.TURN:
        yield
        return
    at_once = max(1, int(os.environ.get("CRIMESCAPE_FITS") or THREADS // 2))
    ticket = _line.join()
    with _holding(Place.TURN, lambda: _line.leave(ticket)):
        while (ahead := _line.ahead_of(ticket)) >= at_once:
            report(0, f"Waiting for {count_of(ahead - at_once + 1, 'other fit')}")
            time.sleep(0.1)
        yield


@contextmanager
def room(size: float) -> Iterator[None]:
    """Wait until this many bytes are free. Small work passes large work that is waiting."""
    if current_place() != Place.NONE:
        yield
        return
    spare, ticket = max(0.0, current_budget().bytes - size), object()
    while True:
        with _lock:
            if sum(_room.values()) <= spare:
                _room[ticket] = size
                break
        check_cancelled()
        time.sleep(0.02)
    with _holding(Place.ROOM, lambda: _room.pop(ticket)):
        yield


@contextmanager
def _holding(place: Place, release: Callable[[], object]) -> Iterator[None]:
    token = _place.set(place)
    try:
        yield
    finally:
        _place.reset(token)
        with _lock:
            release()


@contextmanager
def only_process(key: str) -> Iterator[None]:
    """Wait for any other process that is making the same fit."""
    if _has_file_lock.get():  # a second lock might share the first one's name
        yield
        return
    lock = FileLock(home() / "locks" / key[:2])  # shared names keep the files few
    with suppress(OSError):  # without a disk, the fit may merely be made twice
        while not lock.is_locked:
            try:
                lock.acquire(timeout=0.2)
            except Timeout:
                report(0, "Waiting for a fit in another process")
    token = _has_file_lock.set(True)
    try:
        yield
    finally:
        _has_file_lock.reset(token)
        lock.release()
