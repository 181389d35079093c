"""Progress and cancellation for long work, without passing a callback through every function."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from crimescape.data.basics.cancellation import CancelledError as CancelledError
from crimescape.data.basics.cancellation import cancelled_when
from crimescape.data.basics.cancellation import check_cancelled as check_cancelled


class NotRunError(Exception):
    """A slow fit is not in the cache, and the watcher has not allowed it to start."""

    def __init__(self, *, is_extra: bool = False) -> None:
        super().__init__()
        self.is_extra = is_extra  # work that has a Run button of its own, such as a back-test


@dataclass
class Watcher:
    """Receives reports from the work done inside `watching`, on any thread."""

    on_report: Callable[[float, str], None] = lambda fraction, text: None
    allow_slow: bool = True
    cancelled: bool = False
    latest: tuple[float, str] | None = None
    # Given a list, this collects the slow results that the work used. While it is kept they need
    # no second Run, even if the cache is off or has no space for them.
    held: list[object] | None = None


_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_span: ContextVar[tuple[float, float, str]] = ContextVar("span", default=(0.0, 1.0, ""))


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        with cancelled_when(lambda: watcher.cancelled):
            yield
    finally:
        _watcher.reset(token)


@contextmanager
def step(done: int, total: int, text: str = "") -> Iterator[None]:
    """Mark one of several equal parts of the work. Reports inside it are scaled to that part."""
    report(done / total, text)
    start, width, outer = _span.get()
    token = _span.set((start + width * done / total, width / total, text or outer))
    try:
        yield
    finally:
        _span.reset(token)


def report(fraction: float, text: str = "") -> None:
    """Say how far the work is, and stop it if it was cancelled."""
    check_cancelled()
    if watcher := _watcher.get():
        start, width, outer = _span.get()
        watcher.latest = (start + width * fraction, text or outer)
        watcher.on_report(*watcher.latest)


def current_watcher() -> Watcher | None:
    return _watcher.get()


def follow(other: Watcher | None) -> None:
    """While waiting for another's work, show its progress as one's own."""
    check_cancelled()
    if other and other.latest and (watcher := _watcher.get()):
        watcher.latest = other.latest
        watcher.on_report(*watcher.latest)


def check_slow_allowed(*, is_extra: bool = False) -> None:
    if (watcher := _watcher.get()) and not watcher.allow_slow:
        raise NotRunError(is_extra=is_extra)
