"""Ranked places, against plain pandas and shapely, and published values of concentration."""

import json
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from click.testing import CliRunner

from crimescape.dashboard.cli import main
from crimescape.dashboard.figures.kinds import Table
from crimescape.dashboard.figures.places import places_table
from crimescape.dashboard.figures.sharing import for_sharing
from crimescape.dashboard.notebook import display
from crimescape.data import EmptySelectionError, InputError, MissingInputError, load_study
from crimescape.data.basics.cautions import Topic
from crimescape.data.records.streets import Streets
from crimescape.data.spatial.projection import DEGREES, project
from crimescape.models import places
from crimescape.models.patterns import place_members
from crimescape.models.patterns.concentration import by_chance, concentration_of, with_unseen
from crimescape.models.patterns.marks import Mark
from support.claims.patterns import at_doors, with_streets
from support.studies import CRS, X0, Y0, toy_study, write_incidents


def run(*words):
    return CliRunner().invoke(main, ["places", *map(str, words)], catch_exceptions=False)


def export(folder, rows, **reading):
    """A study of `(address, x, y)` rows, a day apart, among 60 other houses."""
    rows = [*rows, *((f"{n + 1} Other Rd", 9.0 * n, 500 + n) for n in range(60))]
    addresses, *points = zip(*rows, strict=True)
    dates = pd.date_range("2024-01-01", periods=len(rows)).strftime("%Y-%m-%d")
    path = write_incidents(
        folder / "export.csv", np.transpose(points), address=addresses, date=dates
    )
    pd.read_csv(path).replace(np.inf, np.nan).to_csv(path, index=False)
    return load_study(path, **reading)


def counts(result):
    return dict(zip(result.names(), result.counts.tolist(), strict=True))


def with_addresses(study, addresses):
    return replace(study, incidents=replace(study.incidents, address=pd.Categorical(addresses)))


@pytest.fixture(scope="module")
def mapped(real_data):
    study, streets = with_streets(real_data)
    return replace(study, streets=streets)


@pytest.mark.parametrize(
    ("held", "gini", "generalised"), [([10, 8, 2], 0.78, 0.78), ([5, 2, 1], 0.80, 0.75)]
)
def test_the_ginis_are_those_of_lorenzgini(held, gini, generalised):
    found = concentration_of(np.array(held), 10)
    assert (found.gini, found.generalised_gini) == pytest.approx((gini, generalised))


def test_concentration_by_its_definitions():
    held = np.random.default_rng(0).negative_binomial(0.3, 0.2, 400)
    found = concentration_of(held, 400)
    assert found.gini == pytest.approx(np.abs(held - held[:, None]).mean() / (2 * held.mean()))
    ordered = sorted(held, reverse=True)
    for share, fewest in ((0.25, found.quarter), (0.5, found.half)):
        assert sum(ordered[: fewest - 1]) < share * held.sum() <= sum(ordered[:fewest])


def test_chance_is_that_of_plain_scatters():
    rng = np.random.default_rng(1)
    risks, sizes = rng.uniform(0.2, 2, 500), 1 + rng.poisson(0.4, 900)
    for given, weights in ((risks, risks / risks.sum()), (500.0, None)):
        scatters = [np.bincount(rng.choice(500, 900, p=weights), sizes) for _ in range(200)]
        half = np.mean([concentration_of(each.astype(int), 500).half for each in scatters])
        assert by_chance(sizes, 500, given, 0).half == pytest.approx(half, rel=0.01)
    seen = len(np.unique(rng.integers(0, 30_000, 20_000)))
    assert with_unseen(seen, 20_000) == pytest.approx(30_000, rel=0.03)


def test_the_command_lists_san_franciscos_blocks_as_pandas_counts_them(real_data, tmp_path):
    path, out = real_data / "san-francisco/incidents.csv.gz", tmp_path / "places.csv"
    result = run(path, "--offence", "robbery", "--period", 2013, "--out", out, "--json")
    ours, summary = pd.read_csv(out), json.loads(result.stdout)
    assert list(ours) == ["rank", "name", "count", "share", "last", "longitude", "latitude"]
    rows = pd.read_csv(path, parse_dates=["Date"]).query("Category == 'ROBBERY'")
    rows = rows.assign(place=[" / ".join(sorted(text.split(" / "))) for text in rows.Location])
    before, rows = (rows[rows.Date.dt.year == year] for year in (2012, 2013))
    theirs = rows.groupby("place").agg(n=("X", "size"), last=("Date", "max"), x=("X", "median"))
    theirs = theirs.sort_values(["n", "last"], ascending=False)[:12]
    assert ours["count"][:12].tolist() == theirs.n.tolist()
    assert ours["last"][:12].tolist() == theirs["last"].dt.strftime("%Y-%m-%d").tolist()
    np.testing.assert_allclose(ours.longitude[:3], theirs.x[:3], atol=2e-4)
    assert (ours["count"].sum(), ours.share.sum()) == (len(rows), pytest.approx(1))
    assert ours["rank"].tolist() == list(range(1, len(ours) + 1))

    first = summary["places"][0]
    assert (first["name"], first["mark"]) == ("800 block of Bryant St", "stack")
    assert first["before"] == (before.place == theirs.index[0]).sum()
    assert [place["mark"] for place in summary["places"][1:]] == [None] * 19
    assert any("they have no addresses" in note for note in summary["notes"])
    assert "Check 800 block of Bryant St" in out.with_suffix(".cautions.txt").read_text()


def test_spellings_are_joined_and_rows_with_only_an_address_count(tmp_path):
    house = ["12 High Street", "12 HIGH ST", "12 High St., Apt 4", "12  high st"]
    corner = ["Oak St / Elm Ave", "ELM AVENUE & OAK STREET", "Oak St and Elm Av"]
    house, corner = [house[1], *house], [corner[0], *corner]
    rows = [(text, 100 + n, 100) for n, text in enumerate(house)] + [(t, 300, 90) for t in corner]
    rows += [("12 High St", np.nan, np.nan), *[("9 Lost Ln", np.nan, np.nan)] * 2]
    rows += [("", np.nan, np.nan), ("UNKNOWN", np.nan, np.nan), ("12 High Rd", 700, 100)]
    selection = export(tmp_path, rows).select()
    result, table = places(selection), places_table(selection)
    assert list(counts(result).items())[:3] == [
        ("12 High St", 6),
        ("Elm Ave & Oak St", 4),
        ("9 Lost Ln", 2),
    ]
    assert (result.total, result.unlisted, result.unplaced) == (75, 2, 3)
    assert result.table().longitude.isna().tolist()[:3] == [False, False, True]
    assert np.isfinite(table.extents).all()
    assert "Not listed: 2 of the 75 incidents" in " ".join(table.notes)
    members = place_members(selection, "address", 1)
    assert (
        selection.counted.records(members).address.str.match("(?i)12 high st").tolist()
        == [True] * 6
    )
    with pytest.raises(InputError, match="none is no"):
        place_members(selection, "address", 0)


def test_one_address_in_two_towns_is_two_places_but_a_stray_is_not():
    points = [(100, 100)] * 4 + [(9000, 100)] * 3 + [(500, 500)] * 9 + [(9000, 9000)]
    points += [(2000, 2000), (2010, 2020), (4000, 10), (4900, 10)]
    addresses = ["1 High St"] * 7 + ["5 Mill Rd"] * 10 + ["Central Mall"] * 2 + ["Long Rd"] * 2
    study = with_addresses(toy_study(points, side=10_000), addresses)
    table = places(study.select()).table()
    assert table["count"].tolist() == [10, 4, 3, 2, 1, 1]
    assert table.name[:4].tolist() == ["5 Mill Rd", "1 High St", "1 High St", "Central Mall"]
    assert table.name[4].startswith("On or near Long Rd (")


def test_map_points_are_not_addresses(london):
    selection = london.select(period=2015, district="Camden")
    result, table = places(selection), places_table(selection)
    theirs = selection.table().value_counts(["longitude", "latitude"])
    assert result.counts.tolist() == theirs.tolist()
    assert "map points" in table.title
    assert "so they have no addresses" in table.notes[0]
    assert result.last_dates(1)[0][:5] == "2015-"
    assert len(result.last_dates(1)[0]) == 7


def test_areas_as_a_spatial_join_counts_them(san_francisco, real_data):
    selection = san_francisco.select(offence="BURGLARY", period=2012)
    tracts = gpd.read_file(real_data / "san-francisco/tracts.gpkg").to_crs(san_francisco.crs)
    points = gpd.GeoDataFrame(geometry=shapely.points(selection.x, selection.y), crs=tracts.crs)
    theirs = points.sjoin(tracts).GEOID10.value_counts()
    result = places(selection, "area")
    assert dict(zip(san_francisco.areas.ids[result.numbers], result.counts, strict=True)) == dict(
        theirs
    )
    assert result.possible == 194
    assert theirs.index[0] in result.names(1)[0]


def test_districts_stand_in_for_areas_and_what_is_lacking_is_named(real_data, denver, tmp_path):
    selection = load_study(real_data / "tactics/denver-2022-2023.csv.gz").select()
    theirs = denver.DISTRICT_ID.value_counts()
    assert counts(places(selection, "area"))["District 3"] == theirs["3"]
    bare = write_incidents(tmp_path / "bare.csv", np.random.default_rng(0).uniform(0, 900, (40, 2)))
    for by, lacking in (("street", "[streets]"), ("area", "[areas]"), ("town", "Unknown by")):
        result = run(bare, "--by", by)
        assert (result.exit_code, lacking in result.output) == (2, True)
    assert "None of the points has more than one of the 40 incidents." in run(bare).output
    with pytest.raises(MissingInputError) as caught:
        places(selection, "street")
    assert caught.value.missing_layer == "streets"
    with pytest.raises(EmptySelectionError):
        places(selection.during("2010"))


def test_streets_and_junctions_with_the_empty_ones_of_the_region():
    """Three streets each way, 200 m apart: 12 segments and 9 junctions."""
    lines, names = [], []
    for n, (across, up) in enumerate(
        zip(("Ash", "Bay", "Cob"), ("Vine", "Yew", "Zed"), strict=True)
    ):
        for start in (0, 200):
            lines += [
                [(start, 200 * n), (start + 200, 200 * n)],
                [(200 * n, start), (200 * n, start + 200)],
            ]
            names += [f"{across} St", f"{up} Ave"]
    streets = Streets(shapely.linestrings(np.add(lines, [X0, Y0])), np.array(names), np.full(12, 2))
    points = [(60, 204), (100, 195), (150, 200), (201, 202), (198, 200), (400, 300), (100, 100)]
    study = toy_study(points, side=400, streets=streets)
    result = places(study.select(), "street")
    assert counts(result) == {
        "Bay St, Vine to Yew": 3,
        "Bay St & Yew Ave": 2,
        "Zed Ave, Bay to Cob": 1,
    }
    assert (result.possible, result.unlisted) == (21, 1)
    assert place_members(study.select(), "street", 2).tolist() == [3, 4]
    centre = project(np.array([X0 + 200]), np.array([Y0 + 200]), CRS, DEGREES)
    near = study.select(within=f"circle:{centre[0][0]},{centre[1][0]},120")
    assert (places(near, "street").possible, places(near, "street").counts.tolist()) == (5, [2, 2])


def test_san_franciscos_robberies_are_far_more_concentrated_than_chance(mapped):
    selection = mapped.select(offence="ROBBERY", period=2013)
    result = places(selection, "street")
    assert result.unlisted < 0.01 * result.total
    assert 2 * result.concentration.half < result.by_chance.half
    assert result.marks[0] == Mark.STACK
    for rank, shape in enumerate(result.sites.shapes[result.numbers[:20]], 1):
        rows = place_members(selection, "street", rank)
        points = shapely.points(mapped.incidents.x[rows], mapped.incidents.y[rows])
        assert (len(rows), shapely.distance(points, shape).max() < 80) == (
            result.counts[rank - 1],
            True,
        )


def test_a_list_ranked_on_one_year_shows_no_rise_but_a_real_one():
    rng = np.random.default_rng(2)
    study = at_doors(rng, 400, 6000, spread=0.3)
    result = places(study.select(period=2022))
    movement = result.movement
    assert (str(movement.earlier), str(movement.period)) == ("2021", "2022")
    assert (movement.now[:10] > movement.before[:10]).mean() >= 0.9
    assert not movement.direction.any()

    incidents = study.incidents
    rows = np.append(np.arange(len(incidents)), np.zeros(60, int))
    for days, direction in ((rng.integers(365, 730, 60), 1), (rng.integers(500, 503, 60), 0)):
        time = np.datetime64("2021-01-01T00:00:00") + days * 86_400 + rng.integers(0, 80_000, 60)
        more = replace(incidents.take(rows), time=np.append(incidents.time, time))
        table = places_table(replace(study, incidents=more).select())
        assert table.columns[0].values[0] == incidents.address[0]
        assert table.columns[3].moves == [direction] + [0] * 99


def test_late_reports_and_late_addresses_make_no_fall():
    rng = np.random.default_rng(3)
    study = at_doors(rng, 5, 30_000, repeated=0)
    incidents, end = study.incidents, np.datetime64("2023-01-01T00:00:00")
    reported = incidents.time + (rng.exponential(9 * 86_400, len(incidents))).astype("m8[s]")
    late = replace(incidents, reported=reported).take(reported < end)
    is_lost = (incidents.time > end - 28 * 86_400) & (rng.random(len(incidents)) < 0.45)
    address = pd.Categorical(np.where(is_lost, "", np.asarray(incidents.address)))
    lost = (
        replace(incidents, address=address)
        .without_places(is_lost)
        .split(~is_lost, np.ones_like(is_lost))
    )
    for own, topic in ((late, Topic.LATE_REPORTS), (lost, Topic.UNPLACED)):
        result = places(replace(study, incidents=own).select(period="2022-12"))
        assert result.movement.now.sum() < 0.9 * result.movement.before.sum()
        assert not result.movement.direction.any()
        assert topic in {warning.topic for warning in result.warnings}


def test_the_earlier_period_keeps_the_filters(mapped):
    filters = {"offence": "ROBBERY", "within": "circle:-122.4194,37.765,400", "hours": "18-5"}
    selection = mapped.select(period=2013, where="Descript=*bodily*", **filters)
    result, earlier = places(selection), places(selection.during(2012))
    before = counts(earlier)
    assert result.movement.before.tolist() == [before.get(name, 0) for name in result.names()]
    assert result.total == len(selection)
    assert result.possible < 300


def test_marks_rest_on_what_the_data_say():
    rng = np.random.default_rng(4)
    points = [(100, 100)] * 4 + [(300, 100)] * 4 + [(500, 100)] * 4 + [(700, 100)] * 4
    addresses = np.repeat(
        ["Police Station", "3 Hospital Rd", "8 Mill Rd", "City Hospital"], 4
    ).tolist()
    points += [(900, 900)] * 36 + rng.uniform(0, 2000, (300, 2)).tolist()
    addresses += [f"1 {letter}ton Way" for letter in "ABCDEFGHIJKL"] * 3
    addresses += [f"{n + 1} Other Rd" for n in range(300)]
    layers = {"police_stations": shapely.points([[X0 + 510, Y0 + 110]])}
    result = places(with_addresses(toy_study(points, features=layers), addresses).select())
    marks = {result.names()[at]: mark for at, mark in result.marks.items()}
    assert marks == {
        "Police Station": Mark.NAMED_STATION,
        "City Hospital": Mark.NAMED_HOSPITAL,
        "8 Mill Rd": Mark.BESIDE_STATION,
        **dict.fromkeys(addresses[16:28], Mark.MANY_STREETS),
    }


def test_a_stack_that_was_set_aside_is_not_listed(tmp_path):
    rows = [("850 Court St", 100, 100)] * 80
    assert places(export(tmp_path, rows).select()).marks == {0: Mark.STACK}
    result = places(export(tmp_path, rows, drop_stacks=True).select())
    assert (result.counts.max(), result.unlisted) == (1, 80)


def test_no_home_reaches_a_slide(mapped):
    study = at_doors(np.random.default_rng(5), 300, 3000, station=0.1)
    table = places_table(study.select())
    assert "1 Row0 St" in table.warnings[0]
    shared = for_sharing(table, 5)
    assert not isinstance(shared, Table)
    assert "Row" not in repr(vars(shared))
    assert "Row" in display(places(study.select()))["text/html"]

    for by in ("address", "street", "area"):
        selection = mapped.select(offence="ROBBERY", period="2013-05")
        shared = for_sharing(places_table(selection, by), 3)
        assert [column.title for column in shared.columns] == ["Place", "Incidents", "Share"]
        assert (shared.columns[1].values.min() >= 3, shared.extents, shared.data) == (
            True,
            None,
            None,
        )


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".kml", ".png"])
def test_other_formats_with_an_address_that_has_no_place(tmp_path, suffix):
    export(tmp_path, [("9 Lost Ln", np.nan, np.nan)] * 2 + [("4 <b>Oak St", 5, 5)] * 3)
    result = run(tmp_path / "export.csv", "--out", out := tmp_path / f"places{suffix}")
    assert (result.exit_code, out.stat().st_size > 0) == (0, True)
    if suffix in (".gpkg", ".geojson"):
        assert gpd.read_file(out)["count"].tolist()[:3] == [3, 2, 1]
