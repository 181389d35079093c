"""The web server."""

import asyncio
import ipaddress
import logging
import signal
import socket
import tempfile
import webbrowser
from collections.abc import Callable, Sequence
from pathlib import Path

from panel.io.server import get_server
from tornado.web import RequestHandler

from crimescape.data import InputError, Study, load_study, write_demo

from .app import build_app, warm_up
from .shelf import Shelf
from .tuning import tune_process
from .uploads import UploadHandler, clear_stale_uploads


class _Health(RequestHandler):
    def get(self) -> None:
        self.set_header("Content-Type", "text/plain")
        self.write("ok")

    def head(self) -> None:
        self.set_header("Content-Type", "text/plain")


def demo_study() -> Study:
    with tempfile.TemporaryDirectory() as folder:
        return load_study(write_demo(Path(folder) / "demo"))


def check_address(address: str, allow_anyone: bool) -> None:
    """Refuse to show incident data to a network by accident."""
    try:
        is_local = ipaddress.ip_address(address).is_loopback
    except ValueError:
        is_local = address == "localhost"
    if not (is_local or allow_anyone):
        raise InputError(
            f"Listening on '{address}' would show every incident to anyone on that network, with "
            "no login. Keep to 127.0.0.1 behind a proxy that has one, or pass --allow-anyone."
        )


def serve(
    studies: Sequence[Study],
    address: str,
    port: int,
    origins: Sequence[str],
    *,
    announce: Callable[[str], None],
    browse: bool,
) -> None:
    """Serve until interrupted or terminated."""
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    port = _free_port(address, port)
    tune_process()
    for study in studies:
        warm_up(study)
    host = (
        "localhost"
        if address in ("0.0.0.0", "::")
        else f"[{address}]"
        if ":" in address
        else address
    )
    names = dict.fromkeys([host, "localhost", "127.0.0.1", socket.gethostname()])
    url = f"http://{host}:{port}/"

    shelf = Shelf(studies)
    clear_stale_uploads()

    async def run() -> None:
        server = get_server(
            {"/": lambda: build_app(shelf)},
            address=address,
            port=port,
            websocket_origin=[*(f"{name}:{port}" for name in names if "[" not in name), *origins],
            extra_patterns=[(r"/healthz", _Health), (r"/upload", UploadHandler)],
            title="Crimescape",
            location=False,
            use_index=False,
            start=False,
            show=False,
        )
        server.start()
        stopped = asyncio.Event()
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stopped.set))
        announce(f"Crimescape is ready at {url} (Ctrl+C stops it)")
        if browse:
            loop.run_in_executor(None, webbrowser.open, url)
        await stopped.wait()
        server.unlisten()

    asyncio.run(run())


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
