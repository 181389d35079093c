"""Hexagons, their densities and their clusters, against shapely, libpysal and esda."""

from dataclasses import replace

import esda
import geopandas as gpd
import libpysal
import numpy as np
import pytest
import shapely

from crimescape.data import EmptySelectionError, InputError
from crimescape.data.basics.cautions import Topic
from crimescape.data.spatial.hexagons import Hexagons, hexagon_area
from crimescape.models import find_count_clusters, fit_density
from crimescape.models.areal.zone_names import cluster_names, zone_names
from support.claims.hexagons import CLEAN, LAKE, PATCH, bare, patched, with_lake
from support.studies import X0, Y0, clustered, square, toy_study
from support.worlds import synthetic

RAGGED = square(3000).difference(shapely.Point(X0 + 1000, Y0).buffer(900)).union(square(60, 5000))


@pytest.fixture(scope="module")
def patch():
    return patched(np.random.default_rng(1), CLEAN, 4).select()


@pytest.fixture(scope="module")
def no_exposure(demo):
    return replace(demo, areas=replace(demo.areas, exposure=None))


@pytest.mark.parametrize("size", [75, 400, 2500])
def test_hexagons_tile_their_region_and_find_points_as_shapely_does(size):
    hexagons = Hexagons.over(RAGGED, size)
    areas = shapely.area(hexagons.shapes)
    assert areas.sum() == pytest.approx(RAGGED.area)
    assert shapely.union_all(hexagons.shapes).symmetric_difference(RAGGED).area < 1e-3
    assert areas[~hexagons.is_cut] == pytest.approx(hexagon_area(size))
    x, y = np.add(np.random.default_rng(0).uniform(-2000, 6000, (5000, 2)), [X0, Y0]).T
    points, holder = shapely.STRtree(hexagons.shapes).query(shapely.points(x, y), "intersects")
    expected = np.full(len(x), -1)
    expected[points] = holder
    assert (hexagons.locate(x, y) == expected).all()


def test_slivers_join_a_neighbour_and_an_islet_is_set_apart():
    places = [*clustered(np.random.default_rng(0), 900, 3000), (5030, 30)]
    density = fit_density(toy_study(places, boundary=RAGGED).select(), size=300)
    zones = density.zones
    islet = zones.index_at(X0 + 5030, Y0 + 30)
    assert zones.is_apart[islet]
    assert islet not in density.ranked
    assert zones.km2[zones.used].min() > 0.25 * hexagon_area(300) / 1e6
    assert any("1 incident on scraps" in note for note in density.notes)
    outside = (~shapely.intersects_xy(RAGGED, *np.add(places, [X0, Y0]).T)).sum()
    assert zones.count.sum() == len(places) - outside
    assert f"Not counted: {outside} incidents outside the outline." in density.notes


def test_counts_agree_with_shapely_on_real_records(san_francisco):
    robbery = bare(san_francisco).select(offence="ROBBERY", period=2013, district="MISSION")
    density = fit_density(robbery)
    shapes = density.zones.shapes
    counts = [shapely.intersects_xy(shape, robbery.x, robbery.y).sum() for shape in shapes]
    assert density.table()["count"].tolist() == counts
    assert sum(counts) == len(robbery)
    assert density.values == pytest.approx(counts / shapely.area(shapes) * 1e6)


def test_another_districts_ground_is_no_cold_spot(san_francisco):
    """Misfiled incidents stretch a district's drawn outline over its neighbours."""
    study = bare(san_francisco)
    found, incidents = find_count_clusters(study.select(district="MISSION")), study.incidents
    assert found.density.zones.is_apart.sum() > 5
    assert any("mostly in other districts" in note for note in found.notes)
    for shape in found.density.zones.shapes[found.group > 0]:
        filed = incidents.district[shapely.intersects_xy(shape, incidents.x, incidents.y)]
        assert (filed == "MISSION").sum() >= len(filed) / 2


def test_the_size_follows_the_incidents_and_their_precision(london):
    rng = np.random.default_rng(0)
    few, many = (fit_density(toy_study(clustered(rng, n)).select()) for n in (200, 20_000))
    assert few.zones.size > 2 * many.zones.size
    camden = london.select(district="Camden")
    chosen = fit_density(camden, zones="hexagons")
    assert chosen.zones.size >= camden.finest_cell > 0
    topics = [{w.topic for w in each.warnings} for each in (chosen, fit_density(camden, size=80))]
    assert [Topic.PRECISION in each for each in topics] == [False, True]


def test_water_is_left_out_and_does_not_lower_the_overall_density():
    study = with_lake(synthetic(np.random.default_rng(0), replace(CLEAN, daily=60)))
    density = fit_density(study.select())
    assert density.zones.is_vacant[shapely.within(density.zones.shapes, LAKE)].all()
    on_land = len(study.incidents) / (100 - LAKE.area / 1e6)
    assert density.overall == pytest.approx(on_land, rel=0.03)


def test_statistics_agree_with_esda(patch):
    moran, gi = (find_count_clusters(patch, statistic=name) for name in ("moran", "gi"))
    shapes = gpd.GeoDataFrame(geometry=moran.density.zones.shapes[moran.used])
    touching = libpysal.weights.fuzzy_contiguity(shapes, buffering=True, buffer=0.01)
    assert (touching.sparse.toarray() != moran.weights.toarray()).mean() < 1e-4  # at the edge
    weights, z = libpysal.weights.W.from_sparse(moran.weights), moran.z[moran.used]
    theirs = esda.Moran_Local(z, weights, permutations=4999, seed=1, keep_simulations=False)
    assert moran.statistic[moran.used] == pytest.approx(theirs.Is)
    assert np.quantile(np.abs(moran.p[moran.used] - 2 * theirs.p_sim), 0.95) < 0.03
    starred = esda.G_Local(z + 10, weights, transform="B", star=True, permutations=0)
    assert gi.statistic[gi.used] == pytest.approx(starred.Zs)


def test_a_point_gives_its_hexagon_and_its_whole_cluster(patch):
    found, (x, y) = find_count_clusters(patch), np.add(PATCH, [X0, Y0])
    hexagon, cluster = found.density.zone_at(x, y), found.cluster_at(x, y)
    assert hexagon.area == pytest.approx(hexagon_area(found.density.zones.size))
    assert cluster.buffer(0.01).contains(hexagon)
    inside = shapely.intersects_xy(cluster, patch.x, patch.y).sum()
    assert inside == found.table().query("group == 1")["count"].sum() > 100
    assert found.cluster_at(X0 + 1000, Y0 + 9000) is None
    assert found.density.zone_at(X0 - 1, Y0) is None
    assert len(cluster_names(found)) == found.group.max()


def test_a_default_address_is_never_named_as_the_densest():
    rng = np.random.default_rng(0)
    places = [*clustered(rng, 2000), *[(1800, 200)] * 400]
    density = fit_density(toy_study(places).select())
    stack = density.zones.index_at(X0 + 1800, Y0 + 200)
    assert density.ranked[0] == stack
    assert density.highest not in (None, stack)
    assert Topic.STACK in {warning.topic for warning in density.warnings}


def test_areas_with_no_exposure_are_counted_in(no_exposure):
    selection = no_exposure.select(offence="Burglary")
    density, areas = fit_density(selection), no_exposure.areas
    counts = np.bincount(no_exposure.incident_area[selection.rows], minlength=len(areas))
    assert density.parameters == {"zones": "areas"}
    assert density.values == pytest.approx(counts / shapely.area(areas.shapes) * 1e6)
    assert zone_names(density).tolist() == areas.names.tolist()
    assert fit_density(selection, zones="hexagons").zones.size
    counted = replace(no_exposure, incidents=None, areas=replace(areas, count=counts.astype(float)))
    assert fit_density(counted.select()).values == pytest.approx(density.values)
    assert len(find_count_clusters(counted.select()).used) == len(areas)
    with pytest.raises(InputError, match="Hexagons need coordinates"):
        fit_density(counted.select(), size=300)


@pytest.mark.parametrize("places", [[(5, 5)], [(5, 5)] * 40, [(5, 5), (900, 900), (901, 900)]])
@pytest.mark.parametrize("boundary", ["square", None])
def test_next_to_no_incidents_give_a_map_and_no_finding(places, boundary):
    found = find_count_clusters(toy_study(places, range(len(places)), boundary=boundary).select())
    assert np.nansum(found.density.count) == len(places)
    assert "HH" not in found.cluster
    assert found.density.highest is None
    assert all(zone_names(found.density))


def test_too_few_hexagons_are_not_tested(patch):
    found = find_count_clusters(fit_density(patch, size=3000))
    assert set(found.cluster) == {"missing"}
    assert "Clusters need 30 hexagons" in found.warnings[-1]


def test_refusals(patch):
    with pytest.raises(InputError, match=r"too many\. Use 76 m or more"):
        fit_density(patch, size=20)
    with pytest.raises(InputError, match="does not apply"):
        fit_density(patch, zones="areas", size=200)
    with pytest.raises(EmptySelectionError):
        fit_density(patch.during(2030))
