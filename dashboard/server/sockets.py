"""The websocket that carries a tab's messages."""

import asyncio
from contextlib import suppress
from typing import Any

from bokeh.server.urls import per_app_patterns
from panel.io.server import WSHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from .app import stop_tabs


class Socket(WSHandler):  # type: ignore[misc]
    """Queues all parts of a message at once, and only then waits for the network.

    Bokeh would wait after each part, holding the socket's lock. Panel 1.9 sets aside what is sent
    meanwhile, and can forget it until the next message, which leaves finished cards busy.
    """

    _written: "asyncio.Future[None] | None" = None

    async def write_message(self, message: Any, binary: bool = False, locked: bool = True) -> None:
        self._written = WebSocketHandler.write_message(self, message, binary)

    async def send_message(self, message: Any) -> None:
        await super().send_message(message)
        if self._written:
            with suppress(WebSocketClosedError):
                await self._written

    def ping(self, data: str | bytes = b"") -> None:
        """If this failed on a closing socket, Bokeh would drop the session before `on_close`."""
        with suppress(WebSocketClosedError):
            super().ping(data)

    def on_close(self) -> None:
        """Stop the tab's work now. Bokeh would let it run until the session expires."""
        session = self.connection.session if self.connection else None
        super().on_close()
        if session and not session.connection_count:
            stop_tabs(session.document)


def route_sockets() -> None:
    """Call before a server is made. Bokeh takes its routes from this list, and has no option."""
    per_app_patterns[:] = [
        (each[0], Socket) if each[0] == "/ws" else each for each in per_app_patterns
    ]


def log_fault(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A tab that closes in mid-message can leave a write that nothing awaits. That is no fault."""
    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)
