"""A few runs of the claims benchmark's trials of `patrol`, and what its figures say."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from crimescape.dashboard.figures.patrol import (
    patrol_map,
    patrol_record_chart,
    patrol_sheets,
    patrol_table,
)
from crimescape.dashboard.figures.sharing import for_sharing, revealed
from crimescape.dashboard.render.saving import format_names, formats_of, save
from crimescape.models.planning import patrol, patrol_record
from support.claims import patrol as trials
from support.claims import seeded
from support.studies import clustered, toy_study, two_years
from support.worlds import with_incidents


@pytest.fixture(scope="module")
def town():
    """Its addresses are homes, and its names would do harm as markup."""
    rng = np.random.default_rng(0)
    study = toy_study(points := clustered(rng, 150), two_years(rng, 150))
    address = pd.Categorical([f"{7001 + number} Oak St" for number in range(150)])
    district = pd.Categorical(np.where(points[:, 0] < 1000, "<b>West</b>", "$East$"))
    return with_incidents(study, replace(study.incidents, address=address, district=district))


def test_hours_are_named_only_where_they_are_busier():
    worlds = trials.hour_worlds(None)
    for name in ("20% at a default time", "sprees"):
        assert not any(trials.said_of_hours(worlds[name](rng))["box"] for rng in seeded(2))
    assert all(map(trials.finds_the_night, seeded(2)))


def test_a_verdict_is_given_only_where_there_is_a_difference():
    world = trials.even_worlds()["the same, with sprees"]
    said = pd.DataFrame([trials.said_of_record(world(rng), **trials.LARGE) for rng in seeded(4)])
    assert not said.any(axis=None)
    assert trials.said_of_record(trials.moved(*seeded(1)))["better"]


def test_titles_hold_the_figures_behind_them(demo):
    record = patrol_record(demo.select(offence="Robbery"), boxes=6)
    table, chart = patrol_table(record.plan), patrol_record_chart(record)
    assert table.title.startswith("Patrol these 6 boxes of 200 m (0.24 km²): expect about ")
    assert f"about {table.figures['expected']:.1g} incident" in table.title
    assert record.plan.period.label in table.title
    assert f"caught {record.caught.sum():,.0f} (" in chart.title
    assert f"of {record.followed.sum():,.0f} incidents" in chart.title
    assert table.extents.shape == (6, 4)


def test_a_click_on_a_box_selects_its_incidents(town):
    plan = patrol(town.select(), boxes=3)
    figure = patrol_map(plan, town)
    (part,) = figure.parts_at(plan.x[1] + 90, plan.y[1])
    assert len(town.select(within=part.shape)) == plan.events[1]
    assert figure.parts_at(0, 0) == ()


def test_sheets_show_no_home_or_small_count_and_keep_text_as_text(town, tmp_path):
    record = patrol_record(town.select(), boxes=12, per_district=True)
    deck = patrol_sheets(record.plan, town, record)
    listed = np.concatenate([slide.aside.columns[0].values for slide in deck.slides])
    assert sorted(listed) == list(range(1, len(record.plan) + 1))
    assert len(deck.slides) > 2
    assert all(slide.figure.hides_values and not slide.figure.data for slide in deck.slides)
    save(deck, tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text()
    assert "&lt;b&gt;West" in page
    assert not any(text in page for text in ("<b>", "<script", *town.incidents.address))


def test_the_cards_offer_sheets_but_their_pins_do_not(town):
    plan = patrol(town.select(), boxes=15)
    for figure in (patrol_map(plan, town), patrol_table(plan)):
        assert format_names(figure)["Sheets to print, PDF"] == ".pdf"
        assert not {".pdf", ".csv"} & set(formats_of(for_sharing(figure, 5)))
    shown = for_sharing(patrol_table(plan), 5).shown
    assert set(shown[f"In {plan.past_period.label}"][plan.past < 5]) == {"<5"}
    assert "home" in revealed(patrol_map(patrol(town.select(), size=80), town))
