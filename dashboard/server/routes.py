"""The routes that are not the dashboard itself. The gate has already passed their requests."""

import asyncio
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from typing import Any
from urllib.parse import quote

from tornado.httputil import HTTPHeaders, HTTPServerRequest
from tornado.template import Template
from tornado.web import HTTPError, OutputTransform, RequestHandler, stream_request_body

from crimescape.data import InputError
from crimescape.data.basics.units import count_of

from ..briefing.saved import open_briefing, read_part, saved_briefings
from ..render.assets import asset
from . import accounts
from .audit import ANALYST, Visitor
from .basemap import picture_type
from .gate import COOKIE, Gate, Refusal
from .open_studies import OpenStudies, OpenStudy
from .styling import stylesheet
from .uploads import UploadHandler

_PAGE = Template(asset("plain.html"))
_OFFICE = "application/vnd.openxmlformats-officedocument"
_FILES = {
    ".pdf": ("PDF", "application/pdf"),
    ".pptx": ("PowerPoint", f"{_OFFICE}.presentationml.presentation"),
    ".xlsx": ("Excel", f"{_OFFICE}.spreadsheetml.sheet"),
}
_hashing = ThreadPoolExecutor(2, "login")  # each check takes 64 MB


class SafeHeaders(OutputTransform):
    def transform_first_chunk(
        self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, HTTPHeaders, bytes]:
        headers.update({"X-Frame-Options": "SAMEORIGIN", "X-Content-Type-Options": "nosniff"})
        return status_code, headers, chunk


class _Route(RequestHandler):
    @property
    def gate(self) -> Gate:
        gate: Gate = self.settings["gate"]
        return gate

    @property
    def visitor(self) -> Visitor:
        return Visitor.of_headers(self.request.headers)

    def set_default_headers(self) -> None:
        self.set_header("Cache-Control", "no-store")

    def page(self, title: str, message: str = "", status: int = 200, **parts: Any) -> None:
        self.set_status(status)
        usual = {"style": asset("theme.css"), "prefix": self.gate.site.prefix}
        blank = {"links": (), "actions": (), "login_to": None}
        self.finish(_PAGE.generate(title=title, message=message, **usual, **blank | parts))


@stream_request_body  # so that a refused body is never held
class Refuse(_Route):
    def initialize(self, refusal: Refusal) -> None:
        self.refusal = refusal

    def prepare(self) -> None:
        status, text = self.refusal
        if status == 302:
            self.redirect(text)
        else:
            self.page("Not available", text, status)

    def data_received(self, chunk: bytes) -> None:
        pass


class Health(RequestHandler):
    async def get(self) -> None:
        await self.settings["warming"]
        self.set_header("Content-Type", "text/plain")
        self.write("ok")

    head = get


class _Login(_Route):
    @property
    def onward(self) -> str:
        """Where to go after logging in: never another site."""
        wanted, prefix = self.get_argument("next", ""), self.gate.site.prefix
        is_ours = re.fullmatch(rf"{prefix}/(briefings[\w/.%-]*)?(\?[!-~]*)?", wanted, re.ASCII)
        return wanted if is_ours else f"{prefix}/"

    def get(self) -> None:
        if self.gate.has_login:
            self.page("Log in", login_to=self.onward)
        else:
            self.redirect(self.onward)

    async def post(self) -> None:
        name = self.get_body_argument("username", "")[:200]
        password = self.get_body_argument("password", "", strip=False)[:1000]
        address = self.gate.address_of(self.request)
        token, problem, status = None, "The name or the password is wrong.", 401
        try:
            token = await asyncio.get_running_loop().run_in_executor(
                _hashing, accounts.log_in, name, password, address
            )
        except InputError as error:
            problem, status = str(error), 429 if isinstance(error, accounts.ThrottledError) else 503
        is_known = status != 503 and accounts.role_of(name)  # a wrong name is often a password
        visitor = Visitor(accounts.plain_name(name) if is_known else "", address=address)
        visitor.record("login" if token else "login throttled" if status == 429 else "login failed")
        if not token:
            self.page("Log in", problem, status, login_to=self.onward)
            return
        self.set_signed_cookie(
            COOKIE,
            token,
            expires_days=None,
            path=f"{self.gate.site.prefix}/",
            httponly=True,
            samesite="Lax",
            secure=self.request.headers.get("X-Forwarded-Proto") == "https",
        )
        self.redirect(self.onward, status=303)


class _Logout(_Route):
    def get(self) -> None:
        if token := self.gate.token_of(self.request):
            try:
                accounts.log_out(token)
            except InputError as error:
                self.page("Not logged out", str(error), 503)
                return
            self.visitor.record("logout")
            self.gate.hang_up()
        self.clear_cookie(COOKIE, path=f"{self.gate.site.prefix}/")
        self.redirect(f"{self.gate.site.prefix}/login", status=303)

    post = get


def _links() -> list[tuple[str, str, dict[str, str], str]]:
    """Each briefing's address, label, files by extension, and any word on its age."""
    links = []
    for link, name, label in saved_briefings():
        files, age = {}, 0
        with suppress(InputError):  # its label says so
            saved = open_briefing(link, name)
            files = {own: words for own, (words, _) in _FILES.items() if own in saved.formats}
            age = saved.days_old(date.today())
        stale = f"Out of date: its data are {count_of(age, 'day')} old." if age else ""
        links.append((f"briefings/{quote(link)}/{quote(name)}", label, files, stale))
    return links


class _Briefings(_Route):
    async def get(self) -> None:
        links = await asyncio.to_thread(_links)
        actions = [("", "Dashboard")] * (self.visitor.role == ANALYST)
        actions += [("logout", f"Log out {self.visitor.name}")] * self.visitor.can_log_out
        self.page("Briefings", "" if links else "None is saved yet.", links=links, actions=actions)


class _Briefing(_Route):
    async def get(self, link: str, name: str, suffix: str | None) -> None:
        kind = suffix or ".html"
        try:
            content = await asyncio.to_thread(read_part, link, name, f"slides{kind}")
        except InputError as error:
            self.page("Not available", str(error), 404)
            return
        self.visitor.record("export", study=link, briefing=name, kind=kind)
        if kind in _FILES:
            self.set_header("Content-Type", _FILES[kind][1])
        self.write(content)


class _Tile(_Route):
    async def get(self, *place: str) -> None:
        basemap = self.gate.site.basemap
        if not basemap or not basemap.file:
            raise HTTPError(404)
        if not (content := await asyncio.to_thread(basemap.tile, *map(int, place))):
            self.set_status(204)
            return
        self.set_header("Content-Type", picture_type(content) or "application/octet-stream")
        self.set_header("Cache-Control", "private, max-age=86400")
        self.write(content)


class _Styles(RequestHandler):
    def get(self) -> None:
        self.set_header("Content-Type", "text/css")
        self.set_header("Cache-Control", "private, max-age=31536000, immutable")
        self.write(stylesheet())


def study_asked_for(request: HTTPServerRequest, studies: OpenStudies) -> OpenStudy:
    link = request.query_arguments.get("study", [b""])[-1].decode(errors="replace")
    return studies.open(studies.find(link) or studies.first())


class Opening(_Route):
    """Reads a study on a thread, so that nobody else waits, and then asks for it again."""

    async def get(self) -> None:
        try:
            await asyncio.to_thread(study_asked_for(self.request, self.settings["studies"]).read)
        except InputError as error:
            advice = (
                "The Data page of any other study can restore an earlier version, if it has one."
            )
            message = f"{error} {advice}"
            self.page("That study cannot be opened", message, 409, actions=[("", "Dashboard")])
            return
        self.redirect(self.request.uri or "")


ROUTES = [
    (r"/login", _Login),
    (r"/logout", _Logout),
    (r"/briefings/?", _Briefings),
    (r"/briefings/([^/]+)/([\w-]+)(\.pdf|\.html|\.pptx|\.xlsx)?", _Briefing),
    (r"/tiles/([1-2]?\d)/(\d{1,9})/(\d{1,9})(?:\.png)?", _Tile),
    (r"/styles/\w+\.css", _Styles),
    (r"/upload", UploadHandler),
]
