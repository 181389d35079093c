"""Keeps one card in step with the store. Figures are built on threads, never on the event loop."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from crimescape.data import EmptySelectionError, InputError, MissingInputError
from crimescape.models.budget import OverBudgetError
from crimescape.models.cache.fit_queue import room
from crimescape.models.compiled import give_way
from crimescape.models.progress import (
    CancelledError,
    NotRunError,
    Watcher,
    check_cancelled,
    watching,
)

from ..figures.kinds import Figure
from ..figures.quality import in_plain_words
from .page import View
from .payload import Payload, figure_payload, outlines_payload, payload_bytes, shapes_of, to_json
from .store import State

if TYPE_CHECKING:
    from .board import Board

_log = logging.getLogger(__name__)
# Most of these threads only wait for another's result. Slow fits have their own, so that they
# never hold up a quick view.
_QUICK_THREADS = ThreadPoolExecutor(32, "view")
SLOW_THREADS = ThreadPoolExecutor(256, "fit", initializer=give_way)
_REPORT_EVERY = 0.25  # seconds
FAULT = "This failed through a fault in Crimescape. The server's log has the details."


@dataclass(frozen=True)
class _Outcome:
    status: str  # ready, hidden, stale, empty or error
    message: str = ""
    figure: Figure | None = None
    drawing: tuple[str, ...] = ()  # messages, already in JSON
    is_extra: bool = False  # stale for want of work that has a Run button of its own
    is_refusal: bool = False  # an error, since the work is over the budget


_CANCELLED = _Outcome("stale", "Cancelled.")


class LiveView:
    def __init__(self, view: View, board: Board) -> None:
        self.view, self.board = view, board
        self.figure: Figure | None = None
        self._status = "busy"
        self._outcome = _Outcome("hidden")  # of the last build that finished
        self._state: State | None = None  # of the last build, finished or not
        self._watcher: Watcher | None = None  # while a build runs
        self._held: list[object] | None = None  # the slow results behind the figure
        self._run_next = self._retry_next = self._closed = False
        self._is_revealed = False  # shown with no figure, though it is optional

    def refresh(self) -> None:
        """Build again if a setting that the last build read has changed."""
        if not self._state or self._state.differs(self.board.store.values):
            self._run_next = False
            if self._watcher and not self._watcher.allow_slow:
                self._watcher.cancelled = True  # it starts again when it has stopped
            else:
                self._abandon()
                self._start()

    def run(self) -> None:
        """Allow the slow fit that this view is waiting for."""
        if self._watcher:
            self._run_next = not self._watcher.allow_slow
        elif self._status == "stale" and self._is_hidden:
            self._run_next = True  # in case the other cards' fits are not all that it needs
        elif self._status == "stale":
            self._start(allow_slow=True)

    def retry(self) -> None:
        """Build again, now that a slow fit which this view may have done without is ready."""
        if self._watcher:
            self._retry_next = not self._watcher.allow_slow
        elif self._status != "error":
            self._start()

    def cancel(self) -> None:
        """Stop waiting for a slow fit. It goes on only if another tab waits for it too."""
        self._run_next = False
        if self._watcher and self._watcher.allow_slow:
            self._abandon()
            self._outcome = _CANCELLED
            self.board.send(self._status_message("stale", message=_CANCELLED.message))

    def close(self) -> None:
        self._closed, self._held = True, None
        self._abandon()

    @property
    def shown_state(self) -> State | None:
        """The settings behind the figure on the screen, if it is up to date."""
        return self._state if self._status == "ready" else None

    def reveal_if_needed(self) -> None:
        """An optional card comes out of hiding if it lacks a fit that no other card accounts for.

        It then gives its refusal, or offers Run, or runs if Run has been pressed already.
        """
        outcome, views = self._outcome, self.board.views.values()
        if self._watcher or not self._is_hidden:
            return
        shown = [view for view in views if not view._is_hidden]
        if outcome.is_refusal:
            if any(view._status == "busy" or view._outcome == outcome for view in shown):
                return
        elif (
            outcome.status != "stale"
            or outcome.is_extra
            or any(view._is_unsettled for view in shown if not view.view.waits)
        ):
            return
        self._is_revealed = True
        if self._run_next and not outcome.is_refusal:
            self._start(allow_slow=True)
        else:
            self.board.send(self._status_message(outcome.status, message=outcome.message))

    @property
    def _is_hidden(self) -> bool:
        """Whether this is an optional card with neither a figure nor a Run button to show."""
        if not self.view.optional or self._is_revealed or self._status == "ready":
            return False
        return not (self.view.waits and self._status in ("stale", "running"))

    @property
    def _is_unsettled(self) -> bool:
        """Whether hidden cards may be waiting for the same fit as this one, or share its error."""
        if self._status == "error":
            return not self._outcome.is_refusal
        return self._status in ("busy", "running", "stale")

    def _status_message(self, status: str, **more: object) -> Payload:
        self._status = status
        details = {"state": status, "revealed": self._is_revealed, **more}
        return {"card": self.view.name, "status": details}

    def _abandon(self) -> None:
        """Cancel the build that is running, and ignore whatever comes of it."""
        if self._watcher:
            self._watcher.cancelled = True
            self._watcher = None

    def _start(self, *, allow_slow: bool = False) -> None:
        self._state = state = self.board.store.snapshot()
        self._watcher = watcher = Watcher(allow_slow=allow_slow, held=[])
        if self._closed:  # a tab closes without taking its lock
            self._abandon()
            return
        self._retry_next = False
        if allow_slow:
            self._run_next = False
            watcher.on_report = self._reporter(watcher)
            self._show_progress(watcher, 0, "Starting")
        elif self._status != "busy":
            self._is_revealed = False
            self.board.send(self._status_message("busy"))

        def work() -> None:
            self.board.later(partial(self._finished, state, watcher, self._build(state, watcher)))

        (SLOW_THREADS if allow_slow else _QUICK_THREADS).submit(work)

    def _build(self, state: State, watcher: Watcher) -> _Outcome:
        try:
            with watching(watcher):
                check_cancelled()
                figure = self.view.build(state)
                if figure is None:
                    return _Outcome("hidden")
                if self._closed:
                    return _CANCELLED
                with room(payload_bytes(figure)):
                    return _Outcome("ready", "", figure, self._drawing(figure, state))
        except NotRunError as error:
            return _Outcome("stale", "Not yet fitted for these settings.", is_extra=error.is_extra)
        except CancelledError:
            return _CANCELLED
        except OverBudgetError as error:
            return _Outcome("error", str(error), is_refusal=True)
        except MissingInputError as error:
            plain = in_plain_words(str(error))
            where = " Layers are added on the Data page, or in the study file."
            return _Outcome("empty", plain + where if "[" in str(error) else plain)
        except EmptySelectionError as error:
            return _Outcome("empty", str(error))
        except InputError as error:
            return _Outcome("error", str(error))
        except Exception:
            _log.exception("The view '%s' failed", self.view.name)
            return _Outcome("error", FAULT)

    def _drawing(self, figure: Figure, state: State) -> tuple[str, ...]:
        drawing = [to_json({"card": self.view.name, "figure": figure_payload(figure)})]
        if (shapes := shapes_of(figure)) and shapes.key not in self.board.outlines_sent:
            drawing.insert(0, to_json({"outlines": outlines_payload(shapes, state.study.crs)}))
        return tuple(drawing)

    def _finished(self, state: State, watcher: Watcher, outcome: _Outcome) -> None:
        if watcher is not self._watcher:
            return
        self._watcher, self._outcome = None, replace(outcome, figure=None, drawing=())
        if outcome is not _CANCELLED:
            self._held = watcher.held
        if outcome.status != "stale":
            self.figure = outcome.figure
        drawing = outcome.drawing
        if shapes := shapes_of(outcome.figure):
            drawing = drawing[-1:] if shapes.key in self.board.outlines_sent else drawing
            self.board.outlines_sent.add(shapes.key)
        is_outdated = state.differs(self.board.store.values)
        if is_outdated or outcome is _CANCELLED or self._retry_next:
            if drawing:  # shown, but still marked busy, so that a map keeps up with a drag
                self.board.send(*drawing)
            self._start()
            return
        if outcome.status == "stale" and self._run_next and not self.view.optional:
            self._start(allow_slow=True)
            return
        if outcome.status != "stale":
            self._run_next = False
        self.board.send(*drawing, self._status_message(outcome.status, message=outcome.message))
        peers = self.board.views.values()
        if watcher.allow_slow and outcome.status in ("ready", "hidden"):
            for peer in peers:  # they may have been waiting for the same fit
                if peer is not self:
                    peer.retry()
        for peer in peers:
            peer.reveal_if_needed()

    def _reporter(self, watcher: Watcher) -> Callable[[float, str], None]:
        last = 0.0

        def report(fraction: float, text: str) -> None:
            nonlocal last
            if time.monotonic() - last > _REPORT_EVERY:
                last = time.monotonic()
                self.board.later(partial(self._show_progress, watcher, fraction, text))

        return report

    def _show_progress(self, watcher: Watcher, fraction: float, text: str) -> None:
        if watcher is self._watcher:
            self.board.send(
                self._status_message("running", message=text or "Fitting", progress=fraction)
            )
