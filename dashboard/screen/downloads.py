"""A card's file, made on a thread and sent down the tab's socket."""

from __future__ import annotations

import base64
import logging
import re
import tempfile
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from crimescape.data import InputError
from crimescape.models.budget import QUICK
from crimescape.models.cache import admitted
from crimescape.models.progress import CancelledError, Watcher, check_cancelled, watching

from ..figures.kinds import Figure
from ..render.costs import check_download
from ..render.saving import formats_of, save
from .live import FAULT, SLOW_THREADS
from .payload import Payload, to_json

if TYPE_CHECKING:
    from .board import Board

_log = logging.getLogger(__name__)


class Downloads:
    """A tab's downloads outlive a change of page, and stop when the tab closes."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self._watcher = Watcher()
        self._making: set[tuple[Figure, str]] = set()

    def start(self, view: str, figure: Figure | None, suffix: str) -> None:
        if figure and suffix in formats_of(figure) and (figure, suffix) not in self._making:
            self._making.add((figure, suffix))
            SLOW_THREADS.submit(self._make, self.board.page.name, view, figure, suffix)

    def cancel(self) -> None:
        self._watcher.cancelled = True

    def _make(self, page: str, view: str, figure: Figure, suffix: str) -> None:
        message: Payload | str
        try:
            with watching(self._watcher):
                cost = check_download(figure, suffix)
                if not cost.is_within(QUICK):
                    notice = {"notice": "This file is large. It will download when it is made."}
                    self.board.later(partial(self.board.send, notice))
                with admitted(cost):
                    message = self._file_message(page, view, figure, suffix)
        except CancelledError:
            return
        except (InputError, OSError) as error:
            message = {"notice": f"The file was not made. {error}"}
        except Exception:
            _log.exception("The download of '%s' failed", view)
            message = {"notice": FAULT}
        finally:
            self._making.discard((figure, suffix))
        self.board.later(partial(self.board.send, message))

    def _file_message(self, page: str, view: str, figure: Figure, suffix: str) -> str:
        store = self.board.store
        stem = re.sub(r"\W+", "-", f"{store.study.name} {view}".lower())
        with tempfile.TemporaryDirectory() as folder:
            save(figure, path := Path(folder) / f"{stem.strip('-')[-60:]}{suffix}", alone=True)
            check_cancelled()
            store["visitor"].record(
                "export", study=store["link"], page=page, view=view, kind=suffix
            )
            return to_json({"file": [path.name, base64.b64encode(path.read_bytes()).decode()]})
