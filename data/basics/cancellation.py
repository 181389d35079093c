"""Stopping work that nobody waits for. Every long loop calls `check_cancelled`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

CancelTest = Callable[[], bool]

_test: ContextVar[CancelTest] = ContextVar("cancel_test", default=lambda: False)


class CancelledError(Exception):
    """Nobody is waiting for the work any more."""


@contextmanager
def cancelled_when(test: CancelTest) -> Iterator[None]:
    """Stop the work done inside, on any thread, once this test passes."""
    token = _test.set(test)
    try:
        yield
    finally:
        _test.reset(token)


def current_cancel_test() -> CancelTest:
    return _test.get()


def check_cancelled() -> None:
    if _test.get()():
        raise CancelledError
