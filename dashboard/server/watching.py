"""What a server does unasked: read changed studies, tell open pages, and empty the trash."""

import logging
import threading
import time

from crimescape.data.store.restoring import expire_trash

from .app import tell_open_tabs
from .open_studies import OpenStudies
from .uploads import clear_stale_uploads

_LOOK_EVERY = 1.0  # seconds
_TIDY_EVERY = 3600.0


def keep_watch(studies: OpenStudies, stopped: threading.Event) -> None:
    """Run on a thread of its own, until `stopped` is set."""
    next_tidy, last_fault = 0.0, ""
    while not stopped.wait(_LOOK_EVERY):
        try:
            studies.read_changed()
            tell_open_tabs(studies)
            if time.monotonic() >= next_tidy:
                next_tidy = time.monotonic() + _TIDY_EVERY
                expire_trash()
                clear_stale_uploads()
        except Exception as error:  # a disk may come back, so the watch goes on
            if repr(error) != last_fault:
                logging.getLogger(__name__).exception("The studies could not be watched")
            last_fault = repr(error)
