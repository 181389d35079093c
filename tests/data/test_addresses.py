"""Addresses as they are written, and rows that are placed by them."""

import numpy as np
import pandas as pd
import pytest

from crimescape.data import InputError, import_study, load_study, refresh_study
from crimescape.data.basics.addresses import AddressKind, parse_address
from crimescape.data.spatial.projection import DEGREES, project
from support.streets import line, offsets, town, write_addresses, write_streets
from support.studies import CRS, X0, Y0

HOUSE, BLOCK, JUNCTION = AddressKind.HOUSE, AddressKind.BLOCK, AddressKind.JUNCTION
SPELLINGS = {
    ("12 N Main St", HOUSE): (
        "12 N MAIN ST|12 north main street|12 N. Main St., Apt 4|12 N MAIN ST #4B|12A N Main St"
        "|Flat 2, 12 N Main St, Springfield|12 N Main St 4B|12 1/2 N MAIN ST"
        "|Corner Shop, 12 N Main St|12 N MAIN ST MIAMI FL 33101|12 N MAIN ST CHICAGO IL"
        "|12 N MAIN ST Berkeley, CA (37.8, -122.2)"
        "|12 N Main St Springfield IL 62701|12  N MAIN ST UNIT B|N Main St 12"
    ),
    ("1200 block of W Madison St", BLOCK): (
        "012XX W MADISON ST|1200 BLK W MADISON ST|1200 Block of West Madison Street"
        "|12XX BLOCK OF W MADISON ST|1200 - 1299 BLOCK OF W MADISON STREET|1200-1299 W MADISON ST"
        "|1200BLK W MADISON ST|W MADISON ST, 1200 BLOCK|1200-BLK W MADISON ST|0123X W MADISON ST"
    ),
    ("0 block of U St NW", BLOCK): "UNIT BLOCK OF U ST NW|0 Block U Street, N.W.|0000X U ST NW",
    ("3rd Ave & Turk St", JUNCTION): (
        "TURK ST / 03RD AV|3rd Ave & Turk St|Third Avenue and Turk Street|TURK ST @ 3 AVE"
        "|turk st at 3rd ave|Corner of Turk St and 3rd Ave|TURK ST/3RD AVE|3 AVE AND TURK ST"
    ),
    ("Hauptstraße 5", HOUSE): "Hauptstraße 5|Hauptstr. 5a|HAUPTSTRASSE 5, 10115 Berlin|Haupt Str 5",
    ("Kaivokatu 1", HOUSE): "Kaivokatu 1|KAIVOKATU 1 A 5|1 Kaivokatu|Kaivokatu, 1",
    ("5 St Mary's Rd", HOUSE): "5 ST MARY'S RD|5 Saint Marys Road|5 St. Mary’s Rd",
    ("9 Lewis and Clark Blvd", HOUSE): "9 LEWIS AND CLARK BL|9 Lewis and Clark Boulevard",
    ("Mill Lane", AddressKind.STREET): "On or near Mill Lane|MILL LN",
    ("Malcolm X Blvd", AddressKind.STREET): "MALCOLM X BLVD|Malcolm X Bl between 1st and 2nd",
    ("Highway 101", AddressKind.STREET): "HIGHWAY 101|Hwy 101",
}


@pytest.mark.parametrize(("label", "kind"), SPELLINGS)
def test_spellings_of_one_place_share_a_key(label, kind):
    parsed = {text: parse_address(text) for text in SPELLINGS[label, kind].split("|")}
    first = next(iter(parsed.values()))
    assert (first.label, first.kind) == (label, kind)
    assert [text for text, own in parsed.items() if (own.key, own.kind) != (first.key, kind)] == []


def test_different_places_have_different_keys():
    written = (
        "100 3rd St|100 3rd Ave|100 N 3rd St|100 S 3rd St|100 3rd St NW|101 3rd St|100 Block 3rd St"
        "|3rd St|100 E St|100 East St|100 Avenue E|100 33rd St|37-12 82 St|37-14 82 St|100 3rd"
        "|100 3rd Ave NW|100 3rd St NE|100 Broadway NW|100 Main NW|100 W St"
        "|100 W St James Pl Troy NY"
    )
    texts = written.split("|")
    assert len({parse_address(text).key for text in texts}) == len(texts)


@pytest.mark.parametrize(
    "text", ["", "(not stated)", "UNKNOWN", "n/a", "221", " / ", "x" * 500, "#4"]
)
def test_blanks_are_no_address(text):
    assert parse_address(text).kind == AddressKind.NONE


def test_no_text_raises():
    rng = np.random.default_rng(0)
    written = "12|0|xx|1xx|block|of|st|and|at|/|&|,|#|n|w|ave|3rd|-|.|unit|é|銀|(|)|²|٣| "
    words = written.split("|")
    for _ in range(5000):
        text = str(rng.choice(["", " "])).join(rng.choice(words, rng.integers(1, 7)))
        address = parse_address(text)
        assert bool(address.key) == bool(address.streets) == (address.kind != AddressKind.NONE)


@pytest.fixture
def streets(tmp_path):
    return write_streets(tmp_path / "streets.gpkg")


def test_each_kind_of_address_is_placed_where_it_is_by_hand(tmp_path, streets):
    expected = {
        "151 Oak St": (100 + 200 * 0.51, 108, "house number"),
        "298 OAK STREET": (300 + 200 * 0.99, 92, "house number"),
        "101 second av": (292, 102, "house number"),
        "200 Block of ELM ST": (400, 300, "hundred block"),
        "1XX 3RD AV": (500, 200, "hundred block"),
        "3rd & Elm": (500, 300, "junction"),
        "3RD ST / 3RD AVE": (500, 500, "junction"),
    }
    study = load_study(write_addresses(tmp_path / "a.csv", list(expected)), streets=streets)
    assert offsets(study.incidents) == pytest.approx(np.array([e[:2] for e in expected.values()]))
    assert study.select().records().placed_by.tolist() == [e[2] for e in expected.values()]
    assert "Placed 7 incidents by address: 3 by house number, 2 by" in " ".join(study.report.notes)


def test_quadrants_tell_streets_apart_wherever_they_are_written(tmp_path):
    names = ("5TH ST NW", "5TH ST NE", "5TH PL NW", "Southwest 5th Street")
    more = [(name, line((0, 1000 * n), (200, 1000 * n)), 100) for n, name in enumerate(names, 1)]
    addresses = ["1XX NW 5 ST", "100 BLK FIFTH STREET N.E.", "1XX 5TH PL", "1XX 5TH ST SW"]
    export = write_addresses(tmp_path / "a.csv", [*addresses, "1XX 5TH ST", "1XX 5TH NW"])
    study = load_study(export, streets=write_streets(tmp_path / "streets.gpkg", town(*more)))
    assert offsets(study.incidents)[:, 1] == pytest.approx([1000, 2000, 3000, 4000])
    assert set(study.report.unmatched.reason) == {"could be more than one place"}


def test_what_cannot_be_one_place_is_listed_and_still_counted(tmp_path):
    more = [
        ("OAK ST", line((5000, 100), (5200, 100)), 200),  # of the next village
        ("BOW CRES", line((100, 100), (0, 200), (100, 300)), None),
        ("N PINE ST", line((100, 700), (300, 700)), 100),
        ("S PINE ST", line((100, 900), (300, 900)), 100),
        ("LONG RD", line((100, 2000), (3000, 2000)), 100),
    ]
    streets = write_streets(tmp_path / "streets.gpkg", town(*more))
    several = "could be more than one place"
    expected = {
        "150 3rd": several,
        "100 block of 3RD": several,
        "250 Oak St": several,
        "150 Pine St": several,
        "Bow Cres & 1st Ave": several,
        "150 E Oak St": "no street of that name",
        "150 Elm Ave": "no street of that name",
        "950 Elm St": "no such number on the street",
        "5 Bow Cres": "the street has no house numbers",
        "100 block Long Rd": "the block is over 1 km long",
        "Oak St / Elm St": "the streets do not meet",
        "Elm St": "no house number or cross street",
    }
    export = write_addresses(tmp_path / "a.csv", [*expected, "150 Oak", "150 N Pine", "150 3rd"])
    study = load_study(export, streets=streets)
    unmatched = study.report.unmatched
    assert dict(zip(unmatched.address, unmatched.reason, strict=True)) == expected
    assert unmatched.iloc[0].tolist() == ["150 3rd", several, 2]
    assert (len(study.incidents), len(study.select().counted)) == (2, len(expected) + 3)
    assert study.report.file_rows[:2].tolist() == [len(expected), len(expected) + 1]


def with_coordinates(path, addresses, points):
    x, y = (np.array(points, dtype=float) + np.array([X0, Y0])).T
    longitude, latitude = project(x, y, CRS, DEGREES)
    is_known = np.isfinite(x)
    places = {"lon": np.where(is_known, longitude, 0), "lat": np.where(is_known, latitude, 0)}
    return write_addresses(path, addresses, **places)


def test_only_rows_without_coordinates_are_placed_by_address(tmp_path, streets):
    addresses = ["Oak St & 1st Ave", "Oak St & 2nd Ave", "9 Nowhere Rd"]
    export = with_coordinates(tmp_path / "a.csv", addresses, [[450, 450], *[[np.nan] * 2] * 2])
    study = load_study(export, streets=streets)
    assert offsets(study.incidents) == pytest.approx(np.array([[450, 450], [300, 100]]))
    assert study.select().counted.records().placed_by.tolist() == ["coordinates", "junction", ""]
    assert study.report.reasons == {"placeholder coordinates": 1}


def test_an_address_may_be_in_several_columns(tmp_path, streets):
    table = {
        "Date": ["2021-01-01", "2021-01-02"],
        "Street Number": ["151", ""],
        "Street Name": ["OAK ST", "ELM ST"],
        "Cross Street": ["1ST AVE", "2ND AVE"],
    }
    pd.DataFrame(table).to_csv(tmp_path / "a.csv", index=False)
    study = load_study(tmp_path / "a.csv", streets=streets)
    assert offsets(study.incidents) == pytest.approx(np.array([[202, 108], [300, 300]]))


def test_addresses_with_no_streets_or_the_wrong_ones_say_so(tmp_path, streets):
    export = write_addresses(tmp_path / "a.csv", ["12 Mill Lane", "14 Mill Lane"])
    with pytest.raises(InputError, match="only an address, add the city's streets"):
        load_study(export)
    with pytest.raises(InputError, match=r"None of the 2 rows.*'12 Mill Lane': no street of that"):
        load_study(export, streets=streets)


def test_a_saved_study_keeps_its_streets_and_places_the_next_export(tmp_path, streets, new_home):
    addresses = [f"{100 + 3 * n} Elm St" for n in range(40)] + ["150 3rd"]
    first = write_addresses(tmp_path / "a.csv", addresses[:20])
    plain = load_study(first, streets=streets)
    name = import_study(first, "Town", streets=streets).short_name
    streets.unlink()
    assert load_study(name).streets.key == plain.streets.key
    later = write_addresses(tmp_path / "b.csv", addresses)
    saving = refresh_study(name, later)
    assert (saving.added, saving.replaced) == (20, 20)
    assert not refresh_study(name, later).changed
    study = load_study(name)
    assert set(study.select().records().placed_by) == {"house number"}
    assert study.report.unmatched.address.tolist() == ["150 3rd"]


def test_streets_added_later_place_the_saved_rows(tmp_path, streets, new_home):
    addresses = [f"{101 + 2 * n} Oak St" for n in range(20)]
    points = [[100 + 4 * n, 110] if n % 2 else [np.nan] * 2 for n in range(20)]
    name = import_study(with_coordinates(tmp_path / "a.csv", addresses, points)).short_name
    saving = refresh_study(name, streets=streets)
    assert (saving.changed, saving.added, len(load_study(name).incidents)) == (True, 10, 20)

    # The records system has now given them coordinates: they are the same incidents, better placed.
    points = [[100 + 4 * n, 110] for n in range(20)]
    refresh_study(name, with_coordinates(tmp_path / "b.csv", addresses, points))
    refresh_study(name, tmp_path / "a.csv")
    study = load_study(name)
    assert set(study.select().counted.records().placed_by) == {"coordinates"}
    assert np.array(sorted(offsets(study.incidents).tolist())) == pytest.approx(np.array(points))


def test_incidents_of_one_day_at_different_addresses_are_not_taken_for_one(
    tmp_path, streets, new_home
):
    north, south = (
        write_addresses(tmp_path / f"{street}.csv", [f"{100 + n} {street} St" for n in range(30)])
        for street in ("Oak", "Elm")
    )
    assert len(import_study([north, south], streets=streets).incidents) == 60


def test_san_francisco_s_addresses_land_near_their_own_coordinates(real_data, tmp_path):
    folder = real_data / "san-francisco"
    table = pd.read_csv(folder / "incidents.csv.gz", dtype={"IncidntNum": str}).iloc[::10]
    table.drop(columns=["X", "Y"]).to_csv(tmp_path / "a.csv", index=False)
    study = load_study(tmp_path / "a.csv", streets=folder / "streets.gpkg")
    placed = table.iloc[study.report.file_rows[: len(study.incidents)]]
    x, y = project(placed.X.to_numpy(), placed.Y.to_numpy(), DEGREES, study.crs)
    error = np.hypot(study.incidents.x - x, study.incidents.y - y)
    assert len(placed) > 0.9 * len(table)
    assert np.median(error) < 60
    assert (error > 300).mean() < 0.03
