"""The studies that a server offers, each read once for all users, and again when it changes."""

import logging
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakSet, WeakValueDictionary

from crimescape.data import InputError, Study, load_study
from crimescape.data.basics.arrays import clear_shared_caches
from crimescape.data.reading.stamps import Stamp, stamp_of
from crimescape.data.spec import read_spec
from crimescape.data.store.files import is_layer
from crimescape.data.store.home import SAVED
from crimescape.data.store.links import link_of, links_given, plain_link
from crimescape.data.store.loading import find_study, is_study_file
from crimescape.data.store.names import saved_file, saved_studies, short_name_at
from crimescape.models.cache import clear_memory

from .demo_city import demo_city
from .shared_state import shared_incidents

_log = logging.getLogger(__name__)
_DEMO = "demo-city-synthetic"
_SETTLING = 1.0  # seconds for which a file must stay the same before it is read
_PAUSE = 5.0  # seconds before a file that was still being written is looked at again
_superseded: WeakSet[Study] = WeakSet()


class OpenStudy:
    """One study as it was last read. With no path, it is the synthetic demo city."""

    def __init__(self, path: str | Path | None, options: Mapping[str, Any] | None = None) -> None:
        self.path = None if path is None else find_study(path).absolute()
        self.is_saved = bool(self.path and short_name_at(self.path))
        self.study: Study | None = None
        self.problem = ""  # why its files, as they now are, cannot be read
        self.shared_folder: Path | None = None  # through which workers share what they read
        self._options = options or {}
        self._stamp: Stamp = ()
        self._not_before = 0.0
        self._lock = threading.Lock()

    @property
    def name(self) -> str:
        return self.study.name if self.study else "Demo City (synthetic)"

    @property
    def is_deleted(self) -> bool:
        return self.is_saved and self.path is not None and not self.path.exists()

    def is_unread(self) -> bool:
        """Tell whether `read` has work to do."""
        if not self.study:
            return True
        return time.monotonic() >= self._not_before and self._current_stamp() != self._stamp

    def read(self) -> Study:
        """Only the first reading can fail. After that, the last good one stands."""
        with self._lock:
            if not self.study:
                self._stamp = self._current_stamp()
                self.study = self._load()
            elif self.is_unread():
                self._read_again(self.study)
            return self.study

    def _read_again(self, old: Study) -> None:
        stamp, new, problem = self._current_stamp(), None, ""
        if not self.is_saved:  # a saved study changes in one step
            time.sleep(_SETTLING)
        if self._current_stamp() == stamp:
            try:
                new = self._load()
            except (InputError, OSError) as error:
                problem = str(error)
            except Exception:
                _log.exception("%s could not be read again", self.path)
                problem = "The server's log has the details."
        if self._current_stamp() != stamp:  # half a file would read as a whole, shorter one
            self._not_before = time.monotonic() + _PAUSE
            return
        if problem and not self.is_deleted:
            _log.warning("%s has changed, and cannot be read: %s", self.path, problem)
        if new and not _is_same(old, new):
            self.study = new
            _let_go(old)
        self._stamp, self.problem = stamp, problem

    def _load(self) -> Study:
        if not self.path:
            return demo_city()
        study = load_study(self.path, **self._options)
        if self.shared_folder and study.incidents:
            study = replace(study, incidents=shared_incidents(study.incidents, self.shared_folder))
        if study.guide:
            _content(study)  # its key is made from that file, which may not last
        return study

    def _current_stamp(self) -> Stamp:
        if not self.path:
            return ()
        paths = [self.path]
        try:
            if is_study_file(self.path):
                with suppress(InputError):
                    layers = read_spec(self.path).layers.values()
                    paths += [layer.path for layer in layers if not is_layer(layer.path)]
            return stamp_of(paths)
        except OSError:
            return ()


class OpenStudies:
    """Those that the server was started with, and the saved ones."""

    def __init__(self, given: Sequence[OpenStudy], shared_folder: Path | None = None) -> None:
        self._shared_folder = shared_folder
        self._given: dict[str, OpenStudy] = {}
        self._other_links: dict[str, str] = {}  # made from a name and a place on the command line
        self._saved: WeakValueDictionary[str, OpenStudy] = WeakValueDictionary()
        self._latest: deque[OpenStudy] = deque(maxlen=3)  # stay in memory with no page open
        self._lock = threading.Lock()
        for place, opened in enumerate(given, 1):
            study, opened.shared_folder = opened.read(), shared_folder
            by_name = plain_link(study)
            if by_name in self._other_links:
                by_name += f"-{place}"
            link = self._other_links[by_name] = link_of(study, keep=True, wanted=by_name)
            self._given.setdefault(link, opened)
        for link in links_given():  # such a link is another study's, and must not lead here
            self._other_links.pop(link, None)

    def names(self) -> dict[str, str]:
        """Each study's name, by its link. Where two are alike, each says which it is."""
        names = {link: opened.name for link, opened in self._given.items() if not opened.is_deleted}
        names |= {SAVED + short_name: name for short_name, name in saved_studies().items()}
        if not names:
            self._given = self._given | {_DEMO: OpenStudy(None)}
            return self.names()
        every = list(names.values())
        return {
            link: name if every.count(name) == 1 else f"{name} ({self._whereabouts(link)})"
            for link, name in names.items()
        }

    def find(self, link: str) -> str | None:
        """The study's own link, if the server has the one that is meant."""
        names = self.names()
        return next((own for own in (link, self._other_links.get(link)) if own in names), None)

    def first(self) -> str:
        return next(iter(self.names()))

    def open(self, link: str) -> OpenStudy:
        """It may not have been read yet."""
        if link in self._given:
            return self._given[link]
        with self._lock:
            if not (opened := self._saved.get(link)):
                opened = self._saved[link] = OpenStudy(saved_file(link.removeprefix(SAVED)))
                opened.shared_folder = self._shared_folder
            if opened in self._latest:
                self._latest.remove(opened)
            self._latest.append(opened)
            return opened

    def read_changed(self) -> None:
        with self._lock:
            for opened in [opened for opened in self._latest if opened.is_deleted]:
                self._latest.remove(opened)
            every = [*self._given.values(), *self._saved.values()]
        for opened in every:
            if opened.study:
                opened.read()

    def _whereabouts(self, link: str) -> str:
        path = self._given[link].path if link in self._given else None
        if path and not link.startswith(SAVED):
            return f"{path.parent.name}/{path.name}"
        return link


def _content(study: Study) -> tuple[object, ...]:
    return study.key, dict(study.series), study.files, study.report.rows_read


def _is_same(old: Study, new: Study) -> bool:
    """If so, the old one takes the columns that it has not yet read from the file as it is now."""
    try:
        return _content(new) == _content(old) and old.other_columns.follow(new.other_columns)
    except InputError:  # the file has changed yet again
        return False


def _let_go(old: Study) -> None:
    """Cached results hold on to their study, so each night's data would otherwise add a copy."""
    _superseded.add(old)
    if len(_superseded) > 1:
        clear_shared_caches()
        clear_memory()
