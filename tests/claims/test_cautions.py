"""A caution follows its result into every card, slide, pin and file."""

import html
import json
import pickle
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
from PIL import Image
from pypdf import PdfReader

from crimescape.dashboard.briefing.deck import build_deck
from crimescape.dashboard.briefing.plan import Entry, Plan, standard_entries
from crimescape.dashboard.components.page import settings_for
from crimescape.dashboard.figures.hotspots import hotspot_map
from crimescape.dashboard.figures.sharing import for_sharing
from crimescape.dashboard.figures.slides import Deck, Slide
from crimescape.dashboard.pages.analyses import ANALYSES, pin_slides
from crimescape.dashboard.render.saving import FORMATS, save
from crimescape.data.basics.cautions import Caution, Hint, Topic
from crimescape.models import fit_hotspots, top_places
from crimescape.models.progress import NotRunError, Watcher, watching
from support import office
from support.studies import clustered, toy_study
from support.worlds import EVERY_HABIT, synthetic

OF_READING = (Topic.TIME_ZONE, Topic.TIMES, Topic.DATES, Topic.PLACES, Topic.COUNTS)


def doubt(topic):
    return Caution(topic, f"Doubt of {topic} at 1 Mill Lane.", f"Doubt of {topic}.")


def doubted(study):
    return replace(study, report=replace(study.report, cautions=tuple(map(doubt, OF_READING))))


def topics(figure):
    return {each.topic for each in figure.warnings}


@pytest.fixture(scope="module")
def figure():
    selection = toy_study(clustered(np.random.default_rng(0), 200)).select()
    fit = fit_hotspots(selection, cell=200)
    plain = hotspot_map(fit, selection, top_places(fit, selection))
    return replace(plain, warnings=tuple(map(doubt, Topic)), notes=(Hint("Click here."), "Lasts."))


def words_in(path):
    match path.suffix:
        case ".csv":
            return path.with_suffix(".cautions.txt").read_text()
        case ".gpkg":
            return str(pyogrio.read_info(path))
        case ".tif":
            with rasterio.open(path) as raster:
                return str(raster.tags())
        case ".png":
            with Image.open(path) as image:
                return image.text["Warning"]
        case ".xlsx":
            return office.all_text(path)
        case ".pdf":
            return " ".join(PdfReader(path).pages[0].extract_text().split())
    return html.unescape(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("suffix", FORMATS)
def test_every_kind_reaches_every_file(figure, tmp_path, suffix):
    save(figure, path := tmp_path / f"map{suffix}")
    assert [topic for topic in Topic if doubt(topic) not in words_in(path)] == []


@pytest.mark.parametrize("suffix", [".html", ".pdf"])
def test_every_kind_reaches_a_slide_without_its_address_or_the_screens_hints(
    figure, tmp_path, suffix
):
    slide = Slide(for_sharing(figure, 5))
    deck = Deck(title="A", about=figure.about, study=figure.study, slides=(slide,))
    save(deck, path := tmp_path / f"a{suffix}")
    text = words_in(path)
    assert [topic for topic in Topic if doubt(topic).shared not in text] == []
    assert "Lasts." in text
    assert not re.search("Mill Lane|Click here", text)


def test_a_csv_keeps_its_columns_and_never_another_files_cautions(figure, tmp_path):
    path = tmp_path / "map.csv"
    save(figure, path)
    assert pd.read_csv(path).columns.tolist() == ["x", "y", "longitude", "latitude", "value"]
    save(replace(figure, warnings=()), path)
    assert list(tmp_path.iterdir()) == [path]
    save(figure, path, alone=True)
    assert pd.read_csv(path).cautions[0] == " ".join(figure.warnings)


@pytest.mark.parametrize("topic", Topic)
def test_a_caution_is_still_text_and_survives_the_disk_cache(topic):
    back = pickle.loads(pickle.dumps(doubt(topic)))
    assert (back.topic, back.shared) == (topic, f"Doubt of {topic}.")
    assert json.loads(json.dumps(back)) == doubt(topic)


@pytest.mark.parametrize("page", ["hotspots", "evaluation", "rates", "drivers"])
def test_doubts_about_the_records_reach_every_card_and_pin(demo, page):
    is_lost = np.arange(len(demo.incidents)) % 15 == 0
    incidents = demo.incidents.without_places(is_lost).split(~is_lost, np.ones_like(is_lost))
    study, built = doubted(replace(demo, incidents=incidents)), 0
    settings = {"offence": ["Drugs"], "period": "2024", "cell": 400, "hours": "8-20"}
    for view in ANALYSES[page].views:
        tab = settings_for(ANALYSES, study)
        tab.enter(settings)
        try:
            with watching(Watcher(allow_slow=False)):
                card = view.build(tab)
        except NotRunError:
            continue
        if card:
            pin = pin_slides(study, Entry("pin", page=page, view=view.name, settings=settings), 5)
            assert topics(card) >= {*OF_READING, Topic.UNPLACED}, view.name
            assert topics(pin[0].figure) >= {*topics(card), Topic.POLICE_ACTIVITY}, view.name
            built += 1
    assert built >= 6


def test_each_standard_slide_has_the_cautions_that_bear_on_it():
    study = synthetic(np.random.default_rng(0), replace(EVERY_HABIT, days=400))
    study = doubted(replace(study, given_boundary=None))
    deck = build_deck(study, Plan(standard_entries(study), method="kde"))
    found = {each.key: topics(each.figure) for each in deck.slides}
    of_counts = {Topic.DATES, Topic.COUNTS}
    of_maps = {*of_counts, Topic.PLACES, Topic.UNPLACED, Topic.OUTLINE}
    wanted = dict.fromkeys(("offences", "districts", "trend"), of_counts | {Topic.LATE_REPORTS})
    wanted |= dict.fromkeys(("where", "moved", "next", "track"), of_maps)
    wanted["hours"] = {*of_counts, Topic.TIMES, Topic.TIME_ZONE}
    assert {key: kinds - found[key] for key, kinds in wanted.items() if kinds - found[key]} == {}


def test_the_default_forecast_uses_no_trait_of_residents_and_any_use_is_named(london):
    selection = london.select(period=2015, district="Camden")
    default = fit_hotspots(selection, "blend")
    assert not set(default.parameters["predictors"]) & set(london.areas.covariates)
    assert Topic.RESIDENTS not in topics(default)
    covariates = {name: values[::-1] for name, values in london.areas.covariates.items()}
    other = replace(london, areas=replace(london.areas, covariates=covariates))
    same = fit_hotspots(other.select(period=2015, district="Camden"), "blend")
    np.testing.assert_array_equal(same.values, default.values)

    chosen = fit_hotspots(selection, "blend", predictors=["ethnic_heterogeneity"])
    drawn = hotspot_map(chosen, selection, top_places(chosen, selection))
    (caution,) = (each for each in for_sharing(drawn, 5).warnings if each.topic == Topic.RESIDENTS)
    assert "ethnic heterogeneity" in caution
