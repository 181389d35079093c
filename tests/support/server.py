"""A real server and a real browser, both on loopback."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from playwright.sync_api import expect, sync_playwright
from pyproj import Transformer

from crimescape.dashboard.render.saving import FORMATS, SHEET_FORMATS, SLIDE_FORMATS
from crimescape.data import Period

COMMAND = [sys.executable, "-m", "crimescape.dashboard"]
PATIENCE = 120  # seconds; only a failing test waits this long
SEEN_TEXT = """(node) => {
  const read = (node) => node.nodeType === Node.TEXT_NODE ? node.data
    : node.matches?.("details:not([open]) > :not(summary), style, option") ? ""
    : node.checkVisibility?.({visibilityProperty: true}) === false ? ""
    : Array.from((node.shadowRoot ?? node).childNodes, read).join(" ")
  return read(node).replace(/\\s+/g, " ").trim()
}"""
LABEL_OF = """([key, value]) => [...Bokeh.documents[0].all_models]
  .find((model) => model.css_classes?.includes(key))?.options.find(([v]) => v === value)?.[1]"""
expect.set_options(timeout=30_000)


@dataclass
class Server:
    url: str
    log: Path
    process: subprocess.Popen


@contextmanager
def serving(*arguments, environment=None, warm=True, command=COMMAND):
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "server.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                [*command, "serve", *map(str, arguments), "--port", "0", "--no-browser"],
                stdout=file,
                stderr=subprocess.STDOUT,
                env={**os.environ, "CRIMESCAPE_HOME": folder, **(environment or {})},
            )
        try:
            for _ in range(PATIENCE * 40):
                if (ready := re.search(r"ready at (\S+)", log.read_text())) or process.poll():
                    break
                time.sleep(0.05)
            assert ready, log.read_text()
            if warm:
                direct = build_opener(ProxyHandler({}))
                direct.open(f"{ready[1]}healthz", timeout=2 * PATIENCE).close()
            yield Server(ready[1], log, process)
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    return os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium():
    quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=quiet)
        try:
            yield browser
        finally:
            browser.close()


class Tab:
    """One open dashboard. Requests to anywhere but its server are recorded and never sent."""

    def __init__(self, browser, server, size=(1500, 950), **options):
        self.server, self.errors, self.outside = server, [], []
        self.page = page = browser.new_page(
            viewport={"width": size[0], "height": size[1]}, **options
        )
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", self._logged)
        page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), self._refuse)

    def _logged(self, message):
        if message.type == "error" and "net::ERR_FAILED" not in message.text:
            self.errors.append(message.text)

    def _refuse(self, route):
        self.outside.append(route.request.url)
        route.abort()

    def open(self, query=""):
        self.page.goto(f"{self.server.url}?{query}")
        return self.settle()

    def settle(self):
        self.page.wait_for_selector("[data-view]", state="attached", timeout=PATIENCE * 1000)
        working = self.page.locator("[data-state=busy], [data-state=running]")
        expect(working).to_have_count(0, timeout=PATIENCE * 1000)
        expect(self.page.locator("[data-state=ready]:not(:has(.foot))")).to_have_count(0)
        return self

    def card(self, name):
        return self.page.locator(f"[data-view={name}]")

    def field(self, key):
        return self.page.locator(f"[class~='key:{key.replace(' ', '_')}']")

    def type(self, key, text):
        self.field(key).locator("input[type=text]").fill(text)
        self.page.keyboard.press("Enter")

    def choose(self, key, value):
        """By the option's value, which only Bokeh's model has. The page has its label."""
        label = self.page.wait_for_function(LABEL_OF, arg=[f"key:{key}", value]).json_value()
        self.field(key).locator("select").select_option(label=label)

    def dates(self, period, key="period"):
        """Pick a period's last day or month, and then its first."""
        period = Period.parse(period)
        end = self.field(f"{key}:to").locator(".bk-input").first
        before, address = end.input_value(), self.page.url
        self.day(f"{key}:to", period.end)
        if end.input_value() != before:  # the answer may move the other end
            expect(self.page).not_to_have_url(address)
        self.day(f"{key}:from", period.start)
        expect(self.page).to_have_url(re.compile(f"{key}={re.escape(str(period))}(&|$)"))

    def day(self, key, day):
        expect(self.field(key)).to_be_visible()
        if self.field(key).locator("select.bk-input").count():
            self.choose(key, f"{day:%Y-%m}")
        else:
            self.type(key, str(day))

    def unfold(self, key):
        """Open a list to tick, by its setting's key, or any other fold, such as `fold:Advanced`."""
        expect(self.field(key)).to_be_visible()
        if "closed" in self.field(key).get_attribute("class"):
            self.field(f"button:{key}").locator("button").click()
        expect(self.field(key)).to_have_class(re.compile(r"\bopen\b"))

    def tick(self, key, label):
        self.unfold(key)
        self.field(key).get_by_label(label, exact=True).click()

    def go(self, label):
        self.page.get_by_role("button", name=label, exact=True).click()

    def text(self, locator):
        """The words that can be seen. `inner_text` stops at each component's shadow root."""
        return locator.evaluate(SEEN_TEXT)

    def canvas(self, name, expression):
        """Evaluate JavaScript about a card's map or chart, which is called `c`."""
        element = self.card(name).locator(".canvas")
        return element.evaluate(f"(node) => {{ const c = node.canvas; return {expression} }}")

    def extent(self, name):
        return self.canvas(name, "c.extent()")

    def pixel(self, name, longitude, latitude):
        """Where on the page a map shows a place."""
        self.card(name).scroll_into_view_if_needed()
        box = self.card(name).locator(".plot").bounding_box()
        left, bottom, right, top = self.extent(name)
        x, y = Transformer.from_crs(4326, 3857, always_xy=True).transform(longitude, latitude)
        across, down = (x - left) / (right - left), (top - y) / (top - bottom)
        return box["x"] + across * box["width"], box["y"] + down * box["height"]

    def start_download(self, name, suffix):
        menu = self.card(name).get_by_label("Download", exact=True)
        names = {kinds.get(suffix) for kinds in (FORMATS, SLIDE_FORMATS, SHEET_FORMATS)} - {None}
        offered = menu.locator("option", has_text=re.compile(f"^({'|'.join(names)})$"))
        menu.select_option(label=offered.text_content())

    def download(self, name, suffix):
        with self.page.expect_download() as started:
            self.start_download(name, suffix)
        return started.value.path()
