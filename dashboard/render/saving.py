"""Choosing a writer by a file's extension."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from crimescape.data import InputError, batches, export
from crimescape.data.basics.arrays import Array
from crimescape.data.export import Placemark
from crimescape.data.records.series import in_crs
from crimescape.data.store.department import read_department
from crimescape.data.store.home import replacing
from crimescape.models.progress import check_cancelled, report

from ..figures.colours import resolve
from ..figures.kinds import Cells, Chart, Figure, Map, Shapes, Table
from ..figures.legends import CLEAR
from ..figures.slides import Deck, Sheets

FORMATS = {
    ".csv": "CSV",
    ".xlsx": "Excel",
    ".gpkg": "GeoPackage",
    ".geojson": "GeoJSON",
    ".kml": "KML",
    ".tif": "GeoTIFF",
    ".png": "PNG",
}
SLIDE_FORMATS = {
    ".html": "HTML, for any browser",
    ".pdf": "PDF",
    ".pptx": "PowerPoint",
    ".xlsx": "Excel",
}
SHEET_FORMATS = {".pdf": "Sheets to print, PDF", ".html": "Sheets to print, HTML"}


def formats_of(figure: Figure) -> list[str]:
    """The extensions that suit a figure."""
    if isinstance(figure, Deck):
        return list(SHEET_FORMATS if isinstance(figure, Sheets) else SLIDE_FORMATS)
    suited = [".csv", ".xlsx"] if figure.data else []
    if isinstance(figure, Table) and figure.length and not figure.data:
        suited.append(".xlsx")
    if isinstance(figure, Map):
        if figure.data:
            suited += [".gpkg", ".geojson", ".kml"]
        if isinstance(figure.layer, Cells):
            suited.append(".tif")
    if isinstance(figure, Map | Chart):
        suited.append(".png")
    return [*suited, *SHEET_FORMATS] if figure.sheets else suited


def format_names(figure: Figure) -> dict[str, str]:
    """Each of those extensions, by its name in a menu."""
    names = FORMATS | (SHEET_FORMATS if figure.sheets else SLIDE_FORMATS)
    return {names[suffix]: suffix for suffix in formats_of(figure)}


def check_format(path: Path, allowed: Collection[str] = tuple(FORMATS)) -> str:
    suffix = path.suffix.lower().replace(".tiff", ".tif")
    if suffix not in allowed:
        raise InputError(f"Cannot write {path.name}: the name must end in {', '.join(allowed)}.")
    return suffix


def save(figure: Figure, path: Path, *, alone: bool = False) -> tuple[str, ...]:
    """Write a figure, and return any warnings. A file is replaced only by a whole new one.

    A CSV has no place for cautions, so they go in a text file beside it. If it must travel
    `alone`, they go in a last column.
    """
    suffix = check_format(path, formats_of(figure))
    if figure.sheets and suffix in SHEET_FORMATS:
        figure = figure.sheets()
    if suffix == ".csv" and alone and figure.warnings:
        figure = replace(figure, data=partial(_with_cautions, figure))
    try:
        with replacing(path) as scratch:
            warnings = _write(figure, scratch, suffix)
            if suffix == ".csv" and not alone:
                _write_cautions(figure, path)
    except (OSError, DataSourceError, DataLayerError) as error:
        why = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot write {path}: {why}.") from None
    return warnings


def _with_cautions(figure: Figure) -> pd.DataFrame:
    assert figure.data
    table = figure.data()
    is_first = (np.arange(len(table)) == 0).astype(np.int8)
    cautions = pd.Categorical.from_codes(is_first, ["", " ".join(figure.warnings)])
    return table.assign(cautions=cautions)


def _write_cautions(figure: Figure, path: Path) -> None:
    beside, heading = path.with_suffix(".cautions.txt"), f"Cautions for {path.name}\n"
    if figure.warnings:
        with replacing(beside) as scratch:
            scratch.write_text("\n".join([heading, *figure.warnings, ""]), encoding="utf-8")
    elif beside.is_file() and beside.read_bytes().startswith(heading.strip().encode()):
        beside.unlink()  # they were for the file that this one replaces


def _write(figure: Figure, path: Path, suffix: str) -> tuple[str, ...]:
    """Each writer is imported when it is needed, since their libraries are slow to import."""
    if isinstance(figure, Sheets):
        from . import sheets

        return (sheets.write_html if suffix == ".html" else sheets.write_pdf)(figure, path)
    if isinstance(figure, Deck):
        writer = import_module(f".slides_{suffix[1:]}", __package__)
        return tuple(writer.write(figure, path))
    if suffix == ".png":
        from .pictures import write_png

        return write_png(figure, path)
    if suffix == ".xlsx":
        from .tables_xlsx import write_figure

        write_figure(figure, path, read_department().marking)
    elif suffix == ".csv":
        assert figure.data
        batches.write_csv(path, figure.data(), report)
    else:
        assert isinstance(figure, Map)
        _write_map(figure, path, suffix)
    return ()


def _write_map(figure: Map, path: Path, suffix: str) -> None:
    assert figure.data
    about = {"title": figure.title, **figure.about}
    if figure.warnings:
        about["warnings"] = " ".join(figure.warnings)
    about["unit"] = figure.value_unit
    if suffix == ".tif":
        assert isinstance(figure.layer, Cells)
        export.write_geotiff(path, figure.layer.grid, figure.layer.columns, about)
    elif suffix == ".kml":
        export.write_kml(path, _placemarks(figure), figure.study.crs, about)
    else:
        table = (figure.features or figure.data)()
        shapes_of = partial(_row_shapes, figure, table)
        batches.write_shapes(path, table, shapes_of, figure.study.crs, about, report)


def _row_shapes(figure: Map, table: pd.DataFrame, some: slice = slice(None)) -> Array:
    """The geometry of some rows of a map's data."""
    if (layer := figure.layer) and not figure.rows_are_points:
        return layer.shapes[some] if isinstance(layer, Shapes) else layer.grid.squares(some)
    rows = table.iloc[some]
    if "x" in rows:
        return np.asarray(shapely.points(rows.x, rows.y))
    degrees = rows[["longitude", "latitude"]].to_numpy()
    return np.asarray(shapely.points(in_crs(degrees, figure.study.crs)))


def _placemarks(figure: Map) -> Iterator[Placemark]:
    """A surface becomes one shape per class, which Google Earth draws at any size of grid."""
    assert figure.data
    layer, legend = figure.layer, figure.legend
    if figure.rows_are_points:
        table = figure.data()
        for shape, row in zip(_row_shapes(figure, table), table.to_dict("records"), strict=True):
            check_cancelled()
            yield Placemark("", shape, fields=row)
        return
    assert legend
    colours, classes = [*legend.colours(False), CLEAR], figure.classified()
    if isinstance(layer, Cells):
        for index in np.unique(classes[classes >= legend.clear_lowest]):
            name = f"{legend.labels[index]} {legend.title}"
            yield Placemark(name, layer.grid.outline(classes == index), colours[index][:7] + "b0")
    elif layer:
        for index, row in enumerate((figure.features or figure.data)().to_dict("records")):
            name, shape = str(layer.names[index]), layer.shapes[index]
            if figure.features:  # GDAL would read this in place of the placemark's own
                row.pop("name", None)
            yield Placemark(name, shape, colours[classes[index]], row)
    if figure.features:
        return
    for outline in figure.outlines:
        if not outline.shape.is_empty:
            edge = outline.shape.boundary if outline.shape.area else outline.shape
            yield Placemark(outline.name, edge, resolve(outline.colour, False) + "ff")
    for points in figure.points:
        names = points.labels or (points.name,) * len(points.x)
        for name, x, y in zip(names, points.x, points.y, strict=True):
            yield Placemark(name, shapely.Point(x, y), resolve(points.colour, True) + "ff")
