"""Streets under the maps, and hexagons on a bare export: what they cost."""

import json
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from crimescape.dashboard.figures.streets import streets_in_view
from crimescape.dashboard.render.browser_streets import streets_by_zoom, streets_now
from crimescape.data import load_study
from crimescape.data.mercator import home_extent
from crimescape.models import find_count_clusters
from support.server import Tab, chromium, serving

from .dashboard import large_city
from .measure import real_data, seconds, show


def bare_city(folder, has_streets):
    source, study = real_data("san-francisco"), Path(folder, f"{has_streets}.toml")
    streets = f"[streets]\npath = '{source / 'streets.gpkg'}'" if has_streets else ""
    study.write_text(f"[incidents]\npath = '{source / 'incidents.csv.gz'}'\n{streets}")
    return study


def streets(study):
    home = np.array(home_extent(study))
    middle = np.tile((home[:2] + home[2:]) / 2, 2)
    show("Streets of San Francisco: the first view", seconds(lambda: view(study, home), 1)[0])
    for name, zoom in (("the whole city", 1), ("a district", 4), ("a few blocks", 20)):
        extent = middle + (home - middle) / zoom
        show(f"  {name}, 1200 pixels", seconds(lambda e=extent: view(study, e))[0], under=0.1)
        show("    sent", len(json.dumps(streets_now(study, tuple(extent), 1200, 1200))) / 1e3, "kB")
    took, levels = seconds(lambda: streets_by_zoom(study, ()), 1)
    show("  every scale of a briefing", took)
    show("    held in its file", len(json.dumps(levels)) / 1e3, "kB")


def view(study, extent):
    return streets_in_view(study, tuple(extent.tolist()), 1200, 1200)


def opening(browser, server):
    """Seconds to the Overview's first map, and to all its cards."""
    tab, start = Tab(browser, server), time.perf_counter()
    tab.page.goto(server.url)
    tab.page.wait_for_selector(".map[data-state=ready]")
    first = time.perf_counter() - start
    tab.settle().page.close()
    return first, time.perf_counter() - start


def first_paint(folder):
    """The visits alternate, so that any other load on the machine falls on both alike."""
    paths = bare_city(folder, False), bare_city(folder, True)
    with chromium() as browser, serving(paths[0]) as plain, serving(paths[1]) as streeted:
        visits = [[opening(browser, server) for server in (plain, streeted)] for _ in range(7)]
    for name, times in zip(("without", "with"), zip(*visits, strict=True), strict=True):
        first, every = map(statistics.median, zip(*times, strict=True))
        show(f"Overview of the bare export, {name} streets: first map", first)
        show("  every card", every)


def hexagons(folder):
    study = load_study(large_city(folder, 1_000_000).parent / "incidents.csv")
    selections = iter([study.select(hours=f"{hour}-23") for hour in range(6)])
    for name, repeats in (("the first selection", 1), ("another", 5)):
        took, _ = seconds(lambda: find_count_clusters(next(selections)), repeats)
        show(f"Hexagons and their clusters, 1M incidents: {name}", took)


def main():
    with tempfile.TemporaryDirectory() as folder:
        streets(load_study(bare_city(folder, True)))
        hexagons(folder)
        first_paint(folder)


if __name__ == "__main__":
    main()
