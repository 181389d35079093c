"""How kernels are compiled and spread over threads.

Kernels release the GIL and are called in chunks from Python threads. That keeps the server
responsive, lets long work report progress and stop, and avoids numba's own threading layer, which
can abort the process when two users run at once.
"""

import contextvars
import os
import sys
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise
from typing import Any, TypeVar, cast

from .progress import check_cancelled

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")

THREADS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def kernel(function: F) -> F:
    """Compile once and keep on disk. Sums may be reordered, but NaN and infinity keep meaning.

    numba notices a change only in a kernel's own file, so kernels call no kernel of another file.
    """
    import numba  # slow to import, and work with no kernel has no need of it

    flags = {"reassoc", "contract", "nsz"}
    return cast(
        F, numba.njit(cache=True, nogil=True, fastmath=flags, error_model="numpy")(function)
    )


def on_threads(work: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Map over items on all cores, in order. Progress and Cancel carry into the threads.

    Cancel is checked before each item, so an item should take under a second or check for itself.
    """
    items = list(items)

    def checked(item: T) -> R:
        check_cancelled()
        return work(item)

    if len(items) < 2 or THREADS < 2:
        return [checked(item) for item in items]
    pool = ThreadPoolExecutor(min(THREADS, len(items)))
    try:
        futures = [pool.submit(contextvars.copy_context().run, checked, item) for item in items]
        return [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)


def give_way() -> None:
    """Let other threads have the cores first. Only Linux can say so of one thread."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), 15)


def chunks(length: int, size: int) -> list[slice]:
    """Split a range into even slices of at most `size`. They do not depend on the core count."""
    parts = max(1, -(-length // size))
    return [slice(a, b) for a, b in pairwise(length * i // parts for i in range(parts + 1))]
