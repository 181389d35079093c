"""A user without a browser: it sends the page's own messages, so that twenty fit on one machine."""

import asyncio
import json
import time
from itertools import count

from tornado.httpclient import HTTPRequest
from tornado.websocket import websocket_connect

from support.asking import page_token


class User:
    def __init__(self, server, login):
        self.server, self.login, self.numbers = server, login, count()
        self.states, self.errors, self.settled = {}, [], asyncio.Event()

    async def open(self, query=""):
        token = await asyncio.to_thread(page_token, self.server, self.login, query)
        request = HTTPRequest(f"ws{self.server.url[4:]}ws", headers=self.login)
        self.socket = await websocket_connect(
            request, subprotocols=["bokeh", token], max_message_size=2**28
        )
        await self._receive()
        self._send("PULL-DOC-REQ", {})
        _, self.sidebar, self.board = (
            each["id"] for each in (await self._receive())["doc"]["roots"]
        )
        self.listening = asyncio.create_task(self._listen())
        self._event("document_ready", {})
        await self.act(self.board, {"ready": True})
        return self

    async def change(self, key, value):
        return await self.act(self.sidebar, {"key": key, "value": value})

    async def act(self, model, message):
        """The seconds until every card has its answer."""
        start = time.perf_counter()
        self.settled.clear()
        self.tell(model, message)
        await asyncio.wait_for(self.settled.wait(), 120)
        return time.perf_counter() - start

    def tell(self, model, message):
        self._event("data_event", {"model": {"id": model}, "data": _as_map(message)})

    def close(self):
        self.listening.cancel()
        self.socket.close()

    def _event(self, name, values):
        event = {"type": "event", "name": name, "values": _as_map(values)}
        sent = {"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}
        self._send("PATCH-DOC", {"events": [sent]})

    def _send(self, kind, content):
        for part in ({"msgid": str(next(self.numbers)), "msgtype": kind}, {}, content):
            self.socket.write_message(json.dumps(part))

    async def _receive(self):
        parts = [await self.socket.read_message() for _ in range(3)]
        if None in parts or json.loads(parts[0])["msgtype"] == "ERROR":
            self.errors.append(parts[2] or "The connection closed.")
            return None
        return json.loads(parts[2])

    async def _listen(self):
        while (content := await self._receive()) is not None:
            for event in content.get("events", ()):
                values = dict(event.get("msg_data", {}).get("values", {}).get("entries", ()))
                if values.get("model") == {"id": self.board}:
                    self._apply(json.loads(values["data"]))

    def _apply(self, messages):
        for message in messages:
            self.states |= {each["name"]: "busy" for each in message.get("cards", ())}
            if status := message.get("status"):
                self.states[message["card"]] = status["state"]
                self.errors += [status.get("message")] * (status["state"] == "error")
                if "busy" not in self.states.values():
                    self.settled.set()


def _as_map(values):
    return {"type": "map", "entries": list(values.items())}
