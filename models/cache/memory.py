"""Results in memory. The same work asked for twice at once is done once."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np
import pandas as pd
from scipy import sparse

from crimescape.data import Selection
from crimescape.data.arrays import frozen

from ..progress import Watcher, check_slow_allowed, current_watcher, follow
from . import disk
from .keys import code_version, key_of
from .turns import turn

P = ParamSpec("P")
R = TypeVar("R")

_lock = threading.Lock()
_results: OrderedDict[str, tuple[Any, int]] = OrderedDict()  # least recently used first
_running: dict[str, tuple[threading.Event, Watcher | None]] = {}
_OVERHEAD = 10_000  # bytes charged for any entry, so that small ones are bounded too


def fetch(
    identity: object, compute: Callable[[], R], *, slow: bool = False, on_disk: bool = True
) -> R:
    """Return the cached result for this identity, or compute it. Slow ones are kept on disk."""
    limit = float(os.environ.get("CRIMESCAPE_CACHE_MB", 512)) * 2**20
    if limit <= 0:
        return compute()
    key = key_of((code_version(), identity))
    while True:
        with _lock:
            if key in _results:
                _results.move_to_end(key)
                return cast(R, _handed_out(_results[key][0]))
            if not (other := _running.get(key)):
                _running[key] = (threading.Event(), current_watcher())
                break
        if slow and (not other[1] or other[1].allow_slow):  # otherwise it only looks on disk
            check_slow_allowed()
        while not other[0].wait(0.1):  # if that thread fails or is cancelled, this one takes over
            follow(other[1])
    try:
        result = disk.load(key) if slow and on_disk else None
        if result is None:
            if slow:
                check_slow_allowed()
            result = _in_turn(key, compute) if slow and on_disk else compute()
        size = _OVERHEAD + _freeze(result)
        with _lock:
            _results[key] = (result, size)
            total = sum(each for _, each in _results.values())
            while total > limit:
                total -= _results.popitem(last=False)[1][1]
        return cast(R, _handed_out(result))
    finally:
        with _lock:
            _running.pop(key)[0].set()


def _in_turn(key: str, compute: Callable[[], R]) -> R:
    with turn(key):
        result: R | None = disk.load(key)  # another process may have made it meanwhile
        if result is None:
            disk.save(key, result := compute())
        return result


def on_request(identity: object, compute: Callable[[], R]) -> R:
    """For work that is slow only because it repeats quick fits: it waits for Run as a slow fit
    does, but is not kept on disk."""
    return fetch(identity, compute, slow=True, on_disk=False)


def cached(function: Callable[P, R]) -> Callable[P, R]:
    """Keep a function's results in memory."""

    @wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        identity = (function.__module__, function.__qualname__, args, kwargs)
        return fetch(identity, lambda: function(*args, **kwargs))

    return wrapper


def clear_memory() -> None:
    with _lock:
        _results.clear()


def _handed_out(result: object) -> object:
    """A table cannot be made read-only, so each caller gets its own copy-on-write view."""
    return result.copy(deep=False) if isinstance(result, pd.DataFrame) else result


def _freeze(value: object) -> int:
    """Make every array in a result read-only, and return their size in bytes."""
    if isinstance(value, np.ndarray):
        return (value if value.dtype == object else frozen(value)).nbytes
    if isinstance(value, pd.DataFrame):
        return int(value.memory_usage().sum())
    if sparse.issparse(value):
        return 2 * int(cast(Any, value).data.nbytes)
    if isinstance(value, Selection):  # its study is shared, and not the cache's to count
        return 0
    if is_dataclass(value):
        value = [getattr(value, each.name) for each in fields(value)]
    elif isinstance(value, Mapping):
        value = list(value.values())
    return sum(map(_freeze, value)) if isinstance(value, tuple | list) else 0
