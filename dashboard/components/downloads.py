"""A card's file, made on a thread and sent down the tab's socket."""

import logging
import re
import tempfile
from functools import partial
from pathlib import Path

from crimescape.data import InputError
from crimescape.models.budget import QUICK
from crimescape.models.cache import admitted
from crimescape.models.progress import CancelledError, Watcher, check_cancelled, watching

from ..figures.kinds import Figure
from ..render.costs import check_download
from ..render.saving import formats_of, save
from .browser_tab import BrowserTab
from .builder import SLOW_THREADS, Builder
from .form import FAULT, Later
from .settings import Settings


class Downloads:
    """A tab's downloads outlive a change of page, and stop when the tab closes."""

    def __init__(self, settings: Settings, browser: BrowserTab, later: Later) -> None:
        self._settings, self._browser, self._later = settings, browser, later
        self._watcher = Watcher()
        self._making: set[tuple[Figure, str]] = set()

    def start(self, builder: Builder, suffix: str) -> None:
        figure = builder.figure
        if figure and suffix in formats_of(figure) and (figure, suffix) not in self._making:
            self._making.add((figure, suffix))
            SLOW_THREADS.submit(self._make, self._settings.page, builder.view.name, figure, suffix)

    def cancel(self) -> None:
        self._watcher.cancelled = True

    def _say(self, message: str) -> None:
        self._later(partial(self._settings.change, message=message))

    def _make(self, page: str, view: str, figure: Figure, suffix: str) -> None:
        try:
            with watching(self._watcher):
                cost = check_download(figure, suffix)
                if not cost.is_within(QUICK):
                    self._say("This file is large. It will download when it is made.")
                with admitted(cost):
                    self._send(page, view, figure, suffix)
        except CancelledError:
            pass
        except (InputError, OSError) as error:
            self._say(f"The file was not made. {error}")
        except Exception:
            logging.getLogger(__name__).exception("The download of '%s' failed", view)
            self._say(FAULT)
        finally:
            self._making.discard((figure, suffix))

    def _send(self, page: str, view: str, figure: Figure, suffix: str) -> None:
        host = self._settings.host
        stem = re.sub(r"\W+", "-", f"{self._settings.study.name} {view}".lower())
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / f"{stem.strip('-')[-60:]}{suffix}"
            if warnings := save(figure, path, alone=True):
                self._say(" ".join(warnings))
            check_cancelled()
            host.record(
                "export", study=host.link, page=page, view=view, kind=suffix, **figure.audited
            )
            self._later(partial(self._browser.save_file, path.name, path.read_bytes()))
