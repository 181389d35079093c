"""Starting and stopping the server."""

import asyncio
import gc
import logging
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib.metadata import distribution
from pathlib import Path

from bokeh.embed.bundle import extension_dirs
from panel.io.server import get_server
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.web import RequestHandler

from crimescape.data import InputError
from crimescape.models.cache.fit_queue import queue_in
from crimescape.models.cache.lines import SharedLine
from crimescape.models.progress import Watcher

from .accounts import cookie_secret
from .app import build_app, open_tabs, stop_tabs
from .audit import VISITOR_HEADER
from .config import ServerConfig
from .gate import Gate
from .handover import WORKER_HEADER, receive_connection
from .open_studies import OpenStudies, OpenStudy
from .routes import ROUTES, Health, Opening, Refuse, SafeHeaders, study_asked_for
from .shared_state import SharedTimes
from .sockets import log_fault, route_sockets
from .styling import style_panel
from .warming import warm_up
from .watching import keep_watch
from .workers import Intake, Listener


def serve(
    given: Sequence[OpenStudy], site: ServerConfig, *, announce: Callable[[str], None], browse: bool
) -> None:
    """Serve until interrupted or terminated."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("bokeh.server.util").setLevel(logging.ERROR)  # the gate checks origins
    with _bound(site.address, site.port) as port:
        host = f"[{site.address}]" if ":" in site.address else site.address
        host = "localhost" if host in ("0.0.0.0", "[::]") else host
        url = f"http://{host}:{port.getsockname()[1]}{site.prefix}/"

        def ready() -> None:
            announce(f"Crimescape is ready at {url} (Ctrl+C stops it)")
            if browse:
                threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()

        if site.workers > 1:
            _serve_in_workers(given, site, port, ready)
        else:
            asyncio.run(_run(OpenStudies(given), Gate(site, cookie_secret()), port, given, ready))


def _serve_in_workers(
    given: Sequence[OpenStudy], site: ServerConfig, port: socket.socket, ready: Callable[[], None]
) -> None:
    with tempfile.TemporaryDirectory(prefix="crimescape-") as name:
        folder = Path(name)
        studies, gate = OpenStudies(given, folder), Gate(site, cookie_secret(), SharedTimes(folder))
        queue_in(line := SharedLine(folder))
        warm_up(given, Watcher(allow_slow=False))  # once, for all the workers
        gc.freeze()  # or a collection would write to every object, and so copy it

        def work(intake: Intake) -> None:
            asyncio.run(_run(studies, gate, intake))

        Listener(port, site, gate.secret, line, work).run(ready)


async def _run(
    studies: OpenStudies,
    gate: Gate,
    source: socket.socket | Intake,
    cold: Sequence[OpenStudy] = (),
    ready: Callable[[], None] = lambda: None,
) -> None:
    """Answer the connections of a port, or those that a listener hands over."""
    stopped, watch_ended, loop = asyncio.Event(), threading.Event(), asyncio.get_running_loop()
    # Bokeh 3.10 runs every tab's callbacks here, so a few slow reads must not fill it.
    loop.set_default_executor(ThreadPoolExecutor(64, "server"))
    loop.set_exception_handler(log_fault)
    # The browser loads the page while the figures are built.
    warming = loop.run_in_executor(None, warm_up, cold, watcher := Watcher(allow_slow=False))
    # Panel collects after every closed tab, and need not look at the libraries.
    warming.add_done_callback(lambda _: gc.freeze())
    http_server = start_server(studies, gate, warming)

    def take_connection(channel: socket.socket) -> None:
        if not receive_connection(channel, http_server):
            loop.remove_reader(channel)
            stopped.set()

    if isinstance(source, Intake):
        loop.add_reader(source.channel, take_connection, source.channel)
    else:
        http_server.add_socket(source)
    threading.Thread(target=keep_watch, args=(studies, watch_ended), daemon=True).start()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(stopped.set))
    ready()
    while not stopped.is_set():
        with suppress(TimeoutError):
            await asyncio.wait_for(stopped.wait(), 0.5)
        gate.hang_up(on_everyone=stopped.is_set())
        if isinstance(source, Intake):
            source.tabs.value = sum(not tab.is_stopped for tab in open_tabs())
    http_server.stop()
    watch_ended.set()
    watcher.cancelled = True
    stop_tabs()  # fits stop at their next step; a save that has begun is finished
    await asyncio.sleep(0.1)


def start_server(studies: OpenStudies, gate: Gate, warming: "asyncio.Future[None]") -> HTTPServer:
    """It listens on no port yet."""
    site = gate.site
    route_sockets()
    style_panel()
    # Bokeh learns of this only as it writes a page, and another worker may have written it.
    extension_dirs["geoviews"] = Path(str(distribution("geoviews").locate_file("geoviews/dist")))
    server = get_server(
        {"/": lambda: build_app(studies, site, warming)},
        address="127.0.0.1",  # Bokeh must bind something, which is closed before any request
        port=0,
        prefix=site.prefix,
        websocket_origin="*",
        extra_patterns=ROUTES,
        # A page carries a token with these. It is signed, and never holds the login's cookie.
        sign_sessions=True,
        secret_key=gate.secret.encode(),
        include_headers=[VISITOR_HEADER, WORKER_HEADER],
        include_cookies=[],
        check_unused_sessions_milliseconds=5000,
        keep_alive_milliseconds=20_000,
        title="Crimescape",
        location=False,
        use_index=False,
        start=False,
        show=False,
    )
    server.unlisten()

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
    server.start()
    return HTTPServer(application, max_body_size=2**16)  # an upload raises its own limit


def _bound(address: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        bound = socket.create_server((address, port), family=family, backlog=512)
    except OSError as error:
        raise InputError(
            f"Cannot listen on {address}, port {port}: {error.strerror}. Try another --port."
        ) from None
    bound.setblocking(False)
    return bound
