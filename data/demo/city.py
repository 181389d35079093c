"""The synthetic city's ground: river, parks, roads, blocks, tracts, districts, bars, stations."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from scipy.cluster.vq import kmeans2
from scipy.spatial import KDTree
from shapely import Geometry

from ..basics.arrays import Array, Floats
from ..spatial.geometry import polygons_only

# The city stands in the open Atlantic, so that no one takes it for a real place.
CRS = "EPSG:32626"
CENTRE = np.array([500_000.0, 5_000_000.0])
_RADII = np.array([6200.0, 4500.0])
_BLOCK = 170.0
_TRACTS = 160
_DISTRICTS = {  # name -> kilometres from the centre
    "Old Town": (0, 0.5),
    "Southbank": (0.2, -1.9),
    "Northgate": (-0.3, 3),
    "Millfield": (-3.3, 2),
    "Westmoor": (-4.6, -0.6),
    "Fernhill": (-2.6, -2.8),
    "Kiln Heath": (3.2, 2.2),
    "Docklands": (4, -0.3),
    "Ashgrove": (3, -2.9),
}


@dataclass(frozen=True)
class City:
    boundary: Geometry
    river: Geometry
    parks: Array
    roads: Array
    bars: Floats
    stations: Floats
    blocks: gpd.GeoDataFrame  # tract (an index), homes, population, young_adults, x, y
    tracts: gpd.GeoDataFrame
    lattice: Floats  # the blocks' seeds by row and column, on land or not


def smooth_noise(rng: np.random.Generator, points: Floats, scale: float) -> Floats:
    """A random field with unit variance and a Gaussian covariance of this length."""
    waves = rng.normal(0, 1 / scale, (2, 120))
    phases = (points - CENTRE) @ waves + rng.uniform(0, 2 * np.pi, 120)
    field: Floats = np.cos(phases).sum(axis=1) / np.sqrt(60)
    return field


def distance_to(points: Floats, targets: Floats) -> Floats:
    distance: Floats = KDTree(targets).query(points)[0]
    return distance


def build_city(rng: np.random.Generator) -> City:
    boundary = _blob(rng, CENTRE, _RADII, 0.05)
    along = np.linspace(-8000, 8000, 160)
    course = np.column_stack([along, 650 * np.sin(along / 1300 + 4.4) - 0.08 * along - 150])
    river = shapely.LineString(course + CENTRE).buffer(85).intersection(boundary)
    spots = np.array([[-1.5, 1.6], [1.9, 2.9], [-3.9, -1.9], [1.6, -2.4], [-4.3, 1.2], [4.4, 1.2]])
    parks = np.array(
        [
            _blob(rng, CENTRE + 1000 * spot, rng.uniform(260, 560, 2), 0.1) & boundary - river
            for spot in spots
        ]
    )
    roads = _roads(rng, boundary)
    lattice = _lattice(rng)
    blocks = _blocks(rng, lattice.reshape(-1, 2), boundary, river, parks)
    places = blocks[["x", "y"]].to_numpy()

    stops = [road.interpolate(d).coords[0] for road in roads[:7] for d in (900, 2500, 4000)]
    stations = np.array([CENTRE + np.array([0, 450]), *stops])
    stations = stations[shapely.contains_xy(boundary - river, *stations.T)]
    nightlife = np.exp(-np.hypot(*(places - stations[0]).T) / 450) * 14
    nightlife += np.exp(-distance_to(places, stations) / 200) + 0.012
    nightlife *= blocks.homes.to_numpy() > 0
    bars = places[rng.choice(len(places), 140, p=nightlife / nightlife.sum())]
    bars = bars + rng.normal(0, 25, bars.shape)
    tracts = _tracts(rng, blocks, bars)
    return City(boundary, river, parks, roads, bars, stations, blocks, tracts, lattice)


def _blob(rng: np.random.Generator, centre: Floats, radii: Floats, roughness: float) -> Geometry:
    angle = np.linspace(0, 2 * np.pi, 180, endpoint=False)
    radius = 1 + sum(
        roughness * 2 / wave * np.sin(wave * angle + rng.uniform(0, 2 * np.pi))
        for wave in (2, 3, 5, 8)
    )
    circle = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    return shapely.Polygon(centre + radii * circle)


def _roads(rng: np.random.Generator, boundary: Geometry) -> Array:
    """Seven roads out of the centre, and a ring road."""
    reach = np.linspace(0, 8000, 40)
    roads = []
    for heading in np.arange(7) * 2 * np.pi / 7 + rng.uniform(0, 0.4, 7):
        angle = heading + 0.09 * np.sin(reach / 1100 + rng.uniform(0, 6))
        path = np.column_stack([reach * np.cos(angle), reach * np.sin(angle) + 450])
        roads.append(shapely.LineString(CENTRE + path))
    roads.append(_blob(rng, CENTRE, 0.55 * _RADII, 0.03).exterior)
    inside: Array = shapely.intersection(roads, boundary)
    return inside


def _lattice(rng: np.random.Generator) -> Floats:
    """A street grid, gently bent."""
    steps = np.arange(-8000, 8000, _BLOCK)
    seeds = CENTRE + np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    seeds += np.column_stack([smooth_noise(rng, seeds, 1800) for _ in "xy"]) * 160
    seeds += rng.normal(0, 9, seeds.shape)
    return np.asarray(seeds).reshape(len(steps), len(steps), 2)


def _blocks(
    rng: np.random.Generator, seeds: Floats, boundary: Geometry, river: Geometry, parks: Array
) -> gpd.GeoDataFrame:
    """A block around each seed on land, with homes thinning out from the centre."""
    land = boundary - river
    shapely.prepare(land)
    seeds = seeds[shapely.contains_xy(land, *seeds.T)]
    cells = shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=boundary, ordered=True)
    shapes = shapely.get_parts(cells)
    for index in np.flatnonzero(~shapely.contains(land, shapes)):
        parts = shapely.get_parts(polygons_only(shapes[index] & land))
        shapes[index] = parts[shapely.distance(parts, shapely.Point(seeds[index])).argmin()]

    out = np.hypot(*((seeds - CENTRE) / _RADII).T)
    density = 62 * np.exp(-1.7 * out + 0.35 * smooth_noise(rng, seeds, 600))  # homes a hectare
    density[shapely.contains_xy(shapely.union_all(parks), *seeds.T)] = 0
    homes = rng.poisson(density * shapely.area(shapes) / 1e4)
    population = rng.poisson(homes * (1.8 + 0.9 * out))
    # Tracts are smaller where homes are denser, and keep to one bank of the river.
    south = shapely.distance(_southern_bank(land), shapely.points(seeds)) == 0
    spread = np.column_stack([seeds, south * 3000.0])
    weight = np.sqrt(density) + 1
    sample = spread[rng.choice(len(seeds), 12_000, p=weight / weight.sum())]
    centres, _ = kmeans2(sample, _TRACTS, minit="++", rng=rng)
    columns = {
        "tract": np.unique(KDTree(centres).query(spread)[1], return_inverse=True)[1],
        "homes": homes,
        "population": population,
        "young_adults": rng.binomial(population, np.clip(0.32 - 0.2 * out, 0.05, 1)),
        "x": seeds[:, 0],
        "y": seeds[:, 1],
    }
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=CRS)


def _southern_bank(land: Geometry) -> Geometry:
    return min(sorted(land.geoms, key=lambda part: -part.area)[:2], key=lambda p: p.centroid.y)


def _tracts(rng: np.random.Generator, blocks: gpd.GeoDataFrame, bars: Floats) -> gpd.GeoDataFrame:
    tracts = blocks.dissolve("tract", {"homes": "sum", "population": "sum"}).reset_index(drop=True)
    middles = shapely.get_coordinates(tracts.centroid)
    seats = CENTRE + 1000 * np.array(list(_DISTRICTS.values()))
    tracts["district"] = np.array(list(_DISTRICTS))[KDTree(seats).query(middles)[1]]
    tracts["tract"] = [f"T{number + 1:03}" for number in tracts.index]
    numbers = tracts.groupby("district").cumcount() + 1
    tracts["name"] = tracts.district + " " + numbers.astype(str)
    wards = kmeans2(middles, 36, minit="++", rng=rng)[1]
    tracts["ward"] = [f"W{ward + 1:02}" for ward in wards]

    def field(scale: float, own: float) -> Floats:
        return smooth_noise(rng, middles, scale) + rng.normal(0, own, len(middles))

    tracts["income"] = np.round(38_000 * np.exp(0.22 * field(1500, 0.6)), -2)
    tracts["share_rented"] = np.round(1 / (1 + np.exp(0.4 - 0.6 * field(1200, 0.6))), 3)
    tracts["share_over_65"] = np.round(1 / (1 + np.exp(1.6 - 0.3 * field(1000, 0.8))), 3)
    tracts["km_to_bar"] = np.round(distance_to(middles, bars) / 1000, 3)
    return tracts
