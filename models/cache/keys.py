"""What identifies a result."""

from collections.abc import Mapping
from datetime import date
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

import crimescape.data
from crimescape.data import Period
from crimescape.data.basics.arrays import fingerprint


@cache
def code_version() -> str:
    """A fingerprint of the source that computes results, and of the libraries under it."""
    roots = (Path(crimescape.data.__file__).parent, Path(__file__).parents[1])
    sources = [path.read_bytes() for root in roots for path in sorted(root.rglob("*.py"))]
    return fingerprint(*sources, [version(name) for name in ("numpy", "scipy", "numba")])


def key_of(value: object) -> str:
    """Fingerprint plain values, arrays, containers of them, and objects that have a `key`."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float | date | Period | np.ndarray):
        return fingerprint(value)
    if isinstance(value, Mapping):
        return fingerprint(sorted((name, key_of(item)) for name, item in value.items()))
    if isinstance(value, tuple | list):
        return fingerprint([key_of(item) for item in value])
    key = getattr(value, "key", None)
    if not isinstance(key, str):
        raise TypeError(f"A {type(value).__name__} cannot be part of a cache key.")
    return key
