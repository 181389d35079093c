"""Selecting by a shape, against plain shapely."""

import numpy as np
import pytest
import shapely
from pyproj import Geod

from crimescape.data import EmptySelectionError, InputError, load_study
from crimescape.data.store import shapes as store
from crimescape.data.within import circle, of_areas, of_cells, read_shape
from crimescape.models import fit_rates
from support.studies import clustered, write_incidents

BOW_TIE = "polygon:3.001,51.452;3.02,51.465;3.02,51.452;3.001,51.465"
TRIANGLE = [(3.002, 51.453), (3.025, 51.455), (3.01, 51.467)]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """Synthetic. A tenth of its rows have no place."""
    rng = np.random.default_rng(1)
    points = clustered(rng, 3000)
    points[::10] = np.nan
    days = np.datetime64("2021-01-01") + rng.integers(0, 730, 3000)
    return load_study(write_incidents(tmp_path_factory.mktemp("t") / "t.csv", points, date=days))


def test_a_polygon_a_box_and_a_circle_hold_what_shapely_says(town):
    table = town.select().table()
    x, y = table.longitude.to_numpy(), table.latitude.to_numpy()
    metres = Geod(ellps="WGS84").inv(x, y, np.full(len(x), 3.01), np.full(len(x), 51.457))[2]
    box = (3.003, 51.453, 3.012, 51.46)
    expected = {
        "polygon:" + ";".join(f"{a},{b}" for a, b in TRIANGLE): shapely.Polygon(TRIANGLE),
        "box:" + ",".join(map(str, box)): shapely.box(*box),
    }
    for text, shape in expected.items():
        rows = np.flatnonzero(shapely.intersects_xy(shape, x, y))
        assert len(rows) > 300
        assert np.array_equal(town.select(within=text).rows, rows)
        assert np.array_equal(town.select(within=shape).rows, rows)
    both = shapely.intersects_xy(shapely.intersection(*expected.values()), x, y)
    assert len(town.select(within=expected)) == both.sum()
    near = len(town.select(within=circle(3.01, 51.457, 300)))
    assert (metres <= 299.8).sum() <= near <= (metres <= 300.2).sum()


def test_a_hole_is_outside(town):
    ring = shapely.box(3, 51.45, 3.03, 51.47).difference(shapely.Polygon(TRIANGLE))
    inside = town.select(within=shapely.Polygon(TRIANGLE))
    assert len(town.select(within=ring)) == len(town.select()) - len(inside)


def test_incidents_with_no_place_are_in_no_shape_and_that_is_said(town):
    chosen = town.select(within=shapely.Polygon(TRIANGLE))
    assert len(chosen.counted) == len(chosen)
    assert any("any of the 300 such incidents with no place (10%)" in w for w in chosen.warnings)


def test_the_region_is_cut_to_the_shape(town):
    chosen = town.select(within=circle(3.01, 51.457, 200))
    assert chosen.region.area == pytest.approx(np.pi * 200**2, rel=0.01)
    assert chosen.counts(chosen.grid()).sum() == len(chosen)
    assert "within 200 m of 51.457, 3.010" in chosen.label


def test_cells_hold_what_the_grid_counts(town):
    grid = town.select().grid(100)
    counts = town.select().counts(grid)
    busy = counts > 20
    shape = of_cells(grid.crs, grid.cell, grid.x[busy], grid.y[busy])
    assert len(town.select(within=shape)) == counts[busy].sum() > 0


def test_an_area_holds_the_incidents_that_its_rate_counts(demo):
    chosen = demo.select(within=of_areas(demo.areas.ids[[3, 7]]))
    assert len(chosen) == np.isin(demo.incident_area, [3, 7]).sum() > 0


def test_rates_in_a_shape_count_whole_areas(demo):
    longitude, latitude = demo.select().table()[["longitude", "latitude"]].median()
    part = fit_rates(demo.select(within=circle(longitude, latitude, 3000)), "raw")
    whole = fit_rates(demo.select(), "raw")
    used = part.counts.used
    assert 3 < len(used) < len(whole.counts.used)
    assert np.array_equal(part.counts.count[used], whole.counts.count[used])
    with pytest.raises(EmptySelectionError, match="No area lies mostly in the shape"):
        fit_rates(demo.select(within=circle(longitude, latitude, 150)), "raw")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BOW_TIE, "crosses itself near 51.45850, 3.01050"),
        ("polygon:3,51.45;3.01,51.45", "three corners"),
        ("polygon:3,51.45;3.01,51.45;3.02,51.45", "encloses no area"),
        ("box:3,51.45,3.01", "not 4 numbers"),
        ("circle:3.01,51.457,0", "radius must be over 0"),
        ("circle:3.01,51.457,nan", "not 3 numbers"),
        ("circle:51.457,3.01,200", "far from the study"),
        ("circle:500000,5700000,200", "longitude from -180"),
        ("wkt:POLYGON((", "not well-known text"),
        ("areas:1", "has no areas"),
        ("cells:EPSG:27700;100;1,1,1", "the study is in"),
        ("blob:1", "is not a shape"),
    ],
)
def test_a_bad_shape_is_refused_with_its_cause(town, text, cause):
    with pytest.raises(InputError, match=cause):
        town.select(within=text)


def test_an_empty_shape_says_what_dropping_it_gives(town):
    with pytest.raises(EmptySelectionError, match="Without the shape filter there are 2,700"):
        town.select(within=circle(3.06, 51.457, 50)).require_incidents()


def test_shapes_are_saved_by_name_and_none_is_overwritten(town, new_home):
    first, second = (read_shape(town, circle(3.01, 51.457, radius)) for radius in (100, 200))
    saved = store.save_shape("town", " Zoë's  <b>~park ", first)
    assert saved.label == "in Zoë's <b>~park"
    assert read_shape(town, store.find_shape("town", "zoë's <b>~PARK")) == saved
    with pytest.raises(InputError, match="already"):
        store.save_shape("town", "ZOË'S <b>~park", second)
    assert store.saved_shapes("other") == {}
    store.save_shape("town", "Market", second)
    store.delete_shape("town", "Zoë's <b>~park")
    assert list(store.saved_shapes("town")) == ["Market"]


@pytest.mark.parametrize(("text", "cause"), [("{", "damaged"), ('{"format": 2}', "upgrade")])
def test_shapes_that_cannot_be_read_are_not_written_over(town, new_home, text, cause):
    path = store.shapes_file("town")
    path.parent.mkdir()
    path.write_text(text)
    with pytest.raises(InputError, match=cause):
        store.save_shape("town", "Park", read_shape(town, circle(3.01, 51.457, 100)))
    assert path.read_text() == text
