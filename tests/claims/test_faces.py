"""What a card shows without a click: plain words, dated legends, and one meaning to a palette."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import to_rgba_array

from crimescape.dashboard.figures.clusters import cluster_map
from crimescape.dashboard.figures.colours import Scheme, ramp
from crimescape.dashboard.figures.hotspots import hotspot_legend
from crimescape.dashboard.figures.keys import key_entries
from crimescape.dashboard.figures.kinds import Map
from crimescape.dashboard.figures.legends import EVEN, by_quantiles
from crimescape.dashboard.figures.rates import rate_map
from crimescape.dashboard.figures.regression import regression_headline
from crimescape.dashboard.render.pictures import nudged
from crimescape.data.basics.cautions import Hint, HowMade
from crimescape.models import find_clusters, fit_hotspots, fit_rates, regress
from support.areas import area_study, chessboard
from support.cards import cards_of
from support.studies import clustered, square, toy_study

JARGON = re.compile(
    r"(?i)variogram|weight|bandwidth|permutation|\bprior|posterior|moran|getis|krig|kernel|bayes"
    r"|variance|\w_\w"
)


@pytest.fixture(params=["demo", "london", "san_francisco"])
def study(request):
    return request.getfixturevalue(request.param)


def maps_of(study, page, **settings):
    cards = cards_of(study, page, **settings).values()
    return [card for card in cards if isinstance(card, Map) and card.legend]


@pytest.mark.parametrize("page", ["overview", "hotspots", "rates"])
def test_a_face_is_in_an_analysts_words(study, page):
    cards = cards_of(study, page)
    assert len(cards) >= 6
    for name, card in cards.items():
        face = [note for note in card.notes if not isinstance(note, HowMade)]
        words = [card.title, *face, *card.warnings, *(key[0] for key in key_entries(card))]
        assert not JARGON.findall(" ".join(words)), name
        if isinstance(card, Map):
            lasting = " ".join(note for note in face if not isinstance(note, Hint))
            assert ". " not in lasting, name
            assert len(card.title) <= 64


def test_the_method_is_one_click_away_and_still_reaches_files(demo):
    cards = cards_of(demo, "overview")
    methods = {"hotspots": "Blend", "rates": "Area-to-area kriging", "clusters": "Local Moran's I"}
    for name, method in methods.items():
        made = [note for note in cards[name].lasting_notes if isinstance(note, HowMade)]
        assert made[0] == f"Method: {method}."
        assert len(made) > 1


@pytest.fixture
def patchy():
    """Areas with an island, an empty one, a tiny one, a gap in a covariate, and no support."""
    rng = np.random.default_rng(0)
    homes, value = np.append([0, 5], np.full(48, 1000)), rng.normal(size=50)
    covariates = {"house_value": value, "house_rent": value + rng.normal(0, 0.05, 50)}
    covariates["house_value"][9] = np.nan
    shapes = [*chessboard(7), square(500, x=9000)]
    study = area_study(
        shapes, rng.poisson(homes * rng.uniform(0.01, 0.05, 50)), homes, **covariates
    )
    return replace(study, areas=replace(study.areas, exposure_name="housing_units")).select()


@pytest.mark.parametrize(
    ("draw", "caveat"),
    [
        (lambda areas: rate_map(fit_rates(areas, "raw")), "1 area has so few housing units"),
        (lambda areas: rate_map(fit_rates(areas, "eb")), "No rate for 1 area"),
        (lambda areas: rate_map(fit_rates(areas, "ata")), "uniform within each area"),
        (lambda areas: cluster_map(find_clusters(areas)), "Not tested: 1 island"),
        (lambda areas: cluster_map(find_clusters(fit_rates(areas, "ata"))), "Smoothing makes"),
        (lambda areas: regression_headline(regress(areas)), "1 area with no 'house value'"),
        (lambda areas: regression_headline(regress(areas)), "'house rent' overlap so much"),
    ],
)
def test_a_caveat_stays_on_the_face_in_plain_words(patchy, draw, caveat):
    card = draw(patchy)
    notes = [note for note in card.notes if not isinstance(note, HowMade)]
    face = " ".join([*notes, *card.warnings])
    assert caveat in face
    assert not JARGON.findall(face)
    assert not re.search(r"\[|VIF", face)


@pytest.mark.parametrize(
    ("page", "settings"),
    [
        *((page, {}) for page in ("overview", "hotspots", "series", "rates", "drivers")),
        ("drivers", {"model": "gwpr", "model.neighbours": 80}),
    ],
)
def test_a_palette_means_one_thing_on_a_page(demo, page, settings):
    maps = maps_of(demo, page, **settings)
    assert len(maps) >= 2
    for one, other in combinations(maps, 2):
        if one.legend.scheme == other.legend.scheme:
            assert one.legend == other.legend
            assert one.title != "Next offence" != other.title


def test_no_two_schemes_share_a_colour_map():
    for dark in (False, True):
        assert len({scheme.value[dark][0] for scheme in Scheme.__members__.values()}) == len(Scheme)


@pytest.mark.parametrize("dark", [False, True])
@pytest.mark.parametrize("scheme", [s for s in Scheme if s not in (Scheme.EXCESS, Scheme.LINK)])
def test_more_stands_further_from_the_paper_in_even_steps_of_lightness(scheme, dark):
    """Lightness alone then orders the classes, whatever hues a reader can tell apart."""
    shades = to_rgba_array(ramp(scheme, 7, dark))[:, :3]
    linear = np.where(shades <= 0.04045, shades / 12.92, ((shades + 0.055) / 1.055) ** 2.4)
    steps = np.diff(116 * np.cbrt(linear @ [0.2126, 0.7152, 0.0722])) * (1 if dark else -1)
    assert steps.min() > max(6, 0.8 * steps.max())


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("hotspots", ["hotspots", "versus", "incidents"]),
        ("rates", ["raw", "rates", "uncertainty", "exceedance"]),
        ("drivers", ["fitted"]),
    ],
)
def test_a_legend_gives_the_dates_that_the_data_cover(demo, page, names):
    cards = cards_of(demo, page, period="2025-07..2026-06")
    for name in names:
        assert cards[name].legend.title.endswith(", Jul 2025 to Dec 2025")
        assert cards[name].value_unit.endswith(", Jul 2025 to Dec 2025")


def test_a_legend_without_dates_claims_none():
    fit = fit_hotspots(toy_study(clustered(np.random.default_rng(0), 200)).select(), cell=200)
    assert hotspot_legend(fit).title == "expected incidents per 200 m cell"


@pytest.mark.parametrize(
    ("values", "breaks"),
    [
        (np.geomspace(0.001, 10, 999), (0.005, 0.02, 0.2, 1, 5, 10)),
        (np.linspace(22, 48, 999), (26, 32, 36, 42, 46, 48)),
        (np.repeat([0.0, 1, 2], [90, 9, 1]), (1,)),
        (np.full(9, 3.0), (3,)),
    ],
)
def test_breaks_are_as_round_as_the_range_allows(values, breaks):
    assert by_quantiles("", values, Scheme.RATE, EVEN).breaks == breaks


def test_badges_that_would_collide_stand_apart_and_the_rest_stay():
    places = np.array([[0, 0], [3, 1], [0, 0], [200, 0], [1, 1.0]])
    moved = nudged(places, 16)
    assert min(np.hypot(*(a - b)) for a, b in combinations(moved, 2)) >= 16
    assert np.hypot(*(moved - places).T).round().tolist() == [0, 20, 20, 0, 20]
