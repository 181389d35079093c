"""The manual's new card and new control work in a browser."""

import re
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from support.server import serving

MANUAL = (Path(__file__).parents[2] / "docs" / "development.md").read_text(encoding="utf-8")
SERVE = """
from crimescape.dashboard import cli, pages
pages.PAGES[PAGE.name] = PAGE
cli.main()
"""


@pytest.fixture(scope="module")
def server(demo_folder):
    section = MANUAL.partition("## Adding a card and a control")[2].partition("\n## ")[0]
    example = "\n".join(re.findall(r"```python\n(.*?)```", section, re.DOTALL))
    with serving(demo_folder, command=[sys.executable, "-c", example + SERVE]) as running:
        yield running


def test_the_new_card_follows_the_new_control_and_the_link(tab, demo):
    counts = demo.select(period=2024).table().category.value_counts()
    rows = tab.open("page=hotspots&period=2024").card("commonest").locator(".tabulator-row")
    expect(rows).to_have_count(3)
    cells = rows.first.get_by_role("gridcell")
    expect(cells).to_have_text([counts.index[0], f"{counts.iloc[0]:,}"])
    tab.type("listed", "2")
    expect(rows).to_have_count(2)
    expect(tab.page).to_have_url(re.compile("listed=2"))
