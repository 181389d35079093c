"""Finding places by name, and naming places by their streets."""

from dataclasses import replace

import numpy as np
import pytest

from crimescape.data import load_study
from crimescape.data.records.streets import Streets
from crimescape.data.spatial.projection import DEGREES, project
from crimescape.models import fit_hotspots, top_places
from crimescape.models.names.places import place_names
from crimescape.models.names.search import find_places, place_name_at
from support.streets import write_addresses, write_streets
from support.studies import X0, Y0

ADDRESSES = ["151 Oak St"] * 12 + ["200 BLOCK ELM ST"] * 6 + ["3RD ST / 1ST AV"] * 5


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    export = write_addresses(folder / "a.csv", ADDRESSES, District=["East"] * 18 + ["7"] * 5)
    return load_study(export, streets=write_streets(folder / "streets.gpkg"))


def found(study, text, **options):
    return [(place.name, place.kind) for place in find_places(study, text, **options)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("oak", [("Oak St", "street")]),
        ("3rd", [("3rd Ave", "street"), ("3rd St", "street")]),
        ("elm and 2nd", [("2nd Ave & Elm St", "junction")]),
        ("150 third", [("150 3rd Ave", "address"), ("150 3rd St", "address")]),
        ("2xx elm st", [("200 block of Elm St", "block")]),
        ("950 Elm St", [("Elm St", "street")]),
        ("oakk st", [("Oak St", "street")]),
        ("EAST", [("East", "district")]),
        ("district 7", [("district 7", "district")]),
        *((text, []) for text in ("", "<b>", "Nowhere Rd", "10, 10", "(", "99 99999999999")),
    ],
)
def test_every_candidate_is_given(study, text, expected):
    assert sorted(found(study, text)) == expected


def test_a_coordinate_is_read_in_either_order(study):
    (east,), (north,) = project(np.array([X0 + 300]), np.array([Y0 + 300]), study.crs, DEGREES)
    texts = f"{north}, {east}", f"{east} {north}", f"{north}°N {east}°E", f"{X0 + 300},{Y0 + 300}"
    for text in texts:
        (place,) = find_places(study, text)
        assert (place.shape.x - X0, place.shape.y - Y0) == pytest.approx((300, 300))


def test_an_area_is_found_by_its_name_or_its_code(demo):
    for text in (demo.areas.names[3].upper(), demo.areas.ids[3]):
        assert find_places(demo, text)[0].area_id == demo.areas.ids[3]


def test_without_streets_the_incidents_addresses_stand_in_and_houses_are_private(study):
    bare = replace(study, streets=Streets())
    assert found(bare, "1st & 3rd") == [("1st Ave & 3rd St", "junction")]
    assert found(bare, "250 elm") == [("200 block of Elm St", "block")]
    assert found(bare, "elm st") == [("Elm St", "street")]
    assert found(bare, "151 oak st") == found(bare, "oak st") == []
    assert found(bare, "151 oak st", house_addresses=True) == [("151 Oak St", "address")]
    assert place_name_at(bare, X0 + 390, Y0 + 300) == "Near 200 block of Elm St"
    assert place_name_at(bare, X0 + 202, Y0 + 108) == ""


def test_a_point_is_named_by_the_streets(study):
    names = [place_name_at(study, X0 + x, Y0 + y) for x, y in ((200, 90), (300, 300), (200, 0))]
    assert names == ["Oak St, 1st to 2nd", "2nd Ave & Elm St", "Near Oak St, 1st to 2nd"]


def test_hot_spots_go_by_their_streets(study):
    selection = study.select()
    places = top_places(fit_hotspots(selection, "counts", cell=50), selection, 50).table.place
    assert places.tolist() == [
        "Around Oak St, 1st to 2nd (East, 50 m across)",
        "Around Elm St, 2nd to 3rd (East, 50 m across)",
        "Around 1st Ave & 3rd St (district 7, 50 m across)",
    ]


def test_a_briefing_points_at_no_house(study):
    place = np.repeat([1, 2, 3], [12, 6, 5])

    def phrases(study):
        return [name.phrase for name in place_names(study.select(), place, 3, 6)]

    assert phrases(study) == [
        "around 2nd Ave & Oak St",
        "around Elm St, 2nd to 3rd",
        "in district 7",
    ]
    assert phrases(replace(study, streets=Streets())) == [
        "in East",
        "around 200 block of Elm St",
        "in district 7",
    ]
