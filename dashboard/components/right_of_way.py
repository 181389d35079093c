"""Lets a page's leading map be built first, on all the cores."""

import threading
from collections.abc import Callable

Start = Callable[[], object]  # hands a build to a thread


class RightOfWay:
    """While it is claimed, other builds are put off. They hold no thread meanwhile."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: list[Start] = []
        self._limit: threading.Timer | None = None

    def claim(self, seconds: float) -> None:
        """For so long at most, so that a slow map never holds up the others for long."""
        with self._lock:
            if not self._limit:
                self._limit = threading.Timer(seconds, self.give_up)
                self._limit.daemon = True
                self._limit.start()

    def give_up(self) -> None:
        with self._lock:
            if self._limit:
                self._limit.cancel()
            waiting, self._waiting, self._limit = self._waiting, [], None
        for start in waiting:
            start()

    def when_free(self, start: Start) -> None:
        with self._lock:
            if self._limit:
                self._waiting.append(start)
                return
        start()
