"""Areas and hot spots that have only a code go by a landmark, or by a side of their district."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from crimescape.data import import_study, load_study
from crimescape.data.records.layers import Areas, Landmarks
from crimescape.models import fit_hotspots, top_places
from crimescape.models.names.areas import area_names, is_code
from crimescape.models.names.places import place_names
from support.studies import CRS, X0, Y0, square, toy_study, write_incidents, write_layer

CODES = np.array([f"Harbour 001{letter}" for letter in "ABCDE"])
MILL = Landmarks(np.array(["Mill Station"]), shapely.points([[X0 + 1000, Y0 + 1100]]))


def row_of_areas(x, names=CODES, **more):
    """Five areas of 2 km from west to east, with ten incidents at this easting."""
    shapes = np.array([square(2000, x=2000 * index) for index in range(5)])
    areas = Areas(names, names, shapes, district=np.full(5, "Harbour"))
    ground = shapely.union_all(shapes)
    return toy_study([[x, 1100]] * 10, boundary=ground, areas=areas, **more)


def first_spot(study):
    selection = study.select()
    return top_places(fit_hotspots(selection, "counts", cell=200), selection).table.place[0]


@pytest.mark.parametrize("name", ["Westminster 018A", "Leeds 111B", "Camden 028", "E01000029"])
def test_a_district_with_a_census_code_is_a_code(name):
    assert is_code(name)


@pytest.mark.parametrize("name", ["Soho", "Old Town 9", "Route 128", "Paris 11e", "銀座"])
def test_a_real_name_is_no_code(name):
    assert not is_code(name)


def test_an_area_goes_by_a_landmark_and_then_by_its_side():
    study = row_of_areas(1100, landmarks=MILL)
    expected = [
        "Mill Station area, Harbour (Harbour 001A)",
        "Harbour, 2 km east of Mill Station (Harbour 001B)",
        "Harbour, middle (Harbour 001C)",
        "Harbour, east side (Harbour 001D)",
        "Harbour, east side (Harbour 001E)",
    ]
    assert area_names(study).tolist() == expected
    no_districts = replace(study, areas=replace(study.areas, district=None))
    assert area_names(no_districts).tolist() == expected


def test_a_hot_spot_is_placed_by_its_peak():
    near, off = (first_spot(row_of_areas(x, landmarks=MILL)) for x in (1100, 2500))
    assert near == "Around Mill Station, Harbour (Harbour 001A, 200 m across)"
    assert off == "In Harbour, 1.5 km east of Mill Station (Harbour 001B, 200 m across)"
    named = row_of_areas(1100, np.array(["Soho", *CODES[1:]]), landmarks=MILL)
    assert first_spot(named) == "Around Soho, Harbour (200 m across)"
    assert first_spot(toy_study([[1100, 1100]] * 10)) == "Hot spot 1 (200 m across)"


def test_a_hot_spot_s_side_is_of_its_district_s_ground():
    assert first_spot(row_of_areas(9100)) == "In Harbour, east side (Harbour 001E, 200 m across)"


def test_a_briefing_names_a_landmark_only_for_enough_incidents():
    selection = row_of_areas(1100, landmarks=MILL).select()
    enough, few = (place_names(selection, np.ones(10), 1, least)[0] for least in (5, 11))
    assert (enough.label(), few.phrase) == ("Around Mill Station, Harbour", "in Harbour")


def test_only_public_layers_give_landmarks_and_a_saved_study_keeps_them(tmp_path, monkeypatch):
    monkeypatch.setenv("CRIMESCAPE_HOME", str(tmp_path / "home"))
    write_incidents(tmp_path / "a.csv", [[100, 100], [900, 900]])
    write_layer(tmp_path / "b.gpkg", [square(10), square(10, x=50)], Name=["Mill", None])
    write_layer(tmp_path / "c.gpkg", [square(10)], Name=["J. Smith"])
    (tmp_path / "study.toml").write_text(
        f'name = "Town"\ncrs = "{CRS}"\n[incidents]\npath = "a.csv"\n'
        '[features]\nrail_stations = "b.gpkg"\nschool_offenders = "c.gpkg"\n'
    )
    study, saved = load_study(tmp_path), load_study(import_study(tmp_path).short_name)
    assert study.landmarks.names.tolist() == saved.landmarks.names.tolist() == ["Mill"]
    assert study.key != replace(study, landmarks=None).key
    files = (tmp_path / "home").rglob("*.parquet")
    assert not any(b"J. Smith" in path.read_bytes() for path in files)


def test_every_area_of_london_has_a_name_of_its_own(london):
    names = area_names(london)
    assert len(set(names)) == len(names)
    assert all(
        name.endswith(f" ({code})") for name, code in zip(names, london.areas.names, strict=True)
    )
    assert np.mean(["Station" in name for name in names]) > 0.5
