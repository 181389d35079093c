"""Panning, zooming and drawing on the Explore page, in Chromium."""

import statistics
import tempfile
import time

import pandas as pd

from support.server import Tab, chromium, serving

from .dashboard import large_city
from .measure import show

# Calls the map's frame as the pointer would. It resolves a frame after the map has been drawn
# afresh, and again after every card has.
ACT = """async (grid, [action, values]) => {
  const card = grid.shadowRoot.querySelector("[data-view=map]"), frame = window.frameOfMap
  let answered = false
  const observer = new MutationObserver(() => { answered = true })
  observer.observe(card, {attributeFilter: ["data-state"]})
  const start = performance.now(), times = []
  action === "move" ? frame.move(...values) : frame.drawing.finish(values)
  for (const busy of ["[data-view=map][data-state=busy]", "[data-state=busy]"]) {
    while (!answered || grid.shadowRoot.querySelector(busy)) {
      if (performance.now() - start > 100000) throw new Error(`No repaint followed ${values}`)
      await new Promise(requestAnimationFrame)
    }
    await new Promise(requestAnimationFrame)
    times.push((performance.now() - start) / 1000)
  }
  observer.disconnect()
  return times
}"""


def repaints(tab, action, each):
    """The median seconds until the map is repainted, and until every card is."""
    times = []
    for values in each:
        times.append(tab.page.locator(".grid").evaluate(ACT, [action, values]))
        time.sleep(0.5)
    return [statistics.median(column) for column in zip(*times, strict=True)]


def shapes_around(x, y):
    """Each is new, and holds a good part of the city."""
    for step in range(7):
        r = 0.02 + 0.002 * step
        corners = [(x - r, y - r), (x + r, y - r / 2), (x + r / 2, y + r), (x - r, y + r / 2)]
        yield "polygon:" + ";".join(f"{east:.6f},{north:.6f}" for east, north in corners)


def explore(browser, server, middle):
    start = time.perf_counter()
    tab = Tab(browser, server).open("page=explore")
    show("  First visit after the server starts, every card", time.perf_counter() - start)
    tab.page.close()
    start = time.perf_counter()
    tab = Tab(browser, server).open("page=explore")
    show("  A later visit, every card", time.perf_counter() - start)
    tab.canvas("map", "void (window.frameOfMap = c)")
    time.sleep(2)
    pans = [[20 * (-1) ** step, 10 + step, 1] for step in range(7)]
    show("  A pan, the whole city in view", repaints(tab, "move", pans)[0], under=0.5)
    show("  A zoom, from there to a block", repaints(tab, "move", [[0, 0, 0.55]] * 7)[0], under=0.5)
    show("  A pan, among single incidents", repaints(tab, "move", pans)[0], under=0.5)
    repaints(tab, "move", [[0, 0, 0.55**-7]])
    drawn, everything = repaints(tab, "draw", shapes_around(*middle))
    show("  A drawn polygon: the map", drawn, under=0.5)
    show("  A drawn polygon: every card", everything)
    tab.page.close()


def main():
    with chromium() as browser, tempfile.TemporaryDirectory() as folder:
        study = large_city(folder, 1_000_000)
        export = study.parent / "incidents.csv"
        middle = pd.read_csv(export)[["longitude", "latitude"]].median()
        for kind, path in (("whole study, with streets", study), ("bare file", export)):
            print(f"1M synthetic incidents, {kind}")
            with serving(path) as server:
                explore(browser, server, middle)


if __name__ == "__main__":
    main()
