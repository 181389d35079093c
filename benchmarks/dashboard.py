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

# Sets a control's model, as the control would, and resolves one frame after every card has drawn
# its new figure. A quick card can be busy and ready again between two frames, so that is observed.
CHANGE = """async (grid, [key, value]) => {
  let answered = false
  const observer = new MutationObserver(() => { answered = true })
  observer.observe(grid.shadowRoot, {subtree: true, attributeFilter: ["data-state"]})
  const control = [...Bokeh.documents[0].all_models].find((m) => m.css_classes?.includes(key))
  const start = performance.now()
  ;(control.data ?? control).value = value
  while (!answered || grid.shadowRoot.querySelector("[data-state=busy]")) {
    if (performance.now() - start > 100000) throw new Error(`No repaint followed ${value}`)
    await new Promise(requestAnimationFrame)
  }
  await new Promise(requestAnimationFrame)
  observer.disconnect()
  return (performance.now() - start) / 1000
}"""


def large_city(folder, rows):
    return enlarged(write_demo(Path(folder) / "city"), rows)


def enlarged(study, rows):
    """The synthetic city, with its incidents drawn again and scattered until there are `rows`."""
    rng = np.random.default_rng(0)
    table = pd.read_csv(study.parent / "incidents.csv")
    table = table.iloc[np.sort(rng.integers(0, len(table), int(rows * 1.01)))]
    table[["longitude", "latitude"]] += rng.normal(0, 0.0004, (len(table), 2))
    table.round(6).to_csv(study.parent / "incidents.csv", index=False)
    return study


def repaint(tab, key, values):
    """The median time from a control's change to the repainted page. No value is used twice."""
    grid = tab.page.locator(".grid")
    return statistics.median(grid.evaluate(CHANGE, [f"key:{key}", value]) for value in values)


def first_map(browser, server):
    times = []
    for _ in range(3):
        tab = Tab(browser, server)
        start = time.perf_counter()
        tab.page.goto(server.url)
        tab.page.wait_for_selector(".map[data-state=ready]")
        times.append(time.perf_counter() - start)
        tab.page.close()
    return statistics.median(times)


def overview(browser, server, name, target):
    show(f"First map, {name}, empty browser cache", first_map(browser, server), under=5)
    changes = {
        "timeline": ("a third", [[month, month + 12] for month in range(7)]),
        "hours:from": ("nearly all", [str(hour) for hour in range(1, 8)]),
    }
    for key, (share, values) in changes.items():
        tab = Tab(browser, server).open()
        show(f"  Overview repainted, {share} selected", repaint(tab, key, values), under=target)
        if key == "hours:from":
            show("  the same from the cache: sending and drawing", repaint(tab, key, values[-3:-1]))
        tab.page.close()


def main():
    with chromium() as browser, tempfile.TemporaryDirectory() as folder:
        for rows, target in ((1_000_000, 0.4), (10_000_000, 1.5)):
            study = large_city(Path(folder, str(rows)), rows)
            for kind, path in (
                ("whole study", study),
                ("bare file", study.parent / "incidents.csv"),
            ):
                with serving(path) as server:
                    overview(browser, server, f"{rows // 10**6}M incidents, {kind}", target)
        with serving(real_data("london")) as server:
            show("First map, London, empty browser cache", first_map(browser, server), under=5)
            tab = Tab(browser, server).open("page=rates")
            limits = [str(limit) for limit in range(40, 47)]
            show("All 4,835 London areas repainted", repaint(tab, "threshold", limits), under=0.5)
            months = [[month, 23] for month in range(13, 20)]
            show("Rates page, London: dates, so five refits", repaint(tab, "timeline", months))
            tab.page.close()
            months = [[month, 11] for month in range(1, 8)]
            show(
                "Overview repainted, London: dates",
                repaint(Tab(browser, server).open(), "timeline", months),
            )


if __name__ == "__main__":
    main()
