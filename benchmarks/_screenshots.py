"""Retakes the pictures of the manual, on the synthetic demo city."""

import subprocess
from pathlib import Path

from support.server import Tab, chromium, serving

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def take(tab, name):
    tab.page.mouse.move(0, 0)
    tab.page.wait_for_timeout(3000)  # streets come after the maps
    tab.page.screenshot(path=IMAGES / f"{name}.png")
    assert not tab.errors, tab.errors


with chromium() as browser, serving() as server:
    tab = Tab(browser, server, (1600, 1000))
    take(tab.open("offence=Burglary&period=2024"), "overview")
    heading = tab.open("page=week&offence=Robbery").page.locator(
        ".part", has_text="Where to patrol"
    )
    heading.evaluate("(node) => node.scrollIntoView()")
    take(tab, "week")
    pdf = tab.open("page=briefing").download("briefing", ".pdf")
    first_page = ["pdftoppm", "-png", "-singlefile", "-scale-to", "1280"]
    subprocess.run([*first_page, pdf, IMAGES / "slide"], check=True)
