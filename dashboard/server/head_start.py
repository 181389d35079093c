"""Work that `serve` begins while the web libraries are still being imported.

Most of it is geometry and compiled code, which run beside an import on another core.
"""

import logging
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress

from crimescape.data import InputError, Study
from crimescape.models import fit_hotspots, top_places
from crimescape.models.compiled import on_threads
from crimescape.models.hotspots.blend import BLEND
from crimescape.models.progress import CancelledError, NotRunError, Watcher, watching

from ..render.browser_maps import base_layers
from .open_studies import OpenStudy


class HeadStart:
    """Reads the studies, and then fits the first one's first map, which goes into the cache."""

    def __init__(self, given: Sequence[OpenStudy]) -> None:
        self._read, self._watcher = Future[None](), Watcher(allow_slow=False)
        self._thread = threading.Thread(target=self._work, args=(given,), daemon=True)
        self._thread.start()

    def wait_until_read(self) -> None:
        """Raise whatever stopped a study from being read."""
        self._read.result()

    def wait_until_done(self) -> None:
        self._thread.join()

    def stop(self) -> None:
        self._watcher.cancelled = True
        if self._read.done():
            self.wait_until_done()

    def _work(self, given: Sequence[OpenStudy]) -> None:
        try:
            studies = [opened.read() for opened in given]
        except Exception as error:
            self._read.set_exception(error)
            return
        self._read.set_result(None)
        try:
            with suppress(InputError, NotRunError, CancelledError), watching(self._watcher):
                on_threads(lambda prepare: prepare(studies[0]), [_first_map, base_layers])
        except Exception:  # the map will fail again, and say so on its card
            logging.getLogger(__name__).exception("The first map could not be prepared")


def _first_map(study: Study) -> None:
    selection = study.select().in_span
    top_places(fit_hotspots(selection, BLEND.name), selection)
