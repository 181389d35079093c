import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import shapely

from crimescape.dashboard.briefing.deck import build_deck
from crimescape.dashboard.briefing.forecast import next_slides, track_slides
from crimescape.dashboard.briefing.places import where_slides
from crimescape.dashboard.briefing.plan import Entry, Plan
from crimescape.dashboard.figures.hotspots import hotspot_headline
from crimescape.data.basics.cautions import Topic
from crimescape.models import fit_hotspots, fit_rates, top_places
from crimescape.models.hotspots.held_out import held_out_share
from support import worlds
from support.claims import hotspots, seeded
from support.claims.changes import PLAN, figures, trials
from support.studies import X0, Y0, toy_study
from support.worlds import Habits, synthetic


def test_even_crime_has_no_hot_spot_no_promise_and_no_best_method():
    said = trials(partial(synthetic, habits=hotspots.UNFORESEEABLE), 10, hotspots.forecasts)
    assert said.promised.mean() == pytest.approx(0.05, abs=0.02)
    assert said.drop(columns="promised").mean(axis=None) <= 0.1
    said = trials(partial(synthetic, habits=hotspots.EVEN), 20, hotspots.hot_spots)
    assert said.mean(axis=None) <= 0.1


def test_real_concentration_is_told():
    study = synthetic(rng := np.random.default_rng(0), hotspots.SMALL)
    told = trials(partial(synthetic, habits=hotspots.SMALL), 10, hotspots.hot_spots).mean()
    assert told.headline == 1
    assert told["where"] >= 0.7  # a quarter holds only some 450 rows
    assert hotspots.forecasts(rng, study)["expect"]
    assert all(hotspots.a_lead(rng, study).values())


def test_the_titles_say_so_where_nothing_is_there():
    selection = synthetic(np.random.default_rng(0), Habits(daily=2, even=True)).select()
    fit = fit_hotspots(selection, "counts")
    headline = hotspot_headline(fit, selection, top_places(fit, selection))
    assert headline.figures["incident_share"] > 0.3
    assert (
        "No hot spot is clear: in a held-out test, the busiest 5% of the area (5" in headline.title
    )
    assert where_slides(selection, PLAN)[0].figure.title.startswith("No hot spot is clear among")
    assert "has not clearly beaten chance" in next_slides(selection, PLAN)[0].figure.title


@pytest.mark.parametrize("method", ["kde", "blend"])
def test_the_held_out_share_is_what_fresh_incidents_give(method):
    study = synthetic(np.random.default_rng(1), Habits(daily=3, days=730))
    first, second = study.select(period=2021), study.select(period=2022)
    fit = fit_hotspots(first, method, cell=100)
    top = top_places(fit, first)
    fresh = top.flagged[second.cells(fit.grid)].mean()
    assert held_out_share(fit, first, top.area_share).share == pytest.approx(fresh, abs=0.035)


@pytest.mark.parametrize("with_boundary", [True, False])
@pytest.mark.parametrize("borough", ["Camden", "Hackney", "Richmond upon Thames"])
def test_snapping_alone_promises_little(london, borough, with_boundary):
    chosen, rng = london.select(district=borough), np.random.default_rng(0)
    study = worlds.evenly_snapped(
        rng, london, chosen.region, len(chosen), with_boundary=with_boundary
    )
    assert figures(next_slides, study.select())["expected_share"] <= hotspots.MOST_PROMISED
    assert Topic.PRECISION in [c.topic for c in fit_hotspots(study.select(), cell=50).warnings]


def test_default_cells_follow_the_precision_and_not_the_selections_size(london, san_francisco):
    assert london.select(district="City of London").grid_size().cell >= 200
    assert san_francisco.select(district="TENDERLOIN").grid_size().cell >= 100
    exact = toy_study(np.random.default_rng(0).uniform(0, 2000, (3000, 2)))
    assert exact.select().grid_size().cell <= 50


def test_a_drawn_outline_leaves_out_a_bay_and_is_called_a_guess():
    points = np.random.default_rng(0).uniform(0, 10_000, (8000, 2))
    is_water = (np.abs(points[:, 0] - 5000) < 2500) & (points[:, 1] > 3000)
    study = toy_study(points[~is_water], boundary=None)
    assert study.boundary.area / 1e6 == pytest.approx(100 - 35, rel=0.1)
    assert not shapely.contains_xy(study.boundary, X0 + 5000, Y0 + 7000)
    assert shapely.contains_xy(study.boundary, study.incidents.x, study.incidents.y).all()
    assert Topic.OUTLINE in [each.topic for each in study.select().warnings]
    assert not replace(study, given_boundary=study.boundary).select().warnings


def test_a_slide_shows_a_hot_spot_that_lies_apart_and_scores_one_area_both_ways():
    rng = np.random.default_rng(0)
    points = np.vstack([rng.uniform(0, 8000, (3000, 2)), rng.normal(15_000, 60, (400, 2))])
    study = toy_study(points, rng.integers(0, 91, len(points)), boundary=None)
    (slide,) = where_slides(study.select(), PLAN)
    assert min(slide.extent[2] - X0, slide.extent[3] - Y0) > 15_000
    shown = slide.figure.figures
    assert shown["held_out_share"] < shown["incident_share"]
    assert "Not drawn, but counted" in slide.shown_notes
    (slide,) = where_slides(study.select(), Plan((), smallest=0))
    flagged = np.append(slide.figure.classes >= 2, False)
    counted = flagged[study.select().cells(slide.figure.layer.grid)].mean()
    assert shown["incident_share"] == pytest.approx(counted)


def test_rates_in_a_district_rest_on_no_guessed_outline(san_francisco):
    selection = san_francisco.select(offence="ROBBERY", district="MISSION", period=2012)
    assert Topic.OUTLINE in [each.topic for each in fit_hotspots(selection).warnings]
    assert Topic.OUTLINE not in [each.topic for each in fit_rates(selection, "eb").warnings]


def with_run(days, first, last, count=300):
    return hotspots.with_run(np.random.default_rng(0), days, first, last, count)


@pytest.mark.parametrize(
    ("days", "first", "count", "words"),
    [
        (400, 200, 300, "The hot spots, on"),
        (400, 385, 40, "This may be a passing run of crime."),
        (100, 0, 150, "too short to show that this lasts."),
    ],
)
def test_a_hot_spot_is_called_one_only_if_it_lasts(days, first, count, words):
    selection = with_run(days, first, days, count)
    assert words in where_slides(selection, Plan((), recent="month"))[0].figure.title


def test_a_months_near_repeats_are_no_hot_spot():
    habits, plan = Habits(daily=2, days=200, even=True, breeding=0.4), Plan((), recent="month")
    slides = [where_slides(synthetic(rng, habits).select(), plan)[0] for rng in seeded(30)]
    assert np.mean([each.figure.figures["is_clear"] for each in slides]) <= 0.1


@pytest.mark.parametrize("top", [0.1, 0.4, 50, 100])
def test_any_flagged_share_gives_a_map_and_denies_no_hot_spot(top):
    (slide,) = where_slides(with_run(400, 0, 400), Plan((), top=top))
    assert slide.figure.figures["is_clear"]


def test_a_hot_spot_that_has_ended_is_not_promised():
    figure = next_slides(with_run(400, 200, 340), PLAN)[0].figure
    assert figure.figures["expected_share"] < 0.12
    assert Topic.FIT in [each.topic for each in figure.warnings]
    assert figures(next_slides, with_run(400, 200, 400))["expected_share"] > 0.3


@pytest.mark.parametrize("seed", range(6))
def test_a_promise_is_scored_on_the_ground_beside_it(seed):
    rng = np.random.default_rng(seed)
    points = np.vstack([rng.uniform(0, 8000, (2400, 2)), rng.uniform(-12e3, 20e3, (144, 2))])
    selection = toy_study(points, rng.integers(0, 400, len(points)), boundary=None).select()
    shown = figures(next_slides, selection)
    assert shown["low"] < shown["flagged_km2"] / 64  # all that so much of the town can hold
    tested = figures(track_slides, selection)["flagged_km2"]
    assert tested == pytest.approx(shown["flagged_km2"], rel=0.1)


def test_a_hidden_count_is_in_no_caution(san_francisco):
    plan = Plan(
        (Entry("offences"), Entry("track")),
        offence=("ROBBERY",),
        district=("RICHMOND",),
        as_of="2011-05-23",
    )
    counts, track, _ = (each.figure for each in build_deck(san_francisco, plan).slides)
    assert counts.title.startswith("<5 incidents")
    assert Topic.FEW in [each.topic for each in track.warnings]
    assert not re.search(r"\d+ test", " ".join(track.warnings))


def test_a_real_citys_outline_has_about_its_area(london, san_francisco):
    for study in (london, san_francisco):
        for rng in seeded(2):
            drawn = hotspots.drawn_outline(rng, study, 20_000)
            assert 0.8 < drawn["ratio"] < 1.1
            assert drawn["holds"] > 0.99
