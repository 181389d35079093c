"""Array types, and what is done to stored arrays: freezing, fingerprinting and sharing."""

import hashlib
import threading
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Times = NDArray[np.datetime64]
Array = NDArray[Any]

A = TypeVar("A", bound=Array)
F = TypeVar("F", bound=Callable[..., Any])


def frozen(array: A) -> A:
    """Mark an array read-only, so that one user's code cannot change what all users share."""
    array.flags.writeable = False
    return array


def freeze_fields(instance: object) -> None:
    """Mark every array attribute of an object read-only."""
    for value in vars(instance).values():
        if isinstance(value, np.ndarray):
            frozen(value)


def fingerprint(*parts: object) -> str:
    """Hash arrays, bytes and plain values by content."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray) and part.dtype != object:
            digest.update(f"{part.dtype}{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8).data)
        elif isinstance(part, np.ndarray):
            digest.update(repr(part.tolist()).encode())
        else:
            digest.update(part if isinstance(part, bytes) else repr(part).encode())
        digest.update(b"\0")
    return digest.hexdigest()[:32]


_shared_caches: list[Any] = []


def clear_shared_caches() -> None:
    """Let go of the studies and selections that they were keyed by."""
    for cache in _shared_caches:
        cache.cache_clear()


def shared_cache(size: int) -> Callable[[F], F]:
    """`lru_cache`, but threads that ask for the same thing at once wait for one answer."""

    def decorate(function: F) -> F:
        kept = lru_cache(size)(function)
        _shared_caches.append(kept)
        lock_for = lru_cache(4 * size)(lambda *arguments: threading.RLock())

        @wraps(function)
        def wrapper(*arguments: Any) -> Any:
            with lock_for(hash(arguments)):
                return kept(*arguments)

        return cast(F, wrapper)

    return decorate


def thinned(rows: Ints) -> Ints:
    """Evenly spaced rows, enough to judge a table by: all of them, or at least 200,000."""
    return rows[:: max(1, len(rows) // 200_000)]


def in_batches(function: Callable[[Floats, Floats], Ints], x: Floats, y: Floats) -> Ints:
    """Number points a batch at a time, so that the working arrays stay in the processor's cache."""
    numbers = np.empty(len(x), dtype=np.int32)
    for start in range(0, len(x), 2**15):
        part = slice(start, start + 2**15)
        numbers[part] = function(x[part], y[part])
    return numbers
