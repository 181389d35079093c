"""Opening the This week page in Chromium, with nothing in the cache."""

import tempfile
import time
from pathlib import Path

from support.server import Tab, chromium, serving

from .dashboard import large_city
from .measure import real_data, show


def visit(browser, server, name):
    tab = Tab(browser, server)
    start = time.perf_counter()
    tab.page.goto(f"{server.url}?page=week")
    tab.page.wait_for_selector(".headline[data-state=ready]", timeout=120_000)
    show(f"{name}: the headline", time.perf_counter() - start)
    tab.settle()
    show("  every card", time.perf_counter() - start)
    waiting = tab.page.locator("[data-state=stale]:visible").count()
    show("  cards that wait for Run", waiting, "", under=1)
    start = time.perf_counter()
    tab.open("page=week")
    show("  every card again, from the cache", time.perf_counter() - start)
    tab.page.close()


with chromium() as browser, tempfile.TemporaryDirectory() as folder:
    studies = {
        "Denver's bare export": real_data("tactics") / "denver-2022-2023.csv.gz",
        "San Francisco": real_data("san-francisco"),
        "London": real_data("london"),
        "1M synthetic incidents": large_city(Path(folder), 1_000_000),
    }
    for name, study in studies.items():
        with serving(study) as server:
            visit(browser, server, name)
