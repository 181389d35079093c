"""Tables, shapes and rasters as files. Text stays text in all of them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from shapely import Geometry

from .basics.arrays import Array
from .basics.cancellation import check_cancelled
from .spatial.grid import Grid
from .spatial.projection import DEGREES, project

_FORMULA = re.compile(r"^(?![-+]?\d+(\.\d+)?$)(?=\s*[=+\-@]|[\t\r])")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass(frozen=True)
class Placemark:
    name: str
    shape: Geometry
    colour: str = "#d62728ff"  # red, green, blue, opacity
    fields: Mapping[str, object] = field(default_factory=dict)


def cell_table(grid: Grid, columns: Mapping[str, Array]) -> pd.DataFrame:
    """One row per cell: its centre in metres and in degrees, then the given columns."""
    longitude, latitude = project(grid.x, grid.y, grid.crs, DEGREES)
    degrees = {"longitude": longitude.round(7), "latitude": latitude.round(7)}
    return pd.DataFrame({"x": grid.x, "y": grid.y, **degrees, **columns})


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write UTF-8. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.copy()
    for column in table.columns:
        if table[column].dtype.kind not in "fiubM":
            codes, values = pd.factorize(table[column])
            safe[column] = np.array([*map(_inert, values), ""], dtype=object)[codes]
    safe.rename(columns=_inert).to_csv(path, index=False, lineterminator="\n")


def write_shapes(
    path: Path, table: pd.DataFrame, shapes: Array, crs: str, about: Mapping[str, str]
) -> None:
    """Write a GeoPackage in the working projection, or GeoJSON in degrees."""
    layer = gpd.GeoDataFrame(table.reset_index(drop=True), geometry=shapes, crs=crs)
    if path.suffix.lower() == ".gpkg":
        layer.to_file(path, driver="GPKG", layer_metadata=dict(about))
    else:
        layer.to_crs(DEGREES).to_file(
            path, driver="GeoJSON", RFC7946="YES", DESCRIPTION=_described(about)
        )


def write_geotiff(
    path: Path, grid: Grid, bands: Mapping[str, Array], about: Mapping[str, str]
) -> None:
    rows, columns = grid.shape
    transform = rasterio.Affine(grid.cell, 0, grid.left, 0, -grid.cell, grid.bounds[3])
    size = {"width": columns, "height": rows, "count": len(bands)}
    storage = {"dtype": "float64", "nodata": np.nan, "compress": "deflate"}
    with rasterio.open(
        path, "w", "GTiff", crs=grid.crs, transform=transform, **size, **storage
    ) as file:
        for number, (name, values) in enumerate(bands.items(), 1):
            file.write(grid.image(values.astype(float))[::-1], number)
            file.set_band_description(number, name)
        file.update_tags(**about)


def write_kml(path: Path, marks: Iterable[Placemark], crs: str, about: Mapping[str, str]) -> None:
    """Write KML 2.2. Viewers render descriptions and data as HTML, so those are escaped twice."""
    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _child(root, "Document")
    _child(document, "name", _without_markup(about.get("title", path.stem)))
    _child(document, "description", _as_html(_described(about)).replace("\n", "<br>"))
    marks = list(marks)
    for colour in dict.fromkeys(mark.colour for mark in marks):
        style = _child(document, "Style", id=f"c{colour[1:]}")
        backwards = colour[7:9] + colour[5:7] + colour[3:5] + colour[1:3]
        for part in ("IconStyle", "LineStyle", "PolyStyle"):
            _child(_child(style, part), "color", backwards)
    shapes = gpd.GeoSeries([mark.shape for mark in marks], crs=crs).to_crs(DEGREES)
    for mark, shape in zip(marks, shapely.orient_polygons(shapes.values), strict=True):
        check_cancelled()
        element = _child(document, "Placemark")
        _child(element, "name", _without_markup(mark.name))
        _child(element, "styleUrl", f"#c{mark.colour[1:]}")
        if mark.fields:
            data = _child(element, "ExtendedData")
            for name, value in mark.fields.items():
                text = "" if pd.isna(value) else _as_html(str(value))
                _child(_child(data, "Data", name=_without_markup(name)), "value", text)
        _add_geometry(element, shape)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def as_xml_text(text: str) -> str:
    """Without the control characters that no XML file can hold."""
    return _NOT_XML.sub(" ", text)


def _inert(value: object) -> str:
    return _FORMULA.sub("'", str(value), count=1)


def _described(about: Mapping[str, str]) -> str:
    return "\n".join(f"{name}: {text}" for name, text in about.items())


def _as_html(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _without_markup(text: str) -> str:
    """Names are shown as HTML in some places and as text in others, so they get no tags."""
    return re.sub(r"<(?=[A-Za-z/!?])", "‹", as_xml_text(text))


def _child(
    parent: ElementTree.Element, tag: str, text: str = "", **attributes: str
) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag, attributes)
    element.text = as_xml_text(text)
    return element


def _add_geometry(parent: ElementTree.Element, shape: Geometry) -> None:
    def add_points(element: ElementTree.Element, part: Geometry) -> None:
        _child(element, "coordinates", " ".join(f"{x:.7f},{y:.7f}" for x, y in part.coords))

    if hasattr(shape, "geoms"):
        group = _child(parent, "MultiGeometry")
        for part in shape.geoms:
            _add_geometry(group, part)
    elif shape.geom_type == "Polygon":
        polygon = _child(parent, "Polygon")
        add_points(_child(_child(polygon, "outerBoundaryIs"), "LinearRing"), shape.exterior)
        for hole in shape.interiors:
            add_points(_child(_child(polygon, "innerBoundaryIs"), "LinearRing"), hole)
    else:
        add_points(_child(parent, shape.geom_type), shape)
