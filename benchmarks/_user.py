"""A user without a browser: it speaks Bokeh's protocol, so that twenty fit on one machine."""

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
        self.models, self.states = {}, {}  # each model's attributes by its id; each card's state
        self.errors, self.settled = [], asyncio.Event()

    async def open(self, query=""):
        token = await asyncio.to_thread(page_token, self.server, self.login, query)
        request = HTTPRequest(f"ws{self.server.url[4:]}ws", headers=self.login)
        self.socket = await websocket_connect(
            request, subprotocols=["bokeh", token], max_message_size=2**28
        )
        await self._receive()
        self._send("PULL-DOC-REQ", {})
        while "doc" not in (content := await self._receive()):
            pass
        self._note(content["doc"]["roots"])
        self.listening = asyncio.create_task(self._listen())
        self._event("document_ready", {})
        await asyncio.wait_for(self.settled.wait(), 120)
        return self

    async def choose_months(self, first, last):
        """The seconds until every card has its answer. Months count from the timeline's first."""
        start = time.perf_counter()
        self.settled.clear()
        timeline = next(key for key, model in self.models.items() if "counts" in model)
        self._set(timeline, "value", [first, last])
        await asyncio.wait_for(self.settled.wait(), 120)
        return time.perf_counter() - start

    def press(self, label):
        button = next(key for key, model in self.models.items() if model.get("label") == label)
        self._event("button_click", {"model": {"id": button}})

    def close(self):
        self.listening.cancel()
        self.socket.close()

    def _set(self, model, name, value):
        event = {"kind": "ModelChanged", "model": {"id": model}, "attr": name, "new": value}
        self._send("PATCH-DOC", {"events": [event]})

    def _event(self, name, values):
        values = {"type": "map", "entries": list(values.items())}
        event = {"type": "event", "name": name, "values": values}
        sent = {"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}
        self._send("PATCH-DOC", {"events": [sent]})

    def _send(self, kind, content):
        for part in ({"msgid": str(next(self.numbers)), "msgtype": kind}, {}, content):
            self.socket.write_message(json.dumps(part))

    async def _receive(self):
        parts = [await self.socket.read_message() for _ in range(3)]
        if None in parts or (header := json.loads(parts[0]))["msgtype"] == "ERROR":
            self.errors.append(parts[2] or "The connection closed.")
            return None
        for _ in range(2 * header.get("num_buffers", 0)):
            await self.socket.read_message()
        return json.loads(parts[2])

    async def _listen(self):
        while (content := await self._receive()) is not None:
            for event in content.get("events", ()):
                if event["kind"] == "ModelChanged":
                    self._changed(event["model"]["id"], {event["attr"]: event["new"]})

    def _note(self, value):
        """Find the models in part of a message."""
        if isinstance(value, dict) and "id" in value and "attributes" in value:
            self._changed(value["id"], value["attributes"])
        elif isinstance(value, dict | list):
            for inner in value.values() if isinstance(value, dict) else value:
                self._note(inner)

    def _changed(self, model, attributes):
        self.models.setdefault(model, {}).update(attributes)
        self._note(attributes)
        if attributes.get("version"):
            self._set(model, "painted", attributes["version"])
        card = dict(attributes.get("html_attributes", {}).get("entries", ()))
        if "data-view" in card:
            self.states[card["data-view"]] = card["data-state"]
            if card["data-state"] == "error":
                self.errors.append(card["data-view"])
            if "busy" in self.states.values():
                self.settled.clear()
            else:
                self.settled.set()
