"""Choosing what a study keeps and counts, on the Data page."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from support.exports import records, written
from support.server import serving

PLACE = ["Longitude", "Latitude"]


@pytest.fixture(scope="module")
def server(demo_folder):
    with serving(demo_folder) as running:
        yield running


def test_further_columns_a_stack_and_the_period(tab, tmp_path):
    table = records().assign(Premise=np.resize(["Home", "Shop"], 600), Shelf="x", DOB="1990-01-01")
    table.loc[::6, PLACE] = station = table.loc[0, PLACE].tolist()
    table.loc[[2, 3], "Occurred"] = ["2020-06-01 10:00", "2020-12-24 11:00"]
    stacked = (table[PLACE] == station).all(axis=1).sum()
    drop = tab.open("page=data").field("drop").locator("input")
    drop.set_input_files(written(tmp_path / "town.csv", table))
    headline = tab.card("headline")
    expect(headline).to_contain_text("Totals still count 12 of those")
    expect(headline).to_contain_text("2 earlier incidents, taken as late reports")
    expect(tab.card("guesses")).to_contain_text("snapped to map points; sites are typically 50 m")
    expect(tab.field("incidents.keep").get_by_role("button")).to_have_text(re.compile(": Premise$"))
    expect(tab.field("note:personal")).to_contain_text("Victim (names), DOB (dates of birth)")
    tab.tick("incidents.keep", "Shelf")
    expect(tab.card("guesses")).to_contain_text("Premise, Shelf")
    tab.field("drop_stacks").locator("input").check()
    expect(headline).to_contain_text(f"Totals still count {12 + stacked} of those")
    tab.type("incidents.covers:from", "2021-04-01")
    expect(headline).to_contain_text("The data cover 1 Apr 2021 to 28 Jun 2021")
    tab.go("Save and open")

    expect(tab.page).to_have_url(re.compile("study=saved.town"))
    covered = table[table.Occurred >= "2021-04"]
    placed = covered.Longitude.notna() & (covered[PLACE] != station).any(axis=1)
    expect(tab.settle().card("headline")).to_contain_text(f"{len(covered)} incidents")
    expect(headline).to_contain_text(f"of the {placed.sum()} with a place")
    expect(tab.card("hotspots")).to_contain_text(f"Left off the map: {(~placed).sum()} incidents")

    for label, shown in (
        (f"Put {stacked} stacked incidents back on the map", covered.Longitude.notna().sum()),
        (f"Set aside {stacked} stacked incidents", placed.sum()),
    ):
        tab.go("Data")
        with tab.page.expect_navigation():
            tab.go(label)
        expect(tab.settle().card("headline")).to_contain_text(f"of the {shown} with a place")

    one = covered[placed].iloc[0]
    tab.open(f"study=saved.town&page=hotspots&mark={one.Longitude},{one.Latitude}")
    expect(tab.card("place")).to_contain_text(one["Case Number"])
    listed = pd.read_csv(tab.download("place", ".csv")).set_index("case_number")
    assert list(listed)[-2:] == ["Premise", "Shelf"]
    assert listed.Premise[one["Case Number"]] == one.Premise
