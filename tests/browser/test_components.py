"""Forms, pickers and tables, on the server's side alone."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from crimescape.dashboard.briefing.plan import Entry
from crimescape.dashboard.components.dates import presets
from crimescape.dashboard.components.form import Form
from crimescape.dashboard.components.host import Host
from crimescape.dashboard.components.page import settings_for
from crimescape.dashboard.components.views import MOST_ROWS, TableView
from crimescape.dashboard.figures.kinds import Column, Table
from crimescape.dashboard.pages import PAGES
from crimescape.dashboard.pages.analyses import pin_slides
from crimescape.dashboard.pages.data_editing import Workbench
from crimescape.data import InputError
from support.exports import records, written


def test_a_monthly_study_gets_presets_of_whole_months(london):
    offered = {label: str(period) for period, label in presets(london)}
    assert offered == {
        "Last month of the data": "2016-12",
        "Last 3 months of the data": "2016-10..2016-12",
        "Last 12 months of the data": "2016",
        "Year to date (2016)": "2016",
        "2016": "2016",
        "2015": "2015",
    }


def test_a_list_shows_its_value_again_when_that_returns_to_its_options(demo):
    options = {"": "None", "homes": "homes"}

    def describe(form):
        return [form.select("exposure", "Exposure", options, "homes", print)]

    form = Form("test", settings_for(PAGES, demo), describe, None)
    del options["homes"]
    form.refresh()
    options["homes"] = "homes"
    form.refresh()
    assert form.__panel__()[0].value == "homes"


def test_a_refusal_goes_when_the_settings_change_elsewhere(demo):
    settings = settings_for(PAGES, demo)
    column = Form("test", settings, lambda form: [form.setting("cell")], None).__panel__()
    column[0].value = "wide"
    assert (len(column), column[0].value, settings.cell) == (2, "wide", None)
    settings.change(cell=200.0)
    assert (len(column), column[0].value) == (1, "200")


def test_each_end_of_the_cover_keeps_the_other_and_reversed_ends_are_refused(new_home, tmp_path):
    written(tmp_path / "data" / "town.csv", records())
    bench = Workbench(Host(data_folders=(tmp_path / "data",)))
    bench.add_from_server("incidents", "data/town.csv")
    bench.cover(start=date(2021, 4, 1))
    bench.cover(end=date(2021, 5, 31))
    with pytest.raises(InputError, match="before it starts"):
        bench.cover(start=date(2021, 6, 1))
    assert bench.shown.draft.covers == "2021-04-01..2021-05-31"


def test_a_table_returns_to_its_first_page_and_says_when_it_is_cut():
    def draw(rows):
        view.draw(view.prepare(Table(title="", columns=(Column("N", np.arange(rows)),))))
        return view.__panel__()

    view = TableView(print)
    (table,) = draw(450)
    table.page = 4
    (table,) = draw(150)
    assert table.page == 1
    assert draw(160)[0] is table
    assert f"first {MOST_ROWS:,} rows" in draw(MOST_ROWS + 1)[1].object


def test_a_pinned_map_of_a_district_shows_that_district(demo):
    entry = Entry("pin", page="hotspots", view="incidents", settings={"district": ["Old Town"]})
    left, _, right, _ = pin_slides(demo, entry, 5)[0].extent
    own = demo.district_shapes["Old Town"].bounds
    assert (left, right) == pytest.approx(own[::2], abs=400)
    assert pin_slides(demo, replace(entry, settings={}), 5)[0].extent is None
