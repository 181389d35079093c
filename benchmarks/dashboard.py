"""Opening the page and changing a filter, in Chromium."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from crimescape.data import write_demo
from support.server import Tab, chromium, serving

from .measure import real_data, show

# Types a value, and resolves one frame after every card has drawn its new figure.
CHANGE = """async (box, value) => {
  const grid = box.ownerDocument.board
  const start = performance.now()
  box.value = value
  box.dispatchEvent(new Event("change"))
  const frame = () => new Promise(requestAnimationFrame)
  for (let i = 0; i < 600 && !grid.querySelector("[data-state=busy]"); i++) await frame()
  for (let i = 0; i < 6000 && grid.querySelector("[data-state=busy]"); i++) await frame()
  await frame()
  return (performance.now() - start) / 1000
}"""


def large_city(folder, rows):
    """The synthetic city, with its incidents drawn again and scattered until there are `rows`."""
    study = write_demo(Path(folder) / "city")
    rng = np.random.default_rng(0)
    table = pd.read_csv(study.parent / "incidents.csv")
    table = table.iloc[np.sort(rng.integers(0, len(table), int(rows * 1.01)))]
    table[["longitude", "latitude"]] += rng.normal(0, 0.0004, (len(table), 2))
    table.round(6).to_csv(study.parent / "incidents.csv", index=False)
    return study


def repaint(tab, key, values, control="input"):
    """The median time from a control's change to the repainted page. No value is used twice."""
    tab.page.locator(".grid").evaluate("(grid) => { document.board = grid }")
    box = tab.field(key).locator(control)
    return statistics.median(box.evaluate(CHANGE, value) for value in values)


def first_map(browser, server):
    times = []
    for _ in range(3):
        tab = Tab(browser, server)
        start = time.perf_counter()
        tab.page.goto(server.url)
        tab.page.wait_for_selector("section.map[data-state=ready]")
        times.append(time.perf_counter() - start)
        tab.page.close()
    return statistics.median(times)


def main():
    with chromium() as browser, tempfile.TemporaryDirectory() as folder:
        with serving(large_city(folder, 1_000_000)) as server:
            show(
                "First map, 1M incidents, empty browser cache", first_map(browser, server), under=5
            )
            tab = Tab(browser, server).open()
            years = [f"2023-{month:02}..2024-{month:02}" for month in range(1, 8)]
            show(
                "Overview repainted, 1M incidents: dates (a third selected)",
                repaint(tab, "period", years),
                under=1,
            )
            tab.open()
            hours = [f"{hour}-{hour - 2}" for hour in range(2, 9)]
            show(
                "Overview repainted, 1M incidents: hours (nearly all selected)",
                repaint(tab, "hours", hours),
                under=1,
            )
            tab.page.close()
        with serving(real_data("london")) as server:
            show("First map, London, empty browser cache", first_map(browser, server), under=5)
            tab = Tab(browser, server).open("page=rates")
            limits = [str(limit) for limit in range(40, 47)]
            show("All 4,835 London areas repainted", repaint(tab, "threshold", limits), under=0.5)
            months = [f"2016-{month:02}..2016-12" for month in range(2, 9)]
            show("Rates page, London: dates, so five maps refitted", repaint(tab, "period", months))
            tab.page.close()
            months = [f"2015-{month:02}..2015-12" for month in range(2, 9)]
            show(
                "Overview repainted, London: dates",
                repaint(Tab(browser, server).open(), "period", months),
            )


if __name__ == "__main__":
    main()
