"""Areas, supports and landmarks, from the tables of their files."""

import re
from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd

from ..basics.arrays import Array, Floats, frozen
from ..basics.errors import InputError
from ..basics.labels import composed
from ..basics.units import count_of
from ..records.layers import Areas, Landmarks, Support
from ..spec import AreaSource, SupportSource
from .columns import find_column, titles
from .values import as_numbers, as_text, checked_numbers, is_blank
from .words import plain_words

# Other layers may be of people or of their homes, and so give no place its name.
_PUBLIC_LAYER = re.compile(r"(.* )?(station|park|school|landmark)s?")
_NAME_COLUMN = re.compile(r"((station|stop|park|school|landmark) ?)?name")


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
        district=None
        if districts is None
        else np.array([composed(district) for district in districts]),
        covariates=covariates,
        logged=source.log,
    )


def build_support(layer: gpd.GeoDataFrame, source: SupportSource, notes: list[str]) -> Support:
    """Keep the named columns, and every other that could be a count of people."""
    name = source.path.name
    exposure, population = (
        find_column(layer, column, name) if column else None
        for column in (source.exposure, source.population)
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


def landmark_column(name: str, layer: gpd.GeoDataFrame) -> str | None:
    """The column of names, if a feature layer of this name is of public places and has one."""
    if not _PUBLIC_LAYER.fullmatch(plain_words(name)):
        return None
    return next(
        (title for title in titles(layer) if _NAME_COLUMN.fullmatch(plain_words(title))), None
    )


def build_landmarks(features: Mapping[str, gpd.GeoDataFrame]) -> Landmarks | None:
    names, shapes = [], []
    for name, layer in features.items():
        if column := landmark_column(name, layer):
            text = as_text(layer[column])
            is_named = ~is_blank(text).to_numpy()
            names += text[is_named].tolist()
            shapes += layer.geometry[is_named].tolist()
    return Landmarks(frozen(np.array(names)), np.array(shapes)) if names else None
