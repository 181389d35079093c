from dataclasses import replace

import numpy as np
import pytest

from crimescape.dashboard.figures.sharing import for_sharing
from crimescape.models import fit_density
from support.cards import cards_of
from support.claims import seeded
from support.claims.hexagons import (
    CLEAN,
    DIRTY,
    bare,
    even_worlds,
    finds,
    hollowed,
    names_the_patch,
    patched,
    said,
)
from support.worlds import synthetic


def test_even_ground_shows_no_cluster_and_no_densest_hexagon():
    outcomes = [said(study) for studies in even_worlds(4).values() for study in studies]
    assert (np.mean(outcomes, axis=0) <= 0.1).all()


def test_what_is_there_is_found():
    assert np.mean([finds(patched(rng, DIRTY, 3), "HH") for rng in seeded(10)]) >= 0.7
    assert np.mean([finds(hollowed(rng, CLEAN), "LL") for rng in seeded(10)]) >= 0.7
    assert np.mean([names_the_patch(patched(rng, CLEAN, 8, 300)) for rng in seeded(10)]) >= 0.8


def test_the_sentences_on_even_ground():
    cards = cards_of(synthetic(np.random.default_rng(0), CLEAN), "rates")
    assert cards["headline"].title.endswith("No single hexagon stays clearly above that.")
    assert cards["clusters"].notes[0] == "No hexagon stands out from chance with its neighbours."
    assert "named-clusters" not in cards


@pytest.mark.parametrize("has_areas", [False, True])
def test_with_no_exposure_every_card_says_that_it_has_counts(demo, has_areas):
    study = replace(demo, areas=replace(demo.areas, exposure=None)) if has_areas else bare(demo)
    cards = cards_of(study, "rates")
    assert {"headline", "rates", "clusters", "areas"} <= set(cards)
    assert not {"raw", "uncertainty", "exceedance", "scatter", "variogram"} & set(cards)
    for figure in cards.values():
        assert any("counts, not risks" in note for note in figure.lasting_notes)
    assert len(cards["rates"].data()) == len(cards["rates"].layer.shapes)


def test_a_slide_shows_no_small_count():
    study = patched(np.random.default_rng(0), CLEAN, 4)
    cards, count = cards_of(study, "rates"), fit_density(study.select()).count
    shown = for_sharing(cards["rates"], 5).classified() >= 0
    assert (shown == (count >= 5)).all()
    table = for_sharing(cards["areas"], 5).shown
    assert set(table["Per km²"][table.Incidents == "<5"]) == {"–"}
    assert not {"1", "2", "3", "4"} & set(table.Incidents)


def test_too_little_ground_for_clusters_gives_way_to_ratios():
    study = patched(np.random.default_rng(0), CLEAN, 4)
    figure = cards_of(study, "rates", **{"density.size": 3000})["clusters"]
    density = fit_density(study.select(), size=3000)
    assert figure.title == "Against the average"
    assert "not tested" in figure.notes[0]
    assert np.average(figure.layer.values, weights=density.zones.km2) == pytest.approx(1)


def test_a_clear_but_slight_excess_is_neither_named_nor_denied():
    study = patched(np.random.default_rng(0), replace(CLEAN, daily=200), 1.5)
    headline = cards_of(study, "rates", **{"density.size": 1000})["headline"]
    assert headline.title.endswith("per km².")
    assert not headline.warnings
