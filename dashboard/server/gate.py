"""The one check in front of every route, Panel's too. By default, it needs an analyst."""

import ipaddress
import json
import re
import socket
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any
from urllib.parse import urlencode

from tornado.httputil import HTTPServerRequest
from tornado.web import RequestHandler, decode_signed_value

from crimescape.data import InputError

from . import accounts
from .audit import ANALYST, VISITOR_HEADER, Visitor
from .config import ServerConfig
from .shared_state import SharedTimes

COOKIE = "crimescape-login"
_ANYONE = ""  # stands among those who have signed on, once logins are seen to be on
_FOR_VIEWERS = r"/briefings(/.*)?|/logout"
_UNUSED = r"/autoload\.js|/metadata"  # Bokeh's routes for embedding in other sites

# A status, and the message or the address that goes with it.
Refusal = tuple[int, str]


class Gate:
    def __init__(self, site: ServerConfig, secret: str, times: SharedTimes | None = None) -> None:
        """With `times`, what it remembers is the same in all the server's workers."""
        self.site, self.secret = site, secret
        self._has_login = bool(site.proxy_header) or accounts.logins_are_on()
        self._sockets: list[tuple[Any, HTTPServerRequest]] = []
        self._signed_on: SharedTimes | dict[str, float] = times or {}

    @property
    def has_login(self) -> bool:
        """Once logins are on, they stay on for as long as the server runs."""
        if not self._has_login and (self._signed_on.get(_ANYONE, 0) or accounts.logins_are_on()):
            self._has_login, self._signed_on[_ANYONE] = True, time.time()
        return self._has_login

    def address_of(self, request: HTTPServerRequest) -> str:
        peer, passed = str(request.remote_ip), request.headers.get("X-Forwarded-For", "")
        return passed.split(",")[-1].strip()[:45] if passed and self.site.is_proxy(peer) else peer

    def token_of(self, request: HTTPServerRequest) -> str:
        cookie = request.cookies.get(COOKIE)
        return ((cookie and decode_signed_value(self.secret, COOKIE, cookie.value)) or b"").decode()

    def _proxied_name(self, request: HTTPServerRequest) -> str:
        is_believed = self.site.proxy_header and self.site.is_proxy(str(request.remote_ip))
        names = request.headers.get_list(self.site.proxy_header) if is_believed else []
        return accounts.plain_name(names[0]) if len(names) == 1 else ""

    def visitor(self, request: HTTPServerRequest) -> Visitor | None:
        """The role is blank for someone whom the proxy knows, and this server does not."""
        address = self.address_of(request)
        if not self.has_login:
            return Visitor(address=address)
        if name := self._proxied_name(request):
            role = accounts.proxied_role(name, self.site.proxy_role)
            visitor = Visitor(name, role, address, True)
            if time.time() > self._signed_on.get(name, 0) + accounts.LOGIN_LASTS:
                self._signed_on[name] = time.time()
                visitor.record("login" if visitor.role else "login refused", by="proxy")
            return visitor
        found = (token := self.token_of(request)) and accounts.logged_in(token)
        return Visitor(*found, address) if found else None

    def refusal(self, request: HTTPServerRequest) -> Refusal | None:
        prefix, is_socket = self.site.prefix, "Upgrade" in request.headers
        if request.path in ("/healthz", f"{prefix}/healthz"):
            return None
        if not request.path.startswith(f"{prefix}/"):
            query = f"?{request.query}" * bool(request.query)
            is_near = request.path in ("/", prefix)
            return (302, f"{prefix}/{query}") if is_near else (404, "There is no such page.")
        path = request.path.removeprefix(prefix)
        if not self._is_own_name(request):
            return 403, "This server does not go by that name. Its administrator can add --origin."
        if (is_socket or request.method not in ("GET", "HEAD")) and not self._is_own_page(request):
            return 403, "This request came from another site's page."
        if path == "/login":
            return None
        is_visit = request.method == "GET" and not is_socket
        if not (visitor := self.visitor(request)):
            if is_visit and re.fullmatch(f"/|{_FOR_VIEWERS}", path):
                return 302, f"{prefix}/login?{urlencode({'next': request.uri})}"
            return 403, "This needs a login."
        if not visitor.role:
            return 403, f"'{visitor.name}' has no account here. Ask the administrator for one."
        if visitor.role != ANALYST and not re.fullmatch(_FOR_VIEWERS, path):
            is_home = is_visit and path == "/"
            return (302, f"{prefix}/briefings") if is_home else (403, "Viewers see only briefings.")
        if re.fullmatch(_UNUSED, path) or {"bokeh-token", "bokeh-session-id"} & {
            *request.arguments
        }:
            return 404, "There is no such page."
        request.headers.pop("Bokeh-Session-Id", None)
        request.headers[VISITOR_HEADER] = json.dumps(asdict(visitor))
        if is_socket:
            connection: Any = request.connection
            self._sockets.append((connection.stream, request))
        return None

    def _is_own_name(self, request: HTTPServerRequest) -> bool:
        """With no login, any site could point its own name at this machine and read the page."""
        if self.has_login or self.site.allow_anyone:
            return True
        try:
            return bool(ipaddress.ip_address(request.host_name.strip("[]")))
        except ValueError:
            return request.host_name in ("localhost", socket.gethostname().lower())

    def _is_own_page(self, request: HTTPServerRequest) -> bool:
        origin = request.headers.get("Origin")
        own = (request.host.lower(), *self.site.origins)
        return origin is None or origin.lower().partition("://")[2] in own

    def hang_up(self, *, on_everyone: bool = False) -> None:
        """Close the open pages of those who have lost their access."""
        self._sockets = [each for each in self._sockets if not each[0].closed()]
        for stream, request in self._sockets:
            try:
                visitor = None if on_everyone else self.visitor(request)
            except InputError:
                visitor = None
            if not visitor or visitor.role != ANALYST:
                stream.close()

    def guard(
        self, application: Any, choose: Callable[[HTTPServerRequest], type[RequestHandler] | None],
        refuse: type[RequestHandler],
    ) -> None:  # fmt: skip
        """`choose` may pick the handler of a request that is let through."""
        find_handler = application.find_handler

        def find(request: HTTPServerRequest, **more: Any) -> Any:
            request.headers.pop(VISITOR_HEADER, None)
            try:
                refusal = self.refusal(request)
            except InputError as error:
                refusal = (503, str(error))
            if refusal:
                return application.get_handler_delegate(request, refuse, {"refusal": refusal})
            if handler := choose(request):
                return application.get_handler_delegate(request, handler)
            return find_handler(request, **more)

        application.find_handler = find
