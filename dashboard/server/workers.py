"""Several processes behind one port. The listener hands each connection to a worker.

Workers are forks of the listener, so they share the libraries and studies that it has loaded.
"""

import logging
import multiprocessing
import selectors
import signal
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.process import BaseProcess
from typing import Any

from crimescape.models.cache.lines import SharedLine

from .config import ServerConfig
from .handover import LONGEST_HEAD, Request, send_connection

_PATIENCE = 30.0  # seconds for a request's head to arrive
_BUSY = 5.0  # seconds for a worker to take a connection
_RESTART_AFTER = 1.0  # seconds from a worker's start, so that one which cannot start does not spin
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Intake:
    """A worker's side: where its connections come from, and where it says how busy it is."""

    channel: socket.socket
    tabs: Any  # a shared integer


@dataclass(eq=False)
class _Worker:
    process: BaseProcess
    channel: socket.socket
    tabs: Any
    started: float
    last_page: float = 0.0


@dataclass
class _Arrival:
    since: float
    start: bytes = b""


class Listener:
    """It has one thread, so that it can safely fork a worker in place of one that dies."""

    def __init__(
        self,
        port: socket.socket,
        site: ServerConfig,
        secret: str,
        line: SharedLine,
        work: Callable[[Intake], None],
    ) -> None:
        self._port, self._site, self._secret = port, site, secret
        self._line, self._work = line, work
        self._workers: list[_Worker] = []
        self._arrivals: dict[socket.socket, _Arrival] = {}
        self._selector = selectors.PollSelector()
        self._is_stopped = False

    def run(self, on_ready: Callable[[], None]) -> None:
        """Until interrupted or terminated. Each worker then finishes what it is saving."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: setattr(self, "_is_stopped", True))
        self._selector.register(self._port, selectors.EVENT_READ)
        try:
            for _ in range(self._site.workers):
                self._start_worker()
            on_ready()
            while not self._is_stopped:
                self._replace_the_dead()
                self._listen()
        finally:
            self._close_sockets()  # a worker stops when its channel closes
            for worker in self._workers:
                worker.process.join()

    def _close_sockets(self) -> None:
        for each in (self._port, *self._arrivals, *(worker.channel for worker in self._workers)):
            each.close()

    def _start_worker(self) -> None:
        forking = multiprocessing.get_context("fork")
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        intake = Intake(theirs, forking.RawValue("i"))

        def work() -> None:
            ours.close()
            self._close_sockets()
            self._work(intake)

        (process := forking.Process(target=work)).start()
        theirs.close()
        ours.settimeout(_BUSY)
        self._workers.append(_Worker(process, ours, intake.tabs, time.monotonic()))

    def _replace_the_dead(self) -> None:
        for worker in [worker for worker in self._workers if not worker.process.is_alive()]:
            if self._is_stopped or time.monotonic() < worker.started + _RESTART_AFTER:
                continue
            ending = worker.process.exitcode
            _log.warning("A worker ended (status %s), and its pages must be reloaded.", ending)
            worker.channel.close()
            self._workers.remove(worker)
            self._line.drop_process(worker.process.pid or 0)
            self._start_worker()

    def _listen(self) -> None:
        for key, _ in self._selector.select(0.25):
            assert isinstance(key.fileobj, socket.socket)
            if key.fileobj is self._port:
                self._accept()
            else:
                self._read(key.fileobj)
        for connection, arrival in list(self._arrivals.items()):
            if time.monotonic() > arrival.since + _PATIENCE:
                self._let_go(connection)

    def _accept(self) -> None:
        try:
            connection, _ = self._port.accept()
        except OSError:  # it has gone again, or too many are open
            time.sleep(0.01)
            return
        connection.setblocking(False)
        self._arrivals[connection] = _Arrival(time.monotonic())
        self._selector.register(connection, selectors.EVENT_READ)

    def _read(self, connection: socket.socket) -> None:
        arrival = self._arrivals[connection]
        with suppress(OSError):
            arrival.start += (more := connection.recv(LONGEST_HEAD - len(arrival.start)))
            if Request.is_whole(arrival.start):
                self._hand_over(connection, Request(arrival.start))
            elif more and len(arrival.start) < LONGEST_HEAD:
                return
        self._let_go(connection)

    def _let_go(self, connection: socket.socket) -> None:
        self._selector.unregister(connection)
        del self._arrivals[connection]
        connection.close()

    def _hand_over(self, connection: socket.socket, request: Request) -> None:
        """A tab's requests go to the worker that made it, and others to the one with fewest."""
        alive = {str(each.process.pid): each for each in self._workers if each.process.is_alive()}
        if not alive:
            return
        idlest = min(alive.values(), key=lambda each: (each.tabs.value, each.last_page))
        worker = alive.get(request.owner(self._secret), idlest)
        if request.path == f"{self._site.prefix}/":
            worker.tabs.value += 1  # until it counts again
            worker.last_page = time.monotonic()
        send_connection(worker.channel, connection, request.addressed_to(worker.process.pid or 0))
