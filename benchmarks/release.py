"""The Overview on London, beside the first release: its first map, and the cost of new dates.

The release is taken from this clone's history. The servers take turns, so that whatever else
the machine does falls on both alike.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
from playwright.sync_api import expect

from support.server import Tab, chromium, serving

from .measure import real_data, show

WITHOUT_CHARTS = """
from crimescape.dashboard import cli
from crimescape.dashboard.components.views import ChartView
draw = ChartView.draw
ChartView.draw = lambda view, chart: view._structure or draw(view, chart)
cli.main()"""
RELEASE, ROUNDS = "7ebd642", 5
# Notes, from the request for the page, the frames in which a map and then every card is ready.
WATCH = """
const roots = [], attach = Element.prototype.attachShadow
Element.prototype.attachShadow = function (options) {
  roots.push(attach.call(this, options))
  return roots.at(-1)
}
const has = (selector) => roots.some((root) => root.querySelector(selector))
window.drawn = {}
requestAnimationFrame(function look() {
  if (has(".map[data-state=ready]")) drawn.first ??= performance.now()
  const plots = roots.filter((root) => root.host.matches(".bk-Canvas")).length
  if (drawn.first && plots === 7 && !has("[data-state=busy]")) drawn.whole = performance.now()
  else requestAnimationFrame(look)
})"""


def checked_out(folder):
    (package := Path(folder) / "crimescape").mkdir()
    parts = ["data", "models", "dashboard"]
    archive = subprocess.run(["git", "archive", RELEASE, *parts], check=True, capture_output=True)
    subprocess.run(["tar", "-x", "-C", package], input=archive.stdout, check=True)
    return {"PYTHONPATH": folder}


def processor_seconds(server):
    """Once the server has come to rest."""
    process, before = psutil.Process(server.process.pid), -1
    for _ in range(200):
        if (now := sum(process.cpu_times()[:2])) - before < 0.015:
            break
        before = now
        time.sleep(0.3)
    return now


def visit(browser, server, month):
    """Seconds to the first map and to the whole page, and the server's for dates that are new."""
    tab = Tab(browser, server, (1600, 1000))
    tab.page.add_init_script(WATCH)
    tab.page.goto(server.url, wait_until="commit")
    tab.page.wait_for_function("window.drawn.whole")
    first_map, whole_page = (tab.page.evaluate(f"drawn.{n}") / 1000 for n in ("first", "whole"))
    before, bars = processor_seconds(server), tab.page.locator(".bars i")
    for last in (1, 2, 3):
        bars.nth(month).drag_to(bars.nth(11 + last))
        tab.page.wait_for_url(f"**period=*..2016-0{last}")
        expect(tab.page.locator("[data-state=busy]")).to_have_count(0)
    new_dates = (processor_seconds(server) - before) / 3
    assert not tab.errors, tab.errors
    tab.page.close()
    return first_map, whole_page, new_dates


def main():
    with ExitStack() as stack:
        release = checked_out(stack.enter_context(tempfile.TemporaryDirectory()))
        browser = stack.enter_context(chromium())
        kinds = ({"environment": release}, {}, {"command": [sys.executable, "-c", WITHOUT_CHARTS]})
        servers = [stack.enter_context(serving(real_data("london"), **kind)) for kind in kinds]
        rounds = [[visit(browser, each, month) for each in servers] for month in range(ROUNDS + 1)]
    names = ("First map", "Every card drawn", "The server's processor time for new dates")
    for index, name in enumerate(names):
        then, now, bare = (statistics.median(r[n][index] for r in rounds[1:]) for n in range(3))
        show(f"{name}, at {RELEASE}", then)
        show("  now", now)
        show("  ratio", now / then, "×", **({} if index == 1 else {"under": 1.25}))
    show("  with the HoloViews charts left as they were", bare)
    show("  ratio", bare / then, "×")


if __name__ == "__main__":
    main()
