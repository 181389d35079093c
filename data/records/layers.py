"""The areas and the support of a study."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..basics.arrays import Array, Floats, freeze_fields, frozen
from ..basics.errors import InputError
from ..basics.keys import content_key
from ..basics.units import count_of
from ..reading.columns import find_column, titles
from ..reading.values import as_numbers, as_text, checked_numbers, composed
from ..spec import AreaSource, SupportSource


@dataclass(frozen=True, eq=False)
class Areas:
    """Polygons in metres, with what is known of each. Missing numbers are NaN."""

    ids: Array
    names: Array
    shapes: Array
    exposure: Floats | None = None
    exposure_name: str = "exposure"
    count: Floats | None = None
    block: Array | None = None
    district: Array | None = None
    covariates: Mapping[str, Floats] = field(default_factory=dict)  # after `log`
    logged: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        freeze_fields(self)
        self.shapes.flags.writeable = True  # shapely refuses read-only arrays

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def key(self) -> str:
        return content_key(self)


@dataclass(frozen=True, eq=False)
class Support:
    """Where homes and people are: points or small polygons, with their numeric columns."""

    shapes: Array
    columns: Mapping[str, Floats]  # missing values are 0
    exposure_name: str | None = None
    population_name: str | None = None

    @property
    def people_name(self) -> str:
        """The column that best stands for where people live."""
        return self.population_name or self.exposure_name or next(iter(self.columns))

    @cached_property
    def points(self) -> Floats:
        """One point inside each shape, as rows of x and y."""
        centres = shapely.centroid(self.shapes)
        astray = ~shapely.intersects(self.shapes, centres)
        centres[astray] = shapely.point_on_surface(self.shapes[astray])
        points: Floats = shapely.get_coordinates(centres)
        return frozen(points)

    @cached_property
    def key(self) -> str:
        return content_key(self)


def build_areas(layer: gpd.GeoDataFrame, source: AreaSource, notes: list[str]) -> Areas:
    name = source.path.name

    def text(column: str | None) -> Array | None:
        if not column:
            return None
        values: Array = as_text(layer[find_column(layer, column, name)]).to_numpy(dtype=str)
        return values

    def numbers(column: str, *, signed: bool = False) -> Floats:
        values = checked_numbers(layer[find_column(layer, column, name)], name, signed=signed)
        if missing := np.isnan(values).sum():
            notes.append(f"{name}: '{column}' is missing in {count_of(missing, 'area')}.")
        return frozen(values)

    ids = text(source.id)
    if ids is None:
        ids = np.arange(1, len(layer) + 1).astype(str)
    if (repeated := pd.Series(ids).duplicated().to_numpy()).any():
        raise InputError(
            f"Area ids must be unique, but '{source.id}' in {name} has "
            f"{count_of(repeated.sum(), 'duplicate')}. The first is '{ids[repeated.argmax()]}'.",
            advice="Merge those rows, or name another column as `id`.",
            field="id",
            file=name,
        )
    covariates = {column: numbers(column, signed=True) for column in source.covariates}
    for column in source.log:
        values = covariates[column]
        if (values < 0).any():
            raise InputError(
                f"'{column}' in {name} has negative values, so it has no logarithm.",
                advice="Take it out of `log`.",
                field="log",
                file=name,
            )
        if has_zeros := (values == 0).any():
            notes.append(f"{name}: '{column}' has zeros, so its log is log(1 + x).")
        covariates[column] = frozen(np.log1p(values) if has_zeros else np.log(values))
    names, districts = text(source.name), text(source.district)
    return Areas(
        ids=ids,
        names=ids if names is None else names,
        shapes=np.array(layer.geometry),
        exposure=numbers(source.exposure) if source.exposure else None,
        exposure_name=source.exposure or "exposure",
        count=numbers(source.count) if source.count else None,
        block=text(source.block),
        district=None if districts is None else np.array([composed(each) for each in districts]),
        covariates=covariates,
        logged=source.log,
    )


def build_support(layer: gpd.GeoDataFrame, source: SupportSource, notes: list[str]) -> Support:
    """Keep the named columns, and every other that could be a count of people."""
    name = source.path.name
    exposure, population = (
        find_column(layer, each, name) if each else None
        for each in (source.exposure, source.population)
    )
    if not exposure and not population:
        raise InputError(
            f"{name} needs a column that counts homes or people.",
            advice="Name it as `exposure` or `population` under [support].",
            field="exposure",
            file=name,
        )
    columns = {}
    for column in titles(layer):
        if column in (exposure, population):
            values = checked_numbers(layer[column], name, signed=False)
            if missing := np.isnan(values).sum():
                notes.append(f"{name}: '{column}' is blank in {count_of(missing, 'row')}; used 0.")
        else:
            values = _possible_count(layer[column])
        if len(values):
            columns[column] = frozen(np.nan_to_num(values))
    return Support(np.array(layer.geometry), columns, exposure, population)


def _possible_count(column: pd.Series) -> Floats:
    """A column's values, unless it holds words, negative numbers, codes or coordinates."""
    is_code = str(column.name).lower().endswith(("id", "code", "fips", "itude", "lat", "lon"))
    try:
        values = as_numbers(column)
    except InputError:
        return np.empty(0)
    is_count = np.isnan(values).mean() < 0.5 and np.nanmin(values) >= 0 and np.nanmax(values) < 1e7
    return values if is_count and not is_code else np.empty(0)
