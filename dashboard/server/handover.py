"""Passing a browser's connection from the listening process to a worker.

The worker gets the socket itself, so no answer passes through the listener.
"""

import re
import socket
from contextlib import suppress
from typing import Any

from bokeh.util.token import check_token_signature, get_token_payload
from tornado.iostream import IOStream

WORKER_HEADER = "X-Crimescape-Worker"  # goes into a page's signed token
LONGEST_HEAD = 2**16  # bytes


class Request:
    """The first bytes of a connection, which hold at least the head of its first request."""

    def __init__(self, start: bytes) -> None:
        head, self._body = re.split(rb"\r?\n\r?\n", start.lstrip(b"\r\n"), maxsplit=1)
        self._first_line, *self._lines = re.split(r"\r?\n", head.decode("latin-1"))

    @staticmethod
    def is_whole(start: bytes) -> bool:
        return bool(re.search(rb"\n\r?\n", start.lstrip(b"\r\n")))

    @property
    def path(self) -> str:
        return self._first_line.partition(" ")[2].partition(" ")[0].partition("?")[0]

    def owner(self, secret: str) -> str:
        """The process id of the worker that has this request's tab, if it is of a tab."""
        if upload_token := self._header("X-Upload-Token"):
            return upload_token.partition(".")[0]
        token = self._header("Sec-WebSocket-Protocol").partition(",")[2].strip()
        with suppress(ValueError, IndexError, KeyError, TypeError):  # the worker will refuse it
            if check_token_signature(token, secret.encode(), signed=True):
                return str(get_token_payload(token)["headers"][WORKER_HEADER])
        return ""

    def addressed_to(self, worker: int) -> bytes:
        """The connection ends with this request, since the next may be for another worker."""
        own = {WORKER_HEADER: str(worker)}
        if not self._header("Upgrade"):
            own["Connection"] = "close"
        replaced = tuple(f"{name.lower()}:" for name in own)
        lines = [line for line in self._lines if not line.lower().startswith(replaced)]
        lines += [f"{name}: {value}" for name, value in own.items()]
        return "\r\n".join([self._first_line, *lines, "", ""]).encode("latin-1") + self._body

    def _header(self, name: str) -> str:
        pairs = (line.partition(":") for line in self._lines)
        return next((value.strip() for own, _, value in pairs if own.lower() == name.lower()), "")


def send_connection(channel: socket.socket, connection: socket.socket, start: bytes) -> None:
    socket.send_fds(channel, [start], [connection.fileno()])


def receive_connection(channel: socket.socket, http_server: Any) -> bool:
    """Serve the next connection on a channel. Tell whether the listener is still there."""
    start, descriptors, _, _ = socket.recv_fds(channel, 4 * LONGEST_HEAD, 1)
    for descriptor in descriptors:
        connection = socket.socket(fileno=descriptor)
        try:
            address = connection.getpeername()
        except OSError:  # the browser has gone
            connection.close()
        else:
            http_server.handle_stream(_BegunStream(connection, start), address)
    return bool(start)


class _BegunStream(IOStream):
    """Gives the bytes that the listener has read, and then the socket's."""

    def __init__(self, connection: socket.socket, start: bytes) -> None:
        super().__init__(connection, read_chunk_size=4 * LONGEST_HEAD)
        self._start = start

    def read_from_fd(self, buf: bytearray | memoryview) -> int | None:
        if not self._start:
            return super().read_from_fd(buf)
        size = min(len(buf), len(self._start))
        buf[:size], self._start = self._start[:size], self._start[size:]
        return size
