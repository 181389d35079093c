"""The websocket, when the network is slow or the tab has gone."""

import asyncio
from types import SimpleNamespace

from bokeh.protocol import Protocol
from bokeh.server.connection import ServerConnection
from bokeh.server.tornado import BokehTornado
from tornado.locks import Lock
from tornado.websocket import WebSocketClosedError

from crimescape.dashboard.server import running
from crimescape.dashboard.server.config import ServerConfig
from crimescape.dashboard.server.gate import Gate
from crimescape.dashboard.server.sockets import Socket, log_fault


def test_a_slow_network_holds_up_the_sender_but_never_locks_the_socket():
    async def send():
        parts, flushed = [], asyncio.Future()

        def write(part, binary):
            parts.append(part)
            return flushed

        socket = Socket.__new__(Socket)
        socket.write_lock = Lock()
        socket.ws_connection = SimpleNamespace(is_closing=lambda: False, write_message=write)
        message = Protocol().create("OK", "1")
        sending = asyncio.create_task(socket.send_message(message))
        await asyncio.sleep(0)
        assert parts == [message.header_json, message.metadata_json, message.content_json]
        assert socket.write_lock.acquire().done()
        assert not sending.done()
        flushed.set_exception(WebSocketClosedError())
        await sending

    asyncio.run(send())


def test_a_ping_to_a_closing_tab_leaves_its_session_for_on_close():
    socket, session = Socket.__new__(Socket), SimpleNamespace(subscribe=lambda connection: None)
    socket.ws_connection = SimpleNamespace(is_closing=lambda: True)
    connection, lost = ServerConnection(Protocol(), socket, None, session), []
    BokehTornado._keep_alive(SimpleNamespace(_clients={connection}, client_lost=lost.append))
    assert (lost, connection.session) == ([], session)


def test_the_server_answers_tabs_with_that_socket():
    async def handlers():
        server = running.start_server(None, Gate(ServerConfig(), "secret" * 8), asyncio.Future())
        return [rule.target for rule in server.request_callback.wildcard_router.rules]

    assert Socket in asyncio.run(handlers())


def test_faults_are_logged_but_a_write_to_a_closed_tab_is_not(caplog):
    async def abandon():
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(log_fault)
        for error in (WebSocketClosedError(), OSError()):
            loop.create_future().set_exception(error)

    asyncio.run(abandon())
    assert [record.exc_info[0] for record in caplog.records] == [OSError]
