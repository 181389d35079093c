"""Layers of points, lines or polygons."""

import geopandas as gpd
import numpy as np
import shapely

from ..basics.arrays import Floats
from ..basics.errors import InputError, concerning
from ..basics.units import count_of
from ..spatial.projection import DEGREES, outside_area_of_use, parse_crs, project
from ..spec import Source
from .places import assumed_crs, declared_crs, read_places
from .tables import matches, misshapen_rows, read_table


def read_shapes(source: Source, notes: list[str], *, polygons: bool = False) -> gpd.GeoDataFrame:
    """Read a layer in its own coordinate system. Rows with no place are counted in a note."""
    name = source.path.name
    table = read_table(source, notes)
    table = table[matches(table, source.where, name)]
    if table.empty and source.where:
        raise InputError(
            f"{name} has no rows that match its filter.",
            advice="Check `where`.",
            field="where",
            file=name,
        )
    if table.empty:
        raise InputError(f"{name} has no rows.")
    if isinstance(table, gpd.GeoDataFrame):
        usable = ~(table.geometry.is_empty.to_numpy() | shapely.is_missing(table.geometry.values))
        corners = table.geometry.bounds.to_numpy()
        with concerning(name):
            crs = declared_crs(table, source) or assumed_crs(corners[:, 0], corners[:, 1], name)
            layer = table.set_crs(parse_crs(crs), allow_override=True)
    else:
        places = read_places(table, source)
        usable = places.usable & ~misshapen_rows(table)
        layer = gpd.GeoDataFrame(table, geometry=shapely.points(places.x, places.y), crs=places.crs)
    if not usable.any():
        raise InputError(f"No row of {name} has a shape.")
    if not usable.all():
        notes.append(f"{name}: left out {count_of((~usable).sum(), 'row')} with no usable place.")
    layer = layer[usable].reset_index(drop=True)
    if polygons and (shapely.get_dimensions(layer.geometry.values) < 2).any():
        raise InputError(f"{name} must hold polygons, but it holds points or lines.")
    if doubt := outside_area_of_use(*_middle(layer), layer.crs.to_string(), name):
        notes.append(doubt)
    return layer


def _middle(layer: gpd.GeoDataFrame) -> tuple[Floats, Floats]:
    middle = np.median(layer.geometry.bounds.to_numpy(), axis=0).reshape(2, 2).mean(axis=0)
    return middle[:1], middle[1:]


def centre_of(layer: gpd.GeoDataFrame) -> tuple[float, float]:
    """The longitude and latitude of a layer's middle."""
    longitude, latitude = project(*_middle(layer), layer.crs.to_string(), DEGREES)
    return float(longitude[0]), float(latitude[0])


def in_metres(layer: gpd.GeoDataFrame, crs: str, name: str, notes: list[str]) -> gpd.GeoDataFrame:
    """Project a layer and repair its invalid polygons."""
    layer = layer.to_crs(crs)
    shapes = np.array(layer.geometry)
    if not np.isfinite(shapely.bounds(shapes)).all():
        raise InputError(
            f"{name} cannot be placed in {crs}.",
            advice="Check its coordinate system (`crs`).",
            field="crs",
            file=name,
        )
    broken = ~shapely.is_valid(shapes)
    if broken.any():
        shapes[broken] = shapely.make_valid(
            shapes[broken], method="structure", keep_collapsed=False
        )
        notes.append(f"{name}: repaired {count_of(broken.sum(), 'invalid shape')}.")
        layer = layer.set_geometry(gpd.GeoSeries(shapes, crs=crs))
    if (flat := shapely.is_empty(shapes)).any():
        notes.append(f"{name}: left out {count_of(flat.sum(), 'shape')} with no extent.")
    if flat.all():
        raise InputError(f"No shape in {name} encloses any area.")
    return layer[~flat].reset_index(drop=True)
