"""The line in which slow fits wait: first come, first served."""

import os
import threading
import time
from pathlib import Path

from filelock import FileLock


class Line:
    """Of one process. Those at its head are running."""

    def __init__(self) -> None:
        self._lock, self._tickets = threading.Lock(), list[str]()

    def join(self) -> str:
        with self._lock:
            self._tickets.append(ticket := _new_ticket())
        return ticket

    def ahead_of(self, ticket: str) -> int:
        with self._lock:
            return self._tickets.index(ticket)

    def leave(self, ticket: str) -> None:
        with self._lock:
            self._tickets.remove(ticket)


class SharedLine(Line):
    """Of all the processes that are given this folder. Each ticket is an empty file in it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def join(self) -> str:
        # Under the lock, no ticket can appear ahead of one that has already been counted.
        with FileLock(self._folder / "line.lock"):
            (self._folder / (ticket := _new_ticket())).touch()
        return ticket

    def ahead_of(self, ticket: str) -> int:
        return sum(path.name < ticket for path in self._folder.glob("ticket-*"))

    def leave(self, ticket: str) -> None:
        (self._folder / ticket).unlink(missing_ok=True)

    def drop_process(self, process_id: int) -> None:
        """Take out the tickets of one that has died."""
        for path in self._folder.glob(f"ticket-*-{process_id}-*"):
            path.unlink()


def _new_ticket() -> str:
    return f"ticket-{time.monotonic_ns():020}-{os.getpid()}-{threading.get_ident()}"
