"""Files from the browser, streamed to a scratch folder that lasts as long as its tab."""

import os
import re
import shutil
import time
from contextlib import suppress
from typing import IO, Any

from tornado.web import HTTPError, RequestHandler, stream_request_body

from crimescape.data.store.home import home

from ..components.drop_zone import BATCH, MOST_UPLOAD, inboxes

_MOST_HELD = 2 * 2**30  # for one tab
_STALE = 24 * 3600  # seconds


def clear_stale_uploads() -> None:
    """Delete what a killed server left. Called hourly, it keeps this one's from looking so."""
    for inbox in list(inboxes.values()):
        with suppress(OSError):
            os.utime(inbox.folder)
    for folder in (home() / "uploads").glob("*"):
        with suppress(OSError):  # another process may have just done so
            if time.time() - folder.stat().st_mtime > _STALE:
                shutil.rmtree(folder)


@stream_request_body
class UploadHandler(RequestHandler):
    _file: IO[bytes] | None = None

    def prepare(self) -> None:
        inbox = inboxes.get(self.request.headers.get("X-Upload-Token", ""))
        batch, length = (
            self.get_query_argument("batch", ""),
            self.request.headers.get("Content-Length", ""),
        )
        if (
            not inbox
            or not re.fullmatch(BATCH, batch)
            or not length.isdecimal()
            or self.request.method != "PUT"
        ):
            raise HTTPError(403, reason="This page is no longer connected. Reload it")
        if (size := int(length)) > MOST_UPLOAD or inbox.held + size > _MOST_HELD:
            raise HTTPError(413, reason="Uploads are limited to 1 GB a file and 2 GB a study")
        connection: Any = self.request.connection
        connection.set_max_body_size(size)
        name = re.sub(r"[^\w .()-]", "_", self.get_query_argument("name", "")).strip(". ")[-60:]
        self._path = inbox.folder / batch / "the files" / (name or "file")
        try:
            inbox.folder.mkdir(0o700, parents=True, exist_ok=True)
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("xb")
        except FileExistsError:
            raise HTTPError(409, reason="Two of these files have the same name") from None
        except OSError:
            raise HTTPError(507, reason="The server cannot store files") from None
        inbox.held += size

    def data_received(self, chunk: bytes) -> None:
        try:
            if self._file:
                self._file.write(chunk)
                self._file.flush()
        except OSError:
            self._abandon()

    def put(self) -> None:
        if not self._file:
            raise HTTPError(507, reason="The disk of the server is full")
        self._file.close()
        self._file = None

    def on_connection_close(self) -> None:
        super().on_connection_close()
        self._abandon()

    def _abandon(self) -> None:
        """Half a file would read as a whole, shorter one."""
        if self._file:
            with suppress(OSError):
                self._file.close()
            self._file = None
            self._path.unlink(missing_ok=True)
