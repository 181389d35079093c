"""What the cards of the Series page say, built without a browser."""

from dataclasses import replace

import numpy as np
import pytest

from crimescape.dashboard.briefing.plan import Entry
from crimescape.dashboard.components.page import settings_for
from crimescape.dashboard.figures.profiles import describe_trip
from crimescape.dashboard.pages.analyses import ANALYSES, pin_slides
from crimescape.data.basics.cautions import Caution, Topic
from crimescape.models import evaluate_profiles, fit_profile, recalibrate
from support.offenders import simulate

OF_THE_PROFILE = [
    *(("series", name) for name in ("headline", "anchor", "next", "search-areas", "influence")),
    *(("series", name) for name in ("travel", "candidates", "targets", "prior")),
    ("overview", "anchor"),
]


def card(study, page, name, settings):
    tab = settings_for(ANALYSES, study)
    tab.enter({"search_cell": 300, **settings})
    return next(each for each in ANALYSES[page].views if each.name == name).build(tab)


@pytest.mark.parametrize(("page", "name"), OF_THE_PROFILE)
def test_the_assumption_and_a_restricted_prior_reach_every_card_pin_and_table(demo, page, name):
    settings = {"bayes.population": "young_adults", "candidates": (("A", -27.0, 45.15),)}
    figure = card(demo, page, name, settings)
    entry = Entry("pin-1", page=page, view=name, settings={"search_cell": 300, **settings})
    for shown in (figure, pin_slides(demo, entry, 5)[0].figure):
        assert any("not evidence" in each for each in shown.warnings)
        assert any("'young adults'" in each for each in shown.warnings)
    assert all(isinstance(each, Caution) for each in figure.warnings)
    assert {Topic.ASSUMPTION, Topic.RESIDENTS} <= {each.topic for each in figure.warnings}
    if figure.data:
        assert set(figure.data().anchor_prior) == {"population (only 'young_adults')"}


@pytest.mark.parametrize(
    ("chosen", "used"), [("robust", "robust"), ("bayes", "bayes"), ("rossmo", "robust")]
)
def test_the_search_areas_are_those_of_the_map_beside_them(demo, chosen, used):
    expected = fit_profile(next(iter(demo.series.values())), demo, used, cell=300).search_areas()
    shown = card(demo, "series", "search-areas", {"profile": chosen}).data()
    assert shown.km2.tolist() == pytest.approx(expected.km2.tolist())


@pytest.mark.parametrize("method", ["robust", "rossmo"])
def test_a_legend_gives_the_area_that_it_colours(demo, method):
    figure = card(demo, "series", "anchor", {"profile": method})
    for index, label in enumerate(figure.legend.labels[1:], 1):
        km2 = float(label.partition("(")[2].removesuffix(" km²)"))
        coloured = figure.layer.grid.area[figure.classes >= index].sum() / 1e6
        assert km2 == pytest.approx(coloured, rel=0.05)


@pytest.mark.parametrize("name", ["trips", "l-curve"])
def test_the_charts_of_solved_trips_carry_the_cautions(demo, name):
    assert Topic.ASSUMPTION in {each.topic for each in card(demo, "series", name, {}).warnings}


def test_one_site_gives_no_finding_about_the_offenders_trips(demo):
    series = next(iter(demo.series.values()))
    assert describe_trip(fit_profile(series, cell=300)).startswith("The offender's mean trip")
    returning = replace(series, sites=series.sites[:1] * 5)
    assert describe_trip(fit_profile(returning, cell=300)).startswith("One site cannot show")


def test_loaded_solved_series_resize_the_areas(demo):
    profile = fit_profile(next(iter(demo.series.values())), demo, cell=300)
    solved = simulate(np.random.default_rng(0), profile.model, 30)
    expected = recalibrate(profile, evaluate_profiles(solved, demo, ["robust"], cell=300))
    shown = card(demo, "series", "search-areas", {"loaded": tuple(solved), "recalibrate": True})
    assert shown.data().km2.tolist() == pytest.approx(expected.search_areas().km2.tolist())
    assert shown.data().km2[1] < profile.search_areas().km2[1]
