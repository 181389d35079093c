"""What the workers of one server have in common, through a private scratch folder."""

import hashlib
import io
import mmap
import os
import pickle
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from crimescape.data.records.incidents import Incidents

_ALIGNMENT = 64  # bytes
_LENGTH = 8  # bytes that hold where a block's contents are listed


class SharedTimes:
    """Times by name, as in a dictionary."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get(self, name: str, default: float) -> float:
        try:
            return self._path(name).stat().st_mtime
        except FileNotFoundError:
            return default

    def __setitem__(self, name: str, time: float) -> None:
        with suppress(OSError):  # a full disk must not lock everyone out
            self._path(name).touch()
            os.utime(self._path(name), (time, time))

    def _path(self, name: str) -> Path:
        return self._folder / f"time-{hashlib.sha256(name.encode(errors='replace')).hexdigest()}"


def shared_incidents(incidents: Incidents, folder: Path) -> Incidents:
    """The same incidents, with their columns in memory that every worker maps.

    That memory is a file on no disk, so it goes with the last worker that uses it. The folder holds
    only a link to it. If it cannot be had, this worker keeps its own copy.
    """
    name = f"incidents-{incidents.key}"
    link = folder / name
    try:
        with FileLock(folder / "incidents.lock"):
            if (block := _open_block(link, name)) is None:
                block = _write_block(incidents, name)
            link.unlink(missing_ok=True)
            link.symlink_to(f"/proc/{os.getpid()}/fd/{block}")
        shared = _read_block(block)
    except OSError:
        return incidents
    weakref.finalize(shared, os.close, block)
    return shared


def _open_block(link: Path, name: str) -> int | None:
    """The worker that left the link may have let the block go, and reused its number."""
    wanted = f"/memfd:{name} (deleted)"
    with suppress(OSError):
        if str(link.readlink().readlink()) == wanted:
            block = os.open(link, os.O_RDONLY | os.O_NONBLOCK)
            if str(Path(f"/proc/self/fd/{block}").readlink()) == wanted:
                return block
            os.close(block)
    return None


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """NumPy would copy an array of times into the pickle, but not one of integers."""
        if isinstance(value, np.ndarray) and value.dtype.kind == "M":
            return np.ndarray.view, (value.view(np.int64), value.dtype)
        return NotImplemented


def _write_block(incidents: Incidents, name: str) -> int:
    """The columns, then a pickle of the rest with the columns' places, then where that begins."""
    rest, columns, places = io.BytesIO(), list[pickle.PickleBuffer](), []
    _Pickler(rest, 5, buffer_callback=columns.append).dump(incidents)
    with open(os.memfd_create(name), "wb") as file:  # noqa: PTH123
        for column in columns:
            file.write(bytes(-file.tell() % _ALIGNMENT))
            places.append((file.tell(), file.write(column.raw())))
        start = file.tell()
        pickle.dump((rest.getvalue(), places), file)
        file.write(start.to_bytes(_LENGTH))
        return os.dup(file.fileno())


def _read_block(block: int) -> Incidents:
    memory = memoryview(mmap.mmap(block, 0, access=mmap.ACCESS_READ))
    rest, places = pickle.loads(memory[int.from_bytes(memory[-_LENGTH:]) : -_LENGTH])
    columns = [memory[start : start + length] for start, length in places]
    incidents: Incidents = pickle.loads(rest, buffers=columns)
    return incidents
