"""Cache keys that follow from every field of a dataclass, so that a new field cannot be missed."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from pandas.api.extensions import ExtensionArray

from .arrays import fingerprint

UNKEYED = {"keyed": False}  # a field's metadata, where no result can depend on it


def content_key(instance: Any) -> str:
    keyed = (field.name for field in fields(instance) if field.metadata.get("keyed", True))
    return fingerprint(*(fingerprint(name, _content(getattr(instance, name))) for name in keyed))


def _texts(values: ExtensionArray) -> str:
    """Joined by Arrow, since a million Python strings would be slow."""
    texts = pa.chunked_array(pa.array(values, pa.large_string())).combine_chunks().fill_null("")
    row = pa.LargeListArray.from_arrays([0, len(texts)], texts)
    joined = pc.binary_join(row, pa.scalar("\0", pa.large_string()))[0]
    return fingerprint(joined.as_buffer().to_pybytes())


def _content(value: Any) -> object:
    if value is None or isinstance(value, str | int | float | date):
        return value
    if isinstance(value, np.ndarray):
        if value.dtype == object and value.size and isinstance(value.flat[0], shapely.Geometry):
            return b"".join(shapely.to_wkb(value))
        return value
    if isinstance(value, shapely.Geometry):
        return value.wkb
    if isinstance(value, pd.Categorical):
        return fingerprint(value.codes, value.categories.tolist())
    if isinstance(value, ExtensionArray):
        return _texts(value)
    if isinstance(value, Path):
        return value.read_bytes()
    if isinstance(value, Mapping):
        return [fingerprint(name, _content(item)) for name, item in value.items()]
    if isinstance(value, tuple):
        return [fingerprint(_content(item)) for item in value]
    if hasattr(type(value), "key"):
        return value.key
    if is_dataclass(value):
        return content_key(value)
    raise TypeError(f"A {type(value).__name__} cannot be part of a cache key.")
