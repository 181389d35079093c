"""One result being worked out, and everyone who waits for it."""

import threading
from dataclasses import dataclass, field
from typing import Any

from crimescape.data.basics.cancellation import CancelTest, current_cancel_test

from ..progress import Watcher, check_slow_allowed, current_watcher, follow
from .fit_queue import Place, current_place


@dataclass(frozen=True, eq=False)
class Kept:
    """A finished result. Whoever holds this keeps the result within everyone's reach."""

    result: Any
    size: int
    is_slow: bool


@dataclass(eq=False)
class Job:
    """It goes on while anyone waits for it, even if the one who started it has gone."""

    watcher: Watcher | None = field(default_factory=current_watcher)
    waiting: list[CancelTest] = field(default_factory=lambda: [current_cancel_test()])
    has_place: bool = field(default_factory=lambda: current_place() != Place.NONE)
    is_slow: bool = False
    is_extra: bool = False
    kept: Kept | None = None
    done: threading.Event = field(default_factory=threading.Event)
    _is_abandoned: bool = False

    def is_abandoned(self) -> bool:
        """Once true, always true, so that the job's threads all stop."""
        if all(is_cancelled() for is_cancelled in tuple(self.waiting)):
            self._is_abandoned = True
        return self._is_abandoned

    def wait(self) -> Kept | None:
        """Wait for the result. There is none if the job failed or was abandoned."""
        test = current_cancel_test()
        if self.is_slow:
            check_slow_allowed(is_extra=self.is_extra)
        self.waiting.append(test)
        try:
            while not self.done.wait(0.1):
                if self.is_slow:
                    check_slow_allowed(is_extra=self.is_extra)
                follow(self.watcher)
        finally:
            self.waiting.remove(test)
        return self.kept
