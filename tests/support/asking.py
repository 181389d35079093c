"""Plain requests to a test's own server. Redirects are not followed."""

import http.client
import re
from dataclasses import dataclass
from urllib.parse import urlencode, urlsplit


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    text: str


def ask(server, path, headers=None, method="GET", body=None, source="127.0.0.1"):
    place = urlsplit(server.url)
    connection = http.client.HTTPConnection(place.netloc, timeout=60, source_address=(source, 0))
    try:
        connection.request(method, place.path + path, body, headers or {})
        answer = connection.getresponse()
        return Answer(answer.status, answer.headers, answer.read().decode(errors="replace"))
    finally:
        connection.close()


def try_login(server, name, password, headers=None, source="127.0.0.1", **more):
    form = urlencode({"username": name, "password": password, **more})
    kind = {"Content-Type": "application/x-www-form-urlencoded"}
    return ask(server, "login", kind | (headers or {}), "POST", form, source)


def log_in(server, name, password):
    """The header that carries the new login."""
    return {"Cookie": try_login(server, name, password).headers["Set-Cookie"].partition(";")[0]}


def page_token(server, headers, query=""):
    return re.search(r'"token":\s*"([^"]+)"', ask(server, query, headers).text)[1]


def socket_status(server, token, headers):
    upgrade = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
        "Sec-WebSocket-Protocol": f"bokeh, {token}",
        "Origin": f"http://{urlsplit(server.url).netloc}",
    }
    return ask(server, "ws", upgrade | headers).status
