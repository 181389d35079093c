"""Starting and stopping the server."""

import asyncio
import gc
import logging
import signal
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from panel.io.server import get_server
from tornado.httputil import HTTPServerRequest
from tornado.web import RequestHandler

from crimescape.data import InputError
from crimescape.models.progress import Watcher

from .accounts import cookie_secret
from .app import build_app, stop_tabs, warm_up
from .audit import VISITOR_HEADER
from .config import ServerConfig
from .gate import Gate
from .open_studies import OpenStudies, OpenStudy
from .routes import ROUTES, Health, Opening, Refuse, SafeHeaders, study_asked_for
from .sockets import log_fault, route_sockets
from .styling import style_panel
from .tuning import tune_process
from .watching import keep_watch


def serve(
    given: Sequence[OpenStudy], site: ServerConfig, *, announce: Callable[[str], None], browse: bool
) -> None:
    """Serve until interrupted or terminated."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("bokeh.server.util").setLevel(logging.ERROR)  # the gate checks origins
    port, gate = _free_port(site.address, site.port), Gate(site, cookie_secret())
    tune_process()
    studies, watch_ended = OpenStudies(given), threading.Event()
    host = f"[{site.address}]" if ":" in site.address else site.address
    url = f"http://{'localhost' if host in ('0.0.0.0', '[::]') else host}:{port}{site.prefix}/"

    async def run() -> None:
        stopped, loop = asyncio.Event(), asyncio.get_running_loop()
        # Bokeh 3.10 runs every tab's callbacks here, so a few slow reads must not fill it.
        loop.set_default_executor(ThreadPoolExecutor(64, "server"))
        loop.set_exception_handler(log_fault)
        # The browser loads the page while the figures are built.
        warming = loop.run_in_executor(None, warm_up, given, watcher := Watcher(allow_slow=False))
        # Panel collects after every closed tab, and need not look at the libraries.
        warming.add_done_callback(lambda _: gc.freeze())
        server = _server(studies, gate, port, warming)
        server.start()
        threading.Thread(target=keep_watch, args=(studies, watch_ended), daemon=True).start()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stopped.set))
        announce(f"Crimescape is ready at {url} (Ctrl+C stops it)")
        if browse:
            loop.run_in_executor(None, webbrowser.open, url)
        while not stopped.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(stopped.wait(), 0.5)
            gate.hang_up(on_everyone=stopped.is_set())
        server.unlisten()
        watch_ended.set()
        watcher.cancelled = True
        stop_tabs()  # fits stop at their next step; a save that has begun is finished
        await asyncio.sleep(0.1)

    asyncio.run(run())


def _server(studies: OpenStudies, gate: Gate, port: int, warming: "asyncio.Future[None]") -> Any:
    site, loop = gate.site, asyncio.get_running_loop()
    route_sockets()
    style_panel()
    server = get_server(
        {"/": lambda: build_app(studies, site, loop)},
        address=site.address,
        port=port,
        prefix=site.prefix,
        websocket_origin="*",
        extra_patterns=ROUTES,
        # A page carries a token with these. It is signed, and never holds the login's cookie.
        sign_sessions=True,
        secret_key=gate.secret.encode(),
        include_headers=[VISITOR_HEADER],
        include_cookies=[],
        check_unused_sessions_milliseconds=5000,
        keep_alive_milliseconds=20_000,
        http_server_kwargs={"max_body_size": 2**16},  # an upload raises its own limit
        title="Crimescape",
        location=False,
        use_index=False,
        start=False,
        show=False,
    )

    def choose(request: HTTPServerRequest) -> type[RequestHandler] | None:
        if request.path in ("/healthz", f"{site.prefix}/healthz"):
            return Health
        if request.path == f"{site.prefix}/":
            with suppress(InputError):  # it has just been deleted, and the page will say so
                return Opening if study_asked_for(request, studies).is_unread() else None
        return None

    application = server._tornado
    application.settings.update(
        gate=gate, studies=studies, warming=warming, cookie_secret=gate.secret
    )
    application.add_transform(SafeHeaders)
    gate.guard(application, choose, Refuse)
    return server


def _free_port(address: str, port: int) -> int:
    """Fail now, not after the slow start, if the port is taken."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        with socket.create_server((address, port), family=family) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise InputError(
            f"Cannot listen on {address}, port {port}: {error.strerror}. Try another --port."
        ) from None
