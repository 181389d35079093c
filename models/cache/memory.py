"""Results in memory. The same work asked for twice at once is done once."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from typing import Any, Generic, ParamSpec, TypeVar, cast
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from shapely import Geometry

from crimescape.data import Grid, Selection
from crimescape.data.basics.arrays import frozen
from crimescape.data.basics.cancellation import cancelled_when

from ..budget import QUICK, Cost
from ..progress import check_cancelled, check_slow_allowed, current_watcher
from . import disk
from .fit_queue import Place, current_place, only_process, queued, room
from .jobs import Job, Kept
from .keys import code_version, key_of

P = ParamSpec("P")
R = TypeVar("R")

_lock = threading.Lock()
_results: OrderedDict[str, Kept] = OrderedDict()  # least recently used first
_held: WeakValueDictionary[str, Kept] = WeakValueDictionary()  # see `Watcher.held`
_running: dict[str, Job] = {}
_OVERHEAD = 10_000  # bytes charged for any entry, so that small ones are bounded too
_GRID_ARRAYS = 5  # the size of `coverage`, once a grid has worked out its centres and areas


@dataclass(frozen=True)
class _Work(Generic[R]):
    compute: Callable[[], R]
    cost: Callable[[], Cost] | None
    is_slow: bool  # whatever it costs
    on_disk: bool = False
    is_extra: bool = False
    is_remote: bool = False


def fetch(
    identity: object,
    compute: Callable[[], R],
    *,
    slow: bool = False,
    cost: Callable[[], Cost] | None = None,
) -> R:
    """Return the cached result for this identity, or compute it.

    `cost` is asked only if there is no result yet, and may refuse the work. Work that is `slow`,
    or costs more than is quick, waits for Run and for its turn. What is `slow` is kept on disk.
    """
    return _fetch(identity, _Work(compute, cost, slow, slow and _limit() > 0))


def on_request(
    identity: object,
    compute: Callable[[], R],
    *,
    cost: Callable[[], Cost] | None = None,
    is_remote: bool = False,
) -> R:
    """For extra work that repeats many fits: it waits for its own Run, and is not kept on disk.

    It takes a turn, unless it is done on other machines.
    """
    return _fetch(identity, _Work(compute, cost, True, is_extra=True, is_remote=is_remote))


def _limit() -> float:
    return float(os.environ.get("CRIMESCAPE_CACHE_MB", 512)) * 2**20


def _fetch(identity: object, work: _Work[R]) -> R:
    if _limit() <= 0 and not work.is_slow and not work.cost:
        return work.compute()
    key, kept = key_of((code_version(), identity)), None
    while not kept:  # if another thread's job fails or is abandoned, this one takes over
        with _lock:
            if kept := _found(key):
                break
            job = Job()
            other = _running.setdefault(key, job)
        # Work that has a place must not wait for a job which is queueing for that same place.
        if other is job or (job.has_place and not other.has_place):
            kept = _run(key, job, work)
        else:
            kept = other.wait()
    watcher = current_watcher()
    if kept.is_slow and watcher and watcher.held is not None and current_place() == Place.NONE:
        with _lock:
            _held[key] = kept
        watcher.held.append(kept)
    return cast(R, _handed_out(kept.result))


def _found(key: str) -> Kept | None:
    if key in _results:
        _results.move_to_end(key)
        return _results[key]
    return _held.get(key)


def _run(key: str, job: Job, work: _Work[R]) -> Kept:
    try:
        with cancelled_when(job.is_abandoned):
            result = disk.load(key) if work.on_disk else None
            if result is None:
                result = _compute(key, job, work)
        job.kept = Kept(result, _OVERHEAD + _freeze(result), work.is_slow or job.is_slow)
        _keep(key, job.kept)
        return job.kept
    finally:
        with _lock:
            if _running.get(key) is job:
                del _running[key]
        job.done.set()


def _compute(key: str, job: Job, work: _Work[R]) -> R:
    cost = work.cost() if work.cost else None
    check_cancelled()
    with ExitStack() as places:
        if work.is_slow or (cost and not cost.is_within(QUICK)):
            check_slow_allowed(is_extra=work.is_extra)
            job.is_extra, job.is_slow = work.is_extra, True
            if not work.is_remote:
                places.enter_context(queued())
        elif cost:
            places.enter_context(room(cost.bytes))
        job.has_place = current_place() != Place.NONE
        with _lock:
            if kept := _found(key):  # made while this job was queueing
                return cast(R, kept.result)
        if not work.on_disk:
            return work.compute()
        places.enter_context(only_process(key))
        result: R | None = disk.load(key)  # another process may have made it meanwhile
        if result is None:
            disk.save(key, result := work.compute())
        return result


def _keep(key: str, kept: Kept) -> None:
    """A result that is larger than the whole cache must not drive all the others out."""
    limit = _limit()
    if kept.size > limit:
        return
    with _lock:
        _results[key] = kept
        total = sum(entry.size for entry in _results.values())
        while total > limit:
            total -= _results.popitem(last=False)[1].size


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
        _held.clear()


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
    if isinstance(value, Grid):
        return _GRID_ARRAYS * value.coverage.nbytes
    if isinstance(value, Geometry):
        return 100 * int(shapely.get_num_coordinates(value))
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value)]
    elif isinstance(value, Mapping):
        value = list(value.values())
    return sum(map(_freeze, value)) if isinstance(value, tuple | list) else 0
