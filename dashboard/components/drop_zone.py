"""Files from the browser. Panel's own widgets would hold each whole in memory; these stream."""

import os
import re
import secrets
import shutil
import weakref
from collections.abc import Callable
from pathlib import Path

import param
from panel.custom import JSComponent

from crimescape.data import InputError
from crimescape.data.store.home import home

from ..render.assets import module
from .form import Control, Form

MOST_UPLOAD = 2**30  # bytes in one file
BATCH = r"[0-9a-z]{6,20}"
_LARGEST_LIST, _TOO_LARGE = 5 * 2**20, "This takes files of up to 5 MB"

inboxes: weakref.WeakValueDictionary[str, "Inbox"] = weakref.WeakValueDictionary()


class DropZone(JSComponent):  # type: ignore[misc]
    label = param.String()
    token = param.String(doc="Of the inbox that takes the files.")
    limit = param.Integer(MOST_UPLOAD, doc="Bytes in one file.")
    too_large = param.String("A file can be 1 GB at most. Zip it, or open it on the server")
    multiple = param.Boolean(True)
    value = param.String(doc="The name of the last batch of files that arrived.")

    _esm = module("drop-zone")


class Inbox:
    """One tab's files. Only who knows its token can add to it."""

    def __init__(self) -> None:
        # A server with several workers sends each upload to the process that its token names.
        self.token, self.held = f"{os.getpid()}.{secrets.token_urlsafe(24)}", 0
        self.folder = home() / "uploads" / secrets.token_hex(8)
        inboxes[self.token] = self
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)

    def batch(self, name: str) -> Path:
        """Files that were dropped together: the one file, or else their folder."""
        folder = self.folder / name / "the files"
        if not re.fullmatch(BATCH, name) or not (files := list(folder.glob("*"))):
            raise InputError("The upload did not arrive. Try again.")
        return files[0] if len(files) == 1 else folder

    def empty(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        self.held = 0


def file_button(form: Form, inbox: Inbox, label: str, action: Callable[[Path], None]) -> Control:
    """For a small file, which is deleted once `action` has read it."""

    def receive(batch: str) -> None:
        try:
            if (path := inbox.batch(batch)).stat().st_size > _LARGEST_LIST:
                raise InputError(f"{_TOO_LARGE}.")
            action(path)
        finally:
            inbox.empty()

    look = {"label": label, "multiple": False, "limit": _LARGEST_LIST, "too_large": _TOO_LARGE}
    return form.widget(f"file:{label}", DropZone, receive, token=inbox.token, **look)
