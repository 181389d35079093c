"""Reading streets, cutting them at junctions, naming them, and putting incidents on them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from crimescape.data import InputError, import_study, load_study
from crimescape.data.basics.addresses import parse_address
from crimescape.data.reading.streets import build_streets, read_streets
from crimescape.data.records.gazetteer import PlacedBy
from crimescape.data.records.streets import StreetKind, Streets
from crimescape.data.spec import StreetSource
from support.streets import line, offsets, town, write_addresses, write_streets
from support.studies import CRS, X0, Y0, square, write_incidents, write_layer


def read(path, crs=CRS):
    return build_streets(read_streets(StreetSource(path=path), []), crs, None, [])


def names_at(streets, points, addresses=None):
    x, y = (np.array(points, dtype=float) + np.array([X0, Y0])).T
    snapped = streets.snap(x, y, addresses and pd.Categorical(addresses))
    return [
        streets.junction_name(node) if node >= 0 else streets.segment_name(own) if own >= 0 else ""
        for own, node in zip(*snapped, strict=True)
    ]


def test_points_go_to_a_segment_a_junction_or_nowhere(tmp_path):
    more = [
        ("I-80 WB", line((0, 200), (600, 200)), None),
        ("ASH CT", line((500, 300), (700, 300)), 0),
    ]
    streets = read(write_streets(tmp_path / "s.gpkg", town(*more)))
    points = [(200, 140), (303, 104), (200, 200), (290, 200), (650, 300), (np.nan, np.nan)]
    assert names_at(streets, points) == [
        "Oak St, 1st to 2nd",
        "2nd Ave & Oak St",
        "",  # the motorway is no place
        "2nd Ave, Oak to Elm",  # and passes over
        "Ash Ct, off 3rd",
        "",
    ]
    addresses = ["198 Oak St", "Oak St / 2nd Ave", "102 2nd Ave"]
    assert names_at(streets, [(297, 106), (270, 100), (280, 103)], addresses) == [
        "Oak St, 1st to 2nd",
        "2nd Ave & Oak St",
        "2nd Ave, Oak to Elm",
    ]


def test_a_study_with_no_streets_has_empty_ones():
    streets = Streets()
    assert (len(streets), streets.ends.shape, len(streets.is_junction)) == (0, (0, 2), 0)
    assert names_at(streets, [(1, 1)]) == [""]


def test_a_bridge_is_no_junction_where_the_file_marks_its_junctions(tmp_path):
    bridge = ("HIGH RD", line((200, 0), (200, 200)), None)
    streets = read(write_streets(tmp_path / "s.gpkg", town(bridge)))
    assert (len(streets), streets.is_junction.sum()) == (13, 9)


def test_long_lines_are_cut_where_they_cross_and_share_out_their_numbers(tmp_path):
    table = town().iloc[:0]
    table.loc[0] = ["OAK ST", line((0, 100), (400, 100)), 1, 399, 2, 400]
    table.loc[1] = ["1ST AVE", line((100, 0), (100, 200)), 0, 0, 0, 0]
    table.loc[2] = ["2ND AVE", line((300, 100.4), (300, 200)), 0, 0, 0, 0]  # it stops short
    streets = write_streets(tmp_path / "s.gpkg", table)
    export = write_addresses(tmp_path / "a.csv", ["201 Oak St", "350 Oak St", "Oak St & 2nd Ave"])
    study = load_study(export, streets=streets)
    assert shapely.length(study.streets.shapes).sum() == pytest.approx(699.6)
    assert names_at(study.streets, [(200, 100)]) == ["Oak St, 1st to 2nd"]
    expected = np.array([[201, 108], [350, 92], [300, 100]])
    assert offsets(study.incidents) == pytest.approx(expected, abs=2)


def test_a_divided_street_is_one_place(tmp_path):
    rows = [("MAIN BLVD", line((0, y), (200, y), (400, y))) for y in (0, 20)]
    rows += [
        (f"{n} ST", line((x, -99), (x, 0), (x, 20), (x, 99))) for n, x in (("A", 0), ("B", 400))
    ]
    names, shapes = zip(*rows, strict=True)
    streets = read(write_layer(tmp_path / "s.gpkg", shapes, name=names))
    x, y = np.array([[200, 200, 0, 0], [-5, 25, 0, 20]]) + np.array([[X0], [Y0]])
    segment, junction = streets.snap(x, y)
    assert segment[0] == segment[1] >= 0
    assert junction[2] == junction[3] >= 0
    assert shapely.length(streets.shapes[streets.same_segment == segment[0]]).sum() == 800


@pytest.mark.parametrize(
    "titles",
    [
        "FULLNAME LFROMADD LTOADD RFROMADD RTOADD",
        "STREET_NAME L_F_ADD L_T_ADD R_F_ADD R_T_ADD",
        "St_Name FromAddr_L ToAddr_L FromAddr_R ToAddr_R",
        "ST_LABEL l_low_hn l_high_hn r_low_hn r_high_hn",
        "ROADNAME LEFTFROM LEFTTO RIGHTFROM RIGHTTO",
        "name FRADDL TOADDL FRADDR TOADDR",
    ],
)
def test_other_cities_columns_are_recognised(tmp_path, titles):
    usual = read(write_streets(tmp_path / "usual.gpkg"))
    table = town()[["streetname", "lf_fadd", "lf_toadd", "rt_fadd", "rt_toadd", "geometry"]]
    table.columns = [*titles.split(), "geometry"]
    assert read(write_streets(tmp_path / "s.gpkg", table)).key == usual.key


def test_a_name_may_be_in_parts_and_classes_in_words_or_codes(tmp_path):
    shapes = [line((0, y), (100, y)) for y in range(0, 500, 100)]
    columns = {
        "PRE_DIR": ["N", "S", None, "N", None],
        "STREET_NAM": ["MAIN", "MAIN", "5TH", "ELM", "GHOST"],
        "STREET_TYP": ["ST", "ST", "AVE", "ALY", "RD"],
        "CLASS": ["Arterial", "Local", "Freeway", "Alley", "Proposed"],
    }
    streets = read(write_layer(tmp_path / "s.shp", shapes, **columns))
    assert streets.names.tolist() == ["N Main St", "S Main St", "5th Ave", "N Elm Aly"]
    assert [StreetKind(kind).name for kind in streets.kinds] == [
        "MAIN",
        "LOCAL",
        "MOTORWAY",
        "MINOR",
    ]
    coded = read(write_layer(tmp_path / "t.gpkg", shapes, classcode=[2, 5, 5, 5, 0]))
    assert (coded.kinds == StreetKind.MAIN).tolist() == [True, False, False, False, False]


def far_away(path):
    gpd.GeoSeries([shapely.LineString([(-70, 40), (-70.1, 40)])], crs=4326).to_file(path)


def without_crs(path):
    write_streets(path)
    path.with_suffix(".prj").unlink()


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("s.gpkg", lambda path: path.write_bytes(b"SQLite format 3\0 and no more"), "be damaged"),
        ("s.gpkg", lambda path: path.write_bytes(b""), "be damaged"),
        ("s.gpkg", lambda path: write_layer(path, []), "has no rows"),
        ("s.gpkg", lambda path: write_layer(path, [square(9)]), "as lines, but it holds polygons"),
        ("s.csv", lambda path: write_incidents(path, [[1, 1]]), "as lines, but it holds points"),
        ("s.gpkg", lambda path: write_layer(path, [line((1, 1), (1, 1))]), "s.gpkg"),
        ("s.gpkg", far_away, "far from the study"),
        ("s.shp", without_crs, "does not say what they are"),
        ("s.osm.pbf", lambda path: path.write_text("<osm/>"), "as an OpenStreetMap extract"),
        ("s.osm.pbf", lambda path: path.write_bytes(b"\0\0\0\r\n\tOSMHeader"), "OpenStreetMap"),
        ("s.osm.pbf", lambda path: None, "There is no file"),
    ],
)
def test_a_bad_streets_file_is_refused_in_words(tmp_path, name, write, message):
    write(tmp_path / name)
    export = write_incidents(tmp_path / "a.csv", [[100, 100], [400, 300]])
    with pytest.raises(InputError, match=message):
        load_study(export, streets=tmp_path / name)


def test_streets_that_cover_little_of_the_study_are_doubted(tmp_path):
    export = write_incidents(tmp_path / "a.csv", [[100, 100], [1400, 300]])
    study = load_study(export, streets=write_streets(tmp_path / "s.gpkg"))
    assert "About 50% of the incidents lie over 250 m from any street" in study.report.doubts[-1]


def test_the_demo_s_streets_are_named_numbered_and_under_its_incidents(demo):
    assert (demo.streets.names != "").all()
    assert np.mean(np.maximum(*demo.incident_street) >= 0) > 0.75
    junction, house = (
        demo.gazetteer.place(parse_address(text))
        for text in ("Maple St & 30th Ave", "3001 Maple St")
    )
    assert np.hypot(junction.x - house.x, junction.y - house.y) < 15


def test_san_francisco_s_incidents_are_on_the_segments_that_shapely_finds(real_data, san_francisco):
    streets = read(real_data / "san-francisco" / "streets.gpkg", san_francisco.crs)
    rng = np.random.default_rng(0)
    x, y = (
        axis[::40] + rng.normal(0, 30, len(axis[::40]))
        for axis in (san_francisco.incidents.x, san_francisco.incidents.y)
    )
    segment, junction = streets.snap(x, y)
    points, places = shapely.points(x, y), np.flatnonzero(streets.is_place)
    tree = shapely.STRtree(streets.shapes[places])
    (_, nearest), apart = tree.query_nearest(points, return_distance=True, all_matches=False)
    assert ((np.maximum(segment, junction) >= 0) == (apart <= 50)).all()
    is_same = streets.same_segment[places[nearest]] == segment
    assert is_same[segment >= 0].mean() > 0.995  # the rest are ties, beyond a corner
    turk = np.flatnonzero(streets.names == "Turk St")
    assert "Turk St, Taylor to Jones" in map(streets.segment_name, turk)


@pytest.mark.parametrize(
    ("file", "address", "longitude", "latitude", "placed_by"),
    [
        ("portland-central", "SW 6th Ave & SW Yamhill St", -122.679, 45.5187, PlacedBy.JUNCTION),
        ("portland-central", "W BURNSIDE ST / NW 10TH AV", -122.6812, 45.523, PlacedBy.JUNCTION),
        ("helsinki", "John Stenbergin ranta 4", 24.9516, 60.1772, PlacedBy.ADDRESS_POINT),
    ],
)
def test_an_openstreetmap_extract_places_addresses_and_keeps_its_credit(
    real_data, tmp_path, new_home, file, address, longitude, latitude, placed_by
):
    export = write_addresses(tmp_path / "a.csv", [address] * 3)
    extract = real_data / "tactics" / f"{file}.osm.pbf"
    study = load_study(export, streets=extract)
    row = study.select().records().iloc[0]
    assert [row.longitude, row.latitude] == pytest.approx([longitude, latitude], abs=8e-4)
    assert row.placed_by == placed_by.label
    saved = load_study(import_study(export, streets=extract).short_name)
    assert saved.streets.key == study.streets.key
    assert saved.streets.credit == "© OpenStreetMap contributors"


def test_an_extract_that_was_cut_short_is_refused(real_data, tmp_path):
    whole = (real_data / "tactics" / "portland-central.osm.pbf").read_bytes()
    for share in (0.3, 0.9, 0.999):
        (tmp_path / "s.osm.pbf").write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError, match="cut short"):
            read(tmp_path / "s.osm.pbf")
