"""Slow results on disk, as NumPy archives with a JSON description. Nothing is pickled.

An entry that is missing, damaged or of another format is simply computed again, and one that
cannot be written is not kept, so the folder is safe to delete at any time.
"""

import json
import logging
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from crimescape.data.basics.arrays import Array
from crimescape.data.basics.cautions import Caution, Caveat, Topic
from crimescape.data.store.home import home, replacing

FORMAT = 1
_log = logging.getLogger(__name__)


def folder() -> Path:
    return home() / "cache"


def load(key: str) -> Any | None:
    path = folder() / f"{key}.npz"
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            version, tree = json.loads(archive["description"].item())
            result = _decode(tree, archive) if version == FORMAT else None
    except (FileNotFoundError, NotADirectoryError):
        return None
    except Exception as error:  # damage shows itself as almost any error
        _log.warning("The cache entry %s is damaged and will be recomputed: %s", path.name, error)
        with suppress(OSError):
            path.unlink()
        return None
    with suppress(OSError):
        path.touch()
    return result


def save(key: str, result: object) -> None:
    arrays: dict[str, Any] = {}
    description = json.dumps([FORMAT, _encode(result, arrays)])
    try:
        with replacing(folder() / f"{key}.npz") as scratch:
            np.savez(scratch, description=description, allow_pickle=False, **arrays)
        _trim(float(os.environ.get("CRIMESCAPE_DISK_CACHE_MB", 2048)) * 2**20)
    except OSError as error:
        _log.warning("A result was not kept on disk: %s", error)


def _trim(limit: float) -> None:
    """Delete the least recently used entries beyond the limit."""
    entries = [(path.stat(), path) for path in folder().glob("*.npz")]
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
        limit -= status.st_size
        if limit < 0:
            path.unlink(missing_ok=True)


def _encode(value: object, arrays: dict[str, Array]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Caution):
        return {
            "caution": str(value),
            "topic": value.topic,
            "shared": value.shared,
            "spot": value.spot,
        }
    if isinstance(value, Caveat):
        return {"caveat": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray):
        arrays[name := f"a{len(arrays)}"] = value
        return {"array": name}
    if isinstance(value, date):
        return {"date": value.isoformat()}
    if isinstance(value, tuple):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, Mapping):
        return {"mapping": _encode(tuple(value.items()), arrays)}
    if is_dataclass(value):
        content = {
            field.name: _encode(getattr(value, field.name), arrays) for field in fields(value)
        }
        return {"class": [type(value).__module__, type(value).__name__], "fields": content}
    raise TypeError(f"A {type(value).__name__} cannot be kept on disk.")


def _decode(tree: Any, arrays: Mapping[str, Array]) -> Any:
    if isinstance(tree, list):
        return tuple(_decode(item, arrays) for item in tree)
    if not isinstance(tree, dict):
        return tree
    if "array" in tree:
        return arrays[tree["array"]]
    if "caution" in tree:
        spot = tree["spot"] and tuple(tree["spot"])
        return Caution(Topic(tree["topic"]), tree["caution"], tree["shared"], spot)
    if "caveat" in tree:
        return Caveat(tree["caveat"])
    if "date" in tree:
        return date.fromisoformat(tree["date"])
    if "mapping" in tree:
        return dict(_decode(tree["mapping"], arrays))
    module, name = tree["class"]
    kind = getattr(sys.modules[module], name)
    if not (isinstance(kind, type) and is_dataclass(kind) and module.startswith("crimescape.")):
        raise TypeError(f"{module}.{name} is not a result.")
    return kind(**{key: _decode(item, arrays) for key, item in tree["fields"].items()})
