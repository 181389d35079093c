from datetime import date

import numpy as np
import pandas as pd
import pytest
import shapely

from crimescape.data import EmptySelectionError, Grid, InputError, Period
from crimescape.data.basics.units import parse_distance
from crimescape.data.spatial.geometry import buffered_hull
from support.studies import CRS, X0, Y0, square, toy_study


def test_filters_agree_with_pandas(demo, demo_folder):
    table = pd.read_csv(demo_folder / "incidents.csv")
    when = pd.to_datetime(table.date + " " + table.time)
    expected = (
        table.category.isin(["Assault", "Robbery", "Drugs"])
        & table.date.between("2024-02-29", "2024-11-30")
        & ((when.dt.hour >= 22) | (when.dt.hour <= 3))
        & when.dt.day_name().isin(["Saturday", "Sunday", "Monday"])
    )
    chosen = demo.select(
        offence=["violent crime", "Drugs", "Assault"],
        period="2024-02-29..2024-11",
        hours="22-3",
        weekdays="sat-mon",
    )
    assert chosen.rows.tolist() == np.flatnonzero(expected).tolist()
    assert "22:00–03:59" in chosen.label


def test_districts_share_out_the_incidents(demo):
    parts = [demo.select(district=name) for name in demo.districts]
    assert sum(map(len, parts)) == len(demo.incidents)
    assert shapely.contains_xy(parts[0].region, parts[0].x, parts[0].y).mean() > 0.999


def test_a_district_column_serves_where_areas_name_none(san_francisco, real_data):
    table = pd.read_csv(real_data / "san-francisco" / "incidents.csv.gz")
    chosen = san_francisco.select(district="Tenderloin")
    assert len(chosen) == (table.PdDistrict == "TENDERLOIN").sum()
    assert chosen.counts(chosen.grid()).sum() == len(chosen)


def test_an_empty_selection_explains_itself(demo):
    with pytest.raises(EmptySelectionError, match="The data cover 2023 to 2025"):
        demo.select(period=2030).require_incidents()
    with pytest.raises(EmptySelectionError, match="Without the weekdays filter there are"):
        demo.select(period="2024-01-01", weekdays="tue").require_incidents()
    with pytest.raises(InputError, match="Did you mean 'Burglary'"):
        demo.select(offence="Burglery")


@pytest.mark.parametrize(
    ("text", "start", "end"),
    [
        ("2015", date(2015, 1, 1), date(2015, 12, 31)),
        ("2016-02", date(2016, 2, 1), date(2016, 2, 29)),
        ("2015-03-02..2015-04-05", date(2015, 3, 2), date(2015, 4, 5)),
        ("2015..2016", date(2015, 1, 1), date(2016, 12, 31)),
    ],
)
def test_periods(text, start, end):
    assert Period.parse(text) == Period(start, end)
    assert str(Period.parse(text)) == text


@pytest.mark.parametrize("text", ["15", "2015-13", "2015-02-30", "2016..2015", "2015..", "soon"])
def test_bad_periods(text):
    with pytest.raises(InputError, match="period"):
        Period.parse(text)


def test_distances():
    assert [parse_distance(each) for each in ("400", "1.5km", "1 mile", "100 ft")] == [
        400,
        1500,
        1609.344,
        30.48,
    ]
    with pytest.raises(InputError, match="not a distance"):
        parse_distance("3 furlongs")


def test_the_grid_has_every_overlapping_cell_with_its_exact_share():
    region = shapely.Point(X0 + 37, Y0 - 11).buffer(640) - square(310, -120, -90)
    grid = Grid.over(region, CRS, 100)
    x, y = (
        each.ravel()
        for each in np.meshgrid(np.arange(-9, 9) * 100 + X0, np.arange(-9, 9) * 100 + Y0)
    )
    areas = shapely.area(shapely.intersection(shapely.box(x, y, x + 100, y + 100), region))
    assert grid.x.tolist() == (x[areas > 0] + 50).tolist()
    assert grid.y.tolist() == (y[areas > 0] + 50).tolist()
    assert grid.area == pytest.approx(areas[areas > 0])
    assert grid.outline(np.ones(grid.size, bool)).equals(shapely.union_all(grid.squares()))


def test_a_point_on_the_far_edge_is_counted():
    grid = Grid.over(square(200), CRS, 100)
    counts = grid.count(X0 + np.array([0, 200, 100, 201]), Y0 + np.array([0, 200, 0, 50.0]))
    assert counts.tolist() == [1, 1, 0, 1]


def test_cell_sizes_are_bounded():
    assert Grid.over(square(30), CRS).cell == 10
    with pytest.raises(InputError, match="Use cells of 50 m or more"):
        Grid.over(square(100_000), CRS, 1)


def test_a_few_strays_are_kept_but_do_not_stretch_the_hull():
    points = np.vstack(
        [np.random.default_rng(0).uniform(0, 2000, (2000, 2)), [[9000, 0], [0, -12_000]]]
    )
    selection = toy_study(points, boundary=None).select()
    assert selection.region.area < 6.2e6
    assert selection.counts(selection.grid()).sum() == 2002


@pytest.mark.parametrize("aspect", [1, 0.05, 0])
def test_the_outline_is_the_hull_of_every_point(aspect):
    points = np.random.default_rng(0).uniform(0, 9000, (40_000, 2)) @ [[1, 0.5], [0, aspect]]
    margin = 0.02 * np.hypot(*np.ptp(points, axis=0))
    expected = shapely.multipoints(points).convex_hull.buffer(margin, quad_segs=4)
    assert buffered_hull(*points.T).symmetric_difference(expected).area < 1
