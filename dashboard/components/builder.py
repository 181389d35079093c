"""Keeps one view in step with the settings. Figures are built off the event loop."""

import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial
from typing import Any

from crimescape.data import EmptySelectionError, InputError, MissingInputError
from crimescape.models.budget import OverBudgetError
from crimescape.models.compiled import give_way
from crimescape.models.progress import (
    CancelledError,
    NotRunError,
    Watcher,
    check_cancelled,
    watching,
)

from ..figures.kinds import Figure
from .form import FAULT, Later
from .page import View
from .right_of_way import Start
from .settings import Settings, Snapshot

# Most of these threads only wait for another's result. Slow fits have their own, so that they
# never hold up a quick view.
_QUICK_THREADS = ThreadPoolExecutor(32, "view")
SLOW_THREADS = ThreadPoolExecutor(256, "fit", initializer=give_way)
_REPORT_EVERY = 0.25  # seconds


class Status(StrEnum):
    BUSY = "busy"
    RUNNING = "running"  # a slow fit
    READY = "ready"
    HIDDEN = "hidden"
    STALE = "stale"  # it waits for Run
    EMPTY = "empty"
    ERROR = "error"


@dataclass(frozen=True)
class _Outcome:
    status: Status
    message: str = ""
    figure: Figure | None = None
    prepared: Any = None
    is_extra: bool = False  # stale for want of work that has a Run button of its own
    is_refusal: bool = False  # an error, since the work is over the budget


_CANCELLED = _Outcome(Status.STALE, "Cancelled.")


class Builder:
    """`peers` are the page's builders, this one among them. A card and its page set the hooks."""

    def __init__(
        self, view: View, settings: Settings, peers: Sequence["Builder"], later: Later
    ) -> None:
        self.view, self.settings, self.peers, self.later = view, settings, peers, later
        self.prepare: Callable[[Figure], Any] = lambda figure: None  # runs on the build's thread
        self.on_figure: Callable[[Any], None] = lambda prepared: None
        self.on_status: Callable[[], None] = lambda: None
        self.on_built: Callable[[], None] = lambda: None  # runs on the build's thread
        self.when_free: Callable[[Start], object] = lambda start: start()
        self.figure: Figure | None = None
        self.status, self.message, self.progress = Status.BUSY, "", 0.0
        self.is_revealed = False  # shown with no figure, though it is optional
        self.snapshot: Snapshot | None = None  # of the last build, finished or not
        self._outcome = _Outcome(Status.HIDDEN)  # of the last build that finished
        self._watcher: Watcher | None = None  # while a build runs
        self._held: list[object] | None = None  # the slow results behind the figure
        self._run_next = self._retry_next = self._is_closed = False

    @property
    def is_working(self) -> bool:
        return self._watcher is not None

    @property
    def is_hidden(self) -> bool:
        """Whether this is an optional card with neither a figure nor a Run button to show."""
        if not self.view.optional or self.is_revealed or self.status == Status.READY:
            return False
        return not (self.view.waits and self.status in (Status.STALE, Status.RUNNING))

    @property
    def is_outdated(self) -> bool:
        """Whether a setting that the last build read has changed."""
        return not self.snapshot or self.snapshot.is_outdated()

    def refresh(self) -> None:
        if self.is_outdated:
            self._run_next = False
            if self._watcher and not self._watcher.allow_slow:
                self._watcher.cancelled = True  # it starts again when it has stopped
            else:
                self._abandon()
                self._start()

    def run(self) -> None:
        """Allow the page's slow fits. Extra work waits for its own Run."""
        for peer in self.peers:
            if peer is self or not (peer.view.waits or self.view.waits):
                peer._allow_slow()

    def cancel(self) -> None:
        """Stop waiting for the page's slow fits. One goes on only if another tab waits for it."""
        for peer in self.peers:
            peer._run_next = False
            if peer._watcher and peer._watcher.allow_slow:
                peer._abandon()
                peer._outcome = _CANCELLED
                peer._set_status(Status.STALE, _CANCELLED.message)

    def close(self) -> None:
        """This only sets flags, so it needs no lock."""
        self._is_closed, self._held = True, None
        self._abandon()

    def _allow_slow(self) -> None:
        if self._watcher:
            self._run_next = not self._watcher.allow_slow
        elif self.status == Status.STALE and self.is_hidden:
            self._run_next = True  # in case the other cards' fits are not all that it needs
        elif self.status == Status.STALE:
            self._start(allow_slow=True)

    def _retry(self) -> None:
        """Build again, now that a slow fit which this view may have done without is ready."""
        if self._watcher:
            self._retry_next = not self._watcher.allow_slow
        elif self.status != Status.ERROR:
            self._start()

    def _reveal_if_needed(self) -> None:
        """An optional card comes out of hiding if it lacks a fit that no other card accounts for.

        It then gives its refusal, or offers Run, or runs if Run has been pressed already.
        """
        outcome = self._outcome
        if self._watcher or not self.is_hidden:
            return
        earlier = self.peers[: self.peers.index(self)]
        if any(peer.is_hidden and peer.is_working for peer in earlier):
            return  # they take turns in the page's order, whichever thread ends first
        shown = [peer for peer in self.peers if not peer.is_hidden]
        if outcome.is_refusal:
            if any(peer.status == Status.BUSY or peer._outcome == outcome for peer in shown):
                return
        elif (
            outcome.status != Status.STALE
            or outcome.is_extra
            or any(peer._is_unsettled for peer in shown if not peer.view.waits)
        ):
            return
        self.is_revealed = True
        if self._run_next and not outcome.is_refusal:
            self._start(allow_slow=True)
        else:
            self._set_status(outcome.status, outcome.message)

    @property
    def _is_unsettled(self) -> bool:
        """Whether hidden cards may be waiting for the same fit as this one, or share its error."""
        if self.status == Status.ERROR:
            return not self._outcome.is_refusal
        return self.status in (Status.BUSY, Status.RUNNING, Status.STALE)

    def _set_status(self, status: Status, message: str = "", progress: float = 0) -> None:
        self.status, self.message, self.progress = status, message, progress
        self.on_status()

    def _abandon(self) -> None:
        """Cancel the build that is running, and ignore whatever comes of it."""
        if self._watcher:
            self._watcher.cancelled = True
            self._watcher = None

    def _start(self, *, allow_slow: bool = False) -> None:
        self.snapshot = snapshot = Snapshot(self.settings)
        self._watcher = watcher = Watcher(allow_slow=allow_slow, held=[])
        if self._is_closed:
            self._abandon()
            return
        self._retry_next = False
        if allow_slow:
            self._run_next = False
            watcher.on_report = self._reporter(watcher)
            self._set_status(Status.RUNNING, "Starting")
        elif self.status != Status.BUSY:
            self.is_revealed = False
            self._set_status(Status.BUSY)

        def work() -> None:
            self.later(partial(self._finished, watcher, self._build(snapshot, watcher)))
            self.on_built()

        self.when_free(partial((SLOW_THREADS if allow_slow else _QUICK_THREADS).submit, work))

    def _build(self, snapshot: Snapshot, watcher: Watcher) -> _Outcome:
        try:
            with watching(watcher):
                check_cancelled()
                if (figure := self.view.build(snapshot)) is None:
                    return _Outcome(Status.HIDDEN)
                if self._is_closed:
                    return _CANCELLED
                return _Outcome(Status.READY, "", figure, self.prepare(figure))
        except NotRunError as error:
            message = "Not yet fitted for these settings."
            return _Outcome(Status.STALE, message, is_extra=error.is_extra)
        except CancelledError:
            return _CANCELLED
        except OverBudgetError as error:
            return _Outcome(Status.ERROR, str(error), is_refusal=True)
        except MissingInputError as error:
            where = " Layers are added on the Data page, or in the study file."
            return _Outcome(
                Status.EMPTY, error.cause + where if error.missing_layer else str(error)
            )
        except EmptySelectionError as error:
            return _Outcome(Status.EMPTY, str(error))
        except InputError as error:
            return _Outcome(Status.ERROR, str(error))
        except Exception:
            logging.getLogger(__name__).exception("The view '%s' failed", self.view.name)
            return _Outcome(Status.ERROR, FAULT)

    def _finished(self, watcher: Watcher, outcome: _Outcome) -> None:
        if watcher is not self._watcher:
            return
        self._watcher, self._outcome = None, replace(outcome, figure=None, prepared=None)
        if outcome is not _CANCELLED:
            self._held = watcher.held
        if outcome.status != Status.STALE:
            self.figure = outcome.figure
        if outcome.figure:  # even if it is outdated, so that a map keeps up with a drag
            self.on_figure(outcome.prepared)
        assert self.snapshot
        if self.snapshot.is_outdated() or outcome is _CANCELLED or self._retry_next:
            self._start()
            return
        if outcome.status == Status.STALE and self._run_next and not self.view.optional:
            self._start(allow_slow=True)
            return
        if outcome.status != Status.STALE:
            self._run_next = False
        self._set_status(outcome.status, outcome.message)
        if watcher.allow_slow and outcome.status in (Status.READY, Status.HIDDEN):
            for peer in self.peers:  # they may have been waiting for the same fit
                if peer is not self:
                    peer._retry()
        for peer in self.peers:
            peer._reveal_if_needed()

    def _reporter(self, watcher: Watcher) -> Callable[[float, str], None]:
        last = 0.0

        def show(fraction: float, text: str) -> None:
            if watcher is self._watcher:
                self._set_status(Status.RUNNING, text or "Fitting", fraction)

        def report(fraction: float, text: str) -> None:
            nonlocal last
            if time.monotonic() - last > _REPORT_EVERY:
                last = time.monotonic()
                self.later(partial(show, fraction, text))

        return report
