"""Keeps one card in step with the store. Figures are built on threads, never on the event loop."""

from __future__ import annotations

import base64
import logging
import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from crimescape.data import EmptySelectionError, InputError, MissingInputError
from crimescape.models.compiled import give_way
from crimescape.models.progress import CancelledError, NotRunError, Watcher, watching

from ..figures.kinds import Figure
from ..figures.quality import in_plain_words
from ..files import formats_of, save
from .page import View
from .payload import Payload, figure_payload, outlines_payload, shapes_of, to_json
from .store import State

if TYPE_CHECKING:
    from .board import Board

_log = logging.getLogger(__name__)
# Most of these threads only wait for another's result. Slow fits have their own, so that they
# never hold up a quick view.
_QUICK = ThreadPoolExecutor(32, "view")
_SLOW = ThreadPoolExecutor(256, "fit", initializer=give_way)
_REPORT_EVERY = 0.25  # seconds
FAULT = "This failed through a fault in Crimescape. The server's log has the details."


@dataclass(frozen=True)
class _Outcome:
    status: str  # ready, hidden, stale, empty or error
    message: str = ""
    figure: Figure | None = None
    drawing: tuple[str, ...] = ()  # messages, already in JSON


class LiveView:
    def __init__(self, view: View, board: Board) -> None:
        self.view, self.board = view, board
        self.figure: Figure | None = None
        self._status = "busy"
        self._state: State | None = None  # of the last build, finished or not
        self._watcher: Watcher | None = None  # while a build runs
        self._run_next = self._closed = False

    def refresh(self) -> None:
        """Build again if a setting that the last build read has changed."""
        if not self._state or self._state.differs(self.board.store.values):
            self._run_next = False
            if self._watcher:
                self.cancel()  # it starts again when it has stopped
            else:
                self._start()

    def run(self) -> None:
        """Allow the slow fit that this view is waiting for."""
        if self._watcher:
            self._run_next = not (self._watcher.allow_slow or self.view.optional)
        elif self._status == "stale" and (self.view.waits or not self.view.optional):
            self._start(allow_slow=True)  # a hidden card follows when the others finish

    def retry(self) -> None:
        """Build again, now that a slow fit which this view may have done without is ready."""
        if not self._watcher:
            self._start()

    def cancel(self) -> None:
        if self._watcher:
            self._watcher.cancelled = True

    def close(self) -> None:
        self._closed = True
        self.cancel()

    @property
    def shown_state(self) -> State | None:
        """The settings behind the figure on the screen, if it is up to date."""
        return self._state if self._status == "ready" else None

    def download(self, suffix: str) -> None:
        if self.figure and suffix in formats_of(self.figure):
            _QUICK.submit(self._make_file, self.figure, suffix)

    def _status_message(self, status: str, **more: object) -> Payload:
        self._status = status
        return {"card": self.view.name, "status": {"state": status, **more}}

    def _start(self, *, allow_slow: bool = False) -> None:
        self._state = state = self.board.store.snapshot()
        self._watcher = watcher = Watcher(allow_slow=allow_slow)
        self._run_next = False
        if allow_slow:
            watcher.on_report = self._reporter(watcher)
            self._show_progress(watcher, 0, "Starting")
        elif self._status != "busy":
            self.board.send(self._status_message("busy"))

        def work() -> None:
            self.board.later(partial(self._finished, state, watcher, self._build(state, watcher)))

        (_SLOW if allow_slow else _QUICK).submit(work)

    def _build(self, state: State, watcher: Watcher) -> _Outcome:
        try:
            with watching(watcher):
                figure = self.view.build(state)
            if figure is None:
                return _Outcome("hidden")
            drawing = [to_json({"card": self.view.name, "figure": figure_payload(figure)})]
            if (shapes := shapes_of(figure)) and shapes.key not in self.board.outlines_sent:
                drawing.insert(0, to_json({"outlines": outlines_payload(shapes, state.study.crs)}))
            return _Outcome("ready", "", figure, tuple(drawing))
        except NotRunError:
            return _Outcome("stale", "Not yet fitted for these settings.")
        except CancelledError:
            return _Outcome("stale", "Cancelled.")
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

    def _finished(self, state: State, watcher: Watcher, outcome: _Outcome) -> None:
        if self._closed:
            return
        self._watcher = None
        if outcome.status != "stale":
            self.figure = outcome.figure
        drawing = outcome.drawing
        if shapes := shapes_of(outcome.figure):
            drawing = drawing[-1:] if shapes.key in self.board.outlines_sent else drawing
            self.board.outlines_sent.add(shapes.key)
        is_outdated = state.differs(self.board.store.values)
        was_interrupted = watcher.cancelled and not watcher.allow_slow
        if is_outdated or (outcome.status == "stale" and (was_interrupted or self._run_next)):
            if drawing:  # shown, but still marked busy, so that a map keeps up with a drag
                self.board.send(*drawing)
            self._start(allow_slow=self._run_next and not is_outdated)
            return
        self.board.send(*drawing, self._status_message(outcome.status, message=outcome.message))
        if watcher.allow_slow and outcome.status == "ready":
            for peer in self.board.views.values():  # they may have been waiting for the same fit
                if peer is not self:
                    peer.retry()

    def _reporter(self, watcher: Watcher) -> Callable[[float, str], None]:
        last = 0.0

        def report(fraction: float, text: str) -> None:
            nonlocal last
            if time.monotonic() - last > _REPORT_EVERY:
                last = time.monotonic()
                self.board.later(partial(self._show_progress, watcher, fraction, text))

        return report

    def _show_progress(self, watcher: Watcher, fraction: float, text: str) -> None:
        if watcher is self._watcher and not self._closed:
            self.board.send(
                self._status_message("running", message=text or "Fitting", progress=fraction)
            )

    def _make_file(self, figure: Figure, suffix: str) -> None:
        store, page = self.board.store, self.board.page.name
        stem = re.sub(r"\W+", "-", f"{store.study.name} {self.view.name}".lower())
        try:
            with tempfile.TemporaryDirectory() as folder:
                save(figure, path := Path(folder) / f"{stem.strip('-')[-60:]}{suffix}")
                store["visitor"].record(
                    "export", study=store["link"], page=page, view=self.view.name, kind=suffix
                )
                message: Payload = {
                    "file": [path.name, base64.b64encode(path.read_bytes()).decode()]
                }
        except (InputError, OSError) as error:
            message = {"notice": f"The file was not made. {error}"}
        except Exception:
            _log.exception("The download of '%s' failed", self.view.name)
            message = {"notice": FAULT}
        self.board.later(partial(self.board.send, to_json(message)))
