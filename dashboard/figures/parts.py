"""The parts of a map that a click can lead into: an area, a hot spot, or a cluster."""

import numpy as np
import shapely
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from crimescape.data import Grid, Study
from crimescape.data.basics.arrays import Array, Bools, Ints
from crimescape.data.basics.units import count_of
from crimescape.data.contents import AREA_REACH
from crimescape.data.spatial.geometry import SLIVER, locate
from crimescape.data.within import of_areas, of_cells, of_hexagons
from crimescape.models import CountClusters, Density
from crimescape.models.areal.zone_names import cluster_names, zone_names
from crimescape.models.names.areas import area_names

from .kinds import Cells, Map, Part


def area_at(study: Study, x: float, y: float) -> tuple[Part, ...]:
    if not study.areas:
        return ()
    (index,) = locate(study.areas.shapes, np.array([x]), np.array([y]), AREA_REACH)
    if index < 0:
        return ()
    name = str(area_names(study)[index])
    return (Part(name, of_areas(study.areas.ids[[index]]), f"in {name}"),)


def hot_spot_at(grid: Grid, rank: Ints, names: list[str], x: float, y: float) -> tuple[Part, ...]:
    """`rank` is of each cell's hot spot, from 1, and `names` are those of the hot spots."""
    (cell,) = grid.locate(np.array([x]), np.array([y]))
    if cell < 0 or not (own := int(rank[cell])):
        return ()
    label = f"in a hot spot ({names[own - 1]})"
    return (Part(f"Hot spot {own}", _cells(grid, rank == own), label),)


def cluster_at(figure: Map, ids: Array, kinds: int, x: float, y: float) -> tuple[Part, ...]:
    """The touching places of one class. The legend's first `kinds` classes are clusters.

    `ids` are those of the layer's areas, if it has areas.
    """
    assert figure.layer
    assert figure.legend
    layer, classes = figure.layer, figure.classified()
    if (index := layer.index_at(x, y)) < 0 or not 0 <= classes[index] < kinds:
        return ()
    name, is_alike = figure.legend.labels[classes[index]], classes == classes[index]
    if isinstance(layer, Cells):
        grid = layer.grid
        group = ndimage.label(grid.image(is_alike, fill=False), np.ones((3, 3)))[0][grid.mask]
        return (Part(name, _cells(grid, group == group[index]), f"in a {name.lower()}"),)
    members = _touching(layer.shapes, is_alike, index)
    if len(members) == 1:
        return ()
    title = f"{name} of {count_of(len(members), 'area')}"
    return (Part(title, of_areas(ids[members]), f"in a {title.lower()}"),)


def zone_at(density: Density, x: float, y: float) -> tuple[Part, ...]:
    """The hexagon at a place. An area is offered whatever the maps."""
    zones = density.zones
    if not zones.size or (index := zones.index_at(x, y)) < 0:
        return ()
    label = f"in a hexagon ({zone_names(density)[index]})"
    return (Part("This hexagon", _zones(density, np.array([index])), label),)


def count_cluster_at(clusters: CountClusters, x: float, y: float) -> tuple[Part, ...]:
    zones = clusters.density.zones
    index = zones.index_at(x, y)
    members = np.flatnonzero(clusters.group == clusters.group[index])
    if index < 0 or not clusters.group[index] or len(members) == 1:
        return ()
    title = f"Cluster of {count_of(len(members), zones.noun)}"
    label = f"in a {title.lower()} ({cluster_names(clusters)[clusters.group[index] - 1]})"
    return (Part(title, _zones(clusters.density, members), label),)


def _zones(density: Density, members: Ints) -> str:
    zones = density.zones
    if not (hexagons := zones.hexagons):
        return of_areas(zones.ids[members])
    return of_hexagons(density.selection.study.crs, hexagons.size, hexagons.centres_of(members))


def _touching(shapes: Array, among: Bools, start: int) -> Ints:
    """Those that can be reached from one shape, without leaving some."""
    some = np.flatnonzero(among)
    pairs = shapely.STRtree(shapes[some]).query(shapes[some], "dwithin", SLIVER)
    group = connected_components(coo_array((np.ones(pairs.shape[1]), tuple(pairs))))[1]
    return np.asarray(some[group == group[np.searchsorted(some, start)]])


def _cells(grid: Grid, chosen: Bools) -> str:
    return of_cells(grid.crs, grid.cell, grid.x[chosen], grid.y[chosen])
